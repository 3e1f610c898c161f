"""One Metropolis-within-Gibbs sweep over the decline's parameters, in Numba. See `bayes_tfr.models.un.sampler`.

A country's state is its five effects (pace, end, onset, plateau, taper) and its U. The world's is `WORLD`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayes_tfr.compiled import in_lanes, jit
from bayes_tfr.fast.engine import replay
from bayes_tfr.models.un.process import EFFECTS, END, LEAST_SD, PACE, STEEPNESS

ERRORS = (
    "ar",
    "sigma",
    "sigma_peak",
    "sigma_above",
    "sigma_below",
    "early_factor",
    "first_mean",
    "first_variance",
)
WORLD = (*(f"{name}_mean" for name in EFFECTS), *(f"{name}_variance" for name in EFFECTS), *ERRORS)
AR, SIGMA, PEAK, ABOVE, BELOW, EARLY_FACTOR, FIRST_MEAN, FIRST_VARIANCE = map(WORLD.index, ERRORS)

_ONE = np.uint64(1)
"""Rows are counted without a sign, so that Numba does not check for a negative index."""


class Rows(NamedTuple):
    """The steps of all declines. Country c has the rows from ``edges[c]`` up to ``edges[c + 1]``."""

    edges: np.ndarray
    level: np.ndarray
    change: np.ndarray
    follows: np.ndarray
    first: np.ndarray
    early: np.ndarray
    free_start: np.ndarray
    step: float


class Belief(NamedTuple):
    """A recorded log-prior, and the limits of its inputs. A fixed input has equal limits."""

    steps: np.ndarray
    constants: np.ndarray
    low: np.ndarray
    high: np.ndarray


@jit
def _log_prior(belief: Belief, x: np.ndarray) -> float:
    for i in range(len(x)):
        if not belief.low[i] <= x[i] <= belief.high[i]:
            return -math.inf
    return replay(belief.steps, belief.constants, x, np.empty(len(x)))


@in_lanes
def _exp(x: float) -> float:
    """To nine digits, and constant beyond ±25. Unlike ``math.exp``, it is done for several rows at once."""
    small, value = (-25.0 if x < -25 else 25.0 if x > 25 else x) / 64, 1.0
    for term in range(10, 0, -1):
        value = 1 + value * small * (1 / term)
    for _ in range(6):
        value *= value
    return value


@in_lanes
def _misses(rows: Rows, c: int, x: np.ndarray, errors: np.ndarray) -> None:
    """Write the `errors` of a country's steps. Its exponentials are most of a sweep's time."""
    pace = rows.step * (PACE[0] + (PACE[1] - PACE[0]) / (1 + math.exp(-x[0])))
    end = END[0] + (END[1] - END[0]) / (1 + math.exp(-x[1]))
    onset, taper = math.exp(x[2] - x[3]), math.exp(x[4] - x[3])
    slope = STEEPNESS * (onset + 1 + taper) / (x[5] - end)
    onset, taper = slope / onset, slope / taper
    level, change, start = rows.level, rows.change, x[5]
    for i in range(rows.edges[c], rows.edges[c + 1]):
        late = _exp(STEEPNESS / 2 - taper * (level[i] - end))
        soon = _exp(onset * (start - level[i]) - STEEPNESS / 2)
        share = (soon - late) / ((1 + late) * (1 + soon))
        errors[i] = change[i] + (0.0 if (share < 0) | (level[i] <= 1) else pace * share)


@in_lanes
def _squares(
    rows: Rows, first: int, last: int, world: np.ndarray, weights: np.ndarray, errors: np.ndarray
) -> float:
    """Of the weighted surprises in the `errors` of these rows, which begin with a country's first."""
    if first == last:
        return 0.0
    is_first, follows, mean, ar = rows.first, rows.follows, world[FIRST_MEAN], world[AR]
    total = ((errors[first] - mean * is_first[first]) * weights[first]) ** 2
    for i in range(first + _ONE, last):
        expected = ar * errors[i - _ONE] * follows[i]
        total += ((errors[i] - (mean if is_first[i] else expected)) * weights[i]) ** 2
    return total


