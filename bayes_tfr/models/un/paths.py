"""Paths of the UN model: forecasts, and replicates of the data."""

import numpy as np
from scipy import special

from bayes_tfr.density.parameters import Values
from bayes_tfr.models.un.data import Phases
from bayes_tfr.models.un.process import curves, error_sd, recoveries, world

LOWEST_TFR, LEAST_SD = 0.5, 0.04
"""No forecast goes below the first, and no step of a forecast decline has less spread than the second."""


def _between(
    mean: np.ndarray, sd: np.ndarray, low: np.ndarray, high: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A normal step that is drawn again until it lies between two limits."""
    drawn = mean + sd * rng.standard_normal(mean.shape)
    out = (drawn < low) | (drawn > high)
    mean, sd, low, high = mean[out], sd[out], low[out], high[out]
    side = np.where(mean < low, -1, 1)  # so that the limits are in the lower tail, which is precise
    near, far = (special.ndtr(side * (limit - mean) / sd) for limit in (low, high))
    score = side * special.ndtri(near + (far - near) * rng.uniform(size=len(mean)))
    drawn[out] = np.clip(mean + sd * score, low, high)
    return drawn


def _start(phases: Phases, places: np.ndarray, past: np.ndarray | None) -> list[np.ndarray]:
    """The last TFR of each place, the one before it (NaN after a gap), and the lowest so far."""
    tfr, last = phases.tfr[places], phases.last[places]
    found, rows = [], np.arange(len(places))
    for time in (last, last - 1):
        value = np.where(time >= 0, tfr[rows, time], np.nan)
        if past is not None:
            at = time - tfr.shape[1] + past.shape[-1]
            value = np.where(at >= 0, past[:, rows, np.maximum(at, 0)], value)
        found.append(value)
    earlier = np.where(np.arange(tfr.shape[1]) < last[:, None] - 1, tfr, np.nan)
    return [*found, np.fmin(np.fmin.reduce(earlier, axis=1), np.fmin(*found))]


def forecast_paths(
    phases: Phases, values: Values, places: np.ndarray, steps: int, rng: np.random.Generator
) -> np.ndarray:
    """The TFR of `places` at the origin and `steps` steps after it, shaped (draw, place, step)."""
    curve, step = curves(values, phases).at(places), phases.step
    equilibrium, persistence = (part[:, places] for part in recoveries(values, phases))
    level, before, lowest = (
        np.broadcast_to(part, equilibrium.shape) for part in _start(phases, places, values.get("past"))
    )
    curve = curve.reaching(np.fmax(level, before))  # the true past may lie above the reported peak
    last, end = phases.last[places], len(phases.years) - 1
    at_peak = phases.start[places] == phases.years[last]
    ended = np.broadcast_to(~np.isnan(phases.end[places]), level.shape)
    error = np.nan_to_num(level - before + curve.fall(before, step))
    floor, ceiling = np.minimum(LOWEST_TFR, level), curve.start_level

    paths = np.repeat(level[..., None], steps + 1, axis=-1)
    for time in range(last.min(), end + steps):
        moves, first, year = time >= last, at_peak & (time == last), phases.years[0] + time * step
        ended = ended | (moves & (lowest <= curve.end_level) & (level > before))
        expected = level - curve.fall(level, step)
        mean = expected + np.where(first, world(values, "first_mean"), world(values, "ar") * error)
        sd = np.where(first, np.sqrt(world(values, "first_variance")), error_sd(values, level, year))
        drawn = _between(
            np.where(ended, equilibrium + persistence * (level - equilibrium), mean),
            np.where(ended, world(values, "recovery_sigma"), np.maximum(sd, LEAST_SD)),
            floor,
            np.where(ended, np.inf, ceiling),
            rng,
        )
        error, before = np.where(moves, drawn - expected, error), np.where(moves, level, before)
        level = np.where(moves, drawn, level)
        lowest = np.minimum(lowest, level)
        if time + 1 >= end:
            paths[..., time + 1 - end] = level
    return paths


def replicate_paths(phases: Phases, values: Values, rng: np.random.Generator) -> np.ndarray:
    """The series afresh from the start of each decline, as the likelihood has them: with the phases given.

    The value after a gap is kept, since no step leads to it.
    """
    curve, (equilibrium, persistence) = curves(values, phases), recoveries(values, phases)
    paths, error = np.repeat(phases.tfr[None], len(equilibrium), axis=0), np.zeros(equilibrium.shape)
    declines, recovers = (np.zeros(phases.tfr.shape, bool) for _ in range(2))
    declines[phases.decline.country, phases.decline.time] = True
    recovers[phases.recovery.country, phases.recovery.time] = True
    for time, year in enumerate(phases.years[:-1]):
        level, first, shock = paths[..., time], phases.start == year, rng.standard_normal(error.shape)
        usual = world(values, "ar") * error + error_sd(values, level, year) * shock
        error = np.where(
            first, world(values, "first_mean") + np.sqrt(world(values, "first_variance")) * shock, usual
        )
        error = np.where(declines[:, time], error, 0.0)
        paths[..., time + 1] = np.select(
            [declines[:, time], recovers[:, time]],
            [
                level - curve.fall(level, phases.step) + error,
                equilibrium + persistence * (level - equilibrium) + world(values, "recovery_sigma") * shock,
            ],
            paths[..., time + 1],
        )
    return paths
