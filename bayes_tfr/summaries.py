"""The columns that every table of draws has."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.errors import InputError

QUANTILES = (0.025, 0.1, 0.5, 0.9, 0.975)


def quantile_names(quantiles: Sequence[float]) -> list[str]:
    """Column names such as ``q2.5``."""
    if not all(0 < q < 1 for q in quantiles):
        raise InputError(f"Quantiles lie between 0 and 1, as in 0.975, but got {list(quantiles)}.")
    return [f"q{100 * q:g}" for q in quantiles]


def summarise(draws: np.ndarray, quantiles: Sequence[float] = QUANTILES) -> dict[str, np.ndarray]:
    """The mean, standard deviation and quantiles along the first axis, each as a flat column."""
    names = quantile_names(quantiles)
    ordered = np.array(draws.reshape(len(draws), -1).T, order="C")
    ordered.sort(axis=1)
    constant = ordered[:, 0] == ordered[:, -1]  # what was observed or fixed comes back exactly
    position = np.array(quantiles) * (len(draws) - 1)
    below = np.floor(position).astype(int)
    low, high = ordered[:, below], ordered[:, np.minimum(below + 1, len(draws) - 1)]
    with np.errstate(invalid="ignore", over="ignore"):
        mean = np.where(constant, ordered[:, 0], ordered.mean(axis=1))
        sd = np.where(constant, 0.0, ordered.std(axis=1, ddof=int(len(draws) > 1)))
        levels = np.where(low == high, low, low + (high - low) * (position - below))
    levels[np.isnan(ordered[:, -1])] = np.nan
    return {"mean": mean, "sd": sd, **dict(zip(names, levels.T, strict=True))}


def summary_table(draws: xr.DataArray, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
    """Summarise draws whose first dimensions are ``chain`` and ``draw``, with a row for each point."""
    flat = draws.values.reshape(draws.shape[0] * draws.shape[1], -1)
    return pd.DataFrame(summarise(flat, quantiles), index=points_of(draws))


def points_of(draws: xr.DataArray) -> pd.Index:
    levels = [draws.indexes[dim] for dim in draws.dims[2:]]
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_product(levels)
