"""Fan charts of the period TFR."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_tfr.aliases import Record
from bayes_tfr.data.about import about
from bayes_tfr.models.requests import METHOD_LABEL
from bayes_tfr.output import style
from bayes_tfr.output.context import current

if TYPE_CHECKING:
    from bayes_tfr.inference.period_forecast import PeriodForecast
    from bayes_tfr.models.hidden import HiddenSeries

_MARKS = [("o", style.BLACK), ("^", style.GREEN), ("s", style.PURPLE), ("x", style.ORANGE)]


def _from_history(forecast: PeriodForecast) -> pd.DataFrame:
    """The summary, starting at the last observed value so that the fan joins the history."""
    table, history = forecast.summary(), forecast.history
    if forecast.has_errors:
        return pd.concat([forecast.past_summary().tail(1), table])
    if len(history):
        table.loc[history.index[-1]] = history.iloc[-1]
    return table.sort_index()


def _reported(ax: Axes, data: xr.Dataset) -> None:
    """The values as points. Of several sources, the commonest have markers of their own."""
    if "estimate_tfr" not in data:
        ax.plot(
            data["year"], data["reported"], ".", color=style.BLACK, markersize=3.5, label="Reported", zorder=5
        )
        return
    rows = data[["estimate_date", "estimate_tfr", "estimate_source"]].to_dataframe().dropna()
    counts = rows["estimate_source"].value_counts()
    named = counts.index[: len(_MARKS) - (len(counts) > len(_MARKS))]
    labels = rows["estimate_source"].where(rows["estimate_source"].isin(named), "Other sources")
    for label, (marker, colour) in zip(dict.fromkeys([*named, *labels]), _MARKS, strict=False):
        own = rows[labels == label]
        look: Record = {
            "color": colour,
            "markersize": 3.5,
            "markerfacecolor": "none",
            "markeredgewidth": 0.7,
        }
        ax.plot(
            own["estimate_date"] - 0.5,
            own["estimate_tfr"],
            marker,
            label=style.literal(label or "Reported"),
            **look,
        )


def _true_past(ax: Axes, table: pd.DataFrame) -> None:
    ax.fill_between(
        table.index,
        table["q2.5"],
        table["q97.5"],
        color=style.GREY,
        alpha=0.3,
        lw=0,
        label="True past, 95% interval",
    )
    ax.plot(table.index, table["q50"], color=style.BLACK, linewidth=1.1, zorder=4)


def _observed(ax: Axes, data: xr.Dataset) -> None:
    if about(data).errors != "none":
        return _reported(ax, data)
    ax.plot(data["year"], data["tfr"], ".-", color=style.BLACK, linewidth=1.3, markersize=3, label="Observed")


def _bands(ax: Axes, table: pd.DataFrame, name: str, colour: str) -> None:
    for low, high, alpha, mass in (("q10", "q90", 0.28, 80), ("q2.5", "q97.5", 0.14, 95)):
        label = f"{name} {mass}% interval".strip()
        ax.fill_between(table.index, table[low], table[high], color=colour, alpha=alpha, lw=0, label=label)


def _finish(ax: Axes, limits: tuple[float, float], *title: str) -> Axes:
    """Set the axis to the `limits`, with room above them for the legend."""
    width, height = 72 * np.multiply(ax.get_position().size, ax.figure.bbox.size) / ax.figure.dpi
    columns = int(np.clip(width // 130, 1, 3))
    rows = np.ceil(len(ax.get_legend_handles_labels()[1]) / columns)
    legend = min((1.6 * rows + 1) * style.LEGEND_POINTS / height, 0.6)
    bottom = min(0.0, limits[0] + 0.05 * (limits[1] - limits[0]))
    ax.set_ylim(bottom, bottom + (limits[1] - bottom) / (1 - legend))
    ax.margins(x=0.01)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    heading = ": ".join(filter(None, title))
    return style.finish(
        ax,
        "Year",
        style.TFR_LABEL,
        heading,
        loc="upper center",
        ncols=columns,
        columnspacing=1.2,
    )


def _scenario(ax: Axes, forecast: PeriodForecast) -> None:
    """The forecast without the conditions, and the conditions themselves."""
    table, look = _from_history(forecast.baseline), {"color": style.BLACK, "linestyle": ":"}
    ax.plot(table.index, table["q50"], linewidth=1.4, label="Without the conditions", **look)  # type: ignore[arg-type]
    ax.plot(table.index, table[["q2.5", "q97.5"]], linewidth=0.8, **look)  # type: ignore[arg-type]
    if forecast.scenario is None:  # a region, which follows what was given for its total
        return
    given = forecast.scenario.table.reset_index()
    if len(given := given[(given["location"] == forecast.location) & (given["measure"] == "tfr")]):
        style.mark_ranges(ax, given, "Given", style.GREEN)


def plot_fan(forecasts: Sequence[PeriodForecast], ax: Axes | None = None, paths: int = 3) -> Axes:
    """Draw the history, the first forecast's bands and some of its paths, and the outlines of the others."""
    ax, first = style.axes(ax), forecasts[0]
    forecasts = list(dict.fromkeys([*forecasts, *cast("Sequence[PeriodForecast]", first.members)]))
    one_model = len({forecast.model for forecast in forecasts}) == 1
    _observed(ax, first.data)
    if first.has_errors:
        _true_past(ax, first.past_summary())
    for i, forecast in enumerate(forecasts):
        table = _from_history(forecast)
        colour = style.PALETTE[i % len(style.PALETTE)]
        name = METHOD_LABEL[forecast.method] + ("" if one_model else f" {forecast.model}")
        line: Record = {"color": colour, "linestyle": style.DASHES[i % len(style.DASHES)]}
        ax.plot(table.index, table["q50"], linewidth=2, label=f"{name} median", zorder=4, **line)
        if i == 0:
            _bands(ax, table, name, colour)
        else:
            ax.plot(table.index, table["q2.5"], linewidth=1, label=f"{name} 95% interval", **line)
            ax.plot(table.index, table["q97.5"], linewidth=1, **line)
    if first.baseline is not None:
        _scenario(ax, first)
    style.mark_later(ax, first.later_tfr)
    limits = ax.get_ylim()  # a stray path does not stretch the axis
    drawn = first.draws.values.reshape(-1, first.draws.sizes["year"])
    for i, path in enumerate(drawn[np.linspace(0, len(drawn) - 1, paths).astype(int)]):
        path = np.where(path < limits[1], path, np.nan)  # nor does it cross the legend
        ax.plot(
            first.draws["year"], path, color="#555555", linewidth=0.6, label=None if i else "Single paths"
        )
    title = first.provenance.title if one_model or first.members else ""
    is_scenario = any(note.startswith("This is a scenario") for note in first.notes)
    return _finish(
        ax,
        limits,
        about(first.data).name,
        f"{title}, a scenario".removeprefix(", ") if is_scenario else title,
    )


