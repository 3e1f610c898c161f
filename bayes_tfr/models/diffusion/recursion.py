"""Predict, observe and draw the steps of g one at a time, for many parameter draws at once."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayes_tfr.density.parameters import Values
from bayes_tfr.models.diffusion.likelihood import Form, Learning, arma_mean, cohort_drifts, shock_log_density
from bayes_tfr.models.diffusion.steps import Steps
from bayes_tfr.theory.diffusion_curves import Array


@dataclass(frozen=True)
class Prediction:
    """One step's mean and standard deviation, given all that came before, and how to learn from it."""

    mean: Array
    sd: Array
    learn: Callable[[Any], None]


class Recursion:
    """What has been learned so far about each age's drift, each cohort's shocks and each year's.

    Steps must come by rising age, and at one age from the oldest cohort to the youngest. Rows and columns
    are those of the data's grid, and `ages` may run past its end.
    """

    def __init__(self, values: Values, steps: Steps, form: Form, ages: np.ndarray, count: int) -> None:
        self.values, self.steps, self.ages = values, steps, ages
        multipliers = form.multipliers(values, ages).T
        self.trend = multipliers.cumsum(axis=0)
        self.correlation = values.get("correlation", 0.0)
        self.years: dict[int, tuple[Any, Any]] = defaultdict(lambda: (0.0, 0.0))
        if steps.level == "age":
            self.drifts = values["drift"] * multipliers
            tail = np.flatnonzero(np.isfinite(steps.tail_drift))
            self.drifts[tail] = steps.tail_drift[tail, None]
            self.sigmas = values["sigma"] * np.ones((ages.size, 1))
            if "sigma_shape" in values:
                self.sigmas *= np.exp(steps.shape_basis(ages) @ values["sigma_shape"].T)
            self.learning = Learning.of(values, steps.cohorts.size)
            self.reached: dict[int, list[int]] = defaultdict(list)
        else:
            drift = cohort_drifts(values) if steps.level == "shared" else values["drift"]
            by_cohort = (count, steps.fitted.size)
            self.drifts = np.broadcast_to(drift.reshape(count, -1), by_cohort).T
            self.sigmas = np.broadcast_to(values["sigma"].reshape(count, -1), by_cohort).T
            self.coefficients = form.coefficients(values)
            self.pasts: dict[int, tuple[list[Any], list[Any]]] = defaultdict(lambda: ([], []))

    def predict(
        self, row: int, column: int, span: int = 1, rounding: float = 0.0, gaps: Any = None
    ) -> Prediction:
        """The step of cohort `row` that ends at `column`, `span` years after it began."""
        by_age = self.steps.level == "age"
        mean, scale, further, learn = (
            self._by_age(row, column, gaps) if by_age else self._by_cohort(row, column, span)
        )
        own = 1 - self.correlation + further + rounding / scale**2
        year = self.steps.cohorts[row] + self.ages[column]
        precision, total = self.years[year]
        unknown = self.correlation / (1 + self.correlation * precision)

        def learn_all(change: Any) -> None:
            self.years[year] = precision + 1 / own, total + (change - mean) / (scale * own)
            learn(change)

        return Prediction(mean + scale * unknown * total, scale * np.sqrt(own + unknown), learn_all)

    def _by_age(self, row: int, column: int, gaps: Any) -> tuple[Any, Any, Any, Callable[[Any], None]]:
        reached, mean = self.reached[column], self.drifts[column].copy()
        weight, scale = self.learning.weight[:, len(reached)], self.learning.scale[:, len(reached)]
        if self.steps.catches_up and gaps is not None:
            mean += self.values["reversion"] * gaps[0] + self.values["catch_up"] * gaps[1]

        def learn(change: Any) -> None:
            if not reached or row > reached[-1]:  # an older cohort whose data stop early teaches nothing
                self.drifts[column] += weight * (change - self.drifts[column])
                reached.append(row)

        return mean, self.sigmas[column] * scale, 0.0 if reached else self.learning.doubt, learn

    def _by_cohort(self, row: int, column: int, span: int) -> tuple[Any, Any, Any, Callable[[Any], None]]:
        member, (deviations, shocks) = np.searchsorted(self.steps.fitted, row), self.pasts[row]
        drift = self.drifts[member] * (self.trend[column] - self.trend[column - span])
        mean = drift + arma_mean(*self.coefficients, deviations, shocks)

        def learn(change: Any) -> None:
            for past, new, coefficients in zip(
                self.pasts[row], (drift, mean), self.coefficients, strict=True
            ):
                past.append(change - new)
                del past[: max(len(past) - len(coefficients), 0)]

        return mean, self.sigmas[member], span - 1.0, learn

    def run(self, outcome: Callable[[int, Prediction], Any]) -> None:
        """Go through the observed steps. `outcome` gets each one's number and prediction, and returns it."""
        steps = self.steps
        for i in np.lexsort((steps.row, steps.column)):
            span, gaps = steps.column[i] - steps.start[i], (steps.g_gap[i], steps.value_gap[i])
            prediction = self.predict(steps.row[i], steps.column[i], span, steps.rounding[i], gaps)
            prediction.learn(outcome(i, prediction))

    def observe(self) -> Array:
        """Learn from the observed steps. Returns their standardised errors, averaged over the draws."""
        residuals = np.empty(self.steps.row.size)

        def outcome(i: int, prediction: Prediction) -> Any:
            residuals[i] = np.mean((self.steps.change[i] - prediction.mean) / prediction.sd)
            return self.steps.change[i]

        self.run(outcome)
        return residuals


def score(values: Values, steps: Steps, form: Form, count: int) -> tuple[Array, Array]:
    """Each observed step's log-density and PIT value given the earlier ones, on the grid."""
    log_density, pit = np.full((2, count, steps.cohorts.size, steps.ages.size), np.nan)
    nu = values.get("nu")

    def observe(i: int, prediction: Prediction) -> Any:
        error, at = steps.change[i] - prediction.mean, (slice(None), steps.row[i], steps.column[i])
        log_density[at] = shock_log_density(error, prediction.sd**2, nu)
        z = error / prediction.sd
        pit[at] = special.ndtr(z) if nu is None else special.stdtr(nu, z * np.sqrt(nu / (nu - 2)))
        return steps.change[i]

    Recursion(values, steps, form, steps.ages, count).run(observe)
    return log_density, pit


def redraw(values: Values, steps: Steps, form: Form, count: int, shocks: Callable[[], Array]) -> Array:
    """The observed steps drawn afresh, on the grid. The gaps between cohorts stay as observed."""
    drawn = np.full((count, steps.cohorts.size, steps.ages.size), np.nan)

    def draw(i: int, prediction: Prediction) -> Any:
        change = drawn[:, steps.row[i], steps.column[i]] = prediction.mean + prediction.sd * shocks()
        return change

    Recursion(values, steps, form, steps.ages, count).run(draw)
    return drawn
