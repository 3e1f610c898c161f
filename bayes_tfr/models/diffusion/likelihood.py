"""The log-likelihood of the steps of g, all at once, in operations that PyTensor and the tape share.

Each step is predicted from the steps before it, so no effect of an age or of a year has to be sampled.
`bayes_tfr.models.diffusion.recursion` makes the same predictions one step at a time, to draw paths.
"""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, Self

import numpy as np

from bayes_tfr.density import arma, ops
from bayes_tfr.density.parameters import Values
from bayes_tfr.models.diffusion.steps import Queues, Steps


@dataclass(frozen=True)
class Form:
    """The options that shape the process: the onset of infecundity, and the orders of its ARMA steps."""

    onset: int
    p: int
    q: int

    def multipliers(self, values: Values, ages: np.ndarray) -> Any:
        """IFC ** (age - onset), with the ages along a new last axis."""
        factor = ops.stack([values["infecundity"]])
        return ops.exp(ops.log(factor) * np.maximum(ages - self.onset, 0))

    def coefficients(self, values: Values) -> tuple[list[Any], list[Any]]:
        """The AR and the MA coefficients."""
        return arma.coefficients("ar", values, self.p), arma.coefficients("ma", values, self.q)


def cohort_drifts(values: Values) -> Any:
    """Each cohort's drift, where they share a distribution."""
    return ops.stack([values["drift"]]) + ops.stack([values["drift_spread"]]) * values["drift_offset"]


@dataclass(frozen=True)
class Learning:
    """The Kalman filter of one age's drift, which is a random walk from cohort to cohort.

    It is the same at every age, and has a closed form: that of the innovations of an MA(1) whose
    coefficient is ``borrowing - 1``. The last axis runs over the cohorts, in the order they reach the age.

    Attributes
    ----------
    weight
        The weight of a cohort's step in the next cohort's drift. It tends to ``borrowing``.
    scale
        The standard deviation of a cohort's error, relative to sigma. It tends to 1.
    product
        The running product of the squared scales.
    doubt
        The further variance, relative to sigma², of the first cohort's error. It has no last axis.
    """

    weight: Any
    scale: Any
    product: Any
    doubt: Any

    @classmethod
    def of(cls, values: Values, cohorts: int) -> Self:
        places, doubt = np.arange(cohorts), (values["drift_spread"] / values["sigma"]) ** 2
        kept, first_weight = ops.stack([1 - values["borrowing"]]), ops.stack([doubt / (1 + doubt)])
        powers = kept ** (2 * places)
        product = 1 + kept * (first_weight + kept - 1) * (powers.cumsum(axis=-1) - powers)
        variance = product / product[..., np.maximum(places - 1, 0)]
        weight = first_weight * (places == 0) + (1 - kept / variance) * (places > 0)
        return cls(weight, ops.sqrt(variance), product, doubt)


def age_drifts(values: Values, steps: Steps, form: Form, observed: Any) -> Any:
    """The drift expected at each observed age (rows): at first, and after each cohort that reaches it."""
    queues = Queues.of(steps.column, steps.row)
    cohorts = queues.table.shape[1]
    learning = Learning.of(values, cohorts)
    weight, product = learning.weight[..., None, :], learning.product[..., None, :]
    ages = steps.ages[np.unique(steps.column)]
    start = (ops.stack([values["drift"]]) * form.multipliers(values, ages))[..., None]
    news = (
        weight * product * _padded(observed)[queues.table] + (1 - weight) * (np.arange(cohorts) == 0) * start
    )
    return ops.concatenate([start, _decaying_sums(news, 1 - values["borrowing"], cohorts) / product])


def _decaying_sums(x: Any, kept: Any, size: int) -> Any:
    """y[n] = kept y[n - 1] + x[n] along the last axis."""
    if ops.is_symbolic(x, kept):  # PyTensor compiles one product much faster than a long chain
        lags = np.arange(size) - np.arange(size)[:, None]
        return x @ (kept ** np.maximum(lags, 0) * (lags >= 0))
    factor = ops.stack([kept])
    return ops.stack(list(accumulate(ops.unstack(x, size), lambda total, new: factor * total + new)))


