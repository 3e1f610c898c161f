"""One job: fit, forecast, do the steps, and return every output as bytes. It touches no disk."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import pandas as pd

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.batch import sums
from bayes_tfr.batch.sources import Plan, Source, ToFit
from bayes_tfr.data.about import about
from bayes_tfr.draws import Output, Shown
from bayes_tfr.evaluation.check import Check
from bayes_tfr.evaluation.verdict import of_checks
from bayes_tfr.inference.cohort_forecast import CohortForecast
from bayes_tfr.inference.fit import SAMPLED_BY, Fit
from bayes_tfr.inference.forecast import Forecast
from bayes_tfr.inference.saving import to_bytes
from bayes_tfr.models.requests import METHOD_LABEL
from bayes_tfr.output import tables
from bayes_tfr.output.context import Context, showing
from bayes_tfr.parallel import PROGRESS
from bayes_tfr.parallel.folder import Result
from bayes_tfr.steps.base import Step, run_steps, split_steps
from bayes_tfr.summaries import with_quantiles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RETURNED = ("forecast", "parameters", "priors")
"""The tables that a run returns even if it writes them."""

TABBED = ".tabbed"
"""Marks the pieces of an output's ``files``."""

SHEET = ".sheet"
"""Marks the pieces of a table for the workbook."""


@dataclass(frozen=True)
class Job:
    """One source's forecasts: of one location, or of all for a model that pools.

    Attributes
    ----------
    ids, stems
        Each location's ``LocID``, and the stem of its own files: "" if the run has only that location.
    details
        Whether to make all that ``--out`` holds, or only tables.
    """

    source: Source
    steps: Sequence[Step]
    plan: Plan
    ids: dict[str, str]
    stems: dict[str, str]
    details: bool

    def __call__(self) -> Result:
        with with_quantiles(self.plan.quantiles):
            return _Work(self).run()


@dataclass
class _Exhibit(Output):
    """What a model shows beside its forecast, as an output."""

    name: str
    shown: Setting

    @property
    def caption(self) -> str:
        return self.shown.caption

    def tables(self) -> dict[str, pd.DataFrame]:
        return {self.name: self.shown.summary()}

    def figures(self) -> Record:
        from bayes_tfr.output.style import figure_of

        return {self.name: figure_of(self.shown.plot)}


