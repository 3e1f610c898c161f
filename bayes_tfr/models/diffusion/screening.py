"""Find the cohorts that a diffusion curve cannot be fitted to, and say why."""

import numpy as np
import xarray as xr

from bayes_tfr.data.about import about
from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.errors import DataError
from bayes_tfr.theory.diffusion_curves import Array, Curve

MIN_VALUES = 4
"""The fewest known values of g in a cohort that is forecast: three steps, for a drift and a variance."""
FLAT = 1e-12
"""A change smaller than this share of the value is arithmetic noise, not a rise or a fall."""


def last_index(values: Array) -> np.ndarray:
    """The place of the last value that is not NaN in each row, or -1."""
    return np.where(np.isfinite(values), np.arange(values.shape[-1]), -1).max(axis=-1)


def rounding_unit(values: Array) -> float:
    """The largest power of ten that all values are multiples of, or 0 if they are not rounded."""
    seen = values[np.isfinite(values)]
    for digits in range(8):
        scaled = seen * 10**digits
        if scaled.max(initial=0) >= 1 and np.allclose(scaled, np.round(scaled), rtol=0, atol=1e-5):
            return 10.0**-digits
    return 0.0


def faults(data: xr.Dataset, curve: Curve) -> dict[int, str]:
    """The cohorts whose values are not a cumulative curve within the model's range, each with the reason."""
    ages, found = data["age"].values, {}
    for cohort, values, rates in zip(
        data["cohort"].values, data["cumulative"].values, data["rate"].values, strict=True
    ):
        if reason := _fault(values, rates, ages, curve):
            found[int(cohort)] = reason
    return found


def _fault(values: Array, rates: Array, ages: np.ndarray, curve: Curve) -> str | None:
    seen = np.flatnonzero(np.isfinite(values))
    if not seen.size:
        return "its first ages were not observed"
    end = max(seen[-1], last_index(rates))
    if (holes := np.setdiff1d(np.arange(seen[0], end + 1), seen)).size:
        return f"age {ages[holes[0]]} is missing. Fill it in, or drop the ages after it"
    if (negative := np.flatnonzero(values < 0)).size:
        return f"its value at age {ages[negative[0]]} is negative ({values[negative[0]]:g}). Correct it"
    if (falls := np.flatnonzero(np.diff(values) < -FLAT * values[1:])).size:
        at = falls[0] + 1
        return (
            f"its cumulative value falls at age {ages[at]}, from {values[at - 1]:.8g} to {values[at]:.8g}. "
            "Correct it, or name the column 'rate' if these are rates"
        )
    if (above := np.flatnonzero(values > curve.limit * (1 + FLAT))).size:
        return (
            f"its value at age {ages[above[0]]} is {values[above[0]]:g}, and a proportion cannot be above 1. "
            f"{_unit_hint(float(np.nanmax(values)))}"
        )
    return None


def _unit_hint(largest: float) -> str:
    if largest <= HIGHEST_TFR:
        return "For children per woman use the model 'gompertz'; if it is per cent, divide by 100"
    if largest <= 100:
        return "It looks like per cent: divide by 100"
    if largest <= 1000:
        return "It looks like a number per 1,000: divide by 1,000"
    return "It looks like a count: divide by the size of the cohort"


def check_units(data: xr.Dataset, curve: Curve) -> None:
    """Refuse a table in which most cohorts, or most of the oldest, pass the curve's limit.

    The others are then in the wrong unit too, or too young to have passed it yet.
    """
    values = data["cumulative"].values
    largest = np.nan_to_num(values).max(axis=1)
    above = largest > curve.limit * (1 + FLAT)
    seen = np.isfinite(values).any(axis=1)
    ends = np.where(seen, last_index(values), -1)
    oldest = seen & (ends > ends.max() - 5)
    if above.sum() > seen.sum() / 2 or (above[oldest].sum() > max(oldest.sum() / 2, 1)):
        row = int(np.argmax(largest))
        at = int(np.argmax(values[row] > curve.limit))
        raise DataError(
            f"The model '{curve.name}' needs proportions, which cannot be above 1, but cohort "
            f"{data['cohort'].values[row]} has {values[row, at]:g} at age {data['age'].values[at]} and "
            f"reaches {largest[row]:g}. {_unit_hint(largest[row])}."
        )


def too_short(data: xr.Dataset, last_age: int) -> dict[int, str]:
    """The unfinished cohorts with too few known values of g, each with the reason."""
    last_ages = data["age"].values[last_index(data["cumulative"].values)]
    short = (np.isfinite(data["g"].values).sum(axis=1) < MIN_VALUES) & (last_ages < last_age)
    needed = MIN_VALUES + (2 if data.attrs["linearisation"] == "central" else 1)
    cohorts = data["cohort"].values
    # Cohorts that are reported together share one reason, so that the youngest of a table take one line.
    asked = short & np.isin(cohorts, about(data).cohorts or cohorts)
    found = {}
    for cohort, age, together in zip(cohorts[short], last_ages[short], asked[short], strict=True):
        ends = ", ".join(map(str, last_ages[asked])) if together else age
        found[int(cohort)] = (
            f"too few ages with rising values are seen (through age {ends}), and {needed} are needed"
        )
    return found
