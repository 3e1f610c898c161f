"""Paths of each region's TFR: the total's paths, times the region's ratio to it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.data.about import about, at_location
from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.data.matching import match_locations
from bayes_tfr.data.text import listing
from bayes_tfr.draws import Draws, as_rows
from bayes_tfr.errors import warn
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.forecast import Provenance
from bayes_tfr.inference.given.conditions import checked, parse_given, placed
from bayes_tfr.inference.given.implied import given_implied, measured
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.inference.settings import check_paths
from bayes_tfr.models.regional.model import Ratios
from bayes_tfr.models.seeds import stream
from bayes_tfr.regions.weights import share_in, shares
from bayes_tfr.summaries import QUANTILES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

IN_OWN_STEPS = "Forecast the regions in the data's own steps, and then take annual() of each."
_LARGEST_GAP, _LARGEST_PLAIN_GAP = 0.05, 0.15


@dataclass(frozen=True, eq=False, repr=False)
class RegionForecast(PeriodForecast):
    """One region's paths. Its ``fit`` is that of the ratios."""

    total: PeriodForecast | None = None

    @property
    def start(self) -> xr.DataArray:
        return self.extras["start"]

    def _free_past(self) -> xr.DataArray:
        assert self.total is not None and self.fit is not None
        whole = self.total.past.sel(year=self.data["year"].values)
        if not self.has_errors and not self.total.has_errors:
            return whole.copy(data=np.broadcast_to(self.data["tfr"].values, whole.shape))
        own, count = self.fit.data.sel(location=[self.location]), whole[..., 0].size
        if not self.has_errors:  # the region is revised with its total
            return whole * own["tfr"].values[0]
        ratios = Ratios(own, self.fit.values(count)).smoothed(count, stream(self.seed, self.data, "ratio"))
        return whole * ratios.reshape(whole.shape)


def region_data(regions: xr.Dataset, at: int) -> xr.Dataset:
    """The past of the region at one position in the prepared `regions`, as its forecast has it."""
    own = at_location(regions.isel(location=[at]), str(regions["location"].values[at]))
    return xr.Dataset(
        {"tfr": own["own"], "reported": own["own"]}, attrs=own.attrs | {"errors": own.attrs["noise"]}
    )


