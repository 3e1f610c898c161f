"""Steps that concern the years of a forecast: what is given for them, how long they are, and what happened."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Setting
from bayes_tfr.data.matching import find_locations
from bayes_tfr.data.series import as_panel
from bayes_tfr.data.text import listing
from bayes_tfr.errors import InputError, warn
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
    """Show in the charts what happened after the origin. No number of the forecast changes.

    `table` is a series, or a table from `read_panel` or `read_cohorts`, that runs past the origin. `rates` from
    `read_rates` do the same for the charts by age, if the step comes before `Ages`.
    """

    table: pd.DataFrame | pd.Series | None
    rates: pd.DataFrame | None = None

    kinds = ("period", "cohort")
    changes_paths = False

    def check(self, outline: Outline) -> None:
        table = as_panel(self.table) if isinstance(self.table, pd.Series) else self.table
        is_period = outline.kind == "period"
        for given, columns, reader in (
            (table, {"year", "tfr"}, "read_panel") if is_period else (table, {"cohort"}, "read_cohorts"),
            (self.rates, {"year", "age", "width", "rate"}, "read_rates"),
        ):
            if given is not None and not {"location", *columns} <= set(getattr(given, "columns", ())):
                raise InputError(
                    f"The later outcomes of a {outline.kind} forecast need a table from {reader}."
                )
        if self.rates is not None and ("ages" in outline.done or not is_period):
            raise InputError("Later rates are for a forecast by age. Put the step Outcomes before Ages.")
        self._tables, self._rates = _by_place(table, outline), _by_place(self.rates, outline)

    def only(self, locations: Collection[str]) -> Self:
        step = replace(self, table=None, rates=None)
        step._tables, step._rates = (
            {name: kept[name] for name in locations if name in kept} for kept in (self._tables, self._rates)
        )
        return step

    def __call__(self, forecast: Forecast, rng: np.random.Generator) -> Forecast:
        rates = self._rates.get(forecast.location)
        if rates is not None:
            rows = rates[rates["year"].between(forecast.origin + 1, int(forecast.draws["year"][-1]))]
            rates = rows.pivot(index="year", columns=["age", "width"], values="rate").sort_index(axis=1)
            rates = rates[rates.sum(axis=1) > 0]
            # Where the groups change, the last year's count.
            rates = rates.loc[:, rates.iloc[-1].notna()].dropna() if len(rates) else None
        return replace(forecast, later=self._tables.get(forecast.location), later_rates=rates)


def _by_place(table: pd.DataFrame | None, outline: Outline) -> dict[str, pd.DataFrame]:
    """Each place's rows. A table that names no location is of the only place."""
    if table is None or table.empty:
        return {}
    rows = {str(name): own for name, own in table.groupby("location", sort=False)}
    found = find_locations(outline.shown, rows)
    is_unnamed = not table.attrs.get("named", True) or "" in (*rows, *outline.places)
    if len(rows) == len(outline.places) == 1 and is_unnamed:
        found = dict(zip(outline.places, rows, strict=True))
    if not found:
        warn(f"The later outcomes are not shown: they are of {listing(rows, 3)}, which is not forecast.")
    return {name: rows[own] for name, own in found.items()}
