"""How much each location counts in a mean of TFRs."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Input
from bayes_tfr.data.ages import FERTILE_AGES
from bayes_tfr.data.matching import find_locations
from bayes_tfr.data.text import listing
from bayes_tfr.errors import DataError, InputError


def _from_file(source: Input) -> pd.DataFrame:
    from bayes_tfr.data.files.cells import parse_number
    from bayes_tfr.data.files.counts import read_counts, read_rows
    from bayes_tfr.data.files.grid import Column, NoTable, grid_of
    from bayes_tfr.data.files.numbers import read_numbers

    try:
        table = read_counts(source, "exposure")
    except NoTable as error:  # a table without years
        rows = [row for row in read_rows(source) if row[0] and (parse_number(row[-1]) or not row[-1])]
        if not rows or len(rows[0]) != 2:
            raise DataError(f"{error} For weights, two columns are enough: location,weight.") from None
        cells: list[Column] = grid_of(rows).columns[1:]
        values = read_numbers(cells, np.arange(len(rows)), [], counts=True)[0]
        return pd.DataFrame({"location": [row[0] for row in rows], "year": 0, "value": values[:, 0]})
    if "age" in table:
        table = table[table["age"].between(*FERTILE_AGES)].dropna(subset="value")
        ages = np.minimum(table["width"], FERTILE_AGES[1] + 1 - table["age"])
        held = ages.groupby([table["location"], table["year"]]).transform("sum")
        table = table[held == held.max()]  # a year that lacks some ages has no weight
    return table.groupby(["location", "year"], as_index=False, sort=False)["value"].sum()


def read_weights(weights: Input) -> pd.DataFrame:
    """``location, year, value``, from a mapping, a series, a panel with ``women``, or any table of women."""
    if isinstance(weights, Mapping | pd.Series):
        values = pd.to_numeric(pd.Series(weights), errors="coerce")
        return pd.DataFrame(
            {"location": values.index.astype(str), "year": 0, "value": values.to_numpy(float)}
        )
    if isinstance(weights, pd.DataFrame) and {"location", "year"} <= set(weights):
        for name in (name for name in ("women", "value") if name in weights and "age" not in weights):
            return pd.DataFrame(
                {"location": weights["location"], "year": weights["year"], "value": weights[name]}
            )
    return _from_file(weights)


def weights_by_year(weights: Input, locations: Iterable[str], years: Any) -> pd.DataFrame:
    """By year and location, the latest weight up to that year; before any, the first."""
    table, names = read_weights(weights).dropna(), list(locations)
    found = find_locations(names, table["location"].unique())
    if missing := [name for name in names if name not in found]:
        raise DataError(
            f"The weights miss {listing(missing)}. Give one for each location, with no age left blank; "
            "0 leaves it out of the mean."
        )
    table = table[table["location"].isin(found.values())]
    for row in table[(table["value"] < 0) | np.isinf(table["value"])].head(1).itertuples():
        raise DataError(
            f"The weight of {row.location} is {row.value:g}, but a weight cannot be negative or infinite."
        )
    for row in table[table.duplicated(["location", "year"])].head(1).itertuples():
        raise DataError(f"{row.location} has two weights. Keep one.")
    wide = table.pivot(index="year", columns="location", values="value")
    wide = wide.reindex(wide.index.union(years)).ffill().bfill().loc[years, [found[name] for name in names]]
    if not wide.iloc[-1].sum() > 0:
        raise InputError(f"The weights of {listing(names)} are all 0. Give some a weight.")
    return wide.set_axis(names, axis=1)


def shares(weights: Input, locations: Iterable[str], origin: int) -> pd.Series:
    """Each location's share of the weight at the `origin`."""
    last = weights_by_year(weights, locations, [origin]).iloc[0]
    return last / last.sum()


def own_weights(panel: pd.DataFrame, weights: Input) -> Any:
    """The `weights` that were given, or else the panel's column of women, if it has values."""
    has_women = isinstance(panel, pd.DataFrame) and "women" in panel and panel["women"].notna().any()
    return panel if weights is None and has_women else weights
