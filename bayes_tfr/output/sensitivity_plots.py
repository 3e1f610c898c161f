"""The chart of a forecast within each third of each parameter's draws."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_tfr.output import style

_MOST = 8
_LOOKS = {"low": (style.BLUE, "v"), "middle": (style.GREY, "o"), "high": (style.VERMILION, "^")}


def plot_thirds(table: pd.DataFrame, median: float, year: int, ax: Axes | None) -> Axes:
    """Medians with their 80% and 95% intervals, for the parameters that move them most."""
    ax = style.axes(ax)
    moves = (table.xs("high", level="third") - table.xs("low", level="third")).abs().sum(axis=1)
    names = moves.sort_values(ascending=False).index[:_MOST]
    ax.axhline(median, color=style.BLACK, linewidth=0.8, linestyle=":", label="Median of all")
    for shift, (third, (colour, marker)) in enumerate(_LOOKS.items(), -1):
        rows, at = table.xs(third, level="third").loc[names], np.arange(len(names)) + 0.22 * shift
        ax.vlines(at, rows["q2.5"], rows["q97.5"], colour, linewidth=1)
        ax.vlines(at, rows["q10"], rows["q90"], colour, linewidth=4, alpha=0.5)
        ax.plot(at, rows["q50"], marker, color=colour, label=f"{third.capitalize()} third")
    ax.set_xticks(range(len(names)), [style.literal(name) for name in names], rotation=20 * (len(names) > 6))
    ax.margins(y=0.15)
    title = f"The forecast for {year}: medians, with 80% and 95% intervals"
    return style.finish(
        ax,
        "Parameter, whose draws are split into thirds",
        style.TFR_LABEL,
        title,
        loc="upper center",
        ncols=4,
    )
