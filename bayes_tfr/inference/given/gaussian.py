"""Exact conditioning of a model that is linear and Gaussian on the scale of its link.

Each draw of the parameters, and of the true past, is weighed by the density that it gives the conditions. A free path
is then moved by the regression of every year on the given ones, which gives it exactly its conditional law.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayes_tfr.density import kalman, ops
from bayes_tfr.density.kalman import State, System
from bayes_tfr.density.links import Link
from bayes_tfr.inference.given.conditions import Condition
from bayes_tfr.models.linear import LinearGaussian

_STRATUM = 40  # paths whose values of one belief are so near that they share their weights


def _rows_of(entries: Any, rows: np.ndarray) -> Any:
    if isinstance(entries, list):
        return [_rows_of(entry, rows) for entry in entries]
    return entries[rows] if np.size(entries) > 1 else entries


def _moments(
    system: System, state: State, steps: int, at: list[int], count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The means in the steps `at`, by draw; and every step's covariance with them, by draw, step and condition."""
    states, cross = [], np.empty((steps, len(at), count))
    for _ in range(max(at) + 1):
        states.append(state := kalman.predict(system, state))
    columns = [list(column) for column in zip(*system.transition, strict=True)]
    for k, given in enumerate(at):
        back: list[Any] = [1.0] + [0.0] * (len(columns) - 1)
        for step in range(given, -1, -1):
            cross[step, k] = ops.dot(states[step].covariance[0], back)
            back = [ops.dot(column, back) for column in columns]
        on = states[given].covariance[0]
        for step in range(given + 1, steps):
            on = [ops.dot(row, on) for row in system.transition]
            cross[step, k] = on[0]
    return kalman.as_array([states[given].mean[0] for given in at], count), cross.transpose(2, 0, 1)


def _resample(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling, in a random order."""
    at = np.searchsorted(weights.cumsum(), (np.arange(count) + rng.uniform()) / count)
    return rng.permutation(np.minimum(at, len(weights) - 1))


def _targets(
    conditions: list[Condition],
    covariance: np.ndarray,
    limits: tuple[float, float],
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Each path's given values, sorted by the first belief. Beliefs keep the correlation that the model gives them."""
    points = sum(condition.is_point for condition in conditions)
    shares = np.full((count, len(conditions)), 0.5)
    if points < len(conditions):
        root = np.linalg.cholesky(covariance)[points:, points:]
        ranks = (rng.standard_normal((count, len(root))) @ root.T).argsort(axis=0).argsort(axis=0)
        shares[:, points:] = (ranks[ranks[:, 0].argsort()] + 0.5) / count
    return np.column_stack(
        [own.quantile(share, *limits) for own, share in zip(conditions, shares.T, strict=True)]
    )


def condition_exactly(
    process: LinearGaussian,
    years: np.ndarray,
    conditions: list[Condition],
    limits: tuple[float, float],
    count: int,
    rng: np.random.Generator,
    weighed: list[int],
) -> tuple[np.ndarray, np.ndarray, float]:
    """The paths, the draw that each comes from, and the effective number of those draws.

    The paths meet all the `conditions`, and the draws are weighed by those at the positions `weighed`.
    """
    system, state, link = process.system(), process.filtered(), process.link()
    at = [int(np.searchsorted(years, condition.year)) for condition in conditions]
    mean, cross = _moments(system, state, len(years), at, count)
    trends = process.trends(years, count)
    trend = trends[:, at]
    whitening = np.linalg.inv(np.linalg.cholesky(cross[:, at]))
    part = (
        whitening
        if len(weighed) == len(at)
        else np.linalg.inv(np.linalg.cholesky(cross[:, at][:, weighed][:, :, weighed]))
    )
    constant = np.log(part.diagonal(axis1=1, axis2=2)).sum(axis=1)
    targets = _targets(conditions, cross[:, at].mean(axis=0), limits, count, rng)

    beliefs = sum(not condition.is_point for condition in conditions)
    size, rows, weights = {0: count, 1: _STRATUM}.get(beliefs, 4), np.empty(count, int), np.zeros(count)
    for start in range(0, count, size):
        stratum = targets[start : start + size]
        given = stratum.mean(axis=0)[weighed, None]
        with np.errstate(all="ignore"):
            scores = np.einsum(
                "cij,cj->ci", part, link.forward(given).T - trend[:, weighed] - mean[:, weighed]
            )
            density = constant - (scores**2).sum(axis=1) / 2 + link.log_slope(given).sum(axis=0)
        if not np.isfinite(density).any():
            return np.empty(0), rows, 0.0
        own = special.softmax(np.nan_to_num(density, nan=-np.inf))
        rows[start : start + size] = _resample(own, len(stratum), rng)
        weights += own * len(stratum) / count
    order = rng.permutation(count)
    rows, targets = rows[order], targets[order]

    system = replace(
        system, transition=_rows_of(system.transition, rows), loading=_rows_of(system.loading, rows)
    )
    start_state = State(_rows_of(state.mean, rows), _rows_of(state.covariance, rows))
    free, link = (
        kalman.simulate(system, start_state, len(years), count, rng)[:, 1:],
        Link(*_rows_of([link.lower, link.upper], rows)),
    )
    ends = (None if end is None else end + side * 1e-9 for end, side in ((link.lower, 1), (link.upper, -1)))
    gaps = link.forward(np.clip(targets.T, *ends)).T - trend[rows] - free[:, at]
    pull = np.matvec(whitening[rows].mT, np.matvec(whitening[rows], gaps))
    moved = free + np.einsum("ctk,ck->ct", cross[rows], pull) + trends[rows]
    paths = np.ascontiguousarray(link.inverse(moved.T).T)
    for step, condition in zip(at, conditions, strict=True):
        paths[:, step] = condition.value if condition.is_point else paths[:, step]
    return paths, rows, float(1 / (weights**2).sum())
