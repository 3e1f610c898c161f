"""The log-posterior over unconstrained numbers, with its gradient: what the sampler needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_tfr.density.optimise import Gradient, curvature, joined, maximise, with_foreign_priors
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.density.space import Space
from bayes_tfr.fast.tape import Density

__all__ = ["Gradient", "Whitening", "compiled_gradient", "laplace", "log_posterior", "with_held"]


@dataclass(frozen=True)
class Whitening:
    """The linear map ``x = centre + matrix @ z`` under which the posterior is near a standard normal."""

    centre: np.ndarray
    matrix: np.ndarray


def log_posterior(
    space: Space,
    log_likelihood: Callable[[Values], Any],
    gradient: Gradient | None = None,
    whitening: Whitening | None = None,
) -> Density:
    """Record the log-posterior on a tape, or join a recorded prior to a likelihood's own `gradient`."""
    recordable = [parameter for parameter in space.free if parameter.belief.recordable]

    def prior(z: np.ndarray) -> tuple[Values, Any]:
        values, jacobian = space.constrain(
            z if whitening is None else whitening.centre + whitening.matrix @ z
        )
        return values, jacobian + sum(space.log_prior(values, recordable).values())

    return with_foreign_priors(joined(prior, log_likelihood, gradient, space), space, space.foreign)


def laplace(density: Density, starts: list[np.ndarray]) -> Whitening:
    """The posterior's mode, and a triangular root of its covariance there.

    This only chooses the sampler's coordinates. A poor approximation costs time, not correctness.
    """
    mode = maximise(density, starts)
    sizes, axes = np.linalg.eigh(np.nan_to_num(curvature(density, mode)))
    return Whitening(mode, np.linalg.cholesky((axes / np.clip(sizes, 0.1, 1e10)) @ axes.T))


def compiled_gradient(space: Space, log_likelihood: Callable[[Values], Any]) -> Gradient:
    """A likelihood that is too large for a tape, with its gradient from PyTensor."""
    import pytensor
    import pytensor.tensor as pt

    inputs = {p.name: pt.tensor(p.name, shape=p.shape) for p in space.free}
    total = log_likelihood(space.fixed | inputs)
    slopes = pytensor.grad(total, list(inputs.values()), disconnected_inputs="ignore")
    function = pytensor.function(list(inputs.values()), [total, *slopes], on_unused_input="ignore")  # type: ignore[misc]

    def gradient(values: Values) -> tuple[float, Values]:
        value, *by = function(*(values[name] for name in inputs))
        return float(value), dict(zip(inputs, by, strict=True))

    return gradient


def with_held(parameters: Sequence[Parameter]) -> tuple[Space, Values]:
    """The space in which the `held` parameters are fixed at their prior medians, and every median."""
    medians = Space(parameters).quantiles()
    return Space([replace(p, belief=medians[p.name]) if p.held else p for p in parameters]), medians
