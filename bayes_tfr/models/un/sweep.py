"""One Metropolis-within-Gibbs sweep over the decline's parameters, in Numba. See `bayes_tfr.models.un.sampler`.

A country's state is its five effects (pace, end, onset, plateau, taper) and its U. The world's is `WORLD`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayes_tfr.fast.engine import jit, replay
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


@jit
def _misses(rows: Rows, c: int, x: np.ndarray, errors: np.ndarray) -> None:
    """Write the `errors` of a country's steps. Its exponentials are most of a sweep's time."""
    pace = rows.step * (PACE[0] + (PACE[1] - PACE[0]) / (1 + math.exp(-x[0])))
    end = END[0] + (END[1] - END[0]) / (1 + math.exp(-x[1]))
    onset, taper = math.exp(x[2] - x[3]), math.exp(x[4] - x[3])
    slope = STEEPNESS * (onset + 1 + taper) / (x[5] - end)
    onset, taper = slope / onset, slope / taper
    for i in range(rows.edges[c], rows.edges[c + 1]):
        late, soon = (
            STEEPNESS / 2 - taper * (rows.level[i] - end),
            onset * (x[5] - rows.level[i]) - STEEPNESS / 2,
        )
        share = (1 / (1 + math.exp(late)) if late > -25 else 1.0) - (
            1 / (1 + math.exp(soon)) if soon < 25 else 0.0
        )
        errors[i] = rows.change[i] + (pace * max(share, 0.0) if rows.level[i] > 1 else 0.0)


@jit
def _country(rows: Rows, c: int, world: np.ndarray, weights: np.ndarray, errors: np.ndarray) -> float:
    """A country's log-likelihood from its `errors`, up to a term of the world's."""
    total, before = 0.0, 0.0
    for i in range(rows.edges[c], rows.edges[c + 1]):
        expected = world[FIRST_MEAN] if rows.first[i] else world[AR] * before * rows.follows[i]
        total, before = total + ((errors[i] - expected) * weights[i]) ** 2, errors[i]
    return -total / 2


@jit
def _errors(rows: Rows, world: np.ndarray, errors: np.ndarray, weights: np.ndarray) -> float:
    """The log-likelihood of all `errors`. It writes their `weights`, which are 1 over their sds."""
    total, product = 0.0, 1.0
    for i in range(len(errors)):
        gap = rows.level[i] - world[PEAK]
        sd = max(world[SIGMA] + gap * (-world[ABOVE] if gap > 0 else world[BELOW]), LEAST_SD)
        weights[i] = 1 / (
            math.sqrt(world[FIRST_VARIANCE])
            if rows.first[i]
            else sd * world[EARLY_FACTOR]
            if rows.early[i]
            else sd
        )
        expected = world[FIRST_MEAN] if rows.first[i] else world[AR] * errors[i - 1] * rows.follows[i]
        total -= ((errors[i] - expected) * weights[i]) ** 2 / 2
        product *= weights[i]
        if i % 16 == 0:  # one logarithm serves many rows
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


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
