"""Gaussian paths that stay between two bounds: the rejection method, in bounded time.

Keilman (2002, section 3) simulates paths and rejects those that pass a bound. Here each set of
parameters is retried until it has one surviving path of its own. Where a fixed number of attempts
gives none, the path is drawn from the same truncated normal law by the exact Hamiltonian Monte Carlo
of Pakman and Paninski, in a chain of its own. No path is ever repeated or clipped.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from bayes_tfr.errors import SamplingError

type Array = NDArray[np.float64]

ATTEMPTS = 40
SWEEPS = 30
MAX_BOUNCES = 20_000


@dataclass(frozen=True)
class GaussianPaths:
    """The law of a linear time series' future, for each of several sets of parameters.

    Attributes
    ----------
    mean : (draw, step)
    impulse : (draw, step)
        The effect of one standard normal shock on the step it hits and on each later one.
    loadings : (draw, step, factor)
        The effects of the standard normal factors that make up what is unknown about the present state.
    """

    mean: Array
    impulse: Array
    loadings: Array

    @classmethod
    def from_known_state(cls, mean: Array, impulse: Array) -> Self:
        """The law of paths whose only uncertainty is the shocks to come."""
        return cls(mean, impulse, np.zeros((*mean.shape, 0)))

    def factor(self, draw: int) -> Array:
        """A matrix F such that the paths of one draw have the covariance F Fᵀ."""
        lag = np.subtract.outer(*2 * [np.arange(self.mean.shape[1])])
        return np.hstack([np.tril(self.impulse[draw][lag]), self.loadings[draw]])


@dataclass(frozen=True)
class Survivors:
    """One path inside the bounds for each draw.

    Attributes
    ----------
    paths : (draw, step)
    rejected
        The share of first attempts that passed a bound, which estimates the share of free paths that do.
    rescued
        The number of paths drawn by Hamiltonian Monte Carlo, because every attempt was rejected.
    """

    paths: Array
    rejected: float
    rescued: int


def keep_inside(
    law: GaussianPaths,
    lower: ArrayLike,
    upper: ArrayLike,
    anchor: ArrayLike,
    rng: np.random.Generator,
    *,
    attempts: int = ATTEMPTS,
    sweeps: int = SWEEPS,
) -> Survivors:
    """Draw one path for each set of parameters, given that every step lies between the bounds.

    Parameters
    ----------
    lower, upper
        The bounds, as numbers or one for each draw. Either may be infinite.
    anchor
        A level strictly between the bounds, such as the last observation. A chain starts flat at it.
    attempts
        How often plain rejection is tried for each draw.
    sweeps
        The length of the chain that follows if all attempts fail.
    """
    from bayes_tfr.theory.bounded_kernels import fill_paths

    draws = len(law.mean)
    limits = [np.broadcast_to(np.asarray(value, dtype=float), draws) for value in (lower, upper, anchor)]
    arrays = [
        np.array(value, dtype=float, order="C") for value in (law.mean, law.impulse, law.loadings, *limits)
    ]
    paths, failures = np.empty(law.mean.shape), np.zeros(draws, dtype=np.int64)
    if not fill_paths(*arrays, attempts, sweeps, MAX_BOUNCES, rng, paths, failures):
        raise SamplingError(
            "Practically every path is rejected: the model heads so firmly out of the bounds, or they are "
            "so close together, that no path inside them could be drawn. Widen the bounds, or forecast "
            "fewer years."
        )
    return Survivors(paths, float(np.mean(failures > 0)), int(np.sum(failures == attempts)))


def moments_under_ceiling(mean: Array, factor: Array, levels: Array, normals: Array) -> tuple[Array, Array]:
    """The mean and standard deviation of exp(last step), given that no step exceeds each of `levels`.

    Simulating exp(Z) directly fails when Z is wide and the ceiling high, since a few paths carry its
    moments. Weighting a Gaussian path by exp(kZ) only shifts its mean, so each moment is its free value
    times a ratio of survival probabilities, and only those are simulated. Under a low ceiling, which
    hardly any shifted path survives, the direct average is the better one.

    Parameters
    ----------
    mean, factor
        The law of one path, as in `GaussianPaths`.
    normals : (factor.shape[1], path)
        Standard normal draws.

    Returns
    -------
    mean, sd
        One value for each level. NaN where too few paths tell: where under 2% survive, and in any gap
        between the ceilings that suit the two ways.
    """
    tilt, count = factor @ factor[-1], normals.shape[1]
    paths, shares = factor @ normals, np.arange(1, count + 1) / count
    # Moving the ends onto an even grid of quantiles keeps the law, and removes most of the noise.
    ends = np.sqrt(tilt[-1]) * ndtri(shares - 0.5 / count)
    paths += mean[:, None] + np.outer(tilt / tilt[-1], ends - paths[-1])
    peaks = [(paths + power * tilt[:, None]).max(axis=0) for power in range(3)]
    survival, *shifted = (np.interp(levels, np.sort(peak), shares) for peak in peaks)
    order, low = np.argsort(peaks[0]), (survival < 0.99) & (shifted[1] < 0.7)
    moments = []
    for power, share in enumerate(shifted, start=1):
        direct = np.interp(levels, peaks[0][order], np.exp(power * paths[-1, order]).cumsum()) / count
        free = np.exp(power * mean[-1] + power**2 * tilt[-1] / 2)
        total = np.select([survival < 0.02, low, share > 0.02], [np.nan, direct, free * share], np.nan)
        moments.append(total / survival)
    return moments[0], np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0))
