"""How `CohortDiffusion` scores, draws and unconstrains a table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.graph import Constant
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorVariable

from bayes_tfr.aliases import Record, Tensor
from bayes_tfr.density import diffusion
from bayes_tfr.density.diffusion import Cells, StepParameters, at_cells, previous_known
from bayes_tfr.density.diffusion_recursion import Recursion
from bayes_tfr.distributions.diffusion_density import plain_log_densities
from bayes_tfr.distributions.process import Arrays, Form, ProcessRV, Tensors, current
from bayes_tfr.errors import DataError, InputError
from bayes_tfr.fast.op import accelerated
from bayes_tfr.theory.diffusion_curves import Curve

_LINKS = {
    "hernes": (lambda p: pt.log(p) - pt.log1p(-p), pt.sigmoid),
    "gompertz": (pt.log, pt.exp),
    "logistic": (lambda p: -1 / p, lambda x: -1 / x),
}
_SAME_CELLS = CheckAndRaise(
    ValueError, "The missing cells changed after the model was compiled. Compile it again."
)


@dataclass(frozen=True, eq=False, repr=False)
class Diffusion(Form):
    """A table's coordinates and options. `ndim` is 1 if the value is one cohort's curve."""

    curve: Curve | None
    cohorts: np.ndarray
    ages: np.ndarray
    onset: int
    p: int
    q: int
    ndim: int
    span: np.ndarray
    rounding: np.ndarray

    def table(self, value: Any) -> Any:
        """A value with its axis of cohorts."""
        return value[..., None, :] if self.ndim == 1 else value

    def check(self, name: str, values: np.ndarray | None) -> None:
        """Refuse data that no curve can pass through."""
        if values is None or self.curve is None:
            return
        table = self.table(values)
        bad = (table < np.fmax(np.fmax.accumulate(table, axis=-1), 0)) | (table > self.curve.limit)
        for *_, row, column in np.argwhere(bad)[:1]:
            raise DataError(
                f"In the {name}, cohort {self.cohorts[row]} falls or leaves the {self.curve.name} curve's range "
                f"at age {self.ages[column]}. Give cumulative values by cohort and age."
            )

    def known(self, table: np.ndarray) -> np.ndarray:
        """Where g is known, or else the steps, as one pattern for all leading dimensions."""
        known = np.isfinite(table if self.curve is None else self.curve.linearise(table))
        known = known.reshape(-1, *known.shape[-2:])
        if (known != known[0]).any():
            raise InputError("The tables differ in their missing cells. Give each a variable of its own.")
        return known[0]

    def cells(self, known: np.ndarray, inputs: Record) -> Cells:
        columns = np.arange(self.ages.size)
        start = columns - self.span if self.curve is None else previous_known(np.where(known, 0.0, np.nan))
        row, column = np.nonzero(
            known & (start >= 0) & ((columns - start == 1) | ("borrowing" not in inputs))
        )
        return Cells(self.cohorts, self.ages, row, column, start[row, column], self.rounding[row, column])

    def parameters(self, given: Record) -> StepParameters:
        multiplier = diffusion.infecundity_multipliers(given.get("infecundity", 1.0), self.ages, self.onset)
        others = {
            name: given[name] for name in ("correlation", "nu", "borrowing", "age_spread") if name in given
        }
        ar, ma = (
            [given[f"{name}{lag}"] for lag in range(order)]
            for name, order in (("ar", self.p), ("ma", self.q))
        )
        return StepParameters(given["drift"], multiplier, given["sigma"], ar=ar, ma=ma, **others)

    def conditions(self, inputs: Record) -> Record:
        found = {"sigma > 0": (inputs["sigma"] > 0).all(axis=(-2, -1))}
        ranges = {
            "infecundity": ("infecundity > 0", lambda x: x > 0),
            "correlation": ("0 <= correlation < 1", lambda x: (x >= 0) & (x < 1)),
            "nu": ("nu > 2", lambda x: x > 2),
            "borrowing": ("0 <= borrowing <= 1", lambda x: (x >= 0) & (x <= 1)),
            "age_spread": ("age_spread >= 0", lambda x: x >= 0),
        }
        return found | {
            words: holds(inputs[name]) for name, (words, holds) in ranges.items() if name in inputs
        }

    def _past(self, inputs: Tensors) -> np.ndarray:
        past = self.table(current(inputs["past"]))
        return past.reshape(-1, *past.shape[-2:])[0]

    def log_density(self, value: TensorVariable, inputs: Tensors) -> TensorVariable:
        table, data = self.table(value), current(value)
        observed = current(inputs["template"]) if data is None else data
        if data is not None or (observed is not None and not np.isnan(observed).all()):
            known = self.known(self.table(observed))
        else:
            known = np.broadcast_to(np.arange(self.ages.size) > 0, self.span.shape)
            if "past" in inputs:
                known = self.known(self._past(inputs)) | self.to_come(self._past(inputs))
        cells = self.cells(known, inputs)
        row, column = cells.row, cells.column
        scored = np.isnan(self._past(inputs)[row, column]) if "past" in inputs else np.ones(len(row), bool)
        if data is not None and not isinstance(value, Constant):
            table = _SAME_CELLS(table, pt.eq(pt.isnan(value), np.isnan(data)).all())

        jacobian: Tensor = 0.0
        if self.curve is None:
            steps = table[..., row, column]
        else:
            link = _LINKS[self.curve.name][0]
            g, before = (
                pt.log(link(table[..., row, at]) - link(table[..., row, at - 1]))
                for at in (column, cells.start)
            )
            steps, jacobian = (
                g - before,
                -(scored * (g + pt.log(self.curve.scale(table[..., row, column])))).sum(-1),
            )
            rises = table[..., 1:] - table[..., :-1]
            jacobian = pt.switch(
                (rises < 0).any(axis=(-2, -1)) | (table < 0).any(axis=(-2, -1)), -np.inf, jacobian
            )
        if not len(row):
            return jacobian + 0.0 * inputs["sigma"][..., 0, 0]

        given = {name: x for name, x in inputs.items() if name not in ("past", "template")} | {"steps": steps}
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(given, ()) | {"steps": row.shape}
        for name in {"drift", "sigma", "push"} & given.keys():
            flat = given[name].type.broadcastable[-2:]
            shapes[name] = tuple(1 if same else n for same, n in zip(flat, self.span.shape, strict=True))
        if "push" in given:
            given["push"] = given["push"][
                ..., row * (shapes["push"][0] > 1), column * (shapes["push"][1] > 1)
            ]
            shapes["push"] = row.shape

        def total(densities: Tensor) -> Tensor:
            return lambda x: (
                densities(self.parameters(x), cells, x["steps"], x.get("push", 0.0)) @ (scored * 1.0)
            )

        return jacobian + accelerated(
            total(diffusion.log_densities), total(plain_log_densities), given, shapes
        )

    def to_come(self, past: np.ndarray) -> np.ndarray:
        """The cells after each cohort's last value, if it has a g to go on from."""
        later = np.logical_and.accumulate(np.isnan(past)[:, ::-1], axis=1)[:, ::-1]
        return later & self.known(past).any(axis=1, keepdims=True)

    def draw(self, inputs: Arrays, count: int, rng: np.random.Generator) -> np.ndarray:
        table = self.table(inputs.get("past", inputs["template"])).copy()
        known, push = self.known(table), inputs.get("push", np.zeros((1, 1)))
        process = self.parameters({"infecundity": np.ones(count)} | inputs)
        if self.curve is None:
            cells = self.cells(known if known.any() else ~known, inputs)
            drawn = Recursion(process, cells, count).redraw(
                lambda i: at_cells(push, cells.row[i], cells.column[i]), rng
            )
            return drawn.reshape(inputs["template"].shape)
        if not known.any():
            raise no_start()
        if "past" not in inputs:  # a replicate keeps only what the density is conditional on
            table[:, known.cumsum(axis=1) - known > 0] = np.nan
            known = self.known(table)
        g, to_come = self.curve.linearise(table), self.to_come(table[0])
        recursion, before = (
            Recursion(process, self.cells(known, inputs), count),
            previous_known(np.where(known | to_come, 0.0, np.nan)),
        )
        for column, row in np.argwhere(((known | to_come) & (before >= 0)).T):
            start, is_known = before[row, column], known[row, column]
            if is_known and process.borrowing is not None and column - start > 1:
                continue
            prediction = recursion.predict(row, column, column - start, push=at_cells(push, row, column))
            if not is_known:
                g[:, row, column] = g[:, row, start] + prediction.mean + prediction.sd * recursion.shocks(rng)
                table[:, row, column] = self.curve.advance(table[:, row, column - 1], g[:, row, column])
            prediction.learn(g[:, row, column] - g[:, row, start])
        return table.reshape(inputs["template"].shape)

    def typical(self, inputs: Tensors) -> TensorVariable:
        if self.curve is None or "past" not in inputs:
            return pt.switch(pt.isnan(inputs["template"]), 0.0, inputs["template"])
        growth = _Growth(self, self._past(inputs))
        g = np.fmin.accumulate(self.curve.linearise(growth.past), axis=1) - 0.7 * growth.to_come.cumsum(
            axis=1
        )
        return growth.backward(pt.as_tensor(g[growth.to_come] - 2))

    def transform(self, op: ProcessRV, inputs: Tensors) -> Transform | None:
        if self.curve is None:
            return None
        if "past" not in inputs:
            raise no_start()
        return _Growth(self, self._past(inputs))

    def continued(
        self, inputs: Tensors, past: TensorVariable, shape: Any, **changes: Any
    ) -> tuple[Form, Tensors]:
        if self.curve is None:
            raise InputError(
                "The steps of g have no curve to complete. Use model.adopt(data, idata).forecast()."
            )
        longer = shape is not None and current(pt.as_tensor(shape)) != self.ages.size
        if changes or longer or current(past) is None:
            raise InputError(
                "The future of cohorts completes an observed table, and changes nothing. For older ages, add "
                "them to the table as NaN."
            )
        return self, inputs | {"past": past, "template": pt.full(self.span.shape[-self.ndim :], np.nan)}


