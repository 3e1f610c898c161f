"""Paths of each region's TFR: the total's paths, times the region's ratio to it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.data.about import about, at_location
from bayes_tfr.errors import InputError, warn
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.inference.settings import check_paths
from bayes_tfr.models.regional.data import regions_of
from bayes_tfr.models.regional.model import Regional
from bayes_tfr.models.requests import match_locations
from bayes_tfr.models.seeds import stream
from bayes_tfr.regions.weights import own_weights, shares
from bayes_tfr.summaries import QUANTILES

_LARGEST_GAP, _LARGEST_PLAIN_GAP = 0.05, 0.15


@dataclass(frozen=True, eq=False, repr=False)
class RegionForecast(PeriodForecast):
    """One region's paths. Its ``fit`` is that of the ratios, and ``first`` holds each path's start."""

    total: PeriodForecast | None = None
    first: np.ndarray | None = None

    @property
    def start(self) -> xr.DataArray:
        return self.draws.isel(year=0, drop=True).copy(data=np.reshape(self.first, self.fit.shape))  # type: ignore[arg-type]

    @cached_property
    def past(self) -> xr.DataArray:
        assert self.total is not None and isinstance(self.fit.model, Regional)
        whole = self.total.past.sel(year=self.data["year"].values)
        if not self.has_errors and not self.total.has_errors:
            return whole.copy(data=np.broadcast_to(self.data["tfr"].values, whole.shape))
        own, count = self.fit.data.sel(location=[self.location]), whole[..., 0].size
        if not self.has_errors:  # the region is revised with its total
            return whole * own["tfr"].values[0]
        ratios = self.fit.model.smoothed(self.fit.values(), own, count, stream(self.seed, self.data, "ratio"))
        return whole * ratios.reshape(whole.shape)


@dataclass(frozen=True, eq=False, repr=False)
class RegionalForecast:
    """A total and its regions, on joint paths. `forecast_regions` makes one.

    A region's paths are drawn when they are asked for, and are the same each time, so thousands of regions fit
    in memory.

    Attributes
    ----------
    total
        The total's own forecast.
    fit
        The fit of the regions' ratios, to check or save.
    weights
        Each region's share in the total, if that is known.
    """

    total: PeriodForecast
    fit: Fit
    weights: pd.Series | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def regions(self) -> list[str]:
        """The regions' names."""
        return list(self._places)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {str(name): at for at, name in enumerate(self.fit.data["location"].values)}

    def _own(self, name: str) -> xr.Dataset:
        """A region's data, by position: a search by name would grow with the number of regions."""
        return self.fit.data.isel(location=[self._places[name]])

    @property
    def gap(self) -> float:
        """The regions' mean over the total, from each one's last observed ratio."""
        last = self.fit.data["tfr"].to_pandas().ffill(axis=1).iloc[:, -1]  # type: ignore[call-arg]
        return float(last.mean() if self.weights is None else last @ self.weights)

    @cached_property
    def baseline(self) -> "RegionalForecast | None":
        """In a scenario, the forecast without its conditions."""
        return self.total.baseline and RegionalForecast(self.total.baseline, self.fit, self.weights)

    def _ratios(self, name: str) -> np.ndarray:
        assert isinstance(self.fit.model, Regional)
        draws, own = self.total.draws, self._own(name)
        count, rng = draws[..., 0].size, stream(self.total.seed, at_location(own, name), "ratio")
        return self.fit.model.ratios(self._values, own, draws.sizes["year"], count, rng)[:, 0]

    @cached_property
    def _values(self) -> dict[str, np.ndarray]:
        return self.fit.values()

    @cached_property
    def _coherence(self) -> Any:
        """The factor, by path and year, that keeps the regions' weighted mean at its `gap` from the total."""
        if self.weights is None:
            return 1.0
        return self.gap / sum(
            share * self._ratios(str(name))[:, 1:] for name, share in self.weights.items() if share
        )

    def select(self, location: str) -> PeriodForecast:
        """The forecast of the total, or of one region."""
        (name,) = (
            [location]
            if location == self.total.location or location in self._places
            else match_locations(location, [*self.regions, self.total.location])
        )
        if name == self.total.location:
            return self.total
        ratios, own, whole = self._ratios(name), at_location(self._own(name), name), self.total.draws
        errors = own.attrs["noise"]
        data = xr.Dataset({"tfr": own["own"], "reported": own["own"]}, attrs=own.attrs | {"errors": errors})
        exact = errors == "none" and own["own"][-1].notnull()
        first = (float(own["tfr"][-1]) if exact else ratios[:, 0]) * self.total.start.values.ravel()
        draws = whole * (ratios[:, 1:] * self._coherence).reshape(whole.shape)
        return RegionForecast(
            self.fit,
            draws,
            data,
            self.notes,
            seed=self.total.seed,
            baseline=self.baseline and self.baseline.select(name),
            total=self.total,
            first=first,
        )

    def __iter__(self) -> Iterator[PeriodForecast]:
        """The total's forecast, and then each region's."""
        return map(self.select, [self.total.location, *self.regions])

    @cached_property
    def draws(self) -> xr.DataArray:
        """By ``chain``, ``draw``, ``location`` and ``year``, with the total first."""
        check_paths(self.total.draws.size, len(self.regions) + 1)
        names = pd.Index([self.total.location, *self.regions], name="location")
        return xr.concat([forecast.draws for forecast in self], names).transpose(
            "chain", "draw", "location", "year"
        )

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The mean, standard deviation and quantiles by location and year."""
        return pd.concat(
            {forecast.location: forecast.summary(quantiles) for forecast in self}, names=["location"]
        )

    def _heading(self) -> str:
        return " ".join(
            [f"Forecast for {self.total.location or 'a total'} and {len(self.regions)} regions.", *self.notes]
        )

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.summary().round(3).to_string(max_rows=12)}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._heading())}</p>{self.summary().round(3).to_html(max_rows=12)}"


def total_series(data: xr.Dataset) -> pd.Series:
    """The one series in a total's prepared data."""
    return (
        data["tfr"]
        .squeeze(set(data["tfr"].dims) - {"year"}, drop=True)
        .to_series()
        .rename(about(data).location or None)
    )


