"""Proper scores of a forecast (Gneiting and Raftery 2007). Lower is better, in the data's own unit."""

import numpy as np
import pandas as pd

from bayes_tfr.draws import as_rows
from bayes_tfr.inference.forecast import Forecast
from bayes_tfr.summaries import QUANTILES, quantile_names, summarise

_LAW_POINTS = 100
"""A closed form is scored on so many evenly spaced quantiles, which gives its CRPS to about 0.1%."""


def crps(draws: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score, E|X - y| - E|X - X'| / 2, of draws along the first axis."""
    count = len(draws)
    errors = np.sort(np.moveaxis(draws - truth, 0, -1), axis=-1)
    weights = (2 * np.arange(count) + 1 - count) / count**2
    return np.abs(errors).mean(axis=-1) - errors @ weights


def interval_score(low: np.ndarray, high: np.ndarray, truth: np.ndarray, mass: float) -> np.ndarray:
    """The width of a central interval of probability `mass`, plus 2 / (1 - mass) times any miss."""
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    return high - low + 2 / (1 - mass) * miss


def score_points(forecast: Forecast, points: pd.DataFrame, truth: np.ndarray) -> pd.DataFrame:
    """Score a forecast at `points`, which has a column for each of its dimensions.

    A closed form is scored as it is, since that is what the forecast's tables show.
    """
    draws, law = forecast.draws, forecast.law
    at = tuple(draws.indexes[dim].get_indexer(pd.Index(points[dim])) for dim in draws.dims[2:])
    if law is None:
        values = as_rows(draws)[:, *at]
        levels = summarise(values)
    else:
        shares = [*QUANTILES, *(np.arange(_LAW_POINTS) + 0.5) / _LAW_POINTS]
        values = np.array([np.reshape(law.quantile(share), draws.shape[2:])[at] for share in shares])
        levels, values = dict(zip(quantile_names(QUANTILES), values, strict=False)), values[len(QUANTILES) :]
    with np.errstate(invalid="ignore"):
        columns = {name: levels[name] for name in quantile_names(QUANTILES)} | {
            "error": levels["q50"] - truth,
            "crps": crps(values, truth),
            "interval_score": interval_score(levels["q2.5"], levels["q97.5"], truth, 0.95),
            "inside80": (levels["q10"] <= truth) & (truth <= levels["q90"]),
            "inside95": (levels["q2.5"] <= truth) & (truth <= levels["q97.5"]),
            "pit": (values < truth).mean(axis=0) + (values == truth).mean(axis=0) / 2,
        }
    return pd.DataFrame(columns, index=points.index, dtype=float)


SCORES = [*quantile_names(QUANTILES), "error", "crps", "interval_score", "inside80", "inside95", "pit"]
"""The columns of `score_points`."""
