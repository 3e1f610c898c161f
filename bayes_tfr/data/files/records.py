"""From a table's cells to one row for each value."""

import numpy as np
import pandas as pd

from bayes_tfr.data.files.estimates import read_sources
from bayes_tfr.data.files.grid import NoTable
from bayes_tfr.data.files.layout import Layout
from bayes_tfr.data.files.months import MONTHS, are_months
from bayes_tfr.data.files.numbers import read_numbers
from bayes_tfr.data.files.stated_errors import read_errors
from bayes_tfr.data.files.years import after_last_observed, flagged_forecasts, time_of
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.text import counted, shown
from bayes_tfr.errors import DataError

KEYS = ("place", "time", "age", "width", "open", "cohort", "order")
OPEN = {"": 0, "below": -1, "above": 1}
_OPEN_WIDTH = 99  # as the Human Fertility Collection marks an open age


class NoValues(NoTable):
    """All of the chosen cells are blank or marked as missing."""


def _key_columns(layout: Layout) -> dict[str, np.ndarray]:
    """For each cell, what it is a value of."""
    keys: dict[str, np.ndarray] = {}
    time = time_of(layout)
    for dimension in layout.dimensions:
        numbers = {}
        if dimension.role in ("location", "order"):
            numbers = {"place" if dimension.role == "location" else "order": dimension.codes}
        elif dimension.role in ("time", "cohort"):
            numbers = {"time" if dimension is time else "cohort": dimension.numbers(lambda when: when.year)}
        elif dimension.role == "age":
            numbers = {
                "age": dimension.numbers(lambda ages: ages.first),
                "width": dimension.numbers(lambda ages: ages.last - ages.first + 1),
                "open": dimension.numbers(lambda ages: OPEN[ages.open]).astype(np.int8),
            }
        keys |= {name: layout.spread(dimension, values) for name, values in numbers.items()}
    if "age" in keys and (width := layout.find("width")):
        stated = np.array(
            [int(label) if label.isdecimal() and len(label) < 3 else 0 for label in width.labels], np.int16
        )
        stated[stated == _OPEN_WIDTH] = 0
        keys["width"] = np.maximum(keys["width"], layout.spread(width, stated[width.codes]))
    return {name: keys[name] for name in KEYS if name in keys}


def _where(layout: Layout, keys: dict[str, int]) -> str:
    location = layout.find("location")
    assert location is not None
    age = f" at age {keys['age']}" if "age" in keys else ""
    when = "in" if time_of(layout).role == "time" else "for cohort"
    return f"of {location.labels[keys['place']]} {when} {keys['time']}{age}"


def _text_faults(layout: Layout, keys: dict[str, np.ndarray], faulty: np.ndarray) -> dict[int, str]:
    """For each location with a cell that is no number, a message about the first."""
    rows, columns = np.nonzero(faulty)
    faults = {}
    for place, at in zip(*np.unique(keys["place"][rows, columns], return_index=True), strict=True):
        row, column = rows[at], columns[at]
        cell = layout.columns[column].cells(layout.rows[row : row + 1])[0]
        faults[int(place)] = (
            f"The value {_where(layout, {name: key[row, column] for name, key in keys.items()})} is "
            f"{shown(cell)}, "
            f"which is not a number (row {layout.rows[row] + 1} of {layout.name}). "
            "Correct it, or leave it blank if it is missing."
        )
    return faults


def _repeats_last_year(layout: Layout, columns: dict[str, np.ndarray], differ: np.ndarray) -> bool:
    """Whether all conflicts are in a last year that a table prints again: rounded, or under another label."""
    time, last = time_of(layout), columns["time"].max()
    labels = [code for code in time.used() if time.meanings[code].year == last]
    rounded = np.allclose(columns["value"][differ], columns["value"][differ - 1], rtol=0.01)
    return (
        bool((columns["time"][differ] == last).all())
        and len(time.used()) > 3
        and (rounded or len(labels) > 1)
    )


