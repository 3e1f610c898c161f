"""The filter that follows one pattern's hidden drift through its yearly changes.

::

    change[t]    = drift[t] + push[t] + blip[t] - blip[t - 1]
    drift[t + 1] = damping * (drift[t] + push[t]) + shock[t]

The drift and the blip are integrated out by Kalman's recursions. Each surprise then has a Student t
law, and its size moves the variance of the next shocks. The same lines serve the sampler's tape, PyTensor,
and NumPy arrays of draws, so that the likelihood and the simulator cannot drift apart.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from bayes_tfr.density import ops

TURBULENCE_MEMORY = 0.95
"""The share of the log-variance's departure from its usual level that is left after a year."""


class State(NamedTuple):
    """What is known before a year's change is seen. `turbulence` is the log of the shocks' variance ratio."""

    drift: Any
    blip: Any
    drift_variance: Any
    blip_variance: Any
    covariance: Any
    turbulence: Any


@dataclass(frozen=True)
class Filter:
    """One pattern's dynamics, or those of all patterns and draws at once."""

    damping: Any
    shock_variance: Any
    blip_variance: Any
    tails: Any
    volatility: Any

    def start(self) -> State:
        """The stationary state, in ordinary times."""
        drift_variance = self.shock_variance / (1 - self.damping * self.damping)
        return State(0.0, 0.0, drift_variance, self.blip_variance, 0.0, 0.0)

    def predict(self, state: State, push: Any) -> tuple[Any, Any]:
        """The centre and the squared scale of the year's change."""
        variance = state.drift_variance + state.blip_variance - 2 * state.covariance + self.blip_variance
        return state.drift + push - state.blip, variance

    def advance(self, state: State, push: Any, surprise: Any, variance: Any, seen: Any = 1.0) -> State:
        """The state a year later. With `seen` 0, the change is missing and `surprise` is ignored."""
        weight = seen / variance
        shared = state.drift_variance - state.covariance
        drift_gain, blip_gain = shared * weight, self.blip_variance * weight
        square = surprise * surprise * weight
        excess = square * (self.tails + 1) / (self.tails + square) - seen  # the t law's score: its mean is 0
        turbulence = TURBULENCE_MEMORY * state.turbulence + self.volatility * excess
        left = self.damping * self.damping * (state.drift_variance - drift_gain * shared)
        return State(
            drift=self.damping * (state.drift + push + drift_gain * surprise),
            blip=blip_gain * surprise,
            drift_variance=left + self.shock_variance * ops.exp(turbulence),
            blip_variance=self.blip_variance * (1 - blip_gain),
            covariance=-self.damping * shared * blip_gain,
            turbulence=turbulence,
        )

    def log_kernel(self, surprise: Any, variance: Any) -> Any:
        """A surprise's log-density, less `log_constant`."""
        tail = ops.log1p(surprise * surprise / (variance * self.tails))
        return -0.5 * (ops.log(variance) + (self.tails + 1) * tail)

    def log_constant(self) -> Any:
        """The log of the t density's normalising constant."""
        half = self.tails / 2
        return ops.lgamma(half + 0.5) - ops.lgamma(half) - 0.5 * ops.log(self.tails * math.pi)
