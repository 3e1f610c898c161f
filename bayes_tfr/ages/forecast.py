"""Paths of rates by age, from any model's paths of the TFR (Lee 1993, section 9)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.ages.pattern import FORMS, AgePattern, decompose_table
from bayes_tfr.ages.tables import ages_of, check_same_level, rate_table, widths_of
from bayes_tfr.aliases import Input
from bayes_tfr.data import identify
from bayes_tfr.data.about import about
from bayes_tfr.draws import Draws
from bayes_tfr.errors import DataError, InputError, suggest
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.inference.settings import check_paths
from bayes_tfr.models.seeds import Seed, check_seed, given_seed, stream
from bayes_tfr.summaries import QUANTILES, summary_table
from bayes_tfr.theory import age_paths

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PATTERNS = {
    "trend": "start from the last observed shares, whose five-year trend fades out",
    "last": "start from the last observed shares, with no trend",
    "linear": "follow Lee's linear pattern, a + f·b",
    "log": "follow Lee's log pattern, exp(a + f·b)",
}
DEFAULT_PATTERN = "trend"  # the best in benchmarks/age_holdout.py


def mean_ages(rates: xr.DataArray) -> xr.DataArray:
    """The mean age at childbearing of paths of `rates`, which have the coordinates ``age`` and ``width``."""
    values = age_paths.mean_age(rates.values, rates["age"].values, rates["width"].values)
    return rates.isel(age=0, drop=True).copy(data=values).rename("mean_age")


def rates_table(rates: xr.DataArray, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
    """Their summary, after the columns ``year, age, width``."""
    years = (rates.isel(year=[at]) for at in range(rates.sizes["year"]))  # one copy at a time
    table = pd.concat(summary_table(year, quantiles) for year in years).reset_index()
    table.insert(2, "width", np.resize(rates["width"].values, len(table)))
    return table


@dataclass(frozen=True, eq=False, repr=False)
class AgeForecast(Draws):
    """Paths of rates by age. `forecast_by_age` makes them.

    Attributes
    ----------
    forecast
        The forecast of the TFR. On each path, the rates times their ``width`` add up to its TFR.
    draws
        Births per woman and year of age, by ``chain``, ``draw``, ``year`` and ``age``, a group's first age.
    observed
        The rates that were used, with years as rows and (age, width) as columns.
    negative_share
        The share of rates that came out negative, and were set to 0.
    """

    forecast: PeriodForecast
    draws: xr.DataArray
    observed: pd.DataFrame
    pattern: str
    negative_share: float
    notes: list[str]

    _DIGITS = 4

    @property
    def location(self) -> str:  # type: ignore[override]
        return self.forecast.location

    @property
    def mean_age(self) -> xr.DataArray:
        """The mean age at childbearing, by ``chain``, ``draw`` and ``year``."""
        return mean_ages(self.draws)

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """A tidy table: ``location, model, method, year, age, width, mean, sd``, and quantiles."""
        return self._labelled(rates_table(self.draws, quantiles))

    def mean_age_summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """A tidy table of the mean age at childbearing, with a row for each year."""
        return self._labelled(summary_table(self.mean_age, quantiles).reset_index())

    def plot(self, ax: "Axes | None" = None, *, years: Sequence[int] | None = None) -> "Axes":
        """The last observed schedule, and the forecast ones of some `years` with their 80% intervals."""
        from bayes_tfr.output.age_plots import plot_schedules

        return plot_schedules(self, ax, years)

    def plot_mean_age(self, ax: "Axes | None" = None) -> "Axes":
        """A fan chart of the mean age at childbearing."""
        from bayes_tfr.output.fan import plot_series

        observed, title = self.observed, [self.location, "mean age at childbearing"]
        history = pd.Series(
            age_paths.mean_age(observed.to_numpy(), ages_of(observed), widths_of(observed)), observed.index
        )
        return plot_series(ax, history, summary_table(self.mean_age), "Mean age (years)", title, "Observed")

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"by_age": self.summary(), "mean_age": self.mean_age_summary()}

    def figures(self) -> dict[str, "Figure"]:
        from bayes_tfr.output.age_plots import age_figure

        return {"by_age": age_figure(self)}

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        labels = {name: getattr(self.forecast, name) for name in ("location", "model", "method")}
        return table.assign(**labels)[[*labels, *table]]

    @property
    def caption(self) -> str:
        where = f" for {self.location}" if self.location else ""
        return " ".join([f"Forecast by age{where}.", *self.notes])

    def _overview(self) -> pd.DataFrame:
        return (
            self.summary([0.5])
            .pivot(index="year", columns="age", values="q50")
            .rename_axis(columns="Medians by age")
        )


def forecast_by_age(
    forecast: PeriodForecast,
    rates: Input = None,
    *,
    location: str | None = None,
    pattern: str | None = None,
    since: int | None = None,
    pattern_error: bool = True,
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
        ``"trend"`` starts from the last observed age shares and lets their recent trend fade out.
        ``"last"`` keeps those shares. ``"linear"`` and ``"log"`` are Lee's equations 1 and 2. The
        default is ``"trend"``, or the form of an `AgePattern` that is given.
    since
        The first year of `rates` to use.
    pattern_error
        Whether intervals include the age pattern's own error (Lee's footnote 13), besides the TFR's.
    seed, random_seed
        By default the fit's own, so that the same call gives the same paths.
    """
    _tfr_paths(forecast)
    pattern, table = choose_pattern(pattern, rates), rates_for(forecast.data, rates, location, since)
    return spread_over_ages(forecast, table, pattern, pattern_error, given_seed(seed, random_seed))


