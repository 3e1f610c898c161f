"""What a user can say about a parameter: a number, a prior, a range, or a multiple of the data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from numbers import Real
from typing import Any

import numpy as np
import scipy

from bayes_tfr.errors import PriorError, suggest
from bayes_tfr.priors.base import Prior
from bayes_tfr.priors.distributions import LogitNormal, LogNormal, Normal, TruncatedNormal, Uniform


class _Default(Enum):
    DEFAULT = "DEFAULT"

    def __repr__(self) -> str:
        return "DEFAULT"


DEFAULT: Any = _Default.DEFAULT
"""Marks a belief that was not stated, and so comes from the prior file."""


@dataclass(frozen=True, repr=False)
class Between:
    """The belief that a parameter lies from `low` to `high` with probability `mass`. See `between`."""

    low: float
    high: float
    mass: float = 0.9

    def __post_init__(self) -> None:
        if not all(_is_number(value) for value in (self.low, self.high, self.mass)):
            raise PriorError(f"A range needs finite numbers, not {self.low!r}, {self.high!r}, {self.mass!r}.")
        if self.low >= self.high:
            raise PriorError(
                f"The range from {self.low:g} to {self.high:g} is empty. Put the lower end first."
            )
        if not 0 < self.mass <= 1:
            raise PriorError(f"The mass {self.mass:g} is not a probability above 0. For 90%, write 0.9.")

    def __repr__(self) -> str:
        return f"between({self.low:.6g}, {self.high:.6g}, mass={self.mass:g})"

    def scaled(self, factor: float) -> "Between":
        """The same belief about this variable times a positive `factor`."""
        return Between(self.low * factor, self.high * factor, self.mass)

    def prior(self, lowest: float = -math.inf, highest: float = math.inf) -> Prior:
        """A distribution with this mass in this range, for a parameter with the given natural limits."""
        if self.mass == 1 or (self.low <= lowest and self.high >= highest):
            return Uniform(self.low, self.high)
        z = float(scipy.special.ndtri((1 + self.mass) / 2))

        def spanning(low: float, high: float) -> tuple[float, float]:
            return (low + high) / 2, (high - low) / (2 * z)

        normal = Normal(*spanning(self.low, self.high))
        if normal.mass(lowest, highest) > 0.999 or self.low < lowest or self.high > highest:
            return normal
        if self.low == lowest or self.high == highest:
            edge = lowest if self.low == lowest else highest
            return TruncatedNormal(edge, (self.high - self.low) / z, lowest, highest)
        if math.isfinite(lowest) and math.isfinite(highest):
            logits = (math.log((end - lowest) / (highest - end)) for end in (self.low, self.high))
            return LogitNormal(*spanning(*logits), lowest, highest)
        return LogNormal(*spanning(math.log(self.low), math.log(self.high))) if lowest == 0 else normal


def between(low: float, high: float, mass: float = 0.9) -> Between:
    """State that a parameter lies between `low` and `high` with probability `mass`.

    The prior is normal, with equal tails. Where that would cross the parameter's own limits, as with a
    wide range for `sigma`, it is normal on the log or logit scale. ``mass=1`` gives a uniform prior.
    """
    return Between(low, high, mass)


@dataclass(frozen=True, repr=False)
class Scaled:
    """A prior on a parameter divided by a feature of the data, such as ``"max"``, the highest TFR."""

    prior: Prior | Between
    times: str

    def __repr__(self) -> str:
        return f"{self.prior!r} times {self.times}"

    def on(self, anchors: Mapping[str, float]) -> Prior | Between:
        """The prior on the parameter itself, given the features of the data."""
        if self.times not in anchors:
            choices = ", ".join(anchors) or "none for this model"
            raise PriorError(
                f"A prior cannot be scaled by '{self.times}'.{suggest(self.times, anchors)} Choices: {choices}."
            )
        return self.prior.scaled(anchors[self.times])


type Belief = float | tuple[float, ...] | list[float] | Prior | Between | Scaled | None
"""A number fixes a parameter, a prior leaves it uncertain, and None leaves it out.

A distribution of PyMC, PreliZ or SciPy is taken too, and becomes a `Prior`.
"""


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def check_belief(name: str, belief: Any) -> Any:
    """Return `belief` in its plain, immutable form, or say why it is not a belief."""
    if belief is None or belief is DEFAULT or isinstance(belief, Prior | Between | Scaled):
        return belief
    if _is_number(belief):
        return float(belief)
    if isinstance(belief, list | tuple | np.ndarray) and np.iterable(belief) and all(map(_is_number, belief)):
        return tuple(float(value) for value in belief)
    from bayes_tfr.priors.convert import as_prior

    if (prior := as_prior(name, belief)) is not None:
        return prior
    raise PriorError(
        f"{name} = {belief!r} is neither a finite number nor a prior. Write a number such as 4, a range "
        "such as 3.5..5 (bt.between(3.5, 5) in Python), or a distribution such as Uniform(lower=3.5, upper=6)."
    )


def describe(belief: Any) -> str:
    """A belief in a few words."""
    if belief is None:
        return "left out"
    if isinstance(belief, tuple):
        return f"fixed at {', '.join(f'{value:g}' for value in belief)}"
    return f"fixed at {belief:g}" if _is_number(belief) else repr(belief)
