"""The filter that follows one pattern's hidden drift through its yearly changes.

::

    change[t]    = drift[t] + trend[t] + push[t] + blip[t] - blip[t - 1]
    drift[t + 1] = damping * (drift[t] + trend[t] + push[t]) + shock[t]

The drift and the blip are integrated out by Kalman's recursions. Each surprise then has a Student t
law. Its size moves the variance of the next shocks, and a little of it stays in the slow trend. The same
lines serve the sampler's tape, PyTensor and NumPy arrays of draws, so likelihood and simulator agree.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from bayes_tfr.aliases import Number
from bayes_tfr.density import ops

SLOW_MEMORY = 0.95
"""The share of the slow trend, and of the turbulence, that is left after a year."""


class State(NamedTuple):
    """What is known before a year's change is seen. `turbulence` is the log of the shocks' variance ratio."""

    drift: Number
    blip: Number
    drift_variance: Number
    blip_variance: Number
    covariance: Number
    trend: Number
    turbulence: Number
    next_blip_variance: Number


@dataclass(frozen=True)
class Filter:
    """One pattern's dynamics, or those of all patterns and draws at once.

    A blip is noise, whose variance is constant, plus a passing period shock, whose variance is not.
    """

    damping: Number
    shock_variance: Number
    period_variance: Number
    noise_variance: Number
    tails: Number
    volatility: Number
    trend_gain: Number

    def start(self) -> State:
        """The stationary state, in ordinary times."""
        drift_variance = self.shock_variance / (1 - self.damping * self.damping)
        blip_variance = self.noise_variance + self.period_variance
        return State(0.0, 0.0, drift_variance, blip_variance, 0.0, 0.0, 0.0, blip_variance)

    def predict(self, state: State, push: Number) -> tuple[Number, Number]:
        """The centre and the squared scale of the year's change."""
        known = state.drift_variance + state.blip_variance - 2 * state.covariance
        return state.drift + state.trend + push - state.blip, known + state.next_blip_variance

    def advance(
        self, state: State, push: Number, surprise: Number, variance: Number, seen: Number = 1.0
    ) -> State:
        """The state a year later. With `seen` 0, the change is missing and `surprise` is ignored."""
        weight = seen / variance
        shared = state.drift_variance - state.covariance
        drift_gain, blip_gain = shared * weight, state.next_blip_variance * weight
        revision, square = drift_gain * surprise, surprise * surprise * weight
        excess = square * (self.tails + 1) / (self.tails + square) - seen  # the t law's score: its mean is 0
        turbulence = SLOW_MEMORY * state.turbulence + self.volatility * excess
        ratio = ops.exp(turbulence)
        left = self.damping * self.damping * (state.drift_variance - drift_gain * shared)
        return State(
            drift=self.damping * (state.drift + state.trend + push + revision),
            blip=blip_gain * surprise,
            drift_variance=left + self.shock_variance * ratio,
            blip_variance=state.next_blip_variance * (1 - blip_gain),
            covariance=-self.damping * shared * blip_gain,
            trend=SLOW_MEMORY * state.trend + self.trend_gain * revision,
            turbulence=turbulence,
            next_blip_variance=self.noise_variance + self.period_variance * ratio,
        )

    def log_kernel(self, surprise: Number, variance: Number) -> Number:
        """A surprise's log-density, less `log_constant`."""
        tail = ops.log1p(surprise * surprise / (variance * self.tails))
        return -0.5 * (ops.log(variance) + (self.tails + 1) * tail)

    def log_constant(self) -> Number:
        """The log of the t density's normalising constant."""
        half = self.tails / 2
        return ops.lgamma(half + 0.5) - ops.lgamma(half) - 0.5 * ops.log(self.tails * math.pi)
