"""Paths that are summed over locations: groups' TFRs, and all births. Each job returns its own locations' part."""

import io
import json
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.ages.births import sums_over_years
from bayes_tfr.regions.groups import add_up
from bayes_tfr.summaries import summary_table

PIECE, ALL = "sums.npz", "All locations"

type Sums = dict[tuple[str, str, str], xr.DataArray]
"""By what is summed (``"groups"`` or ``"births"``), the sum's name, and the method."""


def add(sums: Sums, key: tuple[str, str, str], paths: xr.DataArray) -> None:
    sums[key] = add_up([sums[key], paths]) if key in sums else paths


def pack(sums: Sums) -> bytes:
    names = [json.dumps([key, paths["year"].values.tolist()]) for key, paths in sums.items()]
    np.savez(packed := io.BytesIO(), *(paths.values for paths in sums.values()), names=names)
    return packed.getvalue()


def summed_tables(pieces: Iterable[bytes], model: str) -> dict[str, pd.DataFrame]:
    """The tables ``groups`` and ``births_total`` from every job's part, as far as there are any."""
    sums: Sums = {}
    for piece in pieces:
        arrays = np.load(io.BytesIO(piece))
        for i, (key, years) in enumerate(map(json.loads, arrays["names"])):
            add(
                sums, tuple(key), xr.DataArray(arrays[f"arr_{i}"], {"year": years}, ("chain", "draw", "year"))
            )
    parts: dict[str, list[pd.DataFrame]] = {}
    for (what, name, method), paths in sums.items():
        table, labels = (
            summary_table(paths).reset_index(),
            {"location": name, "model": model, "method": method},
        )
        if what == "births":
            yearly = table.assign(kind="year", first=table["year"]).rename(columns={"year": "last"})
            table = pd.concat([sums_over_years(paths).reset_index(), yearly])
        parts.setdefault("groups" if what == "groups" else "births_total", []).append(
            table.assign(**labels)[[*labels, *table]]
        )
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}
