"""From a resolved model and its prepared data to a `Fit`, by either method."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from bayes_tfr.density.parameters import Space
from bayes_tfr.density.posterior import log_posterior
from bayes_tfr.errors import ConvergenceWarning, InputError, PriorError, warn
from bayes_tfr.fast.nuts import FastPathError
from bayes_tfr.inference import diagnostics
from bayes_tfr.inference.backends import Chains, fast_sampler, pymc_sampler, read_chains
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.groups import label_values
from bayes_tfr.inference.settings import Settings, check_draws, settings_for
from bayes_tfr.models.base import Model
from bayes_tfr.models.seeds import stream


def _cautions(model: Model, data: xr.Dataset, *more: str) -> list[str]:
    contradictions = (parameter.contradiction() for parameter in model.parameters(data))
    cautions = [*model.cautions(data), *filter(None, contradictions), *more]
    for caution in cautions:
        warn(caution)
    return cautions


def _sampled_groups(model: Model, data: xr.Dataset, space: Space, chains: Chains) -> dict[str, xr.Dataset]:
    posterior = label_values(model, data, space, chains.values, chains.statistics["diverging"].shape)
    stats = {name: (("chain", "draw"), array) for name, array in chains.statistics.items()}
    return {
        "posterior": posterior,
        "sample_stats": xr.Dataset(stats, {"chain": posterior["chain"], "draw": posterior["draw"]}),
        "diagnostics": diagnostics.measure(posterior),
    }


def _flagged(fit: Fit) -> Fit:
    if not fit.converged:
        warn(str(fit.convergence), ConvergenceWarning)
    return fit


def _sample_until_converged(
    model: Model, data: xr.Dataset, space: Space, settings: Settings, seed: int
) -> tuple[dict[str, xr.Dataset], Settings]:
    sample = (pymc_sampler if settings.backend == "pymc" else fast_sampler)(
        model, data, space, settings.whiten
    )
    rng, tries = stream(seed, data, "sampler"), []
    for _ in range(settings.attempts):
        chains = sample(settings, int(rng.integers(2**31))).thinned(settings.thin)
        groups = _sampled_groups(model, data, space, chains)
        state = diagnostics.worst(groups["diagnostics"], chains.statistics["diverging"])
        tries.append((state, groups, settings))
        too_short_to_judge = (
            state.draws < 2 * diagnostics.MIN_ESS and state.r_hat < 1.1 and not state.divergences
        )
        if state.converged or too_short_to_judge:
            break
        accept = 1 - (1 - settings.target_accept) / (4 if state.divergences else 1.5)
        slow = state.r_hat > diagnostics.MAX_R_HAT or state.ess_bulk < diagnostics.MIN_ESS
        settings = replace(
            settings, tune=settings.tune * 2, target_accept=accept, thin=settings.thin * (1 + slow)
        )
    _, groups, used = min(
        tries, key=lambda t: (t[0].r_hat > 1.05, len(t[0].problems), t[0].divergences, t[0].r_hat)
    )
    return groups, used


def _backend(space: Space, asked: str) -> str:
    if asked == "fast" and space.foreign:
        first = space.foreign[0]
        raise PriorError(
            f"The fast backend cannot take the prior {first.belief!r} of the {first.label}. "
            "Use backend auto or pymc, or one of the families that `bayes-tfr priors` lists."
        )
    return asked if asked != "auto" else "pymc" if space.foreign else "fast"


def fit_bayes(model: Model, data: xr.Dataset, seed: int, given: dict[str, Any]) -> Fit:
    """Sample the posterior. With every parameter fixed there is nothing to sample, and the fit only simulates."""
    asked, space = settings_for(model, given, data), Space(model.parameters(data))
    check_draws(asked, space.size)
    settings, cautions = replace(asked, backend=_backend(space, asked.backend)), _cautions(model, data)
    if not space.free:
        shape = (settings.chains, settings.draws)
        drawn = label_values(model, data, space, space.complete({}, shape[0] * shape[1]), shape)
        return Fit(model, data, "bayes", seed, asdict(settings), {"posterior": drawn}, cautions)
    try:
        groups, settings = _sample_until_converged(model, data, space, settings, seed)
    except FastPathError as error:
        if asked.backend == "fast":
            raise FastPathError(f"{error} Use backend auto or pymc.") from error
        cautions.append(f"{error} PyMC sampled in its place, which gives the same posterior more slowly.")
        warn(cautions[-1])
        groups, settings = _sample_until_converged(model, data, space, replace(asked, backend="pymc"), seed)
    return _flagged(Fit(model, data, "bayes", seed, asdict(settings), groups, cautions))


def adopt(model: Model, data: xr.Dataset, idata: xr.DataTree, name: str, seed: int) -> Fit:
    """Wrap a posterior that was sampled elsewhere."""
    space = Space(model.parameters(data))
    if "posterior" not in getattr(idata, "children", ()) or not space.free:
        raise InputError("adopt needs the result of pm.sample, for a model with at least one prior.")
    from bayes_tfr.models.fingerprint import check_origin

    unsure = check_origin(model, data, idata, name)
    chains = read_chains(
        idata, space, log_posterior(space, model.likelihood(data), model.gradient(data)), name
    )
    count, draws = chains.statistics["diverging"].shape
    settings, groups = (
        {"chains": count, "draws": draws, "backend": "adopted"},
        _sampled_groups(model, data, space, chains),
    )
    return _flagged(Fit(model, data, "bayes", seed, settings, groups, _cautions(model, data, *unsure)))


def fit_plugin(model: Model, data: xr.Dataset, seed: int, draws: int | None) -> Fit:
    """Estimate one point."""
    settings = settings_for(model, {"draws": draws})
    space, cautions = Space(model.parameters(data)), _cautions(model, data)
    estimate = model.estimate(data)

    def label(values: dict[str, Any], *, derive: bool) -> xr.Dataset:
        one = {name: np.array(value, float)[None] for name, value in values.items()}
        labelled = label_values(model, data, space, one, (1, 1), derive=derive)
        return labelled.isel(chain=0, draw=0, drop=True)

    groups = {
        "estimate": label(space.fixed | estimate.values, derive=True),
        "standard_error": label(estimate.errors, derive=False),
    }
    kept = {"draws": settings.draws, "chains": settings.chains, "estimators": estimate.estimators}
    return Fit(model, data, "plugin", seed, kept, groups, cautions)
