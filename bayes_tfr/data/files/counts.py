"""Numbers of women or births, past and projected; and small tables without years."""

from functools import partial

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Input
from bayes_tfr.data.files.containers import Source, use_source
from bayes_tfr.data.files.grid import Grid, NoTable
from bayes_tfr.data.files.parts import choose_part
from bayes_tfr.data.files.publisher import is_un_layout
from bayes_tfr.data.files.reading import prepare, read_series
from bayes_tfr.data.files.schedules import settle_ages
from bayes_tfr.data.files.scores import Purpose
from bayes_tfr.data.files.tables import find_tables
from bayes_tfr.data.files.vocabulary import says
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.side_files import side_file
from bayes_tfr.data.table import Request
from bayes_tfr.errors import DataError


def _counts(request: Request, purpose: Purpose, opened: Source, grid: Grid, name: str) -> pd.DataFrame:
    if request.per:
        raise DataError(f"{name} is read as numbers of persons, so --per cannot apply. Leave it out.")
    layout, notes = next(find_tables(grid, name, request.column)), Notes().extend(grid.notes)
    aged, overall, _ = prepare(layout, request, notes)
    if aged is None and overall is None:
        raise NoTable(f"{name} has values only for unknown ages. Check its column of ages.")
    reading = read_series(aged or overall or layout, opened.name, request, purpose, notes)
    wording, records = (
        reading.wording,
        reading.records if aged is None else settle_ages(reading.records, notes),
    )
    texts = [*wording.labels, *wording.title, *wording.footnotes, *(d.name for d in layout.dimensions)]
    in_thousands = is_un_layout(layout) or any(says(text, "thousands") for text in texts)
    frame = reading.frame(records, 0.001 if in_thousands else 1).rename(columns={"time": "year"})
    frame.attrs = {
        "source": opened.name,
        "notes": notes.decisions,
        "named": reading.table("tfr", records).named,
        "in_thousands": in_thousands,
        "female": any(says(text, "female") or text == "F" for text in [*texts, *notes.decisions]),
    }
    return frame


def read_counts(source: Input, purpose: Purpose) -> pd.DataFrame:
    """``location, code, year, value``, with ``age, width`` if the source has ages. Stated thousands become persons."""

    def read(opened: Source) -> pd.DataFrame:
        return choose_part(
            opened.content, opened.name, request, partial(_counts, request, purpose, opened), Notes()
        )

    with side_file(source) as (path, choices):
        return use_source(path, request := Request("counts", **choices), read)


def read_rows(source: Input) -> list[list[str]]:
    """The rows of a small table as text, without its empty rows and columns."""

    def rows(grid: Grid, name: str) -> list[list[str]]:
        filled = Grid([column for column in grid.columns if column.filled().any()])
        found = filled.rows(np.arange(len(grid.columns[0].codes))) if filled.columns else []
        if not found:
            raise NoTable(f"{name} is empty. Save it again.")
        return [row for row in found if any(row)]

    with side_file(source) as (path, choices):
        request = Request("counts", **choices)
        return use_source(
            path, request, lambda opened: choose_part(opened.content, opened.name, request, rows, Notes())
        )
