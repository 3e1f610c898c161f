"""The numbers in a table's value cells, with one decision on its decimal mark."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_tfr.data.files.cells import is_missing, parse_number
from bayes_tfr.data.files.grid import Column
from bayes_tfr.data.notes import Notes

_MARKS = {".": "point", ",": "comma"}


def _matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def _parse(cells: pa.Array, counts: bool, notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    """The value of each of some distinct cells, and whether it is text."""
    values, text = np.full(len(cells), np.nan), np.zeros(len(cells), bool)
    simple = _matches(cells, r"^-?[0-9]{1,15}([.,][0-9]{1,20})?$")
    values[simple] = pc.replace_substring(cells.filter(simple), ",", ".").cast(pa.float64()).to_numpy()
    three_digits = simple & _matches(cells, r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$")
    marked = {mark: simple & _matches(cells, f"[{mark}]") for mark in _MARKS}
    doubts = {mark: marked[mark] & three_digits for mark in _MARKS}
    decimal = {mark for mark in _MARKS if (marked[mark] & ~three_digits).any()}
    thousands = set()
    for at, cell in zip(np.flatnonzero(~simple), cells.filter(~simple).to_pylist(), strict=True):
        if numeral := parse_number(cell):
            values[at] = numeral.value
            decimal.add(numeral.decimal)
            thousands.add(numeral.thousands)
            if numeral.doubt:
                doubts[numeral.doubt][at] = True
        else:
            text[at] = not is_missing(cell)
    sure = values[~(doubts["."] | doubts[","] | np.isnan(values))]
    large = counts or (len(sure) > 0 and np.median(sure) >= 20)
    for mark, word in _MARKS.items():
        if doubts[mark].any() and mark not in decimal and (large or mark in thousands):
            values[doubts[mark]] = np.rint(values[doubts[mark]] * 1000)
            notes.add(f"The {word} separates thousands.")
        elif mark == "," and (mark in decimal or doubts[mark].any()):
            notes.add("The comma is the decimal mark.")
    return values, text


def read_numbers(
    columns: list[Column], rows: np.ndarray, notes: Notes, *, counts: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The values in `rows` of `columns`, with NaN for none, and whether each cell is text.

    ``1,234`` has a decimal comma if another cell shows that. If none does, the mark separates thousands
    among `counts` and among other large numbers, and is a decimal mark elsewhere.
    """
    parts = [column.part(rows) for column in columns]
    distinct = [pa.array([], pa.string()), *(part.labels for part in parts)]
    if any(part.numbers is not None for part in parts):
        distinct.append(pa.array(["0.5"]))  # such columns have shown the point to be the decimal mark
    parsed, is_text = _parse(pa.concat_arrays(distinct), counts, notes)
    values, text = np.empty((len(rows), len(parts))), np.zeros((len(rows), len(parts)), bool)
    start = 0
    for at, part in enumerate(parts):
        own = slice(start, start := start + len(part.labels))
        written: slice | np.ndarray = slice(None)
        if part.numbers is not None:
            values[:, at], written = part.numbers, np.isnan(part.numbers)
        values[written, at] = parsed[own][part.codes[written]]
        if is_text[own].any():
            text[:, at] = is_text[own][part.codes]
    return values, text
