"""What is known of one location's birth orders at a forecast's origin, and which cohorts that lets one follow."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Input
from bayes_tfr.data import identify, read_orders
from bayes_tfr.data.about import About, about
from bayes_tfr.data.cohorts import COLUMNS
from bayes_tfr.data.matching import find_locations
from bayes_tfr.data.orders import NOT_BIRTHS, order_columns
from bayes_tfr.data.text import listing, spans
from bayes_tfr.errors import DataError
from bayes_tfr.models.cohort_base import name_cohorts
from bayes_tfr.models.rates import LONGEST_GAP, rate_surface
from bayes_tfr.theory import lexis
from bayes_tfr.theory.parity import TREND_YEARS

LATEST_START = 16
"""Women are taken to be childless before this age at most."""
_NEGLIGIBLE, _MOST = 0.002, 0.7
_OTHER_LEVEL, _ENOUGH_YEARS = 0.05, 20


@dataclass(frozen=True)
class OrderHistory:
    """The ``rates`` by ``order``, ``year`` and ``age``, with gaps filled, through the last year that has orders.

    ``cohorts`` are those whose orders are known from their first age, and ``covered`` the years that have orders.
    """

    rates: xr.DataArray
    cohorts: np.ndarray
    covered: np.ndarray
    cautions: list[str]

    def too_few_years(self, cohorts: np.ndarray) -> str:
        """Why these cohorts cannot be followed."""
        needed = np.arange(cohorts.min() + self.rates["age"].values[0], self.covered[-1])
        return (
            f"The birth orders cover {spans(self.covered)}, too few years to follow {name_cohorts(cohorts)} from the "
            f"first age. Add the orders of {spans(np.setdiff1d(needed, self.covered)) or 'all ages'}"
            + (f", or choose among {name_cohorts(self.cohorts)}." if len(self.cohorts) else ".")
        )

    def followed(self, cohorts: np.ndarray) -> np.ndarray:
        """Those of the `cohorts` that can be followed. There must be one."""
        if not len(found := np.intersect1d(cohorts, self.cohorts)):
            raise DataError(self.too_few_years(cohorts))
        return found


def as_orders(source: Input) -> pd.DataFrame:
    """The table of `read_orders`, which `source` may already be."""
    is_read = isinstance(source, pd.DataFrame) and {*COLUMNS, "1", "2", "3"} <= set(source.columns)
    return source if is_read else read_orders(source)


def _own_rows(table: pd.DataFrame, facts: About) -> pd.DataFrame:
    """The rows of the forecast's location. A lone location will do, unless the two are different countries."""
    names = table["location"].unique()
    if found := find_locations([facts.location], names):
        return table[table["location"] == found[facts.location]]
    if len(names) > 1 or (facts.named and identify(facts.location) and identify(names[0])):
        raise DataError(
            f"The birth orders are for {listing(names)}, and not for '{facts.location}'. Add rows for it."
        )
    return table


def _other_level(rates: pd.DataFrame, data: xr.Dataset) -> list[str]:
    theirs = rate_surface(data).to_pandas().reindex_like(rates)
    total = theirs.where(rates.notna()).sum(axis=1)
    miss = ((rates - theirs).sum(axis=1) / total[total > 0.1]).abs()
    if not (years := miss.index[miss > _OTHER_LEVEL]).size:
        return []
    return [
        f"The birth orders differ from the forecast's own rates by up to {miss.max():.0%} in {spans(years)}. Only "
        "their shares were used. Check that both are of the same population."
    ]


def order_history(table: pd.DataFrame, data: xr.Dataset) -> OrderHistory:
    """The orders in a table of `read_orders`, for one location's cohort `data`. Years after the origin are not used."""
    facts, ages = about(data), data["age"].values
    if facts.quantity == "proportion":
        raise DataError(NOT_BIRTHS.format("The forecast"))
    rows, names = _own_rows(table, facts), order_columns(table)
    if (first_age := max(ages[0], rows["age"].min())) > LATEST_START:
        raise DataError(
            f"Birth orders count a woman's children from her first, and these rates begin at age {first_age}. Give "
            "them from age 15, and leave out --from-age."
        )
    rows = rows.assign(year=rows["cohort"] + rows["age"]).dropna(subset=names)
    rows = rows[rows["year"] <= facts.origin]
    years = np.arange(np.min(rows["year"].to_numpy(), initial=facts.origin), facts.origin + 1)
    surfaces = [
        rows.pivot(index="year", columns="age", values=name).reindex(index=years, columns=ages)
        for name in ["rate", *names]
    ]
    total, *orders = (surface.to_numpy(float) for surface in surfaces)
    seen, usual = ~np.isnan(total), lexis.fill_gaps(total).mean(axis=0)
    covered = years[seen @ usual > _MOST * usual.sum()]
    if len(covered) < TREND_YEARS:
        raise DataError(
            f"Up to {facts.origin}, the birth orders cover {spans(covered) or 'no year'}, and their trend needs "
            f"{TREND_YEARS} years. Add earlier years, or give a later --origin."
        )
    if facts.origin - (last := covered[-1]) > LONGEST_GAP:
        raise DataError(
            f"The birth orders end in {last}, and all births run to {facts.origin}. Add the orders of "
            f"{last + 1}-{facts.origin}, or give --origin {last}."
        )

    end = last - years[0] + 1
    gaps, cohorts = lexis.gap_lengths(total[:end]), data["cohort"].values
    is_known = seen[:end] | ((gaps > 0) & (gaps <= LONGEST_GAP))
    at = np.add.outer(cohorts, ages) - years[0]
    lacking = (at < 0) | ((at < end) & ~is_known[at.clip(0, end - 1), np.arange(len(ages))])
    cautions = _other_level(surfaces[0], data)
    if (filled := years[:end][(is_known & ~seen[:end]) @ usual > _NEGLIGIBLE * usual.sum()]).size:
        cautions.append(
            f"Birth orders are missing in {spans(filled)}, and were taken from the years around. Add them if you can."
        )
    start = covered[np.diff(covered, prepend=0) > LONGEST_GAP + 1][-1]
    if last - start < _ENOUGH_YEARS:
        cautions.append(
            f"The birth orders of {start}-{last} show women's children only to about age {last - start + 15}. Older "
            "women's were estimated, so the intervals may be too narrow. Add earlier years if you can."
        )
    if last < facts.origin:
        cautions.append(
            f"The birth orders end in {last}, so those of {spans(years[end:])} are forecast too. Add them if you can."
        )
    rates = np.stack([lexis.fill_gaps(order[:end]) for order in orders])
    labelled = xr.DataArray(rates, {"order": names, "year": years[:end], "age": ages})
    return OrderHistory(labelled, cohorts[lacking @ usual <= _NEGLIGIBLE * usual.sum()], covered, cautions)
