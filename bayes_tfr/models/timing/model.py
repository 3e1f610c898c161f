"""The mean age at childbearing, as a process of its own."""

from dataclasses import dataclass

import numpy as np

from bayes_tfr.errors import PriorError
from bayes_tfr.models.of_steps import StepModel
from bayes_tfr.models.timing.history import History, latest_change
from bayes_tfr.models.timing.noise import Noise, is_low, later_size
from bayes_tfr.models.timing.peers import level, peers
from bayes_tfr.priors import DEFAULT, Belief, Prior, describe

_FLOOR, _LONGEST_FALL = 23.0, 6.0  # years; at low fertility, half of that fall
_BRAKING = 2.5  # years from the ceiling or the floor
_MEMORY, _POSTPONEMENT_LEFT = 0.7, 0.97
_PAST_FALL, _NEW_FALL = 1.5, 0.05
_LEAST_ROOM = 0.001


@dataclass(frozen=True, kw_only=True)
class Timing(StepModel):
    """The default age pattern. The mean age m moves at a speed that fades to that of countries with a like TFR::

        m[t+1] = m[t] + room(m[t]) (peers(TFR[t]) + postponement 0.97^t + v[t])
        v[t+1] = fade v[t] - 0.05 Δlog TFR[t] + shock[t]

    ``room`` falls from 1 to 0 over the last 2.5 years below the ceiling, and likewise above a floor.
    The first v comes from the population's own
    recent speed, and is raised after a fall of the TFR, which cohorts partly make up. Postponement and the response
    to the TFR apply at low fertility only. Each parameter takes a number or a prior, and each path has its own draw.

    Parameters
    ----------
    ceiling
        The highest mean age that the population can reach.
    postponement
        The yearly rise of the mean age, at low fertility, beyond that of the peers.
    fade
        The share of an unusual speed that is left after a year.
    sigma
        The scale of the yearly shocks to the speed.
    priors
        A shipped prior file's name, or the path of a TOML file.
    """

    name = "timing"

    ceiling: Belief = DEFAULT
    postponement: Belief = DEFAULT
    fade: Belief = DEFAULT
    sigma: Belief = DEFAULT

    @property
    def limits(self) -> dict[str, tuple[float, float]]:
        return {"ceiling": (24, 42), "postponement": (-0.5, 0.5), "fade": (0, 1), "sigma": (0, 0.5)}

    def check(self, mean_age: float) -> None:
        """Refuse a ceiling below the last `mean_age`."""
        ceiling = self.prior("ceiling")
        if (
            ceiling.mass(mean_age, np.inf) if isinstance(ceiling, Prior) else ceiling - mean_age
        ) < _LEAST_ROOM:
            raise PriorError(
                f"The mean age at childbearing is already {mean_age:.1f}, above its ceiling, {describe(ceiling)}. "
                f"Raise it, as in --set timing.ceiling={mean_age + 0.5:.1f}..{mean_age + 4:.1f}."
            )

    def mean_ages(
        self, history: History, middles: np.ndarray, tfr: np.ndarray, origin: int, noise: Noise
    ) -> np.ndarray:
        """A path for each row of `tfr`, which runs yearly from the end of the `history`. Births are at `middles`."""
        past, usual = history.shares @ middles, peers(origin).speed
        ceiling = self.quantile("ceiling", noise.uniform(), above=past[-1])
        postponement, fade, sigma = (
            self.quantile(name, noise.uniform()) for name in ("postponement", "fade", "sigma")
        )
        was_low, size = is_low(history.tfr[-1]), noise.size()
        floor = max(_FLOOR, past[-1] - _LONGEST_FALL * (1 - float(was_low) / 2))
        logs = np.log(np.maximum(np.c_[np.full(len(tfr), history.tfr[-1]), tfr], 0.5))
        own = latest_change(past, _MEMORY) - _PAST_FALL * was_low * latest_change(
            np.log(history.tfr), _MEMORY
        )
        speed = (
            own - usual[level(history.tfr[-1])] - was_low * postponement + 2 * sigma * size * noise.normal()
        )
        age, paths = np.minimum(past[-1] + history.chance * noise.normal(), ceiling), np.empty_like(tfr)
        for year, (now, change) in enumerate(zip(tfr.T, np.diff(logs).T, strict=True)):
            low = is_low(now)
            speed = fade * speed - _NEW_FALL * low * change + sigma * later_size(size, year) * noise.normal()
            step = usual[level(now)] + low * postponement * _POSTPONEMENT_LEFT**year + speed
            room = np.where(step > 0, ceiling - age, age - floor) / _BRAKING
            paths[:, year] = age = age + np.clip(step, -1, 1) * np.clip(room, 0, 1)
        return paths
