"""The joint prior of a model's parameters, and the map to them from unconstrained numbers.

The joint prior is the product of the stated priors, restricted to the limits as a whole. Sampling
happens in coordinates that keep the limits, so the sampler never meets a wall.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_tfr.density import ops
from bayes_tfr.density.parameters import NO_MASS, Parameter, Values
from bayes_tfr.errors import PriorError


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

    @property
    def singles(self) -> list[str]:
        """The names of the free parameters that are one number each, and not latent."""
        return [own.name for own in self.free if not own.dims and not own.latent]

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
