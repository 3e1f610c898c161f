"""From a forecast and some conditions to a scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.data.about import about
from bayes_tfr.data.text import chance, listing
from bayes_tfr.density.links import Link
from bayes_tfr.draws import as_rows
from bayes_tfr.errors import InputError, warn
from bayes_tfr.inference.given.conditions import Condition, unplaced
from bayes_tfr.inference.given.gaussian import condition_exactly
from bayes_tfr.inference.given.selection import (
    Regression,
    Selection,
    condition_by_resampling,
    condition_by_selection,
)
from bayes_tfr.inference.paths import paths_stream, underlying_paths, with_future_chance, with_past
from bayes_tfr.models.seeds import stream
from bayes_tfr.summaries import summarise

if TYPE_CHECKING:
    from bayes_tfr.inference.fit import Fit
    from bayes_tfr.inference.period_forecast import PeriodForecast

FEWEST, FEW = 0.005, 0.05
"""With an effective share of the paths below these, a scenario is refused, or warned of."""
FAR_BEYOND, BEYOND = 0.5, 0.05
"""The same, for the share of a range that lies outside all the paths that a selection drew."""
_LEAD = "This is a scenario"
_MOST_NOTED = 4
_MOST_WEIGHED = 3
_SMOOTH = (
    f"The given values are smoother than a real path. Only {_MOST_WEIGHED} of the years inform the parameters, so that "
    "the smoothness is not taken for evidence."
)


@dataclass(frozen=True, eq=False)
class Scenario:
    """What a forecast was given, and how well the model could meet it.

    Attributes
    ----------
    table
        By ``location`` and ``year``: the ``low`` and ``high`` ends of what was given, and the ``share_below`` their
        middle in the forecast without it; the ``measure``, and the ``first`` year of an average.
    effective_paths
        How many independent draws the scenario is worth.
    rows
        For each path, the number of the draw that it comes from.
    parameters
        The summary of the model's single parameters under the scenario.
    values
        Each condition's value on each path.
    carried
        Other paths that the conditions moved, by location and measure, for the steps that follow.
    """

    table: pd.DataFrame
    effective_paths: float
    rows: np.ndarray
    parameters: pd.DataFrame
    values: Mapping[Condition, np.ndarray] = field(default_factory=dict)
    carried: Mapping[tuple[str, str], xr.DataArray] = field(default_factory=dict)
    _below: Mapping[Condition, float] = field(default_factory=dict)
    _moves: tuple[tuple[np.ndarray, Regression | None], ...] = ()

    def _past(self, past: np.ndarray) -> np.ndarray:
        """The true past of the scenario's paths, from that of the fit's draws."""
        for rows, regression in self._moves:
            past = past[rows]
            if regression is not None:
                past = regression.move(past.reshape(len(past), -1)).reshape(past.shape)
        return past

    def tables(self, location: str) -> dict[str, pd.DataFrame]:
        """What was given for one location, if anything, and the parameters."""
        if location not in self.table.index:
            return {}
        given = {
            "scenario": self.table.loc[[location]].droplevel(0).assign(effective_paths=self.effective_paths)
        }
        return given | ({"scenario_parameters": self.parameters} if len(self.parameters) else {})  # type: ignore[return-value]


def _parameters(fit: "Fit | None", rows: np.ndarray) -> pd.DataFrame:
    values = fit.values(len(rows)) if fit else {}
    names = fit.space.singles if fit else []
    drawn = np.array([values[name][rows] for name in names]).reshape(len(names), len(rows))
    return pd.DataFrame(summarise(drawn.T) if names else {}, pd.Index(names, name="parameter"))


def _notes(below: Mapping[Condition, float], effective: float, beyond: float, count: int) -> list[str]:
    def place(own: Condition) -> str:
        return f"{chance(below[own])} lie below {np.mean(own.ends):.3g} " + f"as {own.what}".removeprefix(
            "as the TFR "
        )

    conditions = list(below)
    shown = conditions[:_MOST_NOTED]
    more = f" and {len(conditions) - _MOST_NOTED} more" if len(conditions) > _MOST_NOTED else ""
    notes = [
        f"{_LEAD}, given {', '.join(map(str, shown))}{more}. Of the paths without it, "
        f"{'; '.join(map(place, shown))}. It rests on {effective:,.0f} effective draws."
    ]
    doubts = []
    if effective < FEW * count:
        doubts.append(
            f"The model finds the scenario unlikely, and only {effective:.0f} draws support it. Raise --draws."
        )
    if beyond > BEYOND:
        doubts.append(
            f"{beyond:.0%} of a given range lies beyond every path that the model drew, so those paths are "
            "extrapolated. Narrow the range, or choose priors or a model that allow it."
        )
    for doubt in doubts:
        warn(doubt)
    return [*notes, *(f"Warning: {doubt}" for doubt in doubts)]


def with_start(paths: np.ndarray, start: xr.DataArray | None) -> np.ndarray:
    """The paths, and after their last year any simulated value at the origin, which is selected with them."""
    return (
        paths
        if start is None
        else np.concatenate([paths, start.values.reshape(*paths.shape[:-1], 1)], axis=-1)
    )


def _by_model(
    forecast: "PeriodForecast",
    conditions: list[Condition],
    at: tuple,
    rng: np.random.Generator,
    weighed: list[int],
) -> Selection:
    """The fit draws further paths, or conditions its own exactly."""
    fit, target = forecast.fit, forecast.target
    assert fit is not None and target is not None
    block, count = fit.block, fit.count
    values = with_past(block, fit.values(), target, count, forecast.seed)
    process: Any = block.process(values)
    if process.stands_for("is_gaussian", "simulate") and process.is_gaussian():
        return Selection(
            *condition_exactly(process, target["year"], conditions, block.limits, count, rng, weighed)
        )

    def again() -> np.ndarray:
        paths = underlying_paths(block, values, target, count, rng, fit.method)
        return with_start(paths.values, paths.extras.get("start"))

    has_chance = about(fit.data).errors == "counts"
    first = again() if has_chance else with_start(as_rows(forecast.draws), forecast.extras.get("start"))
    bounds = [block.bounds(values, name) for name in forecast.locations]
    return condition_by_selection(first, again, at, conditions, block.limits, bounds, rng, weighed)


def _by_resampling(
    forecast: "PeriodForecast",
    conditions: list[Condition],
    at: tuple,
    rng: np.random.Generator,
    weighed: list[int],
) -> Selection:
    paths, bounds = (
        with_start(as_rows(forecast.draws), forecast.extras.get("start")),
        [Link()] * len(forecast.locations),
    )
    return condition_by_resampling(paths, at, conditions, bounds, rng, weighed)


def _spread_out(conditions: list[Condition]) -> list[int]:
    """The positions of a few conditions of each location, evenly spaced up to its last year."""
    kept = []
    for location in {condition.location for condition in conditions}:
        own = sorted((c.year, at) for at, c in enumerate(conditions) if c.location == location)
        kept += [part[-1, 1] for part in np.array_split(own, min(_MOST_WEIGHED, len(own)))]
    return sorted(kept)


def _is_central(free: np.ndarray, ends: np.ndarray) -> bool:
    """Whether the given values lie no farther from the `free` paths' centre than most of those do themselves."""
    gaps = np.vstack([ends.mean(axis=1), free]) - free.mean(axis=0)
    distance = (gaps @ np.linalg.pinv(np.cov(gaps[1:].T), hermitian=True) * gaps).sum(axis=1)
    return bool(distance[0] <= np.quantile(distance[1:], 0.9))


