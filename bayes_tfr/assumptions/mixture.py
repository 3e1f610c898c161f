"""A forecast under each expert's ranges, and the mixture of their whole paths."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np
import xarray as xr

from bayes_tfr.draws import as_rows
from bayes_tfr.errors import BayesTFRWarning, InputError
from bayes_tfr.inference.given.conditions import Condition
from bayes_tfr.inference.given.implied import given_implied, measured
from bayes_tfr.inference.given.scenario import FEW, Scenario, as_scenario, conditioned, with_start
from bayes_tfr.inference.given.selection import Regression, Selection
from bayes_tfr.inference.period_forecast import PeriodForecast

_SLIVER = 1e-9


class View(NamedTuple):
    """The forecast under some ranges. It is `strained` if few of the model's paths came near them."""

    forecast: PeriodForecast
    strained: bool = False


def values_of(forecast: PeriodForecast, condition: Condition) -> np.ndarray:
    """What each path has in the year or the span of a `condition`."""
    draws = forecast.draws
    return measured(draws.sel(location=condition.location) if "location" in draws.dims else draws, condition)


def _moved(forecast: PeriodForecast, conditions: list[Condition]) -> PeriodForecast:
    """Every path carried to the ranges by a regression on the log scale. It keeps its rank in each."""
    kept = [own for own in (forecast.scenario.values if forecast.scenario else ()) if own.measure == "tfr"]
    every = [*conditions, *(own for own in kept if own.since or not own.is_point)]
    found = np.column_stack([np.maximum(values_of(forecast, own), 1e-6) for own in every])
    count, logs, targets = len(found), np.log(found), found.copy()
    limits = forecast.fit.block.limits if forecast.fit else (0.0, np.inf)
    for at, own in enumerate(conditions):
        targets[:, at] = own.quantile((found[:, at].argsort().argsort() + 0.5) / count, *limits)
    regression = Regression(np.log(targets) - logs, np.linalg.pinv(logs - logs.mean(axis=0)))
    paths = with_start(as_rows(forecast.draws), forecast.extras.get("start"))
    flat = np.log(np.maximum(paths.reshape(count, -1), 1e-6))
    moved = np.clip(np.exp(flat + regression.gaps @ (regression.slopes @ flat)), *limits).reshape(paths.shape)
    before, after = (dict(zip(conditions, own.T, strict=False)) for own in (found, targets))
    return as_scenario(forecast, before, Selection(moved, np.arange(count), count, 0.0, regression), after)


def view_of(forecast: PeriodForecast, conditions: list[Condition]) -> View:
    """The `forecast` under one expert's ranges. Ranges that its paths hardly reach are met all the same."""
    if not conditions:
        return View(forecast)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesTFRWarning)  # the panel's own warnings say whose view it is
        try:
            if forecast.scenario is None:
                met = conditioned(forecast, conditions)
            else:  # which keeps what was given before
                met = given_implied(forecast, {own: values_of(forecast, own) for own in conditions})
        except InputError:
            return View(_moved(forecast, conditions), strained=True)
    return View(
        met, cast(Scenario, met.scenario).effective_paths < FEW * met.draws.shape[0] * met.draws.shape[1]
    )


def seatings(weights: Mapping[str, Mapping[str, float]]) -> list[tuple[float, dict[str, str]]]:
    """Shares of the paths, each with the expert whom it follows at each location.

    Every location's experts get their `weights` there. Where the panel is the same, a path has one expert throughout.
    """
    ends = {place: np.cumsum(list(own.values())) / sum(own.values()) for place, own in weights.items()}
    cuts = np.sort(np.concatenate([[0.0], *ends.values()]))
    found = [
        (high - low, {p: list(weights[p])[np.searchsorted(ends[p], (low + high) / 2)] for p in weights})
        for low, high in pairwise(cuts)
        if high - low > _SLIVER
    ]
    seated = {pair for _, seating in found for pair in seating.items()}
    return found + [(0.0, {p: name}) for p in weights for name in weights[p] if (p, name) not in seated]


def _pick(arrays: Sequence[np.ndarray], labels: np.ndarray) -> np.ndarray:
    """Each row from the array that its label names."""
    picked = np.array(arrays[0])
    for at, array in enumerate(arrays):
        picked[labels == at] = array[labels == at]
    return picked


@dataclass(frozen=True)
class _MixedPast:
    """Moves the true past as each path's own scenario does, in the place of a `Regression`."""

    scenarios: Sequence[Scenario]
    labels: np.ndarray

    def move(self, past: np.ndarray) -> np.ndarray:
        return _pick([own._past(past) for own in self.scenarios], self.labels)


def mix(
    forecast: PeriodForecast,
    views: Sequence[PeriodForecast],
    shares: Sequence[float],
    rng: np.random.Generator,
) -> PeriodForecast:
    """The `forecast` with whole paths from its `views`, each with its own past and all else that goes with it."""
    count = forecast.draws.shape[0] * forecast.draws.shape[1]
    taken = np.diff(np.rint(count * np.cumsum(shares)), prepend=0).astype(int)
    labels = rng.permutation(np.repeat(np.arange(len(views)), taken))

    def mixed(arrays: list[xr.DataArray]) -> xr.DataArray:
        if "draw" not in arrays[0].dims:
            return arrays[0]
        return arrays[0].copy(data=_pick(list(map(as_rows, arrays)), labels).reshape(arrays[0].shape))

    extras = {name: mixed([own.extras[name] for own in views]) for name in forecast.extras}
    if forecast.has_errors and forecast.scenario is None:
        extras["past"] = mixed([own.past for own in views])
    result = replace(forecast, draws=mixed([own.draws for own in views]), extras=extras)
    if (given := forecast.scenario) is None:
        return result
    scenarios = [cast(Scenario, own.scenario) for own in views]
    scenario = replace(
        given,
        rows=_pick([own.rows for own in scenarios], labels),
        values={key: _pick([own.values[key] for own in scenarios], labels) for key in given.values},
        carried={key: mixed([own.carried[key] for own in scenarios]) for key in given.carried},
        _moves=((np.arange(count), cast(Regression, _MixedPast(scenarios, labels))),),
    )
    return replace(result, scenario=scenario)
