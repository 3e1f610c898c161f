"""Lee's (1993) logistic ARMA, with uncertain bounds and equilibrium."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_tfr.aliases import Record
from bayes_tfr.density import arma
from bayes_tfr.models.block import Builder
from bayes_tfr.models.bounds import beyond_bounds, bounded_priors, too_short
from bayes_tfr.models.linear import ARMA, error_prior
from bayes_tfr.models.period_base import only_even_gaps
from bayes_tfr.models.state_space import StateSpaceModel
from bayes_tfr.priors import DEFAULT, Belief, load_priors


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

    def filled_in(self, beliefs: Record, step: int, anchors: Mapping[str, float] | None) -> Record:
        filled = super().filled_in(beliefs, step, anchors)
        file = load_priors(self.priors)
        is_usual = beliefs["ar"] is DEFAULT and (
            file.name == "default" or "ar" not in file.entries(self.name, step)
        )
        if is_usual and self.order[0] > 1:  # the usual prior suits only a first lag
            filled["ar"] = load_priors("scaled").entries("lee", step)["ar"]
        return filled

    def define(self, m: Builder, data: xr.Dataset) -> None:
        lower, upper, equilibrium = bounded_priors(
            m, data, self.equilibrium, lower=self.lower, upper=self.upper
        )
        ar = m.coefficients("ar", self.ar, self.order[0], positive=only_even_gaps(data))
        ma = m.coefficients("ma", self.ma, self.order[1])
        sigma = m.prior("sigma", self.sigma, low=0)
        error_prior(m, data)
        m.observe(ARMA(data, m.values, lower, upper, equilibrium, ar, ma, sigma))

        persistent = 0.95 * np.eye(max(self.order[0], 1))[0]
        m.start(ar=0.95, ar_partial=persistent, sigma=0.05, equilibrium=np.nanmedian(data["tfr"].values))

    def cautions(self, data: xr.Dataset) -> list[str]:
        last = self.anchors(data)["last"]
        cautions = too_short(data) + beyond_bounds(data, self.lower, self.upper)
        if last < 3 or self.equilibrium is None:
            return cautions
        return [
            *cautions,
            f"The last TFR is {last:.2f}. This model knows nothing of the fertility transition, and is likely to "
            "forecast too slow a fall. The model 'pooled' learns the pace from other countries.",
        ]
