"""A forecast of cumulative cohort curves."""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.data.about import about
from bayes_tfr.draws import Probability
from bayes_tfr.errors import InputError
from bayes_tfr.inference.forecast import Forecast
from bayes_tfr.summaries import QUANTILES, summary_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ALL_PAIRS_UP_TO = 6
"""With more cohorts than this, the table of cross-overs is between neighbours only."""


class CohortForecast(Forecast):
    """Values cumulated through each age, by ``chain``, ``draw``, ``cohort`` and ``age``.

    Draws are joint over cohorts. Where a value was observed, every draw equals it.
    """

    variable = "cumulative"
    kind = "cohort"

    @property
    def history(self) -> xr.DataArray:
        """The observed cumulative values on the forecast's cohorts and ages, NaN where unobserved."""
        return self.data["cumulative"].reindex(cohort=self.draws["cohort"], age=self.draws["age"])

    @property
    def quantity(self) -> str:
        """What is cumulated: ``"fertility"``, ``"proportion"`` or ``"unknown"``."""
        return about(self.data).quantity

    def completed(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The summary at the last age, by cohort."""
        if self.law is None:
            return summary_table(self.draws.isel(age=-1, drop=True), quantiles)
        return self.summary(quantiles).xs(self.draws["age"].values[-1], level="age")

    def rates(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The implied rate at each age, by cohort and age, from the steps of whole paths."""
        return summary_table(
            self.draws.copy(data=np.diff(self.draws.values, axis=-1, prepend=0.0)), quantiles
        )

    def probability(  # type: ignore[override]
        self,
        *,
        below: float | None = None,
        above: float | None = None,
        cohort: int | None = None,
        age: int | None = None,
    ) -> Probability:
        """The probability of a value below a level, above one, or both, at `age`: by default the last."""
        return super().probability(
            below=below, above=above, cohort=cohort, age=self.draws["age"].values[-1] if age is None else age
        )

    def crossover(self, cohort: int, other: int) -> pd.DataFrame:
        """The chance that `cohort` overtakes `other`, by age.

        Returns
        -------
        pandas.DataFrame
            ``ahead``: the probability that `cohort` is above `other` at that age. ``crossed``: that the two
            have changed places at least once by then, counted from the last age at which both were observed.
        """
        self._one_location("A cross-over")
        if cohort == other:
            raise InputError(f"A cross-over needs two different cohorts, but both are {cohort}.")
        pair = self._point(cohort=[cohort, other])
        first, second = np.moveaxis(self.draws.sel(pair).values, -2, 0)
        gap = (first - second).reshape(-1, self.draws.sizes["age"])
        both_seen = np.flatnonzero(self.history.sel(pair).notnull().all("cohort").values)
        start = both_seen[-1] if len(both_seen) else 0
        swapped = (gap * np.where(gap[:, [start]] > 0, 1, -1) < 0) & (np.arange(gap.shape[1]) > start)
        columns = {
            "ahead": (gap > 0).mean(axis=0),
            "crossed": np.maximum.accumulate(swapped, axis=1).mean(axis=0),
        }
        return pd.DataFrame(columns, index=self.draws.indexes["age"])

    def plot(
        self, *others: "CohortForecast", ax: "Axes | None" = None, later: pd.DataFrame | None = None
    ) -> "Axes":
        """The cumulative curves with their intervals. `later` is a cohort table of what happened afterwards."""
        from bayes_tfr.output.cohort_plots import plot_curves

        self._one_location("A plot")
        return plot_curves([self, *others], ax=ax, later=self.later if later is None else later)

    def _overview(self) -> pd.DataFrame:
        return self.completed()

    def tables(self) -> dict[str, pd.DataFrame]:
        cohorts, tables = self.draws["cohort"].values.tolist(), {"rates": self.rates()}
        unfinished = self.draws["cohort"].values[np.isnan(self.history.values[:, -1])]
        pairs = combinations(cohorts, 2) if len(cohorts) <= ALL_PAIRS_UP_TO else pairwise(cohorts)
        if crossovers := {
            (young, old): self.crossover(young, old) for old, young in pairs if young in unfinished
        }:
            tables["crossover"] = pd.concat(crossovers, names=["cohort", "other"])
        return tables | super().tables()

    def chart(self, *others: "CohortForecast") -> "Figure":
        """The curves and the completed values, as a figure of their own."""
        from bayes_tfr.output.cohort_plots import cohort_figure

        return cohort_figure([self, *others], later=self.later)
