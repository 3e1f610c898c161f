"""The columns that every table of draws has."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.errors import InputError

QUANTILES = (0.025, 0.1, 0.5, 0.9, 0.975)
_FURTHER = ContextVar[Sequence[float]]("quantiles", default=())


def quantile_names(quantiles: Sequence[float]) -> list[str]:
    """Column names such as ``q2.5``."""
    if not all(0 < q < 1 for q in quantiles):
        raise InputError(f"Quantiles lie between 0 and 1, as in 0.975, but got {list(quantiles)}.")
    return [f"q{100 * q:g}" for q in quantiles]


def percent_of(column: object) -> float | None:
    """2.5 for the column ``q2.5``, and None for one that is no quantile."""
    found = re.fullmatch(r"q(\d+(\.\d+)?(e-\d+)?)", str(column))
    return float(found[1]) if found else None


def further_quantiles(table: pd.DataFrame) -> dict[str, str]:
    """The columns of a summary that are quantiles beyond the usual ones, each with its heading."""
    further = table.columns.drop(quantile_names(QUANTILES), errors="ignore")
    return {name: f"{percent:g}% point" for name in further if (percent := percent_of(name))}


@contextmanager
def with_quantiles(further: Sequence[float]) -> Iterator[None]:
    """Inside, every summary of paths that would have the usual quantiles has these too, whichever step makes it."""
    token = _FURTHER.set(further)
    try:
        yield
    finally:
        _FURTHER.reset(token)


def in_force(quantiles: Sequence[float]) -> Sequence[float]:
    """The `quantiles` that were asked for; the usual ones with any of `with_quantiles`, in order."""
    if quantiles is not QUANTILES:
        return quantiles
    every = [*_FURTHER.get(), *QUANTILES]
    return sorted(dict(zip(quantile_names(every), every, strict=True)).values())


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
    return pd.DataFrame(summarise(flat, in_force(quantiles)), index=points_of(draws))


def points_of(draws: xr.DataArray) -> pd.Index:
    levels = [draws.indexes[dim] for dim in draws.dims[2:]]
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_product(levels)
