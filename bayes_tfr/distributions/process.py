"""What the processes share as PyMC distributions: one random variable, and the handling of data and shapes."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import _support_point
from pymc.distributions.shape_utils import convert_dims, to_tuple
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.compile import SharedVariable
from pytensor.graph import Constant, Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.type import RandomType

from bayes_tfr.aliases import Record
from bayes_tfr.data.limits import FIRST_YEAR
from bayes_tfr.errors import DataError, InputError
from bayes_tfr.priors.foreign import uncompiled

type Tensors = dict[str, TensorVariable]
type Arrays = dict[str, np.ndarray]

# Draws come from the package's NumPy simulators on purpose. PyTensor would warn of that each time.
warnings.filterwarnings("ignore", message=r"Numba will use object mode to run \w+\{name='bayes_tfr'")


class Form(ABC):
    """One process with its options settled. Its inputs are named tensors, whose leading dimensions broadcast.

    ``template`` has the shape of one value. It holds the observations if there are any, and else NaN.
    ``past``, if it is an input, is what the process is conditioned on.
    """

    def __repr__(self) -> str:
        return type(self).__name__

    @abstractmethod
    def conditions(self, inputs: Record) -> Record:
        """What the parameters must satisfy, in words and as truth values. It runs on arrays too."""

    @abstractmethod
    def log_density(self, value: TensorVariable, inputs: Tensors) -> TensorVariable:
        """The joint log-density of each value. NaN counts as impossible."""

    @abstractmethod
    def draw(self, inputs: Arrays, count: int, rng: np.random.Generator) -> np.ndarray:
        """One value for each of the `count` rows of the inputs. Their missing cells are the same."""

    def with_shared_shocks(self, rows: Arrays, rng: np.random.Generator) -> Arrays:
        """The inputs of all `rows`, with any random numbers that tie them together."""
        return rows

    @abstractmethod
    def typical(self, inputs: Tensors) -> TensorVariable:
        """A value at which to start a sampler."""

    @abstractmethod
    def transform(self, op: "ProcessRV", inputs: Tensors) -> Transform | None:
        """The map from a latent value to unconstrained numbers."""

    @abstractmethod
    def continued(
        self, inputs: Tensors, past: TensorVariable, shape: Any, **changes: Any
    ) -> tuple["Form", Tensors]:
        """The process that follows `past`, and whose values have this `shape`."""


class ProcessRV(RandomVariable):
    """A draw of a whole series or table."""

    __props__ = (*RandomVariable.__props__, "form", "names")

    def __init__(self, *, form: Form, names: tuple[str, ...], **keywords: Any) -> None:
        super().__init__(**keywords)
        self.form, self.names = form, names

    @classmethod
    def make(cls, form: Form, inputs: Tensors, ndims: dict[str, int], size: Any) -> TensorVariable:
        """The variable of these inputs, each of which takes `ndims` last dimensions for one value."""
        cores = {name: ",".join(f"{name}{axis}" for axis in range(ndims.get(name, 0))) for name in inputs}
        signature = ",".join(f"({core})" for core in cores.values()) + f"->({cores['template']})"
        op = cls(form=form, names=tuple(inputs), name="bayes_tfr", signature=signature, dtype="float64")
        return op(*inputs.values(), size=size, rng=pt.random.shared_rng(seed=None), return_next_rng=True)[1]

    def named(self, node_inputs: Sequence[Any]) -> Record:
        """A node's inputs by name, less its generator and size."""
        return dict(zip(self.names, node_inputs[-len(self.names) :], strict=True))

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        *arrays, size = arguments
        splits = [np.ndim(array) - ndim for array, ndim in zip(arrays, self.ndims_params, strict=True)]
        batch = np.broadcast_shapes(size or (), *(a.shape[:at] for a, at in zip(arrays, splits, strict=True)))
        count = math.prod(batch)
        rows = {
            name: np.broadcast_to(array, batch + array.shape[at:]).reshape(count, *array.shape[at:])
            for name, array, at in zip(self.names, arrays, splits, strict=True)
        }
        rows = self.form.with_shared_shocks(rows, rng)
        drawn = np.full(rows["template"].shape, np.nan)  # which stays where a parameter is out of range
        valid = np.logical_and.reduce([np.ones(count, bool), *self.form.conditions(rows).values()])
        gaps = np.hstack([np.isnan(rows[n]).reshape(count, -1) for n in ("past", "template") if n in rows])
        groups = np.unique(gaps, axis=0, return_inverse=True)[1] if count > 1 else np.zeros(count)
        for group in np.unique(groups[valid]):
            at = np.flatnonzero(valid & (groups == group))
            drawn[at] = self.form.draw({name: row[at] for name, row in rows.items()}, len(at), rng)
        return drawn.reshape(batch + drawn.shape[1:])


