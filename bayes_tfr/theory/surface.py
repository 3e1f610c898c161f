"""The geometry of a rate surface: the patterns in which a schedule changes, and cohorts' arrears.

Changes are measured in the square roots of the rates. On that scale the noise of counting births is
the same at every age, and a rate of zero is ordinary. Ages run along the last axis of every array.
"""

import numpy as np

from bayes_tfr.theory.lexis import grow_older

PATTERNS = ("level", "timing", "spread", "skew")

MEMORY = 0.7
"""The weight of the past in the running average to which an age's own bumps return."""

_MIDDLE_AGE, _AGE_SPAN = 29.5, 15.0
_FLOOR = 0.003  # the root of a rate of 1 in 100,000, so that an age without births can gain some
_TINY = 1e-12


def inner(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The inner product over ages."""
    return np.einsum("...a,...a->...", left, right)


def patterns(roots: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Orthonormal directions in which the schedule ``roots**2`` can change, shaped (pattern, ..., age).

    They are the schedule's root times polynomials in age of degree 0 to 3. The first scales all rates
    alike, the second moves the mean age, the third widens the schedule and the fourth skews it. Age
    enters through a tanh, which keeps the few births at the extreme ages from steering the polynomials.
    """
    position = np.tanh((ages - _MIDDLE_AGE) / _AGE_SPAN)
    basis = np.empty((len(PATTERNS), *roots.shape))
    direction = roots + _FLOOR
    for degree in range(len(PATTERNS)):
        for lower in basis[max(degree - 2, 0) : degree]:  # Stieltjes' three-term recurrence
            direction -= lower * inner(lower, direction)[..., None]
        basis[degree] = direction / np.sqrt(inner(direction, direction))[..., None]
        direction = basis[degree] * position
    return basis


def combine(basis: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """The change by age that the `amounts` of each pattern add up to."""
    return np.einsum("k...a,k...->...a", basis, amounts)


def next_arrears(arrears: np.ndarray, rates: np.ndarray, next_rates: np.ndarray) -> np.ndarray:
    """By how many births each cohort trails the one before it, as it enters each age a year later."""
    return grow_older(arrears + rates - next_rates)


def catching_up(roots: np.ndarray, arrears: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The push that cohorts' arrears give each pattern, early and late in the schedule.

    A cohort's push is its arrears as a share of the TFR, times the root of its rate. It counts as late
    in proportion to the share of the schedule that lies below its age.
    """
    rates = roots * roots
    passed = rates.cumsum(axis=-1)
    tfr = np.maximum(passed[..., -1:], _TINY)
    push = arrears * roots / tfr
    late = inner(basis, push * (passed - rates / 2) / tfr)
    return inner(basis, push) - late, late


def next_bumps(bumps: np.ndarray, change: np.ndarray) -> np.ndarray:
    """How far each age's root lies above its running average, after one more `change`."""
    return MEMORY * (bumps + change)


def recuperate(rates: np.ndarray, expected: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Let each cohort make up a `share` of its unforeseen births, or lack of them, at its later ages.

    What a cohort owes is spread over its remaining ages in proportion to the expected rates, so nothing
    is left at the last age. A shock keeps its full size in its own year.

    Parameters
    ----------
    rates, expected
        Future rates with and without shocks, shaped (year, draw, age).
    share
        One for each draw.
    """
    settled, owed = np.empty_like(rates), np.zeros_like(rates[0])
    for year, (shocked, calm) in enumerate(zip(rates, expected, strict=True)):
        remaining = calm[:, ::-1].cumsum(axis=1)[:, ::-1]
        settled[year] = np.clip(shocked + owed * calm / np.maximum(remaining, _TINY), 0, 1)
        owed = grow_older(owed + share[:, None] * (calm - shocked) - (settled[year] - shocked))
    return settled
