"""A model's unobserved series, smoothed over the data and continued into the future."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayes_tfr.data.about import about
from bayes_tfr.draws import Draws, by_chain
from bayes_tfr.models.requests import forecast_years
from bayes_tfr.models.seeds import stream

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayes_tfr.inference.fit import Fit


@dataclass(frozen=True, eq=False, repr=False)
class HiddenSeries(Draws):
    """Draws of a TFR that is not observed, by ``chain``, ``draw`` and ``year``."""

    fit: "Fit"
    draws: xr.DataArray

    @property
    def caption(self) -> str:
        return f"The {self.draws.name}, which is not observed, under the TFR."

    @property
    def location(self) -> str:  # type: ignore[override]
        return self.fit.location

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The series with its bands, and the observed TFR."""
        from bayes_tfr.output.fan import plot_hidden

        return plot_hidden(self, ax)


def hidden_series(fit: "Fit", until: int | None = None) -> dict[str, HiddenSeries]:
    """Each of a period model's hidden series, given all the data, and on through `until`."""
    facts = about(fit.data)
    future, rng = forecast_years(facts.origin, facts.step, until), stream(fit.seed, fit.data, "equilibrium")
    drawn = fit.block.process(fit.values()).hidden(future, fit.count, rng)
    years = {"year": np.r_[fit.data["year"], future]}
    return {name: HiddenSeries(fit, by_chain(paths, fit.shape, years, name)) for name, paths in drawn.items()}
