"""Paths of any model, which start from draws of the true past where the data have errors."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.data.about import about, at_location
from bayes_tfr.data_error.prepare import with_chance
from bayes_tfr.density.links import Link
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.models.base import Method, Model, Paths, Target
from bayes_tfr.models.seeds import stream


def bounds_by_draw(parameters: list[Parameter], values: Values) -> Link:
    """The bounds that the data limit, as columns."""
    bounds = [p for p in parameters if p.role == "bound"]
    lower, upper = (
        [values[p.name][:, None] for p in bounds if getattr(p, side)] for side in ("data_high", "data_low")
    )
    return Link(*(found[0] if found else None for found in (lower, upper)))


def _kept_inside(past: np.ndarray, bounds: Link, observed: np.ndarray) -> np.ndarray:
    """Bring back the draws that crossed a bound. A ceiling does not bind the years that were seen above it."""
    beyond = np.zeros(past.shape, bool)
    if bounds.lower is not None:
        beyond |= past <= bounds.lower
    if bounds.upper is not None:
        binds = ~(observed >= bounds.upper)
        binds[:, -1] = True
        beyond |= (past >= bounds.upper) & binds
    years = beyond.any(axis=0)
    part = past[:, years]
    past[:, years] = np.where(beyond[:, years], bounds.inside(part, part.std(axis=0) + 1e-3), part)
    return past


def draw_past(
    model: Any,
    values: Values,
    data: xr.Dataset,
    locations: Any,
    count: int,
    seed: int,
    years: int | None = None,
) -> np.ndarray:
    """The true TFR in the last `years`, by default all, shaped (draw, year) or (draw, location, year).

    Each location has a stream of its own, so its past can be drawn again alone, and meets the same paths.
    """
    steps = data.sizes["year"] if years is None else min(data.sizes["year"], -(-years // about(data).step))
    bounds, parts = bounds_by_draw(model.parameters(data), values), []
    for own in [data] if locations is None else (at_location(data, str(name)) for name in locations):
        past = model.true_past(values, own, count, stream(seed, own, "past"), steps)
        parts.append(_kept_inside(past, bounds, own["tfr"].values[-steps:]))
    return parts[0] if locations is None else np.stack(parts, axis=1)


def with_past(model: Any, values: Values, data: xr.Dataset, target: Target, count: int, seed: int) -> Values:
    """`values`, and each draw's ``past`` if the data have errors."""
    if about(data).errors == "none":
        return values
    return values | {
        "past": draw_past(model, values, data, target.get("location"), count, seed, model.memory or 1)
    }


def paths_stream(
    model: Model, data: xr.Dataset, target: Target, seed: int, purpose: str
) -> np.random.Generator:
    """The generator of a forecast. Where one fit's locations are independent, each choice of them has its own."""
    part = None if model.joint else target.get("location")
    if part is not None and set(part) != set(data["location"].values):
        purpose = "\n".join([purpose, *sorted(part)])
    return stream(seed, data, purpose)


def underlying_paths(
    model: Model,
    values: Values,
    data: xr.Dataset,
    target: Target,
    count: int,
    rng: np.random.Generator,
    method: Method,
) -> Paths:
    """The model's paths from each draw's true start, before any chance variation of births."""
    paths = model.simulate(values, data, target, count, rng, method)
    if "past" not in values or model.memory:  # type: ignore[attr-defined]
        return paths
    own = data.sel(location=target["location"]) if "location" in target else data
    scale = np.nan_to_num(values["past"][..., -1:] / own["tfr"].values[..., -1:], nan=1)
    return replace(paths, values=paths.values * scale)


def simulate(
    model: Model,
    values: Values,
    data: xr.Dataset,
    target: Target,
    count: int,
    rng: np.random.Generator,
    method: Method,
) -> Paths:
    """The TFR that really occurs, from the `values` of `with_past`: with chance in it, and no error of reporting."""
    paths = underlying_paths(model, values, data, target, count, rng, method)
    drawn = with_future_chance(paths.values, data, target, rng)
    return replace(paths, values=drawn, notes=[*filter(None, [about(data).error_note]), *paths.notes])


def with_future_chance(
    paths: np.ndarray, data: xr.Dataset, target: Target, rng: np.random.Generator
) -> np.ndarray:
    """`paths` with the chance variation of births, if the data are counts."""
    if about(data).errors != "counts":
        return paths
    own = data.sel(location=target["location"]) if "location" in target else data
    latest = pd.DataFrame(own["exposure"].values.T).ffill().to_numpy()[-1]
    return with_chance(paths, latest[:, None], rng)
