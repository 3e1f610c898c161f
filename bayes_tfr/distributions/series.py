"""What the two processes of a period TFR share: parameters by series, the past, and bounds when latent."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import IntervalTransform, Transform
from pytensor.tensor import TensorVariable

from bayes_tfr.aliases import Record
from bayes_tfr.distributions.process import Form, ProcessRV, Tensors, as_data, as_float, current, length
from bayes_tfr.errors import InputError
from bayes_tfr.fast.op import join


class _SeriesInterval(IntervalTransform):
    ndim_supp = 1

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return super().log_jac_det(value, *inputs).sum(axis=-1)


class SeriesForm(Form):
    """A process whose value is a series of years, which follow those of ``past``."""

    bounds: tuple[str, str]
    """The names of the inputs that the series lies between. Either may be absent."""

    @property
    @abstractmethod
    def needs_start(self) -> bool:
        """Whether the process has no stationary law to start from."""

    def transform(self, op: ProcessRV, inputs: Tensors) -> Transform | None:
        if self.needs_start and "past" not in inputs:
            raise no_start()

        def ends(*node_inputs: Any) -> tuple[Any, ...]:
            given = op.named(node_inputs)
            return tuple(given[name][..., None] if name in given else None for name in self.bounds)

        return _SeriesInterval(ends)

    def continued(
        self, inputs: Tensors, past: TensorVariable, shape: Any, **changes: Any
    ) -> tuple[Form, Tensors]:
        if shape is None or changes:
            raise InputError(
                f"The future cannot change {', '.join(changes)}. Leave that out."
                if changes
                else "The length of the future is not known. Give steps, or dims whose coordinates were added."
            )
        return self, inputs | {"past": timeline(past, inputs), "template": pt.full((shape,), np.nan)}


def no_start() -> InputError:
    """The error of a process that wanders, and has nowhere to begin."""
    return InputError(
        "This process has no stationary law, so it needs a start. Give the values before the first year, "
        "as in past=[1.85], or observe it."
    )


def timeline(value: TensorVariable, inputs: Tensors) -> TensorVariable:
    """The past, if there is one, and then `value`."""
    return join([inputs["past"], value]) if "past" in inputs else value


def with_gaps_filled(series: TensorVariable) -> tuple[TensorVariable, TensorVariable]:
    """The series with its lowest value in the gaps, which keeps the arithmetic finite; and where it was seen."""
    missing = pt.isnan(series)
    lowest = pt.switch(missing, np.inf, series).min(axis=-1, keepdims=True)
    return pt.switch(missing, lowest, series), ~missing


def count_series(size: Any) -> int | None:
    """How many series there are along the last leading dimension, or None if there is but one."""
    sizes = [] if size is None else list(size) if np.iterable(size) else [size]
    return None if not sizes or (count := current(pt.as_tensor(sizes[-1]))) is None else int(count)


def by_series(name: str, value: Any, series: int | None) -> TensorVariable:
    """A parameter with one value for each series, given as a vector or as a column."""
    tensor = as_float(value)
    tensor = tensor[..., 0] if tensor.ndim > 1 and tensor.type.broadcastable[-1] else tensor
    if series is not None and tensor.ndim and length(tensor, -1) not in (None, 1, series):
        lags = (
            " For several lags, give a list: [first, second]."
            if name.rstrip("0123456789") in ("ar", "ma")
            else ""
        )
        raise InputError(f"{name} has {length(tensor, -1)} values, but there are {series} series.{lags}")
    return tensor


def series_inputs(parameters: Record, series: int | None, past: Any, template: Any) -> Tensors:
    """The inputs of a `SeriesForm`. A parameter that is None is left out."""
    inputs = {name: by_series(name, value, series) for name, value in parameters.items() if value is not None}
    if past is not None:
        inputs["past"] = pt.atleast_1d(as_data("past", past))
    return inputs | {"template": template}
