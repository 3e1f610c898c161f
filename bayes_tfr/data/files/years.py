"""Which years of a table are data: not averages, and not projections."""

import datetime
import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from bayes_tfr.data.files.cells import FLAGGED_FORECAST, FORECAST_FLAG, parse_time, split_time
from bayes_tfr.data.files.grid import NoTable
from bayes_tfr.data.files.layout import COLUMNS, ROWS, Dimension, Layout
from bayes_tfr.data.files.numbers import read_numbers
from bayes_tfr.data.files.vocabulary import means, says
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.text import counted, listing, shown
from bayes_tfr.errors import DataError

_RECENT = 6  # years: a table that begins within these and is called a projection holds no data


def time_of(layout: Layout) -> Dimension:
    """The calendar years of `layout`, or else its cohorts."""
    time = layout.find("time") or layout.find("cohort")
    if time is None:
        names = [d.name for d in layout.dimensions if d.name] + layout.labels()
        columns = f" Its columns are {listing(names)}." if names else ""
        raise NoTable(
            f"{layout.name} has no years, neither down a column nor across the header.{columns} "
            "Add a column 'year', with years such as 2020."
        )
    return time


def years_of(layout: Layout) -> np.ndarray:
    """The year of each cell."""
    time = time_of(layout)
    return layout.spread(time, time.numbers(lambda when: when.year))


def _what(axis: int, mask: np.ndarray) -> str:
    return counted(int(mask.sum()), "row" if axis == ROWS else "column")


def keep_years(layout: Layout, notes: Notes) -> tuple[Layout, int]:
    """Drop the rows that are no single years, or else no five-year periods. Also gives the step."""
    time = time_of(layout)
    undated = time.where(lambda when: when is None, meaning=True)
    if undated.any():
        is_total = [
            d.where(lambda label: means(label, "total"))
            for d in layout.having("other", "remark")
            if d.axis == ROWS
        ]
        if any(total[undated].all() for total in is_total) and undated.sum() == 1:
            notes.add("Left out a row of totals.")
            return keep_years(layout.keep(ROWS, ~undated), notes)
        labels = replace(time, codes=time.codes[undated]).used_labels()
        for label in (label for label in labels if not re.search(r"[^\W\d]{3}|[\u3040-\ud7af]{2}", label)):
            row = layout.rows[time.where(label.__eq__)][0] + 1
            raise DataError(
                f"Row {row} of {layout.name} has a value, "
                f"but its year is {shown(label) if label else 'blank'}. "
                "Write the year in four digits, or delete the row."
            )
        notes.add(f"Left out {_what(time.axis, undated)} without a year: {listing(labels, 3)}.")
        layout = layout.keep(time.axis, ~undated)
        time = time_of(layout)
    spans = np.bincount([time.meanings[code].span for code in time.used()], minlength=6)
    span = 1 if spans[1] >= 10 else int(spans.argmax())
    other = time.where(lambda when: when.span != span, meaning=True)
    if other.any():
        labels = replace(time, codes=time.codes[other]).used_labels()
        notes.add(f"Left out {listing(labels, 3)}: the other values each cover {counted(span, 'year')}.")
    if span > 1 or any(re.fullmatch(r"\d{4}[-/]\d+", label) for label in time.used_labels()[:5]):
        example = time.codes[~other][0]
        notes.add(
            f"Periods are labelled by one year: {time.labels[example]} is {time.meanings[example].year}."
        )
    return layout.keep(time.axis, ~other), 5 if span == 5 else 1


def _first_years(layout: Layout, dimension: Dimension) -> dict[str, int]:
    """The first year with a value under each label of `dimension`."""
    time = time_of(layout)
    if time.axis == dimension.axis:
        firsts = time.numbers(lambda when: when.year)
    else:
        missing = np.isnan(read_numbers(layout.columns, layout.rows, Notes())[0])
        firsts = np.where(missing, 9999, years_of(layout)).min(axis=1 - dimension.axis)
    lowest = np.full(len(dimension.labels), 9999, np.int16)
    np.minimum.at(lowest, dimension.codes, firsts.astype(np.int16))
    return {dimension.labels[code]: int(lowest[code]) for code in dimension.used()}


def _is_flags(dimension: Dimension) -> bool:
    return dimension.role == "remark" and says(dimension.name, "flag")


