"""Predict, observe and draw the steps of g one at a time, for many parameter draws at once."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_tfr.aliases import Number
from bayes_tfr.density.diffusion import (
    Cells,
    Learning,
    StepParameters,
    arma_mean,
    at_cells,
    shock_log_density,
)
from bayes_tfr.theory.diffusion_curves import Array
from bayes_tfr.theory.diffusion_process import draw_shocks


@dataclass(frozen=True)
class Prediction:
    """One step's mean and standard deviation, given all that came before, and how to learn from it."""

    mean: Array
    sd: Array
    learn: Callable[[Number], None]


class Recursion:
    """What has been learned so far about each age's drift, each cohort's shocks and each year's.

    Steps must come by rising age, and at one age from the oldest cohort to the youngest. Rows and columns
    are those of the table, and the `process` may cover more ages than it has.
    """

    def __init__(self, process: StepParameters, steps: Cells, count: int) -> None:
        self.process, self.steps, self.count, self.correlation = process, steps, count, process.correlation
        self.years: dict[int, tuple[Number, Number]] = defaultdict(lambda: (0.0, 0.0))
        if process.borrowing is None:
            self.pasts: dict[int, tuple[list[Number], list[Number]]] = defaultdict(lambda: ([], []))
        else:
            drifts = process.drift[:, 0] * process.multiplier
            self.drifts = np.array(np.broadcast_to(drifts, (count, drifts.shape[1])).T, order="C")
            self.learning = Learning.of(process, steps.cohorts.size)
            self.reached: dict[int, list[int]] = defaultdict(list)

    def predict(
        self, row: int, column: int, span: int = 1, rounding: float = 0.0, push: Number = 0.0
    ) -> Prediction:
        """The step of cohort `row` that ends at `column`, `span` years after it began."""
        by_age = self.process.borrowing is not None
        mean, relative, further, learn = (
            self._by_age(row, column) if by_age else self._by_cohort(row, column, span)
        )
        mean, scale = mean + push, at_cells(self.process.sigma, row, column) * relative
        own = 1 - self.correlation + further + rounding / scale**2
        year = self.steps.cohorts[row] + column
        precision, total = self.years[year]
        unknown = self.correlation / (1 + self.correlation * precision)

        def learn_all(change: Number) -> None:
            self.years[year] = precision + 1 / own, total + (change - mean) / (scale * own)
            learn(change)

        return Prediction(mean + scale * unknown * total, scale * np.sqrt(own + unknown), learn_all)

    def _by_age(self, row: int, column: int) -> tuple[Number, Number, Number, Callable[[Number], None]]:
        reached, mean = self.reached[column], self.drifts[column].copy()
        weight, scale = self.learning.weight[:, len(reached)], self.learning.scale[:, len(reached)]

        def learn(change: Number) -> None:
            if not reached or row > reached[-1]:  # an older cohort whose data stop early teaches nothing
                self.drifts[column] += weight * (change - self.drifts[column])
                reached.append(row)

        return mean, scale, 0.0 if reached else self.learning.first_variance, learn

    def _by_cohort(
        self, row: int, column: int, span: int
    ) -> tuple[Number, Number, Number, Callable[[Number], None]]:
        process, ages = self.process, range(column - span + 1, column + 1)
        drift = sum(at_cells(process.drift, row, age) * process.multiplier[:, age] for age in ages)
        mean = drift + arma_mean(process.ar, process.ma, *self.pasts[row])

        def learn(change: Number) -> None:
            for past, new, coefficients in zip(
                self.pasts[row], (drift, mean), (process.ar, process.ma), strict=True
            ):
                past.append(change - new)
                del past[: max(len(past) - len(coefficients), 0)]

        return mean, 1.0, span - 1.0, learn

    def run(self, outcome: Callable[[int, Prediction], Number], push: Callable[[int], Number]) -> None:
        """Go through the observed steps. `outcome` gets each one's number and prediction, and returns it."""
        steps = self.steps
        for i in np.lexsort((steps.row, steps.column)):
            span = steps.column[i] - steps.start[i]
            prediction = self.predict(steps.row[i], steps.column[i], span, steps.rounding[i], push(i))
            prediction.learn(outcome(i, prediction))

    def score(self, observed: Array, push: Callable[[int], Number]) -> tuple[Array, Array]:
        """Learn from the `observed` steps. Returns their errors and standard deviations, by step and draw."""
        found: dict[int, tuple[Array, Array]] = {}

        def outcome(i: int, prediction: Prediction) -> Number:
            found[i] = observed[i] - prediction.mean, prediction.sd
            return observed[i]

        self.run(outcome, push)
        errors, sds = zip(*(found[i] for i in range(len(observed))), strict=True)
        return np.array(errors), np.array(sds)

    def one_step(self, observed: Array, push: Callable[[int], Number]) -> tuple[Array, Array]:
        """Each observed step's log-density and PIT value given the earlier ones, by draw, cohort and age."""
        steps, nu, (error, sd) = self.steps, self.process.nu, self.score(observed, push)
        log_density, pit = np.full((2, self.count, steps.cohorts.size, steps.ages.size), np.nan)
        log_density[:, steps.row, steps.column] = shock_log_density(error, sd**2, nu).T
        share = (
            special.ndtr(error / sd) if nu is None else special.stdtr(nu, error / sd * np.sqrt(nu / (nu - 2)))
        )
        pit[:, steps.row, steps.column] = share.T
        return log_density, pit

    def shocks(self, rng: np.random.Generator) -> Array:
        """One standardised shock for each draw."""
        nu = self.process.nu
        return draw_shocks(
            rng, (self.count,), "normal" if nu is None else "student", nu=np.nan if nu is None else nu
        )

    def redraw(self, push: Callable[[int], Number], rng: np.random.Generator) -> Array:
        """The observed steps drawn afresh, by draw, cohort and age."""
        steps = self.steps
        drawn = np.full((self.count, steps.cohorts.size, steps.ages.size), np.nan)

        def draw(i: int, prediction: Prediction) -> Number:
            change = drawn[:, steps.row[i], steps.column[i]] = prediction.mean + prediction.sd * self.shocks(
                rng
            )
            return change

        self.run(draw, push)
        return drawn
