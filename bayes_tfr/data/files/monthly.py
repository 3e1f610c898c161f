"""Births by month or by year, from long tables and from those with months or years as columns."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_tfr.data.files.cells import is_missing, parse_number, tidy
from bayes_tfr.data.files.month_labels import UNKNOWN, WHOLE_YEAR, Label, parse_label, parse_labels
from bayes_tfr.data.files.vocabulary import means, says
from bayes_tfr.data.text import fold, listing, shown
from bayes_tfr.errors import DataError

_LAYOUTS = "Give the columns year, month and births; or dates such as 2025-03; or a column for each month."
_PROVISIONAL = ("p", "provisional", "preliminary", "provisoire", "vorlaufig", "voorlopig")

type Rows = list[list[str]]


def _is_month(label: Label) -> bool:
    return label[1] not in (None, WHOLE_YEAR, UNKNOWN)


def _header(rows: Rows) -> tuple[list[str], Rows]:
    """The row of headings, blank if there is none, and the rows under it."""
    for at, row in enumerate(rows[:50]):
        labels, below = parse_labels(row), parse_labels(rows[min(at + 1, len(rows) - 1)])
        months, years = sum(map(_is_month, labels)), [year for year, month in labels if year and not month]
        is_named = any(means(cell, "year", "month") for cell in row)
        if months > 1 or is_named or (years and not months and any(map(_is_month, below))):
            return row, rows[at + 1 :]
        if (
            any(year for year, _ in labels)
            and sum(parse_number(cell) is not None for cell in row) > 1 - months
        ):
            is_wide = len(years) > 1 and set(np.abs(np.diff(years))) == {1} and not is_missing(row[0])
            if is_wide and parse_label(row[0])[0] is None:
                return row, rows[at + 1 :]
            return rows[at - 1] if at and sum(map(bool, rows[at - 1])) > 1 else [""] * len(row), rows[at:]
    return [], []


def _count(cell: str, where: str) -> float:
    """Births are whole numbers, so 4,895 and 4.895 are thousands."""
    if is_missing(cell):
        return np.nan
    text = re.sub(r"^\d{1,3}([.,]\d{3})+(?![\deE])", lambda m: re.sub(r"\D", "", m[0]), tidy(cell).strip())
    if (number := parse_number(text)) is None or number.value < 0:
        raise DataError(
            f"{shown(cell)} is no number of births, in the row {where}. Correct it, or leave it blank."
        )
    return number.value


def _share(hits: Iterator[object] | list[object], cells: list[str]) -> float:
    return sum(map(bool, hits)) / max(sum(map(bool, cells)), 1)


def _time_columns(header: list[str], columns: Rows, wanted: set[int]) -> dict[int, list[Label]]:
    """The columns that give the `wanted` parts of a label, 0 for the year and 1 for the month. Named ones go first."""
    found, wanted = {}, set(wanted)
    for at in sorted(range(len(header)), key=lambda at: not says(header[at], "year", "month")):
        labels = parse_labels(
            columns[at], numbered=says(header[at], "month") and not says(header[at], "births")
        )
        shares = (
            _share([year for year, _ in labels], columns[at]),
            _share(map(_is_month, labels), columns[at]),
        )
        least = 0.5, 0 if shares[0] > 0.5 or says(header[at], "month") else 0.2
        if gives := {part for part in wanted if shares[part] > least[part]}:
            found[at], wanted = labels, wanted - gives
    return found


def _value_column(header: list[str], columns: Rows, free: list[int], column: str | None) -> int:
    numeric = [at for at in free if _share(map(parse_number, columns[at]), columns[at]) > 0.5]
    if column is not None:
        numeric = [at for at in numeric if fold(header[at]) == fold(column)]
    for concepts in (("births", "value"), ("total",)):
        numeric = [at for at in numeric if says(header[at], *concepts)] or numeric
    numeric = [at for at in numeric if not says(header[at], "code", "location")] or numeric
    if len(numeric) != 1:
        names = listing(header[at] for at in numeric or free)
        raise DataError(
            f'No one column of {names} holds the births. Name it with --column "NAME". {_LAYOUTS}'
        )
    return numeric[0]


def _location_column(header: list[str], columns: Rows, free: list[int]) -> int | None:
    texts = [at for at in free if _share(map(parse_number, columns[at]), columns[at]) < 0.5]
    is_named = [says(cell, "location") or "country" in fold(cell) for cell in header]
    named = [at for at in [*texts, *free] if is_named[at] and any(columns[at])]
    unnamed = [
        at for at in texts if not header[at] and min(map(len, filter(None, columns[at])), default=0) > 2
    ]
    return next(
        iter([*named, *(at for at in texts if means(header[at], "name", "code") and at == 0), *unnamed]), None
    )


def records_of(rows: Rows, column: str | None = None) -> pd.DataFrame:
    """``location, year, month, births, provisional``, with the months of `month_labels`. Blank cells are left out."""
    header, body = _header(rows)
    body = [row for row in body if sum(map(bool, row)) > 1 and row != header]
    if not body:
        raise DataError(f"No births by month or by year were found. {_LAYOUTS}")
    columns = [list(cells) for cells in zip(*body, strict=True)]
    is_numbered = [cell for cell in header if cell.isdecimal()][:3] in (["1", "2", "3"], ["01", "02", "03"])
    wide = {
        at: own for at, own in enumerate(parse_labels(header, numbered=is_numbered)) if own != (None, None)
    }
    wide = wide if any(year or _is_month((year, month)) for year, month in wide.values()) else {}
    lacking = {part for part in (0, 1) if not any(label[part] for label in wide.values())}
    times = _time_columns(header, [[] if at in wide else cells for at, cells in enumerate(columns)], lacking)
    free = [at for at in range(len(header)) if at not in wide and at not in times]
    if wide and column is not None:
        raise DataError("The months or years are columns, so --column cannot apply. Leave it out.")
    values = wide or {_value_column(header, columns, free, column): (None, None)}
    free = [at for at in free if at not in values]
    place = _location_column(header, columns, free)
    totals = [at for at in free if at != place and any(means(cell, "total") for cell in set(columns[at]))]
    flags = [at for at in free if at != place]

    records, location, year, spellings = [], "", None, dict[str, str]()
    for i, row in enumerate(body):
        labels = [own[i] for own in times.values()]
        if place is not None and row[place]:  # merged cells leave blanks
            location = spellings.setdefault(fold(row[place]), row[place])
        is_blank = any(not row[at] for at in times)
        year = next((own for own, _ in labels if own), year if is_blank else None)
        is_sum = means(row[0], "total") and 0 in times and not any(own for own, _ in labels)
        if is_sum or not all(means(row[at], "total") for at in totals):
            continue
        where, months = (
            shown(", ".join(filter(None, row))),
            [month for _, month in labels if month is not None],
        )
        for at, label in values.items():
            month = label[1] if label[1] is not None else months[0] if months else WHOLE_YEAR
            is_unread = any(own == (None, None) and row[k] for k, own in zip(times, labels, strict=True))
            if is_unread or not (label[0] or year):
                if parse_number(row[at]) and not re.search(r"(?i)\b[QTK][1-4]\b|quart", " ".join(row)):
                    raise DataError(f"The row {where} has births, and no clear year and month. {_LAYOUTS}")
                continue
            is_flagged = any(_is_provisional(header[k], row[k]) for k in flags) or any(
                re.search(r"\d ?(\(?p\)?|\*+)$", cell)
                for cell in (row[at], header[at], *(row[k] for k in times))
            )
            records.append((location, label[0] or year, month, _count(row[at], where), is_flagged))
    return pd.DataFrame(records, columns=["location", "year", "month", "births", "provisional"]).dropna()


def _is_provisional(heading: str, cell: str) -> bool:
    is_ticked = fold(heading) in _PROVISIONAL and fold(cell) in ("true", "yes", "y", "1", "x")
    return is_ticked or fold(cell) in _PROVISIONAL
