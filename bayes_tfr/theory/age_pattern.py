"""Lee's one-index family of age schedules (Lee 1993, sections 2 and 3).

Rates are arrays of years by ages. The linear form is rates = a + f·b (equation 1), and the log form
is ln rates = a + f·b (equation 2).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayes_tfr.errors import DataError

type Array = NDArray[np.float64]


@dataclass(frozen=True)
class Schedules:
    """The family of schedules a + f·b, on the scale of the rates or, if `log`, of their logarithms."""

    a: Array
    b: Array
    log: bool = False

    def rates(self, index: float | Array) -> Array:
        """The schedule for each value of the index f, with ages on a new last axis."""
        values = self.a + np.multiply.outer(index, self.b)
        return np.exp(values) if self.log else values

    def index(self, total: float | Array, weights: Array) -> Array:
        """The index f at which the rates, summed with `weights`, come to `total`.

        With women by age as the weights and births as the total, this is Lee's second pass. With the
        widths of the age groups, it is the index of a TFR. A log form whose b changes sign has a least
        total; below it, this returns the index that comes nearest.
        """
        if not self.log:
            return np.asarray((total - self.a @ weights) / (self.b @ weights))
        grid = np.linspace(-20, 20, 4001) / np.abs(self.b).max()
        slopes = self.rates(grid) @ (weights * self.b)
        # The total is convex in f. Keep the side of its minimum that holds the average schedule, f = 0.
        direction = 1 if slopes[len(grid) // 2] > 0 else -1
        grid = grid[direction * slopes > 0][::direction]
        totals = self.rates(grid) @ weights
        index = np.interp(total, totals, grid)
        rates = self.rates(index)
        newton = (total - rates @ weights) / (rates @ (weights * self.b))
        return np.where(np.abs(newton) < abs(grid[1] - grid[0]), index + newton, index)


@dataclass(frozen=True)
class Decomposition:
    """The least-squares fit of one family of schedules.

    Attributes
    ----------
    index : (year,)
        f, which sums to 0, while b sums to 1.
    residuals : (year, age)
        e, on the scale of the form.
    """

    schedules: Schedules
    index: Array
    residuals: Array

    def explained(self) -> tuple[Array, float]:
        """The share of variance about a explained at each age (NaN if it is constant), and overall."""
        fitted = np.sum(self.index**2) * self.schedules.b**2
        total = fitted + np.sum(self.residuals**2, axis=0)
        return fitted / np.where(total > 1e-24, total, np.nan), float(fitted.sum() / total.sum())


def decompose(rates: Array, *, log: bool = False) -> Decomposition:
    """Fit a, b and f by the singular value decomposition (section 3)."""
    values = np.log(rates) if log else rates
    a = values.mean(axis=0)
    _, strength, directions = np.linalg.svd(values - a, full_matrices=False)
    leading = directions[0]
    if strength[0] <= 1e-12 * np.abs(values).max():
        raise DataError(
            "The rates are the same in every year, so they have no pattern of change. Give more years."
        )
    if abs(leading.sum()) < 1e-6:
        raise DataError(
            "The rates move between ages while their sum stays the same, so b cannot be scaled to sum to 1. "
            "Give years in which the level of fertility changes."
        )
    schedules = Schedules(a, leading / leading.sum(), log)
    index = (values - a) @ leading * leading.sum()
    return Decomposition(schedules, index, values - a - np.outer(index, schedules.b))
