"""Lee's (1993) logistic ARMA, with uncertain bounds and equilibrium."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_tfr.density import arma
from bayes_tfr.density.kalman import System
from bayes_tfr.density.links import Link
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.models.bounds import FLAT, bounded_parameters
from bayes_tfr.models.period_base import only_even_gaps, proven
from bayes_tfr.models.state_space import StateSpaceModel, error_parameters
from bayes_tfr.priors import DEFAULT, Belief

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, kw_only=True)
class LeeARMA(StateSpaceModel):
    """The logit of the TFR between two bounds follows an ARMA(p, q) around an equilibrium.

    ::

        g[t] = ln((F[t] - L) / (U - F[t]))                  equation 3; G* is the same function of F*
        g[t] - G* = ar (g[t-1] - G*) + e[t] + ma e[t-1]     e[t] ~ Normal(0, sigma)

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

    lower: Belief = DEFAULT
    upper: Belief = DEFAULT
    equilibrium: Belief = DEFAULT
    ar: Belief = DEFAULT
    ma: Belief = DEFAULT
    sigma: Belief = DEFAULT
    order: tuple[int, ...] = (1, 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "order", arma.check_order(self.order, "pq"))

    def definition(self, data: xr.Dataset, name: str = "") -> "pm.Model":
        import pymc as pm

        from bayes_tfr.distributions import LogisticARMA, arma_prior, data_with_gaps, prior, reporting_error

        with pm.Model(name, coords={"year": data["year"].values}) as model:
            tfr = data_with_gaps("tfr_data", data["tfr"], dims="year")
            equilibrium = prior(
                "equilibrium", self.equilibrium, lower=0, above=[self.lower], below=[self.upper]
            )
            lower = prior("lower", self.lower, lower=0, below=[proven(data, "lowest").min(), equilibrium])
            upper = prior("upper", self.upper, lower=0, above=[proven(data, "highest").max(), equilibrium])
            if equilibrium is None:
                equilibrium = prior("equilibrium", FLAT, above=[lower], below=[upper], conditional=True)
            ar = arma_prior("ar", self.ar, self.order[0], positive=only_even_gaps(data))
            ma = arma_prior("ma", self.ma, self.order[1])
            sigma = prior("sigma", self.sigma, lower=0)
            LogisticARMA(
                "tfr",
                lower,
                upper,
                equilibrium,
                ar,
                ma,
                sigma,
                **reporting_error(data),
                observed=tfr,
                dims="year",
            )
        return model

    # The same model for the fast path, the plug-in and the forecast

    def parameters(self, data: xr.Dataset) -> list[Parameter]:
        return [
            *bounded_parameters(data, self.equilibrium, lower=self.lower, upper=self.upper),
            *arma.coefficient_parameters("ar", self.ar, self.order[0], only_even_gaps=only_even_gaps(data)),
            *arma.coefficient_parameters("ma", self.ma, self.order[1]),
            Parameter("sigma", self.sigma, low=0),
            *error_parameters(data),
        ]

    def derived(self, values: Values, data: xr.Dataset) -> dict[str, tuple[dict[str, Any], Any]]:
        return arma.derived_coefficients(values, *self.order)

    def link(self, values: Values) -> Link:
        return Link(values.get("lower"), values.get("upper"))

    def trend(self, values: Values, data: xr.Dataset, years: Any) -> Any:
        return self.link(values).forward(values["equilibrium"])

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
