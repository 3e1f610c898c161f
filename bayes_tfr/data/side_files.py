"""A file beside the main source settles its own choices, as in ``women.csv::column=F::sheet=2024``."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from bayes_tfr.aliases import Input, Record
from bayes_tfr.errors import DataError, InputError

_CHOICES = "column|sheet|encoding|per"


def _split(source: Input) -> tuple[Input, Record]:
    if not isinstance(source, str | os.PathLike) or os.path.exists(source):
        return source, {}
    path, *parts = re.split(r"::(?=\w+=)", str(source))
    choices: Record = dict(part.split("=", 1) for part in parts)
    for name, value in choices.items():
        if not re.fullmatch(_CHOICES, name) or (name == "per" and not re.fullmatch(r"\d+(\.\d+)?", value)):
            raise InputError(
                f"{path} cannot take {name}={value}. After :: comes column=NAME, sheet=NAME, encoding=NAME or per=N."
            )
    return (
        (path, {name: float(value) if name == "per" else value for name, value in choices.items()})
        if parts
        else (source, {})
    )


@contextmanager
def side_file(source: Input) -> Iterator[tuple[Input, Record]]:
    """The file and its choices. An error inside names the file, and advises these and not the main source's flags."""
    path, choices = _split(source)
    try:
        yield path, choices
    except DataError as error:
        if not isinstance(path, str | os.PathLike):
            raise
        name = os.path.basename(path)

        def advice(flag: re.Match[str]) -> str:
            value = flag[2] or flag[3]
            return f'"{name}::{flag[1]}={value}"' if value else f"::{flag[1]}="

        message = re.sub(rf'--({_CHOICES})\b(?: "([^"]*)"| (\d+))?', advice, str(error))
        raise type(error)(message if name in message else f"{name}: {message}") from None
