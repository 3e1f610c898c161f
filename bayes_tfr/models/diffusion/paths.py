"""Complete the cohorts: draw g at the ages to come, and carry it over to the cumulative values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayes_tfr.density.parameters import Values
from bayes_tfr.models.base import Paths, Target
from bayes_tfr.models.cohort_base import name_cohorts
from bayes_tfr.models.diffusion.likelihood import Form
from bayes_tfr.models.diffusion.recursion import Prediction, Recursion
from bayes_tfr.models.diffusion.screening import last_index
from bayes_tfr.models.diffusion.steps import Steps, gaps
from bayes_tfr.theory.diffusion_curves import Array, Curve
from bayes_tfr.theory.diffusion_process import Shocks, draw_shocks

QUANTILES = (0.025, 0.1, 0.5, 0.9, 0.975)
_G_RANGE = (-50.0, 10.0)  # beyond these a cohort has stopped, or has reached its ceiling


@dataclass(frozen=True)
class Rules:
    """The options that say how g is drawn, and how it becomes a cumulative value."""

    curve: Curve
    shocks: Shocks
    midpoint: bool
    ceiling: float


def on_ages(data: xr.Dataset, name: str, size: int) -> Array:
    """A variable of the grid, with NaN added so that it has at least `size` ages."""
    values = data[name].values
    return np.pad(values, ((0, 0), (0, max(size - values.shape[1], 0))), constant_values=np.nan)


def complete(
    values: Values,
    data: xr.Dataset,
    target: Target,
    form: Form,
    rules: Rules,
    count: int,
    rng: np.random.Generator,
) -> Paths:
    """One joint path of the target's cohorts for each draw, and the quantiles of g as the extra ``process``."""
    steps, size, curve = Steps.of(data), target["age"].size, rules.curve
    known_g, known = on_ages(data, "g", size), on_ages(data, "cumulative", size)
    last_g, last = last_index(known_g), last_index(known)
    wanted = np.searchsorted(steps.cohorts, target["cohort"])
    # Cohorts that were not asked for are drawn too where younger ones learn from them.
    needed = (
        steps.fitted[steps.fitted <= wanted.max()]
        if steps.level == "age"
        else np.intersect1d(steps.fitted, wanted)
    )
    unfinished = needed[last[needed] < size - 1]

    recursion = Recursion(values, steps, form, steps.ages[0] + np.arange(known.shape[1]), count)
    residuals = np.empty(steps.row.size)

    def observe(i: int, prediction: Prediction) -> Any:
        residuals[i] = np.mean((steps.change[i] - prediction.mean) / prediction.sd)
        return steps.change[i]

    recursion.run(observe)

    # Lists of rows, whose cells start as the data's numbers and become arrays of draws.
    g, cumulative = known_g.tolist(), known.tolist()
    for row in unfinished:
        g[row][last_g[row]] += np.sqrt(data["rounding"].values[row, last_g[row]]) * rng.standard_normal(count)
    for column in range(1, size):
        for row in unfinished[last_g[unfinished] < column]:
            own, start = cumulative[row], column - 1
            behind = None
            if steps.catches_up and steps.cohorts[row] - 1 in steps.cohorts[steps.fitted]:
                behind = gaps(
                    g[row][start],
                    g[row - 1][start],
                    *map(np.asarray, (own[start], cumulative[row - 1][start], own[start - 1])),
                )
            prediction = recursion.predict(row, column, gaps=behind)
            shocks = draw_shocks(
                rng, (count,), rules.shocks, nu=values.get("nu", np.nan), residuals=residuals
            )
            change = prediction.mean + prediction.sd * shocks
            prediction.learn(change)
            g[row][column] = np.clip(g[row][start] + change, *_G_RANGE)
            if column > last[row]:
                growth = (g[row][start] + g[row][column]) / 2 if rules.midpoint else g[row][column]
                following = curve.advance(own[start], growth, data.attrs["linearisation"])
                own[column] = np.minimum(following, max(rules.ceiling, own[last[row]]))
            elif own[column] == own[start]:
                g[row][column] = np.minimum(
                    g[row][column], _flat_limit(curve, own[column], data.attrs["unit"])
                )

    paths = np.empty((count, wanted.size, size))
    process = np.repeat(known_g[None, wanted, :size], len(QUANTILES), axis=0)
    for place, row in enumerate(wanted):
        for column in range(size):
            value = cumulative[row][column]
            # A cohort that is complete but has no g to go on from stays where it is.
            paths[:, place, column] = (
                value if row in unfinished or column <= last[row] else known[row, last[row]]
            )
            if row in unfinished and column > last_g[row]:
                process[:, place, column] = np.quantile(g[row][column][:: max(count // 1000, 1)], QUANTILES)
    extra = xr.DataArray(
        process, coords={"quantile": list(QUANTILES), "cohort": target["cohort"], "age": target["age"]}
    )
    diverged = (paths[:, :, -1] >= rules.ceiling) & (known[wanted, last[wanted]] < rules.ceiling)
    notes = (
        [] if rules.ceiling == curve.limit else _divergence_notes(diverged, target["cohort"], rules.ceiling)
    )
    return Paths(paths, notes, {"process": extra})


def _flat_limit(curve: Curve, value: float, unit: float) -> float:
    """The largest g that can hide in a step of zero: that of a rise by one unit of rounding."""
    scale = float(curve.scale(np.asarray(value)))
    return float(np.log(max(unit, 1e-9 * value) / scale)) if scale > 0 else np.inf


def _divergence_notes(diverged: np.ndarray, cohorts: np.ndarray, ceiling: float) -> list[str]:
    if not diverged.any():
        return []
    counts = diverged.sum(axis=0)
    return [
        f"{diverged.any(axis=1).sum():,} of {len(diverged):,} paths diverged in {name_cohorts(cohorts[counts > 0])} "
        f"(most in {cohorts[counts.argmax()]}: {counts.max():,}) and were held at the ceiling of {ceiling:g}. "
        "Means and standard deviations depend on that ceiling: read the medians and the lower quantiles."
    ]