def _padded(x: Any) -> Any:
    """A vector with a zero at its end, where the padding of `Queues` points."""
    return ops.concatenate([x, np.zeros(1)])


def _errors_by_age(values: Values, steps: Steps, form: Form, observed: Any) -> tuple[Any, Any, Any]:
    queues = Queues.of(steps.column, steps.row)
    error = observed - age_drifts(values, steps, form, observed)[queues.group, queues.place]
    if steps.catches_up:
        error = error - (values["reversion"] * steps.g_gap + values["catch_up"] * steps.value_gap)
    learning = Learning.of(values, queues.table.shape[1])
    sigma = values["sigma"] * np.ones(steps.ages.size)
    if "sigma_shape" in values:
        sigma = sigma * ops.exp((values["sigma_shape"] * steps.shape_basis(steps.ages)).sum(axis=1))
    return error, sigma[steps.column] * learning.scale[queues.place], learning.doubt * (queues.place == 0)


def _errors_by_cohort(values: Values, steps: Steps, form: Form, observed: Any) -> tuple[Any, Any, Any]:
    each = np.ones(steps.fitted.size)
    drift = cohort_drifts(values) if steps.level == "shared" else values["drift"] * each
    trend = form.multipliers(values, steps.ages).cumsum(axis=0)
    error = observed - drift[steps.member] * (trend[steps.column] - trend[steps.start])
    if form.p or form.q:
        queues, (ar, ma) = Queues.of(steps.row, steps.column), form.coefficients(values)
        deviations, shocks = ops.unstack(_padded(error)[queues.table], queues.table.shape[1]), list[Any]()
        for place, deviation in enumerate(deviations):
            shocks.append(deviation - arma_mean(ar, ma, deviations[:place], shocks))
        error = ops.stack(shocks)[queues.group, queues.place]
    return error, (values["sigma"] * each)[steps.member], steps.column - steps.start - 1.0


def arma_mean(ar: list[Any], ma: list[Any], deviations: list[Any], shocks: list[Any]) -> Any:
    """The next deviation from the drift that an ARMA expects. Before the first age there were none."""
    terms = [*zip(ar, reversed(deviations), strict=False), *zip(ma, reversed(shocks), strict=False)]
    return sum(coefficient * past for coefficient, past in terms)


def shock_log_density(error: Any, variance: Any, nu: Any = None) -> Any:
    """The log-density of a normal error of this variance, or of a Student-t one with `nu` given."""
    if nu is None:
        return ops.normal_log_density(error, variance)
    constant = ops.lgamma((nu + 1) / 2) - ops.lgamma(nu / 2) - 0.5 * ops.log(math.pi * (nu - 2))
    return (
        constant - 0.5 * ops.log(variance) - (nu + 1) / 2 * ops.log1p(error * error / (variance * (nu - 2)))
    )


def log_likelihood(values: Values, steps: Steps, form: Form, observed: Any) -> Any:
    """The log-density of the `observed` steps at one point.

    A shock is a part that all cohorts share in its calendar year, with the share ``correlation`` of the
    variance, plus a part of its own. Within a year, each shock is predicted from those at younger ages.
    """
    errors = _errors_by_age if steps.level == "age" else _errors_by_cohort
    error, scale, further = errors(values, steps, form, observed)
    shock, correlation = error / scale, values.get("correlation", 0.0)
    variance = 1 - correlation + further + steps.rounding / (scale * scale)
    if steps.share_years and not (isinstance(correlation, float) and correlation == 0):
        years = Queues.of(steps.year, steps.column)
        earlier = np.column_stack([np.full(len(years.table), steps.row.size), years.table[:, :-1]])

        def sum_before(x: Any) -> Any:
            return _padded(x)[earlier].cumsum(axis=1)[years.group, years.place]

        unknown = correlation / (1 + correlation * sum_before(1 / variance))
        shock, variance = shock - unknown * sum_before(shock / variance), variance + unknown
    else:
        variance = variance + correlation
    return (shock_log_density(shock, variance, values.get("nu")) - ops.log(scale)).sum()
