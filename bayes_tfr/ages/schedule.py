"""One central schedule for each year, and the same in the layout of bayesPop."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.ages.tables import ages_of, as_single_ages, every_year, widths_of
from bayes_tfr.data.ages import age_label
from bayes_tfr.draws import as_rows
from bayes_tfr.theory.age_paths import smooth_logs, tilted

_STIFFNESS = 0.3
_LAYOUTS = {1: np.arange(10, 55), 5: np.arange(15, 50, 5)}


def central(rates: xr.DataArray, tfr: np.ndarray, mean_ages: np.ndarray) -> pd.DataFrame:
    """The typical shape of the paths of `rates`, with each year's `tfr` and mean age, laid out like a `rate_table`."""
    paths, ages, widths = as_rows(rates), rates["age"].values, rates["width"].values
    roots = [np.sqrt(year / (year @ widths)[:, None]).mean(axis=0) for year in paths.swapaxes(0, 1)]
    shares = np.square(roots) * widths
    if (widths == 1).all():
        shares = np.exp(smooth_logs(shares, _STIFFNESS))
    shares = tilted(shares, ages + (widths - 1) / 2, ages + widths / 2, mean_ages)
    columns = pd.MultiIndex.from_arrays([ages, widths], names=["age", "width"])
    return pd.DataFrame(shares * tfr[:, None] / widths, rates.indexes["year"], columns)


def percentages(observed: pd.DataFrame, schedule: pd.DataFrame, origin: int, step: int) -> pd.DataFrame:
    """Each age's percentage of the TFR, with a column for each year or period. Outer ages join the nearest."""
    past = every_year(observed, origin)
    table = as_single_ages(pd.concat([past[(origin - past.index) % step == 0], schedule]))
    firsts = _LAYOUTS[step]
    rows = np.maximum(np.searchsorted(firsts, ages_of(table), side="right") - 1, 0)
    sums = table.to_numpy() * widths_of(table) @ np.eye(len(firsts))[rows]
    years = [str(year) if step == 1 else f"{year - 3}-{year + 2}" for year in table.index]
    ages = pd.Index([age_label(age, step) for age in firsts.tolist()], name="age")
    return pd.DataFrame(100 * sums.T / sums.sum(axis=1), ages, years).reset_index()
