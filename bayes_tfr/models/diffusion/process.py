"""From a diffusion model's parameters to the process of its steps, for the fast path and the forecast."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayes_tfr.density import arma, ops
from bayes_tfr.density.diffusion import Process, infecundity_multipliers, log_densities, shock_log_density
from bayes_tfr.density.diffusion_recursion import Recursion
from bayes_tfr.density.parameters import Values
from bayes_tfr.models.diffusion.steps import Steps


@dataclass(frozen=True)
class Form:
    """The options that shape the process: the onset of infecundity, and the orders of its ARMA steps."""

    onset: int
    p: int
    q: int

    def process(self, values: Values, steps: Steps, ages: np.ndarray) -> Process:
        """The process over `ages`, which may run past those of the data."""
        multiplier = infecundity_multipliers(values["infecundity"], ages, self.onset)
        shared = {"correlation": values.get("correlation", 0.0), "nu": values.get("nu")}
        if steps.level != "age":
            drift = cohort_drifts(values) if steps.level == "shared" else values["drift"]
            members = np.minimum(
                np.searchsorted(steps.fitted, np.arange(steps.cohorts.size)), steps.fitted.size - 1
            )
            drift, sigma = (
                x[..., members, None] if np.ndim(x) == multiplier.ndim else ops.stack([x])[..., None]
                for x in (drift, values["sigma"])
            )
            ar, ma = arma.coefficients("ar", values, self.p), arma.coefficients("ma", values, self.q)
            return Process(drift, multiplier, sigma, ar=ar, ma=ma, **shared)
        tail = np.pad(steps.tail_drift, (0, ages.size - steps.ages.size), constant_values=np.nan)
        drift = ops.stack([values["drift"]]) * multiplier * np.isnan(tail) + np.nan_to_num(tail)
        sigma = ops.stack([values["sigma"]])
        if "sigma_shape" in values:
            sigma = sigma * ops.exp(values["sigma_shape"] @ steps.shape_basis(ages).T)
        learning = {"borrowing": values["borrowing"], "age_spread": values["drift_spread"] / values["sigma"]}
        return Process(
            drift[..., None, :], np.ones(multiplier.shape), sigma[..., None, :], **learning, **shared
        )

    def log_likelihood(self, values: Values, steps: Steps, observed: Any) -> Any:
        """The log-density of the `observed` steps at one point."""
        pushed = push(values, steps.g_gap, steps.value_gap)
        return log_densities(self.process(values, steps, steps.ages), steps, observed, pushed).sum()

    def score(self, values: Values, steps: Steps, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Each observed step's log-density and PIT value given the earlier ones, on the grid."""
        recursion, nu = Recursion(self.process(values, steps, steps.ages), steps, count), values.get("nu")
        error, sd = recursion.score(steps.change, lambda i: push(values, steps.g_gap[i], steps.value_gap[i]))
        log_density, pit = np.full((2, count, steps.cohorts.size, steps.ages.size), np.nan)
        log_density[:, steps.row, steps.column] = shock_log_density(error, sd**2, nu).T
        share = (
            special.ndtr(error / sd) if nu is None else special.stdtr(nu, error / sd * np.sqrt(nu / (nu - 2)))
        )
        pit[:, steps.row, steps.column] = share.T
        return log_density, pit

    def redraw(self, values: Values, steps: Steps, count: int, rng: np.random.Generator) -> np.ndarray:
        """The observed steps drawn afresh, on the grid. The gaps between cohorts stay as observed."""
        recursion = Recursion(self.process(values, steps, steps.ages), steps, count)
        return recursion.redraw(lambda i: push(values, steps.g_gap[i], steps.value_gap[i]), rng)


def cohort_drifts(values: Values) -> Any:
    """Each cohort's drift, where they share a distribution."""
    return ops.stack([values["drift"]]) + ops.stack([values["drift_spread"]]) * values["drift_offset"]


def push(values: Values, g_gap: Any, value_gap: Any) -> Any:
    """What lagging behind the next-older cohort adds to a step."""
    return values["reversion"] * g_gap + values["catch_up"] * value_gap if "reversion" in values else 0.0
