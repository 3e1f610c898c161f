"""Plots of a forecast by age."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_tfr.ages.tables import ages_of, widths_of
from bayes_tfr.output import style

if TYPE_CHECKING:
    from bayes_tfr.ages.forecast import AgeForecast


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
        low, median, high = np.quantile(result.draws.sel(year=year).values, [0.1, 0.5, 0.9], axis=(0, 1))
        ax.fill_between(middles, low, high, color=colour, alpha=0.18, linewidth=0)
        ax.plot(middles, median, color=colour, linestyle=dashes, linewidth=2, label=f"{year}, median and 80%")
    ax.set_ylim(0, 1.25 * ax.get_ylim()[1])  # room for the legend
    title = ": ".join(filter(None, [result.forecast.location, "fertility by age"]))
    return style.finish(ax, "Age", "Births per woman and year of age", title, loc="upper left")


def age_figure(result: AgeForecast) -> Figure:
    """Both plots side by side, as a figure of their own."""
    figure, (left, right) = style.new_figure(1, 2, (11, 4.4))
    plot_schedules(result, left)
    result.plot_mean_age(right)
    return figure
