"""What a source says of its values' errors, on its way from a panel's columns to a series and to a model.

A series holds one number a year, so the rows as they were reported travel in its ``attrs["reported"]``.
"""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayes_tfr.errors import DataError

ERROR_COLUMNS = ("se", "effective_exposure", "source", "method")
"""A panel's optional columns: a standard error; the exposure at which TFR × exposure varies as a Poisson
count does; and, where several estimates meet, who made each and how."""

type Evidence = Literal["stated", "counts", "sources"]


def evidence_in(columns: Iterable[Any]) -> Evidence | None:
    """The kind of error that a panel's or a series' reported columns describe."""
    kinds: dict[str, Evidence] = {"source": "sources", "effective_exposure": "counts", "se": "stated"}
    present = set(columns)
    return next((kind for name, kind in kinds.items() if name in present), None)


def error_columns(panel: pd.DataFrame) -> list[str]:
    """Those of `ERROR_COLUMNS` that apply. A source that only labels one value a year is a remark."""
    names = [name for name in ERROR_COLUMNS if name in panel and panel[name].notna().any()]
    several = "source" in names and (
        pd.api.types.is_float_dtype(panel["year"]) or panel.duplicated(["location", "year"]).any()
    )
    if {"se", "effective_exposure"} <= set(names):
        raise DataError(
            "The table has both standard errors and exposures: two kinds of error. Keep one column."
        )
    return [name for name in names if several or name not in ("source", "method")]


def yearly(dates: np.ndarray, values: np.ndarray) -> pd.Series:
    """The median of each calendar year's values."""
    return pd.Series(values).groupby(np.floor(dates).astype(np.int64)).median()


def reported_rows(series: pd.Series) -> pd.DataFrame:
    """The rows behind a series: ``year``, ``tfr`` and any of `ERROR_COLUMNS`.

    A year whose value was changed or added since it was read has only that value.
    """
    values = series.dropna()
    plain = pd.DataFrame({"year": values.index.to_numpy(), "tfr": values.to_numpy()})
    if "reported" not in series.attrs:
        return plain
    rows = pd.DataFrame(series.attrs["reported"])
    then = yearly(rows["year"].to_numpy(), rows["tfr"].to_numpy()).reindex(values.index)
    same = values.index[then.to_numpy() == values.to_numpy()]
    if same.empty:
        return plain
    rows = rows[np.floor(rows["year"]).isin(same)]
    return pd.concat([rows, plain[~values.index.isin(same)]]).sort_values("year", kind="stable")


def counted_years(series: pd.Series) -> list[int]:
    """The years whose TFR comes from counts, and so may be zero."""
    rows = series.attrs.get("reported", {})
    return rows["year"] if "effective_exposure" in rows else []
