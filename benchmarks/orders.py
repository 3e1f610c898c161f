"""Childlessness through age 44, forecast for Norway and Sweden: ``python -m benchmarks.orders``.

Period rates by order at ages 15-44 are cut at the origins 1995, 1998, ..., 2013. The cases are the cohorts aged 24, 27,
30, 33 and 36 at the origin that are seen from 15 through 44. The total is `surface`'s plug-in forecast. Errors are in
percentage points. The constants in `bayes_tfr.theory.parity` were chosen on Norway, and Sweden is only scored.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import bayes_tfr as bt
from benchmarks.cohort_cases import AGES_AT_ORIGIN, FIRST_AGE, LAST_AGE
from benchmarks.common import markdown, shared_data

FILES = {"Norway": "NOR_ASFR_BO.txt", "Sweden": "SWE_ASFR_BO.txt"}
ORIGINS = range(1995, 2014, 3)


def cases(location: str) -> Iterator[dict[str, object]]:
    """For each case and number of children: the truth, the forecast's summary, and what frozen rates give."""
    rows = pd.read_csv(shared_data() / "orders" / FILES[location], sep=r"\s+", skiprows=2)
    rows["Age"] = pd.to_numeric(rows["Age"], errors="coerce")
    rows = rows[rows["Age"].between(FIRST_AGE, LAST_AGE)].astype({"Age": int})
    rates = rows.set_index(["Year", "Age"])[["ASFR1", "ASFR2", "ASFR3"]]

    def shares(cohort: int, until: int) -> np.ndarray:
        life = [(min(cohort + age, until), age) for age in range(FIRST_AGE, LAST_AGE + 1)]
        return -np.diff(rates.reindex(life).sum(skipna=False), prepend=1, append=0)

    for origin in ORIGINS:
        truths = {origin - age: shares(origin - age, 9999) for age in sorted(AGES_AT_ORIGIN, reverse=True)}
        truths = {cohort: truth for cohort, truth in truths.items() if np.isfinite(truth).all()}
        known = bt.read_orders(rows.assign(location=location), origin=origin)
        forecast = bt.Surface().fit_plugin(known, seed=1).forecast(cohorts=list(truths))
        summary = bt.forecast_by_order(forecast, known).summary()
        for cohort, truth in truths.items():
            for (children, row), true, frozen in zip(
                summary.loc[cohort].iterrows(), truth, shares(cohort, origin), strict=True
            ):
                yield {"location": location, "children": children, "truth": true, "frozen": frozen, **row}


def scores(own: pd.DataFrame) -> dict[str, object]:
    """One row of the table."""
    error = 100 * (own["q50"] - own["truth"])
    return {
        "Cases": len(own),
        "Error": error.abs().mean(),
        "Bias": error.mean(),
        "80% cover": own["truth"].between(own["q10"], own["q90"]).mean(),
        "95% cover": own["truth"].between(own["q2.5"], own["q97.5"]).mean(),
        "Error of frozen rates": 100 * (own["frozen"] - own["truth"]).abs().mean(),
    }


def main() -> None:
    found = pd.DataFrame([case for location in FILES for case in cases(location)])
    groups = pd.concat([found, found.assign(location="Both")]).groupby(["children", "location"], sort=False)
    table = pd.DataFrame(
        [{"Children": children, "Population": name, **scores(own)} for (children, name), own in groups]
    )
    print(markdown(table.sort_values("Children", kind="stable"), 2))


if __name__ == "__main__":
    main()
