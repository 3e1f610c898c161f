"""The pooled model's process: each yearly change, given the past of its series and its region."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from scipy import special

from bayes_tfr.aliases import Number
from bayes_tfr.density import ops
from bayes_tfr.density.posterior import Gradient
from bayes_tfr.density.space import Space
from bayes_tfr.models.pooled.likelihood import Likelihood
from bayes_tfr.models.pooled.paths import forecast_paths, replicate_paths
from bayes_tfr.models.pooled.regression import Pool, coefficients
from bayes_tfr.models.process import Process, Sketch
from bayes_tfr.models.requests import Method
from bayes_tfr.models.results import Paths, Target

if TYPE_CHECKING:
    from bayes_tfr.models.pooled.model import Pooled

_TAPE_ROWS = 300  # beyond this, the hand-written gradient is faster than the tape
_BLOCK = 200_000  # values in each working array of the one-step densities


@dataclass
class Evidence:
    """What the data say, worked out when it is first needed."""

    model: "Pooled"
    data: xr.Dataset

    @cached_property
    def pool(self) -> Pool:
        return Pool.of(self.data, self.model.one_way)

    @cached_property
    def likelihood(self) -> Likelihood:
        model = self.model
        fixed = {name: belief for name, belief in model.beliefs.items() if isinstance(belief, float)}
        return Likelihood.of(self.pool, fixed, model.half_life, model.discount_smooth)


@dataclass(eq=False, repr=False)
class PooledChanges(Process):
    """Its parameters are `Pooled`'s, by name."""

    evidence: Evidence

    @property
    def memory(self) -> int:
        return 20

    def log_density(self, observed: Number) -> Number:
        """Of each value given the past. The past is that of the data, whatever `observed` holds."""
        return self.evidence.likelihood(self.values, observed)

    @property
    def fits_on_tape(self) -> bool:
        return bool(self.observed.count() <= _TAPE_ROWS)

    def gradient(self, space: Space) -> Gradient | None:
        return self.evidence.likelihood.gradient(space)

    def sketch(self, space: Space) -> Sketch | None:
        sketch = self.evidence.likelihood.sketch(space)
        return sketch if len(sketch.near.positions) <= _TAPE_ROWS else None

    def one_step(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        pool, values = self.evidence.pool, self.values
        rows, weights = pool.changes(slice(pool.own)), ops.stack(coefficients(values))
        year = rows.time - (len(pool.years) - self.data.sizes["year"])
        density, pit = (np.full((count, *self.observed.shape), np.nan) for _ in range(2))
        size = max(1, _BLOCK // max(1, len(year)))
        for block in (slice(at, at + size) for at in range(0, count, size)):
            logs, scores = rows.density(
                weights[block], values["lower"][block, None], values["upper"][block, None]
            )
            density[block, rows.place, year], pit[block, rows.place, year] = logs, special.ndtr(scores)
        return density, pit

    def replicate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return replicate_paths(self.evidence.pool, self.values, self.data.sizes["year"], rng)

    def simulate(self, target: Target, count: int, rng: np.random.Generator, method: Method) -> Paths:
        places = self.data.indexes["location"].get_indexer(target["location"])
        paths = forecast_paths(self.evidence.pool, self.values, places, len(target["year"]), rng)
        return Paths.after_start(paths, target)
