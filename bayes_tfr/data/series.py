"""Checked TFR series."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_tfr.data import limits
from bayes_tfr.data.identity import as_read, own_attrs
from bayes_tfr.data.places import identify
from bayes_tfr.data.reported import counted_years, error_columns, reported_rows, yearly
from bayes_tfr.data.text import counted, shown
from bayes_tfr.errors import DataError

PERIOD_LABEL = 3
"""A five-year period is labelled by its first year plus this, as in bayesPop."""


def step_of(years: Any) -> int:
    """5 if all `years` lie a multiple of five years apart, else 1."""
    gaps = np.diff(np.unique(years))
    return 5 if len(gaps) and not (gaps % 5).any() else 1


def period_doubts(last: int, origin: int) -> list[str]:
    """Say so if the five-year period that is labelled `last` runs past the `origin`."""
    start = last - PERIOD_LABEL
    text = (
        f"The origin {origin} keeps the period {start}-{start + 5}, which is labelled {last} and holds later years "
        f"too. Give {start} to leave it out."
    )
    return [text] * (start + 5 > origin)


def on_grid(years: np.ndarray, values: np.ndarray, name: Any, attrs: dict[Any, Any]) -> pd.Series:
    """A series with one row for each step from its first year to its last, and NaN in the gaps."""
    step = step_of(years) if len(years) > 1 else attrs.get("step", 1)
    step = 1 if "source" in attrs.get("reported", ()) else step
    grid = np.arange(years.min(), years.max() + 1, step)
    filled = np.full(len(grid), np.nan)
    filled[(years - grid[0]) // step] = values
    series = pd.Series(filled, index=pd.Index(grid, name="year"), name=name)
    series.attrs = {**attrs, "step": step}
    return series


def location_of(series: pd.Series) -> str:
    """The name of the location that a series describes, or ""."""
    label = series.name if isinstance(series.name, str) and series.name.lower() != "tfr" else ""
    return own_attrs(series).get("location") or label


def _years(index: pd.Index, of: str) -> np.ndarray:
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        index = index.year
    if (
        index.dtype.kind == "i"
        and len(index)
        and limits.FIRST_YEAR <= index.min() <= index.max() <= limits.LAST_YEAR
    ):
        return index.to_numpy(np.int64)
    labels = pd.Series([getattr(label, "year", label) for label in index], dtype=object)
    years = pd.to_numeric(labels.astype(str), errors="coerce")
    periods = labels.astype(str).str.extract(r"^(\d{4})\s*[-–]\s*(\d{4})$").astype(float)
    years = years.fillna((periods[0] + PERIOD_LABEL).where((periods[1] - periods[0]).isin([4, 5])))
    bad = ~years.between(limits.FIRST_YEAR, limits.LAST_YEAR) | (years % 1 != 0)
    if bad.any():
        raise DataError(
            f"The index of the TFR series{of} must hold calendar years, "
            f"but it has {shown(labels[bad].iloc[0])}. "
            "Index the series by year, as in table.set_index('year')['tfr']."
        )
    return years.to_numpy(np.int64)


def _values(series: pd.Series, years: np.ndarray, of: str) -> np.ndarray:
    if not pd.api.types.is_float_dtype(series):
        text = series.astype(object).where(series.notna(), "").astype(str).str.strip()
        series = pd.to_numeric(text, errors="coerce")
        bad = np.flatnonzero(series.isna() & ~text.str.lower().isin(["", "nan"]))
        if len(bad):
            raise DataError(
                f"The TFR{of} in {years[bad[0]]} is {shown(text.iloc[bad[0]])}, which is not a number. "
                "Correct it, or leave it blank if it is missing."
            )
    return series.to_numpy(float, na_value=np.nan)


def check_values(years: np.ndarray, values: np.ndarray, of: str, from_counts: Any = ()) -> None:
    """Refuse values that no TFR can take. A year whose TFR is `from_counts` may have had no births."""
    for bad, reason in (
        (
            (values < 0) | ((values == 0) & ~np.isin(years, from_counts)),
            "a TFR must be above zero. Correct it, or leave it blank if it is missing.",
        ),
        (
            values > limits.HIGHEST_TFR,
            "no TFR is that high. Give births per woman, not per 100 or 1,000 women.",
        ),
    ):
        if bad.any():
            raise DataError(f"The TFR{of} in {years[bad][0]} is {values[bad][0]:g}, but {reason}")


def check_series(series: pd.Series, *, min_years: int = 5) -> pd.Series:
    """Check a TFR series, and put it on a regular grid of years.

    Parameters
    ----------
    series
        Births per woman, indexed by year or by date, in any order. A blank or NaN is a missing year.
    min_years
        The fewest observed values that will do.

    Returns
    -------
    pandas.Series
        Floats from the first observed year to the last, with NaN in the gaps. ``attrs`` are kept while they apply, and
        ``attrs["step"]`` is 1, or 5 if all observed years lie a multiple of five apart.

    Raises
    ------
    DataError
        For duplicate years, values that are text, zero or negative, too few years, or a constant series.
    """
    if not isinstance(series, pd.Series):
        raise DataError(
            f"The TFR must be a pandas Series indexed by year, not a {type(series).__name__}. "
            "read_tfr makes one from a country's name, a file or a table."
        )
    of = (
        f" of {series.name}"
        if isinstance(series.name, str) and series.name.lower() not in ("", "tfr")
        else ""
    )
    years = _years(series.index, of)
    repeated = years[pd.Index(years).duplicated()]
    if len(repeated):
        raise DataError(
            f"The TFR series{of} has the duplicate year {repeated[0]}. Keep one value for each year."
        )
    values = _values(series, years, of)
    years, values = years[~np.isnan(values)], values[~np.isnan(values)]
    check_values(years, values, of, counted_years(series))
    if len(values) < max(min_years, 1):
        raise DataError(
            f"The TFR series{of} has too few years: {counted(len(values), 'value')}, where at least "
            f"{max(min_years, 1)} are needed. Use a longer series, an earlier --since or a later --origin."
        )
    if len(values) > 1 and np.ptp(values) == 0:
        raise DataError(
            f"The TFR{of} is constant at {values[0]:g}, so its variation cannot be estimated. "
            "Check that the right column was read (--column)."
        )
    return on_grid(years, values, series.name, own_attrs(series))


def split_panel(panel: pd.DataFrame) -> dict[str, pd.Series]:
    """One series for each location of a panel from `read_panel`, as `read_tfr` would give it.

    The values are not checked, so that one bad location does not stop the rest: see `check_series`.
    Estimates from several sources give each year their median, and stay whole in ``attrs["reported"]``.
    """
    absent = [name for name in ("location", "year", "tfr") if name not in panel]
    if absent:
        raise DataError(f"The panel has no column '{absent[0]}'. read_panel makes a panel from any table.")
    shared = {"source": "", "notes": [], **panel.attrs}
    shared.pop("unread", None)
    panel = pd.DataFrame(panel).dropna(subset="tfr")
    years, values = panel["year"].to_numpy(np.int64), panel["tfr"].to_numpy(float)
    codes = panel["code"].to_numpy(object) if "code" in panel else np.full(len(panel), None)
    rows, extra = panel.groupby("location", sort=False).indices, error_columns(panel)
    reported = {name: panel[name].to_numpy() for name in ["year", "tfr", *extra] if extra}
    split = {}
    for location in panel["location"].unique():
        at = rows[location]
        repeated = years[at][pd.Index(years[at]).duplicated()]
        if len(repeated) and "source" not in extra:
            raise DataError(f"{location} has the duplicate year {repeated[0]}. Keep one value for each year.")
        code = None if pd.isna(codes[at[0]]) else str(codes[at[0]])
        if (
            identify(code)
            and identify(location) not in (None, identify(code))
            and "un_estimates_to" in shared
        ):
            code = identify(location)  # the rows were renamed, and kept another country's code
        attrs = {**shared, "location": str(location), "code": code}
        own = years[at], values[at]
        if extra:
            attrs["reported"] = {name: column[at].tolist() for name, column in reported.items()}
            medians = yearly(*own)
            own = medians.index.to_numpy(), medians.to_numpy()
        split[str(location)] = on_grid(*own, str(location), attrs | {"as_read": as_read(*own)})
    return split


def with_others(chosen: pd.DataFrame, everything: pd.DataFrame) -> pd.DataFrame:
    """The rows of `chosen`, and those of the other locations in `everything`."""
    table = pd.concat(
        [chosen, everything[~everything["location"].isin(chosen["location"])]], ignore_index=True
    )
    table.attrs = chosen.attrs | {
        key: everything.attrs[key] for key in ("not_learnt",) if key in everything.attrs
    }
    return table


def as_panel(series: pd.Series) -> pd.DataFrame:
    """One series as `read_panel` would give it."""
    series = check_series(series, min_years=1)
    where = {"location": location_of(series), "code": series.attrs.get("code")}
    panel = reported_rows(series).assign(**where).reset_index(drop=True)
    panel.attrs = {key: value for key, value in series.attrs.items() if key != "reported"}
    return panel


def is_panel(data: object) -> bool:
    """Whether `data` are a table of TFRs as `read_panel` gives it."""
    return isinstance(data, pd.DataFrame) and {"location", "year", "tfr"} <= set(data)
