"""One unit of work, and what it returns. `bayes_tfr.batch.work` does it."""

import hashlib
import json
import os
import re
import zlib
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.given.conditions import Condition
from bayes_tfr.inference.storage import library_versions
from bayes_tfr.models.base import Method, Model
from bayes_tfr.models.regional.model import Regional
from bayes_tfr.output import tables
from bayes_tfr.priors import to_data
from bayes_tfr.version import code_digest

RETURNED = ("forecast", "parameters", "priors")


@dataclass(frozen=True)
class Plan:
    """What to do for every location.

    Attributes
    ----------
    request
        The keywords of `Fit.forecast`.
    details
        Whether to make all that ``--out`` holds, or only the main tables.
    annual
        Whether five-year steps are split into years.
    report_command
        If set, the run has one location, and its job writes the report with this command in it.
    """

    methods: tuple[Method, ...]
    request: dict[str, Any]
    seed: int | None
    draws: int | None
    trajectories: int
    details: bool
    report_command: str | None = None
    backend: str = "auto"
    annual: bool = False


@dataclass(frozen=True)
class Regions:
    """The regions of a job's one location: their resolved model, and their prepared data."""

    model: Regional
    data: xr.Dataset


@dataclass(frozen=True)
class Job:
    """One fit by each method: of one location, or of all for a model that pools.

    Attributes
    ----------
    ids, stems
        Each location's ``LocID``, and the stem of its own files: "" if the run has only that location.
    rates, later
        Age rates, to forecast by age; and cohort data past the origin, to plot.
    saved
        A fit to use in place of a new one by its method.
    given, groups
        The conditions on these locations; and each group's shares of them.
    women, births
        The projected women, to forecast births; and the births that their projection assumed.
    """

    model: Model
    data: xr.Dataset
    plan: Plan
    ids: dict[str, str]
    stems: dict[str, str]
    rates: pd.DataFrame | None = None
    later: pd.DataFrame | None = None
    saved: Fit | None = None
    regions: Regions | None = None
    given: tuple[Condition, ...] = ()
    groups: dict[str, dict[str, float]] = field(default_factory=dict)
    women: pd.DataFrame | None = None
    births: pd.DataFrame | None = None

    def key(self) -> str:
        """A digest of all that the result depends on, this package's code included."""
        described = [
            self.model.to_data(),
            self.data.attrs,
            vars(self.plan),
            self.ids,
            self.stems,
            [(own.location, own.year, to_data(own.value)) for own in self.given],
            self.groups,
            self.regions and [self.regions.model.to_data(), self.regions.data.attrs],
            code_digest(),
            library_versions(),
            self.saved and [self.saved.method, self.saved.seed, self.saved.settings, self.saved.cautions],
        ]
        digest = hashlib.sha256(json.dumps(described, default=str, sort_keys=True).encode())
        for group in (
            self.data,
            *(self.saved.groups.values() if self.saved else ()),
            *([self.regions.data] if self.regions else ()),
        ):
            for variable in group.variables.values():
                values = variable.values
                digest.update(values.astype(str if values.dtype == object else values.dtype).tobytes())
        for frame in (
            self.rates,
            self.later,
            self.women,
            self.births,
        ):
            digest.update(
                b"" if frame is None else pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes()
            )
        return digest.hexdigest()


@dataclass
class Result:
    """What a job made.

    Attributes
    ----------
    tables
        Compressed CSV, by table and then by location. A pooled fit's own tables are under "". Those that
        `forecast_many` returns are there as Arrow data too.
    files
        Whole files, by their path inside the output folder.
    record
        JSON data: ``warnings``, ``notes`` and ``converged`` of the fit, and the report's ``digests``.
    """

    tables: dict[str, dict[str, bytes]] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    record: dict[str, Any] = field(default_factory=dict)

    def add(self, location: str, named: dict[str, Any]) -> None:
        """Add one location's tables, as frames or as CSV."""
        for name, table in named.items():
            content = table if isinstance(table, bytes) else tables.csv_text(table).encode()
            self.tables.setdefault(name, {})[location] = zlib.compress(content, 1)
            if name in RETURNED:
                self.tables.setdefault(f"{name}.arrow", {})[location] = tables.to_arrow(table)


def _can_be_named(stem: str) -> bool:
    try:
        os.fsencode(stem)
    except UnicodeEncodeError:  # as in an ASCII locale
        return False
    return True


def file_stems(locations: list[str]) -> dict[str, str]:
    """A harmless file name for each location, distinct even where letter case is ignored."""
    plain = {name: re.sub(r"[^\w-]+", "_", name).strip("_-")[:50] for name in locations}
    plain = {name: stem if _can_be_named(stem) else "" for name, stem in plain.items()}
    folded = pd.Series([stem.casefold() for stem in plain.values()]).value_counts()
    reserved = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)?", re.IGNORECASE)  # on Windows; or empty
    return {
        name: f"{stem}_{zlib.crc32(name.encode()):08x}"
        if folded[stem.casefold()] > 1 or reserved.fullmatch(stem)
        else stem
        for name, stem in plain.items()
    }
