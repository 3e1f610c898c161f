"""What happened after a forecast's origin, as its charts show it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_tfr.ages.cohorts import completed, spanned
from bayes_tfr.ages.rates import past_rates
from bayes_tfr.ages.tables import ages_of, as_single_ages, widths_of
from bayes_tfr.output import style
from bayes_tfr.theory.age_paths import mean_age

if TYPE_CHECKING:
    from bayes_tfr.ages.result import AgeForecast
    from bayes_tfr.inference.forecast import Forecast

MEAN_AGE_LABEL = "Mean age (years)"


def by_axis(forecast: Forecast) -> dict[str, pd.Series]:
    """The outcomes by year, under the labels of the axes that they belong on."""
    found = {style.TFR_LABEL: forecast.later_tfr}
    if (rates := forecast.later_rates) is not None:
        ages = mean_age(rates.to_numpy(), ages_of(rates), widths_of(rates))
        found[MEAN_AGE_LABEL] = pd.Series(ages, rates.index)
    return found


def cohorts(result: AgeForecast) -> pd.Series:
    """The fertility of the cohorts that the later rates complete. Like the past ones, they are scaled to the TFR."""
    forecast = result.forecast
    if (rates := forecast.later_rates) is None:
        return pd.Series(dtype=float)
    past, sums = past_rates(result.observed, forecast.data), rates @ widths_of(rates)
    scale = (forecast.later_tfr.groupby(level=0).median().reindex(sums.index) / sums).fillna(1.0)
    rates = rates.mul(scale, axis=0)
    if not rates.columns.equals(past.columns):
        past = as_single_ages(past)
        rates = as_single_ages(rates).reindex(columns=past.columns, fill_value=0.0)
    years = rates.index.to_numpy()
    totals = pd.Series(completed(past, rates.to_numpy()[None], years)[0], spanned(past, years[-1]))
    return totals[~np.isin(totals.index, spanned(past, forecast.origin))]
