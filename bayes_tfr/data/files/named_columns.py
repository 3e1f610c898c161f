"""A small table whose columns are known by their names, such as an office's variants or a panel's ranges."""

from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Input
from bayes_tfr.data.files.cells import is_missing, parse_number, parse_time
from bayes_tfr.data.files.containers import use_source
from bayes_tfr.data.files.grid import Grid, NoTable
from bayes_tfr.data.files.parts import choose_part
from bayes_tfr.data.files.vocabulary import means, says
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.side_files import side_file
from bayes_tfr.data.table import Request
from bayes_tfr.data.text import listing, one_line, shown
from bayes_tfr.errors import DataError, InputError

type Headers = Mapping[str, Callable[[str], bool]]
"""For each column, whether a cell is its header. The first that fits counts."""

USUAL: Headers = {
    "year": lambda cell: means(cell, "year"),
    "low": lambda cell: says(cell, "lower_end"),
    "high": lambda cell: says(cell, "upper_end"),
    "location": lambda cell: says(cell, "location") and not says(cell, "code"),
}


def _under_header(
    rows: Sequence[Sequence[str]], headers: Headers, needed: Sequence[set[str]], name: str
) -> pd.DataFrame | None:
    for above, header in enumerate(rows):
        keys = [next((key for key, fits in headers.items() if fits(cell)), None) for cell in header]
        if not any(own <= set(keys) for own in needed):
            continue
        if twice := next((key for key in keys if key and keys.count(key) > 1), None):
            rivals = listing(cell for cell, key in zip(header, keys, strict=True) if key == twice)
            raise DataError(f"{name} has several columns for '{twice}': {rivals}. Keep one.")
        body = {
            number: row
            for number, row in enumerate(rows[above + 1 :], above + 2)
            if row != header and any(row) and (not row[0].startswith("#") or any(map(parse_time, row)))
        }
        while body and not any(map(parse_number, last := body[max(body)])) and not any(map(parse_time, last)):
            del body[max(body)]  # a footnote
        width = max(at for at, cell in enumerate(header) if cell) + 1
        if long := [number for number, row in body.items() if any(map(parse_number, row[width:]))]:
            raise DataError(
                f"Row {long[0]} of {name} has more numbers than its header has names. Check its decimal commas."
            )
        columns = {key: [row[at] for row in body.values()] for at, key in enumerate(keys) if key}
        return pd.DataFrame(columns, list(body), dtype=object)
    return None


def read_columns(source: Input, headers: Headers, needed: Sequence[set[str]], layout: str) -> pd.DataFrame:
    """The text under the `headers`, by the number of its row, with the table's name in ``attrs["source"]``.

    One of the sets of columns in `needed` must be there, as `layout` says in words. The table may lie on its side.
    """

    def read(grid: Grid, name: str) -> pd.DataFrame:
        cells = grid.rows(np.arange(len(grid.columns[0].codes))) if grid.columns else []
        rows = [[one_line(cell) for cell in row] for row in cells]
        table = _under_header(rows, headers, needed, name)
        if table is None:
            top = next((at for at, row in enumerate(rows) if sum(bool(parse_time(c)) for c in row) > 1), None)
            if top is not None:
                first = next(at for at, cell in enumerate(rows[top]) if parse_time(cell))
                corner = [""] * (first - 1) + ["year"]
                turned = list(zip_longest(corner + rows[top][first:], *rows[top + 1 :], fillvalue=""))
                table = _under_header(turned, headers, needed, name)
        if table is None or table.empty:
            raise NoTable(f"{name} needs {layout}.")
        if "location" not in table:
            table["location"] = ""
        table.attrs["source"] = name
        return table

    with side_file(source) as (path, choices):
        if unused := choices.keys() & {"column", "per"}:
            raise InputError(f"::{unused.pop()}= has no effect on {path}. It needs {layout}.")
        request = Request("counts", **choices)
        return use_source(
            path, request, lambda opened: choose_part(opened.content, opened.name, request, read, Notes())
        )


def number_in(cell: str, where: str) -> float:
    """The number in a `cell`, or NaN if it is empty. `where` begins the message if it is neither."""
    if numeral := parse_number(cell):
        return numeral.value
    if is_missing(cell):
        return np.nan
    raise DataError(f"{where} has {shown(cell)} where a number belongs. Write one such as 1.55.")
