"""The Kalman filter for a series that is the first element of a small linear Gaussian state.

Matrices are lists of lists whose entries are numbers, arrays of draws, tape nodes or PyTensor scalars,
so one implementation gives the sampler's likelihood, the PyMC graph and the forecast's start.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_tfr.aliases import Number
from bayes_tfr.density import ops

type Vector = list[Number]
type Matrix = list[list[Number]]


@dataclass(frozen=True)
class State:
    """The mean and covariance of the state."""

    mean: Vector
    covariance: Matrix


@dataclass(frozen=True)
class System:
    """``state[t + 1] = transition @ state[t] + loading @ z``, with standard normal shocks z.

    Attributes
    ----------
    start
        The state's distribution in the first year, before that year is seen.
    conditioned
        How many first observations only set the state, and have no density, as in a random walk.
    """

    transition: Matrix
    loading: Matrix
    start: State
    conditioned: int = 0


def sandwich(outer: Matrix, inner: Matrix) -> Matrix:
    """``outer @ inner @ outer.T``, for a symmetric `inner`."""
    half = [[ops.dot(row, column) for column in inner] for row in outer]
    return symmetric(len(outer), lambda i, j: ops.dot(half[i], outer[j]))


def symmetric(size: int, entry: Number) -> Matrix:
    """A symmetric matrix, from a function that is asked for the entries with ``i <= j`` in order."""
    upper = {(i, j): entry(i, j) for i in range(size) for j in range(i, size)}
    return [[upper[min(i, j), max(i, j)] for j in range(size)] for i in range(size)]


def _noise(system: System) -> Matrix:
    return symmetric(len(system.loading), lambda i, j: ops.dot(system.loading[i], system.loading[j]))


def with_scaled_shock(system: System, scale: Number) -> System:
    """The `system` with its first shock `scale` times as large, from the next step on."""
    return replace(system, loading=[[ops.dot([row[0]], [scale]), *row[1:]] for row in system.loading])


def predict(system: System, state: State, noise: Matrix | None = None) -> State:
    """The state one step later."""
    moved, added = sandwich(system.transition, state.covariance), noise or _noise(system)
    covariance = symmetric(len(moved), lambda i, j: ops.dot([moved[i][j], added[i][j]], [1, 1]))
    return State([ops.dot(row, state.mean) for row in system.transition], covariance)


def update(state: State, value: Any, error_variance: Any = None) -> State:
    """The state, given that its first element is `value`, exactly or with an error."""
    mean, covariance = state.mean, state.covariance
    if error_variance is not None:
        gain = [entry / (covariance[0][0] + error_variance) for entry in covariance[0]]
        return State(
            [old + share * (value - mean[0]) for old, share in zip(mean, gain, strict=True)],
            symmetric(
                len(mean),
                lambda i, j: (
                    gain[j] * error_variance if i == 0 else covariance[i][j] - gain[i] * covariance[0][j]
                ),
            ),
        )
    gain = [entry / covariance[0][0] for entry in covariance[0]]
    error = value - mean[0]
    return State(
        [value, *(mean[i] + gain[i] * error for i in range(1, len(mean)))],
        symmetric(len(mean), lambda i, j: 0.0 if i == 0 else covariance[i][j] - gain[i] * covariance[0][j]),
    )


def run(
    system: System, series: list[Number], error_variances: Number = None
) -> Iterator[tuple[State, State]]:
    """Yield each year's state before and after seeing its value. A missing year, None, is skipped."""
    state, noise = system.start, _noise(system)
    for year, value in enumerate(series):
        variance = None if error_variances is None else error_variances[year]
        seen = state if value is None else update(state, value, variance)
        yield state, seen
        state = predict(system, seen, noise)


def last_state(system: System, series: list[Number], error_variances: Number = None) -> State:
    """The state in the last year, given the whole series."""
    return deque(run(system, series, error_variances), maxlen=1)[0][1]


def log_likelihood(
    system: System, values: Number, seen: np.ndarray, error_variances: Number = None
) -> Number:
    """The exact log-density of `values`, a vector for the years in which `seen` is true."""
    scored = seen & (np.cumsum(seen) > system.conditioned)
    series, variances = (
        x if seen.all() or x is None else x[np.maximum(np.cumsum(seen) - 1, 0)]
        for x in (values, error_variances)
    )
    return masked_log_likelihood(system, series, None if seen.all() else seen * 1.0, scored * 1.0, variances)