@in_lanes
def _country(rows: Rows, c: int, world: np.ndarray, weights: np.ndarray, errors: np.ndarray) -> float:
    """A country's log-likelihood from its `errors`, up to a term of the world's."""
    return -_squares(rows, rows.edges[c], rows.edges[c + 1], world, weights, errors) / 2


@in_lanes
def _errors(rows: Rows, world: np.ndarray, errors: np.ndarray, weights: np.ndarray) -> float:
    """The log-likelihood of all `errors`. It writes their `weights`, which are 1 over their sds."""
    level, is_first, is_early, first_sd = rows.level, rows.first, rows.early, math.sqrt(world[FIRST_VARIANCE])
    peak, sigma, above, below, factor = (
        world[PEAK],
        world[SIGMA],
        world[ABOVE],
        world[BELOW],
        world[EARLY_FACTOR],
    )
    for i in range(len(errors)):
        gap = level[i] - peak
        sd = max(sigma + gap * (-above if gap > 0 else below), LEAST_SD) * (factor if is_early[i] else 1.0)
        weights[i] = 1 / (first_sd if is_first[i] else sd)
    total = -_squares(rows, rows.edges[0], rows.edges[-1], world, weights, errors) / 2
    for start in range(0, len(errors), 32):  # one logarithm serves many rows
        product = 1.0
        for i in range(np.uint64(start), np.uint64(min(start + 32, len(errors)))):
            product *= weights[i]
        total += math.log(product)
    return total


@jit
def _effects(world: np.ndarray, count: int, mean: np.ndarray, spread: np.ndarray) -> float:
    """The log-density of the countries' effects, from their `mean` and covariance.

    A common shift of a country's three log weights changes nothing, and is integrated out.
    """
    total, shared, precision = 0.0, 0.0, 1 / world[7] + 1 / world[8] + 1 / world[9]
    for i in range(5):
        total += math.log(world[5 + i]) + (spread[i, i] + (mean[i] - world[i]) ** 2) / world[5 + i]
        for j in range(2, 5 if i >= 2 else 0):
            shared += (spread[i, j] + (mean[i] - world[i]) * (mean[j] - world[j])) / (
                world[5 + i] * world[5 + j]
            )
    return -count / 2 * (total + math.log(precision) - shared / precision)


@jit
def _scale(rng: Any) -> float:
    """A whole difference of two past states can leap between modes; a part of it explores one."""
    return min(1.0, math.exp(0.4 - 3 * rng.random()))


@jit
def _move_country(
    rows: Rows,
    c: int,
    x: np.ndarray,
    world: np.ndarray,
    start: Belief,
    past: np.ndarray,
    tries: int,
    weights: np.ndarray,
    errors: np.ndarray,
    spare: np.ndarray,
    rng: Any,
) -> None:
    """Metropolis steps, by a difference of two `past` states or by redrawing some effects from their prior."""
    trial, fit = x.copy(), _country(rows, c, world, weights, errors)
    start_prior = _log_prior(start, x[5:]) if rows.free_start[c] else 0.0
    for _ in range(tries):
        ratio, trial_prior = 0.0, start_prior
        for i in range(len(x)):
            trial[i] = x[i]
        if rng.random() < 0.6:
            one, other, scale = (
                past[int(rng.random() * len(past))],
                past[int(rng.random() * len(past))],
                _scale(rng),
            )
            for i in range(5):
                trial[i] += scale * (one[i] - other[i])
                ratio += ((x[i] - world[i]) ** 2 - (trial[i] - world[i]) ** 2) / (2 * world[5 + i])
            if rows.free_start[c]:
                trial[5] += scale * (one[5] - other[5] + 0.1 * rng.standard_normal())
                trial_prior = _log_prior(start, trial[5:])
        else:
            fresh, always = min(1.0, 0.1 + 1.5 * rng.random()), int(5 * rng.random())
            for i in range(5):
                if i == always or rng.random() < 0.3:
                    shock = fresh * math.sqrt(world[5 + i]) * rng.standard_normal()
                    trial[i] = world[i] + math.sqrt(1 - fresh**2) * (x[i] - world[i]) + shock
        needed = fit + start_prior - trial_prior - ratio + math.log(rng.random())
        if needed >= 0:
            continue
        _misses(rows, c, trial, spare)
        trial_fit = _country(rows, c, world, weights, spare)
        if trial_fit > needed:
            x[:], fit, start_prior = trial, trial_fit, trial_prior
            for i in range(rows.edges[c], rows.edges[c + 1]):
                errors[i] = spare[i]


