"""Rates by age: checking their ages, summing them to a TFR, and splitting groups into single ages."""

import numpy as np
import pandas as pd

from bayes_tfr.data.text import counted
from bayes_tfr.errors import DataError

CORE_AGES = (15, 44)
"""Rates must cover these ages to add up to a TFR. Other ages hold a few per cent of births at most."""

_POWER = 0.2
_ROUNDS = 40
_LEAD_IN = 0.01  # the rate at 10-14, as a share of that at 15-19


def age_label(age: int, width: int) -> str:
    """``20`` or ``20-24``."""
    return f"{age}" if width == 1 else f"{age}-{age + width - 1}"


def check_ages(rates: pd.DataFrame, *, gaps: bool = True) -> None:
    """Refuse negative rates, and ages that overlap or (if `gaps`) leave a gap, in a sorted frame of rates."""
    rates = rates.reset_index(drop=True)
    before = rates.shift()
    follows = (rates["location"] == before["location"]) & (rates["time"] == before["time"])
    end = before["age"] + before["width"]
    for row in rates[rates["value"] < 0].head(1).itertuples():
        raise DataError(
            f"The rate of {row.location} in {row.time} at age {age_label(row.age, row.width)} is negative "
            f"({row.value:g}). Correct it in the file."
        )
    for row in rates[follows & (rates["age"] < end)].head(1).itertuples():
        earlier = age_label(*rates.loc[row.Index - 1, ["age", "width"]])
        raise DataError(
            f"Ages {earlier} and {age_label(row.age, row.width)} of {row.location} overlap in {row.time}. "
            "Keep one set of ages that follow each other."
        )
    for row in rates[follows & (rates["age"] > end) & gaps].head(1).itertuples():
        first = int(end[row.Index])
        raise DataError(
            f"{row.location} has no rate at age {age_label(first, row.age - first)} in {row.time}, which leaves "
            "a gap in the ages. Fill it in, or leave that year out with --since or --origin."
        )


def missing_ages(rates: pd.DataFrame) -> pd.DataFrame:
    """For each location and year that lacks one, the first core age without a rate. `rates` is sorted.

    A location's own range counts where it is narrower than `CORE_AGES`.
    """
    first, end = CORE_AGES[0], CORE_AGES[1] + 1
    core = rates.assign(
        start=rates["age"].clip(first, end), end=(rates["age"] + rates["width"]).clip(first, end)
    )
    place, year = core.groupby("location", sort=False), core.groupby(["location", "time"], sort=False)
    due = year["end"].shift().fillna(place["start"].transform("min"))
    stops_short = year["end"].shift(-1).isna() & (core["end"] < place["end"].transform("max"))
    missing = due.where(core["start"] > due, core["end"].where(stops_short))
    found = core[["location", "time"]].assign(age=missing).dropna().astype({"age": int})
    return found.drop_duplicates(["location", "time"])


def sum_to_tfr(rates: pd.DataFrame, doubts: list[str], *, required: bool = True) -> pd.DataFrame:
    """The TFR of each location and year whose rates cover the childbearing ages. One is `required`."""
    check_ages(rates, gaps=False)
    by_year = rates.assign(value=rates["value"] * rates["width"], end=rates["age"] + rates["width"])
    tfr = by_year.groupby(["location", "time"], sort=False).agg(
        code=("code", "first"), value=("value", "sum"), first=("age", "min"), end=("end", "max")
    )
    missing = missing_ages(rates)
    partial = (tfr["first"] > CORE_AGES[0] + 1) | (tfr["end"] <= CORE_AGES[1])
    partial |= tfr.index.isin(pd.MultiIndex.from_frame(missing[["location", "time"]]))
    if partial.any():
        if len(missing):
            example = "{} has no rate in {} at age {}".format(*missing.iloc[0])
        else:
            (location, year), (first, end) = tfr.index[partial][0], tfr.loc[partial, ["first", "end"]].iloc[0]
            example = f"{location} has only ages {first}-{end - 1} in {year}"
        if partial.all() and required:
            raise DataError(f"The rates do not add up to a TFR: {example}. Give all ages from 15 to 44.")
        doubts.append(f"No TFR for {counted(int(partial.sum()), 'year')} with ages missing: {example}.")
    tfr = tfr[~partial].reset_index()
    return tfr.assign(value=tfr["value"].round(12))[["location", "code", "time", "value"]]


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
    before = rates.shift()
    follows = (rates["location"] == before["location"]) & (rates["time"] == before["time"])
    starts = np.flatnonzero(~(follows & (rates["age"] == before["age"] + before["width"])))
    ages, widths, values = (rates[name].to_numpy() for name in ("age", "width", "value"))
    offsets = np.cumsum(widths) - widths
    layouts: dict[tuple[int, ...], list[int]] = {}
    for start, run in zip(starts, np.split(widths, starts[1:]), strict=True):
        layouts.setdefault((ages[start], *run.tolist()), []).append(start)
    split = np.repeat(values, widths)
    for (first_age, *layout), firsts in layouts.items():
        if max(layout) > 1:
            rows = np.array(firsts)[:, None]
            groups = values[rows + np.arange(len(layout))]
            split[offsets[rows] + np.arange(sum(layout))] = split_groups(groups, np.array(layout), first_age)
    single = rates.loc[rates.index.repeat(widths)].reset_index(drop=True)
    return single.assign(age=single["age"] + single.index - np.repeat(offsets, widths), width=1, value=split)
