"""A model's parameters, and their limits."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from bayes_tfr.aliases import Record
from bayes_tfr.errors import PriorError
from bayes_tfr.priors import Between, Prior

type Values = Record
"""Parameter values by name. In NumPy, each has a leading axis of draws."""

NO_MASS = 1e-6
LITTLE_MASS = 0.05
NEAR = 0.02
"""A bound within this share of the data's extreme distorts the years around it."""

type Role = Literal["bound", "equilibrium"]

_CONVENTIONS: dict[str, tuple[Role, str]] = {
    "lower": ("bound", "the lower bound"),
    "upper": ("bound", "the upper bound"),
    "floor": ("bound", "the floor"),
    "ceiling": ("bound", "the ceiling"),
    "equilibrium": ("equilibrium", "the long-run level F*"),
}


@dataclass(frozen=True)
class Limit:
    """A limit that the data set: its value, what it is ("the TFR of 3.02 in 1964"), and the way out."""

    value: float
    what: str
    remedy: str
    remedy_at: Callable[[float], str] | None = None
    """A fuller way out, given the value that the data cross."""
    steep: bool = False
    """Whether the model's scale stretches without limit there."""


@dataclass(frozen=True)
class Parameter:
    """One named parameter of a model.

    Attributes
    ----------
    belief
        A number, or numbers, if it is fixed; else a prior, which applies to each element.
    low, high
        Its natural limits. A fixed value may sit on one only if `closed`.
    data_low, data_high
        Further limits that the data set.
    above, below
        The name of an earlier scalar parameter that it must lie above, or below.
    dims
        The coordinates of a vector or matrix, by dimension.
    held
        The plug-in holds it at its prior median, and does not estimate it.
    latent
        It is one of many effects with a standard prior, and is left out of tables and plots.
    flat
        Its prior is uniform between its limits given the earlier parameters, and so leaves their priors as stated.
    bend
        For one that may lie hard against its lower limit: the distance from it beyond which the sampler's coordinate
        is linear, and not logarithmic. About a posterior standard deviation keeps the curvature even.
    label
        What messages call it, if not its name.
    role
        ``"bound"`` or ``"equilibrium"``, for the split of a forecast's variance. The names ``lower``,
        ``upper``, ``floor``, ``ceiling`` and ``equilibrium`` imply theirs.
    """

    name: str
    belief: Any
    low: float = -math.inf
    high: float = math.inf
    closed: bool = False
    data_low: Limit | None = None
    data_high: Limit | None = None
    above: str | None = None
    below: str | None = None
    dims: Mapping[str, Sequence[Any] | np.ndarray] = field(default_factory=dict)
    held: bool = False
    latent: bool = False
    label: str = ""
    role: Role | None = None
    flat: bool = False
    bend: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.label or self.name)
        object.__setattr__(self, "role", self.role or _CONVENTIONS.get(self.name, (None,))[0])
        if self.belief is None:
            raise PriorError(f"The {self.label} cannot be left out. Give it a number or a prior.")
        if isinstance(self.belief, Between):
            object.__setattr__(self, "belief", self.belief.prior(self.low, self.high))
        if not self.free and np.shape(self.belief) not in ((), self.shape):
            raise PriorError(
                f"The {self.label} takes {self.size} number(s), but got {np.size(self.belief)}. "
                "Write decimals with a point, and a range as 3.5..5 (bt.between(3.5, 5) in Python)."
            )

    @property
    def free(self) -> bool:
        """Whether it has a prior, and is not fixed."""
        return isinstance(self.belief, Prior)

    @property
    def meaning(self) -> str:
        """What a report calls a bound or the equilibrium; else ""."""
        return _CONVENTIONS.get(self.name, (None, f"the {self.label}"))[1] if self.role else ""

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(coordinate) for coordinate in self.dims.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def fixed_value(self) -> Any:
        return np.broadcast_to(np.array(self.belief, float), self.shape) if self.dims else float(self.belief)

    def own_range(self, *, with_data: bool) -> tuple[float, float]:
        """The values it can take whatever the others are, after checking that there are some."""
        low, high = self.belief.support if self.free else (np.min(self.belief), np.max(self.belief))
        stated = f"prior {self.belief!r} for the {self.label}" if self.free else f"{self.label} {self.belief}"
        natural = (
            f"above {self.low:g}" if self.high == math.inf else f"between {self.low:g} and {self.high:g}"
        )
        if self.free and self.belief.mass(self.low, self.high) < NO_MASS:
            raise PriorError(f"The {stated} has no mass {natural}, where the {self.label} must lie. Move it.")
        on_edge = not self.closed and (low == self.low or high == self.high)
        if not self.free and (low < self.low or high > self.high or on_edge):
            raise PriorError(f"The {stated} is impossible. Choose a value {natural}.")
        low, high = max(low, self.low), min(high, self.high)
        for limit, side in ((self.data_low, "above"), (self.data_high, "below")) if with_data else ():
            if limit is None:
                continue
            start, end = (max(low, limit.value), high) if side == "above" else (low, min(high, limit.value))
            if self.free and self.belief.mass(start, end) < NO_MASS:
                raise PriorError(f"The {stated} has no mass {side} {limit.what}. {limit.remedy}")
            if not self.free and (low <= limit.value if side == "above" else high >= limit.value):
                where = "at" if limit.value in (low, high) else "below" if side == "above" else "above"
                remedy = limit.remedy_at(float(low)) if limit.remedy_at else limit.remedy
                raise PriorError(f"The {stated} is {where} {limit.what}. {remedy}")
            low, high = start, end
        return float(low), float(high)

    def contradiction(self) -> str | None:
        """A warning, if the data's range rules out nearly all of the prior, or all but touches the value."""
        limit = self.data_low or self.data_high
        if limit is None:
            return None
        if self.free:
            allowed, stated = (self.belief.mass(*self.own_range(with_data=cut)) for cut in (True, False))
            if allowed < LITTLE_MASS * stated:
                return (
                    f"The prior of the {self.label} gives only {allowed / stated:.1%} to values that {limit.what} "
                    f"allows, so the result lies hard against that limit. {limit.remedy}"
                )
        if limit.steep and limit.value > 0:
            ends = self.own_range(with_data=True)
            value = float(self.belief.quantile(0.5, *ends)) if self.free else ends[0]
            if (gap := abs(value / limit.value - 1)) < NEAR:
                return (
                    f"The {self.label}, {'about ' * self.free}{value:.4g}, is only {gap:.1%} from {limit.what}. "
                    f"Years so near a bound count as huge shocks, which can make the intervals far too wide. "
                    f"{limit.remedy}"
                )
        return None
