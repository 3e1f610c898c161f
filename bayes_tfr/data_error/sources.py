"""The true log TFR behind the conflicting estimates of censuses, surveys and registers.

::

    ln estimate = true(date) + common bias + bias of its source + bias of its series + its series' drift + noise

A series is one source with one method. Biases and noise have heavy tails, so that a bad source or a wild value
is set aside, and each series has its own sizes of drift and noise. A Gibbs sampler averages over all of these.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from bayes_tfr.data_error.smoother import LEVEL_SCALES, LOG_WEIGHTS, SLOPE_SCALES, Smoothed, prior_covariance

COMMON_BIAS = 0.03
"""What all sources may share, such as unreported births. Their disagreement cannot show it: it is a judgement."""
BIAS, DRIFT, NOISE = 0.035, 0.04, 0.03
"""The prior scales of each bias, and of a series' drift and noise."""
DRIFT_YEARS = 8.0
"""The years in which a drift loses all but 1/e of its correlation: about the span that one survey looks back."""
TAILS = 3.0
_WARM_UP, _SWEEPS, _EVERY = 40, 240, 4


@dataclass(frozen=True)
class Sources:
    """Pass this as ``data_error`` to name the sources, or methods, that have no bias and no drift."""

    unbiased: str | tuple[str, ...] | list[str] = ()

    @property
    def names(self) -> list[str]:
        return [self.unbiased] if isinstance(self.unbiased, str) else list(self.unbiased)


def is_named(rows: pd.DataFrame, names: list[str]) -> np.ndarray:
    """Whether each row's source or method is among `names`, in any letter case."""
    folded = {name.strip().casefold() for name in names}
    return np.array(
        [
            bool(folded & {s.casefold(), m.casefold()})
            for s, m in zip(rows["source"], rows["method"], strict=True)
        ]
    )


def mid_dates(years: np.ndarray) -> np.ndarray:
    """Decimal years as they are. If all are whole, each stands for its middle."""
    return years + (0.0 if (years % 1).any() else 0.5)


def _scale(
    prior: float, squares: np.ndarray, count: np.ndarray | int, rng: np.random.Generator
) -> np.ndarray:
    """Draw variances, given the squares of `count` normal values each, from a scaled inverse chi-square prior."""
    return (TAILS * prior**2 + squares) / rng.chisquare(TAILS + count, np.shape(squares))


def combine(rows: pd.DataFrame, years: np.ndarray, unbiased: list[str]) -> Smoothed:
    """The true series in `years`, from rows of ``year``, ``tfr``, ``source``, ``method`` and perhaps ``se``."""
    rows = rows.sort_values(["source", "method", "year", "tfr"])
    rng, dates, size = np.random.default_rng(0), mid_dates(rows["year"].to_numpy(float)), len(rows)
    logs, biased = np.log(rows["tfr"].to_numpy()), ~is_named(rows, unbiased)
    stated = np.nan_to_num(rows["se"].to_numpy(float) / rows["tfr"].to_numpy()) ** 2 if "se" in rows else 0.0
    at_dates = np.column_stack([np.interp(dates, years + 0.5, unit) for unit in np.eye(len(years))])
    series, source = (rows.groupby(keys).ngroup().to_numpy() for keys in (["source", "method"], "source"))
    counts = np.bincount(series)
    effects = np.hstack([np.eye(source.max() + 1)[source], np.eye(len(counts))[series]]) * biased[:, None]
    drifts = (series[:, None] == series) * np.exp(
        -np.abs(dates[:, None] - dates) / DRIFT_YEARS
    ) + 1e-6 * np.eye(size)
    drift_root = np.linalg.cholesky(drifts)
    undo_drift = linalg.solve_triangular(drift_root, np.eye(size), lower=True)
    centred, common = logs - logs.mean(), COMMON_BIAS**2 * np.outer(biased, biased)
    priors = {
        (i, j): prior_covariance(len(years), 1, level, slope)
        for i, level in enumerate(LEVEL_SCALES)
        for j, slope in enumerate(SLOPE_SCALES)
    }
    seen = {case: at_dates @ prior @ at_dates.T + common for case, prior in priors.items()}
    bias, drift, noise = (
        np.full(n, s**2) for n, s in ((effects.shape[1], BIAS), (len(counts), DRIFT), (len(counts), NOISE))
    )
    case, wild, means, covariances = (2, 2), np.ones(size), [], []
    for sweep in range(_WARM_UP + _SWEEPS):
        sizes, own = np.sqrt(drift[series]) * biased, noise[series] * wild
        errors = (effects * bias) @ effects.T + np.outer(sizes, sizes) * drifts + np.diag(own + stated)

        # The true series' two scales take a Metropolis step, with all effects integrated out.
        other, scored = (case[0] + int(rng.integers(-1, 2)), case[1] + int(rng.integers(-1, 2))), []
        for option in dict.fromkeys([case, other if other in priors else case]):
            root = np.linalg.cholesky(seen[option] + errors)
            scores = linalg.solve_triangular(root, centred, lower=True, check_finite=False)
            density = LOG_WEIGHTS[list(option)].sum() - scores @ scores / 2 - np.log(root.diagonal()).sum()
            scored.append((density, option, root, scores))
        _, case, root, scores = scored[-1 if np.log(rng.random()) < scored[-1][0] - scored[0][0] else 0]
        if sweep >= _WARM_UP and sweep % _EVERY == 0:
            gain = linalg.solve_triangular(root, at_dates @ priors[case], lower=True, check_finite=False)
            means.append(scores @ gain)
            covariances.append(priors[case] - gain.T @ gain)

        # The effects are drawn from their prior, and then moved by what that draw leaves unexplained.
        b, d, e = (np.sqrt(v) * rng.standard_normal(len(v)) for v in (bias, np.ones(size), own))
        d = drift_root @ d
        truth = at_dates @ (np.linalg.cholesky(priors[case]) @ rng.standard_normal(len(years)))
        rest = (
            truth + COMMON_BIAS * rng.standard_normal() * biased + np.sqrt(stated) * rng.standard_normal(size)
        )
        pull = linalg.cho_solve(
            (root, True), centred - rest - effects @ b - sizes * d - e, check_finite=False
        )
        b, d, e = b + bias * (pull @ effects), d + drifts @ (sizes * pull), e + own * pull
        bias = _scale(BIAS, b**2, 1, rng)
        drift = _scale(DRIFT, drift * np.bincount(series, (undo_drift @ d) ** 2), counts, rng)
        wild = _scale(1.0, e**2 / noise[series], 1, rng)
        noise = _scale(NOISE, np.bincount(series, e**2 / wild), counts, rng)
    covariance = np.mean(covariances, axis=0) + np.cov(means, rowvar=False)
    return Smoothed(logs.mean() + np.mean(means, axis=0), covariance, np.zeros(len(years)))
