"""A model's unobserved series, smoothed over the data and continued into the future."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.models.seeds import stream
from bayes_tfr.summaries import QUANTILES, summary_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayes_tfr.inference.fit import Fit


@dataclass(frozen=True, eq=False, repr=False)
class HiddenSeries:
    """Draws of a TFR that is not observed, by ``chain``, ``draw`` and ``year``."""

    fit: "Fit"
    draws: xr.DataArray

    @property
    def caption(self) -> str:
        return f"The {self.draws.name}, which is not observed, under the TFR."

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The mean, standard deviation and quantiles by year."""
        return summary_table(self.draws, quantiles)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The series with its bands, and the observed TFR."""
        from bayes_tfr.output.fan import plot_hidden

        return plot_hidden(self, ax)

    def __repr__(self) -> str:
        return self.summary().round(3).to_string(max_rows=12)

    def _repr_html_(self) -> str:
        return self.summary().round(3).to_html(max_rows=12)


def hidden_series(fit: "Fit", until: int | None = None) -> dict[str, HiddenSeries]:
    """Each of a period model's hidden series, given all the data, and on through `until`."""
    future, rng = fit.model.target(fit.data, until=until)["year"], stream(fit.seed, fit.data, "equilibrium")
    drawn = fit.model.hidden(fit.values(), fit.data, future, fit.shape[0] * fit.shape[1], rng)
    coords = {
        "chain": range(fit.shape[0]),
        "draw": range(fit.shape[1]),
        "year": np.r_[fit.data["year"], future],
    }
    return {
        name: HiddenSeries(fit, xr.DataArray(paths.reshape(*fit.shape, -1), coords, tuple(coords), name))
        for name, paths in drawn.items()
    }
