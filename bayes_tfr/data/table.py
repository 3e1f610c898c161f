"""What every source is read into."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from bayes_tfr.aliases import Input
from bayes_tfr.data.notes import Notes

Kind = Literal["tfr", "period rates", "cohort rates", "cumulative"]
Quantity = Literal["fertility", "proportion", "unknown"]


@dataclass(frozen=True)
class Request:
    """What a caller wants from a source. The fields are the arguments of `read_tfr`.

    ``want`` settles what a source that can give several things gives: Lexis triangles, say, make
    either period or cohort rates. ``"any"`` takes the source as it is, regional totals included. ``"counts"`` keeps
    projections. ``by_order`` asks for each birth order too.
    """

    want: Literal["tfr", "rates", "cohorts", "any", "counts"]
    locations: list[str] | None = None
    column: str | None = None
    sheet: str | None = None
    exposure: Input = None
    since: int | None = None
    origin: int | None = None
    encoding: str | None = None
    per: float | None = None
    by_order: bool = False


@dataclass
class Table:
    """Values per woman in long form, with the decisions that led to them.

    Attributes
    ----------
    kind
        What ``value`` is: a TFR, a rate per year of age, or a cohort's total through an age.
    frame
        Columns ``location, code, time, value``, and ``age, width`` unless it holds TFRs. ``time`` is
        the calendar year, or the year of birth in a cohort table. Missing values have no row.
        TFRs may have `bayes_tfr.data.reported.ERROR_COLUMNS` and a decimal ``date``, the ``women``, and
        the ``total`` that a region is part of. Rates may have the ``women``, and a column for each birth order.
    source
        A file's bare name, or the credit for the built-in data.
    step
        5 if ``time`` labels five-year periods.
    named
        False if the one location has no name but the file's.
    totals
        The TFRs that a file prints beside its period rates, laid out like a frame of TFRs.
    not_learnt
        The locations that are to be forecast, but that no pooled model should learn from.
    un_estimates_to
        The newest year that the UN estimated, if these are its estimates in one of its own layouts.
    publisher
        Whose file it is, if its layout tells.
    """

    kind: Kind
    frame: pd.DataFrame
    source: str
    notes: Notes = field(default_factory=Notes)
    step: int = 1
    quantity: Quantity = "fertility"
    totals: pd.DataFrame | None = None
    named: bool = True
    not_learnt: list[str] = field(default_factory=list)
    un_estimates_to: int | None = None
    publisher: str = ""
