"""A population whose women move from parity to parity at fixed hazards, so that its cohorts are known exactly."""

import numpy as np
import pandas as pd

AGES, LABELS = np.arange(15, 45), ["1", "2", "3", "4", "5+"]


def life():
    """One cohort's rates by age and order, and its final shares with 0, 1, 2, 3, and 4 or more children."""
    women, rates = np.array([1.0, 0, 0, 0, 0]), []
    for age in AGES:
        births = women * np.array([0.16, 0.3, 0.09, 0.06, 0.1]) * np.exp(-(((age - 29) / 7.5) ** 2))
        women = women - np.r_[births[:4], 0] + np.r_[0, births[:4]]
        rates.append(births)
    return np.array(rates), women


def long_table(years=range(1985, 2021), location="Utopia", total=False):
    """Every year has the rates of `life`."""
    wide = pd.DataFrame(life()[0].round(6), pd.Index(AGES, name="age"), pd.Index(LABELS, name="order"))
    if total:
        wide["Total"] = wide.sum(axis=1).round(6)
    rows = pd.concat(dict.fromkeys(years, wide.stack()), names=["year"]).rename("rate").reset_index()
    return rows.assign(location=location)[["location", "year", "age", "order", "rate"]]


def wide_table(**keywords):
    """The same, with the HFD's columns."""
    wide = long_table(total=True, **keywords).pivot(index=["year", "age"], columns="order", values="rate")
    return (
        wide[["Total", *LABELS]]
        .set_axis(["ASFR", "ASFR1", "ASFR2", "ASFR3", "ASFR4", "ASFR5p"], axis=1)
        .reset_index()
    )
