"""Values so far from their neighbours that they are likely to be mistyped."""

import numpy as np

from bayes_tfr.data.table import Request, Table
from bayes_tfr.data.text import listing

_FACTOR, _TIMES_USUAL = 1.6, 10
"""A jump changes the TFR by more than this factor, and by so many times the series' median change."""
_ROWS = 100_000  # more are not typed by hand


def jumps(table: Table, request: Request) -> list[str]:
    """A warning of a jump that the next year undoes, or that ends a series. One that lasts, as in Romania in 1967,
    may be real. The UN's own tables, and estimates from several sources, get none.
    """
    if table.kind != "tfr" or table.un_estimates_to or len(table.frame) > _ROWS or "source" in table.frame:
        return []
    rows = table.frame[["location", "time", "value"]]
    wanted = rows["time"].between(request.since or -np.inf, request.origin or np.inf)
    rows = rows[wanted & (rows["value"] > 0)].sort_values(["location", "time"])
    before, after = (rows.groupby("location")[["time", "value"]].shift(by) for by in (1, -1))
    change = np.log(rows["value"] / before["value"]).where(rows["time"] - before["time"] == 1)
    usual = change.abs().groupby(rows["location"]).transform("median")
    least = np.maximum(np.log(_FACTOR), _TIMES_USUAL * usual)
    lasts = np.sign(change) * np.log(rows["value"] / after["value"]) <= least
    found = rows.assign(before=before["value"])[(change.abs() > least) & ~lasts].drop_duplicates("location")
    if found.empty:
        return []
    first, others = found.iloc[0], found["location"].iloc[1:]
    more = f" There are such jumps in {listing(others, 3)} too." if len(others) else ""
    return [
        f"The TFR of {first['location']} jumps from {first['before']:g} to {first['value']:g} in {first['time']}. "
        f"Check that value for a typing error.{more}"
    ]
