"""The base of period models that are linear and Gaussian on the scale of a link."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayes_tfr.density import kalman, ops
from bayes_tfr.density.kalman import State, System
from bayes_tfr.density.links import Link
from bayes_tfr.density.parameters import Values
from bayes_tfr.models.base import ClosedForm, Method, Paths, Target
from bayes_tfr.models.period_base import PeriodModel


@dataclass(frozen=True, kw_only=True)
class StateSpaceModel(PeriodModel, ABC):
    """``link(TFR) = trend + state[0]``, where the state follows a linear Gaussian system.

    A subclass gives `parameters`, `link` and `system`. The exact likelihood with its Jacobian, the
    one-step densities, replicates, paths and closed-form intervals follow from those.
    """

    @abstractmethod
    def link(self, values: Values) -> Link:
        """The scale on which the series is linear."""

    @abstractmethod
    def system(self, values: Values, data: xr.Dataset) -> System:
        """The process of the deviations from the trend."""

    def trend(self, values: Values, data: xr.Dataset, years: Any) -> Any:
        """The deterministic part, on the link's scale, in one year or in a vector of years."""
        return 0.0

    def deviations(self, values: Values, data: xr.Dataset) -> list[Any]:
        """For each year, the draws of the observed first element of the state; None where it is missing."""
        link, pairs = self.link(values), zip(data["year"].values, data["tfr"].values, strict=True)
        return [
            None if np.isnan(tfr) else link.forward(tfr) - self.trend(values, data, year)
            for year, tfr in pairs
        ]

    def filtered(self, values: Values, data: xr.Dataset) -> State:
        """Each draw's state at the origin, given all the data."""
        *_, (_, last) = kalman.run(self.system(values, data), self.deviations(values, data))
        return last

    def to_tfr(
        self, values: Values, data: xr.Dataset, years: np.ndarray, deviations: np.ndarray
    ) -> np.ndarray:
        """Turn deviations shaped (draw, year) into TFRs."""
        trend = kalman.as_array([self.trend(values, data, year) for year in years], len(deviations))
        return np.ascontiguousarray(self.link(values).inverse((deviations + trend).T).T)

    def log_likelihood(self, values: Values, data: xr.Dataset, observed: Any) -> Any:
        link, system, seen = self.link(values), self.system(values, data), ~np.isnan(data["tfr"].values)
        deviations = link.forward(observed) - self.trend(values, data, data["year"].values[seen])
        jacobian = link.log_slope(observed[system.conditioned :]).sum()
        return kalman.log_likelihood(system, deviations, seen) + jacobian

    def one_step(self, values: Values, data: xr.Dataset, count: int) -> tuple[np.ndarray, np.ndarray]:
        link, system, tfr = self.link(values), self.system(values, data), data["tfr"].values
        series, scored = self.deviations(values, data), np.flatnonzero(~np.isnan(tfr))[system.conditioned :]
        log_density, pit = np.full((2, len(tfr), count), np.nan)
        for year, (ahead, _) in enumerate(kalman.run(system, series)):
            if year in scored:
                error, variance = series[year] - ahead.mean[0], ahead.covariance[0][0]
                log_density[year] = ops.normal_log_density(error, variance) + link.log_slope(tfr[year])
                pit[year] = special.ndtr(error / np.sqrt(variance))
        return log_density.T, pit.T

    def replicate(self, values: Values, data: xr.Dataset, count: int, rng: np.random.Generator) -> np.ndarray:
        system, tfr, years = self.system(values, data), data["tfr"].values, data["year"].values
        first, start = 0, system.start
        if system.conditioned:  # a process with no stationary law starts where the data start
            first = np.flatnonzero(~np.isnan(tfr))[system.conditioned - 1]
            start = self.filtered(values, data.isel(year=slice(first + 1)))
        paths = kalman.simulate(system, start, len(tfr) - first - 1, count, rng)
        return np.hstack([np.tile(tfr[:first], (count, 1)), self.to_tfr(values, data, years[first:], paths)])

    def simulate(
        self,
        values: Values,
        data: xr.Dataset,
        target: Target,
        count: int,
        rng: np.random.Generator,
        method: Method,
    ) -> Paths:
        system, years = self.system(values, data), target["year"]
        paths = kalman.simulate(system, self.filtered(values, data), len(years), count, rng)
        return Paths(self.to_tfr(values, data, years, paths[:, 1:]))

    def moments(self, values: Values, data: xr.Dataset, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation, on the link's scale, of one draw's forecast."""
        system, state, rows = self.system(values, data), self.filtered(values, data), []
        for year in years:
            state = kalman.predict(system, state)
            rows.append([state.mean[0] + self.trend(values, data, year), np.sqrt(state.covariance[0][0])])
        mean, sd = kalman.as_array(rows, 1)[0].T
        return mean, sd

    def law(self, values: Values, data: xr.Dataset, target: Target) -> ClosedForm | None:
        return normal_law(self.link(values), *self.moments(values, data, target["year"]))


def normal_law(link: Link, mean: np.ndarray, sd: np.ndarray) -> ClosedForm:
    """The law of a TFR that is normal on the scale of `link`. Its moments come from quadrature."""
    z = np.linspace(-12, 12, 961)[:, None]
    weights = np.exp(-0.5 * z * z) / np.exp(-0.5 * z * z).sum()
    tfr = link.inverse(mean + sd * z)
    average = (weights * tfr).sum(axis=0)

    def cdf(level: float) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return special.ndtr((link.forward(np.clip([level], link.lower, link.upper)) - mean) / sd)

    spread = np.sqrt((weights * (tfr - average) ** 2).sum(axis=0))
    return ClosedForm(average, spread, lambda q: link.inverse(mean + sd * special.ndtri(q)), cdf)
