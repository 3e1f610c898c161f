"""Opening a source: through downloads, compression and archives, down to its sheets."""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from bayes_tfr.aliases import Input
from bayes_tfr.data import limits
from bayes_tfr.data.files.datasets import read_dataset
from bayes_tfr.data.files.decoding import to_utf8
from bayes_tfr.data.files.delimited import read_text
from bayes_tfr.data.files.grid import Grid, NoTable
from bayes_tfr.data.files.workbooks import read_markup, read_object, read_workbook
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.table import Request
from bayes_tfr.data.text import shown
from bayes_tfr.errors import DataError, suggest

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_OTHER_FORMATS = {
    rb"%PDF": "a PDF document",
    rb"\x89HDF|CDF[\x01\x02]": "a netCDF file (in Python, open it with xarray and pass that)",
    rb"7z\xbc\xaf|Rar!": "a 7z or RAR archive",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture",
    rb'\s*(\[\s*)*\{\s*"': "JSON",
    rb'CHARSET="|AXIS-VERSION=': "a PC-Axis file",
    rb"version https://git-lfs": "a Git LFS pointer, and not the data themselves",
}
_DEEPEST = 4  # archives within archives


@dataclass
class Part:
    """A sheet or an archive's member, which is read when asked for. Its ``content`` may be further parts."""

    name: str
    content: Callable[[], "Grid | list[Part]"]


@dataclass
class Source:
    """An opened source: its bare name, its content, and the decisions made in opening it."""

    name: str
    content: Grid | list[Part]
    notes: Notes = field(default_factory=Notes)


@contextmanager
def _damage(name: str) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        tarfile.TarError,
    ) as error:
        raise DataError(
            f"The archive {name} is cut off, damaged or encrypted ({str(error)[:80]}). Download it again."
        ) from None


def _decompress(data: bytes, opener: Callable[..., Any], name: str) -> bytes:
    with _damage(name):
        size = 0
        with opener(io.BytesIO(data)) as stream:  # measured first, so that too large a file takes no memory
            while chunk := stream.read(1 << 22):
                size += len(chunk)
                limits.check_unpacked(size, len(data), name)
        with opener(io.BytesIO(data)) as stream:
            return stream.read(size)


def _members(readers: dict[str, Callable[[], bytes]], name: str, request: Request, depth: int) -> list[Part]:
    def content(member: str) -> Grid | list[Part]:
        with _damage(name):
            data = readers[member]()
        return unpack(data, PurePosixPath(member).name, request, depth + 1)

    names = [member for member in readers if not re.search(r"(^|/)(__MACOSX|\.[^/])", member)]
    if not names:
        raise NoTable(f"The archive {name} is empty. Download it again.")
    return [Part(member, partial(content, member)) for member in names]


def _unzip(data: bytes, name: str, request: Request, depth: int) -> list[Part]:
    with _damage(name):
        archive = zipfile.ZipFile(io.BytesIO(data))
    files = [member for member in archive.infolist() if not member.filename.endswith("/")]
    limits.check_unpacked(sum(member.file_size for member in files), len(data), name)
    if any(re.fullmatch(r"xl/workbook\.(xml|bin)|content\.xml", member.filename) for member in files):
        return _parts(read_workbook(data, name))

    def read(member: zipfile.ZipInfo) -> bytes:
        with archive.open(member) as stream:
            return stream.read(member.file_size + 1)

    return _members({member.filename: partial(read, member) for member in files}, name, request, depth)


def _untar(data: bytes, name: str, request: Request, depth: int) -> list[Part]:
    with _damage(name), tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        spans = {m.name: slice(m.offset_data, m.offset_data + m.size) for m in archive if m.isfile()}
    return _members(
        {member: partial(bytes, memoryview(data)[span]) for member, span in spans.items()},
        name,
        request,
        depth,
    )


def _parts(readers: dict[str, Callable[[], Grid]]) -> list[Part]:
    return [Part(name, reader) for name, reader in readers.items()]


