"""The readers: from a country's name, a file, a URL or a table in memory to tidy data."""

import datetime
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Input, Record
from bayes_tfr.data.ages import check_ages, missing_age, sum_to_tfr
from bayes_tfr.data.cohorts import COLUMNS, to_cohorts
from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.data.load import load, whole_number
from bayes_tfr.data.orders import to_orders
from bayes_tfr.data.reported import ERROR_COLUMNS
from bayes_tfr.data.series import check_values, split_panel
from bayes_tfr.data.table import Request, Table
from bayes_tfr.data.text import listing
from bayes_tfr.errors import DataError, warn

Locations = str | int | Iterable[str | int] | None


class NoAges(DataError):
    """The source is sound, but holds no period rates by age."""


def _names(locations: Locations) -> list[str] | None:
    if locations is None:
        return None
    names = [locations] if isinstance(locations, str) or not isinstance(locations, Iterable) else locations
    # In an ASCII locale, the bytes of a UTF-8 name on the command line arrive as surrogates.
    return [
        str(name).strip().encode(errors="surrogateescape").decode(errors="replace") for name in names
    ] or None


def _finish(frame: pd.DataFrame, table: Table, years: pd.Series, **attrs: Any) -> pd.DataFrame:
    frame = frame.reset_index(drop=True)
    if frame["code"].dtype != object:
        frame["code"] = frame["code"].astype(object).where(frame["code"].notna(), None)
    source = f"{table.publisher or table.source}, to {years.max()}"
    if table.publisher:
        table.notes.add(f"File: {table.source}, whose layout tells its publisher.")
    for name, reason in table.notes.unread.items():
        warn(f"Left out {name}. {reason}")
    today = datetime.date.today().year
    if years.max() > today and table.kind in ("tfr", "period rates"):
        table.notes.doubt(
            f"The years in {table.source} run into the future, to {years.max()}, and nothing marks which are "
            "projections. All were kept. Give the last observed year with --origin."
        )
    told = {"notes": table.notes.decisions, "doubts": table.notes.doubts}
    frame.attrs = {"source": source, "named": table.named, **told, **frame.attrs, **attrs}
    for doubt in table.notes.doubts:
        warn(doubt)
    return frame


def _tfr_frame(table: Table) -> pd.DataFrame:
    if table.kind == "tfr":
        return table.frame
    if table.kind != "period rates":
        raise DataError(
            f"{table.source} is a table of cohorts, not of calendar years. "
            "Use `bayes-tfr cohort` or read_cohorts for it."
        )
    if table.totals is None or table.totals.empty:
        table.notes.add("The TFR is the sum of the rates by age.")
        return sum_to_tfr(table.frame, table.notes)
    table.notes.add("The TFR is the file's own total, or else the sum of the rates by age.")
    keys = ["location", "time"]
    covered = pd.MultiIndex.from_frame(table.frame[keys]).isin(pd.MultiIndex.from_frame(table.totals[keys]))
    parts = [table.totals, sum_to_tfr(table.frame[~covered], table.notes, required=False)]
    both = pd.concat(parts, ignore_index=True)
    return both.iloc[np.lexsort((both["time"], pd.factorize(both["location"])[0]))]


def _as_panel(frame: pd.DataFrame) -> pd.DataFrame:
    panel = frame.rename(columns={"date" if "date" in frame else "time": "year", "value": "tfr"})
    return panel[
        [
            "location",
            "code",
            "year",
            "tfr",
            *(name for name in (*ERROR_COLUMNS, "total", "women") if name in panel),
        ]
    ]


def read_panel(
    source: Input = None,
    locations: Locations = None,
    *,
    column: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    per: float | None = None,
    exposure: Input = None,
    since: int | None = None,
    origin: int | None = None,
) -> pd.DataFrame:
    """Read the TFRs of several locations.

    Parameters
    ----------
    source, column, sheet, encoding, per, exposure, since, origin
        As in `read_tfr`. Without a source, the built-in data are read.
    locations
        Names or codes. By default all of them, less regional totals.

    Returns
    -------
    pandas.DataFrame
        Columns ``location, code, year, tfr``, and ``attrs`` ``source``, ``notes`` and ``step``. One
        location's zero or negative values do not stop the read: a model refuses them when it is fitted.
        A location with text for a value is left out with a warning, and ``attrs["unread"]`` has the reason.
        Where the source tells of its errors, the panel also has ``se``, ``effective_exposure``, or ``source``
        and ``method`` with decimal years. A table of regions keeps its columns ``total`` and ``women``.
    """
    table = load(
        source, Request("tfr", _names(locations), column, sheet, exposure, since, origin, encoding, per)
    )
    frame = _tfr_frame(table)
    un = {} if table.un_estimates_to is None else {"un_estimates_to": table.un_estimates_to}
    more: Record = un | ({"not_learnt": table.not_learnt} if table.not_learnt else {})  # type: ignore[operator]
    return _finish(_as_panel(frame), table, frame["time"], step=table.step, unread=table.notes.unread, **more)


