"""Row labels that are written once for many rows: at the top of a run, or as a heading above it."""

import re
from dataclasses import replace

import numpy as np

from bayes_tfr.data.files.cells import parse_time
from bayes_tfr.data.files.grid import Grid
from bayes_tfr.data.files.header import Header
from bayes_tfr.data.files.layout import LEVELS, ROWS, Dimension
from bayes_tfr.data.files.vocabulary import means, says
from bayes_tfr.data.places import is_known_place

_MOST_HEADINGS = 20_000


def data_end(has_data: np.ndarray) -> int:
    """The position after the last row with data, or 0."""
    return len(has_data) - int(has_data[::-1].argmax()) if has_data.any() else 0


def _latest(marked: np.ndarray) -> np.ndarray:
    """For each row, the position of the last marked row up to it, or 0."""
    return np.maximum.accumulate(np.where(marked, np.arange(len(marked)), 0))


def _own_code(stubs: list[Dimension], written: np.ndarray) -> np.ndarray:
    """The rows that bring a new code, in a column of codes that mostly change where a label is `written`."""
    for stub in (stub for stub in stubs if stub.role == "code"):
        new = stub.where(bool) & np.r_[True, stub.codes[1:] != stub.codes[:-1]]
        if 2 * (new & written).sum() > new.sum():
            return new
    return np.zeros_like(written)


def fill_down(stubs: list[Dimension], has_data: np.ndarray) -> list[Dimension]:
    """Repeat each label over the blank cells below it, in columns that never write a label twice running."""
    filled, outer = [], np.zeros(len(has_data), bool)
    for at, stub in enumerate(stubs):
        is_outer = any(
            inner.role not in ("remark", "code", "last observed", "include") for inner in stubs[at + 1 :]
        )
        if "" in stub.labels and is_outer and stub.role != "remark":
            written = stub.codes != stub.labels.index("")
            repeats = written[1:] & (stub.codes[1:] == stub.codes[:-1]) & has_data[1:] & ~outer[1:]
            if not repeats.any() and written[: np.argmax(has_data) + 1].any():
                is_own = outer if stub.role != "code" or outer.any() else np.ones_like(outer)
                stub = replace(stub, codes=stub.codes[_latest(written | is_own | _own_code(stubs, written))])
                outer = outer | written
        if stub.role == "remark":  # the blanks in a row that is marked as a total stand for all
            outer = outer | stub.where(lambda label: means(label, "total"))
        filled.append(stub)
    return filled


def sections(
    grid: Grid, header: Header, rows: np.ndarray, has_data: np.ndarray, stubs: list[Dimension]
) -> list[Dimension]:
    """The headings between the rows of data, as a dimension, if there are any."""
    idle = np.flatnonzero(~has_data[: data_end(has_data)])[:_MOST_HEADINGS]
    lists_places = any(
        sum(map(is_known_place, stub.labels[:50])) > 3 for stub in stubs if header.year_row is not None
    )
    headings: dict[int, str] = {}
    for at, cells in zip(idle.tolist(), grid.rows(rows[idle]), strict=True):
        texts = [cell for cell in cells if cell]
        if len(texts) == 1 and not (lists_places and is_known_place(texts[0])):
            headings[at] = LEVELS.join(filter(None, [headings.pop(at - 1, ""), texts[0]]))
    if not headings:
        return []
    starts = np.zeros(len(rows), int)
    starts[list(headings)] = np.arange(1, len(headings) + 1)
    first = header.title[-1] if header.title else ""
    section = Dimension.of("", [first, *headings.values()], ROWS, "section")
    section = replace(section, codes=section.codes[np.maximum.accumulate(starts)])
    years = [parse_time(label.split(LEVELS)[-1]) for label in section.labels]
    has_time = header.year_row is not None or any(stub.role in ("time", "cohort") for stub in stubs)
    if has_time or not any(years):
        return [section]
    return [replace(section, role="time", meanings=years), *_places_above(section, stubs)]


def _places_above(section: Dimension, stubs: list[Dimension]) -> list[Dimension]:
    """The heading above each year's, less its footnote marks, where the column's name says that it is a place."""
    named = [stub.name for stub in stubs[:1] if says(stub.name, "location") and says(stub.name, "year")]
    above = [
        re.sub(r"(?<=[a-z)]) ?\d+(,\d+)*$", "", ["", *label.split(LEVELS)][-2]) for label in section.labels
    ]
    if not named or not any(above):
        return []
    places = np.array(above, object)[section.codes]
    return [Dimension.of("location", places[_latest(places != "")].tolist(), ROWS)]
