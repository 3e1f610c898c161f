"""Functions that work alike on numbers, NumPy arrays, tape nodes and PyTensor variables.

Besides these, a log-density may use ``+ - * / ** @``, indexing with constants, ``.sum(axis=...)``,
``.cumsum(axis=...)`` and ``.reshape``. It must not branch on a parameter's value.
"""

import math
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import numpy as np
from scipy import special

from bayes_tfr.aliases import Number
from bayes_tfr.fast import tape
from bayes_tfr.fast.tape import Node

LOG_TWO_PI = math.log(2 * math.pi)
_NUMBER = (int, float)


def is_symbolic(*values: Any) -> bool:
    """Whether any value is a PyTensor variable. This does not import PyTensor."""
    return any(type(value).__module__.startswith("pytensor") for value in values)


def _holds_nodes(x: Number) -> bool:
    return isinstance(x, np.ndarray) and x.dtype == object


def _tensor() -> ModuleType:
    import pytensor.tensor

    return pytensor.tensor


def _unary(
    operation: int, numeric: Callable, symbolic: Callable[[ModuleType, Number], Number]
) -> Callable[[Number], Number]:
    def function(x: Number) -> Number:
        if type(x) is Node:
            return x.apply(operation)
        if _holds_nodes(x):
            return np.frompyfunc(function, 1, 1)(x)
        return symbolic(_tensor(), x) if is_symbolic(x) else numeric(x)

    return function


def _symbolic_log_ndtr(pt: ModuleType, x: Number) -> Number:
    from pymc.distributions.dist_math import normal_lcdf

    return normal_lcdf(0.0, pt.constant(1.0, dtype="float64"), x)


log = _unary(tape.LOG, np.log, lambda pt, x: pt.log(x))
exp = _unary(tape.EXP, np.exp, lambda pt, x: pt.exp(x))
sqrt = _unary(tape.SQRT, np.sqrt, lambda pt, x: pt.sqrt(x))
log1p = _unary(tape.LOG1P, np.log1p, lambda pt, x: pt.log1p(x))
expm1 = _unary(tape.EXPM1, np.expm1, lambda pt, x: pt.expm1(x))
softplus = _unary(tape.SOFTPLUS, lambda x: np.logaddexp(0.0, x), lambda pt, x: pt.softplus(x))
erf = _unary(tape.ERF, special.erf, lambda pt, x: pt.erf(x))
log_ndtr = _unary(tape.LOG_NDTR, special.log_ndtr, _symbolic_log_ndtr)
ndtri = _unary(tape.NDTRI, special.ndtri, lambda pt, x: -math.sqrt(2) * pt.erfcinv(2 * x))
lgamma = _unary(tape.LGAMMA, special.gammaln, lambda pt, x: pt.gammaln(x))


def sigmoid(x: Number) -> Number:
    """The logistic function."""
    return exp(-softplus(-x))


def maximum(a: Number, b: Number) -> Number:
    """The larger of two values, element by element."""
    if is_symbolic(a, b):
        return _tensor().maximum(a, b)
    if _holds_nodes(a) or _holds_nodes(b) or (Node in (type(a), type(b)) and (np.ndim(a) or np.ndim(b))):
        return np.frompyfunc(maximum, 2, 1)(a, b)
    if type(a) is Node:
        return a.apply(tape.MAX, b)
    return b.apply(tape.MAX, a) if type(b) is Node else np.maximum(a, b)


def minimum(a: Number, b: Number) -> Number:
    """The smaller of two values, element by element."""
    return -maximum(-a, -b)


def stack(values: Sequence[Number]) -> Number:
    """Join values along a new last axis."""
    if is_symbolic(*values):
        return _tensor().stack(_tensor().broadcast_arrays(*values), axis=-1)
    return np.stack(np.broadcast_arrays(*values), axis=-1)


def unstack(x: Number, size: int) -> list[Number]:
    """Split the last axis, of length `size`, into a list."""
    return list(x) if _holds_nodes(x) and x.ndim == 1 else [x[..., i] for i in range(size)]


def concatenate(values: Sequence[Number]) -> Number:
    """Join arrays along their last axis."""
    return (_tensor() if is_symbolic(*values) else np).concatenate(list(values), axis=-1)


def dot(left: Sequence[Number], right: Sequence[Number]) -> Number:
    """The sum of the products of two lists. A plain 0 or 1 on either side costs nothing."""
    total: Number = 0.0
    for a, b in zip(left, right, strict=True):
        if not (_is_constant(a, 0) or _is_constant(b, 0)):
            term = b if _is_constant(a, 1) else a if _is_constant(b, 1) else a * b
            total = term if _is_constant(total, 0) else total + term
    return total


def _is_constant(x: Number, value: float) -> bool:
    return isinstance(x, _NUMBER) and x == value


def normal_log_density(error: Number, variance: Number) -> Number:
    """The log-density of a normal `error` with mean 0."""
    return -0.5 * (error * error / variance + log(variance) + LOG_TWO_PI)


def fold(step: Callable[..., list[Number]], state: list[Number], sequences: list[Number]) -> list[Number]:
    """Run ``state = step(state, *items)`` along the sequences, and return the last state.

    This is a Python loop, or a ``scan`` if the state or a sequence is symbolic. `state` is a list of
    scalars. Inside `step` the items are symbolic under PyTensor, and plain numbers otherwise.
    """
    if not is_symbolic(*state, *sequences):
        for items in zip(*sequences, strict=True):
            state = step(state, *items)
        return state

    import pytensor

    pt, count = _tensor(), len(sequences)

    def floats(values: Sequence[Number]) -> list[Number]:
        return [pt.as_tensor(value).astype("float64") for value in values]

    history = pytensor.scan(
        lambda *args: floats(step(list(args[count:]), *args[:count])),
        sequences=floats(sequences),
        outputs_info=floats(state),
        return_updates=False,
    )
    return [values[-1] for values in (history if isinstance(history, list) else [history])]
