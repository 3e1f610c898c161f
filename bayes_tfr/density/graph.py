"""Parameters and observations as PyMC variables. Importing this module imports PyMC."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval
from pytensor.graph.replace import graph_replace

from bayes_tfr.density.parameters import Parameter, Space, Values
from bayes_tfr.priors import Prior
from bayes_tfr.priors.distributions import LogitNormal

# Our variables draw through NumPy on purpose. PyTensor would warn of that at each predictive sampling.
warnings.filterwarnings("ignore", message="Numba will use object mode to run (Restricted|Observations)")


def _keywords(prior: Prior) -> dict[str, np.float64]:
    return {key: np.float64(value) for key, value in prior.keywords.items()}


def _log_density(prior: Prior, value: Any) -> Any:
    if isinstance(prior, LogitNormal):  # PyMC's has no limits other than 0 and 1
        width = prior.upper - prior.lower
        unit = pm.LogitNormal.dist(mu=prior.mu, sigma=prior.sigma)
        return pm.logp(unit, (value - prior.lower) / width) - math.log(width)
    return pm.logp(getattr(pm, type(prior).__name__).dist(**_keywords(prior)), value)


def _restricted(parameter: Parameter, low: Any, high: Any, start: Any) -> Any:
    """A variable with its stated density, not renormalised, that is sampled and drawn inside its limits."""
    prior = parameter.belief

    def logp(value: Any, low: Any, high: Any) -> Any:
        return pt.switch((value > low) & (value < high), _log_density(prior, value), -np.inf)

    def random(low: Any, high: Any, rng: np.random.Generator, size: Any = None) -> Any:
        return prior.quantile(rng.uniform(1e-12, 1 - 1e-12, size=size), low, high)

    def bounds(*inputs: Any) -> tuple[Any, Any]:
        return None if low is None else inputs[-2], None if high is None else inputs[-1]

    return pm.CustomDist(
        parameter.name,
        pt.as_tensor(-np.inf if low is None else low, dtype="float64"),
        pt.as_tensor(np.inf if high is None else high, dtype="float64"),
        logp=logp,
        random=random,
        support_point=lambda rv, size, low, high: pt.zeros_like(rv) + start,
        default_transform=Interval(bounds_fn=bounds),
        dims=tuple(parameter.dims) or None,
        class_name=f"Restricted{type(prior).__name__}",
    )


def add_parameters(space: Space) -> Values:
    """Add the free parameters to the current PyMC model. Return all parameters, the fixed ones too."""
    model, values, medians = pm.modelcontext(None), dict(space.fixed), space.quantiles()
    for parameter in space.free:
        for dim, coordinate in parameter.dims.items():
            model.add_coord(dim, list(coordinate))
        prior = parameter.belief
        low, high = space.limits(parameter, values)
        own = [end if math.isfinite(end) else None for end in prior.support]
        uncut = all(
            a is b or (isinstance(a, float) and a == b) for a, b in zip((low, high), own, strict=True)
        )
        if uncut and not isinstance(prior, LogitNormal):
            family, dims = getattr(pm, type(prior).__name__), tuple(parameter.dims) or None
            values[parameter.name] = family(parameter.name, **_keywords(prior), dims=dims)
        else:
            values[parameter.name] = _restricted(parameter, low, high, medians[parameter.name])
    return values


def add_observations(
    name: str,
    observed: np.ndarray,
    dim: str,
    space: Space,
    values: Values,
    log_likelihood: Callable[[Values, Any], Any],
    replicate: Callable[[Values, int, np.random.Generator], np.ndarray],
) -> Any:
    """Add a vector of observations as one random variable, with a joint log-density and a way to draw."""
    shapes = {parameter.name: parameter.shape for parameter in space.free}

    def logp(value: Any, _template: Any, *inputs: Any) -> Any:
        # A scan copies whatever it closes over into its inner graph, out of reach of PyMC's rewrites.
        # So build the density on placeholders, and put the real variables in afterwards.
        real = [value, *inputs]
        series, *point = holders = [variable.type() for variable in real]
        density = pt.as_tensor(log_likelihood(space.fixed | dict(zip(shapes, point, strict=True)), series))
        return graph_replace(density, dict(zip(holders, real, strict=True)), strict=False)

    def random(_template: Any, *inputs: Any, rng: np.random.Generator, size: Any = None) -> np.ndarray:
        count = math.prod(size or ())
        drawn = {
            key: np.broadcast_to(value, (*(size or ()), *shape)).reshape(count, *shape)
            for (key, shape), value in zip(shapes.items(), inputs, strict=True)
        }
        return replicate(space.complete(drawn, count), count, rng).reshape(*(size or ()), -1)

    cores = [",".join(f"{dim}{i}_{axis}" for axis in range(len(s))) for i, s in enumerate(shapes.values())]
    return pm.CustomDist(
        name,
        observed,  # an input too, only to give the output its length
        *(values[key] for key in shapes),
        logp=logp,
        random=random,
        support_point=lambda rv, size, template, *inputs: template,
        signature=",".join(f"({core})" for core in ["n", *cores]) + "->(n)",
        observed=observed,
        dims=dim,
        class_name="Observations",
    )
