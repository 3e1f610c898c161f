"""Joint paths of the pooled model, for forecasts and for replicates of the data."""

from dataclasses import replace

import numpy as np

from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.density.parameters import Values
from bayes_tfr.models.pooled.regression import CENTRE, SCALE, TAIL, Pool, coefficients
from bayes_tfr.theory import pooled as theory

STALE_YEARS = 10
"""A series that ended longer before the origin is carried forward, but no longer sways its region."""
WIDEST = (0.05, HIGHEST_TFR)
"""The bounds of the supporting countries. A user's bounds are for the user's locations."""
_BLOCK = 16_000  # values in each working array, so that they stay in the processor's cache


def forecast_paths(
    pool: Pool, values: Values, places: np.ndarray, steps: int, rng: np.random.Generator
) -> np.ndarray:
    """The TFR of `places` at the origin and `steps` steps after it, shaped (draw, place, step)."""
    last = len(pool.years) - 1 - np.argmax(~np.isnan(pool.levels[::-1]), axis=0)
    current = pool.years[-1] - pool.years[last] <= STALE_YEARS
    needed = np.isin(pool.region, pool.region[places]) & current
    needed[places] = True
    return _walk(
        pool, values, np.flatnonzero(needed), places, last, current, len(pool.years) - 1, steps + 1, rng
    )


def replicate_paths(pool: Pool, values: Values, steps: int, rng: np.random.Generator) -> np.ndarray:
    """The user's series afresh from their first values, over the last `steps` steps up to the origin.

    The supporting countries keep their observed course.
    """
    own, end = np.arange(pool.own), len(pool.years)
    seen = ~np.isnan(pool.levels)
    last = np.where(np.arange(seen.shape[1]) < pool.own, np.argmax(seen, axis=0), end)
    needed = np.flatnonzero(np.isin(pool.region, pool.region[own]))
    return _walk(pool, values, needed, own, last, np.zeros(len(last), bool), end - steps, steps, rng)


def _walk(
    pool: Pool,
    values: Values,
    needed: np.ndarray,
    shown: np.ndarray,
    last: np.ndarray,
    current: np.ndarray,
    first: int,
    steps: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Follow the data of each `needed` location through the time `last`, and simulate from there on.

    A location counts in its region's trend in the years it was observed, and after them if it is `current`.
    The result holds the `shown` locations for `steps` steps from the time `first`.
    """
    count, end, step = len(values["sigma"]), len(pool.years), pool.step
    region = np.unique(pool.region[needed], return_inverse=True)[1]
    last, own, columns = last[needed], needed < pool.own, np.searchsorted(needed, shown)
    known, seen = pool.history[:, needed], ~np.isnan(pool.levels[:, needed])
    start = min(last.min(), first)
    times = np.arange(start, first + steps)
    counted = np.where(times[:, None] < end, seen[np.minimum(times, end - 1)], False)
    counted |= (times[:, None] > last) & current[needed]
    counted &= times[:, None] > np.argmax(seen, axis=0)
    values = dict(values)
    past = values.pop("past", None)
    has_tide, lasting = values["tide"].any(), 0.5 ** (step / theory.TIDE_HALF_LIFE)

    paths, rows = np.empty((count, len(shown), steps)), max(1, _BLOCK // len(needed))
    for block in (slice(at, at + rows) for at in range(0, count, rows)):
        drawn = {name: value[block, None] for name, value in values.items()}
        size = len(drawn["sigma"])
        lower, upper = (
            np.where(own, drawn[name], far) for name, far in zip(("lower", "upper"), WIDEST, strict=True)
        )
        history, at_last, tide, persistence = known[start], None, 0.0, drawn["persistence"] ** step
        if past is not None:
            at_last = _recalled(known, last, columns, np.log(past[block]), step)
            history = at_last.where(last == start, history)
        for t, counts in zip(times, counted, strict=True):
            if t >= first:
                paths[block, :, t - first] = np.exp(history.level[..., columns])
            if t == times[-1]:
                break
            if t >= end - 1:
                fresh = rng.standard_normal((size, 1))
                drawn["swing"] = persistence * drawn["swing"] + np.sqrt(1 - persistence**2) * fresh
                if has_tide:
                    tide = lasting * tide + np.sqrt(1 - lasting**2) * drawn["tide"] * rng.standard_normal(
                        (size, 1)
                    )
            terms = theory.centre_terms(
                history, theory.regional_means(history.trend, counts, region), pool.one_way
            )
            change = _change(drawn, history, terms, region, rng) + tide * terms.pull_equilibrium
            history = history.advance(theory.confine(history.level + step * change, lower, upper), step)
            if t < min(last.max(), end - 1):
                history = history.where(t >= last, known[t + 1])
                history = history if at_last is None else at_last.where(last == t + 1, history)
    return paths


def _recalled(
    known: theory.History, last: np.ndarray, columns: np.ndarray, levels: np.ndarray, step: int
) -> theory.History:
    """Each location's history at its time `last`, by draw, had the `columns` had these last `levels`.

    They are shaped (draw, column, time), end at the origin, and are NaN outside a series.
    """
    first, own = len(known.level) - levels.shape[-1], known[:, columns]
    history = replace(own[first], level=levels[..., 0])
    for t, level in enumerate(np.moveaxis(levels, -1, 0)[1:], first + 1):
        moved = history.advance(level, step)
        if np.isnan(moved.change[0]).any():
            begun = history.where(np.isnan(level[0]), replace(own[t], level=level))
            moved = moved.where(~np.isnan(moved.change[0]), begun)
        history = moved
    whole = [np.tile(array, (len(levels), 1)) for array in known[last, np.arange(len(last))].arrays()]
    for array, drawn in zip(whole, history.arrays(), strict=True):
        array[:, columns] = np.where(last[columns] >= first, drawn, array[:, columns])
    return theory.History(*whole)


def _change(
    values: Values,
    history: theory.History,
    terms: theory.Centre,
    region: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw the next yearly change, by draw and location."""
    weights, size = coefficients(values), len(values["sigma"])
    world, regional = values["world_share"], (1 - values["world_share"]) * values["region_share"]
    shared = np.sqrt(world) * rng.standard_normal((size, 1))
    shared = shared + np.sqrt(regional) * rng.standard_normal((size, region.max() + 1))
    score = shared[:, region] + np.sqrt(1 - world - regional) * rng.standard_normal((size, len(region)))
    centre = sum(w * term for w, term in zip(weights[CENTRE], terms, strict=True))
    log_scale = sum(
        w * term for w, term in zip(weights[SCALE], [1.0, *theory.scale_terms(history)], strict=True)
    )
    return centre + np.exp(log_scale) * theory.shock(score, weights[TAIL])
