"""Paths that are summed over locations, such as births. Each job returns its own locations' part."""

import io
import json
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.output.tables import labelled
from bayes_tfr.regions.groups import add_up
from bayes_tfr.steps.base import Step

PIECE = "sums.npz"

type Sums = dict[tuple[str, str, str], xr.DataArray]
"""By the step's name, the sum's name, and the method."""


def add(sums: Sums, key: tuple[str, str, str], paths: xr.DataArray) -> None:
    sums[key] = add_up([sums[key], paths]) if key in sums else paths


def pack(sums: Sums) -> bytes:
    names = [json.dumps([key, paths["year"].values.tolist()]) for key, paths in sums.items()]
    np.savez(packed := io.BytesIO(), *(paths.values for paths in sums.values()), names=names)
    return packed.getvalue()


def summed_tables(pieces: Iterable[bytes], steps: Iterable[Step], model: str) -> dict[str, pd.DataFrame]:
    """The steps' tables of the sums, from every job's part."""
    sums: Sums = {}
    for piece in pieces:
        arrays = np.load(io.BytesIO(piece))
        for i, (key, years) in enumerate(map(json.loads, arrays["names"])):
            add(
                sums, tuple(key), xr.DataArray(arrays[f"arr_{i}"], {"year": years}, ("chain", "draw", "year"))
            )
    parts: dict[str, list[pd.DataFrame]] = {}
    by_name = {step.name: step for step in steps}
    for (step, name, method), paths in sums.items():
        for table, rows in by_name[step].summarise(paths).items():
            parts.setdefault(table, []).append(labelled(rows, name, model, method))
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}
