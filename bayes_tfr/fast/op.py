"""A PyTensor `Op` that replays a tape, so that PyMC compiles one call in place of a filter and its gradient.

Importing this module imports PyTensor.
"""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, disconnected_type
from pytensor.graph import Apply, Op, node_rewriter, vectorize_graph
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.basic import in2out
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor import TensorVariable

from bayes_tfr.aliases import Record
from bayes_tfr.fast import engine
from bayes_tfr.fast.tape import record

type Function = Callable[[Record], Any]
"""From named arguments, without batch dimensions, to one number."""


class Replay(Op):
    """A tape's value and gradient at each row of a matrix.

    `plain` builds the same values from PyTensor's own operations. Second derivatives come from it, and
    so does everything under a compiler that cannot call Numba.
    """

    __props__ = ("plain",)

    def __init__(self, plain: Callable[[TensorVariable], TensorVariable]) -> None:
        self.plain = plain

    def __str__(self) -> str:
        return "Replay"

    def make_node(self, *inputs: Any) -> Apply:
        steps, constants, width, rows = map(pt.as_tensor, inputs)
        values = pt.tensor(dtype="float64", shape=rows.type.shape[:1])
        return Apply(self, [steps, constants, width, rows], [values, rows.type()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Sequence[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = engine.replay_rows(*inputs)

    def infer_shape(self, node: Apply, shapes: Sequence[Any]) -> list[Any]:
        return [shapes[-1][:1], shapes[-1]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False, False]] * 3 + [[True, True]]

    def expand(self, rows: TensorVariable) -> list[TensorVariable]:
        """Both outputs as plain graphs."""
        free = rows.type()
        values = self.plain(free)
        return graph_replace([values, pt.grad(values.sum(), free)], {free: rows})

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        rows, terms = inputs[-1], []
        if not isinstance(cotangents[0].type, DisconnectedType):
            terms.append(cotangents[0][:, None] * outputs[1])
        if not isinstance(cotangents[1].type, DisconnectedType):
            free = rows.type()
            second = pt.grad(None, free, known_grads={self.expand(free)[1]: cotangents[1]})
            terms.append(graph_replace(second, {free: rows}, strict=False))
        return [disconnected_type() for _ in range(3)] + [sum(terms[1:], terms[0])]


@register_funcify_and_cache_key(Replay)
def _in_numba(op: Replay, node: Apply, **_: Any) -> tuple[Callable, str]:
    replay_rows = engine.replay_rows

    @numba_njit
    def replay(steps: Any, constants: Any, width: Any, rows: Any) -> Any:
        return replay_rows(steps, constants, width, rows)

    return replay, hashlib.sha256(Path(engine.__file__).read_bytes()).hexdigest()


@node_rewriter([Replay])
def _use_plain_graph(fgraph: Any, node: Apply) -> list[TensorVariable]:
    return node.op.expand(node.inputs[-1])


WITHOUT_TAPE = "bayes_tfr_without_tape"
"""A mode that includes this rewrite compiles the plain graphs, as the JAX, PyTorch and MLX modes do."""
pytensor.compile.optdb.register(
    WITHOUT_TAPE, in2out(_use_plain_graph), "jax", "pytorch", "mlx", position=-1, use_db_name_as_tag=False
)


def join(parts: Sequence[TensorVariable]) -> TensorVariable:
    """Tensors end to end along their last dimension. The others broadcast."""
    ndim = max(part.ndim for part in parts)
    return pt.concat_with_broadcast([pt.atleast_Nd(part, n=ndim) for part in parts], axis=-1)


def in_batches(function: Function, arguments: Mapping[str, Any], ndims: Mapping[str, int]) -> TensorVariable:
    """`function` at each place of the arguments' leading dimensions, which broadcast.

    It is built on placeholders, since a scan copies what it closes over out of reach of PyMC's rewrites.
    """
    given = {name: pt.as_tensor(value).astype("float64") for name, value in arguments.items()}
    core = {name: pt.tensor(shape=x.type.shape[x.ndim - ndims[name] :]) for name, x in given.items()}
    return vectorize_graph(pt.as_tensor(function(core)), {core[name]: x for name, x in given.items()})


def accelerated(
    recorded: Function, plain: Function, arguments: Mapping[str, Any], shapes: Mapping[str, tuple[int, ...]]
) -> TensorVariable:
    """One function that is written twice, as a graph that replays the first and can fall back on the second.

    Parameters
    ----------
    recorded
        The function in `bayes_tfr.density.ops`, for the tape.
    plain
        The function in PyTensor.
    arguments, shapes
        Tensors, and the shape of each that the function takes. Further leading dimensions broadcast.
    """
    ends = np.cumsum([math.prod(shapes[name]) for name in arguments]).tolist()
    places = {n: slice(end - math.prod(shapes[n]), end) for n, end in zip(arguments, ends, strict=True)}

    def split(row: Any) -> Record:
        return {n: row[at].reshape(shapes[n]) if shapes[n] else row[at.start] for n, at in places.items()}

    def plain_rows(rows: TensorVariable) -> TensorVariable:
        return in_batches(lambda named: plain(split(named["row"])), {"row": rows}, {"row": 1})

    parts = []
    for name, value in arguments.items():
        x, ndim = pt.as_tensor(value).astype("float64"), len(shapes[name])
        parts.append(x.flatten(x.ndim - ndim + 1) if ndim else x[..., None])
    joined = join(parts)
    tape = record(lambda row: recorded(split(row)), ends[-1])
    rows = joined[None] if joined.ndim == 1 else joined.reshape((-1, joined.shape[-1]))
    values = Replay(plain_rows)(tape.steps, tape.constants, np.array([tape.inputs]), rows)[0]
    return values[0] if joined.ndim == 1 else values.reshape(joined.shape[:-1], ndim=joined.ndim - 1)
