"""How much each location counts in a mean of TFRs."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Input
from bayes_tfr.data.ages import FERTILE_AGES
from bayes_tfr.data.matching import find_locations
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.side_files import side_file
from bayes_tfr.data.text import listing
from bayes_tfr.errors import DataError, InputError


def _without_years(source: Input, error: DataError) -> pd.DataFrame:
    """The names are under a word for places, or first. The weights are the only numbers, or are named so."""
    from bayes_tfr.data.files.cells import parse_number
    from bayes_tfr.data.files.counts import read_rows
    from bayes_tfr.data.files.grid import grid_of
    from bayes_tfr.data.files.numbers import read_numbers
    from bayes_tfr.data.files.vocabulary import means, plain, says

    rows = read_rows(source)
    named_at = (
        (at, column)
        for at, row in enumerate(rows[:50])
        for column, cell in enumerate(row)
        if means(cell, "location")
    )
    top, names = next(named_at, (0, 0))
    rows = [[row[names], *row[:names], *row[names + 1 :]] for row in rows[top:] if row[names]]
    first = next((at for at, row in enumerate(rows) if any(map(parse_number, row[1:]))), None)
    if first is None:
        raise DataError(f"{error} For weights, two columns are enough: location,weight.")
    header, rows = rows[first - 1] if first else [""] * len(rows[0]), rows[first:]
    numeric = [at for at in range(1, len(header)) if any(parse_number(row[at]) for row in rows)]
    with side_file(source) as (_, choices):
        named = [at for at in numeric if says(header[at], "women", "exposure")]
        asked = [at for at in numeric if plain(header[at]) == plain(choices.get("column", "?"))]
        found = asked if "column" in choices else named or numeric
        if len(found) != 1 or says(header[found[0]], "code"):
            raise DataError(
                f"The weights could be in {listing(header[at] for at in numeric)}. Name their column 'weight', or "
                f'choose it, as in --column "{header[numeric[-1]]}".'
            )
    rows = [row for row in rows if parse_number(row[found[0]]) or not row[found[0]]]
    values = read_numbers([grid_of(rows).columns[found[0]]], np.arange(len(rows)), Notes(), counts=True)[0]
    return pd.DataFrame({"location": [row[0] for row in rows], "year": 0, "value": values[:, 0]})


def _from_file(source: Input) -> pd.DataFrame:
    from bayes_tfr.data.files.counts import read_counts
    from bayes_tfr.data.files.grid import NoTable
    from bayes_tfr.data.files.locations import NotHere

    try:
        table = read_counts(source, "exposure")
    except NotHere:
        raise
    except NoTable as error:  # a table without years
        return _without_years(source, error)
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


def shares(weights: Input, locations: Iterable[str], origin: int) -> pd.DataFrame:
    """Each location's share of the weight: at the `origin`, and in any later years that the `weights` give."""
    table = read_weights(weights)
    later = sorted(set(table.loc[table["year"] > origin, "year"]))
    wide = weights_by_year(table, locations, [origin, *later])
    if not (sums := wide.sum(axis=1)).all():
        raise InputError(
            f"The weights of {listing(wide.columns)} are all 0 in {sums.idxmin()}. Give some a weight."
        )
    return wide.div(sums, axis=0)


def share_in(years: xr.DataArray, share: pd.Series) -> xr.DataArray:
    """One column of `shares` in the `years`: on a line between the given ones, and constant after the last."""
    return years.copy(data=np.interp(years, share.index, share))


def known_by(weights: Input, origin: int) -> pd.DataFrame:
    """The weights up to the `origin`, or else the earliest, as a backtest may use them."""
    table = read_weights(weights).dropna()
    return table[table["year"] <= table.groupby("location")["year"].transform("min").clip(lower=origin)]


def own_weights(panel: pd.DataFrame, weights: Input) -> Any:
    """The `weights` that were given, or else the panel's column of women, if it has values."""
    has_women = isinstance(panel, pd.DataFrame) and "women" in panel and panel["women"].notna().any()
    return panel if weights is None and has_women else weights