@jit
def _move_effects(states: np.ndarray, world: np.ndarray, belief: Belief, rng: Any) -> None:
    """Update the means and variances of the effects, and then each country's common shift."""
    count, effects = len(states), states[:, :5].T.copy()
    mean, spread = effects.sum(axis=1) / count, np.empty((5, 5))
    for i in range(5):
        for j in range(5):
            spread[i, j] = (effects[i] * effects[j]).mean() - mean[i] * mean[j]
    height = _effects(world, count, mean, spread) + _log_prior(belief, world)
    for move in range(44):
        trial, i, step, ratio = world.copy(), move % 11, 2.5 * rng.standard_normal(), 0.0
        if i < 5:
            trial[i] += step * math.sqrt(world[5 + i] / count)
        elif i < 10:
            ratio = step * math.sqrt(3 / count)
            trial[i] *= math.exp(ratio)
        else:
            trial[2:5] += step / 2
        trial_height = _effects(trial, count, mean, spread) + _log_prior(belief, trial)
        if trial_height + ratio > height + math.log(rng.random()):
            world[:], height = trial, trial_height
    precision = 1 / world[7:10]
    for x in states:
        centre = ((world[2:5] - x[2:5]) * precision).sum() / precision.sum()
        x[2:5] += centre + rng.standard_normal() / math.sqrt(precision.sum())


@jit
def _stretch(
    rows: Rows,
    states: np.ndarray,
    world: np.ndarray,
    belief: Belief,
    weights: np.ndarray,
    errors: np.ndarray,
    rng: Any,
) -> None:
    """Scale the plateau's sd, and with it the plateaus that are too narrow for the data to measure."""
    ratio, trial, moved = 0.15 * rng.standard_normal(), world.copy(), states.copy()
    trial[8] *= math.exp(2 * ratio)
    gain, changed = 2 * ratio + _log_prior(belief, trial) - _log_prior(belief, world), errors.copy()
    for c in range(len(moved)):
        x, gap = moved[c], moved[c, 3] - world[3]
        if gap < 0:
            gain -= _country(rows, c, world, weights, errors)
            x[3] = world[3] + gap * math.exp(ratio)
            _misses(rows, c, x, changed)
            gain += _country(rows, c, world, weights, changed)
        else:
            gain += gap**2 / 2 * (1 / world[8] - 1 / trial[8]) - ratio
    if gain > math.log(rng.random()):
        states[:], world[:], errors[:] = moved, trial, changed


@jit
def sweep(
    rows: Rows,
    states: np.ndarray,
    world: np.ndarray,
    beliefs: tuple[Belief, Belief],
    past_states: np.ndarray,
    past_worlds: np.ndarray,
    tries: np.ndarray,
    repeats: int,
    rng: Any,
) -> None:
    """Update `states` and `world` in place, `repeats` times. `beliefs` are about the world, and about U."""
    errors, weights, spare = np.zeros(len(rows.level)), np.empty(len(rows.level)), np.empty(len(rows.level))
    for c in range(len(states)):
        _misses(rows, c, states[c], errors)
    _errors(rows, world, errors, weights)
    for _ in range(repeats):
        for c in range(len(states)):
            _move_country(
                rows, c, states[c], world, beliefs[1], past_states[c], tries[c], weights, errors, spare, rng
            )
        _move_effects(states, world, beliefs[0], rng)
        for _ in range(2):
            _stretch(rows, states, world, beliefs[0], weights, errors, rng)
        height = _errors(rows, world, errors, weights) + _log_prior(beliefs[0], world)
        for _ in range(4):
            one, other = rng.integers(0, len(past_worlds), 2)
            trial, scale = world.copy(), _scale(rng)
            for i in range(10, len(world)):
                trial[i] += (
                    scale * (past_worlds[one, i] - past_worlds[other, i]) * (1 + 0.2 * rng.standard_normal())
                )
            trial_height = _log_prior(beliefs[0], trial)
            trial_height += _errors(rows, trial, errors, spare) if trial_height > -math.inf else 0.0
            if trial_height > height + math.log(rng.random()):
                world[:], weights[:], height = trial, spare, trial_height
