"""Rates by age and year, added up along each cohort. A missing year is interpolated, with its uncertainty."""

from abc import ABC
from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr

from bayes_tfr.data.about import about
from bayes_tfr.density.optimise import Estimate
from bayes_tfr.models.base import Paths, Target
from bayes_tfr.models.cohort_base import CohortModel
from bayes_tfr.theory import lexis

LONGEST_GAP = 5
"""Years in a row that are interpolated. A longer gap may hide a collapse, of which the years around it show nothing."""
_TOO_OLD = "its first ages were not observed"
_NEGLIGIBLE = 0.002


def rate_surface(data: xr.Dataset) -> xr.DataArray:
    """The rates by year and age up to the origin. Those that are unobserved or negative are NaN."""
    rates = data["rate"].values.copy()
    if (never := np.isnan(rates).all(axis=0))[1:].any():  # totals at every fifth age, say: spread each step
        totals = data["cumulative"].to_pandas().interpolate(axis=1, limit_area="inside")
        rates[:, never] = totals.diff(axis=1).to_numpy()[:, never]
    first = int(data["cohort"].values[0] + data["age"].values[0])
    surface = lexis.by_year(np.where(rates >= 0, rates, np.nan))[: about(data).origin - first + 1]
    coords = {"year": first + np.arange(len(surface)), "age": data["age"].values}
    return xr.DataArray(surface, coords, ("year", "age"))


def unusable(data: xr.Dataset) -> dict[int, str]:
    """The cohorts that the rates cannot complete, each with the reason."""
    cohorts, ages = data["cohort"].values, data["age"].values
    surface = rate_surface(data)
    seen = surface.notnull().values
    since = np.where(seen.any(axis=0), seen.argmax(axis=0), 0)
    rows = np.add.outer(np.arange(len(cohorts)), np.arange(len(ages)))
    # Rates from before an age was first recorded cannot be interpolated, but a rare age does no harm.
    too_early = rows < since
    typical = lexis.fill_gaps(surface.values)[0]
    unknown = too_early @ typical > _NEGLIGIBLE * typical.sum()
    unknown |= np.arange(len(cohorts)) < seen.any(axis=1).argmax()
    unknown &= data["cumulative"].isnull().all("age").values
    reasons = dict.fromkeys(cohorts[unknown].tolist(), _TOO_OLD)
    long, last_total = lexis.gap_lengths(surface.values) > LONGEST_GAP, data["cumulative"].notnull().values
    is_open = ~np.logical_or.accumulate(last_total[:, ::-1], axis=1)[:, ::-1]  # no later total is known
    lacking = (
        np.pad(long, ((0, max(rows.max() + 1 - len(long), 0)), (0, 0)))[rows, np.arange(len(ages))] & is_open
    )
    if (lost := ~unknown & (lacking @ typical > _NEGLIGIBLE * typical.sum())).any():
        years = surface["year"].values[np.unique(rows[lost][lacking[lost] & (typical > typical.max() / 100)])]
        span = f" between {years[0]} and {years[-1]}" if len(years) else ""
        reason = f"the rates have a gap of more than {LONGEST_GAP} years{span}. Add them, or give an earlier --origin"
        reasons |= dict.fromkeys(cohorts[lost].tolist(), reason)
    absent = (data["rate"].isnull() & data["cumulative"].isnull()).all("age").values
    reasons |= dict.fromkeys(cohorts[absent].tolist(), "none of its ages was observed")
    for cohort, age in np.argwhere(data["rate"].values < 0)[::-1]:
        reasons[int(cohorts[cohort])] = f"its total falls at age {ages[age]}"
    return reasons


@dataclass(frozen=True, kw_only=True)
class RateModel(CohortModel, ABC):
    """A cohort model that forecasts the rates by age and year, and adds them up."""

    def estimate(self, data: xr.Dataset) -> Estimate:
        """The posterior mode. The priors carry what other populations teach, and a short table may teach nothing."""
        return self.block(data).maximum(penalised=True)

    def unusable(self, data: xr.Dataset) -> dict[int, str]:
        return unusable(data)

    def last_age(self, data: xr.Dataset) -> int:
        return int(data["age"].values[-1])

    def cautions(self, data: xr.Dataset) -> list[str]:
        """Any table by calendar year begins with cohorts past their first age: name only those asked for."""
        are_asked_for = about(data).cohorts is not None
        return [caution for caution in super().cautions(data) if are_asked_for or _TOO_OLD not in caution]


def horizon(data: xr.Dataset, target: Target) -> int:
    """How many years after the origin the youngest cohort of `target` has rates to forecast."""
    last_age = min(target["age"][-1], data["age"].values[-1])
    return max(int(target["cohort"].max() + last_age) - about(data).origin, 0)


def cumulate(data: xr.Dataset, target: Target, future: np.ndarray, rng: np.random.Generator) -> Paths:
    """Add up each cohort's rates. `future` holds those after the origin, by (year, draw, age)."""
    past, count = rate_surface(data).values, future.shape[1]
    filled, errors = lexis.fill_gaps(past), lexis.gap_errors(past)
    rows = target["cohort"] - data["cohort"].values[0]
    totals = data["cumulative"].values[rows]
    highest = 1.0 if about(data).quantity == "proportion" else np.inf
    ceiling = np.fmin(np.fmin.accumulate(totals[:, ::-1], axis=1)[:, ::-1], highest)

    paths = np.empty((len(target["age"]), len(rows), count))
    total, gaps = np.zeros((len(rows), count)), 0
    shock = cache(lambda row: rng.standard_normal(count))  # a good or a bad time lasts, and touches all ages
    for age in range(len(paths)):
        if age < past.shape[1]:
            ahead = rows + age >= len(past)
            total[ahead] += future[rows[ahead] + age - len(past), :, age]
            years = rows[~ahead] + age
            total[~ahead] += filled[years, age, None]
            for row in np.flatnonzero(~ahead & np.isnan(totals[:, age])):
                cell = rows[row] + age, age
                if errors[cell] > 0:
                    total[row] += np.maximum(errors[cell] * shock(row), -filled[cell])
                    gaps += 1
            total = np.minimum(total, ceiling[:, age, None])
            known = ~np.isnan(totals[:, age])
            total[known] = totals[known, age, None]
        paths[age] = total

    notes = []
    if gaps:
        notes.append(f"Unobserved rates up to the origin ({gaps}) were drawn from the years around them.")
    if len(paths) > past.shape[1]:
        notes.append(f"The data end at age {data['age'].values[-1]}, so nothing is added at later ages.")
    return Paths(np.ascontiguousarray(paths.T), notes)
