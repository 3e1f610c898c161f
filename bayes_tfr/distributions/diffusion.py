"""The stochastic diffusion of Myrskylä and Goldstein (2011) as a PyMC distribution."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayes_tfr.aliases import Tensor
from bayes_tfr.distributions.diffusion_form import Diffusion
from bayes_tfr.distributions.logistic_arma import lags
from bayes_tfr.distributions.process import (
    Process,
    ProcessRV,
    as_data,
    as_float,
    current,
    length,
    split_shape,
)
from bayes_tfr.errors import DataError, InputError, suggest
from bayes_tfr.theory.diffusion_curves import CURVES
from bayes_tfr.theory.diffusion_process import ONSET


class CohortDiffusionRV(ProcessRV):
    _print_name = ("CohortDiffusion", "\\operatorname{CohortDiffusion}")


class CohortDiffusion(Process):
    r"""Cohorts' cumulative curves, whose underlying process is a random walk with drift.

    The value is a table of P by cohort and age, or one cohort's curve. In Myrskylä and Goldstein (2011), with
    the exact linearisation, for cohort c at age a:

    .. math::

        h(P_{c,a}) - h(P_{c,a-1}) &= \exp(g_{c,a}) \\
        g_{c,a} &= g_{c,a-1} + \delta_{c,a} \, \mathrm{IFC}^{\max(a - \mathrm{onset},\, 0)} + \sigma_{c,a} e_{c,a}

    h is the logit (Hernes), the logarithm (Gompertz) or -1/P (logistic). The shocks e have variance 1, and the
    correlation ρ within a calendar year c + a. The density is that of P, conditional on each cohort's first two
    values. Where a value is NaN or a curve does not rise, g is unknown, and the walk steps over it.

    Parameters
    ----------
    curve
        ``"gompertz"``, ``"hernes"`` or ``"logistic"``. With None, the value is the steps of g themselves.
    drift, sigma
        δ and σ. They broadcast against the table. A vector is by cohort or by age, whichever its length fits.
    infecundity, onset
        IFC, and the age after which it acts.
    correlation
        ρ, from 0 up to 1.
    nu
        Each step given the earlier ones is Student's t with these degrees of freedom, above 2, and not normal.
    ar, ma
        The deviations from the drift follow an ARMA with these coefficients.
    borrowing, age_spread
        Each age's drift starts at δ, and moves towards each cohort's step, with a weight that tends to
        `borrowing`. The first cohort's drift is off by `age_spread` times σ. Only steps of one year are scored.
    push
        A table that adds to the mean of each step, and that younger cohorts do not discount.
    span, rounding
        With ``curve=None``: tables of the years that each step spans, and of the variance that rounding adds.
    cohorts, ages
        Birth years and single ages. By default they are the coordinates of ``dims``.
    past, start
        A table of the values that are known, with NaN for those to come; or each cohort's first two values. The
        distribution is conditional on them, and its draws keep them. See also `future`.

    Examples
    --------
    ::

        with pm.Model(coords={"cohort": table.index, "age": table.columns}):
            drift = pm.Normal("drift", -0.2, 0.1, dims="cohort")
            CohortDiffusion("children", "gompertz", drift, pm.HalfNormal("sigma", 0.2),
                            observed=table, dims=("cohort", "age"))
    """

    rv_type = CohortDiffusionRV
    labels = ("cohorts", "ages")

    @classmethod
    def dist(
        cls,
        curve: str | None = "gompertz",
        drift: Tensor = 0.0,
        sigma: Tensor = 1.0,
        *,
        infecundity: Tensor = None,
        onset: int = ONSET,
        correlation: Tensor = None,
        nu: Tensor = None,
        ar: Tensor = (),
        ma: Tensor = (),
        borrowing: Tensor = None,
        age_spread: Tensor = 0.0,
        push: Tensor = None,
        span: Tensor = 1,
        rounding: Tensor = 0.0,
        cohorts: Any = None,
        ages: Any = None,
        past: Tensor = None,
        start: Tensor = None,
        shape: Any = None,
        size: Any = None,
        template: Any = None,
    ) -> TensorVariable:
        if curve is not None and curve not in CURVES:
            raise InputError(
                f"There is no curve {curve!r}.{suggest(str(curve), CURVES)} Choose {', '.join(CURVES)}."
            )
        past = None if past is None else as_data("past", past)
        if shape is None and template is None and (past is not None or ages is not None):
            whole = (
                past.shape
                if past is not None
                else [len(axis) for axis in (cohorts, ages) if axis is not None]
            )
            shape, size = (*np.atleast_1d([] if size is None else size), *whole), None
        ndim = 2 if shape is None else min(len(list(shape)) if np.iterable(shape) else 1, 2)
        size, template = split_shape(ndim, shape, size, None, template)
        lengths = [length(template, axis) for axis in range(-ndim, 0)]
        rows, columns = ([1, *lengths])[-2:]
        if rows is None or columns is None:
            raise InputError("The numbers of cohorts and ages are not known. Give dims, observed or a shape.")
        if infecundity is not None and ages is None:
            raise InputError(
                "infecundity needs the ages. Give ages=, or dims whose last coordinate they are."
            )
        births = np.arange(rows) if cohorts is None else np.atleast_1d(cohorts)
        ages = np.arange(columns) if ages is None else np.asarray(ages)
        if (
            (len(births), len(ages)) != (rows, columns)
            or (np.diff(ages) != 1).any()
            or (np.diff(births) <= 0).any()
        ):
            raise DataError(
                f"The table has {rows} cohort(s) and {columns} ages. Give that many birth years, in rising order, "
                "and that many successive single ages."
            )

        ar, ma = lags(ar), lags(ma)
        if borrowing is not None and (ar or ma):
            raise InputError(
                "An ARMA needs one drift for all ages, so it cannot go with borrowing. Leave one out."
            )
        tables = {"drift": drift, "sigma": sigma, "push": push}
        inputs = {n: _as_table(n, x, rows, columns) for n, x in tables.items() if x is not None}
        if borrowing is not None and not inputs["drift"].type.broadcastable[-2]:
            raise InputError("With borrowing, the drift is where each age starts. It cannot vary by cohort.")
        others = {"infecundity": infecundity, "correlation": correlation, "nu": nu, "borrowing": borrowing}
        others |= {"age_spread": None if borrowing is None else age_spread}
        others |= {
            f"{name}{lag}": c for name, given in (("ar", ar), ("ma", ma)) for lag, c in enumerate(given)
        }
        inputs |= {name: as_float(value) for name, value in others.items() if value is not None}
        if start is not None:
            if past is not None or np.shape(start)[-1:] != (2,):
                raise InputError(
                    "start takes each cohort's first two values, as in start=(0.01, 0.03), and no past."
                )
            first = np.full((rows, columns), np.nan)
            first[:, :2] = start
            past = pt.constant(first if ndim == 2 else first[0])
        if past is not None:
            if curve is None or current(past) is None:
                raise InputError(
                    "past takes data of a curve: an array or pm.Data, with a curve such as 'gompertz'."
                )
            inputs["past"] = past
        grids = (np.broadcast_to(x, (rows, columns)) for x in (span, rounding))
        form = Diffusion(CURVES.get(curve or ""), births, ages, onset, len(ar), len(ma), ndim, *grids)
        for name, table in (("past", past), ("observations", template)):
            form.check(name, None if table is None else current(table))
        ndims = dict.fromkeys(tables, 2) | {"past": ndim, "template": ndim}
        return CohortDiffusionRV.make(form, inputs | {"template": template}, ndims, size)


def _as_table(name: str, value: Any, rows: int, columns: int) -> TensorVariable:
    table = as_float(value)
    if table.ndim == 1 and not table.type.broadcastable[0]:
        if rows == columns:
            raise InputError(
                f"There are as many cohorts as ages, so {name} could be by either. Write {name}[:, None] for one "
                f"by cohort, or {name}[None, :] for one by age."
            )
        table = table[:, None] if length(table, 0) == rows else table
    table = pt.atleast_2d(table)
    found = [length(table, axis) for axis in (-2, -1)]
    if found[0] not in (None, 1, rows) or found[1] not in (None, 1, columns):
        raise InputError(
            f"{name} has the shape {tuple(found)}, but there are {rows} cohort(s) and {columns} ages."
        )
    return pt.specify_broadcastable(table, *(table.ndim + axis for axis in (-2, -1) if found[axis] == 1))
