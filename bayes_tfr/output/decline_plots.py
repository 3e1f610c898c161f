"""A country's decline curve under the UN's model."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from bayes_tfr.aliases import Record
from bayes_tfr.data.about import about
from bayes_tfr.output import style

if TYPE_CHECKING:
    from bayes_tfr.models.un.decline import DeclineCurve


def plot_decline(curve: "DeclineCurve", ax: Axes | None = None) -> Axes:
    """Draw the expected fall by TFR over the observed falls. High fertility is on the left, where time starts."""
    ax, table, seen = style.axes(ax), curve.summary(), curve.observed
    ax.plot(table.index, table["q50"], color=style.BLUE, linewidth=2, label="Expected fall")
    for low, high, share, alpha in (("q10", "q90", 80, 0.3), ("q2.5", "q97.5", 95, 0.15)) * (
        curve.fit.method == "bayes"
    ):
        look: Record = {"color": style.BLUE, "alpha": alpha, "linewidth": 0}
        ax.fill_between(table.index, table[low], table[high], label=f"Its {share}% interval", **look)
    for part, marker, colour, label in (
        (seen[seen["in_decline"]], "o", style.BLACK, "Observed in the decline"),
        (seen[~seen["in_decline"]], "x", style.GREY, "Before or after it"),
    ):
        if len(part):
            ax.plot(part["tfr"], part["fall"], marker, color=colour, markersize=3.5, label=label)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.invert_xaxis()
    span = "a year" if about(curve.fit.data).step == 1 else "five years"
    title = ". ".join(filter(None, [curve.location, curve.caption]))
    return style.finish(ax, style.TFR_LABEL, f"Fall in {span}", title)
