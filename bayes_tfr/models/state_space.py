"""The base of period models that are linear and Gaussian on the scale of a link."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayes_tfr.data.about import about
from bayes_tfr.data_error.choice import LARGEST
from bayes_tfr.data_error.prepare import report, reported_again
from bayes_tfr.density import kalman, ops
from bayes_tfr.density.kalman import State, System
from bayes_tfr.density.links import Link
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.models.base import ClosedForm, Method, Paths, Target
from bayes_tfr.models.period_base import PeriodModel
from bayes_tfr.priors import from_data


@dataclass(frozen=True, kw_only=True)
class StateSpaceModel(PeriodModel, ABC):
    """``link(TFR) = trend + state[0]``, where the state follows a linear Gaussian system.

    A subclass gives `parameters`, `link` and `system`. The exact likelihood with its Jacobian, the
    one-step densities, replicates, paths and closed-form intervals follow from those, and the filter
    takes the data's errors. A relative error that has a prior is estimated if `error_parameters` are among
    the model's own.
    """

    memory = 10_000

    @abstractmethod
    def link(self, values: Values) -> Link:
        """The scale on which the series is linear."""

    @abstractmethod
    def system(self, values: Values, data: xr.Dataset) -> System:
        """The process of the deviations from the trend."""

    def trend(self, values: Values, data: xr.Dataset, years: Any) -> Any:
        """The deterministic part, on the link's scale, in one year or in a vector of years."""
        return 0.0

    @property
    def filters_errors(self) -> bool:
        return True

    def is_gaussian(self, values: Values) -> bool:
        owner = next(kind for kind in type(self).__mro__ if "simulate" in vars(kind))
        return owner is StateSpaceModel or ("has_free_paths" in vars(owner) and self.has_free_paths(values))

    def has_free_paths(self, values: Values) -> bool:
        """For a subclass with a `simulate` of its own: whether that leaves the paths of the `system` as they are."""
        return False

    def measured(self, values: Values, data: xr.Dataset, reported: Any, at: Any) -> tuple[Any, Any, Any]:
        """The values `reported` in the years `at` on the link's scale, as `Link.linearised` gives them."""
        if "error_sd" not in data:
            return self.link(values).linearised(reported, None, None)
        near = data["smooth"].values[at]
        error = values["data_error"] * near if "data_error" in values else data["error_sd"].values[at]
        return self.link(values).linearised(reported, near, error)

    def deviations(self, values: Values, data: xr.Dataset) -> tuple[list[Any], Any, Any]:
        """By year: the draws of the state's first element as it was reported, or None where it was not; the
        variances of its errors, or None if it has none; and the logs of the link's slope."""
        tfr, years = data["tfr"].values, data["year"].values
        index, variances, log_slopes = self.measured(values, data, tfr[:, None], (slice(None), None))
        rows = zip(years, np.isnan(tfr), index, strict=True)
        return (
            [None if gap else g - self.trend(values, data, year) for year, gap, g in rows],
            variances,
            log_slopes,
        )

    def filtered(self, values: Values, data: xr.Dataset) -> State:
        """Each draw's state at the origin: given its true past if it has one, and else given the data."""
        if "past" in values:
            rows = zip(data["year"].values, self.link(values).forward(values["past"].T), strict=True)
            series, variances = [g - self.trend(values, data, year) for year, g in rows], None
        else:
            series, variances, _ = self.deviations(values, data)
        return kalman.last_state(self.system(values, data), series, variances)

    def states(self, values: Values, data: xr.Dataset, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws of the state in every year, given all the data, shaped (draw, year, state)."""
        series, variances, _ = self.deviations(values, data)
        return kalman.draw_history(self.system(values, data), series, count, rng, variances)

    def true_past(
        self, values: Values, data: xr.Dataset, count: int, rng: np.random.Generator, steps: int
    ) -> np.ndarray:
        if "error_sd" not in data:
            return super().true_past(values, data, count, rng, steps)
        levels = self.states(values, data, count, rng)[:, -steps:, 0]
        return self.to_tfr(values, data, data["year"].values[-steps:], levels)

    def with_observed(self, data: xr.Dataset, observed: np.ndarray) -> xr.Dataset:
        changed = super().with_observed(data, observed)
        return reported_again(data, changed["tfr"].values) if "error_sd" in data else changed

    def to_tfr(
        self, values: Values, data: xr.Dataset, years: np.ndarray, deviations: np.ndarray
    ) -> np.ndarray:
        """Turn deviations shaped (draw, year) into TFRs."""
        trend = kalman.as_array([self.trend(values, data, year) for year in years], len(deviations))
        return np.ascontiguousarray(self.link(values).inverse((deviations + trend).T).T)

    def log_likelihood(self, values: Values, data: xr.Dataset, observed: Any) -> Any:
        system, seen = self.system(values, data), ~np.isnan(data["tfr"].values)
        index, variances, log_slopes = self.measured(values, data, observed, seen)
        deviations = index - self.trend(values, data, data["year"].values[seen])
        return (
            kalman.log_likelihood(system, deviations, seen, variances)
            + log_slopes[system.conditioned :].sum()
        )

    def one_step(self, values: Values, data: xr.Dataset, count: int) -> tuple[np.ndarray, np.ndarray]:
        system, tfr = self.system(values, data), data["tfr"].values
        series, variances, log_slopes = self.deviations(values, data)
        scored = np.flatnonzero(~np.isnan(tfr))[system.conditioned :]
        log_density, pit = np.full((2, len(tfr), count), np.nan)
        for year, (ahead, _) in enumerate(kalman.run(system, series, variances)):
            if year in scored:
                error, variance = series[year] - ahead.mean[0], ahead.covariance[0][0]
                variance = variance if variances is None else variance + variances[year]
                log_density[year] = ops.normal_log_density(error, variance) + log_slopes[year]
                pit[year] = special.ndtr(error / np.sqrt(variance))
        return log_density.T, pit.T

    def replicate(self, values: Values, data: xr.Dataset, count: int, rng: np.random.Generator) -> np.ndarray:
        system, tfr, years = self.system(values, data), data["tfr"].values, data["year"].values
        first, start = 0, system.start
        if system.conditioned:  # a process with no stationary law starts where the data start
            first = np.flatnonzero(~np.isnan(tfr))[system.conditioned - 1]
            start = self.filtered(values, data.isel(year=slice(first + 1)))
        paths = kalman.simulate(system, start, len(tfr) - first - 1, count, rng)
        drawn = np.hstack([np.tile(tfr[:first], (count, 1)), self.to_tfr(values, data, years[first:], paths)])
        if "error_sd" in data:
            drawn = report(drawn, data, values.get("data_error"), rng)
            kept = first + 1 if system.conditioned else 0
            drawn[:, :kept] = tfr[:kept]
        return drawn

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


def error_parameters(data: xr.Dataset) -> list[Parameter]:
    """The relative error of the data, if it has a prior and the likelihood takes it."""
    belief = from_data(about(data).error_prior)
    has_one = belief is not None and "error_sd" in data
    return (
        [Parameter("data_error", belief, 0, LARGEST, label="relative error of the data")] if has_one else []
    )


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


def start_of(values: Values, data: xr.Dataset) -> Any:
    """The TFR that the future starts from: each draw's own if the data have errors."""
    return values["past"][:, -1] if "past" in values else float(data["tfr"][-1])
