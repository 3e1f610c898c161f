"""From age labels as files have them to one run of ages for each location and year."""

import numpy as np
import pandas as pd

from bayes_tfr.data.ages import age_label
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.text import listing

BROAD = 20
"""A group of more ages than this is a total, not an age group."""


def _opens_schedule(records: pd.DataFrame) -> np.ndarray:
    place, time = records["place"].to_numpy(), records["time"].to_numpy()
    return np.r_[True, (place[1:] != place[:-1]) | (time[1:] != time[:-1])][: len(records)]


def schedule_starts(records: pd.DataFrame) -> np.ndarray:
    """For sorted records, the position of the first of each location and year."""
    return np.flatnonzero(_opens_schedule(records))


def schedule_numbers(records: pd.DataFrame) -> np.ndarray:
    """For sorted records, the running number of each one's location and year."""
    return np.cumsum(_opens_schedule(records)) - 1


def _age_labels(records: pd.DataFrame) -> pd.DataFrame:
    """The distinct combinations of ``age``, ``width`` and ``open``."""
    age, width, side = (records[name].to_numpy() for name in ("age", "width", "open"))
    plain = (width == 1) & (side == 0)
    singles = pd.DataFrame({"age": pd.unique(age[plain]), "width": 1, "open": 0})
    return pd.concat([singles, records.loc[~plain, list(singles)].drop_duplicates()], ignore_index=True)


def _read_bare_ages(records: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Take 15, 20, 25 for the first ages of five-year groups, and 17, 22, 27 for their middles."""
    age, starts = records["age"].to_numpy(), schedule_starts(records)
    remainders, sizes = age % 5, np.diff(starts, append=len(age))
    remainder = 2 if (remainders == 2).all() else 0
    grouped = np.logical_and.reduceat(remainders == remainder, starts) & (sizes >= 3)
    grouped |= grouped.all(where=sizes >= 3) & grouped.any()
    wide = np.repeat(grouped, sizes) | ((age == 10) & (np.roll(age, -1) == 15))
    if not wide.any():
        return records
    notes.add("Ages five years apart stand for five-year groups.")
    return records.assign(
        age=age - remainder * wide, width=np.where(wide, 5, 1).astype(np.int16), open=np.int8(0)
    )


def are_evident(rates: pd.DataFrame) -> bool:
    """Whether the widths in a sorted frame of rates would be read from its first ages alone."""
    bare = rates[["time", "age"]].assign(place=pd.factorize(rates["location"])[0], width=1)
    return np.array_equal(_read_bare_ages(bare, Notes())[["age", "width"]], rates[["age", "width"]])


def _close_open_groups(records: pd.DataFrame, labels: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Give "under 20" and "45+" the width of the group next to them, or drop them if they are subtotals."""
    closed = labels[labels["open"] == 0]
    if closed.empty or len(closed) == len(labels):
        return records
    age, width, side = (records[name].to_numpy().copy() for name in ("age", "width", "open"))
    keep = np.ones(len(records), bool)
    starts, ends = closed["age"], closed["age"] + closed["width"]
    for direction, beyond in ((-1, labels["age"] < starts.min()), (1, labels["age"] >= ends.max())):
        outer = labels.loc[beyond & (labels["open"] == direction), "age"]
        if len(outer):
            inner = outer.max() if direction < 0 else outer.min()
            beside = closed.loc[
                starts == starts.min() if direction < 0 else ends == ends.max(), "width"
            ].min()
            here = (side == direction) & (age == inner)
            age[here], width[here], side[here] = inner - (beside - 1) * (direction < 0), beside, 0
            notes.add(
                f"The {'first' if direction < 0 else 'last'} age group is open, "
                f"and is read as {age_label(age[here][0], beside)}."
            )
    keep &= side == 0
    if not keep.all():
        notes.add("Left out open age groups that other ages already cover.")
    return records.assign(age=age, width=width)[keep]


def _drop_subtotals(records: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Where a group comes with its parts, keep the parts if a year has them all, and else the group."""
    labels = records[["age", "width"]].drop_duplicates().sort_values("width").to_numpy().tolist()
    dropped = []
    for first, span in (label for label in labels if label[1] > 1):
        parts = [
            (age, width) for age, width in labels if width < span and first <= age <= first + span - width
        ]
        if len({age + step for age, width in parts for step in range(width)}) < span:
            continue
        age, width, schedule = (
            records["age"].to_numpy(),
            records["width"].to_numpy(),
            schedule_numbers(records),
        )
        whole, part = (
            (age == first) & (width == span),
            (width < span) & (age >= first) & (age + width <= first + span),
        )
        complete = (np.bincount(schedule, width * part) >= span)[schedule]
        has_whole = (np.bincount(schedule, whole) > 0)[schedule]
        records = records[~((whole & complete) | (part & has_whole & ~complete))]
        dropped += [age_label(first, span)] * bool((whole & complete).any())
    if dropped:
        notes.add(f"Left out age groups where their single ages or parts are given: {listing(dropped, 3)}.")
    return records


def settle_ages(records: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Sorted records of rates or counts, with a first age and a width each, and without subtotals."""
    labels = _age_labels(records)
    closed = labels[labels["open"] == 0]
    if (closed["width"] == 1).all():
        records = _read_bare_ages(records, notes)
    elif len(closed) > 1 and (closed["width"] == 6).all() and (closed["age"] % 5 == 0).all():
        notes.add("Age groups such as 15-20 end just before their second age.")
        records = records.assign(width=records["width"].mask(records["open"] == 0, 5))
    if records["open"].any():
        records = _close_open_groups(records, _age_labels(records), notes)
    records = records.drop(columns="open")
    return (_drop_subtotals(records, notes) if (records["width"] > 1).any() else records).reset_index(
        drop=True
    )


def to_completed_ages(records: pd.DataFrame, *, by_cohort: bool) -> pd.DataFrame:
    """Sorted rates by age reached during the year, as rates by completed age, with the same total.

    Half of the births at the age reached x come before that birthday. A young cohort's last age is dropped, as
    its other half is not seen yet.
    """
    value, width = records["value"].to_numpy(), records["width"].to_numpy()
    first = _opens_schedule(records)
    at_first_age = np.where(width == 1, value, (value + np.roll(value, 1)) / 2)
    given = np.where(first, 0, at_first_age / 2)
    records = records.assign(value=(value + (np.roll(given, -1) - given) / width).round(14))
    return records[~(by_cohort & np.roll(first, -1) & (records["age"] < records["age"].max()))]
