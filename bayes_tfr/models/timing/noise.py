"""What the mean age and the schedule share."""

from dataclasses import dataclass

import numpy as np

_DEGREES_OF_FREEDOM = 6


def is_low(tfr: np.ndarray) -> np.ndarray:
    """1 at low fertility, where births are put off, and 0 early in the transition, where they are forgone."""
    return np.interp(tfr, (2.0, 3.5), (1, 0))


def later_size(size: np.ndarray, year: int) -> np.ndarray:
    """What is left of `Noise.size` after some years: no population stays unusual for a century."""
    return size ** (0.98**year)


@dataclass(frozen=True)
class Noise:
    """Random numbers with a row for each of `count` paths. Without `rng`, each is its central value."""

    count: int
    rng: np.random.Generator | None

    def uniform(self) -> np.ndarray:
        return np.full(self.count, 0.5) if self.rng is None else self.rng.uniform(size=self.count)

    def normal(self, *shape: int) -> np.ndarray:
        return (np.zeros if self.rng is None else self.rng.standard_normal)((self.count, *shape))

    def size(self) -> np.ndarray:
        """A factor for each path's shocks: some populations and times are calmer than others."""
        if self.rng is None:
            return np.ones(self.count)
        return np.minimum(
            np.sqrt(_DEGREES_OF_FREEDOM / self.rng.chisquare(_DEGREES_OF_FREEDOM, self.count)), 2.5
        )