@_logprob.register(ProcessRV)
def _process_logprob(op: ProcessRV, values: Sequence[Any], *node_inputs: Any, **_: Any) -> TensorVariable:
    inputs = op.named(node_inputs)
    density, conditions = op.form.log_density(values[0], inputs), op.form.conditions(inputs)
    density = pt.switch(pt.isnan(density), -np.inf, density)
    return check_parameters(density, *conditions.values(), msg=", ".join(conditions))


@_support_point.register(ProcessRV)
def _process_support_point(op: ProcessRV, rv: TensorVariable, *node_inputs: Any) -> TensorVariable:
    return pt.zeros_like(rv) + op.form.typical(op.named(node_inputs))


@_default_transform.register(ProcessRV)
def _process_transform(op: ProcessRV, rv: TensorVariable) -> Transform | None:
    return op.form.transform(op, op.named(rv.owner.inputs))


class Process(pm.Continuous):
    """Base of the three distributions. A missing observation is integrated out, and not imputed."""

    labels: ClassVar[tuple[str, ...]] = ()
    """The keywords of `dist` that take the coordinates of the last dimensions."""

    def __new__(cls, name: str, *args: Any, observed: Any = None, dims: Any = None, **keywords: Any) -> Any:
        known = pm.modelcontext(None).coords
        axes = [known.get(dim) for dim in convert_dims(dims) or ()] or _axes(observed)
        _check_spacing(name, axes[-1] if axes else None)
        for keyword, axis in zip(cls.labels[::-1], axes[::-1], strict=False):
            if axis is not None and np.asarray(axis).dtype.kind in "iu":
                keywords.setdefault(keyword, axis)
        if observed is not None:
            observed = keywords["template"] = as_data(name, observed)
        return super().__new__(cls, name, *args, observed=observed, dims=dims, **keywords)


def _axes(table: Any) -> list[Any]:
    if isinstance(table, pd.Series | pd.DataFrame):
        return list(table.axes)
    return [table.indexes.get(dim) for dim in table.dims] if hasattr(table, "indexes") else []


def _check_spacing(name: str, labels: Any) -> None:
    times = np.asarray([] if labels is None else labels)
    if times.dtype.kind in "iu" and len(gaps := np.diff(times)) and (gaps.min() <= 0 or np.ptp(gaps)):
        at = int(np.argmax((gaps <= 0) | (gaps != np.abs(gaps).min())))
        raise DataError(
            f"The values of '{name}' must be evenly spaced and in order, but {times[at + 1]} follows "
            f"{times[at]}. Put NaN in the gaps, as in series.reindex(range({times.min()}, {times.max() + 1}))."
        )


def _check_follows(name: str, past: Any, ahead: Any) -> None:
    """Calendar years that label a future must go on from the past's, in its steps."""
    past, ahead = (np.asarray([] if labels is None else labels) for labels in (past, ahead))
    if not all(labels.dtype.kind in "iu" and labels.min() >= FIRST_YEAR for labels in (past, ahead)):
        return
    step = past[-1] - past[-2] if len(past) > 1 else ahead[0] - past[-1]
    if (np.diff(ahead, prepend=past[-1]) != step).any():
        raise InputError(
            f"The years of '{name}' must follow {past[-1]} in steps of {step}, but they begin "
            f"{', '.join(map(str, ahead[:3]))}. Start them at {past[-1] + step}."
        )


def as_data(name: str, values: Any) -> TensorVariable:
    """Observations as a tensor, with NaN where they are missing."""
    if isinstance(values, Variable):
        return values
    _check_spacing(name, (_axes(values) or [None])[-1])
    return pt.constant(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan))


