"""What one cell says: a year, an age, a number, or that a value is missing."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from bayes_tfr.data import limits
from bayes_tfr.data.files.vocabulary import means, says, without
from bayes_tfr.data.series import PERIOD_LABEL

_SIGNS = str.maketrans(
    dict.fromkeys("‐‑‒–—―−~〜", "-")
    | {"٫": ".", "٬": ",", "·": ".", "’": "'"}
    | dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹⁽⁾†‡ᵃᵇᵉᵖʳ", "*")
)
_FOOTNOTE = re.compile(r"(?<=.)(\([^()]*\)|\[[^\[\]]*\])|(?<=\d{4})\d\)$|\s\w{1,2}\)$|\s\d/$")
_NOTE_NUMBERS = re.compile(
    r"(?<=\D[)\]*])[\d, /]{1,8}$|(?<=\d\*)[\d, ]{1,8}$"
)  # after a code, as in 2018 (C)11
FORECAST_FLAG = r"[bdeprsu]{0,2}[fF][bdeprsu]{0,2}"
"""Eurostat's and SDMX's mark of a forecast, alone or among other flags."""
FLAGGED_FORECAST = rf"\d ?[(\[]?({FORECAST_FLAG})[)\]]?\*?$"
_YEAR = re.compile(
    r"[*(']*(?:x|y|yr|fy|year)?[ _]?(\d{4})(?:[.,](?:0+|5)|jj00)?(?: \d\d?(?:, ?\d\d?)*)?(\D*)", re.IGNORECASE
)
_PERIOD = re.compile(r"x?(\d{4}) ?(?:[-/_.]|to|à|a|bis|tot) ?(\d{4}|\d\d)[\W年]*[a-z]?", re.IGNORECASE)
_CLOCK = r"(?:[ T]\d\d?:\d\d.*)?"
_DATES = (
    re.compile(rf"(\d{{4}})(?:[-/.]\d\d?[-/.]\d\d?|0101|0630|0701|1231|年\d\d?月\d\d?日){_CLOCK}"),
    re.compile(rf"(?:\d\d?[-/. ] ?(?:\d\d?|[^\W\d]{{3,9}}\.?)[-/., ] ?|[01]?\d/)(\d{{4}}){_CLOCK}"),
    re.compile(r"(?:jan|jun|jul|dec)[a-z]*\.?[- ](?:\d\d?,? )?(\d{4})", re.IGNORECASE),
)
_ERAS = {"明治": 1867, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018, "民國": 1911}
_NUMBER = re.compile(
    r"[*(]*(?:[epr] )?"
    r"(?P<number>[-+]?(?:\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?)"
    r"(?:[bdefprsuEFPR]{1,3}| +[A-Za-z]{1,3})?[ *%‰#)]*"
)
_GROUPED = r"[-+]?\d{{1,3}}(?:{0}\d{{2,3}})*{0}\d{{3}}(?:{1}\d*)?"


def tidy(text: str) -> str:
    """`text` with ASCII digits, dashes and spaces, and an asterisk for each raised footnote mark."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_SIGNS)).translate(_SIGNS)
        text = re.sub(r"\d", lambda digit: str(int(digit.group())), text)
    return " ".join(text.split())


class When(NamedTuple):
    """A year or a period: the year that labels it, and the number of years that it spans."""

    year: int
    span: int = 1


