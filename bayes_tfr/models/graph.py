"""A block as a PyMC model, and a PyMC model's expressions at given draws. Importing this imports PyMC."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import vectorize_graph
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from bayes_tfr.aliases import Number, Record, Tensor
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.density.space import Space
from bayes_tfr.distributions import joint_likelihood, prior
from bayes_tfr.models.block import Builder
from bayes_tfr.models.process import Process
from bayes_tfr.priors.foreign import uncompiled

if TYPE_CHECKING:
    from bayes_tfr.models.block import Block


def _dims(coords: Record) -> tuple[str, ...] | None:
    pm.modelcontext(None).add_coords({dim: list(labels) for dim, labels in coords.items()})
    return tuple(coords) or None


def _variable(parameter: Parameter, space: Space, earlier: Values) -> Number:
    if not parameter.free:
        return parameter.fixed_value
    low, high = space.ranges[parameter.name]
    return prior(
        parameter.name,
        parameter.belief,
        lower=low,
        upper=high,
        above=[earlier.get(parameter.above or "")],
        below=[earlier.get(parameter.below or "")],
        strict=parameter.role != "bound",
        conditional=parameter.flat,
        dims=_dims(dict(parameter.dims)),
    )


class _GraphBuilder(Builder):
    def deterministic(self, name: str, value: Number, dims: Record | None = None) -> Number:
        return pm.Deterministic(name, pt.as_tensor(value), dims=_dims(dims or {}))


def _observe(block: "Block", values: Values) -> None:
    """The observations that are not NaN, as one variable with the process's own density."""
    observed, seen = block.observed, block.observed.notnull().values
    dim = str(observed.dims[0]) if observed.ndim == 1 else "observation"
    _dims({dim: observed[dim].values[seen] if seen.ndim == 1 else range(seen.sum())})

    joint_likelihood(
        str(observed.name),
        values,
        logp=block.log_density,
        recorded=block.log_density if block.template.compiles_slowly else None,
        random=lambda draws, count, rng: block.process(draws).replicate(count, rng)[:, seen],
        observed=pm.Data(f"{observed.name}_data", np.asarray(observed.values[seen], float), dims=dim),
        dims=dim,
    )


def pymc_model(block: "Block", name: str) -> pm.Model:
    """A variable for each prior, and then the process."""
    with pm.Model(name) as graph:
        values: Values = {}
        for parameter in block.parameters:
            values[parameter.name] = _variable(parameter, block.space, values)
        block.run(_GraphBuilder(values, block.kept))
        process: Process = block.process(values)
        if not process.stands_for("to_pymc", *process.DENSITY) or process.to_pymc() is None:
            _observe(block, values)
    return graph


def is_random(expressions: Sequence[Tensor], given: Sequence[Tensor] = ()) -> bool:
    """Whether the `expressions` depend on a random variable besides those `given`."""
    return any(isinstance(found.type, RandomType) for found in ancestors(expressions, blockers=given))


def evaluate(
    expressions: Sequence[Tensor],
    draws: dict[Tensor, np.ndarray],
    count: int,
    rng: np.random.Generator | None = None,
) -> list[np.ndarray]:
    """Each expression at `count` `draws` of the variables, with a row for each. Nothing is compiled.

    Any other random variable is drawn afresh for each row.
    """
    tensors, arrays = [pt.as_tensor(expression) for expression in expressions], list(draws.values())
    if not tensors:
        return []
    random = is_random(tensors, list(draws))
    inputs = {
        variable: variable.type()
        if random
        else pt.tensor(dtype=variable.dtype, shape=(None, *variable.type.shape))
        for variable in draws
    }
    outputs = graph_replace(tensors, inputs, strict=False) if random else vectorize_graph(tensors, inputs)
    seed = int(rng.integers(2**31)) if random and rng else None
    function = pm.compile(
        list(inputs.values()),
        outputs,
        seed,
        uncompiled(),
        on_unused_input="ignore",
        allow_input_downcast=True,
    )
    with np.errstate(all="ignore"):
        if random:
            rows = [function(*(array[i] for array in arrays)) for i in range(count)]
            return [np.array(column) for column in zip(*rows, strict=True)]
        found = zip(function(*arrays), tensors, strict=True)
    return [np.broadcast_to(x, (count, *x.shape[x.ndim - tensor.ndim :])) for x, tensor in found]


def log_jacobian(graph: pm.Model, values: Values, count: int) -> np.ndarray:
    """What PyMC's transforms add to the log-density that its samplers report, at each draw."""
    terms = [
        transform.log_jac_det(transform.forward(rv, *rv.owner.inputs), *rv.owner.inputs).sum()
        for rv in graph.free_RVs
        if (transform := graph.rvs_to_transforms.get(rv)) is not None
    ]
    return sum(evaluate(terms, {rv: values[rv.name] for rv in graph.free_RVs}, count), np.zeros(count))
