"""`what_changed`: two runs compared, as ``bayes-tfr compare`` does."""

from collections.abc import Callable
from pathlib import Path

from bayes_tfr.aliases import Input
from bayes_tfr.batch.results import read_results
from bayes_tfr.batch.run import file_stems
from bayes_tfr.data.official import read_official
from bayes_tfr.data.places import name_of
from bayes_tfr.errors import InputError, warn
from bayes_tfr.evaluation.changes import Changes, Published, Run, changes_between
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.models import is_ours
from bayes_tfr.models.base import Model
from bayes_tfr.output.context import Context, showing
from bayes_tfr.output.tables import csv_text
from bayes_tfr.parallel.folder import Folder, opened


def _run(given: str | Path | PeriodForecast, side: str, model: Model | type[Model] | None) -> Run:
    if isinstance(given, str | Path):
        return read_results(Path(given), model)
    if not isinstance(given, PeriodForecast):
        raise InputError(
            f"The {side} run is a {type(given).__name__}. Give a result folder, or a forecast of the TFR such as "
            "fit.forecast()."
        )
    places = {own.location: Published.of(own, given.locations) for own in given}
    return Run(f"the {side} forecast", places, steps=[] if given.target else ["the steps after the fit"])


def what_changed(
    new: str | Path | PeriodForecast,
    old: str | Path | PeriodForecast,
    *,
    official: Input = None,
    model: Model | type[Model] | None = None,
    out: str | Path | None = None,
    command: str = "",
    progress: Callable[[int, int], None] | None = None,
) -> Changes:
    """Place the years since in the old forecast, and split the change of the median.

    The old model is refitted with the revised data, then with the new years too, and then with the new priors. What
    is left up to the new fit is the model's part. What steps did after the fits is the remainder.

    Parameters
    ----------
    new, old
        Result folders, or forecasts. The data come from their fits.
    official
        Published variants, to show beside both: a file or a table with ``year`` and ``main``.
    model
        For folders of a model of your own: that model, as in `load`.
    out, command, progress
        As in `forecast_many`.

    Examples
    --------
    >>> from bayes_tfr import Naive, read_tfr
    >>> old, new = (Naive().fit_plugin(read_tfr("Norway", origin=year)).forecast(2040) for year in (2010, 2015))
    >>> list(what_changed(new, old)["Norway"].since.index)
    [2011, 2012, 2013, 2014, 2015]
    """
    if out is not None and (Path(out) / "forecast.csv").exists():
        raise InputError(
            f"{out} holds a forecast, whose report would be replaced. Give --out a folder of its own."
        )
    variants = None if official is None else read_official(official)
    runs = _run(new, "new", model), _run(old, "old", model)
    changes = changes_between(*runs, variants, progress)
    models = [own.basis.fit.model for run in runs for own in run.places.values() if own.basis]
    if model is not None and all(map(is_ours, models)):
        warn("--model has no effect: neither run has a model of your own.")
    names = {name: name_of(name, own.new.code) for name, own in changes.places.items()}
    with opened(out) as folder, showing(Context(names)):
        if folder:
            _write(changes, folder, command)
    return changes


def _write(changes: Changes, folder: Folder, command: str) -> None:
    from bayes_tfr.output.change_plots import change_figures
    from bayes_tfr.output.change_report import changes_report
    from bayes_tfr.output.style import to_png, to_svg

    def write(name: str, content: bytes) -> None:
        folder.write(name, [content])
        changes.files.append(name)

    stems = file_stems(list(changes.places)) if len(changes.places) > 1 else {}
    for name, table in changes.tables().items():
        write(f"{name}.csv", csv_text(table).encode())
    for location, change in changes.places.items():
        for name, figure in change_figures(change).items():
            stem = f"{name}/{stems[location]}" if stems else name
            write(f"{stem}.png", to_png(figure))
            write(f"{stem}.svg", to_svg(figure))
    write("report.html", changes_report(changes, command).encode())
    folder.left_over(changes.files)
