"""What a backtest scores: its data, its origins, and the values that were observed after each."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.data import check_cohorts, cut_cohorts, read_cohorts, read_panel, split_panel
from bayes_tfr.data.matching import match_locations
from bayes_tfr.data.reported import error_columns
from bayes_tfr.data.series import as_panel, with_others
from bayes_tfr.errors import InputError
from bayes_tfr.models.requests import MAX_HORIZON, whole_number

COMPLETE_AGE = 44
"""The age at which cohorts are scored by default. Few births come later, and waiting for them loses cases."""
YOUNGEST_AGE = 24
"""The youngest age at the origin that is scored by default, as in the usual tests of cohort completion."""
_YEARS_BACK = (20, 10)
_LEAST_HISTORY = 10


def read(data: Any, locations: Setting, kind: str, *, pool: bool) -> tuple[pd.DataFrame, list[str]]:
    """A panel or a cohort table, and the locations in it to score. With `pool`, it keeps the others too."""
    if isinstance(locations, int):
        locations = str(locations)
    if isinstance(data, pd.Series) and kind == "period":
        data = as_panel(data)
    columns = {"location", "code", *(("year", "tfr") if kind == "period" else ("cohort", "cumulative"))}
    if isinstance(data, pd.DataFrame) and columns <= set(data.columns):
        table = data if kind == "period" else check_cohorts(data)
        table = table.astype({"location": str})
        known = list(table["location"].unique())
        return table, known if locations is None else match_locations(locations, known)
    reader: Any = read_panel if kind == "period" else read_cohorts
    table = reader(data, locations)
    names = list(table["location"].unique())
    if pool and locations is not None:
        table = with_others(table, reader(data))
    return table, names


def years_of(table: pd.DataFrame) -> pd.Series:
    """The calendar year of each row of a panel or a cohort table."""
    return table["year"].astype(int) if "tfr" in table else table["cohort"] + table["age"]


def known_at(table: pd.DataFrame, origin: int) -> pd.DataFrame:
    """The rows of a panel or a cohort table that were known at the end of the year `origin`."""
    return table[table["year"] < origin + 1] if "tfr" in table else cut_cohorts(table, origin)


def by_location(table: pd.DataFrame) -> Record:
    """Each location's own data, as a model that does not pool takes them."""
    return split_panel(table) if "tfr" in table else {str(k): v for k, v in table.groupby("location")}


def whole_numbers(name: str, values: Any, low: int, high: int) -> list[int]:
    """One whole number or several, in order and each once."""
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not listed:
        raise InputError(f"{name} is empty. Give one or more whole numbers, or leave it out.")
    return sorted({whole_number(name, value, low, high) for value in listed})


