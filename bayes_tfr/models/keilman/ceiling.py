"""What Keilman's models share: future paths that are kept only if they stay inside bounds.

The ceiling is a judgement about the future. The history does not inform it, and may lie above it. Each draw
of the parameters yields one surviving path, so survival does not re-weight them.
"""

import numpy as np
import xarray as xr

from bayes_tfr.density import kalman
from bayes_tfr.density.parameters import Limit, Parameter, Values
from bayes_tfr.models.base import Paths, Target
from bayes_tfr.models.period_base import extreme, proven
from bayes_tfr.models.state_space import StateSpaceModel, start_of
from bayes_tfr.priors import Belief
from bayes_tfr.theory.bounded_paths import ATTEMPTS, GaussianPaths, keep_inside

# No country's TFR has been this low, so a median below it says more about the model than the country.
_COLLAPSE = 0.5


def floor_parameter(belief: Belief, data: xr.Dataset) -> Parameter:
    """The floor, which lies under every observation."""
    return Parameter("floor", belief, low=0, closed=True, held=True, data_high=extreme(data, "lowest"))


def ceiling_parameters(belief: Belief, limit: Limit) -> list[Parameter]:
    """The ceiling, which lies over `limit`, unless it is left out."""
    return [] if belief is None else [Parameter("ceiling", belief, low=0, held=True, data_low=limit)]


def ceiling_of(values: Values) -> dict[str, np.ndarray]:
    """The barriers of a model whose link keeps its floor."""
    return {"ceiling": values["ceiling"]} if "ceiling" in values else {}


def free_paths(
    model: StateSpaceModel, values: Values, data: xr.Dataset, years: np.ndarray, count: int
) -> GaussianPaths:
    """The law of each draw's free paths, on the link's scale."""
    system, state = model.system(values, data), model.filtered(values, data)
    transition = kalman.as_array(system.transition, count)
    rows = [np.broadcast_to(np.eye(transition.shape[1])[0], transition.shape[:2])]
    for _ in years:
        rows.append(np.einsum("si,sij->sj", rows[-1], transition))
    effects = np.stack(rows, axis=1)  # of the state now, on the series 0, 1, ... steps later
    variances, directions = np.linalg.eigh(kalman.as_array(state.covariance, count))
    unknown = (directions * np.sqrt(np.maximum(variances, 0))[:, None])[..., variances.max(axis=0) > 1e-12]
    trend = kalman.as_array([model.trend(values, data, year) for year in years], count)
    return GaussianPaths(
        trend + np.einsum("shi,si->sh", effects[:, 1:], kalman.as_array(state.mean, count)),
        np.einsum("shi,si->sh", effects[:, :-1], kalman.as_array(system.loading, count)[..., 0]),
        effects[:, 1:] @ unknown,
    )


def paths_inside(
    model: StateSpaceModel,
    barriers: dict[str, np.ndarray],
    values: Values,
    data: xr.Dataset,
    target: Target,
    count: int,
    rng: np.random.Generator,
) -> Paths:
    """For each draw, one path of `model` that stays inside the `barriers`: its ``floor`` and ``ceiling``."""
    years, link = target["year"], model.link(values)
    if not barriers:
        free = StateSpaceModel.simulate(model, values, data, target, count, rng, "bayes")
        return Paths(free.values, collapse_notes(free.values, years))
    with np.errstate(divide="ignore"):  # a floor of 0 is infinitely far on the log scale
        scaled = {name: link.forward(bound) for name, bound in barriers.items()}
    kept = keep_inside(
        free_paths(model, values, data, years, count),
        scaled.get("floor", -np.inf),
        scaled.get("ceiling", np.inf),
        link.forward(start_of(values, data)),
        rng,
    )
    paths = np.ascontiguousarray(link.inverse(kept.paths.T).T)
    rule = " and ".join(
        {"floor": "above the floor", "ceiling": "under the ceiling"}[name] for name in barriers
    )
    notes = [
        f"Every year is conditioned on staying {rule} through {years[-1]}, checked once a step. "
        f"{percent(kept.rejected)} of {count:,} free paths were rejected and drawn again."
    ]
    if kept.rescued:
        notes.append(
            f"For {kept.rescued:,} draws, {ATTEMPTS} attempts gave no surviving path. Each got one of "
            "its own by Hamiltonian Monte Carlo, from the same distribution."
        )
    return Paths(paths, notes + collapse_notes(paths, years))


def last_value(data: xr.Dataset) -> Limit:
    """The last TFR, less what its error allows, as the limit of a ceiling."""
    what = f"the last TFR, {float(data['tfr'][-1]):.4g} in {int(data['year'][-1])}"
    return Limit(float(proven(data, "highest")[-1]), what, "Raise it, or leave it out with ceiling=none.")


def percent(share: float) -> str:
    """A share that is not rounded to all or nothing unless it is."""
    return "Over 99.9%" if 0.999 < share < 1 else "Under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def collapse_notes(paths: np.ndarray, years: np.ndarray) -> list[str]:
    """A warning if the median path falls to where no country has been."""
    median = np.median(paths, axis=0)
    return [
        f"Warning: the median TFR falls below {_COLLAPSE} in {year}, lower than any country's has been. "
        "Nothing in this model stops a fall, and a ceiling keeps the falling paths. Forecast fewer years, "
        "or set a floor."
        for year in years[(median < _COLLAPSE) & (median[0] >= _COLLAPSE)][:1]
    ]
