"""Finding the tables in a grid, and the dimensions of each."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np
import pyarrow as pa

from bayes_tfr.data.files.cells import kind_of, parse_time, split_time
from bayes_tfr.data.files.delimited import read_text
from bayes_tfr.data.files.estimates import split_dates, with_dates
from bayes_tfr.data.files.grid import Column, Grid, NoTable, grid_of, run_of
from bayes_tfr.data.files.header import Header, find_header, is_year_row
from bayes_tfr.data.files.layout import COLUMNS, ROWS, Dimension, Layout, Role
from bayes_tfr.data.files.levels import across, are_places, as_time, filled_across
from bayes_tfr.data.files.months import refuse_dated_months
from bayes_tfr.data.files.numbers import read_numbers
from bayes_tfr.data.files.roles import column_role, is_label_in_digits, split_age, time_rank
from bayes_tfr.data.files.stated_errors import find_errors
from bayes_tfr.data.files.stubs import data_end, fill_down, sections
from bayes_tfr.data.files.vocabulary import means, plain, says
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.places import is_known_place
from bayes_tfr.data.text import listing, one_line, shown
from bayes_tfr.errors import DataError

_SAMPLE = 300
_MOST_TABLES = 500


def _split_keys(grid: Grid) -> Grid:
    """Split a column of keys joined by commas, under a header like ``unit,age,geo\\time``."""
    header = grid.columns[0].cells(slice(1))[0]
    if not re.fullmatch(r"\w+(,\w+)*\\\w+", header):
        return grid
    first, count = grid.columns[0], header.count(",") + 1
    keys = [
        (label.partition("\\")[0].split(",") + [""] * count)[:count] for label in first.labels.to_pylist()
    ]
    parts = [pa.array(part, pa.string()).dictionary_encode() for part in zip(*keys, strict=True)]
    split = [Column.of([part.take(first.codes)]) for part in parts]
    return Grid(split + grid.columns[1:], grid.notes)


def _stack_panels(grid: Grid, header: Header, rows: np.ndarray) -> Grid | None:
    """Put one below the other the panels of a table that is printed as Year, TFR, Year, TFR."""
    names = header.rows[-1] if header.rows else []
    repeats = [
        at for at, name in enumerate(names) if name and name == names[0] and means(name, "year", "cohort")
    ]
    width = repeats[1] if len(repeats) > 1 else 0
    if not width or any(row != (row[:width] * len(repeats))[: len(row)] for row in header.rows):
        return None
    body = grid.rows(rows[header.body :])
    top = [[line] for line in header.title] + [row[:width] for row in header.rows]
    return grid_of(top + [row[start : start + width] for start in repeats for row in body])


def _sample(column: Column, rows: np.ndarray) -> list[str]:
    """Some of the filled cells in `rows`, from all over the column."""
    filled, rng = column.filled(), np.random.default_rng(0)
    if len(rows) > 100 * _SAMPLE and filled[some := rows[rng.integers(len(rows), size=_SAMPLE)]].all():
        return column.cells(np.sort(some))
    rows = rows[filled[run_of(rows)]]
    return column.cells(np.sort(rng.choice(rows, _SAMPLE, replace=False)) if len(rows) > _SAMPLE else rows)


def _stub(name: str, column: Column, rows: np.ndarray, role: Role) -> Dimension:
    column = column.as_text().part(rows)
    labels = [one_line(label) for label in column.labels.to_pylist()]
    dimension = Dimension(name, labels, column.codes, ROWS, role)
    return dimension if len(set(labels)) == len(labels) else dimension.relabelled(str, role)


def _roles(header: Header, names: list[str], samples: list[list[str]], column: str | None) -> dict[int, str]:
    """The role of each column that has cells, or "value"."""
    present = [at for at, cells in enumerate(samples) if cells]
    roles: dict[int, str] = {}
    if header.year_row is not None:
        years = filled_across(header)[header.year_row]
        dated = [at for at in present if split_time(years[at])[0]]
        roles = {at: "value" for at in dated if not says(split_time(years[at])[1] or names[at][4:], "remark")}
        roles |= {at: "remark" for at in dated if at not in roles or _is_flags(samples[at])}
    numeric = [at for at in present if {"number"} <= set(map(kind_of, samples[at])) <= {"number", "missing"}]
    for level in header.rows if header.year_row is None else ():  # KOR is a country here, and no word for age
        if are_places([level[at] for at in numeric]):
            roles |= {at: "value" for at in numeric if is_known_place(level[at])}
    ranks = {at: time_rank(names[at], samples[at]) for at in present if at not in roles}
    for is_cohort in (False, True) if header.year_row is None else (True,):
        rivals = [at for at in ranks if ranks[at] and says(names[at], "cohort") == is_cohort]
        if rivals and (ranks[best := max(rivals, key=ranks.__getitem__)] > 1 or max(ranks.values()) == 1):
            roles[best] = "time"
    for at in (at for at in present if at not in roles):
        role = column_role(names[at], samples[at])
        if role == "value" and header.year_row is not None:
            role = "other" if at < min(roles, default=0) or at < min(dated, default=0) else "remark"
        roles[at] = role
    values = sorted(at for at in roles if roles[at] == "value")
    if header.year_row is None and any(
        len(set(samples[at])) < len(samples[at]) for at in roles if roles[at] == "time"
    ):
        for at in values[:-1]:
            if (
                not is_known_place(names[at])
                and is_label_in_digits(names[at], samples[at])
                and plain(names[at]) != plain(column or "?")
            ):
                roles[at] = "other"
    return dict(sorted(roles.items()))


def _is_flags(cells: list[str]) -> bool:
    return all(kind_of(cell) in ("text", "missing") and len(cell) < 4 for cell in cells)


def _check_surplus(grid: Grid, header: Header, rows: np.ndarray, name: str) -> None:
    """Refuse numbers to the right of the header's last cell: they show that a row's cells have shifted."""
    last = max((at for row in header.rows for at, cell in enumerate(row) if cell), default=len(grid.columns))
    for column in grid.columns[last + 1 :]:
        filled = rows[column.filled()[rows]][:_SAMPLE]
        for row, cells in zip(filled, grid.rows(filled), strict=True):
            is_data = sum(kind_of(cell) in ("number", "year") for cell in cells) > 1
            if is_data and kind_of(column.cells(np.array([row]))[0]) == "number" and not is_year_row(cells):
                raise DataError(
                    f"Row {row + 1} of {name} has more cells than the header: {shown(', '.join(cells))}. "
                    "If its "
                    "numbers or names contain commas, put them in quotes. Otherwise name every column."
                )


def _next_table(grid: Grid, header: Header, rows: np.ndarray, has_data: np.ndarray) -> int:
    """The position in `rows` at which another table begins: the first row after the data above its header."""
    if header.year_row is None:
        doubtful = np.flatnonzero(~has_data[: data_end(has_data)])[:5000]
    else:
        years = [at for at, cell in enumerate(header.rows[header.year_row]) if split_time(cell)[0]][:2]
        columns = [grid.columns[at].as_text() for at in years]
        dated = [
            np.array([bool(parse_time(cell)) for cell in c.labels.to_pylist()])[c.codes[rows]]
            for c in columns
        ]
        doubtful = np.flatnonzero(np.all(dated, axis=0))[:5000]
    for at, cells in zip(doubtful, grid.rows(rows[doubtful]), strict=True):
        words = [cell for cell in cells if kind_of(cell) == "text"]
        if header.year_row is None:
            is_header = (
                len(words) > 1 and says(words[0], "year", "cohort", "location") and cells not in header.rows
            )
        else:
            is_header = is_year_row(cells) or (
                cells[0] == header.rows[header.year_row][0] and len(words) <= 1
            )
        if is_header and has_data[:at].any():
            return data_end(has_data[:at])
    return len(rows)


def _layout(
    grid: Grid, header: Header, rows: np.ndarray, name: str, column: str | None
) -> tuple[Layout, int]:
    """The table whose body begins with `rows`, and how many of the rows belong to it."""
    names = [" ".join(" ".join(dict.fromkeys(cells)).split()) for cells in zip(*header.rows, strict=True)]
    names = names or [""] * len(grid.columns)
    is_busy = sum(column.filled()[run_of(rows)].astype(np.int16) for column in grid.columns) > 1
    busy = rows if np.all(is_busy) else rows[is_busy]
    roles = _roles(header, names, [_sample(column, busy) for column in grid.columns], column)
    values = [at for at, role in roles.items() if role == "value"]
    if not values:
        raise NoTable(f"{name} has no column of values. Its columns are {listing(filter(None, names))}.")
    errors = find_errors({at: names[at] for at in values}, column) if header.year_row is None else {}
    values = [at for at in values if not any(at in kinds.values() for kinds in errors.values())]
    beside = [
        {k: (names[i], grid.columns[i]) for k, i in errors.get(at, {}).items()} for at in values if errors
    ]
    cells = [grid.columns[at] for at in values]
    for at in (at for at in roles if at - 1 in values and not names[at] and header.year_row is not None):
        if _is_flags(_sample(grid.columns[at], busy)):  # under a year that spans a value and its flag
            names[at], roles[at] = f"{names[at - 1]} flag", "remark"
    stubs = [_stub(names[at], grid.columns[at], rows, role) for at, role in roles.items() if role != "value"]  # type: ignore[arg-type]
    stubs = [as_time(stub) if stub.role == "time" else stub for stub in stubs]
    time = next((stub for stub in stubs if stub.role in ("time", "cohort") and header.year_row is None), None)
    has_data = np.zeros(len(rows), bool) if time is None else time.where(bool, meaning=True)
    has_data[~has_data] = ~np.isnan(read_numbers(cells, rows[~has_data], Notes())[0]).all(axis=1)
    end = _next_table(grid, header, rows, has_data)
    if end < len(rows):  # judge the columns again, without the other tables' rows
        return _layout(grid, header, rows[:end], name, column)[0], end
    _check_surplus(grid, header, rows, name)
    while at := data_end(has_data):  # a footnote may begin with a year
        texts = [cell for cell in grid.rows(rows[at - 1 : at])[0][values[0] :] if cell]
        if not texts or not all(kind_of(cell) == "text" and " " in cell for cell in texts):
            break
        has_data[at - 1] = False
    if not has_data.any():
        raise NoTable(f"{name} has a header but no values. Download or save it again.")
    stubs = fill_down(stubs, has_data)
    stubs += sections(grid, header, rows, has_data, stubs)
    corner = [" ".join(row[: values[0]]).strip() for row in header.rows]
    columns, caption = across(header, values, corner)
    after = rows[data_end(has_data) :][:30]
    footnotes = [" ".join(filter(None, row)) for row in grid.rows(after)]
    layout = Layout(name, cells, rows, stubs + columns, header.title, caption, footnotes, names, beside)
    return _with_ages(layout.keep(ROWS, has_data)), end


def _with_ages(layout: Layout) -> Layout:
    """Find the ages among the rows' labels. Where several columns give them, the fullest labels count."""
    stubs = [d for d in layout.having("age", "other", "section", "remark") if d.axis == ROWS]
    stubs = [d for d in stubs if d.role != "remark" or says(d.name, "age")]
    stubs.sort(
        key=lambda d: (d.role != "age", d.role == "remark", not any("-" in label for label in d.labels[:50]))
    )
    found = any(dimension.axis == COLUMNS for dimension in layout.having("age"))
    for stub in stubs:
        if split := split_age(stub):
            layout = layout.swap(stub, *([replace(stub, role="remark")] if found else split))
            found = True
    return layout


