"""Recognising words in headers, labels and titles. The words are in ``tables/vocabulary.toml``."""

import re
import tomllib
from functools import cache, lru_cache

from bayes_tfr.data.places import TABLES
from bayes_tfr.data.text import fold

_UNSPACED = re.compile("[\u0e00-\u0e7f\u3040-\u9fff\uac00-\ud7af]")  # scripts whose words run together


@cache
def _words() -> dict[str, str]:
    return tomllib.loads((TABLES / "vocabulary.toml").read_text(encoding="utf-8"))


def _expression(word: str) -> str:
    stem = re.escape(fold(word))
    if _UNSPACED.search(word):
        return stem
    return ("" if word.startswith("*") else r"\b") + stem + ("" if word.endswith("*") else r"\b")


@cache
def _pattern(concept: str) -> re.Pattern[str]:
    words = sorted((word.strip() for word in _words()[concept].split(",")), key=len, reverse=True)
    return re.compile("|".join(map(_expression, words)))


@lru_cache(maxsize=65_536)
def plain(text: str) -> str:
    """`text` folded, with words that were run together (``AgeGrp``, ``TFRTOT``) set apart."""
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\bTFR)(?=[A-Z])", " ", text[:2000]))


def says(text: str, *concepts: str) -> bool:
    """Whether `text` contains a word for one of the `concepts`."""
    return any(_pattern(concept).search(plain(text)) for concept in concepts)


def means(text: str, *concepts: str) -> bool:
    """Whether `text` is nothing but a word for one of the `concepts`."""
    return any(_pattern(concept).fullmatch(plain(text)) for concept in concepts)


@cache
def month_numbers() -> dict[str, int]:
    """Each month's number, by its folded names."""
    lines = enumerate(_words()["month_name"].splitlines(), 1)
    return {fold(word.strip()): month for month, line in lines for word in line.split(",") if word}


def without(text: str, *concepts: str) -> str:
    """`text` folded, less its words for the `concepts`."""
    rest = plain(text)
    for concept in concepts:
        rest = _pattern(concept).sub(" ", rest)
    return " ".join(rest.split())


def stated_base(text: str) -> int | None:
    """100, 1,000, 10,000 or 100,000, if `text` says that values are per so many women."""
    words = plain(text)
    before = r"(?:\b(?:per|pour|por|je|pro|pr|na|op|на)|每|人口|女性) ?"
    if found := re.search(rf"{before}(100?) ?000(?! ?\d)", words):
        return 1000 * int(found[1])
    if "‰" in text or re.search(
        rf"{before}(1 ?000|thousand|mille?|tausend|千)(?! ?\d)|\b1 ?000 wom|천명", words
    ):
        return 1000
    if "%" in text or re.search(rf"{before}(100|hundred|cent)(?! ?\d)|\b100 wom|\bpercent", words):
        return 100
    return None
