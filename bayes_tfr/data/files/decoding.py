"""From bytes in any usual encoding to UTF-8."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

from bayes_tfr.data.files.grid import NoTable
from bayes_tfr.data.files.vocabulary import says
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.places import is_known_place
from bayes_tfr.data.table import Request
from bayes_tfr.errors import DataError, InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN = ("cp1252", "cp1250", "cp1254", "cp1257", "mac_roman", "cp850")
_OTHER = (
    "cp1251",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
    "euc_jp",
    "cp1253",
    "cp1255",
    "cp1256",
    "koi8_r",
    "cp866",
    "cp874",
)
_STRAY = re.compile("[\udc80-\udcff]")
_CHUNK = 1 << 22


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _CHUNK):
            decoder.decode(data[start : start + _CHUNK], final=start + _CHUNK >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _known_words(cells: list[str]) -> int:
    """How many cells are understood only thanks to their letters outside ASCII."""

    def known(cell: str) -> bool:
        concepts = ("tfr", "fertility", "year", "age", "location", "births", "total")
        return is_known_place(cell) or says(cell, *concepts)

    return sum(known(cell) and not known(re.sub(r"[^\x00-\x7f]", "q", cell)) for cell in cells)


def _oddities(cells: list[str]) -> int:
    """How often a wrong Latin code page shows, as a symbol or a capital inside a word."""
    return sum(
        unicodedata.category(letter) in ("Cc", "No", "Sc", "Sk", "So", "Sm", "Pi", "Pd", "Po", "Ps")
        or (letter.isupper() and before.islower())
        for cell in cells
        for before, letter in re.findall(r"([A-Za-z])([^\x00-\x7f])(?=[^\W\d])", cell)
    )


def _code_page(data: bytes, names: Sequence[str]) -> tuple[str, bool]:
    """The legacy code page that has the `names` asked for, or in which most words are known; and whether that is sure.

    Failing those, it is the likeliest by its letters.
    """
    lines = [line for line in data[:_CHUNK].splitlines() if not line.isascii()]
    found = dict.fromkeys(
        cell for line in lines for cell in re.split(rb'[,;\t"]', line) if not cell.isascii()
    )
    sample = b"\n".join(cell[:200] for cell in list(found)[:200])
    readings = {}
    for page in (*_LATIN, *_OTHER):
        try:
            readings[page] = sample.decode(page).split("\n")
        except UnicodeDecodeError:
            continue
    sought = [name for name in names if not name.isascii()]
    for page in readings if sought else ():
        with suppress(UnicodeEncodeError):
            if all(name.encode(page) in data for name in sought) and len("".join(sought)) > 1:
                return page, True
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    is_latin = 3 * in_runs <= len(re.findall(rb"[\x80-\xff]", sample))  # single accents in Latin words
    readings = {page: cells for page, cells in readings.items() if (page in _LATIN) == is_latin} or readings
    scores = {page: _known_words(cells) - is_latin * _oddities(cells) for page, cells in readings.items()}
    best = max(scores, key=scores.__getitem__)
    if is_latin or scores[best]:
        return best, best == _LATIN[0] or scores[best] > 0
    from charset_normalizer import from_bytes

    guess = from_bytes(sample, cp_isolation=list(readings)).best()
    return guess.encoding if guess else best, False


def _stated(data: bytes, name: str, encoding: str) -> bytes:
    try:
        return data.decode(encoding).removeprefix("\ufeff").encode()
    except LookupError:
        raise InputError(
            f"There is no encoding {encoding!r}. Give one such as utf-8, cp1250, gbk or shift_jis."
        ) from None
    except UnicodeError as error:
        raise DataError(
            f"{name} is not in {encoding} ({error}). Give another --encoding, or leave it out."
        ) from None


def to_utf8(data: bytes, name: str, notes: Notes, request: Request | None = None) -> bytes:
    """Text as UTF-8 without a byte-order mark. A guessed encoding goes into the `notes`, as a doubt if it is unsure."""
    if request is not None and request.encoding is not None:
        return _stated(data, name, request.encoding)
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    start = data[:4096]
    if encoding is None and start.count(0) > len(start) // 5:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise NoTable(f"{name} is damaged or is not text. Download or save it again.") from None
    start = data[:65_536].rstrip(b"\x00")
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > len(start) / 25:
        raise NoTable(
            f"{name} is damaged, or is neither text nor a spreadsheet. Save the table as CSV or xlsx."
        )
    data = data.removeprefix(codecs.BOM_UTF8)
    if _is_utf8(data):
        return data
    mixed = data[:_CHUNK].decode(errors="surrogateescape")
    if len(_STRAY.findall(mixed)) < len(re.findall("[\x80-\ud7ff]", mixed)) / 2:
        notes.add("A few bytes are not UTF-8, and were read as cp1252.")
        mixed = data.decode(errors="surrogateescape")
        return _STRAY.sub(
            lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), mixed
        ).encode()
    page, is_sure = _code_page(data, (request and request.locations) or ())
    if is_sure:
        notes.add(f"Text is not UTF-8, and was read as {page}. If names look wrong, give --encoding.")
    else:
        notes.doubt(
            f"Text is not UTF-8, and was read as {page}, which is a guess. If names look wrong, give --encoding."
        )
    return data.decode(page, errors="replace").encode()
