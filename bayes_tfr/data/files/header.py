"""Where a table begins: which rows are its title, its header and its first data."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bayes_tfr.data.files.cells import kind_of, parse_number, split_time
from bayes_tfr.data.files.grid import Grid
from bayes_tfr.data.files.vocabulary import says

_SEARCHED = 300  # rows with text, in which a table must begin
_DEEPEST = 8  # rows in a header


@dataclass(frozen=True)
class Header:
    """The lines of a title, the cells of a header, and the header's row of years if they run across."""

    title: list[str]
    rows: list[list[str]]
    year_row: int | None
    body: int  # how many of the searched rows come before the body


def is_regular(numbers: Sequence[float]) -> bool:
    """Whether `numbers` mostly rise or fall in steps of 1, 5 or 10, as years and ages do."""
    steps = [abs(after - before) for before, after in pairwise(numbers) if after != before]
    return len(steps) >= 2 and sum(step in (1, 5, 10) for step in steps) >= 0.6 * len(steps)


def _years(row: list[str]) -> dict[int, int]:
    """The year in each cell that has one, unless the row holds other numbers too."""
    if any(kind_of(cell) == "number" for cell in row):
        return {}
    found = ((at, split_time(cell)[0]) for at, cell in enumerate(row) if 0 < len(cell) < 150)
    return {at: when.year for at, when in found if when}


def is_year_row(row: list[str]) -> bool:
    """Whether `row` is a run of three or more years."""
    years = list(_years(row).values())
    return len(set(years)) >= 3 and is_regular(years) and (len(years) > 5 or abs(years[1] - years[0]) <= 10)


def _numbers(row: list[str]) -> list[float]:
    return [number.value for cell in row if (number := parse_number(cell))]


def _numbers_columns(row: list[str]) -> bool:
    """Whether `row` only numbers the columns: 1, 2, 3."""
    numbers = _numbers(row)
    return len(numbers) >= 2 and numbers[0] in (0, 1, 2) and set(np.diff(numbers)) == {1}


def _is_scale(row: list[str]) -> bool:
    """Whether the numbers in `row` only count along it: ages, or the numbers of the columns."""
    numbers = _numbers(row)
    are_ages = len(numbers) >= 4 and all(number in range(131) for number in numbers) and is_regular(numbers)
    return (are_ages and len(set(numbers)) >= 4) or _numbers_columns(row)


class _Rows:
    """The first rows of a table, without the blank ones."""

    def __init__(self, grid: Grid, numbers: np.ndarray) -> None:
        self.cells = grid.rows(numbers)
        self.after_gap = np.diff(numbers, prepend=numbers[0]) > 1
        if self.after_gap.mean() > 0.4:  # double line ends
            self.after_gap[:] = False

    def columns(self, row: int, *kinds: str) -> set[int]:
        """The columns in which `row` has a cell of one of the `kinds`."""
        return {at for at, cell in enumerate(self.cells[row]) if kind_of(cell) in kinds}

    def filled(self, row: int) -> list[int]:
        return [at for at, cell in enumerate(self.cells[row]) if cell]

    def below(self, row: int, most: int = 70) -> range:
        return range(row + 1, min(row + 1 + most, len(self.cells)))

    def holds_values(self, row: int) -> bool:
        return (
            bool(self.columns(row, "number")) and len(self.filled(row)) > 1 and not _is_scale(self.cells[row])
        )

    def is_dated(self, row: int) -> bool:
        """Whether `row` has a year and a value, and is not a line like "Years: 1950, 2020" in the title."""
        years = self.columns(row, "year")
        if not years or len(years | self.columns(row, "number")) < 2:
            return False
        following = [at for at in self.below(row) if self.columns(at, "number", "year")]
        dated = [at for at in following if years & self.columns(at, "year")]
        counts = [at for at in following if years <= self.columns(at, "number")]  # 1,960 births are no year
        among_counts = any(years <= self.columns(at, "number") for at in range(max(row - 5, 0), row))
        return not following or len(dated) > (len(counts) if among_counts else 0)

    def lists_vintages(self, row: int) -> bool:
        """Whether the years in `row` are those of projections or revisions, over rows with years of their own."""
        words = " ".join(cell for cells in self.cells[max(row - 1, 0) : row + 1] for cell in cells)
        dated = [
            at
            for at in self.below(row, 6)
            if min(self.columns(at, "year", "number"), default=-1) in self.columns(at, "year")
        ]
        return says(words, "projection", "vintage") and len(dated) >= 3

    def is_row_of(self, row: int, start: int) -> bool:
        """Whether `row` has its year where the first row of data has, with no gap between them."""
        return (
            bool(self.columns(row, "year") & self.columns(start, "year"))
            and not self.after_gap[start + 1 : row + 1].any()
        )

    def is_prose(self, row: int) -> bool:
        """Whether `row` is a title that its commas have cut into cells, and no level of the header below."""
        filled, first = self.filled(row), self.cells[row][0]
        if filled != list(range(len(filled))) or len(set(self.cells[row][: len(filled)])) < len(filled):
            return False
        names_axis = len(first.split()) <= 3 and says(first, "year", "cohort", "age", "location")
        if names_axis and not self.cells[row + 1][0]:
            return False
        is_short = filled[-1] < self.filled(row + 1)[-1]
        return is_short or len(first.split()) > 2 or first.startswith("#") or first.endswith(":")


def _find_start(rows: _Rows) -> tuple[int, int | None] | None:
    """The first row of data, and the row of years above it if years run across."""
    for row, cells in enumerate(rows.cells):
        if is_year_row(cells) and not rows.lists_vintages(row):
            data = (at for at in rows.below(row, _SEARCHED) if rows.columns(at, "number", "year", "missing"))
            start = next((at for at in data if not _is_scale(rows.cells[at])), None)
            return None if start is None else (start, row)
        if rows.is_dated(row):
            years = rows.columns(row, "year")
            while row and years & rows.columns(row - 1, "year") and not _is_scale(rows.cells[row - 1]):
                row -= 1
            return row, None
    for row in filter(rows.holds_values, range(len(rows.cells))):
        above = range(row - 1, max(row - 4, -1), -1)
        return row, next(
            (at for at in above if _years(rows.cells[at]).keys() & rows.columns(row, "number")), None
        )
    return None


def find_header(grid: Grid, numbers: np.ndarray) -> Header | None:
    """The header of the first table in the rows `numbers` of `grid`, none of which is blank."""
    rows = _Rows(grid, numbers[:_SEARCHED])
    found = _find_start(rows)
    if found is None:
        return None
    start, year_row = found
    if year_row is None:
        numeric = set().union(*(rows.columns(at, "number", "year") for at in rows.below(start - 1, 10)))
        numeric |= set().union(
            *(rows.columns(at, "number") for at in rows.below(start) if rows.is_row_of(at, start))
        )
        values = numeric - {0} or numeric
    else:
        values = set(_years(rows.cells[year_row]))
    last = next((at for at in range(start - 1, -1, -1) if values.intersection(rows.filled(at))), -1)
    first = last if year_row is None else year_row
    while first > max(last - _DEEPEST, 0):
        spanned = len(values.intersection(rows.filled(first - 1)))
        if spanned <= rows.after_gap[first] or rows.is_prose(first - 1):
            break
        first -= 1
    first = max(first, 0)
    kept = [at for at in range(first, last + 1) if not _numbers_columns(rows.cells[at])]
    title = [", ".join(filter(None, cells)) for cells in rows.cells[:first]]
    return Header(
        title, [rows.cells[at] for at in kept], None if year_row is None else kept.index(year_row), last + 1
    )
