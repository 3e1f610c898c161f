"""From the layout of a table to TFRs, rates or cumulative values per woman."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_tfr.data import limits
from bayes_tfr.data.ages import age_label, sum_to_tfr
from bayes_tfr.data.files import lexis, units
from bayes_tfr.data.files.grid import NoTable
from bayes_tfr.data.files.layout import COLUMNS, Layout
from bayes_tfr.data.files.months import refuse_monthly_counts
from bayes_tfr.data.files.order_labels import single_order
from bayes_tfr.data.files.publisher import is_un_layout, un_estimates_to
from bayes_tfr.data.files.reading import Reading, prepare, read_series
from bayes_tfr.data.files.records import NoValues
from bayes_tfr.data.files.roles import COMPLETED_AGE
from bayes_tfr.data.files.schedules import schedule_starts, settle_ages, to_completed_ages
from bayes_tfr.data.files.scores import CLEAR, SOME_RATE, score
from bayes_tfr.data.files.selection import apply_column
from bayes_tfr.data.files.vocabulary import means, says
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.places import identify
from bayes_tfr.data.table import Kind, Request, Table
from bayes_tfr.data.text import counted, fold, listing, shown
from bayes_tfr.errors import DataError

_FEW_WOMEN = 100


def _without_padding(reading: Reading) -> pd.DataFrame:
    """Some tables write 0 for a missing TFR. That shows in a run of zeros at the start or the end of a series."""
    records = reading.records
    zero = records["value"].to_numpy() == 0
    if not zero.any() or zero.all() or "effective_exposure" in records:
        return records
    by_place = pd.Series(zero).groupby(records["place"].to_numpy())
    if not any(
        (end(2).groupby(records["place"].to_numpy()[end(2).index]).sum() == 2).any()
        for end in (by_place.head, by_place.tail)
    ):
        return records
    names = [reading.location.labels[place] for place in records.loc[zero, "place"].unique()]
    reading.notes.doubt(
        f"{counted(int(zero.sum()), 'zero')} of {listing(names, 3)} were taken for missing values."
    )
    return records[~zero]


def _overall(reading: Reading) -> Table:
    """A table of TFRs, or of cohorts' completed fertility."""
    reading.records = _without_padding(reading)
    values = reading.records["value"].to_numpy()
    units.check_subject(reading.wording, values, by_age=False)
    base = units.tfr_base(values, reading.wording, reading.notes)
    if not reading.by_cohort:
        return reading.table("tfr", reading.records, base)
    reading.notes.add(f"Completed fertility is taken as the total through age {COMPLETED_AGE}.")
    return reading.table("cumulative", reading.records.assign(age=COMPLETED_AGE, width=1), base)


def _cumulative(reading: Reading) -> Table:
    records, wording, age = reading.records, reading.wording, reading.layout.find("age")
    about_age = [age.name, *age.used_labels()[:3]] if age else []
    exact = wording.anywhere("exact_age") or any(says(text, "exact_age") for text in about_age)
    if wording.labels == ["CCF"]:
        reading.notes.add(f"CCF is taken as the total through age {COMPLETED_AGE}, and CCF40 through age 39.")
        exact = False
    elif exact:
        reading.notes.add(
            "Ages are exact ages, so the total by age x is given as the total through age x - 1."
        )
    else:
        reading.notes.add(
            "Each total runs through its age. If the ages are exact, write 'exact age' in the header."
        )
    records = records.assign(age=records["age"] + records["width"] - 1 - exact, width=1).drop(columns="open")
    records = records.sort_values(["place", "time", "age"]).drop_duplicates()
    for row in records[records.duplicated(["place", "time", "age"])].head(1).itertuples():
        raise DataError(
            f"{wording.name} has two values for {row.time} through age {row.age}. Keep one of them."
        )
    if reading.ages_are_reached:
        reading.notes.add("Totals by age reached during the year were turned into totals by completed age.")
        later = records.groupby(["place", "time"])["value"].shift(-1)
        later = later.fillna(records["value"].where(records["age"] == records["age"].max()))
        records = records.assign(value=((records["value"] + later) / 2).round(14)).dropna(subset="value")
    quantity = units.quantity_of(wording, "unknown")
    base = units.cumulative_base(
        reading.whole.records if reading.whole else records, wording, quantity, reading.notes
    )
    if reading.by_cohort or wording.anywhere("cohort"):
        return reading.table("cumulative", records, base, quantity)
    if not wording.anywhere("by_period"):
        raise DataError(
            f"{wording.name} has cumulative values by age, "
            "and its years could be years of birth or calendar years. "
            "Name them 'cohort', or name the values 'cumulative period rate'."
        )
    reading.notes.add("Cumulative period rates were turned into rates by age.")
    years = records.groupby(["place", "time"])
    width = years["age"].diff().fillna(1).astype(int)
    steps = years["value"].diff().fillna(records["value"]).round(12)
    return reading.table(
        "period rates", records.assign(age=records["age"] - width + 1, width=width, value=steps / width), base
    )


