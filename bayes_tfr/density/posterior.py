"""The log-posterior over unconstrained numbers, with its gradient: what the sampler needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_tfr.density.optimise import curvature, maximise, with_foreign_priors
from bayes_tfr.density.parameters import Parameter, Space, Values
from bayes_tfr.fast.tape import Density, record

type Gradient = Callable[[Values], tuple[float, Values]]
"""A log-likelihood written by hand: values to its value and its derivative by each free parameter."""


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

    def whole(z: np.ndarray) -> Any:
        values, total = prior(z)
        return total + log_likelihood(values)

    if gradient is None:
        return with_foreign_priors(record(whole, space.size), space, space.foreign)

    def linearised(inputs: np.ndarray) -> Any:
        # With weights w, the derivative by w is the values, and that by z applies the chain rule to w.
        values, total = prior(inputs[: space.size])
        return total + np.concatenate([np.ravel(values[p.name]) for p in space.free]) @ inputs[space.size :]

    tape, ends = record(linearised, 2 * space.size), np.cumsum([p.size for p in space.free])
    places = [(p.name, slice(end - p.size, end), p.shape) for p, end in zip(space.free, ends, strict=True)]

    def density(z: np.ndarray) -> tuple[float, np.ndarray]:
        inputs = np.concatenate([z, np.zeros(space.size)])
        log_prior, slopes = tape(inputs)
        flat = slopes[space.size :]
        with np.errstate(all="ignore"):
            value, by = gradient(
                space.fixed | {name: flat[at].reshape(shape)[()] for name, at, shape in places}
            )
        for name, at, _ in places:
            inputs[space.size :][at] = np.ravel(by[name])
        return log_prior + value, tape(inputs)[1][: space.size]

    return with_foreign_priors(density, space, space.foreign)


def laplace(density: Density, starts: list[np.ndarray]) -> Whitening:
    """The posterior's mode, and a triangular root of its covariance there.

    This only chooses the sampler's coordinates. A poor approximation costs time, not correctness.
    """
    mode = maximise(density, starts)
    sizes, axes = np.linalg.eigh(np.nan_to_num(curvature(density, mode)))
    return Whitening(mode, np.linalg.cholesky((axes / np.clip(sizes, 0.1, 1e10)) @ axes.T))


def compiled_gradient(parameters: Sequence[Parameter], log_likelihood: Callable[[Values], Any]) -> Gradient:
    """A likelihood that is too large for a tape, with its gradient from PyTensor."""
    import pytensor
    import pytensor.tensor as pt

    inputs = {p.name: pt.tensor(p.name, shape=p.shape) for p in parameters if p.free}
    total = log_likelihood(Space(parameters).fixed | inputs)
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


def posterior_mode(
    parameters: Sequence[Parameter],
    log_likelihood: Callable[[Values], Any],
    gradient: Gradient | None,
    starts: Sequence[Values],
) -> Values:
    """The mode in unconstrained numbers, with the `held` parameters at their prior medians."""
    space, medians = with_held(parameters)
    points = space.starting_points(medians, starts or [{}])
    return space.constrain(maximise(log_posterior(space, log_likelihood, gradient), points))[0]
