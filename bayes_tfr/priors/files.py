"""Prior files: the ones that the package carries, and a user's own."""

import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from bayes_tfr.aliases import Record
from bayes_tfr.errors import DataError, PriorError, suggest
from bayes_tfr.priors.syntax import from_data, parse_value

FIVE_YEAR = "five-year"
"""The sub-table that replaces a model's entries when the data step by five years."""


@dataclass(frozen=True)
class PriorFile:
    """A prior file, read and checked.

    Attributes
    ----------
    name
        The shipped file's name, or the bare name of a user's file.
    step
        The only time step, in years, that the file is meant for, if it says so.
    tables
        Each model's entries. Those for five-year steps are under ``"lee.five-year"`` and so on.
    """

    name: str
    description: str = field(default="", repr=False)
    step: int | None = field(default=None, repr=False)
    tables: dict[str, Record] = field(default_factory=dict, repr=False, hash=False)
    text: str = field(default="", repr=False)

    def entries(self, model: str, step: int = 1) -> Record:
        """The beliefs and options that this file gives `model`, for data with the given time step."""
        if self.step not in (None, step):
            raise PriorError(
                f"The priors '{self.name}' are for steps of {self.step} year(s), but the data step by {step}. "
                "Choose other priors."
            )
        return self.tables.get(model, {}) | (self.tables.get(f"{model}.{FIVE_YEAR}", {}) if step == 5 else {})


def _shipped_files() -> dict[str, Path]:
    package = Path(__file__).resolve().parent.parent
    # A wheel carries the repository's top-level folder inside the package.
    folder = package / "prior_files" if (package / "prior_files").is_dir() else package.parent / "priors"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def _entries(file: str, table: str, raw: Any) -> Record:
    if not isinstance(raw, dict):
        raise PriorError(
            f"In the priors '{file}', '{table}' stands outside any model's table. "
            "Put it under a heading such as [lee]."
        )
    entries = {}
    for key, value in raw.items():
        try:
            entries[key] = parse_value(value) if isinstance(value, str) else from_data(value)
        except PriorError as error:
            raise PriorError(f"In the priors '{file}', [{table}] {key}: {error}") from None
    return entries


def _decoded(content: bytes, name: str) -> str:
    """Editors and shells also save text as UTF-16, or in a code page."""
    with suppress(UnicodeDecodeError):
        if b"\0" not in content:
            return content.decode("utf-8-sig")
    from bayes_tfr.data.files.decoding import to_utf8
    from bayes_tfr.data.notes import Notes

    return to_utf8(content, name, Notes()).decode()


def toml_text(path: Path) -> str:
    """The text of a TOML file, however an editor has saved it."""
    return re.sub("\r\n?", "\n", _decoded(path.read_bytes(), path.name))


def _read(path: Path, name: str) -> PriorFile:
    try:
        text = toml_text(path).replace("\xa0", " ")
        raw = tomllib.loads(text)
    except (OSError, DataError, tomllib.TOMLDecodeError) as error:
        raise PriorError(
            f"The prior file {path} cannot be read as TOML: {error}. "
            "`bayes-tfr priors default` prints an example."
        ) from None
    description, step = str(raw.pop("description", "")), raw.pop("step", None)
    return PriorFile(name, description, step, prior_tables(name, raw), text)


def prior_tables(name: str, raw: Record) -> dict[str, Record]:
    """The ``tables`` of the `PriorFile` with this `name`, from TOML data, which are used up."""
    tables = {}
    for model, table in raw.items():
        if isinstance(table, dict) and FIVE_YEAR in table:
            tables[f"{model}.{FIVE_YEAR}"] = _entries(name, f"{model}.{FIVE_YEAR}", table.pop(FIVE_YEAR))
        tables[model] = _entries(name, model, table)
    return tables


@cache
def _shipped(name: str) -> PriorFile:
    return _read(_shipped_files()[name], name)


def load_priors(source: str | Path | PriorFile) -> PriorFile:
    """Read a shipped prior file by its name, or any other by its path."""
    if isinstance(source, PriorFile):
        return source
    shipped = _shipped_files()
    if isinstance(source, str) and source in shipped:
        return _shipped(source)
    if Path(source).is_file():
        return _read(Path(source), Path(source).name)
    raise PriorError(
        f"There is no prior file '{source}'.{suggest(Path(source).stem, shipped)} "
        f"Give the path of a TOML file, or one of {', '.join(shipped)}."
    )


def list_priors() -> dict[str, str]:
    """The shipped prior files' names, with their descriptions."""
    return {name: _shipped(name).description for name in _shipped_files()}
