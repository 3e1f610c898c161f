"""The pooled model's log-likelihood: the user's rows, a summary of the support, and the shared shocks."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayes_tfr.density import ops
from bayes_tfr.density.optimise import curvature
from bayes_tfr.density.parameters import Values
from bayes_tfr.density.posterior import Gradient
from bayes_tfr.density.space import Space
from bayes_tfr.fast.tape import record
from bayes_tfr.models.pooled.regression import TAIL, Changes, Pool, coefficients

_LEAST_INFORMATION = 100  # keeps a step short where the rows say little
_REACH = 0.12  # on the log scale; a bound's effect there is exp(-6)
_BLOCK = 50_000  # values in each working array


@dataclass(frozen=True)
class Summary:
    """The log-likelihood of many rows, to second order in the coefficients around its maximum.

    The slopes are their average within a standard error, so that the summary has the mean of a skewed likelihood.
    """

    centre: np.ndarray
    slopes: np.ndarray
    information: np.ndarray

    @classmethod
    def of(cls, rows: Changes, tail: float | None, centre: np.ndarray | None = None) -> Self:
        """Around the rows' own best coefficients, unless another `centre` is given."""
        centre = rows.best(tail) if centre is None else centre

        def likelihood(weights: np.ndarray) -> tuple[float, np.ndarray]:
            value, slopes = rows.gradient(weights)
            return value, slopes[: TAIL + 1]

        free = slice(0, TAIL + (tail is None))
        sizes, axes = np.linalg.eigh(curvature(likelihood, centre)[free, free])
        sizes, slopes = np.maximum(sizes, 0), likelihood(centre)[1]
        steps = np.zeros((len(sizes), len(centre)))
        steps[:, free] = (axes / np.sqrt(sizes + _LEAST_INFORMATION)).T
        skew = sum(
            (likelihood(centre + step)[1] + likelihood(centre - step)[1]) / 2 - slopes for step in steps
        )
        return cls(centre[free], (slopes + skew)[free], (axes * sizes) @ axes.T)

    def log_likelihood(self, weights: Any) -> Any:
        shift = weights[: len(self.centre)] - self.centre
        return (self.slopes - 0.5 * (shift @ self.information)) @ shift


@dataclass(frozen=True)
class SharedShocks:
    """Sufficient statistics for the parts of the normal scores that the world and a region share.

    A cell is a region in a year. The matrices are by year and by the number of scores in a cell.
    """

    sizes: np.ndarray
    cells: np.ndarray
    sums: np.ndarray
    squared_sums: np.ndarray
    squares: float
    weight: np.ndarray

    @classmethod
    def of(cls, scores: np.ndarray, time: np.ndarray, region: np.ndarray, weight: np.ndarray) -> Self:
        """From each score's year and region, and each year's `weight`. Scores are scaled to variance 1."""
        scores = scores / np.sqrt(np.average(scores**2, weights=weight[time]))
        (year, _), cell, counts = np.unique([time, region], axis=1, return_inverse=True, return_counts=True)
        sizes, size = np.unique(counts, return_inverse=True)
        totals, tables = np.bincount(cell, scores), np.zeros((3, len(weight), len(sizes)))
        for power, table in enumerate(tables):
            np.add.at(table, (year, size), totals**power)
        return cls(sizes * 1.0, tables[0], tables[1], tables[2], float(weight[time] @ scores**2), weight)

    @cached_property
    def _alike(self) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """The years with the same cells, together: those, their weight, and a root of their sums' products."""
        cells, kind = np.unique(self.cells, axis=0, return_inverse=True)
        sums = np.sqrt(self.weight)[:, None] * self.sums
        return (
            cells,
            np.bincount(kind, self.weight),
            [np.linalg.qr(sums[kind == k], "r") for k in range(len(cells))],
        )

    def log_likelihood(self, values: Values) -> Any:
        """The Gaussian copula's log-density, with the world's and the regions' shocks integrated out."""
        world = values["world_share"]
        regional = (1 - world) * values["region_share"]
        own = 1 - world - regional
        inverse, cells = 1 / (own + regional * self.sizes), self.weight @ self.cells
        cells_alike, weights, products = self._alike
        spread = 1 + world * (cells_alike @ (self.sizes * inverse))
        log_determinant = (cells @ (self.sizes - 1)) * ops.log(own) - cells @ ops.log(inverse)
        within = (self.squares - regional * ((self.weight @ self.squared_sums) @ inverse)) / own
        squares = ops.stack([((root @ inverse) ** 2).sum() for root in products])
        between = weights @ ops.log(spread) - world * (squares / spread).sum()
        return -0.5 * (log_determinant + within + between - self.squares)


