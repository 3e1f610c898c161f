"""How well a label names what is looked for."""

import re
from typing import Literal

from bayes_tfr.data.files.layout import LEVELS
from bayes_tfr.data.files.vocabulary import means, says

Purpose = Literal["fertility", "births", "exposure"]

EXACT = 5
"""The very thing: a TFR, or women for exposures."""
CLEAR = 4
"""Its kind: fertility, births or a population."""
RUNNING_TOTAL, SOME_RATE = 3.5, 3
GENERAL_COUNT, GENERAL = 2, 1
"""A word such as "value" or "total", where counts are looked for, and where fertility is."""
UNKNOWN = 0
INGREDIENT = -1
"""Counts from which what is looked for could be worked out."""
OTHER = -2
"""Another measure."""
_TIE_BREAK, _VARIATION = 0.25, 1.5


def _of_counts(part: str, purpose: Purpose) -> float:
    if means(part, "total"):
        return GENERAL_COUNT
    if says(part, "tfr", "fertility", "rate", "crude", "other_measure"):
        return OTHER
    if says(part, "births"):
        return CLEAR if purpose == "births" else OTHER
    if says(part, "exposure") or (purpose == "exposure" and means(part, "female")):
        return (EXACT if says(part, "female") else CLEAR) if purpose == "exposure" else INGREDIENT
    return GENERAL_COUNT if means(part, "value") else UNKNOWN


def _of_part(part: str, purpose: Purpose) -> float:
    if purpose != "fertility":
        return _of_counts(part, purpose)
    if means(part, "total"):
        return UNKNOWN
    if says(part, "crude") or (says(part, "other_measure") and not says(part, "tfr")):
        return OTHER
    for concept, points in (
        ("tfr", EXACT),
        ("fertility", CLEAR),
        ("cumulative", RUNNING_TOTAL),
        ("rate", SOME_RATE),
    ):
        if says(part, concept):
            return points - _TIE_BREAK * (concept == "fertility" and says(part, "cumulative"))
    return INGREDIENT if says(part, "births", "exposure") else GENERAL if says(part, "value") else UNKNOWN


def score(label: str, purpose: Purpose = "fertility") -> float:
    """One of this module's scores, less a little for a variation of the measure."""
    scores = [_of_part(part, purpose) for part in label.split(LEVELS)]
    if len(scores) > 1 and (whole := _of_part(label, purpose)) in (OTHER, EXACT) and whole not in scores:
        scores = [whole]  # a name that is split over the header's rows
    best = OTHER if OTHER in scores else max(scores, key=abs)
    is_variation = says(label, "derived") and not _is_upland(label)
    return best - _TIE_BREAK * says(label, "age_reached") - _VARIATION * is_variation


def _is_upland(label: str) -> bool:
    """Whether a word for an interval's end only starts a name, as in Upper Austria or Lower Saxony."""
    found = re.fullmatch(r"(?:Upper|Lower) ([A-Z][a-z]{3,}[\w -]*)", label)
    return bool(
        found and not says(found[1], "interval", "measure", "derived", "variant", "fertility", "rate")
    )
