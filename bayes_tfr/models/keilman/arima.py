"""ARIMA on the log TFR, with paths outside the bounds rejected (Keilman 2002, sections 1 to 3)."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_tfr.density import arma
from bayes_tfr.errors import PriorError
from bayes_tfr.models.block import Builder
from bayes_tfr.models.bounds import beyond_bounds, bounded_priors
from bayes_tfr.models.keilman.ceiling import (
    Rejected,
    ceiling_prior,
    floor_prior,
    last_value,
)
from bayes_tfr.models.linear import error_prior
from bayes_tfr.models.period_base import extreme, only_even_gaps
from bayes_tfr.models.state_space import StateSpaceModel
from bayes_tfr.priors import DEFAULT, Belief


@dataclass(frozen=True, kw_only=True)
class ARIMA(StateSpaceModel):
    """The log TFR follows an ARIMA(p, d, q) without drift, and paths outside the bounds are rejected.

    ::

        x[t] = ln F[t], differenced d times; or ln F[t] - ln(equilibrium), if d is 0
        x[t] = ar x[t-1] + e[t] + ma e[t-1]       e[t] ~ Normal(0, sigma)

    Each parameter takes a number, which fixes it, or a prior. What is not given comes from `priors`.

    Parameters
    ----------
    ceiling, floor
        The bounds of future paths, in children per woman. None leaves one out. The history informs
        them only on the logit scale, where it must lie between them.
    ar, ma
        The coefficients. Above order 1, fix them with a list, or give one prior for all the partial
        autocorrelations.
    sigma
        The standard deviation of the shocks, on the chosen scale.
    equilibrium
        The median that the TFR tends to if d is 0. With None, the data alone decide it.
    order
        (p, d, q), with d at most 2.
    scale
        ``"log"``, ``"identity"`` for the untransformed TFR, or ``"logit"`` between the bounds, which
        rejects nothing but piles the forecast up at them if d is above 0.
    priors
        A shipped prior file's name, or the path of a TOML file.
    """

    name = "arima"
    title = "ARIMA with rejection"

    ceiling: Belief = DEFAULT
    floor: Belief = DEFAULT
    sigma: Belief = DEFAULT
    ar: Belief = DEFAULT
    ma: Belief = DEFAULT
    equilibrium: Belief = DEFAULT
    order: tuple[int, ...] = (1, 1, 0)
    scale: str = "log"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "order", arma.check_order(self.order, "pdq"))
        self.check_choice("scale", ("log", "logit", "identity"))
        if self.order[1] > 2:
            raise PriorError(
                f"The order {self.order} differences {self.order[1]} times. Choose d = 0, 1 or 2."
            )
        if self.order[1] and self.equilibrium not in (None, DEFAULT):
            raise PriorError(
                f"A differenced series has no equilibrium, so equilibrium={self.equilibrium} cannot hold "
                f"with the order {self.order}. Leave it out, or choose d = 0."
            )
        if self.scale == "logit" and None in (self.floor, self.ceiling):
            raise PriorError("The logit scale needs a floor and a ceiling. Give both, or use scale=log.")

    def define(self, m: Builder, data: xr.Dataset) -> None:
        (p, d, q), logit = self.order, self.scale == "logit"
        ar = m.coefficients("ar", self.ar, p, positive=d == 0 and only_even_gaps(data))
        ma = m.coefficients("ma", self.ma, q)
        sigma = m.prior("sigma", self.sigma, low=0)
        error_prior(m, data)
        if d == 0 and logit:
            floor, ceiling, level = bounded_priors(
                m, data, self.equilibrium, floor=self.floor, ceiling=self.ceiling
            )
        else:
            level = None if d else bounded_priors(m, data, self.equilibrium, lower=None, upper=None)[-1]
            floor = floor_prior(m, self.floor, data, optional=True)
            ceiling = ceiling_prior(m, self.ceiling, extreme(data, "highest") if logit else last_value(data))
        if logit:  # the link keeps the bounds, so nothing is rejected
            lower, upper, floor, ceiling = floor, ceiling, None, None
        else:
            lower, upper = 0.0 if self.scale == "log" else None, None
            floor = None if self.floor == lower else floor
        barriers = {"floor": floor, "ceiling": ceiling}
        m.observe(Rejected(data, m.values, lower, upper, level, ar, ma, sigma, differences=d, **barriers))

        first, median = np.eye(max(p, 1))[0], np.nanmedian(data["tfr"].values)
        for start in (0.0, 0.9):
            m.start(ar=start, ar_partial=first * start, sigma=0.05, equilibrium=median)

    def cautions(self, data: xr.Dataset) -> list[str]:
        if self.scale != "logit":
            return []
        cautions = beyond_bounds(data, self.floor, self.ceiling)
        if self.order[1] == 0:
            return cautions
        return [
            *cautions,
            "A differenced series on the logit scale wanders without limit, so the forecast's mass will "
            "pile up at the floor and the ceiling (Keilman 2002, section 2). Use scale=log, or the model "
            "'lee'.",
        ]
