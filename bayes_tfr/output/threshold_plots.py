"""Plots of how a bound changes the forecast's mean and standard deviation."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, StrMethodFormatter

from bayes_tfr.models.keilman.threshold import Threshold
from bayes_tfr.output import style

_NAMES = {"mean": "Mean", "sd": "Standard deviation"}
_LOOKS = {"mean": (style.BLUE, "-"), "sd": (style.VERMILION, "--")}
_UNIT = "(births per woman)"


def plot_curves(
    result: Threshold, curves: pd.DataFrame, statistics: Sequence[str], ax: Axes | None = None
) -> Axes:
    """Draw `Threshold.curves`: a line for each stated case, or the posterior's median and 95% band."""
    ax, against = style.axes(ax), curves.columns[0]
    marked = False
    for statistic in statistics:
        wide = curves.pivot(index=against, columns="case", values=statistic)
        rows = result.draws[result.draws["statistic"] == statistic]
        name = f"{_NAMES[statistic]}: " if len(statistics) > 1 else ""
        colour, dashes = _LOOKS[statistic]
        if result.posterior:
            low, median, high = np.quantile(wide, [0.025, 0.5, 0.975], axis=1)
            ax.fill_between(wide.index, low, high, color=colour, alpha=0.2, linewidth=0)
            ax.plot(wide.index, median, dashes, color=colour, label=f"{name}Posterior median and 95%")
            rows = rows[["threshold", "value"]].median().to_frame().T
        else:
            cases = result.draws.filter(["variance", "increment"]).iloc[: wide.shape[1]]
            for case, colour, own in zip(wide, cycle(style.PALETTE), cycle(style.DASHES), strict=False):
                label = name + ", ".join(f"{key} {value:.3g}" for key, value in cases.iloc[case].items())
                ax.plot(wide.index, wide[case], dashes if name else own, color=colour, label=label)
        if against == "ceiling" and rows["threshold"].notna().any():
            label = "" if marked else f"Threshold: {100 * result.share:g}% of the free value"
            ax.plot(rows["threshold"], rows["value"], "o", color=style.BLACK, markersize=4, label=label)
            marked = True
    if against == "ceiling":
        _log_if_wide(ax, "x", curves[against])
    _log_if_wide(ax, "y", curves[list(statistics)].to_numpy())
    what = " and ".join(_NAMES[statistic].lower() for statistic in statistics)
    title = ": ".join(filter(None, [result.location, f"{what} of the TFR {result.when}"]))
    ylabel = f"{_NAMES[statistics[0]]} {_UNIT}" if len(statistics) == 1 else "Births per woman"
    return style.finish(ax, f"{against.capitalize()} {_UNIT}", ylabel, title[0].upper() + title[1:])


def plot_posterior(result: Threshold, ax: Axes | None = None) -> Axes:
    """Draw the posterior probability that a ceiling is at or above each statistic's threshold."""
    ax = style.axes(ax)
    for statistic, found in result.draws.groupby("statistic")["threshold"]:
        if found.notna().any():
            colour, dashes = _LOOKS[str(statistic)]
            ranks = np.arange(found.isna().sum(), len(found)) + 1
            ax.plot(
                np.sort(found.dropna()),
                ranks / len(found),
                dashes,
                color=colour,
                label=_NAMES[str(statistic)],
            )
    _log_if_wide(ax, "x", result.draws["threshold"])
    ax.set_ylim(0, 1.02)
    title = ": ".join(filter(None, [result.location, f"posterior of the threshold {result.when}"]))
    return style.finish(
        ax, f"Ceiling {_UNIT}", "Probability that the ceiling is high enough", title[0].upper() + title[1:]
    )


def threshold_figure(result: Threshold) -> Figure:
    """Each statistic against the ceiling and against the floor, and the posterior if there is one."""
    figure, panels = style.new_figure(2 + result.posterior, 2, (11, 3.7 * (2 + result.posterior)))
    for row, against in enumerate(("ceiling", "floor")):
        curves = result.curves(against)
        for column, statistic in enumerate(_NAMES):
            plot_curves(result, curves, [statistic], panels[2 * row + column])
    if result.posterior:
        panels[-1].remove()
        panels[-2].set_subplotspec(panels[-2].get_gridspec()[-1, :])  # type: ignore[index]
        plot_posterior(result, panels[-2])
    return figure


def _log_if_wide(ax: Axes, axis: str, values: np.ndarray | pd.Series) -> None:
    """Use a log scale where values span far more than TFRs do, as an integrated walk's can."""
    known = np.asarray(values)[np.isfinite(values)]
    if known.size and known.max() > 20 and known.max() > 10 * known.min():
        ax.set(**{f"{axis}scale": "log"})
        ticks = getattr(ax, f"{axis}axis")
        ticks.set_major_formatter(StrMethodFormatter("{x:g}"))
        ticks.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
