"""A sheet of text cells, stored so that millions of rows stay small and each distinct cell is parsed once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import batched, zip_longest
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_tfr.data import limits
from bayes_tfr.data.notes import Notes
from bayes_tfr.errors import DataError

_PADDING = " \t\r\n\x00\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
ENCODED = pa.dictionary(pa.int32(), pa.string())


class NoTable(DataError):
    """There is nothing about fertility here, so another sheet of the same file may be meant."""


def cell_text(cell: Any) -> str:
    """A typed cell as text. A fourth decimal keeps 1.234 from being taken for a thousand and more."""
    if isinstance(cell, str):
        return cell
    if not isinstance(cell, float):
        return "" if cell is None or cell is pd.NA or cell is pd.NaT else str(cell)
    text = "" if np.isnan(cell) else str(float(cell)).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." else text


def run_of(rows: np.ndarray) -> np.ndarray | slice:
    """Rising row numbers as a slice if they follow each other, which spares copies in a large table."""
    is_run = len(rows) > 0 and rows[-1] - rows[0] + 1 == len(rows)
    return slice(rows[0], rows[-1] + 1) if is_run else rows


@dataclass(frozen=True)
class Column:
    """A column's distinct cells, and for each row the position of its cell among them.

    In a large file, a column of decimals is kept as ``numbers``. They are NaN where the label counts.
    """

    labels: pa.StringArray
    codes: np.ndarray
    numbers: np.ndarray | None = None

    @classmethod
    def of(cls, chunks: Sequence[pa.DictionaryArray]) -> "Column":
        """Join pieces of a column, and trim its cells."""
        distinct = pc.utf8_trim(pa.concat_arrays([chunk.dictionary for chunk in chunks]), _PADDING)
        distinct = distinct.dictionary_encode()
        recode = distinct.indices.to_numpy().astype(np.min_scalar_type(len(distinct.dictionary)))
        offsets = np.cumsum([0, *(len(chunk.dictionary) for chunk in chunks)])
        codes = [
            recode[start:][chunk.indices.to_numpy()] for start, chunk in zip(offsets, chunks, strict=False)
        ]
        return cls(distinct.dictionary, np.concatenate(codes))

    @classmethod
    def of_numbers(
        cls, above: Sequence[pa.Array], middle: pa.ChunkedArray, below: Sequence[pa.Array]
    ) -> "Column":
        """Join pieces of text above and below a run of numbers, which is blank in the labels."""
        text = cls.of([*above, pa.array([""], ENCODED), *below])
        first, last = sum(map(len, above)), sum(map(len, below))
        codes = np.r_[text.codes[:first], np.full(len(middle), text.codes[first]), text.codes[first + 1 :]]
        parts = (chunk.to_numpy(zero_copy_only=False) for chunk in middle.chunks)
        return cls(
            text.labels, codes, np.concatenate([np.full(first, np.nan), *parts, np.full(last, np.nan)])
        )

    def cells(self, rows: np.ndarray | slice) -> list[str]:
        """The text of some rows."""
        texts = self.labels.take(self.codes[rows]).to_pylist()
        if self.numbers is None:
            return texts
        return [
            text or cell_text(number) for text, number in zip(texts, self.numbers[rows].tolist(), strict=True)
        ]

    def part(self, rows: np.ndarray) -> "Column":
        """The column in some `rows`, with only the labels that occur there."""
        run = run_of(rows)
        codes, used = self.codes[run], np.zeros(len(self.labels), bool)
        used[codes[np.r_[True, codes[1:] != codes[:-1]][: len(codes)]]] = True
        if isinstance(kept := run_of(np.flatnonzero(used)), slice):
            codes = codes - codes.dtype.type(kept.start)
        else:
            codes = (np.cumsum(used) - 1).astype(codes.dtype)[codes]
        return Column(self.labels.filter(used), codes, None if self.numbers is None else self.numbers[run])

    def as_text(self) -> "Column":
        """The column with every cell among its labels."""
        if self.numbers is None:
            return self
        numbers = pa.array(self.numbers, from_pandas=True).cast(pa.string())
        return Column.of([pc.coalesce(numbers, self.labels.take(self.codes)).dictionary_encode()])

    def filled(self) -> np.ndarray:
        """Whether each row has any text."""
        blank = self.labels.index("").as_py()
        filled = self.codes != blank if blank >= 0 else np.ones(len(self.codes), bool)
        return filled if self.numbers is None else filled | ~np.isnan(self.numbers)


@dataclass
class Grid:
    """Columns of equal length, with the decisions made in decoding them."""

    columns: list[Column]
    notes: Notes = field(default_factory=Notes)

    def rows(self, rows: np.ndarray) -> list[list[str]]:
        """The text of some rows."""
        return [list(row) for row in zip(*(column.cells(rows) for column in self.columns), strict=True)]


def encode_rows(rows: Iterable[Sequence[str]]) -> list[list[pa.DictionaryArray]]:
    """The pieces of each column of `rows`. Short rows are filled up with blanks."""
    columns: list[list[pa.DictionaryArray]] = []
    height = 0
    for batch in batched(rows, 20_000):
        width = max(map(len, batch))
        if width > limits.COLUMNS or width * (height + len(batch)) > 5 * limits.SHEET_CELLS:
            raise DataError(
                f"A row has {width:,} cells, which is past the limit. Keep the table's own columns."
            )
        columns += [[pa.array([""] * height, ENCODED)] for _ in range(len(columns), width)]
        cells = zip_longest(*batch, fillvalue="")
        for pieces in columns:
            pieces.append(pa.array(next(cells, [""] * len(batch)), pa.string()).dictionary_encode())
        height += len(batch)
    return columns


def grid_of(rows: Iterable[Sequence[str]]) -> Grid:
    """The grid of some rows of text."""
    return Grid([Column.of(pieces) for pieces in encode_rows(rows)])
