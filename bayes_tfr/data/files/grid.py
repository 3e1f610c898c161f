"""A sheet of text cells, stored so that millions of rows stay small and each distinct cell is parsed once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import batched, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_tfr.data import limits
from bayes_tfr.errors import DataError

_PADDING = " \t\r\n\x00\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
ENCODED = pa.dictionary(pa.int32(), pa.string())


class NoTable(DataError):
    """There is nothing about fertility here, so another sheet of the same file may be the one that is meant."""


@dataclass(frozen=True)
class Column:
    """A column's distinct cells, and for each row the position of its cell among them."""

    labels: pa.StringArray
    codes: np.ndarray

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

    def cells(self, rows: np.ndarray | slice) -> list[str]:
        """The text of some rows."""
        return self.labels.take(self.codes[rows]).to_pylist()

    def filled(self) -> np.ndarray:
        """Whether each row has any text."""
        blank = self.labels.index("").as_py()
        return self.codes != blank if blank >= 0 else np.ones(len(self.codes), bool)


@dataclass
class Grid:
    """Columns of equal length, with the decisions made in decoding them."""

    columns: list[Column]
    notes: list[str] = field(default_factory=list)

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
        blank = ("",) * len(batch)
        for pieces, cells in zip_longest(columns, zip_longest(*batch, fillvalue=""), fillvalue=None):
            assert pieces is not None
            pieces.append(pa.array(cells or blank, pa.string()).dictionary_encode())
        height += len(batch)
    return columns


def grid_of(rows: Iterable[Sequence[str]]) -> Grid:
    """The grid of some rows of text."""
    return Grid([Column.of(pieces) for pieces in encode_rows(rows)])