def read_tfr(
    source: Input,
    location: str | int | None = None,
    *,
    column: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    per: float | None = None,
    exposure: Input = None,
    since: int | None = None,
    origin: int | None = None,
) -> pd.Series:
    """Read one location's total fertility rate.

    Parameters
    ----------
    source
        A country's name or code in the built-in data, a named source such as ``"un:Norway"``, a path, a
        URL, or a pandas or xarray object.
        Rates by age are summed.
    location
        A name, a common alias, an ISO code or a UN code. Needed if the source has several locations.
    column
        The header of the column to read, or the label of the rows to read, where there are several.
    sheet
        The name of a workbook's sheet, or of a file in an archive.
    encoding
        That of a text file, such as ``"gbk"``, if the reader's guess is wrong.
    per
        The number of women that the values refer to, such as 1000, if the source does not say.
    exposure
        The women by year and age, if `source` holds births. It is a source of any kind.
    since, origin
        The first and the last year to keep.

    Returns
    -------
    pandas.Series
        Births per woman by year, with NaN in gaps. ``attrs`` has ``location``, ``code``, ``source``,
        ``step`` (1 or 5 years) and ``notes``, the decisions that were made in reading.

    Raises
    ------
    DataError
        If the source cannot be read, or can be read in two ways.

    Examples
    --------
    >>> float(read_tfr("Norway")[2010].round(2))
    1.95
    """
    panel = read_panel(
        source,
        location,
        column=column,
        sheet=sheet,
        encoding=encoding,
        per=per,
        exposure=exposure,
        since=since,
        origin=origin,
    )
    names = panel["location"].unique()
    if len(names) > 1:
        raise DataError(
            f"{panel.attrs['source'].rpartition(', to ')[0]} has {len(names):,} locations: "
            f"{listing(names, 5)}. "
            "Choose one with --location, or take them all with --all (read_panel in the library)."
        )
    years = panel["year"].to_numpy()
    check_values(
        years, panel["tfr"].to_numpy(), f" of {names[0]}", years if "effective_exposure" in panel else ()
    )
    return split_panel(panel)[names[0]]


def read_rates(
    source: Input,
    locations: Locations = None,
    *,
    column: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    per: float | None = None,
    exposure: Input = None,
    since: int | None = None,
    origin: int | None = None,
) -> pd.DataFrame:
    """Read period fertility rates by age. The parameters are those of `read_panel`.

    Returns
    -------
    pandas.DataFrame
        Columns ``location, code, year, age, width, rate``. ``age`` is a group's first age, ``width`` its
        number of ages, and ``rate`` is per woman and year of age, so the TFR is the sum of rate × width.

    Raises
    ------
    DataError
        If ages overlap or leave a gap, or a rate is missing or negative.
    """
    table = load(
        source, Request("rates", _names(locations), column, sheet, exposure, since, origin, encoding, per)
    )
    if table.kind != "period rates":
        holds = "TFRs without ages" if table.kind == "tfr" else "a table of cohorts"
        raise NoAges(f"{table.source} holds {holds}. Give rates by calendar year and age.")
    check_ages(table.frame)
    if lacking := missing_age(table.frame):
        raise DataError(f"{lacking}. Fill it in, or leave that year out with --since or --origin.")
    rates = table.frame.rename(columns={"time": "year", "value": "rate"})
    rates = rates[["location", "code", "year", "age", "width", "rate"]]
    return _finish(rates, table, rates["year"], step=table.step, from_counts="women" in table.frame)


def read_cohorts(
    source: Input,
    location: Locations = None,
    *,
    column: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    per: float | None = None,
    exposure: Input = None,
    since: int | None = None,
    origin: int | None = None,
    from_age: int | None = None,
) -> pd.DataFrame:
    """Read cohorts' rates and cumulative values by single age.

    The source holds cumulative values by cohort and age, rates by cohort and age, or rates by year and
    age, where cohort = year − age. Age groups are split smoothly within each year, with their totals kept.

    Parameters
    ----------
    source, column, sheet, encoding, per, exposure
        As in `read_tfr`.
    location
        One name or several. By default all locations, less regional totals.
    since, origin
        The first and the last calendar year (cohort + age) to keep.
    from_age
        The first age that is cumulated. By default it is the source's first age.

    Returns
    -------
    pandas.DataFrame
        Columns ``location, code, cohort, age, rate, cumulative``. ``cumulative`` runs through that age,
        and is NaN where an earlier age was not observed. ``attrs`` has ``source``, ``notes``,
        ``quantity`` ("fertility", "proportion" or "unknown") and ``grouped`` (whether ages were split).
    """
    table = load(
        source, Request("cohorts", _names(location), column, sheet, exposure, since, origin, encoding, per)
    )
    cohorts = to_cohorts(table, whole_number(from_age, "--from-age"))
    return _finish(cohorts, table, cohorts["cohort"] + cohorts["age"])


