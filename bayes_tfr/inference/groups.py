"""Label arrays of draws, and compute the groups that complete an ArviZ result."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayes_tfr.aliases import Record
from bayes_tfr.density import ops
from bayes_tfr.density.parameters import Values
from bayes_tfr.models.block import Block
from bayes_tfr.models.seeds import stream

PRIOR_DRAWS = 500
MOST_VALUES = 20_000_000
"""A larger table of draws by observations keeps only every k-th draw."""
_RAREST = 1e-15
_CHUNK = 2_000_000  # numbers in one array at a time, which bounds the memory that a large panel needs


def _draw_coords(shape: tuple[int, int]) -> Record:
    return {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}


def label_values(block: Block, values: Values, shape: tuple[int, int], *, derive: bool = True) -> xr.Dataset:
    """Draws of parameters, and of the model's functions of them, by chain and draw."""
    space, entries = block.space, {}
    for name, value in values.items():
        unlisted = {f"{name}_dim_{i}": range(size) for i, size in enumerate(value.shape[1:])}
        entries[name] = (space.parameters[name].dims if name in space.parameters else unlisted, value)
    if derive:
        entries |= block.derived(space.complete(values, shape[0] * shape[1]))
    coords, variables = _draw_coords(shape), {}
    for name, (dims, value) in entries.items():
        coords |= {dim: np.asarray(coordinate) for dim, coordinate in dims.items()}
        sizes = [len(coordinate) for coordinate in dims.values()]
        full = np.broadcast_to(value, (shape[0] * shape[1], *sizes))
        variables[name] = (("chain", "draw", *dims), np.array(full, float).reshape(*shape, *sizes))
    return xr.Dataset(variables, coords)


def flatten(observed: xr.DataArray, keep: np.ndarray) -> tuple[str, Record]:
    """The one dimension of the observations in `keep`, and its coordinates.

    A series keeps its own dimension. A table's cells run along ``observation``, labelled by its dimensions.
    """
    if observed.ndim == 1:
        return str(observed.dims[0]), {str(observed.dims[0]): observed[observed.dims[0]].values[keep]}
    labels = zip(observed.dims, np.nonzero(keep), strict=True)
    coords = {str(dim): ("observation", observed[dim].values[at]) for dim, at in labels}
    return "observation", {"observation": np.arange(keep.sum()), **coords}


