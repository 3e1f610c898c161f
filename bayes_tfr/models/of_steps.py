"""The base of the small models inside steps. They have priors, and no fit of their own."""

from dataclasses import dataclass

import numpy as np

from bayes_tfr.errors import PriorError
from bayes_tfr.models.specification import Specification
from bayes_tfr.priors import Between, Prior, describe


@dataclass(frozen=True, kw_only=True)
class StepModel(Specification):
    """Each belief is a number or a prior, within the parameter's `limits`."""

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        raise NotImplementedError

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, (low, high) in self.limits.items():
            own = self.prior(name)
            if not (
                own.mass(low, high) > 0.5
                if isinstance(own, Prior)
                else isinstance(own, float) and low <= own <= high
            ):
                raise PriorError(
                    f"{self.name}.{name} cannot be {describe(own)}. Give a number or a prior from {low:g} to {high:g}."
                )

    def prior(self, name: str) -> Prior | float:
        """What was stated, or else what the prior files say."""
        belief = self.filled_in({name: getattr(self, name)}, 1, {})[name]
        return belief.prior(*self.limits[name]) if isinstance(belief, Between) else belief

    def quantile(self, name: str, shares: np.ndarray, above: float = -np.inf) -> np.ndarray:
        """Of a parameter's prior, within its limits and `above` a value."""
        prior, (low, high) = self.prior(name), self.limits[name]
        return (
            prior.quantile(shares, max(low, above), high) if isinstance(prior, Prior) else 0 * shares + prior
        )
