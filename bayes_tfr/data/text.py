"""Small helpers for names and messages."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_PLAIN_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "&": " and "})


@lru_cache(maxsize=65_536)
def fold(text: str) -> str:
    """`text` in lower case, without accents, and with one space for each run of punctuation."""
    if text.isascii() and text.replace(" ", "").isalnum():
        return " ".join(text.lower().split())
    letters = unicodedata.normalize("NFKD", text.casefold())
    plain = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters)).translate(_PLAIN_LETTERS)
    return re.sub(r"[\W_]+", " ", plain).strip()


def one_line(text: str) -> str:
    """A label on one line, with accents in their usual form, and without a terminal's control codes."""
    if not (text.isascii() and text.isprintable()):
        text = re.sub(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f]", "", unicodedata.normalize("NFC", text))
    return " ".join(text.split())


def shown(text: object, width: int = 70) -> str:
    """A cell or a name in quotes, on one line and cut short, to put in a message."""
    line = "".join(c if c.isprintable() else "?" for c in " ".join(str(text)[: 4 * width].split()))
    return f"'{line}'" if len(line) <= width else f"'{line[: width - 3]}...'"


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few `items` in quotes, and how many more there are."""
    names = list(items)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(shown(name) for name in names[:most]) + rest


def spans(years: Iterable[int]) -> str:
    """Years with their runs joined: ``1950-1955, 1960``."""
    known = set(years)
    firsts, lasts = (sorted(year for year in known if year + step not in known) for step in (-1, 1))
    return ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))


def counted(number: int, noun: str) -> str:
    """``1 row`` or ``2 rows``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def csv_safe(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula, such as ``=1+1``."""
    return f"'{text}" if text.startswith(("\t", "\r")) or text.lstrip().startswith(tuple("=+-@")) else text


def looks_like_a_path(name: str) -> bool:
    """Whether a location's name is rather a mistyped path."""
    return bool(
        re.search(
            r"^(\.\.?|~)?[/\\]|\.(nc|csv|tsv|txt|xlsx?|ods|json|toml|gz|zip|parquet)$", name, re.IGNORECASE
        )
    )


def chance(probability: float) -> str:
    """In whole percent. No sample of paths shows that something is impossible, or certain."""
    return "under 1%" if probability < 0.01 else "over 99%" if probability > 0.99 else f"{probability:.0%}"
