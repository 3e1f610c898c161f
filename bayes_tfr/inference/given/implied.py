"""Conditions on what a path implies: a span's average, the mean age, a cohort's fertility, a region's TFR.

Each is a number that goes with every path. The paths that come near are used several times, and a regression
closes the gap, in the TFR and in the other paths that are carried with it.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayes_tfr.data.text import listing
from bayes_tfr.density.links import Link
from bayes_tfr.draws import as_rows
from bayes_tfr.errors import InputError
from bayes_tfr.inference.given.conditions import Condition
from bayes_tfr.inference.given.scenario import as_scenario, is_met, with_start
from bayes_tfr.inference.given.selection import Selection, condition_by_resampling
from bayes_tfr.models.seeds import stream

if TYPE_CHECKING:
    from bayes_tfr.inference.period_forecast import PeriodForecast

type Carried = Mapping[tuple[str, str], xr.DataArray]
_REACH = (0.01, 0.99)
_ROUNDS = 20


def measured(paths: xr.DataArray, condition: Condition) -> np.ndarray:
    """Each of one location's `paths` in the year of a `condition`, or its average over the span."""
    return as_rows(paths.sel(year=slice(condition.first, condition.year))).mean(axis=1)


def _meet_spans(paths: xr.DataArray, values: Mapping[Condition, np.ndarray]) -> None:
    """The regression is on the log scale, so averages are off by a trifle. Scale, in place, the years not given."""
    years = paths["year"].values
    free = ~np.isin(years, [own.year for own in values if own.since is None])
    spans = [(own, (years >= own.first) & (years <= own.year)) for own in values if own.since]
    for own, inside in spans * _ROUNDS:
        gap = values[own].reshape(paths.shape[:2]) * inside.sum() - paths.values[..., inside].sum(axis=-1)
        moved = paths.values[..., inside & free]
        paths.values[..., inside & free] = moved * (1 + gap[..., None] / moved.sum(axis=-1, keepdims=True))


def _out_of_reach(values: Mapping[Condition, np.ndarray]) -> InputError:
    reach = "; ".join(
        "{}: {:.4g} to {:.4g}".format(own.what, *np.quantile(found, _REACH)) for own, found in values.items()
    )
    return InputError(
        f"Hardly any path can meet {listing(values)}. This much can be met, one condition at a time: {reach}. Give "
        "values in that range, fewer conditions, or priors or a model that allow them."
    )


def given_implied(
    forecast: "PeriodForecast", values: Mapping[Condition, np.ndarray], carried: Carried | None = None
) -> "PeriodForecast":
    """The forecast under further conditions, each with its `values` by path.

    `carried` are paths by location and measure, which the scenario keeps for the steps that follow.
    """
    earlier = forecast.scenario
    carried = {**(earlier.carried if earlier else {}), **(carried or {})}
    ranges = {c: x for c, x in (earlier.values if earlier else {}).items() if not c.is_point}
    conditions = sorted({**ranges, **values}, key=lambda condition: not condition.is_point)
    tfr = with_start(as_rows(forecast.draws), forecast.extras.get("start"))
    parts = [
        np.column_stack([{**ranges, **values}[c] for c in conditions]),
        tfr,
        *map(as_rows, carried.values()),
    ]
    table = np.hstack([part.reshape(len(tfr), -1) for part in parts])
    if (np.ptp(parts[0], axis=0) < 1e-9).any():
        raise _out_of_reach(values)
    rng = stream(forecast.seed, forecast.data, f"given {conditions}")
    at, every = (np.arange(len(conditions)),), list(range(len(conditions)))
    met = condition_by_resampling(table, at, conditions, [Link()], rng, every)
    if not is_met(met):
        raise _out_of_reach(values)
    ends = np.cumsum([part[0].size for part in parts])[:-1]
    targets, tfr, *moved = (
        new.reshape(old.shape) for new, old in zip(np.split(met.paths, ends, axis=1), parts, strict=True)
    )
    if forecast.fit is not None:
        (low, high), old = forecast.fit.block.limits, parts[1][met.rows]
        tfr = np.clip(tfr, np.minimum(low, old), np.maximum(high, old))
    carried = {
        key: x.copy(data=new.reshape(x.shape)) for (key, x), new in zip(carried.items(), moved, strict=True)
    }
    reached = dict(zip(conditions, targets.T, strict=True))
    result = as_scenario(forecast, values, Selection(np.ascontiguousarray(tfr), *met[1:]), reached)
    assert result.scenario is not None
    everything = result.scenario.values
    for name in {condition.location for condition in everything if condition.since}:
        paths = carried.get((name, "tfr"), result.draws)
        on_tfr = {c: x for c, x in everything.items() if c.location == name and c.measure == "tfr"}
        _meet_spans(paths.sel(location=name) if "location" in paths.dims else paths, on_tfr)
    return replace(result, scenario=replace(result.scenario, carried=carried))
