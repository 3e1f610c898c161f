"""Plots of a forecast by age."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_tfr.ages.births import BirthsForecast
from bayes_tfr.ages.forecast import AgeForecast
from bayes_tfr.ages.tables import ages_of, widths_of
from bayes_tfr.errors import InputError
from bayes_tfr.output import style
from bayes_tfr.theory.age_paths import mean_age


def plot_schedules(result: AgeForecast, ax: Axes | None = None, years: Sequence[int] | None = None) -> Axes:
    """The last observed schedule, and forecast ones: by default ten years on, and in the last year."""
    known, observed = result.draws["year"].values, result.observed
    if years is None:
        years = sorted({known[np.abs(known - result.forecast.origin - 10).argmin()], known[-1]})
    for year in np.setdiff1d(years, known)[:1]:
        raise InputError(f"The forecast has no year {year}. It runs from {known[0]} to {known[-1]}.")
    ax, middles = style.axes(ax), ages_of(observed) + widths_of(observed) / 2
    ax.plot(
        middles, observed.iloc[-1], ".-", color=style.BLACK, label=f"{observed.index[-1]}, observed", zorder=4
    )
    for year, colour, dashes in zip(years, cycle(style.PALETTE), cycle(style.DASHES[1:]), strict=False):
        low, median, high = np.quantile(result.draws.sel(year=year).values, [0.1, 0.5, 0.9], axis=(0, 1))
        ax.fill_between(middles, low, high, color=colour, alpha=0.18, linewidth=0)
        ax.plot(middles, median, color=colour, linestyle=dashes, linewidth=2, label=f"{year}, median and 80%")
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])  # room for the legend
    title = ": ".join(filter(None, [result.forecast.location, "fertility by age"]))
    return style.finish(ax, "Age", "Births per woman and year of age", title, loc="upper left")


def plot_mean_age(result: AgeForecast, ax: Axes | None = None) -> Axes:
    """The observed and the forecast mean age at childbearing."""
    ax, observed, table = style.axes(ax), result.observed, result.mean_age_summary()
    history = mean_age(observed.to_numpy(), ages_of(observed), widths_of(observed))
    ax.plot(observed.index, history, ".-", color=style.BLACK, linewidth=1.3, markersize=3, label="Observed")
    ax.plot(table["year"], table["q50"], color=style.BLUE, linewidth=2, label="Median")
    for low, high, alpha, mass in (("q10", "q90", 0.28, 80), ("q2.5", "q97.5", 0.14, 95)):
        label = f"{mass}% interval"
        ax.fill_between(
            table["year"], table[low], table[high], color=style.BLUE, alpha=alpha, lw=0, label=label
        )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    title = ": ".join(filter(None, [result.forecast.location, "mean age at childbearing"]))
    return style.finish(ax, "Year", "Mean age (years)", title, loc="upper left")


def age_figure(result: AgeForecast) -> Figure:
    """Both plots side by side, as a figure of their own."""
    figure, (left, right) = style.new_figure(1, 2, (11, 4.4))
    plot_schedules(result, left)
    plot_mean_age(result, right)
    return figure


def plot_births(births: BirthsForecast, ax: Axes | None = None) -> Axes:
    """Draw the births that past rates give, and a fan of the forecast."""
    ax, table = style.axes(ax), births.summary()
    if len(births.history):
        ax.plot(births.history, ".-", color=style.BLACK, markersize=3, label="From the observed rates")
    ax.plot(table.index, table["q50"], color=style.BLUE, linewidth=2, label="Median")
    for low, high, alpha, mass in (("q10", "q90", 0.28, 80), ("q2.5", "q97.5", 0.14, 95)):
        ax.fill_between(
            table.index,
            table[low],
            table[high],
            color=style.BLUE,
            alpha=alpha,
            lw=0,
            label=f"{mass}% interval",
        )
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    title = "births" + ", a scenario" * (births.forecast.scenario is not None)
    return style.finish(
        ax, "Year", "Births", ": ".join(filter(None, [births.forecast.location, title])), loc="lower left"
    )
