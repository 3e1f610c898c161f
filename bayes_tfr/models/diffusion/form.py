"""From a diffusion model's parameters to those of its steps."""

from dataclasses import dataclass

import numpy as np

from bayes_tfr.aliases import Number
from bayes_tfr.density import arma, ops
from bayes_tfr.density.diffusion import (
    StepParameters,
    infecundity_multipliers,
)
from bayes_tfr.density.parameters import Values
from bayes_tfr.models.diffusion.steps import Steps


@dataclass(frozen=True)
class Form:
    """The options that shape the process: the onset of infecundity, and the orders of its ARMA steps."""

    onset: int
    p: int
    q: int

    def process(self, values: Values, steps: Steps, ages: np.ndarray) -> StepParameters:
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
            return StepParameters(drift, multiplier, sigma, ar=ar, ma=ma, **shared)
        tail = np.pad(steps.tail_drift, (0, ages.size - steps.ages.size), constant_values=np.nan)
        drift = ops.stack([values["drift"]]) * multiplier * np.isnan(tail) + np.nan_to_num(tail)
        sigma = ops.stack([values["sigma"]])
        if "sigma_shape" in values:
            sigma = sigma * ops.exp(values["sigma_shape"] @ steps.shape_basis(ages).T)
        learning = {"borrowing": values["borrowing"], "age_spread": values["drift_spread"] / values["sigma"]}
        return StepParameters(
            drift[..., None, :], np.ones(multiplier.shape), sigma[..., None, :], **learning, **shared
        )


def cohort_drifts(values: Values) -> Number:
    """Each cohort's drift, where they share a distribution."""
    return ops.stack([values["drift"]]) + ops.stack([values["drift_spread"]]) * values["drift_offset"]


def push(values: Values, g_gap: Number, value_gap: Number) -> Number:
    """What lagging behind the next-older cohort adds to a step."""
    return values["reversion"] * g_gap + values["catch_up"] * value_gap if "reversion" in values else 0.0