def _rates(reading: Reading, records: pd.DataFrame, divisor: float) -> Table:
    """A table of rates, once no single one is out of all proportion to the rest."""
    value, starts = records["value"].to_numpy(), schedule_starts(records)
    sums = np.add.reduceat(value, starts)
    is_whole = np.add.reduceat(records["width"].to_numpy(), starts, dtype=np.int16) >= 25
    faulty = value > limits.HIGHEST_RATE * divisor
    faulty[starts[is_whole & (sums > 0) & (sums < np.median(sums) / 100)]] = True
    if "women" in records:  # among a few women, chance gives any rate
        women = records["women"].to_numpy()
        faulty &= (women > _FEW_WOMEN) | (value * women > np.minimum(3 * women, _FEW_WOMEN / 2))
    for row in records[faulty & (reading.whole is None)].head(1).itertuples():
        raise DataError(
            f"The rate of {reading.location.labels[row.place]} in {row.time} at age "
            f"{age_label(row.age, row.width)} "
            f"comes to {row.value / divisor:.4g} births per woman, which cannot be. Check that all values in "
            f"{reading.layout.name}, and any exposures, have the same units."
        )
    if reading.ages_are_reached:
        reading.notes.add("Ages reached during the year were turned into completed ages.")
        records = to_completed_ages(records, by_cohort=reading.by_cohort)
    kind: Kind = "cohort rates" if reading.by_cohort else "period rates"
    return reading.table(kind, records, divisor, units.quantity_of(reading.wording, "fertility"))


def by_age(reading: Reading) -> Table:
    """A table of rates or of cumulative values."""
    whole = reading.whole or reading
    units.check_subject(reading.wording, whole.records["value"].to_numpy(), by_age=True)
    if units.is_cumulative(whole.records, reading.wording):
        return _cumulative(reading)
    records = settle_ages(reading.records, reading.notes)
    if (
        not reading.by_cohort
        and units.quantity_of(reading.wording, "fertility") == "proportion"
        and not reading.wording.chosen
    ):
        raise NoTable(f"{reading.layout.name} holds shares or marriage rates by year. Give fertility rates.")
    judged = records if whole is reading else settle_ages(whole.records, Notes())
    return _rates(reading, records, units.rate_base(judged, reading.wording, reading.notes))


def read_exposure(layout: Layout, source: str, request: Request) -> Reading:
    """The women by year and age in a table of exposures."""
    notes = Notes()
    request = replace(request, locations=None, want="any" if request.want in ("any", "cohorts") else "rates")
    aged = prepare(layout, request, notes)[0]
    if aged is None:
        raise NoTable(f"The exposures in {layout.name} have no ages. Give the women by year and age.")
    return read_series(aged, source, request, "exposure", notes)


