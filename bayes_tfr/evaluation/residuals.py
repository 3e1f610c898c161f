"""Checks of the one-step-ahead errors: are their PIT values uniform, and free of memory?

Both tests take an array shaped (series, time) with NaN in its gaps. Series that move together, such as
countries in one year, hold less evidence than their number suggests, and the tests allow for that.
"""

import numpy as np
import xarray as xr
from scipy import special

from bayes_tfr.density.parameters import Values
from bayes_tfr.inference.groups import in_chunks
from bayes_tfr.models.block import Block

FEWEST_ERRORS = 5
MOST_LAGS = 10


def pit_values(block: Block, values: Values, count: int) -> xr.DataArray:
    """Each observation's probability integral transform given the earlier ones, averaged over the draws."""
    observed = block.observed
    chunks = in_chunks(values, count, observed.size)
    total = sum(block.process(part).one_step(size)[1].sum(axis=0) for part, size in chunks)
    return observed.copy(data=total / count).rename("pit")


def _normal_scores(pit: np.ndarray) -> np.ndarray:
    """The PIT values as centred normal errors, with 0 in the gaps."""
    scores = special.ndtri(np.clip(pit, 1e-10, 1 - 1e-10))
    return np.nan_to_num(scores - np.nanmean(scores))


def _clustering(pit: np.ndarray) -> tuple[float, float]:
    """How many other series an error shares its time with, and its mean correlation with them."""
    scores, sizes = _normal_scores(pit), (~np.isnan(pit)).sum(axis=0)
    others, squares = (sizes * sizes).sum() / sizes.sum() - 1, (scores * scores).sum()
    if not others or not squares:
        return 0.0, 0.0
    return others, max(((scores.sum(axis=0) ** 2).sum() / squares - 1) / others, 0.0)


def uniformity(pit: np.ndarray) -> tuple[float, float]:
    """The Kolmogorov–Smirnov distance from a uniform law, and its p-value by Stephens's (1970) formula."""
    ordered = np.sort(pit[~np.isnan(pit)])
    ranks = np.arange(len(ordered)) / len(ordered)
    distance = max((ordered - ranks).max(), (ranks + 1 / len(ordered) - ordered).max())
    others, correlation = _clustering(pit)
    root = np.sqrt(len(ordered) / (1 + others * correlation))
    return distance, special.kolmogorov((root + 0.12 + 0.11 / root) * distance)


def ljung_box(pit: np.ndarray) -> tuple[float, float]:
    """Ljung and Box's (1978) Q of the normal scores, and its p-value, on up to ten lags.

    No degree of freedom is taken off for fitted parameters, so the test errs towards passing.
    """
    scores, seen = _normal_scores(pit), ~np.isnan(pit)
    count, squares, terms = seen.sum(), (scores * scores).sum(), []
    for lag in range(1, min(MOST_LAGS, max(int(seen.any(axis=0).sum()) // 5, 1)) + 1):
        if squares and (pairs := (seen[:, lag:] & seen[:, :-lag]).sum()):
            terms.append(((scores[:, lag:] * scores[:, :-lag]).sum() / squares) ** 2 / pairs)
    if not terms:
        return np.nan, np.nan
    others, correlation = _clustering(pit)
    statistic = count * (count + 2) * sum(terms) / (1 + others * correlation**2)
    return statistic, special.chdtrc(len(terms), statistic)
