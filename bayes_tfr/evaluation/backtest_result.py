"""The result of a backtest, and its summaries."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_tfr.data.text import counted, listing
from bayes_tfr.errors import InputError, suggest
from bayes_tfr.inference.fit import SAMPLED_BY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RUN = ["model", "method"]
FIT = ["location", *RUN, "origin"]
HINDSIGHT = (
    "A backtest on one revision of the data flatters. Its past has been corrected and smoothed with hindsight, "
    "so forecasts made at the time would have missed by more, above all in their first years."
)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Forecasts from past origins, scored on what happened. Get one from `bayes_tfr.backtest`.

    Attributes
    ----------
    scores
        One row for each model, method and case. A case is a ``location``, an ``origin``, and a ``year`` or
        a ``cohort``; ``horizon`` is in years, and ``at_origin`` is the last value that the fit saw. Then come
        the ``truth``, the forecast's quantiles, the ``error`` of its median, ``crps``, the 95%
        ``interval_score``, ``inside80``, ``inside95`` and ``pit``. ``status`` is "ok", "unconverged" (scored
        all the same) or "failed" (the scores are NaN), and ``reason`` says why.
    kind
        ``"period"`` or ``"cohort"``.
    baseline
        The model whose plug-in forecast the ratios refer to.
    backends
        Those that sampled the Bayesian fits.
    resumed, notes
        How many fits an earlier run had finished; and what a reader should know.
    left_out
        By origin, the locations that had nothing to score.
    """

    scores: pd.DataFrame
    kind: str
    baseline: str
    seed: int
    source: str = ""
    backends: tuple[str, ...] = ()
    resumed: int = 0
    notes: list[str] = field(default_factory=list)
    left_out: dict[int, list[str]] = field(default_factory=dict)

    @cached_property
    def failures(self) -> pd.DataFrame:
        """The fits that failed, wholly or for some ``cases``, or did not converge, each with its reason."""
        bad = self.scores[self.scores["status"] != "ok"]
        return bad.groupby([*FIT, "status", "reason"], sort=False).size().rename("cases").reset_index()

    @property
    def tally(self) -> str:
        """How many forecasts failed or did not converge, in words."""
        failed, unconverged = (
            len(self.failures.loc[self.failures["status"] == status, FIT].drop_duplicates())
            for status in ("failed", "unconverged")
        )
        total = counted(len(self.scores[FIT].drop_duplicates()), "forecast")
        kept = f", and {unconverged:,} did not converge but were scored" if unconverged else ""
        lacking = sorted({name for names in self.left_out.values() for name in names})
        short = f" Too short to score at some origins: {listing(lacking)}." if lacking else ""
        return f"Of {total}, {f'{failed:,}' if failed else 'none'} failed{kept}.{short}"

    def summary(self, by: str | Sequence[str] | None = "horizon") -> pd.DataFrame:
        """Mean scores for each model and method, by any columns of `scores`, or overall with None.

        Returns
        -------
        pandas.DataFrame
            The counts of ``cases``, and of those that ``failed`` or are ``unconverged``. Over the cases that
            did not fail: ``crps``, ``interval_score``, ``coverage80``, ``coverage95``, the ``bias`` of the
            median, and its mean absolute error ``mae`` and percentage error ``mape``. ``crps_ratio`` and
            ``mae_ratio`` are over the baseline's, on the cases that both scored: below 1 is better.
        """
        keys = [] if by is None else [by] if isinstance(by, str) else list(by)
        known = [str(column) for column in self.scores.columns]
        for key in keys:
            if key not in known:
                raise InputError(
                    f"The scores have no column {key!r}.{suggest(str(key), known)} Summarise by horizon, "
                    "origin or location, for example."
                )
        keys = list(dict.fromkeys([*RUN, *keys]))
        rows = self.scores.assign(mae=self.scores["error"].abs())
        case = ["location", "origin", "horizon"]
        is_baseline = (rows["model"] == self.baseline) & (rows["method"] == "plugin")
        baseline = rows[case].merge(rows.loc[is_baseline, [*case, "crps", "mae"]], how="left", on=case)
        baseline.index = rows.index
        common = rows["crps"].notna() & baseline["crps"].notna()
        groups = [_in_order(rows[key]) for key in keys]

        counts = {"cases": 1, **{status: rows["status"] == status for status in ("failed", "unconverged")}}
        means = {
            "crps": rows["crps"],
            "interval_score": rows["interval_score"],
            "coverage80": rows["inside80"],
            "coverage95": rows["inside95"],
            "bias": rows["error"],
            "mae": rows["mae"],
            "mape": 100 * rows["mae"] / rows["truth"].where(rows["truth"] > 0),
        }
        table = pd.DataFrame(counts).groupby(groups).sum().join(pd.DataFrame(means).groupby(groups).mean())
        for name in ("crps", "mae"):
            own, theirs = (side[name].where(common).groupby(groups).mean() for side in (rows, baseline))
            table[f"{name}_ratio"] = own / theirs
        table = table.reset_index()
        return table.astype({key: rows[key].dtype for key in keys}).set_index(keys)

    def plot(self, ax: "Axes | None" = None, score: str = "crps") -> "Axes":
        """One column of `summary` against the horizon, with a line for each model and method."""
        from bayes_tfr.output.backtest_plots import plot_backtest

        return plot_backtest(self, ax, score)

    @property
    def _main_horizons(self) -> list[int]:
        """The scored horizons that are nearest to round ones, and the last."""
        scored = np.unique(self.scores["horizon"])
        wanted = [1, *(horizon for horizon in (5, 10, 20, 30, 50) if horizon < scored[-1] - 2), scored[-1]]
        return sorted({int(scored[np.abs(scored - horizon).argmin()]) for horizon in wanted})

    def _heading(self) -> str:
        places, origins = self.scores["location"].unique(), sorted(self.scores["origin"].unique())
        where = places[0] or "one series" if len(places) == 1 else counted(len(places), "location")
        return (
            f"Backtest of {where} from {', '.join(map(str, origins))}. Ratios are to the plug-in of "
            f"'{self.baseline}'. {self.tally}"
        ) + "".join(f" {SAMPLED_BY[backend]}" for backend in self.backends)

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.summary(None).round(3).to_string()}\n{HINDSIGHT}"

    def _repr_html_(self) -> str:
        failures = self.failures.to_html(max_rows=10, index=False) if len(self.failures) else ""
        return f"<p>{escape(self._heading())}</p>{self.summary(None).round(3).to_html()}<p>{HINDSIGHT}</p>{failures}"


def _in_order(column: pd.Series) -> pd.Series:
    """A column to group by, whose names keep the order in which they first appear."""
    if pd.api.types.is_numeric_dtype(column):
        return column
    return column.astype(pd.CategoricalDtype(column.dropna().unique()))
