"""The PyMC block of a model that gives only its parameters and likelihood. Importing this imports PyMC."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayes_tfr.density.parameters import Parameter, Space, Values
from bayes_tfr.distributions import joint_likelihood, prior

if TYPE_CHECKING:
    from bayes_tfr.models.base import Model


def _variable(parameter: Parameter, space: Space, earlier: Values) -> Any:
    if not parameter.free:
        return parameter.fixed_value
    pm.modelcontext(None).add_coords({dim: list(labels) for dim, labels in parameter.dims.items()})
    low, high = space.ranges[parameter.name]
    return prior(
        parameter.name,
        parameter.belief,
        lower=low,
        upper=high,
        above=[earlier.get(parameter.above or "")],
        below=[earlier.get(parameter.below or "")],
        strict=True,
        conditional=parameter.flat,
        dims=tuple(parameter.dims) or None,
    )


def generic_definition(model: "Model", data: xr.Dataset, name: str) -> pm.Model:
    """A prior for each parameter, and the observations that are not NaN as one variable."""
    space, observed = Space(model.parameters(data)), model.observed(data)
    seen = observed.notnull().values
    dim = str(observed.dims[0]) if observed.ndim == 1 else "observation"
    with pm.Model(name, {dim: observed[dim].values[seen] if seen.ndim == 1 else range(seen.sum())}) as built:
        values: Values = {}
        for parameter in space.parameters.values():
            values[parameter.name] = _variable(parameter, space, values)
        for key, (dims, value) in model.derived(values, data).items():
            built.add_coords({dim: list(labels) for dim, labels in dims.items()})
            pm.Deterministic(key, pt.as_tensor(value), dims=tuple(dims) or None)
        joint_likelihood(
            str(observed.name),
            values,
            logp=lambda point, series: model.log_likelihood(point, data, series),
            random=lambda draws, count, rng: model.replicate(draws, data, count, rng)[:, seen],
            observed=pm.Data(f"{observed.name}_data", np.asarray(observed.values[seen], float), dims=dim),
            dims=dim,
        )
    return built
