"""From the layout of a table to TFRs, rates or cumulative values per woman."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayes_tfr.data import limits
from bayes_tfr.data.ages import age_label, sum_to_tfr
from bayes_tfr.data.files import lexis, units
from bayes_tfr.data.files.grid import NoTable
from bayes_tfr.data.files.layout import Dimension, Layout
from bayes_tfr.data.files.locations import UNNAMED, choose_locations, find_locations, name_location
from bayes_tfr.data.files.records import read_records
from bayes_tfr.data.files.roles import COMPLETED_AGE
from bayes_tfr.data.files.schedules import BROAD, schedule_numbers, settle_ages
from bayes_tfr.data.files.selection import Purpose, apply_column, score, select
from bayes_tfr.data.files.vocabulary import means, says
from bayes_tfr.data.files.years import drop_projections, keep_years, time_of
from bayes_tfr.data.places import identify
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
    notes: list[str]
    doubts: list[str] = field(default_factory=list)
    unread: dict[str, str] = field(default_factory=dict)

    @property
    def location(self) -> Dimension:
        location = self.layout.find("location")
        assert location is not None
        return location

    def frame(self, records: pd.DataFrame, divisor: float = 1) -> pd.DataFrame:
        """`records` as the frame of a `Table`."""
        place = records["place"].to_numpy()
        columns = {
            "location": pd.array(self.location.labels, dtype="str").take(place),
            "code": pd.Series(
                np.array(self.location.meanings, dtype=object)[place], dtype=object, copy=False
            ),
            **{
                name: records[name].to_numpy(np.int64) for name in ("time", "age", "width") if name in records
            },
            "value": records["value"].to_numpy()
            if divisor == 1
            else (records["value"].to_numpy() / divisor).round(14),
        }
        return pd.DataFrame(columns, copy=False)

    def table(
        self, kind: Kind, records: pd.DataFrame, divisor: float = 1, quantity: Quantity = "fertility"
    ) -> Table:
        """The finished table."""
        if records.empty:
            raise NoTable(f"{self.layout.name} has no values at any usable age. Check its column of ages.")
        present = np.zeros(len(self.location.labels), bool)
        present[records["place"].to_numpy()] = True
        empty = [
            name
            for name, has in zip(self.location.labels, present, strict=True)
            if not has and name not in self.unread
        ]
        if empty:
            self.notes.append(f"Left out, with no values: {listing(empty, 3)}.")
        frame = self.frame(records, divisor)
        return Table(
            kind,
            frame,
            "",
            self.notes,
            quantity=quantity,
            doubts=self.doubts,
            unread=self.unread,
            named=self.location.name != UNNAMED,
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


def _read(layout: Layout, source: str, request: Request, purpose: Purpose, notes: list[str]) -> Reading:
    """Choose the series and the locations, and read their values."""
    doubts: list[str] = []
    unread: dict[str, str] = {}
    is_located = layout.find("location") is not None
    layout = select(layout, purpose, request.column, request.locations, notes, doubts)
    if not is_located:
        layout = layout if layout.find("location") else name_location(layout, source, request, notes)
        layout = choose_locations(layout, request, notes)
    wording = units.Wording(
        layout.name, layout.labels(), layout.title, layout.footnotes, request.column is not None
    )
    if wording.labels:
        notes.append(f"Values: {shown(max(wording.labels, key=lambda label: score(label, purpose)))}.")
    lenient = request.want == "tfr" and request.locations is None
    records = read_records(layout, notes, counts=purpose != "fertility", unread=unread if lenient else None)
    by_cohort = _is_by_cohort(layout, wording)
    if "cohort" in records and "age" not in records:
        notes.append("The age is the year less the cohort.")
        records = records.assign(age=records["time"] - records["cohort"], width=np.int16(1), open=np.int8(0))
        records = records[records["cohort"] > 0].sort_values(["place", "time", "age"])
    if lexis.are_triangles(records):
        by_cohort = request.want in ("cohorts", "any")
        records = lexis.join_triangles(records, by_cohort=by_cohort, counts=purpose != "fertility")
        how = "averaged" if purpose == "fertility" else "added"
        notes.append(f"Lexis triangles were {how} in pairs, by {'cohort' if by_cohort else 'year'} and age.")
        if records.empty:
            raise DataError(
                f"No two Lexis triangles in {layout.name} make a pair. Check its years, ages and cohorts."
            )
    return Reading(
        layout, records.drop(columns="cohort", errors="ignore"), wording, by_cohort, notes, doubts, unread
    )


def _prepare(layout: Layout, request: Request, notes: list[str]) -> tuple[Layout | None, Layout | None, int]:
    """The table's values by age, its values for all ages together, and its step."""
    layout, step = keep_years(layout, notes)
    layout = find_locations(layout)
    if request.column is not None:
        layout = apply_column(layout, request.column)
    if layout.find("location"):
        layout = choose_locations(layout, request, notes)
    layout = drop_projections(layout, request.column, notes)
    age = layout.find("age")
    if age is None:
        return None, layout, step
    aged = age.where(lambda ages: ages is not None and ages.last - ages.first < BROAD, meaning=True)
    if not aged.all() and aged.any():
        notes.append(
            f"Not an age, or a total over ages: {listing(replace(age, codes=age.codes[~aged]).used_labels(), 3)}."
        )
    whole = ~aged & ~age.where(lambda label: says(label, "unknown"))
    overall = layout.swap(age).keep(age.axis, whole) if whole.any() else None
    return layout.keep(age.axis, aged) if aged.any() else None, overall, step


