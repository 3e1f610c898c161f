"""The walks that a threshold is found for: from stated values, or from a fit."""

from itertools import product
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_tfr.errors import InputError
from bayes_tfr.models.keilman.integrated_walk import IntegratedWalk
from bayes_tfr.models.keilman.walk import BoundedWalk
from bayes_tfr.models.requests import MAX_HORIZON, whole_number
from bayes_tfr.models.seeds import check_seed
from bayes_tfr.theory.thresholds import Walks

if TYPE_CHECKING:
    from bayes_tfr.inference.fit import Fit

# An integrated walk's exact threshold takes a simulation for each draw, so fewer draws are used.
_SIMULATED_DRAWS = 500
_STATED_PATHS = 20_000
# Beyond this variance of the log, the free moments are many powers of ten and a threshold says nothing.
_WIDEST = 100.0


def _numbers(name: str, value: Any, *, positive: bool = False, several: bool = False) -> list[float]:
    values = list(value) if several and np.ndim(value) == 1 and len(value) else [value]
    for number in values:
        if not isinstance(number, Real) or not np.isfinite(float(number)) or (positive and number <= 0):
            raise InputError(
                f"The {name} {number} is not a {'positive' if positive else 'finite'} number. Give one."
            )
    return [float(number) for number in values]


def stated_walks(approximation: str | None, seed: int, **stated: Any) -> Walks:
    """A walk for each combination of the stated variances and increments."""
    if missing := [name for name in ("start", "variance", "years") if stated[name] is None]:
        raise InputError(
            f"A threshold needs data, or else start, variance and years, and {missing[0]} is missing. "
            "Keilman (2002) has start 1.851, variance 0.0008 and years 50."
        )
    (start,), (floor,) = (
        _numbers("start", stated["start"], positive=True),
        _numbers("floor", stated["floor"] or 0),
    )
    if floor < 0:
        raise InputError(f"The floor {floor:g} is negative, which no TFR is. Use 0 or more.")
    integrated = stated["increment"] is not None
    increments = _numbers("increment", stated["increment"], several=True) if integrated else [0.0]
    variances = _numbers("variance", stated["variance"], positive=True, several=True)
    variance, increment = np.array(list(product(variances, increments))).T
    steps, floors = whole_number("years", stated["years"], 1, MAX_HORIZON), np.full_like(variance, floor)
    return Walks(
        start, steps, variance, floors, increment if integrated else None, approximation, seed, _STATED_PATHS
    )


def fitted_walks(
    fit: "Fit", steps: int, approximation: str | None, seed: int | None
) -> tuple[Walks, list[str]]:
    """A walk for each posterior draw, or one for the plug-in estimate, and notes."""
    model, values, notes = fit.model, fit.values(), []
    if not isinstance(model, BoundedWalk | IntegratedWalk):
        raise InputError(
            f"Thresholds are for the models 'walk' and 'integrated-walk', not '{model.name}'. Fit one."
        )
    increment = model.filtered(values, fit.data).mean[1] if isinstance(model, IntegratedWalk) else None
    if isinstance(model, BoundedWalk) and model.barrier == "yearly":
        notes.append("The ceiling is watched continuously here, unlike in the fit's forecasts.")
    start, seed = model.anchors(fit.data)["last"], fit.seed if seed is None else check_seed(seed)
    approximation = approximation or model.approximation
    walks = Walks(start, steps, values["sigma"] ** 2, values["floor"], increment, approximation, seed)
    if fit.method == "plugin":
        return walks.thinned(1), notes
    return walks.thinned(_SIMULATED_DRAWS) if walks.simulated else walks, notes


def check_walks(walks: Walks, share: float) -> None:
    """Refuse an approximation of the other walk, and cases whose threshold cannot be told."""
    integrated, steps = walks.increment is not None, walks.steps
    kind, printed = ("integrated walk", "recursion") if integrated else ("walk", "lognormal")
    if walks.approximation not in (None, printed):
        raise InputError(
            f"The {kind} has no approximation {walks.approximation!r}. Use {printed}, or leave it out."
        )
    if walks.simulated and share < 0.5:
        raise InputError(f"The share {share:g} is too low for a simulated threshold. Choose 0.5 or more.")
    if (widest := walks.free_log_variance.max()) > _WIDEST:
        raise InputError(
            f"There is no useful threshold {steps} steps ahead: the free {kind}'s log has a variance of "
            f"{widest:,.0f} there, so its moments rest on absurd TFRs. Choose a nearer year"
            + (
                ", or the paper's approximation, recursion."
                if walks.simulated
                else ", or a smaller variance."
            )
        )
