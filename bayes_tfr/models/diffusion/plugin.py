"""The plug-in estimates of Myrskylä and Goldstein (2011), and their forecasts in closed form."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayes_tfr.density.optimise import Estimate, maximum_likelihood
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.density.space import Space
from bayes_tfr.models.base import ClosedForm, Target
from bayes_tfr.models.diffusion.form import Form, cohort_drifts
from bayes_tfr.models.diffusion.paths import Rules, on_ages
from bayes_tfr.models.diffusion.screening import last_index
from bayes_tfr.models.diffusion.steps import Steps
from bayes_tfr.theory import diffusion_process as process
from bayes_tfr.theory.diffusion_variance import Approximation, predict_walk

MIN_SIGMA = 1e-4
"""A curve without any shocks would make the likelihood infinite."""
_MAX_CORRELATION = 0.99


def estimate(
    parameters: Sequence[Parameter], likelihood: Callable[[Values], Any], data: xr.Dataset, form: Form
) -> Estimate:
    """Equation 5 and the grid search, where they apply. The rest maximises the likelihood.

    Drift by age has no estimator in the paper. Its plug-in estimate is the posterior mode.
    """
    steps, space = Steps.of(data), Space(parameters)
    g, values = data["g"].values[steps.fitted], space.quantiles()
    if "infecundity" not in space.fixed:
        values["infecundity"] = process.estimate_infecundity(
            g, steps.ages, form.onset, process.INFECUNDITY_GRID[1:]
        )

    estimators = {} if "infecundity" in space.fixed else {"infecundity": "the paper's grid search"}

    def maximise(names: set[str], *, penalised: bool) -> Estimate:
        treated = [
            p if p.name in names else replace(p, belief=values[p.name], closed=True) for p in parameters
        ]
        found = maximum_likelihood(treated, likelihood, penalised=penalised)
        return replace(found, estimators=estimators | found.estimators)

    if steps.level == "age":
        return maximise(set(values) - {"infecundity"}, penalised=True)
    walks = _estimate_walks(
        g, steps, process.drift_multipliers(steps.ages, values["infecundity"], form.onset), space
    )
    values |= walks.values
    estimators |= dict.fromkeys(walks.values, "the paper's moments")
    if not (form.p or form.q):
        return Estimate(values, walks.errors, estimators)
    names = {"sigma", "ar", "ma", "ar_partial", "ma_partial", "correlation"}
    return maximise(names | ({"drift"} if steps.level == "separate" else set()), penalised=False)


def _estimate_walks(g: np.ndarray, steps: Steps, multipliers: np.ndarray, space: Space) -> Estimate:
    """The free ones among the drifts, their spread, sigma and the correlation."""
    known = space.fixed.get("drift") if steps.level == "separate" else None
    given = [None] * len(g) if known is None else np.broadcast_to(known, len(g))
    walks = [process.estimate_walk(row, multipliers, drift) for row, drift in zip(g, given, strict=True)]
    drift, sigma, information = (
        np.array([getattr(w, name) for w in walks]) for name in ("drift", "sigma", "information")
    )
    correlation = process.estimate_correlation(
        [walk.residuals for walk in walks], steps.cohorts[steps.fitted]
    )
    found: Values = {"correlation": np.clip(np.nan_to_num(correlation), 0, _MAX_CORRELATION)}
    if steps.level == "separate":
        found |= {"drift": drift, "sigma": np.maximum(sigma, MIN_SIGMA)}
        error = space.fixed.get("sigma", found["sigma"]) / np.sqrt(information)
    else:
        pooled = np.sqrt(np.average(sigma**2, weights=np.isfinite(g).sum(axis=1) - 2))
        found["sigma"] = space.fixed.get("sigma", max(pooled, MIN_SIGMA))
        shrunk, error = _shrink(drift, found["sigma"] ** 2 / information, space.fixed)
        found |= shrunk
    values = {p.name: np.reshape(found[p.name], p.shape)[()] for p in space.free if p.name in found}
    return Estimate(
        values, {"drift": np.reshape(error, np.shape(values["drift"]))} if "drift" in values else {}
    )


def _shrink(drifts: np.ndarray, variances: np.ndarray, fixed: Values) -> tuple[Values, float]:
    """The cohorts' shared distribution by moments (DerSimonian and Laird), and the error of its mean."""
    weights = 1 / variances
    excess = weights @ (drifts - np.average(drifts, weights=weights)) ** 2 - (drifts.size - 1)
    moment = np.sqrt(excess / (weights.sum() - weights @ weights / weights.sum())) if excess > 1e-9 else 0.0
    spread = fixed.get("drift_spread", moment)
    weights = 1 / (variances + spread**2)
    mean = fixed.get("drift", np.average(drifts, weights=weights))
    found = {"drift": mean, "drift_spread": spread, "drift_offset": spread * weights * (drifts - mean)}
    return found, float(weights.sum() ** -0.5)


def closed_form(
    values: Values, data: xr.Dataset, target: Target, form: Form, rules: Rules, approximation: Approximation
) -> ClosedForm:
    """Normal intervals around the predicted curves, cut at the last observed value and at the ceiling."""
    steps, size = Steps.of(data), target["age"].size
    wanted = np.searchsorted(steps.cohorts, target["cohort"])
    g, known = on_ages(data, "g", size), on_ages(data, "cumulative", size)
    drifts = cohort_drifts(values) if steps.level == "shared" else values["drift"]
    drifts, sigmas = (np.broadcast_to(np.ravel(x), steps.fitted.shape) for x in (drifts, values["sigma"]))
    multipliers = process.drift_multipliers(target["age"], values["infecundity"][0], form.onset)
    floor = np.fmax.accumulate(known[wanted, :size], axis=1)
    mean, sd = floor.copy(), 0 * floor
    for place, row in enumerate(wanted):
        last, last_g, member = last_index(known[row]), last_index(g[row]), np.searchsorted(steps.fitted, row)
        if last >= size - 1 or row not in steps.fitted:
            continue
        with np.errstate(all="ignore"):  # a curve that diverges is held at the ceiling below
            prediction = predict_walk(
                rules.curve,
                known[row, last],
                g[row, last_g],
                drifts[member] * multipliers[last_g + 1 :],
                sigmas[member],
                gap=int(last - last_g),
                midpoint=rules.midpoint,
                linearisation=steps.linearisation,
                approximation=approximation,
            )
        held = prediction.mean >= rules.ceiling
        mean[place, last + 1 :] = np.where(held, rules.ceiling, prediction.mean)
        sd[place, last + 1 :] = np.where(held, 0.0, np.sqrt(prediction.variance))
    ceiling = np.maximum(floor, rules.ceiling)

    def cdf(x: float) -> np.ndarray:
        normal = np.where(sd > 0, special.ndtr((x - mean) / np.where(sd > 0, sd, 1.0)), x >= mean)
        return np.where(x < floor, 0.0, np.where(x >= ceiling, 1.0, normal))

    return ClosedForm(mean, sd, lambda q: np.clip(mean + special.ndtri(q) * sd, floor, ceiling), cdf)