def plot_regions(total: PeriodForecast, medians: Sequence[pd.Series], ax: Axes | None) -> Axes:
    """A total's fan, over its regions' `medians`."""
    ax = style.axes(ax)
    for i, median in enumerate(medians):
        ax.plot(median, color=style.ORANGE, linewidth=0.8, alpha=0.8, label=None if i else "Regions' medians")
    return plot_fan([total], ax, paths=0)


def plot_series(
    ax: Axes | None, history: pd.Series, table: pd.DataFrame, label: str, title: list[str], seen: str
) -> Axes:
    """Any quantity by year: its `history`, which is called `seen`, and the bands of its summary `table`."""
    ax = style.axes(ax)
    if len(history):
        ax.plot(history, ".-", color=style.BLACK, linewidth=1.3, markersize=3, label=seen)
    ax.plot(table.index, table["q50"], color=style.BLUE, linewidth=2, label="Median")
    _bands(ax, table, "", style.BLUE)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return style.finish(ax, "Year", label, ": ".join(filter(None, title)), loc="best")


def plot_hidden(series: HiddenSeries, ax: Axes | None = None) -> Axes:
    """Draw a hidden series, with its bands, under the observed TFR."""
    ax, table, name = style.axes(ax), series.summary(), str(series.draws.name)
    _observed(ax, series.fit.data)
    ax.plot(table.index, table["q50"], color=style.GREEN, linewidth=2, label=name.capitalize())
    _bands(ax, table, "Its", style.GREEN)
    style.mark_later(ax, current().later.get(style.TFR_LABEL))
    return _finish(ax, ax.get_ylim(), about(series.fit.data).name, f"the moving {name}")


def fan_figure(forecasts: Sequence[PeriodForecast]) -> Figure:
    """The fan chart as a figure of its own, with the data's source under it."""
    figure = Figure(figsize=style.SIZE)  # fixed margins: a layout engine would double the time to draw
    plot_fan(forecasts, figure.add_axes((0.08, 0.14, 0.9, 0.79)))
    if source := about(forecasts[0].data).source:
        figure.text(0.01, 0.012, style.literal(f"Data: {source}"), fontsize=7, color="#555555")
    return figure
