"""Two runs in one chart, and the parts of the change between them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_tfr.aliases import Record
from bayes_tfr.evaluation.changes import NEGLIGIBLE, SPLIT, Change, Published
from bayes_tfr.output import style

NARROW = (4.6, 4.2)
"""A size whose text can still be read on a phone."""
_YEARS_BACK = 25
_LOOKS = [
    (style.GREEN, "//"),
    (style.BLUE, ""),
    (style.ORANGE, ".."),
    (style.PURPLE, "\\\\"),
    ("#B8B8B8", "xx"),
]


def _joined(run: Published) -> pd.DataFrame:
    """The fan, from the last observed value on."""
    start = run.history[run.history.index < run.fan.index[0]].tail(1)
    return pd.concat([pd.DataFrame(dict.fromkeys(run.fan, start)), run.fan])


def _finish(ax: Axes, label: str, title: str) -> None:
    """With the legend under the axes, where it hides nothing."""
    ax.margins(x=0.01)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    style.finish(ax, "", label, title, legend=False)
    columns = 4 if ax.figure.bbox.width / ax.figure.dpi > NARROW[0] + 1 else 2
    ax.figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=style.LEGEND_POINTS)


def _official(ax: Axes, official: pd.DataFrame) -> None:
    for name, own in official.dropna(axis=1, how="all").items():
        is_main, own = name == "official_main", own.dropna()
        label = "Official main" if is_main else "Official low and high"
        look: Record = {"linewidth": 1.6 if is_main else 0.9, "marker": "D" if len(own) < 8 else ""}
        label = "" if label in ax.get_legend_handles_labels()[1] else label
        ax.plot(own, color=style.GREEN, linestyle="-.", markersize=3, label=label, **look)


def plot_overlay(change: Change, ax: Axes) -> None:
    """Both fans, the data of both runs, and any official variants."""
    old, new = change.old, change.new
    since = min(old.fan.index[0], new.fan.index[0]) - _YEARS_BACK
    if len(history := (new.history if len(new.history) else old.history).loc[since:]):
        ax.plot(history, "-", color=style.BLACK, linewidth=1.3, label="Observed", zorder=5)
    if len(change.since):
        look: Record = {"color": style.BLACK, "markerfacecolor": "white", "markersize": 4.5, "zorder": 6}
        ax.plot(change.since["observed"], "o", label="The years since", **look)
    if len(revised := change.revisions.dropna().loc[since:]):
        ax.plot(revised["old"], "x", color=style.VERMILION, markersize=4, label="Before revision", zorder=4)
    for run, name, colour, dashes in ((old, "Old", style.VERMILION, "--"), (new, "New", style.BLUE, "-")):
        fan = _joined(run)
        ax.plot(fan["q50"], dashes, color=colour, linewidth=2, label=f"{name} median", zorder=4)
        if run is old:
            for low, high, mass, line in (("q10", "q90", 80, "--"), ("q2.5", "q97.5", 95, ":")):
                ax.plot(fan[low], line, color=colour, linewidth=0.9, label=f"Old {mass}% interval")
                ax.plot(fan[high], line, color=colour, linewidth=0.9)
            continue
        for low, high, mass, alpha in (("q10", "q90", 80, 0.28), ("q2.5", "q97.5", 95, 0.14)):
            label = f"New {mass}% interval"
            ax.fill_between(fan.index, fan[low], fan[high], color=colour, alpha=alpha, lw=0, label=label)
    _official(ax, change.official.loc[since : max(old.fan.index[-1], new.fan.index[-1])])
    _finish(ax, style.TFR_LABEL, f"{change.location}: the new forecast and the old".removeprefix(": "))


def plot_split(change: Change, ax: Axes) -> None:
    """The parts as bars above and below zero, and their sum as a line."""
    split = change.split.fillna(0)
    width = np.diff(split.index).min(initial=5) if len(split) > 1 else 1
    above, below = np.zeros(len(split)), np.zeros(len(split))
    for part, (colour, hatch) in zip(SPLIT, _LOOKS, strict=True):
        if (own := split[part].to_numpy()).any() and np.abs(own).max() >= NEGLIGIBLE:
            look: Record = {"color": colour, "hatch": hatch * 2, "edgecolor": "white", "linewidth": 0}
            label = part.replace("_", " ").capitalize()
            ax.bar(split.index, own, width, np.where(own > 0, above, below), label=label, **look)
            above, below = above + own.clip(min=0), below + own.clip(max=0)
    ax.use_sticky_edges = False
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.plot(split["change"], ".-", color=style.BLACK, linewidth=1.6, markersize=3, label="The whole change")
    _finish(
        ax,
        "New median less old (births per woman)",
        f"{change.location}: why the median moved".removeprefix(": "),
    )


def change_figures(change: Change, size: tuple[float, float] = style.SIZE) -> dict[str, Figure]:
    """By the names of their files."""
    figures = {}
    for name, plot in {
        "overlay": plot_overlay,
        **({"changes": plot_split} if len(change.split) else {}),
    }.items():
        figures[name], (ax,) = style.new_figure(size=size)
        plot(change, ax)
    return figures
