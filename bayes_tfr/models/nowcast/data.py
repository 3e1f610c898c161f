"""Births on a grid of months, as linear observations."""

import calendar
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayes_tfr.data.files.month_labels import WHOLE_YEAR

WINDOW = 10
"""The years up to the origin that are used."""


@dataclass(frozen=True)
class Months:
    """Every month of some `years`, which end one after the last births.

    Attributes
    ----------
    observed, rows
        The log births per day of each given month or year, and the weights with which it averages the months.
    year_rows, offsets
        The same weights for each year; and what turns that average into the log TFR, up to the ratio.
    births
        The usual births in a month, for their chance.
    weekdays
        The share of each month's days that are Monday to Friday, less 5/7.
    lateness
        For each observation, the share of the last month's late registrations that it lacks.
    """

    years: np.ndarray
    origin: int
    observed: np.ndarray
    rows: np.ndarray
    year_rows: np.ndarray
    offsets: np.ndarray
    births: float
    weekdays: np.ndarray
    lateness: np.ndarray
    has_women: bool

    @classmethod
    def of(cls, births: pd.DataFrame, origin: int, mothers: pd.Series | None = None) -> Self:
        """From one location's `cleaned` births. `mothers` are the births by year that a TFR of 1 would give."""
        years = np.arange(births["year"].min(), births["year"].max() + 2)
        starts = np.arange(f"{years[0]}-01", f"{years[-1] + 1}-02", dtype="datetime64[M]").astype(
            "datetime64[D]"
        )
        days = np.diff(starts).astype(float)
        year_rows = np.repeat(np.eye(len(years)), 12, axis=1) * days
        lengths = 365.0 + np.array([calendar.isleap(year) for year in years])
        year, month = births["year"].to_numpy() - years[0], births["month"].to_numpy()
        is_whole = month == WHOLE_YEAR
        rows = np.where(is_whole[:, None], year_rows[year], np.diag(days)[12 * year + month - 1])
        spans, counts = rows.sum(axis=1), births["births"].to_numpy()
        age = 12 * year + np.where(is_whole, 12, month)
        lateness = births["provisional"].to_numpy() * 0.5 ** (age.max() - age) / np.where(is_whole, 6, 1)
        sizes = 1.0 if mothers is None else mothers.reindex(years).ffill().to_numpy()
        return cls(
            years,
            origin,
            np.log((counts + 0.5) / spans),
            rows / spans[:, None],
            year_rows / lengths[:, None],
            np.log(lengths / sizes),
            max(float(np.median(counts / spans)) * 30.4, 1.0),
            np.busday_count(starts[:-1], starts[1:]) / days - 5 / 7,
            lateness,
            mothers is not None,
        )
