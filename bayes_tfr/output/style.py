"""The look of every plot. Colours are from Okabe and Ito's palette, and never the only difference."""

import io
from collections.abc import Callable
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_tfr.output.fonts import make_legible

BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, BLACK, GREY = "#E69F00", "#56B4E9", "#222222", "#8A8A8A"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
DASHES = ("-", "--", ":", "-.")
TFR_LABEL = "Total fertility rate (births per woman)"
SIZE = (8.0, 4.6)
DPI = 110
LEGEND_POINTS = 8.5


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


def finish(
    ax: Axes, xlabel: str, ylabel: str, title: str = "", *, legend: bool = True, **keywords: Any
) -> Axes:
    """Label the axes and give them the common look. `title` may hold a user's text; `keywords` go to the legend."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if title:
        make_legible(ax.set_title(literal(title), loc="left", fontsize=11))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#E6E6E6", linewidth=0.8)
    ax.set_axisbelow(True)
    if legend and ax.get_legend_handles_labels()[0]:
        for label in ax.legend(**{"frameon": False, "fontsize": LEGEND_POINTS, **keywords}).get_texts():
            make_legible(label)
    return ax


def to_png(figure: Figure) -> bytes:
    """The figure as a PNG file's content."""
    import warnings

    buffer = io.BytesIO()
    for text in figure.texts:
        make_legible(text)
    # Importing PreliZ sets savefig.bbox. Missing letters have been warned of once.
    with rc_context({"savefig.bbox": "standard"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="(Glyph|Matplotlib currently does not support)")
        figure.savefig(
            buffer, format="png", dpi=DPI, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
        )
    return buffer.getvalue()


def figure_of(plot: Callable[[Axes], object]) -> Figure:
    """What `plot` draws, as a figure of its own."""
    figure, (ax,) = new_figure()
    plot(ax)
    return figure
