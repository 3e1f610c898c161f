"""Lee's (1993) logistic ARMA as a PyMC distribution."""

from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.tensor import TensorVariable

from bayes_tfr.aliases import Record, Tensor
from bayes_tfr.density import arma, kalman
from bayes_tfr.density.links import Link
from bayes_tfr.distributions.dense import dense_log_density
from bayes_tfr.distributions.process import (
    Arrays,
    Form,
    Process,
    ProcessRV,
    Tensors,
    as_float,
    current,
    length,
    split_shape,
)
from bayes_tfr.distributions.series import (
    SeriesForm,
    count_series,
    no_start,
    series_inputs,
    timeline,
    with_gaps_filled,
)
from bayes_tfr.errors import DataError, InputError
from bayes_tfr.fast.op import accelerated, in_batches, join


@dataclass(frozen=True, repr=False)
class ARMAForm(SeriesForm):
    p: int
    q: int
    differences: int
    yearly: bool  # whether the equilibrium varies by year

    bounds = ("lower", "upper")

    @property
    def needs_start(self) -> bool:
        return self.differences > 0

    def coefficients(self, inputs: Record) -> tuple[list[Tensor], list[Tensor]]:
        return [inputs[f"ar{lag}"] for lag in range(self.p)], [inputs[f"ma{lag}"] for lag in range(self.q)]

    def _system(self, inputs: Record) -> kalman.System:
        system = arma.arma_system(*self.coefficients(inputs), inputs["sigma"], self.differences)
        if "ar_equilibrium" not in inputs:
            return system
        level = (inputs[name] for name in ("ar_equilibrium", "sigma_equilibrium", "start_sigma"))
        return arma.with_moving_level(system, *level)

    def conditions(self, inputs: Record) -> Record:
        found = {"sigma > 0": inputs["sigma"] > 0}
        for lag, partial_correlation in enumerate(arma.to_partial(self.coefficients(inputs)[0]), 1):
            found[f"ar is stationary at lag {lag}"] = abs(partial_correlation) < 1
        order = [name for name in ("lower", "equilibrium", "upper") if name in inputs]
        for smaller, larger in pairwise(order):
            a, b = (
                inputs[n] if self.yearly and n == "equilibrium" else inputs[n][..., None]
                for n in (smaller, larger)
            )
            found[f"{smaller} < {larger}"] = (a < b).all(axis=-1)
        if "ar_equilibrium" in inputs:
            found["sigma_equilibrium >= 0"] = inputs["sigma_equilibrium"] >= 0
            found["start_sigma >= 0"] = inputs["start_sigma"] >= 0
        if "error" in inputs:
            found["error >= 0"] = (inputs["error"] >= 0).all(axis=-1)
        return found

    def _filtered(self, given: Record) -> Tensor:
        link = Link(given.get("lower"), given.get("upper"))
        trend = link.forward(given["equilibrium"]) if "equilibrium" in given else 0.0
        index, variances, log_slope = link.linearised(given["tfr"], given.get("near"), given.get("error"))
        system, scored = self._system(given), given["scored"]
        return (
            kalman.masked_log_likelihood(system, index - trend, given["seen"], scored, variances)
            + log_slope @ scored
        )

    def _dense(self, given: Tensors) -> TensorVariable:
        ar, ma = self.coefficients(given)
        others = {
            name: value for name, value in given.items() if name.rstrip("0123456789") not in ("ar", "ma")
        }
        return dense_log_density(ar=ar, ma=ma, differences=self.differences, **others)

    def log_density(self, value: TensorVariable, inputs: Tensors) -> TensorVariable:
        tfr, seen = with_gaps_filled(timeline(value, inputs))
        scored = seen & (seen.cumsum(axis=-1) > self.differences) if self.differences else seen
        if "past" in inputs:
            scored = scored & (pt.arange(tfr.shape[-1]) >= inputs["past"].shape[-1])
        given = {name: x for name, x in inputs.items() if name not in ("past", "template")}
        given |= {"tfr": tfr, "seen": seen, "scored": scored}
        if "error" in inputs:
            given["near"] = pt.switch(
                pt.isnan(inputs["near"]) | pt.eq(inputs["error"], 0), tfr, inputs["near"]
            )
        by_year = ["tfr", "seen", "scored", "error", "near", *["equilibrium"] * self.yearly]
        years = [length(value, -1) or length(inputs["template"], -1)]
        years += [length(inputs["past"], -1)] if "past" in inputs else []
        if None in years:  # a tape needs the length
            return in_batches(self._dense, given, {name: int(name in by_year) for name in given})
        shapes = {name: (sum(years),) if name in by_year else () for name in given}  # type: ignore[arg-type]
        return accelerated(self._filtered, self._dense, given, shapes)

    def draw(self, inputs: Arrays, count: int, rng: np.random.Generator) -> np.ndarray:
        link, system, template = (
            Link(inputs.get("lower"), inputs.get("upper")),
            self._system(inputs),
            inputs["template"].T,
        )
        known = inputs["past"].T if "past" in inputs else template[:0]
        years = len(known) + len(template)
        if self.differences and not len(known):  # it starts where the observations do
            known = template[: np.searchsorted(np.cumsum(~np.isnan(template[:, 0])), self.differences) + 1]
        if (~np.isnan(known[:, 0])).sum() < self.differences:
            raise no_start()
        trend = np.zeros((years, 1)) + (
            link.forward(inputs["equilibrium"].T) if "equilibrium" in inputs else 0.0
        )
        state = system.start
        if len(known):
            near, error = (
                inputs[name].T[: len(known)] if name in inputs else None for name in ("near", "error")
            )
            near = None if near is None else np.where(np.isnan(near) | (error == 0), known, near)
            index, variances, _ = link.linearised(known, near, error)
            seen = [None if np.isnan(g[0]) else g for g in index - trend[: len(known)]]
            state = kalman.predict(system, kalman.last_state(system, seen, variances))
        deviations = kalman.simulate(system, state, max(years - len(known) - 1, 0), count, rng).T
        tfr = link.inverse(deviations + trend[len(known) :])
        if "error" in inputs:
            tfr = tfr + inputs["error"].T[len(known) :] * rng.standard_normal(tfr.shape)
        return np.vstack([known, tfr])[-len(template) :].T

    def transform(self, op: ProcessRV, inputs: Tensors) -> Tensor:
        return None if "error" in inputs else super().transform(op, inputs)  # what is reported has no bounds

    def typical(self, inputs: Tensors) -> TensorVariable:
        if "equilibrium" not in inputs:
            return with_gaps_filled(inputs.get("past", inputs["template"]))[0][..., -1:]
        level = inputs["equilibrium"]
        return level[..., -inputs["template"].shape[-1] :] if self.yearly else level[..., None]

    def continued(
        self, inputs: Tensors, past: TensorVariable, shape: Any, **changes: Any
    ) -> tuple[Form, Tensors]:
        ahead = changes.pop("equilibrium", None) if "equilibrium" in inputs else None
        following = super().continued(inputs, past, shape, **changes)[1]
        for name in {"error", "near"} & inputs.keys():  # the future is of the true TFR
            following[name] = join([inputs[name], pt.zeros((shape,))])
        if ahead is None:
            if self.yearly:
                raise InputError(
                    "The equilibrium varies by year. Give its future values too, as equilibrium=."
                )
            return self, following
        ahead, steps = as_float(ahead), current(pt.as_tensor(shape))
        if ahead.ndim and steps is not None and (count := length(ahead, -1)) not in (None, 1, steps):
            raise InputError(
                f"The future's equilibrium has {count} values. Give one for each of its {steps} years."
            )
        before = inputs["equilibrium"] if self.yearly else inputs["equilibrium"][..., None]
        parts = [before + pt.zeros(following["past"].shape[-1:]), ahead + pt.zeros((shape,))]
        return replace(self, yearly=True), following | {"equilibrium": join(parts)}


