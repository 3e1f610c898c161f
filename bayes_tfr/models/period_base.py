"""The base of models of a period TFR series."""

from abc import ABC
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.data import check_series, read_tfr
from bayes_tfr.data.about import About, about
from bayes_tfr.data.series import location_of
from bayes_tfr.data_error.choice import DataErrorArgument
from bayes_tfr.data_error.prepare import with_errors
from bayes_tfr.density.parameters import Limit
from bayes_tfr.models.base import Exhibit, Model, Target
from bayes_tfr.models.hidden import hidden_series
from bayes_tfr.models.requests import forecast_locations, forecast_years, refuse_others, whole_number
from bayes_tfr.models.seeds import Seed, check_seed

if TYPE_CHECKING:
    from bayes_tfr.inference.fit import Fit
    from bayes_tfr.inference.period_forecast import PeriodForecast

_REACH = 3.0  # standard errors, by which a reported value may lie beyond a bound


@dataclass(frozen=True, kw_only=True)
class PeriodModel(Model, ABC):
    """A model whose data are ``tfr`` by ``year``, on a regular grid with NaN in the gaps.

    One that pools replaces `prepare`: its ``tfr`` is by ``location`` and ``year``, with the coordinate
    ``code`` ("" if unknown).
    """

    kind = "period"
    min_years: ClassVar[int] = 8

    @property
    def filters_errors(self) -> bool:
        """Whether the likelihood takes the data's ``error_sd``. If not, it gets a smoothed series."""
        return False

    def prepare(self, data: Any, data_error: DataErrorArgument = None, **select: Any) -> xr.Dataset:
        refuse_others(self.name, select, "one series")
        series = data if isinstance(data, pd.Series) else read_tfr(data)
        series = check_series(series, min_years=self.min_years)
        facts = About.read_from(
            series,
            location=location_of(series),
            code=series.attrs.get("code"),
            step=int(series.attrs["step"]),
            origin=int(series.index[-1]),
        )
        exact = xr.Dataset(
            {"tfr": ("year", series.to_numpy())}, {"year": series.index.to_numpy()}, facts.attrs
        )
        return with_errors(exact, [series], data_error, filtered=self.filters_errors)

    def anchors(self, data: xr.Dataset) -> dict[str, float]:
        tfr = data["smooth" if "error_sd" in data else "tfr"].values
        tfr = tfr[~np.isnan(tfr)]
        return {"max": float(tfr.max()), "min": float(tfr.min()), "last": float(tfr[-1])}

    def target(self, data: xr.Dataset, until: int | None = None, **request: Any) -> Target:
        where = {"location": forecast_locations(data, request.pop("locations", None))} if self.pools else {}
        refuse_others(self.name, request, "until, the last year")
        return {**where, "year": forecast_years(about(data).origin, about(data).step, until)}

    def prior_forecast(
        self, data: Any, until: int | None = None, *, seed: Seed = None, draws: int = 1000, **select: Any
    ) -> "PeriodForecast":
        """What the priors imply before any fit, from the last value of `data` on. No sampler runs."""
        from bayes_tfr.inference.fit import prior_forecast

        shape = (4, whole_number("draws", draws, 10, 100_000))
        model, prepared = self.setup(data, **select)
        return prior_forecast(model.block(prepared), check_seed(seed), shape, until, None)

    def exhibits(self, fit: "Fit", location: str, until: int | None) -> dict[str, Exhibit]:
        return dict(hidden_series(fit, until))


def proven(data: xr.Dataset, side: str) -> xr.DataArray:
    """By year, how high the true TFR must have been, for the ``"highest"`` side; or else how low."""
    if "error_sd" not in data:
        return data["tfr"]
    return data["tfr"] + (-_REACH if side == "highest" else _REACH) * data["error_sd"]


def extreme(data: xr.Dataset, side: str) -> Limit:
    """The ``"highest"`` or ``"lowest"`` TFR of a series, as the limit of a bound."""
    tfr, years = proven(data, side).values, data["year"].values
    at = int(np.nanargmax(tfr) if side == "highest" else np.nanargmin(tfr))
    move = "Raise it" if side == "highest" else "Lower it"

    def remedy_at(bound: float) -> str:
        last = years[tfr >= bound if side == "highest" else tfr <= bound][-1]
        enough_left = (years > last).sum() >= PeriodModel.min_years
        return f"{move}, or start later with --since {last + 1}." if enough_left else f"{move}."

    what = f"the TFR of {data['tfr'].values[at]:.4g} in {years[at]}"
    if "error_sd" in data:
        what += f", even at {tfr[at]:.4g}, as far as its error allows"
    return Limit(float(tfr[at]), what, f"{move}.", remedy_at, steep=True)


def only_even_gaps(data: xr.Dataset) -> bool:
    """Whether a series is seen only every second step, or fourth, as with censuses every ten years."""
    return not (np.flatnonzero(~np.isnan(data["tfr"].values)) % 2).any()
