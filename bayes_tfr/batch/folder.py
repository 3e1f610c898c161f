"""The output folder: results saved as they arrive, found again on a rerun, and joined at the end."""

import hashlib
import json
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayes_tfr import files
from bayes_tfr.batch.job import Result
from bayes_tfr.data.text import listing
from bayes_tfr.errors import warn

PARTS = ".parts"
_OUTPUTS = re.compile(
    r"(forecast|parameters|priors|trajectories|averages|history|failures|rates|crossover|period_rates|tfr|mean_age"
    r"|by_age|equilibrium|decline|summary|by_horizon|scores|backtest|groups|baseline"
    r"|scenario|scenario_parameters|births|births_sums|births_total)\.(csv|png)|(fit|regions)\.nc|report\.html"
    r"|fits/[^/]+\.nc|(plots|by_age|births|equilibrium|decline)/[^/]+\.png"
)
"""Every name that some run writes."""
_RECORD = "record.json"


def join_csv(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Compressed CSV texts that share a header, as one text in pieces."""
    for i, piece in enumerate(pieces):
        text = zlib.decompress(piece)
        yield text.partition(b"\n")[2] if i else text


def left_over(folder: Path, written: Iterable[str]) -> list[str]:
    """The files in `folder` that an earlier run wrote, and this one did not."""
    found = {
        path.relative_to(folder).as_posix() for pattern in ("*.*", "*/*.*") for path in folder.glob(pattern)
    }
    return sorted(name for name in found - set(written) if _OUTPUTS.fullmatch(name))


def warn_of_left_over(names: list[str]) -> None:
    if names:
        shown = listing(sorted(names, key=lambda name: "/" in name), 40)
        warn(f"Left from an earlier run, and not part of this one: {shown}.")


class Folder:
    """An output folder. Each finished job leaves its files, then one part in ``.parts`` that vouches for them."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        files.make_folder(self.path, PARTS)

    def _part(self, key: str) -> Path:
        return self.path / PARTS / f"{key[:32]}.zip"

    def write(self, name: str, pieces: Iterable[bytes]) -> None:
        """Write one file, whole or not at all."""
        with files.replacing(self.path / name) as temporary:
            temporary.parent.mkdir(exist_ok=True)
            with temporary.open("wb") as file:
                file.writelines(pieces)

    def save(self, key: str, result: Result) -> dict[str, Any]:
        """Keep a job's result, and return its record."""
        for name, content in result.files.items():
            self.write(name, [content])
        record = result.record | {
            "files": {name: hashlib.sha256(content).hexdigest() for name, content in result.files.items()},
            "tables": {name: list(pieces) for name, pieces in result.tables.items()},
        }
        with files.replacing(self._part(key)) as temporary, zipfile.ZipFile(temporary, "w") as part:
            part.writestr(zipfile.ZipInfo(_RECORD), json.dumps(record))  # undated, so that reruns match
            for name, pieces in result.tables.items():
                for i, piece in enumerate(pieces.values()):
                    part.writestr(zipfile.ZipInfo(f"{name}/{i}"), piece)
        return json.loads(json.dumps(record))

    def finished(self, key: str) -> dict[str, Any] | None:
        """The record of a job that an earlier run finished, if all its files are still as it left them."""
        try:
            with zipfile.ZipFile(self._part(key)) as part:
                record = json.loads(part.read(_RECORD))
                intact = part.testzip() is None
            for name, digest in record["files"].items():
                intact &= hashlib.sha256((self.path / name).read_bytes()).hexdigest() == digest
        except (OSError, ValueError, KeyError, zipfile.BadZipFile):
            return None
        return record if intact else None

    def piece(self, key: str, table: str, index: int) -> bytes:
        """One location's compressed rows of a table."""
        with zipfile.ZipFile(self._part(key)) as part:
            return part.read(f"{table}/{index}")

    def tidy(self, keys: Iterable[str]) -> None:
        """Remove the parts of other runs, and temporary files that a killed process left."""
        keep = {self._part(key) for key in keys}
        stale = [path for path in (self.path / PARTS).glob("*.zip") if path not in keep]
        for pattern in ("", "*/"):
            stale += self.path.glob(f"{pattern}.{'?' * 12}{files.PARTIAL}")
        for path in stale:
            with suppress(OSError):
                path.unlink()
