"""The step that hears an expert panel."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Input
from bayes_tfr.assumptions.mixture import View, mix, seatings, values_of, view_of
from bayes_tfr.assumptions.panel import Hearing, doubt_of
from bayes_tfr.data.experts import read_experts
from bayes_tfr.data.matching import rows_by_place
from bayes_tfr.data.text import listing
from bayes_tfr.errors import InputError, warn
from bayes_tfr.inference.given.conditions import Condition, checked, no_whole_paths
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.priors import Between
from bayes_tfr.steps.base import Outline, Step

_NOTE = "The paths follow an expert panel: each meets one expert's 90% ranges, in proportion to the experts' weights."


def _condition(location: str, row: pd.Series) -> Condition:
    since = None if row["first"] == row["year"] else row["first"]
    own = Condition(location, row["year"], Between(row["low"], row["high"]), since)
    return replace(own, label=f"{row['where']}, with {row['low']:g} to {row['high']:g} in {own.years},")


def _is_open(forecast: PeriodForecast, condition: Condition) -> bool:
    """Whether nothing was given for the same years, and the paths still differ in them."""
    given = forecast.scenario.values if forecast.scenario else ()
    taken = {(own.location or condition.location, own.years) for own in given if own.measure == "tfr"}
    return (condition.location, condition.years) not in taken and np.ptp(
        values_of(forecast, condition)
    ) > 1e-9


@dataclass
class Experts(Step):
    """Condition on each expert's ranges, and mix the whole paths by the experts' weights.

    Its account is the result's ``evidence[location, "experts"]``.

    Parameters
    ----------
    source
        A file or a table of 90% ranges: ``expert, year, low, high``, and any ``location`` and ``weight``.
    hide_names
        Whether to number the experts, in the order in which they first appear.
    """

    source: Input
    hide_names: bool = False

    whole = True

    def check(self, outline: Outline) -> None:
        if not outline.takes_conditions:
            raise no_whole_paths(outline.model)
        if "regions" in outline.done:
            raise InputError("A panel's ranges are for the total. Put the step 'experts' before 'regions'.")
        if self.name in outline.done:
            raise InputError("The step 'experts' is there twice. Put all the experts in one table.")
        table = read_experts(self.source, self.hide_names)
        source, found = table.attrs["source"], rows_by_place(table, outline.shown, outline.wholes)
        if len(unused := table.drop(pd.concat(found.values()).index)):
            warn(
                f"The ranges in {source} for {listing(unused['location'].unique())} are not used: the panel applies "
                f"only to {listing(outline.shown)}."
            )
        if lacking := [name for name in outline.shown if name not in found]:
            warn(f"{source} has no ranges for {listing(lacking)}.")
        self._ranges: dict[str, dict[str, list[Condition]]] = {name: {} for name in found}
        self._weights: dict[str, dict[str, float]] = {name: {} for name in found}
        for expert in table["expert"].unique():
            for name, rows in found.items():
                if len(own := rows[rows["expert"] == expert]):
                    place, conditions = (
                        outline.places[name],
                        [_condition(name, row) for _, row in own.iterrows()],
                    )
                    self._ranges[name][expert] = checked(conditions, place.origin, place.years, place.limits)
                    self._weights[name][expert] = float(own["weight"].iloc[0])

    def only(self, locations: Collection[str]) -> Self:
        step = replace(self, source=None)
        step._ranges = {name: own for name, own in self._ranges.items() if name in locations}
        step._weights = {name: self._weights[name] for name in step._ranges}
        return step

    def __call__(self, forecast: PeriodForecast, rng: np.random.Generator) -> PeriodForecast:
        if not self._ranges:
            return forecast
        shares, views, heard = [], [], dict[tuple[str, str], View]()
        for share, seating in seatings(self._weights):
            stated = [own for name, expert in seating.items() for own in self._ranges[name][expert]]
            conditions = [own for own in stated if _is_open(forecast, own)]
            if "location" not in forecast.draws.dims:
                conditions = [replace(own, location="") for own in conditions]
            view = view_of(forecast, conditions)
            shares.append(share)
            views.append(view.forecast)
            heard = dict.fromkeys(seating.items(), view) | heard
        mixed = replace(mix(forecast, views, shares, rng), notes=[*forecast.notes, _NOTE])
        for name in self._ranges:
            own = {expert: heard[name, expert] for expert in self._ranges[name]}
            mixed = mixed.with_evidence(self.name, self._hearing(name, forecast, mixed, own), name)
        return mixed

    def _hearing(
        self, name: str, alone: PeriodForecast, mixed: PeriodForecast, views: dict[str, View]
    ) -> Hearing:
        rows, doubts, weights = [], [], self._weights[name]
        for expert, conditions in self._ranges[name].items():
            who = f"{expert} on {name}" if "location" in alone.draws.dims else expert
            values = {own: values_of(alone, own) for own in conditions}
            settled = [own for own in conditions if not _is_open(alone, own)]
            if doubt := doubt_of({own: found for own, found in values.items() if own not in settled}):
                doubts.append(f"The model finds the view of {who} unlikely: {doubt}. It keeps its weight.")
            if views[expert].strained:
                doubts.append(
                    f"Few of the model's paths come near the ranges of {who}, so paths were repeated or moved to meet "
                    "them. Raise --draws, or choose priors or a model that allow them."
                )
            doubts += [f"{own.flag} is not used, since that value is already given." for own in settled]
            for own, found in values.items():
                (low, high), weight = own.ends, weights[expert] / sum(weights.values())
                below, inside = np.mean(found < (low + high) / 2), np.mean((found >= low) & (found <= high))
                rows.append((expert, own.first, own.year, low, high, weight, below, inside, bool(doubt)))
        for doubt in doubts:
            warn(doubt)
        columns = [
            "expert",
            "first",
            "year",
            "low",
            "high",
            "weight",
            "share_below",
            "share_inside",
            "unlikely",
        ]
        before = alone._at(name)
        return Hearing(
            name,
            before.history,
            pd.DataFrame(rows, columns=columns).set_index("expert"),
            {expert: view.forecast._at(name).summary() for expert, view in views.items()},
            before.summary(),
            mixed._at(name).summary(),
            doubts,
        )
