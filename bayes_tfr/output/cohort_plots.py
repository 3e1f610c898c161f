"""Plots of cohort forecasts: cumulative curves, completed values, and a diffusion model's process g."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_tfr.aliases import Record
from bayes_tfr.data import check_cohorts
from bayes_tfr.data.about import about
from bayes_tfr.data.matching import match_locations
from bayes_tfr.errors import InputError
from bayes_tfr.models.requests import METHOD_LABEL
from bayes_tfr.output import style

if TYPE_CHECKING:
    import xarray as xr

    from bayes_tfr.inference.cohort_forecast import CohortForecast

type Forecasts = CohortForecast | Sequence[CohortForecast]

MAX_CURVES = 5
_RECENT_COHORTS = 30
_NEARLY_COMPLETE_AGE = 40
_LEVELS = {"q2.5": 0.025, "q50": 0.5, "q97.5": 0.975}
_CUMULATIVE = {"fertility": "Births per woman", "proportion": "Proportion of the cohort"}
_COMPLETED = {"fertility": "Completed fertility", "proportion": "Final proportion"}
_LATER: Record = {
    "linestyle": "none",
    "marker": "x",
    "markersize": 4,
    "markeredgewidth": 0.9,
    "zorder": 5,
}


def plot_curves(forecasts: Forecasts, ax: Axes | None = None, later: pd.DataFrame | None = None) -> Axes:
    """The cumulative curves by age, with medians and 95% intervals.

    Of many cohorts, five are drawn, spread over the latest that are well under way. To choose them, ask
    the forecast for fewer cohorts.

    Parameters
    ----------
    forecasts
        Of one location. The first is shaded, and the others are drawn as lines.
    later
        A cohort table of what happened after the origin.
    """
    forecasts, ax = _listed(forecasts), style.axes(ax)
    first, colours = forecasts[0], _colours(forecasts[0])
    history, happened = first.history.to_pandas(), _after_origin(first, later)
    for cohort, colour in colours.items():
        ax.plot(history.loc[cohort], color=colour, linewidth=2, label=f"Born {cohort}")
        if happened is not None:
            ax.plot(happened.loc[cohort], color=colour, **_LATER)
    for number, forecast in enumerate(forecasts):
        for cohort in colours.keys() & set(forecast.draws["cohort"].values.tolist()):
            _band(
                ax, _interval(forecast, cohort), forecast.history.sel(cohort=cohort), colours[cohort], number
            )
        _band_key(ax, _label(forecast, forecasts), number)
    if happened is not None:
        ax.plot([], [], color=style.BLACK, label="Observed later", **_LATER)
    _limit_view(ax, [_interval(first, cohort)["q50"].max() for cohort in colours])
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ylabel = f"{_CUMULATIVE.get(first.quantity, 'Cumulative value')}, through each age"
    return style.finish(ax, "Age", ylabel, _title("Cumulative curves", first), loc="upper left")


def plot_completed(forecasts: Forecasts, ax: Axes | None = None, later: pd.DataFrame | None = None) -> Axes:
    """The value at the last age, by cohort: observed, or its median with 80% and 95% intervals."""
    forecasts, ax = _listed(forecasts), style.axes(ax)
    first = forecasts[0]
    age, cohorts = int(first.draws["age"].values[-1]), first.draws["cohort"].values
    observed = first.history.sel(age=age).to_series().dropna()
    centres = observed.tolist()
    if centres:
        ax.plot(observed, "o", color=style.BLACK, markersize=3.5, label="Observed")
    for number, forecast in enumerate(forecasts):
        table = forecast.completed().drop(observed.index, errors="ignore")
        if table.empty:
            continue
        colour, marker = style.PALETTE[number % len(style.PALETTE)], "osD^"[number % 4]
        x = table.index + 0.3 * (number - (len(forecasts) - 1) / 2)
        ax.vlines(x, table["q2.5"], table["q97.5"], color=colour, linewidth=0.9)
        ax.vlines(x, table["q10"], table["q90"], color=colour, linewidth=2.4)
        label = f"{_label(forecast, forecasts)}: median, 80% and 95%"
        ax.plot(x, table["q50"], marker, color=colour, markerfacecolor="white", markersize=4, label=label)
        centres += table["q50"].tolist()
    if (happened := _after_origin(first, later)) is not None:
        _mark_later_totals(ax, happened)
    _limit_view(ax, centres)
    ax.set_xlim(cohorts[0] - 1, cohorts[-1] + 1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ylabel = f"{_CUMULATIVE.get(first.quantity, 'Cumulative value')}, through age {age}"
    title = _title(_COMPLETED.get(first.quantity, "Final value"), first)
    return style.finish(ax, "Birth cohort", ylabel, title)


def _mark_later_totals(ax: Axes, happened: pd.DataFrame) -> None:
    """Mark the cohorts later seen through the last age, and as lower limits those seen nearly as far."""
    final = happened.iloc[:, -1].dropna()
    nearly = happened.loc[:, _NEARLY_COMPLETE_AGE:].drop(final.index).max(axis=1).dropna()
    short = f"Observed later, to age {_NEARLY_COMPLETE_AGE} or more (a lower limit)"
    for values, marker, label in ((final, "x", "Observed later"), (nearly, "2", short)):
        if len(values):
            look: Record = _LATER | {"marker": marker, "markersize": 6.5}
            ax.plot(values, color=style.BLACK, label=label, **look)


def plot_process(forecast: CohortForecast, ax: Axes | None = None) -> Axes:
    """A diffusion model's process g by age, with its forecast. If one drift fits all ages, g is straight."""
    (forecast,) = _listed([forecast])
    if "process" not in forecast.extras:
        raise InputError(
            f"The model '{forecast.model}' has no underlying process to plot. "
            "Use hernes, gompertz or logistic."
        )
    ax, process = style.axes(ax), forecast.extras["process"]
    for cohort, colour in _colours(forecast).items():
        known = forecast.data["g"].sel(cohort=cohort).reindex(age=process["age"])
        ax.plot(known.to_series(), "o-", color=colour, markersize=2.5, linewidth=1.2, label=f"Born {cohort}")
        table = process.sel(cohort=cohort, quantile=list(_LEVELS.values())).to_pandas().T
        _band(ax, table.set_axis(list(_LEVELS), axis=1), known, colour, 0)
    _band_key(ax, METHOD_LABEL[forecast.method], 0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    title = _title("Underlying process", forecast)
    return style.finish(ax, "Age", "Underlying process g", title, loc="lower left")


def cohort_figure(forecasts: Forecasts, later: pd.DataFrame | None = None) -> Figure:
    """The cumulative curves, the completed values of several cohorts, and g if the model has one."""
    forecasts = _listed(forecasts)
    several, has_process = forecasts[0].draws.sizes["cohort"] > 1, "process" in forecasts[0].extras
    rows = 1 + several + has_process
    figure, axes = style.new_figure(rows, size=(style.SIZE[0], max(style.SIZE[1], 3.9 * rows)))
    plot_curves(forecasts, axes[0], later)
    if several:
        plot_completed(forecasts, axes[1], later)
    if has_process:
        plot_process(forecasts[0], axes[-1])
    return figure


def _listed(forecasts: Forecasts) -> list[CohortForecast]:
    listed = list(forecasts) if isinstance(forecasts, Sequence) else [forecasts]
    if not listed or not all(getattr(forecast, "kind", "") == "cohort" for forecast in listed):
        raise InputError("A cohort plot needs one or more cohort forecasts, as from fit.forecast().")
    if any("location" in forecast.draws.dims for forecast in listed):
        raise InputError("A plot takes one location. Choose it first, with forecast.select(name).")
    return listed


def _colours(forecast: CohortForecast) -> dict[int, str]:
    """The cohorts to draw as curves, each with its colour."""
    history = forecast.history.to_pandas()
    cohorts = history.index
    if len(cohorts) > MAX_CURVES:
        share = history.max(axis=1).to_numpy() / forecast.draws.isel(age=-1).median(("chain", "draw")).values
        under_way = cohorts[share > 0.15]
        cohorts = (under_way if len(under_way) >= MAX_CURVES else cohorts)[-_RECENT_COHORTS:]
        cohorts = cohorts[np.unique(np.linspace(0, len(cohorts) - 1, MAX_CURVES).round().astype(int))]
    return dict(zip(cohorts.tolist(), style.PALETTE, strict=False))


def _interval(forecast: CohortForecast, cohort: int) -> pd.DataFrame:
    """One cohort's median and 95% interval, by age."""
    row = forecast.draws.indexes["cohort"].get_loc(cohort)
    if forecast.law is None:
        ends = np.quantile(forecast.draws.values[:, :, row], list(_LEVELS.values()), axis=(0, 1))
    else:
        ends = np.array([forecast.law.quantile(level)[row] for level in _LEVELS.values()])
    return pd.DataFrame(ends.T, index=forecast.draws["age"].values, columns=list(_LEVELS))


def _band(ax: Axes, table: pd.DataFrame, known: xr.DataArray, colour: str, number: int) -> None:
    """Draw a forecast from the last known value on: shaded if it is the first, else in outline."""
    table = table.iloc[np.flatnonzero(np.isfinite(known.values)).max(initial=0) :]
    dashes = style.DASHES[1 + number % 3]
    ax.plot(table["q50"], color=colour, linestyle=dashes, linewidth=1.3)
    if number == 0:
        ax.fill_between(table.index, table["q2.5"], table["q97.5"], color=colour, alpha=0.18, linewidth=0)
    else:
        ax.plot(table[["q2.5", "q97.5"]], color=colour, linestyle=dashes, linewidth=0.7)


def _band_key(ax: Axes, label: str, number: int) -> None:
    how = "shaded" if number == 0 else "thin lines"
    ax.plot(
        [],
        [],
        color=style.BLACK,
        linestyle=style.DASHES[1 + number % 3],
        label=f"{label}: median, 95% ({how})",
    )


def _limit_view(ax: Axes, centres: Sequence[float]) -> None:
    """Keep a few paths that diverged from flattening everything else."""
    top = 1.75 * float(np.nanmax(centres))
    if 0 < top < ax.get_ylim()[1]:
        ax.set_ylim(max(ax.get_ylim()[0], 0), top)


def _after_origin(forecast: CohortForecast, later: pd.DataFrame | None) -> pd.DataFrame | None:
    """The values in `later` that the forecast had not seen, by cohort and age; None if there are none."""
    if later is None or later.empty:
        return None
    table = check_cohorts(later)
    if len(names := table["location"].unique()) > 1:
        table = table[table["location"] == match_locations(forecast.location, names)[0]]
    history = forecast.history.to_pandas()
    values = (
        table.pivot(index="cohort", columns="age", values="cumulative")
        .reindex_like(history)
        .mask(history.notna())
    )
    return values if values.notna().any(axis=None) else None


def _label(forecast: CohortForecast, among: Sequence[CohortForecast]) -> str:
    method = METHOD_LABEL[forecast.method]
    return method if len({other.model for other in among}) == 1 else f"{forecast.model}, {method}"


def _title(what: str, forecast: CohortForecast) -> str:
    return f"{what}: " + ", ".join(
        filter(None, [about(forecast.data).name, forecast.model, f"data to {forecast.origin}"])
    )
