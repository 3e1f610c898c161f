"""ARIMA on the log TFR, with paths outside the bounds rejected (Keilman 2002, sections 1 to 3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.density import arma
from bayes_tfr.density.kalman import System
from bayes_tfr.density.links import Link
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.errors import PriorError
from bayes_tfr.models.ceiling_base import CeilingModel, last_value
from bayes_tfr.models.period_base import extreme, only_even_gaps
from bayes_tfr.priors import DEFAULT, Belief
from bayes_tfr.priors.distributions import Uniform


@dataclass(frozen=True, kw_only=True)
class ARIMA(CeilingModel):
    """The log TFR follows an ARIMA(p, d, q) without drift, and paths outside the bounds are rejected.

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

    def parameters(self, data: xr.Dataset) -> list[Parameter]:
        p, d, q = self.order
        parameters = [
            *arma.coefficient_parameters("ar", self.ar, p, only_even_gaps=d == 0 and only_even_gaps(data)),
            *arma.coefficient_parameters("ma", self.ma, q),
            Parameter("sigma", self.sigma, low=0),
        ]
        if d == 0:
            free = self.equilibrium is None
            belief = Uniform(0, HIGHEST_TFR) if free else self.equilibrium
            parameters.append(Parameter("equilibrium", belief, low=0, held=not free))
        logit = self.scale == "logit"
        inside = "equilibrium" if logit and d == 0 else None
        if self.floor is not None:
            parameters.append(self.floor_parameter(data, inside))
        if self.ceiling is not None:
            parameters.append(
                self.ceiling_parameter(extreme(data, "highest") if logit else last_value(data), inside)
            )
        return parameters

    def derived(self, values: Values, data: xr.Dataset) -> dict[str, tuple[dict[str, Any], Any]]:
        return arma.derived_coefficients(values, self.order[0], self.order[2])

    def link(self, values: Values) -> Link:
        if self.scale == "logit":
            return Link(values["floor"], values["ceiling"])
        return Link(0.0 if self.scale == "log" else None)

    def barriers(self, values: Values) -> dict[str, np.ndarray]:
        kept_by_link = {"logit": ("floor", "ceiling"), "log": ("floor",) if self.floor == 0 else ()}
        names = [name for name in ("floor", "ceiling") if name not in kept_by_link.get(self.scale, ())]
        return {name: values[name] for name in names if name in values}

    def trend(self, values: Values, data: xr.Dataset, years: Any) -> Any:
        return 0.0 if self.order[1] else self.link(values).forward(values["equilibrium"])

    def system(self, values: Values, data: xr.Dataset) -> System:
        p, d, q = self.order
        return arma.arma_system(
            arma.coefficients("ar", values, p), arma.coefficients("ma", values, q), values["sigma"], d
        )

    def starts(self, data: xr.Dataset) -> list[Values]:
        free = {
            parameter.name for parameter in self.parameters(data) if parameter.free and not parameter.held
        }
        level = {"sigma": 0.05, "equilibrium": float(data["tfr"].median())}
        first = np.eye(max(self.order[0], 1))[0]
        starts = [level | {"ar": ar, "ar_partial": first * ar} for ar in (0.0, 0.9)]
        return [{name: value for name, value in start.items() if name in free} for start in starts]

    def cautions(self, data: xr.Dataset) -> list[str]:
        if self.scale != "logit" or self.order[1] == 0:
            return []
        return [
            "A differenced series on the logit scale wanders without limit, so the forecast's mass will "
            "pile up at the floor and the ceiling (Keilman 2002, section 2). Use scale=log, or the model "
            "'lee'."
        ]
