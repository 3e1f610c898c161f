"""Completed fertility of cohorts, from period rates by age: the past ones, and each path's."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayes_tfr.ages.tables import ages_of, each_age, to_single_ages, widths_of
from bayes_tfr.draws import as_rows
from bayes_tfr.errors import warn
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.theory.age_paths import bells, tilted

_NEIGHBOURS = 4.0  # the years of birth over which cohorts move with a given one
_ROUNDS, _NEAR = 30, 1e-5


def spanned(past: pd.DataFrame, until: int) -> np.ndarray:
    """The cohorts that pass all their ages from the first year of the `past` to `until`."""
    ages = each_age(past)
    return np.arange(past.index[0] - ages[0], until - ages[-1] + 1)


def _yearly(past: pd.DataFrame, rates: np.ndarray, years: np.ndarray) -> Iterator[np.ndarray]:
    """Every year's rates by path and single age. Years between five-year steps are interpolated."""
    for row in past.to_numpy():
        yield row[None] @ to_single_ages(row, past)
    before, start = past.to_numpy()[-1:], past.index[-1]
    for at, year in enumerate(years):
        split = to_single_ages(rates[:, at].mean(axis=0), past)
        for share in np.arange(1, year - start + 1) / (year - start):
            yield ((1 - share) * before + share * rates[:, at]) @ split
        before, start = rates[:, at], year


def completed(past: pd.DataFrame, rates: np.ndarray, years: np.ndarray) -> np.ndarray:
    """By path and `spanned` cohort. `past` has every year to the origin, and `rates` are by path, year and age."""
    count = len(each_age(past))
    totals = np.zeros((years[-1] - past.index[0] + count, len(rates)))
    for at, year in enumerate(_yearly(past, rates, years)):
        totals[at : at + count] += year.T[::-1]
    return totals[count - 1 : count - 1 + len(spanned(past, years[-1]))].T


def after_the_series(past: pd.DataFrame, forecast: PeriodForecast) -> np.ndarray | float:
    """What `completed` lacks if the series ends before the origin, so that each path has its own TFR until then."""
    years, last = past.index.to_numpy(), int(forecast.history.index[-1])
    if last >= forecast.origin or last < years[0]:
        return 0.0
    change = as_rows(forecast.start)[:, None] / (past.iloc[-1] @ widths_of(past)) - 1
    ramp, ahead = np.interp(years, [last, forecast.origin], [0, 1]), forecast.draws["year"].values
    none = np.zeros((1, len(ahead), past.shape[1]))
    return change * completed(past.mul(ramp, axis=0), none, ahead)


def meet_cohorts(
    past: pd.DataFrame,
    rates: np.ndarray,
    years: np.ndarray,
    wanted: Mapping[int, np.ndarray],
    mean_ages: np.ndarray,
    added: np.ndarray | float,
) -> None:
    """Move the `rates` in place, so that each path's cohorts have what is `wanted`. Its TFRs and `mean_ages` stay.

    A cohort's future rates are scaled together with its neighbours', and the other cohorts give way.
    """
    ages, widths = ages_of(past) + (widths_of(past) - 1) / 2, widths_of(past)
    cohorts, goals = np.array(list(wanted)), np.column_stack(list(wanted.values()))
    at, first, tfr = cohorts - spanned(past, years[-1])[0], rates.copy(), rates @ widths
    goals = goals - (added[:, at] if isinstance(added, np.ndarray) else added)
    touched = np.flatnonzero(years <= cohorts.max() + ages[-1] + 3 * _NEIGHBOURS)

    def reached(amounts: np.ndarray, paths: slice) -> np.ndarray:
        for i in touched:
            moved = first[paths, i] * widths * np.exp(amounts @ bells(years[i] - ages, cohorts, _NEIGHBOURS))
            shares = tilted(moved, ages, ages + 0.5, mean_ages[paths, i])
            rates[paths, i] = shares * tfr[paths, i, None] / widths
        return completed(past, rates[paths], years)[:, at]

    few, amounts = slice(100), np.zeros_like(goals)
    nudged = [reached(nudge[None], few).mean(axis=0) for nudge in 0.01 * np.eye(len(at) + 1, len(at), -1)]
    inverse = np.linalg.pinv((np.array(nudged[1:]) - nudged[0]) / 0.01)
    for _ in range(_ROUNDS):
        if np.abs(gaps := goals - reached(amounts, slice(None))).max() < _NEAR:
            return
        amounts = np.clip(amounts + gaps @ inverse, -2, 2)
    if (missed := (np.abs(gaps) > 0.005).any(axis=1)).any():
        warn(f"{missed.sum():,} paths miss a given cohort's fertility, by up to {np.abs(gaps).max():.2f}.")