class _Work:
    def __init__(self, job: Job) -> None:
        self.job, self.result = job, Result()
        self.record: Record = {"warnings": [], "sampling": [], "converged": True, "digests": {}}
        self.sums: sums.Sums = {}
        self.notes: dict[str, dict[str, None]] = {}  # the methods whose forecasts have each
        self.check: Check | None = None

    def run(self) -> Result:
        job, (first_steps, later_steps) = self.job, split_steps(self.job.steps)
        firsts = job.source.forecasts(job.plan)
        wholes = [run_steps(forecast, first_steps) for forecast in firsts]
        self.add_fits(wholes, checked=len(firsts[0].locations) == 1)
        for done, location in enumerate(job.ids):
            if done and (report := PROGRESS.get()):
                report(done / len(job.ids))
            self.add_location(location, (run_steps(whole.select(location), later_steps) for whole in wholes))
        if self.sums:
            self.result.tables[sums.PIECE] = {about(job.source.data).location: sums.pack(self.sums)}
        self.record["notes"] = [
            note if len(by) in (0, len(wholes)) else f"{next(iter(by))}: {note}"
            for note, by in self.notes.items()
        ]
        return replace(self.result, record=self.record)

    def add_tables(self, location: str, named: Mapping[str, pd.DataFrame | bytes]) -> None:
        """As compressed CSV for the folder, and as Arrow data if the run returns them."""
        for name, table in named.items():
            if self.job.details:
                content = table if isinstance(table, bytes) else tables.csv_text(table).encode()
                self.result.tables.setdefault(name, {})[location] = zlib.compress(content, 1)
            if isinstance(table, pd.DataFrame) and (name in RETURNED or not self.job.details):
                self.result.tables.setdefault(f"{name}.arrow", {})[location] = tables.to_arrow(table)
            if isinstance(table, pd.DataFrame):
                self.add_sheet(location, name, table)

    def add_sheet(self, location: str, name: str, table: pd.DataFrame) -> None:
        if self.job.details and self.job.plan.xlsx:
            self.result.tables.setdefault(name + SHEET, {})[location] = zlib.compress(
                tables.to_arrow(table), 1
            )

    def add_fits(self, wholes: list[Setting], *, checked: bool) -> None:
        """The tables, files and verdicts of the fits. Those of the first method are the ones that count."""
        job, record, location = self.job, self.record, about(self.job.source.data).location
        fits: dict[str, Fit] = wholes[0].fits
        for name, fit in fits.items():
            own = tables.fit_tables([whole.fits[name] for whole in wholes], location)
            self.add_tables(location if name == "fit" else f"{location} ({name})", own)
            cautions = dict.fromkeys(caution for whole in wholes for caution in whole.fits[name].cautions)
            record["warnings"] += [*cautions, *([] if fit.converged else [str(fit.convergence)])]
            record["converged"] &= fit.converged
        if (main := fits.get("fit")) is not None:
            is_sound = record["converged"] and main.method == "bayes"
            record["sampling"] = [SAMPLED_BY[main.backend], str(main.convergence) if is_sound else ""]
        if not job.details:
            return
        from bayes_tfr.output import methods

        if main is not None and checked:
            self.check = main.check()
            record["sampling"].append(" ".join(of_checks(main, self.check.table)))
        record |= {"methods": methods.of_fits(fits, self.check), "names": {}, "data": []}
        if job.source.saved is not None and job.source.saved.method == "bayes":  # never lose a posterior
            fits = fits | {"fit": job.source.saved}
        for name, fit in fits.items():
            stem = "" if fit.model.pools or len(fits) > 1 else job.stems[location]
            self.result.files[f"fits/{stem}.nc" if stem else f"{name}.nc"] = to_bytes(fit)
        record["overview"] = wholes[0].overview()

    def _outputs(self, forecast: Forecast) -> list[Output]:
        evidence = [own for (location, _), own in forecast.evidence.items() if location == forecast.location]
        outputs, fit = [*evidence, *forecast.outputs.values()], forecast.fit
        if not self.job.details or fit is None:
            return outputs
        until = self.job.plan.until if isinstance(self.job.source, ToFit) else None
        return [
            *outputs,
            *(_Exhibit(*pair) for pair in fit.model.exhibits(fit, forecast.location, until).items()),
        ]

    def add_location(self, location: str, forecasts: Iterable[Forecast]) -> None:
        """One location's forecasts come one at a time, since their outputs may be large."""
        parts: dict[str, list[pd.DataFrame]] = {}
        plain, shown, told = list[Forecast](), list[Shown](), list[str]()
        for forecast in forecasts:
            named = {"forecast": forecast.summary()} | (forecast.tables() if self.job.details else {})
            for note in forecast.notes:
                self.notes.setdefault(note, {})[METHOD_LABEL[forecast.method]] = None
            for output in self._outputs(forecast):
                named |= output.tables()
                for name, table in ({} if plain else output.main_tables()).items():
                    parts[name] = [tables.labelled(table, location)]
                self.notes |= {note: {} for note in getattr(output, "notes", ()) if not plain}
                if self.job.details and not plain:
                    with showing(self._context(forecast)):
                        shown.append(self.add_output(location, output))
                    told.append(output.methods)
            for step, output in forecast.outputs.items():
                for name, paths in output.summands():
                    sums.add(self.sums, (step, name, forecast.method), paths)
            for name, table in named.items():
                parts.setdefault(name, []).append(
                    tables.labelled(table, location, forecast.model, forecast.method)
                )
            for own in forecast.members:
                parts["forecast"].append(tables.labelled(own.summary(), location, own.model, own.method))
            plain.append(replace(forecast, outputs={}) if forecast.outputs else forecast)
        self.add_tables(location, {name: pd.concat(frames) for name, frames in parts.items()})
        if self.job.details:
            with showing(self._context(plain[0])):
                self.add_text(location, plain, told)
                self.add_details(location, plain, shown)

    def _context(self, forecast: Forecast) -> Context:
        from bayes_tfr.output import later

        location, name, title = forecast.location, about(forecast.data).name, self.job.plan.title
        heading = f"{title}, {name}" if title and self.job.stems[location] else title or ""
        return Context({location: name}, heading, later.by_axis(forecast))

    def add_figure(self, location: str, name: str, figure: "Figure") -> bytes:
        """Its files, and its PNG. An SVG adds a third to the time, so a run of many makes them only to publish."""
        from bayes_tfr.output.style import to_png, to_svg

        stem, files = self.job.stems[location], self.result.files
        path = f"{name}/{stem}" if stem else name
        files[f"{path}.png"] = to_png(figure)
        if not stem or self.job.plan.xlsx:
            files[f"{path}.svg"] = to_svg(figure)
        return files[f"{path}.png"]

    def add_text(self, location: str, forecasts: list[Forecast], told: list[str]) -> None:
        """One location's share of the methods and of the workbook. `told` is what its outputs say."""
        from bayes_tfr.output import digest, methods

        first, facts = forecasts[0], about(forecasts[0].data)
        self.record["names"][location], self.record["measure"] = facts.name, digest.measure(first)
        self.record["data"] = list(dict.fromkeys([*self.record["data"], facts.source, *facts.notes]))
        self.record["methods"]["places"].append(methods.of_place(forecasts, told))
        if self.job.plan.xlsx:
            self.add_sheet(location, "observed", tables.observed(first))
            if isinstance(first, CohortForecast):
                parts = [
                    tables.labelled(cast(CohortForecast, own).completed(), location, own.model, own.method)
                    for own in forecasts
                ]
                self.add_sheet(location, "completed", pd.concat(parts))

    def add_output(self, location: str, output: Output) -> Shown:
        """Its files and figures, and what the report shows of it."""
        for name, table in output.files().items():
            table = table.assign(country_code=self.job.ids[location])[["country_code", *table]]
            self.result.tables.setdefault(name + TABBED, {})[location] = tables.to_arrow(table)
        pictures = {
            name: self.add_figure(location, name, figure) for name, figure in output.figures().items()
        }
        highlights = {} if self.job.stems[location] else output.highlights()
        return Shown(output.caption, pictures, highlights)

    def add_details(self, location: str, forecasts: list[Setting], shown: list[Shown]) -> None:
        """One location's trajectories, figures and share of the report."""
        from bayes_tfr.output import fonts, methods, report

        job, first, stem = self.job, forecasts[0], self.job.stems[location]
        self.add_tables(
            location,
            {
                "trajectories": tables.trajectories_csv(
                    first, job.ids[location], job.plan.trajectories, job.plan.with_past
                )
            },
        )
        if (
            not fonts.is_legible(location + (job.plan.title or ""))
            and fonts.NO_FONT not in self.record["warnings"]
        ):
            self.record["warnings"].append(fonts.NO_FONT)
        chart = self.add_figure(location, "plots" if stem else "forecast", first.chart(*forecasts[1:]))
        check = self.check if self.check and self.check.fit is first.fit else None
        if stem:
            self.record["digests"][location] = report.digest(forecasts, check)
        else:
            text = methods.written([self.record["methods"]])
            page = report.location_report(forecasts, check, chart, job.plan.command, shown, text)
            self.result.files["report.html"] = page.encode()