def _overall(reading: Reading) -> Table:
    """A table of TFRs, or of cohorts' completed fertility."""
    values = reading.records["value"].to_numpy()
    units.check_subject(reading.wording, values, by_age=False)
    base = units.tfr_base(values, reading.wording, reading.notes)
    if not reading.by_cohort:
        return reading.table("tfr", reading.records, base)
    reading.notes.append(f"Completed fertility is taken as the total through age {COMPLETED_AGE}.")
    return reading.table("cumulative", reading.records.assign(age=COMPLETED_AGE, width=1), base)


def _cumulative(reading: Reading) -> Table:
    records, wording, age = reading.records, reading.wording, reading.layout.find("age")
    about_age = [age.name, *age.used_labels()[:3]] if age else []
    exact = wording.anywhere("exact_age") or any(says(text, "exact_age") for text in about_age)
    if wording.labels == ["CCF"]:
        reading.notes.append(
            f"CCF is taken as the total through age {COMPLETED_AGE}, and CCF40 through age 39."
        )
        exact = False
    elif exact:
        reading.notes.append(
            "Ages are exact ages, so the total by age x is given as the total through age x - 1."
        )
    else:
        reading.notes.append(
            "Each total runs through its age. If the ages are exact, write 'exact age' in the header."
        )
    records = records.assign(age=records["age"] + records["width"] - 1 - exact, width=1).drop(columns="open")
    records = records.sort_values(["place", "time", "age"]).drop_duplicates()
    for row in records[records.duplicated(["place", "time", "age"])].head(1).itertuples():
        raise DataError(
            f"{wording.name} has two values for {row.time} through age {row.age}. Keep one of them."
        )
    quantity = units.quantity_of(wording, "unknown")
    base = units.cumulative_base(records, wording, quantity, reading.notes)
    if reading.by_cohort:
        return reading.table("cumulative", records, base, quantity)
    reading.notes.append("Cumulative period rates were turned into rates by age.")
    years = records.groupby(["place", "time"])
    width = years["age"].diff().fillna(1).astype(int)
    steps = years["value"].diff().fillna(records["value"]).round(12)
    return reading.table(
        "period rates", records.assign(age=records["age"] - width + 1, width=width, value=steps / width), base
    )


def _rates(reading: Reading, records: pd.DataFrame, divisor: float) -> Table:
    """A table of rates, once no single one is out of all proportion to the rest."""
    value, schedule = records["value"].to_numpy() / divisor, schedule_numbers(records)
    sums = np.bincount(schedule, value)
    is_whole = np.bincount(schedule, records["width"]) >= 25
    faint = is_whole & (sums > 0) & (sums < np.median(sums) / 100)
    for row in records[(value > limits.HIGHEST_RATE) | faint[schedule]].head(1).itertuples():
        raise DataError(
            f"The rate of {reading.location.labels[row.place]} in {row.time} at age {age_label(row.age, row.width)} "
            f"comes to {row.value / divisor:.4g} births per woman, which cannot be. Check that all values in "
            f"{reading.layout.name}, and any exposures, have the same units."
        )
    kind: Kind = "cohort rates" if reading.by_cohort else "period rates"
    return reading.table(kind, records, divisor, units.quantity_of(reading.wording, "fertility"))


def _by_age(reading: Reading) -> Table:
    units.check_subject(reading.wording, reading.records["value"].to_numpy(), by_age=True)
    if units.is_cumulative(reading.records, reading.wording):
        return _cumulative(reading)
    records = settle_ages(reading.records, reading.notes)
    if (
        not reading.by_cohort
        and units.quantity_of(reading.wording, "fertility") == "proportion"
        and not reading.wording.chosen
    ):
        raise NoTable(f"{reading.layout.name} holds shares or marriage rates by year. Give fertility rates.")
    return _rates(reading, records, units.rate_base(records, reading.wording, reading.notes, reading.doubts))


