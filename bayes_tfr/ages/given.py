"""Conditions on the mean age at childbearing, and on cohorts' completed fertility."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_tfr.ages.cohorts import spanned
from bayes_tfr.ages.tables import each_age
from bayes_tfr.data.ages import CORE_AGES
from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.draws import as_rows
from bayes_tfr.errors import InputError
from bayes_tfr.inference.given.conditions import Condition, checked
from bayes_tfr.inference.given.implied import given_implied, measured
from bayes_tfr.inference.period_forecast import PeriodForecast

if TYPE_CHECKING:
    from bayes_tfr.ages.result import AgeForecast


def checked_ages(
    conditions: list[Condition], table: pd.DataFrame, origin: int, years: np.ndarray
) -> list[Condition]:
    """One location's `conditions`, checked against its rates and the years of its forecast."""
    cohorts, first = [own for own in conditions if own.measure == "cohort"], spanned(table, 9999)[0]
    for own in cohorts:
        if own.since:
            raise InputError(f"{own.flag} spans several cohorts. Give each its own value.")
        if own.year + CORE_AGES[1] <= origin:
            raise InputError(f"{own.flag}: that cohort's births are known by {origin}. Choose a younger one.")
        if own.year < first:
            raise InputError(
                f"{own.flag}: the rates begin too late for cohorts before {first}. Give earlier rates."
            )
        if (end := own.year + each_age(table)[-1]) > years[-1]:
            raise InputError(f"{own.flag}: that cohort has births until {end}. Give --until {end} or later.")
    mean_ages = [own for own in conditions if own.measure == "mean_age"]
    return [
        *checked(mean_ages, origin, years, CORE_AGES),
        *checked(cohorts, 0, spanned(table, years[-1]), (0, HIGHEST_TFR)),
    ]


def given_ages(
    forecast: PeriodForecast, conditions: list[Condition], spread: Callable[[PeriodForecast], "AgeForecast"]
) -> PeriodForecast:
    """The forecast under `conditions`. It carries the mean ages, so that it meets them when it is `spread` again."""
    values, carried = {}, {}
    for name in dict.fromkeys(own.location for own in conditions):
        by_age = spread(forecast._at(name))
        carried[by_age.location, "mean_age"] = by_age.mean_age
        for own in (own for own in conditions if own.location == name):
            is_cohort = own.measure == "cohort"
            values[own] = (
                as_rows(by_age.cohort_draws.sel(cohort=own.year))
                if is_cohort
                else measured(by_age.mean_age, own)
            )
    return given_implied(forecast, values, carried)
