"""The shape of the schedule around its mean age.

The log shares L move by a drift d that is smooth over age. They approach those of countries with a like TFR, and
cohorts in arrears catch up, the more the older they are. Each year is then tilted to its mean age::

    L[t+1] = L[t] + d[t] + 0.02 (peers(TFR[t]) - L[t]) + catch_up(age) arrears[t] / TFR[t]
    d[t+1] = 0.7 d[t] + shock[t]
"""

from collections.abc import Iterator

import numpy as np

from bayes_tfr.models.timing.history import History, latest_change
from bayes_tfr.models.timing.noise import Noise, is_low, later_size
from bayes_tfr.models.timing.peers import level, peers
from bayes_tfr.theory.age_paths import bells, tilt, tilted
from bayes_tfr.theory.lexis import grow_older

_MEMORY, _DRIFT_LEFT, _BUMPS_LEFT, _APPROACH = 0.75, 0.7, 0.7, 0.02
_FIRST_DRIFT, _SHOCK, _SHOCK_AGES = 0.025, 0.008, 4.0
_CATCH_UP = {20: 0.1, 35: 0.6}
_MOST_PUSH = 0.1


def schedules(
    history: History,
    ages: np.ndarray,
    middles: np.ndarray,
    tfr: np.ndarray,
    mean_ages: np.ndarray,
    origin: int,
    noise: Noise,
) -> Iterator[np.ndarray]:
    """Each year's rates by path and single age, with the `tfr` and `mean_ages` of that path and year."""
    usual = peers(origin)
    shapes = usual.shape[:, np.clip(ages - usual.ages[0], 0, len(usual.ages) - 1)]
    waves = bells(ages, np.arange(8.0, 58, 4), _SHOCK_AGES)
    waves *= (1 + np.abs(tilt(ages)) / 20) / np.linalg.norm(waves, axis=0)  # the rare ages move more
    blur = bells(ages, ages, 2.0)
    catch_up = blur / blur.sum(axis=0) * np.interp(ages, list(_CATCH_UP), list(_CATCH_UP.values()))
    size = noise.size()[:, None]
    drift = latest_change(history.logs, _MEMORY) + _FIRST_DRIFT * size * noise.normal(len(waves)) @ waves
    logs, arrears = history.logs[-1], history.arrears
    rates, before = history.shares[-1] * history.tfr[-1], history.tfr[-1:]
    bumps = history.bumps
    for year, (now, mean_age) in enumerate(zip(tfr.T, mean_ages.T, strict=True)):
        drift = _DRIFT_LEFT * drift + _SHOCK * later_size(size, year) * noise.normal(len(waves)) @ waves
        push = arrears @ catch_up * (is_low(now) / np.maximum(before, 0.5))[:, None]
        logs = logs + drift + _APPROACH * (shapes[level(now)] - logs) + np.clip(push, -_MOST_PUSH, _MOST_PUSH)
        bumps = _BUMPS_LEFT * bumps
        shares = tilted(np.exp(logs + bumps), ages, middles, mean_age)
        logs, new = np.log(shares) - bumps, shares * now[:, None]
        arrears, rates, before = grow_older(arrears + rates - new), new, now
        yield rates
