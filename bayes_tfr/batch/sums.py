"""Paths that are summed over locations, such as births. Each job returns its own locations' part."""

import io
import json
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Record
from bayes_tfr.output.tables import labelled
from bayes_tfr.regions.groups import add_up
from bayes_tfr.steps.base import Step

PIECE = "sums.npz"

type Sums = dict[tuple[str, ...], xr.DataArray]
"""By the step's name, the sum's name, the method, and the dimensions."""


def add(sums: Sums, key: tuple[str, ...], paths: xr.DataArray) -> None:
    key = (*key, *map(str, paths.dims))
    sums[key] = add_up([sums[key], paths]) if key in sums else paths


def pack(sums: Sums) -> bytes:
    labels = [json.dumps([key[:3], paths.dims, _coords(paths)]) for key, paths in sums.items()]
    np.savez(packed := io.BytesIO(), *(paths.values for paths in sums.values()), labels=labels)
    return packed.getvalue()


def _coords(paths: xr.DataArray) -> Record:
    return {str(name): (own.dims[0], own.values.tolist()) for name, own in paths.coords.items() if own.dims}


def summed_tables(pieces: Iterable[bytes], steps: Iterable[Step], model: str) -> dict[str, pd.DataFrame]:
    """The steps' tables of the sums, from every job's part."""
    sums: Sums = {}
    for piece in pieces:
        arrays = np.load(io.BytesIO(piece))
        for i, (key, dims, coords) in enumerate(map(json.loads, arrays["labels"])):
            add(
                sums,
                tuple(key),
                xr.DataArray(arrays[f"arr_{i}"], {k: tuple(v) for k, v in coords.items()}, dims),
            )
    parts: dict[str, list[pd.DataFrame]] = {}
    by_name = {step.name: step for step in steps}
    for (step, name, method, *_), paths in sums.items():
        for table, rows in by_name[step].summarise(paths).items():
            parts.setdefault(table, []).append(labelled(rows, name, model, method))
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}
