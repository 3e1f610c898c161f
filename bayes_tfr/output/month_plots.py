"""The births so far, against earlier years."""

import calendar
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from bayes_tfr.output import style

if TYPE_CHECKING:
    from bayes_tfr.inference.nowcast import Nowcast

_EARLIER = 5


def plot_months(result: "Nowcast", ax: Axes | None = None) -> Axes:
    """A line for each year. A year that has only its total is level, and provisional months are hollow."""
    ax, first, colours = style.axes(ax), result.table.index[0], cycle(style.PALETTE)
    for year in (year for year in result.births["year"].unique() if year >= first - _EARLIER):
        rows = result.births[result.births["year"] == year]
        rates = np.full(13, np.nan)
        for month, births in zip(rows["month"], rows["births"], strict=True):
            days = calendar.monthrange(year, month)[1] if month else 365 + calendar.isleap(year)
            rates[month or slice(1, None)] = births / days
        if year < first:
            shade = str(0.2 + 0.13 * (first - year))
            ax.plot(
                rates,
                color=shade,
                linewidth=1,
                linestyle=style.DASHES[(first - year - 1) % 4],
                label=str(year),
            )
            continue
        colour, late = next(colours), rows["month"][rows["provisional"]]
        ax.plot(
            rates,
            "o-" if rows["month"].any() else "-",
            color=colour,
            linewidth=2,
            markersize=4,
            label=str(year),
        )
        ax.plot(late, rates[late], "o", color=colour, markerfacecolor="white", markersize=6)
    ax.set_xticks(range(1, 13), calendar.month_abbr[1:])
    title = ": ".join(filter(None, [result.location, "births by month"]))
    return style.finish(ax, "", "Births per day", title, loc="center left", bbox_to_anchor=(1, 0.5))
