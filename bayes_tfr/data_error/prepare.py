"""Add to a period model's prepared data what is known of the true past.

Where the data have errors, they gain these variables, by year, and first by location if the model pools:

``reported``
    What was reported; for several sources, each year's median.
``smooth``, ``root``
    The true log TFR is ``ln(smooth) + root @ z`` for standard normal z, before any model has its say.
``error_sd``
    The standard errors of ``tfr``, if the model filters them. Otherwise ``tfr`` is ``smooth`` where it was seen.
``exposure``
    For counts, the effective exposure.
``estimate_date``, ``estimate_tfr``, ``estimate_source``
    For several sources, their estimates, by ``estimate``.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.data import identify
from bayes_tfr.data.about import about
from bayes_tfr.data.reported import evidence_in, reported_rows
from bayes_tfr.data.series import check_values, location_of
from bayes_tfr.data.text import listing
from bayes_tfr.data_error.choice import LARGEST, Choice, choose, looks_interpolated
from bayes_tfr.data_error.smoother import Smoothed, smooth
from bayes_tfr.data_error.sources import combine, is_named, mid_dates
from bayes_tfr.errors import DataError, InputError, suggest
from bayes_tfr.priors import Prior, from_data, to_data

_NOTES = {
    "un": "The intervals allow for the revision of the UN's newest estimates.",
    "stated": "The intervals allow for the data's stated errors.",
    "counts": "The intervals allow for chance in the number of births, past and future.",
    "sources": "The past is estimated from several sources, and the intervals allow for their errors.",
}
FEWEST_BIRTHS = 3
"""In a year, on average. With fewer, the normal law that stands in for that of the births fails."""
_POWERS = {"stated": 0.0, "counts": 0.5, "relative": 1.0}
_ESTIMATES = {"estimate_date": np.nan, "estimate_tfr": np.nan, "estimate_source": ""}


def _note(choice: Choice) -> str:
    if choice.kind != "relative":
        return _NOTES[choice.kind]
    size = "an estimated error" if isinstance(choice.size, Prior) else f"an error of {100 * choice.size:g}%"
    return f"The intervals allow for {size} in each value."


def _suggestion(series: Sequence[pd.Series]) -> str:
    """For data that nothing marks as the UN's."""
    plain = [own for own in series if "un_estimates_to" not in own.attrs and own.attrs.get("step", 1) == 1]
    if 4 * sum(looks_interpolated(own.to_numpy()) for own in plain) < len(series):
        return ""
    return (
        "The data look interpolated, as estimates do, but are taken as exact. If their newest years may be "
        "revised, the intervals are too narrow: give --data-error un."
    )


def _root(covariance: np.ndarray) -> np.ndarray:
    """A root whose first k columns are all that the last k years need. An exact year has a row of zeros."""
    root, at = np.zeros_like(covariance), np.flatnonzero(covariance.diagonal() > 1e-14)[::-1]
    part = covariance[np.ix_(at, at)]
    root[np.ix_(at, len(root) - 1 - at)] = np.linalg.cholesky(part + 1e-11 * np.eye(len(at)))
    return root


def _sizes(choice: Choice, rows: pd.DataFrame, years: np.ndarray, of: str) -> np.ndarray:
    """The sizes of the errors as `smooth` takes them, with 0 where none is stated."""
    if choice.kind == "relative":
        cases = choice.size
        cases = (
            cases.quantile((np.arange(12) + 0.5) / 12, 0, LARGEST) if isinstance(cases, Prior) else [cases]
        )
        return np.outer(cases, np.ones(len(years)))
    name = "se" if choice.kind == "stated" else "effective_exposure"
    given = rows.set_index("year").get(name, pd.Series()) if choice.size is None else choice.size
    values = pd.to_numeric(given.reindex(years), errors="coerce").to_numpy(float)
    if choice.size is not None and np.isnan(values).all():
        raise InputError(
            f"data_error has no standard error for any year of the series{of}. Index it by year."
        )
    for year in years[np.isinf(values) | (values < 0 if name == "se" else values <= 0)][:1]:
        what = "standard error" if name == "se" else "exposure"
        raise DataError(f"The {what}{of} in {year} is {given[year]:g}, which cannot be. Correct it.")
    return np.nan_to_num(values if name == "se" else values**-0.5)[None]


