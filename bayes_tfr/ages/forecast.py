"""Paths of rates by age, from any model's paths of the TFR (Lee 1993, section 9)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.ages.cohorts import after_the_series, completed, meet_cohorts, spanned
from bayes_tfr.ages.pattern import FORMS
from bayes_tfr.ages.rates import disagreements, past_rates, rates_for
from bayes_tfr.ages.schedule import central, percentages
from bayes_tfr.ages.spread import PATTERNS, Pattern, by_rule, by_timing, check_pattern, choose_pattern
from bayes_tfr.ages.tables import ages_of, as_single_ages, widths_of
from bayes_tfr.aliases import Input, Setting
from bayes_tfr.data.about import about
from bayes_tfr.data.ages import age_label
from bayes_tfr.draws import Draws, as_rows, by_chain
from bayes_tfr.errors import InputError
from bayes_tfr.inference.given.conditions import on_ages, placed, unplaced
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.inference.settings import check_paths
from bayes_tfr.models.seeds import Seed, check_seed, given_seed, stream
from bayes_tfr.models.timing.model import Timing
from bayes_tfr.summaries import QUANTILES, summary_table
from bayes_tfr.theory import age_paths

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

NOT_ADDITIVE = (
    "The medians by age do not add up to the median TFR. For one schedule that does, use schedule.csv, or "
    "schedule() in the library."
)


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
    _timing: Timing | None = None

    _DIGITS = 4

    @property
    def location(self) -> str:  # type: ignore[override]
        return self.forecast.location

    @cached_property
    def mean_age(self) -> xr.DataArray:
        """The mean age at childbearing, by ``chain``, ``draw`` and ``year``."""
        return mean_ages(self.draws)

    @cached_property
    def cohort_draws(self) -> xr.DataArray:
        """Completed fertility by ``chain``, ``draw`` and ``cohort``: the sum of the past rates and each path's."""
        past, years = past_rates(self.observed, self.forecast.data), self.draws["year"].values
        totals = completed(past, as_rows(self.draws), years) + after_the_series(past, self.forecast)
        return by_chain(totals, self.draws.shape, {"cohort": spanned(past, years[-1])}, "completed")

    def cohorts(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """A tidy table of completed fertility, for each cohort whose ages the rates and the forecast span."""
        return self._labelled(summary_table(self.cohort_draws, quantiles).reset_index())

    @cached_property
    def _central(self) -> pd.DataFrame:
        medians = np.median(as_rows(self.mean_age), axis=0)
        return central(self.draws, self.forecast.summary([0.5])["q50"].to_numpy(), medians)

    def schedule(self) -> pd.DataFrame:
        """One smooth schedule a year, with the median TFR and the median mean age: ``year, age, width, rate``."""
        return self._labelled(self._central.stack(["age", "width"]).rename("rate").reset_index())  # type: ignore[call-overload]

    def pasfr(self) -> pd.DataFrame:
        """The past schedules and `schedule` in percent, with the ages and the years' columns that bayesPop takes."""
        return percentages(self.observed, self._central, self.forecast.origin, about(self.forecast.data).step)

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """A tidy table: ``location, model, method, year, age, width, mean, sd``, and quantiles.

        The medians do not add up to the median TFR, as `schedule` does.
        """
        return self._labelled(rates_table(self.draws, quantiles))

    def mean_age_summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """A tidy table of the mean age at childbearing, with a row for each year."""
        return self._labelled(summary_table(self.mean_age, quantiles).reset_index())

    def plot(self, ax: "Axes | None" = None, *, years: Sequence[int] | None = None) -> "Axes":
        """The last observed schedule, and the central ones of some `years` with their 80% intervals."""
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

    def plot_cohorts(self, ax: "Axes | None" = None) -> "Axes":
        """Period and cohort fertility together, with each cohort at the year in which it is 30."""
        from bayes_tfr.output.age_plots import plot_cohorts

        return plot_cohorts(self, ax)

    def plot_rates(self, ax: "Axes | None" = None) -> "Axes":
        """The observed rates and the central schedule, as a map by year and age."""
        from bayes_tfr.output.age_plots import plot_rates

        return plot_rates(self, ax)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "by_age": self.summary(),
            "mean_age": self.mean_age_summary(),
            "cohorts": self.cohorts(),
            "schedule": self.schedule(),
        }

    def files(self) -> dict[str, pd.DataFrame]:
        return {"pasfr.txt": self.pasfr()}

    def highlights(self) -> dict[str, pd.DataFrame]:
        single = as_single_ages(self._central)
        groups = single.T.groupby(ages_of(single) // 5 * 5).sum().T.loc[:, 15:45] * 200
        return {
            "Births per 1,000 women, in the central schedule": groups.rename(
                columns=lambda a: age_label(a, 5)
            ),
            "Mean age at childbearing": summary_table(self.mean_age),
            "Completed fertility of cohorts": summary_table(self.cohort_draws).query("sd > 0.005"),
        }

    def figures(self) -> dict[str, "Figure"]:
        from bayes_tfr.output.age_plots import age_figure, cohort_figure

        return {"by_age": age_figure(self), "cohorts": cohort_figure(self)}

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
    name = pattern if isinstance(pattern, str) else pattern.name
    notes = _notes(table, pattern, forecast, pattern_error, negative)
    timing = pattern if isinstance(pattern, Timing) else None
    return AgeForecast(forecast, draws, table, name, float(negative.mean()), notes, timing)


def _given(forecast: PeriodForecast) -> tuple[np.ndarray | None, dict[int, np.ndarray]]:
    """The mean ages by path and year, and each given cohort's fertility by path, if a scenario has settled them."""
    scenario = forecast.scenario
    if scenario is None or (paths := scenario.carried.get((forecast.location, "mean_age"))) is None:
        return None, {}
    weights = [np.interp(forecast.draws["year"], paths["year"], row) for row in np.eye(paths.sizes["year"])]
    return as_rows(paths) @ np.array(weights), {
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
