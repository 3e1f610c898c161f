"""Reading users' files."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_tfr.data import places
from bayes_tfr.data.table import Kind, Quantity, Request, Table
from bayes_tfr.errors import DataError


def read_file(source: Any, request: Request) -> Table:
    """Read a tidy table."""
    if isinstance(source, pd.DataFrame):
        name, frame = "table", source
    elif not Path(source).is_file():
        raise DataError(f"There is no file '{source}'.")
    elif str(source).endswith(".zip"):
        name, frame = Path(source).name, pd.read_csv(source, sep=r"\s+", skiprows=2, na_values=".")
        frame = frame.rename(columns={"Code": "location"})
    else:
        name, frame = Path(source).name, pd.read_csv(source, dtype={"code": str})
    frame = frame.rename(columns=str.lower)
    if "15-19" in frame:
        frame = frame.melt("year", var_name="age", value_name="rate").assign(rate=lambda f: f["rate"] / 1000)
    value = next(c for c in ("tfr", "cumulative", "proportion", "rate", "asfr") if c in frame)
    tidy = pd.DataFrame({"time": frame["year" if "year" in frame else "cohort"], "value": frame[value]})
    tidy = tidy.assign(location=frame.get("location", Path(name).stem), code=frame.get("code"))
    kind: Kind = "tfr"
    if "age" in frame:
        ages = frame["age"].astype(str).str.extract(r"(\d+)(?:-(\d+))?").astype(float)
        tidy = tidy.assign(age=ages[0].astype(int), width=(ages[1] - ages[0] + 1).fillna(1).astype(int))
        kind = "period rates" if "year" in frame else "cohort rates" if value == "rate" else "cumulative"
    notes: list[str] = []
    known = places.describe(tidy[["location", "code"]].drop_duplicates("location"))
    if "location" in frame:
        known = places.choose(known, request.locations, name, notes)
    tidy = known[["location", "code"]].merge(tidy.drop(columns="code").dropna(subset="value"))
    tidy = tidy.iloc[
        np.lexsort((tidy.get("age", tidy["time"]), tidy["time"], pd.factorize(tidy["location"])[0]))
    ]
    quantity: Quantity = "proportion" if value == "proportion" else "fertility"
    return Table(kind, tidy, name, notes, quantity=quantity)
