"""The observations of a diffusion model: the steps of the underlying process g from one age to the next."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import xarray as xr

from bayes_tfr.density.diffusion import Cells, previous_known
from bayes_tfr.models.diffusion.screening import FLAT, MIN_VALUES, rounding_unit
from bayes_tfr.theory.diffusion_curves import Array, Curve, Linearisation

type Level = Literal["separate", "shared", "age"]

GRID = ("cohort", "age")
SHAPE_DEGREE = 4
MIN_CATCH_UP_STEPS = 150
"""With fewer steps beside a next-older cohort, the data could not overrule the priors of catching up."""
_NEGLIGIBLE = 1e-5
_TAIL_SHARE = 0.005


def add_process(data: xr.Dataset, curve: Curve, linearisation: Linearisation, left_out: Any) -> xr.Dataset:
    """Add ``g``; ``rounding``, the variance that rounding gives it; and ``log_slope``, its log-Jacobian."""
    values = np.where(np.isin(data["cohort"], list(left_out))[:, None], np.nan, data["cumulative"].values)
    years = 2 if linearisation == "central" else 1
    g, unit = curve.linearise(values, linearisation), rounding_unit(values)
    with np.errstate(invalid="ignore"):
        rise = (
            np.exp(g) * curve.scale(values) if linearisation == "central" else np.diff(values, prepend=np.nan)
        )
        g[~(rise > FLAT * values)] = np.nan
    rise = np.where(np.isfinite(g), rise * years, np.inf)
    rounding = (unit / rise) ** 2 / 6  # a rise is the difference of two values, each with variance unit² / 12
    log_slope = -g - np.log(np.where(np.isfinite(g), curve.scale(values), np.nan) * years)
    added = data.assign(
        log_slope=(GRID, log_slope),
        g=(GRID, g),
        rounding=(GRID, np.where(rounding > _NEGLIGIBLE, rounding, 0.0)),
    )
    return added.assign_attrs(unit=unit, linearisation=linearisation)


def fitted_rows(data: xr.Dataset) -> np.ndarray:
    """The rows of the cohorts with enough known values of g."""
    return np.flatnonzero(np.isfinite(data["g"].values).sum(axis=1) >= MIN_VALUES)


def add_steps(data: xr.Dataset, level: Level, window: int) -> xr.Dataset:
    """Add ``step``: the change of g since the last age at which it is known.

    Drift by age is learned from steps of one year, of the last `window` cohorts at each age. At both ends
    of the ages, events are so few that g is erratic and would swamp the rest. The first ages, which no
    forecast needs, are left out if the data go well past them. The last keep only ``tail_drift``.
    """
    g, rows = data["g"].values, fitted_rows(data)
    step = np.full(g.shape, np.nan)
    before = previous_known(g)
    step[rows] = np.where(before >= 0, g - np.take_along_axis(g, before, axis=1), np.nan)[rows]
    tail_drift = np.full(g.shape[1], np.nan)
    if level == "age":
        yearly = np.where(before == np.arange(g.shape[1]) - 1, step, np.nan)
        if np.isfinite(yearly[:, 2 * MIN_VALUES + 2 :]).any():
            yearly[:, : MIN_VALUES + 1] = np.nan
        step = np.where(np.isfinite(yearly)[::-1].cumsum(axis=0)[::-1] <= window, yearly, np.nan)
        for column in _tail(data["cumulative"].values, step):
            tail_drift[column], step[:, column] = min(np.nanmedian(step[:, column]), 0.0), np.nan
    return data.assign(step=(GRID, step), tail_drift=("age", tail_drift)).assign_attrs(level=level)


def _tail(values: Array, step: Array) -> np.ndarray:
    """The last columns with steps, whose typical rise is a negligible share of that at the peak age."""
    columns = np.flatnonzero(np.isfinite(step).any(axis=0))
    if not columns.size:
        return columns
    rises = np.nanmedian(
        np.where(np.isfinite(step), np.diff(values, prepend=np.nan), np.nan)[:, columns], axis=0
    )
    return columns[np.flatnonzero(rises >= _TAIL_SHARE * rises.max())[-1] + 1 :]


def gaps(g: Any, older_g: Any, values: Any, older_values: Any, previous_values: Any) -> tuple[Any, Any]:
    """How far a cohort lags behind the next-older cohort at one age: in g, and in its cumulative value.

    The second is ln(older / own), damped while the cohort is still growing fast, since early differences
    are of timing and are made up later. A gap that is not known counts as none.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        behind = np.log(older_values / values) * (previous_values / values) ** 4
        in_g = older_g - g
    return np.where(np.isfinite(in_g), in_g, 0.0), np.where(np.isfinite(behind), behind, 0.0)


@dataclass(frozen=True, eq=False)
class Steps(Cells):
    """The steps that a model observes, and what it derives from the data beside them.

    Attributes
    ----------
    level, linearisation
        As the model chose them.
    unit
        The unit to which the data were rounded.
    fitted
        The rows of the cohorts that have a drift of their own.
    change
        The step itself.
    g_gap, value_gap
        The two `gaps` at its start.
    catches_up
        Whether there are enough neighbouring cohorts for those to be used.
    tail_drift
        By age, the median step where events are too few for the steps to be modelled; else NaN.
    """

    level: Level
    linearisation: Linearisation
    unit: float
    fitted: np.ndarray
    change: Array
    g_gap: Array
    value_gap: Array
    catches_up: bool
    tail_drift: Array

    @classmethod
    def of(cls, data: xr.Dataset) -> Self:
        """Read the steps from prepared data."""
        g, values, noise, step = (data[name].values for name in ("g", "cumulative", "rounding", "step"))
        cohorts, fitted, level = data["cohort"].values, fitted_rows(data), data.attrs["level"]
        row, column = np.nonzero(np.isfinite(step))
        start = previous_known(g)[row, column]
        paired = np.isin(cohorts[row] - 1, cohorts[fitted])
        own, older = (row, start), (row - 1, start)
        g_gap, value_gap = gaps(g[own], g[older], values[own], values[older], values[row, start - 1])
        # Successive rises share a rounding error, with opposite signs: a correlation of -1/2.
        rounding = 1.5 * (noise[row, column] + noise[row, start])
        return cls(
            level=level,
            linearisation=data.attrs["linearisation"],
            unit=data.attrs["unit"],
            cohorts=cohorts,
            ages=data["age"].values,
            fitted=fitted,
            row=row,
            column=column,
            start=start,
            change=step[row, column],
            rounding=rounding,
            g_gap=g_gap * paired,
            value_gap=value_gap * paired,
            catches_up=level == "age" and bool(paired.sum() >= MIN_CATCH_UP_STEPS),
            tail_drift=data["tail_drift"].values,
        )

    @property
    def member(self) -> np.ndarray:
        """Each step's cohort, as a place among the fitted ones."""
        return np.searchsorted(self.fitted, self.row)

    def table(self, values: Any, elsewhere: float = 0.0) -> Array:
        """A value for each step as a table, by fitted cohort and age."""
        table = np.full((self.fitted.size, self.ages.size), elsewhere)
        table[self.member, self.column] = values
        return table

    def shape_basis(self, ages: np.ndarray) -> Array:
        """Legendre polynomials in age, for the log of sigma. Outside the observed ages they stay level."""
        seen = self.ages[self.column]
        position = np.interp(ages, [seen.min() - 0.5, seen.max() + 0.5], [-1.0, 1.0])
        return np.polynomial.legendre.legvander(position, SHAPE_DEGREE)[:, 1:]
