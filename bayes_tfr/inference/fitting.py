"""From a resolved model and its prepared data to a `Fit`, by either method."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from bayes_tfr.density.parameters import Space, Values
from bayes_tfr.density.posterior import laplace, log_posterior
from bayes_tfr.errors import ConvergenceWarning, InputError, suggest, warn
from bayes_tfr.inference import diagnostics
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.groups import label_values
from bayes_tfr.inference.sampler import Settings, sample
from bayes_tfr.inference.seeds import check_seed, stream
from bayes_tfr.models.base import Method, Model


def methods_for(method: str) -> tuple[Method, ...]:
    """The methods that ``"bayes"``, ``"plugin"`` or ``"both"`` stands for."""
    choices: dict[str, tuple[Method, ...]] = {
        "bayes": ("bayes",),
        "plugin": ("plugin",),
        "both": ("bayes", "plugin"),
    }
    if method not in choices:
        raise InputError(
            f"There is no method '{method}'.{suggest(method, choices)} Choose bayes, plugin or both."
        )
    return choices[method]


def settings_for(model: Model, given: dict[str, Any]) -> Settings:
    """The sampler's settings: those `given`, else the model's own, else the defaults."""
    return Settings(**(model.sampling | {key: value for key, value in given.items() if value is not None}))


def _cautions(model: Model, data: xr.Dataset) -> list[str]:
    contradictions = (parameter.contradiction() for parameter in model.parameters(data))
    cautions = [*model.cautions(data), *filter(None, contradictions)]
    for caution in cautions:
        warn(caution)
    return cautions


def _sampled_groups(
    model: Model, data: xr.Dataset, space: Space, free: Values, statistics: dict[str, np.ndarray]
) -> dict[str, xr.Dataset]:
    chains, draws = statistics["diverging"].shape
    posterior = label_values(model, data, space, free, (chains, draws))
    stats = {name: (("chain", "draw"), array) for name, array in statistics.items()}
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
    likelihood, gradient = model.likelihood(data), model.gradient(data)
    density, whitening = log_posterior(space, likelihood, gradient), None
    medians = space.quantiles()
    with np.errstate(all="ignore"):
        starts = [np.nan_to_num(space.unconstrain(medians | start)) for start in ({}, *model.starts(data))]
    centre = max(starts, key=lambda start: np.nan_to_num(density(start)[0], nan=-np.inf))
    if settings.whiten:
        whitening = laplace(density, starts)
        density, centre = log_posterior(space, likelihood, gradient, whitening), np.zeros(space.size)

    rng, tries = stream(seed, data, "sampler"), []
    for _ in range(settings.attempts):
        z, statistics = sample(density, centre, settings, int(rng.integers(2**31)))
        z = z.reshape(-1, space.size)
        values = space.constrain(z if whitening is None else whitening.centre + z @ whitening.matrix.T)[0]
        free = {parameter.name: values[parameter.name] for parameter in space.free}
        groups = _sampled_groups(model, data, space, free, statistics)
        state = diagnostics.worst(groups["diagnostics"], statistics["diverging"])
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


def fit_bayes(model: Model, data: xr.Dataset, seed: int | None, given: dict[str, Any]) -> Fit:
    """Sample the posterior. With every parameter fixed there is nothing to sample, and the fit only simulates."""
    settings, seed = settings_for(model, given), check_seed(seed)
    space, cautions = Space(model.parameters(data)), _cautions(model, data)
    if space.free:
        groups, settings = _sample_until_converged(model, data, space, settings, seed)
    else:
        shape = (settings.chains, settings.draws)
        groups = {
            "posterior": label_values(model, data, space, space.complete({}, shape[0] * shape[1]), shape)
        }
    return _flagged(Fit(model, data, "bayes", seed, asdict(settings), groups, cautions))


def adopt(model: Model, data: xr.Dataset, idata: xr.DataTree, seed: int | None) -> Fit:
    """Wrap a posterior that was sampled elsewhere."""
    space = Space(model.parameters(data))
    if "posterior" not in getattr(idata, "children", ()) or not space.free:
        raise InputError("adopt needs the result of pm.sample, for a model with at least one prior.")
    posterior, free = idata["posterior"].to_dataset(), {}
    shape = (posterior.sizes["chain"], posterior.sizes["draw"])
    for parameter in space.free:
        low, high = space.ranges[parameter.name]
        drawn = posterior[parameter.name].values if parameter.name in posterior else np.empty(0)
        if drawn.shape != shape + parameter.shape or not ((low <= drawn) & (drawn <= high)).all():
            raise InputError(
                f"The posterior has no usable draws of '{parameter.name}'. "
                "Sample the graph that this model builds from the same data."
            )
        free[parameter.name] = drawn.reshape(-1, *parameter.shape)
    stats: Any = idata["sample_stats"] if "sample_stats" in idata.children else {}
    diverging = np.asarray(stats["diverging"]) if "diverging" in stats else np.zeros(shape, bool)
    density = log_posterior(space, model.likelihood(data), model.gradient(data))
    points = ({name: drawn[i] for name, drawn in free.items()} for i in range(shape[0] * shape[1]))
    own_lp = np.reshape([density(space.unconstrain(point))[0] for point in points], shape)
    groups = _sampled_groups(model, data, space, free, {"diverging": diverging, "lp": own_lp})
    settings = {"chains": shape[0], "draws": shape[1]}
    return _flagged(Fit(model, data, "bayes", check_seed(seed), settings, groups, _cautions(model, data)))


def fit_plugin(model: Model, data: xr.Dataset, seed: int | None, draws: int | None) -> Fit:
    """Estimate one point."""
    settings, seed = settings_for(model, {"draws": draws}), check_seed(seed)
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
    return Fit(
        model, data, "plugin", seed, {"draws": settings.draws, "chains": settings.chains}, groups, cautions
    )