def read_orders(
    source: Input,
    location: Locations = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    per: float | None = None,
    exposure: Input = None,
    since: int | None = None,
    origin: int | None = None,
    from_age: int | None = None,
) -> pd.DataFrame:
    """Read cohorts' rates by birth order. The parameters are those of `read_cohorts`.

    The source has a column for each order, as the HFD's files do, or a column that names each row's order. It needs
    the orders 1, 2 and 3, and either an open last order or a total.

    Returns
    -------
    pandas.DataFrame
        The table of `read_cohorts` for all births, which any cohort model takes. The further columns ``1``, ``2``,
        ``3``, and ``4+`` or ``4`` and ``5+``, add up to ``rate``. They are NaN where the orders are not known.
    """
    request = Request(
        "cohorts", _names(location), None, sheet, exposure, since, origin, encoding, per, by_order=True
    )
    table = load(source, request)
    cohorts = to_orders(table, whole_number(from_age, "--from-age"))
    return _finish(cohorts, table, cohorts["cohort"] + cohorts["age"])


def read_tidy(
    source: Input,
    locations: Locations,
    *,
    column: str | None,
    sheet: str | None,
    exposure: Input,
    encoding: str | None = None,
    per: float | None = None,
) -> pd.DataFrame:
    """Whatever a source holds, as ``bayes-tfr read`` prints it: TFRs, period rates or cumulative values."""
    table = load(
        source, Request("any", _names(locations), column, sheet, exposure, encoding=encoding, per=per)
    )
    frame, years = table.frame, table.frame["time"]
    if table.kind == "tfr":
        tidy = _finish(_as_panel(frame), table, years)
        impossible = frame[
            (frame["value"] <= (-1e-9 if "effective_exposure" in frame else 0))
            | (frame["value"] > HIGHEST_TFR)
        ]
        try:
            for location, rows in impossible.groupby("location", sort=False):
                check_values(rows["time"].to_numpy(), rows["value"].to_numpy(), f" of {location}")
        except DataError as error:
            if frame["location"].nunique() == 1:
                raise
            warn(str(error))
        return tidy.drop(columns="code")
    if table.kind != "period rates":
        cohorts = _finish(to_cohorts(table), table, years + frame["age"]).dropna(subset="cumulative")
        if cohorts.empty:
            raise DataError(
                f"No cohort in {table.source} is observed from its first age. "
                "Use `bayes-tfr cohort` with a later --from-age."
            )
        return cohorts[["location", "cohort", "age", "cumulative"]]
    check_ages(frame, gaps=False)
    if lacking := missing_age(frame):
        table.notes.doubt(f"Some years lack ages, and give no TFR: {lacking}.")
    if (frame["width"] > 1).any():
        table.notes.add("An age group is printed as its first age, with its rate per year of age.")
    rates = _finish(frame.rename(columns={"time": "year", "value": "rate"}), table, years)
    from bayes_tfr.data.files.schedules import are_evident

    return rates[["location", "year", "age", *([] if are_evident(frame) else ["width"]), "rate"]]


def check_cohorts(frame: pd.DataFrame) -> pd.DataFrame:
    """Bring a user's own table to the layout of `read_cohorts`. A table in that layout is kept as it is."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(
            f"Cohort data must be a pandas DataFrame, not a {type(frame).__name__}. "
            "read_cohorts makes one from a country's name or a file."
        )
    if frame.empty:
        raise DataError(
            "The cohort table has no rows. Check the locations, cohorts and years that were kept."
        )
    in_layout = (
        set(COLUMNS) <= set(frame.columns)
        and all(pd.api.types.is_integer_dtype(frame[name]) for name in ("cohort", "age"))
        and all(pd.api.types.is_float_dtype(frame[name]) for name in ("rate", "cumulative"))
    )
    if not in_layout:
        return read_cohorts(frame)
    for row in frame[frame.duplicated(["location", "cohort", "age"])].head(1).itertuples():
        raise DataError(
            f"Cohort {row.cohort} of {row.location} has age {row.age} twice. Keep one of the rows."
        )
    order = np.lexsort((frame["age"], frame["cohort"], pd.factorize(frame["location"])[0]))
    checked = frame[COLUMNS].iloc[order].reset_index(drop=True)
    checked.attrs = {"source": "a table", "notes": [], "quantity": "unknown", "grouped": False, **frame.attrs}
    return checked
