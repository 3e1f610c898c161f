"""Draws from a cheap stand-in for a posterior, corrected to the posterior itself."""

import numpy as np
from scipy import special

from bayes_tfr.fast.chains import Chains

LEAST_SHARE, HIGHEST_K = 0.7, 0.5


def corrected(chains: Chains, log_ratios: np.ndarray, rng: np.random.Generator) -> Chains | None:
    """Each chain resampled by its importance weights, in order, so that the diagnostics see any repeats.

    It is None if the weights are too uneven to trust: their effective share is low, or Pareto's k is high.
    """
    from arviz_stats.base import array_stats

    shape = chains.statistics["diverging"].shape
    if (
        not np.isfinite(log_ratios).all()
        or 1 / (special.softmax(log_ratios) ** 2).sum() < LEAST_SHARE * log_ratios.size
    ):
        return None
    if np.ptp(log_ratios) > 1 and array_stats.psislw(-log_ratios)[1] > HIGHEST_K:
        return None
    shares = special.softmax(log_ratios.reshape(shape), axis=1).cumsum(axis=1)
    picked = [np.searchsorted(own[:-1], (np.arange(shape[1]) + rng.uniform()) / shape[1]) for own in shares]
    rows = (picked + shape[1] * np.arange(shape[0])[:, None]).ravel()
    statistics = chains.statistics | {"lp": chains.statistics["lp"] + log_ratios.reshape(shape)}
    statistics |= {
        name: own.ravel()[rows].reshape(shape) for name, own in statistics.items() if name != "diverging"
    }
    return Chains({name: own[rows] for name, own in chains.values.items()}, statistics)
