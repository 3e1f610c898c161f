"""Steps that concern the years of a forecast: what is given for them, how long they are, and what happened."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Setting
from bayes_tfr.errors import InputError
from bayes_tfr.inference.forecast import Forecast
from bayes_tfr.inference.given.conditions import checked, no_whole_paths, parse_given, placed, unplaced
from bayes_tfr.inference.given.scenario import conditioned
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.steps.base import Outline, Step


@dataclass
class Given(Step):
    """Condition on future values, as ``given=`` in `Fit.forecast` does.

    A fit's own paths are conditioned by its model. Any others are resampled, so fewer of them stay distinct.
    """

    conditions: Setting

    whole = True

    def check(self, outline: Outline) -> None:
        conditions, names = parse_given(self.conditions), list(outline.shown)
        if not outline.takes_conditions:
            raise no_whole_paths(outline.model)
        if "given" in outline.done:
            raise InputError("The forecast is already a scenario. Give all its conditions at once.")
        if "regions" in outline.done:
            raise InputError(
                f"Give values for {names[0]} before the step 'regions', and for a region in its given=."
            )
        conditions = placed(conditions, names, names)
        self.conditions = []
        for name in dict.fromkeys(condition.location for condition in conditions):
            own, place = [c for c in conditions if c.location == name], outline.places[name]
            own = checked(own if len(names) > 1 else unplaced(own), place.origin, place.years, place.limits)
            self.conditions += [replace(condition, location=name) for condition in own]
        self.conditions.sort(key=lambda condition: (not condition.is_point, condition.year))

    def only(self, locations: Collection[str]) -> Self:
        return replace(self, conditions=[own for own in self.conditions if own.location in locations])

    def __call__(self, forecast: PeriodForecast, rng: np.random.Generator) -> PeriodForecast:
        return conditioned(forecast, self.conditions) if self.conditions else forecast


@dataclass
class Annual(Step):
    """Split five-year steps into years, as `PeriodForecast.annual` does."""

    def check(self, outline: Outline) -> None:
        for place in outline.places.values():
            place.years, place.step = np.arange(place.origin + 1, place.years[-1] + place.step // 2 + 1), 1

    def __call__(self, forecast: PeriodForecast, rng: np.random.Generator) -> PeriodForecast:
        return forecast.annual()


@dataclass
class Outcomes(Step):
    """Show in the charts what happened later, from a cohort `table` that runs past the origin."""

    table: pd.DataFrame

    kinds = ("cohort",)
    changes_paths = False

    def only(self, locations: Collection[str]) -> Self:
        return replace(self, table=self.table[self.table["location"].isin(list(locations))])

    def __call__(self, forecast: Forecast, rng: np.random.Generator) -> Forecast:
        return replace(forecast, later=self.only([forecast.location]).table)
