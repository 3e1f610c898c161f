"""An independence Metropolis sampler, for a few parameters whose posterior is curved and costly to evaluate.

NUTS needs a hundred gradients for each effective draw of such a posterior. Here a mixture of Student's t
distributions is fitted to it by rounds of importance sampling (Cappé and others 2008), and is then the proposal.
A poor fit makes the chains stick, which the diagnostics show. It does not change what they sample.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import special

from bayes_tfr.fast.chains import Chains
from bayes_tfr.fast.tape import Density

if TYPE_CHECKING:
    from bayes_tfr.inference.settings import Settings

_COMPONENTS, _ROUNDS, _DEGREES = 5, 5, 6
_DRAWS_PER_TUNE, _STEPS_PER_DRAW = 6, 3


@dataclass(frozen=True)
class Mixture:
    """Multivariate t distributions, each with its share, centre and shape matrix."""

    shares: np.ndarray
    centres: np.ndarray
    shapes: np.ndarray

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Points, one a row."""
        part = rng.choice(len(self.shares), count, p=self.shares)
        normal = np.matvec(
            np.linalg.cholesky(self.shapes)[part], rng.standard_normal(self.centres[part].shape)
        )
        return self.centres[part] + normal * np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (count, 1)))

    def log_densities(self, points: np.ndarray) -> np.ndarray:
        """By component and point, with the component's share."""
        from scipy import stats

        parts = zip(self.centres, self.shapes, strict=True)
        found = [
            stats.multivariate_t(centre, shape, _DEGREES, allow_singular=True).logpdf(points)
            for centre, shape in parts
        ]
        return np.log(self.shares)[:, None] + found

    def fitted(self, points: np.ndarray, weights: np.ndarray) -> Self:
        """One step of EM on weighted points. A component that has few of them keeps much of its shape."""
        own = special.softmax(self.log_densities(points), axis=0) * weights + 1e-300
        shares, own = own.sum(axis=1), own / own.sum(axis=1, keepdims=True)
        centres, support = own @ points, 1 / (own**2).sum(axis=1)[:, None, None]
        gaps = points - centres[:, None]
        trust = support / (support + 2 * points.shape[1])
        shapes = trust * ((gaps * own[..., None]).mT @ gaps) + (1 - trust) * self.shapes
        return type(self)((shares + 0.02) / (shares + 0.02).sum(), centres, shapes)


def sample(density: Density, centre: np.ndarray, settings: "Settings", seed: int) -> Chains:
    """Draws of the vector ``z``. `density` should be whitened, so that it is near a standard normal at `centre`."""
    rng, size = np.random.default_rng(seed), len(centre)
    chains, draws, tune = settings.chains, settings.draws * settings.thin, settings.tune

    def propose(proposal: Mixture, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        points = proposal.draw(count, rng)
        height = np.nan_to_num([density(point)[0] for point in points], nan=-np.inf, posinf=-np.inf)
        return points, height, height - special.logsumexp(proposal.log_densities(points), axis=0)

    equal, shapes = np.full(_COMPONENTS, 1 / _COMPONENTS), np.tile(np.eye(size), (_COMPONENTS, 1, 1))
    proposal = Mixture(equal, rng.normal(centre, 0.5, (_COMPONENTS, size)), shapes)
    for _ in range(_ROUNDS):
        points, _, ratios = propose(proposal, _DRAWS_PER_TUNE * tune)
        weights = special.softmax(np.minimum(ratios, np.quantile(ratios, 0.99, method="lower")))
        for _ in range(4):
            proposal = proposal.fitted(points, weights)

    steps = tune // 4 + _STEPS_PER_DRAW * draws
    points, height, ratios = propose(proposal, chains * steps)
    at, hurdles = np.arange(chains * steps).reshape(steps, chains), -rng.exponential(size=(steps, chains))
    for step in range(1, steps):
        at[step] = np.where(ratios[at[step]] > ratios[at[step - 1]] + hurdles[step], at[step], at[step - 1])
    kept = at[tune // 4 :: _STEPS_PER_DRAW].T
    return Chains({"z": points[kept.ravel()]}, {"diverging": np.zeros(kept.shape, bool), "lp": height[kept]})
