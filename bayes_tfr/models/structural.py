"""The structural model that Lee (1993, section 6) states: a moving equilibrium and a faster deviation."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from bayes_tfr.data.limits import FIRST_YEAR, HIGHEST_TFR, LAST_YEAR
from bayes_tfr.density import kalman, ops
from bayes_tfr.density.arma import arma_system, coefficient_parameters
from bayes_tfr.density.kalman import State, System
from bayes_tfr.density.optimise import Estimate, maximum_likelihood
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.errors import PriorError
from bayes_tfr.models.lee import BoundedModel
from bayes_tfr.models.period_base import only_even_gaps
from bayes_tfr.priors import DEFAULT, Belief

_TENTH_TO_NINE_TENTHS = 2 * math.log(9)  # the span of a logistic curve's argument over which it does so


@dataclass(frozen=True, kw_only=True)
class Structural(BoundedModel):
    """On the logit scale, the TFR is an equilibrium that moves slowly towards F*, plus a faster deviation.

    Both are AR(1) processes, and a Kalman filter integrates them out.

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
        return [*self.bounds(data), *own, deviation, Parameter("sigma", self.sigma, low=0)]

    def system(self, values: Values, data: xr.Dataset) -> System:
        gamma, sigma = values["ar"], values["sigma"]
        if self.transition:
            return arma_system([gamma], [], sigma)
        # The state is (equilibrium + deviation, equilibrium), both measured from the transform of F*.
        beta, slow, wide = values["ar_equilibrium"], values["sigma_equilibrium"], float(self.start_sigma) ** 2
        start = State([0.0, 0.0], [[wide + sigma * sigma / (1 - gamma * gamma), wide], [wide, wide]])
        return System([[gamma, beta - gamma], [0.0, beta]], [[slow, sigma], [slow, 0.0]], start)

    def trend(self, values: Values, data: xr.Dataset, years: Any) -> Any:
        if not self.transition:
            return super().trend(values, data, years)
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

    def equilibrium_paths(
        self, values: Values, data: xr.Dataset, future: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Draws of the moving equilibrium given all the data, as a TFR, for the observed and `future` years."""
        years = np.concatenate([data["year"].values, future])
        if self.transition:
            return self.to_tfr(values, data, years, np.zeros((count, len(years))))
        system = self.system(values, data)
        history = kalman.draw_history(system, self.deviations(values, data), count, rng)
        state, levels = list(history[:, -1].T), list(history[:, :, 1].T)
        for _ in future:
            state = kalman.advance(system, state, count, rng)
            levels.append(state[1])
        return self.to_tfr(values, data, years, np.column_stack(levels))
