"""The tables that an age pattern rests on, checked: rates, births and women, each by year."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Input
from bayes_tfr.data import read_rates
from bayes_tfr.data.ages import CORE_AGES, age_label, single_ages, split_groups
from bayes_tfr.data.limits import LAST_YEAR
from bayes_tfr.data.matching import match_locations
from bayes_tfr.data.side_files import side_file
from bayes_tfr.data.text import listing
from bayes_tfr.errors import DataError

MIN_YEARS = 3


def rate_table(
    source: Input, location: str | None, since: int | None, origin: int | None, preferred: str = ""
) -> pd.DataFrame:
    """One location's rates per woman, with years as rows and (age, width) as columns.

    ``attrs`` has ``location``, ``code``, ``named``, ``source`` and ``notes``. If no `location` is named
    and the source has several, the `preferred` one is taken.
    """
    if location is None and isinstance(source, pd.DataFrame) and source.attrs.get("from_counts"):
        # Read again, chance would pass for wrong units. A year without births has no ages.
        has_births = source.groupby(["location", "year"])["rate"].transform("max") > 0
        rates = source[has_births & source["year"].between(since or 0, origin or LAST_YEAR)]
    else:
        with side_file(source) as (path, choices):
            rates = read_rates(path, location, since=since, origin=origin, **choices)
    names = list(rates["location"].unique())
    if len(names) > 1 and preferred:
        names = match_locations(preferred, names)
        rates = rates[rates["location"] == names[0]]
    if len(names) > 1:
        raise DataError(
            f"The rates hold {len(names)} locations: {listing(names, 5)}. Choose one with location=."
        )
    split = []
    if _overlap(rates):
        rates, split = (
            _by_single_age(rates),
            ["The age groups change over the years, so they were split into single ages."],
        )
    table = rates.pivot(index="year", columns=["age", "width"], values="rate").sort_index(axis=1)
    if len(table) < MIN_YEARS:
        raise DataError(
            f"{names[0]} has rates by age only in {listing([str(year) for year in table.index])}. "
            f"An age pattern needs at least {MIN_YEARS} years, so give more."
        )
    # A table that was read before knows where it came from, and how it was read.
    read_before = isinstance(source, pd.DataFrame) and {"source", "notes"} <= source.attrs.keys()
    attrs = source.attrs if read_before else rates.attrs
    notes = [*attrs["notes"], *split, *_check_cells(table, names[0])]
    table = table.fillna(0.0)
    tfr = table @ widths_of(table)
    if tfr.min() <= 0:
        raise DataError(
            f"The rates of {names[0]} are 0 at every age in {tfr.idxmin()}. Correct or drop that year."
        )
    table.attrs = {
        "location": names[0],
        "code": rates["code"].iloc[0],
        "named": attrs.get("named", True),
        "source": f"{attrs['source'].rsplit(', to ', 1)[0]}, to {table.index[-1]}",
        "notes": notes,
    }
    return table


def _overlap(rates: pd.DataFrame) -> bool:
    age, width = rates[["age", "width"]].drop_duplicates().sort_values(["age", "width"]).to_numpy().T
    return bool((age[1:] < (age + width)[:-1]).any())


def _by_single_age(rates: pd.DataFrame) -> pd.DataFrame:
    single = single_ages(rates.rename(columns={"year": "time", "rate": "value"}))
    return single.rename(columns={"time": "year", "value": "rate"})


def ages_of(table: pd.DataFrame) -> np.ndarray:
    """The first age of each column of a `rate_table`."""
    return table.columns.get_level_values("age").to_numpy()


def widths_of(table: pd.DataFrame) -> np.ndarray:
    """The number of ages in each column of a `rate_table`."""
    return table.columns.get_level_values("width").to_numpy()


def each_age(table: pd.DataFrame) -> np.ndarray:
    """The single ages that the columns of a `rate_table` cover."""
    return ages_of(table)[0] + np.arange(widths_of(table).sum())


def as_single_ages(table: pd.DataFrame) -> pd.DataFrame:
    """A `rate_table` with its groups split smoothly. Each keeps its total."""
    if (widths_of(table) == 1).all():
        return table
    columns = pd.MultiIndex.from_product([each_age(table), [1]], names=["age", "width"])
    split = pd.DataFrame(
        split_groups(table.to_numpy(), widths_of(table), ages_of(table)[0]), table.index, columns
    )
    split.attrs = table.attrs
    return split


def to_single_ages(rates: np.ndarray, table: pd.DataFrame) -> np.ndarray:
    """The matrix that turns rates in the groups of a `rate_table` into rates at `each_age`, shaped like `rates`."""
    widths, rates = widths_of(table), np.maximum(rates, 1e-9)
    spread = np.repeat(np.eye(len(widths)), widths, axis=1)
    return spread if widths.max() == 1 else spread * split_groups(rates[None], widths)[0] / (rates @ spread)


def every_year(table: pd.DataFrame, until: int) -> pd.DataFrame:
    """A `rate_table` with its missing years interpolated, and its last one repeated `until` a year."""
    return table.reindex(pd.RangeIndex(table.index[0], until + 1, name="year")).interpolate()


def first_cell(mask: pd.DataFrame) -> str:
    """``in 1950 at age 20-24``, for the first true cell of a mask laid out like a `rate_table`."""
    row, column = np.argwhere(mask.to_numpy())[0]
    return f"in {mask.index[row]} at age {age_label(*mask.columns[column])}"


def check_same_level(found: pd.Series, expected: pd.Series, what: str, against: str, remedy: str) -> None:
    """Refuse TFRs by year that differ from the `expected` ones as wrong units would make them."""
    shared = found.index.intersection(expected.dropna().index)
    if len(shared):
        tolerance, reference = 2.0, expected[shared]
    else:  # the nearest level ever seen is all that there is to compare with
        tolerance, reference = 3.0, found.clip(expected.min(), expected.max())
    ratio = found[reference.index] / reference
    for year in ratio.index[~ratio.between(1 / tolerance, tolerance)][:1]:
        factor = max(ratio[year], 1 / ratio[year]) if ratio[year] > 0 else np.inf
        raise DataError(
            f"{what} give a TFR of {found[year]:,.4g} in {year}, but {against} {reference[year]:.3g}: "
            f"they are off by a factor of {factor:,.1f}. {remedy}"
        )


def births_and_women(births: Any, women: Input, groups: pd.MultiIndex) -> tuple[pd.Series, pd.DataFrame]:
    """Total births, and women in the age `groups` of a `rate_table`, in the years that have both."""
    totals, people = _by_year(births, "births"), _by_year(women, "women")
    if totals.shape[1] != 1:
        raise DataError(
            f"The births have the columns {listing([str(name) for name in totals])}. Give one total for "
            "each year."
        )
    years = totals.index.intersection(people.index)
    if years.empty:
        raise DataError(
            f"The years of the births ({totals.index.min()}-{totals.index.max()}) and of the women "
            f"({people.index.min()}-{people.index.max()}) do not meet. Give both for the same years."
        )
    for year in totals.index.symmetric_difference(people.index):
        if years.min() < year < years.max():
            lacking = "women" if year in totals.index else "births"
            raise DataError(
                f"There are no {lacking} for {year}. Add them, or drop that year from both tables."
            )
    counts = totals.iloc[:, 0][years]
    for year in years[~(np.isfinite(counts) & (counts > 0))][:1]:
        raise DataError(
            f"The births of {year} are missing or not a positive number. Correct or drop that year."
        )
    return counts, _regroup(people.loc[years], groups)


def _check_cells(table: pd.DataFrame, location: str) -> list[str]:
    """Refuse too few ages. Return a note on absent outer ages."""
    ages, ends, absent = ages_of(table), ages_of(table) + widths_of(table), table.isna()
    if ages[0] > CORE_AGES[0] + 1 or ends[-1] <= CORE_AGES[1]:
        raise DataError(
            f"{location} has rates only at ages {ages[0]}-{ends[-1] - 1} in {table.index[-1]}, which do not "
            f"add up to a TFR. Give all ages from {CORE_AGES[0]} to {CORE_AGES[1]}."
        )
    if not absent.any(axis=None):
        return []
    return [f"Rates at the youngest or oldest ages are absent, first {first_cell(absent)}. They count as 0."]


def _by_year(source: Input, what: str) -> pd.DataFrame:
    """A Series, a DataFrame or a CSV file as numbers indexed by year. A long table is made wide by age."""
    if isinstance(source, str | os.PathLike):
        try:
            source = pd.read_csv(source)
        except (OSError, ValueError) as error:
            raise DataError(
                f"Cannot read the {what} from {source}: {error}. Give a CSV file or a table."
            ) from error
    if not isinstance(source, pd.Series | pd.DataFrame):
        raise DataError(
            f"The {what} are a {type(source).__name__}. Give a pandas object by year, or a CSV file."
        )
    table = pd.DataFrame(source).rename(columns=lambda name: str(name).strip().lower())
    keys = [name for name in ("year", "age") if name in table]
    table = table.set_index(keys, append=keys == ["age"]) if keys else table
    for key in table.index[table.index.duplicated()][:1]:
        raise DataError(f"The {what} have {key} twice. Keep one of the rows.")
    if table.index.nlevels == 2 and table.shape[1] == 1:
        table = table.iloc[:, 0].unstack()
    years = pd.to_numeric(table.index.to_flat_index().astype(str), errors="coerce")
    if table.empty or not np.all((years % 1 == 0) & (years > 1500)):
        raise DataError(
            f"The {what} are not laid out by year. Give them a 'year' column, or index them by year."
        )
    return table.apply(pd.to_numeric, errors="coerce").set_axis(years.astype(int)).sort_index().astype(float)


def _regroup(women: pd.DataFrame, groups: pd.MultiIndex) -> pd.DataFrame:
    """Add up the columns of `women`, named like ``20`` or ``20-24``, within each group of the rates."""
    numbers = {name: [int(n) for n in re.findall(r"\d+", str(name))] for name in women}
    labels = sorted((found, name) for name, found in numbers.items() if found)
    starts = [found[0] for found, _ in labels]
    usual = min(np.diff(starts), default=1)
    spans = {name: range(found[0], found[1] + 1 if found[1:] else found[0] + usual) for found, name in labels}
    regrouped = {}
    for age, width in groups:
        wanted = range(age, age + width)
        inside = [name for name, span in spans.items() if set(span) & set(wanted)]
        if [one for name in inside for one in spans[name]] != list(wanted):
            raise DataError(
                f"The women's ages ({listing([str(name) for name in inside]) or 'none'}) do not make up age "
                f"{age_label(age, width)} of the rates in {women.index[0]}. Give women by single age, or in "
                "the rates' groups, without overlaps or gaps."
            )
        part = women[inside]
        regrouped[age, width] = part.where(np.isfinite(part) & (part > 0)).sum(axis=1, skipna=False)
    table = pd.DataFrame(regrouped).set_axis(groups, axis=1)
    if table.isna().any(axis=None):
        raise DataError(
            f"The number of women {first_cell(table.isna())} is missing or not positive. Correct it."
        )
    return table
