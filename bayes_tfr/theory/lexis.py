"""Moving rates between cohorts and calendar years, and the two simple forecasts of a rate surface.

A surface has a row for each year and a column for each single age, and cohort = year - age.
"""

import numpy as np

TREND_YEARS = 5


def by_year(rates: np.ndarray) -> np.ndarray:
    """Turn rates by (cohort, age) into a surface whose first year is the first cohort's first."""
    cohorts, ages = rates.shape
    surface = np.full((cohorts + ages - 1, ages), np.nan)
    surface[np.add.outer(np.arange(cohorts), np.arange(ages)), np.arange(ages)] = rates
    return surface


def fill_gaps(surface: np.ndarray) -> np.ndarray:
    """Interpolate each age's missing years, and hold its first and last rates beyond them.

    An age that was never observed gets 0.
    """
    years, filled = np.arange(len(surface)), np.zeros_like(surface)
    for age, rates in enumerate(surface.T):
        if (seen := ~np.isnan(rates)).any():
            filled[:, age] = np.interp(years, years[seen], rates[seen])
    return filled


def _distances(surface: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The years since each age was last observed, and until it is next. Either may be infinite."""
    seen, years = ~np.isnan(surface), np.arange(len(surface), dtype=float)[:, None]
    since = years - np.maximum.accumulate(np.where(seen, years, -np.inf))
    return since, np.minimum.accumulate(np.where(seen, years, np.inf)[::-1])[::-1] - years


def gap_lengths(surface: np.ndarray) -> np.ndarray:
    """For each missing rate after an age's first, how many years in a row that age lacks. Elsewhere 0."""
    since, until = _distances(surface)
    until = np.minimum(until, len(surface) - np.arange(len(surface))[:, None])
    return np.where(np.isnan(surface) & np.isfinite(since), since + until - 1, 0)


def gap_errors(surface: np.ndarray) -> np.ndarray:
    """The standard deviation of each rate that `fill_gaps` supplies, and 0 for an observed one.

    It is that of a random walk tied to the nearest observed years, whose steps have the size that the
    age's own yearly changes have.
    """
    since, until = _distances(surface)
    changes = np.diff(surface, axis=0)
    step_variance = np.nansum(changes**2, axis=0) / np.maximum((~np.isnan(changes)).sum(axis=0), 1)
    with np.errstate(divide="ignore"):
        steps = 1 / (1 / since + 1 / until)
    return np.sqrt(step_variance * np.where(np.isfinite(steps), steps, 0))


def freeze(surface: np.ndarray, horizon: int) -> np.ndarray:
    """Each age keeps its last rate for `horizon` years."""
    return np.repeat(surface[-1:], horizon, axis=0)


def five_year_trend(surface: np.ndarray, horizon: int) -> np.ndarray:
    """Myrskylä, Goldstein and Cheng (2013): each age's five-year slope runs for five years, then stops."""
    slope = (surface[-1] - surface[-TREND_YEARS]) / (TREND_YEARS - 1)
    years_run = np.minimum(np.arange(1, horizon + 1), TREND_YEARS)
    return np.maximum(surface[-1] + years_run[:, None] * slope, 0)


def grow_older(by_age: np.ndarray) -> np.ndarray:
    """Move what each cohort carries to its next age, along the last axis. The newest cohort has 0."""
    moved = np.zeros_like(by_age)
    moved[..., 1:] = by_age[..., :-1]
    return moved