class LogisticARMARV(ProcessRV):
    _print_name = ("LogisticARMA", "\\operatorname{LogisticARMA}")


class LogisticARMA(Process):
    r"""A TFR between two bounds, whose logit follows an ARMA(p, q) around an equilibrium (Lee 1993).

    .. math::

        g_t &= \ln \frac{F_t - L}{U - F_t}, \qquad G^*_t = \ln \frac{F^*_t - L}{U - F^*_t} \\
        x_t &= g_t - G^*_t = \sum_{i=1}^p \phi_i x_{t-i} + e_t + \sum_{j=1}^q \theta_j e_{t-j},
        \qquad e_t \sim N(0, \sigma^2)

    The process starts stationary. The density is that of F, so it holds the Jacobian
    :math:`\prod_t (U - L) / ((F_t - L)(U - F_t))`. A year that is NaN is integrated out.

    Years are the last dimension, and earlier dimensions are independent series. With several series, a vector
    has one value for each of them.

    Parameters
    ----------
    lower, upper
        L and U. None leaves one out, with its term of the logit.
    equilibrium
        F*, the median that the TFR tends to. It may vary by year, along its last dimension, and then covers
        the years of `past` too.
    ar, ma
        The coefficients φ and θ. For several lags, give a list.
    sigma
        σ, on the logit scale.
    differences
        With 1 or 2, x is differenced that often before it is an ARMA. The density is then conditional on that
        many first values, and `equilibrium` may be left out.
    ar_equilibrium, sigma_equilibrium, start_sigma
        Lee's structural model (section 6) adds to x a moving equilibrium :math:`m_t = \beta m_{t-1} + u_t`.
        These are β, the standard deviation of u, and that of the first m.
    error, near
        The standard errors of the values, by year, if they are F plus a normal error. F is integrated out, with g
        replaced by its tangent at `near`: a smooth estimate of F, and by default the values themselves. The values
        may then lie beyond a bound. Both cover the years of `past` too, and a `future` is of F itself.
    past
        The values just before the first year. The distribution is conditional on them. See also `future`.
    steps
        The number of years, if neither ``dims``, ``shape`` nor ``observed`` gives it.

    Examples
    --------
    ::

        with pm.Model(coords={"year": tfr.index}):
            LogisticARMA("tfr", lower=0, upper=4, equilibrium=pm.Normal("equilibrium", 1.7, 0.2),
                         ar=pm.Beta("ar", 20, 1), sigma=pm.HalfNormal("sigma", 0.2), observed=tfr, dims="year")
    """

    rv_type = LogisticARMARV

    @classmethod
    def dist(
        cls,
        lower: Tensor = None,
        upper: Tensor = None,
        equilibrium: Tensor = None,
        ar: Tensor = (),
        ma: Tensor = (),
        sigma: Tensor = 1.0,
        *,
        differences: int = 0,
        ar_equilibrium: Tensor = None,
        sigma_equilibrium: Tensor = 0.0,
        start_sigma: Tensor = 3.0,
        error: Tensor = None,
        near: Tensor = None,
        past: Tensor = None,
        steps: Any = None,
        shape: Any = None,
        size: Any = None,
        template: Any = None,
    ) -> TensorVariable:
        if differences not in (0, 1, 2):
            raise InputError(f"differences must be 0, 1 or 2, not {differences!r}.")
        if equilibrium is None and not differences:
            raise InputError("A LogisticARMA needs an equilibrium. Give a number or a variable.")
        size, template = split_shape(1, shape, size, None if steps is None else (steps,), template)
        if error is None:
            _check_inside(template, lower, upper)
        series = count_series(size)
        ar, ma = (lags(coefficients, series) for coefficients in (ar, ma))
        parameters = {"lower": lower, "upper": upper, "equilibrium": None if equilibrium is None else 0.0}
        parameters |= {
            f"{name}{lag}": c for name, given in (("ar", ar), ("ma", ma)) for lag, c in enumerate(given)
        }
        parameters["sigma"] = sigma
        if ar_equilibrium is not None:
            parameters |= {
                "ar_equilibrium": ar_equilibrium,
                "sigma_equilibrium": sigma_equilibrium,
                "start_sigma": start_sigma,
            }
        inputs, yearly = series_inputs(parameters, series, past, template), False
        years = [length(inputs[name], -1) for name in ("past", "template") if name in inputs]
        total = None if None in years else sum(years)  # type: ignore[arg-type]
        if error is not None:
            zero = pt.zeros((total or timeline(template, inputs).shape[-1],))
            error = as_float(error) + zero
            inputs["error"], inputs["near"] = (
                pt.switch(pt.isnan(error), 0, error),
                as_float(np.nan if near is None else near) + zero,
            )
        if equilibrium is not None:
            inputs["equilibrium"], yearly = _equilibrium(as_float(equilibrium), series, total)
        form = ARMAForm(len(ar), len(ma), differences, yearly)
        ndims = {"past": 1, "template": 1, "error": 1, "near": 1, "equilibrium": int(yearly)}
        return LogisticARMARV.make(form, inputs, ndims, size)


