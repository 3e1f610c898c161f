"""The pooled model's data: a user's locations, and the built-in countries that support them."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Setting
from bayes_tfr.data import builtin_locations, check_series, identify, read_panel, split_panel
from bayes_tfr.data.about import About, about
from bayes_tfr.data.identity import own_attrs
from bayes_tfr.data.matching import match_locations
from bayes_tfr.data.places import is_known_place
from bayes_tfr.data.series import location_of, on_grid, step_of
from bayes_tfr.data.text import counted, listing
from bayes_tfr.data_error.prepare import with_errors
from bayes_tfr.errors import DataError, InputError

LONG_YEARS = 10
"""A shorter series teaches little, since its momentum and roughness are hardly known yet."""
SMALL_POOL, LARGE_PANEL = 5, 100
"""With fewer long series than the first a pool is weak; with the second, a panel needs no support."""
FEWEST_CHANGES = 8
"""With fewer changes in the whole pool, a forecast would only restate the priors."""
COPY, ESTIMATE = (10, 0.002), (20, 0.015)
"""A series is a built-in country's if they share so many years, and differ by so little on average: as a copy does,
or, if it has no name, as another estimate does. Over a few years some country is near any series by chance."""


def prepare_pool(
    data: Any, locations: Setting, support: bool | None, data_error: Setting = None
) -> xr.Dataset:
    """``tfr`` by location and year, and ``support``, the other countries, on the same grid of years."""
    given, whole = _split(data)
    single = len(given) == 1 and not isinstance(data, pd.DataFrame)
    usable, left_out = {}, {}
    for name, series in sorted(given.items()):  # so that the numbers do not depend on the order
        try:
            usable[name] = _checked(series)
        except DataError as error:
            if len(given) == 1:
                raise
            left_out[name] = str(error)
    asked = None if locations is None else match_locations(locations, given)
    for name in (asked or []) if usable else left_out:
        if name in left_out:
            raise DataError(f"{name} cannot be forecast. {left_out[name]}")

    own = pd.DataFrame({name: series.dropna() for name, series in usable.items()}).sort_index()
    step = step_of(own.index) if len(own) > 1 else int(whole.attrs.get("step", 1))
    step = 1 if any("source" in series.attrs.get("reported", ()) for series in usable.values()) else step
    origin = int(own.index[-1])
    own = own.reindex(range(own.index[0], origin + 1, step))
    builtin = builtin_table(origin, step)
    countries = [_country(name, series, builtin) for name, series in usable.items()]
    passive = [name for name in whole.attrs.get("not_learnt", ()) if name in usable]
    wanted = (
        (own.drop(columns=passive).count() * step >= LONG_YEARS).sum() < LARGE_PANEL
        if support is None
        else support
    )
    others = (
        builtin.drop(columns=list(set(countries) - {None}))
        if wanted and len(builtin) > 1
        else builtin.iloc[:0, :0]
    )

    changes = int(own.drop(columns=passive).diff().count().sum() + others.diff().count().sum())
    if changes < FEWEST_CHANGES:
        remedy = (
            "The built-in countries start in 1950: use a later --origin" if wanted else "Set support=true"
        )
        raise DataError(
            f"There are too few years to learn from: {counted(changes, 'change')} from one step to the next, "
            f"where at least {FEWEST_CHANGES} are needed. {remedy}, or give more data."
        )

    notes = [
        f"{name or 'The series'} has the values of {builtin_locations().set_index('code').loc[code, 'location']}, and "
        "takes that country's place in the pool."
        for name, code in zip(usable, countries, strict=True)
        if code is not None and code not in (identify(name), identify(name[:3]))
    ]
    if others.size:
        credit = _all_countries()[1]
        notes.append(f"The model also learns from {others.shape[1]} other countries: {credit}, to {origin}.")
    regions, first = builtin_locations().set_index("code")["subregion"], next(iter(usable.values()))
    facts = About.read_from(
        whole,
        location=next(iter(usable)) if len(usable) == 1 else "",
        code=first.attrs.get("code") if len(usable) == 1 else None,
        step=step,
        origin=origin,
        notes=notes,
        locations=asked or list(usable),
        single=single,
        left_out=left_out,
        not_learnt=passive,
    )
    exact = xr.Dataset(
        {
            "tfr": (("location", "year"), own.to_numpy().T),
            "support": (("support_country", "support_year"), others.to_numpy(float).T),
        },
        {
            "location": np.array(list(usable), str),
            "year": own.index.to_numpy(),
            "code": ("location", np.array([s.attrs.get("code") or "" for s in usable.values()], str)),
            "region": ("location", np.array([regions.get(code, "") for code in countries], str)),
            "support_country": others.columns.to_numpy(str),
            "support_year": others.index.to_numpy(int),
            "support_region": ("support_country", regions[others.columns].to_numpy(str)),
        },
        facts.attrs,
    )
    return with_errors(exact, list(usable.values()), data_error, filtered=False)


def data_cautions(data: xr.Dataset) -> list[str]:
    """Name the locations that were left out, and those whose forecasts start before the origin."""
    cautions = [f"Left out {name}. {reason}" for name, reason in about(data).left_out.items()]
    tfr, origin = data["tfr"].to_pandas().loc[about(data).locations], about(data).origin
    ends = {name: row.last_valid_index() for name, row in tfr.iterrows()}
    if early := [f"{name} ({end})" for name, end in ends.items() if end < origin]:
        cautions.append(
            f"The data end before {origin} for {listing(early)}. Their paths start there, and are shown "
            f"after {origin}."
        )
    years = [
        (~np.isnan(data[name].values)).sum(axis=1) * about(data).step
        for name in ("tfr", "support")
        if name in data
    ]
    if "support" in data and (np.concatenate(years) >= LONG_YEARS).sum() < SMALL_POOL:
        cautions.append(
            f"There are too few series to pool: fewer than {SMALL_POOL} have {LONG_YEARS} years of data, "
            "so the intervals may be too narrow. Give more years or locations. The built-in countries, which "
            "start in 1950, join the pool unless the data hold them already or support=false."
        )
    return cautions


def _split(data: Any) -> tuple[dict[str, pd.Series], pd.Series | pd.DataFrame]:
    if isinstance(data, pd.Series):
        series = data.copy()
        series.attrs = own_attrs(data)
        return {location_of(series): series}, series
    if data is None:
        raise InputError(
            "The model needs data: a series, a panel, a file or a country. read_panel() has all countries."
        )
    tidy = isinstance(data, pd.DataFrame) and {"location", "code", "year", "tfr"} <= set(data.columns)
    panel = data if tidy else read_panel(data)
    if not (given := split_panel(panel)):
        raise DataError("The panel holds no TFR. Check the filter or the years that produced it.")
    return given, panel


def _checked(series: pd.Series) -> pd.Series:
    """As `check_series`, but a few equal values are chance and not a misread column."""
    values = series.dropna()
    if not (1 < len(values) < 5 and values.nunique() == 1 and values.index.is_unique):
        return check_series(series, min_years=1)
    values = pd.concat([check_series(values.iloc[[i]], min_years=1) for i in range(len(values))])
    return on_grid(values.index.to_numpy(), values.to_numpy(), series.name, series.attrs)


@cache
def _all_countries() -> tuple[pd.DataFrame, str]:
    """The built-in TFRs by year and code, and their credit."""
    panel = read_panel()
    return panel.pivot(index="year", columns="code", values="tfr"), panel.attrs["source"].rpartition(", to ")[
        0
    ]


def builtin_table(origin: int, step: int) -> pd.DataFrame:
    """The built-in TFRs by year and code through `origin`, as centred averages if the step is longer."""
    averages = _all_countries()[0].loc[:origin].rolling(step, center=True).mean().dropna()
    return averages[(origin - averages.index) % step == 0]


def _country(name: str, series: pd.Series, builtin: pd.DataFrame) -> str | None:
    """The UN code of the country that a series describes or is part of, by its name or else its values."""
    code = identify(name)
    # A reader that withheld the country's code knew better: Georgia is also a state.
    if code is not None and series.attrs.get("code", code) == code:
        return code
    if name.isupper() and len(name) > 3 and is_known_place(name) and (whole := identify(name[:3])):
        return whole  # such as GBR_SCO
    shared = series[series > 0].index.intersection(builtin.index)
    if len(shared) < 2:
        return None
    distance = np.abs(np.log(builtin.loc[shared].to_numpy().T / series[shared].to_numpy())).mean(axis=1)
    span, unnamed = len(shared) * step_of(shared), not name or not series.attrs.get("named", True)
    near = any(span >= years and distance.min() < most for years, most in [COPY, *[ESTIMATE] * unnamed])
    return str(builtin.columns[distance.argmin()]) if near else None
