"""Sharing a cohort's births among birth orders. Orders run along the first axis, and the last one is open.

With C[k] a cohort's births of order k so far, and C[0] = 1, the women who can have a birth of order k are::

    at_risk[k] = C[k - 1] - C[k]            or C[k - 1] for the open order, in which a woman can have many
    rate[k]    = total rate * at_risk[k] hazard[k] / sum(at_risk * hazard)

The constants were chosen on Norway's rates.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bayes_tfr.theory.lexis import grow_older

LEVEL_YEARS, TREND_YEARS, DAMPING = 2, 5, 0.8
"""The last years that give the hazards and their trend, and the share of that trend which is left after a year."""
LASTING_SD, YEARLY_SD = 0.15, 0.04
"""The error of each order's log hazard: a part that is there from the start, and the steps of a random walk."""
_SMOOTHING_AGES, _ROUNDING = 2, 1e-13
_FEW_WOMEN = 0.01  # added to those at risk, so that a parity with next to no women has a steady hazard
_LAST_CHILDLESS = 0.05
"""Below about this share, the childless are mostly women who cannot or will not have a child."""


def at_risk(so_far: np.ndarray) -> np.ndarray:
    """The share of women who can have a birth of each order."""
    women = np.concatenate([1 - so_far[:1], so_far[:-2] - so_far[1:-1], so_far[-2:-1]])
    women = np.maximum(women, 0) + _FEW_WOMEN
    women[0] /= 1 + (_LAST_CHILDLESS / women[0]) ** 4
    return women


def future_hazards(rates: np.ndarray, years: int) -> np.ndarray:
    """The hazards of the next `years`, from past rates. Both are shaped (order, year, age).

    Cohorts that began before the first year are taken to have had that year's rates.
    """
    so_far, women = np.cumsum(rates[:, 0], axis=1) - rates[:, 0], np.empty_like(rates)
    for year in range(rates.shape[1]):
        women[:, year] = at_risk(so_far)
        so_far = grow_older(so_far + rates[:, year])
    level = (rates[:, -LEVEL_YEARS:].sum(axis=1) + 1e-6) / women[:, -LEVEL_YEARS:].sum(axis=1)
    births, women = (
        gaussian_filter1d(values[:, -TREND_YEARS:], _SMOOTHING_AGES) for values in (rates, women)
    )
    time = np.arange(TREND_YEARS) - (TREND_YEARS - 1) / 2
    slope = time @ np.log((births + 1e-5) / women) / (time @ time)
    run = (LEVEL_YEARS - 1) / 2 + np.cumsum(DAMPING ** np.arange(1, years + 1))
    return np.minimum(level[:, None] * np.exp(slope[:, None] * run[:, None]), 1)


def hazard_errors(orders: int, years: int, paths: int, rng: np.random.Generator) -> np.ndarray:
    """The factors by which each path's hazards differ from those expected, shaped (order, year, path)."""
    lasting = rng.normal(0, LASTING_SD, (orders, 1, paths))
    return np.exp(lasting + rng.normal(0, YEARLY_SD, (years, orders, paths)).cumsum(axis=0).swapaxes(0, 1))


def add_births(so_far: np.ndarray, total: np.ndarray, weights: np.ndarray, ranked: int) -> np.ndarray:
    """The births by order once they add up to `total`, with the new ones shared out by `weights`.

    None of the first `ranked` orders passes the one before it, or 1. Births for which an order has no women left go to
    the next that has some, then round from the first, and else to the last. If the total falls, as a diffusion model's
    can, all orders shrink alike.
    """
    before = so_far.sum(axis=0)
    births = so_far + weights * (np.maximum(total - before, 0) / weights.sum(axis=0))
    births *= np.clip(total / np.maximum(before, 1e-300), 0, 1)
    left = np.zeros_like(total)
    for _ in range(2):
        ceiling = np.ones_like(total)
        for order in births[:ranked]:
            wanted = order + left
            order[:] = ceiling = np.minimum(wanted, ceiling)
            left = wanted - order
    births[-1] += np.where(left > _ROUNDING, left, 0)
    return births


def parity_shares(births: np.ndarray) -> np.ndarray:
    """The shares of women with 0, 1, 2, and 3 or more children."""
    return np.stack([1 - births[0], births[0] - births[1], births[1] - births[2], births[2]])
