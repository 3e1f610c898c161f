"""Conditioning of any model, by selection from a larger run.

Several times the wanted paths are drawn, and those that pass nearest to the conditions are kept, each once.
The gap that is left is closed by a local regression (Beaumont, Zhang and Balding 2002), on the log scale.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayes_tfr.density.links import Link
from bayes_tfr.inference.given.conditions import Condition

RUNS = 4
"""For each condition: the further runs that are drawn, or up to thrice as many for one in the forecast's tail."""
MOST_RUNS = 24
_NODES = 200


def _log(paths: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(np.nan_to_num(paths, posinf=1e6), 1e-6))


class Regression(NamedTuple):
    """What closes the gaps between the kept paths' log TFRs in the given years and the conditions."""

    gaps: np.ndarray
    slopes: np.ndarray

    def move(self, values: np.ndarray) -> np.ndarray:
        """TFRs of the kept paths in any years, shaped (path, year), moved as the gaps imply."""
        return values * np.exp(np.clip(self.gaps @ (self.slopes @ _log(values)), -1, 1))


class Selection(NamedTuple):
    """The paths, the draw that each comes from, and the effective number of paths that met the conditions.

    `beyond` is the largest share of a range that lies outside all the paths that were drawn.
    """

    paths: np.ndarray
    rows: np.ndarray
    effective: float
    beyond: float = 0.0
    regression: Regression | None = None


def _ends(bounds: Link, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lower = np.full((1, 1), -np.inf) if bounds.lower is None else bounds.lower[rows]
    return lower, np.full((1, 1), np.inf) if bounds.upper is None else bounds.upper[rows]


def _weigher(
    seen: np.ndarray, conditions: list[Condition], limits: Any, runs: int
) -> Callable[[np.ndarray], np.ndarray]:
    """From paths' log TFRs in the given years to their log weights. `seen` are those of a first run."""
    points = sum(condition.is_point for condition in conditions)
    centre, root = (
        seen.mean(axis=0),
        np.linalg.cholesky(np.atleast_2d(np.cov(seen.T)) + 1e-12 * np.eye(seen.shape[1])),
    )
    believed = _log(
        np.array([own.quantile((np.arange(_NODES) + 0.5) / _NODES, *limits) for own in conditions])
    )
    width, whitening = (runs + 1) ** (-1 / max(points, 1)), np.linalg.inv(root[:points, :points])
    expected = centre[points:] + root[points:, :points] @ whitening @ (believed[:points, 0] - centre[:points])
    spread = np.linalg.norm(root[points:, points:], axis=1)

    def weigh(found: np.ndarray) -> np.ndarray:
        scores = (found[:, :points] - believed[:points, 0]) @ whitening.T
        total = -(scores**2).sum(axis=1) / (2 * width**2)
        for k, own in enumerate(believed[points:]):
            mean, sd = own.mean(), max(own.std(), width * spread[k] / 2)
            usual = np.clip((found[:, points + k] - expected[k]) / spread[k], -3, 3)
            total += (usual**2 - ((found[:, points + k] - mean) / sd) ** 2) / 2
        return total

    return weigh


def condition_by_selection(
    first: np.ndarray,
    again: Callable[[], np.ndarray],
    at: Any,
    conditions: list[Condition],
    limits: tuple[float, float],
    bounds: list[Link],
    rng: np.random.Generator,
    weighed: list[int],
) -> Selection:
    """`first` is one run of paths, `again` draws another, and `at` indexes the given years in a path.

    Each location has its `bounds`. The paths are chosen by the conditions at the positions `weighed`.
    """
    count, seen = len(first), _log(first[:, *at])
    below = (first[:, *at] < [np.mean(condition.ends) for condition in conditions]).mean(axis=0)
    needed = np.clip(0.1 / np.maximum(np.minimum(below, 1 - below), 1e-3), 1, 3)
    runs = int(min(RUNS * needed[weighed].sum(), MOST_RUNS))
    by_path, kept, rows = (
        _weigher(seen[:, weighed], [conditions[k] for k in weighed], limits, runs),
        first.copy(),
        np.arange(count),
    )
    possible, places = np.ones(count, bool), at[0] if len(at) > 1 else np.zeros(len(conditions), int)
    for place, condition in zip(places, conditions, strict=True):
        lower, upper = _ends(bounds[place], np.arange(count))
        possible &= (lower[:, 0] < condition.ends[0]) & (upper[:, 0] > condition.ends[1])
    if not possible.any():
        return Selection(first, rows, 0.0)

    def weigh(found: np.ndarray) -> np.ndarray:
        return np.where(possible, by_path(found[:, weighed]), -np.inf)

    weights, lowest, highest = [weigh(seen)], seen.min(axis=0), seen.max(axis=0)
    keys = weights[0] + rng.gumbel(size=count)  # the largest are a weighted sample without replacement
    for _ in range(runs):
        paths = again()
        weights.append(weigh(found := _log(paths[:, *at])))
        lowest, highest = np.minimum(lowest, found.min(axis=0)), np.maximum(highest, found.max(axis=0))
        fresh = weights[-1] + rng.gumbel(size=count)
        best = np.argsort(-np.r_[keys, fresh])
        new, old = best[:count][best[:count] >= count] - count, best[count:][best[count:] < count]
        kept[old], rows[old], keys[old] = paths[new], new, fresh[new]

    if np.isinf(keys).any():  # too few draws have bounds that allow the conditions
        return Selection(first, rows, 0.0)
    order = rng.permutation(count)
    kept, rows = kept[order], rows[order]
    found = _log(kept[:, *at])
    shares = (found.argsort(axis=0).argsort(axis=0) + 0.5) / count
    targets = np.column_stack(
        [own.quantile(share, *limits) for own, share in zip(conditions, shares.T, strict=True)]
    )
    regression = Regression(_log(targets) - found, np.linalg.pinv(found - found.mean(axis=0)))
    is_range = [not condition.is_point for condition in conditions]
    beyond = (((_log(targets) < lowest) | (_log(targets) > highest)) & is_range).mean(axis=0).max()
    for place, own in enumerate(kept.reshape(count, -1, kept.shape[-1]).swapaxes(0, 1)):
        (lower, upper), moved = _ends(bounds[place], rows), regression.move(own)
        targets[:, places == place] = np.clip(targets[:, places == place], lower + 1e-9, upper - 1e-9)
        moved = np.where(
            moved <= lower, (own + lower) / 2, moved
        )  # half of the way to a bound that it would cross
        own[:] = np.where(moved >= upper, (own + upper) / 2, moved)
    kept[:, *at] = targets
    effective = 1 / (special.softmax(np.concatenate(weights)) ** 2).sum()
    return Selection(kept, rows, float(effective), float(beyond), regression)


def condition_by_resampling(
    paths: np.ndarray,
    at: Any,
    conditions: list[Condition],
    bounds: list[Link],
    rng: np.random.Generator,
    weighed: list[int],
) -> Selection:
    """There are no further paths to draw, so those that pass near the conditions are used several times."""
    runs = itertools.count(1)

    def again() -> np.ndarray:
        next(runs)
        return paths

    met = condition_by_selection(paths, again, at, conditions, (0, np.inf), bounds, rng, weighed)
    return met._replace(effective=met.effective / next(runs))
