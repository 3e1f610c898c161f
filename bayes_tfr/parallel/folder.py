"""The output folder: results saved as they arrive, found again on a rerun, and joined at the end."""

import hashlib
import json
import re
import zipfile
from collections.abc import Callable, Collection, Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from bayes_tfr import files
from bayes_tfr.aliases import Record
from bayes_tfr.data.text import listing
from bayes_tfr.errors import StorageError, warn

PARTS = ".parts"
_OUTPUTS = re.compile(
    r"(forecast|parameters|priors|trajectories|averages|history|failures|rates|crossover|period_rates|tfr|mean_age"
    r"|by_age|equilibrium|decline|summary|by_horizon|scores|backtest|groups|baseline"
    r"|scenario|scenario_parameters|births|births_sums|births_total)\.(csv|png)|(fit|regions)\.nc|report\.html"
    r"|run-[a-z]+\.toml"
    r"|fits/[^/]+\.nc|(plots|by_age|births|equilibrium|decline)/[^/]+\.png"
)
"""The outputs in a folder that has no list of what was written to it."""
_RECORD = "record.json"
INPUTS: ContextVar[Collection[Path]] = ContextVar("inputs", default=())
"""The files that the running command reads."""
_RENEWED = re.compile(r".*\.nc|trajectories\.csv")  # an earlier run's outputs, which this one starts from
RUN_WRITER: "ContextVar[Callable[[Folder], str] | None]" = ContextVar("run_writer", default=None)
"""While a command runs: what writes its run file into a folder, and returns the file's name."""


@dataclass
class Result:
    """What a task made.

    Attributes
    ----------
    tables
        Pieces of tables that are joined at the end, by table and then by a name of the task's choice.
    files
        Whole files, by their path inside the output folder.
    record
        JSON data.
    """

    tables: dict[str, dict[str, bytes]] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    record: Record = field(default_factory=dict)

    def described(self) -> Record:
        """The record, with the names of the pieces and the files' digests."""
        return self.record | {
            "files": {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()},
            "tables": {name: list(pieces) for name, pieces in self.tables.items()},
        }


class Folder:
    """An output folder. Each finished job leaves its files, then one part in ``.parts`` that vouches for them."""

    def __init__(self, path: str | Path, parts: str = PARTS) -> None:
        self.path, self.parts = Path(path), Path(path) / parts
        files.make_folder(self.path, parts)
        self._open: dict[str, zipfile.ZipFile] = {}

    def __enter__(self) -> Self:
        """Lock the folder. The system lets go of the lock however the process ends."""
        from filelock import FileLock, Timeout

        self._lock = FileLock(self.path / PARTS / "lock", blocking=False)
        try:
            self._lock.acquire()
        except Timeout:
            raise StorageError(
                f"Another run is writing to {self.path}, and their files would mix. Wait for it, "
                "or choose another --out."
            ) from None
        except (OSError, NotImplementedError):
            warn(f"{self.path} cannot be locked. Let no other run write to it meanwhile.")
        return self

    def __exit__(self, *error: object) -> None:
        self._close()
        self._lock.release()

    def _close(self) -> None:
        if self._open:
            self._open.popitem()[1].close()

    def _part(self, key: str) -> Path:
        return self.parts / f"{key[:32]}.zip"

    def write(self, name: str, pieces: Iterable[bytes]) -> None:
        """Write one file, whole or not at all."""
        if (path := self.path / name).resolve() in INPUTS.get() and not _RENEWED.fullmatch(name):
            raise StorageError(
                f"{path} is an input of this run, and an output of that name would replace it. Rename it, or choose "
                "another --out."
            )
        with files.replacing(path) as temporary:
            temporary.parent.mkdir(exist_ok=True)
            with temporary.open("wb") as file:
                file.writelines(pieces)

    def save(self, key: str, result: Result) -> Record:
        """Keep a job's result, and return its record."""
        for name, content in result.files.items():
            self.write(name, [content])
        record = result.described()
        with files.replacing(self._part(key)) as temporary, zipfile.ZipFile(temporary, "w") as part:
            part.writestr(zipfile.ZipInfo(_RECORD), json.dumps(record))  # undated, so that reruns match
            for name, pieces in result.tables.items():
                for i, piece in enumerate(pieces.values()):
                    part.writestr(zipfile.ZipInfo(f"{name}/{i}"), piece)
        return json.loads(json.dumps(record))

    def finished(self, key: str) -> Record | None:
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
        """One location's compressed rows of a table. Its part stays open, since opening lists every location."""
        if key not in self._open:
            self._close()
            self._open[key] = zipfile.ZipFile(self._part(key))
        return self._open[key].read(f"{table}/{index}")

    def tidy(self, keys: Iterable[str]) -> None:
        """Remove the parts of other runs, and temporary files that a killed process left."""
        keep = {self._part(key) for key in keys}
        stale = [path for path in self.parts.glob("*.*") if path not in keep]
        for pattern in ("", "*/"):
            stale += self.path.glob(f"{pattern}.{'?' * 12}{files.PARTIAL}")
        for path in stale:
            with suppress(OSError):
                path.unlink()

    def write_run(self) -> list[str]:
        """Write the run file of the command that is running, if one is, and give its name."""
        return [writer(self)] if (writer := RUN_WRITER.get()) else []

    def left_over(self, written: Collection[str]) -> list[str]:
        """End a run with its run file. Gives the files that only an earlier run wrote, and warns of them."""
        written = [*written, *self.write_run()]
        paths = (path for pattern in ("*.*", "*/*.*") for path in self.path.glob(pattern))
        found = {path.relative_to(self.path).as_posix() for path in paths} - set(written)
        found -= {"run.toml"} if RUN_WRITER.get() else set()  # if it was not replaced, a person has edited it
        listed = self.path / PARTS / "written"
        earlier = set(listed.read_text("utf-8", "replace").splitlines()) if listed.exists() else set()
        names = sorted(name for name in found if name in earlier or _OUTPUTS.fullmatch(name))
        self.write(f"{PARTS}/written", ["\n".join(sorted([*written, *names])).encode()])
        if names:
            shown = listing(sorted(names, key=lambda name: "/" in name), 40)
            warn(f"Left from an earlier run, and not part of this one: {shown}.")
        return names


def opened(path: str | Path | None, parts: str = PARTS) -> AbstractContextManager[Folder | None]:
    """The locked folder, if a `path` is given."""
    return nullcontext() if path is None else Folder(path, parts)
