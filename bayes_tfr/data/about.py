"""What a model's prepared data are about."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal

import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Record
from bayes_tfr.data.places import name_of
from bayes_tfr.data.table import Quantity

type ErrorKind = Literal["none", "un", "relative", "stated", "counts", "sources"]


@dataclass(frozen=True, kw_only=True)
class About:
    """The facts beside the numbers. A dataset keeps them as its ``attrs``, which are saved with a fit.

    Attributes
    ----------
    location, code
        The one location's name and code; "" and None if there are several, or they are not known.
    named
        False if the location has no name but the file's.
    stream
        What tells the random numbers of these data from those of others, if no country's name does.
    origin, step
        The last year of data, and the years from one value to the next.
    notes
        The decisions that were made in reading and preparing the data.
    locations, left_out, single
        For a model that pools: those to forecast by default; the reason for each that could not be used;
        and whether one series was given, so that forecasts drop the dimension ``location``.
    not_learnt
        For a model that pools: the locations that it forecasts, and does not learn from.
    errors, error_prior, error_tails, error_note
        For a period model: what kind of error the data have; the prior of a relative error, as plain data;
        the degrees of freedom of revisions' size; and what a forecast should say of it all.
    cohorts, quantity, grouped
        For a cohort model: those to forecast by default; what is cumulated; and whether single ages were
        split from age groups.
    """

    origin: int
    location: str = ""
    code: str | None = None
    named: bool = True
    stream: int = 0
    source: str = ""
    step: int = 1
    notes: list[str] = field(default_factory=list)
    locations: list[str] | None = None
    left_out: dict[str, str] = field(default_factory=dict)
    not_learnt: list[str] = field(default_factory=list)
    single: bool = False
    cohorts: list[int] | None = None
    quantity: Quantity = "unknown"
    grouped: bool = False
    errors: ErrorKind = "none"
    error_prior: Record | None = None
    error_tails: float | None = None
    error_note: str = ""

    @classmethod
    def read_from(cls, table: pd.Series | pd.DataFrame, **facts: Any) -> "About":
        """These `facts`, with the source and the notes that a reader left on `table`."""
        attrs = table.attrs
        notes = [*attrs.get("notes", []), *attrs.get("doubts", []), *facts.pop("notes", [])]
        return cls(source=attrs.get("source", ""), named=bool(attrs.get("named", True)), notes=notes, **facts)

    @property
    def name(self) -> str:
        """The location as a reader knows it: Norway for NOR."""
        return name_of(self.location, self.code)

    @property
    def attrs(self) -> Record:
        return dict(vars(self))


_FACTS = [fact.name for fact in fields(About)]


def about(data: xr.Dataset) -> About:
    """The facts of prepared data."""
    return About(**{name: data.attrs[name] for name in _FACTS if name in data.attrs})


def at_location(data: xr.Dataset, name: str) -> xr.Dataset:
    """One location's part of the prepared data of a model that pools."""
    own = data.sel(location=name)
    alone = {"locations": [name]} if "locations" in own.attrs else {}  # xarray copies attrs at every step
    return own.assign_attrs(alone, location=name, code=str(own["code"].values) or None).drop_vars(
        ["location", "code"]
    )
