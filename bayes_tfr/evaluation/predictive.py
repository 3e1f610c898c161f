"""Predictive checks: do whole series drawn from the model look like the observed one?"""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.density.parameters import Values
from bayes_tfr.inference.groups import in_chunks
from bayes_tfr.models.block import Block

STATISTICS = ("range", "largest swing", "volatility", "autocorrelation", "turning points")
SWING_YEARS = 10
FEWEST_VALUES = 4
SHOWN = 20
"""So many replicates are kept whole, for plots."""


def describe_series(levels: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The `STATISTICS` of series shaped (draw, time), which were observed at `times`.

    The swing is the largest rise or fall within ten years. Volatility is the standard deviation of the
    changes between successive values, and the autocorrelation is theirs at lag 1.
    """
    changes = np.diff(levels)
    swing = np.abs(changes).max(axis=1)
    for lag in range(2, min(SWING_YEARS + 1, len(times))):
        near = times[lag:] - times[:-lag] <= SWING_YEARS
        if near.any():
            swing = np.maximum(swing, np.abs(levels[:, lag:] - levels[:, :-lag])[:, near].max(axis=1))
    centred = changes - changes.mean(axis=1, keepdims=True)
    squares = (centred * centred).sum(axis=1)
    autocorrelation = (centred[:, 1:] * centred[:, :-1]).sum(axis=1) / np.where(squares > 1e-20, squares, 1)
    # A flat step, which rounded data often have, continues the direction before it.
    signs = np.sign(changes)
    if not signs.all():
        latest = np.maximum.accumulate(np.where(signs != 0, np.arange(signs.shape[1]), 0), axis=1)
        signs = np.take_along_axis(signs, latest, axis=1)
    turns = (signs[:, 1:] * signs[:, :-1] < 0).sum(axis=1)
    volatility = np.sqrt(squares / (changes.shape[1] - 1))
    return np.column_stack([np.ptp(levels, axis=1), swing, volatility, autocorrelation, turns])


def as_levels(block: Block, values: np.ndarray) -> np.ndarray:
    """Draws of the observations as series, shaped (draw, series, time), with NaN where none was observed.

    A cohort model observes changes, such as the steps of g, so its series are their running totals.
    """
    seen = block.observed.notnull().values.reshape(-1, block.observed.shape[-1])
    rows = values.reshape(len(values), *seen.shape)
    if block.model.kind == "cohort":
        rows = np.where(seen, rows, 0.0).cumsum(axis=-1)
    return np.where(seen, rows, np.nan)


def describe(levels: np.ndarray, observed: xr.DataArray) -> np.ndarray:
    """The `STATISTICS` of each draw from `as_levels`, averaged over the series that are long enough."""
    seen, times = observed.notnull().values.reshape(levels.shape[1:]), observed[observed.dims[-1]].values
    rows = np.flatnonzero(seen.sum(axis=1) >= FEWEST_VALUES)
    total = np.zeros((len(levels), len(STATISTICS)))
    for row in rows:
        total += describe_series(levels[:, row, seen[row]], times[seen[row]])
    return total / len(rows) if len(rows) else total + np.nan


def replicate(
    block: Block, values: Values, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The statistics of one replicate for each draw, and the first few replicates themselves."""
    observed, statistics, shown = block.observed, [], np.empty(0)
    with np.errstate(all="ignore"):  # a wide prior can overflow, and that counts as a very large value
        for part, size in in_chunks(values, count, observed.size):
            levels = as_levels(block, block.process(part).replicate(size, rng))
            statistics.append(describe(levels, observed))
            shown = shown if shown.size else levels[:SHOWN].copy()
    return np.nan_to_num(np.concatenate(statistics), nan=1e300, posinf=1e300), shown


def compare(observed: np.ndarray, replicated: np.ndarray) -> pd.DataFrame:
    """Each statistic beside the range of its replicates, with a two-sided Monte Carlo p-value."""
    tails = np.minimum((replicated <= observed).sum(axis=0), (replicated >= observed).sum(axis=0))
    low, median, high = np.quantile(replicated, [0.025, 0.5, 0.975], axis=0)
    columns = {"observed": observed, "q2.5": low, "q50": median, "q97.5": high}
    p_value = np.minimum(2 * (tails + 1) / (len(replicated) + 1), 1)
    return pd.DataFrame(columns | {"p_value": p_value}, index=list(STATISTICS))
