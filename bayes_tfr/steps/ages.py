"""Steps from the TFR to rates by age, and from those to births."""

import copy
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.ages.births import forecast_births, sums_over_years
from bayes_tfr.ages.forecast import spread_over_ages
from bayes_tfr.ages.given import checked_ages, given_ages
from bayes_tfr.ages.rates import rates_for
from bayes_tfr.ages.result import AgeForecast
from bayes_tfr.ages.spread import Pattern, check_pattern, choose_pattern
from bayes_tfr.ages.tables import as_single_ages, widths_of
from bayes_tfr.ages.women import check_women, read_people, rows_of
from bayes_tfr.aliases import Input, Setting
from bayes_tfr.data.matching import find_locations
from bayes_tfr.data.text import listing
from bayes_tfr.errors import InputError, warn
from bayes_tfr.inference.given.conditions import no_whole_paths, on_ages, placed, unplaced
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.inference.settings import check_paths
from bayes_tfr.regions.groups import TOO_NARROW
from bayes_tfr.steps.base import Outline, Step, give_up
from bayes_tfr.summaries import summary_table

ALL = "All locations"


@dataclass
class Ages(Step):
    """Add a forecast by age, as `forecast_by_age` makes it. A region that `rates` lack borrows its total's."""

    rates: Input = None
    pattern: Pattern | None = None
    single_ages: bool = False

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
                table = rates_for(place.data, self._own_rates(name, place.total), lender)
                if self.single_ages and widths_of(table).max() == 1:
                    warn("--single-ages has no effect: the rates are already by single age.")
                self._tables[name] = table = as_single_ages(table) if self.single_ages else table
                check_pattern(self.pattern, table)
                check_paths(outline.paths, len(place.years), table.shape[1])
                place.ages = tuple(table.columns)
            except InputError as error:
                outline.refused[name] = error

    def only(self, locations: Collection[str]) -> Self:
        step = replace(self, rates=None)
        step._tables = {name: self._tables[name] for name in locations}
        return step

    def __call__(self, forecast: PeriodForecast, rng: np.random.Generator) -> PeriodForecast:
        return forecast.with_output(self.name, self._spread(forecast))

    def _spread(self, forecast: PeriodForecast) -> AgeForecast:
        return spread_over_ages(forecast, self._tables[forecast.location], cast(Pattern, self.pattern))


@dataclass
class GivenAges(Step):
    """Condition on the `mean_age` by year, or on the completed fertility of a `cohort`, as the step `ages` has them.

    The TFR responds, so it comes before any regions. The same `ages` then follow as a step, and meet the conditions.
    """

    ages: Ages
    mean_age: Setting = None
    cohort: Setting = None

    whole = True

    def check(self, outline: Outline) -> None:
        if "regions" in outline.done:
            raise InputError("Give the mean age or a cohort for the total, before the step 'regions'.")
        if not outline.takes_conditions:
            raise no_whole_paths(outline.model)
        names = list(outline.shown)
        conditions, self._conditions = placed(on_ages(self.mean_age, self.cohort), names, names), []
        places = {own.location: outline.places[own.location] for own in conditions}
        self.ages, own_outline = copy.copy(self.ages), replace(outline, places=places, refused={})
        self.ages.check(own_outline)
        if own_outline.refused:
            raise give_up(own_outline.refused)
        for name, place in places.items():
            own = [condition for condition in conditions if condition.location == name]
            self._conditions += checked_ages(own, self.ages._tables[name], place.origin, place.years)

    def only(self, locations: Collection[str]) -> Self:
        conditions = [own for own in self._conditions if own.location in locations]
        step = replace(self, ages=self.ages.only([own.location for own in conditions]))
        step._conditions = conditions
        return step

    def __call__(self, forecast: PeriodForecast, rng: np.random.Generator) -> PeriodForecast:
        conditions = self._conditions if "location" in forecast.draws.dims else unplaced(self._conditions)
        return given_ages(forecast, conditions, self.ages._spread) if conditions else forecast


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
