"""The log-density of the steps of g in a table of cohorts, all at once, in operations that a tape records.

Each step is predicted from the steps before it, so no effect of an age or of a year has to be sampled.
`bayes_tfr.density.diffusion_recursion` makes the same predictions one step at a time, to draw paths.
"""

import math
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Self

import numpy as np

from bayes_tfr.aliases import Number
from bayes_tfr.density import ops


@dataclass(frozen=True, eq=False)
class Cells:
    """Where the observed steps lie in a table by cohort and age, as flat arrays in the table's order.

    Attributes
    ----------
    cohorts, ages
        The table's coordinates.
    row, column, start
        Each step's cohort, the age it ends at and the age it starts from, as places in the table.
    rounding
        The variance that rounding of the data adds to it.
    """

    cohorts: np.ndarray
    ages: np.ndarray
    row: np.ndarray
    column: np.ndarray
    start: np.ndarray
    rounding: np.ndarray

    @property
    def year(self) -> np.ndarray:
        """Each step's calendar year."""
        return self.cohorts[self.row] + self.ages[self.column]

    @property
    def share_years(self) -> bool:
        """Whether any two cohorts have a step in the same calendar year."""
        return bool(np.unique(self.year).size < self.year.size)


def previous_known(g: np.ndarray) -> np.ndarray:
    """For each cell, the last earlier column at which g is known, or -1."""
    latest = np.maximum.accumulate(np.where(np.isfinite(g), np.arange(g.shape[1]), -1), axis=1)
    return np.column_stack([np.full(len(g), -1), latest[:, :-1]])


@dataclass(frozen=True)
class StepParameters:
    """The parameters of the steps, as `bayes_tfr.distributions.CohortDiffusion` describes them.

    `drift` and `sigma` end in the axes (cohort, age), either of length 1 if they do not vary along it.
    `multiplier` scales the drift, and ends in the axis of age. All may have a first axis of draws.
    """

    drift: Number
    multiplier: Number
    sigma: Number
    correlation: Number = 0.0
    nu: Number = None
    ar: list[Number] = field(default_factory=list)
    ma: list[Number] = field(default_factory=list)
    borrowing: Number = None
    age_spread: Number = 0.0


def at_cells(table: Number, row: Number, column: Number) -> Number:
    """The entries of a table whose last two axes may have length 1."""
    return table[..., row * (table.shape[-2] > 1), column * (table.shape[-1] > 1)]


def infecundity_multipliers(infecundity: Number, ages: np.ndarray, onset: int) -> Number:
    """IFC ** (age - onset), with the ages along a new last axis."""
    return ops.exp(ops.log(ops.stack([infecundity])) * np.maximum(ages - onset, 0))


@dataclass(frozen=True)
class Groups:
    """Steps arranged in groups, such as calendar years, each in a given order.

    Attributes
    ----------
    table
        A row for each group, holding its steps' numbers, and then the number of steps as padding.
    group, place
        Where each step is in `table`.
    """

    table: np.ndarray
    group: np.ndarray
    place: np.ndarray

    @classmethod
    def of(cls, groups: np.ndarray, order: np.ndarray) -> Self:
        group = np.unique(groups, return_inverse=True)[1]
        ranked = np.lexsort((order, group))
        place = np.empty_like(ranked)
        place[ranked] = np.arange(group.size) - np.searchsorted(group[ranked], group[ranked])
        table = np.full((group.max() + 1, place.max() + 1), group.size)
        table[group, place] = np.arange(group.size)
        return cls(table, group, place)


@dataclass(frozen=True)
class Learning:
    """The Kalman filter of one age's drift, which is a random walk from cohort to cohort.

    It is the same at every age, and has a closed form: that of the innovations of an MA(1) whose
    coefficient is ``borrowing - 1``. The last axis runs over the cohorts, in the order they reach the age.

    Attributes
    ----------
    weight
        The weight of a cohort's step in the next cohort's drift. It tends to ``borrowing``.
    scale
        The standard deviation of a cohort's error, relative to sigma. It tends to 1.
    product
        The running product of the squared scales.
    first_variance
        The further variance, relative to sigma², of the first cohort's error. It has no last axis.
    """

    weight: Number
    scale: Number
    product: Number
    first_variance: Number

    @classmethod
    def of(cls, process: StepParameters, cohorts: int) -> Self:
        places, first_variance = np.arange(cohorts), process.age_spread**2
        kept, first_weight = (
            ops.stack([1 - process.borrowing]),
            ops.stack([first_variance / (1 + first_variance)]),
        )
        powers = kept ** (2 * places)
        product = 1 + kept * (first_weight + kept - 1) * (powers.cumsum(axis=-1) - powers)
        variance = product / product[..., np.maximum(places - 1, 0)]
        weight = first_weight * (places == 0) + (1 - kept / variance) * (places > 0)
        return cls(weight, ops.sqrt(variance), product, first_variance)


