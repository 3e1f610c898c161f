"""Births by month: reading them, and naming the faults that would move a nowcast."""

import calendar
import os

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Input
from bayes_tfr.data.files.month_labels import UNKNOWN, WHOLE_YEAR
from bayes_tfr.data.side_files import side_file
from bayes_tfr.data.text import listing
from bayes_tfr.errors import DataError

_STRAY, _INCOMPLETE, _CHANCE = 1.6, 0.8, 4.0


def month_name(year: int, month: int) -> str:
    """``March 2025``, or ``2025`` for a whole year."""
    return f"{calendar.month_name[month]} {year}".strip()


def read_births(source: Input) -> pd.DataFrame:
    """Read births by month, or by year.

    Parameters
    ----------
    source
        A file, a table, or a series by date or by year. Months may be rows or columns, numbers or names, or dates
        such as ``2025-03`` and ``2025M03``. ``FILE::column=NAME`` and ``::sheet=NAME`` settle a choice.

    Returns
    -------
    pandas.DataFrame
        ``location, year, month, births, provisional``. The location is "" if the source names none. The month is 0
        for a year's total, and 13 if it is unknown.
    """
    if isinstance(source, pd.DataFrame) and source.attrs.get("kind") == "births":
        return source
    from bayes_tfr.data.files.counts import read_rows
    from bayes_tfr.data.files.monthly import records_of

    if isinstance(source, pd.Series | pd.DataFrame):
        table = source.rename("births").to_frame() if isinstance(source, pd.Series) else source
        is_keyed = (
            isinstance(source, pd.Series) or any(table.index.names) or table.index.dtype.kind not in "iu"
        )
        table = table.reset_index(drop=not is_keyed and not table.index.min() > 1900)
        cells = table.astype(object).where(table.notna(), "").map(str)
        name, found = "the table of births", records_of([list(map(str, table)), *cells.to_numpy().tolist()])
    else:
        rows = read_rows(source)
        with side_file(source) as (path, choices):
            name, found = os.path.basename(str(path)), records_of(rows, choices.get("column"))
    if found.empty:
        raise DataError(f"There are no births in {name}. Add them.")
    if (found["births"] % 1 > 0).mean() > 0.5 and found["births"].median() < 500:
        raise DataError(
            f"The values in {name} are no whole numbers. Give counts of births, not rates or thousands."
        )
    found = found.astype({"year": int, "month": int}).sort_values(
        ["location", "year", "month"], ignore_index=True
    )
    if found["year"].nunique() > 1 and found["month"].nunique() == 1:  # years, written as dates
        found["month"] = WHOLE_YEAR
    found.attrs = {"kind": "births", "source": name}
    return found


def _once_each(rows: pd.DataFrame, who: str) -> tuple[pd.DataFrame, list[str]]:
    same = rows.duplicated(["year", "month", "births"])
    for year, month in (
        rows[~same].pipe(lambda r: r[r.duplicated(["year", "month"])])[["year", "month"]].to_numpy()
    ):
        values = listing(
            f"{x:,.0f}" for x in rows["births"][(rows["year"] == year) & (rows["month"] == month)]
        )
        raise DataError(
            f"{who} have {month_name(year, month % UNKNOWN)} twice: {values}. Keep one row for each month."
        )
    twice = [month_name(year, month % UNKNOWN) for year, month in rows[same][["year", "month"]].to_numpy()]
    return rows[~same], [
        f"Warning: {who} repeat {listing(twice, 3)}, which is counted once."
    ] if twice else []


def _refuse_running_totals(months: pd.DataFrame, who: str) -> None:
    for year, own in months.groupby("year"):
        births, is_early = own["births"].to_numpy(), own["month"].iloc[0] == 1
        rises = len(births) > 2 and (np.diff(births) > 0).all()
        if rises and is_early and births[-1] > max(0.75 * len(births) * births[0], births[0] + 30):
            raise DataError(f"{who} rise through {year} as running totals do. Give each month's own births.")
    if (
        len(months) > 12
        and (np.diff(months["births"]) > 0).all()
        and months["births"].iloc[-1] > 2 * months["births"].iloc[0]
    ):
        raise DataError(f"{who} rise in every month, as running totals do. Give each month's own births.")


def _without_strays(rows: pd.DataFrame, who: str) -> tuple[pd.DataFrame, list[str]]:
    """Less the values that no real month or year has, such as a 0 for a blank, or a last month cut short."""
    dates = list(zip(rows["year"], rows["month"], strict=True))
    days = np.array([calendar.monthrange(year, month)[1] if month else 365 for year, month in dates])
    rate = rows["births"].to_numpy() / days
    positive = pd.Series(rate).where(rate > 0)
    usual = positive.rolling(7, center=True, min_periods=1).median().ffill().bfill().to_numpy(copy=True)

    def strays(lowest: float) -> np.ndarray:
        is_far = np.abs(rate - usual) * days > _CHANCE * np.sqrt(usual * days)
        return is_far & ((rate < lowest * usual) | (rate > _STRAY * usual))

    is_stray, known = strays(1 / _STRAY), dict(zip(dates, positive, strict=True))
    for last in range(len(rows) - 1, 0, -1):  # against the months before it, and its own a year earlier
        year, month = dates[last]
        usual[last] = np.fmin(positive[:last].dropna().tail(3).median(), known.get((year - 1, month), np.nan))
        is_stray[last] = strays(_INCOMPLETE)[last]
        if not is_stray[last]:
            break
    notes = [
        f"Warning: {who} are {rate[at] * days[at]:,.0f} in {month_name(*dates[at])}, where about "
        f"{usual[at] * days[at]:,.0f} are expected. That {'month' if dates[at][1] else 'year'} is left out as "
        f"{'incomplete' if rate[at] < usual[at] else 'an error'}."
        for at in np.flatnonzero(is_stray)
    ]
    return rows[~is_stray], notes


def cleaned(rows: pd.DataFrame, who: str) -> tuple[pd.DataFrame, list[str]]:
    """One location's usable rows of `read_births`, and notes on what was done. `who` names them in messages.

    A year keeps its total only if it has no months.
    """
    rows, notes = _once_each(rows, who)
    unknown = rows[rows["month"] == UNKNOWN].set_index("year")["births"].loc[lambda births: births > 0]
    months = rows[rows["month"].between(1, 12)]
    _refuse_running_totals(months, who)
    totals = rows[(rows["month"] == WHOLE_YEAR) & ~rows["year"].isin(months["year"])]
    rows, strays = _without_strays(pd.concat([months, totals]).sort_values(["year", "month"]), who)
    shared = (rows["year"].map(unknown).fillna(0) / rows.groupby("year")["births"].transform("sum")).fillna(0)
    rows = rows.assign(births=rows["births"] * (1 + shared * (rows["month"] != WHOLE_YEAR)))
    if len(unknown):
        notes.append(
            f"{unknown.sum():,.0f} births of unknown month were shared out over their years' months."
        )
    at = (12 * rows["year"] + rows["month"] - 1)[rows["month"] != WHOLE_YEAR]
    gaps = sorted(set(range(at.min(), at.max())) - set(at)) if len(at) else []
    if absent := [
        month_name(gap // 12, gap % 12 + 1) for gap in gaps if gap // 12 not in set(totals["year"])
    ]:
        notes.append(f"{who} lack {listing(absent, 4)}. A missing month is estimated, and not taken as 0.")
    return rows, [*notes, *strays]
