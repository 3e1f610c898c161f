"""From a forecast and some conditions to a scenario."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_tfr.data.about import about
from bayes_tfr.data.text import listing
from bayes_tfr.density.parameters import Values
from bayes_tfr.errors import InputError, warn
from bayes_tfr.inference.given.conditions import Condition, bounds_of
from bayes_tfr.inference.given.gaussian import condition_exactly
from bayes_tfr.inference.given.selection import Regression, Selection, condition_by_selection
from bayes_tfr.inference.paths import bounds_by_draw, paths_stream, underlying_paths, with_future_chance
from bayes_tfr.models.base import Paths, Target
from bayes_tfr.summaries import summarise

if TYPE_CHECKING:
    from bayes_tfr.inference.fit import Fit

FEWEST, FEW = 0.005, 0.05
"""With an effective share of the paths below these, a scenario is refused, or warned of."""
FAR_BEYOND, BEYOND = 0.5, 0.05
"""The same, for the share of a range that lies outside all the paths that a selection drew."""
_MOST_NOTED = 4


@dataclass(frozen=True, eq=False)
class Scenario:
    """What a forecast was given, and how well the model could meet it.

    Attributes
    ----------
    table
        By ``location`` and ``year``: the ``low`` and ``high`` ends of what was given, and the ``share_below`` their
        middle in the forecast without it.
    effective_paths
        How many independent draws the scenario is worth.
    rows
        For each path, the number of the fit's draw that it comes from.
    parameters
        The summary of the model's single parameters under the scenario.
    """

    table: pd.DataFrame
    effective_paths: float
    rows: np.ndarray
    parameters: pd.DataFrame
    _regression: Regression | None = None

    def _past(self, free: np.ndarray) -> np.ndarray:
        """The true past of the scenario's paths, from that of the fit's draws."""
        past = free[self.rows]
        if self._regression is None:
            return past
        return self._regression.move(past.reshape(len(past), -1)).reshape(past.shape)


def _parameters(fit: "Fit", values: Values, rows: np.ndarray) -> pd.DataFrame:
    names = [p.name for p in fit.space.free if not p.dims and not p.latent]
    drawn = np.array([values[name][rows] for name in names]).reshape(len(names), len(rows))
    return pd.DataFrame(summarise(drawn.T) if names else {}, pd.Index(names, name="parameter"))


def _notes(
    conditions: list[Condition], below: np.ndarray, effective: float, beyond: float, count: int
) -> list[str]:
    def place(share: float) -> str:
        return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"

    shown = [str(condition) for condition in conditions[:_MOST_NOTED]]
    more = f" and {len(conditions) - _MOST_NOTED} more" * (len(conditions) > _MOST_NOTED)
    lower = "; ".join(
        f"{place(share)} lie below {np.mean(condition.ends):.3g} in {condition.year}"
        + (f" for {condition.location}" if condition.location else "")
        for condition, share in zip(conditions[:_MOST_NOTED], below, strict=False)
    )
    notes = [
        f"This is a scenario, given {', '.join(shown)}{more}. Of the paths without it, "
        f"{lower}. It rests on {min(effective, count):,.0f} effective draws."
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


def _with_start(paths: Paths) -> np.ndarray:
    """The paths, and after their last year any simulated value at the origin, which is selected with them."""
    if "start" not in paths.extras:
        return paths.values
    return np.concatenate([paths.values, paths.extras["start"].values[..., None]], axis=-1)


def given_paths(
    fit: "Fit", values: Values, target: Target, free: Paths, conditions: list[Condition], seed: int
) -> tuple[Paths, Scenario]:
    """The paths under the `conditions`. `free` are those of the same `values` without them."""
    model: Any = fit.model
    data, count, rng = fit.data, len(free.values), paths_stream(model, fit.data, target, seed, "given")
    at = (np.searchsorted(target["year"], [condition.year for condition in conditions]),)
    if "location" in target:
        at = (pd.Index(target["location"]).get_indexer([condition.location for condition in conditions]), *at)  # type: ignore[assignment, arg-type]
    limits, bounds = bounds_of(model, data), bounds_by_draw(model.parameters(data), values)
    if model.is_gaussian(values):
        met = Selection(
            *condition_exactly(model, values, data, target["year"], conditions, limits, count, rng)
        )
    else:

        def again() -> np.ndarray:
            return _with_start(underlying_paths(model, values, data, target, count, rng, fit.method))

        first = again() if about(data).errors == "counts" else _with_start(free)
        met = condition_by_selection(first, again, at, conditions, limits, bounds, rng)
    paths, rows, effective, beyond, regression = met
    ends = np.array([condition.ends for condition in conditions])
    below = (free.values[:, *at] < ends.mean(axis=1)).mean(axis=0)
    if effective < max(FEWEST * count, 2) or beyond > FAR_BEYOND:
        raise InputError(
            f"The model finds {listing(conditions, _MOST_NOTED)} all but impossible: hardly any of its {count:,} draws "
            "comes near. Give fewer or wider conditions, more --draws, or priors or a model that allow it."
        )
    extras = {name: extra[rows] if "sample" in extra.dims else extra for name, extra in free.extras.items()}
    if "start" in extras:
        paths, extras["start"] = paths[..., :-1], extras["start"].copy(data=paths[..., -1])
    occurring = with_future_chance(paths, data, target, rng)
    occurring[:, *at] = paths[:, *at]
    names = [condition.location or about(data).location for condition in conditions]
    index = pd.MultiIndex.from_arrays(
        [names, [condition.year for condition in conditions]], names=["location", "year"]
    )
    table = pd.DataFrame({"low": ends[:, 0], "high": ends[:, 1], "share_below": below}, index).sort_index()
    notes = [*_notes(conditions, below, effective, beyond, count), *free.notes]
    scenario = Scenario(table, min(effective, count), rows, _parameters(fit, values, rows), regression)
    return replace(free, values=occurring, notes=notes, extras=extras), scenario
