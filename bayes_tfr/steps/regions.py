"""Steps between a whole and its parts: a total's regions, and groups of locations."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.ages.result import mean_ages, rates_table
from bayes_tfr.aliases import Setting
from bayes_tfr.data import identify
from bayes_tfr.data.about import about
from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.data.matching import match_locations
from bayes_tfr.data.series import step_of
from bayes_tfr.data.text import listing
from bayes_tfr.draws import Draws, Output
from bayes_tfr.errors import DataError, InputError, warn
from bayes_tfr.inference.given.conditions import checked, parse_given, placed
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.inference.settings import check_paths
from bayes_tfr.models.regional.data import regions_of
from bayes_tfr.models.regional.model import Regional
from bayes_tfr.regions.forecast import fit_regions, forecast_regions, set_up_regions
from bayes_tfr.regions.groups import TOO_NARROW
from bayes_tfr.regions.result import IN_OWN_STEPS, RegionalForecast, region_data
from bayes_tfr.regions.weights import share_in, shares
from bayes_tfr.steps.base import Outline, Step
from bayes_tfr.summaries import summary_table


@dataclass
class Regions(Step):
    """Spread a total over the regions in a `panel`, as `forecast_regions` does.

    All are fitted, and the `locations`, by default all, get results. `backend` and `data_error` are for their fit.
    `given` holds conditions on regions.
    """

    panel: pd.DataFrame
    weights: Setting = None
    model: Regional | None = None
    locations: Iterable[str] | None = None
    backend: str = "auto"
    data_error: Setting = None
    given: Setting = None

    whole = True

    def check(self, outline: Outline) -> None:
        if len(outline.places) > 1:
            raise InputError(
                "The total must be one location's TFR. Give its name, or a saved fit of it alone."
            )
        ((total, whole),) = outline.places.items()
        if whole.step != step_of(whole.data["year"].values):
            raise InputError(IN_OWN_STEPS)
        check_paths(outline.paths, len(whole.years), 2)  # a run holds the total, and one region at a time
        self.model, self._data = set_up_regions(
            whole.data, self.panel, self.weights, self.model, self.data_error
        )
        codes = pd.Series(self._data["code"].values, [str(name) for name in self._data["location"].values])
        self._warn_of_mismatch(total, whole.origin, codes)
        names = list(codes.index)
        shown = set(names if self.locations is None else match_locations(self.locations, [total, *names]))
        self.given = checked(
            placed(parse_given(self.given), names, names), whole.origin, whole.years, (0, HIGHEST_TFR)
        )
        codes = codes.mask(codes == whole.code, "")
        for at, name in enumerate(names):
            read = partial(region_data, self._data, at)
            outline.places[name] = replace(
                whole, code=codes[name], read=read, total=total, shown=name in shown
            )
        outline.refused |= {name: DataError(reason) for name, reason in about(self._data).left_out.items()}
        outline.joint, outline.model = True, self.model.name

    def _warn_of_mismatch(self, total: str, origin: int, codes: pd.Series) -> None:
        """Say if the regions' newest years go unused, or if the total seems to be of another country."""
        if (newest := int(regions_of(self.panel, total)["year"].max())) > origin:
            warn(
                f"The forecast starts from {origin}, where the data of {total} end. The regions' years to {newest} are "
                "not used. To use them, give the total for those years too."
            )
        others = [name for name, code in codes.items() if code and identify(str(name)) == code]
        if others and identify(total) and total not in set(self.panel["location"]):
            warn(
                f"The forecast is of {total}, so {listing(others)} would be among its regions. Check --total."
            )

    def __call__(self, forecast: PeriodForecast, rng: np.random.Generator) -> RegionalForecast:
        assert self.model is not None
        regions = forecast_regions(forecast, fit_regions(self.model, self._data, forecast, self.backend))
        return regions.given(self.given) if self.given else regions


@dataclass
class _Shares(Output):
    parts: list[tuple[str, xr.DataArray]]

    def summands(self) -> list[tuple[str, xr.DataArray]]:
        return self.parts


@dataclass
class Groups(Step):
    """The weighted TFR of each group in `members`, as `forecast_group` gives it. `weights` are the locations' women."""

    members: Mapping[str, Iterable[str]]
    weights: Setting

    changes_paths = False

    def check(self, outline: Outline) -> None:
        if self.weights is None:
            raise InputError(
                "A group's TFR needs each location's women. Give --weights FILE, or a column of women."
            )
        shown, self._shares, self._by_age = outline.shown, {}, set[str]()
        for group, members in self.members.items():
            names = match_locations(members, outline.places)
            if absent := [name for name in names if name not in shown]:
                raise InputError(
                    f"The group {group} has {absent[0]}, which is not forecast. Add it to --location."
                )
            self._shares[group] = shares(self.weights, names, shown[names[0]].origin)
            if len(ages := {shown[name].ages for name in names}) > 1:
                warn(f"The members of {group} differ in their age groups, so it gets no rates by age.")
            elif ages != {()}:
                self._by_age.add(group)
        if not outline.are_joint:
            warn(TOO_NARROW.format(listing(self.members)))

    def only(self, locations: Collection[str]) -> Self:
        step = replace(self, members={}, weights=None)
        step._shares = {group: own.filter(locations) for group, own in self._shares.items()}
        step._by_age = self._by_age
        return step

    def __call__(self, forecast: PeriodForecast, rng: np.random.Generator) -> PeriodForecast:
        name, parts = forecast.location, []
        for group, own in ((group, own) for group, own in self._shares.items() if name in own):
            share = share_in(forecast.draws["year"], own[name])
            parts.append((group, forecast.draws * share))
            if group in self._by_age:
                parts.append((group, cast(Draws, forecast.outputs["ages"]).draws * share))
        return forecast.with_output(self.name, _Shares(parts))

    def summarise(self, paths: xr.DataArray) -> dict[str, pd.DataFrame]:
        if "age" not in paths.dims:
            return super().summarise(paths)
        return {"by_age": rates_table(paths), "mean_age": summary_table(mean_ages(paths))}