def _estimate(choice: Choice, series: pd.Series, rows: pd.DataFrame, years: np.ndarray, step: int) -> Record:
    """The variables of one location, in the `years` from its first to its last."""
    tfr, of = series.reindex(years).to_numpy(), f" of {name}" if (name := location_of(series)) else ""
    found: Record = {}
    if choice.kind == "un":
        filled = Smoothed(np.log(tfr), np.zeros((len(tfr),) * 2), 0 * tfr)
        filled = smooth(tfr, step, np.zeros((1, len(tfr))), 0) if np.isnan(tfr).any() else filled
        country = identify(name) if name else None  # a region's own code may be a country's too
        group = choice.size.group_of(
            country if series.attrs.get("code", country) == country else None, tfr[-1]
        )
        mean = filled.mean + choice.size.expected(group, filled.mean, step)
        true = replace(
            filled, mean=mean, covariance=filled.covariance + choice.size.covariance(group, len(tfr), step)
        )
    elif choice.kind == "sources":
        rows = rows.reindex(columns=["year", "tfr", "source", "method", "se"])
        rows[["source", "method"]] = rows[["source", "method"]].astype(object).fillna("").astype(str)
        check_values(rows["year"].to_numpy(), rows["tfr"].to_numpy(), of)
        true = combine(rows, years, choice.size.names if choice.size else [])
        columns = (
            mid_dates(rows["year"].to_numpy(float)),
            rows["tfr"].to_numpy(),
            rows["source"].to_numpy(str),
        )
        found = dict(zip(_ESTIMATES, columns, strict=True))
    else:
        sizes = _sizes(choice, rows, years, of)
        if choice.kind == "stated" and (huge := (sizes[0] >= tfr) & (tfr > 0)).any():
            raise DataError(
                f"The standard error{of} in {years[huge][0]} is as large as its value. Give it in births per woman, "
                "or give a relative one as data_error='3%'."
            )
        true = smooth(tfr, step, sizes, _POWERS[choice.kind])
        if choice.kind == "counts":
            found["exposure"] = np.where(sizes[0] > 0, sizes[0], np.nan) ** -2.0
    return found | {"smooth": np.exp(true.mean), "root": _root(true.covariance), "error_sd": true.error}


def _check_unbiased(names: list[str], rows: Sequence[pd.DataFrame]) -> None:
    labels = (
        pd.concat(rows)
        .reindex(columns=["source", "method"])
        .astype(object)
        .fillna("")
        .astype(str)
        .drop_duplicates()
    )
    for name in (name for name in names if not is_named(labels, [name]).any()):
        known = sorted(set(labels["source"]) - {""})
        raise InputError(
            f"--unbiased {name}: the data have no such source or method.{suggest(name, known)} "
            f"Their sources are {listing(known, 12)}."
        )


def _check_births(rows: pd.DataFrame, name: str) -> None:
    if (births := (rows["tfr"] * rows["effective_exposure"]).mean()) < FEWEST_BIRTHS:
        raise DataError(
            f"{name or 'The population'} has about {births:.1f} births a year. Below {FEWEST_BIRTHS}, its TFR is "
            "mostly chance, and cannot be forecast on its own. Join it with its neighbours, or forecast it as a "
            "region of a larger whole, with --total."
        )


