"""The rates by age that go with a forecast: choosing them, checking them against its TFR, and saying what differs."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.ages.pattern import AgePattern
from bayes_tfr.ages.tables import check_same_level, every_year, rate_table, widths_of
from bayes_tfr.aliases import Input
from bayes_tfr.data import identify
from bayes_tfr.data.about import about
from bayes_tfr.errors import DataError, InputError

_NOTICED, _DOUBTED, _OLD = 0.02, 0.1, 5


def _series(data: xr.Dataset) -> pd.Series:
    return data["tfr" if about(data).errors == "none" else "reported"].to_series().dropna()


def _are_own(table: pd.DataFrame, data: xr.Dataset) -> bool:
    names = [(about(data).location, about(data).named), (table.attrs["location"], table.attrs["named"])]
    own, theirs = (identify(name) if is_named else None for name, is_named in names)
    return None in (own, theirs) or own == theirs


def rates_for(
    data: xr.Dataset, rates: Input, location: str | None = None, since: int | None = None
) -> pd.DataFrame:
    """The rates up to the origin of one location's `data`, checked against its TFR unless they are another place's."""
    facts, history = about(data), _series(data)
    own = identify(facts.location) if facts.named else None
    if isinstance(rates, AgePattern):
        table = rates.rates.loc[since:]
        if table.index[-1] > facts.origin:
            raise InputError(
                f"The age pattern rests on rates to {table.index[-1]}, after the forecast's origin, "
                f"{facts.origin}. Fit it with origin={facts.origin}."
            )
    elif rates is None and location is None and own is None:
        raise DataError(
            f"There are no built-in rates by age for '{facts.location or 'a series without a name'}'. "
            "Give your own with --rates, or name a country whose pattern to use (rates= in the library)."
        )
    else:
        named = location or (own if rates is None else None)
        table = rate_table(rates, named, since, facts.origin, preferred=facts.location)
    if _are_own(table, data):
        check_same_level(
            (table @ widths_of(table)).iloc[-5:],
            history[history > 0],
            f"The rates of {table.attrs['location']}",
            "the forecast's series has",
            "Give rates per year of age, not per age group, for the same population.",
        )
    return table


def past_rates(table: pd.DataFrame, data: xr.Dataset) -> pd.DataFrame:
    """The rates in every year to the origin, scaled to the TFR of the `data`, so that past and future join."""
    past, series = every_year(table, about(data).origin), _series(data)
    sums = (past @ widths_of(past)).to_numpy()
    known = np.isin(past.index, series.index)
    if not known.any():
        return past
    ratios = series[past.index[known]].to_numpy() / sums[known]
    return past.mul(np.interp(past.index, past.index[known], ratios), axis=0)


def disagreements(table: pd.DataFrame, data: xr.Dataset) -> list[str]:
    """Where the rates and the TFR of the `data` differ, and what was done about it."""
    notes, last, origin, sums = [], table.index[-1], about(data).origin, table @ widths_of(table)
    series = _series(data)
    gaps = (sums / series[series > 0] - 1).abs().dropna()
    is_lent = about(data).named and identify(table.attrs["location"]) and not identify(about(data).location)
    if _are_own(table, data) and not is_lent and len(off := gaps[gaps > _NOTICED]):
        worst = off.idxmax()
        notes.append(
            f"{'Warning: the' if gaps.iloc[-1] > _DOUBTED else 'The'} rates' sum differs from the TFR series by more "
            f"than {_NOTICED:.0%} in {len(off)} of {len(gaps)} years, most in {worst}: {sums[worst]:.2f} against "
            f"{series[worst]:.2f}. The series sets the level, for cohorts too, and the rates only the shares by age."
        )
    if origin - last > _OLD:
        notes.append(
            f"Warning: the rates by age end {origin - last} years before the origin. Give newer ones."
        )
    if last < origin:
        notes.append(
            f"The rates by age end in {last}, and the forecast's origin is {origin}. The ages are forecast from {last} "
            "on; for cohorts, the years between have the last shares by age."
        )
    return notes
