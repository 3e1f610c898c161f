"""The true log TFR behind noisy or missing values, by a prior that suits any population.

The prior is a level that wanders, plus a slope that wanders and fades. Its two scales are averaged over a grid.
Models that filter the errors themselves take only the point at which to linearise from here.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import linalg, special

LEVEL_SCALES = 0.012 * 2.2 ** np.arange(-2, 3)
SLOPE_SCALES = 0.008 * 2.0 ** np.arange(-2, 3)
"""The yearly shocks of the level and of the slope. In the middle are those of a country with registers."""
LOG_WEIGHTS = -0.5 * (np.arange(-2, 3) / 1.2) ** 2
DAMPING = 0.88
"""The share of the slope that lasts a year."""
_ROUNDS = 4


@dataclass(frozen=True)
class Smoothed:
    """The mean and covariance of the true log TFR by year, and the standard errors of what was reported."""

    mean: np.ndarray
    covariance: np.ndarray
    error: np.ndarray


@lru_cache(maxsize=16)
def _parts(steps: int, step: int) -> tuple[np.ndarray, np.ndarray]:
    years = np.arange(steps * step)
    slopes = DAMPING ** np.abs(years[:, None] - years) / (1 - DAMPING**2)
    level, trend = (
        yearly.reshape(steps, step, steps, step).mean(axis=(1, 3))
        for yearly in (np.minimum.outer(years, years), slopes.cumsum(0).cumsum(1))
    )
    return level, trend


def prior_covariance(steps: int, step: int, level: float, slope: float) -> np.ndarray:
    """Of the log TFR in `steps` periods of `step` years, around a start that is all but unknown."""
    walk, trend = _parts(steps, step)
    return 4.0 + level**2 * walk + slope**2 * trend


def _given(values: np.ndarray, variances: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The moments given log `values`, and the posterior weights of the equally likely rows of `variances`."""
    seen, centre = ~np.isnan(values), np.nanmean(values)
    cases, scores = [], []
    for (level, a), (slope, b) in product(
        *(zip(s, LOG_WEIGHTS, strict=True) for s in (LEVEL_SCALES, SLOPE_SCALES))
    ):
        prior = prior_covariance(len(values), step, level, slope)
        for variance in variances:
            root = np.linalg.cholesky(prior[seen][:, seen] + np.diag(variance[seen]))
            errors = linalg.solve_triangular(root, values[seen] - centre, lower=True, check_finite=False)
            cases.append((prior, root, errors))
            scores.append(a + b - errors @ errors / 2 - np.log(root.diagonal()).sum())
    weights = special.softmax(scores)
    weights[weights < 0.01 * weights.max()] = 0
    weights /= weights.sum()
    mean, square = np.zeros(len(values)), np.zeros((len(values),) * 2)
    for at in np.flatnonzero(weights):
        prior, root, errors = cases[at]
        gain = linalg.solve_triangular(root, prior[seen], lower=True, check_finite=False)
        mean += weights[at] * (own := errors @ gain)
        square += weights[at] * (prior - gain.T @ gain + np.outer(own, own))
    return centre + mean, square - np.outer(mean, mean), weights.reshape(-1, len(variances)).sum(axis=0)


def smooth(tfr: np.ndarray, step: int, sizes: np.ndarray, power: float) -> Smoothed:
    """The true series behind `tfr`, whose standard errors are ``size * true ** power``.

    The power is 0 for stated errors, 1/2 for counts and 1 for a relative error. Each row of `sizes` is one
    equally likely case, by year. The errors are linearised around the estimate, which a few rounds settle.
    """
    exact = ~np.isnan(tfr) & (sizes == 0).all(axis=0)
    near = np.where(exact, tfr, np.fmax(tfr, np.nanmean(tfr) / 2))
    for _ in range(1 if (exact | np.isnan(tfr)).all() else _ROUNDS):
        working = np.log(near) + (tfr - near) / near
        mean, covariance, weights = _given(working, (sizes * near ** (power - 1)) ** 2, step)
        mean[exact], covariance[exact], covariance[:, exact] = np.log(tfr[exact]), 0, 0
        near = np.exp(mean)
    return Smoothed(mean, covariance, weights @ sizes * near**power)
