"""Spreadsheets, web pages with tables, and pandas and xarray objects, as grids."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from html.parser import HTMLParser
from typing import Any

import pandas as pd
import pyarrow as pa

from bayes_tfr.data import limits
from bayes_tfr.data.files.cells import kind_of
from bayes_tfr.data.files.grid import Column, Grid, cell_text, encode_rows, grid_of
from bayes_tfr.errors import DataError


@contextmanager
def _damage(name: str) -> Iterator[None]:
    """Turn whatever the spreadsheet library raises, Rust's panics included, into our error."""
    try:
        yield
    except (DataError, Warning, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise DataError(
            f"{name} cannot be opened as a spreadsheet: it is damaged, cut off or protected by a password "
            f"({str(error)[:80]}). Download or save it again."
        ) from None


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_extent(archive: zipfile.ZipFile, name: str) -> None:
    """Refuse an xlsx sheet with a stray cell so far out that its rectangle would not fit in memory."""
    for member in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            continue
        with archive.open(member) as sheet:
            stated = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
        if stated and _column_number(stated[1]) * int(stated[2]) <= limits.SHEET_CELLS:
            continue
        cells = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>/]*>', archive.read(member)) or [(b"A", b"1")]
        width = max(map(_column_number, {letters for letters, _ in cells}))
        if width * max(int(row) for _, row in cells) > limits.SHEET_CELLS:
            raise DataError(
                f"A sheet of {name} spans more than the limit of {limits.SHEET_CELLS:,} cells. "
                "Delete the stray cells far from the table, or save the table as CSV."
            )


def read_workbook(data: bytes, name: str) -> dict[str, Callable[[], Grid]]:
    """A reader for each sheet of an xlsx, xls or ods file."""
    from python_calamine import CalamineWorkbook

    def read(sheet: str) -> Grid:
        with _damage(name):
            rows = book.get_sheet_by_name(sheet, load_merged_cells=False).to_python(skip_empty_area=False)
        return grid_of([cell_text(cell) for cell in row] for row in rows)

    with _damage(name):
        if data.startswith(b"PK"):
            _check_extent(zipfile.ZipFile(io.BytesIO(data)), name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return {sheet: partial(read, sheet) for sheet in book.sheet_names}


class _Tables(HTMLParser):
    """Collects the tables of a web page, or of Excel's XML format, which offices serve under the name xls."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self._spans: dict[int, int] = {}  # for each column, the last row that a tall cell covers
        self._cell: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        sizes = {
            key: min(int(size), 1000) for key, size in attrs if size and re.fullmatch(r"[0-9]{1,9}", size)
        }
        if tag == "table":
            self.tables.append([[]])
            self._spans, self._cell = {}, None
        elif self.tables and tag in ("tr", "row"):
            self.tables[-1].append([])
            self._cell = None
        elif self.tables and tag in ("td", "th", "cell", "caption"):
            row, number = self.tables[-1][-1], len(self.tables[-1])
            while self._spans.get(len(row), 0) >= number or len(row) < sizes.get("ss:index", 0) - 1:
                row.append("")
            self._cell = len(row)
            for _ in range(max(sizes.get("colspan", 1), 1) + sizes.get("ss:mergeacross", 0)):
                self._spans[len(row)] = number + sizes.get("rowspan", 1) - 1
                row.append("")
        elif tag in ("br", "sup"):
            self.handle_data(" " if tag == "br" else "(")

    def handle_endtag(self, tag: str) -> None:
        if tag == "sup":
            self.handle_data(")")
        elif tag in ("td", "th", "cell", "caption", "table"):
            self._cell = None

    def handle_data(self, data: str) -> None:
        if self._cell is not None:
            self.tables[-1][-1][self._cell] += data


def read_markup(text: str, name: str) -> dict[str, Callable[[], Grid]]:
    """A reader for each table of numbers in HTML or in Excel's XML."""
    parser = _Tables()
    with _damage(name):
        parser.feed(text)
    tables = [
        rows
        for rows in parser.tables
        if sum(kind_of(cell.strip()) == "number" for row in rows for cell in row) > 2
    ]
    if not tables:
        raise DataError(
            f"{name} is a web page (HTML or XML) without a table, "
            "perhaps a login or error page saved in place "
            "of the data. Log in with a browser, and download the CSV or Excel file itself."
        )
    return {f"table {number}": partial(grid_of, rows) for number, rows in enumerate(tables, 1)}


def _as_frame(table: Any) -> pd.DataFrame:
    """A pandas or xarray object with its index as columns."""
    if not isinstance(table, pd.Series | pd.DataFrame):
        is_array = hasattr(table, "to_series")
        table = table.to_dataframe(name=table.name or "value") if is_array else table.to_dataframe()
    frame = table.to_frame("value" if table.name is None else table.name) if table.ndim == 1 else table
    index = frame.index
    if index.nlevels == 1 and index.name is None and pd.api.types.is_integer_dtype(index):
        headers = {str(name).lower() for name in frame.columns}
        has_years = index.min() >= limits.FIRST_YEAR and not {"year", "cohort", "time"} & headers
        are_ages = len(index) and index.min() >= 10 and index.max() <= 60 and frame.shape[1] > 5
        if not (has_years or are_ages):
            return frame
    names = ["" if name is None or name in frame.columns else name for name in index.names]
    return frame.reset_index(names=names, allow_duplicates=True)


def read_object(table: Any) -> Grid:
    """The grid of a pandas or xarray object."""
    frame = _as_frame(table)
    header = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    columns = encode_rows([[cell_text(cell) for cell in level] for level in header])
    for number, pieces in enumerate(columns):
        codes, cells = pd.factorize(frame.iloc[:, number], use_na_sentinel=False)
        labels = pa.array([cell_text(cell) for cell in cells], pa.string())
        pieces.append(pa.DictionaryArray.from_arrays(codes.astype("int32"), labels))
    return Grid([Column.of(pieces) for pieces in columns])
