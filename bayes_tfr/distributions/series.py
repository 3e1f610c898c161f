"""What the two processes of a period TFR share: parameters by series, the past, and bounds when latent."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import IntervalTransform, Transform
from pytensor.tensor import TensorVariable

from bayes_tfr.aliases import Record, Tensor
from bayes_tfr.distributions.process import (
    Arrays,
    Form,
    ProcessRV,
    Tensors,
    as_data,
    as_float,
    current,
    length,
)
from bayes_tfr.errors import InputError
from bayes_tfr.fast.op import join


class _SeriesInterval(IntervalTransform):
    ndim_supp = 1

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return super().log_jac_det(value, *inputs).sum(axis=-1)


@dataclass(frozen=True, repr=False, kw_only=True)
class SeriesForm(Form):
    """A process whose value is a series of years, which follow those of ``past``."""

    yearly: tuple[str, ...] = ()
    """The inputs that vary by year. They cover the past too."""
    bounds: ClassVar[tuple[str, str]]
    """The names of the inputs that the series lies between. Either may be absent."""

    @property
    @abstractmethod
    def needs_start(self) -> bool:
        """Whether the process has no stationary law to start from."""

    def by_year(self, inputs: Record, name: str) -> Tensor:
        """An input with the years, or one value for all, along its last dimension."""
        return inputs[name] if name in self.yearly else inputs[name][..., None]

    @abstractmethod
    def one_step(self, inputs: Arrays, tfr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By row and year: one series' log-densities and standard scores, given the earlier years. NaN if unscored."""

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
        if shape is None:
            raise InputError(
                "The length of the future is not known. Give steps, or dims whose coordinates were added."
            )
        if others := sorted(changes.keys() - ({"equilibrium", "sigma"} & inputs.keys())):
            raise InputError(f"The future cannot change {', '.join(others)}. Leave that out.")
        changes = {name: as_float(ahead) for name, ahead in changes.items() if ahead is not None}
        for name in sorted(set(self.yearly) - changes.keys())[:1]:
            raise InputError(f"The {name} varies by year. Give its future values too, as {name}=.")
        following, steps = (
            inputs | {"past": timeline(past, inputs), "template": pt.full((shape,), np.nan)},
            current(pt.as_tensor(shape)),
        )
        for name, ahead in changes.items():
            if ahead.ndim and steps is not None and (count := length(ahead, -1)) not in (None, 1, steps):
                raise InputError(
                    f"The future's {name} has {count} values. Give one for each of its {steps} years."
                )
            before = self.by_year(inputs, name) + pt.zeros(following["past"].shape[-1:])
            following[name] = join([before, ahead + pt.zeros((shape,))])
        return replace(self, yearly=tuple(sorted(changes))), following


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


def series_inputs(
    parameters: Record, series: int | None, past: Any, template: Any
) -> tuple[Tensors, tuple[str, ...]]:
    """The inputs of a `SeriesForm`, and ``("sigma",)`` if that is by year. A parameter that is None is left out."""
    inputs = {} if past is None else {"past": pt.atleast_1d(as_data("past", past))}
    inputs["template"], sigma = template, as_float(parameters["sigma"])
    years = count_years(inputs)
    is_yearly = (
        sigma.ndim
        and years not in (None, 1)
        and length(sigma, -1) == years
        and (series != years or sigma.ndim > 1)
    )
    stated = {
        name: sigma if is_yearly and name == "sigma" else by_series(name, value, series)
        for name, value in parameters.items()
        if value is not None
    }
    return stated | inputs, ("sigma",) if is_yearly else ()


def count_years(inputs: Tensors) -> int | None:
    """Those of the past and of the value together, if that is known."""
    years = [length(inputs[name], -1) for name in ("past", "template") if name in inputs]
    return None if None in years else sum(filter(None, years))
