"""What may be given, and the checks that need no sampling."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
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

_USAGE = (
    "Write 2030=1.3, or 2050=1.2..1.5 for a 90% range, or 2040-2070=1.6 for an average; and with several "
    "locations, Norway:2030=1.3."
)
_FLAGS = {"tfr": "--given", "mean_age": "--given-mean-age", "cohort": "--given-cohort"}


@dataclass(frozen=True)
class Condition:
    """One year's TFR: a number, or a belief that becomes its distribution. `location` is "" if there is only one.

    With `since`, it is the average from that year on. The `measure` may also be ``"mean_age"``, or ``"cohort"``,
    the completed fertility of those born in `year`. Messages call it by its `label`, if it has one.
    """

    location: str
    year: int
    value: float | Between | Prior
    since: int | None = None
    measure: str = "tfr"
    label: str = field(default="", compare=False, repr=False)

    def __str__(self) -> str:
        if isinstance(value := self.value, Between):
            what = f"{value.low:g}..{value.high:g}"
        else:
            what = f"{value:g}" if self.is_point else repr(value)
        measure = "" if self.measure == "tfr" else f"{self.measure.replace('_', ' ')} "
        return measure + f"{self.location}:{self.years}={what}".removeprefix(":")

    @property
    def first(self) -> int:
        return self.since or self.year

    @property
    def years(self) -> str:
        return f"{self.since}-{self.year}" if self.since else str(self.year)

    @property
    def what(self) -> str:
        """The measure, when and where, in words."""
        average = "average " if self.since else ""
        words = {"tfr": f"{average}TFR in", "mean_age": f"{average}mean age in", "cohort": "cohort of"}
        return f"the {words[self.measure]} {self.years}" + (f" for {self.location}" if self.location else "")

    @property
    def flag(self) -> str:
        """As on the command line."""
        return self.label or f"{_FLAGS[self.measure]} {replace(self, measure='tfr')}"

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
    since = None
    if isinstance(year, str) and (span := re.fullmatch(r"(\d{4})(?: ?[-\u2013] ?(\d{4}))?", year.strip())):
        since, year = int(span[1]), int(span[2] or span[1])
    if not isinstance(year, Integral) or not isinstance(belief, Real | Between | Prior):
        raise InputError(f"{year!r}={value!r} cannot be given. {_USAGE}")
    if since and since > int(year):
        raise InputError(f"The span {since}-{year} is reversed. Put the earlier year first.")
    belief = float(belief) if isinstance(belief, Real) else belief
    return Condition(str(location or "").strip(), int(year), belief, None if since == year else since)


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
    found = re.fullmatch(r"(?:(.+):)?\s*(\d{4}(?: ?[-\u2013] ?\d{4})?)\s*=(.+)", text.strip())
    if found is None:
        raise InputError(f"{shown(text)} is neither a condition nor a file. {_USAGE}")
    return _condition(found[1], found[2], found[3].strip())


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


def on_ages(mean_age: Setting, cohort: Setting) -> list[Condition]:
    """Conditions on these two measures, each as `parse_given` takes them."""
    given = {"mean_age": mean_age, "cohort": cohort}
    return [replace(own, measure=measure) for measure, each in given.items() for own in parse_given(each)]


def no_whole_paths(model: str) -> InputError:
    return InputError(f"The model '{model}' cannot be given future values: it has no whole paths of the TFR.")


def placed(conditions: list[Condition], known: list[str], usual: list[str]) -> list[Condition]:
    """The `conditions` under the `known` names of their locations. One that names none is for the `usual` one."""
    found = []
    for condition in conditions:
        if not condition.location and len(usual) > 1:
            raise InputError(
                f"{condition.flag} must name its location, as in {replace(condition, location=usual[0]).flag}."
            )
        name = match_locations(condition.location, known)[0] if condition.location else usual[0]
        found.append(replace(condition, location=str(name)))
    return found


def checked(
    conditions: list[Condition], origin: int, years: np.ndarray, limits: tuple[float, float]
) -> list[Condition]:
    """The `conditions` of a forecast, once each, with the points first."""
    (low, high), found = limits, dict[tuple, Condition]()
    for own in conditions:
        if own.first <= origin:
            raise InputError(f"{own.flag} is not after the origin, {origin}. Put a known value in the data.")
        if own.year > years[-1]:
            raise InputError(f"{own.flag} is after the forecast's last year, {years[-1]}. Raise --until.")
        if not ((years >= own.first) & (years <= own.year)).any():
            raise InputError(
                f"{own.flag} is between the forecast's steps, {years[0]}, {years[0] + 5} and so on."
            )
        if not (low < own.ends[0] and own.ends[1] < high):
            raise InputError(
                f"{own.flag} is outside the model's bounds, {low:g} and {high:.4g}. Move one of them."
            )
        if (other := found.setdefault((own.location, own.since, own.year), own)) != own:
            raise InputError(f"{other.flag} and {own.flag} clash. Give one condition for a year.")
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