def no_start() -> InputError:
    """The error of a curve that has nowhere to begin."""
    return InputError(
        "A curve needs its first two values. Give them, as in start=(0.01, 0.03), or observe it."
    )


class _Growth(Transform):
    """From a latent table to g in the cells that its past leaves open, which keeps every curve rising."""

    name = "growth"

    def __init__(self, form: Diffusion, past: np.ndarray) -> None:
        assert form.curve is not None
        self.form, self.curve, self.past, self.to_come = form, form.curve, past, form.to_come(past)
        self.row, self.column = np.nonzero(self.to_come)
        self.link, self.inverse = _LINKS[self.curve.name]

    def forward(self, value: Any, *inputs: Any) -> Any:
        table = self.form.table(value)
        return pt.log(
            self.link(table[..., self.row, self.column]) - self.link(table[..., self.row, self.column - 1])
        )

    def _open_values(self, g: Tensor) -> Tensor:
        sums = (self.row[:, None] == self.row) & (self.column[:, None] <= self.column)
        return self.inverse(
            self.curve.link(np.fmax.reduce(self.past, axis=1)[self.row]) + pt.exp(g) @ (sums * 1.0)
        )

    def backward(self, value: Any, *inputs: Any) -> Any:
        place = np.maximum(self.to_come.cumsum().reshape(self.past.shape) - 1, 0)
        table = pt.switch(self.to_come, self._open_values(value)[..., place], self.past)
        return table[..., 0, :] if self.form.ndim == 1 else table

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return (value + pt.log(self.curve.scale(self._open_values(value)))).sum(axis=-1)
