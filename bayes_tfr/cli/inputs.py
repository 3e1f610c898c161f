"""The files that a command's arguments name, whatever the flag, and their checksums."""

import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path

from bayes_tfr.aliases import Setting

BUILT_IN, AS_READ = "(the built-in data)", "(the data as they were read)"
_FOLDERS = ("NEW", "OLD")
_WITH_CHOICES = re.compile(r"(.+?)(::\w+=.*|(?<=\.py):\w+)", re.DOTALL)


def with_paths(flag: Setting, value: Setting, change: Callable[[str], str]) -> Setting:
    """A flag's value as plain data, with `change` applied to the path of each file that it names."""
    if isinstance(value, list | tuple):
        return [with_paths(flag, item, change) for item in value]
    if not isinstance(value, str | Path) or flag.metavar == "TEXT":
        return value
    text = str(value)
    if flag.metavar in _FOLDERS:
        return change(text)
    path, rest = text, ""
    if not os.path.isfile(text) and (found := _WITH_CHOICES.fullmatch(text)):
        path, rest = found.groups()
    takes_files = flag.metavar is None or "FILE" in flag.metavar  # else `--pattern log` could name one
    if os.path.isfile(path) and (takes_files or re.search(r"[./\\]", path)):
        return change(path) + rest
    if "," in text and ".py" in text:  # several models
        return ",".join(with_paths(flag, part.strip(), change) for part in text.split(","))
    return text


def seen_from(folder: Path, path: str) -> str:
    """The way to a file from `folder`. An absolute path stays as it is."""
    if os.path.isabs(path):
        return path
    whole = Path(path).parent.resolve() / Path(path).name  # a link keeps its name
    try:
        return Path(os.path.relpath(whole, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(whole)


def checksum(name: str) -> str | None:
    """That of a file, of the built-in data, or of the forecast in a result folder. None if it cannot be read."""
    from bayes_tfr.data.places import TABLES

    path = TABLES / "rates.npz" if name == BUILT_IN else Path(name)
    try:
        with (path / "forecast.csv" if path.is_dir() else path).open("rb") as file:
            return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"
    except OSError:
        return None


def table_checksum(table: Setting) -> str:
    """That of a table's values, which is all there is of a download."""
    import pandas as pd

    rows = pd.util.hash_pandas_object(table, index=table.ndim == 1).to_numpy("<u8")
    return f"sha256:{hashlib.sha256(rows.tobytes()).hexdigest()}"