def choose_pattern(pattern: str | None, rates: Input) -> str:
    """The `pattern` that was named, or else the usual one."""
    pattern = pattern or (rates.form if isinstance(rates, AgePattern) else DEFAULT_PATTERN)
    if pattern not in PATTERNS:
        hint = suggest(str(pattern), PATTERNS)
        raise InputError(f"There is no age pattern {pattern!r}.{hint} The choices are {', '.join(PATTERNS)}.")
    return pattern


def spread_over_ages(
    forecast: PeriodForecast,
    table: pd.DataFrame,
    pattern: str,
    pattern_error: bool = True,
    seed: int | None = None,
) -> AgeForecast:
    """`forecast_by_age`, from the table of `rates_for`."""
    tfr = _tfr_paths(forecast)
    observed, years, widths = table.to_numpy(), table.index.to_numpy(), widths_of(table)
    check_paths(*tfr.shape, len(widths))
    seed = check_seed(seed, default=forecast.fit.seed if forecast.fit else forecast.seed)
    rng, ahead = stream(seed, forecast.data, "ages") if pattern_error else None, forecast.draws["year"].values
    if pattern in FORMS:
        schedules = age_paths.from_index(decompose_table(table, pattern), years, widths, tfr, ahead, rng)
    else:
        schedules = age_paths.from_shares(
            observed, years, widths, len(tfr), ahead, rng, trend=pattern == "trend"
        )

    paths, negative = np.empty((*tfr.shape, len(widths))), np.zeros(len(widths))
    for at, schedule in enumerate(schedules):
        negative += (schedule < 0).sum(axis=0) / tfr.size
        paths[:, at] = age_paths.scale_to_tfr(schedule, widths, tfr[:, at], observed[-1])
    coords = {**forecast.draws.coords, "age": ages_of(table), "width": ("age", widths)}
    draws = xr.DataArray(
        paths.reshape(*forecast.draws.shape, -1), coords, (*forecast.draws.dims, "age"), "rate"
    )
    notes = _notes(table, pattern, forecast, pattern_error, negative)
    return AgeForecast(forecast, draws, table, pattern, float(negative.mean()), notes)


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


def rates_for(
    data: xr.Dataset, rates: Input, location: str | None = None, since: int | None = None
) -> pd.DataFrame:
    """The rates up to the origin of one location's `data`, checked against its TFR unless they are another place's."""
    facts = about(data)
    history = data["tfr" if facts.errors == "none" else "reported"].to_series()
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
    theirs = identify(table.attrs["location"]) if table.attrs["named"] else None
    if None in (own, theirs) or own == theirs:
        check_same_level(
            (table @ widths_of(table)).iloc[-5:],
            history[history > 0],
            f"The rates of {table.attrs['location']}",
            "the forecast's series has",
            "Give rates per year of age, not per age group, for the same population.",
        )
    return table


def _notes(
    table: pd.DataFrame, pattern: str, forecast: PeriodForecast, pattern_error: bool, negative: np.ndarray
) -> list[str]:
    first, last = table.index[[0, -1]]
    notes = [
        f"The ages {PATTERNS[pattern]}, from the rates of {table.attrs['location']} in {first}-{last} "
        f"({table.attrs['source']}). Intervals {'include' if pattern_error else 'leave out'} the pattern's "
        "own error.",
        *table.attrs["notes"],
    ]
    if forecast.origin - last > 5:
        notes.append(
            f"Warning: the rates by age end {forecast.origin - last} years before the origin. Give newer "
            "ones."
        )
    if pattern in FORMS and negative.any():
        notes.append(
            f"{100 * negative.mean():.2g}% of the rates came out negative, most often at age "
            f"{ages_of(table)[negative.argmax()]}. They were set to 0, and the others scaled to keep the TFR."
        )
    elif pattern == "linear":
        notes.append("No rate came out negative.")
    return notes
