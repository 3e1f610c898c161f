"""Check what a user asks a fit to forecast."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any, Literal

import numpy as np
import xarray as xr

from bayes_tfr.data import identify
from bayes_tfr.data.about import about
from bayes_tfr.errors import InputError, suggest

DEFAULT_HORIZON = 50
MAX_HORIZON = 1000

type Method = Literal["bayes", "plugin"]
METHOD_LABEL: dict[str, str] = {"bayes": "Bayesian", "plugin": "Plug-in"}


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int, if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(value)


def refuse_others(model: str, others: dict[str, Any], takes: str) -> None:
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


def find_locations(asked: Iterable[str], known: Iterable[Any]) -> dict[str, str]:
    """For each name, alias or code in `asked`, the `known` location that it stands for, if there is one."""
    names = [str(name) for name in known]
    spellings, found = {name.casefold(): name for name in reversed(names)}, {}
    exact = set(names)
    for name in asked:
        match = name if name in exact else spellings.get(name.casefold())
        if match is None and (code := identify(name)):
            match = next((other for other in names if identify(other) == code), None)
        if match is not None:
            found[name] = match
    return found


def match_locations(asked: str | Iterable[str], known: Iterable[Any]) -> list[str]:
    """The `known` locations that the names, aliases or codes in `asked` stand for."""
    wanted, names = [asked] if isinstance(asked, str) else list(asked), [str(name) for name in known]
    found = find_locations(wanted, names)
    for name in (name for name in wanted if name not in found):
        raise InputError(f"There is no usable location '{name}' in these data.{suggest(name, names)}")
    if not found:
        raise InputError("No location was asked for. Name one, or leave the argument out for all.")
    return list(dict.fromkeys(found.values()))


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
