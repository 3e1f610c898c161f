"""Plots of a fit's checks."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayes_tfr.errors import InputError, suggest
from bayes_tfr.evaluation.learning import by_element
from bayes_tfr.evaluation.predictive import STATISTICS
from bayes_tfr.output import style

if TYPE_CHECKING:
    from bayes_tfr.evaluation.check import Check

PIT_BINS = 10


def _choose(what: str, name: str, known: Iterable[str]) -> None:
    if name not in (choices := list(known)):
        raise InputError(
            f"The checks have no {what} {name!r}.{suggest(str(name), choices)} They have "
            f"{', '.join(choices[:20]) or 'none: a plug-in, or a fit with fixed values, has no priors'}."
        )


def _group(check: Check, prior: bool) -> str:
    if "posterior" not in check._series:
        raise InputError("The data are too few to replicate. Give a longer history.")
    if prior and "prior" not in check._series:
        raise InputError("A plug-in, or a fit with fixed values, has no prior to draw from. Use prior=False.")
    return "prior" if prior else "posterior"


def shown_series(check: Check, group: str) -> tuple[np.ndarray, np.ndarray, np.ndarray, str]:
    """The times, values and replicates of the last of the longest series, and what that series is."""
    observed, series = check.fit.block.observed, check._series["observed"][0]
    lengths = (~np.isnan(series)).sum(axis=1)
    longest = np.flatnonzero(lengths == lengths.max())
    row = longest[-1] if "cohort" in observed.dims else longest[0]
    seen, at = ~np.isnan(series[row]), np.unravel_index(row, observed.shape[:-1])
    parts = [
        f"{'' if dim == 'location' else dim} {observed[dim].values[i]}".strip()
        for dim, i in zip(observed.dims, at, strict=False)
    ]
    times = observed[observed.dims[-1]].values[seen]
    return times, series[row, seen], check._series[group][:, row, seen], ", ".join(parts)


def series_labels(check: Check) -> tuple[str, str]:
    """The labels of the two axes of a plot of replicates."""
    observed = check.fit.block.observed
    total = f"Running total of the {observed.name}s"
    return str(observed.dims[-1]).capitalize(), style.TFR_LABEL if check.fit.model.kind == "period" else total


def view(observed: np.ndarray, replicates: np.ndarray) -> tuple[float, float]:
    """Limits that hold the data and most replicates, so that a few wild ones do not flatten the rest."""
    ends = np.quantile(np.nan_to_num(replicates, posinf=1e30, neginf=-1e30), [0.02, 0.98])
    reach = 3 * np.ptp(observed)
    low = min(max(ends[0], observed.min() - reach), observed.min())
    high = max(min(ends[1], observed.max() + reach), observed.max())
    margin = 0.05 * (high - low) or 1.0
    return low - margin, high + margin


def plot_replicates(check: Check, ax: Axes | None = None, prior: bool = False) -> Axes:
    """The observed series among its replicates."""
    group = _group(check, prior)
    times, observed, replicates, which = shown_series(check, group)
    ax, source = style.axes(ax), "estimate" if check.fit.method == "plugin" else group
    lines = ax.plot(times, np.clip(replicates.T, -1e30, 1e30), color=style.BLUE, linewidth=0.7, alpha=0.4)
    lines[0].set_label(f"Drawn from the {source}")
    ax.plot(times, observed, color=style.BLACK, linewidth=2, label="Observed")
    ax.set_ylim(*view(observed, replicates))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    title = ", ".join(dict.fromkeys(filter(None, [check.fit.location, which])))
    return style.finish(ax, *series_labels(check), title)


def plot_statistic(check: Check, name: str, ax: Axes | None = None, prior: bool = False) -> Axes:
    """The histogram of one statistic's replicates, and its observed value."""
    _choose("statistic", name, STATISTICS)
    group = _group(check, prior)
    row, values = check.table.loc[group, name], check._statistics[group][:, STATISTICS.index(name)]
    low, high = np.quantile(values, [0.002, 0.95 if prior else 0.998])
    whole = name == "turning points" and not (values % 1).any()
    edges = np.arange(low // 1 - 0.5, high + 1.5) if whole else np.linspace(low, max(high, low + 1e-9), 31)
    ax = style.axes(ax)
    ax.hist(values, edges.tolist(), color=style.BLUE, alpha=0.5, label=f"Replicates ({group})")
    ax.axvline(row["observed"], color=style.BLACK, linewidth=2, label=f"Observed, p = {row['p_value']:.3f}")
    return style.finish(ax, name.capitalize(), "Replicates", check.fit.location)


def pit_counts(check: Check) -> np.ndarray:
    """The number of PIT values in each tenth."""
    return np.histogram(check.pit.values[check.pit.notnull().values], PIT_BINS, (0, 1))[0]


def plot_pit(check: Check, ax: Axes | None = None) -> Axes:
    """The histogram of the PIT values, over the range that chance allows a calibrated model."""
    ax, counts, share = style.axes(ax), pit_counts(check), 1 / PIT_BINS
    expected, reach = counts.sum() * share, 1.96 * np.sqrt(counts.sum() * share * (1 - share))
    ax.axhspan(max(expected - reach, 0), expected + reach, color="#DDDDDD", label="95% range by chance")
    ax.bar((np.arange(PIT_BINS) + 0.5) * share, counts, 0.9 * share, color=style.BLUE, alpha=0.75)
    ax.axhline(expected, color=style.BLACK, linestyle="--", linewidth=1, label="Calibrated")
    ax.set(xlim=(0, 1), ylim=(0, 1.25 * max(counts.max(), expected + reach, 1)))
    return style.finish(ax, "One-step PIT value", "Observations", check.fit.location, ncols=2)


def plot_parameter(check: Check, name: str, ax: Axes | None = None) -> Axes:
    """The densities of one parameter's stated prior and of its posterior."""
    _choose("uncertain parameter", name, check._prior)
    ax, posterior = style.axes(ax), by_element(check.fit.space, check.fit.values())[name]
    for draws, ends, look in (
        (
            check._prior[name],
            [0.005, 0.99],
            {"color": style.GREY, "linestyle": "--", "label": "Prior, as stated"},
        ),
        (posterior, [0.001, 0.999], {"color": style.BLUE, "fill": True, "alpha": 0.55, "label": "Posterior"}),
    ):
        counts, edges = np.histogram(draws, 30, tuple(np.quantile(draws, ends)))
        ax.stairs(counts / len(draws) / np.diff(edges), edges, linewidth=1.5, **look)
    note = "still mostly the prior" if check.parameters.loc[name, "mostly_prior"] else ""
    return style.finish(
        ax, style.literal(name), "Density", ": ".join(filter(None, [check.fit.location, note]))
    )
