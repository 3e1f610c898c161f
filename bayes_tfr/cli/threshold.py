"""The ``threshold`` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bayes_tfr.cli import options as o
from bayes_tfr.cli.display import say
from bayes_tfr.cli.models import build_model
from bayes_tfr.cli.recording import note_data
from bayes_tfr.errors import InputError

if TYPE_CHECKING:
    from bayes_tfr.inference.fit import Fit
    from bayes_tfr.models.keilman.threshold import Threshold

_MODELS = ("walk", "integrated-walk")


def threshold(
    source: o.Source = None,
    location: Annotated[str | None, Option(metavar="NAME", help="The location to use.")] = None,
    column: o.Column = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    per: o.Per = None,
    exposure: o.Exposure = None,
    model: Annotated[str | None, Option(metavar="|".join(_MODELS), help="Default: walk.")] = None,
    method: Annotated[
        str | None, Option(metavar="bayes|plugin", help="How to estimate. Default: bayes.")
    ] = None,
    since: o.Since = None,
    origin: o.Origin = None,
    until: Annotated[
        int | None, Option(metavar="YEAR", help="The year that is meant. Default: 50 years on.")
    ] = None,
    priors: o.Priors = None,
    settings: o.Settings = None,
    start: Annotated[float | None, Option(metavar="TFR", help="In place of data: the first TFR.")] = None,
    variance: Annotated[
        list[str] | None,
        Option(metavar="V,...", help="In place of data: the log's variance in one year, or several."),
    ] = None,
    years: Annotated[int | None, Option(metavar="N", help="In place of data: the years ahead.")] = None,
    increment: Annotated[
        list[str] | None,
        Option(metavar="Z,...", help="In place of data: an integrated walk's last change of the log."),
    ] = None,
    floor: Annotated[
        float | None, Option(metavar="TFR", help="In place of data: the floor. Default: 0.")
    ] = None,
    share: Annotated[float, Option(metavar="P", help="The share of the free value to reach.")] = 0.95,
    statistic: Annotated[str | None, Option(metavar="mean|sd", help="Default: both.")] = None,
    approximation: Annotated[
        str | None,
        Option(metavar="lognormal|recursion", help="The papers' formulas. Default: exact moments."),
    ] = None,
    draws: o.Draws = None,
    seed: o.Seed = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="A folder for the tables and the plots.")] = None,
) -> None:
    """Find how low a ceiling may be before it changes the forecast.

    From data: bayes-tfr threshold Norway --until 2070

    From stated values: bayes-tfr threshold --start 1.851 --variance 0.0004,0.0008 --years 50
    """
    from bayes_tfr.models.keilman.threshold import threshold as find

    if model not in (None, *_MODELS):
        raise InputError(f"--model {model} has no threshold. Choose {' or '.join(_MODELS)}.")
    seed = 1 if seed is None else seed
    reading = {
        "column": column,
        "sheet": sheet,
        "encoding": encoding,
        "per": per,
        "exposure": exposure,
        "since": since,
        "origin": origin,
    }
    fitting = {"method": method, "priors": priors, "set": settings, "draws": draws}
    stated: dict[str, Any] = {
        "start": start,
        "variance": _numbers(variance, "--variance"),
        "years": years,
        "increment": _numbers(increment, "--increment"),
        "floor": floor,
    }
    if source is None and location is None:
        _refuse(reading | fitting, "applies to data. Name a country or a file, or leave it out")
        if model is not None and (model == "integrated-walk") != (increment is not None):
            raise InputError(
                "Stated values take --increment for the model integrated-walk, and only for that."
            )
        fit = None
    else:
        _refuse(stated, "is a stated value, in place of data. With data, use --until and --set")
        fit = _fit(source, location, model, seed, reading, fitting)
    result = find(
        fit, until=until, share=share, statistic=statistic, approximation=approximation, seed=seed, **stated
    )
    print(result)
    if out is not None:
        _write(result, out)


def _refuse(flags: dict[str, Any], reason: str) -> None:
    for name, value in flags.items():
        if value is not None:
            raise InputError(f"--{name} {reason}.")


def _numbers(texts: list[str] | None, flag: str) -> list[float] | None:
    try:
        return [float(part) for text in texts for part in text.split(",")] if texts else None
    except ValueError:
        raise InputError(
            f"{flag} cannot read '{' '.join(texts or [])}'. Write numbers as 0.0004,0.0008."
        ) from None


def _fit(
    source: str | None,
    location: str | None,
    name: str | None,
    seed: int,
    reading: dict[str, Any],
    fitting: dict[str, Any],
) -> "Fit":
    from bayes_tfr.data import read_tfr
    from bayes_tfr.inference.storage import is_saved_fit, load

    if source is not None and is_saved_fit(source):
        _refuse(
            {"location": location, "model": name} | reading | fitting,
            "cannot apply to a saved fit. Leave it out",
        )
        return load(source)
    if fitting["method"] not in (None, "bayes", "plugin"):
        raise InputError(f"--method cannot be '{fitting['method']}' here. Choose bayes or plugin.")
    model = build_model(name or "walk", "period", fitting["priors"], fitting["set"])
    series = read_tfr(source, location, **reading)
    note_data(series)
    estimate = model.fit_plugin if fitting["method"] == "plugin" else model.fit
    fit = estimate(series, seed=seed, draws=fitting["draws"])
    say([*series.attrs["notes"], f"Data: {series.attrs['source']}"])
    return fit


def _write(result: "Threshold", out: Path) -> None:
    from bayes_tfr.output.style import to_png
    from bayes_tfr.output.tables import csv_text
    from bayes_tfr.output.threshold_plots import threshold_figure
    from bayes_tfr.parallel.folder import Folder

    files = {"threshold.csv": csv_text(result.summary()).encode()}
    if result.posterior:
        files["threshold_draws.csv"] = csv_text(result.draws).encode()
    files["threshold.png"] = to_png(threshold_figure(result))
    with Folder(out) as folder:
        for name, content in files.items():
            folder.write(name, [content])
        names = [*files, *folder.write_run()]
    say(f"Wrote to {out}: {', '.join(names)}")
