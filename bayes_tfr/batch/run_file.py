"""``run.toml``: a command, its settings, its priors in full and its inputs' checksums."""

import hashlib
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Self

import tomli_w

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.errors import DataError, InputError
from bayes_tfr.parallel.folder import Folder
from bayes_tfr.priors.files import prior_tables, toml_text

OWN_KEYS = ("command", "version", "typed", "inputs")
"""The keys that are no flags."""
_SEAL = "# Written by bayes-tfr, which never replaces this file once you have edited it. Seal: "
_HEAD = "# Repeat the run with `bayes-tfr run` and this file. Relative paths start from its folder."


@dataclass(frozen=True, kw_only=True)
class RunFile:
    """What a run file holds.

    Attributes
    ----------
    settings
        By the flag's name, without its leading dashes.
    priors
        As the ``tables`` of a `PriorFile`.
    inputs
        Each input's checksum.
    version, typed
        The package's version and the command as it was typed, if the file records a run.
    is_sealed
        Whether it is still as the package wrote it.
    """

    command: str
    settings: Record
    priors: dict[str, Record] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    version: str = ""
    typed: str = ""
    is_sealed: bool = False

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            text = toml_text(path)
            seal, _, rest = text.partition("\n")
            is_sealed = seal == _seal(rest)
            raw = tomllib.loads(text if is_sealed else text.replace("\xa0", " "))
        except OSError as error:
            raise InputError(f"Cannot open the run file {path}: {error.strerror}. Check the path.") from None
        except (DataError, tomllib.TOMLDecodeError) as error:
            raise InputError(
                f"{path} cannot be read as TOML: {error}. Write each setting once, as in until = 2070 or "
                'source = "data/tfr.csv", with text in straight quotes and / in paths.'
            ) from None
        settings: Record = {}
        for key, value in raw.items():
            if (name := key.strip("-").replace("_", "-").lower()) in settings:
                raise InputError(f"{path} sets {name} twice. Keep one.")
            settings[name] = value
        priors = settings.pop("priors") if isinstance(settings.get("priors"), dict) else {}
        settings |= {"priors": priors.pop("file")} if "file" in priors else {}
        inputs = settings.pop("inputs", {})
        for name, value in inputs.items() if isinstance(inputs, dict) else [("inputs", None)]:
            if not str(value).startswith("sha256:"):
                raise InputError(
                    f"In {path}, '{name}' is no checksum, and [inputs] holds only those. Put settings, such as "
                    'source = "tfr.csv", above the first heading in brackets.'
                )
        return cls(
            command=str(settings.pop("command", "forecast")),
            version=str(settings.pop("version", "")),
            typed=str(settings.pop("typed", "")),
            settings=settings,
            priors=prior_tables(path.name, priors),
            inputs=inputs,
            is_sealed=is_sealed,
        )

    def text(self, unset: Mapping[str, str]) -> str:
        """As TOML. The `unset` flags follow the others, as comments with their help."""
        settings = dict(self.settings)
        file = {"file": settings.pop("priors")} if "priors" in settings else {}
        lines = [_HEAD, *_pairs({"command": self.command, "version": self.version, "typed": self.typed})]
        lines += ["", *_pairs(settings), "", "# Not set:"]
        lines += [f"#   {name}: {words}" for name, words in unset.items()]
        tables = {"priors": file} | {
            ".".join(["priors", *map(_key, name.split("."))]): own for name, own in self.priors.items()
        }
        for heading, table in (tables | {"inputs": self.inputs}).items():
            lines += ["", f"[{heading}]", *_pairs(table)] if table else []
        rest = "\n".join([*lines, ""]).encode(errors="surrogateescape").decode(errors="replace")
        return f"{_seal(rest)}\n{rest}"

    def write(self, folder: Folder, unset: Mapping[str, str]) -> str:
        """Write it as ``run.toml``, or beside a file of that name that a person wrote. Returns the name."""
        path, earlier = _place(folder.path)
        made_the_fit = earlier and self.settings.get("source") == "fit.nc" != earlier.settings.get("source")
        if earlier and (earlier.command != self.command or made_the_fit):  # its results are still there
            folder.write(f"run-{earlier.command}.toml", [path.read_bytes()])
        folder.write(path.name, [self.text(unset).encode()])
        return path.name


def record_in(folder: Path) -> RunFile | None:
    """The record of the last command that wrote to a folder, unless it is missing or was edited."""
    return _place(folder)[1]


def _place(folder: Path) -> tuple[Path, RunFile | None]:
    """The first of ``run.toml``, ``run-2.toml`` and so on that is free or is the package's own, and what it holds."""
    for number in count(1):
        path = folder / ("run.toml" if number == 1 else f"run-{number}.toml")
        if not path.exists():
            break
        with suppress(InputError):
            if (found := RunFile.read(path)).is_sealed and found.command.isalpha():
                return path, found
    return path, None


def _seal(text: str) -> str:
    return _SEAL + hashlib.sha256(text.encode()).hexdigest()[:12]


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _value(value: Setting) -> str:
    """On one line, as in the prior files. `tomli_w` would give each prior a table of its own."""
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")


def _pairs(table: Mapping[str, Setting]) -> Iterator[str]:
    return (f"{_key(name)} = {_value(value)}" for name, value in table.items())