def conditioned(forecast: "PeriodForecast", conditions: list[Condition]) -> "PeriodForecast":
    """The forecast under `conditions`, which are `checked`."""
    fit, target, several = forecast.fit, forecast.target, "location" in forecast.draws.dims
    if fit and target and "location" in target and not several:  # one location of a fit that pools
        own = [replace(condition, location=forecast.location) for condition in conditions]
        return conditioned(fit.simulate(target, forecast.seed), own).select(forecast.location)
    conditions = conditions if several else unplaced(conditions)
    if yearly := [own for own in conditions if not own.since]:
        forecast = _given_years(forecast, yearly)
    if spans := [own for own in conditions if own.since]:
        from bayes_tfr.inference.given.implied import given_implied, measured

        values = {own: measured(forecast._at(own.location).draws, own) for own in spans}
        forecast = given_implied(forecast, values)
    return forecast


def _given_years(forecast: "PeriodForecast", conditions: list[Condition]) -> "PeriodForecast":
    fit, target, several = forecast.fit, forecast.target, "location" in forecast.draws.dims
    free = as_rows(forecast.draws)
    at: tuple = (
        np.searchsorted(forecast.draws["year"].values, [condition.year for condition in conditions]),
    )
    if several:
        at = (pd.Index(forecast.locations).get_indexer(pd.Index([own.location for own in conditions])), *at)
    rng = (
        paths_stream(fit.block, target, forecast.seed, "given")
        if fit and target
        else stream(forecast.seed, forecast.data, "given")
    )
    count, ends = len(free), np.array([condition.ends for condition in conditions])
    meet, smooth = partial(_by_model if target else _by_resampling, forecast, conditions, at, rng), []
    met = meet(list(range(len(conditions))))
    if (
        met.effective < FEW * count
        and len(few := _spread_out(conditions)) < len(conditions)
        and _is_central(free[:, *at], ends)
    ):
        met, smooth = meet(few), [_SMOOTH]
    if not is_met(met):
        reach = "; ".join(
            "{:.3g} to {:.3g} in {}".format(*np.quantile(found, [0.001, 0.999]), own.year)
            for own, found in zip(conditions[:_MOST_NOTED], free[:, *at].T, strict=False)
        )
        raise InputError(
            f"The model finds {listing(conditions, _MOST_NOTED)} all but impossible: hardly any of its {count:,} draws "
            f"comes near. They run from {reach}. Give fewer or wider conditions, more --draws, or priors or a model "
            "that allow it."
        )
    given, years = met.paths[:, *at], slice(free.shape[-1])
    if target:
        met.paths[..., years] = with_future_chance(met.paths[..., years], forecast.data, target, rng)
        met.paths[:, *at] = given
    before, after = (dict(zip(conditions, found.T, strict=True)) for found in (free[:, *at], given))
    return as_scenario(forecast, before, met, after, smooth)


