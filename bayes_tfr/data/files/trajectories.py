"""Paths of the TFR in bayesPop's layout, which bayesTFR and ``--out`` write."""

import os

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Input
from bayes_tfr.data.files.containers import use_source
from bayes_tfr.data.files.grid import Grid, NoTable
from bayes_tfr.data.files.numbers import read_numbers
from bayes_tfr.data.files.parts import choose_part
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.table import Request
from bayes_tfr.errors import DataError

_COLUMNS = {
    "locid": "place",
    "location": "place",
    "year": "year",
    "trajectory": "path",
    "tf": "tfr",
    "tfr": "tfr",
}
_LAYOUT = "the columns LocID, Year, Trajectory and TF, with rows such as 578,2030,1,1.52"
_ROWS_ABOVE = 30


def is_long_table(paths: Input) -> bool:
    """Whether `paths` is a file, or a table with a row for each path and year."""
    columns = {str(name).casefold() for name in paths.columns} if isinstance(paths, pd.DataFrame) else ()
    return isinstance(paths, str | os.PathLike) or "trajectory" in columns


def _table(grid: Grid, name: str) -> pd.DataFrame:
    height = len(grid.columns[0].codes) if grid.columns else 0
    for above, header in enumerate(grid.rows(np.arange(min(height, _ROWS_ABOVE)))):
        at = {
            _COLUMNS[cell.casefold()]: grid.columns[i]
            for i, cell in enumerate(header)
            if cell.casefold() in _COLUMNS
        }
        if {"year", "path", "tfr"} <= at.keys():
            rows = np.arange(above + 1, height)
            break
    else:
        raise NoTable(f"{name} holds no trajectories. It needs {_LAYOUT}.")
    table = pd.DataFrame(
        {
            key: read_numbers([at[key]], rows, Notes(), counts=key != "tfr")[0][:, 0]
            for key in ("year", "path", "tfr")
        }
    )
    places = at["place"].as_text() if "place" in at else None
    table["place"] = (
        ""
        if places is None
        else pd.Categorical.from_codes(places.codes[rows].astype(int), places.labels.to_pylist())
    )
    table = table.dropna(subset=["year", "path", "tfr"], how="all")
    if table.empty or (unlabelled := table["year"].isna() | table["path"].isna()).any():
        where = (
            "no row" if table.empty else f"no year or no trajectory in row {above + 2 + unlabelled.idxmax()}"
        )
        raise DataError(f"{name} has {where}. It needs {_LAYOUT}.")
    return table


def read_trajectories(source: Input) -> dict[str, pd.DataFrame]:
    """By ``LocID``, a table with a row for each path and a column for each year."""
    request = Request("counts")
    table = use_source(
        source, request, lambda opened: choose_part(opened.content, opened.name, request, _table, Notes())
    )
    found = {}
    for place, rows in table.groupby("place", observed=True):
        if (repeated := rows[rows.duplicated(["path", "year"])]).size:
            path, year = repeated.iloc[0][["path", "year"]]
            raise DataError(
                f"The trajectory {path:g} of {place or 'the paths'} has the year {year:g} twice. Keep one."
            )
        found[str(place).removeprefix("'").removesuffix(".0")] = rows.pivot(
            index="path", columns="year", values="tfr"
        )
    return found
