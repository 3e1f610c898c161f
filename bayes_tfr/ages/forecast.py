"""Paths of rates by age, from any model's paths of the TFR (Lee 1993, section 9)."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.ages.cohorts import after_the_series, meet_cohorts
from bayes_tfr.ages.pattern import FORMS
from bayes_tfr.ages.rates import disagreements, past_rates, rates_for
from bayes_tfr.ages.result import NOT_ADDITIVE, AgeForecast
from bayes_tfr.ages.spread import (
    PATTERNS,
    Pattern,
    by_rule,
    by_timing,
    check_pattern,
    choose_pattern,
    interpolated,
)
from bayes_tfr.ages.tables import ages_of, as_single_ages, widths_of
from bayes_tfr.aliases import Input, Setting
from bayes_tfr.draws import as_rows
from bayes_tfr.errors import InputError
from bayes_tfr.inference.given.conditions import on_ages, placed, unplaced
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.inference.settings import check_paths
from bayes_tfr.models.seeds import Seed, check_seed, given_seed, stream
from bayes_tfr.models.timing.model import Timing
from bayes_tfr.theory import age_paths


def forecast_by_age(
    forecast: PeriodForecast,
    rates: Input = None,
    *,
    location: str | None = None,
    pattern: Pattern | None = None,
    since: int | None = None,
    pattern_error: bool = True,
    single_ages: bool = False,
    given_mean_age: Setting = None,
    given_cohort: Setting = None,
    seed: Seed = None,
    random_seed: Seed = None,
) -> AgeForecast:
    """Spread each path of a TFR forecast over the ages.

    Parameters
    ----------
    forecast
        Of one location, by any period model and either method.
    rates
        Anything that `read_rates` reads, or an `AgePattern`. By default, the built-in rates of the
        forecast's location. Years after the forecast's origin are not used.
    location
        The location in `rates`, if it is not the forecast's. This can lend one place another's pattern.
    pattern
        ``"timing"`` moves the mean age by a process of its own; a `Timing` does so with your priors. ``"trend"`` lets
        the recent trend of the age shares fade out, and ``"last"`` keeps them. ``"linear"`` and ``"log"`` are Lee's
        equations 1 and 2. The default is ``"timing"``, or the form of an `AgePattern` that is given.
    since
        The first year of `rates` to use.
    pattern_error
        Whether intervals include the age pattern's own error (Lee's footnote 13), besides the TFR's.
    single_ages
        Whether to split age groups into single ages.
    given_mean_age, given_cohort
        Conditions by year and by year of birth, as ``given=`` takes them. The result's ``forecast`` responds.
    seed, random_seed
        By default the fit's own, so that the same call gives the same paths.
    """
    _tfr_paths(forecast)
    pattern, table = choose_pattern(pattern, rates), rates_for(forecast.data, rates, location, since)
    table, seed = as_single_ages(table) if single_ages else table, given_seed(seed, random_seed)
    if conditions := on_ages(given_mean_age, given_cohort):
        from bayes_tfr.ages.given import checked_ages, given_ages

        conditions = unplaced(placed(conditions, forecast.locations, forecast.locations))
        conditions = checked_ages(conditions, table, forecast.origin, forecast.draws["year"].values)
        free = spread_over_ages(forecast, table, pattern, pattern_error, seed)
        forecast = given_ages(forecast, conditions, lambda _: free)
    return spread_over_ages(forecast, table, pattern, pattern_error, seed)


def spread_over_ages(
    forecast: PeriodForecast,
    table: pd.DataFrame,
    pattern: Pattern,
    pattern_error: bool = True,
    seed: int | None = None,
) -> AgeForecast:
    """`forecast_by_age`, from the table of `rates_for`."""
    tfr, ages, widths, years = (
        _tfr_paths(forecast),
        ages_of(table),
        widths_of(table),
        forecast.draws["year"].values,
    )
    check_paths(*tfr.shape, len(widths))
    check_pattern(pattern, table)
    seed = check_seed(seed, default=forecast.fit.seed if forecast.fit else forecast.seed)
    rng = stream(seed, forecast.data, "ages") if pattern_error else None
    past, (given, cohorts) = past_rates(table, forecast.data), _given(forecast)
    if isinstance(pattern, Timing):
        schedules = by_timing(pattern, table, past, tfr, years, rng, given)
    else:
        schedules = by_rule(pattern, table, tfr, years, rng)

    paths, negative = np.empty((*tfr.shape, len(widths))), np.zeros(len(widths))
    for at, schedule in enumerate(schedules):
        negative += (schedule < 0).sum(axis=0) / tfr.size
        paths[:, at] = age_paths.scale_to_tfr(schedule, widths, tfr[:, at], table.to_numpy()[-1])
        if given is not None:
            shares = age_paths.tilted(
                (paths[:, at] + 1e-12) * widths, ages + (widths - 1) / 2, ages + widths / 2, given[:, at]
            )
            paths[:, at] = shares * tfr[:, at, None] / widths
    if cohorts and given is not None:
        meet_cohorts(past, paths, years, cohorts, given, after_the_series(past, forecast))
    coords = {**forecast.draws.coords, "age": ages, "width": ("age", widths)}
    draws = xr.DataArray(
        paths.reshape(*forecast.draws.shape, -1), coords, (*forecast.draws.dims, "age"), "rate"
    )
    notes = _notes(table, pattern, forecast, pattern_error, negative)
    name, timing = (pattern, None) if isinstance(pattern, str) else (pattern.name, pattern)
    return AgeForecast(forecast, draws, table, name, float(negative.mean()), notes, timing)


def _given(forecast: PeriodForecast) -> tuple[np.ndarray | None, dict[int, np.ndarray]]:
    """The mean ages by path and year, and each given cohort's fertility by path, if a scenario has settled them."""
    scenario = forecast.scenario
    if scenario is None or (paths := scenario.carried.get((forecast.location, "mean_age"))) is None:
        return None, {}
    return interpolated(as_rows(paths), paths["year"].values, forecast.draws["year"].values), {
        own.year: values
        for own, values in scenario.values.items()
        if own.measure == "cohort" and own.location in ("", forecast.location)
    }