@dataclass(frozen=True)
class Likelihood:
    """The weighted log-likelihood of a pool, as a function of the parameters.

    Locations are taken as independent for the regression. The shares of the shocks are then learnt from
    its normal scores at the best coefficients, and do not feed back (inference functions for margins).
    `positions` finds each row among the observed values.
    """

    rows: Changes
    positions: np.ndarray
    support: Summary | None
    shared: SharedShocks | None
    best: np.ndarray | None = None

    @classmethod
    def of(cls, pool: Pool, fixed: Values, half_life: float | None, discount_smooth: bool) -> Self:
        tail = fixed.get("tail")
        rows, others, both = (
            pool.changes(places, half_life, discount_smooth)
            for places in (slice(pool.own), slice(pool.own, None), slice(None))
        )
        seen = ~np.isnan(pool.levels[:, : pool.own].T)
        positions = (seen.cumsum() - 1).reshape(seen.shape)[rows.place, rows.time]
        shared = best = None
        if not {"world_share", "region_share"} <= fixed.keys():
            kept = pool.learnt[both.place]
            scores, region = both.density(best := both.best(tail))[1][kept], pool.region[both.place[kept]]
            shared = SharedShocks.of(scores, both.time[kept], region, pool.recency(half_life))
        return cls(rows, positions, Summary.of(others, tail) if len(others.time) else None, shared, best)

    def __call__(self, values: Values, observed: Any = None) -> Any:
        weights = ops.stack(coefficients(values))
        total = self._background(values, weights)
        if not len(self.positions):
            return total
        after = None if observed is None else ops.log(observed[self.positions])
        return (
            total + self.rows.density(weights, values["lower"], values["upper"], after)[0] @ self.rows.weight
        )

    def sketch(self, space: Space) -> "Sketch":
        """A cheap stand-in, from which draws are corrected. It summarises the rows that no bound can come near."""
        lowest, highest = space.ranges["lower"][1], space.ranges["upper"][0]
        is_near = (np.exp(self.rows.after - _REACH) < lowest) | (np.exp(self.rows.after + _REACH) > highest)
        far, tail = self.rows[~is_near], space.fixed.get("tail")
        summary = Summary.of(far, tail, self.best) if len(far.time) else None
        return Sketch(replace(self, rows=self.rows[is_near], positions=self.positions[is_near]), far, summary)

    def _background(self, values: Values, weights: Any) -> Any:
        support = 0.0 if self.support is None else self.support.log_likelihood(weights)
        return support + (0.0 if self.shared is None else self.shared.log_likelihood(values))

    def gradient(self, space: Space) -> Gradient:
        """The same function with its slopes: the rows' by hand, and the rest by a tape."""
        free, size = space.free, space.size
        places = space.places

        def by_name(flat: np.ndarray) -> Values:
            return {name: flat[at].reshape(shape)[()] for name, at, shape in places}

        def linearised(inputs: np.ndarray) -> Any:
            # With the rows' slopes as the last inputs, the tape applies the chain rule to them.
            values = space.fixed | by_name(inputs)
            weights = ops.stack([*coefficients(values), values["lower"], values["upper"]])
            return self._background(values, weights) + weights @ inputs[size:]

        tape, nothing = record(linearised, size + TAIL + 3), np.zeros(TAIL + 3)

        def evaluate(values: Values) -> tuple[float, Values]:
            flat = np.concatenate([np.ravel(values[parameter.name]) for parameter in free])
            background, slopes = tape(np.concatenate([flat, nothing]))
            value, by_row = self.rows.gradient(slopes[size:-2], *slopes[-2:])
            return background + value, by_name(tape(np.concatenate([flat, by_row]))[1])

        return evaluate


@dataclass(frozen=True)
class Sketch:
    """The likelihood of the rows `near` a bound, and a `summary` of the `far` ones."""

    near: Likelihood
    far: Changes
    summary: Summary | None

    def __call__(self, values: Values) -> Any:
        rest = 0.0 if self.summary is None else self.summary.log_likelihood(ops.stack(coefficients(values)))
        return self.near(values) + rest

    def error(self, values: Values) -> np.ndarray:
        """The true log-likelihood less this one, for each draw, up to a constant."""
        weights = ops.stack(coefficients(values))
        found, size = np.zeros(len(weights)), max(1, _BLOCK // max(1, len(self.far.time)))
        if self.summary is None:
            return found
        for block in (slice(at, at + size) for at in range(0, len(found), size)):
            logs = self.far.density(
                weights[block], values["lower"][block, None], values["upper"][block, None]
            )[0]
            found[block] = logs @ self.far.weight
        return found - [self.summary.log_likelihood(own) for own in weights]
