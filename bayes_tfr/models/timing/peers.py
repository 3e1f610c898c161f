"""What the built-in countries teach about the ages at each level of the TFR, from the years up to an origin."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_tfr.data.ages import split_groups
from bayes_tfr.data.builtin import GROUP_WIDTH, builtin_rates

_LEVELS = np.linspace(np.log(0.7), np.log(9), 60)
_YEARS = 5
_BANDWIDTH = 0.15  # in the log of the TFR


class Peers(NamedTuple):
    """By `level`: the yearly rise of the mean age in the last five years, and the log shares at single `ages`."""

    speed: np.ndarray
    shape: np.ndarray
    ages: np.ndarray


def level(tfr: np.ndarray) -> np.ndarray:
    """The row of `Peers` for each TFR."""
    return np.searchsorted(_LEVELS[:-1], np.log(tfr))


@cache
def peers(origin: int) -> Peers:
    """Averages over the countries with a like TFR. Before the built-in data have a trend, the speed is 0."""
    years, groups, rates = builtin_rates()
    last = int(np.clip(origin - years[0], 0, len(years) - 1))
    ends = np.maximum(rates[:, [max(last - _YEARS, 0), last]], 1e-6)
    single = split_groups(ends.reshape(-1, len(groups)), np.full(len(groups), GROUP_WIDTH))
    single = single.reshape(len(rates), 2, -1)
    tfr, ages = single.sum(axis=2), groups[0] + np.arange(single.shape[2])
    shares, own = single / tfr[..., None], np.log(tfr).mean(axis=1)
    gaps = np.clip(_LEVELS, *np.quantile(own, [0.03, 0.97]))[:, None] - own
    weights = special.softmax(-((gaps / _BANDWIDTH) ** 2) / 2, axis=1)
    speeds = (shares[:, 1] - shares[:, 0]) @ ages / _YEARS
    return Peers(weights @ speeds, np.log(weights @ shares[:, 1]), ages)