def with_errors(
    data: xr.Dataset, series: Sequence[pd.Series], data_error: Setting, *, filtered: bool
) -> xr.Dataset:
    """`data` with the errors that apply to the `series` of its locations.

    With `filtered`, the model's likelihood takes errors that are independent from year to year.
    """
    facts, rows = about(data), [reported_rows(own) for own in series]
    is_newest = all(own.attrs.get("un_estimates_to") == facts.origin for own in series)
    choice = choose(data_error, evidence_in(name for own in rows for name in own), is_newest)
    if choice.kind == "sources" and choice.size:
        _check_unbiased(choice.size.names, rows)
    if (
        choice.kind == "stated"
        and choice.size is None
        and not any(own.get("se", pd.Series()).any() for own in rows)
    ):
        choice = Choice("none")
    if choice.kind == "none":
        for own in series:
            check_values(
                own.index.to_numpy(), own.to_numpy(), f" of {location_of(own)}" if location_of(own) else ""
            )
        return data.assign_attrs(error_note=_suggestion(series) if data_error is None else "")

    if choice.kind == "counts" and "location" not in data.dims:
        _check_births(rows[0], location_of(series[0]))
    years, places = data["year"].values, data["tfr"].dims[:-1]
    most = max(map(len, rows))
    tables = {name: np.full((len(series), len(years)), np.nan) for name in ("smooth", "error_sd", "exposure")}
    tables["root"] = np.zeros((len(series), len(years), len(years)), np.float32)
    tables |= {name: np.full((len(series), most), blank, object) for name, blank in _ESTIMATES.items()}
    variables = {}
    for place, own in enumerate(series):
        span = slice(*np.searchsorted(years, own.dropna().index[[0, -1]] + [0, 1]))
        shocks = slice(len(years) - span.stop, len(years) - span.start)
        for name, values in _estimate(choice, own, rows[place], years[span], facts.step).items():
            dims = ("estimate",) if name in _ESTIMATES else ("year", "shock")[: values.ndim]
            tables[name][place][
                slice(len(values)) if name in _ESTIMATES else (span, shocks)[: values.ndim]
            ] = values
            variables[name] = dims, values.dtype.type if name in _ESTIMATES else tables[name].dtype
    added = {
        name: (
            (*places, *dims),
            tables[name].astype(kind).reshape(*data["tfr"].shape[:-1], *tables[name].shape[1:]),
        )
        for name, (dims, kind) in variables.items()
    }
    data = data.assign(reported=data["tfr"], **added)  # type: ignore[arg-type]
    if not (filtered and choice.kind in _POWERS):
        observed = data["smooth"] if choice.kind == "sources" else data["smooth"].where(data["tfr"].notnull())
        data = data.drop_vars("error_sd").assign(tfr=data["tfr"] if choice.kind == "un" else observed)
    return data.assign_attrs(
        errors=choice.kind,
        error_prior=to_data(choice.size) if isinstance(choice.size, Prior) else None,
        error_tails=choice.size.tails if choice.kind == "un" else None,
        error_note=_note(choice),
    )


def report(true: np.ndarray, data: xr.Dataset, relative: Any, rng: np.random.Generator) -> np.ndarray:
    """Draw what would be reported of `true` series, shaped (draw, year), by data whose errors are filtered.

    `relative` holds each draw's relative error, if that is a parameter.
    """
    kind = about(data).errors
    if kind == "counts":
        return with_chance(true, data["exposure"].values, rng)
    sd = data["error_sd"].values
    if kind == "relative":
        sd = true * (sd / data["smooth"].values if relative is None else relative[:, None])
    return true + sd * rng.standard_normal(true.shape)


def with_chance(true: np.ndarray, exposure: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The TFRs that occur, if births are Poisson. Where the effective `exposure` is NaN, they are the `true`."""
    expected = true * exposure
    usual = (expected >= 0) & (expected < 1e15)
    return np.where(usual, rng.poisson(np.where(usual, expected, 0)) / exposure, true)


def reported_again(data: xr.Dataset, tfr: np.ndarray) -> xr.Dataset:
    """One series' `data`, whose errors are filtered, as they would be had `tfr` been reported."""
    facts, years = about(data), data["year"].values
    rows = pd.DataFrame({"year": years, "se": data["error_sd"], "effective_exposure": data.get("exposure")})
    size = from_data(facts.error_prior) or float(data["error_sd"][-1] / data["smooth"][-1])
    choice = Choice(facts.errors, size if facts.errors == "relative" else None)
    found = _estimate(choice, pd.Series(tfr, years), rows, years, facts.step) | {"tfr": tfr, "reported": tfr}
    return data.assign({name: data[name].copy(data=values) for name, values in found.items()})
