"""The ``backtest`` command."""

import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from bayes_tfr.cli import options as o
from bayes_tfr.cli.display import progress_bar, say
from bayes_tfr.cli.models import build_models, combined, split_parts
from bayes_tfr.cli.recording import note_data, run_files, typed_command
from bayes_tfr.errors import BayesTFRWarning, InputError
from bayes_tfr.models import model_names

if TYPE_CHECKING:
    import pandas as pd

    from bayes_tfr.evaluation.backtest_result import Backtest
    from bayes_tfr.models.base import Model

_MONTHS = 6


def _read(
    source: str | None,
    asked: list[str] | None,
    everywhere: bool,
    models: "list[Model]",
    total: str | None,
    **reading: Any,
) -> "tuple[pd.DataFrame, list[str] | None]":
    """The data, and the locations in them to score."""
    from bayes_tfr.data import read_cohorts, read_panel

    reader: Any = read_cohorts
    if models[0].kind == "period":
        reader = read_panel
        if reading.pop("from_age") is not None:
            raise InputError(
                f"--from-age is for cohort models, and '{models[0].name}' is not one. Leave it out."
            )
    if total is not None and models[0].kind == "period":
        return o.read_regions(partial(reader, **reading), source, total), asked
    return o.read_with_pool(
        partial(reader, **reading), source, asked, everywhere, any(m.pools for m in models)
    )


def _write(result: "Backtest", out: Path) -> None:
    from bayes_tfr.output.backtest_plots import backtest_figure
    from bayes_tfr.output.report import backtest_report
    from bayes_tfr.output.style import to_png
    from bayes_tfr.output.tables import csv_text
    from bayes_tfr.parallel.folder import Folder

    contents: dict[str, str | bytes] = {
        "summary.csv": csv_text(result.summary(None).reset_index()),
        "by_horizon.csv": csv_text(result.summary().reset_index()),
        "scores.csv": csv_text(result.scores),
        "failures.csv": csv_text(result.failures),
        "backtest.png": to_png(backtest_figure(result)),
        "report.html": backtest_report(result, typed_command()),
    }
    with Folder(out) as folder:
        for name, content in contents.items():
            folder.write(name, [content.encode() if isinstance(content, str) else content])
        folder.left_over(contents)
    say(f"Wrote to {out}: {', '.join([*contents, *run_files()])}")


def _show(result: "Backtest") -> None:
    """Print the scores overall and at a few horizons, then each failure."""
    from bayes_tfr.evaluation.backtest_result import HINDSIGHT

    overall = result.summary(None).reset_index().assign(horizon="all")
    by_horizon = result.summary().reset_index().sort_values("horizon", kind="stable")
    columns = ["horizon", *overall.columns.drop(["horizon", "unconverged", "mape", "mae_ratio"])]
    print(f"{result._heading()}\nData: {result.source}")
    for table in (by_horizon[by_horizon["horizon"].isin(result._main_horizons)], overall):
        print(f"\n{table[columns].to_string(index=False, float_format='{:.3f}'.format, na_rep='-')}")
    print(f"\n{HINDSIGHT}")
    for row in result.failures.to_dict("records"):
        which = ", ".join(str(row[key]) for key in ("location", "model", "method", "origin"))
        say(f"{'Failed' if row['status'] == 'failed' else 'Not converged'}: {which}: {row['reason']}")


