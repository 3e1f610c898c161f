"""Processes that are linear and Gaussian on the scale of a link."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
import xarray as xr
from scipy import special

from bayes_tfr.aliases import Number, Tensor
from bayes_tfr.data.about import about
from bayes_tfr.data_error.choice import LARGEST
from bayes_tfr.data_error.prepare import report, reported_again
from bayes_tfr.density import arma, kalman, ops
from bayes_tfr.density.kalman import State, System
from bayes_tfr.density.links import Link
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.models.block import Builder
from bayes_tfr.models.process import Process
from bayes_tfr.models.requests import Method
from bayes_tfr.models.results import ClosedForm, Paths, Target
from bayes_tfr.priors import from_data


class LinearGaussian(Process):
    """``link(TFR) = trend + state[0]``, where the state follows a linear Gaussian system.

    The exact likelihood with its Jacobian, the one-step densities, replicates, paths and closed-form intervals
    follow from those three, and the filter takes the data's errors.
    """

    DENSITY: ClassVar[tuple[str, ...]] = ("log_density", "link", "system", "trend", "measured")

    @abstractmethod
    def link(self) -> Link:
        """The scale on which the series is linear."""

    @abstractmethod
    def system(self) -> System:
        """The process of the deviations from the trend."""

    def trend(self, years: Number) -> Number:
        """The deterministic part, on the link's scale, in one year or in a vector of years."""
        return 0.0

    @property
    def memory(self) -> int:
        return 10_000

    def is_gaussian(self) -> bool:
        return True

    @property
    def start(self) -> Number:
        """The TFR that the future starts from: each draw's own if the data have errors."""
        return start_of(self.values, self.data)

    def measured(self, reported: Number, at: Number) -> tuple[Number, Number, Number]:
        """The values `reported` in the years `at` on the link's scale, as `Link.linearised` gives them."""
        data, relative = self.data, self.values.get("data_error")
        if "error_sd" not in data:
            return self.link().linearised(reported, None, None)
        # A gap has no error that would keep its smoothed value inside the bounds.
        near = np.where(np.isnan(data["tfr"].values), np.nan, data["smooth"].values)[at]
        error = data["error_sd"].values[at] if relative is None else relative * near
        return self.link().linearised(reported, near, error)

    def deviations(self) -> tuple[list[Number], Number, Number]:
        """By year: the draws of the state's first element as it was reported, or None where it was not; the
        variances of its errors, or None if it has none; and the logs of the link's slope."""
        tfr, years = self.data["tfr"].values, self.data["year"].values
        index, variances, log_slopes = self.measured(tfr[:, None], (slice(None), None))
        rows = zip(years, np.isnan(tfr), index, strict=True)
        return [None if gap else g - self.trend(year) for year, gap, g in rows], variances, log_slopes

    def filtered(self) -> State:
        """Each draw's state at the origin: given its true past if it has one, and else given the data."""
        if "past" not in self.values:
            return kalman.last_state(self.system(), *self.deviations()[:2])
        past = self.values["past"].T
        rows = zip(
            self.data["year"].values, np.isnan(past).all(axis=1), self.link().forward(past), strict=True
        )
        return kalman.last_state(
            self.system(), [None if gap else g - self.trend(year) for year, gap, g in rows]
        )

    def states(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws of the state in every year, given all the data, shaped (draw, year, state)."""
        series, variances, _ = self.deviations()
        return kalman.draw_history(self.system(), series, count, rng, variances)

    def true_past(self, data: xr.Dataset, count: int, rng: np.random.Generator, steps: int) -> np.ndarray:
        if "error_sd" not in data:
            return super().true_past(data, count, rng, steps)
        return self.to_tfr(data["year"].values[-steps:], self.states(count, rng)[:, -steps:, 0])

    def with_observed(self, observed: np.ndarray) -> xr.Dataset:
        changed = super().with_observed(observed)
        return reported_again(self.data, changed["tfr"].values) if "error_sd" in self.data else changed

    def trends(self, years: Sequence[int] | np.ndarray, count: int) -> np.ndarray:
        """The trend by draw and year."""
        return kalman.as_array([self.trend(year) for year in years], count)

    def to_tfr(self, years: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """Turn deviations shaped (draw, year) into TFRs."""
        return np.ascontiguousarray(
            self.link().inverse((deviations + self.trends(years, len(deviations))).T).T
        )

    def log_density(self, observed: Number) -> Number:
        system, seen = self.system(), ~np.isnan(self.data["tfr"].values)
        index, variances, log_slopes = self.measured(observed, seen)
        deviations = index - self.trend(self.data["year"].values[seen])
        jacobian = log_slopes[system.conditioned :].sum()
        return kalman.log_likelihood(system, deviations, seen, variances) + jacobian

    def one_step(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        system, tfr = self.system(), self.data["tfr"].values
        series, variances, log_slopes = self.deviations()
        scored = np.flatnonzero(~np.isnan(tfr))[system.conditioned :]
        log_density, pit = np.full((2, len(tfr), count), np.nan)
        for year, (ahead, _) in enumerate(kalman.run(system, series, variances)):
            if year in scored:
                error, variance = series[year] - ahead.mean[0], ahead.covariance[0][0]
                variance = variance if variances is None else variance + variances[year]
                log_density[year] = ops.normal_log_density(error, variance) + log_slopes[year]
                pit[year] = special.ndtr(error / np.sqrt(variance))
        return log_density.T, pit.T

    def _with_reporting_errors(self, true: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return (
            report(true, self.data, self.values.get("data_error"), rng) if "error_sd" in self.data else true
        )

    def replicate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        system, tfr, years = self.system(), self.data["tfr"].values, self.data["year"].values
        first, start = 0, system.start
        if system.conditioned:  # a process with no stationary law starts where the data start
            first = np.flatnonzero(~np.isnan(tfr))[system.conditioned - 1]
            series, variances, _ = self.deviations()
            start = kalman.last_state(system, series[: first + 1], variances)
        paths = kalman.simulate(system, start, len(tfr) - first - 1, count, rng)
        drawn = np.hstack([np.tile(tfr[:first], (count, 1)), self.to_tfr(years[first:], paths)])
        drawn = self._with_reporting_errors(drawn, rng)
        kept = first + 1 if system.conditioned else 0
        drawn[:, :kept] = tfr[:kept]
        return drawn

    def free_paths(self, years: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """The TFR by draw and future year, with nothing rejected."""
        return self.to_tfr(
            years, kalman.simulate(self.system(), self.filtered(), len(years), count, rng)[:, 1:]
        )

    def simulate(self, target: Target, count: int, rng: np.random.Generator, method: Method) -> Paths:
        return Paths(self.free_paths(target["year"], count, rng))

    def moments(self, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation, on the link's scale, of one draw's forecast."""
        system, state, rows = self.system(), self.filtered(), []
        for year in years:
            state = kalman.predict(system, state)
            rows.append([state.mean[0] + self.trend(year), np.sqrt(state.covariance[0][0])])
        mean, sd = kalman.as_array(rows, 1)[0].T
        return mean, sd

    def closed_form(self, target: Target) -> ClosedForm | None:
        return normal_law(self.link(), *self.moments(target["year"]))


@dataclass(eq=False, repr=False)
class ARMA(LinearGaussian):
    """The process of `bayes_tfr.distributions.LogisticARMA`, whose docstring has the equations and the arguments.

    An `equilibrium` that varies by year is a function of the years. `level` holds ``ar_equilibrium``,
    ``sigma_equilibrium`` and ``start_sigma``.
    """

    lower: Number = None
    upper: Number = None
    equilibrium: Number | Callable[[Number], Number] = None
    ar: Sequence[Number] = ()
    ma: Sequence[Number] = ()
    sigma: Number = 1.0
    _: KW_ONLY
    differences: int = 0
    level: Values | None = None

    def link(self) -> Link:
        return Link(self.lower, self.upper)

    def system(self) -> System:
        system = arma.arma_system(list(self.ar), list(self.ma), self.sigma, self.differences)
        return arma.with_moving_level(system, *self.level.values()) if self.level else system

    def _equilibrium(self, years: Number) -> Number:
        return self.equilibrium(years) if callable(self.equilibrium) else self.equilibrium

    def trend(self, years: Number) -> Number:
        return 0.0 if self.equilibrium is None else self.link().forward(self._equilibrium(years))

    def _pymc_data(self) -> Tensor:
        import pymc as pm

        from bayes_tfr.distributions import data_with_gaps

        pm.modelcontext(None).add_coord("year", self.data["year"].values)
        return data_with_gaps("tfr_data", self.data["tfr"], dims="year")

    def to_pymc(self) -> Tensor | None:
        from bayes_tfr.distributions import LogisticARMA, reporting_error

        tfr = self._pymc_data()
        return LogisticARMA(
            "tfr",
            self.lower,
            self.upper,
            self._equilibrium(self.data["year"].values),
            list(self.ar),
            list(self.ma),
            self.sigma,
            differences=self.differences,
            **self.level or {},
            **reporting_error(self.data, self.values.get("data_error")),
            observed=tfr,
            dims="year",
        )


def error_parameters(data: xr.Dataset) -> list[Parameter]:
    """The relative error of the data, if it has a prior and the likelihood takes it."""
    belief = from_data(about(data).error_prior)
    if belief is None or "error_sd" not in data:
        return []
    return [Parameter("data_error", belief, 0, LARGEST, label="relative error of the data")]


def error_prior(m: Builder, data: xr.Dataset) -> None:
    """Add the `error_parameters` to a block, so that a `LinearGaussian` estimates them."""
    for parameter in error_parameters(data):
        m.add(parameter)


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


def start_of(values: Values, data: xr.Dataset) -> Number:
    """The TFR that the future starts from: each draw's own if the data have errors."""
    return values["past"][:, -1] if "past" in values else float(data["tfr"][-1])
