"""The regional model's data: each region's log ratio to the total, and how noisy that is."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.data import check_series, split_panel
from bayes_tfr.data.about import About, about
from bayes_tfr.data.matching import find_locations, match_locations
from bayes_tfr.data.series import location_of
from bayes_tfr.data.text import listing, shown
from bayes_tfr.data_error.prepare import with_errors
from bayes_tfr.errors import DataError, InputError

WINDOW = 40
"""The model sees so many of the last steps."""
LEAST_NOISE, USUAL_NOISE = 0.002, 0.012
_BORROWED = 3  # the weight, in years, of the other regions' roughness in a region's own
_GRID = 0.2  # noise is rounded on the log scale, so that regions share most of the filter's work


def regions_of(panel: pd.DataFrame, total: str) -> pd.DataFrame:
    """The rows of the regions that name `total` in a column ``total``; without one, of all other locations."""
    named = panel["total"].dropna().astype(str).unique() if "total" in panel else []
    try:
        rows = panel[panel["total"] == match_locations(total, named)[0]] if len(named) else panel
    except InputError:
        raise InputError(
            f"No region names {shown(total)} as its total. They name {listing(named)}."
        ) from None
    # The total's own rows are sought among all, since a region may be its namesake, as México is Mexico's.
    own = find_locations([total], panel["location"].unique()).get(total, total)
    rows = rows[rows["location"] != own]
    if rows.empty:
        raise DataError(f"The data have no region of {shown(total)}. Give a table of its regions.")
    return rows


def _roughness(log_ratio: np.ndarray) -> np.ndarray:
    """By region, the sd of the passing noise that would give its second differences, shrunk to the others'."""
    squares = np.diff(log_ratio, 2) ** 2 / 6
    count = (~np.isnan(squares)).sum(axis=1)
    own = np.nansum(squares, axis=1) / np.maximum(count, 1)
    usual = np.median(own[count > 2]) if (count > 2).any() else USUAL_NOISE**2
    return np.exp(
        (count * np.log(own + LEAST_NOISE**2) + _BORROWED * np.log(usual + LEAST_NOISE**2))
        / (count + _BORROWED)
        / 2
    )


def prepare_regions(panel: pd.DataFrame, total: pd.Series, *, exact: bool = False) -> xr.Dataset:
    """By location and year: ``tfr`` is the ratio to the ``total``, ``own`` the region's TFR, and ``noise`` the ratio's.

    The years are the total's, so nothing after its last has any effect. With `exact`, stated errors are set aside.
    """
    total = check_series(total, min_years=1).iloc[-WINDOW:]
    name, years = location_of(total), total.index.to_numpy()
    rows = regions_of(panel, name)
    given, usable, left_out = split_panel(rows[rows["year"] < years[-1] + 1]), {}, {}
    for region in sorted(map(str, rows["location"].unique())):
        series = given.get(region, pd.Series())
        series = series[series.index.isin(total.dropna().index)]
        try:
            if not series.count():
                raise DataError(
                    f"It has no value in a year that {name or 'the total'} has, from {years[0]} to {years[-1]}."
                )
            usable[region] = (
                series if series.nunique() == 1 and series.max() > 0 else check_series(series, min_years=1)
            )
        except DataError as error:
            left_out[region] = str(error)
    if not usable:
        region, reason = next(iter(left_out.items()))
        raise DataError(f"No region can be forecast. {region}: {reason}")

    step, dims = int(total.attrs["step"]), ("location", "year")
    facts = About.read_from(
        panel, step=step, origin=int(years[-1]), locations=list(usable), left_out=left_out
    )
    codes = np.array([series.attrs.get("code") or "" for series in usable.values()], str)
    data = xr.Dataset(
        {"tfr": (dims, np.array([series.reindex(years) for series in usable.values()], float))},
        {"location": np.array(list(usable), str), "year": years, "code": ("location", codes)},
        facts.attrs,
    )
    known: Any = None if {"se", "effective_exposure"} & set(panel) and not exact else "none"
    data = with_errors(data, list(usable.values()), known, filtered=True)
    own, near = data["tfr"].values, data.get("smooth", data["tfr"]).values
    log_ratio = np.log(near / total.to_numpy()) + own / near - 1  # the tangent, since a count may be 0
    noise = np.repeat(_roughness(log_ratio)[:, None], len(years), axis=1)
    if "error_sd" in data:
        stated = pd.DataFrame(data["error_sd"].values / near).ffill(axis=1).bfill(axis=1).to_numpy()
        noise = np.where(stated > 0, np.hypot(stated, LEAST_NOISE), noise)
    variables = {
        "tfr": np.exp(log_ratio),
        "own": own,
        "noise": np.exp(_GRID * np.rint(np.log(noise) / _GRID)),
    }
    prepared = xr.Dataset(
        {key: (dims, values) for key, values in variables.items()}, data["tfr"].coords, facts.attrs
    )
    newest = pd.DataFrame(near / total.to_numpy()).ffill(axis=1).iloc[:, -1]
    return prepared.assign(total=("year", total.to_numpy())).assign_attrs(
        total=name, noise=about(data).errors, spread=float(newest.std()) if len(newest) > 1 else None
    )


def region_cautions(data: xr.Dataset) -> list[str]:
    """Name the regions that were left out, that end early or that start late."""
    cautions = [f"Left out {name}. {reason}" for name, reason in about(data).left_out.items()]
    seen, years, names = data["tfr"].notnull().values, data["year"].values, data["location"].values
    first, last = years[seen.argmax(axis=1)], years[::-1][seen[:, ::-1].argmax(axis=1)]
    if early := [f"{name} ({end})" for name, end in zip(names, last, strict=True) if end < years[-1]]:
        cautions.append(
            f"The data end before {years[-1]} for {listing(early)}. Their ratios are forecast from there."
        )
    if late := [
        f"{name} ({start})"
        for name, start in zip(names, first, strict=True)
        if years[-1] - start < (years[-1] - np.median(first)) / 2
    ]:
        cautions.append(
            f"The data start late for {listing(late)}, so their forecasts lean more on the other regions."
        )
    return cautions
