"""A model's parameters: their limits, their joint prior, and the map from unconstrained numbers.

The joint prior is the product of the stated priors, restricted to the limits as a whole. Sampling
happens in coordinates that keep the limits, so the sampler never meets a wall.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from bayes_tfr.aliases import Record
from bayes_tfr.density import ops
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


class Space:
    """The parameters of one model on one set of data.

    Parameters
    ----------
    with_data
        Whether the data's limits apply. Without them, this is the prior as stated.
    """

    def __init__(self, parameters: Sequence[Parameter], *, with_data: bool = True) -> None:
        self.parameters = {parameter.name: parameter for parameter in parameters}
        self.free = [parameter for parameter in parameters if parameter.free]
        self.fixed: Values = {p.name: p.fixed_value for p in parameters if not p.free}
        self.foreign = [parameter for parameter in self.free if not parameter.belief.recordable]
        self.size = sum(parameter.size for parameter in self.free)
        self.ranges = {p.name: p.own_range(with_data=with_data) for p in parameters}
        self.ordered = [(p.above, p.name) for p in parameters if p.above in self.parameters]
        self.ordered += [(p.name, p.below) for p in parameters if p.below in self.parameters]  # type: ignore
        for smaller, larger in self.ordered * 2:
            self._narrow(self.parameters[str(smaller)], self.parameters[larger])

    @property
    def has_prior(self) -> bool:
        """Whether `draw` has anything to draw."""
        return bool(self.free)

    @property
    def places(self) -> list[tuple[str, slice, tuple[int, ...]]]:
        """Each free parameter's name, its place in a flat vector of them all, and its shape."""
        ends = np.cumsum([parameter.size for parameter in self.free])
        return [(p.name, slice(end - p.size, end), p.shape) for p, end in zip(self.free, ends, strict=True)]

    def _narrow(self, smaller: Parameter, larger: Parameter) -> None:
        (low, high), (next_low, next_high) = self.ranges[smaller.name], self.ranges[larger.name]
        self.ranges[smaller.name] = low, min(high, next_high)
        self.ranges[larger.name] = max(low, next_low), next_high
        no_mass = any(p.free and p.belief.mass(*self.ranges[p.name]) < NO_MASS for p in (smaller, larger))
        if low >= next_high or no_mass:
            raise PriorError(
                f"The {smaller.label} ({smaller.belief!r}) must lie below the {larger.label} "
                f"({larger.belief!r}), but cannot with these values and data. Move one of them."
            )

    def limits(self, parameter: Parameter, earlier: Values) -> tuple[Any, Any]:
        """The limits of one parameter, given the earlier ones. An open end is None."""
        low, high = (end if math.isfinite(end) else None for end in self.ranges[parameter.name])
        if parameter.above in self.ranges and (low is None or self.ranges[parameter.above][1] > low):
            low = earlier[parameter.above] if low is None else ops.maximum(earlier[parameter.above], low)
        if parameter.below in self.ranges and (high is None or self.ranges[parameter.below][0] < high):
            high = earlier[parameter.below] if high is None else ops.minimum(earlier[parameter.below], high)
        return low, high

    def constrain(self, x: np.ndarray) -> tuple[Values, Any]:
        """Map unconstrained numbers, along the last axis, to all values. Also return the log-Jacobian."""
        values, start = dict(self.fixed), 0
        jacobian: Any = 0.0
        for parameter in self.free:
            z = x[..., start : start + parameter.size].reshape(x.shape[:-1] + parameter.shape)[()]
            start += parameter.size
            low, high = self.limits(parameter, values)
            bent: Any = 0.0
            if parameter.bend and low is not None:
                z, bent = (
                    (logs := ops.log(parameter.bend * ops.softplus(z))),
                    math.log(parameter.bend) - ops.softplus(-z) - logs,
                )
            if low is not None and high is not None:
                log_share = -ops.softplus(-z)
                value = low + (high - low) * ops.exp(log_share)
                log_slope = ops.log(high - low) + 2 * log_share - z
            elif low is not None or high is not None:
                value, log_slope = (low + ops.exp(z) if high is None else high - ops.exp(z)), z
            else:
                value, log_slope = z, 0.0 * z
            values[parameter.name] = value
            jacobian = jacobian + _sum_elements(log_slope + bent, parameter)
        return values, jacobian

    def unconstrain(self, values: Values) -> np.ndarray:
        """The inverse of `constrain`, for one point."""
        parts: list[Any] = [np.empty(0)]
        for parameter in self.free:
            value = np.broadcast_to(values[parameter.name], parameter.shape).ravel()
            low, high = self.limits(parameter, self.fixed | values)
            above, below = (0.0 if end is None else np.log(np.abs(value - end)) for end in (low, high))
            z = value if low is None and high is None else below if low is None else above - below
            if parameter.bend and low is not None:
                z = (steps := np.exp(z) / parameter.bend) + np.log(-np.expm1(-steps))
            parts.append(z)
        return np.concatenate(parts)

    def starting_points(self, usual: Values, starts: Sequence[Values]) -> list[np.ndarray]:
        """Each of the `starts` in unconstrained numbers, with the `usual` values for what it leaves out."""
        with np.errstate(all="ignore"):
            return [np.nan_to_num(self.unconstrain(usual | start)) for start in starts]

    def log_prior(self, values: Values, among: Sequence[Parameter] | None = None) -> Values:
        """Each free parameter's stated log-density, summed over its elements."""
        chosen = self.free if among is None else among

        def density(p: Parameter) -> Any:
            if not p.flat:
                return p.belief.log_density(values[p.name])
            low, high = self.limits(p, values)
            return 0.0 * values[p.name] - ops.log(high - low)

        return {p.name: _sum_elements(density(p), p) for p in chosen}

    def log_jacobian(self, values: Values) -> np.ndarray:
        """The log-Jacobian of `constrain` at each draw of `values`."""
        total = np.zeros(())
        for parameter in self.free:
            value = values[parameter.name]
            ends = [end for end in self.limits(parameter, values) if end is not None]
            for end in ends:
                total = total + _sum_elements(np.log(np.maximum(np.abs(value - end), 1e-300)), parameter)
            if len(ends) == 2:
                total = total - parameter.size * np.log(ends[1] - ends[0])
            if parameter.bend and self.limits(parameter, values)[0] is not None:
                odds = (value - ends[0]) / (ends[1] - value if len(ends) == 2 else 1)
                steps = np.maximum(odds / parameter.bend, 1e-300)
                total = total + _sum_elements(np.log(-np.expm1(-steps) / steps), parameter)
        return total

    def quantiles(self, q: float = 0.5) -> Values:
        """Each parameter at a quantile of its prior, inside its limits given the earlier ones."""
        values = dict(self.fixed)
        for parameter in self.free:
            low, high = self.limits(parameter, values)
            ends = (-math.inf if low is None else low, math.inf if high is None else high)
            value = float(parameter.belief.quantile(q, *ends))
            values[parameter.name] = np.full(parameter.shape, value) if parameter.dims else value
        return values

    def draw(self, count: int, rng: np.random.Generator) -> Values:
        """Draw the free parameters from their joint prior, by rejecting draws that are out of order."""
        tied = {name for pair in self.ordered for name in pair}

        def propose(parameters: list[Parameter], size: int) -> Values:
            drawn: Values = {}
            for p in parameters:
                shares = rng.uniform(1e-12, 1 - 1e-12, (size, *p.shape))
                low, high = self.limits(p, self.fixed | drawn) if p.flat else self.ranges[p.name]
                drawn[p.name] = (
                    low + (high - low) * shares if p.flat else p.belief.quantile(shares, low, high)
                )
            return drawn

        values = propose([p for p in self.free if p.name not in tied], count)
        for size in (count * 2 + 100, count * 100, count * 100 + 5_000_000):
            batch = propose([p for p in self.free if p.name in tied], size)
            keep, point = np.ones(size, bool), self.fixed | batch
            for smaller, larger in self.ordered:
                keep &= point[str(smaller)] < point[larger]
            if keep.sum() >= count:
                values |= {name: drawn[keep][:count] for name, drawn in batch.items()}
                return {p.name: values[p.name] for p in self.free}
        raise PriorError(
            f"The priors of {', '.join(sorted(map(str, tied)))} are almost never in order. Move them."
        )

    def complete(self, values: Values, count: int) -> Values:
        """Add the fixed parameters to `count` draws of the others, repeated along the axis of draws."""
        return {name: np.broadcast_to(v, (count, *np.shape(v))) for name, v in self.fixed.items()} | values


def _sum_elements(x: Any, parameter: Parameter) -> Any:
    return x.sum(axis=tuple(range(-len(parameter.dims), 0))) if parameter.dims else x