def is_met(met: Selection) -> bool:
    """Whether enough paths came near enough."""
    return met.effective >= max(FEWEST * len(met.rows), 2) and met.beyond <= FAR_BEYOND


def with_paths(forecast: "PeriodForecast", paths: np.ndarray, rows: np.ndarray) -> "PeriodForecast":
    """The forecast with `paths` laid out as by `with_start`, which come from its draws in `rows`."""

    def like(old: xr.DataArray, new: np.ndarray) -> xr.DataArray:
        return old.copy(data=new.reshape(old.shape))

    extras = {
        name: like(x, as_rows(x)[rows]) if "draw" in x.dims else x for name, x in forecast.extras.items()
    }
    if "start" in extras:
        paths, extras["start"] = paths[..., :-1], like(extras["start"], paths[..., -1])
    return replace(forecast, draws=like(forecast.draws, paths), extras=extras)


def as_scenario(
    forecast: "PeriodForecast",
    before: Mapping[Condition, np.ndarray],
    met: Selection,
    after: Mapping[Condition, np.ndarray],
    notes: Sequence[str] = (),
) -> "PeriodForecast":
    """The `forecast` with the paths that `met` some new conditions, whose values by path were those `before`."""
    count = len(met.rows)
    earlier = forecast.scenario or Scenario(pd.DataFrame(), count, np.arange(count), pd.DataFrame())
    values = {own: found[met.rows] for own, found in earlier.values.items()} | dict(after)
    below = dict(earlier._below) | {own: float(np.mean(x < np.mean(own.ends))) for own, x in before.items()}
    table = pd.DataFrame(
        [
            (own.location or forecast.location, own.year, *own.ends, share, own.measure, own.first)
            for own, share in below.items()
        ],
        columns=["location", "year", "low", "high", "share_below", "measure", "first"],
    )
    effective = min(met.effective, count)
    if forecast.scenario:  # each selection adds to the Monte Carlo variance
        effective = 1 / (1 / effective + 1 / earlier.effective_paths)
    rows, older = earlier.rows[met.rows], [note for note in forecast.notes if not note.startswith(_LEAD)]
    return replace(
        with_paths(forecast, met.paths, met.rows),
        notes=[*_notes(below, effective, met.beyond, count), *notes, *older],
        baseline=forecast.baseline or forecast,
        scenario=Scenario(
            table.set_index(["location", "year"]).sort_index(),
            effective,
            rows,
            _parameters(forecast.fit, rows),
            values,
            _below=below,
            _moves=(*earlier._moves, (met.rows, met.regression)),
        ),
    )
