"""Simulate future rate surfaces, and summarise them by calendar year."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_tfr.models.surface.filter import Filter, State
from bayes_tfr.models.surface.history import SMALL
from bayes_tfr.theory.surface import catching_up, combine, inner, next_arrears, next_bumps, patterns


@dataclass(frozen=True)
class Dynamics:
    """How the schedule moves on from the last year. Arrays are shaped (pattern, draw), or (draw,)."""

    filter: Filter
    state: State
    catch_up_early: np.ndarray
    catch_up_late: np.ndarray


def _at_level(roots: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Each draw's `roots`, scaled so that its TFR is the square of its `level`."""
    return np.minimum(roots * (level / np.maximum(np.linalg.norm(roots, axis=1), 1e-9))[:, None], 1)


def future_rates(
    data: xr.Dataset, dynamics: Dynamics, years: int, rng: np.random.Generator | None
) -> np.ndarray:
    """The modelled ages' rates, shaped (year, draw, age). Without `rng`, no further shock comes."""
    modelled, count = data["modelled"].values > 0, len(dynamics.catch_up_late)
    rates, arrears, bumps = (
        np.tile(data[name].values[modelled], (count, 1)) for name in ("schedule", "arrears", "bumps")
    )
    ages, reversion, roughness = (
        data["age"].values[modelled],
        float(data["reversion"]),
        float(data["roughness"]),
    )
    roots, state = np.sqrt(rates), dynamics.state
    is_small, future = roughness > SMALL, np.empty((years, *rates.shape))
    for year in range(years):
        basis = patterns(roots, ages)
        early, late = catching_up(roots, arrears, basis)
        push = dynamics.catch_up_early * early + dynamics.catch_up_late * late
        centre, variance = dynamics.filter.predict(state, push)
        surprise, rest = np.zeros_like(centre), -reversion * bumps
        if rng is not None:
            surprise = np.sqrt(variance) * rng.standard_t(dynamics.filter.tails, centre.shape)
            noise = roughness * rng.standard_normal(rest.shape)
            rest += 0 if is_small else noise
        state = dynamics.filter.advance(state, push, surprise, variance)
        moved = np.clip(roots + rest + combine(basis, centre + surprise - inner(basis, rest)), 0, 1)
        if is_small:
            level = np.maximum(np.linalg.norm(roots, axis=1) + (centre + surprise)[0], 0)
            moved = _at_level(moved, level)
        future[year] = moved * moved
        arrears, bumps = next_arrears(arrears, rates, future[year]), next_bumps(bumps, moved - roots)
        roots, rates = moved, future[year].copy()
        if is_small and rng is not None:  # chance passes, and is no larger than a rare age's own root
            future[year] = _at_level(np.abs(roots + noise * np.minimum(roots / roughness, 1)), level) ** 2
    return future


def period_measures(future: np.ndarray, years: np.ndarray, ages: np.ndarray) -> dict[str, xr.DataArray]:
    """The rates, the period TFR and the mean age at childbearing, from rates by (year, draw, age)."""
    rates = future.swapaxes(0, 1)
    tfr = rates.sum(axis=2)
    middles = ages + 0.5
    mean_age = np.divide(rates @ middles, tfr, out=np.full_like(tfr, middles.mean()), where=tfr > 0)
    return {
        "period_rates": xr.DataArray(rates, {"year": years, "age": ages}, ("sample", "year", "age")),
        "tfr": xr.DataArray(tfr, {"year": years}, ("sample", "year")),
        "mean_age": xr.DataArray(mean_age, {"year": years}, ("sample", "year")),
    }
