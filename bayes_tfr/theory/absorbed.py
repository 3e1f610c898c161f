"""Brownian motion that has not reached an absorbing barrier (Keilman 2002, section 4).

Every function broadcasts over its arguments, which are the same throughout:

start
    The first value, z₀.
barrier
    The absorbing level a, above `start`. It may be infinite.
variance
    The variance of the free motion at the time in question, σ²t.
remaining
    The variance σ²(T - t) still to come before a later time T that the motion is also known to
    survive to. The default, 0, gives the paper's formulas, which condition on survival to t only.

The formulas are rearranged in u = (a - z₀)/√(σ²t) so that nothing cancels as u tends to 0 or infinity.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import erf, erfc, erfinv, log_ndtr, ndtr, ndtri

from bayes_tfr.errors import InputError

type Array = NDArray[np.float64]
type Values = float | Array

# No double can tell a barrier this many standard deviations away from one that is infinitely far.
_OUT_OF_REACH = 100.0
# Quadrature covers this many standard deviations on each side of the start.
_BULK = 12.0


def survival(start: Values, barrier: Values, variance: Values) -> Array:
    """The probability of not having been absorbed, 2Φ(u) - 1 (equation 2)."""
    return _survival(_standardise(start, barrier, variance)[2])


def absorption(start: Values, barrier: Values, variance: Values) -> Array:
    """The probability of having been absorbed, accurate also where it is tiny."""
    return erfc(_standardise(start, barrier, variance)[2] / np.sqrt(2))


def absorbed_density(z: Values, start: Values, barrier: Values, variance: Values) -> Array:
    """The transition density f (equation 1), which integrates to the survival probability."""
    return density(z, start, barrier, variance) * survival(start, barrier, variance)


def density(z: Values, start: Values, barrier: Values, variance: Values, remaining: Values = 0.0) -> Array:
    """The density g of the motion, given that it survives."""
    origin, sd, u, later = _standardise(start, barrier, variance, remaining)
    return _density((z - origin) / sd, u, later) / sd


def log_density(
    z: Values, start: Values, barrier: Values, variance: Values, remaining: Values = 0.0
) -> Array:
    """The logarithm of `density`, which does not underflow far in the tail."""
    origin, sd, u, later = _standardise(start, barrier, variance, remaining)
    w = (z - origin) / sd
    with np.errstate(divide="ignore"):
        return np.log(_survival_weight(w, u, later) / (np.sqrt(2 * np.pi) * sd)) - w**2 / 2


def cdf(z: Values, start: Values, barrier: Values, variance: Values, remaining: Values = 0.0) -> Array:
    """The probability of lying at or below `z`, given survival."""
    origin, sd, u, later = _standardise(start, barrier, variance, remaining)
    return _cdf((z - origin) / sd, u, later)


def quantile(
    probability: Values,
    start: Values,
    barrier: Values,
    variance: Values,
    remaining: Values = 0.0,
) -> Array:
    """The inverse of `cdf`."""
    from scipy.optimize.elementwise import find_root

    origin, sd, u, later = _standardise(start, barrier, variance, remaining)
    p = np.asarray(probability, dtype=float)
    if not np.all(valid := (p >= 0) & (p <= 1)):
        raise InputError(f"The probability {p[~valid][0]:g} is outside 0 to 1. Write 95% as 0.95.")
    inner = np.where((p > 0) & (p < 1), p, 0.5)
    # A quantile lies below both the free one and the barrier, by less than three standard deviations.
    bracket = (np.minimum(ndtri(inner), u) - 3, np.minimum(ndtri(inner) + 1, u))
    root = find_root(
        lambda w, p, u, later: _cdf(w, u, later) - p,
        bracket,
        args=(inner, u, later),
        tolerances={"xatol": 1e-13},
    )
    return np.select([p == 0, p == 1], [-np.inf, np.asarray(barrier, dtype=float)], origin + sd * root.x)


def mean(start: Values, barrier: Values, variance: Values, remaining: Values = 0.0) -> Array:
    """The expected value, given survival (equation 3)."""
    origin, sd, u, later = _standardise(start, barrier, variance, remaining)
    return origin + sd * _mean(u, later)


def var(start: Values, barrier: Values, variance: Values, remaining: Values = 0.0) -> Array:
    """The variance, given survival (equation 4)."""
    _, sd, u, later = _standardise(start, barrier, variance, remaining)
    square = (
        _integrate(np.square, u, u, later) if later.any() else 1 + 2 * u * _mean(u, later) + _third_term(u)
    )
    return sd**2 * (square - _mean(u, later) ** 2)


def variance_terms(start: Values, barrier: Values, variance: Values) -> tuple[Array, Array, Array]:
    """The terms T₁, T₂ and T₃ of equation 4, which add up to `var` (Figure 1)."""
    origin, sd, u, later = _standardise(start, barrier, variance)
    shift = sd * _mean(u, later)
    return origin**2 + sd**2, 2 * u * sd * shift - shift**2 - origin**2, sd**2 * _third_term(u)


def exp_moment(
    power: float, start: Values, barrier: Values, variance: Values, remaining: Values = 0.0
) -> Array:
    """The moment generating function M, E[exp(power · Z)] given survival, for a positive `power`."""
    origin, sd, u, later = _standardise(start, barrier, variance, remaining)
    s = power * sd
    if later.any():
        ratio = _integrate(lambda w: np.exp(s[..., None] * w), u, u, later, reach=_BULK + s)
        return np.exp(power * origin) * ratio
    reflected = np.exp(2 * u * s + log_ndtr(-u - s)) * -np.expm1(-2 * u * s)
    return np.exp(power * origin + s**2 / 2) * (_normal_mass(u - s, 2 * u) - reflected) / _survival(u)


def surviving_paths(
    start: Values,
    barrier: Values,
    variance: Values,
    steps: int,
    rng: np.random.Generator,
    shares: Array | None = None,
) -> Array:
    """Draw one path that never touches the barrier, at or between the steps, for each set of parameters.

    The draws are exact, and their cost does not depend on the chance of survival. The end point comes
    from the joint law of the motion and its maximum. Given the end point, the distance to the barrier
    is a Bessel bridge: the length of a Brownian bridge in three dimensions.

    Parameters
    ----------
    variance
        The variance of one step, σ², on average.
    shares
        Each step's share of the whole variance, along the last axis, if they differ.

    Returns
    -------
    ndarray
        The broadcast shape of the parameters, with a last axis for steps 1 to `steps`.
    """
    origin, sd, u, _ = _standardise(start, barrier, np.multiply(variance, steps))
    peak = np.sqrt(2) * erfinv(rng.random(u.shape) * _survival(u))
    gap = u - 2 * peak + np.sqrt(peak**2 + 2 * rng.standard_exponential(u.shape))
    # The direction of the end point follows a von Mises-Fisher law around that of the start.
    cosine = np.maximum(1 + np.log1p(rng.random(u.shape) * np.expm1(-2 * u * gap)) / (u * gap), -1)
    time = np.arange(1, steps + 1) / steps if shares is None else shares.cumsum(axis=-1)
    sizes = 1.0 if shares is None else np.sqrt(steps * shares)
    squared = np.zeros((*u.shape, steps))
    zero = np.zeros_like(u)
    for first, last in ((u, gap * cosine), (zero, gap * np.sqrt(1 - cosine**2)), (zero, zero)):
        free = (sizes * rng.standard_normal(squared.shape)).cumsum(axis=-1) / np.sqrt(steps)
        squared += (first[..., None] + free + time * ((last - first)[..., None] - free[..., -1:])) ** 2
    return origin[..., None] + sd[..., None] * (u[..., None] - np.sqrt(squared))


def _standardise(
    start: Values, barrier: Values, variance: Values, remaining: Values = 0.0
) -> tuple[Array, Array, Array, Array]:
    """Check the arguments. Return z₀, √(σ²t), u, and the remaining standard deviation in units of √(σ²t)."""
    origin, top, now, later = np.broadcast_arrays(
        *(np.asarray(value, dtype=float) for value in (start, barrier, variance, remaining))
    )
    if not np.all(valid := np.isfinite(now) & (now > 0)):
        raise InputError(f"The variance {now[~valid][0]:g} is not a positive number. Give one above 0.")
    if not np.all(valid := np.isfinite(later) & (later >= 0)):
        raise InputError(
            f"The remaining variance is {later[~valid][0]:g}. "
            "Condition on survival to the same or a later time."
        )
    if not np.all(valid := np.isfinite(origin) & (top > origin)):
        raise InputError(
            f"The barrier {top[~valid][0]:g} is not above the start {origin[~valid][0]:g}, "
            "so no path survives. Raise it."
        )
    sd = np.sqrt(now)
    return (
        origin,
        sd,
        np.minimum((top - origin) / sd, _OUT_OF_REACH * np.sqrt(1 + later / now)),
        np.sqrt(later) / sd,
    )


def _survival(u: Array) -> Array:
    return erf(u / np.sqrt(2))


def _normal_density(w: Array) -> Array:
    return np.exp(-(w**2) / 2) / np.sqrt(2 * np.pi)


def _normal_mass(upper: Array, width: Array) -> Array:
    """Φ(upper) - Φ(upper - width), by its series where the difference would cancel."""
    centre = upper - width / 2
    series = width * _normal_density(centre) * (1 + (centre**2 - 1) * width**2 / 24)
    return np.where(width < 1e-3, series, ndtr(upper) - ndtr(upper - width))


def _third_term(u: Array) -> Array:
    return 2 * u * _normal_density(u) / _survival(u)


def _density(w: Array, u: Array, later: Array) -> Array:
    """The density of (Z - z₀)/√(σ²t)."""
    return _normal_density(w) * _survival_weight(w, u, later)


def _survival_weight(w: Array, u: Array, later: Array) -> Array:
    """The chance to survive, up to w and onward from there, over the chance of any path to survive."""
    gap = np.maximum(u - w, 0)
    onward = np.where(later > 0, _survival(gap / np.where(later > 0, later, 1)), 1)
    return -np.expm1(-2 * u * gap) * onward / _survival(u / np.sqrt(1 + later**2))


def _cdf(w: Array, u: Array, later: Array) -> Array:
    inside = np.clip(w, -_OUT_OF_REACH, u)
    below = (
        _integrate(np.ones_like, inside, u, later)
        if later.any()
        else _normal_mass(inside, 2 * u) / _survival(u)
    )
    return np.where(w >= u, 1, np.minimum(below, 1))


def _mean(u: Array, later: Array) -> Array:
    return _integrate(np.positive, u, u, later) if later.any() else -u * erfc(u / np.sqrt(2)) / _survival(u)


def _integrate(
    function: Callable[[Array], Array], upper: Array, u: Array, later: Array, reach: Values = _BULK
) -> Array:
    """Integrate `function` against `_density` up to `upper`.

    The closed forms in bivariate normal probabilities cancel when u is small, and this does not.
    The layer under the barrier in which onward survival rises from 0 to 1 gets a panel of its own.
    """
    nodes, weights = _gauss_legendre()
    top = np.minimum(upper, reach)
    bottom = np.minimum(top - 4, -_BULK)
    layer = np.clip(u - 8 * later, bottom, top)
    total = np.zeros(layer.shape)
    for low, high in ((bottom, layer), (layer, top)):
        half = (high - low)[..., None] / 2
        w = low[..., None] + half * (nodes + 1)
        total += (half * function(w) * _density(w, u[..., None], later[..., None])) @ weights
    return total


@cache
def _gauss_legendre() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(64)
