"""Keep each fit's scores as they arrive, so that a backtest that was cut off can resume."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_tfr import files
from bayes_tfr.inference.storage import library_versions
from bayes_tfr.models.base import Model
from bayes_tfr.priors import DEFAULT, load_priors, to_data
from bayes_tfr.version import code_digest

_FOLDER = ".parts/backtest"


def _plain(value: Any) -> Any:
    """What JSON cannot hold, in full."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return [pd.util.hash_pandas_object(value).tolist(), str(getattr(value, "name", "")), value.attrs]
    if isinstance(value, Model):
        stated = {name: to_data(belief) for name, belief in value.beliefs.items() if belief is not DEFAULT}
        return [
            repr(type(value)),
            stated,
            value.options,
            load_priors(value.priors).text,
            load_priors("default").text,
        ]
    return repr(value)


class Store:
    """The scores of finished tasks, in a folder of their own inside `out`. Without `out`, nothing is kept."""

    def __init__(self, out: str | Path | None, tasks: list[Any]) -> None:
        self.folder = None if out is None else Path(out) / _FOLDER
        self.paths: list[Path] = []
        if self.folder is not None:
            files.make_folder(Path(out or ""), _FOLDER)
            for task in tasks:
                described = json.dumps([vars(task), code_digest(), library_versions()], default=_plain)
                self.paths.append(
                    self.folder / f"{hashlib.sha256(described.encode()).hexdigest()[:32]}.arrow"
                )

    def finished(self) -> dict[int, pd.DataFrame]:
        """By the task's number. A damaged file counts as none."""
        found = {}
        for index, path in enumerate(self.paths):
            with suppress(OSError, ValueError):
                found[index] = pd.read_feather(path)
        return found

    def save(self, index: int, scores: pd.DataFrame) -> None:
        if self.paths:
            with files.replacing(self.paths[index]) as temporary:
                scores.to_feather(temporary)

    def tidy(self) -> None:
        """Remove the scores of other runs."""
        for path in set(self.folder.iterdir() if self.folder else ()) - set(self.paths):
            with suppress(OSError):
                path.unlink()
