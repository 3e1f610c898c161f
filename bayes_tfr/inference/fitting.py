"""From a model's block to a `Fit`, by either method."""

from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np
import xarray as xr

from bayes_tfr.aliases import Record
from bayes_tfr.data.about import about
from bayes_tfr.density.parameters import Values
from bayes_tfr.errors import ConvergenceWarning, PriorError, tell, warn
from bayes_tfr.fast.chains import Chains
from bayes_tfr.fast.nuts import FastPathError
from bayes_tfr.inference import diagnostics
from bayes_tfr.inference.backends import fast_sampler, pymc_sampler
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.groups import label_values
from bayes_tfr.inference.settings import Settings, check_draws, settings_for
from bayes_tfr.models.block import Block
from bayes_tfr.models.seeds import stream

_AT_LIMIT = 1e-4
_WITHOUT_BENDS = 0.96  # PyMC's coordinates have none, so its steps must be shorter


def _cautions(block: Block, *more: str) -> list[str]:
    contradictions = (parameter.contradiction() for parameter in block.parameters)
    cautions = [*block.model.cautions(block.data), *filter(None, contradictions), *more]
    for caution in cautions:
        warn(caution)
    return cautions


def _sampled_groups(block: Block, chains: Chains, added: xr.Dataset | None = None) -> dict[str, xr.Dataset]:
    posterior = label_values(block, chains.values, chains.statistics["diverging"].shape)
    if added:
        added = added.drop_attrs().assign_coords(chain=posterior["chain"], draw=posterior["draw"])
        posterior = posterior.assign(added.drop_vars(list(posterior), errors="ignore").data_vars)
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
    block: Block, settings: Settings, seed: int
) -> tuple[dict[str, xr.Dataset], Settings]:
    sample = (pymc_sampler if settings.backend == "pymc" else fast_sampler)(block, settings.whiten)
    rng, tries = (
        stream(seed, block.data, "sampler"),
        list[tuple[diagnostics.Convergence, dict[str, xr.Dataset], Settings]](),
    )
    for _ in range(settings.attempts):
        if tries:
            where = about(block.data).location
            tell(
                f"Sampling{f' {where}' if where else ''} again, with more tuning: {'; '.join(tries[-1][0].problems)}."
            )
        chains = sample(settings, int(rng.integers(2**31))).thinned(settings.thin)
        groups = _sampled_groups(block, chains)
        state = diagnostics.worst(groups["diagnostics"], chains.statistics["diverging"])
        tries.append((state, groups, settings))
        is_hopeless = state.draws < diagnostics.MIN_ESS / 2  # it stays flagged, however well it is tuned
        looks_sound = state.draws < 2 * diagnostics.MIN_ESS and state.r_hat < 1.1 and not state.divergences
        if state.converged or is_hopeless or looks_sound:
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


def _backend(block: Block, asked: str) -> str:
    obstacles = [f"the prior {p.belief!r} of the {p.label}" for p in block.space.foreign]
    if not block.recordable:
        obstacles.insert(0, f"the model '{block.model.name}', which is written for PyMC alone")
    if asked == "fast" and obstacles:
        families = ", or one of the families that `bayes-tfr priors` lists" if block.recordable else ""
        raise PriorError(f"The fast backend cannot take {obstacles[0]}. Use backend auto or pymc{families}.")
    return asked if asked != "auto" else "pymc" if obstacles else "fast"


def fit_bayes(block: Block, seed: int, given: Record) -> Fit:
    """Sample the posterior. With every parameter fixed there is nothing to sample, and the fit only simulates."""
    model, data, asked = block.model, block.data, settings_for(block.sampling, given)
    check_draws(asked, block.space.size)
    settings, cautions = replace(asked, backend=_backend(block, asked.backend)), _cautions(block)
    if (
        settings.backend == "pymc"
        and given.get("target_accept") is None
        and any(p.bend for p in block.space.free)
    ):
        settings = replace(settings, target_accept=_WITHOUT_BENDS)
    if not block.space.free:
        shape = (settings.chains, settings.draws)
        drawn = label_values(block, block.space.complete({}, shape[0] * shape[1]), shape)
        return Fit(model, data, "bayes", seed, asdict(settings), {"posterior": drawn}, cautions)
    try:
        groups, settings = _sample_until_converged(block, settings, seed)
    except FastPathError as error:
        if asked.backend == "fast":
            raise FastPathError(f"{error} Use backend auto or pymc.") from error
        cautions.append(f"{error} PyMC sampled in its place, which gives the same posterior more slowly.")
        warn(cautions[-1])
        groups, settings = _sample_until_converged(block, replace(asked, backend="pymc"), seed)
    return _flagged(Fit(model, data, "bayes", seed, asdict(settings), groups, cautions))


def adopt(block: Block, idata: xr.DataTree, name: str, seed: int) -> Fit:
    """Wrap a posterior that was sampled elsewhere."""
    from bayes_tfr.inference.adoption import adopted

    chains, added, unsure = adopted(block, idata, name)
    count, draws = chains.statistics["diverging"].shape
    settings, groups = (
        {"chains": count, "draws": draws, "backend": "adopted"},
        _sampled_groups(block, chains, added),
    )
    return _flagged(Fit(block.model, block.data, "bayes", seed, settings, groups, _cautions(block, *unsure)))


def _on_limits(block: Block, estimated: Values) -> Iterator[str]:
    """A caution for each estimate that sits on a limit of its range."""
    values = block.space.fixed | estimated
    for p in (p for p in block.space.free if not (p.held or p.latent) and p.name in estimated):
        ends = [end for end in (*block.space.limits(p, values), p.low, p.high) if end is not None]
        if on := [end for end in ends if (np.abs(values[p.name] - end) < _AT_LIMIT).any()]:
            yield (
                f"The plug-in estimate of {p.name} sits on its limit, {float(np.ravel(on[0])[0]):.3g}, so its "
                "intervals may be far too narrow. Prefer the Bayesian forecast, or fix that value."
            )


def fit_plugin(block: Block, seed: int, draws: int | None) -> Fit:
    """Estimate one point."""
    settings, estimate = settings_for(block.sampling, {"draws": draws}), block.model.estimate(block.data)
    cautions = _cautions(block, *_on_limits(block, estimate.values))

    def label(values: Record, *, derive: bool) -> xr.Dataset:
        one = {name: np.array(value, float)[None] for name, value in values.items()}
        return label_values(block, one, (1, 1), derive=derive).isel(chain=0, draw=0, drop=True)

    groups = {
        "estimate": label(block.space.fixed | estimate.values, derive=True),
        "standard_error": label(estimate.errors, derive=False),
    }
    kept = {"draws": settings.draws, "chains": settings.chains, "estimators": estimate.estimators}
    return Fit(block.model, block.data, "plugin", seed, kept, groups, cautions)
