"""Variants on the fan, and each expert beside the model alone."""

from __future__ import annotations

import textwrap
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_tfr.assumptions.rules import OFFICIAL
from bayes_tfr.output import style
from bayes_tfr.output.context import current
from bayes_tfr.output.fan import plot_fan
from bayes_tfr.output.fonts import make_legible

if TYPE_CHECKING:
    from bayes_tfr.assumptions.panel import Hearing
    from bayes_tfr.assumptions.variants import VariantSet

_MARKERS = {"low": "v", "main": "o", "high": "^"}
_YEARS_BEFORE = 25
_BAND = ["q2.5", "q97.5"]


def plot_variants(variants: VariantSet, ax: Axes | None = None) -> Axes:
    """Our own variants as full lines, and official ones as dashed lines, on the fan."""
    ax, forecast = style.axes(ax), variants.forecast
    others = cycle(zip((style.PURPLE, style.ORANGE, style.BLACK, style.GREY), "sDPX", strict=True))
    for name in variants.rules:
        path, is_official = variants[name], name.startswith(OFFICIAL)
        colour, marker = (
            style.GREEN if is_official else style.VERMILION,
            _MARKERS.get(name.removeprefix(OFFICIAL)),
        )
        if marker is None:
            colour, marker = next(others)
        ax.plot(
            path,
            color=colour,
            linestyle="--" if is_official else "-",
            linewidth=1.4,
            marker=marker,
            markersize=4.5,
            markerfacecolor="white" if is_official else colour,
            markevery=slice(len(path) - 1, None, -max(len(path) // 5, 1)),
            label=style.literal(name[0].upper() + name[1:]).lstrip("_"),
            zorder=5,
        )
    plot_fan([forecast], ax, paths=0)
    first = forecast.origin - max(_YEARS_BEFORE, int(forecast.draws["year"][-1]) - forecast.origin)
    ax.set_xlim(left=max(ax.get_xlim()[0], first))
    seen = [forecast.history.loc[first:], forecast.later_tfr, variants.summary(), forecast.summary()[_BAND]]
    if forecast.has_errors:
        seen.append(forecast.past_summary().loc[first:, _BAND])
    values = np.concatenate([np.ravel(own) for own in seen])
    ax.set_ylim(np.nanmin(values) - 0.1, np.nanmax(values) + 0.1)  # from 0, the variants would run together
    return style.finish(ax, "Year", style.TFR_LABEL, loc="upper left", bbox_to_anchor=(1, 1))


def variants_figure(variants: VariantSet) -> Figure:
    """`plot_variants` as a figure of its own."""
    return style.figure_of(variants.plot)


def _band(ax: Axes, table: pd.DataFrame, name: str, colour: str, dashes: str) -> None:
    ax.plot(
        table["q50"], color=colour, linestyle=dashes, linewidth=1.5, label=f"{name}: median, 80% interval"
    )
    ax.fill_between(table.index, table["q10"], table["q90"], color=colour, alpha=0.25, lw=0)


def experts_figure(hearing: Hearing) -> Figure:
    """A small chart for each expert, and a last one for the whole panel. All have the same scales."""
    count = len(hearing.views) + 1
    columns = 2 if count in (2, 4) else max(3, int(np.sqrt(count)))
    rows = -(-count // columns)
    figure, axes = style.new_figure(rows, columns, (max(style.SIZE[0], 2.2 * columns), 1.2 + 2.1 * rows))
    history = hearing.history.loc[hearing.alone.index[0] - _YEARS_BEFORE :]
    for ax, name in zip(axes, [*hearing.views, None], strict=False):
        ax.plot(history, color=style.BLACK, linewidth=1.2, label="Observed")
        _band(ax, hearing.alone, "The model alone", style.GREY, "--")
        _band(ax, hearing.mixed if name is None else hearing.views[name], "With the ranges", style.BLUE, "-")
        title = "The whole panel"
        if name is not None:
            style.mark_ranges(ax, own := hearing.ranges.loc[[name]], "Stated 90% range", style.VERMILION)
            verdict = "; unlikely" if own["unlikely"].any() else ""
            title = f"{textwrap.fill(name, 30)}\n{hearing.weights[name]:.0%} of the paths{verdict}"
        style.mark_later(ax, current().later.get(style.TFR_LABEL))
        style.finish(ax, "", "", legend=False)
        make_legible(ax.set_title(style.literal(title), loc="left", fontsize=9.5))
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    limits = [ax.get_ylim() for ax in axes[:count]]
    for ax in axes[:count]:
        ax.set_ylim(np.min(limits), np.max(limits))
    for ax in axes[count:]:
        ax.remove()
    figure.supylabel(style.TFR_LABEL if rows > 1 else "Births per woman", fontsize=10)
    heading = current().chart_title(f"{hearing.location}: the expert panel".removeprefix(": "))
    figure.suptitle(style.literal(heading), x=0.01, ha="left")
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=2,
        frameon=False,
        fontsize=style.LEGEND_POINTS,
    )
    return figure
