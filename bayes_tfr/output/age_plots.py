"""Plots of a forecast by age."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_tfr.ages.tables import ages_of, as_single_ages, widths_of
from bayes_tfr.output import later, style
from bayes_tfr.summaries import summary_table

if TYPE_CHECKING:
    from bayes_tfr.ages.result import AgeForecast

_MOTHERS_AGE = 30
_TWO_ROWS = (style.SIZE[0], 7.4)  # side by side, they cannot be read on a phone


def plot_schedules(result: AgeForecast, ax: Axes | None = None, years: Sequence[int] | None = None) -> Axes:
    """The last observed schedule, and forecast ones: by default ten years on, and in the last year."""
    known, observed = result.draws["year"].values, result.observed
    if years is None:
        years = sorted({known[np.abs(known - result.forecast.origin - 10).argmin()], known[-1]})
    for year in years:
        result._point(year=year)
    ax, middles = style.axes(ax), ages_of(observed) + widths_of(observed) / 2
    ax.plot(
        middles, observed.iloc[-1], ".-", color=style.BLACK, label=f"{observed.index[-1]}, observed", zorder=4
    )
    for year, colour, dashes in zip(years, cycle(style.PALETTE), cycle(style.DASHES[1:]), strict=False):
        low, high = np.quantile(result.draws.sel(year=year).values, [0.1, 0.9], axis=(0, 1))
        ax.fill_between(middles, low, high, color=colour, alpha=0.18, linewidth=0)
        central = result._central.loc[year].to_numpy()
        ax.plot(
            middles, central, color=colour, linestyle=dashes, linewidth=2, label=f"{year}, central and 80%"
        )
    if (rates := result.forecast.later_rates) is not None:
        year = max(rates.index.intersection(list(years)), default=rates.index[-1])
        seen = rates.loc[year].set_axis(ages_of(rates) + widths_of(rates) / 2)
        style.mark_later(ax, seen, f"{year}, observed later")
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])  # room for the legend
    title = ": ".join(filter(None, [result.forecast.location, "fertility by age"]))
    return style.finish(ax, "Age", "Births per woman and year of age", title, loc="upper left")


def plot_cohorts(result: AgeForecast, ax: Axes | None = None) -> Axes:
    """The period TFR, and each cohort's completed fertility in the year in which it is 30."""
    ax, forecast = style.axes(ax), result.forecast
    cohorts = summary_table(result.cohort_draws).rename(lambda cohort: cohort + _MOTHERS_AGE)
    ax.plot(
        forecast.history.loc[result.observed.index[0] :],
        color=style.BLACK,
        linewidth=1.2,
        label="Period, observed",
    )
    for table, name, colour, dashes in (
        (forecast.summary(), "Period", style.BLUE, "--"),
        (cohorts, "Cohort", style.VERMILION, "-"),
    ):
        ax.fill_between(table.index, table["q10"], table["q90"], color=colour, alpha=0.2, linewidth=0)
        ax.plot(table["q50"], color=colour, linestyle=dashes, linewidth=2, label=f"{name}, median and 80%")
    style.mark_later(ax, forecast.later_tfr, "Period, observed later")
    finished = later.cohorts(result).rename(lambda cohort: cohort + _MOTHERS_AGE)
    style.mark_later(ax, finished, "Cohort, completed later", "#7A3500")
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    title = ": ".join(filter(None, [result.location, "period and cohort fertility"]))
    return style.finish(ax, f"Year, or year of birth + {_MOTHERS_AGE}", "Births per woman", title, loc="best")


def plot_rates(result: AgeForecast, ax: Axes | None = None) -> Axes:
    """The observed rates and the central schedule, by year and single age."""
    ax, table = style.axes(ax), as_single_ages(pd.concat([result.observed, result._central]))
    shades = ax.contourf(table.index, ages_of(table) + 0.5, 1000 * table.to_numpy().T, 10, cmap="YlGnBu")
    ax.figure.colorbar(shades, ax=ax, label="Births per 1,000 women")
    ax.axvline(result.forecast.origin, color=style.BLACK, linewidth=1, linestyle=":")
    ax.set_ylim(15, 50)
    title = ": ".join(filter(None, [result.location, "observed and central rates"]))
    return style.finish(ax, "Year", "Age", title, legend=False)


def cohort_figure(result: AgeForecast) -> Figure:
    """`plot_cohorts` above `plot_rates`."""
    figure, (top, bottom) = style.new_figure(2, size=_TWO_ROWS)
    plot_cohorts(result, top)
    plot_rates(result, bottom)
    return figure


def age_figure(result: AgeForecast) -> Figure:
    """The schedules above the mean age, as a figure of their own."""
    figure, (top, bottom) = style.new_figure(2, size=_TWO_ROWS)
    plot_schedules(result, top)
    result.plot_mean_age(bottom)
    return figure
