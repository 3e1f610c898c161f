"""One unit of work: fit, forecast, and return the results as bytes. It touches no disk."""

import hashlib
import json
import os
import re
import zlib
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from bayes_tfr.inference.fit import SAMPLED_BY, Fit
from bayes_tfr.inference.forecast import Forecast
from bayes_tfr.inference.storage import library_versions, to_bytes
from bayes_tfr.models.base import Method, Model
from bayes_tfr.output import tables
from bayes_tfr.version import code_digest

RETURNED = ("forecast", "parameters", "priors")


@dataclass(frozen=True)
class Plan:
    """What to do for every location.

    Attributes
    ----------
    request
        The keywords of `Fit.forecast`.
    details
        Whether to make all that ``--out`` holds, or only the main tables.
    report_command
        If set, the run has one location, and its job writes the report with this command in it.
    """

    methods: tuple[Method, ...]
    request: dict[str, Any]
    seed: int | None
    draws: int | None
    trajectories: int
    details: bool
    report_command: str | None = None
    backend: str = "auto"


@dataclass(frozen=True)
class Job:
    """One fit by each method: of one location, or of all for a model that pools.

    Attributes
    ----------
    ids, stems
        Each location's ``LocID``, and the stem of its own files: "" if the run has only that location.
    rates, later
        Age rates, to forecast by age; and cohort data past the origin, to plot.
    saved
        A fit to use in place of a new one by its method.
    """

    model: Model
    data: xr.Dataset
    plan: Plan
    ids: dict[str, str]
    stems: dict[str, str]
    rates: pd.DataFrame | None = None
    later: pd.DataFrame | None = None
    saved: Fit | None = None

    def key(self) -> str:
        """A digest of all that the result depends on, this package's code included."""
        described = [
            self.model.to_data(),
            self.data.attrs,
            vars(self.plan),
            self.ids,
            self.stems,
            code_digest(),
            library_versions(),
            self.saved and [self.saved.method, self.saved.seed, self.saved.settings, self.saved.cautions],
        ]
        digest = hashlib.sha256(json.dumps(described, default=str, sort_keys=True).encode())
        for group in (self.data, *(self.saved.groups.values() if self.saved else ())):
            for variable in group.variables.values():
                values = variable.values
                digest.update(values.astype(str if values.dtype == object else values.dtype).tobytes())
        for frame in (self.rates, self.later):
            digest.update(
                b"" if frame is None else pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes()
            )
        return digest.hexdigest()


@dataclass
class Result:
    """What a job made.

    Attributes
    ----------
    tables
        Compressed CSV, by table and then by location. A pooled fit's own tables are under "". Those that
        `forecast_many` returns are there as Arrow data too.
    files
        Whole files, by their path inside the output folder.
    record
        JSON data: ``warnings``, ``notes`` and ``converged`` of the fit, and the report's ``digests``.
    """

    tables: dict[str, dict[str, bytes]] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    record: dict[str, Any] = field(default_factory=dict)

    def add(self, location: str, named: dict[str, Any]) -> None:
        """Add one location's tables, as frames or as CSV."""
        for name, table in named.items():
            content = table if isinstance(table, bytes) else tables.csv_text(table).encode()
            self.tables.setdefault(name, {})[location] = zlib.compress(content, 1)
            if name in RETURNED:
                self.tables.setdefault(f"{name}.arrow", {})[location] = tables.to_arrow(table)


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
    folded = pd.Series([stem.casefold() for stem in plain.values()]).value_counts()
    reserved = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)?", re.IGNORECASE)  # on Windows; or empty
    return {
        name: f"{stem}_{zlib.crc32(name.encode()):08x}"
        if folded[stem.casefold()] > 1 or reserved.fullmatch(stem)
        else stem
        for name, stem in plain.items()
    }


def _fit(job: Job, method: Method) -> Fit:
    if job.saved is not None and job.saved.method == method:
        return job.saved
    seed = job.saved.seed if job.saved and job.plan.seed is None else job.plan.seed
    draws = job.plan.draws
    if method == "plugin":
        return job.model.fit_plugin(job.data, seed=seed, draws=draws)
    return job.model.fit(job.data, seed=seed, draws=draws, backend=job.plan.backend)


