"""The underlying process g of Myrskylä and Goldstein (2011): its plug-in estimates and its simulation.

A process holds one value for each single age, and NaN where g is unknown. A gap is stepped over: the change
across k ages has k times the drift and k times the variance.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bayes_tfr.errors import DataError, InputError
from bayes_tfr.theory.diffusion_curves import Array

type Shocks = Literal["normal", "student", "resampled"]

ONSET = 30
LAST_WEIGHTED_AGE = 45
INFECUNDITY_GRID = np.arange(1501) / 1000


def drift_multipliers(ages: ArrayLike, infecundity: ArrayLike = 1.0, onset: int = ONSET) -> Array:
    """IFC ** (age - onset): what multiplies the drift into each age. It is 1 up to the onset."""
    return np.asarray(infecundity, dtype=float) ** np.maximum(np.asarray(ages) - onset, 0)


@dataclass(frozen=True)
class Walk:
    """A random walk with drift, fitted to one cohort.

    Attributes
    ----------
    drift, sigma
        delta and the standard deviation of the shocks.
    residuals
        The estimated shock at each age, scaled to one year; NaN where there is none.
    information
        sigma² over the variance of `drift`: the number of steps, if there are no gaps or multipliers.
    """

    drift: float
    sigma: float
    residuals: Array
    information: float


def estimate_walk(g: ArrayLike, multipliers: ArrayLike = 1.0, drift: float | None = None) -> Walk:
    """The drift and the shocks' standard deviation of one cohort (equation 5).

    Parameters
    ----------
    g
        The process by age.
    multipliers
        From `drift_multipliers`, at the same ages. With these, or with gaps, equation 5 becomes
        weighted least squares.
    drift
        A known drift, if only sigma is wanted.
    """
    g = np.asarray(g, dtype=float)
    known = np.flatnonzero(np.isfinite(g))
    if known.size < 3:
        raise DataError(f"A drift and a variance need g at 3 ages or more, and it is known at {known.size}.")
    change, span = np.diff(g[known]), np.diff(known)
    exposure = np.diff(np.cumsum(np.broadcast_to(multipliers, g.shape))[known])
    information = np.sum(exposure**2 / span)
    freedom = change.size - (drift is None)
    if drift is None:
        drift = float(np.sum(exposure * change / span) / information)
    residuals = np.full(g.shape, np.nan)
    residuals[known[1:]] = (change - drift * exposure) / np.sqrt(span)
    sigma = float(np.sqrt(np.nansum(residuals**2) / freedom))
    return Walk(drift, sigma, residuals, float(information))


def walk_covariance(sigma: float, steps: int) -> Array:
    """The covariance of g over the next `steps` ages: sigma² min(i, j)."""
    ahead = np.arange(1, steps + 1)
    return sigma**2 * np.minimum.outer(ahead, ahead).astype(float)


def draw_shocks(
    rng: np.random.Generator,
    size: tuple[int, ...],
    shocks: Shocks = "normal",
    *,
    nu: ArrayLike = 5.0,
    residuals: ArrayLike = (),
) -> Array:
    """Shocks of mean 0 and variance 1: normal, Student-t with `nu` > 2, or resampled from `residuals`."""
    if shocks == "normal":
        return rng.standard_normal(size)
    if shocks == "student":
        nu = np.asarray(nu, dtype=float)
        return rng.standard_t(nu, size) * np.sqrt((nu - 2) / nu)
    pool = np.asarray(residuals, dtype=float)
    pool = pool[np.isfinite(pool)]
    if pool.size < 2:
        raise InputError(f"Resampled shocks need at least 2 residuals, not {pool.size}. Use normal shocks.")
    return rng.choice((pool - pool.mean()) / (pool.std() or 1.0), size)


def simulate_walk(last: ArrayLike, drifts: ArrayLike, sigma: ArrayLike, shocks: Array) -> Array:
    """Paths of g after its `last` value (equation 9), given each age's drift and standardised shock."""
    return np.asarray(last)[..., None] + np.cumsum(np.asarray(drifts) + np.asarray(sigma) * shocks, axis=-1)


def estimate_correlation(residuals: ArrayLike, cohorts: ArrayLike) -> float:
    """The correlation of different cohorts' shocks within a calendar year.

    `residuals` has a row for each of `cohorts` and a column for each single age. Every pair of cohorts
    counts by the years that it shares, so for two cohorts this is the paper's estimate, with the shocks'
    mean taken as zero. It is NaN if no two cohorts share a year.
    """
    residuals = np.asarray(residuals, dtype=float)
    offsets = np.asarray(cohorts) - np.asarray(cohorts).min()
    by_year = np.full((len(offsets), offsets.max() + residuals.shape[1]), np.nan)
    for row, offset in enumerate(offsets):
        by_year[row, offset : offset + residuals.shape[1]] = residuals[row]
    seen = np.isfinite(by_year)
    shocks = np.where(seen, by_year, 0.0)
    spread = np.sqrt(np.sum(shocks**2, axis=1) / np.maximum(seen.sum(axis=1), 1))
    shocks /= np.where(spread > 0, spread, 1.0)[:, None]
    products = np.sum(shocks.sum(axis=0) ** 2 - np.sum(shocks**2, axis=0))
    squares = (shocks**2) @ seen.T  # each row's sum of squares over the years that it shares with another
    np.fill_diagonal(squares, 0.0)
    total = np.sqrt(squares * squares.T).sum()
    return float(products / total) if total > 0 else np.nan


def estimate_infecundity(
    g: ArrayLike, ages: ArrayLike, onset: int = ONSET, grid: ArrayLike = INFECUNDITY_GRID
) -> float:
    """The paper's grid search for the infecundity correction, IFC.

    Each cohort (a row of `g`) gets its drift from the ages up to `onset`, and is predicted from there. The
    squared errors have weights that fall linearly to age 45, (46 - age) / 120 from an onset of 30, as in
    the note to Figure 3. The main text misprints them. A later onset keeps those 15 years of weights.
    """
    g, ages, grid = np.atleast_2d(np.asarray(g, dtype=float)), np.asarray(ages), np.asarray(grid)
    last_age = max(LAST_WEIGHTED_AGE, onset + LAST_WEIGHTED_AGE - ONSET)
    weights = np.where(ages > onset, np.maximum(last_age + 1 - ages, 0), 0)
    trend = np.cumsum(drift_multipliers(ages, grid[:, None], onset), axis=1)
    loss, informed = np.zeros(grid.size), False
    for row in g:
        before = np.flatnonzero(np.isfinite(row) & (ages <= onset))
        after = np.flatnonzero(np.isfinite(row) & (weights > 0))
        if before.size < 3 or not after.size:
            continue
        drift, start = estimate_walk(row[ages <= onset]).drift, before[-1]
        predicted = row[start] + drift * (trend[:, after] - trend[:, [start]])
        loss += (row[after] - predicted) ** 2 @ weights[after]
        informed = True
    if not informed:
        raise DataError(
            f"No cohort is seen at three ages up to the onset of infecundity, {onset}, and at one after it, "
            "so the correction cannot be estimated. Fix it at a number, or change the onset."
        )
    return float(grid[np.argmin(loss)])
