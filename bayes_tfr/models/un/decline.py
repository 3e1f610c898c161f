"""A country's decline curve under the UN's model, its observed falls, and its phase."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.data.about import about
from bayes_tfr.data.matching import match_locations
from bayes_tfr.draws import (
    Draws,
    by_chain,
    fit_of,
)
from bayes_tfr.errors import InputError
from bayes_tfr.models.un.data import Phases
from bayes_tfr.models.un.process import curves
from bayes_tfr.summaries import QUANTILES, summary_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayes_tfr.inference.fit import Fit


@dataclass(frozen=True, eq=False, repr=False)
class DeclineCurve(Draws):
    """The expected fall in one step from each TFR. Get one from `decline_curve`.

    Attributes
    ----------
    draws
        By ``chain``, ``draw`` and ``tfr``.
    observed
        By year: the ``tfr``, its ``fall`` in the next step, and whether that step is ``in_decline``.
    start, end
        The years in which the decline starts and ends; None if that is before the data, or has not come.
    phase
        1 before the decline, 2 in it, and 3 after it, at the last value.
    """

    fit: "Fit"
    location: str
    draws: xr.DataArray
    observed: pd.DataFrame
    start: int | None
    end: int | None
    phase: int

    @property
    def caption(self) -> str:
        """The phase, in words."""
        began = f"the decline began {f'in {self.start}' if self.start else 'before the data'}"
        return {
            1: "Phase I: the decline has not begun.",
            2: f"Phase II: {began}, and has not ended.",
            3: f"Phase III: {began}, and ended in {self.end}.",
        }[self.phase]

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The fall's mean, standard deviation and quantiles by TFR, beside the phase."""
        facts = {"phase": self.phase, "decline_start": self.start, "decline_end": self.end}
        return summary_table(self.draws, quantiles).assign(**facts).astype(dict.fromkeys(facts, "Int64"))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The curve with its bands, over the observed falls."""
        from bayes_tfr.output.decline_plots import plot_decline

        return plot_decline(self, ax)

    def _overview(self) -> pd.DataFrame:
        return super().summary()


def decline_curve(fit: "Fit", location: str | None = None) -> DeclineCurve:
    """The decline curve and the phase of one location, from a fit of `UNModel`.

    Examples
    --------
    >>> from bayes_tfr import UNModel
    >>> decline_curve(UNModel().fit_plugin("Kenya", seed=1)).phase
    2
    """
    if "decline_start" not in fit_of(fit, "A decline curve").data:
        raise InputError(f"The model '{fit.model.name}' has no decline curve. Fit UNModel.")
    names = [str(name) for name in fit.data["location"].values]
    asked = (about(fit.data).locations or []) if location is None else match_locations(location, names)
    if len(asked) != 1:
        raise InputError(f"The fit has {len(asked)} locations. Name one, as in location={asked[0]!r}.")
    own = fit.data.sel(location=asked, country=asked).drop_dims(
        ["support_country", "support_year"], errors="ignore"
    )
    at, phases = names.index(asked[0]), Phases.of(own)
    curve = curves({name: x[:, [at]] if x.ndim > 1 else x for name, x in fit.values().items()}, phases)

    top = max(np.nanmax(phases.tfr), np.median(curve.start_level))
    levels = np.arange(10, 10 * top + 4).round() / 10
    draws = by_chain(curve.fall(levels, phases.step), fit.shape, {"tfr": levels}, "fall")
    observed = pd.DataFrame({"tfr": phases.tfr[0]}, pd.Index(phases.years, name="year"))
    observed = observed.assign(
        fall=observed["tfr"].diff(-1), in_decline=observed.index.isin(phases.decline.year)
    )
    start, end = (None if np.isnan(year) else int(year) for year in (phases.start[0], phases.end[0]))
    phase = 3 if end else 1 if start == phases.years[phases.last[0]] else 2
    return DeclineCurve(fit, asked[0], draws, observed.dropna(), start, end, phase)
