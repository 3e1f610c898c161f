"""What every sampler returns, and how it is called."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

if TYPE_CHECKING:
    from bayes_tfr.inference.settings import Settings


class Chains(NamedTuple):
    """Draws by name, one row each, and the sampler's statistics by chain and draw, under ArviZ's names."""

    values: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]

    def thinned(self, every: int) -> "Chains":
        """Every so many draws. A divergence counts even if it led to a draw that is thinned away."""
        parts = {name: s.reshape(len(s), -1, every) for name, s in self.statistics.items()}
        return Chains(
            {name: drawn[::every] for name, drawn in self.values.items()},
            {name: s.any(axis=2) if name == "diverging" else s[:, :, 0] for name, s in parts.items()},
        )


class Sampler(Protocol):
    """One attempt at a posterior, which returns ``draws * thin`` draws in each chain."""

    def __call__(self, settings: "Settings", seed: int) -> Chains: ...
