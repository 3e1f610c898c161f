"""A forecast by age, and what can be read from its paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.ages.cohorts import after_the_series, completed, spanned
from bayes_tfr.ages.rates import past_rates
from bayes_tfr.ages.schedule import central, percentages
from bayes_tfr.ages.tables import ages_of, as_single_ages, widths_of
from bayes_tfr.data.about import about
from bayes_tfr.data.ages import age_label
from bayes_tfr.draws import Draws, as_rows, by_chain
from bayes_tfr.inference.period_forecast import PeriodForecast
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
