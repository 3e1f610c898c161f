"""Forecast from past origins, and score the forecasts on what happened."""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_tfr.aliases import Input, Record, Setting
from bayes_tfr.data.reported import error_columns, evidence_in
from bayes_tfr.data.series import period_doubts, step_of
from bayes_tfr.data.text import listing
from bayes_tfr.data_error.choice import choose
from bayes_tfr.errors import InputError, warn
from bayes_tfr.evaluation import backtest_cases
from bayes_tfr.evaluation.backtest_result import Backtest
from bayes_tfr.evaluation.backtest_task import Task, unscored
from bayes_tfr.inference.settings import check_paths, settings_for
from bayes_tfr.models import as_model, make_model
from bayes_tfr.models.base import Model
from bayes_tfr.models.regional.model import Regional
from bayes_tfr.models.requests import methods_for, refuse_others
from bayes_tfr.models.seeds import Seed, check_seed
from bayes_tfr.parallel.folder import opened
from bayes_tfr.parallel.runner import Workers, run_all
from bayes_tfr.regions.total import with_total
from bayes_tfr.regions.weights import known_by, read_weights
from bayes_tfr.steps import Regions, Step

BASELINES = {"period": "naive", "cohort": "freeze"}

type Models = str | Model | Iterable[str | Model] | Mapping[str, str | Model]


def backtest(
    data: Any = None,
    models: Models = "lee",
    *,
    origins: int | Iterable[int] | None = None,
    methods: str | Iterable[str] = "both",
    locations: str | Iterable[str] | None = None,
    horizon: int | None = None,
    until_age: int | None = None,
    ages: int | Iterable[int] | None = None,
    cohorts: int | Iterable[int] | None = None,
    seed: Seed = None,
    random_seed: Seed = None,
    backend: str = "auto",
    data_error: Setting = None,
    draws: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    out: str | Path | None = None,
    total: str | None = None,
    weights: Input = None,
    regional: Regional | None = None,
    steps: Iterable[Step] = (),
) -> Backtest:
    """Fit at each origin on the data up to it, forecast, and score on the later data.

    The plug-in of a baseline always runs too: ``naive`` for periods, and ``freeze`` for cohorts.

    Parameters
    ----------
    data
        A country, a file or a URL; or a series, a panel or a cohort table. By default the built-in data.
    models
        Names or models, all for periods or all for cohorts. A dict gives them labels of your own. A model
        that pools is fitted once at each origin, to all locations of `data`.
    origins
        The last year that each fit sees. By default 20 and 10 years before the data end.
    methods
        ``"bayes"``, ``"plugin"`` or ``"both"``.
    locations
        Those to score. By default all.
    horizon
        The most years after an origin to score. By default all that were observed.
    until_age, ages, cohorts
        For cohort models: the age through which totals are scored, by default 44; and which cohorts, by
        their ages at the origin (by default 24 and over) or by their birth years.
    seed, random_seed, draws, backend
        As in ``model.fit``.
    data_error
        As in ``model.fit``. With ``"un"``, each origin counts as the newest estimate.
    jobs, scheduler, progress
        The number of local processes, or the address of a Dask scheduler; and a function that is called
        with the numbers of finished fits and of all.
    out
        A folder in which each fit's scores are kept as they arrive. A rerun redoes only what is missing or has
        other inputs.
    total, weights, regional
        As in `forecast_many`. The models then forecast the total, and its regions follow. The baseline takes
        each alone.
    steps
        Done on each forecast before it is scored, though not on the baseline's. They must know nothing of later years.

    Examples
    --------
    >>> result = backtest("Norway", "lee", origins=[2003, 2013], methods="plugin")
    >>> result.summary(by=None)["cases"].tolist()
    [30, 30]
    """
    labelled, chosen = _label(models), _methods(methods)
    kind, seed = next(iter(labelled.values())).kind, check_seed(seed, random_seed)
    settings_for({}, {"draws": draws, "backend": backend})  # a wrong one fails here
    for label in labelled:
        if kind == "period":
            refuse_others(label, {"until_age": until_age, "ages": ages, "cohorts": cohorts}, "horizon")
        else:
            refuse_others(label, {"data_error": data_error}, "until_age, ages and cohorts")
    if total is None and weights is not None:
        raise InputError("--weights has no effect without --total. Give that too, or leave it out.")
    if total is None and regional is not None:
        warn("regional= has no effect without total=.")
    if backend != "auto" and "bayes" not in chosen:
        warn("--backend has no effect: nothing is sampled.")
    baseline = BASELINES[kind]
    runs = {(label, method): model for label, model in labelled.items() for method in chosen}
    runs[baseline, "plugin"] = make_model(baseline)

    pool = total is not None or any(model.pools for model in labelled.values())
    table, names = backtest_cases.read(data, locations, kind, pool=pool)
    regions = None
    if total is not None:
        if kind != "period":
            raise InputError("--total is for period models. Leave it out.")
        table, total = with_total(table, total, weights)
        names = [name for name in table["location"].unique() if locations is None or name in (total, *names)]
        regions = Regions(
            table, None if weights is None else read_weights(weights), regional, None, backend, data_error
        )
    if kind == "period":
        choose(
            data_error, evidence_in(error_columns(table)), False
        )  # a wrong one fails here, and not in each fit
    scored = table[table["location"].isin(names)]
    cases = backtest_cases.find_cases(scored, origins, horizon, until_age, ages, cohorts)
    sampling = {"seed": seed, "draws": draws, "backend": backend, "data_error": data_error}
    tasks = list(_tasks(runs, table, cases, sampling, list(steps), total, regions))
    _check_sizes(tasks)
    with opened(out, ".parts/backtest") as folder:
        done = run_all(tasks, folder, Workers(jobs, scheduler, progress))
        parts = {
            i: pd.read_feather(io.BytesIO(read())) for (_, i), read in done.pieces.get("scores", {}).items()
        }
        parts |= {i: unscored(tasks[i].cases, str(error)) for i, error in done.errors.items()}
        if folder:
            folder.tidy(done.keys)

    rows = pd.concat([parts[i].assign(model=t.label, method=t.method) for i, t in enumerate(tasks)])
    rows = rows.sort_index(kind="stable")
    backends = tuple(sorted(rows.pop("backend").dropna().unique())) if "backend" in rows else ()
    scores = cases.join(rows, how="right")
    front = ["location", "model", "method"]
    scores = scores[[*front, *scores.columns.drop(front)]].reset_index(drop=True)
    notes = _period_notes(table, cases) if kind == "period" else []
    left_out = backtest_cases.left_out(cases, names)
    notes += [
        f"Left out {listing(lacking)} at the origin {origin}: nothing to score, for lack of data before or after it."
        for origin, lacking in left_out.items()
    ]
    result = Backtest(
        scores, kind, baseline, seed, table.attrs.get("source", ""), backends, done.resumed, notes, left_out
    )
    for note in notes:
        warn(note)
    if len(result.failures):
        warn(f"{result.tally} The result's `failures` table gives the reasons.")
    return result


