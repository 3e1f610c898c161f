"""The version of the package."""

from functools import cache
from pathlib import Path

__version__ = "1.0.0"


@cache
def code_digest() -> str:
    """Of the package's source, which changes more often than its version."""
    import hashlib

    paths = sorted(Path(__file__).parent.rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in paths)).hexdigest()