def with_exposure(births: Reading, women: Reading) -> Table:
    """A table of births over women."""
    if births.wording.per:
        raise DataError(
            f"--per is for rates, and {births.layout.name} is read as births over women. Leave it out."
        )
    if births.wording.label("tfr", "fertility", "rate"):
        raise DataError(
            f"{births.layout.name} already holds rates. Leave out --exposure, or give the births."
        )
    if births.by_cohort != women.by_cohort:
        raise DataError(
            "One of the births and the exposures is by year and the other by cohort. "
            "Give both by year and age, "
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
    exposures = settle_ages(women.records, Notes())
    exposures = exposures.assign(place=np.array([ranks.get(key, -1) for key in theirs])[exposures["place"]])
    rates = lexis.divide(
        settle_ages(births.records, births.notes), exposures, births.location.labels, births.notes
    )
    births.notes.add(f"Births were divided by the exposures in {women.layout.name}.")
    if rates["value"].max() < 0.005 and births.whole is None:
        raise DataError(
            f"Births over exposures are at most {rates['value'].max():.3g} per woman, which is too low. "
            "Check that both count single persons, and not thousands."
        )
    return _rates(births, rates, 1)


def has_own_exposure(layout: Layout) -> bool:
    """Whether the table has births and women side by side, and no rates."""
    for dimension in layout.having("other"):
        labels = dimension.used_labels()[:200]
        best = {
            purpose: max(score(label, purpose) for label in labels)
            for purpose in ("fertility", "births", "exposure")
        }  # type: ignore[arg-type]
        if best["fertility"] < SOME_RATE and min(best["births"], best["exposure"]) >= CLEAR:
            return True
    return False


def _add_totals(table: Table, totals: Table) -> None:
    """Attach the file's own TFRs to its rates, if they agree with the sums of the rates."""
    both = sum_to_tfr(table.frame, Notes(), required=False).merge(totals.frame, on=["location", "time"])
    if len(both) and abs((both["value_x"] / both["value_y"]).median() - 1) < 0.05:
        table.totals = totals.frame


def _add_women(table: Table, layout: Layout, source: str, request: Request) -> None:
    """Attach a column of women that stands beside the TFRs, by which regions can be weighed."""
    named = [
        label
        for d in layout.having("other")
        if d.axis == COLUMNS
        for label in d.used_labels()
        if means(label, "women")
    ]
    if len(named) == 1 and "date" not in table.frame:
        with suppress(DataError):
            women = read_series(apply_column(layout, named[0]), source, request, "exposure", Notes())
            counts = women.frame(women.records)[["location", "time", "value"]].rename(
                columns={"value": "women"}
            )
            table.frame = table.frame.merge(counts, "left")


def interpret(layout: Layout, source: str, request: Request, exposure: Callable[[], Reading] | None) -> Table:
    """Read one table. `exposure` reads the women, if the user gave any."""
    notes = Notes()
    aged, overall, step = prepare(layout, request, notes)
    if aged is not None and request.want == "cohorts" and (order := single_order(layout, aged)):
        notes.doubt(
            f"{shown(order)} is one birth order. Forecast alone, it can pass one birth a woman, or the order before "
            "it. For orders that agree, and for childlessness, give all of them, with --by-order and without --column."
        )
    if aged is None or (exposure is None and not has_own_exposure(aged)):
        refuse_monthly_counts(aged or overall or layout)
    if aged is None and exposure is not None:
        raise DataError(
            f"{layout.name} has no ages, so --exposure cannot turn it into rates. "
            "Give births by year and age."
        )
    if aged is None and overall is None:
        raise NoTable(f"{layout.name} has values only for unknown ages. Check its column of ages.")
    totals = None
    if aged is not None and overall is not None and exposure is None and request.want in ("tfr", "any"):
        with suppress(DataError):
            reading = read_series(overall, source, request, "fertility", Notes().extend(notes))
            totals = _overall(reading)
    try:
        if aged is None:
            assert overall is not None
            table = _overall(read_series(overall, source, request, "fertility", notes))
        elif exposure is not None or has_own_exposure(aged):
            women = exposure() if exposure else read_series(aged, source, request, "exposure", Notes())
            table = with_exposure(read_series(aged, source, request, "births", notes), women)
        else:
            table = by_age(read_series(aged, source, request, "fertility", notes))
    except DataError as error:
        if totals is None or not (reading.wording.label("tfr") or isinstance(error, NoValues)):
            raise
        table = totals
        if not isinstance(error, NoTable) and request.want == "any":
            table.notes.add(f"The values by age were left out. {error}")
    if totals is not None and totals.kind == "tfr" and table.kind == "period rates" and request.want == "tfr":
        _add_totals(table, totals)
        if table.totals is None and reading.wording.label("tfr"):
            table = totals
    if table.kind == "tfr" and request.want == "tfr" and overall is not None:
        _add_women(table, overall, source, request)
    newest = un_estimates_to(aged or overall or layout, source) if is_un_layout(layout) else None
    return replace(table, step=step, un_estimates_to=newest)
