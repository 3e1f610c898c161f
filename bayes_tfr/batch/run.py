"""A run: data, a model and steps become jobs, and their results become tables and files."""

import os
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import pandas as pd

from bayes_tfr.aliases import Input
from bayes_tfr.batch.job import RETURNED, TABBED, Job
from bayes_tfr.batch.sources import USUAL_MODEL, Plan, Source, ToFit, idle_options, sources_of
from bayes_tfr.batch.sums import PIECE, summed_tables
from bayes_tfr.data.about import about
from bayes_tfr.data.text import listing, one_line
from bayes_tfr.errors import BayesTFRError, InputError, warn
from bayes_tfr.models import as_model
from bayes_tfr.models.base import Model
from bayes_tfr.models.requests import cohort_list, methods_for, whole_number
from bayes_tfr.models.seeds import given_seed
from bayes_tfr.models.unused import warn_if_only_for_plugin
from bayes_tfr.output.tables import csv_text, from_arrow, tabbed
from bayes_tfr.parallel.folder import Folder, opened
from bayes_tfr.parallel.runner import Finished, Workers, run_all
from bayes_tfr.steps.base import Outline, Step, check_steps, give_up
from bayes_tfr.summaries import quantile_names, with_quantiles

DEFAULT_TRAJECTORIES = 1000
_FEWEST_BEYOND = 5


