"""Take draws that were sampled elsewhere, if they are a model's own. Importing this imports PyMC."""

import numpy as np
import pymc as pm
import xarray as xr

from bayes_tfr.data.text import listing
from bayes_tfr.errors import InputError
from bayes_tfr.fast.chains import Chains
from bayes_tfr.inference.backends import in_our_coordinates, read_chains
from bayes_tfr.models.block import FINGERPRINT, Block


def _differs(one: np.ndarray, other: np.ndarray) -> bool:
    return one.size != other.size or not np.allclose(one.ravel(), other.ravel(), 1e-7, 1e-9, equal_nan=True)


def _check_origin(
    block: Block, graph: pm.Model, idata: xr.DataTree, prefix: str, added: xr.Dataset
) -> list[str]:
    """Refuse draws from other data or another model. Return a caution if `idata` cannot tell."""
    ours = {variable.name: variable.get_value() for variable in graph.data_vars}
    ours |= {rv.name: graph.rvs_to_values[rv].eval() for rv in graph.observed_RVs}
    theirs = {
        str(key).removeprefix(prefix): values.values
        for group in ("constant_data", "observed_data")
        if group in idata.children
        for key, values in idata[group].data_vars.items()
        if str(key).startswith(prefix)
    }
    if changed := sorted(key for key in ours.keys() & theirs.keys() if _differs(ours[key], theirs[key])):
        raise InputError(
            f"The draws were sampled from other data: their '{changed[0]}' is not that of the data given to adopt. "
            "Give adopt the data, and the keywords, that build was given."
        )
    if FINGERPRINT not in theirs and added:
        raise InputError(
            f"The draws have {listing(list(added))}, which the model '{block.model.name}' lacks, and are not from the "
            "graph of its build. Its forecast would leave their effect out. Fit your block with bt.from_pymc(block)."
        )
    if FINGERPRINT not in theirs:
        return [
            "The draws lack the constant_data of build's graph, so nothing shows that they are this model's."
        ]
    if _differs(block.fingerprint(), theirs[FINGERPRINT]):
        raise InputError(
            "The draws were sampled from a model with other bounds, priors or options. Call adopt on the model that "
            "build was called on."
        )
    return []


def adopted(block: Block, idata: xr.DataTree, name: str) -> tuple[Chains, xr.Dataset, list[str]]:
    """The block's own draws, those of the variables that a user added to it, and any caution."""
    space, prefix = block.space, f"{name}::" if name else ""
    if "posterior" not in getattr(idata, "children", ()) or not space.free:
        raise InputError("adopt needs the result of pm.sample, for a model with at least one prior.")
    with pm.Model(model=None):
        graph = block.graph()
    posterior, own = idata["posterior"].to_dataset(), {prefix + key for key in graph.named_vars}
    added = posterior[[key for key in posterior if key not in own and not str(key).endswith("__")]]
    cautions, chains = _check_origin(block, graph, idata, prefix, added), read_chains(idata, block, name)
    if space.foreign or not block.recordable:
        return in_our_coordinates(chains, block, graph), added, cautions
    density, lp = block.log_posterior(space), chains.statistics["lp"]  # the sampler's holds what was added
    points = ({key: drawn[i] for key, drawn in chains.values.items()} for i in range(lp.size))
    lp = np.reshape([density(space.unconstrain(point))[0] for point in points], lp.shape)
    return Chains(chains.values, chains.statistics | {"lp": lp}), added, cautions
