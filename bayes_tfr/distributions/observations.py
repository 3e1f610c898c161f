"""Data with gaps and errors, and the likelihood of a model that has no distribution of its own."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.distributions.shape_utils import convert_dims
from pytensor.graph import Variable
from pytensor.tensor import TensorVariable

from bayes_tfr.aliases import Record
from bayes_tfr.data.about import about
from bayes_tfr.data_error.choice import LARGEST
from bayes_tfr.distributions.beliefs import prior
from bayes_tfr.distributions.process import Arrays, Form, ProcessRV, Tensors, length
from bayes_tfr.errors import InputError
from bayes_tfr.fast.op import accelerated, in_batches
from bayes_tfr.priors import from_data

type Likelihood = Callable[[Record, Any], Any]
type Replicator = Callable[[Arrays, int, np.random.Generator], np.ndarray]


def data_with_gaps(name: str, values: Any, dims: Any = None) -> TensorVariable:
    """``pm.Data`` that may hold NaN, which this package's distributions take for a missing value."""
    values = np.array(values, float)
    data = pm.Data(name, np.nan_to_num(values), dims=dims)
    data.set_value(values)
    return data


def reporting_error(data: xr.Dataset, relative: Any = None) -> Record:
    """`LogisticARMA`'s ``error`` and ``near`` for a model's prepared data, if they have errors to filter.

    A `relative` error that has a prior is added to the model, unless it is given.
    """
    if "error_sd" not in data:
        return {}
    near, belief = pm.Data("smooth", data["smooth"].values, dims="year"), from_data(about(data).error_prior)
    if belief is None:
        return {"error": pm.Data("error_sd", data["error_sd"].values, dims="year"), "near": near}
    relative = prior("data_error", belief, lower=0, upper=LARGEST) if relative is None else relative
    return {"error": relative * near, "near": near}


class _Joint(Form):
    def __init__(
        self, fixed: Record, logp: Likelihood, recorded: Likelihood | None, random: Replicator
    ) -> None:
        self.fixed, self.logp, self.recorded, self.random = fixed, logp, recorded, random
        self.shapes: dict[str, tuple[int, ...]] = {}

    def conditions(self, inputs: Record) -> Record:
        return {}

    def log_density(self, value: TensorVariable, inputs: Tensors) -> TensorVariable:
        def taking_names(function: Likelihood) -> Callable[[Record], Any]:
            return lambda given: function(
                self.fixed | {n: given[n] for n in given if n != "template"}, given["template"]
            )

        given, plain = inputs | {"template": value}, taking_names(self.logp)
        if self.recorded is None:
            return in_batches(plain, given, {name: len(shape) for name, shape in self.shapes.items()})
        return accelerated(taking_names(self.recorded), plain, given, self.shapes)

    def draw(self, inputs: Arrays, count: int, rng: np.random.Generator) -> np.ndarray:
        fixed = {
            name: np.broadcast_to(value, (count, *np.shape(value))) for name, value in self.fixed.items()
        }
        return self.random(fixed | {name: x for name, x in inputs.items() if name != "template"}, count, rng)

    def typical(self, inputs: Tensors) -> TensorVariable:
        return inputs["template"]

    def transform(self, op: ProcessRV, inputs: Tensors) -> None:
        return None

    def continued(
        self, inputs: Tensors, past: TensorVariable, shape: Any, **changes: Any
    ) -> tuple[Form, Tensors]:
        raise InputError("This likelihood has no future of its own. Use model.adopt(data, idata).forecast().")


class JointLikelihoodRV(ProcessRV):
    _print_name = ("JointLikelihood", "\\operatorname{JointLikelihood}")


def joint_likelihood(
    name: str,
    parameters: Mapping[str, Any],
    *,
    logp: Likelihood,
    random: Replicator,
    observed: TensorVariable,
    recorded: Likelihood | None = None,
    dims: Any = None,
) -> TensorVariable:
    """Add observations with one joint density, as ``pm.CustomDist`` does, but with parameters by name.

    Parameters
    ----------
    logp
        From the parameters and the observations to their log-density, in PyTensor.
    recorded
        The same function in `bayes_tfr.density.ops`. If it is given, PyMC replays its tape, which compiles in
        a fraction of the time.
    random
        From arrays with a row for each draw, their number and a generator, to fresh observations.
    """
    inputs = {key: value for key, value in parameters.items() if isinstance(value, Variable)}
    form = _Joint(
        {key: value for key, value in parameters.items() if key not in inputs}, logp, recorded, random
    )
    inputs["template"] = observed
    form.shapes = {key: tuple(length(x, axis) or 0 for axis in range(x.ndim)) for key, x in inputs.items()}
    variable = JointLikelihoodRV.make(form, inputs, {key: x.ndim for key, x in inputs.items()}, None)
    return pm.modelcontext(None).register_rv(variable, name, observed=observed, dims=convert_dims(dims))