@dataclass
class Batch:
    """The result of `run` or `forecast_many`.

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
    tables
        The steps' tables, by the names of their files. With a folder, only the sums over locations are here.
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
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def _repr_html_(self) -> str:
        heading = f"{self.forecast['location'].nunique()} locations, {len(self.failures)} failed."
        return f"<p>{heading}</p>{self.forecast.round(3).to_html(max_rows=10, index=False)}"


def run(
    data: Input,
    model: Model | str = USUAL_MODEL,
    steps: Iterable[Step] = (),
    *,
    plan: Plan = Plan(),  # noqa: B008
    out: str | Path | None = None,
    workers: Workers = Workers(),  # noqa: B008
) -> Batch:
    """Fit and forecast every location, do the steps, and gather their outputs.

    All input is checked before any fit. One location's failure does not stop the rest.

    Parameters
    ----------
    data
        A table from `read_panel` or `read_cohorts`, or a file or a country's name for them to read; or one series.
        A fit, a forecast or a list of forecasts needs no `model`.
    steps
        From `bayes_tfr.steps`, or your own.
    out
        A folder for the tables, fits, plots and report. A rerun redoes only what is missing or has other inputs.

    Raises
    ------
    BayesTFRError
        If no location could be forecast. Nothing in `out` is then changed.

    Examples
    --------
    >>> from bayes_tfr import read_tfr, steps
    >>> plan = Plan(method="plugin", until=2040)
    >>> batch = run(read_tfr("Norway"), "lee", [steps.Given({2030: 1.4}), steps.Ages()], plan=plan)
    >>> list(batch.tables)
    ['by_age', 'mean_age', 'cohorts', 'schedule']
    """
    plan = replace(
        plan, seed=given_seed(plan.seed), cohorts=None if plan.cohorts is None else cohort_list(plan.cohorts)
    )
    if not isinstance(plan.locations, str | None):
        plan = replace(plan, locations=list(plan.locations))
    methods_for(plan.method)
    plan = _for_publishing(plan)
    sources, outline = _outline(*sources_of(data, as_model(model), plan), plan)
    checked = check_steps(steps, outline)
    jobs = _jobs(sources, checked, outline, plan, details=out is not None)
    for idle in idle_options(data, model, plan, writes=out is not None):
        warn(idle)
    if far := [q for q in plan.quantiles if min(q, 1 - q) * outline.paths < _FEWEST_BEYOND]:
        warn(
            f"Fewer than {_FEWEST_BEYOND} of the {outline.paths:,} paths lie beyond the {100 * far[0]:g}% point, so "
            "it is unreliable. Raise --draws."
        )
    with opened(out) as folder:
        done = run_all(jobs, folder, workers)
        failed = outline.refused | {name: error for i, error in done.errors.items() for name in jobs[i].ids}
        if not done.records:
            raise give_up(failed)
        with with_quantiles(plan.quantiles):
            batch = _batch(jobs, done, failed, _sums(done, checked, outline.model, failed))
        if folder:
            _write(batch, folder, jobs, done, plan)
    return batch


def _for_publishing(plan: Plan) -> Plan:
    """The plan with its title on one line, and its quantiles checked."""
    if plan.title is not None and not (isinstance(plan.title, str) and one_line(plan.title)):
        raise InputError(f"--title cannot be {plan.title!r}. Give a name for the charts, or leave it out.")
    try:
        quantiles = tuple(map(float, plan.quantiles))
    except (TypeError, ValueError):
        raise InputError(
            f"The quantiles cannot be {plan.quantiles!r}. Give a list, such as [0.05, 0.95]."
        ) from None
    quantile_names(quantiles)
    return replace(plan, title=plan.title and one_line(plan.title), quantiles=quantiles)


def _outline(
    sources: list[Source], refused: dict[str, BayesTFRError], plan: Plan
) -> tuple[list[Source], Outline]:
    """The sources that can do what is asked, and their one outline."""
    usable, outlines = [], []
    for source in sources:
        try:
            outlines.append(source.outline(plan))
            usable.append(source)
        except BayesTFRError as error:
            refused[about(source.data).location] = error
    if not usable:
        raise give_up(refused)
    if plan.method == "bayes" and isinstance(first := usable[0], ToFit):
        warn_if_only_for_plugin(first.model.block(first.data))
    places = {
        name: replace(place, job=i) for i, own in enumerate(outlines) for name, place in own.places.items()
    }
    return usable, replace(
        outlines[0], places=places, refused=refused, paths=min(own.paths for own in outlines)
    )


def _can_be_named(stem: str) -> bool:
    try:
        os.fsencode(stem)
    except UnicodeEncodeError:  # as in an ASCII locale
        return False
    return True


def file_stems(locations: list[str]) -> dict[str, str]:
    """A harmless file name for each location, distinct even where letter case is ignored."""
    plain = {name: re.sub(r"[^\w-]+", "_", name).strip("_-")[:50] for name in locations}
    plain = {name: stem if _can_be_named(stem) else "" for name, stem in plain.items()}
    folded = Counter(stem.casefold() for stem in plain.values())
    reserved = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)?", re.IGNORECASE)  # on Windows; or empty
    return {
        name: f"{stem}_{zlib.crc32(name.encode()):08x}"
        if folded[stem.casefold()] > 1 or reserved.fullmatch(stem)
        else stem
        for name, stem in plain.items()
    }


def _jobs(
    sources: list[Source], steps: list[Step], outline: Outline, plan: Plan, *, details: bool
) -> list[Job]:
    count = min(DEFAULT_TRAJECTORIES, outline.paths) if plan.trajectories is None else plan.trajectories
    if whole_number("--trajectories", count, 1, 10**9) > outline.paths:
        raise InputError(
            f"--trajectories {count} is more than the {outline.paths} paths that are drawn. Raise --draws."
        )
    names, uses = (
        list({**outline.places, **outline.refused}),
        Counter(place.code for place in outline.places.values()),
    )
    stems = file_stems(names) if len(names) > 1 else {names[0]: ""}
    plan = replace(plan, trajectories=count, locations=None, command=plan.command if len(names) == 1 else "")
    ids: dict[int, dict[str, str]] = {}
    for name, place in outline.shown.items():
        ids.setdefault(place.job, {})[name] = place.code if place.code and uses[place.code] == 1 else name
    return [
        Job(
            sources[i],
            [step.only(own) for step in steps],
            plan,
            own,
            {name: stems[name] for name in own},
            details,
        )
        for i, own in ids.items()
    ]


def _sums(
    done: Finished, steps: Sequence[Step], model: str, failed: Iterable[str]
) -> dict[str, pd.DataFrame]:
    parts = [read() for _, read in sorted(done.pieces.pop(PIECE, {}).items())]
    if parts and done.errors:
        warn("Some locations failed, so no sums over locations were made.")
        return {}
    summed = summed_tables(parts, steps, model)
    if failed and "births_total" in summed:  # a group names its members
        warn(f"The sums over all locations leave out {listing(sorted(failed))}, which could not be forecast.")
    return summed


def _batch(
    jobs: list[Job], done: Finished, failed: dict[str, BayesTFRError], summed: dict[str, pd.DataFrame]
) -> Batch:
    tables = {
        name.removesuffix(".arrow"): from_arrow(read() for _, read in sorted(done.pieces.pop(name).items()))
        for name in list(done.pieces)
        if name.endswith(".arrow")
    }
    by_fit = {about(jobs[i].source.data).location: record for i, record in done.records.items()}
    empty = pd.DataFrame(columns=["location", "model", "parameter", "prior"])
    forecast, parameters, priors = (tables.pop(name, empty) for name in RETURNED)
    return Batch(
        forecast,
        parameters,
        priors,
        failures={name: str(failed[name]) for name in sorted(failed)},
        warnings={name: record["warnings"] for name, record in by_fit.items() if record["warnings"]},
        notes={
            name: [*record["notes"], *filter(None, record["sampling"])] for name, record in by_fit.items()
        },
        unconverged=[
            name for i, record in done.records.items() if not record["converged"] for name in jobs[i].ids
        ],
        resumed=done.resumed,
        groups=summed.get("groups"),
        tables=tables
        | {name: pd.concat([tables.get(name), rows], ignore_index=True) for name, rows in summed.items()},
    )


def _joined(jobs: list[Job], done: Finished, table: str) -> Iterator[bytes]:
    """One table for all locations, by name; trajectories by ``LocID``."""

    def by_id(piece: tuple[str, int]) -> tuple[bool, int, str]:
        key = jobs[piece[1]].ids[piece[0]]
        return (False, int(key), "") if key.isdecimal() else (True, 0, key)

    for number, piece in enumerate(
        sorted(done.pieces[table], key=by_id if table == "trajectories" else None)
    ):
        text = zlib.decompress(done.pieces[table][piece]())
        yield text.partition(b"\n")[2] if number else text


def _write(batch: Batch, folder: Folder, jobs: list[Job], done: Finished, plan: Plan) -> None:
    from bayes_tfr.batch.publish import published

    files = published(folder, jobs, done, plan, batch.tables, batch.failures)
    whole: dict[str, Iterable[bytes]] = {name: [content] for name, content in files.items()}
    for name, pieces in done.pieces.items():
        if name.endswith(TABBED):
            whole[name.removesuffix(TABBED)] = [
                tabbed(from_arrow(read() for _, read in sorted(pieces.items())))
            ]
        else:
            whole[f"{name}.csv"] = _joined(jobs, done, name)
    for (
        name,
        frame,
    ) in batch.tables.items():  # sums over locations, after any rows of the locations themselves
        text, earlier = csv_text(frame).encode(), whole.get(f"{name}.csv", ())
        whole[f"{name}.csv"] = chain(earlier, [text.partition(b"\n")[2] if earlier else text])
    for name, content in whole.items():
        folder.write(name, content)
    folder.tidy(done.keys)
    batch.files = sorted([*whole, *(name for record in done.records.values() for name in record["files"])])
    batch.left_over = folder.left_over(batch.files)
