"""The Hernes, Gompertz and logistic curves of Myrskylä and Goldstein (2011), and their linearisations.

Each curve solves dP/dt = scale(P) exp(g), where P is a cohort's cumulative value at age t and the
underlying process g is linear in age. The curves differ only in ``scale``, and so in the link function
whose derivative is 1 / scale. Ages run along the last axis of every array.

Two linearisations turn single ages of P into g:

``exact``
    link(P[t]) - link(P[t - 1]) = exp(g[t]). It inverts exactly and uses the last observation.
``central``
    The paper's central difference (equations 4, 11, 16) with its updates (6, 13, 18). It leaves g
    unknown at the last age, and it smooths the shocks.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

type Array = NDArray[np.float64]
type Linearisation = Literal["exact", "central"]


@dataclass(frozen=True)
class Curve:
    """One diffusion curve: a column of the paper's Table 1.

    Attributes
    ----------
    name
        "hernes", "gompertz" or "logistic".
    link, inverse
        The function of P that grows by exp(g) a year, and its inverse.
    scale
        dP/dt divided by exp(g).
    update
        The paper's prediction equation, from P and exp(g) to the next P.
    update_slopes
        The derivatives of `update` by P and by exp(g).
    printed_scale
        gamma in the printed variance. It equals `scale`, except in equation 14, which drops the factor P.
    limit
        The value that P cannot pass.
    """

    name: str
    link: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    scale: Callable[[Array], Array]
    update: Callable[[Array, Array], Array]
    update_slopes: Callable[[Array, Array], tuple[Array, Array]]
    printed_scale: Callable[[Array], Array]
    limit: float = np.inf

    def solution(self, t: ArrayLike, start: float, intercept: float, drift: float) -> Array:
        """The deterministic curve through P(0) = `start` whose process is g(t) = intercept + drift t.

        For Hernes this is equation 2, with intercept = ln a and drift = ln b. For Gompertz it solves
        equation 10, with intercept = ln a and drift = -b. For the logistic curve it solves equation 15,
        with drift = -b and exp(intercept) = b (1 / start - 1 / a).
        """
        t = np.asarray(t, dtype=float)
        growth = np.exp(intercept) * (np.expm1(drift * t) / drift if drift else t)
        with np.errstate(divide="ignore", over="ignore"):
            return self.inverse(self.link(np.asarray(start, dtype=float)) + growth)

    def linearise(self, cumulative: ArrayLike, linearisation: Linearisation = "exact") -> Array:
        """The underlying process g at each age of `cumulative`.

        It is NaN where it is unknown: at the first age, at the last age if `central`, where P is at the
        edge of its range, and at a step of zero. No small number stands in for a zero, since its logarithm
        would pass for a large shock.
        """
        values = np.asarray(cumulative, dtype=float)
        g = np.full(values.shape, np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            if linearisation == "exact":
                g[..., 1:] = np.log(np.diff(self.link(values)))
            else:
                slope = (values[..., 2:] - values[..., :-2]) / 2
                g[..., 1:-1] = np.log(slope / self.scale(values[..., 1:-1]))
        return np.where(np.isfinite(g), g, np.nan)

    def advance(self, previous: ArrayLike, g: ArrayLike, linearisation: Linearisation = "exact") -> Array:
        """P one year after `previous`, given g at the new age. It is infinite where the curve diverges."""
        previous = np.asarray(previous, dtype=float)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            growth = np.exp(np.asarray(g, dtype=float))
            if linearisation == "exact":
                following = self.inverse(self.link(previous) + growth)
            else:
                following = self.update(previous, growth)
        # fmax also undoes a fall in the last digit, from the round trip through the link.
        return np.minimum(np.fmax(following, previous), self.limit)

    def predict(self, last: ArrayLike, g: ArrayLike, linearisation: Linearisation = "exact") -> Array:
        """P at the ages after the `last` value, given g at those ages (equations 6, 13, 18 if central)."""
        g = np.asarray(g, dtype=float)
        paths = np.empty(g.shape)
        for step in range(g.shape[-1]):
            last = paths[..., step] = self.advance(last, g[..., step], linearisation)
        return paths


def midpoints(g: ArrayLike) -> Array:
    """The mid-point correction: each year's growth uses the mean of g at its two ends.

    `g` starts at the last observed age, so the result is one age shorter.
    """
    g = np.asarray(g, dtype=float)
    return (g[..., :-1] + g[..., 1:]) / 2


def _divide(numerator: Array | float, denominator: Array) -> Array:
    """A quotient that stays infinite once its denominator has passed through zero."""
    return np.where(denominator > 0, numerator / denominator, np.inf)


HERNES = Curve(
    "hernes",
    link=lambda p: np.log(p) - np.log1p(-p),
    inverse=lambda x: 1 / (1 + np.exp(-x)),
    scale=lambda p: p * (1 - p),
    update=lambda p, growth: p + p * (1 - p) * growth,
    update_slopes=lambda p, growth: (1 + (1 - 2 * p) * growth, p * (1 - p)),
    printed_scale=lambda p: p * (1 - p),
    limit=1.0,
)
GOMPERTZ = Curve(
    "gompertz",
    link=np.log,
    inverse=np.exp,
    scale=lambda p: p,
    update=lambda p, growth: _divide(p, 1 - growth),
    update_slopes=lambda p, growth: (1 / (1 - growth), p / (1 - growth) ** 2),
    printed_scale=np.ones_like,
)
LOGISTIC = Curve(
    "logistic",
    link=lambda p: -1 / p,
    inverse=lambda x: _divide(1.0, -x),
    scale=np.square,
    update=lambda p, growth: p + p**2 * growth,
    update_slopes=lambda p, growth: (1 + 2 * p * growth, p**2),
    printed_scale=np.square,
)
CURVES = {curve.name: curve for curve in (HERNES, GOMPERTZ, LOGISTIC)}
