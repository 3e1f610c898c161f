"""The compiled loops of `bounded_paths`, kept apart so that Numba loads only when they are needed."""

import numpy as np
from numpy.typing import NDArray

from bayes_tfr.compiled import jit

type Array = NDArray[np.float64]


@jit
def fill_paths(
    mean: Array,
    impulse: Array,
    loadings: Array,
    lower: Array,
    upper: Array,
    anchor: Array,
    attempts: int,
    sweeps: int,
    max_bounces: int,
    rng: np.random.Generator,
    paths: Array,
    failures: NDArray[np.int64],
) -> bool:
    """Fill `paths`, and count each draw's rejected attempts in `failures`. Return False on giving up."""
    draws, steps = mean.shape
    low, high, velocity = np.empty(steps), np.empty(steps), np.empty(steps)
    covariance = np.empty((steps, steps))
    unbounded = np.full(steps, np.inf)
    bottomless = np.full(steps, -np.inf)
    for draw in range(draws):
        path = paths[draw]  # held as the deviation from the mean until the end
        for step in range(steps):
            low[step] = lower[draw] - mean[draw, step]
            high[step] = upper[draw] - mean[draw, step]
        while failures[draw] < attempts and not _attempt(impulse[draw], loadings[draw], low, high, rng, path):
            failures[draw] += 1
        if failures[draw] == attempts:
            _fill_covariance(impulse[draw], loadings[draw], covariance)
            for step in range(steps):
                path[step] = anchor[draw] - mean[draw, step]
            for _ in range(sweeps):
                _attempt(impulse[draw], loadings[draw], bottomless, unbounded, rng, velocity)
                # About a quarter turn. A fixed time could resonate with the bounces, and never mix.
                if not _travel(path, velocity, covariance, low, high, 0.5 + rng.random(), max_bounces):
                    return False
        for step in range(steps):
            path[step] += mean[draw, step]
    return True


@jit
def _attempt(
    impulse: Array, loadings: Array, low: Array, high: Array, rng: np.random.Generator, path: Array
) -> bool:
    """Draw a free path of mean zero into `path`. Stop and return False when it passes a bound."""
    steps = len(path)
    for step in range(steps):
        path[step] = 0.0
    for factor in range(loadings.shape[1]):
        shock = rng.standard_normal()
        for step in range(steps):
            path[step] += loadings[step, factor] * shock
    for step in range(steps):
        shock = rng.standard_normal()
        ahead = path[step:]
        for lag in range(steps - step):
            ahead[lag] += impulse[lag] * shock
        if not low[step] < path[step] < high[step]:
            return False
    return True


@jit
def _fill_covariance(impulse: Array, loadings: Array, covariance: Array) -> None:
    steps = len(impulse)
    for lag in range(steps):
        shocks = 0.0
        for step in range(steps - lag):
            shocks += impulse[step] * impulse[step + lag]
            total = shocks
            for factor in range(loadings.shape[1]):
                total += loadings[step, factor] * loadings[step + lag, factor]
            covariance[step, step + lag] = covariance[step + lag, step] = total


@jit
def _travel(
    path: Array, velocity: Array, covariance: Array, low: Array, high: Array, left: float, max_bounces: int
) -> bool:
    """Follow path·cos t + velocity·sin t for the time `left`, bouncing off the bounds.

    Times are handled as tan(t/2), in which meeting a bound is a quadratic equation.
    """
    for _ in range(max_bounces):
        time, wall = left, -1
        for step in range(len(path)):
            hit = min(
                _exit_time(path[step], velocity[step], high[step]),
                _exit_time(-path[step], -velocity[step], -low[step]),
            )
            if hit < time:
                time, wall = hit, step
        cosine, sine = (1 - time**2) / (1 + time**2), 2 * time / (1 + time**2)
        for step in range(len(path)):
            path[step], velocity[step] = (
                path[step] * cosine + velocity[step] * sine,
                velocity[step] * cosine - path[step] * sine,
            )
        if wall < 0:
            return True
        push = 2 * velocity[wall] / covariance[wall, wall]
        for step in range(len(path)):
            velocity[step] -= push * covariance[wall, step]
        left = (left - time) / (1 + left * time)
    return False


@jit
def _exit_time(position: float, velocity: float, bound: float) -> float:
    """tan(t/2) at the next upward crossing of `bound`, or infinity if there is none within half a turn."""
    room = max(bound - position, 0.0)
    discriminant = velocity**2 - room * (bound + position)
    if discriminant <= 0:
        return np.inf
    if velocity > 0:
        return room / (velocity + np.sqrt(discriminant))
    if bound + position < 0:
        return (velocity - np.sqrt(discriminant)) / (bound + position)
    return np.inf
