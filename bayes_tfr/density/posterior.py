"""The log-posterior over unconstrained numbers, with its gradient: what the sampler needs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_tfr.density.optimise import curvature, maximise, with_foreign_priors
from bayes_tfr.density.parameters import Space, Values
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