def masked_log_likelihood(
    system: System,
    series: Number,
    seen: Number,
    scored: Number,
    error_variances: Number = None,
    scales: Number = None,
) -> Number:
    """The log-density of the years in which `scored` is 1, each given the earlier ones in which `seen` is 1.

    `seen` is None if every year was. The series may hold any finite number in the other years. `scales`
    multiply the first shock in the step that follows each year.
    """
    size, noise = len(system.transition), _noise(system)

    def flatten(state: State) -> Vector:
        return [*state.mean, *(state.covariance[i][j] for i in range(size) for j in range(i, size))]

    def step(carried: Vector, value: Any, is_seen: Any, is_scored: Any, *more: Any) -> Vector:
        error_variance = None if error_variances is None else more[0]
        entries = iter(carried[1 + size :])
        state = State(carried[1 : 1 + size], symmetric(size, lambda i, j: next(entries)))
        error, variance = value - state.mean[0], state.covariance[0][0]
        variance = variance if error_variance is None else variance + error_variance
        total = carried[0] + is_scored * (error * error / variance + ops.log(variance))
        updated = flatten(update(state, value, error_variance))
        if seen is not None:
            updated = [
                ops.dot([is_seen, 1 - is_seen], pair) for pair in zip(updated, carried[1:], strict=True)
            ]
        entries = iter(updated[size:])
        state = State(updated[:size], symmetric(size, lambda i, j: next(entries)))
        added = noise if scales is None else _noise(with_scaled_shock(system, more[-1]))
        return [total, *flatten(predict(system, state, added))]

    by_year = [
        series,
        scored if seen is None else seen,
        scored,
        *(x for x in (error_variances, scales) if x is not None),
    ]
    total = ops.fold(step, [0.0, *flatten(system.start)], by_year)
    return -0.5 * (total[0] + ops.LOG_TWO_PI * scored.sum())


def as_array(entries: Number, count: int) -> np.ndarray:
    """A vector or matrix of numeric entries as one array, with a leading axis of `count` draws."""
    if isinstance(entries, list):
        return np.stack([as_array(entry, count) for entry in entries], axis=1)
    return np.broadcast_to(np.asarray(entries, float), (count,))


def draw_state(state: State, count: int, rng: np.random.Generator) -> Vector:
    """Draw a state whose covariance may be singular."""
    size = len(state.mean)
    covariance = as_array(state.covariance, count).copy()
    drawn = as_array(state.mean, count).copy()
    for i, shock in enumerate(rng.standard_normal((size, count))):  # Cholesky, passing over zero pivots
        pivot = covariance[:, i, i]
        column = covariance[:, i] / np.sqrt(np.where(pivot > 1e-14, pivot, np.inf))[:, None]
        drawn += column * shock[:, None]
        covariance -= column[:, :, None] * column[:, None, :]
    return list(drawn.T)


def advance(system: System, state: Vector, count: int, rng: np.random.Generator) -> Vector:
    """Move `count` drawn states one step on, with fresh shocks."""
    shocks = list(rng.standard_normal((len(system.loading[0]), count)))
    rows = zip(system.transition, system.loading, strict=True)
    return [ops.dot(moves + loads, state + shocks) for moves, loads in rows]


def simulate(system: System, start: State, steps: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """The series at `start` and for `steps` further years, shaped (count, 1 + steps)."""
    state = draw_state(start, count, rng)
    paths = np.empty((1 + steps, count))
    paths[0] = state[0]
    for year in range(1, 1 + steps):
        state = advance(system, state, count, rng)
        paths[year] = state[0]
    return paths.T


def draw_history(
    system: System, series: list[Number], count: int, rng: np.random.Generator, error_variances: Number = None
) -> np.ndarray:
    """Draw whole histories of the state given the series, shaped (count, year, state).

    As in Durbin and Koopman (2002), a free history is moved by the smoothed difference between the series and
    its own. No matrix is inverted, so the state's covariance may be singular.
    """
    variances = [0.0] * len(series) if error_variances is None else error_variances
    free, gaps = [draw_state(system.start, count, rng)], []
    for value, variance in zip(series, variances, strict=True):
        gaps.append(
            None if value is None else value - free[-1][0] - np.sqrt(variance) * rng.standard_normal(count)
        )
        free.append(advance(system, free[-1], count, rng))
    pull: Vector = [0.0] * len(system.transition)
    centred = replace(system, start=State(list(pull), system.start.covariance))
    states, drawn = [ahead for ahead, _ in run(centred, gaps, error_variances)], []
    for year, ahead in reversed(list(enumerate(states))):
        pull = [ops.dot(column, pull) for column in zip(*system.transition, strict=True)]
        if gaps[year] is not None:
            surprise = gaps[year] - ahead.mean[0] - ops.dot(ahead.covariance[0], pull)
            pull[0] = pull[0] + surprise / (ahead.covariance[0][0] + variances[year])
        parts = zip(free[year], ahead.mean, ahead.covariance, strict=True)
        drawn.append([own + mean + ops.dot(row, pull) for own, mean, row in parts])
    return as_array(drawn[::-1], count)
