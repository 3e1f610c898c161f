"""Lee's (1993) logistic ARMA as a PyMC distribution."""

from numbers import Real
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.tensor import TensorVariable

from bayes_tfr.aliases import Tensor
from bayes_tfr.distributions.arma_form import ARMAForm
from bayes_tfr.distributions.correlation import correlation_matrix
from bayes_tfr.distributions.process import (
    Process,
    ProcessRV,
    as_float,
    length,
    split_shape,
)
from bayes_tfr.distributions.series import (
    count_series,
    count_years,
    series_inputs,
    timeline,
)
from bayes_tfr.errors import DataError, InputError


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

    Years are the last dimension, and earlier dimensions are series, which are independent without a `correlation`.
    With several series, a vector has one value for each of them.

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
        σ, on the logit scale. It may vary by year, as `equilibrium` does. The time before the first year has
        that year's.
    correlation
        Across the series, of their standardised one-step errors in the same year: a matrix, or one number for all
        pairs. It does not go with `error`.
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
        correlation: Tensor = None,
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
        inputs, yearly = series_inputs(parameters, series, past, template)
        total = count_years(inputs)
        if correlation is not None:
            if error is not None:
                raise InputError(
                    "A LogisticARMA takes a correlation or the errors of its values, not both. Drop one."
                )
            inputs["correlation"] = correlation_matrix(correlation, series)
        if error is not None:
            zero = pt.zeros((total or timeline(template, inputs).shape[-1],))
            error = as_float(error) + zero
            inputs["error"], inputs["near"] = (
                pt.switch(pt.isnan(error), 0, error),
                as_float(np.nan if near is None else near) + zero,
            )
        if equilibrium is not None:
            inputs["equilibrium"], varies = _equilibrium(as_float(equilibrium), series, total)
            yearly = ("equilibrium", *yearly) if varies else yearly
        form = ARMAForm(len(ar), len(ma), differences, yearly=yearly)
        ndims = dict.fromkeys(("past", "template", "error", "near", "correlation", *yearly), 1)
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
