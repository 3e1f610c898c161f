"""The look of every plot. Colours are from Okabe and Ito's palette, and never the only difference."""

import io
import textwrap
from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_tfr.output.context import current
from bayes_tfr.output.fonts import make_legible

BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, BLACK, GREY = "#E69F00", "#56B4E9", "#222222", "#8A8A8A"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
DASHES = ("-", "--", ":", "-.")
TFR_LABEL = "Total fertility rate (births per woman)"
SIZE = (8.0, 4.6)
DPI = 110
LEGEND_POINTS = 8.5
LATER = "Observed later"
_TITLE_POINTS, _SMALLEST_TITLE_POINTS, _LETTER_WIDTH = 11, 8, 0.56


def axes(ax: Axes | None = None) -> Axes:
    """The user's axes, or new ones that pyplot will show."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=SIZE, layout="constrained")[1]
    return ax


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = SIZE
) -> tuple[Figure, list[Axes]]:
    """A figure to save or return, outside pyplot's registry, and its axes as a flat list."""
    figure = Figure(figsize=size, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def literal(text: Any) -> str:
    """A user's text, so that matplotlib draws it as typed and not as mathematics."""
    return str(text).replace("$", r"\$")


def mark_later(ax: Axes, values: pd.Series | None, label: str = LATER, colour: str = BLACK) -> None:
    """Mark what happened after the origin, once, and within the years that the chart has."""
    if values is None or label in ax.get_legend_handles_labels()[1]:
        return
    first, last = ax.get_xlim()
    if len(values := values[(values.index >= first) & (values.index <= last)]):
        ax.plot(values, "x", color=colour, markersize=4, markeredgewidth=0.9, zorder=7, label=label)


def mark_ranges(ax: Axes, rows: pd.DataFrame, label: str, colour: str) -> None:
    """Ranges of the TFR from ``low`` to ``high``, each for the years from ``first`` to ``year``."""
    half, reach = (rows["year"] - rows["first"]) / 2, (rows["high"] - rows["low"]) / 2
    middles = rows["year"] - half, rows["low"] + reach
    ax.errorbar(*middles, reach, half, fmt="D", color=colour, markersize=3.5, zorder=6, label=label)


def _set_title(ax: Axes, title: str) -> None:
    """One that is too long for the axes gets smaller, and then a second line."""
    width = 72 * ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi / _LETTER_WIDTH
    size = max(min(_TITLE_POINTS, width / len(title)), _SMALLEST_TITLE_POINTS)
    lines = title if size > _SMALLEST_TITLE_POINTS else textwrap.fill(title, max(int(width / size), 20))
    make_legible(ax.set_title(literal(lines), loc="left", fontsize=size, pad=6 if lines == title else 3))


def finish(
    ax: Axes, xlabel: str, ylabel: str, title: str = "", *, legend: bool = True, **keywords: Any
) -> Axes:
    """Label the axes and give them the common look. `title` may hold a user's text; `keywords` go to the legend.

    In a run, the title gets the location's name, and a chart by "Year" any later outcomes: see `Context`.
    """
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if xlabel == "Year":
        mark_later(ax, current().later.get(ylabel))
    if title:
        _set_title(ax, current().chart_title(title))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#E6E6E6", linewidth=0.8)
    ax.set_axisbelow(True)
    if legend and ax.get_legend_handles_labels()[0]:
        for label in ax.legend(**{"frameon": False, "fontsize": LEGEND_POINTS, **keywords}).get_texts():
            make_legible(label)
    return ax


def _saved(figure: Figure, **keywords: Any) -> bytes:
    import warnings

    buffer = io.BytesIO()
    for text in figure.texts:
        make_legible(text)
    # Importing PreliZ sets savefig.bbox. Missing letters have been warned of once.
    settings: Any = {"savefig.bbox": "standard", "svg.hashsalt": "bayes_tfr", "svg.fonttype": "none"}
    with rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="(Glyph|Matplotlib currently does not support)")
        figure.savefig(buffer, dpi=DPI, **keywords)
    return buffer.getvalue()


def to_png(figure: Figure) -> bytes:
    """The figure as a PNG file's content."""
    return _saved(figure, format="png", metadata={"Software": None}, pil_kwargs={"compress_level": 3})


def to_svg(figure: Figure) -> bytes:
    """The figure as an SVG file's content, which is the same each time. Its text can be edited."""
    return _saved(figure, format="svg", metadata={"Date": None, "Creator": None})


def figure_of(plot: Callable[[Axes], object]) -> Figure:
    """What `plot` draws, as a figure of its own."""
    figure, (ax,) = new_figure()
    plot(ax)
    return figure
