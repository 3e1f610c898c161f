"""A forecast as a plain value: paths, their past, and where they came from."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.data.about import about, at_location
from bayes_tfr.draws import Draws, Output, by_chain
from bayes_tfr.errors import InputError
from bayes_tfr.models.requests import METHOD_LABEL
from bayes_tfr.models.results import ClosedForm, Paths, Target
from bayes_tfr.summaries import QUANTILES, in_force, points_of, quantile_names, summary_table

if TYPE_CHECKING:
    from bayes_tfr.inference.fit import Fit
    from bayes_tfr.inference.given.scenario import Scenario
    from bayes_tfr.steps.base import Step


@dataclass(frozen=True)
class Provenance:
    """The name and the title of what made some paths, and how: ``"bayes"``, ``"plugin"``, or given as ``"paths"``."""

    model: str
    title: str
    method: str


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Draws):
    """Paths of the future, from a fit or from `bayes_tfr.as_forecast`.

    Attributes
    ----------
    fit
        The fit that they come from, if there was one.
    draws
        By ``chain`` and ``draw``; then ``location``, if there are several; then ``year``, or ``cohort`` and ``age``.
    data
        The past of these locations.
    notes
        What a reader should know, such as how paths were kept under a ceiling.
    extras
        Other quantities from the same draws, if the model has any.
    seed
        That of the paths.
    scenario, baseline
        If future values were given: those, with how surprising they were; and the forecast without them.
    outputs
        What steps have added, by their names, such as the forecast by age.
    evidence
        What steps have shown of how they changed the paths, by location and name. Later steps keep it.
    later, later_rates
        What happened after the origin, for charts: a table of cohorts, or one with ``year`` and ``tfr``; and the
        rates, with years as rows and (age, width) as columns.
    """

    variable: ClassVar[str]
    kind: ClassVar[str]

    fit: "Fit | None"
    draws: xr.DataArray
    data: xr.Dataset
    notes: list[str] = field(default_factory=list)
    extras: dict[str, xr.DataArray] = field(default_factory=dict)
    _: KW_ONLY
    provenance: Provenance
    seed: int = 0
    scenario: "Scenario | None" = None
    baseline: Setting = None
    outputs: dict[str, Output] = field(default_factory=dict)
    evidence: dict[tuple[str, str], Output] = field(default_factory=dict)
    later: pd.DataFrame | None = None
    later_rates: pd.DataFrame | None = None
    _simulated: tuple[Target, xr.DataArray] | None = None
    _mixed: "tuple[tuple[Forecast, ...], xr.DataArray] | None" = None

    @classmethod
    def from_paths(cls, fit: "Fit", target: Target, paths: Paths, seed: int) -> Self:
        """Label a simulator's output."""
        extras = {
            name: by_chain(
                extra.values, fit.shape, {str(dim): extra[dim].values for dim in extra.dims[1:]}, name
            )
            if "sample" in extra.dims
            else extra
            for name, extra in paths.extras.items()
        }
        draws = by_chain(paths.values, fit.shape, target, cls.variable)
        source = Provenance(fit.model.name, fit.model.title, fit.method)
        return cls(
            fit,
            draws,
            fit.data,
            paths.notes,
            extras,
            provenance=source,
            seed=seed,
            _simulated=(target, draws),
        )

    def __getstate__(self) -> Record:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # without what is cached

    @property
    def model(self) -> str:
        """The model's name."""
        return self.provenance.model

    @property
    def method(self) -> str:
        return self.provenance.method

    @property
    def origin(self) -> int:
        """The last year of data."""
        return about(self.data).origin

    @property
    def location(self) -> str:  # type: ignore[override]
        """The location's name, or "" if the data had none or there are many."""
        return about(self.data).location

    @property
    def later_tfr(self) -> pd.Series:
        """The TFR in those of the forecast's years that have since been observed."""
        if self.later is None or self.kind != "period":
            return pd.Series(dtype=float)
        tfr = self.later.set_index("year")["tfr"]
        return tfr[(tfr.index >= self.origin + 1) & (tfr.index < int(self.draws["year"][-1]) + 1)]

    @property
    def fits(self) -> dict[str, "Fit"]:
        """The fits behind the paths, by the names of their files."""
        return {} if self.fit is None else {"fit": self.fit}

    def overview(self) -> Record | None:
        """What the report of many locations says of them together."""
        return None

    @property
    def target(self) -> Target | None:
        """What the fit was asked for, as long as these are its own paths. It is None once a step has changed them."""
        return self._simulated[0] if self._simulated and self._simulated[1] is self.draws else None

    @property
    def members(self) -> "tuple[Forecast, ...]":
        """The forecasts that this is a mix of, until a step changes its paths."""
        return self._mixed[0] if self._mixed and self._mixed[1] is self.draws else ()

    @cached_property
    def law(self) -> ClosedForm | None:
        """The plug-in's closed form, if it has one. Summaries then come from it, and not from the draws."""
        law = self.fit and self.target and self.fit.closed_form(self.target)
        if not law or self.target is None:
            return None
        chosen = "location" in self.target and "location" not in self.draws.dims
        at = list(self.target["location"]).index(self.location) if chosen else ...
        quantile = cache(lambda q: law.quantile(q)[at])  # tables, plots and the report all ask
        return ClosedForm(law.mean[at], law.sd[at], quantile, lambda x: law.cdf(x)[at])

    @property
    def idata(self) -> xr.DataTree:
        """The fit's ArviZ result, if there is one, with these draws as its ``predictions`` group."""
        groups = {} if self.fit is None else self.fit.all_groups()
        return xr.DataTree.from_dict(groups | {"predictions": self.draws.to_dataset()})

    def then(self, *steps: "Step") -> Setting:
        """The forecast after these steps of `bayes_tfr.steps`, or of your own. All are checked before any runs."""
        from bayes_tfr.steps.base import apply

        return apply(self, steps)

    def with_draws(self, draws: xr.DataArray | np.ndarray, note: str = "") -> Self:
        """Other paths in the same years, as a step makes them. The `note` says what was done."""
        if np.shape(draws) != self.draws.shape or not np.isfinite(draws).all():
            raise InputError(
                f"The new paths must be finite, and have the forecast's shape, {self.draws.shape}."
            )
        notes = [*self.notes, note] if note else self.notes
        return replace(self, draws=self.draws.copy(data=np.asarray(draws)), notes=notes, outputs={})

    def with_output(self, name: str, output: Output) -> Self:
        """The same paths, with something more to write."""
        return replace(self, outputs=self.outputs | {name: output})

    def with_evidence(self, name: str, output: Output, location: str | None = None) -> Self:
        """The same paths, with an account of what moved those of one `location`, to be written like an output."""
        return replace(self, evidence=self.evidence | {(location or self.location, name): output})

    def _at(self, name: str) -> Self:
        if "location" not in self.draws.dims:
            return self

        def pick(array: xr.DataArray) -> xr.DataArray:
            return array.sel(location=name, drop=True) if "location" in array.dims else array

        draws = pick(self.draws)
        return replace(
            self,
            draws=draws,
            data=at_location(self.data, name),
            extras={key: pick(extra) for key, extra in self.extras.items()},
            baseline=self.baseline and self.baseline._at(name),
            _mixed=(tuple(own._at(name) for own in self.members), draws),
            _simulated=self.target and (self.target, draws),  # type: ignore[arg-type]
        )

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The mean, standard deviation and quantiles, by year or by cohort and age."""
        if self.law is None:
            return super().summary(quantiles)
        columns, quantiles = {"mean": self.law.mean, "sd": self.law.sd}, in_force(quantiles)
        columns |= {
            name: self.law.quantile(q) for name, q in zip(quantile_names(quantiles), quantiles, strict=True)
        }
        return pd.DataFrame({name: np.ravel(v) for name, v in columns.items()}, index=points_of(self.draws))

    def _chance(self, below: float | None, above: float | None) -> xr.DataArray:
        if self.law is None:
            return super()._chance(below, above)
        upto = 1.0 if below is None else self.law.cdf(below)
        under = 0.0 if above is None else self.law.cdf(above)
        template = self.draws.isel(chain=0, draw=0, drop=True)
        return template.copy(data=np.reshape(upto - under, template.shape))

    def tables(self) -> dict[str, pd.DataFrame]:
        """What ``--out`` holds of one location's paths, besides their summary."""
        by_year = {name: extra for name, extra in self.extras.items() if {"draw", "year"} <= set(extra.dims)}
        return {name: summary_table(extra) for name, extra in by_year.items() if name != "past"}

    @property
    def caption(self) -> str:
        where = f" for {self.location}" if self.location else ""
        lead = f"{METHOD_LABEL[self.method]} forecast{where}: {self.provenance.title}, from data to {self.origin}."
        return " ".join([lead, *self.notes])