def find_tables(grid: Grid, name: str, column: str | None) -> Iterator[Layout]:
    """The tables in `grid`, from top to bottom."""
    filled = [column.filled() for column in grid.columns]
    grid = Grid(
        [column for column, cells in zip(grid.columns, filled, strict=True) if cells.any()], grid.notes
    )
    if len(grid.columns) == 1:  # whole lines in one cell each
        try:
            grid = read_text("\n".join(grid.columns[0].cells(slice(None))).encode(), name)
        except DataError as error:
            raise NoTable(str(error)) from None
        filled = [column.filled() for column in grid.columns]
    if not any(cells.any() for cells in filled):
        raise NoTable(f"{name} is empty. Download or save it again.")
    grid, rows = _split_keys(grid), np.arange(len(filled[0]), dtype=np.int32)[reduce(np.logical_or, filled)]
    del filled
    grid, dates = split_dates(grid)
    refuse_dated_months(grid, name)
    for number in range(_MOST_TABLES):
        header = find_header(grid, rows) if len(rows) else None
        if header is None and number == 0:
            raise NoTable(
                f"{name} has no table of years and values. "
                f"It begins {shown(', '.join(grid.rows(rows[:1])[0]))}. "
                "A header such as year,tfr, with one row of numbers for each year, is enough."
            )
        if header is None:
            return
        if stacked := _stack_panels(grid, header, rows):
            yield from find_tables(stacked, name, column)
            return
        layout, end = _layout(grid, header, rows[header.body :], name, column)
        yield with_dates(layout, dates)
        rows = rows[header.body + end :]
    raise DataError(
        f"{name} has more than {_MOST_TABLES} tables, one below the other. Join them under one header."
    )