def _label(models: Models) -> dict[str, Model]:
    """The models by label. A second model of the same name, or a changed baseline, gets a number."""
    listed = list(models.values() if isinstance(models, Mapping) else _several(models))
    if not listed:
        raise InputError("No model was given. Name one or more, as in models=['lee', 'walk'].")
    labelled: dict[str, Model] = {}
    for i, given in enumerate(listed):
        model = as_model(given)
        baseline = make_model(BASELINES[model.kind])
        taken = {baseline.name: baseline, **labelled}
        label = stem = str(list(models)[i]) if isinstance(models, Mapping) else model.name
        number = 1
        while taken.get(label, model) != model:
            number += 1
            label = f"{stem}-{number}"
        labelled[label] = model
    if len(kinds := {model.kind: label for label, model in labelled.items()}) > 1:
        raise InputError(
            f"'{kinds['period']}' forecasts periods and '{kinds['cohort']}' forecasts cohorts, so they "
            "cannot be scored on the same cases. Run one backtest for each."
        )
    return labelled


def _several(given: Setting) -> Iterable[Any]:
    return given if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _methods(methods: str | Iterable[str]) -> list[str]:
    return sorted({own for method in list(_several(methods)) or [""] for own in methods_for(str(method))})


def _tasks(
    runs: dict[tuple[str, str], Model],
    table: pd.DataFrame,
    cases: pd.DataFrame,
    sampling: Record,
    steps: list[Step],
    total: str | None,
    regions: Regions | None,
) -> Iterator[Task]:
    for origin, at_origin in cases.groupby("origin"):
        past = backtest_cases.known_at(table, int(origin))  # type: ignore[arg-type]
        own = backtest_cases.by_location(past[past["location"].isin(at_origin["location"])])
        apart = [(own[str(name)], part) for name, part in at_origin.groupby("location", sort=False)]
        weights = (
            None if regions is None or regions.weights is None else known_by(regions.weights, int(origin))
        )  # type: ignore[arg-type]
        for (label, method), model in runs.items():
            task: Callable[..., Task] = partial(Task, label, model, method, **sampling)
            if (label, method) == (BASELINES[model.kind], "plugin"):
                yield from (task(seen, part) for seen, part in apart)
            elif regions is not None:
                yield task(
                    past,
                    at_origin,
                    steps=[*steps, replace(regions, panel=past, weights=weights)],
                    total=total,
                )
            else:
                yield from (
                    task(seen, part, steps=steps)
                    for seen, part in ([(past, at_origin)] if model.pools else apart)
                )


def _check_sizes(tasks: list[Task]) -> None:
    for task in tasks:
        settings = settings_for({}, {"draws": task.draws})
        check_paths(
            settings.chains * settings.draws,
            task.cases["location"].nunique(),
            task.cases["horizon"].nunique(),
        )


def _period_notes(table: pd.DataFrame, cases: pd.DataFrame) -> list[str]:
    """Five-year periods may run past the origins that keep them."""
    years = table["year"].to_numpy()
    if not pd.api.types.is_integer_dtype(years) or step_of(years) == 1:
        return []
    origins = sorted(cases["origin"].unique())
    return [
        note for origin in origins for note in period_doubts(int(years[years <= origin].max()), int(origin))
    ]
