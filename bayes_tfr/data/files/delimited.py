"""Text with separators or aligned columns, as a grid."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bayes_tfr.data.files.cells import kind_of
from bayes_tfr.data.files.grid import ENCODED, Column, Grid, NoTable, encode_rows, grid_of
from bayes_tfr.data.places import is_known_place
from bayes_tfr.data.text import shown
from bayes_tfr.errors import DataError, warn

_LARGE = 1_000_000  # bytes from which Arrow's parser is worth a try
_HEAD = 200  # lines that hold all titles and headers
_TAIL = 20_000  # bytes that hold all footnotes
_GAPS = ["", "NA", "NaN", ".", "..", "...", ":", "-"]
_TOKEN = re.compile(r'"[^"]*"|[^ \t]+')


def _numeric(cell: str) -> bool:
    return kind_of(cell.strip(' "')) in ("year", "number", "missing")


def _separator(lines: list[str]) -> str | None:
    """The separator that sets most numbers free, or None for white space."""
    lines = [line[:2000].rstrip("\r\n") for line in lines if line.strip()]
    lines = lines[:30] + lines[30 :: len(lines) // 30 + 1]

    def freed(rows: Iterable[list[str]]) -> int:
        return sum(sum(map(_numeric, row)) for row in rows if len(row) > 1)

    scores = {
        mark: freed(next(csv.reader([line], delimiter=mark, skipinitialspace=True)) for line in lines)
        for mark in "\t;|,"
    }
    best = max(scores, key=scores.__getitem__)
    if best != "," and scores[best] > len(lines) / 4:
        return best
    if (
        best == ","
        and scores[best]
        and len({line.count(",") for line in lines}) == 1
        and re.search(r"\D,\D", lines[0])
    ):
        return best  # the header and every row have as many, whatever spaces a date holds
    spaced = (_TOKEN.findall(line) for line in lines if not re.search(r"\D,|,\D|^,|,\d*,", line))
    return None if freed(spaced) >= max(scores[best], 1) else best


def _records(text: Iterable[str], separator: str, width: int) -> Iterator[list[str]]:
    """Rows of cells. A row that is too long by the commas in a name such as ``Korea, Rep.`` is mended."""
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line = 0
    for row in reader:
        if len(row) > width and separator == ",":
            words = [at for at in range(1, len(row)) if kind_of(row[at - 1]) == kind_of(row[at]) == "text"]
            named = [at for at in words if is_known_place(f"{row[at - 1]}, {row[at]}")]
            if len(named) == 1 == len(row) - width and row[-1]:
                row[named[0] - 1 : named[0] + 1] = [f"{row[named[0] - 1]}, {row[named[0]]}"]
        if reader.line_num > line + 1:  # a cell with line breaks, which must not have swallowed rows of data
            swallowed = [cell for cell in row if re.search(rf"[\r\n].*\d{re.escape(separator)}\d", cell)]
            if swallowed:
                raise csv.Error(f"a quotation mark in line {line + 1} is not closed")
        line = reader.line_num
        yield row


def _lines(data: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")


def _are_decimals(cells: list[str]) -> bool:
    """Whether `cells` are all plain numbers or gaps, and show that the point is their decimal mark."""
    numbers = [cell for cell in cells if cell not in _GAPS]
    shown = any(re.fullmatch(r"0\.\d+|\d+\.(\d\d|\d{4,})", cell) for cell in numbers)
    return shown and all(re.fullmatch(r"-?\d+(\.\d+)?(e-\d+)?", cell) for cell in numbers)


def _middle(
    data: pa.Buffer, separator: str, types: list[pa.DataType], quoted: bool
) -> list[pa.ChunkedArray] | None:
    """The columns of `data`, or None if a row or a cell does not fit the `types`."""
    names = {str(number): kind for number, kind in enumerate(types)}
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=list(names), use_threads=False, block_size=1 << 20),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=names, null_values=_GAPS, check_utf8=False),
            memory_pool=pa.system_memory_pool(),  # whose freed pages NumPy can use again
        ).columns
    except pa.ArrowInvalid:
        return None


def _large(data: bytes, separator: str, head: list[str], width: int) -> Grid | None:
    """A large file with Arrow's parser for all but its first and last lines, if those between are even."""
    text = "".join(head)
    start, end = len(text.encode()), data.find(b"\n", len(data) - _TAIL) + 1
    if start >= end or text.count('"') % 2 or data.count(b'"', end) % 2 or f'{separator} "' in text:
        return None
    first, last = list(_records(head, separator, width)), list(_records(_lines(data[end:]), separator, width))
    if max(map(len, first + last)) > width:
        return None
    above, below = encode_rows(first), encode_rows([*last, [""] * width])
    sample = zip(*(row for row in first[len(first) // 2 :] + last if len(row) == width), strict=True)
    types = [pa.float64() if _are_decimals(list(cells[:200])) else ENCODED for cells in sample]
    body, quoted = pa.py_buffer(data)[start:end], data.find(b'"', start, end) >= 0
    columns = _middle(body, separator, types or [ENCODED] * width, quoted)
    if columns is None and pa.float64() in types:
        columns = _middle(body, separator, [ENCODED] * width, quoted)
    if columns is None:
        return None
    grid = Grid([])
    for top, bottom in zip(above, below, strict=True):
        middle = columns.pop(0)  # so that its memory is freed as the grid grows
        is_text = middle.type == ENCODED
        grid.columns.append(
            Column.of([*top, *middle.chunks, *bottom]) if is_text else Column.of_numbers(top, middle, bottom)
        )
    return grid


def _separated(data: bytes, separator: str, head: list[str]) -> Grid:
    widths = Counter(map(len, csv.reader(head, delimiter=separator, skipinitialspace=True)))
    width = max(widths, key=lambda count: (count > 1, widths[count]))
    rows = _records(_lines(data), separator, width)
    if len(data) <= _LARGE:
        return grid_of(_mend_header(_check_end(list(rows), data)))
    return _large(data, separator, head, width) or grid_of(rows)


def _check_end(rows: list[list[str]], data: bytes) -> list[list[str]]:
    """Warn if the file stops in the middle of a row of numbers."""
    is_short = len(rows) > 2 and 1 < len(rows[-1]) < len(rows[-2]) == len(rows[-3])
    if is_short and not data.endswith((b"\n", b"\r")) and kind_of(rows[-1][-1]) == "number":
        warn(f"The last row, {shown(', '.join(rows[-1]))}, is incomplete. The file may have been cut off.")
    return rows


def _mend_header(rows: list[list[str]]) -> list[list[str]]:
    """Give row names the header cell that R's ``write.table`` leaves out."""
    header, *body = [row for row in rows if row] or [[]]
    if body and all(len(row) == len(header) + 1 and row[-1] for row in body):
        names = [row[0] for row in body]
        numbered = all(name.isdigit() for name in names) and kind_of(names[0]) == "number"
        if numbered or (kind_of(header[0]) == "year" and kind_of(names[0]) == "text"):
            header.insert(0, "")
    return rows


def _words_joined(line: str) -> list[str]:
    """Split at white space, but keep the words of a name together, and a flag with its number."""
    cells: list[str] = []
    for gap, token in re.findall(r'([ \t]*)("[^"]*"|[^ \t]+)', line):
        is_flag = re.fullmatch(r"[a-z]{1,3}|\*+|\(\w\)", token)
        if cells and gap == " " and (is_flag or not (_numeric(token) or _numeric(cells[-1]))):
            cells[-1] += f" {token}"
        else:
            cells.append(token)
    return cells


def _column_spans(lines: list[str]) -> list[slice]:
    """The stretches of character positions that are not blank in every line."""
    used = np.zeros(max(map(len, lines)) + 2, bool)
    for line in lines:
        for cell in _TOKEN.finditer(line):
            used[cell.start() + 1 : cell.end() + 1] = True
    edges = np.flatnonzero(np.diff(used))
    return [slice(start, end) for start, end in edges.reshape(-1, 2)]


def _aligned(lines: list[str], name: str) -> list[list[str]]:
    """Rows of text whose columns are set apart by white space."""
    rows = [_TOKEN.findall(line) if '"' in line else line.split() for line in lines]

    def holds_data(row: list[str]) -> bool:
        return (
            len(row) > 1
            and _numeric(row[-1] if len(row[-1]) > 3 else row[-1 - row[-1].isalpha()])
            and (sum(map(_numeric, row)) > 1)
        )

    data = [at for at, row in enumerate(rows) if holds_data(row)]
    if not data:
        return [[line] for line in lines]
    if len({len(rows[at]) for at in data}) > 1:
        rows = [_words_joined(line) for line in lines]
    width = Counter(len(rows[at]) for at in data).most_common(1)[0][0]
    data = data[len(rows[data[0]]) != width and kind_of(rows[data[0]][-1]) == "year" and len(data) > 1 :]
    above = [at for at in range(data[0]) if re.search(r"\w", lines[at])][-1:]
    uneven = [at for at in data if len(rows[at]) != width]
    if uneven or (above and len(rows[above[0]]) > width + 1 and holds_data(rows[above[0]])):
        table = [line.expandtabs() for line in lines[(above or data)[0] : data[-1] + 1]]
        spans = _column_spans([line for line in table if re.search(r"\w", line)])
        cut = [[line[span].strip() for span in spans] for line in table]
        if len(spans) >= width and not any(re.search(r"\d\s+\d", cell) for row in cut for cell in row):
            return [[line] for line in lines[: (above or data)[0]]] + cut
        for at in uneven:
            if len(rows[at]) != width - 1 or kind_of(rows[at][-1]) != "year":
                raise DataError(
                    f"Line {at + 1} of {name} has {len(rows[at])} cells where others have {width}, so its "
                    "columns are in doubt. Mark missing values with a full stop, or save the file as CSV."
                )
    inside = set(data)
    for at, line in enumerate(lines):
        if at not in inside:
            ways = [
                line.split(),
                _TOKEN.findall(line),
                re.split(r"\s{2,}|\t", line.strip()),
                _words_joined(line),
            ]
            if at in above:
                ways += [["", *ways[1]], line.split(maxsplit=1) if width == 2 else []]
            fitting = [
                way for way in ways if len(way) == width and (at in above or data[0] < at <= data[-1] + 1)
            ]
            has_year = len(rows[at]) < width and any(kind_of(cell) == "year" for cell in rows[at][-1:])
            rows[at] = fitting[0] if fitting else rows[at] if has_year and at > data[0] else [line]
    return [[cell.strip('"') for cell in row] for row in rows]


def read_text(data: bytes, name: str) -> Grid:
    """The grid of UTF-8 text."""
    if not data or data.isspace():
        raise NoTable(f"{name} is empty. Download or save it again.")
    declared = re.match(rb'"?sep=(.)"?[,;]*(?=[\r\n])', data)
    data = data[declared.end() :] if declared else data
    head = list(islice(_lines(data), _HEAD))
    try:
        separator = declared[1].decode("latin-1") if declared else _separator(head)
        if separator is not None:
            return _separated(data, separator, head)
    except (csv.Error, ValueError) as error:
        if isinstance(error, DataError):
            raise
        raise DataError(f"{name} is not valid CSV: {error}. Correct it, or save it again.") from None
    return grid_of(_aligned([line.rstrip() for line in _lines(data)], name))