def in_chunks(values: Values, count: int, size: int) -> list[tuple[Values, int]]:
    """Split `count` draws into parts that are small enough to hold `size` numbers for each draw."""
    step = max(1, _CHUNK // size)
    starts = range(0, count, step)
    return [({k: v[i : i + step] for k, v in values.items()}, min(step, count - i)) for i in starts]


def _by_observation(
    observed: xr.DataArray, keep: np.ndarray, parts: Iterable[np.ndarray], shape: Any, precision: Any = float
) -> xr.Dataset:
    """The kept observations of some runs of draws, which are made one at a time to spare memory."""
    dim, coords = flatten(observed, keep)
    array, filled = np.empty((shape[0] * shape[1], keep.sum()), precision), 0
    for part in parts:
        array[filled : filled + len(part)] = part
        filled += len(part)
    variable = (("chain", "draw", dim), array.reshape(*shape, -1))
    return xr.Dataset({str(observed.name): variable}, _draw_coords(shape) | coords)


def _replicates(
    block: Block, values: Values, shape: tuple[int, int], scored: np.ndarray, rng: np.random.Generator
) -> xr.Dataset:
    observed = block.observed
    chunks = in_chunks(values, shape[0] * shape[1], observed.size)
    parts = (block.process(part).replicate(n, rng)[:, scored] for part, n in chunks)
    with np.errstate(all="ignore"):  # a wide prior can overflow, which the checks then show
        return _by_observation(observed, scored, parts, shape, np.float32)


def observed_group(block: Block, replicates: xr.Dataset | None) -> xr.Dataset:
    """ArviZ's ``observed_data``: the observations that have `replicates`, or all if there are none."""
    observed = block.observed
    keep = observed.notnull().values
    if replicates is not None:
        keep = np.zeros(observed.shape, bool)
        keep[tuple(observed.indexes[dim].get_indexer(replicates[dim].values) for dim in observed.dims)] = True
    dim, coords = flatten(observed, keep)
    return xr.Dataset({str(observed.name): (dim, observed.values[keep])}, coords).assign(
        block.further_observations()
    )


def predictive_groups(
    block: Block, values: Values, shape: tuple[int, int], seed: int
) -> dict[str, xr.Dataset]:
    """The prior, both predictive groups, the pointwise log-likelihood and the log-prior.

    Replicates are single precision. The prior is cut to the range that the data allow, as in PyMC's graph.
    An observation that only starts a process is in no group, since ArviZ needs them all to hold the same ones.
    """
    space, observed, rng = block.space, block.observed, stream(seed, block.data, "groups")
    log_prior = {name: (("chain", "draw"), v.reshape(shape)) for name, v in space.log_prior(values).items()}
    log_prior_group = xr.Dataset(log_prior, _draw_coords(shape))
    kept = np.arange(0, shape[1], -(-shape[0] * shape[1] * observed.size // MOST_VALUES))
    rows = (np.arange(shape[0])[:, None] * shape[1] + kept).ravel()
    values, shape = {name: drawn[rows] for name, drawn in values.items()}, (shape[0], len(kept))
    precision = np.float64 if observed.size * shape[0] * shape[1] <= _CHUNK else np.float32
    scored = ~np.isnan(block.process({name: v[:1] for name, v in values.items()}).one_step(1)[0][0])
    chunks = in_chunks(values, shape[0] * shape[1], observed.size)
    parts = (block.process(part).one_step(count)[0][:, scored] for part, count in chunks)
    drawn = space.draw(PRIOR_DRAWS, rng) if space.has_prior else space.complete({}, PRIOR_DRAWS)
    groups = {
        "log_likelihood": _by_observation(observed, scored, parts, shape, precision).assign_coords(draw=kept),
        "log_prior": log_prior_group,
        "posterior_predictive": _replicates(block, values, shape, scored, rng).assign_coords(draw=kept),
    }
    if space.has_prior or not space.free:
        groups["prior"] = label_values(block, drawn, (1, PRIOR_DRAWS))
        groups["prior_predictive"] = _replicates(
            block, space.complete(drawn, PRIOR_DRAWS), (1, PRIOR_DRAWS), scored, rng
        )
    return groups


def one_step_groups(
    block: Block, values: Values, groups: dict[str, xr.Dataset], seed: int
) -> dict[str, xr.Dataset]:
    """A fit's `groups`, with each observation drawn given the earlier ones in place of whole replicates.

    The law of one step is taken as the normal one that has its density and its PIT value at the observation. So the
    share of draws below an observation is exact in any model, and their spread is right to first order.
    """
    observed, rng, pointwise = block.observed, stream(seed, block.data, "one step"), groups["log_likelihood"]
    kept, (chains, draws) = (
        pointwise["draw"].values,
        (groups["posterior"].sizes[d] for d in ("chain", "draw")),
    )
    rows, parts = (np.arange(chains)[:, None] * draws + kept).ravel(), []
    for part, count in in_chunks(
        {name: drawn[rows] for name, drawn in values.items()}, len(rows), observed.size
    ):
        log_density, pit = block.process(part).one_step(count)
        scored = ~np.isnan(log_density[0])
        score = special.ndtri(np.clip(pit[:, scored], _RAREST, 1 - _RAREST))
        scale = np.exp(np.minimum(ops.normal_log_density(score, 1.0) - log_density[:, scored], 3))
        parts.append(observed.values[scored] + scale * (rng.standard_normal(score.shape) - score))
    drawn = _by_observation(observed, scored, parts, (chains, len(kept))).assign_coords(draw=kept)
    return {
        "posterior": groups["posterior"].isel(draw=kept),
        "posterior_predictive": drawn,
        "log_likelihood": pointwise,
        "observed_data": groups["observed_data"][[str(observed.name)]],
    }