def unpack(data: bytes, name: str, request: Request, depth: int = 0) -> Grid | list[Part]:
    """The grid or the parts in some bytes. Their kind is told by content, never by the name's ending."""
    if depth > _DEEPEST:
        raise DataError(f"{name} lies in too many archives within archives. Unpack it first.")
    for magic, opener in _COMPRESSIONS.items():
        if data.startswith(magic):
            return unpack(_decompress(data, opener, name), name, request, depth + 1)
    if re.match(rb"PK[\x01-\x08]", data):
        return _unzip(data, name, request, depth)
    if data[257:262] == b"ustar":
        return _untar(data, name, request, depth)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return _parts(read_workbook(data, name))
    if (tables := read_dataset(data, name)) is not None:
        return tables[name]() if list(tables) == [name] else _parts(tables)
    for pattern, what in _OTHER_FORMATS.items():
        if re.match(pattern, data[:200]):
            raise NoTable(f"{name} is {what}. Get or save the table as CSV or xlsx.")
    notes = Notes()
    data = to_utf8(data, name, notes, request)
    if re.match(rb"\s*<[!?a-zA-Z]", data[:4096]):
        return _parts(read_markup(data.decode(), name))
    grid = read_text(data, name)
    grid.notes.extend(notes)
    return grid


def _read_path(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise DataError(f"{shown(path, 200)} is a folder. Give one of the files in it.")
        limits.check_size(path.stat().st_size, limits.FILE_BYTES, path.name)
        if path.is_file():
            return path.read_bytes()
        with path.open("rb") as pipe:
            return _read_stream(pipe, path.name)
    except FileNotFoundError:
        nearby = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []
        hint = suggest(path.name, nearby) or " Check the path."
        raise DataError(f"There is no file {shown(path, 200)}.{hint}") from None
    except DataError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise DataError(
            f"{shown(path, 200)} cannot be read: {reason}. Check the path and its permissions."
        ) from None


def _read_stream(stream: Any, name: str) -> bytes:
    data = io.BytesIO()
    while chunk := stream.read(1 << 22):
        if (
            not data.tell()
            and len(chunk) == 1 << 22
            and not chunk.strip(b"\0" if isinstance(chunk, bytes) else "\0")
        ):
            raise DataError(f"{name} holds nothing but zero bytes. Give a file with a table.")
        data.write(chunk.encode() if isinstance(chunk, str) else chunk)
        limits.check_size(data.tell(), limits.FILE_BYTES, name)
    return data.getvalue()


def is_url(source: Input) -> bool:
    """Whether `source` is written as a URL."""
    return isinstance(source, str) and bool(re.match(r"[A-Za-z][A-Za-z0-9+]+://", source))


def use_source[T](source: Input, request: Request, read: Callable[[Source], T]) -> T:
    """`read` a path, a URL, an open file, or a pandas or xarray object."""
    if not is_url(source):
        return read(_open(source, request))
    from bayes_tfr.data.files.fetch import fetch, url_name

    name = url_name(source)
    return fetch(source, lambda data, age: read(Source(name, unpack(data, name, request), Notes([age]))))


def _open(source: Input, request: Request) -> Source:
    if isinstance(source, pd.Series | pd.DataFrame) or hasattr(source, "to_dataframe"):
        credit = re.sub(r", to \d+$", "", str(source.attrs.get("source", "table")))
        return Source(
            credit if "location" in getattr(source, "columns", ()) else "table", read_object(source)
        )
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        return Source(path.name, unpack(_read_path(path), path.name, request))
    if hasattr(source, "read"):
        name = Path(str(getattr(source, "name", "table"))).name
        return Source(name, unpack(_read_stream(source, name), name, request))
    raise DataError(
        f"A {type(source).__name__} cannot be read as a table. "
        "Give a country's name, a path, a URL, or a pandas or xarray object."
    )