def _when(text: str) -> When | None:
    if era := re.fullmatch(rf"({'|'.join(_ERAS)}) ?(\d+|元) ?年?度?\W*", text):
        return When(_ERAS[era[1]] + int(era[2].replace("元", "1")))
    for pattern in _DATES:
        if date := pattern.fullmatch(text):
            return When(int(date[1]))
    if (period := _PERIOD.fullmatch(text)) and not re.fullmatch(r"\d+\.\d\d", text):
        first = int(period[1])
        length = int(period[2]) - first if len(period[2]) == 4 else (int(period[2]) - first) % 100
        if length in (4, 5):
            return When(first + PERIOD_LABEL, 5)
        if len(period[2]) == 2 and length > 9 and int(period[2]) <= 12:  # a month
            return When(first)
        if length >= 0:
            return When(first) if length <= 1 else When(first + length // 2, length + 1)
    if year := _YEAR.fullmatch(text):
        flag = year[2].strip(" *.,()#'")
        if len(flag) <= 2 or says(flag, "provisional", "projection") or means(flag, "year"):
            return When(int(year[1]))
    return None


@lru_cache(maxsize=65_536)
def parse_time(text: str) -> When | None:
    """The year or period in a cell such as ``2023*``, ``1950-1955`` or ``31/12/2020``."""
    if len(text) > 60:
        return None
    when = _when(_FOOTNOTE.sub("", _NOTE_NUMBERS.sub("", tidy(text))).strip())
    return when if when and limits.FIRST_YEAR <= when.year <= limits.LAST_YEAR else None


@lru_cache(maxsize=65_536)
def split_time(header: str) -> tuple[When | None, str]:
    """The year in a header such as ``Fertility rate 1986``, and the rest of the header."""
    if when := parse_time(header):
        return when, ""
    found = list(
        re.finditer(r"(?<![\d.,])(1[6-9]|2[01])\d\d(?: ?- ?\d{4})?(?![\d]|[.,]\d)", text := tidy(header))
    )
    if len(found) != 1:
        return None, header
    return parse_time(found[0].group()), f"{text[: found[0].start()]} {text[found[0].end() :]}".strip(
        " _-,.:"
    )


class Ages(NamedTuple):
    """An age label. An open group has only its inner end: ``under 20`` is (19, 19, "below")."""

    first: int
    last: int
    open: Literal["", "below", "above"] = ""


@lru_cache(maxsize=65_536)
def split_ages(label: str) -> tuple[Ages | None, str]:
    """The ages in a label such as ``15-19``, ``Y_GE50`` or ``ASFR 30``, and the rest of the label."""
    text = re.sub(
        r"(?i)\b(oct|okt)\w*[-. ]14|14[-. ]+(oct|okt)\w*", "10-14", tidy(label)
    )  # as Excel mangles it
    text = re.sub(r"^[A-Z0-9_-]+: ?(?=\w)|#DIV/0!", "", text)  # a code before its label, or Excel's error
    text = re.sub(r"\b1[ ,.]?000\b|(?<=[rn] )100\b|\[note \d+\]|(?<=.)\(\d\)|\s\d\)", " ", text)
    text = re.sub(r"^\d\.\d+[eE]\+?0*1$", lambda number: f"{float(number[0]):g}", text)
    if middle := re.fullmatch(r"(\d[27])[.,]5", text):
        return Ages(int(middle[1]) - 2, int(middle[1]) + 2), ""
    text = re.sub(r"(?<=\d)[.,]0+$", "", text)
    numbers = list(re.finditer(r"\d+", text))
    if not 1 <= len(numbers) <= 2 or any(len(number[0]) > 3 or int(number[0]) > 130 for number in numbers):
        return None, label
    first, last = int(numbers[0][0]), int(numbers[-1][0])
    before, after = text[: numbers[0].start()], text[numbers[-1].end() :]
    words = f"{before} {after}"
    rest = without(words, "at_most", "under", "at_least")
    if len(numbers) == 2:
        between = text[numbers[0].end() : numbers[1].start()]
        last -= says(between, "under") or "<" in between or (before[-1:], after[:1]) == ("[", ")")
        is_decimal = between in (".", ",") and not before
        return (None, label) if last < first or len(between) > 16 or is_decimal else (Ages(first, last), rest)
    if says(words, "at_most") or re.search(r"(≤|<=|^-) ?$", before) or after.strip() == "-":
        ages = Ages(first, first, "below")
    elif says(words, "under") or "<" in before:
        ages = Ages(first - 1, first - 1, "below")
    elif says(words, "at_least") or "+" in after or re.search("[≥>]", before):
        first += before.strip().endswith(">")
        ages = Ages(first, first, "above")
    else:
        return Ages(first, last), rest
    return ages, re.sub(r"\b(and|or|et|ou|und|y|e|o|og|och|of|i|и)\b", "", rest).strip()


def is_missing(text: str) -> bool:
    """Whether a cell is blank or a mark for a missing value, such as ``..``, ``: c``, ``NA`` or ``[x]``."""
    if not any(character.isalnum() for character in text):
        return True
    return bool(re.fullmatch(r": ?[a-z@A-Z]{1,3}|\[[a-z]\]", text)) or means(text.lower(), "missing")


class Numeral(NamedTuple):
    """A number as written: its value, and the mark that it shows to be the decimal or the thousands mark.

    ``1,234`` shows neither. Its ``doubt`` is the comma, and ``value`` takes that as the decimal mark.
    """

    value: float
    decimal: str = ""
    thousands: str = ""
    doubt: str = ""


@lru_cache(maxsize=65_536)
def parse_number(text: str) -> Numeral | None:
    """The number in a cell such as ``1.53 p``, ``1,53`` or ``12 345.6``, without its flags."""
    match = _NUMBER.fullmatch(_FOOTNOTE.sub("", tidy(text)).strip()) if len(text) <= 60 else None
    if match is None:
        return None
    digits = re.sub("[ ']", "", match["number"])
    marks = re.findall("[.,]", digits)
    if len(marks) <= 1:
        value, mark = float(digits.replace(",", ".")), "".join(marks)
        in_doubt = re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", digits)
        return Numeral(value, doubt=mark) if in_doubt else Numeral(value, decimal=mark)
    thousands, decimal = marks[0], "," if marks[0] == "." else "."
    if not re.fullmatch(_GROUPED.format(re.escape(thousands), re.escape(decimal)), digits):
        return None
    return Numeral(float(digits.replace(thousands, "").replace(decimal, ".")), decimal, thousands)


CellKind = Literal["blank", "missing", "year", "number", "text"]


@lru_cache(maxsize=65_536)
def kind_of(text: str) -> CellKind:
    """What a cell looks like on its own."""
    if not text:
        return "blank"
    if parse_time(text):
        return "year"
    if parse_number(text):
        return "number"
    return "missing" if is_missing(text) else "text"
