"""What period and cohort forecasts share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.data.about import about, at_location
from bayes_tfr.errors import InputError
from bayes_tfr.models.base import ClosedForm, Method, Paths, Target
from bayes_tfr.models.requests import METHOD_LABEL, match_locations
from bayes_tfr.summaries import QUANTILES, points_of, quantile_names, summary_table

if TYPE_CHECKING:
    from bayes_tfr.inference.fit import Fit
    from bayes_tfr.inference.given.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Simulated paths of the future, by one model and one method.

    Attributes
    ----------
    draws
        By ``chain`` and ``draw``; then ``location``, if one fit forecasts several; then ``year``, or
        ``cohort`` and ``age``.
    data
        What the fit saw of these locations.
    notes
        What a reader should know, such as how paths were kept under a ceiling.
    extras
        Other quantities from the same draws, if the model has any.
    law
        The plug-in's closed form, if it has one. Summaries then come from it, and not from the draws.
    seed
        That of the paths.
    scenario, baseline
        If future values were given: those, with how surprising they were; and the forecast without them.
    """

    variable: ClassVar[str]

    fit: "Fit"
    draws: xr.DataArray
    data: xr.Dataset
    notes: list[str] = field(default_factory=list)
    extras: dict[str, xr.DataArray] = field(default_factory=dict)
    law: ClosedForm | None = None
    seed: int = 0
    scenario: "Scenario | None" = None
    baseline: Any = None

    @classmethod
    def from_paths(
        cls, fit: "Fit", target: Target, paths: Paths, law: ClosedForm | None, seed: int = 0
    ) -> Self:
        """Label a simulator's output."""
        chains = {"chain": np.arange(fit.shape[0]), "draw": np.arange(fit.shape[1])}

        def by_chain(values: np.ndarray, dims: Any, coords: Any, name: str) -> xr.DataArray:
            shaped = values.reshape(*fit.shape, *values.shape[1:])
            return xr.DataArray(shaped, {**chains, **coords}, ("chain", "draw", *dims), name)

        extras = {
            name: by_chain(extra.values, extra.dims[1:], extra.coords, name)
            if "sample" in extra.dims
            else extra
            for name, extra in paths.extras.items()
        }
        return cls(
            fit,
            by_chain(paths.values, target, target, cls.variable),
            fit.data,
            paths.notes,
            extras,
            law and _remembering(law),
            seed,
        )

    def __getstate__(self) -> dict[str, Any]:
        """A closed form holds functions, so it is made again on the other side."""
        return {field.name: getattr(self, field.name) for field in fields(self)} | {
            "law": self.law is not None
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, law=None)
        if state["law"]:
            target = {str(dim): self.draws[dim].values for dim in self.draws.dims[2:]}
            chosen = self.fit.model.pools and "location" not in target
            law = self.fit.closed_form({"location": np.array([self.location])} | target if chosen else target)
            vars(self)["law"] = law and _remembering(_at(law, 0) if chosen else law)

    @property
    def model(self) -> str:
        """The model's name."""
        return self.fit.model.name

    @property
    def method(self) -> Method:
        return self.fit.method

    @property
    def origin(self) -> int:
        """The last year of data."""
        return self.fit.origin

    @property
    def location(self) -> str:
        """The location's name, or "" if the data had none or there are many."""
        return about(self.data).location

    @property
    def idata(self) -> xr.DataTree:
        """The fit's ArviZ result, with these draws as its ``predictions`` group."""
        return xr.DataTree.from_dict(self.fit.all_groups() | {"predictions": self.draws.to_dataset()})

    def select(self, location: str) -> Self:
        """The forecast of one location, from a forecast of many."""
        if "location" not in self.draws.dims:
            match_locations(location, [self.location])
            return self
        (name,) = match_locations(location, self.draws["location"].values)
        law = self.law and _at(self.law, self.draws.indexes["location"].get_loc(name))

        def pick(array: Any) -> Any:
            return array.sel(location=name, drop=True) if "location" in array.dims else array

        extras = {key: pick(extra) for key, extra in self.extras.items()}
        own, baseline = at_location(self.data, name), self.baseline and self.baseline.select(name)
        return replace(self, draws=pick(self.draws), data=own, extras=extras, law=law, baseline=baseline)

    def _one_location(self, what: str) -> None:
        if "location" in self.draws.dims:
            first = self.draws["location"].values[0]
            raise InputError(f"{what} takes one location. Choose it first, as in forecast.select('{first}').")

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The mean, standard deviation and quantiles, by year or by cohort and age."""
        if self.law is None:
            return summary_table(self.draws, quantiles)
        columns = {"mean": self.law.mean, "sd": self.law.sd}
        columns |= {
            name: self.law.quantile(q) for name, q in zip(quantile_names(quantiles), quantiles, strict=True)
        }
        return pd.DataFrame({name: np.ravel(v) for name, v in columns.items()}, index=points_of(self.draws))

    def _point(self, **point: Any) -> dict[str, Any]:
        """The coordinates that were given, after checking that the forecast has them."""
        given = {dim: value for dim, value in point.items() if value is not None}
        for dim, value in given.items():
            known = self.draws[dim].values
            if not np.isin(value, known).all():
                stepped = " in steps of five" if about(self.data).step == 5 else ""
                raise InputError(
                    f"The forecast has no {dim} {value}. It runs from {known[0]} to {known[-1]}{stepped}."
                )
        return given

    def _probability(self, below: float | None, above: float | None, **point: Any) -> Any:
        check_event(below, above)
        if self.law is None:
            chance = inside(self.draws, below, above).mean(("chain", "draw"))
        else:
            ends = (
                1.0 if below is None else self.law.cdf(below),
                0.0 if above is None else self.law.cdf(above),
            )
            template = self.draws.isel(chain=0, draw=0, drop=True)
            chance = template.copy(data=np.reshape(ends[0] - ends[1], template.shape))
        return as_result(chance.sel(self._point(**point), drop=True))

    def _heading(self) -> str:
        where = f" for {self.location}" if self.location else ""
        how = METHOD_LABEL[self.method]
        return " ".join(
            [f"{how} forecast{where}: {self.fit.model.title}, from data to {self.origin}.", *self.notes]
        )

    def _overview(self) -> pd.DataFrame:
        return self.summary()

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self._overview().round(3).to_string(max_rows=12)}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._heading())}</p>{self._overview().round(3).to_html(max_rows=12)}"


def _remembering(law: ClosedForm) -> ClosedForm:
    return replace(law, quantile=cache(law.quantile))  # tables, plots and the report all ask


def _at(law: ClosedForm, at: Any) -> ClosedForm:
    """One location's part."""
    return ClosedForm(law.mean[at], law.sd[at], lambda q: law.quantile(q)[at], lambda x: law.cdf(x)[at])


def check_event(below: float | None, above: float | None) -> None:
    """Refuse an event with no limit, or an empty one."""
    if (below is None and above is None) or any(end is not None and np.isnan(end) for end in (below, above)):
        raise InputError("Say which event is meant, with a number for below=, above= or both.")
    if below is not None and above is not None and above >= below:
        raise InputError(f"No value is both below {below:g} and above {above:g}. Ask for each on its own.")


def inside(draws: xr.DataArray, below: float | None, above: float | None) -> xr.DataArray:
    """Which draws are below `below` and above `above`; NaN where a draw is."""
    hit = (True if below is None else draws < below) & (True if above is None else draws > above)
    return xr.where(draws.isnull(), np.nan, hit) if draws.isnull().any() else hit  # type: ignore[return-value]


def as_result(chance: xr.DataArray) -> Any:
    """A plain number if no dimension is left, else a Series."""
    return float(chance) if chance.ndim == 0 else chance.rename("probability").to_series()
