"""A forecast from paths that were made elsewhere."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Input
from bayes_tfr.data import check_series, identify, read_panel, split_panel
from bayes_tfr.data.about import About
from bayes_tfr.data.limits import FIRST_YEAR, HIGHEST_TFR, LAST_YEAR
from bayes_tfr.data.matching import find_locations
from bayes_tfr.data.series import is_panel, location_of
from bayes_tfr.data.text import listing
from bayes_tfr.errors import DataError, InputError, warn
from bayes_tfr.inference.combined import side_by_side
from bayes_tfr.inference.forecast import Provenance
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.models.requests import forecast_years
from bayes_tfr.models.seeds import Seed, check_seed, with_stream

_LAYOUT = (
    "an xarray with the dimension year, or a DataFrame with a row for each path and a column for each year"
)
_LARGEST_JUMP = 1.5


def _as_years(labels: pd.Index) -> np.ndarray | None:
    years = pd.to_numeric(labels.astype(str), errors="coerce").to_numpy(float)
    return (
        years.astype(int) if ((years >= FIRST_YEAR) & (years <= LAST_YEAR) & (years % 1 == 0)).all() else None
    )


def _labelled(paths: Input) -> xr.DataArray:
    """By ``chain``, ``draw``, perhaps ``location``, and ``year``."""
    if isinstance(paths, pd.DataFrame):
        paths = paths.T if paths.index.name == "year" or _as_years(paths.columns) is None else paths
        paths = xr.DataArray(
            paths.apply(pd.to_numeric, errors="coerce").to_numpy(float),
            {"year": paths.columns.to_numpy()},
            ("path", "year"),
        )
    if not isinstance(paths, xr.DataArray):
        raise InputError(f"as_forecast cannot take a {type(paths).__name__}. Give {_LAYOUT}.")
    times = [dim for dim in paths.dims if str(dim).endswith("year")]
    if len(times) != 1 or (years := _as_years(pd.Index(paths[times[0]].values))) is None:
        raise DataError(f"The paths are not labelled by calendar years. Give {_LAYOUT}.")
    places = {"location": paths["location"].values.astype(str)} if "location" in paths.dims else {}
    others = [dim for dim in paths.dims if dim not in (times[0], "location")]
    if len(others) != 1 and set(others) != {"chain", "draw"}:
        raise DataError(
            f"The paths have the dimensions {listing(paths.dims)}. Besides year and location, give one that numbers "
            "the paths, or chain and draw."
        )
    values = paths.transpose(*sorted(others, key=str), *places, times[0]).to_numpy().astype(float)
    values = values[None] if len(others) == 1 else values
    coords = {
        "chain": np.arange(values.shape[0]),
        "draw": np.arange(values.shape[1]),
        **places,
        "year": years,
    }
    return xr.DataArray(values, coords, tuple(coords), "tfr").sortby("year")


def _future(paths: xr.DataArray, series: pd.Series, until: int | None) -> xr.DataArray:
    """The years after the origin, once it is sure that they follow the `series`."""
    origin, step, given = int(series.index[-1]), series.attrs["step"], paths["year"].values
    of, years = f" of {location_of(series)}" if location_of(series) else "", given[given > origin]
    right = f"give every year from {origin + step} on, as in {origin + step}, {origin + 2 * step}, {origin + 3 * step}"
    if not len(years):
        raise DataError(
            f"The paths{of} end in {given[-1]}, and the history in {origin}. Cut it with --origin, or {right}."
        )
    step = 1 if years[0] == origin + 1 else step  # five-year data may have paths by year
    expected = origin + step * np.arange(1, len(years) + 1)
    if (wrong := np.flatnonzero(years != expected)).size:
        raise DataError(
            f"The paths{of} have {years[wrong[0]]} where {expected[wrong[0]]} should follow, since the history ends in "
            f"{origin} and steps by {step}. Give the history that they start from, or {right}."
        )
    if until is not None:
        if (wanted := forecast_years(origin, step, until))[-1] > years[-1]:
            raise InputError(f"--until {until} is after the paths{of}, which end in {years[-1]}. Lower it.")
        years = wanted
    future = paths.sel(year=years)
    if (blank := ~np.isfinite(future.values).reshape(-1, len(years))).any():
        raise DataError(
            f"{blank.any(axis=1).sum():,} of the paths{of} have missing values, first in "
            f"{years[blank.any(axis=0)][0]}. Give a number for each path in each year, or drop those paths, "
            "as in paths.dropna()."
        )
    if len(blank) < 2:
        raise DataError(f"There is only one path{of}, which gives no interval. Give many, as {_LAYOUT}.")
    first, last = float(future[..., 0].median()), float(series.iloc[-1])
    if not 0 < first <= HIGHEST_TFR:
        raise DataError(f"The paths{of} start at {first:.4g}, which no TFR is. Give births per woman.")
    if not 1 / _LARGEST_JUMP < first / last < _LARGEST_JUMP:
        warn(
            f"The paths{of} start at {first:.2f}, but the history ends at {last:.2f}. Are both of one place?"
        )
    return future


def _one(paths: xr.DataArray, series: pd.Series, name: str, until: int | None, seed: int) -> PeriodForecast:
    series = check_series(series, min_years=1)
    future, origin = _future(paths, series, until), int(series.index[-1])
    past = paths.reindex(year=series.index.to_numpy()).dropna("year", how="all")
    uncertain = bool((past.std(("chain", "draw")) > 1e-6).any())
    facts = About.read_from(
        series,
        location=location_of(series),
        code=series.attrs.get("code"),
        step=int(future["year"][0]) - origin,
        origin=origin,
        errors="stated" if uncertain else "none",
    )
    tfr = xr.DataArray(series.to_numpy(), {"year": series.index.to_numpy()}, "year")
    data = with_stream(xr.Dataset({"tfr": tfr, "reported": tfr}, attrs=facts.attrs), tfr)
    note = f"The {future[..., 0].size:,} paths were given as they are, so there is no fit to check."
    source = Provenance(name, f"Paths from '{name}'", "paths")
    return PeriodForecast(None, future, data, [note], {"past": past}, provenance=source, seed=seed)


def _paths_of(series: pd.Series, found: dict[str, xr.DataArray], alone: bool) -> xr.DataArray | None:
    """A location's paths, by its code or name. A lone series takes lone paths, unless they are another country's."""
    name, code = location_of(series), series.attrs.get("code")
    key = code if code in found else find_locations([name], found).get(name)
    if key is None and alone and len(found) == 1 and not (identify(name) and identify(next(iter(found)))):
        key = next(iter(found))
    return None if key is None else found[key]


def as_forecasts(
    paths: Input, history: Input, name: str = "paths", until: int | None = None, seed: Seed = None
) -> list[PeriodForecast]:
    """A forecast for each location of the `history` that has paths. See `as_forecast`."""
    from bayes_tfr.data.files.trajectories import is_long_table, read_trajectories

    if is_long_table(paths):
        found = {key: _labelled(table) for key, table in read_trajectories(paths).items()}
    elif "location" in (labelled := _labelled(paths)).dims:
        found = {str(key): labelled.sel(location=key, drop=True) for key in labelled["location"].values}
    else:
        found = {"": labelled}
    if history is None:
        raise InputError(
            "as_forecast needs the past that the paths continue, as in history=bt.read_tfr('Norway')."
        )
    every = (
        [history]
        if isinstance(history, pd.Series)
        else list(split_panel(history if is_panel(history) else read_panel(history)).values())
    )
    matched = [(series, _paths_of(series, found, len(every) == 1)) for series in every]
    lacking = listing([location_of(series) for series, own in matched if own is None])
    if all(own is None for _, own in matched):
        has = "name no location" if "" in found else f"are of {listing(found)}"
        raise DataError(
            f"The paths {has}, and the history is of {lacking}. Give both for the same locations."
        )
    if lacking:
        warn(f"There are no paths for {lacking}.")
    return [
        _one(own, series, name, until, check_seed(seed, default=1))
        for series, own in matched
        if own is not None
    ]


def as_forecast(
    paths: Input, history: Input, *, name: str = "paths", until: int | None = None, seed: Seed = None
) -> PeriodForecast:
    """Make a forecast from any paths of the TFR. Every step and output takes it, though it has no fit.

    Parameters
    ----------
    paths
        An xarray with ``year``, and ``location`` if there are several; a DataFrame of paths by year; or a file or table
        in bayesPop's layout: ``LocID, Year, Trajectory, TF``. Years up to the origin are each path's past.
    history
        The TFR that they continue: a series, a panel, a country or a file. Its last year is the origin.
    name
        What tables and charts call the model.
    until
        The last year to keep.
    seed
        For the steps that follow. By default 1.

    Examples
    --------
    >>> paths = pd.DataFrame([[1.5, 1.4], [1.6, 1.7]], columns=[2022, 2023])
    >>> as_forecast(paths, history="Norway").probability(below=1.5, year=2023)
    0.5
    """
    first, *others = forecasts = as_forecasts(paths, history, name, until, seed)
    if not others:
        return first
    return side_by_side(forecasts, [own.location for own in forecasts])
