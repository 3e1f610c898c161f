"""Record a function of a few numbers as a list of scalar operations.

`bayes_tfr.fast.engine` replays the list and its reverse-mode gradient. One compiled routine thus
serves every model, series and prior, where PyTensor would compile for 10 seconds or more each time.
Constants fold away while recording, so general code pays nothing for zeros and fixed parameters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

ADD, SUB, MUL, DIV, MAX, LOG, EXP, SQRT, LOG1P, EXPM1, SOFTPLUS, ERF, LOG_NDTR, LGAMMA, NDTRI = range(15)
INPUT, CONSTANT = -1, -2

type Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""From a point to the value and the gradient there, as a `Tape` gives them."""


class Node:
    """A number that depends on the inputs. Arithmetic on it is recorded; it cannot be compared."""

    __slots__ = ("index", "recorder")

    def __init__(self, recorder: "_Recorder", index: int) -> None:
        self.recorder = recorder
        self.index = index

    def apply(self, operation: int, other: Any = None, *, swap: bool = False) -> Any:
        """Record one operation on this node and, if it takes two operands, on `other`."""
        recorder = self.recorder
        if other is None:
            second = self.index
        elif type(other) is Node:
            second = other.index
        elif isinstance(other, np.ndarray):
            return NotImplemented  # NumPy then applies the operation to each element
        elif other == 0 and (operation == MUL or (operation == DIV and swap)):
            return 0.0
        elif other == (0 if operation <= SUB else 1) and operation <= DIV and not swap:
            return self
        else:
            second = recorder.constant(float(other))
        if swap or (operation in (ADD, MUL) and second < self.index):
            return recorder.node((operation, second, self.index))
        return recorder.node((operation, self.index, second))

    def __add__(self, other: Any) -> Any:
        return self.apply(ADD, other)

    def __mul__(self, other: Any) -> Any:
        return self.apply(MUL, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Any) -> Any:
        return self.apply(SUB, other)

    def __rsub__(self, other: Any) -> Any:
        return self.apply(SUB, other, swap=True)

    def __truediv__(self, other: Any) -> Any:
        return self.apply(DIV, other)

    def __rtruediv__(self, other: Any) -> Any:
        return self.apply(DIV, other, swap=True)

    def __neg__(self) -> Any:
        return self * -1.0

    def __pow__(self, power: Any) -> Any:
        if isinstance(power, np.ndarray):
            return NotImplemented
        if type(power) is not Node and power in (0, 1, 2):
            return 1.0 if power == 0 else self if power == 1 else self * self
        return (self.log() * power).apply(EXP)

    def __rpow__(self, base: Any) -> Any:
        return (self * np.log(base)).apply(EXP)

    def __bool__(self) -> bool:
        raise TypeError("A recorded log-density cannot branch on a parameter's value.")

    def log(self) -> Any:
        """The natural logarithm; this is what ``np.log`` calls."""
        return self.apply(LOG)


class _Recorder:
    def __init__(self) -> None:
        self.nodes: dict[tuple[int, int, int], Node] = {}  # in order; equal operations share one node
        self.constants: dict[float, int] = {}

    def node(self, key: tuple[int, int, int]) -> Node:
        found = self.nodes.get(key)
        if found is None:
            found = self.nodes[key] = Node(self, len(self.nodes))
        return found

    def constant(self, value: float) -> int:
        if value not in self.constants:
            self.constants[value] = self.node((CONSTANT, len(self.constants), 0)).index
        return self.constants[value]


@dataclass(frozen=True)
class Tape:
    """A recorded function. Its slots hold the inputs, then the constants, then each step's result.

    Attributes
    ----------
    steps
        One row a step: the operation, and the slots of its two operands. The last step is the result.
    """

    inputs: int
    constants: np.ndarray
    steps: np.ndarray

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The function's value and gradient at `x`."""
        from bayes_tfr.fast.engine import replay

        gradient = np.empty(self.inputs)
        return replay(self.steps, self.constants, np.array(x, dtype=float), gradient), gradient


def record(function: Callable[[np.ndarray], Any], inputs: int) -> Tape:
    """Record a scalar `function` of a vector of length `inputs`."""
    recorder = _Recorder()
    x = np.array([recorder.node((INPUT, i, 0)) for i in range(inputs)], dtype=object)
    result = np.asarray(function(x), dtype=object).item()
    last = result.index if type(result) is Node else recorder.constant(float(result))
    end = recorder.node((MAX, last, last)).index  # a copy, so that the result is a step whatever it was
    keys = list(recorder.nodes)[: end + 1]

    needed = [False] * end + [True]
    for index in range(end, inputs - 1, -1):
        operation, first, second = keys[index]
        if needed[index] and operation >= 0:
            needed[first] = needed[second] = True

    table, keep = np.array(keys), np.array(needed)
    is_constant, is_step = keep & (table[:, 0] == CONSTANT), keep & (table[:, 0] >= 0)
    order = np.concatenate([np.arange(inputs), np.flatnonzero(is_constant), np.flatnonzero(is_step)])
    slot = np.zeros(len(keys), dtype=int)
    slot[order] = np.arange(len(order))
    steps = np.column_stack([table[is_step, 0], slot[table[is_step, 1:]]]).astype(np.uint32)
    constants = np.array(list(recorder.constants), dtype=float)[table[is_constant, 1]]
    return Tape(inputs, constants, np.ascontiguousarray(steps))