def _of(frame: pd.DataFrame | None, location: str) -> pd.DataFrame | None:
    return None if frame is None else frame[frame["location"] == location]


def _add_details(job: Job, result: Result, forecasts: list[Any], check: Any) -> None:
    """One location's trajectories, figures and share of the report."""
    from bayes_tfr.output import report, style

    first, stem = forecasts[0], job.stems[forecasts[0].location]
    named: dict[str, Any] = {
        "trajectories": tables.trajectories_csv(first, job.ids[first.location], job.plan.trajectories)
    }
    if job.model.kind != "period":
        from bayes_tfr.output.cohort_plots import cohort_figure

        figures = {"forecast": cohort_figure(forecasts, later=_of(job.later, first.location))}
    else:
        from bayes_tfr.output.fan import fan_figure

        figures = {"forecast": fan_figure(forecasts)}

    if job.rates is not None:
        from bayes_tfr.ages.forecast import forecast_by_age
        from bayes_tfr.output.age_plots import age_figure

        parts: dict[str, list[pd.DataFrame]] = {"by_age": [], "mean_age": []}
        for forecast in forecasts:  # one at a time: paths by single age are large
            by_age = forecast_by_age(forecast, _of(job.rates, first.location))
            parts["by_age"].append(by_age.summary())
            parts["mean_age"].append(by_age.mean_age_summary())
            if forecast is first:
                figures["by_age"] = age_figure(by_age)
                result.record["notes"] += by_age.notes
            del by_age
        named |= {name: pd.concat(frames) for name, frames in parts.items()}
    until = job.plan.request.get("until")
    shown = [forecast.fit.model.exhibits(forecast.fit, first.location, until) for forecast in forecasts]
    for name, exhibit in shown[0].items():
        pairs = zip(shown, forecasts, strict=True)
        named[name] = pd.concat(
            [tables.labelled(own[name].summary(), first.location, f.fit) for own, f in pairs]
        )
        figures[name], (ax,) = style.new_figure()
        exhibit.plot(ax)

    result.add(first.location, named)
    pictures = {name: style.to_png(figure) for name, figure in figures.items()}
    for name, png in pictures.items():
        result.files[f"{'plots' if name == 'forecast' else name}/{stem}.png" if stem else f"{name}.png"] = png
    if job.plan.report_command is not None:
        captioned = {exhibit.caption: pictures[name] for name, exhibit in shown[0].items()}
        page = report.location_report(
            forecasts, check, pictures["forecast"], job.plan.report_command, captioned
        )
        result.files["report.html"] = page.encode()
    else:
        result.record["digests"][first.location] = report.digest(forecasts, check)


def run_job(job: Job) -> Result:
    """Fit and forecast by each method of the plan."""
    fits = [_fit(job, method) for method in job.plan.methods]
    whole: list[Forecast] = [fit.forecast(**job.plan.request, seed=job.plan.seed) for fit in fits]
    main, result = fits[0], Result()
    notes: dict[str, list[str]] = {}
    for forecast in whole:
        for note in forecast.notes:
            notes.setdefault(note, []).append("Bayesian" if forecast.method == "bayes" else "Plug-in")
    result.record = {
        "warnings": [*main.cautions, *([] if main.converged else [str(main.convergence)])],
        "notes": [note if len(by) == len(whole) else f"{by[0]}: {note}" for note, by in notes.items()],
        "converged": main.converged,
        "sampling": [
            SAMPLED_BY[main.backend],
            str(main.convergence) * (main.converged and main.method == "bayes"),
        ],
        "digests": {},
    }
    result.add(main.location, tables.fit_tables(fits))
    check = None
    if job.plan.details:
        stem = "" if job.model.pools else job.stems[main.location]
        kept = job.saved if job.saved and job.saved.method == "bayes" else main  # never lose a posterior
        result.files[f"fits/{stem}.nc" if stem else "fit.nc"] = to_bytes(kept)
        check = main.check() if len(job.ids) == 1 else None
    for location in job.ids:
        forecasts = [forecast.select(location) for forecast in whole]
        result.add(location, tables.forecast_tables(forecasts, details=job.plan.details))
        if job.plan.details:
            _add_details(job, result, forecasts, check)
    return result
