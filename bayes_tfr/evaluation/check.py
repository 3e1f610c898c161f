"""All the checks of one fit, and their verdict."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.evaluation import learning, predictive, residuals, verdict
from bayes_tfr.models.seeds import stream

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayes_tfr.inference.fit import Fit

LEVEL = 0.005
"""A check fails below this p-value. Seven count, so a true model fails at most about 3.5% of the time."""
REPLICATES = 1000
FEWER_REPLICATES = 500
"""For priors and large panels. The smallest p-value, 2 / 501, is still below `LEVEL`."""
_LARGE = 500
_PIT_DRAWS = 200


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """The checks of one fit. Get them from ``fit.check()``.

    Attributes
    ----------
    table
        By ``group`` and ``statistic``: the ``observed`` value, the quantiles of its replicates, the
        ``p_value`` and whether it ``passed``. The groups are "posterior" (for a plug-in, the estimate),
        "one step", and "prior", which informs but does not count towards `passed`.
    parameters
        For each uncertain parameter: the quantiles of the prior as stated and of the posterior; the
        ``width_ratio`` of their 80% intervals; the ``shift`` of the median, in prior standard deviations;
        whether it is ``mostly_prior``; its sensitivity to scaling the prior and the likelihood; and
        ``conflict``, where it is sensitive to both. It is empty for a plug-in.
    pit
        Each observation's one-step-ahead probability integral transform.
    """

    fit: Fit
    table: pd.DataFrame
    parameters: pd.DataFrame
    pit: xr.DataArray
    _statistics: dict[str, np.ndarray]
    _series: dict[str, np.ndarray]
    _prior: dict[str, np.ndarray]

    @property
    def passed(self) -> bool:
        """Whether the fit converged, and passed every posterior and one-step check that could be made."""
        return self.fit.converged and bool(self.table["passed"].drop("prior", errors="ignore").all())

    @property
    def verdict(self) -> str:
        """The outcome in plain words."""
        return " ".join(
            [*verdict.of_checks(self.fit, self.table), *verdict.of_parameters(self.fit, self.parameters)]
        )

    def plot(self, ax: Axes | None = None, *, prior: bool = False) -> Axes:
        """The observed series, or the longest of many, among replicates from the posterior or `prior`."""
        from bayes_tfr.output.check_plots import plot_replicates

        return plot_replicates(self, ax, prior)

    def plot_statistic(self, name: str, ax: Axes | None = None, *, prior: bool = False) -> Axes:
        """One statistic of the data, such as ``"volatility"``, against its replicates."""
        from bayes_tfr.output.check_plots import plot_statistic

        return plot_statistic(self, name, ax, prior)

    def plot_pit(self, ax: Axes | None = None) -> Axes:
        """The histogram of the PIT values, which is flat if the one-step forecasts are calibrated."""
        from bayes_tfr.output.check_plots import plot_pit

        return plot_pit(self, ax)

    def plot_parameter(self, name: str, ax: Axes | None = None) -> Axes:
        """One parameter's prior, as stated, against its posterior."""
        from bayes_tfr.output.check_plots import plot_parameter

        return plot_parameter(self, name, ax)

    def _learned(self) -> pd.DataFrame:
        shown = ["prior_q50", "posterior_q50", "width_ratio", "mostly_prior", "prior_sensitivity", "conflict"]
        return self.parameters[shown]

    def __repr__(self) -> str:
        tables = [
            table.round(3).to_string(max_rows=30) for table in (self.table, self._learned()) if len(table)
        ]
        return "\n\n".join([self.verdict, *tables])

    def _repr_html_(self) -> str:
        tables = [t.round(3).to_html(max_rows=30, na_rep="") for t in (self.table, self._learned()) if len(t)]
        return f"<p>{escape(self.verdict)}</p>{''.join(tables)}"


def check(fit: Fit) -> Check:
    """Run every check. The replicates come from the fit's seed, so the result is the same each time."""
    block, space, rng = fit.block, fit.space, stream(fit.seed, fit.data, "check")
    observed, has_prior = block.observed, fit.method == "bayes" and space.has_prior
    levels = predictive.as_levels(block, observed.values[None])
    actual = predictive.describe(levels, observed)[0]
    tables, statistics, series = {}, {}, {"observed": levels}

    count = REPLICATES if observed.size <= _LARGE else FEWER_REPLICATES
    mixed = rng.permutation(count)  # so that the replicates that are plotted come from all chains
    draws = {"posterior": ({name: value[mixed] for name, value in fit.values(count).items()}, count)}
    if has_prior:
        draws["prior"] = space.complete(space.draw(FEWER_REPLICATES, rng), FEWER_REPLICATES), FEWER_REPLICATES
    for group, (values, size) in draws.items() if not np.isnan(actual).any() else ():
        statistics[group], series[group] = predictive.replicate(block, values, size, rng)
        tables[group] = predictive.compare(actual, statistics[group])

    count = _PIT_DRAWS if fit.method == "bayes" and space.free else 1
    pit = residuals.pit_values(block, fit.values(count), count)
    rows, tests = pit.values.reshape(-1, pit.shape[-1]), {}
    if pit.count() >= residuals.FEWEST_ERRORS:
        tests = {"PIT uniformity": residuals.uniformity(rows), "Ljung-Box": residuals.ljung_box(rows)}
    errors = pd.DataFrame.from_dict(tests, orient="index", columns=["observed", "p_value"], dtype=float)
    tables["one step"] = errors.dropna()

    table = pd.concat({g: tables[g] for g in ("posterior", "one step", "prior") if g in tables})
    table = table.reindex(columns=["observed", "q2.5", "q50", "q97.5", "p_value"])
    table = table.assign(passed=table["p_value"] >= LEVEL).rename_axis(["group", "statistic"])
    prior = learning.stated_prior(fit, rng) if has_prior else {}
    return Check(fit, table, learning.compare_with_prior(fit, prior), pit, statistics, series, prior)
