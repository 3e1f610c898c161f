"""From the layout of a table by birth order to the values of all births, with each order's beside them."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from bayes_tfr.data.files.grid import NoTable
from bayes_tfr.data.files.interpret import by_age, has_own_exposure, with_exposure
from bayes_tfr.data.files.layout import COLUMNS, Dimension, Layout
from bayes_tfr.data.files.order_labels import find_orders, is_open, is_single
from bayes_tfr.data.files.reading import Reading, prepare, read_series
from bayes_tfr.data.files.records import NoValues
from bayes_tfr.data.files.scores import SOME_RATE, Purpose, score
from bayes_tfr.data.files.vocabulary import says
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.table import Request, Table
from bayes_tfr.data.text import listing
from bayes_tfr.errors import DataError

_KEYS = ["location", "time", "age", "width"]
_LOWEST_OPEN, _HIGHEST_OPEN = 4, 5
"""The share with three or more children needs the third births alone. Orders from the fifth are joined."""
_RARE = 0.002
"""Where an order's usual rate at an age is below this, a missing value is a zero that the table leaves out."""


def _only(layout: Layout, dimension: Dimension, labels: list[str]) -> Layout:
    return layout.keep(dimension.axis, dimension.where(labels.__contains__))


def _other_labels(
    name: str, dimension: Dimension, orders: dict[str, int], purpose: Purpose
) -> tuple[list[str], list[str]]:
    """The labels of the total, and those of births of unknown order."""
    rest = [label for label in dimension.used_labels() if label not in orders]
    unknown = [label for label in rest if says(label, "unknown")]
    totals = [
        label
        for label in rest
        if label not in unknown and (not label or says(label, "total") or score(label, purpose) >= SOME_RATE)
    ]
    if dimension.axis != COLUMNS and (strange := [label for label in rest if label not in totals + unknown]):
        raise DataError(
            f"{name} has {listing(strange)} among its birth orders. Number them 1, 2, 3 and so on, and call "
            "any other rows 'total' or 'unknown'."
        )
    if not totals and not any(map(is_open, orders)):
        raise DataError(
            f"{name} has the birth orders {listing(orders)} and no total, so later births may be missing. Add a "
            f"total, or write the last order as {max(orders.values())}+ if it holds them."
        )
    return totals, unknown


def _own_women(
    aged: Layout, dimension: Dimension, orders: list[str], source: str, request: Request
) -> Reading:
    """The women beside the births. A long table repeats them for each order."""
    parts = [aged] if dimension.axis == COLUMNS else [_only(aged, dimension, [label]) for label in orders[:2]]
    women = [read_series(part, source, request, "exposure", Notes()) for part in parts]
    both = women[0].records.merge(women[-1].records, on=["place", "time", "age"])
    if (both["value_x"] != both["value_y"]).any():
        raise DataError(
            f"The women in {aged.name} differ by birth order. Give all women of each age, whatever their children."
        )
    return women[0]


def _with_zeros(parts: pd.DataFrame) -> pd.DataFrame:
    usual = parts.groupby(["location", "age"]).transform("median").fillna(0)
    is_known = parts.notna().groupby("location").transform("any")
    return parts.mask((parts.isna() & is_known & (usual < _RARE)).mul(parts.notna().any(axis=1), axis=0), 0.0)


def _joined(parts: pd.DataFrame, orders: dict[str, int], total: pd.Series, name: str) -> pd.DataFrame:
    """The columns 1, 2, 3, and 4+ or 4 and 5+. Without an open order, the last has the rest of the `total`."""
    singles = {order: label for label, order in orders.items() if is_single(label)}
    last = min(
        order for order in range(1, _HIGHEST_OPEN + 1) if order not in singles or order == _HIGHEST_OPEN
    )
    higher = parts[[label for label in orders if orders[label] >= last]].sum(axis=1, skipna=False)
    if not any(map(is_open, orders)):
        higher += (total - parts.sum(axis=1, skipna=False)).clip(lower=0)
    if last < _LOWEST_OPEN or (last == _LOWEST_OPEN and higher.sum() < total.sum() / 1000):
        raise DataError(
            f"{name} has the birth orders {listing(orders)}, which do not tell first, second and third births from "
            "later ones. Give 1, 2, 3 and 4+ at least."
        )
    return pd.DataFrame(
        {**{str(order): parts[singles[order]] for order in range(1, last)}, f"{last}+": higher}
    )


def interpret_orders(
    layout: Layout, source: str, request: Request, exposure: Callable[[], Reading] | None
) -> Table:
    """As `interpret`, with a further column for each order, and ``unknown`` for the births without one."""
    notes = Notes()
    aged, _, step = prepare(layout, request, notes)
    if aged is None:
        raise NoTable(f"{layout.name} has no ages. Give rates by year or cohort, age and birth order.")
    if not (found := find_orders(aged)):
        named = [d for d in layout.having("other") if says(d.name, "birth_order")]
        has = f", though its orders are called {listing(named[0].used_labels())}" if named else ""
        raise NoTable(
            f"{layout.name} has no usable birth orders by age{has}. "
            "Give a column 'order' with 1, 2, 3, 4 and 5+, or a column "
            "for each order, as in the Human Fertility Database's asfrRRbo.txt. Or leave out --by-order."
        )
    dimension, orders = found
    women = (
        exposure()
        if exposure
        else _own_women(aged, dimension, list(orders), source, request)
        if has_own_exposure(aged)
        else None
    )
    purpose: Purpose = "births" if women else "fertility"
    totals, unknown = _other_labels(layout.name, dimension, orders, purpose)
    added = replace(dimension, role="order")
    all_births = (
        _only(aged, dimension, totals) if totals else _only(aged.swap(dimension, added), added, [*orders])
    )
    whole = read_series(all_births, source, request, purpose, notes)

    def values(reading: Reading) -> Table:
        return with_exposure(reading, women) if women else by_age(reading)

    def part(label: str) -> pd.Series:
        try:
            own = read_series(_only(aged, dimension, [label]), source, request, purpose, Notes())
        except NoValues:
            return total * float("nan")
        return values(replace(own, wording=whole.wording, whole=whole)).frame.set_index(_KEYS)["value"]

    table = values(whole)
    total = table.frame.set_index(_KEYS)["value"]
    parts = pd.concat({label: part(label) for label in [*orders, *unknown]}, axis=1)
    parts = _with_zeros(parts.reindex(total.index) if totals else parts).fillna(dict.fromkeys(unknown, 0))
    total = total if totals else parts.sum(axis=1, skipna=False).dropna()
    frame = _joined(parts, orders, total, layout.name).assign(value=total, unknown=parts[unknown].sum(axis=1))
    places = table.frame[["location", "code"]].drop_duplicates()
    frame = places.merge(frame.dropna(subset="value").sort_index().reset_index())
    notes.add(
        f"Birth orders: {listing(orders)}. Their total is {listing(totals) if any(totals) else 'their sum'}."
    )
    return replace(table, frame=frame, step=step)
