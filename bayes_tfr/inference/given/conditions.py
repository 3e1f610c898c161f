"""What may be given, and the checks that need no sampling."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Setting
from bayes_tfr.data.about import about
from bayes_tfr.data.matching import match_locations
from bayes_tfr.data.text import shown
from bayes_tfr.errors import DataError, InputError, PriorError
from bayes_tfr.models.block import Block
from bayes_tfr.models.results import Target
from bayes_tfr.priors import Between, Prior, check_belief
from bayes_tfr.priors.syntax import parse_value

_USAGE = "Write 2030=1.3, or 2050=1.2..1.5 for a 90% range; and with several locations, Norway:2030=1.3."


@dataclass(frozen=True)
class Condition:
    """One year's TFR: a number, or a belief that becomes its distribution. `location` is "" if there is only one."""

    location: str
    year: int
    value: float | Between | Prior

    def __str__(self) -> str:
        if isinstance(value := self.value, Between):
            what = f"{value.low:g}..{value.high:g}"
        else:
            what = f"{value:g}" if self.is_point else repr(value)
        return f"{self.location}:{self.year}={what}".removeprefix(":")

    @property
    def is_point(self) -> bool:
        return isinstance(self.value, float)

    def quantile(self, shares: Any, low: float = 0.0, high: float = np.inf) -> np.ndarray:
        """Of the given value, within the bounds `low` and `high`."""
        if isinstance(self.value, float):
            return np.full(np.shape(shares), self.value)
        belief = self.value.prior(low, high) if isinstance(self.value, Between) else self.value
        return np.asarray(belief.quantile(shares, low, high))

    @property
    def ends(self) -> tuple[float, float]:
        """The value twice, or the ends of its range."""
        if isinstance(self.value, Between):
            return self.value.low, self.value.high
        low, high = self.quantile(np.array([0.05, 0.95]))
        return float(low), float(high)


def _condition(location: Any, year: Any, value: Any) -> Condition:
    try:
        belief = check_belief("value", parse_value(value) if isinstance(value, str) else value)
    except PriorError as error:
        raise InputError(f"The value given for {year} cannot be used. {error}") from None
    if not isinstance(year, Integral) or not isinstance(belief, Real | Between | Prior):
        raise InputError(f"{year!r}={value!r} cannot be given. {_USAGE}")
    return Condition(
        str(location or "").strip(), int(year), float(belief) if isinstance(belief, Real) else belief
    )


def _from_file(path: Any) -> list[Condition]:
    """Columns year, low and high, with location if need be; lines such as 2030=1.3; or any table of TFRs."""
    from bayes_tfr.data.files.cells import parse_number
    from bayes_tfr.data.files.counts import read_rows
    from bayes_tfr.data.files.vocabulary import means

    rows = read_rows(path)
    if all("=" in row[0] for row in rows):
        return [_from_text(",".join(filter(None, row))) for row in rows]
    start = next((at for at, row in enumerate(rows) if any(means(cell, "year") for cell in row)), None)
    kinds = {
        "year": ["year"],
        "where": ["location"],
        "low": ["lower_end"],
        "high": ["upper_end"],
        "value": ["value", "tfr"],
    }
    header = [] if start is None else rows[start]
    at = {key: i for key, words in kinds.items() for i, cell in enumerate(header) if means(cell, *words)}
    if start is None or not ("value" in at or {"low", "high"} <= at.keys()):
        raise DataError(
            f"{shown(path)} needs the columns year and tfr, or year, low and high; and location for several."
        )
    found = []
    for row in rows[start + 1 :]:
        if sum(map(bool, row)) < 2 and not any(parse_number(cell.partition("..")[0]) for cell in row):
            continue  # a footnote
        cell = {key: row[at[key]] if key in at else "" for key in kinds}
        year, low, high, value = (parse_number(cell[key]) for key in ("year", "low", "high", "value"))
        if year is None or year.value % 1 or bool(low) != bool(high) or not (low or cell["value"]):
            raise DataError(
                f"The row {shown(', '.join(row))} of {shown(path)} needs a year, and a value or both ends."
            )
        given = f"{low.value}..{high.value}" if low and high else value.value if value else cell["value"]
        found.append(_condition(cell["where"], int(year.value), given))
    if not found:
        raise DataError(f"{shown(path)} holds no condition. Add a row under its header.")
    return found


