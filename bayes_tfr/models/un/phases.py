"""When a country's fertility decline begins and ends, by the UN's rules (Alkema and others 2011)."""

import numpy as np
import pandas as pd

FLAT, NEAR_PEAK, HIGH, LOW = 0.001, 0.53, 5.0, 2.0


def decline_start(tfr: pd.Series) -> float:
    """The year of the last local maximum near the highest TFR; NaN if the decline began before the data."""
    values = tfr.to_numpy()
    changes = pd.Series(np.r_[np.inf, np.diff(values)])
    risen = changes.where(changes.abs() >= FLAT).ffill().to_numpy() > 0  # a flat top counts at its end
    peaks = risen & ~np.r_[risen[1:], False] & (values + NEAR_PEAK > values.max())
    at = np.flatnonzero(peaks)[-1]
    return float(tfr.index[at]) if values[at] >= HIGH else np.nan


def decline_end(tfr: pd.Series, step: int, start: float) -> float:
    """The middle of the first three five-year means below 2 that rise; NaN if there are none after `start`.

    Annual data are averaged over periods that end in years divisible by 5, and an end is not yet one until
    five years have followed it.
    """
    means = tfr.groupby((tfr.index + 4) // 5 * 5 - 2).mean() if step == 1 else tfr
    means = means.reindex(range(means.index[0], means.index[-1] + 1, 5))
    before, after = means.shift(1), means.shift(-1)
    ends = means.index[(before < means) & (means < after) & (after < LOW) & ~(means.index <= start)]
    return float(ends[0]) if len(ends) and ends[0] <= tfr.index[-1] - 5 else np.nan
