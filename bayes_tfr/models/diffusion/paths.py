"""Complete the cohorts: draw g at the ages to come, and carry it over to the cumulative values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayes_tfr.data.about import about
from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.density.diffusion_recursion import Recursion
from bayes_tfr.density.parameters import Values
from bayes_tfr.models.base import Paths, Target
from bayes_tfr.models.cohort_base import name_cohorts
from bayes_tfr.models.diffusion.form import Form, push
from bayes_tfr.models.diffusion.screening import last_index
from bayes_tfr.models.diffusion.steps import Steps, gaps
from bayes_tfr.summaries import QUANTILES
from bayes_tfr.theory.diffusion_curves import Array, Curve
from bayes_tfr.theory.diffusion_process import Shocks, draw_shocks

_G_RANGE = (-50.0, 10.0)  # beyond these a cohort has stopped, or has reached its ceiling


@dataclass(frozen=True)
class Rules:
    """The options that say how g is drawn, and how it becomes a cumulative value."""

    curve: Curve
    shocks: Shocks
    midpoint: bool
    ceiling: float


def default_ceiling(data: xr.Dataset) -> float:
    """Where paths that diverge are held: 1 for proportions, and else far above the data."""
    largest = float(data["cumulative"].max())
    if about(data).quantity == "proportion" and largest <= 1:
        return 1.0
    return HIGHEST_TFR if largest < HIGHEST_TFR else 100 * largest


def on_ages(data: xr.Dataset, name: str, size: int) -> Array:
    """A variable of the grid, with NaN added so that it has at least `size` ages."""
    values = data[name].values
    return np.pad(values, ((0, 0), (0, max(size - values.shape[1], 0))), constant_values=np.nan)


class Completion:
    """Joint paths of the target's cohorts, one for each draw of the parameters.

    ``g`` and ``cumulative`` hold a list for each cohort, whose cells start as the data's numbers and
    become arrays of draws.
    """

    def __init__(self, data: xr.Dataset, target: Target, rules: Rules, count: int) -> None:
        self.data, self.target, self.rules, self.count = data, target, rules, count
        self.steps, self.size = Steps.of(data), target["age"].size
        self.known_g, self.known = on_ages(data, "g", self.size), on_ages(data, "cumulative", self.size)
        self.last_g, self.last = last_index(self.known_g), last_index(self.known)
        self.g: list[list[Any]] = self.known_g.tolist()
        self.cumulative: list[list[Any]] = self.known.tolist()
        self.wanted = np.searchsorted(self.steps.cohorts, target["cohort"])
        fitted = self.steps.fitted
        # Cohorts that were not asked for are drawn too where younger ones learn from them.
        needed = fitted <= self.wanted.max() if self.steps.level == "age" else np.isin(fitted, self.wanted)
        self.unfinished = fitted[needed & (self.last[fitted] < self.size - 1)]

    def draw(self, values: Values, form: Form, rng: np.random.Generator) -> Paths:
        """The paths. The extra ``process`` holds quantiles of g."""
        steps, ages = self.steps, self.steps.ages[0] + np.arange(self.known.shape[1])
        recursion, size = Recursion(form.process(values, steps, ages), steps, self.count), (self.count,)
        errors, sds = recursion.score(
            steps.change, lambda i: push(values, steps.g_gap[i], steps.value_gap[i])
        )
        shape = {"nu": values.get("nu", np.nan), "residuals": (errors / sds).mean(axis=1)}
        for row in self.unfinished:
            at = self.last_g[row]
            self.g[row][at] += np.sqrt(self.data["rounding"].values[row, at]) * rng.standard_normal(size)
        for column in range(1, self.size):
            for row in self.unfinished[self.last_g[self.unfinished] < column]:
                prediction = recursion.predict(row, column, push=push(values, *self._gaps(row, column - 1)))
                change = prediction.mean + prediction.sd * draw_shocks(rng, size, self.rules.shocks, **shape)
                prediction.learn(change)
                self._advance(row, column, change)
        paths = self._paths()
        return Paths(paths, self._divergence_notes(paths), {"process": self._process()})

    def _gaps(self, row: int, column: int) -> tuple[Any, Any]:
        steps, own, older = self.steps, self.cumulative[row], self.cumulative[row - 1]
        if not steps.catches_up or steps.cohorts[row] - 1 not in steps.cohorts[steps.fitted]:
            return 0.0, 0.0
        values = (np.asarray(value) for value in (own[column], older[column], own[column - 1]))
        return gaps(self.g[row][column], self.g[row - 1][column], *values)

    def _advance(self, row: int, column: int, change: Array) -> None:
        g, own, curve = self.g[row], self.cumulative[row], self.rules.curve
        g[column] = np.clip(g[column - 1] + change, *_G_RANGE)
        if column > self.last[row]:
            growth = (g[column - 1] + g[column]) / 2 if self.rules.midpoint else g[column]
            following = curve.advance(own[column - 1], growth, self.steps.linearisation)
            own[column] = np.minimum(following, max(self.rules.ceiling, own[self.last[row]]))
        elif own[column] == own[column - 1] and (scale := curve.scale(own[column])) > 0:
            # A step of zero is censored: it hides a rise of at most one unit of rounding.
            g[column] = np.minimum(g[column], np.log(max(self.steps.unit, 1e-9 * own[column]) / scale))

    def _paths(self) -> Array:
        # A cohort that is complete, but has no g to go on from, stays where it is.
        observed = np.fmax.accumulate(self.known[self.wanted, : self.size], axis=1)
        paths = np.repeat(observed[None], self.count, axis=0)
        for place in np.flatnonzero(np.isin(self.wanted, self.unfinished)):
            row = self.wanted[place]
            future = slice(self.last[row] + 1, self.size)
            paths[:, place, future] = np.transpose(self.cumulative[row][future])
        return paths

    def _process(self) -> xr.DataArray:
        process = np.repeat(self.known_g[None, self.wanted, : self.size], len(QUANTILES), axis=0)
        for place in np.flatnonzero(np.isin(self.wanted, self.unfinished)):
            row = self.wanted[place]
            future = slice(self.last_g[row] + 1, self.size)
            process[:, place, future] = np.quantile(self.g[row][future], QUANTILES, axis=1)
        return xr.DataArray(process, coords={"quantile": list(QUANTILES), **self.target})

    def _divergence_notes(self, paths: Array) -> list[str]:
        ceiling, cohorts = self.rules.ceiling, self.target["cohort"]
        diverged = (paths[:, :, -1] >= ceiling) & (self.known[self.wanted, self.last[self.wanted]] < ceiling)
        counts = diverged.sum(axis=0)
        if not counts.any() or ceiling == self.rules.curve.limit:
            return []
        worst = f" (most in {cohorts[counts.argmax()]}: {counts.max():,})" if (counts > 0).sum() > 1 else ""
        return [
            f"{diverged.any(axis=1).sum():,} of {self.count:,} paths diverged in "
            f"{name_cohorts(cohorts[counts > 0])}{worst} and were held at the ceiling of {ceiling:g}. "
            "Means and standard deviations depend on that ceiling: read the medians and the lower quantiles."
        ]
