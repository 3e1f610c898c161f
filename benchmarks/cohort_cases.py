"""The cases of the cohort benchmark, and their truth.

Period rates at ages 15-44 are cut at the origins 1985, 1990, ..., 2010. A population enters at an origin
if it has at least 25 earlier years of data. The cases are its cohorts aged 24, 27, 30, 33 and 36 at the
origin that are later seen through age 44, and the truth is their fertility through that age.

The populations are split once, by name alone: in alphabetical order they go in turn to the "design" half,
on which designs and constants may be chosen, and to the "held-out" half, which is only scored.
"""

from functools import cache

import numpy as np
import pandas as pd

from benchmarks.common import shared_data

FIRST_AGE, LAST_AGE = 15, 44
ORIGINS = (1985, 1990, 1995, 2000, 2005, 2010)
AGES_AT_ORIGIN = (24, 27, 30, 33, 36)
EARLIER_YEARS = 25


@cache
def period_rates() -> dict[str, pd.DataFrame]:
    """Each population's rates, with a row for each year and a column for each age."""
    rows = pd.read_csv(shared_data() / "panels" / "asfrRR.zip", sep=r"\s+", skiprows=2, na_values=".")
    rows["Age"] = pd.to_numeric(rows["Age"], errors="coerce")  # the open groups lie outside 15-44
    rows = rows[rows["Age"].between(FIRST_AGE, LAST_AGE)].astype({"Age": int})
    return {
        str(code): part.pivot(index="Year", columns="Age", values="ASFR")
        for code, part in rows.groupby("Code")
    }


def cohort_table(rates: pd.DataFrame, location: str, origin: int | None = None) -> pd.DataFrame:
    """Rates by year and age, up to `origin`, in the layout of `read_cohorts`."""
    long = rates.loc[:origin].rename_axis(index="year", columns="age").stack().rename("rate").reset_index()
    long["cohort"] = long["year"] - long["age"]
    wide = long.pivot(index="cohort", columns="age", values="rate")
    long = long.join(wide.cumsum(axis=1, skipna=False).stack().rename("cumulative"), on=["cohort", "age"])
    table = long.assign(location=location, code=None).sort_values(["cohort", "age"], ignore_index=True)
    table = table[["location", "code", "cohort", "age", "rate", "cumulative"]]
    table.attrs = {
        "source": "Human Fertility Database",
        "notes": [],
        "quantity": "fertility",
        "grouped": False,
    }
    return table


def find_cases(panel: dict[str, pd.DataFrame], earlier_years: int = EARLIER_YEARS) -> pd.DataFrame:
    """The cases of any panel: location, origin, cohort, age (at the origin), observed (so far) and truth."""
    ages = np.arange(FIRST_AGE, LAST_AGE + 1)
    rows = []
    for location, rates in panel.items():
        for origin in ORIGINS:
            if origin - rates.index.min() < earlier_years:
                continue
            for age in AGES_AT_ORIGIN:
                cohort = origin - age
                life = np.diag(rates.reindex(index=cohort + ages, columns=ages))
                if np.isfinite(life).all():
                    rows.append((location, origin, cohort, age, life[ages <= age].sum(), life.sum()))
    return pd.DataFrame(rows, columns=["location", "origin", "cohort", "age", "observed", "truth"])


def cases() -> pd.DataFrame:
    """The benchmark's 431 cases, as `find_cases` gives them, and the half that each belongs to."""
    found = find_cases(period_rates())
    design = sorted(found["location"].unique())[::2]
    return found.assign(half=np.where(found["location"].isin(design), "design", "held-out"))


def known_at(location: str, origin: int) -> pd.DataFrame:
    """The cohort table of one population of the benchmark, as it was known at `origin`."""
    return cohort_table(period_rates()[location], location, origin)
