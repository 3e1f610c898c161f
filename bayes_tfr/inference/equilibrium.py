"""The structural model's moving equilibrium, smoothed over the data and continued into the future."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.errors import InputError
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.forecast import summary_table
from bayes_tfr.inference.seeds import stream
from bayes_tfr.inference.summaries import QUANTILES
from bayes_tfr.models.structural import Structural

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """Draws of the equilibrium TFR, by ``chain``, ``draw`` and ``year``."""

    fit: Fit
    draws: xr.DataArray

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The mean, standard deviation and quantiles by year."""
        return summary_table(self.draws, quantiles)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The equilibrium with its bands, and the observed TFR."""
        from bayes_tfr.output.fan import plot_equilibrium

        return plot_equilibrium(self, ax)

    def __repr__(self) -> str:
        return self.summary().round(3).to_string(max_rows=12)

    def _repr_html_(self) -> str:
        return self.summary().round(3).to_html(max_rows=12)


def smooth_equilibrium(fit: Fit, until: int | None = None) -> Equilibrium:
    """The equilibrium of a `Structural` fit in each year, given all the data, and on through `until`."""
    if not isinstance(fit.model, Structural):
        raise InputError(
            f"The model '{fit.model.name}' has no moving equilibrium. Fit the model 'structural'."
        )
    future, rng = fit.model.target(fit.data, until)["year"], stream(fit.seed, fit.data, "equilibrium")
    paths = fit.model.equilibrium_paths(fit.values(), fit.data, future, fit.shape[0] * fit.shape[1], rng)
    coords = {
        "chain": range(fit.shape[0]),
        "draw": range(fit.shape[1]),
        "year": np.r_[fit.data["year"], future],
    }
    return Equilibrium(fit, xr.DataArray(paths.reshape(*fit.shape, -1), coords, tuple(coords), "equilibrium"))
