"""The weighted TFR of a group of locations, from their paths."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Input
from bayes_tfr.data.about import about
from bayes_tfr.data.matching import match_locations
from bayes_tfr.data.text import listing
from bayes_tfr.draws import Draws
from bayes_tfr.errors import InputError, warn
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.regions.result import RegionalForecast, RegionForecast
from bayes_tfr.regions.weights import share_in, shares

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TOO_NARROW = (
    "The locations were forecast independently, so the interval for {} is too narrow. The model 'pooled' and --total "
    "give joint paths."
)
_DRAWN_APART = (
    "Paths from separate calls of forecast() are not joint, even from one fit, so the interval for their mean may be "
    "too narrow. Forecast the locations in one call, and pass that forecast whole."
)


@dataclass(frozen=True, eq=False, repr=False)
class GroupForecast(Draws):
    """Paths of a group's TFR, by ``chain``, ``draw`` and ``year``, and each member's share in it at the origin."""

    draws: xr.DataArray
    weights: pd.Series
    notes: list[str]
    history: pd.Series = field(default_factory=pd.Series)

    location = ""

    @property
    def caption(self) -> str:
        return " ".join([f"The weighted TFR of {listing(self.weights.index)}.", *self.notes])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """A fan chart, after the members' past under the same weights."""
        return self._fan(ax, self.history, "Total fertility rate", listing(self.weights.index))


def _doubts(members: Sequence[PeriodForecast], *, drawn_together: bool) -> list[str]:
    """Why the `members`' paths of the same number may not belong together. Those of one total's regions do."""
    wholes = [(one.total or one) if isinstance(one, RegionForecast) else one for one in members]
    first = wholes[0]
    if all(one is first for one in wholes):
        return []
    if not all(one.fit and one.fit is first.fit and one.fit.model.joint for one in wholes):
        return [TOO_NARROW.format("their mean")]
    return [] if drawn_together else [_DRAWN_APART]


def add_up(parts: Iterable[xr.DataArray]) -> xr.DataArray:
    """The sum of paths, in the years that all have."""
    total = None
    for part in parts:
        if total is not None and total.shape[:2] != part.shape[:2]:
            raise InputError(
                "The forecasts have different numbers of paths. Fit them with the same draws and chains."
            )
        total = part if total is None else xr.apply_ufunc(lambda a, b: a + b, total, part, join="inner")
    if total is None or not total.size:
        raise InputError("The forecasts have no year in common. Give them the same origin and steps.")
    return total


def forecast_group(
    forecasts: Any, locations: Iterable[str] | None = None, *, weights: Input = None
) -> GroupForecast:
    """The weighted TFR of some locations.

    Parameters
    ----------
    forecasts
        A `RegionalForecast`, a forecast of several locations, or a list of forecasts of one each.
    locations
        The members. By default those that a mapping of `weights` names, or else all.
    weights
        Their women: a mapping, a series or a file. By default those of a `RegionalForecast`.
    """
    if isinstance(forecasts, RegionalForecast):
        known, select, default = forecasts.regions, forecasts.select, forecasts.weights_by_year
    elif isinstance(forecasts, PeriodForecast):
        known, select, default = forecasts.locations, forecasts.select, None
    else:
        by_name = {forecast.location: forecast for forecast in forecasts}
        if len(by_name) < len(forecasts):
            raise InputError("Two of the forecasts have the same location's name. Name each series.")
        known, select, default = list(by_name), by_name.__getitem__, None  # type: ignore[assignment]
    if weights is None and default is None:
        raise InputError("A group's TFR needs weights: each location's women. Give weights=, or --weights.")
    asked = (
        list(weights.keys()) if locations is None and isinstance(weights, Mapping | pd.Series) else locations
    )
    members = [select(name) for name in (known if asked is None else match_locations(asked, known))]
    if len({about(one.data).step for one in members}) > 1:
        raise InputError(
            "Some of the forecasts are annual, and some in five-year steps. Take annual() of those."
        )
    own = shares(
        default if weights is None else weights, [one.location for one in members], members[0].origin
    )
    notes = _doubts(members, drawn_together=isinstance(forecasts, PeriodForecast))
    for note in notes:
        warn(note)
    now = own.iloc[0].rename(None)
    history = pd.concat([one.history * now[one.location] for one in members], axis=1).dropna().sum(axis=1)
    parts = (one.draws * share_in(one.draws["year"], own[one.location]) for one in members)
    return GroupForecast(add_up(parts), now, notes, history)