def _from_text(text: str) -> Condition:
    found = re.fullmatch(r"(?:(.+):)?\s*(\d{4})\s*=(.+)", text.strip())
    if found is None:
        raise InputError(f"--given {shown(text)} is neither a condition nor a file. {_USAGE}")
    return _condition(found[1], int(found[2]), found[3].strip())


def parse_given(given: Setting) -> list[Condition]:
    """From ``{year: value}``, ``{location: {year: value}}`` or ``{(location, year): value}``; texts; or files."""
    if given is None or isinstance(given, Condition):
        return [] if given is None else [given]
    if isinstance(given, str | os.PathLike):
        return _from_file(given) if os.path.isfile(given) else [_from_text(str(given))]
    if isinstance(given, Mapping | pd.Series):
        found = []
        for key, value in given.items():
            if isinstance(value, Mapping | pd.Series):
                found += [replace(condition, location=str(key)) for condition in parse_given(value)]
            else:
                found.append(_condition(*(key if isinstance(key, tuple) else ("", key)), value))  # type: ignore[call-arg]
        return found
    if isinstance(given, Iterable):
        return [condition for item in given for condition in parse_given(item)]
    raise InputError(f"given takes a mapping such as {{2030: 1.3}}, not {given!r}.")


def no_whole_paths(model: str) -> InputError:
    return InputError(f"The model '{model}' cannot be given future values: it has no whole paths of the TFR.")


def placed(conditions: list[Condition], known: list[str], usual: list[str]) -> list[Condition]:
    """The `conditions` under the `known` names of their locations. One that names none is for the `usual` one."""
    found = []
    for condition in conditions:
        if not condition.location and len(usual) > 1:
            raise InputError(f"--given {condition} must name its location, as in {usual[0]}:{condition}.")
        name = match_locations(condition.location, known)[0] if condition.location else usual[0]
        found.append(replace(condition, location=str(name)))
    return found


def checked(
    conditions: list[Condition], origin: int, years: np.ndarray, limits: tuple[float, float]
) -> list[Condition]:
    """The `conditions` of a forecast, once each, with the points first."""
    (low, high), found = limits, dict[tuple[str, int], Condition]()
    for condition in conditions:
        if condition.year <= origin:
            raise InputError(
                f"--given {condition} is not after the origin, {origin}. Put a known value in the data."
            )
        if condition.year > years[-1]:
            raise InputError(
                f"--given {condition} is after the forecast's last year, {years[-1]}. Raise --until."
            )
        if condition.year not in years:
            raise InputError(
                f"--given {condition} is between the forecast's steps, {years[0]}, {years[0] + 5} and so on."
            )
        if not (low < condition.ends[0] and condition.ends[1] < high):
            raise InputError(
                f"--given {condition} is outside the model's bounds, {low:g} and {high:.4g}. Move one of them."
            )
        if (other := found.setdefault((condition.location, condition.year), condition)) != condition:
            raise InputError(f"--given {other} and --given {condition} clash. Give one condition for a year.")
    return sorted(found.values(), key=lambda condition: (not condition.is_point, condition.year))


def unplaced(conditions: list[Condition]) -> list[Condition]:
    """The `conditions` as a forecast of one location has them."""
    return [replace(condition, location="") for condition in conditions]


def check_given(conditions: list[Condition], block: Block, target: Target) -> list[Condition]:
    """The `conditions` of a fit's forecast, `placed` and `checked`."""
    if block.model.kind != "period" or not block.template.takes_conditions:
        raise no_whole_paths(block.model.name)
    facts = about(block.data)
    if block.model.pools:
        conditions = placed(conditions, list(block.data["location"].values), list(target["location"]))
    else:
        conditions = unplaced(placed(conditions, [facts.location], [facts.location]))
    return checked(conditions, facts.origin, target["year"], block.limits)


def with_given_locations(target: Target, conditions: list[Condition]) -> Target:
    """A location that something is given for is forecast too."""
    if "location" not in target:
        return target
    names = dict.fromkeys([*map(str, target["location"]), *(condition.location for condition in conditions)])
    return target | {"location": np.array(list(names))}
