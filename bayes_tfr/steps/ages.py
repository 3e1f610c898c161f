"""Steps from the TFR to rates by age, and from those to births."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.ages.births import forecast_births, sums_over_years
from bayes_tfr.ages.forecast import AgeForecast, choose_pattern, rates_for, spread_over_ages
from bayes_tfr.ages.women import check_women, read_people, rows_of
from bayes_tfr.aliases import Input
from bayes_tfr.data.matching import find_locations
from bayes_tfr.data.text import listing
from bayes_tfr.errors import InputError, warn
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.inference.settings import check_paths
from bayes_tfr.regions.groups import TOO_NARROW
from bayes_tfr.steps.base import Outline, Step
from bayes_tfr.summaries import summary_table

ALL = "All locations"


@dataclass
class Ages(Step):
    """Add a forecast by age, as `forecast_by_age` makes it. A region that `rates` lack borrows its total's."""

    rates: Input = None
    pattern: str | None = None

    changes_paths = False

    def _own_rates(self, name: str, total: str) -> Input:
        if not isinstance(self.rates, pd.DataFrame) or "location" not in self.rates:
            return self.rates
        found = find_locations(filter(None, [name, total]), self.rates["location"].unique())
        return self.rates[self.rates["location"] == next(iter(found.values()))] if found else self.rates

    def check(self, outline: Outline) -> None:
        self.pattern, self._tables = choose_pattern(self.pattern, self.rates), {}
        if "groups" in outline.done:
            warn("The groups get no rates by age, since their step comes first. Put it after Ages.")
        for name, place in outline.shown.items():
            lender = place.total if self.rates is None and place.total else None
            try:
                self._tables[name] = table = rates_for(place.data, self._own_rates(name, place.total), lender)
                check_paths(outline.paths, len(place.years), table.shape[1])
                place.ages = tuple(table.columns)
            except InputError as error:
                outline.refused[name] = error

    def only(self, locations: Collection[str]) -> Self:
        step = replace(self, rates=None)
        step._tables = {name: self._tables[name] for name in locations}
        return step

    def __call__(self, forecast: PeriodForecast, rng: np.random.Generator) -> PeriodForecast:
        by_age = spread_over_ages(forecast, self._tables[forecast.location], cast(str, self.pattern))
        return forecast.with_output(self.name, by_age)


@dataclass
class Births(Step):
    """Add births, as `forecast_births` makes them, and their sum over the locations. It follows `Ages`.

    With regions, the `women` may be the total's, the regions', or both.
    """

    women: Input
    assumed_births: Input = None

    changes_paths = False

    def check(self, outline: Outline) -> None:
        places = outline.shown
        if "ages" not in outline.done:
            raise InputError("Births come from rates by age. Put the step Ages first, or give rates=.")
        if any(place.step > 1 for place in places.values()):
            raise InputError("Births are counted year by year. Put the step Annual before Ages.")
        self.women = read_people(self.women, "women")
        if not self.women.attrs["named"] and len(places) > 1:
            raise InputError(
                f"The women in {self.women.attrs['source']} name no location, and there are several. Add a column."
            )
        if not outline.are_joint:
            warn(TOO_NARROW.format("the sum of their births"))
        totals = {place.total for place in outline.places.values()} - {""}
        found = find_locations(places, self.women["location"].unique()).keys()
        left_out = set() if not totals else places.keys() - totals if found <= totals else totals - found
        self._rows = {name: rows_of(self.women, name, "women") for name in places if name not in left_out}
        for name, rows in self._rows.items():
            check_women(rows, name, places[name].origin + 1, int(places[name].years[-1]))
        if self.assumed_births is not None and not isinstance(self.assumed_births, pd.Series):
            self.assumed_births = read_people(self.assumed_births, "births")
            for name in self._rows:
                rows_of(self.assumed_births, name, "births")
        summed = [
            name
            for name in self._rows
            if name not in totals and len(outline.places) + len(outline.refused) > 1
        ]
        is_all = all(place.shown for place in outline.places.values())
        self._sums = dict.fromkeys(summed, ALL if is_all else listing(summed))

    def only(self, locations: Collection[str]) -> Self:
        step = replace(self, women=None)
        step._rows, step._sums = (
            {name: kept[name] for name in locations if name in kept} for kept in (self._rows, self._sums)
        )  # type: ignore[assignment]
        return step

    def __call__(self, forecast: PeriodForecast, rng: np.random.Generator) -> PeriodForecast:
        if (name := forecast.location) not in self._rows:
            return forecast
        by_age = cast(AgeForecast, forecast.outputs["ages"])
        births = forecast_births(by_age, self._rows[name], assumed_births=self.assumed_births)
        return forecast.with_output(self.name, replace(births, part_of=self._sums.get(name)))

    def summarise(self, paths: xr.DataArray) -> dict[str, pd.DataFrame]:
        yearly = summary_table(paths).rename_axis("last").reset_index()
        yearly = yearly.assign(kind="year", first=yearly["last"]).set_index(["kind", "first", "last"])
        return {"births_total": pd.concat([sums_over_years(paths), yearly])}
