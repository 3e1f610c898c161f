"""Choosing among the sheets, files and tables of one source."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Input
from bayes_tfr.data.files.containers import Part, Source, use_source
from bayes_tfr.data.files.grid import Grid, NoTable
from bayes_tfr.data.files.interpret import interpret, read_exposure
from bayes_tfr.data.files.layout import COLUMNS, Layout
from bayes_tfr.data.files.locations import NotHere
from bayes_tfr.data.files.orders import interpret_orders
from bayes_tfr.data.files.publisher import publisher_of
from bayes_tfr.data.files.reading import Reading
from bayes_tfr.data.files.scores import UNKNOWN, score
from bayes_tfr.data.files.tables import find_tables
from bayes_tfr.data.files.vocabulary import says
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.side_files import side_file
from bayes_tfr.data.table import Request, Table
from bayes_tfr.data.text import counted, fold, listing, shown
from bayes_tfr.errors import DataError, suggest

_MOST_OFFERS = 60
_SUITS = {
    "tfr": ("tfr", "period rates"),
    "rates": ("period rates",),
    "cohorts": ("period rates", "cohort rates", "cumulative"),
}


def _likeliest(errors: list[NoTable]) -> NoTable:
    return next((error for error in errors if isinstance(error, NotHere)), errors[0])


def _merge(tables: list[tuple[Layout, Table]], name: str) -> Table:
    """Join tables that continue each other: the same kind of values for other years or locations."""
    first = tables[0][1]
    if len(tables) == 1:
        return first
    frame = pd.concat([table.frame for _, table in tables]).drop_duplicates()
    keys = [key for key in ("location", "time", "age") if key in frame]
    if (
        len({(table.kind, table.step, *table.frame) for _, table in tables}) > 1
        or frame.duplicated(keys).any()
    ):
        titles = [
            " ".join(layout.title[-1:] or layout.labels()) or f"from row {layout.rows[0] + 1}"
            for layout, _ in tables
        ]
        raise DataError(
            f"{name} has {len(tables)} tables with different values: {listing(titles)}. "
            "Choose one by words of its title with --column, or save it on its own."
        )
    order = np.lexsort([*(frame[key] for key in keys[:0:-1]), pd.factorize(frame["location"])[0]])
    notes = Notes().extend(*(table.notes for _, table in tables))
    notes.add(f"Joined {len(tables)} tables, one below the other.")
    return replace(
        first,
        frame=frame.iloc[order].reset_index(drop=True),
        notes=notes,
        not_learnt=[name for _, table in tables for name in table.not_learnt],
        totals=None,
    )


def _with_offers[E: DataError](error: E, layout: Layout, source: str, request: Request) -> E:
    """`error`, followed by the columns that could be read in place of the one that failed."""
    labels = [
        label for d in layout.having("other") if d.axis == COLUMNS for label in d.used_labels() if label
    ]
    settled = (
        request.column
        or request.by_order
        or request.exposure is not None
        or isinstance(error, NotHere)
        or "Choose one" in str(error)
    )
    if settled or not 1 < len(labels) <= _MOST_OFFERS or np.prod(layout.shape) > 1_000_000:
        return error
    working = []
    for label in (label for label in labels if score(label) >= UNKNOWN):
        with suppress(DataError):
            interpret(layout, source, replace(request, column=label), None)
            working.append(label)
    return type(error)(f"{error} With --column, these can be read: {listing(working)}.") if working else error


def _read_grid(
    grid: Grid, name: str, source: str, request: Request, exposure: Callable[[], Reading] | None
) -> Table:
    tables, errors, read = [], [], interpret_orders if request.by_order else interpret
    try:
        for layout in find_tables(grid, name, request.column):
            try:
                tables.append((layout, read(layout, source, request, exposure)))
            except NoTable as error:
                errors.append(_with_offers(error, layout, source, request))
            except DataError as error:
                raise _with_offers(error, layout, source, request) from None
    except NoTable as error:
        errors.append(error)
    if not tables:
        raise type(error_ := _likeliest(errors))(" ".join([str(error_), *grid.notes.doubts]))
    table = _merge(tables, name)
    if errors:
        table.notes.add(f"Left out {counted(len(errors), 'other table')}. {errors[0]}")
    notes = Notes().extend(grid.notes, table.notes)
    return replace(table, notes=notes, publisher=publisher_of(tables[0][0], source))


def _named(parts: list[Part], sheet: str) -> Part | None:
    for spelling in (
        str,
        fold,
        lambda name: fold(PurePosixPath(name).name),
        lambda name: fold(PurePosixPath(name).stem),
    ):
        found = [part for part in parts if spelling(part.name) == (sheet if spelling is str else fold(sheet))]
        if len(found) == 1:
            return found[0]
    return None


def choose_part[T](
    content: Grid | list[Part], name: str, request: Request, read: Callable[[Grid, str], T], notes: Notes
) -> T:
    """Read the part that is named, or else the only one that holds fertility data."""
    sheet = request.sheet
    if isinstance(content, Grid):
        if sheet is not None:
            raise DataError(f"{name} has no sheets, so there is no sheet {shown(sheet)}. Leave out --sheet.")
        return read(content, name)
    names = [part.name for part in content]

    def read_part(part: Part, sheet: str | None, notes: Notes) -> T:
        notes.add(f"Sheet: {shown(part.name)}.")
        where = f"sheet {shown(part.name)} of {name}"
        return choose_part(part.content(), where, replace(request, sheet=sheet), read, notes)

    if sheet is not None:
        if part := _named(content, sheet):
            return read_part(part, None, notes)
        workbooks = [part for part in content if part.name.lower().endswith((".xlsx", ".xls", ".ods"))]
        if len(workbooks) == 1:
            return read_part(workbooks[0], sheet, notes)
        hint = "" if sheet.isdigit() else suggest(sheet, names)
        raise DataError(
            f"{name} has no sheet named {shown(sheet)}.{hint} Its sheets are {listing(names, 40)}."
        )
    if len(content) == 1:
        return read_part(content[0], None, notes)
    if request.locations and len(request.locations) == 1 and (part := _named(content, request.locations[0])):
        return read_part(part, None, notes)
    projected = [part.name for part in content if says(part.name, "projection", "variant", "variant_label")]
    if not any(says(other, "estimate") for other in names if other not in projected):
        projected = []
    elif projected:
        notes.add(f"Left out the sheets of projections: {listing(projected, 3)}.")
    found: dict[str, tuple[T | DataError, Notes]] = {}
    errors = []
    for part in (part for part in content if part.name not in projected):
        own_notes = Notes()
        try:
            found[part.name] = read_part(part, None, own_notes), own_notes
        except NoTable as error:
            errors.append(error)
        except DataError as error:
            found[part.name] = error, own_notes
    kinds = _SUITS.get(request.want)
    found = {
        key: pair
        for key, pair in found.items()
        if not (kinds and isinstance(pair[0], Table) and pair[0].kind not in kinds)
    } or found
    if len(found) > 1:
        sound = sorted(found, key=lambda key: isinstance(found[key][0], DataError))
        raise DataError(
            f"{name} has several sheets that could be meant: {listing(sound, 40)}. Choose one with --sheet."
        )
    if not found:
        telling = [
            error for error in errors if " has no table " not in str(error) and " is empty" not in str(error)
        ]
        raise type(error_ := _likeliest(telling or errors))(
            f"No sheet of {name} can be read; they are {listing(names, 12)}. For one, {error_}"
        )
    ((result, own_notes),) = found.values()
    if isinstance(result, DataError):
        raise result
    notes.extend(own_notes)
    return result


def _read_exposure(main: Request) -> Reading:
    def read(opened: Source) -> Reading:
        def women(grid: Grid, name: str) -> Reading:
            return read_exposure(next(find_tables(grid, name, request.column)), opened.name, request)

        return choose_part(opened.content, opened.name, request, women, Notes())

    with side_file(main.exposure) as (path, choices):
        request = replace(replace(main, column=None, sheet=None), **choices)
        return use_source(path, request, read)


def _read_source(request: Request, opened: Source) -> Table:
    exposure = cache(partial(_read_exposure, request))

    def read(grid: Grid, name: str) -> Table:
        return _read_grid(grid, name, opened.name, request, None if request.exposure is None else exposure)

    table = choose_part(opened.content, opened.name, request, read, opened.notes)
    return replace(table, source=opened.name, notes=opened.notes.extend(table.notes))


def read_file(source: Input, request: Request) -> Table:
    """Read a path, a URL, an open file, or a pandas or xarray object."""
    return use_source(source, request, partial(_read_source, request))
