"""The structural model that Lee (1993, section 6) states: a moving equilibrium and a faster deviation."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from bayes_tfr.aliases import Number, Record
from bayes_tfr.data.limits import FIRST_YEAR, HIGHEST_TFR, LAST_YEAR
from bayes_tfr.density import kalman, ops
from bayes_tfr.density.arma import coefficient_parameters
from bayes_tfr.density.optimise import Estimate
from bayes_tfr.errors import PriorError
from bayes_tfr.models.block import Builder
from bayes_tfr.models.bounds import beyond_bounds, bounded_priors, too_short
from bayes_tfr.models.linear import ARMA, error_prior
from bayes_tfr.models.period_base import only_even_gaps
from bayes_tfr.models.state_space import StateSpaceModel
from bayes_tfr.priors import DEFAULT, Belief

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
        tfr = data["tfr"].to_series().dropna()
        cautions = too_short(data) + beyond_bounds(data, self.lower, self.upper)
        last, peak = tfr.iloc[-1], tfr.loc[tfr.index[-1] - 40 :].max()
        if not self.transition and (last >= 3 or peak >= max(4, 1.5 * last)):
            cautions.append(
                f"The TFR is {last:.2f}, and was up to {peak:.2f} in the last 40 years. This model's equilibrium "
                "moves slowly, so it lags a fertility transition. Give --set transition=true, or --model pooled."
            )
        return cautions

    def define(self, m: Builder, data: xr.Dataset) -> None:
        lower, upper, long_run = bounded_priors(m, data, self.equilibrium, lower=self.lower, upper=self.upper)
        if self.transition:
            within: Record = {"low": 0, "high": HIGHEST_TFR, "above": "equilibrium", "below": "upper"}
            initial = m.prior("initial", self.initial, **within, label="initial level")
            midpoint = m.prior("midpoint", self.midpoint, low=FIRST_YEAR, high=LAST_YEAR)
            duration = m.prior("duration", self.duration, low=0)
            equilibrium, level = partial(_falling, initial, long_run, midpoint, duration), None
        else:
            slow = m.prior(
                "ar_equilibrium", self.ar_equilibrium, low=0, high=1, label="coefficient ar_equilibrium"
            )
            shocks = m.prior("sigma_equilibrium", self.sigma_equilibrium, low=0, closed=True)
            equilibrium = long_run
            level = {
                "ar_equilibrium": slow,
                "sigma_equilibrium": shocks,
                "start_sigma": float(self.start_sigma),
            }
        (deviation,) = coefficient_parameters("ar", self.ar, 1, only_even_gaps=only_even_gaps(data))
        ar = m.add(replace(deviation, below="ar_equilibrium"))
        sigma = m.prior("sigma", self.sigma, low=0)
        error_prior(m, data)
        m.observe(MovingEquilibrium(data, m.values, lower, upper, equilibrium, [ar], [], sigma, level=level))

        tfr = data["tfr"].values
        halfway = data["year"].values[np.nanargmin(np.abs(tfr - (np.nanmax(tfr) + 2) / 2))]
        m.start(initial=0.97 * np.nanmax(tfr), midpoint=float(halfway), ar=0.9, sigma=0.05)
        m.sample_with(target_accept=0.92)

    def estimate(self, data: xr.Dataset) -> Estimate:
        """The posterior mode: the likelihood alone mostly merges the two processes, or loses the curve."""
        return self.block(data).maximum(penalised=True)


def _falling(initial: Number, final: Number, midpoint: Number, duration: Number, years: Number) -> Number:
    return final + (initial - final) * ops.sigmoid((midpoint - years) * (_TENTH_TO_NINE_TENTHS / duration))


class MovingEquilibrium(ARMA):
    """An ARMA whose equilibrium is shown as a series of its own."""

    def hidden(self, future: np.ndarray, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        years = np.concatenate([self.data["year"].values, future])
        if not self.level:
            return {"equilibrium": self.to_tfr(years, np.zeros((count, len(years))))}
        system, history = self.system(), self.states(count, rng)
        state, levels = list(history[:, -1].T), list(history[:, :, -1].T)
        for _ in future:
            state = kalman.advance(system, state, count, rng)
            levels.append(state[-1])
        return {"equilibrium": self.to_tfr(years, np.column_stack(levels))}
