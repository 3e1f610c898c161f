"""The year and the month in a cell such as ``2025-03``, ``2025M03``, ``mars 2025`` or ``March``."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_tfr.data.files.cells import tidy
from bayes_tfr.data.files.vocabulary import means, month_numbers, says
from bayes_tfr.data.text import fold

WHOLE_YEAR, UNKNOWN = 0, 13
_YEAR, _MONTH = r"(?P<year>(?:19|20)\d\d)", r"(?P<month>0?[1-9]|1[0-2])"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_YEAR} ?(?:[-/.年년]|-?MM?) ?{_MONTH}[月월]?(?:[-/.]\d\d?(?:[ T][\d:.]+)?)?",
        rf"{_YEAR}(?P<month>0[1-9]|1[0-2])",
        rf"(?:(?:0?1|15|2[89]|3[01])[-/.])?{_MONTH}[-/.]{_YEAR}",
        rf"{_YEAR}(?:[.,]0+|JJ00|年)?",
        rf"M{_MONTH}",
        rf"{_MONTH}[月월]",
    )
]
_MONTH_FIRST = re.compile(rf"{_MONTH}[-/.](\d\d?)[-/.]{_YEAR}")

type Label = tuple[int | None, int | None]


def parse_label(text: str, *, numbered: bool = False) -> Label:
    """The year and the month, each None if the cell lacks it. If months are `numbered`, 3 is March."""
    text = re.sub(r"(?<=\d) ?(\*+|\(?p\)?)$", "", tidy(text).strip())
    if re.fullmatch(r"\d\.\d+E\+0[0-3]", text, re.IGNORECASE):
        text = f"{float(text):g}"
    if numbered and (number := re.fullmatch(r"(\d\d?)([.,]0*)?", text)):
        return None, int(number[1]) if 1 <= int(number[1]) <= 12 else UNKNOWN if number[1] == "99" else None
    if found := next(filter(None, (form.fullmatch(text) for form in _FORMS)), None):
        year, month = (
            int(part) if (part := found.groupdict().get(key)) else None for key in ("year", "month")
        )
        return year, month
    words, numbers = re.findall(r"[^\W\d]+", fold(text)), re.findall(r"\d+", text)
    year = next((int(number) for number in numbers if re.fullmatch(_YEAR, number)), None)
    if len(words) == 1 and words[0] in month_numbers():
        year = year or (
            2000 + int(numbers[1]) if [len(number) for number in numbers[1:]] == [2] else None
        )  # 1-Mar-25
        is_short = year is None and re.fullmatch(r"\D+[- ]\d\d", text)  # as a spreadsheet writes Mar-25
        return 2000 + int(numbers[0]) if is_short else year, month_numbers()[words[0]]
    if len(text) < 30 and says(text, "unknown"):
        return year, UNKNOWN
    return None, WHOLE_YEAR if means(text, "total") or fold(text) == "tot" else None


def parse_labels(texts: Sequence[str], *, numbered: bool = False) -> list[Label]:
    """The same for a row or a column, which shows whether its dates have the month first."""
    serials = [int(text) for text in texts if re.fullmatch(r"[345]\d{4}", text)]
    if len(serials) == len(texts) > 2 and set(np.abs(np.diff(serials))) <= {
        28,
        29,
        30,
        31,
    }:  # a spreadsheet's days
        return [(day.year, day.month) for day in pd.to_datetime(serials, unit="D", origin="1899-12-30")]
    dates = [_MONTH_FIRST.fullmatch(text) for text in texts]
    found = [date for date in dates if date]
    if len({date["month"] for date in found}) > 1 and 2 * len(found) > len(texts):
        return [(int(date["year"]), int(date["month"])) if date else (None, None) for date in dates]
    known = {text: parse_label(text, numbered=numbered) for text in set(texts)}
    return [known[text] for text in texts]
