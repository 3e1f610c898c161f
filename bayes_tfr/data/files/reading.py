"""From the layout of a table to the records of the one series that is meant."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_tfr.data.files import lexis, units
from bayes_tfr.data.files.estimates import mark_sources
from bayes_tfr.data.files.grid import NoTable
from bayes_tfr.data.files.layout import Dimension, Layout
from bayes_tfr.data.files.locations import (
    UNNAMED,
    choose_locations,
    find_locations,
    name_location,
    not_learnt,
    totals_named,
)
from bayes_tfr.data.files.months import are_months
from bayes_tfr.data.files.records import read_records
from bayes_tfr.data.files.schedules import BROAD
from bayes_tfr.data.files.scores import Purpose, score
from bayes_tfr.data.files.selection import apply_column, select
from bayes_tfr.data.files.vocabulary import means, says
from bayes_tfr.data.files.years import drop_projections, keep_main_variant, keep_years, time_of
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.table import Kind, Quantity, Request, Table
from bayes_tfr.data.text import fold, listing, shown
from bayes_tfr.errors import DataError


@dataclass
class Reading:
    """The records of one series, with the layout that they came from and the decisions on the way."""

    layout: Layout
    records: pd.DataFrame
    wording: units.Wording
    by_cohort: bool
    is_requested: bool  # whether the user named the locations
    notes: Notes
    whole: "Reading | None" = (
        None  # of one birth order: all births, by which its kind and its unit are judged
    )

    @property
    def ages_are_reached(self) -> bool:
        """Whether ages are those reached during the year, which are half a year above the completed ones."""
        age = self.layout.find("age")
        return bool(age and (says(age.name, "age_reached") or self.wording.anywhere("age_reached")))

    @property
    def location(self) -> Dimension:
        location = self.layout.find("location")
        assert location is not None
        return location

    def frame(self, records: pd.DataFrame, divisor: float = 1) -> pd.DataFrame:
        """`records` as the frame of a `Table`."""
        place = records["place"].to_numpy()
        names, codes = (
            pa.array(self.location.labels, pa.large_string()),
            np.array(self.location.meanings, object),
        )
        columns = {
            "location": pd.array(pc.take(names, place, memory_pool=pa.system_memory_pool()), dtype="str"),
            "code": pd.Series(codes[place], dtype=object, copy=False),
            **{
                name: records[name].to_numpy(np.int64) for name in ("time", "age", "width") if name in records
            },
            "value": records["value"].to_numpy()
            if divisor == 1
            else (records["value"].to_numpy() / divisor).round(14),
        }
        if "age" not in records and (totals := totals_named(self.layout)) is not None:
            columns["total"] = pd.array(totals[place], dtype="str")
        for name in ("se", "effective_exposure", "women", "date", "source", "method"):
            if name in records:
                columns[name] = (
                    records[name].to_numpy() / divisor if name == "se" else records[name].to_numpy()
                )
        return pd.DataFrame(columns, copy=False)

    def table(
        self, kind: Kind, records: pd.DataFrame, divisor: float = 1, quantity: Quantity = "fertility"
    ) -> Table:
        """The finished table."""
        if records.empty:
            raise NoTable(f"{self.layout.name} has no values at any usable age. Check its column of ages.")
        present = np.zeros(len(self.location.labels), bool)
        present[pd.unique(records["place"].to_numpy())] = True
        empty = [
            name
            for name, has in zip(self.location.labels, present, strict=True)
            if not has and name not in self.notes.unread
        ]
        if empty and self.is_requested and kind == "tfr":
            self.notes.unread |= dict.fromkeys(empty, "It has no values in the chosen years.")
        elif empty:
            (self.notes.doubt if self.is_requested else self.notes.add)(
                f"Left out, with no values: {listing(empty, 3)}."
            )
        frame = self.frame(records, divisor)
        return Table(
            kind,
            frame,
            "",
            self.notes,
            quantity=quantity,
            named=self.location.name != UNNAMED,
            not_learnt=not_learnt(self.layout),
        )


def _is_by_cohort(layout: Layout, wording: units.Wording) -> bool:
    time = time_of(layout)
    if time.role == "cohort":  # in a table of TFRs, a "year of birth" is the children's
        return bool(layout.find("age")) or "cohort" in fold(time.name) or not wording.label("tfr")
    if layout.find("cohort"):
        return False
    if layout.find("age") is None:
        return bool(wording.label("completed")) or (
            wording.anywhere("completed") and not wording.anywhere("tfr")
        )
    return not means(time.name, "year") and wording.anywhere("cohort")


def read_series(layout: Layout, source: str, request: Request, purpose: Purpose, notes: Notes) -> Reading:
    """Choose the series and the locations, and read their values."""
    is_located = layout.find("location") is not None
    layout = select(mark_sources(layout), purpose, request.column, request.locations, notes)
    if not is_located:
        layout = layout if layout.find("location") else name_location(layout, source, request, notes)
        layout = choose_locations(layout, request, notes)
    wording = units.Wording(
        layout.name, layout.labels(), layout.title, layout.footnotes, request.column is not None, request.per
    )
    if wording.labels and not any(map(are_months, layout.having("order"))):
        notes.add(f"Values: {shown(max(wording.labels, key=lambda label: score(label, purpose)))}.")
    lenient = request.want == "tfr" and request.locations is None
    by_cohort, counts = _is_by_cohort(layout, wording), purpose != "fertility"
    records = read_records(
        layout,
        notes,
        counts=counts,
        lenient=lenient,
        until=request.origin,
        by_cohort=by_cohort,
        projections=request.want == "counts",
    )
    if "cohort" in records and "age" not in records:
        notes.add("The age is the year less the cohort.")
        records = records.assign(age=records["time"] - records["cohort"], width=np.int16(1), open=np.int8(0))
        records = records[records["cohort"] > 0].sort_values(["place", "time", "age"])
    if lexis.are_triangles(records):
        by_cohort = request.want in ("cohorts", "any")
        records = lexis.join_triangles(records, by_cohort=by_cohort, counts=counts)
        how = "averaged" if purpose == "fertility" else "added"
        notes.add(f"Lexis triangles were {how} in pairs, by {'cohort' if by_cohort else 'year'} and age.")
        if records.empty:
            raise DataError(
                f"No two Lexis triangles in {layout.name} make a pair. Check its years, ages and cohorts."
            )
    elif "cohort" in records and wording.label("cumulative"):
        records, by_cohort = (
            records.assign(time=records["cohort"]).sort_values(["place", "time", "age"]),
            True,
        )
    records = records.drop(columns="cohort", errors="ignore")
    return Reading(layout, records, wording, by_cohort, request.locations is not None, notes)


def prepare(layout: Layout, request: Request, notes: Notes) -> tuple[Layout | None, Layout | None, int]:
    """The table's values by age, its values for all ages together, and its step."""
    layout, step = keep_years(layout, notes)
    layout = find_locations(layout)
    if request.column is not None:
        layout = apply_column(layout, request.column)
    if layout.find("location"):
        layout = choose_locations(layout, request, notes)
    layout = (
        keep_main_variant(layout, notes)
        if request.want == "counts"
        else drop_projections(layout, request.column, notes)
    )
    age = layout.find("age")
    if age is None:
        return None, layout, step
    aged = age.where(lambda ages: ages is not None and ages.last - ages.first < BROAD, meaning=True)
    if not aged.all() and aged.any():
        notes.add(
            "Not an age, or a total over ages: "
            f"{listing(replace(age, codes=age.codes[~aged]).used_labels(), 3)}."
        )
    whole = ~aged & ~age.where(lambda label: says(label, "unknown"))
    overall = layout.swap(age).keep(age.axis, whole) if whole.any() else None
    return layout.keep(age.axis, aged) if aged.any() else None, overall, step