def age_drifts(process: StepParameters, steps: Cells, observed: Number) -> Number:
    """The drift expected at each observed age (rows): at first, and after each cohort that reaches it."""
    ages = Groups.of(steps.column, steps.row)
    cohorts = ages.table.shape[1]
    learning = Learning.of(process, cohorts)
    weight, product = learning.weight[..., None, :], learning.product[..., None, :]
    start = (process.drift[..., 0, :] * process.multiplier)[..., np.unique(steps.column), None]
    news = weight * product * _padded(observed)[ages.table] + (1 - weight) * (np.arange(cohorts) == 0) * start
    return ops.concatenate([start, _decaying_sums(news, 1 - process.borrowing, cohorts) / product])


def _decaying_sums(x: Number, kept: Number, size: int) -> Number:
    """y[n] = kept y[n - 1] + x[n] along the last axis."""
    factor = ops.stack([kept])
    return ops.stack(list(accumulate(ops.unstack(x, size), lambda total, new: factor * total + new)))


def _padded(x: Number) -> Number:
    """A vector with a zero at its end, where the padding of `Groups` points."""
    return ops.concatenate([x, np.zeros(1)])


def _errors_by_age(process: StepParameters, steps: Cells, observed: Number) -> tuple[Number, Number, Number]:
    ages = Groups.of(steps.column, steps.row)
    error = observed - age_drifts(process, steps, observed)[ages.group, ages.place]
    learning = Learning.of(process, ages.table.shape[1])
    return error, learning.scale[ages.place], learning.first_variance * (ages.place == 0)


def _errors_by_cohort(
    process: StepParameters, steps: Cells, observed: Number
) -> tuple[Number, Number, Number]:
    if process.drift.shape[-1] == 1:  # far fewer operations
        sums, factor = process.multiplier.cumsum(axis=0)[None], at_cells(process.drift, steps.row, 0)
    else:
        sums, factor = (process.drift * process.multiplier).cumsum(axis=1), 1.0
    error = observed - factor * (
        at_cells(sums, steps.row, steps.column) - at_cells(sums, steps.row, steps.start)
    )
    if process.ar or process.ma:
        cohorts = Groups.of(steps.row, steps.column)
        deviations, shocks = (
            ops.unstack(_padded(error)[cohorts.table], cohorts.table.shape[1]),
            list[Number](),
        )
        for place, deviation in enumerate(deviations):
            shocks.append(deviation - arma_mean(process.ar, process.ma, deviations[:place], shocks))
        error = ops.stack(shocks)[cohorts.group, cohorts.place]
    return error, 1.0, steps.column - steps.start - 1.0


def arma_mean(ar: list[Number], ma: list[Number], deviations: list[Number], shocks: list[Number]) -> Number:
    """The next deviation from the drift that an ARMA expects. Before the first age there were none."""
    terms = [*zip(ar, reversed(deviations), strict=False), *zip(ma, reversed(shocks), strict=False)]
    return sum(coefficient * past for coefficient, past in terms)


def shock_log_density(error: Number, variance: Number, nu: Number = None) -> Number:
    """The log-density of a normal error of this variance, or of a Student-t one with `nu` given."""
    if nu is None:
        return ops.normal_log_density(error, variance)
    constant = ops.lgamma((nu + 1) / 2) - ops.lgamma(nu / 2) - 0.5 * ops.log(math.pi * (nu - 2))
    return (
        constant - 0.5 * ops.log(variance) - (nu + 1) / 2 * ops.log1p(error * error / (variance * (nu - 2)))
    )


def log_densities(process: StepParameters, steps: Cells, observed: Number, push: Number = 0.0) -> Number:
    """The log-density of each `observed` step given the earlier ones, at one point. `push` adds to its mean.

    A shock is a part that all cohorts share in its calendar year, with the share ``correlation`` of the
    variance, plus a part of its own. Within a year, each shock is predicted from those at younger ages.
    """
    errors = _errors_by_cohort if process.borrowing is None else _errors_by_age
    error, relative, further = errors(process, steps, observed)
    scale = at_cells(process.sigma, steps.row, steps.column) * relative
    shock, correlation = (error - push) / scale, process.correlation
    variance = 1 - correlation + further + steps.rounding / (scale * scale)
    if steps.share_years and not (isinstance(correlation, float) and correlation == 0):
        years = Groups.of(steps.year, steps.column)
        earlier = np.column_stack([np.full(len(years.table), steps.row.size), years.table[:, :-1]])

        def sum_before(x: Number) -> Number:
            return _padded(x)[earlier].cumsum(axis=1)[years.group, years.place]

        unknown = correlation / (1 + correlation * sum_before(1 / variance))
        shock, variance = shock - unknown * sum_before(shock / variance), variance + unknown
    else:
        variance = variance + correlation
    return shock_log_density(shock, variance, process.nu) - ops.log(scale)
