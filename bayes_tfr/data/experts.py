"""An expert panel's ranges for the TFR."""

import re

import pandas as pd

from bayes_tfr.aliases import Input
from bayes_tfr.data.files.cells import parse_number, parse_time, tidy
from bayes_tfr.data.files.named_columns import USUAL, Headers, number_in, read_columns
from bayes_tfr.data.files.vocabulary import plain, says
from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.data.text import listing, shown
from bayes_tfr.errors import DataError, warn

_LAYOUT = (
    "the columns expert, year, low and high, with rows such as A,2050,1.3,1.7; and any location and weight"
)
_HEADERS: Headers = {
    **USUAL,
    "weight": lambda cell: bool(re.search(r"\bweights?\b", plain(cell))),
    "expert": lambda cell: bool(
        re.fullmatch(r"(expert|panell?ist|respondent)s?( name| id)?|name", plain(cell))
    ),
    "main": lambda cell: says(cell, "central_variant") or plain(cell) in ("mean", "best", "best guess"),
}


def _years(cell: str, where: str) -> tuple[int, int]:
    """The first and the last year of a span, or one year twice."""
    if (span := re.fullmatch(r"(\d{4}) ?- ?(\d{4})", tidy(cell))) and span[1] <= span[2]:
        return int(span[1]), int(span[2])
    if (when := parse_time(cell)) is None or when.span > 1:
        raise DataError(
            f"{where} has {shown(cell)} where a year belongs. Write 2050, or 2040-2070 for the average of a span."
        )
    return when.year, when.year


def _check_range(low: float, high: float, where: str) -> None:
    if pd.isna(low) or pd.isna(high):
        raise DataError(f"{where} lacks one end of its range. Give both low and high.")
    if low > high:
        raise DataError(f"{where} has a reversed range, {low:g} to {high:g}. Put the lower end under low.")
    if low == high:
        raise DataError(f"{where} has {low:g} at both ends. Give a range that is 90% likely to hold the TFR.")
    if low <= 0 or high > HIGHEST_TFR:
        raise DataError(
            f"{where} is out of bounds, at {low:g} to {high:g}. Give births per woman, such as 1.55."
        )


def _weights(rows: pd.DataFrame) -> pd.Series:
    """Each row's expert's weight. One row may state it, for a location or for all."""
    if rows["weight"].isna().all():
        return pd.Series(1.0, rows.index)
    weights = rows.groupby(["location", "expert"])["weight"].transform("first")
    weights = weights.fillna(rows.groupby("expert")["weight"].transform("first"))
    faults = {
        "has no weight, though others have. Give one to every expert, or to none": weights.isna(),
        "has a negative weight. Give 0 or more": rows["weight"] < 0,
        "has another weight than an earlier row. Give each expert one": (rows["weight"] - weights).abs() > 0,
        "has the weight 0, as all the others have. Give some expert more": (
            weights.groupby(rows["location"]).transform("sum") == 0
        ),
    }
    for fault, found in faults.items():
        if found.any():
            raise DataError(f"{rows['where'][found].iloc[0]} {fault}.")
    return weights


def _read(source: Input, hide_names: bool) -> pd.DataFrame:
    table = read_columns(source, _HEADERS, [{"expert", "year", "low", "high"}], _LAYOUT)
    name, labels, rows = table.attrs["source"], dict[str, str](), []
    for key in ("expert", "location"):  # as under a merged cell
        table[key] = table[key].mask(table[key] == "").ffill().fillna("")
    for row, own in table.iterrows():
        if not own["expert"]:
            if not any(map(parse_number, own)):  # a row of units
                continue
            raise DataError(f"Row {row} of {name} names no expert. Add a name or a number.")
        expert = labels.setdefault(
            own["expert"].casefold(), f"Expert {len(labels) + 1}" if hide_names else own["expert"]
        )
        where = f"Row {row} of {name} ({expert})"
        low, high, weight = (number_in(own.get(key, ""), where) for key in ("low", "high", "weight"))
        if pd.isna(low) and pd.isna(high):
            if own["year"]:
                warn(f"{where} has no range, and is left out.")
            continue
        _check_range(low, high, where)
        rows.append((own["location"], expert, *_years(own["year"], where), low, high, weight, where))
    if not rows:
        raise DataError(f"{name} holds no range. It needs {_LAYOUT}.")
    found = pd.DataFrame(
        rows, columns=["location", "expert", "first", "year", "low", "high", "weight", "where"]
    )
    if silent := [expert for expert in labels.values() if expert not in set(found["expert"])]:
        warn(f"Left out of the panel, with no range in {name}: {listing(silent)}.")
    if "main" in table:
        warn(f"The central values in {name} are not used. Each range stands for a belief about its middle.")
    found["weight"] = _weights(found)
    found.attrs["source"] = name
    return found


def read_experts(source: Input, hide_names: bool = False) -> pd.DataFrame:
    """``location, expert, first, year, low, high, weight``, and ``where`` each range stands, for messages.

    With `hide_names` the experts are numbered as they first appear, and no error quotes the file.
    """
    try:
        return _read(source, hide_names)
    except DataError as error:
        if not hide_names:
            raise
        message = re.sub(r"(?<!\w)'.*'(?!\w)", "something", str(error))
    raise DataError(message)  # out here, so that no traceback holds the first