def with_shares(data: xr.Dataset, weights: Any) -> xr.Dataset:
    """Prepared regions with their shares of the `weights`, if there are any, so that their fit keeps them."""
    if weights is None:
        return data
    return data.assign(
        share=("location", shares(weights, data["location"].values, about(data).origin).to_numpy())
    )


def fit_regions(model: Regional, data: xr.Dataset, like: Fit, backend: str = "auto") -> Fit:
    """Fit prepared regions by the method of the total's fit, with as many draws."""
    if like.method == "plugin":
        fit = model.fit_plugin(data, seed=like.seed)
        fit.settings |= {"chains": like.shape[0], "draws": like.shape[1]}
        return fit
    return model.fit(data, seed=like.seed, chains=like.shape[0], draws=like.shape[1], backend=backend)


def forecast_regions(
    forecast: PeriodForecast,
    regions: "pd.DataFrame | Fit",
    *,
    weights: Any = None,
    model: Regional | None = None,
) -> RegionalForecast:
    """Spread each path of a total's forecast over its regions.

    Parameters
    ----------
    forecast
        Of the total, by any period model and either method.
    regions
        A panel from `read_panel`. Its locations are the regions, or those that name the total in a column
        ``total``. Years after the forecast's origin are not used. An earlier result's ``fit`` will do too, and
        brings its weights.
    weights
        Each region's women: a mapping, a series or a file. By default the panel's column ``women``. With weights,
        the regions' weighted mean follows the total on every path, at the distance last observed.
    model
        `Regional` with priors of your own.
    """
    if not isinstance(forecast, PeriodForecast):
        raise InputError(
            "forecast_regions starts from a forecast of the total's TFR. Pass the result of fit.forecast()."
        )
    forecast._one_location("A forecast of regions")
    if about(forecast.data).step != about(forecast.fit.data).step:
        raise InputError("Forecast the regions in the data's own steps, and then take annual() of each.")
    total = total_series(forecast.data)
    if isinstance(regions, Fit):
        if model is not None:
            raise InputError(
                "model= has no effect on regions that are already fitted. Give the panel, or leave it out."
            )
        fit = regions
        same = "total" in fit.data and np.allclose(
            fit.data["total"], total.reindex(fit.data["year"]), equal_nan=True
        )
        if not same or (fit.origin, fit.shape) != (forecast.origin, forecast.fit.shape):
            raise InputError(
                "This fit is not of regions of that total, with its origin and draws. Give the panel."
            )
    else:
        if not isinstance(regions, pd.DataFrame) or not {"location", "year", "tfr"} <= set(regions):
            raise InputError(
                "forecast_regions takes a table from read_panel, with the columns location, year and tfr."
            )
        model, data = (model or Regional()).setup(regions, total=total)
        data = with_shares(data, own_weights(regions_of(regions, forecast.location), weights))
        fit, weights = fit_regions(model, data, forecast.fit), None
    kept = with_shares(fit.data, weights).get("share")
    result = RegionalForecast(forecast, fit, None if kept is None else kept.to_series())
    result.notes.extend(_notes(result))
    return result


def _notes(result: RegionalForecast) -> list[str]:
    name, off = result.total.location or "the total", result.gap - 1
    notes = [f"Each region's paths are those of {name}, times a forecast of its ratio to it."]
    notes += [note for note in about(result.total.data).notes if "is the weighted mean of" in note]
    if result.total.scenario is not None:
        notes.append(f"This is a scenario: the regions follow what was given for {name}.")
    if result.weights is not None:
        notes.append(
            f"On every path their weighted mean stays {abs(off):.1%} "
            f"{'above' if off > 0 else 'below'} it, as last observed."
        )
    if abs(off) > (_LARGEST_PLAIN_GAP if result.weights is None else _LARGEST_GAP):
        warn(
            doubt
            := f"The regions average {result.gap:.0%} of {name}. Check that they are its regions, and all of them."
        )
        notes.append(f"Warning: {doubt}")
    return notes
