"""Fonts for names in scripts that matplotlib's own font lacks, such as Chinese, Japanese and Korean."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from bayes_tfr.errors import warn

NO_FONT = (
    "No installed font has all the letters of a name, so its charts show boxes. Install a Noto font for its script: "
    "for Chinese, Japanese or Korean, Noto Sans CJK (on Debian, fonts-noto-cjk)."
)


def _lacks(path: str, letters: frozenset[str]) -> frozenset[str]:
    with suppress(RuntimeError, OSError):  # a file that is no usable font
        font = FT2Font(path)
        if font.scalable and "lastresort" not in font.family_name.lower().replace(" ", ""):
            return frozenset(letter for letter in letters if not font.get_char_index(ord(letter)))
    return letters


@cache
def _families(letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Installed fonts that together hold the `letters`, and the letters that none holds."""
    known, found = {entry.fname for entry in font_manager.fontManager.ttflist}, []
    paths = known.union(
        font_manager.findSystemFonts()
    )  # matplotlib's list misses fonts that are newer than it
    for path in sorted(
        paths, key=lambda path: ("sans" not in path.lower(), "regular" not in path.lower(), path)
    ):
        if letters and (left := _lacks(path, letters)) != letters:
            if path not in known:
                font_manager.fontManager.addfont(path)
            found.append(FT2Font(path).family_name)
            letters = left
    return found, letters


def _fallback(text: Text) -> tuple[list[str], frozenset[str]]:
    letters = frozenset(letter for letter in text.get_text() if not letter.isascii() and letter.isprintable())
    lacking = letters and _lacks(font_manager.findfont(text.get_fontproperties()), letters)
    return _families(lacking) if lacking else ([], lacking)


def is_legible(name: str) -> bool:
    """Whether the installed fonts hold every letter of `name`."""
    return not _fallback(Text(text=name))[1]


def make_legible(text: Text) -> None:
    """Add to the text's font those that hold its other letters. If none is installed, say which to install."""
    families, lacking = _fallback(text)
    if families:
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    if lacking:
        warn(NO_FONT)
