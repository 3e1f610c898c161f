"""A table as a block of value cells, with the dimensions that label its rows and its columns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayes_tfr.data.files.grid import Column

ROWS, COLUMNS = 0, 1
LEVELS = " / "
"""Joins the levels of a header that spans several rows."""

Role = Literal[
    "time",
    "cohort",
    "age",
    "width",
    "location",
    "code",
    "order",
    "last observed",
    "include",
    "remark",
    "section",
    "source",
    "method",
    "date",
    "other",
]


@dataclass(frozen=True)
class Dimension:
    """One label for each row, or for each column, of the value cells.

    ``codes`` are positions in ``labels``. ``meanings`` holds the parsed label, for years and ages.
    """

    name: str
    labels: list[str]
    codes: np.ndarray
    axis: int
    role: Role = "other"
    meanings: list[Any] = field(default_factory=list)

    @classmethod
    def of(cls, name: str, cells: list[str], axis: int, role: Role = "other") -> "Dimension":
        """The dimension with one of `cells` for each row or column."""
        codes, labels = pd.factorize(np.array(cells, dtype=object))
        return cls(name, list(labels), codes, axis, role)

    def used(self) -> np.ndarray:
        """The positions of the labels that occur, in the order of their first appearance."""
        return self._used

    @cached_property
    def _used(self) -> np.ndarray:
        return pd.unique(self.codes)

    def used_labels(self) -> list[str]:
        """The labels that occur, in the order of their first appearance."""
        return [self.labels[code] for code in self.used().tolist()]

    def where(self, test: Callable[[Any], Any], *, meaning: bool = False) -> np.ndarray:
        """Whether each row's or column's label, or its `meaning`, passes `test`."""
        passes, items = np.zeros(len(self.labels), bool), self.meanings if meaning else self.labels
        for code in self.used():
            passes[code] = bool(test(items[code]))
        return (
            passes[self.codes]
            if 0 < passes.sum() < len(self.used())
            else np.full(len(self.codes), passes.any())
        )

    def relabelled(self, change: Callable[[str], str], role: Role) -> "Dimension":
        """The dimension with `change` applied to its labels, of which some may then be the same."""
        merged = Dimension.of(self.name, [change(label) for label in self.labels], self.axis, role)
        return replace(merged, codes=merged.codes.astype(self.codes.dtype)[self.codes])

    def numbers(self, number: Callable[[Any], int]) -> np.ndarray:
        """`number` of each row's or column's meaning, or -1 where it has none."""
        return np.array([-1 if item is None else number(item) for item in self.meanings], np.int16)[
            self.codes
        ]


@dataclass(frozen=True)
class Layout:
    """The value cells of a table: some ``rows`` of some ``columns``.

    ``caption`` holds what the header says of all values, and ``title`` the lines above the header.
    ``header`` names all of the table's columns. ``errors`` is empty, or holds for each of ``columns`` the named
    columns that state its errors, by kind.
    """

    name: str
    columns: list[Column]
    rows: np.ndarray
    dimensions: list[Dimension]
    title: list[str]
    caption: list[str]
    footnotes: list[str]
    header: list[str] = field(default_factory=list)
    errors: list[dict[str, tuple[str, Column]]] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns."""
        return len(self.rows), len(self.columns)

    def having(self, *roles: Role) -> Iterator[Dimension]:
        """The dimensions with one of the `roles`."""
        return (dimension for dimension in self.dimensions if dimension.role in roles)

    def find(self, role: Role) -> Dimension | None:
        """The dimension with `role`."""
        return next(self.having(role), None)

    def keep(self, axis: int, mask: np.ndarray) -> "Layout":
        """Only the rows, or the columns, where `mask` is true."""
        if mask.all():
            return self
        dimensions = [replace(d, codes=d.codes[mask]) if d.axis == axis else d for d in self.dimensions]
        if axis == ROWS:
            return replace(self, rows=self.rows[mask], dimensions=dimensions)
        columns, errors = list(compress(self.columns, mask)), list(compress(self.errors, mask))
        return replace(self, columns=columns, dimensions=dimensions, errors=errors)

    def swap(self, old: Dimension, *new: Dimension) -> "Layout":
        """The layout with `new` dimensions in place of an `old` one."""
        return replace(
            self, dimensions=[d for kept in self.dimensions for d in (new if kept is old else [kept])]
        )

    def spread(self, dimension: Dimension, values: np.ndarray) -> np.ndarray:
        """One of `values` for each row or column of `dimension`, repeated for every cell."""
        return np.broadcast_to(values[:, None] if dimension.axis == ROWS else values, self.shape)

    def labels(self) -> list[str]:
        """What the header and the rows' own labels say that the values are."""
        used = ((d, d.used_labels()) for d in self.having("other", "section", "order"))
        shared = (labels[0] for d, labels in used if len(labels) == 1 or d.axis == COLUMNS)
        parts = (part for label in shared for part in label.split(LEVELS))
        return list(dict.fromkeys(filter(None, [*self.caption, *parts])))