def default_origins(table: pd.DataFrame) -> list[int]:
    """20 and 10 years before the end of the data, or, if they are short, two thirds of the way through."""
    years = np.unique(years_of(table))
    origins = [
        years[-1] - back for back in _YEARS_BACK if (years <= years[-1] - back).sum() >= _LEAST_HISTORY
    ]
    return [int(origin) for origin in origins or [years[max(2 * len(years) // 3 - 1, 0)]]]


def period_cases(panel: pd.DataFrame, origin: int) -> pd.DataFrame:
    """Every year after `origin` that was observed, in each location that has an earlier value."""
    panel = panel.dropna(subset="tfr").sort_values("year", kind="stable")
    if "source" in error_columns(panel):  # the outcome is the median of a year's estimates
        panel = panel.groupby(["location", years_of(panel)], sort=False)["tfr"].median().reset_index()
    last = known_at(panel, origin).groupby("location")["tfr"].last()
    later = panel[(panel["year"] > origin) & panel["location"].isin(last.index)]
    return pd.DataFrame(
        {
            "location": later["location"],
            "origin": origin,
            "year": later["year"].astype(int),
            "horizon": later["year"].astype(int) - origin,
            "at_origin": later["location"].map(last),
            "truth": later["tfr"],
        }
    )


def scored_ages(table: pd.DataFrame, until_age: Any, ages: Any, cohorts: Any) -> tuple[int, list[int]]:
    """The age at which cohorts are scored, and the ages that they may have at the origin."""
    seen = table.loc[table["cumulative"].notna(), "age"]
    if seen.empty:
        raise InputError("No cohort is observed from its first age, so none can be scored. Raise --from-age.")
    first, last = int(seen.min()), int(seen.max())
    if until_age is None:
        until_age = COMPLETE_AGE if first + 10 < COMPLETE_AGE <= last else last
    until_age = whole_number("--until-age", until_age, first + 1, max(last, first + 1))
    if ages is not None:
        return until_age, whole_numbers("--ages", ages, first, until_age - 1)
    youngest = min(max(YOUNGEST_AGE, first + 5), until_age - 1) if cohorts is None else first
    return until_age, list(range(youngest, until_age))


def cohort_cases(table: pd.DataFrame, origin: int, until_age: int, ages: list[int]) -> pd.DataFrame:
    """The cohorts with one of `ages` at `origin` that were later observed through `until_age`."""
    table = table.dropna(subset="cumulative").sort_values("age", kind="stable")
    last = known_at(table, origin).groupby(["location", "cohort"])["cumulative"].last().rename("at_origin")
    final = table[(table["age"] == until_age) & (origin - table["cohort"]).isin(ages)]
    final = final.join(last, on=["location", "cohort"], how="inner")
    return pd.DataFrame(
        {
            "location": final["location"],
            "origin": origin,
            "cohort": final["cohort"],
            "age": until_age,
            "age_at_origin": origin - final["cohort"],
            "horizon": final["cohort"] + until_age - origin,
            "at_origin": final["at_origin"],
            "truth": final["cumulative"],
        }
    )


def find_cases(
    table: pd.DataFrame,
    origins: Any,
    horizon: Any,
    until_age: Any = None,
    ages: Any = None,
    cohorts: Any = None,
) -> pd.DataFrame:
    """The cases at all origins. An origin that was asked for, but has nothing to score, is an error."""
    if table.empty:
        raise InputError("The table has no rows. Check the locations and years that were kept.")
    chosen = default_origins(table) if origins is None else whole_numbers("--origins", origins, 0, 9999)
    limit = MAX_HORIZON if horizon is None else whole_number("--horizon", horizon, 1, MAX_HORIZON)
    if "tfr" in table:
        cases = pd.concat([period_cases(table, origin) for origin in chosen])
        what, remedy = "no year to score", "an origin with data both before and after it"
    else:
        until_age, ages = scored_ages(table, until_age, ages, cohorts)
        cases = pd.concat([cohort_cases(table, origin, until_age, ages) for origin in chosen])
        if cohorts is not None:
            cases = cases[cases["cohort"].isin(whole_numbers("--cohorts", cohorts, 0, 9999))]
        what = f"no cohort to score: none aged {ages[0]}-{ages[-1]} then is seen through age {until_age}"
        remedy = "another origin, other cohorts or a lower --until-age"
    cases = cases[cases["horizon"] <= limit]
    empty = sorted(set(chosen) - set(cases["origin"]))
    if empty and (origins is not None or cases.empty):
        years, within = years_of(table), "" if horizon is None else f" within --horizon {limit}"
        raise InputError(
            f"The origin {empty[0]} leaves {what}{within}. The data cover {years.min()}-{years.max()}. "
            f"Choose {remedy}."
        )
    place = cases["location"].map({name: i for i, name in enumerate(table["location"].unique())})
    cases = cases.iloc[np.lexsort((cases["horizon"], cases["origin"], place))].reset_index(drop=True)
    cases.attrs = {}
    return cases


def left_out(cases: pd.DataFrame, names: list[str]) -> dict[int, list[str]]:
    """By origin, the locations that have no case there."""
    lacking = {origin: sorted(set(names) - set(own)) for origin, own in cases.groupby("origin")["location"]}
    return {int(str(origin)): own for origin, own in lacking.items() if own}
