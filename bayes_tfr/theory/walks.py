"""The TFR under a ceiling: the moments of Keilman's two walks, and the ceilings that stop mattering."""

from collections.abc import Callable

import numpy as np

from bayes_tfr.errors import InputError
from bayes_tfr.theory import absorbed
from bayes_tfr.theory.absorbed import Array, Values

type Moments = tuple[Array, Array]


def walk_moments(
    start: Values,
    ceiling: Values,
    variance: Values,
    years: Values,
    *,
    floor: Values = 0.0,
    horizon: Values | None = None,
    approximation: str | None = None,
) -> Moments:
    """The mean and standard deviation of a TFR whose ln(TFR - floor) is an absorbed walk (Keilman 2002).

    Parameters
    ----------
    start, ceiling, floor
        Y₀, b and α, in children per woman. The ceiling may be infinite.
    variance
        The innovation variance of one year, σ².
    years
        The time ahead, t.
    horizon
        A later time that paths also survive to. By default they survive to `years`, as in the paper.
    approximation
        ``"lognormal"`` gives the formulas of section 5, which treat the log as normal although it is not.
    """
    if approximation not in (None, "lognormal"):
        raise InputError(
            f"The walk has no approximation {approximation!r}. Use 'lognormal', or leave it out."
        )
    origin, barrier = log_scale(start, ceiling, floor)
    remaining = 0.0 if horizon is None else np.multiply(variance, np.subtract(horizon, years))
    law = (origin, barrier, np.multiply(variance, years), remaining)
    if approximation:
        log_variance = absorbed.var(*law)
        mean = np.exp(absorbed.mean(*law) + log_variance / 2)
        return floor + mean, mean * np.sqrt(np.expm1(log_variance))
    mean = absorbed.exp_moment(1, *law)
    return floor + mean, np.sqrt(np.maximum(absorbed.exp_moment(2, *law) - mean**2, 0))


def recursion(origin: Values, barrier: Values, increment: Values, variance: Values, steps: int) -> Moments:
    """E(Cₜ) and Var(Cₜ) of the integrated walk as printed (Keilman 2001, section 5), for t = 1 to `steps`.

    Each increment Zₜ is an absorbed walk from z₀ = `increment` under the expected room that is left,
    `barrier` - E(Cₜ₋₁). Their variances are added as if they were uncorrelated. They are not, so the
    result is far too small: the free variance is σ²t(t + 1)/2 in place of σ²t(t + 1)(2t + 1)/6.
    Where the room is less than z₀, which the paper does not treat, the walk starts just under it.

    Returns
    -------
    mean, variance
        With the steps on the last axis.
    """
    level, spread = np.asarray(origin, dtype=float), np.zeros(())
    levels, spreads = [], []
    for step in range(1, steps + 1):
        room = barrier - level
        law = (np.minimum(increment, room - 1e-12), room, np.multiply(variance, step))
        level, spread = level + absorbed.mean(*law), spread + absorbed.var(*law)
        levels.append(level)
        spreads.append(spread)
    return np.stack(levels, axis=-1), np.stack(spreads, axis=-1)


def recursion_moments(level: Array, spread: Array, floor: Values = 0.0) -> Moments:
    """The TFR's mean, and its standard deviation by the delta method, from the results of `recursion`."""
    return floor + np.exp(level + spread / 2), np.sqrt(spread) * np.exp(level)


def log_scale(start: Values, ceiling: Values, floor: Values) -> tuple[Array, Array]:
    """The start and the ceiling as z₀ = ln(start - floor) and a = ln(ceiling - floor)."""
    first, top, bottom = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in (start, ceiling, floor)))
    if not np.all(valid := bottom < first):
        raise InputError(
            f"The floor {bottom[~valid][0]:g} is not below the starting TFR of {first[~valid][0]:g}. "
            "Lower it."
        )
    if not np.all(valid := top > first):
        raise InputError(
            f"The ceiling {top[~valid][0]:g} is not above the starting TFR of {first[~valid][0]:g}. Raise it."
        )
    return np.log(first - bottom), np.log(top - bottom)


def threshold_ceiling(statistic: Callable[[Array], Array], start: Values, share: float = 0.95) -> Array:
    """The ceiling b* at which a statistic reaches `share` of its value without a ceiling (Table 1).

    Parameters
    ----------
    statistic
        The mean or the standard deviation as a function of the ceiling, which it rises with.
        It may be vectorised over sets of parameters.

    Returns
    -------
    ndarray
        NaN where there is no threshold, because even a ceiling at the start leaves more than `share`.
    """
    target = share * statistic(np.asarray(np.inf))
    # Bisect on ln ln(ceiling/start), which spans a hair above the start to beyond any use.
    low, high = np.full(target.shape, -20.0), np.full(target.shape, 6.0)
    exists = statistic(start * np.exp(np.exp(low))) < target
    for _ in range(30):
        middle = (low + high) / 2
        reached = statistic(start * np.exp(np.exp(middle))) >= target
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.where(exists, start * np.exp(np.exp(high)), np.nan)
