"""Rates by age: checking their ages, summing them to a TFR, and splitting groups into single ages."""

import numpy as np
import pandas as pd

from bayes_tfr.data.notes import Notes
from bayes_tfr.data.text import counted
from bayes_tfr.errors import DataError

FERTILE_AGES = (15, 49)
CORE_AGES = (15, 44)
"""Rates must cover these ages to add up to a TFR. Other ages hold a few per cent of births at most."""

_POWER = 0.2
_ROUNDS = 40
_LEAD_IN = 0.01  # the rate at 10-14, as a share of that at 15-19


def age_label(age: int, width: int) -> str:
    """``20`` or ``20-24``."""
    return f"{age}" if width == 1 else f"{age}-{age + width - 1}"


def _follows(rates: pd.DataFrame) -> np.ndarray:
    """Whether each row of a sorted frame has the location and the year of the row before."""
    location, time = rates["location"].array, rates["time"].to_numpy()
    follows = np.zeros(len(rates), bool)
    follows[1:] = np.asarray(location[1:] == location[:-1]) & (time[1:] == time[:-1])
    return follows


def _spans(rates: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first age, and the age after its last."""
    age = rates["age"].to_numpy(np.int16)
    return age, age + rates["width"].to_numpy(np.int16)


def check_ages(rates: pd.DataFrame, *, gaps: bool = True) -> None:
    """Refuse negative rates, and ages that overlap or leave `gaps`, in a sorted frame of rates."""
    follows, (age, end) = _follows(rates), _spans(rates)
    due = np.roll(end, 1)
    faults = (rates["value"].to_numpy() < 0) | (follows & ((age != due) if gaps else (age < due)))
    if not faults.any():
        return
    at = int(faults.argmax())
    location, year, value = rates[["location", "time", "value"]].iloc[at]
    ages = age_label(age[at], end[at] - age[at])
    if value < 0:
        raise DataError(
            f"The rate of {location} in {year} at age {ages} is negative ({value:g}). Correct it."
        )
    if age[at] < due[at]:
        raise DataError(
            f"Ages {age_label(age[at - 1], due[at] - age[at - 1])} and {ages} of {location} overlap in "
            f"{year}. "
            "Keep one set of ages that follow each other."
        )
    raise DataError(
        f"{location} has no rate at age {age_label(due[at], age[at] - due[at])} in {year}, which leaves "
        "a gap in the ages. Fill it in, or leave that year out with --since or --origin."
    )


def _years(rates: pd.DataFrame) -> pd.DataFrame:
    """For each location and year of a sorted frame: its sum, its range of ages, and a ``missing`` age or 0.

    That is the first of the `CORE_AGES` without a rate, within the range that the location has in any year.
    """
    follows, (age, end) = _follows(rates), _spans(rates)
    starts, core = np.flatnonzero(~follows), (CORE_AGES[0], CORE_AGES[1] + 1)
    years = rates.iloc[starts][["location", "code", "time"]].reset_index(drop=True)
    years["value"] = np.add.reduceat(rates["value"].to_numpy() * (end - age), starts).round(12)
    years["first"], years["end"] = age[starts], np.maximum.reduceat(end, starts)
    due = np.roll(end, 1).clip(*core)
    gap = np.minimum.reduceat(np.where(follows & (age.clip(*core) > due), due, core[1]), starts)
    places = years.groupby("location", sort=False)
    youngest, oldest = (
        places["first"].transform("min").clip(*core),
        places["end"].transform("max").clip(*core),
    )
    tests = [years["first"].clip(*core) > youngest, gap < core[1], years["end"] < oldest]
    return years.assign(missing=np.select(tests, [youngest, gap, years["end"].clip(*core)], 0))


def missing_age(rates: pd.DataFrame) -> str | None:
    """A sentence on the first location and year that lack one of the `CORE_AGES`, if any does."""
    return _lacking(_years(rates))


def _lacking(years: pd.DataFrame) -> str | None:
    for year in years[years["missing"] > 0].head(1).itertuples():
        return f"{year.location} has no rate at age {year.missing} in {year.time}"
    return None


def sum_to_tfr(rates: pd.DataFrame, notes: Notes, *, required: bool = True) -> pd.DataFrame:
    """The TFR of each location and year whose rates cover the childbearing ages. One is `required`."""
    if rates.empty:
        return rates[["location", "code", "time", "value"]]
    check_ages(rates, gaps=False)
    years = _years(rates)
    partial = (years["missing"] > 0) | (years["first"] > CORE_AGES[0] + 1) | (years["end"] <= CORE_AGES[1])
    for year in years[partial].head(1).itertuples():
        example = (
            _lacking(years) or f"{year.location} has only ages {year.first}-{year.end - 1} in {year.time}"
        )
        if partial.all() and required:
            raise DataError(f"The rates do not add up to a TFR: {example}. Give all ages from 15 to 44.")
        notes.doubt(f"No TFR for {counted(int(partial.sum()), 'year')} with ages missing: {example}.")
    totals = years[["location", "code", "time", "value"]]
    return (totals.assign(effective_exposure=_effective_exposure(rates)) if "women" in rates else totals)[
        ~partial
    ]


def _effective_exposure(rates: pd.DataFrame) -> np.ndarray:
    """For each location and year, the E at which the TFR's chance variance is TFR / E.

    An age group of width w, with W women and a share p of the TFR, adds p w / W to 1 / E. The shares are
    those of all the location's years, so that a year without births has them too.
    """
    parts = rates["value"] * rates["width"]
    usual = parts.groupby([rates["location"], rates["age"]]).transform("mean").to_numpy() + 1e-12
    starts, women = np.flatnonzero(~_follows(rates)), rates["women"].to_numpy()
    per_birth = rates["width"].to_numpy() / np.where(women > 0, women, np.inf)
    return np.add.reduceat(usual, starts) / np.add.reduceat(usual * per_birth, starts)


def split_groups(rates: np.ndarray, widths: np.ndarray, first_age: int | None = None) -> np.ndarray:
    """Split rates by age group into smooth rates by single age, keeping each group's total.

    The fifth root of a schedule is taken to be the curve with the least squared second differences
    that gives the groups' rates. On that scale the steep ends of a schedule are nearly straight, and
    no rate can be negative. Each row is split on its own, so no year informs another.

    Parameters
    ----------
    rates
        Rates per year of age, shaped (schedule, group), for groups that follow each other.
    widths
        The number of ages in each group.
    first_age
        Where groups begin at 15, the curve is led in by a group of 10-14 with next to no births.
    """
    if first_age == CORE_AGES[0]:
        return split_groups(np.c_[_LEAD_IN * rates[:, 0], rates], np.r_[5, widths])[:, 5:]
    if len(widths) < 2:
        return np.repeat(rates, widths, axis=1)
    groups, ages = len(widths), int(widths.sum())
    means = np.repeat(np.eye(groups) / widths, widths, axis=1)
    curvature = np.diff(np.eye(ages), 2, axis=0)
    system = np.block([[curvature.T @ curvature, means.T], [means, np.zeros((groups, groups))]])
    smoothest = np.linalg.inv(system)[:ages, ages:]
    starts = np.cumsum(widths) - widths
    target = rates**_POWER
    levels = target.copy()
    for _ in range(_ROUNDS):
        # Not a matrix product, whose last digits can depend on how many rows there are.
        single = np.maximum(np.einsum("sg,ag->sa", levels, smoothest), 1e-3) ** (1 / _POWER)
        reached = np.add.reduceat(single, starts, axis=1) / widths
        levels += target - reached**_POWER
    return single * np.repeat(rates / reached, widths, axis=1)


def single_ages(rates: pd.DataFrame) -> pd.DataFrame:
    """A sorted frame of rates with its age groups split. Groups on either side of a gap are split apart."""
    rates = rates.reset_index(drop=True)
    starts = np.flatnonzero(~_follows(rates) | (rates["age"] != (rates["age"] + rates["width"]).shift()))
    ages, widths, values = (rates[name].to_numpy() for name in ("age", "width", "value"))
    offsets = np.cumsum(widths) - widths
    layouts: dict[tuple[int, ...], list[int]] = {}
    for start, run in zip(starts, np.split(widths, starts[1:]), strict=True):
        layouts.setdefault((ages[start], *run.tolist()), []).append(int(start))
    split = np.repeat(values, widths)
    for (first_age, *layout), firsts in layouts.items():
        if max(layout) > 1:
            rows = np.array(firsts)[:, None]
            groups = values[rows + np.arange(len(layout))]
            split[offsets[rows] + np.arange(sum(layout))] = split_groups(groups, np.array(layout), first_age)
    single = rates.loc[rates.index.repeat(widths)].reset_index(drop=True)
    return single.assign(age=single["age"] + single.index - np.repeat(offsets, widths), width=1, value=split)
