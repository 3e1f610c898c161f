"""Columns that say how wrong the values beside them may be: standard errors, or an interval's two ends."""

import re

import numpy as np
import pandas as pd
from scipy import special

from bayes_tfr.data.files.grid import Column
from bayes_tfr.data.files.layout import Layout
from bayes_tfr.data.files.numbers import read_numbers
from bayes_tfr.data.files.vocabulary import plain, says, without
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.places import is_known_place
from bayes_tfr.data.text import counted, listing, shown
from bayes_tfr.errors import DataError

_KINDS = ("effective_exposure", "relative_error", "standard_error", "lower_end", "upper_end")
_SPREADS = ("relative_error", "standard_error")
_LARGEST_SHARE = 0.2
_LEVEL = re.compile(r"\b(50|6[78]|80|90|95|99)\b")


def _spaced(name: str) -> str:
    return re.sub(r"(?<=[a-zA-Z])(?=\d)|(?<=\d)(?=[a-zA-Z])", " ", name)


def _kind_and_subject(name: str) -> tuple[str | None, set[str]]:
    """What kind of error a header states, if any, and its words for what that is the error of."""
    kind = next((kind for kind in _KINDS if says(_spaced(name), kind)), None)
    if kind is None or says(name, "variant"):
        return None, set()
    subject = set(_LEVEL.sub("", without(_spaced(name), kind, "interval", "percent")).split())
    return "relative_error" if kind == "standard_error" and _is_in_percent(name) else kind, subject


def _is_in_percent(name: str) -> bool:
    """As in ``se (%)``, but not in ``se (95%)``."""
    return bool(re.search(r"(?<![\d ]) *%|\b(per ?cent|pct)\b", name.lower().replace("_", " ")))


def _is_place(name: str) -> bool:
    """Whether a header ends in a place."""
    words = name.split()
    return any(is_known_place(" ".join(words[at:])) for at in range(len(words)))


def find_errors(names: dict[int, str], chosen: str | None) -> dict[int, dict[str, int]]:
    """Among the columns of numbers, by position: for each that has errors beside it, where they are, by kind.

    An error belongs to the column whose words it repeats, or else to the nearest before it.
    """
    parsed = {at: _kind_and_subject(name) for at, name in names.items() if plain(name) != plain(chosen or "")}
    errors = {at: pair for at, pair in parsed.items() if pair[0]}
    values, found = [at for at in names if at not in errors], dict[int, dict[str, int]]()
    for at, (kind, subject) in errors.items():
        owners = [other for other in values if subject <= set(plain(_spaced(names[other])).split())]
        if owners:
            owner = max((other for other in owners if other < at), default=owners[0])
            is_of_a_place = kind in _SPREADS and _is_place(without(names[at], *_SPREADS, "percent"))
            # Among places, SE is Sweden, and Upper Austria is no end.
            if is_of_a_place or not any(_is_place(names[other]) for other in values[:50]):
                found.setdefault(owner, {}).setdefault(str(kind), at)
    for kinds in found.values():
        if not {"lower_end", "upper_end"} <= kinds.keys():
            kinds.pop("lower_end", None), kinds.pop("upper_end", None)
    return found


def _numbers(layout: Layout, name: str, column: Column) -> np.ndarray:
    values, text = read_numbers([column], layout.rows, Notes())
    for row in layout.rows[text[:, 0] | np.isinf(values[:, 0])][:1]:
        raise DataError(
            f"Row {row + 1} of {layout.name} has {shown(column.cells(np.array([row]))[0])} under {shown(name)}, "
            "which is not a number. Correct it, or leave it blank."
        )
    return values[:, 0]


def _refuse(layout: Layout, faulty: np.ndarray, fault: str) -> None:
    for row in layout.rows[faulty][:1]:
        raise DataError(f"Row {row + 1} of {layout.name} has {fault}")


def _base(layout: Layout, name: str, errors: np.ndarray) -> int:
    """100 for relative errors in per cent, and 1 for shares."""
    stated = errors[errors > 0]
    if _is_in_percent(name) or (stated.size and np.median(stated) >= 1):
        return 100
    if stated.size and np.median(stated) > _LARGEST_SHARE:
        raise DataError(
            f"The relative errors under {shown(name)} in {layout.name} are about {np.median(stated):.2g}, which could "
            "be a share or per cent. Add (%) to that name, or give standard errors under 'se'."
        )
    return 1


def _read(
    layout: Layout, beside: dict[str, tuple[str, Column]], values: np.ndarray
) -> tuple[str, np.ndarray, str]:
    """One column's errors as a column of the records, and a note on them."""
    read = {
        kind: np.where(np.isnan(values), np.nan, _numbers(layout, *pair)) for kind, pair in beside.items()
    }
    names = {kind: shown(name) for kind, (name, _) in beside.items()}
    if "effective_exposure" in read:
        _refuse(layout, read["effective_exposure"] <= 0, "an exposure that is not above zero. Correct it.")
        if len(read) > 1:
            raise DataError(
                f"{layout.name} has two kinds of error: {listing(n for n, _ in beside.values())}. Keep one."
            )
        return "effective_exposure", read["effective_exposure"], f"Exposures: {names['effective_exposure']}."
    if "lower_end" in read:
        lower, upper = read["lower_end"], read["upper_end"]
        ends = f"{names['lower_end']} and {names['upper_end']}"
        _refuse(layout, lower > upper, f"the ends {ends} in the wrong order. Put the lower end first.")
        _refuse(
            layout, np.isnan(lower) != np.isnan(upper), f"only one of the ends {ends}. Give both or neither."
        )
        _refuse(layout, (values < lower) | (values > upper), f"a value outside its ends, {ends}. Correct it.")
    for kind in (kind for kind in reversed(_SPREADS) if kind in read):
        name, errors, note = names[kind], read[kind], f"Standard errors: {names[kind]}."
        if kind == "relative_error":
            base = _base(layout, beside[kind][0], errors)
            errors, note = (
                errors / base * values,
                f"Relative errors: {name}, {'in per cent' if base > 1 else 'as shares'}.",
            )
        _refuse(layout, errors < 0, f"a negative standard error under {name}. Correct it.")
        _refuse(
            layout,
            errors >= np.where(values > 0, values, np.nanmedian(values)),
            f"a standard error under {name} that is as large as its value, or larger. Give both in the same units, "
            "name the column 'se (%)' if it is in per cent, or leave that value blank.",
        )
        return "se", errors, note
    stated = _LEVEL.search(plain(_spaced(beside["lower_end"][0])))
    level, hint = (int(stated[1]), "") if stated else (95, " For another level, name them like lower_80.")
    note = f"{ends} are read as the ends of a {level}% interval.{hint}"
    return "se", (upper - lower) / (2 * special.ndtri(0.5 + level / 200)), note


def read_errors(layout: Layout, values: np.ndarray, notes: Notes) -> dict[str, np.ndarray]:
    """The ``se`` or the ``effective_exposure`` of each cell of `values`, if the table states any."""
    found: dict[str, np.ndarray] = {}
    for at, beside in enumerate(layout.errors):
        if beside:
            name, errors, note = _read(layout, beside, values[:, at])
            found.setdefault(name, np.full(values.shape, np.nan))[:, at] = errors
            notes.add(note)
    for errors in found.values():
        if blank := int((pd.isna(errors) & ~np.isnan(values)).sum()):
            notes.add(f"Taken as exact, with no error stated: {counted(blank, 'value')}.")
    return found