def backtest(
    source: o.Source = None,
    location: o.Locations = None,
    everywhere: o.All = False,
    column: o.Column = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    per: o.Per = None,
    exposure: o.Exposure = None,
    model: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help=f"{', '.join(model_names())}, or FILE.py:NAME. Repeat for more. Default: lee.",
        ),
    ] = None,
    combine: o.Combine = None,
    method: o.Method = None,
    since: o.Since = None,
    origins: Annotated[
        list[str] | None,
        Option(
            "--origins",
            "--origin",
            metavar="YEARS",
            help="Each fit's last year, as 2003,2013 or 1990-2010. Default: 20 and 10 years back.",
        ),
    ] = None,
    every: Annotated[int, Option(metavar="N", min=1, help="Take every Nth of the --origins.")] = 1,
    horizon: Annotated[
        int | None, Option(metavar="N", help="The most years after an origin to score. Default: all.")
    ] = None,
    from_age: Annotated[
        int | None, Option(metavar="N", help="Cohorts: the first age that is cumulated.")
    ] = None,
    until_age: Annotated[
        int | None, Option(metavar="N", help="Cohorts: the age through which totals are scored. Default: 44.")
    ] = None,
    ages: Annotated[
        str | None,
        Option("--ages", metavar="AGES", help="Cohorts: ages at the origin, as 24,30. Default: 24 and over."),
    ] = None,
    cohorts: Annotated[
        str | None, Option(metavar="YEARS", help="Cohorts: birth years, as 1960-1977.")
    ] = None,
    priors: o.Priors = None,
    settings: o.Settings = None,
    data_error: o.DataError = None,
    unbiased: o.Unbiased = None,
    total: o.Total = None,
    weights: o.Weights = None,
    births_so_far: Annotated[
        str | None, Option(metavar="FILE", help="Births by month: score nowcasts, and not plain forecasts.")
    ] = None,
    months: Annotated[
        int | None,
        Option(metavar="N", min=1, help="The months after each origin that a nowcast sees. Default: 6."),
    ] = None,
    backend: o.Backend = None,
    draws: o.Draws = None,
    seed: o.Seed = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
) -> None:
    """Forecast from past years, and score the forecasts beside a baseline."""
    from bayes_tfr.evaluation.backtest import backtest as run

    o.check_choice_of_locations(source, location, everywhere, "backtest")
    if every > 1 and not origins:
        raise InputError("--every thins a range of origins. Give one, as in --origins 1990-2010.")
    years = o.parse_years(",".join(origins), "--origins")[::every] if origins else None
    names = model or ["lee"]
    parts, priors, settings = split_parts(
        priors, settings, regional=(total, "--total"), nowcast=(births_so_far, "--births-so-far")
    )
    models = build_models(names, None, priors, settings)
    models += [] if combine is None else [combined(models, combine)]
    reading = {
        "column": column,
        "sheet": sheet,
        "encoding": encoding,
        "per": per,
        "exposure": exposure,
        "since": since,
        "from_age": from_age,
    }
    data, locations = _read(source, location, everywhere, models, total, **reading)
    note_data(data)

    steps = []
    if births_so_far is not None:
        from bayes_tfr.data.monthly import read_births
        from bayes_tfr.steps import BirthsSoFar

        births = read_births(births_so_far)
        steps.append(BirthsSoFar(births, model=parts["nowcast"], months=months or _MONTHS, required=True))
    elif months is not None:
        raise InputError("--months has no effect without --births-so-far. Give that too.")

    with progress_bar("Backtesting") as progress, warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "(?!The cluster|.*has no effect)", BayesTFRWarning
        )  # each failure is listed below
        result = run(
            data,
            models,
            origins=years,
            methods=method or "both",
            locations=locations,
            horizon=horizon,
            until_age=until_age,
            ages=None if ages is None else o.parse_years(ages, "--ages"),
            cohorts=None if cohorts is None else o.parse_years(cohorts, "--cohorts"),
            seed=1 if seed is None else seed,
            draws=draws,
            backend=backend or "auto",
            data_error=o.data_error(data_error, unbiased),
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            out=out,
            total=total,
            weights=weights,
            regional=parts.get("regional"),
            steps=steps,
        )
    say(data.attrs.get("notes", []))
    say(result.notes, "Warning: ")
    if result.resumed:
        say(f"Resumed: {result.resumed} fit(s) were already finished, with the same inputs.")
    _show(result)
    unread = {} if location and any(model.pools for model in models) else data.attrs.get("unread", {})
    say([f"{name}: {reason}" for name, reason in unread.items()], "Failed: ")
    if out is not None:
        _write(result, out)
    if unread or (result.failures["status"] == "failed").any():
        raise Exit(1)
