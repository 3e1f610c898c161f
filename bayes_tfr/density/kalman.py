"""The Kalman filter for a series that is the first element of a small linear Gaussian state.

Matrices are lists of lists whose entries are numbers, arrays of draws, tape nodes or PyTensor scalars,
so one implementation gives the sampler's likelihood, the PyMC graph and the forecast's start.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_tfr.density import ops

type Vector = list[Any]
type Matrix = list[list[Any]]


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


def symmetric(size: int, entry: Any) -> Matrix:
    """A symmetric matrix, from a function that is asked for the entries with ``i <= j`` in order."""
    upper = {(i, j): entry(i, j) for i in range(size) for j in range(i, size)}
    return [[upper[min(i, j), max(i, j)] for j in range(size)] for i in range(size)]


def _noise(system: System) -> Matrix:
    return symmetric(len(system.loading), lambda i, j: ops.dot(system.loading[i], system.loading[j]))


def predict(system: System, state: State, noise: Matrix | None = None) -> State:
    """The state one step later."""
    moved, added = sandwich(system.transition, state.covariance), noise or _noise(system)
    covariance = symmetric(len(moved), lambda i, j: ops.dot([moved[i][j], added[i][j]], [1, 1]))
    return State([ops.dot(row, state.mean) for row in system.transition], covariance)


def update(state: State, value: Any) -> State:
    """The state, given that its first element is `value`."""
    mean, covariance = state.mean, state.covariance
    gain = [entry / covariance[0][0] for entry in covariance[0]]
    error = value - mean[0]
    return State(
        [value, *(mean[i] + gain[i] * error for i in range(1, len(mean)))],
        symmetric(len(mean), lambda i, j: 0.0 if i == 0 else covariance[i][j] - gain[i] * covariance[0][j]),
    )


def run(system: System, series: list[Any]) -> Iterator[tuple[State, State]]:
    """Yield each year's state before and after seeing its value. A missing year, None, is skipped."""
    state, noise = system.start, _noise(system)
    for value in series:
        seen = state if value is None else update(state, value)
        yield state, seen
        state = predict(system, seen, noise)


def log_likelihood(system: System, values: Any, seen: np.ndarray) -> Any:
    """The exact log-density of `values`, a vector for the years in which `seen` is true."""
    scored = seen & (np.cumsum(seen) > system.conditioned)
    by_year = values if seen.all() else values[np.maximum(np.cumsum(seen) - 1, 0)]
    return masked_log_likelihood(system, by_year, None if seen.all() else seen * 1.0, scored * 1.0)


def masked_log_likelihood(system: System, series: Any, seen: Any, scored: Any) -> Any:
    """The log-density of the years in which `scored` is 1, each given the earlier ones in which `seen` is 1.

    `seen` is None if every year was. The series may hold any finite number in the other years.
    """
    size, noise = len(system.transition), _noise(system)

    def flatten(state: State) -> Vector:
        return [*state.mean, *(state.covariance[i][j] for i in range(size) for j in range(i, size))]

    def step(carried: Vector, value: Any, is_seen: Any, is_scored: Any) -> Vector:
        entries = iter(carried[1 + size :])
        state = State(carried[1 : 1 + size], symmetric(size, lambda i, j: next(entries)))
        error, variance = value - state.mean[0], state.covariance[0][0]
        total = carried[0] + is_scored * (error * error / variance + ops.log(variance))
        updated = flatten(update(state, value))
        if seen is not None:
            updated = [
                ops.dot([is_seen, 1 - is_seen], pair) for pair in zip(updated, carried[1:], strict=True)
            ]
        entries = iter(updated[size:])
        state = State(updated[:size], symmetric(size, lambda i, j: next(entries)))
        return [total, *flatten(predict(system, state, noise))]

    total = ops.fold(step, [0.0, *flatten(system.start)], [series, scored if seen is None else seen, scored])
    return -0.5 * (total[0] + ops.LOG_TWO_PI * scored.sum())


def as_array(entries: Any, count: int) -> np.ndarray:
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


def draw_history(system: System, series: list[Any], count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw whole histories of the state given the series, shaped (count, year, state)."""
    states = list(run(system, series))
    transition = as_array(system.transition, count)
    drawn = [as_array(draw_state(states[-1][1], count, rng), count)]
    for (_, seen), (ahead, _) in zip(states[-2::-1], states[:0:-1], strict=True):
        covariance = as_array(seen.covariance, count)
        gain = np.linalg.solve(as_array(ahead.covariance, count), transition @ covariance).swapaxes(1, 2)
        surprise = drawn[-1] - as_array(ahead.mean, count)
        mean = as_array(seen.mean, count) + np.einsum("sij,sj->si", gain, surprise)
        spread = covariance - gain @ transition @ covariance
        given = State(list(mean.T), [list(row) for row in spread.transpose(1, 2, 0)])
        drawn.append(as_array(draw_state(given, count, rng), count))
    return np.stack(drawn[::-1], axis=1)
