"""Cohort tables: rates and their running totals by single age."""

import numpy as np
import pandas as pd

from bayes_tfr.data.ages import check_ages, single_ages
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.table import Table
from bayes_tfr.data.text import counted
from bayes_tfr.errors import DataError

COLUMNS = ["location", "code", "cohort", "age", "rate", "cumulative"]

_ONSET = 16
"""A table's first total is also that age's rate if it is this young, since next to nothing comes before."""


def _with_holes(frame: pd.DataFrame) -> pd.DataFrame:
    """Every age from each cohort's first to its last, with NaN where there is no value."""
    keys = ["location", "cohort"]
    order = pd.factorize(frame["location"])[0]
    frame = frame.iloc[np.lexsort((frame["age"], frame["cohort"], order))].reset_index(drop=True)
    span = (frame.groupby(keys, sort=False)["age"].shift(-1) - frame["age"]).fillna(1).astype(int)
    full = frame.loc[frame.index.repeat(span)]
    later = full.groupby(level=0).cumcount().to_numpy()
    full = full.reset_index(drop=True)
    return full.assign(age=full["age"] + later, value=full["value"].where(later == 0))


def _from_rates(frame: pd.DataFrame, from_age: int | None, notes: Notes) -> pd.DataFrame:
    youngest = frame.groupby("location", sort=False)["age"].min()
    if from_age is not None and from_age < youngest.min():
        notes.add(f"The rates begin at age {youngest.min()}, so they are cumulated from there.")
    first = youngest.clip(lower=from_age)
    frame = _with_holes(frame[frame["age"] >= (from_age or 0)])
    cohorts = frame.groupby(["location", "cohort"], sort=False)
    late = cohorts["age"].transform("min") > frame["location"].map(first)
    after_hole = frame["value"].isna().groupby(cohorts.ngroup()).cummax()
    if late.any():
        notes.add(
            f"No totals for {counted(cohorts.ngroup()[late].nunique(), 'cohort')} not observed from the "
            f"first age ({first.min()}). A later --from-age takes in more cohorts."
        )
    return frame.assign(rate=frame["value"], cumulative=cohorts["value"].cumsum().mask(late | after_hole))


def _from_totals(frame: pd.DataFrame, from_age: int | None) -> pd.DataFrame:
    frame = _with_holes(frame)
    cohort = frame.groupby(["location", "cohort"], sort=False).ngroup()
    youngest = frame.groupby("location", sort=False)["age"].transform("min")
    total = frame["value"]
    rate = (
        total.groupby(cohort).diff().round(12).mask((frame["age"] == youngest) & (youngest <= _ONSET), total)
    )
    if from_age is not None:
        before = total.where(frame["age"] == from_age - 1).groupby(cohort).transform("max")
        total = (total - before.mask(youngest >= from_age, 0)).round(12)
    return frame.assign(rate=rate, cumulative=total)[frame["age"] >= (from_age or 0)]


def to_cohorts(table: Table, from_age: int | None = None) -> pd.DataFrame:
    """The cohort table of rates or totals by age, as `read_cohorts` describes it, but for its source."""
    if table.kind == "tfr":
        raise DataError(
            f"{table.source} holds TFRs by year, and cohorts need values by age. Give rates by year and age, "
            "rates by cohort and age, or cumulative values by cohort and age."
        )
    if table.step != 1 and table.kind == "period rates":
        raise DataError(
            f"{table.source} has rates for five-year periods, and cohorts are followed year by year. "
            "Give annual rates, such as those of the built-in data."
        )
    frame, notes = table.frame, table.notes
    if from_age is not None and from_age >= (frame["age"] + frame["width"]).max():
        raise DataError(f"--from-age {from_age} is past the last age in {table.source}. Give a younger age.")
    grouped = table.kind != "cumulative" and bool((frame["width"] > 1).any())
    if grouped:
        check_ages(frame, gaps=False)
        frame = single_ages(frame)
        notes.add("Age groups were split smoothly into single ages, with their totals kept.")
    frame = frame.assign(cohort=frame["time"] - (frame["age"] if table.kind == "period rates" else 0))
    frame = (
        _from_totals(frame, from_age) if table.kind == "cumulative" else _from_rates(frame, from_age, notes)
    )
    cohorts = frame[COLUMNS].reset_index(drop=True)
    cohorts.attrs = {"quantity": table.quantity, "grouped": grouped}
    return cohorts


def cut_cohorts(table: pd.DataFrame, origin: int | None) -> pd.DataFrame:
    """The rows of a cohort table that were known at the end of the year `origin`: cohort + age <= origin."""
    if origin is None:
        return table
    return table[table["cohort"] + table["age"] <= origin].reset_index(drop=True)
