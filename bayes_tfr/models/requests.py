"""Check what a user asks a fit to forecast."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any, Literal

import numpy as np
import xarray as xr

from bayes_tfr.aliases import Record
from bayes_tfr.data.about import about
from bayes_tfr.data.matching import match_locations
from bayes_tfr.errors import InputError, suggest

DEFAULT_HORIZON = 50
MAX_HORIZON = 1000

type Method = Literal["bayes", "plugin"]
METHOD_LABEL: dict[str, str] = {"bayes": "Bayesian", "plugin": "Plug-in", "paths": "Imported"}


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int, if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(value)


def refuse_others(model: str, others: Record, takes: str) -> None:
    """Refuse keywords that were given but that this kind of model has no use for."""
    for name, value in others.items():
        if value is not None:
            raise InputError(f"The model '{model}' does not take '{name}' here. It takes {takes}.")


def forecast_years(origin: int, step: int, until: int | None) -> np.ndarray:
    """The years after `origin` through `until`. Five-year steps run through the period that holds it."""
    until = origin + DEFAULT_HORIZON if until is None else whole_number("--until", until, -9999, 10**12)
    if until <= origin:
        raise InputError(f"--until {until} is not after the origin, {origin}. Choose a later year.")
    if until - origin > MAX_HORIZON:
        raise InputError(
            f"--until {until} is past the limit of {MAX_HORIZON:,} years after the origin, {origin}. "
            "Choose an earlier year."
        )
    return origin + step * np.arange(1, max(1, (until - origin + step // 2) // step) + 1)


def cohort_list(cohorts: Any) -> list[int]:
    """One birth year or several, checked and sorted."""
    listed = list(cohorts) if isinstance(cohorts, Iterable) and not isinstance(cohorts, str) else [cohorts]
    if not listed:
        raise InputError("No cohort was asked for. Give birth years, as in cohorts=range(1960, 1978).")
    return sorted({whole_number("A cohort's birth year", cohort, 0, 9999) for cohort in listed})


def forecast_locations(data: xr.Dataset, locations: str | Iterable[str] | None) -> np.ndarray:
    """The locations to forecast from a pooled fit: those asked for, else those that it was fitted for."""
    asked = about(data).locations if locations is None else locations
    known = data["location"].values
    return np.array([str(name) for name in known] if asked is None else match_locations(asked, known))


def methods_for(method: str) -> tuple[Method, ...]:
    """The methods that ``"bayes"``, ``"plugin"`` or ``"both"`` stands for."""
    choices: dict[str, tuple[Method, ...]] = {
        "bayes": ("bayes",),
        "plugin": ("plugin",),
        "both": ("bayes", "plugin"),
    }
    if method not in choices:
        raise InputError(
            f"There is no method '{method}'.{suggest(method, choices)} Choose bayes, plugin or both."
        )
    return choices[method]
