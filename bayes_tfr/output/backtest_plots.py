"""Plots of a backtest."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bayes_tfr.errors import InputError, suggest
from bayes_tfr.evaluation.backtest_result import Backtest
from bayes_tfr.models.requests import METHOD_LABEL
from bayes_tfr.output import style

SCORE_LABELS = {
    "crps": "CRPS (lower is better)",
    "interval_score": "95% interval score (lower is better)",
    "coverage80": "Outcomes inside the 80% interval",
    "coverage95": "Outcomes inside the 95% interval",
    "bias": "Median less outcome",
    "mae": "Mean absolute error",
    "mape": "Mean absolute error (%)",
    "crps_ratio": "CRPS over the baseline's",
    "mae_ratio": "Absolute error over the baseline's",
}
_IDEAL = {"coverage80": 0.8, "coverage95": 0.95, "bias": 0.0}
_MARKERS = "os^Dv<"


def plot_backtest(result: Backtest, ax: Axes | None = None, score: str = "crps") -> Axes:
    """A score by horizon. Each model has a colour and a marker, and plug-ins are dashed."""
    if score not in SCORE_LABELS:
        raise InputError(
            f"There is no score {score!r}.{suggest(str(score), SCORE_LABELS)} "
            f"The choices are {', '.join(SCORE_LABELS)}."
        )
    ax, table = style.axes(ax), result.summary().reset_index()
    models = list(table["model"].unique())
    for (model, method), rows in table.groupby(["model", "method"], sort=False):
        number, is_baseline = models.index(model), model == result.baseline
        label = f"{model}, {METHOD_LABEL[str(method)]}"
        label += " (baseline)" if is_baseline and method == "plugin" else ""
        label += f": {failed:,} cases failed" if (failed := rows["failed"].sum()) else ""
        ax.plot(
            rows["horizon"],
            rows[score],
            color=style.GREY if is_baseline else style.PALETTE[number % len(style.PALETTE)],
            linestyle="-" if method == "bayes" else "--",
            marker=_MARKERS[number % len(_MARKERS)],
            markersize=3.5,
            label=style.literal(label),
        )
    if score in _IDEAL:
        ax.axhline(_IDEAL[score], color=style.BLACK, linewidth=0.8, linestyle=":", label="Ideal")
    if score.startswith("coverage"):
        ax.set_ylim(-0.02, 1.03)
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    elif score != "bias":
        ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return style.finish(ax, "Years after the origin", SCORE_LABELS[score])


def backtest_figure(result: Backtest) -> Figure:
    """The CRPS, both coverages and the bias by horizon, under one legend."""
    figure, axes = style.new_figure(2, 2, (9.0, 7.0))
    for ax, score in zip(axes, ("crps", "bias", "coverage80", "coverage95"), strict=True):
        plot_backtest(result, ax, score).legend().remove()
    figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure
