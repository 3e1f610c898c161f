"""Write a file so that it is whole or absent, and an earlier one survives a failure."""

import errno
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bayes_tfr.errors import StorageError

PARTIAL = ".partial"


def unwritable(path: Path, error: OSError) -> StorageError:
    """The error to raise when writing to `path` has failed."""
    remedy = "Check the path"
    if isinstance(error, PermissionError):
        remedy = "Close it in any program that has it open, such as Excel; check its permissions"
    elif error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "Free some space"
    return StorageError(
        f"Cannot write to {path}: {error.strerror or error}. {remedy}, or choose another place."
    )


def make_folder(path: Path, inside: str = "") -> None:
    """Make the folder `path`, and one `inside` it, and refuse a place that cannot be written to."""
    try:
        (path / inside).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise unwritable(path, error) from None


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it to `path` if the block succeeds."""
    path = Path(path)
    temporary = path.parent / f".{secrets.token_hex(6)}{PARTIAL}"
    try:
        yield temporary
        os.replace(temporary, path)
    except OSError as error:
        raise unwritable(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write(path: str | Path, content: bytes | str) -> None:
    """Write `content` under a temporary name, then rename it."""
    with replacing(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)
