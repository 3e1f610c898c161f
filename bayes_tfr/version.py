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


@cache
def library_versions() -> dict[str, str]:
    """The versions of this package and of the libraries that decide its numbers."""
    from importlib.metadata import version

    names = ("pymc", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas", "xarray")
    return {"bayes_tfr": __version__} | {name: version(name) for name in names}