@dataclass(frozen=True, eq=False, repr=False)
class RegionalForecast(Draws):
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
        Each region's share in the total at the origin, if that is known.
    weights_by_year
        The shares then and in later years, as ``location, year, value``.
    """

    total: PeriodForecast
    fit: Fit
    weights: pd.Series | None = None
    notes: list[str] = field(default_factory=list)
    weights_by_year: pd.DataFrame | None = None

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
        return self.total.baseline and replace(self, total=self.total.baseline, notes=[])

    def _ratios(self, name: str) -> np.ndarray:
        draws, own = self.total.draws, self._own(name)
        count, rng = draws[..., 0].size, stream(self.total.seed, at_location(own, name), "ratio")
        return Ratios(own, self._values).ratios(draws.sizes["year"], count, rng)[:, 0]

    @cached_property
    def _values(self) -> dict[str, np.ndarray]:
        return self.fit.values(self.total.draws[..., 0].size)

    @cached_property
    def _coherence(self) -> Any:
        """The factor, by path and year, that keeps the regions' weighted mean at its `gap` from the total."""
        if self.weights is None:
            return 1.0
        given = self.weights if self.weights_by_year is None else self.weights_by_year
        years, table = self.total.draws["year"], shares(given, self.weights.index, self.total.origin)
        free, left = 0.0, self.gap
        for name, share in (
            (str(name), share_in(years, own).values) for name, own in table.items() if own.any()
        ):
            if (paths := self._given(name)) is None:
                free = free + share * self._ratios(name)[:, 1:]
            else:
                left = left - share * as_rows(paths)[:, 1:] / as_rows(self.total.draws)
        return np.maximum(left, 0) / np.maximum(free, 1e-12)

    def _given(self, name: str) -> xr.DataArray | None:
        """A region's paths from the origin on, if something was given for it."""
        return self.total.scenario and self.total.scenario.carried.get((name, "tfr"))  # type: ignore[return-value]

    def given(self, conditions: Setting) -> "RegionalForecast":
        """The forecast under conditions on regions, such as ``{"Oslo": {2040: 1.3}}``. All the rest responds."""
        named = placed(parse_given(conditions), self.regions, self.regions)
        years, values, carried = self.total.draws["year"].values, {}, {}
        for own in checked(named, self.total.origin, years, (0, HIGHEST_TFR)):
            region = self._at(own.location)
            start = region.start.expand_dims(year=[region.origin], axis=-1)
            carried[own.location, "tfr"] = xr.concat([start, region.draws], "year")
            values[own] = measured(region.draws, own)
        result = replace(self, total=given_implied(self.total, values, carried), notes=[])
        return replace(result, notes=notes_on(result))

    location = ""

    @property
    def locations(self) -> list[str]:
        """The total, and then its regions."""
        return [self.total.location, *self.regions]

    @property
    def fits(self) -> dict[str, Fit]:
        """The fits behind the paths, by the names of their files."""
        return self.total.fits | {"regions": self.fit}

    def overview(self) -> Record:
        """What the report says of the regions together."""
        verdict = f"The regions' ratios, together: {self.fit.check().verdict}"
        return {"total": self.total.location, "notes": [*self.notes, verdict]}

    def select(self, location: str) -> PeriodForecast:  # type: ignore[override]
        """The forecast of the total, or of one region."""
        is_exact = location == self.total.location or location in self._places
        return self._at(
            location if is_exact else match_locations(location, [*self.regions, self.total.location])[0]
        )

    def _at(self, name: str) -> PeriodForecast:  # type: ignore[override]
        if name == self.total.location:
            return self.total
        ratios, data, whole = (
            self._ratios(name),
            region_data(self.fit.data, self._places[name]),
            self.total.draws,
        )
        exact = about(data).errors == "none" and data["tfr"][-1].notnull()
        first = float(self._own(name)["tfr"][0, -1]) if exact else ratios[:, 0].reshape(whole.shape[:2])
        paths, start = (
            whole * (ratios[:, 1:] * self._coherence).reshape(whole.shape),
            self.total.start * first,
        )
        if (given := self._given(name)) is not None:
            paths, start = given.isel(year=slice(1, None)), given.isel(year=0, drop=True)
        return RegionForecast(
            self.fit,
            paths,
            data,
            self.notes,
            {"start": start},
            scenario=None if given is None else self.total.scenario,
            provenance=Provenance(self.fit.model.name, self.fit.model.title, self.total.method),
            seed=self.total.seed,
            baseline=self.baseline and self.baseline.select(name),
            total=self.total,
        )

    @cached_property
    def draws(self) -> xr.DataArray:  # type: ignore[override]
        """By ``chain``, ``draw``, ``location`` and ``year``, with the total first."""
        check_paths(self.total.draws.size, len(self.regions) + 1)
        names = pd.Index(self.locations, name="location")
        return xr.concat([forecast.draws for forecast in self], names).transpose(
            "chain", "draw", "location", "year"
        )

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The mean, standard deviation and quantiles by location and year."""
        return pd.concat(
            {forecast.location: forecast.summary(quantiles) for forecast in self}, names=["location"]
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The total's fan, with each region's median."""
        from bayes_tfr.output.fan import plot_regions

        return plot_regions(self.total, [self._at(name).summary()["q50"] for name in self.regions], ax)

    @property
    def caption(self) -> str:
        return " ".join(
            [f"Forecast for {self.total.location or 'a total'} and {len(self.regions)} regions.", *self.notes]
        )


def notes_on(result: RegionalForecast) -> list[str]:
    name, off = result.total.location or "the total", result.gap - 1
    notes = [f"Each region's paths are those of {name}, times a forecast of its ratio to it."]
    notes += [note for note in about(result.total.data).notes if "is the weighted mean of" in note]
    if result.total.scenario is not None:
        given = dict.fromkeys(place or name for place in result.total.scenario.table.index.unique("location"))
        notes.append(f"This is a scenario: the regions follow what was given for {listing(given)}.")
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
