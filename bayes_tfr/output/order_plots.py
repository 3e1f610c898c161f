"""Plots of the shares of women by their number of children."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bayes_tfr.output import style

if TYPE_CHECKING:
    from bayes_tfr.ages.orders import OrderForecast

_NEARLY_COMPLETE_AGE = 45


def _finish(ax: Axes, result: OrderForecast, what: str, columns: int) -> Axes:
    if result.cohorts[0] <= (last := result.forecast.origin - min(_NEARLY_COMPLETE_AGE, result.last_age)):
        label = f"Observed to age {result.forecast.origin - last} or more"
        ax.axvspan(
            result.cohorts[0] - 0.5,
            min(last, result.cohorts[-1]) + 0.5,
            color=style.GREY,
            alpha=0.12,
            lw=0,
            label=label,
        )
    ax.set(xlim=(result.cohorts[0] - 1, result.cohorts[-1] + 1), ylim=(0, 1.2 * ax.get_ylim()[1]))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    title = ": ".join(filter(None, [result.location, f"{what}, data to {result.forecast.origin}"]))
    return style.finish(
        ax,
        "Birth cohort",
        f"Share of women, through age {result.last_age}",
        title,
        loc="upper left",
        ncols=columns,
    )


def plot_childless(result: OrderForecast, ax: Axes | None = None) -> Axes:
    """The share without a child by cohort, as bars, since the cohorts may be few or far apart."""
    ax, table = style.axes(ax), result.childless()
    ax.vlines(
        table.index, table["q2.5"], table["q97.5"], color=style.BLUE, linewidth=0.9, label="95% interval"
    )
    ax.vlines(table.index, table["q10"], table["q90"], color=style.BLUE, linewidth=2.4, label="80% interval")
    ax.plot(table["q50"], "o", color=style.BLUE, markerfacecolor="white", markersize=4, label="Median")
    if (later := result.forecast.later) is not None and "1" in later:
        cohorts = later[later["cumulative"].notna() & (later["age"] <= result.last_age)].groupby("cohort")
        age = min(_NEARLY_COMPLETE_AGE, result.last_age)
        seen = (1 - cohorts["1"].agg(lambda rates: rates.sum(skipna=False)))[cohorts["age"].max() >= age]
        style.mark_later(
            ax, seen[(seen.index > result.forecast.origin - age) & seen.index.isin(table.index)].dropna()
        )
    return _finish(ax, result, "childlessness", 3)


def parity_figure(result: OrderForecast) -> Figure:
    """Childlessness, above the medians and 80% intervals of all four shares."""
    figure, (top, ax) = style.new_figure(2, size=(style.SIZE[0], 7.8))
    plot_childless(result, top)
    shares = result.summary().groupby("children", sort=False)
    for (children, rows), colour, marker in zip(shares, style.PALETTE, "osD^", strict=False):
        ax.fill_between(result.cohorts, rows["q10"], rows["q90"], color=colour, alpha=0.18, lw=0)
        ax.plot(result.cohorts, rows["q50"], marker=marker, markersize=3, color=colour, label=children)
    _finish(ax, result, "women by number of children, with 80% intervals", 5)
    return figure
