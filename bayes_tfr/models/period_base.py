"""The base of models of a period TFR series."""

from abc import ABC
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.data import check_series, read_tfr
from bayes_tfr.data.about import About, about
from bayes_tfr.data.series import location_of
from bayes_tfr.density.parameters import Limit
from bayes_tfr.models.base import Model, Target
from bayes_tfr.models.requests import forecast_locations, forecast_years, refuse_others


@dataclass(frozen=True, kw_only=True)
class PeriodModel(Model, ABC):
    """A model whose data are ``tfr`` by ``year``, on a regular grid with NaN in the gaps.

    One that pools replaces `prepare`: its ``tfr`` is by ``location`` and ``year``, with the coordinate
    ``code`` ("" if unknown).
    """

    kind = "period"
    min_years: ClassVar[int] = 8

    def prepare(self, data: Any, **select: Any) -> xr.Dataset:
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
        return xr.Dataset(
            {"tfr": ("year", series.to_numpy())}, {"year": series.index.to_numpy()}, facts.attrs
        )

    def observed(self, data: xr.Dataset) -> xr.DataArray:
        return data["tfr"]

    def anchors(self, data: xr.Dataset) -> dict[str, float]:
        tfr = data["tfr"].values
        tfr = tfr[~np.isnan(tfr)]
        return {"max": float(tfr.max()), "min": float(tfr.min()), "last": float(tfr[-1])}

    def target(self, data: xr.Dataset, until: int | None = None, **request: Any) -> Target:
        where = {"location": forecast_locations(data, request.pop("locations", None))} if self.pools else {}
        refuse_others(self.name, request, "until, the last year")
        return {**where, "year": forecast_years(about(data).origin, about(data).step, until)}


def extreme(data: xr.Dataset, side: str) -> Limit:
    """The ``"highest"`` or ``"lowest"`` TFR of a series, as the limit of a bound."""
    tfr, years = data["tfr"].values, data["year"].values
    at = int(np.nanargmax(tfr) if side == "highest" else np.nanargmin(tfr))
    move = "Raise it" if side == "highest" else "Lower it"

    def remedy_at(bound: float) -> str:
        last = years[tfr >= bound if side == "highest" else tfr <= bound][-1]
        enough_left = (years > last).sum() >= PeriodModel.min_years
        return f"{move}, or start later with --since {last + 1}." if enough_left else f"{move}."

    return Limit(float(tfr[at]), f"the TFR of {tfr[at]:.4g} in {years[at]}", f"{move}.", remedy_at)


def only_even_gaps(data: xr.Dataset) -> bool:
    """Whether a series is seen only every second step, or fourth, as with censuses every ten years."""
    return not (np.flatnonzero(~np.isnan(data["tfr"].values)) % 2).any()
