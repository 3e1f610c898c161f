"""Tables by month. Births by month and age are added up; other monthly values are no data for a year."""

import re
from collections import Counter

import numpy as np

from bayes_tfr.data.files.grid import Grid, NoTable
from bayes_tfr.data.files.layout import Dimension, Layout
from bayes_tfr.data.files.numbers import read_numbers
from bayes_tfr.data.files.vocabulary import means, says
from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.text import listing
from bayes_tfr.errors import DataError

MONTHS = 12
_DATED = re.compile(r"([12]\d{3}) ?[-/M] ?(0[1-9]|1[0-2])")
_SEARCHED = 300


def _months(dimension: Dimension, labels: list[str]) -> set[str]:
    is_named = means(dimension.name, "month")
    return {label for label in labels[:50] if says(label, "month_name") or (is_named and label.isdecimal())}


def are_months(dimension: Dimension) -> bool:
    """Whether the labels, those that were set aside too, hold the twelve months."""
    return dimension.role != "location" and len(_months(dimension, dimension.labels)) == MONTHS


def adds_up_months(layout: Layout, dimension: Dimension) -> bool:
    """Whether the `dimension` of a table of births holds all of the months and nothing else. A part is refused."""
    if not are_months(dimension):
        return False
    labels = dimension.used_labels()
    if 0 < len(months := _months(dimension, labels)) < MONTHS:
        raise DataError(
            f"The births in {layout.name} are by month, and those of {listing(sorted(months), 3)} alone give no "
            "rate for a year. Leave the month out of --column, and all twelve are added up."
        )
    return len(months) == len(labels)


def refuse_monthly_counts(layout: Layout) -> None:
    """Refuse counts by month, where no women by age go with them."""
    if any(map(are_months, layout.having("other"))):
        values = read_numbers(layout.columns, layout.rows, Notes())[0]
        if np.mean(values[~np.isnan(values)] > HIGHEST_TFR) > 0.5:
            raise NoTable(
                f"{layout.name} holds monthly counts of births, which give no TFR by themselves. Give the TFR by year, "
                "or births by age with the women in --exposure. For a nowcast, give this file to --births-so-far."
            )


def refuse_dated_months(grid: Grid, name: str) -> None:
    """Refuse times such as 2002-12 and 2002M12. One in a year is a date, or a year that spans two."""
    top = grid.rows(np.arange(min(len(grid.columns[0].codes), _SEARCHED)))
    for cells in (*zip(*top, strict=True), *top[:20]):
        years = Counter(found[1] for cell in set(cells) if (found := _DATED.fullmatch(cell)))
        if max(years.values(), default=0) > 3 and 2 * sum(map(bool, map(_DATED.fullmatch, cells))) > len(
            cells
        ):
            raise NoTable(
                f"{name} holds monthly values, such as counts of births, which give no TFR by themselves. Give the "
                "TFR by year, or births by year and age with the women in --exposure. For a nowcast, give this "
                "file to --births-so-far."
            )
