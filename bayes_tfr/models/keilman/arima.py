"""ARIMA on the log TFR, with paths outside the bounds rejected (Keilman 2002, sections 1 to 3)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_tfr.density import arma
from bayes_tfr.density.kalman import System
from bayes_tfr.density.links import Link
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.errors import PriorError
from bayes_tfr.models.base import ClosedForm, Method, Paths, Target
from bayes_tfr.models.bounds import FLAT, bounded_parameters
from bayes_tfr.models.keilman.ceiling import (
    ceiling_parameters,
    floor_parameter,
    last_value,
    paths_inside,
)
from bayes_tfr.models.period_base import extreme, only_even_gaps, proven
from bayes_tfr.models.state_space import StateSpaceModel, error_parameters
from bayes_tfr.priors import DEFAULT, Belief

if TYPE_CHECKING:
    import pymc as pm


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

    def definition(self, data: xr.Dataset, name: str = "") -> "pm.Model":
        import pymc as pm

        from bayes_tfr.distributions import LogisticARMA, arma_prior, data_with_gaps, prior, reporting_error

        (p, d, q), logit = self.order, self.scale == "logit"
        with pm.Model(name, coords={"year": data["year"].values}) as model:
            tfr = data_with_gaps("tfr_data", data["tfr"], dims="year")
            ar = arma_prior("ar", self.ar, p, positive=d == 0 and only_even_gaps(data))
            ma = arma_prior("ma", self.ma, q)
            sigma = prior("sigma", self.sigma, lower=0)
            within: dict[str, Any] = {"above": [self.floor], "below": [self.ceiling]} if logit else {}
            equilibrium = None if d else prior("equilibrium", self.equilibrium, lower=0, **within)
            inside, highest = (
                ([equilibrium], proven(data, "highest").max()) if logit else ([], last_value(data).value)
            )
            floor = prior("floor", self.floor, lower=0, below=[proven(data, "lowest").min(), *inside])
            ceiling = prior("ceiling", self.ceiling, lower=0, above=[highest, *inside])
            lower, upper = {"logit": (floor, ceiling), "log": (0.0, None), "identity": (None, None)}[
                self.scale
            ]
            if equilibrium is None and not d:
                equilibrium = prior("equilibrium", FLAT, above=[lower], below=[upper], conditional=True)
            LogisticARMA(
                "tfr",
                lower,
                upper,
                equilibrium,
                ar,
                ma,
                sigma,
                differences=d,
                **reporting_error(data),
                observed=tfr,
                dims="year",
            )
        return model

    # The same model for the fast path, the plug-in and the forecast

    def parameters(self, data: xr.Dataset) -> list[Parameter]:
        (p, d, q), logit = self.order, self.scale == "logit"
        parameters = [
            *arma.coefficient_parameters("ar", self.ar, p, only_even_gaps=d == 0 and only_even_gaps(data)),
            *arma.coefficient_parameters("ma", self.ma, q),
            Parameter("sigma", self.sigma, low=0),
            *error_parameters(data),
        ]
        if d == 0 and logit:
            return parameters + bounded_parameters(
                data, self.equilibrium, floor=self.floor, ceiling=self.ceiling
            )
        if d == 0:
            parameters += bounded_parameters(data, self.equilibrium, lower=None, upper=None)
        if self.floor is not None:
            parameters.append(floor_parameter(self.floor, data))
        return parameters + ceiling_parameters(
            self.ceiling, extreme(data, "highest") if logit else last_value(data)
        )

    def derived(self, values: Values, data: xr.Dataset) -> dict[str, tuple[dict[str, Any], Any]]:
        return arma.derived_coefficients(values, self.order[0], self.order[2])

    def link(self, values: Values) -> Link:
        if self.scale == "logit":
            return Link(values["floor"], values["ceiling"])
        return Link(0.0 if self.scale == "log" else None)

    def barriers(self, values: Values) -> dict[str, np.ndarray]:
        """The bounds that paths are rejected at, by name. A bound that the link keeps is not among them."""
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

    def has_free_paths(self, values: Values) -> bool:
        return not self.barriers(values)

    def simulate(
        self,
        values: Values,
        data: xr.Dataset,
        target: Target,
        count: int,
        rng: np.random.Generator,
        method: Method,
    ) -> Paths:
        return paths_inside(self, self.barriers(values), values, data, target, count, rng)

    def law(self, values: Values, data: xr.Dataset, target: Target) -> ClosedForm | None:
        return None if self.barriers(values) else super().law(values, data, target)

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
