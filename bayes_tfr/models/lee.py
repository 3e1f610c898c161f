"""Lee's (1993) logistic ARMA, with uncertain bounds and equilibrium."""

from abc import ABC
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.density import arma
from bayes_tfr.density.kalman import System
from bayes_tfr.density.links import Link
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.models.period_base import extreme, only_even_gaps
from bayes_tfr.models.state_space import StateSpaceModel
from bayes_tfr.priors import DEFAULT, Belief
from bayes_tfr.priors.distributions import Uniform


@dataclass(frozen=True, kw_only=True)
class BoundedModel(StateSpaceModel, ABC):
    """A TFR that stays between `lower` and `upper`, and tends to `equilibrium`."""

    lower: Belief = DEFAULT
    upper: Belief = DEFAULT
    equilibrium: Belief = DEFAULT

    def bounds(self, data: xr.Dataset) -> list[Parameter]:
        """F*, L and U.

        A stated F* comes first, which keeps it independent of the bounds wherever they are far from it.
        One that is left out comes last, and is flat between them.
        """
        stated = None if self.equilibrium is None else "equilibrium"
        bound, bounds = partial(Parameter, low=0, closed=True, held=True), []
        if self.lower is not None:
            lowest = extreme(data, "lowest")
            bounds.append(bound("lower", self.lower, below=stated, data_high=lowest, label="lower bound"))
        if self.upper is not None:
            highest = extreme(data, "highest")
            bounds.append(bound("upper", self.upper, above=stated, data_low=highest, label="upper bound"))
        if stated:
            return [Parameter("equilibrium", self.equilibrium, low=0, held=True), *bounds]
        return [*bounds, Parameter("equilibrium", Uniform(0, HIGHEST_TFR), above="lower", below="upper")]

    def link(self, values: Values) -> Link:
        return Link(values.get("lower"), values.get("upper"))

    def trend(self, values: Values, data: xr.Dataset, years: Any) -> Any:
        return self.link(values).forward(values["equilibrium"])


@dataclass(frozen=True, kw_only=True)
class LeeARMA(BoundedModel):
    """The logit of the TFR between two bounds follows an ARMA(p, q) around an equilibrium.

    Each parameter takes a number, which fixes it, or a prior. What is not given comes from `priors`.

    Parameters
    ----------
    lower, upper
        The bounds L and U of equation 3 in Lee (1993). None leaves one out, as in his Table 2.
    equilibrium
        F*, the median that the forecast tends to. With None, the data alone decide it.
    ar, ma
        The coefficients. Above order 1, fix them with a list, or give one prior for all the partial
        autocorrelations.
    sigma
        The standard deviation of the shocks, on the logit scale.
    order
        (p, q).
    priors
        A shipped prior file's name, or the path of a TOML file.
    """

    name = "lee"
    title = "Lee's logistic ARMA"

    ar: Belief = DEFAULT
    ma: Belief = DEFAULT
    sigma: Belief = DEFAULT
    order: tuple[int, ...] = (1, 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "order", arma.check_order(self.order, "pq"))

    def parameters(self, data: xr.Dataset) -> list[Parameter]:
        return [
            *self.bounds(data),
            *arma.coefficient_parameters("ar", self.ar, self.order[0], only_even_gaps=only_even_gaps(data)),
            *arma.coefficient_parameters("ma", self.ma, self.order[1]),
            Parameter("sigma", self.sigma, low=0),
        ]

    def derived(self, values: Values, data: xr.Dataset) -> dict[str, tuple[dict[str, Any], Any]]:
        return arma.derived_coefficients(values, *self.order)

    def system(self, values: Values, data: xr.Dataset) -> System:
        p, q = self.order
        return arma.arma_system(
            arma.coefficients("ar", values, p), arma.coefficients("ma", values, q), values["sigma"]
        )

    def starts(self, data: xr.Dataset) -> list[Values]:
        persistent = {"ar": 0.95, "ar_partial": np.eye(1, max(self.order[0], 1))[0] * 0.95, "sigma": 0.05}
        free = {
            parameter.name for parameter in self.parameters(data) if parameter.free and not parameter.held
        }
        start = persistent | {"equilibrium": float(data["tfr"].median())}
        return [{name: value for name, value in start.items() if name in free}]

    def cautions(self, data: xr.Dataset) -> list[str]:
        last = self.anchors(data)["last"]
        if last < 3 or self.equilibrium is None:
            return []
        return [
            f"The last TFR is {last:.2f}. This model knows nothing of the fertility transition, and is likely to "
            "forecast too slow a fall. The model 'pooled' learns the pace from other countries."
        ]