def _tfr_paths(forecast: PeriodForecast) -> np.ndarray:
    """The TFR by path and year, if it can be spread over ages."""
    if not isinstance(forecast, PeriodForecast):
        raise InputError(
            f"A forecast by age starts from a forecast of the period TFR, not a {type(forecast).__name__}. "
            "Pass the result of fit.forecast() of a period model, or of select(name) on regions."
        )
    forecast._one_location("A forecast by age")
    tfr = forecast.draws.values.reshape(-1, forecast.draws.sizes["year"])
    unusable = ~(np.isfinite(tfr) & (tfr >= 0))
    if unusable.any():
        year = forecast.draws["year"].values[unusable.any(axis=0)][0]
        raise InputError(
            f"{unusable.any(axis=1).sum():,} paths have a TFR that is negative or not a number, first in "
            f"{year}, and no rates add up to that. Give the model bounds, such as floor=0 or lower=0, or "
            "forecast fewer years."
        )
    return np.maximum(tfr, 1e-12)  # a year without births keeps the ages at which they were expected


def _ceiling(pattern: Timing) -> str:
    low, high = pattern.quantile("ceiling", np.array([0.05, 0.95]))
    return f"{low:.1f} years" if low == high else f"{low:.1f} to {high:.1f} years (a 90% range)"


def _notes(
    table: pd.DataFrame, pattern: Pattern, forecast: PeriodForecast, pattern_error: bool, negative: np.ndarray
) -> list[str]:
    first, last = table.index[[0, -1]]
    how = (
        f"{PATTERNS[pattern.name]} of {_ceiling(pattern)}"
        if isinstance(pattern, Timing)
        else PATTERNS[pattern]
    )
    notes = [
        f"The ages {how}, from the rates of {table.attrs['location']} in {first}-{last} "
        f"({table.attrs['source']}). Intervals {'include' if pattern_error else 'leave out'} the pattern's "
        "own error.",
        *table.attrs["notes"],
        *disagreements(table, forecast.data),
        NOT_ADDITIVE,
    ]
    if pattern in FORMS and negative.any():
        notes.append(
            f"{100 * negative.mean():.2g}% of the rates came out negative, most often at age "
            f"{ages_of(table)[negative.argmax()]}. They were set to 0, and the others scaled to keep the TFR."
        )
    elif pattern == "linear":
        notes.append("No rate came out negative.")
    return notes
