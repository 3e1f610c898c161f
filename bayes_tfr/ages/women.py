"""Women by year and single age, from the ages and the years that a file gives."""

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Input
from bayes_tfr.data.ages import CORE_AGES, age_label, split_groups
from bayes_tfr.data.matching import find_locations
from bayes_tfr.data.text import listing, shown
from bayes_tfr.errors import DataError, warn

YOUNGEST, OLDEST = 5, 59
"""Ages beyond these play no part."""


def read_people(source: Input, what: str) -> pd.DataFrame:
    """A table of ``"women"`` or ``"births"``, past and projected. Its notes say how its unit was taken."""
    if isinstance(source, pd.DataFrame) and "in_thousands" in source.attrs:
        return source
    from bayes_tfr.data.files.counts import read_counts

    table = read_counts(source, "exposure" if what == "women" else "births")
    name, attrs = table.attrs["source"], table.attrs
    if what == "women" and "age" not in table:
        raise DataError(f"The women in {name} have no ages. Give them by year and age, single or in groups.")
    for row in table[table["value"] < 0].head(1).itertuples():
        raise DataError(f"{name} has {row.value:g} {what} for {row.location} in {row.year}. Correct it.")
    read = [f"{name}: {note}" for note in attrs["notes"]]
    if attrs["in_thousands"]:
        attrs["notes"] = [f"The {what} in {name} are in thousands, and were multiplied by 1,000."]
    else:
        attrs["notes"] = [
            f"{name} states no unit, so its {what} are taken as persons. If they are thousands, so are the births."
        ]
        if (table["value"] % 1 != 0).mean() > 0.5:
            warn(attrs["notes"][0])
    attrs["notes"] += read
    if what == "women" and not attrs["female"]:
        warn(f"Nothing in {name} says that it counts women alone. Check that it does not hold both sexes.")
    return table


def rows_of(table: pd.DataFrame, location: str, what: str) -> pd.DataFrame:
    """One location's rows. A table that names none serves any."""
    known = table["location"].unique()
    if len(known) == 1 and (not table.attrs["named"] or not location):
        return table
    found = find_locations([location], known)
    if not found:
        raise DataError(
            f"{table.attrs['source']} has no {what} for {shown(location)}. It has {listing(known, 5)}."
        )
    return table[table["location"] == found[location]]


def check_women(rows: pd.DataFrame, location: str, first: int, last: int) -> pd.DataFrame:
    """The women by year, with (age, width) as columns, if they cover the childbearing ages from `first` to `last`."""
    who = f"The women{f' of {location}' if location else ''} in {rows.attrs['source']}"
    rows = rows[(rows["age"] >= YOUNGEST) & (rows["age"] + rows["width"] <= OLDEST + 1)]
    table = rows.pivot(index="year", columns=["age", "width"], values="value").sort_index(axis=1)
    if table.empty:
        raise DataError(f"{who} lack the ages from {CORE_AGES[0]} to {CORE_AGES[1]}. Add them.")
    if table.index[-1] < last:
        raise DataError(
            f"{who} end in {table.index[-1]}, before {last}. Give --until {table.index[-1]}, or later years."
        )
    if table.index[0] > first:
        raise DataError(f"{who} begin in {table.index[0]}, after {first}. Add the earlier years.")
    ages = np.concatenate([np.arange(age, age + width) for age, width in table.columns])
    if lacking := sorted(set(range(min(ages[0], CORE_AGES[0]), max(ages[-1], CORE_AGES[1]) + 1)) - set(ages)):
        raise DataError(
            f"{who} lack the age {lacking[0]}. Give every age from {CORE_AGES[0]} to {CORE_AGES[1]} at least."
        )
    if len(set(ages)) < len(ages):
        raise DataError(f"{who} have age groups that overlap, or that change over the years. Keep one set.")
    for year, column in np.argwhere(table.isna().to_numpy())[:1]:
        raise DataError(
            f"{who} lack the age {age_label(*table.columns[column])} in {table.index[year]}. Fill it in."
        )
    return table


def single_years(table: pd.DataFrame) -> pd.DataFrame:
    """By every year and single age. Groups are split smoothly, and each cohort is followed between the given years."""
    widths, given = table.columns.get_level_values("width").to_numpy(), table.index.to_numpy()
    single = split_groups(np.maximum(table.to_numpy(float), 1e-9) / widths, widths)
    ages, years = table.columns[0][0] + np.arange(widths.sum()), np.arange(given[0], given[-1] + 1)
    rows = []
    for year in years:
        later = int(np.searchsorted(given, year))
        sides = [later] if given[later] == year else [later - 1, later]
        then = np.array([ages + given[side] - year for side in sides])  # each cohort's age in those years
        sizes = np.array([np.interp(age, ages, single[side]) for side, age in zip(sides, then, strict=True)])
        weights = (1e-6 + ((then >= ages[0]) & (then <= ages[-1]))) / np.maximum(
            np.abs(given[sides] - year), 1
        )[:, None]
        rows.append((sizes * weights).sum(axis=0) / weights.sum(axis=0))
    return pd.DataFrame(rows, pd.Index(years, name="year"), pd.Index(ages, name="age"))
