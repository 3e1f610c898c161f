"""What the surface model reads from a table: each year's change of the schedule, pattern by pattern."""

import numpy as np
import xarray as xr

from bayes_tfr.data.about import about
from bayes_tfr.errors import DataError
from bayes_tfr.models.rates import rate_surface
from bayes_tfr.theory import lexis
from bayes_tfr.theory.surface import (
    MEMORY,
    PATTERNS,
    catching_up,
    combine,
    inner,
    next_arrears,
    next_bumps,
    patterns,
)

MIN_YEARS = 10
MIN_AGES = 10
MIN_LAST_AGE = 40
WINDOW = 40
"""The likelihood takes this many of the latest yearly changes. Earlier years only set cohorts' arrears."""
RARE = 1e-4
"""An edge age whose recent rates average less than this is not modelled, and keeps that average."""
SMALL = 0.02
"""Above this roughness, as with under 1,000 women an age, noise at single ages would add visibly to the TFR each year.
The level's change is then that of the root of the TFR itself, which it otherwise is only to first order,
the patterns are those of the usual schedule, and that noise does not last."""

_WHOLE, _MOST = 0.98, 0.7  # the share of a year's births that must be observed: in the first year, and later
_MAX_LAG = 2
_RECENT = 10
_REVERSION = (-0.3, 1.5)  # bumps die out for any value from -0.42 to 2.42
_LEAST_ROUGHNESS = 1e-5

_WAY_OUT = "Use a diffusion model, which needs no calendar years: --model gompertz, hernes or logistic."


def _usable_years(surface: xr.DataArray, filled: np.ndarray) -> tuple[slice, np.ndarray]:
    """The run of years to model, and which of them were observed rather than interpolated."""
    share = (filled * surface.notnull().values).sum(axis=1) / np.maximum(filled.sum(axis=1), 1e-12)
    seen = (share >= _MOST) & np.logical_or.accumulate(share >= _WHOLE)
    years, where = surface["year"].values, np.flatnonzero(seen)
    recent = seen[-WINDOW - 1 :]
    if (recent[1:] & recent[:-1]).sum() < MIN_YEARS - 1:
        raise DataError(
            f"The model 'surface' needs rates at all ages for {MIN_YEARS} calendar years in a row, and the "
            f"table has {recent.sum()} such years up to {years[-1]}"
            f"{', with gaps' if recent.sum() >= MIN_YEARS else ''}. {_WAY_OUT}"
        )
    if years[-1] - (last := years[where[-1]]) > _MAX_LAG:
        raise DataError(
            f"The model 'surface' needs the rates of the latest years, and after {last} the table lacks "
            f"too many ages. Add the younger cohorts, or give --origin {last}. {_WAY_OUT}"
        )
    run = slice(where[0], where[-1] + 1)
    return run, seen[run]


def _check_rates(data: xr.Dataset, surface: xr.DataArray) -> None:
    if about(data).quantity == "proportion":
        raise DataError(
            "The model 'surface' is for fertility rates, and the table holds proportions. "
            "Use --model hernes, the diffusion model for proportions."
        )
    if (last := int(surface["age"].values[-1])) < MIN_LAST_AGE:
        raise DataError(
            f"The model 'surface' needs rates through age {MIN_LAST_AGE} at least, and the table ends at "
            f"{last}. {_WAY_OUT}"
        )
    for year, age in np.argwhere(surface.values > 1)[:1]:
        raise DataError(
            f"The rate at age {surface['age'].values[age]} in {surface['year'].values[year]} is "
            f"{surface.values[year, age]:g}, which is more than one birth a woman. Give rates per woman."
        )


def read_history(data: xr.Dataset) -> xr.Dataset:
    """Add to a cohort grid the variables of the surface model.

    By ``pattern`` and ``year``: ``change``, NaN next to a missing year, and the pushes ``early`` and
    ``late``. By ``age``, in the last year: ``schedule``, ``arrears``, ``bumps``, and whether the age is
    ``modelled``. What the patterns leave over is described by two numbers, from least squares on about a
    thousand cells: ``reversion``, the share of a bump that is undone in a year, and ``roughness``, the
    standard deviation of the rest.
    """
    surface = rate_surface(data)
    _check_rates(data, surface)
    filled = lexis.fill_gaps(surface.values)
    run, seen = _usable_years(surface, filled)
    recent = filled[run][-_RECENT:].mean(axis=0)
    common = recent >= RARE
    modelled = np.logical_or.accumulate(common) & np.logical_or.accumulate(common[::-1])[::-1]
    if modelled.sum() < MIN_AGES:
        raise DataError(
            f"The model 'surface' needs births at {MIN_AGES} or more ages, and the table has them at "
            f"{modelled.sum()}. Give a younger --from-age. {_WAY_OUT}"
        )

    rates = filled[run][:, modelled]
    roots = np.sqrt(rates)
    steps = np.diff(roots, axis=0)
    arrears, bumps = np.zeros((2, *roots.shape))
    for year, step in enumerate(steps):
        arrears[year + 1] = next_arrears(arrears[year], rates[year], rates[year + 1])
        bumps[year + 1] = next_bumps(bumps[year], step)

    before = slice(max(len(steps) - WINDOW, 0), len(steps))
    steps, scored = steps[before], (seen[1:] & seen[:-1])[before]
    if np.abs(steps[scored]).max() < 1e-9:
        raise DataError(
            "The rates are the same in every year, so the model 'surface' has no changes to learn from. "
            "Use --model freeze."
        )
    basis = patterns(roots[before], surface["age"].values[modelled])
    change = inner(basis, steps)
    early, late = catching_up(roots[before], arrears[before], basis)
    rest = (steps - combine(basis, change))[scored]
    rough_bumps = (bumps[before] - combine(basis, inner(basis, bumps[before])))[scored]
    reversion = np.clip(-(rest * rough_bumps).sum() / max((rough_bumps**2).sum(), 1e-20), *_REVERSION)
    squares = ((rest + reversion * rough_bumps) ** 2).sum(axis=1) / (modelled.sum() - len(PATTERNS))

    roughness = max(float(np.sqrt(np.median(squares))), _LEAST_ROUGHNESS)
    if roughness > SMALL:
        usual = patterns(np.sqrt(rates[before].mean(axis=0)), surface["age"].values[modelled])
        change = np.vstack([np.diff(np.linalg.norm(roots, axis=1))[before], usual[1:] @ steps.T])
        average = np.average(rates, axis=0, weights=MEMORY ** np.arange(len(rates))[::-1])
        bumps[-1] = roots[-1] - np.sqrt(average)  # an average of roots would be too low at rare ages

    def by_age(inside: np.ndarray, outside: np.ndarray | float) -> tuple[str, np.ndarray]:
        values = np.zeros(len(modelled)) + outside
        values[modelled] = inside
        return "age", values

    dims = ("pattern", "year")
    return data.assign_coords(pattern=list(PATTERNS), year=surface["year"].values[run][1:][before]).assign(
        change=(dims, np.where(scored, change, np.nan)),
        early=(dims, early),
        late=(dims, late),
        schedule=by_age(rates[-1], recent),
        arrears=by_age(arrears[-1], 0.0),
        bumps=by_age(bumps[-1], 0.0),
        modelled=("age", modelled.astype(np.int8)),
        reversion=float(reversion),
        roughness=roughness,
    )
