"""From a run's tidy tables, whatever step made them, to the layout of a workbook's sheets: years as columns."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from bayes_tfr.summaries import percent_of

type Pieces = Callable[[], Iterable[pd.DataFrame]]
"""Gives a table one location at a time, as often as it is asked, so that no more than that is in memory."""

STATISTIC, DIGITS = "statistic", " digits"
"""The columns of a `Sheet`'s rows that name their values, and that give their decimals."""

_MOST_TIMES = 16_000  # Excel has 16,384 columns
_MADE_BY = ("location", "model", "method", "variant")
_TIMES = {"year": "Years", "cohort": "Years of birth", "last": "Each period's last year"}
_STATISTICS = {"q50": "Median", "sd": "Standard deviation", "tfr": "TFR", "rate": "Rate by age"}
_KNOWN = {
    "completed": ("Completed", ""),
    "forecast": ("Forecast", "Values cumulated through each age"),
    "observed": ("Observed", "The data as they were reported"),
    "history": ("Estimated past", "The true past TFR, allowing for errors in the data"),
    "baseline": ("Without conditions", "The TFR, without what was given"),
    "averages": ("Averages", "The TFR, averaged along whole paths"),
    "by_age": (
        "Rates by age",
        "Births per woman and year of age. Their medians do not add up to the median TFR",
    ),
    "schedule": ("Central schedule", "Births per woman and year of age, which add up to the median TFR"),
    "mean_age": ("Mean age", "The mean age at childbearing"),
    "cohorts": ("Cohorts", "Completed fertility, in children per woman"),
    "births": ("Births", "Births in each year"),
    "births_sums": ("Births summed", "Births, summed along whole paths"),
    "parity": ("Parity", "Shares of women by their number of children"),
    "rates": ("Rates", "What each age adds to the cumulative value"),
    "variants": ("Variants", "The TFR of each variant"),
    "variants_probabilities": (
        "Variants' probabilities",
        "The chance that the average TFR up to a year, or that year's TFR, is below the variant's",
    ),
    "variants_ranges": (
        "Variants' ranges",
        "The chance that the average TFR up to a year, that year's, or every year's so far is inside the range",
    ),
}
_LAST = ("scenario_parameters", "parameters", "priors", "failures")


def heading(column: object) -> str:
    """A column's name in words."""
    name, percent = str(column), percent_of(column)
    words = name.replace("_", " ")
    return _STATISTICS.get(name) or (f"{percent:g}% point" if percent else words[:1].upper() + words[1:])


def digits_for(values: np.ndarray) -> int:
    """Decimals that show about four digits of the largest value, and none if all are whole."""
    finite = np.abs(values[np.isfinite(values)])
    if not (finite % 1).any() and finite.max(initial=0) > 1:
        return 0
    return int(np.clip(3 - np.floor(np.log10(finite.max(initial=0) or 1)), 0, 6))


@dataclass
class Sheet:
    """A table's layout. `labels` come first; then the `times`, or without them the table's own `values`."""

    title: str
    subtitle: str
    pieces: Pieces
    labels: list[str] = field(default_factory=list)
    values: list[str] = field(default_factory=list)
    time: str | None = None
    times: list[int] = field(default_factory=list)
    texts: dict[str, set[str]] = field(default_factory=dict)
    """What each column of text holds."""

    def rows(self) -> Iterator[pd.DataFrame]:
        """Each piece, with columns for its `labels` and its `times` or `values`."""
        for piece in self.pieces():
            if self.time is None:
                yield piece.reindex(columns=[*self.labels, *self.values])
            elif len(piece):
                yield self._across(piece)

    def _across(self, piece: pd.DataFrame) -> pd.DataFrame:
        keys = [name for name in self.labels if name != STATISTIC]
        piece = piece.reindex(columns=[*keys, self.time, *self.values])
        row = piece.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
        labels = piece[keys].iloc[np.unique(row, return_index=True)[1]].reset_index(drop=True)
        block = labels.groupby([key for key in keys if key in _MADE_BY], sort=False, dropna=False).ngroup()
        values = piece[self.values].to_numpy(float, na_value=np.nan).T
        grid = np.full((len(values), len(labels), len(self.times)), np.nan)
        grid[:, row, np.searchsorted(self.times, piece[self.time])] = values
        digits = dict(zip(self.values, map(digits_for, values), strict=True))
        if "q50" in digits:
            digits |= {name: digits["q50"] for name in digits if name in ("mean", "sd") or percent_of(name)}
        value, label = np.nonzero(~np.isnan(grid).all(axis=2))
        order = np.argsort(block.to_numpy()[label], kind="stable")
        value, label = value[order], label[order]
        columns = {key: labels[key].array[label] for key in keys}
        columns[STATISTIC] = np.array([heading(name) for name in self.values])[value]
        columns[DIGITS] = np.array(list(digits.values()))[value]
        return pd.concat(
            [pd.DataFrame(columns), pd.DataFrame(grid[value, label], columns=self.times)], axis=1
        )


