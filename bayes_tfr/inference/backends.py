"""The two ways to sample a block's posterior. Each gives a `Sampler`."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayes_tfr.aliases import Number
from bayes_tfr.density.parameters import Values
from bayes_tfr.density.posterior import Gradient, laplace, log_posterior
from bayes_tfr.errors import BayesTFRError, InputError, tell
from bayes_tfr.fast import importance, independence, nuts
from bayes_tfr.fast.chains import Chains, Sampler
from bayes_tfr.inference.settings import Settings
from bayes_tfr.models.block import Block
from bayes_tfr.parallel import cores

if TYPE_CHECKING:
    import pymc as pm

_PYMC_NAMES = nuts.STATISTICS | {name: name for name in nuts.STATISTICS.values()}


def fast_sampler(block: Block, whiten: bool) -> Sampler:
    """nutpie or the independence sampler on the block's tape, unless its process has a sampler of its own."""
    if (own := block.sampler()) is not None:
        return own
    space, sketch = block.space, block.sketch()
    exact = cache(lambda: _on_tape(block, block.log_likelihood, block.gradient(space), whiten))
    if sketch is None:
        return exact()
    rough = _on_tape(block, sketch, None, whiten)

    def sample(settings: Settings, seed: int) -> Chains:
        chains = rough(settings, seed)
        errors = sketch.error(space.complete(chains.values, chains.statistics["lp"].size))
        if corrected := importance.corrected(chains, errors, np.random.default_rng(seed)):
            return corrected
        tell(
            "The quick sampler does not suit these data, so the exact one runs. A large panel may take minutes."
        )
        return exact()(settings, seed)

    return sample


def _on_tape(
    block: Block, log_likelihood: Callable[[Values], Number], gradient: Gradient | None, whiten: bool
) -> Sampler:
    space = block.space
    density, whitening = log_posterior(space, log_likelihood, gradient), None
    starts = space.starting_points(space.quantiles(), [{}, *block.starts])
    starts.sort(key=lambda start: -np.nan_to_num(density(start)[0], nan=-np.inf))
    if whiten:
        whitening = laplace(density, starts)
        density, starts = log_posterior(space, log_likelihood, gradient, whitening), [np.zeros(space.size)]

    def sample(settings: Settings, seed: int) -> Chains:
        chains = (independence if settings.independent else nuts).sample(density, starts[0], settings, seed)
        z = chains.values["z"]
        values = space.constrain(z if whitening is None else whitening.centre + z @ whitening.matrix.T)[0]
        return Chains({parameter.name: values[parameter.name] for parameter in space.free}, chains.statistics)

    return sample


def pymc_sampler(block: Block, whiten: bool) -> Sampler:
    """``pm.sample`` on the block's graph."""
    import pymc as pm

    with pm.Model(model=None):  # apart from any model that the caller has open
        graph = block.graph()
    start = block.initial_values()

    def sample(settings: Settings, seed: int) -> Chains:
        tuning = {"adaptation": "low_rank" if whiten else settings.adaptation}
        try:
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                idata = pm.sample(
                    settings.draws * settings.thin,
                    tune=settings.tune,
                    chains=settings.chains,
                    cores=min(cores(), settings.chains),
                    target_accept=settings.target_accept,
                    initvals=start,
                    var_names=[variable.name for variable in graph.free_RVs],
                    random_seed=seed,
                    model=graph,
                    quiet=True,
                    compute_convergence_checks=False,
                    **({} if graph.discrete_value_vars else {"nuts": tuning}),
                )
        except BayesTFRError:
            raise
        except (RuntimeError, pm.exceptions.SamplingError) as error:
            raise nuts.failure(error) from error
        if idata["posterior"].sizes["draw"] < settings.draws * settings.thin:
            raise KeyboardInterrupt  # which pm.sample swallows
        return in_our_coordinates(read_chains(idata, block), block, graph)

    return sample


def read_chains(idata: xr.DataTree, block: Block, name: str = "") -> Chains:
    """A block's own draws from the result of ``pm.sample``."""
    posterior, values = idata["posterior"].to_dataset(), {}
    shape = (posterior.sizes["chain"], posterior.sizes["draw"])
    for parameter in block.space.free:
        low, high = block.space.ranges[parameter.name]
        key = f"{name}::{parameter.name}" if name else parameter.name
        drawn = posterior[key].values if key in posterior else np.empty(0)
        if drawn.shape != shape + parameter.shape or not ((low <= drawn) & (drawn <= high)).all():
            raise InputError(
                f"The posterior has no usable draws of '{key}'. Sample the graph that this model builds from the "
                "same data, and give adopt the name= that build was given."
            )
        values[parameter.name] = drawn.reshape(-1, *parameter.shape)
    found = idata["sample_stats"].data_vars if "sample_stats" in idata.children else {}
    statistics = {ours: found[key].values for key, ours in _PYMC_NAMES.items() if key in found}
    statistics = {key: value for key, value in statistics.items() if value.shape == shape}
    return Chains(values, {"diverging": np.zeros(shape, bool), "lp": np.full(shape, np.nan)} | statistics)


def in_our_coordinates(chains: Chains, block: Block, graph: "pm.Model") -> Chains:
    """``lp`` with the Jacobian of the block's own space in place of PyMC's, as on the fast path."""
    from bayes_tfr.models.graph import log_jacobian

    lp = chains.statistics["lp"]
    ours = block.space.log_jacobian(block.space.complete(chains.values, lp.size))
    shift = ours - log_jacobian(graph, chains.values, lp.size)
    return Chains(chains.values, chains.statistics | {"lp": lp + shift.reshape(lp.shape)})