def _projected(layout: Layout, dimension: Dimension) -> tuple[list[str], list[str]]:
    """The labels of `dimension` that name a projection, and those of them that mark one."""
    labels = dimension.used_labels()
    if len(labels) > 200:
        return [], []
    if _is_flags(dimension):
        if split_time(dimension.name)[0]:
            return [], []  # they are one year's: see `flagged_forecasts`
        if flags := [label for label in labels if re.fullmatch(FORECAST_FLAG, label)]:
            return flags, flags
    estimates = [label for label in labels if says(label, "estimate") and not says(label, "projection")]
    are_variants = says(dimension.name, "variant")
    named = [
        label
        for label in labels
        if label not in estimates
        and (
            says(label, "projection", "variant")
            or (are_variants and says(label, "variant_label"))
            or (estimates and means(label, "variant_label"))
        )
    ]
    if not named and not (are_variants and len(labels) > 1):
        return [], []
    firsts = _first_years(layout, dimension)
    earliest, recent = min(firsts.values()), datetime.date.today().year - _RECENT
    if are_variants:  # a variant with an unknown name, which begins where the past ends
        named += [
            label for label in labels if label not in named + estimates and firsts[label] >= recent > earliest
        ]
    only_future = earliest >= recent and years_of(layout).max() > datetime.date.today().year
    if len(named) == len(labels) and only_future:
        return named, named
    return named, [label for label in named if firsts[label] > earliest or (estimates and are_variants)]


def _refuse_projection(layout: Layout, label: str) -> NoTable:
    return NoTable(
        f"{layout.name} holds only a projection ({shown(label)}), and projections are not data. "
        "Give the file or the sheet with the estimates."
    )


def drop_projections(layout: Layout, chosen: str | None, notes: Notes) -> Layout:
    """Drop what the table marks as projected. A label that covers past years too marks nothing."""
    time, today = time_of(layout), datetime.date.today().year
    years = time.numbers(lambda when: when.year)
    for line in layout.title + layout.caption:
        if says(line, "projection", "variant") and years.min() >= today - _RECENT and years.max() > today:
            raise _refuse_projection(layout, line)
    marked = time.where(lambda label: says(label, "projection"))
    flagged = time.where(lambda label: re.search(FLAGGED_FORECAST, label))
    marked |= flagged & (years > years[~flagged].max(initial=0))  # an earlier f is a footnote
    if marked.any() and not marked.all():
        notes.add(f"Left out {_what(time.axis, marked)} whose year is marked as a projection.")
        layout = layout.keep(time.axis, ~marked)
    for at in range(len(layout.dimensions)):
        dimension = layout.dimensions[at]
        if dimension.role not in ("other", "remark", "section"):
            continue
        named, projected = _projected(layout, dimension)
        marked = dimension.where(projected.__contains__)
        if marked.all():
            raise _refuse_projection(layout, projected[0])
        if marked.any():
            labels = replace(dimension, codes=dimension.codes[marked]).used_labels()
            notes.add(f"Left out {_what(dimension.axis, marked)} of projections: {listing(labels, 3)}.")
        central = [label for label in named if label not in projected and means(label, "central_variant")]
        if len(central) == 1 and len(named) - len(projected) > 1 and chosen is None:
            notes.add(f"Of several variants that all cover past years, {shown(central[0])} is read.")
            marked = ~dimension.where(central.__contains__)
        layout = layout.keep(dimension.axis, ~marked)
    return layout


def keep_main_variant(layout: Layout, notes: Notes) -> Layout:
    """Keep the estimates, and the main one of several projections, as one series."""
    for at in range(len(layout.dimensions)):
        dimension = layout.dimensions[at]
        labels = dimension.used_labels()[:200] if dimension.role in ("other", "section") else []
        main = [
            label for label in labels if says(label, "central_variant") and not says(label, "age", "derived")
        ]
        main = [label for label in main if means(label, "central_variant")] or main
        if (
            len(main) == 1
            and len(labels) > 1
            and says(" ".join([dimension.name, *labels]), "variant", "projection")
        ):
            kept = {
                *main,
                *(
                    label
                    for label in labels
                    if says(label, "estimate") and not says(label, "variant", "projection")
                ),
            }
            notes.add(f"Of the variants, {listing(sorted(kept))} were read.")
            merged = layout.swap(dimension, replace(dimension, role="remark"))
            layout = merged.keep(dimension.axis, dimension.where(kept.__contains__))
    return layout


def flagged_forecasts(layout: Layout) -> np.ndarray | None:
    """Whether each cell is flagged as a forecast, in itself or in a column of flags for its year; None if none is."""
    flagged = None
    for at, column in enumerate(layout.columns):
        marks = pc.match_substring_regex(column.labels, FLAGGED_FORECAST).to_numpy(zero_copy_only=False)
        if marks.any():
            flagged = np.zeros(layout.shape, bool) if flagged is None else flagged
            flagged[:, at] = marks[column.codes[layout.rows]]
    for flags in filter(_is_flags, layout.dimensions):
        if when := split_time(flags.name)[0]:
            marks = layout.spread(flags, flags.where(lambda label: re.fullmatch(FORECAST_FLAG, label)))
            flagged = (False if flagged is None else flagged) | (marks & (years_of(layout) == when.year))
    return flagged


def after_last_observed(layout: Layout) -> np.ndarray | None:
    """Whether each cell lies after its row's last observed year, if the table gives one."""
    last = layout.find("last observed")
    if last is None or last.axis == COLUMNS:
        return None
    years = np.array([when.year if (when := parse_time(label)) else 9999 for label in last.labels])
    return years_of(layout) > layout.spread(last, years[last.codes])