def _check_inside(observed: TensorVariable, lower: Tensor, upper: Tensor) -> None:
    """Refuse observations beyond a bound that is a plain number, where no sampler could start."""
    values: Tensor = observed.data if isinstance(observed, Constant) else np.empty(0)
    for name, bound, side in (("lower", lower, -1), ("upper", upper, 1)):
        if isinstance(bound, Real) and (outside := values[side * (values - bound) >= 0]).size:
            raise DataError(
                f"The data reach {side * (side * outside).max():g}, but the {name} bound is {bound}. Move it past them."
            )


def lags(coefficients: Tensor, series: int | None = None) -> list[Tensor]:
    """One entry for each lag. A vector has one value for each lag, unless there are several series."""
    if coefficients is None or isinstance(coefficients, list | tuple):
        return list(coefficients or ())
    tensor = as_float(coefficients)
    if tensor.ndim <= (series is not None):
        return [tensor]
    if (order := length(tensor, -1)) is None:
        raise InputError("The number of lags is not known. Give the coefficients as a list.")
    return [tensor[..., lag] for lag in range(order)]


def _equilibrium(level: TensorVariable, series: int | None, years: int | None) -> tuple[TensorVariable, bool]:
    """The equilibrium, and whether its last dimension is the years."""
    if not level.ndim or level.type.broadcastable[-1]:
        return (level[..., 0] if level.ndim else level), False
    last = length(level, -1)
    if level.ndim == 1 and series is not None and last == series:
        if series == years:
            raise InputError(
                f"There are {series} series and as many years, so the equilibrium could be by either. "
                "Write equilibrium[:, None] for one by series, or equilibrium[None, :] for one by year."
            )
        return level, False
    if None not in (last, years) and last != years:
        several = "" if series is None else f", or for each of the {series} series"
        raise InputError(
            f"The equilibrium has {last} values. Give one, or one for each of the {years} years{several}."
        )
    return level, True
