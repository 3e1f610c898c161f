"""What a column or a level of the header is for, judged by its name and its cells."""

import re
from dataclasses import replace
from typing import Literal

from bayes_tfr.data.files.cells import Ages, kind_of, parse_time, split_ages
from bayes_tfr.data.files.header import is_regular
from bayes_tfr.data.files.layout import Dimension, Role
from bayes_tfr.data.files.vocabulary import means, plain, says, without

COMPLETED_AGE = 49
"""The age through which fertility counts as completed, where a file gives none."""

_MEASURES = (
    "tfr",
    "fertility",
    "births",
    "exposure",
    "rate",
    "value",
    "cumulative",
    "other_measure",
    "crude",
)


def _share(kinds: list[str], *wanted: str) -> float:
    return sum(kind in wanted for kind in kinds) / len(kinds)


def time_rank(name: str, cells: list[str]) -> int:
    """How surely a column with a sample of `cells` holds the years of the data: 0 for not at all."""
    years = [when.year for cell in cells if (when := parse_time(cell))]
    if len(years) < 0.6 * len(cells) or says(name, "last_observed"):
        return 0
    if says(name, "year", "cohort") and (means(name, "year") or not says(name, "tfr", "fertility", "rate")):
        return 5 if means(name, "year", "cohort") else 2 if says(name, "remark", "code") else 4
    if says(name, "code", "location") or says(name, *_MEASURES):
        return int(len(years) > 2 and len(set(years)) == len(years) == max(years) - min(years) + 1)
    return 3 if is_regular(sorted(set(years))) and not says(name, "remark") else 1


def _are_ages(cells: list[str]) -> bool:
    """Most cells read as ages: one at least is a mother's, or they count up from a child's."""
    found = [ages for cell in cells if (ages := split_ages(cell)[0])]
    mothers = any(ages.last >= 10 or ages.open for ages in found)
    return 2 * len(found) >= len(cells) and (mothers or len(set(cells)) > 4)


def column_role(name: str, cells: list[str]) -> Role | Literal["value"]:
    """The role of a column that is not the table's time, from a sample of its filled `cells`."""
    kinds: list[str] = [kind_of(cell) for cell in cells]
    numeric = (_share(kinds, "text") <= 0.5 and _share(kinds, "number", "year") > 0) or means(name, "tfr")
    whole = all(
        re.fullmatch(r"-?\d+[+p-]?", cell)
        for cell, kind in zip(cells, kinds, strict=True)
        if kind == "number"
    )
    if says(name, "last_observed"):
        return "last observed"
    if means(name, "include") and whole:
        return "include"
    if says(name, "tfr", "fertility") and numeric:
        return "value"
    if means(name, "width") and all(re.fullmatch(r"\d\d?|-99", cell) for cell in cells):
        return "width"
    if means(re.sub(r"^(live )?births? ", "", plain(name)), "birth_order") and 2 * len(set(cells)) <= len(
        cells
    ):
        return "other"
    if numeric and not whole and not (says(name, "age") and _are_ages(cells)):
        return "value"
    if (
        says(name, "code")
        and not re.sub(r"\b(alpha|un|numeric|sdmx|\d)\b", "", without(name, "code", "location")).strip()
    ):
        return "code"
    is_time = _share(kinds, "year") > 0.6 and (
        says(name, "year") or not (says(name, "births", "exposure") or all(map(str.isdigit, cells)))
    )
    is_counter = numeric and re.fullmatch(r"|x|unnamed.*|\W*", name.lower()) and len(set(cells)) == len(cells)
    if says(name, "remark") or is_time or (is_counter and min(map(len, cells)) == 1):
        return "remark"
    names_ages = says(name, "age") and not says(name, "other_measure") and not re.search(r"\d", name)
    if names_ages and _are_ages(cells) and not (numeric and says(name, "total", "rate")):
        return "age"
    if whole and says(" ".join(plain(name).split()[-1:]), "code"):
        return "other"
    labels = says(name, "code", "category", "birth_order", "variant") or means(name, "location")
    return "value" if numeric and not (whole and labels and not says(name, *_MEASURES)) else "other"


def is_label_in_digits(name: str, cells: list[str]) -> bool:
    """Whether a column of numbers under an unknown name repeats a few whole numbers, as codes and ages do."""
    if says(name, "total", *_MEASURES) or split_ages(name)[0]:
        return False
    return all(re.fullmatch(r"\d+[+-]?", cell) for cell in cells) and 2 * len(set(cells)) <= len(cells)


def _age_and_rest(label: str, named: bool) -> tuple[Ages | None, str]:
    ages, rest = split_ages(label)
    if ages is None:
        return None, label
    rest = without(rest, "age", "age_unit", "exact_age")
    is_range = ages.last > ages.first or ages.open
    if named or is_range or not rest or says(label, "age") or says(rest, "fertility", "rate", "births"):
        return ages, "" if named and not says(rest, *_MEASURES) else rest
    return None, label


def split_age(dimension: Dimension) -> list[Dimension] | None:
    """A dimension whose labels are or contain ages, as the ages and the rest of the labels. Else None."""
    named, labels = dimension.role == "age", dimension.labels
    if len(labels) > 2000 or (not named and says(dimension.name, "location", "code", "birth_order")):
        return None
    parsed: list[tuple[Ages | None, str]]
    if "CCF" in labels:  # the Human Fertility Database: CCF is completed, and CCF40 is by exact age 40
        ends = [re.fullmatch(r"CCF(\d\d)?", label) for label in labels]
        last = [(int(end[1]) - 1 if end[1] else COMPLETED_AGE) if end else None for end in ends]
        parsed = [
            (None, label) if age is None else (Ages(age, age), "CCF")
            for age, label in zip(last, labels, strict=True)
        ]
    else:
        parsed = [_age_and_rest(label, named) for label in labels]
        firsts = sorted({ages.first for ages, _ in parsed if ages})
        ranges = sum(bool(ages and ages.last > ages.first) for ages, _ in parsed)
        childbearing = sum(15 <= first < 50 for first in firsts)
        worded = sum(
            bool(ages and says(label, "age")) for (ages, _), label in zip(parsed, labels, strict=True)
        )
        is_scale = (
            childbearing >= 4 and is_regular(firsts) and (firsts[0] >= 9 or firsts[-1] > 80 or ranges > 2)
        )
        if not (named or is_scale or (childbearing >= 2 and max(ranges, worded) >= 0.7 * len(labels))):
            return None
    rests = dict(zip(labels, (rest for _, rest in parsed), strict=True))
    age = replace(dimension, role="age", meanings=[ages for ages, _ in parsed])
    return [age, dimension.relabelled(rests.__getitem__, "other")]
