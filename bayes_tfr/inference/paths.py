"""Paths of any model, which start from draws of the true past where the data have errors."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.data.about import about, at_location
from bayes_tfr.data_error.prepare import with_chance
from bayes_tfr.density.links import Link
from bayes_tfr.density.parameters import Values
from bayes_tfr.models.block import Block
from bayes_tfr.models.requests import Method
from bayes_tfr.models.results import Paths, Target
from bayes_tfr.models.seeds import stream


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
    block: Block,
    values: Values,
    locations: Iterable[str] | None,
    count: int,
    seed: int,
    years: int | None = None,
) -> np.ndarray:
    """The true TFR in the last `years`, by default all, shaped (draw, year) or (draw, location, year).

    Each location has a stream of its own, so its past can be drawn again alone, and meets the same paths.
    """
    data, process, parts = block.data, block.process(values), []
    steps = data.sizes["year"] if years is None else min(data.sizes["year"], -(-years // about(data).step))
    for own in [data] if locations is None else (at_location(data, str(name)) for name in locations):
        past = process.true_past(own, count, stream(seed, own, "past"), steps)
        parts.append(
            _kept_inside(past, block.bounds(values, about(own).location), own["tfr"].values[-steps:])
        )
    return parts[0] if locations is None else np.stack(parts, axis=1)


def with_past(block: Block, values: Values, target: Target, count: int, seed: int) -> Values:
    """`values`, and each draw's ``past`` if the data have errors."""
    if about(block.data).errors == "none":
        return values
    years = block.template.memory or 1
    return values | {"past": draw_past(block, values, target.get("location"), count, seed, years)}


def paths_stream(block: Block, target: Target, seed: int, purpose: str) -> np.random.Generator:
    """The generator of a forecast. Where one fit's locations are independent, each choice of them has its own."""
    part = None if block.model.joint else target.get("location")
    if part is not None and set(part) != set(block.data["location"].values):
        purpose = "\n".join([purpose, *sorted(part)])
    return stream(seed, block.data, purpose)


def underlying_paths(
    block: Block, values: Values, target: Target, count: int, rng: np.random.Generator, method: Method
) -> Paths:
    """The model's paths from each draw's true start, before any chance variation of births."""
    paths = block.process(values).simulate(target, count, rng, method)
    if "past" not in values or block.template.memory:
        return paths
    own = block.data.sel(location=target["location"]) if "location" in target else block.data
    scale = np.nan_to_num(values["past"][..., -1:] / own["tfr"].values[..., -1:], nan=1)
    return replace(paths, values=paths.values * scale)


def simulate(
    block: Block, values: Values, target: Target, count: int, rng: np.random.Generator, method: Method
) -> Paths:
    """The TFR that really occurs, from the `values` of `with_past`: with chance in it, and no error of reporting."""
    paths = underlying_paths(block, values, target, count, rng, method)
    drawn = with_future_chance(paths.values, block.data, target, rng)
    return replace(paths, values=drawn, notes=[*filter(None, [about(block.data).error_note]), *paths.notes])


def with_future_chance(
    paths: np.ndarray, data: xr.Dataset, target: Target, rng: np.random.Generator
) -> np.ndarray:
    """`paths` with the chance variation of births, if the data are counts."""
    if about(data).errors != "counts":
        return paths
    own = data.sel(location=target["location"]) if "location" in target else data
    latest = pd.DataFrame(own["exposure"].values.T).ffill().to_numpy()[-1]
    return with_chance(paths, latest[:, None], rng)
