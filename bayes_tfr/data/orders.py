"""Cohort tables by birth order, in which the orders add up to the total."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_tfr.data.cohorts import to_cohorts
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.table import Table
from bayes_tfr.data.text import spans
from bayes_tfr.errors import DataError

ROUNDING, TOO_FAR = 0.01, 0.1
"""A year's orders may miss its total by the first share unremarked. Beyond the second they are not used."""
_FEW_BIRTHS = 0.002
NOT_BIRTHS = (
    "{} holds proportions, such as those ever married, which have no birth orders. Give fertility rates, or leave "
    "out --by-order."
)


def order_columns(frame: pd.DataFrame) -> list[str]:
    """The columns of birth orders that `frame` has."""
    return [name for name in ("1", "2", "3", "4+", "4", "5+") if name in frame]


def _adds_up(table: Table) -> pd.Series:
    """Which rows have orders that can be used. The years in which they miss their total are named."""
    frame = table.frame
    parts = frame[[*order_columns(frame), "unknown"]]
    if (negative := (parts < 0).any(axis=1)).any():
        location, time, age = frame.loc[negative, ["location", "time", "age"]].iloc[0]
        raise DataError(
            f"A birth order of {location} has a negative rate in {time} at age {age}. Correct it."
        )
    known = parts.notna().all(axis=1)
    years = frame["time"] + (0 if table.kind == "period rates" else frame["age"])
    excess = parts.sum(axis=1) - frame["value"]
    gap, total = (
        values.where(known, 0).groupby([frame["location"], years]).transform("sum")
        for values in (excess, frame["value"])
    )
    miss = (gap / total).abs().where(gap.abs() > _FEW_BIRTHS, 0)
    usable = known & (miss <= TOO_FAR)
    for faulty, done in (
        (usable & (miss > ROUNDING), "were scaled to it"),
        (known & ~usable, "cannot be used"),
    ):
        for location, own in miss[faulty].groupby(frame["location"], sort=False):
            message = (
                f"The birth orders of {location} do not add up to their total in {spans(years[own.index])}: they miss "
                f"it by up to {own.max():.0%}, and {done}. Check for an order that is missing or counted twice, or "
                "add the births of order 'unknown'."
            )
            if not usable.any():
                raise DataError(message)
            table.notes.doubt(message)
    if not usable.any():
        raise DataError(
            f"{table.source} has no year with all its birth orders in {spans(years)}. Add them, or leave out "
            "--by-order."
        )
    if (parts["unknown"] > 0).any():
        table.notes.add("Births of unknown order were spread over the orders, in proportion.")
    return usable


def to_orders(table: Table, from_age: int | None) -> pd.DataFrame:
    """The table of `read_orders`, but for its source."""
    if table.quantity == "proportion":
        raise DataError(NOT_BIRTHS.format(table.source))
    cohorts, rows = to_cohorts(table, from_age), table.frame[_adds_up(table)]
    keys, names = ["location", "cohort", "age"], order_columns(rows)

    def rates(order: str) -> pd.Series:
        own = replace(table, frame=rows.assign(value=rows[order]), notes=Notes())
        return to_cohorts(own, from_age).set_index(keys)["rate"].clip(lower=0)

    parts = (
        pd.DataFrame({order: rates(order) for order in names})
        .reindex(pd.MultiIndex.from_frame(cohorts[keys]))
        .to_numpy()
    )
    parts = parts + np.eye(len(names))[0] * 1e-15  # a birth that rounding hides in every order is a first
    cohorts[names] = parts / parts.sum(axis=1, keepdims=True) * cohorts[["rate"]].to_numpy()
    return cohorts
