"""Tell whether draws were sampled from a model's own graph, on its own data. Importing this imports PyMC."""

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import xarray as xr

from bayes_tfr.density.parameters import Space
from bayes_tfr.errors import InputError

if TYPE_CHECKING:
    from bayes_tfr.models.base import Model

FINGERPRINT = "fingerprint"
"""The name of the ``pm.Data`` that `build` adds, and that ``pm.sample`` keeps in ``constant_data``."""


def fingerprint(model: "Model", data: xr.Dataset) -> np.ndarray:
    """The log-posterior at two points, which any change of the data, a bound or a prior moves."""
    space, likelihood = Space(model.parameters(data)), model.likelihood(data)
    with np.errstate(all="ignore"):
        points = [space.constrain(space.unconstrain(space.quantiles(q)))[0] for q in (0.4, 0.6)]
        return np.nan_to_num([float(likelihood(p) + sum(space.log_prior(p).values())) for p in points])


def check_origin(model: "Model", data: xr.Dataset, idata: xr.DataTree, name: str) -> list[str]:
    """Refuse draws from other data or another model. Return a caution if `idata` cannot tell."""
    with pm.Model(model=None) as graph:
        model.definition(data)
    ours = {variable.name: variable.get_value() for variable in graph.data_vars}
    ours |= {
        rv.name: value.get_value() for rv, value in graph.rvs_to_values.items() if value in graph.data_vars
    }
    theirs = {
        str(key).removeprefix(f"{name}::"): values.values
        for group in ("constant_data", "observed_data")
        if group in idata.children
        for key, values in idata[group].data_vars.items()
        if str(key).startswith(f"{name}::") or not name
    }

    def differs(one: np.ndarray, other: np.ndarray) -> bool:
        return one.size != other.size or not np.allclose(
            one.ravel(), other.ravel(), 1e-7, 1e-9, equal_nan=True
        )

    for key in sorted(key for key in ours.keys() & theirs.keys() if differs(ours[key], theirs[key])):
        raise InputError(
            f"The draws were sampled from other data: their '{key}' is not that of the data given to adopt. "
            "Give adopt the data, and the keywords, that build was given."
        )
    if FINGERPRINT not in theirs:
        return [
            "The draws lack the constant_data of build's graph, so nothing shows that they are this model's."
        ]
    if differs(fingerprint(model, data), theirs[FINGERPRINT]):
        raise InputError(
            "The draws were sampled from a model with other bounds, priors or options. Call adopt on the model that "
            "build was called on."
        )
    return []