def read_exposure(layout: Layout, source: str, request: Request) -> Reading:
    """The women by year and age in a table of exposures."""
    notes: list[str] = []
    request = replace(
        request, column=None, locations=None, want="any" if request.want in ("any", "cohorts") else "rates"
    )
    aged = _prepare(layout, request, notes)[0]
    if aged is None:
        raise NoTable(f"The exposures in {layout.name} have no ages. Give the women by year and age.")
    return _read(aged, source, request, "exposure", notes)


def _with_exposure(births: Reading, women: Reading) -> Table:
    if births.wording.label("tfr", "fertility", "rate"):
        raise DataError(
            f"{births.layout.name} already holds rates. Leave out --exposure, or give the births."
        )
    if births.by_cohort != women.by_cohort:
        raise DataError(
            "One of the births and the exposures is by year and the other by cohort. Give both by year and age, "
            "both by cohort and age, or both as Lexis triangles."
        )
    ours, theirs = ([identify(name) or fold(name) for name in r.location.labels] for r in (births, women))
    if len(ours) == len(theirs) == 1 and not (ours[0].isdigit() and theirs[0].isdigit()):
        theirs = ours
    if not set(ours) & set(theirs):
        raise DataError(
            f"The births are for {listing(births.location.labels, 3)} and the exposures for "
            f"{listing(women.location.labels, 3)}. Give exposures for the same locations."
        )
    ranks = {key: rank for rank, key in enumerate(ours)}
    exposures = settle_ages(women.records, [])
    exposures = exposures.assign(place=np.array([ranks.get(key, -1) for key in theirs])[exposures["place"]])
    rates = lexis.divide(
        settle_ages(births.records, births.notes), exposures, births.location.labels, births.doubts
    )
    births.notes.append(f"Births were divided by the exposures in {women.layout.name}.")
    if rates["value"].max() < 0.005:
        raise DataError(
            f"Births over exposures are at most {rates['value'].max():.3g} per woman, which is too low. "
            "Check that both count single persons, and not thousands."
        )
    return _rates(births, rates, 1)


def _own_exposure(layout: Layout) -> bool:
    """Whether the table has births and women side by side, and no rates."""
    for dimension in layout.having("other"):
        labels = dimension.used_labels()[:200]
        best = {
            purpose: max(score(label, purpose) for label in labels)
            for purpose in ("fertility", "births", "exposure")
        }  # type: ignore[arg-type]
        if best["fertility"] < 3 and best["births"] >= 4 and best["exposure"] >= 4:
            return True
    return False


def _add_totals(table: Table, totals: Table) -> None:
    """Attach the file's own TFRs to its rates, if they agree with the sums of the rates."""
    both = sum_to_tfr(table.frame, [], required=False).merge(totals.frame, on=["location", "time"])
    if len(both) and abs((both["value_x"] / both["value_y"]).median() - 1) < 0.05:
        table.totals = totals.frame


def interpret(layout: Layout, source: str, request: Request, exposure: Callable[[], Reading] | None) -> Table:
    """Read one table. `exposure` reads the women, if the user gave any."""
    notes: list[str] = []
    aged, overall, step = _prepare(layout, request, notes)
    if aged is None and exposure is not None:
        raise DataError(
            f"{layout.name} has no ages, so --exposure cannot turn it into rates. Give births by year and age."
        )
    if aged is None and overall is None:
        raise NoTable(f"{layout.name} has values only for unknown ages. Check its column of ages.")
    totals = None
    if aged is not None and overall is not None and exposure is None and request.want in ("tfr", "any"):
        with suppress(DataError):
            reading = _read(overall, source, request, "fertility", list(notes))
            totals = _overall(reading)
    try:
        if aged is None:
            assert overall is not None
            table = _overall(_read(overall, source, request, "fertility", notes))
        elif exposure is not None or _own_exposure(aged):
            women = exposure() if exposure else _read(aged, source, request, "exposure", [])
            table = _with_exposure(_read(aged, source, request, "births", notes), women)
        else:
            table = _by_age(_read(aged, source, request, "fertility", notes))
    except NoTable:
        if totals is None or not reading.wording.label("tfr"):
            raise
        table = totals
    if totals is not None and totals.kind == "tfr" and table.kind == "period rates" and request.want == "tfr":
        _add_totals(table, totals)
        if table.totals is None and reading.wording.label("tfr"):
            table = totals
    return replace(table, step=step)
