"""The structural model that Lee (1993, section 6) states: a moving equilibrium and a faster deviation."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr

from bayes_tfr.data.limits import FIRST_YEAR, HIGHEST_TFR, LAST_YEAR
from bayes_tfr.density import kalman, ops
from bayes_tfr.density.arma import arma_system, coefficient_parameters, with_moving_level
from bayes_tfr.density.kalman import System
from bayes_tfr.density.links import Link
from bayes_tfr.density.optimise import Estimate, maximum_likelihood
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.errors import PriorError
from bayes_tfr.models.bounds import FLAT, bounded_parameters
from bayes_tfr.models.period_base import only_even_gaps, proven
from bayes_tfr.models.state_space import StateSpaceModel, error_parameters
from bayes_tfr.priors import DEFAULT, Belief

if TYPE_CHECKING:
    import pymc as pm


_TENTH_TO_NINE_TENTHS = 2 * math.log(9)  # the span of a logistic curve's argument over which it does so


@dataclass(frozen=True, kw_only=True)
class Structural(StateSpaceModel):
    """On the logit scale, the TFR is an equilibrium that moves slowly towards F*, plus a faster deviation.

    ::

        g[t] = G* + m[t] + x[t]                  g and G* as in `LeeARMA`
        m[t] = ar_equilibrium m[t-1] + u[t]      u[t] ~ Normal(0, sigma_equilibrium)
        x[t] = ar x[t-1] + e[t]                  e[t] ~ Normal(0, sigma)

    A Kalman filter integrates m and x out.

    Parameters
    ----------
    lower, upper, equilibrium
        L, U and F*, as in `LeeARMA`. F* is the level that the moving equilibrium tends to.
    ar, sigma
        The deviation's coefficient (Lee's gamma), and the standard deviation of its shocks e.
    ar_equilibrium, sigma_equilibrium
        The equilibrium's coefficient (beta), which lies above `ar`, and that of its shocks u.
    start_sigma
        The equilibrium starts from a normal distribution around F*, with this standard deviation.
    transition
        If true, the equilibrium falls along a logistic curve in place of the slow AR(1).
    initial, midpoint, duration
        That curve's level before the fall, the year in which it is half done, and the years that it
        takes from 10% to 90% done.
    """

    name = "structural"
    title = "Lee's structural model"
    sampling: ClassVar[dict[str, Any]] = {"target_accept": 0.92}

    lower: Belief = DEFAULT
    upper: Belief = DEFAULT
    equilibrium: Belief = DEFAULT
    ar: Belief = DEFAULT
    sigma: Belief = DEFAULT
    ar_equilibrium: Belief = DEFAULT
    sigma_equilibrium: Belief = DEFAULT
    initial: Belief = DEFAULT
    midpoint: Belief = DEFAULT
    duration: Belief = DEFAULT
    start_sigma: float = 3.0
    transition: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_choice("transition", (True, False))
        if not isinstance(self.start_sigma, int | float) or not 0 < self.start_sigma < 100:
            raise PriorError(f"start_sigma must be a number above 0 and below 100, not {self.start_sigma!r}.")

    def cautions(self, data: xr.Dataset) -> list[str]:
        tfr, cautions = data["tfr"].to_series().dropna(), super().cautions(data)
        last, peak = tfr.iloc[-1], tfr.loc[tfr.index[-1] - 40 :].max()
        if not self.transition and (last >= 3 or peak >= max(4, 1.5 * last)):
            cautions.append(
                f"The TFR is {last:.2f}, and was up to {peak:.2f} in the last 40 years. This model's equilibrium "
                "moves slowly, so it lags a fertility transition. Give --set transition=true, or --model pooled."
            )
        return cautions

    def definition(self, data: xr.Dataset, name: str = "") -> "pm.Model":
        import pymc as pm

        from bayes_tfr.distributions import LogisticARMA, data_with_gaps, prior, reporting_error

        with pm.Model(name, coords={"year": data["year"].values}) as model:
            tfr = data_with_gaps("tfr_data", data["tfr"], dims="year")
            equilibrium = prior(
                "equilibrium", self.equilibrium, lower=0, above=[self.lower], below=[self.upper]
            )
            lower = prior("lower", self.lower, lower=0, below=[proven(data, "lowest").min(), equilibrium])
            upper = prior("upper", self.upper, lower=0, above=[proven(data, "highest").max(), equilibrium])
            if equilibrium is None:
                equilibrium = prior("equilibrium", FLAT, above=[lower], below=[upper], conditional=True)
            if self.transition:
                order: dict[str, Any] = {"above": [equilibrium], "below": [upper], "strict": True}
                initial = prior("initial", self.initial, lower=0, upper=HIGHEST_TFR, **order)
                midpoint = prior("midpoint", self.midpoint, lower=FIRST_YEAR, upper=LAST_YEAR)
                duration = prior("duration", self.duration, lower=0)
                years = pm.Data("years", data["year"].values, dims="year")
                to_come = pm.math.sigmoid((midpoint - years) * _TENTH_TO_NINE_TENTHS / duration)
                equilibrium, moving = equilibrium + (initial - equilibrium) * to_come, {}
            else:
                moving = {
                    "ar_equilibrium": prior(
                        "ar_equilibrium", self.ar_equilibrium, lower=0, upper=1, above=[self.ar]
                    ),
                    "sigma_equilibrium": prior("sigma_equilibrium", self.sigma_equilibrium, lower=0),
                    "start_sigma": self.start_sigma,
                }
            smooth, slower = [0.0] * only_even_gaps(data), [moving.get("ar_equilibrium")]
            ar = prior("ar", self.ar, lower=-1, upper=1, above=smooth, below=slower, strict=True)
            sigma = prior("sigma", self.sigma, lower=0)
            LogisticARMA(
                "tfr",
                lower,
                upper,
                equilibrium,
                ar,
                sigma=sigma,
                **moving,
                **reporting_error(data),
                observed=tfr,
                dims="year",
            )
        return model

    # The same model for the fast path, the plug-in and the forecast

    def parameters(self, data: xr.Dataset) -> list[Parameter]:
        if self.transition:
            own = [
                Parameter(
                    "initial",
                    self.initial,
                    0,
                    HIGHEST_TFR,
                    above="equilibrium",
                    below="upper",
                    label="initial level",
                ),
                Parameter("midpoint", self.midpoint, FIRST_YEAR, LAST_YEAR),
                Parameter("duration", self.duration, low=0),
            ]
        else:
            own = [
                Parameter("ar_equilibrium", self.ar_equilibrium, 0, 1, label="coefficient ar_equilibrium"),
                Parameter("sigma_equilibrium", self.sigma_equilibrium, low=0, closed=True),
            ]
        (deviation,) = coefficient_parameters("ar", self.ar, 1, only_even_gaps=only_even_gaps(data))
        deviation = replace(deviation, below="ar_equilibrium")
        bounds = bounded_parameters(data, self.equilibrium, lower=self.lower, upper=self.upper)
        return [*bounds, *own, deviation, Parameter("sigma", self.sigma, low=0), *error_parameters(data)]

    def link(self, values: Values) -> Link:
        return Link(values.get("lower"), values.get("upper"))

    def system(self, values: Values, data: xr.Dataset) -> System:
        deviation = arma_system([values["ar"]], [], values["sigma"])
        if self.transition:
            return deviation
        return with_moving_level(
            deviation, values["ar_equilibrium"], values["sigma_equilibrium"], float(self.start_sigma)
        )

    def trend(self, values: Values, data: xr.Dataset, years: Any) -> Any:
        if not self.transition:
            return self.link(values).forward(values["equilibrium"])
        to_come = ops.sigmoid((values["midpoint"] - years) * (_TENTH_TO_NINE_TENTHS / values["duration"]))
        return self.link(values).forward(
            values["equilibrium"] + (values["initial"] - values["equilibrium"]) * to_come
        )

    def starts(self, data: xr.Dataset) -> list[Values]:
        tfr, years = data["tfr"].dropna("year").values, data["tfr"].dropna("year")["year"].values
        halfway = years[np.abs(tfr - (tfr.max() + 2) / 2).argmin()]
        guess = {"initial": 0.97 * tfr.max(), "midpoint": float(halfway), "ar": 0.9, "sigma": 0.05}
        free = {parameter.name for parameter in self.parameters(data) if parameter.free}
        return [{name: value for name, value in guess.items() if name in free}]

    def estimate(self, data: xr.Dataset) -> Estimate:
        """The posterior mode: the likelihood alone mostly merges the two processes, or loses the curve."""
        return maximum_likelihood(
            self.parameters(data), self.likelihood(data), self.starts(data), penalised=True
        )

    def hidden(
        self, values: Values, data: xr.Dataset, future: np.ndarray, count: int, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        return {"equilibrium": self.equilibrium_paths(values, data, future, count, rng)}

    def equilibrium_paths(
        self, values: Values, data: xr.Dataset, future: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Draws of the moving equilibrium given all the data, as a TFR, for the observed and `future` years."""
        years = np.concatenate([data["year"].values, future])
        if self.transition:
            return self.to_tfr(values, data, years, np.zeros((count, len(years))))
        system = self.system(values, data)
        history = self.states(values, data, count, rng)
        state, levels = list(history[:, -1].T), list(history[:, :, 1].T)
        for _ in future:
            state = kalman.advance(system, state, count, rng)
            levels.append(state[1])
        return self.to_tfr(values, data, years, np.column_stack(levels))
