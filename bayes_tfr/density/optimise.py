"""Maximise a log-density over a model's parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.density.space import Space
from bayes_tfr.errors import SamplingError
from bayes_tfr.fast.tape import Density, record
from bayes_tfr.priors.distributions import Normal

type Gradient = Callable[[Values], tuple[float, Values]]
"""A log-likelihood with its slopes: values to its value and its derivative by each free parameter."""

_EDGE = 12.0  # an estimate stays e**-12 of its range away from a limit, where the likelihood degenerates


@dataclass(frozen=True)
class Estimate:
    """A plug-in estimate: one value of each parameter, without an axis of draws, and standard errors.

    `estimators` names the method for each parameter whose prior played no part.
    """

    values: Values
    errors: Values = field(default_factory=dict)
    estimators: dict[str, str] = field(default_factory=dict)


def with_foreign_priors(density: Density, space: Space, among: Sequence[Parameter]) -> Density:
    """`density`, plus the priors of the parameters `among`, which a tape cannot record."""
    shifts = 1e-6 * np.vstack([np.zeros(space.size), np.eye(space.size), -np.eye(space.size)])

    def both(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(x)
        with np.errstate(all="ignore"):
            added: Any = sum(space.log_prior(space.constrain(x + shifts)[0], among).values())
            return value + added[0], gradient + np.subtract(*np.split(added[1:], 2)) / 2e-6

    return both if among else density


def joined(
    prior: Callable[[np.ndarray], tuple[Values, Any]],
    log_likelihood: Callable[[Values], Any],
    gradient: Gradient | None,
    space: Space,
) -> Density:
    """`prior` maps unconstrained numbers to values and a log-density. The likelihood is added to that: on the same
    tape, or through its own `gradient`."""

    def whole(z: np.ndarray) -> Any:
        values, total = prior(z)
        return total + log_likelihood(values)

    if gradient is None:
        return record(whole, space.size)

    def linearised(inputs: np.ndarray) -> Any:
        # With weights w, the derivative by w is the values, and that by z applies the chain rule to w.
        values, total = prior(inputs[: space.size])
        return total + np.concatenate([np.ravel(values[p.name]) for p in space.free]) @ inputs[space.size :]

    tape, places = record(linearised, 2 * space.size), space.places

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

    return density


def maximise(tape: Density, starts: Sequence[np.ndarray], bounds: Any = None) -> np.ndarray:
    """The highest point that L-BFGS reaches from any of the `starts`."""
    from scipy.optimize import minimize

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = tape(x)
        return (-value, -gradient) if np.isfinite(value + gradient.sum()) else (1e12, np.zeros_like(x))

    options = {"ftol": 1e-13, "gtol": 1e-7, "maxiter": 1000}
    runs = [minimize(loss, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options) for x in starts]
    best = min(runs, key=lambda run: run.fun)
    if best.fun >= 1e12:
        raise SamplingError("The likelihood is not finite anywhere that was tried. Check the fixed values.")
    return best.x


def curvature(tape: Density, x: np.ndarray, step: float = 1e-5) -> np.ndarray:
    """Minus the Hessian at `x`, from differences of the exact gradient."""
    rows = np.array([tape(x - shift)[1] - tape(x + shift)[1] for shift in step * np.eye(len(x))]) / (2 * step)
    return (rows + rows.T) / 2


def maximum_likelihood(
    parameters: Sequence[Parameter],
    log_likelihood: Callable[[Values], Any],
    starts: Sequence[Values] = (),
    *,
    penalised: bool = False,
    gradient_in: Callable[[Space], Gradient | None] | None = None,
) -> Estimate:
    """Hold the `held` parameters at their prior medians, and estimate the other free ones.

    Parameters
    ----------
    starts
        Further starting points, each with values for some parameters.
    penalised
        Maximise the posterior density. Otherwise the priors play no part in the estimate: only the
        natural limits and the data's apply. Latent parameters keep their prior either way.
    gradient_in
        For a likelihood that no tape can record, its slopes in a given space.
    """
    medians = Space(parameters).quantiles()

    def treat(p: Parameter) -> Parameter:
        if p.free and p.held:
            return replace(p, belief=medians[p.name], closed=True)
        if p.free and not (penalised or p.latent):  # a stand-in that has no limits of its own
            return replace(p, belief=Normal(float(np.mean(medians[p.name])), 100), flat=False)
        return p

    space = Space([treat(parameter) for parameter in parameters])
    if not space.free:
        return Estimate(space.fixed)

    def prior(x: np.ndarray) -> tuple[Values, Any]:
        values = space.constrain(x)[0]
        return values, sum(space.log_prior(values, recordable).values())

    recordable = [p for p in space.free if (penalised or p.latent) and p.belief.recordable]
    gradient = gradient_in(space) if gradient_in else None
    tape = with_foreign_priors(joined(prior, log_likelihood, gradient, space), space, space.foreign)
    bounds = []
    for p in space.free:
        low, high = space.limits(p, medians)
        bounds += [(None, None) if low is None and high is None else (-_EDGE, _EDGE)] * p.size
    best = maximise(tape, space.starting_points(medians, [{}, *starts]), bounds)
    estimators = {p.name: "maximum likelihood" for p in space.free if not (penalised or p.latent)}
    return Estimate(space.constrain(best)[0], _standard_errors(space, tape, best), estimators)


def _standard_errors(space: Space, tape: Density, best: np.ndarray) -> Values:
    """Asymptotic standard errors by the delta method; none where the maximum is flat or on an edge."""
    information = curvature(tape, best)
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] < 1e-3:
        return {}
    shifts = 1e-5 * np.linalg.cholesky(np.linalg.inv(information)).T
    up, down = space.constrain(best + shifts)[0], space.constrain(best - shifts)[0]
    return {p.name: np.sqrt((((up[p.name] - down[p.name]) / 2e-5) ** 2).sum(axis=0)) for p in space.free}