def _roles(piece: pd.DataFrame) -> tuple[str | None, list[str], list[str]]:
    """The time, the labels and the values. Whole numbers are labels if they stand before the first fraction."""
    time = next((name for name in _TIMES if name in piece and piece[name].dtype.kind in "iu"), None)
    numbers = [name for name in piece if name != time and piece[name].dtype.kind in "iuf"]
    fractions = [name for name in numbers if piece[name].dtype.kind == "f" and name not in ("age", "width")]
    values = numbers[numbers.index(fractions[0]) :] if fractions else numbers[-1:]
    labels = [name for name in piece if name != time and name not in values]
    if time == "last" and "first" in labels and not piece.duplicated(list({*labels, time} - {"first"})).any():
        labels.remove("first")  # the kind of period tells it
    return time, labels, values


def lay_out(title: str, subtitle: str, pieces: Pieces) -> Sheet:
    """Years become columns if each row then has several, and no value is lost. Any other table stays as it is."""
    columns, labels, values = dict[str, None](), dict[str, None](), dict[str, None]()
    texts, times, kinds, fits = dict[str, set[str]](), set[int](), set[str | None](), True
    cells = rows = 0
    for piece in filter(len, pieces()):
        time, own_labels, own_values = _roles(piece)
        columns |= dict.fromkeys(piece)
        labels |= dict.fromkeys(own_labels)
        values |= dict.fromkeys(own_values)
        kinds.add(time)
        for name in (name for name in own_labels if piece[name].dtype.kind not in "iuf"):
            texts.setdefault(name, set()).update(map(str, piece[name].dropna().unique()))
        if time is not None:
            fits &= not piece[time].hasnans and not piece.duplicated([*own_labels, time]).any()
            times.update(piece[time].dropna().tolist())
            cells, rows = cells + len(piece), rows + len(piece[own_labels].drop_duplicates())
    time = kinds.pop() if len(kinds) == 1 else None
    is_full = cells >= (min(2, len(times)) if "q50" in values else 3) * rows
    if not (time and values and fits and is_full and len(times) <= _MOST_TIMES) or labels.keys() & values:
        first = [name for name in columns if name in _MADE_BY]
        return Sheet(
            title, subtitle, pieces, first, [name for name in columns if name not in first], texts=texts
        )
    ordered = sorted(values, key=lambda name: (name != "q50", not percent_of(name)))
    named = [*labels, *([STATISTIC] if len(values) > 1 else [])]
    named.sort(key=lambda name: 0 if name in _MADE_BY else 1 if name == STATISTIC else 2)
    subtitle = f"{subtitle}{'. ' if subtitle else ''}{_TIMES[time]} as columns."
    texts[STATISTIC] = set(map(heading, values))
    return Sheet(title, subtitle, pieces, named, ordered, time, sorted(times), texts)


def _of_variant(variant: str, tables: Iterable[Pieces]) -> Iterator[pd.DataFrame]:
    for pieces in tables:
        yield from (piece[piece["variant"] == variant].drop(columns="variant") for piece in pieces())


def sheets_of(tables: Mapping[str, Pieces], measure: str) -> list[Sheet]:
    """A sheet for each table, and one for each variant with all that it has by year. `measure` is the first one's."""
    order = [name for name in _KNOWN if name in tables]
    order += [name for name in tables if name not in (*_KNOWN, *_LAST)]
    sheets = {}
    for name in [*order, *(name for name in _LAST if name in tables)]:
        title, subtitle = _KNOWN.get(name, (heading(name), ""))
        sheets[name] = lay_out(title, measure if name == order[0] else subtitle, tables[name])
    sheets = {name: sheet for name, sheet in sheets.items() if sheet.labels}
    varied = [sheet for sheet in sheets.values() if sheet.time == "year" and "variant" in sheet.labels]
    variants = dict.fromkeys(
        name for sheet in varied for piece in sheet.pieces() for name in piece["variant"].unique()
    )
    own = [
        lay_out(f"Variant {name}", "", partial(_of_variant, name, [sheet.pieces for sheet in varied]))
        for name in variants
    ]
    known = sum(name in _KNOWN for name in sheets)
    return [*list(sheets.values())[:known], *own, *list(sheets.values())[known:]]
