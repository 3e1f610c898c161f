"""The Numba routines that replay a tape. They are compiled once and cached on disk, if it can be written."""

import math
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from bayes_tfr.compiled import compiled, jit
from bayes_tfr.fast import tape

ADD, SUB, MUL, DIV, MAX = tape.ADD, tape.SUB, tape.MUL, tape.DIV, tape.MAX
LOG, EXP, SQRT, LOG1P, EXPM1 = tape.LOG, tape.EXP, tape.SQRT, tape.LOG1P, tape.EXPM1
SOFTPLUS, ERF, LOG_NDTR, NDTRI = tape.SOFTPLUS, tape.ERF, tape.LOG_NDTR, tape.NDTRI


@jit
def _rare(operation: int, a: float) -> tuple[float, float]:
    """The value and derivative of a function of one number."""
    if operation == EXP:
        value = math.exp(a)
        return value, value
    if operation == SQRT:
        value = math.sqrt(a)
        return value, 0.5 / value
    if operation == LOG1P:
        return math.log1p(a), 1 / (1 + a)
    if operation == EXPM1:
        value = math.expm1(a)
        return value, value + 1
    if operation == SOFTPLUS:
        small = math.exp(-abs(a))
        return (a if a > 0 else 0.0) + math.log1p(small), (1.0 if a > 0 else small) / (1 + small)
    if operation == ERF:
        return math.erf(a), 2 / math.sqrt(math.pi) * math.exp(-a * a)
    if operation == LOG_NDTR:
        log_density = -0.5 * a * a - 0.5 * math.log(2 * math.pi)
        if a > -30:
            value = math.log(0.5 * math.erfc(-a / math.sqrt(2)))
        else:  # Mills' ratio, where erfc underflows
            r = 1 / (a * a)
            value = log_density - math.log(-a) + math.log1p(r * (-1 + r * (3 - 15 * r)))
        return value, math.exp(log_density - value)
    if not a > 0:  # the normal quantile and log-gamma are needed for positive arguments only
        return math.nan, math.nan
    if operation == NDTRI:  # Newton's method on the log of the nearer tail, which is concave
        tail = min(a, 1 - a)
        x = -math.sqrt(-2 * math.log(tail))
        for _ in range(7):
            mass = 0.5 * math.erfc(-x / math.sqrt(2))
            x -= math.log(mass / tail) * mass * math.sqrt(2 * math.pi) * math.exp(0.5 * x * x)
        return x if a < 0.5 else -x, math.sqrt(2 * math.pi) * math.exp(0.5 * x * x)
    x, digamma = a, 0.0
    while x < 10:
        digamma -= 1 / x
        x += 1
    r = 1 / (x * x)
    return math.lgamma(a), digamma + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r / 252))


@jit
def replay(steps: np.ndarray, constants: np.ndarray, x: np.ndarray, gradient: np.ndarray) -> float:
    """Return a tape's value at `x`, and write its gradient into `gradient`."""
    inputs, count = x.shape[0], steps.shape[0]
    start = inputs + constants.shape[0]
    work = np.empty((3, start + count))
    value, adjoint, slope = work[0], work[1], work[2]
    for i in range(inputs):
        value[i] = x[i]
    for i in range(start - inputs):
        value[inputs + i] = constants[i]
    for i in range(start + count):
        adjoint[i] = 0.0

    for i in range(count):
        operation, a, b = steps[i, 0], value[steps[i, 1]], value[steps[i, 2]]
        out = np.uint64(start + i)
        if operation == MUL:
            value[out] = a * b
        elif operation == ADD:
            value[out] = a + b
        elif operation == SUB:
            value[out] = a - b
        elif operation == DIV:
            value[out] = a / b
        elif operation == LOG:
            value[out], slope[out] = math.log(a), 1 / a
        elif operation == MAX:
            value[out] = b if b > a else a
        else:
            value[out], slope[out] = _rare(operation, a)

    adjoint[start + count - 1] = 1.0
    for back in range(count):
        at = np.uint64(count - 1 - back)  # unsigned, so that Numba does not check for a negative index
        operation, first, second = steps[at, 0], steps[at, 1], steps[at, 2]
        out = np.uint64(start) + at
        weight = adjoint[out]
        if operation == MUL:
            adjoint[first] += weight * value[second]
            adjoint[second] += weight * value[first]
        elif operation == ADD:
            adjoint[first] += weight
            adjoint[second] += weight
        elif operation == SUB:
            adjoint[first] += weight
            adjoint[second] -= weight
        elif operation == DIV:
            weight /= value[second]
            adjoint[first] += weight
            adjoint[second] -= weight * value[out]
        elif operation == MAX:
            adjoint[second if value[second] > value[first] else first] += weight
        else:
            adjoint[first] += weight * slope[out]

    for i in range(inputs):
        gradient[i] = adjoint[i]
    return value[start + count - 1]


@jit
def replay_rows(
    steps: np.ndarray, constants: np.ndarray, width: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A tape's values and gradients at each of the `rows`, which must have `width[0]` numbers."""
    if rows.shape[1] != width[0]:
        raise ValueError("The data changed their length after the model was compiled. Compile it again.")
    values, gradients = np.empty(rows.shape[0]), np.empty(rows.shape)
    for row in range(rows.shape[0]):
        values[row] = replay(steps, constants, rows[row], gradients[row])
    return values, gradients


def pack(recorded: tape.Tape) -> np.ndarray:
    """Lay a tape out in one block of memory for the C functions below: two sizes, constants, steps."""
    sizes = np.array([len(recorded.constants), len(recorded.steps)], dtype=np.int64)
    head = np.concatenate([sizes.view(np.uint32), recorded.constants.view(np.uint32)])
    padding = np.zeros(-len(head) % 3, np.uint32)  # so that the steps start on a row of three
    return np.concatenate([head, padding, recorded.steps.ravel()])


def _log_density(size: int, x: Any, gradient_out: Any, value_out: Any, block: Any) -> int:
    sizes = numba.carray(block, 2, np.int64)
    head_rows = (4 + 2 * sizes[0] + 2) // 3
    constants = numba.carray(block, 2 + sizes[0], np.float64)[2:]
    steps = numba.carray(block, (head_rows + sizes[1], 3), np.uint32)[head_rows:]
    gradient = numba.carray(gradient_out, size)
    value = replay(steps, constants, numba.carray(x, size), gradient)
    value_out[0] = value
    for i in range(size):
        value += gradient[i]
    return 0 if math.isfinite(value) else 1  # a positive code makes nutpie reject the step


def _copy_draw(size: int, _size_out: int, x: Any, out: Any, _block: Any) -> int:
    for i in range(size):
        out[i] = x[i]
    return 0


@cache
def c_functions() -> tuple[Any, Any]:
    """The log-density, and the function that stores a draw, with the signatures that nutpie calls."""
    array = types.CPointer(types.double)
    density = types.int64(types.uint64, array, array, array, types.voidptr)
    store = types.int64(types.uint64, types.uint64, array, array, types.voidptr)
    return compiled(numba.cfunc, _log_density, density), compiled(numba.cfunc, _copy_draw, store)