def _without_repeats(layout: Layout, columns: dict[str, np.ndarray], notes: Notes) -> dict[str, np.ndarray]:
    """The records in the order of their keys, each once."""
    key = np.zeros(len(columns["value"]), np.int64)
    for name in (name for name in KEYS if name in columns):
        lowest = int(columns[name].min())
        key *= int(columns[name].max()) - lowest + 1
        key += columns[name]
        key -= lowest
    if (key[1:] > key[:-1]).all():
        return columns
    order = np.argsort(key, kind="stable")
    key, columns = key[order], {name: values[order] for name, values in columns.items()}
    repeats = np.flatnonzero(key[1:] == key[:-1]) + 1
    differ = repeats[columns["value"][repeats] != columns["value"][repeats - 1]]
    if len(differ) and _repeats_last_year(layout, columns, differ):
        notes.doubt(f"{columns['time'].max()} is given twice, with other values. The first is read.")
    elif len(differ):
        at = differ[0]
        first, second = columns["value"][at - 1 : at + 1]
        raise DataError(
            f"{layout.name} has a duplicate: the value "
            f"{_where(layout, {k: v[at] for k, v in columns.items()})} "
            f"is both {first:.10g} and {second:.10g}. Keep one of them, "
            "or add a column that tells them apart."
        )
    if len(repeats) > len(differ):
        notes.add(
            f"Left out {counted(len(repeats) - len(differ), 'duplicate')} with the same location, year and value."
        )
    return {name: np.delete(values, repeats) for name, values in columns.items()}


def read_records(
    layout: Layout,
    notes: Notes,
    *,
    counts: bool,
    lenient: bool,
    until: int | None,
    by_cohort: bool,
    projections: bool,
) -> pd.DataFrame:
    """The values of `layout`, sorted, with those of `KEYS` that it has. ``place`` is a location's rank.

    A cell that is no number is an error. But if `lenient` and most locations are sound, the
    others are left out, and noted with the reason. Cells after the year `until` are passed
    over, so that they cannot sway the choice of units or stop the reading.
    """
    values, faulty = read_numbers(layout.columns, layout.rows, notes, counts=counts)
    keys, present = _key_columns(layout), ~np.isnan(values)
    faulty |= np.isinf(values)
    if (
        not projections
        and (projected := after_last_observed(layout)) is not None
        and (projected & present).any()
    ):
        notes.add(
            f"Left out {counted(int((projected & present).sum()), 'value')} after the last observed year."
        )
        present &= ~projected
    if not projections and (flagged := flagged_forecasts(layout)) is not None:
        last = np.zeros(keys["place"].max() + 1, int)
        np.maximum.at(last, keys["place"][present & ~flagged], keys["time"][present & ~flagged])
        if (
            flagged := flagged & present & (keys["time"] >= last[keys["place"]])
        ).any():  # an earlier f is a footnote
            notes.add(f"Left out {counted(int(flagged.sum()), 'value')} flagged as a forecast.")
            present &= ~flagged
    if until is not None:
        # One year more where an exact age or a Lexis triangle may still belong to that year.
        years = keys["time"] + keys.get("age", 0) * by_cohort - (by_cohort or "cohort" in keys)
        if (present & (years <= until)).any():
            present, faulty = present & (years <= until), faulty & (years <= until)
    if faulty.any():
        faults, location = _text_faults(layout, keys, faulty), layout.find("location")
        if not lenient or location is None or 2 * len(faults) >= len(location.used()):
            raise DataError(next(iter(faults.values())))
        notes.unread |= {location.labels[place]: message for place, message in faults.items()}
        present &= ~np.isin(keys["place"], list(faults))
    if not present.any():
        raise NoValues(f"{layout.name} has no values for the chosen locations and column: all are missing.")
    kept = slice(None) if present.all() else present
    cells = {**keys, "value": values}
    if "age" not in keys and not by_cohort:
        cells |= read_errors(layout, np.where(present, values, np.nan), notes) | read_sources(
            layout, keys, present
        )
    columns = {name: table[kept].ravel() for name, table in cells.items()}
    if "source" in columns:
        notes.add(
            "The values are estimates from several sources, from which a model estimates the true series."
        )
        return pd.DataFrame(columns).sort_values(["place", "date"], kind="stable")
    records = pd.DataFrame(_without_repeats(layout, columns, notes), copy=False)
    if "order" in records:
        sums = records.groupby([name for name in keys if name != "order"])["value"].agg(["sum", "size"])
        whole = MONTHS if any(map(are_months, layout.having("order"))) else sums["size"].median()
        records = sums.loc[sums["size"] >= whole, "sum"].round(12).rename("value").reset_index()
    return records
