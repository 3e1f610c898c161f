"""Tables in which several sources give their own estimates of the same years, often at decimal years."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from bayes_tfr.data.files.grid import Column, Grid
from bayes_tfr.data.files.layout import ROWS, Dimension, Layout
from bayes_tfr.data.files.vocabulary import means

_DECIMAL_YEAR = re.compile(r"(\d{4})[.,]\d+")
_SEARCHED = 30  # rows, in which the header must stand


def split_dates(grid: Grid) -> tuple[Grid, Column | None]:
    """If a header names the years and their sources: the grid with whole years, and the years as they were."""
    for row in (
        grid.rows(np.arange(min(_SEARCHED, len(grid.columns[0].codes)))) if len(grid.columns) < 50 else ()
    ):
        years = [at for at, cell in enumerate(row) if means(cell, "year")]
        if years and any(means(cell, "source") for cell in row):
            dates = grid.columns[years[0]].as_text()
            whole = [
                found[1] if (found := _DECIMAL_YEAR.fullmatch(cell)) else cell
                for cell in dates.labels.to_pylist()
            ]
            column = Column.of([pa.array(whole, pa.string()).dictionary_encode().take(dates.codes)])
            return replace(
                grid, columns=[*grid.columns[: years[0]], column, *grid.columns[years[0] + 1 :]]
            ), dates
    return grid, None


def with_dates(layout: Layout, dates: Column | None) -> Layout:
    """The layout with the decimal years that `split_dates` set aside. A whole year has no meaning there."""
    if dates is None or layout.find("age"):
        return layout
    part = dates.part(layout.rows)
    labels = part.labels.to_pylist()
    meanings = [float(cell.replace(",", ".")) if _DECIMAL_YEAR.fullmatch(cell) else None for cell in labels]
    return replace(
        layout, dimensions=[*layout.dimensions, Dimension("", labels, part.codes, ROWS, "date", meanings)]
    )


def mark_sources(layout: Layout) -> Layout:
    """Give the columns of sources and methods their roles, so that no choice is made among them."""
    for role in ("source", "method") if layout.find("date") else ():
        named = (d for d in layout.having("remark", "other") if d.axis == ROWS and means(d.name, role))
        if found := next(named, None):
            layout = layout.swap(found, replace(found, role=role))
    return layout


def read_sources(layout: Layout, keys: dict[str, np.ndarray], present: np.ndarray) -> dict[str, np.ndarray]:
    """Each cell's ``date``, ``source`` and ``method``, if sources meet in a year or years have decimals."""
    date, source, method = (layout.find(role) for role in ("date", "source", "method"))
    if date is None or source is None:
        return {}
    exact = np.array([np.nan if when is None else when for when in date.meanings])[date.codes]
    dates = np.where(np.isnan(exact)[:, None], keys["time"], exact[:, None])
    cells = (keys["place"].astype(np.int64) * 10_000 + keys["time"])[present]
    has_rivals = len(np.unique(cells)) < len(cells) and any(d and len(d.used()) > 1 for d in (source, method))
    if not has_rivals and len(np.unique(dates[present] % 1)) <= 1:
        return {}

    def labels(dimension: Dimension) -> np.ndarray:
        return layout.spread(dimension, np.array(dimension.labels, object)[dimension.codes])

    return {
        "date": dates,
        "source": labels(source),
        "method": labels(method) if method else np.full(dates.shape, "", object),
    }
