"""The two ways to sample a model's posterior. Each makes one attempt, and returns the same thing."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayes_tfr.density.parameters import Space, Values
from bayes_tfr.density.posterior import laplace, log_posterior
from bayes_tfr.errors import BayesTFRError, InputError
from bayes_tfr.fast import independence, nuts
from bayes_tfr.fast.tape import Density
from bayes_tfr.inference.settings import Settings
from bayes_tfr.models.base import Model
from bayes_tfr.parallel import cores

_PYMC_NAMES = nuts.STATISTICS | {name: name for name in nuts.STATISTICS.values()}


@dataclass(frozen=True)
class Chains:
    """The free parameters' draws, one row each, and the sampler's statistics by chain and draw."""

    values: Values
    statistics: dict[str, np.ndarray]

    def thinned(self, every: int) -> "Chains":
        """Every so many draws. A divergence counts even if it led to a draw that is thinned away."""
        parts = {name: s.reshape(len(s), -1, every) for name, s in self.statistics.items()}
        return Chains(
            {name: drawn[::every] for name, drawn in self.values.items()},
            {name: s.any(axis=2) if name == "diverging" else s[:, :, 0] for name, s in parts.items()},
        )


type Sampler = Callable[[Settings, int], Chains]


def _starts(model: Model, data: xr.Dataset, space: Space, density: Density) -> list[np.ndarray]:
    """Unconstrained points to start from, the best first."""
    starts = space.starting_points(space.quantiles(), [{}, *model.starts(data)])
    return sorted(starts, key=lambda start: -np.nan_to_num(density(start)[0], nan=-np.inf))


def fast_sampler(model: Model, data: xr.Dataset, space: Space, whiten: bool) -> Sampler:
    """nutpie on the tape of the model's `parameters` and `log_likelihood`, unless it has its own sampler."""
    if (own := model.own_sampler(data)) is not None:
        return lambda settings, seed: Chains(*own(settings, seed))
    likelihood, gradient = model.likelihood(data), model.gradient(data)
    density, whitening = log_posterior(space, likelihood, gradient), None
    starts = _starts(model, data, space, density)
    if whiten:
        whitening = laplace(density, starts)
        density, starts = log_posterior(space, likelihood, gradient, whitening), [np.zeros(space.size)]

    def sample(settings: Settings, seed: int) -> Chains:
        if settings.independent:
            draws = settings.draws * settings.thin
            z, statistics = independence.sample(
                density, space.size, settings.chains, draws, settings.tune, seed
            )
        else:
            z, statistics = nuts.sample(density, starts[0], settings, seed)
        z = z.reshape(-1, space.size)
        values = space.constrain(z if whitening is None else whitening.centre + z @ whitening.matrix.T)[0]
        return Chains({parameter.name: values[parameter.name] for parameter in space.free}, statistics)

    return sample


def pymc_sampler(model: Model, data: xr.Dataset, space: Space, whiten: bool) -> Sampler:
    """``pm.sample`` on the model's `definition`."""
    import pymc as pm

    with pm.Model(model=None) as graph:  # apart from any model that the caller has open
        model.definition(data)
    density = log_posterior(space, model.likelihood(data), model.gradient(data))
    starts = _starts(model, data, space, density)
    start = space.constrain(laplace(density, starts).centre if whiten else starts[0])[0]

    def sample(settings: Settings, seed: int) -> Chains:
        try:
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                idata = pm.sample(
                    settings.draws * settings.thin,
                    tune=settings.tune,
                    chains=settings.chains,
                    cores=min(cores(), settings.chains),
                    target_accept=settings.target_accept,
                    nuts={"adaptation": "low_rank" if whiten else settings.adaptation},
                    initvals={parameter.name: start[parameter.name] for parameter in space.free},
                    random_seed=seed,
                    model=graph,
                    quiet=True,
                    compute_convergence_checks=False,
                )
        except BayesTFRError:
            raise
        except (RuntimeError, pm.exceptions.SamplingError) as error:
            raise nuts.failure(error) from error
        if idata["posterior"].sizes["draw"] < settings.draws * settings.thin:
            raise KeyboardInterrupt  # which pm.sample swallows
        return read_chains(idata, space, density)

    return sample


def read_chains(idata: xr.DataTree, space: Space, density: Density, name: str = "") -> Chains:
    """A model's own draws from the result of ``pm.sample``. ``lp`` becomes the `density`, as on the fast path."""
    posterior, values = idata["posterior"].to_dataset(), {}
    shape = (posterior.sizes["chain"], posterior.sizes["draw"])
    for parameter in space.free:
        (low, high), key = (
            space.ranges[parameter.name],
            f"{name}::{parameter.name}" if name else parameter.name,
        )
        drawn = posterior[key].values if key in posterior else np.empty(0)
        if drawn.shape != shape + parameter.shape or not ((low <= drawn) & (drawn <= high)).all():
            raise InputError(
                f"The posterior has no usable draws of '{key}'. Sample the graph that this model builds from the "
                "same data, and give adopt the name= that build was given."
            )
        values[parameter.name] = drawn.reshape(-1, *parameter.shape)
    found: Any = idata["sample_stats"] if "sample_stats" in idata.children else {}
    statistics = {ours: np.asarray(found[key]) for key, ours in _PYMC_NAMES.items() if key in found}
    points = ({key: drawn[i] for key, drawn in values.items()} for i in range(shape[0] * shape[1]))
    own = np.reshape([density(space.unconstrain(point))[0] for point in points], shape)
    return Chains(values, {"diverging": np.zeros(shape, bool)} | statistics | {"lp": own})
