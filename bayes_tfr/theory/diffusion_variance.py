"""Predictions of a diffusion curve and their variance in closed form (Myrskylä and Goldstein 2011)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bayes_tfr.theory.diffusion_curves import Array, Curve, Linearisation, midpoints
from bayes_tfr.theory.diffusion_process import walk_covariance

type Approximation = Literal["delta", "printed"]


@dataclass(frozen=True)
class Prediction:
    """The predicted P at each age after the last observation, and its variance."""

    mean: Array
    variance: Array

    def interval(self, mass: float = 0.95) -> tuple[Array, Array]:
        """The paper's symmetric normal interval."""
        from scipy.special import ndtri

        half = ndtri((1 + mass) / 2) * np.sqrt(self.variance)
        return self.mean - half, self.mean + half


def sensitivities(
    curve: Curve,
    last: float,
    g: ArrayLike,
    linearisation: Linearisation = "exact",
    approximation: Approximation = "delta",
) -> Array:
    """The derivative of each predicted P (rows) by g at each future age (columns).

    ``delta`` is the full derivative: a higher P also changes all later growth. ``printed`` is the paper's
    gamma exp(g) of equations 8, 14 and 19, which leaves that feedback out.
    """
    growth = np.exp(np.asarray(g, dtype=float))
    after = curve.predict(last, g, linearisation)
    before = np.concatenate([[last], after[:-1]])
    if approximation == "printed":
        return np.tril(np.tile(curve.printed_scale(before) * growth, (growth.size, 1)))
    if linearisation == "exact":
        return np.tril(np.outer(curve.scale(after), growth))
    by_previous, by_growth = curve.update_slopes(before, growth)
    result = np.diag(by_growth * growth)
    for age in range(1, growth.size):
        result[age, :age] = by_previous[age] * result[age - 1, :age]
    return result


def predict(
    curve: Curve,
    last: float,
    g: ArrayLike,
    covariance: Array,
    linearisation: Linearisation = "exact",
    approximation: Approximation = "delta",
) -> Prediction:
    """Carry any forecast of g, given by its mean and covariance, over to P."""
    slopes = sensitivities(curve, last, g, linearisation, approximation)
    return Prediction(curve.predict(last, g, linearisation), np.sum(slopes @ covariance * slopes, axis=1))


def predict_walk(
    curve: Curve,
    last: float,
    last_g: float,
    drifts: ArrayLike,
    sigma: float,
    *,
    gap: int = 0,
    midpoint: bool = False,
    linearisation: Linearisation = "exact",
    approximation: Approximation = "delta",
) -> Prediction:
    """Predict P where g is a random walk with drift.

    Parameters
    ----------
    curve, last
        The curve and the last observed P.
    last_g
        The last known g.
    drifts
        The drift into each age after that of `last_g`.
    sigma
        The standard deviation of the shocks.
    gap
        The years from `last_g` to `last`: 1 under the central linearisation.
    midpoint
        Whether to apply the mid-point correction.
    linearisation
        Selects the prediction equation.
    approximation
        The full delta method, or the printed equations 8, 14 and 19. These count no shock in the `gap`.
    """
    drifts = np.asarray(drifts, dtype=float)
    # Each column maps one g, from that of `last_g` on, to the growth of the years that are predicted.
    weights = np.eye(drifts.size + 1)[:, gap:]
    weights = midpoints(weights) if midpoint else weights[:, 1:]
    g = last_g + np.concatenate([[0.0], np.cumsum(drifts)])
    if approximation == "printed":
        covariance = walk_covariance(sigma, drifts.size - gap)
    else:
        covariance = weights[1:].T @ walk_covariance(sigma, drifts.size) @ weights[1:]
    return predict(curve, last, g @ weights, covariance, linearisation, approximation)
