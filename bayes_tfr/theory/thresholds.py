"""How the TFR's mean and standard deviation in one year depend on the bounds, for many walks at once."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayes_tfr.theory.absorbed import Array, Values
from bayes_tfr.theory.bounded_paths import GaussianPaths, moments_under_ceiling
from bayes_tfr.theory.walks import (
    Moments,
    log_scale,
    recursion,
    recursion_moments,
    threshold_ceiling,
    walk_moments,
)

STATISTICS = ("mean", "sd")


@dataclass(frozen=True, eq=False)
class Walks:
    """Several walks from one TFR, each conditioned on survival to the step in question.

    Attributes
    ----------
    variance, floor : (walk,)
    increment : (walk,)
        The last change z₀ of integrated walks. None for plain walks.
    approximation
        ``"lognormal"`` for plain walks, ``"recursion"`` for integrated ones, or None for the exact moments.
    seed, paths
        For the exact moments of integrated walks, which are simulated. All walks share the random numbers.
    """

    start: float
    steps: int
    variance: Array
    floor: Array
    increment: Array | None = None
    approximation: str | None = None
    seed: int = 0
    paths: int = 4000

    @property
    def simulated(self) -> bool:
        """Whether the moments under a ceiling have no closed form."""
        return self.increment is not None and self.approximation is None

    @property
    def free_log_variance(self) -> Array:
        """The variance of each walk's log without a ceiling, as the chosen formulas have it."""
        weights = np.arange(1, self.steps + 1) ** (2 if self.simulated else int(self.increment is not None))
        return self.variance * weights.sum()

    def moments(self, ceiling: Values) -> Moments:
        """Each walk's mean and standard deviation under one ceiling, or under one of its own."""
        if self.increment is None:
            return walk_moments(
                self.start,
                ceiling,
                self.variance,
                self.steps,
                floor=self.floor,
                approximation=self.approximation,
            )
        origin, barrier = log_scale(self.start, ceiling, self.floor)
        if not self.simulated:
            level, spread = recursion(origin, barrier, self.increment, self.variance, self.steps)
            return recursion_moments(level[:, -1], spread[:, -1], self.floor)
        if np.isinf(barrier).all():
            spread = self.free_log_variance
            mean = np.exp(origin + self.steps * self.increment + spread / 2)
            return self.floor + mean, mean * np.sqrt(np.expm1(spread))
        rooms = zip(barrier - origin, self._tables, strict=True)
        mean, sd = np.array(
            [[np.interp(room, table[0], row) for row in table[1:]] for room, table in rooms]
        ).T
        return self.floor + np.exp(origin) * mean, np.exp(origin) * sd

    def thresholds(self, statistic: str, share: float) -> Array:
        """Each walk's threshold ceiling, or NaN where it has none."""
        lowest: Values = self.start
        if self.simulated:  # under this, too few paths survive to tell
            known = np.array([rooms[np.isfinite(sd).argmax()] for rooms, _, sd in self._tables])
            lowest = self.floor + (self.start - self.floor) * np.exp(known)
        return threshold_ceiling(
            lambda ceiling: self.moments(ceiling)[STATISTICS.index(statistic)], lowest, share
        )

    def with_floor(self, floor: float) -> Self:
        """The walks over another floor, rescaled so that the TFR's next change keeps its size."""
        scale = (self.start - self.floor) / (self.start - floor)
        increment = None if self.increment is None else self.increment * scale
        return replace(
            self, variance=self.variance * scale**2, floor=np.full_like(scale, floor), increment=increment
        )

    def thinned(self, count: int) -> Self:
        """At most `count` of the walks, evenly spaced."""
        kept = np.unique(np.linspace(0, len(self.variance) - 1, count).astype(int))
        increment = None if self.increment is None else self.increment[kept]
        return replace(self, variance=self.variance[kept], floor=self.floor[kept], increment=increment)

    @cached_property
    def _tables(self) -> list[tuple[Array, Array, Array]]:
        """For each integrated walk from 0: a grid of barriers, and its exponential's moments under them."""
        assert self.increment is not None
        ahead = np.arange(1.0, self.steps + 1)
        law = GaussianPaths.from_known_state(
            np.outer(self.increment, ahead), np.outer(np.sqrt(self.variance), ahead)
        )
        normals = np.random.default_rng(self.seed).standard_normal((self.steps, self.paths))
        tables = []
        for walk, (mean, spread) in enumerate(zip(law.mean, self.free_log_variance, strict=True)):
            rooms = np.linspace(0, 1, 400) ** 2 * (max(mean[-1], 0) + 2 * spread + 6 * np.sqrt(spread))
            tables.append((rooms, *moments_under_ceiling(mean, law.factor(walk), rooms, normals)))
        return tables
