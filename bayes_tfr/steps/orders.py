"""The step from a cohort forecast to its birth orders."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayes_tfr.ages.order_history import as_orders, order_history
from bayes_tfr.ages.orders import split_by_order
from bayes_tfr.aliases import Input
from bayes_tfr.data.about import about
from bayes_tfr.errors import InputError
from bayes_tfr.inference.cohort_forecast import CohortForecast
from bayes_tfr.steps.base import Outline, Step


@dataclass
class Orders(Step):
    """Add birth orders and childlessness, as `forecast_by_order` makes them from `source`."""

    source: Input

    kinds = ("cohort",)
    changes_paths = False

    def check(self, outline: Outline) -> None:
        table, self._histories = as_orders(self.source), {}
        for name, place in outline.shown.items():
            try:
                self._histories[name] = history = order_history(table, place.data)
                history.followed(np.array(about(place.data).cohorts or place.data["cohort"]))
            except InputError as error:
                outline.refused[name] = error

    def only(self, locations: Collection[str]) -> Self:
        step = replace(self, source=None)
        step._histories = {name: self._histories[name] for name in locations}
        return step

    def __call__(self, forecast: CohortForecast, rng: np.random.Generator) -> CohortForecast:
        return forecast.with_output(
            self.name, split_by_order(forecast, self._histories[forecast.location], forecast.seed)
        )
