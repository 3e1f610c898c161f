"""Forecast many locations in one call."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_tfr.batch.extras import with_given, with_groups, with_regions, with_women
from bayes_tfr.batch.folder import Folder, join_csv, left_over, warn_of_left_over
from bayes_tfr.batch.job import Job
from bayes_tfr.batch.planning import give_up, make_jobs, make_plan, set_up
from bayes_tfr.batch.sums import PIECE, summed_tables
from bayes_tfr.batch.work import run_job
from bayes_tfr.data.about import about
from bayes_tfr.data.text import listing
from bayes_tfr.data_error.choice import parse
from bayes_tfr.errors import DataError, InputError, SamplingError, warn
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.given.conditions import parse_given
from bayes_tfr.models import make_model
from bayes_tfr.models.base import Model
from bayes_tfr.models.cohort_base import cohort_list
from bayes_tfr.models.regional.model import Regional
from bayes_tfr.models.requests import match_locations
from bayes_tfr.models.seeds import Seed, given_seed
from bayes_tfr.output.tables import csv_text, from_arrow
from bayes_tfr.parallel import run_tasks
from bayes_tfr.regions.total import total_of
from bayes_tfr.regions.weights import own_weights


@dataclass
class Batch:
    """The result of `forecast_many`.

    Attributes
    ----------
    forecast, parameters, priors
        The tables of the same names in ``--out``, for all locations.
    failures
        The reason for each location that has no forecast.
    warnings, notes
        By location; under "" for a fit that pools several.
    unconverged
        The locations whose fits have not converged.
    groups
        The groups' weighted TFRs, laid out like `forecast`, if any were asked for.
    resumed
        How many fits an earlier run into the same folder had finished.
    files, left_over
        What was written, inside the folder; and what an earlier run left there, which is not part of this one.
    """

    forecast: pd.DataFrame
    parameters: pd.DataFrame
    priors: pd.DataFrame
    failures: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, list[str]] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    unconverged: list[str] = field(default_factory=list)
    resumed: int = 0
    files: list[str] = field(default_factory=list)
    left_over: list[str] = field(default_factory=list)
    groups: pd.DataFrame | None = None

    def _repr_html_(self) -> str:
        heading = f"{self.forecast['location'].nunique()} locations, {len(self.failures)} failed."
        return f"<p>{heading}</p>{self.forecast.round(3).to_html(max_rows=10, index=False)}"


def _join(work: list[Job], pieces: dict[str, dict[str, Callable[[], bytes]]], name: str) -> Iterable[bytes]:
    """One table for all locations, by name; trajectories by ``LocID``."""
    ids = {location: key for job in work for location, key in job.ids.items()}

    def by_id(location: str) -> tuple[bool, int, str]:
        return (False, int(ids[location]), "") if ids[location].isdecimal() else (True, 0, ids[location])

    return join_csv(
        pieces[name][at]() for at in sorted(pieces[name], key=by_id if name == "trajectories" else str)
    )


def forecast_many(
    data: "pd.DataFrame | pd.Series | Fit",
    model: Model | str = "lee",
    *,
    locations: str | Iterable[str] | None = None,
    method: str = "both",
    until: int | None = None,
    until_age: int | None = None,
    cohorts: Iterable[int] | None = None,
    seed: Seed = None,
    random_seed: Seed = None,
    backend: str = "auto",
    data_error: Any = None,
    draws: int | None = None,
    trajectories: int | None = None,
    rates: pd.DataFrame | None = None,
    later: pd.DataFrame | None = None,
    out: str | Path | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    command: str = "",
    progress: Callable[[int, int], None] | None = None,
    total: "str | Fit | None" = None,
    weights: Any = None,
    regional: Regional | None = None,
    groups: Mapping[str, Iterable[str]] | None = None,
    given: Any = None,
    women: Any = None,
    assumed_births: Any = None,
    annual: bool = False,
) -> Batch:
    """Fit and forecast every location of a table, as ``bayes-tfr forecast`` and ``cohort`` do.

    A location's numbers depend on the seed and its own data, not on the others (unless the model pools),
    their order or the number of workers. One location's failure does not stop the rest.

    Parameters
    ----------
    data
        A table from `read_panel` or `read_cohorts`; one series; or a fit, which is not sampled again.
    locations
        Those to forecast, by default all. A model that pools still learns from the whole table.
    method
        ``"bayes"``, ``"plugin"`` or ``"both"``.
    until, until_age, cohorts
        As in `Fit.forecast`.
    seed, random_seed
        1 by default, so that a rerun can resume.
    backend, data_error
        As in ``model.fit``.
    rates
        Age rates from `read_rates`, under the same location names, to write forecasts by age as well.
    later
        A cohort table that runs past the origin, which is only drawn in the plots.
    out
        A folder for the tables, fits, plots and report. Fits are saved as they finish, and a rerun
        redoes only what is missing or has other inputs.
    jobs, scheduler
        The number of local processes, or the address of a Dask scheduler.
    command
        The command that reproduces the run, for the report.
    progress
        Called with the numbers of finished and of all fits.
    total, weights, regional
        The location, or a fit of it, whose regions the others are; their women; and `Regional` with priors of your
        own. See `forecast_regions`.
    groups
        Each group's members, by its name. Their weighted TFR is the result's ``groups``.
    given, women, assumed_births, annual
        As in `Fit.forecast`, `forecast_births` and `PeriodForecast.annual`. Births need `rates` and `out`.

    Raises
    ------
    BayesTFRError
        If no location could be forecast. Nothing in `out` is then changed.
    """
    if locations is not None:
        locations = [locations] if isinstance(locations, str) else list(locations)
    panel, shown, conditions = data, locations, parse_given(given)
    if total is not None:
        if not isinstance(panel, pd.DataFrame) or "tfr" not in panel:
            raise InputError(
                "With a total, the data are its regions: give a table from read_panel, and not a fit."
            )
        data, locations = total if isinstance(total, Fit) else total_of(panel, total, weights), None
    elif weights is not None and not groups:
        raise InputError(
            "--weights has no effect without --total or --group. Give one of them, or leave it out."
        )
    saved = data if isinstance(data, Fit) else None
    model = saved.model if saved else make_model(model) if isinstance(model, str) else model
    if locations is not None and model.pools:
        locations += [own.location for own in conditions if own.location]
    select = {} if cohorts is None else {"cohorts": cohort_list(cohorts)}
    request: dict[str, Any] = {"until": until, "until_age": until_age, **select}
    if saved and locations is not None:
        request["locations"] = locations if model.pools else None
        match_locations(locations, saved.data["location"].values if model.pools else [saved.location])
    request = {key: value for key, value in request.items() if value is not None}
    details = out is not None
    plan = make_plan(
        model,
        saved,
        method,
        given_seed(seed, random_seed),
        draws,
        trajectories,
        request=request,
        backend=backend,
        details=details,
        report_command=command,
        annual=annual,
    )
    if data_error is not None:
        if saved:
            raise InputError(
                "A fit keeps the errors that it was made with. Leave out data_error, or give the data."
            )
        parse(data_error)  # a wrong one fails here, and not once for each location
    units, failed = set_up(data, model, locations, select | {"data_error": data_error})
    work = make_jobs(units, plan, failed, rates=rates, later=later, saved=saved)
    if isinstance(panel, pd.DataFrame) and total is not None:
        work = [with_regions(work[0], panel, regional or Regional(), weights, shown, rates)]
        failed |= {name: DataError(why) for name, why in about(work[0].regions.data).left_out.items()}  # type: ignore[union-attr]
    work = with_groups(with_given(work, conditions), groups or {}, own_weights(panel, weights))  # type: ignore[arg-type]
    work = with_women(work, women, assumed_births)

    folder = None if out is None else Folder(out)
    keys = [job.key() if folder else "" for job in work]
    records = {i: record for i, key in enumerate(keys) if folder and (record := folder.finished(key))}
    resumed, todo = len(records), [i for i in range(len(work)) if i not in records]
    pieces: dict[str, dict[str, Callable[[], bytes]]] = {}
    for outcome in run_tasks(run_job, [work[i] for i in todo], jobs, scheduler, progress):
        i = todo[outcome.index]
        if outcome.error is not None:
            failed |= dict.fromkeys(
                work[i].ids, (InputError if outcome.bad_input else SamplingError)(outcome.error)
            )
        elif folder:
            records[i] = folder.save(keys[i], outcome.value)
        else:
            records[i] = outcome.value.record | {"tables": {}, "files": {}}
            for name, by_location in outcome.value.tables.items():
                pieces.setdefault(name, {}).update(
                    {at: partial(bytes, rows) for at, rows in by_location.items()}
                )
    if not records:
        raise give_up(failed)
    for i, record in records.items():
        for name, held in record["tables"].items() if folder else ():
            found = {at: partial(folder.piece, keys[i], name, n) for n, at in enumerate(held)}  # type: ignore[union-attr]
            pieces.setdefault(name, {}).update(found)

    by_fit = {about(work[i].data).location: records[i] for i in sorted(records)}

    def table(name: str) -> pd.DataFrame:
        return from_arrow(read() for _, read in sorted(pieces.pop(f"{name}.arrow").items()))

    parts = [read() for _, read in sorted(pieces.pop(PIECE, {}).items())]
    summed = (
        summed_tables(parts, "regional" if work[0].regions else model.name)
        if len(records) == len(work)
        else {}
    )
    if parts and not summed:
        warn("Some locations failed, so no sums over locations were made.")
    elif failed and "births_total" in summed:
        warn(f"The births of all locations leave out {listing(sorted(failed))}, which could not be forecast.")
    batch = Batch(
        forecast=table("forecast"),
        parameters=table("parameters"),
        priors=table("priors"),
        failures={name: str(failed[name]) for name in sorted(failed)},
        warnings={name: record["warnings"] for name, record in by_fit.items() if record["warnings"]},
        notes={
            name: [*record["notes"], *filter(None, record["sampling"])] for name, record in by_fit.items()
        },
        unconverged=[name for i in sorted(records) if not records[i]["converged"] for name in work[i].ids],
        resumed=resumed,
        groups=summed.get("groups"),
    )
    if folder:
        whole = {f"{name}.csv": _join(work, pieces, name) for name in pieces}
        whole |= {f"{name}.csv": [csv_text(frame).encode()] for name, frame in summed.items()}
        if work[0].plan.report_command is None:
            whole |= _overview(folder, work, by_fit.values(), batch.failures, command)
        for name, content in whole.items():
            folder.write(name, content)
        folder.tidy(keys)
        batch.files = sorted([*whole, *(name for record in records.values() for name in record["files"])])
        batch.left_over = left_over(folder.path, batch.files)
        warn_of_left_over(batch.left_over)
    return batch


def _overview(
    folder: Folder, work: list[Job], records: Iterable[dict[str, Any]], failures: dict[str, str], command: str
) -> dict[str, Iterable[bytes]]:
    """The report and the list of failures, for a run of several locations."""
    from bayes_tfr.output.report import MOST_FIGURES, overview_report

    digests = dict(sorted(pair for record in records for pair in record["digests"].items()))
    stems = {name: stem for job in work for name, stem in job.stems.items()}
    shown = digests if len(digests) <= MOST_FIGURES else ()
    figures = {name: (folder.path / f"plots/{stems[name]}.png").read_bytes() for name in shown}
    listed = pd.DataFrame(list(failures.items()), columns=["location", "reason"])
    regions = next((record["regions"] for record in records if "regions" in record), None)
    page = overview_report(list(digests.values()), failures, command, figures, regions)
    return {"report.html": [page.encode()], "failures.csv": [csv_text(listed).encode()]}