def as_float(value: Any) -> TensorVariable:
    """A parameter as a tensor."""
    return value.astype("float64") if isinstance(value, Variable) else pt.as_tensor(np.asarray(value, float))


def current(variable: TensorVariable) -> np.ndarray | None:
    """The value of a tensor that depends on constants and data alone, else None."""
    if isinstance(variable, Constant | SharedVariable):
        return np.asarray(variable.data if isinstance(variable, Constant) else variable.get_value())
    roots = [root for root in ancestors([variable]) if root.owner is None]
    if all(isinstance(r, Constant | SharedVariable) and not isinstance(r.type, RandomType) for r in roots):
        return variable.eval(mode=uncompiled())
    return None


def length(variable: TensorVariable, axis: int) -> int | None:
    """The present length of one dimension, if it can be told without a parameter's value."""
    if (static := variable.type.shape[axis]) is not None:
        return static
    if (value := current(variable)) is None:
        value = current(
            pm.pytensorf.constant_fold([variable.shape[axis]], raise_not_constant=False)[0] + pt.zeros(())
        )
        return None if value is None else int(value)
    return value.shape[axis]


def split_shape(ndim: int, shape: Any, size: Any, core: Any, template: Any) -> tuple[Any, TensorVariable]:
    """The leading size, and the template of a value whose last `ndim` dimensions belong together."""
    if shape is not None:
        if size is not None:
            raise InputError("Give shape or size, not both.")
        shape = to_tuple(shape)
        size, core = shape[:-ndim], shape[-ndim:]
    if template is None:
        if core is None:
            raise InputError("The length is not known. Give dims, observed, shape or steps.")
        return size, pt.full(to_tuple(core), np.nan)
    for axis, stated in enumerate(core or (), -ndim):
        if (wanted := current(pt.as_tensor(stated))) is not None and length(template, axis) not in (
            None,
            wanted,
        ):
            raise DataError(
                f"The observations have {length(template, axis)} values along a dimension of length {wanted}. "
                "Put the years or ages last, and NaN where a value is missing."
            )
    return size, template


def future(name: str, process: TensorVariable, *, dims: Any = None, steps: Any = None, **changes: Any) -> Any:
    """Add to the model the future of a process, given its past and with its own parameters.

    Add it after sampling, and draw it with ``pm.sample_posterior_predictive(..., predictions=True)``.

    Parameters
    ----------
    process
        An observed or latent `LogisticARMA`, `BoundedRandomWalk` or `CohortDiffusion`.
    dims, steps
        The dimensions of the future, or its number of years. The future of cohorts is their whole table,
        which keeps what was observed, so it needs neither.
    **changes
        ``sigma`` and ``equilibrium`` in the future years, if they vary by year. The TFR moves with the equilibrium at
        once, since only the deviation from it persists. For a gradual change, give a gradual path.

    Examples
    --------
    ::

        with model:
            model.add_coord("future_year", range(2022, 2071))
            future("forecast", model["tfr"], dims="future_year")
            draws = pm.sample_posterior_predictive(idata, var_names=["forecast"], predictions=True)
    """
    model, op = pm.modelcontext(None), getattr(process.owner, "op", None)
    if not isinstance(op, ProcessRV):
        raise InputError(
            f"'{process}' is not a LogisticARMA, BoundedRandomWalk or CohortDiffusion. For a model's own "
            "forecast, use model.adopt(data, idata).forecast()."
        )
    past = model.rvs_to_values[process] if process in model.observed_RVs else process
    dims = convert_dims(dims)
    steps = model.dim_lengths[dims[-1]] if steps is None and dims and dims[-1] in model.dim_lengths else steps
    if dims and (earlier := model.named_vars_to_dims.get(process.name)) and earlier[-1] != dims[-1]:
        _check_follows(name, model.coords.get(earlier[-1]), model.coords.get(dims[-1]))
    form, inputs = op.form.continued(op.named(process.owner.inputs), past, steps, **changes)
    ndims = dict(zip(op.names, op.ndims_params, strict=True)) | {"past": op.ndim_supp}
    ndims |= dict.fromkeys(changes, 1)
    return model.register_rv(type(op).make(form, inputs, ndims, process.owner.inputs[1]), name, dims=dims)
