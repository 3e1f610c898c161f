"""Where a schedule stands and how it is moving, freed of the chance in the counts."""

from dataclasses import dataclass

import numpy as np

from bayes_tfr.theory.age_paths import smooth_logs
from bayes_tfr.theory.lexis import grow_older

_YEARS, _TREND_YEARS = 31, 15
_STIFFNESS = 0.3
_SPREAD = 5.5  # the usual standard deviation of mothers' ages
_ACCELERATION = 0.04  # the usual yearly change in the speed of the mean age


@dataclass(frozen=True)
class History:
    """The last years of a schedule by single age.

    Attributes
    ----------
    shares, tfr
        By year. The shares are smoothed over the years, as far as chance in the counts calls for.
    logs
        The logs of the latest years' shares, smoothed over age too.
    bumps
        The part of the last year's log shares that is neither in `logs` nor chance.
    chance
        The standard error of the last mean age.
    """

    shares: np.ndarray
    tfr: np.ndarray
    logs: np.ndarray
    bumps: np.ndarray
    chance: float

    @property
    def arrears(self) -> np.ndarray:
        """By how many births each cohort trails the one before it, as it enters each age."""
        arrears = np.zeros(self.shares.shape[1])
        for change in np.diff(self.shares * self.tfr[:, None], axis=0):
            arrears = grow_older(arrears - change)
        return arrears


def effective_births(shares: np.ndarray) -> float:
    """The yearly births at which chance alone would make `shares`, by year and age group, as rough as they are."""
    bends = np.diff(np.sqrt(shares[-_TREND_YEARS:]), 2, axis=0)[:, shares.mean(axis=0) > 0.01]
    return 1.5 / max(float(np.median((bends**2).mean(axis=1))), 1e-9)


def read_history(shares: np.ndarray, tfr: np.ndarray, births: float) -> History:
    """From `shares` by year and single age, the `tfr` of the same years, and the `effective_births`."""
    shares, variance = shares[-_YEARS:], _SPREAD**2 / births
    bends = np.diff(np.eye(len(shares)), 2, axis=0)
    smoother = np.linalg.inv(np.eye(len(shares)) + variance / _ACCELERATION**2 * bends.T @ bends)
    shares = np.maximum(smoother @ shares, 0)
    shares /= shares.sum(axis=1, keepdims=True)
    logs = smooth_logs(shares[-_TREND_YEARS - 1 :], _STIFFNESS * (1 + 1000 / births))
    least = 1e-5 + 1 / births
    bumps = np.log((shares[-1] + least) / (np.exp(logs[-1]) + least)) * births / (births + 5000)
    return History(shares, np.maximum(tfr[-_YEARS:], 0.1), logs, bumps, np.sqrt(variance * smoother[-1, -1]))


def latest_change(values: np.ndarray, memory: float) -> np.ndarray:
    """The yearly change along the first axis, averaged with weights that shrink by `memory` a year."""
    changes = np.diff(values, axis=0)[-_TREND_YEARS:]
    return np.average(changes, axis=0, weights=memory ** np.arange(len(changes))[::-1])
