"""A cohort forecast shared among birth orders, and the shares of women by number of children."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.ages.order_history import OrderHistory, as_orders, order_history
from bayes_tfr.aliases import Input, Setting
from bayes_tfr.data.text import spans
from bayes_tfr.draws import Draws, as_rows, by_chain
from bayes_tfr.errors import InputError, warn
from bayes_tfr.inference.cohort_forecast import CohortForecast
from bayes_tfr.models.cohort_base import name_cohorts
from bayes_tfr.models.seeds import Seed, check_seed, stream
from bayes_tfr.summaries import QUANTILES, summary_table
from bayes_tfr.theory import parity

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CHILDREN = {"0": "no child", "1": "one child", "2": "two children", "3+": "three or more children"}
_TOO_MANY = 0.005


@dataclass(frozen=True, eq=False, repr=False)
class OrderForecast(Draws):
    """Births by order, on the paths of a cohort `forecast`. `probability` and `summary` are those of `draws`.

    On every path the orders add up to the forecast's total. The first never passes 1, and none passes the order before
    it. The open last order can, but only if it does in the data, or once every woman has had a birth of each order.
    """

    forecast: CohortForecast
    history: OrderHistory
    cohorts: np.ndarray
    seed: int

    @cached_property
    def _passes(self) -> np.ndarray:
        """By order and cohort: whether the data have clearly more such births than of the order before, or than 1."""
        rates = self.history.rates
        so_far = (
            rates.groupby((rates["year"] - rates["age"]).rename("cohort")).sum().reindex(cohort=self.cohorts)
        )
        return np.diff(so_far.transpose("order", "cohort").values, axis=0, prepend=1) > _TOO_MANY

    def _by_age(self) -> Iterator[np.ndarray]:
        """The births through each age in turn, shaped (order, cohort, path)."""
        totals = as_rows(self.forecast.draws).T[:, np.isin(self.forecast.draws["cohort"], self.cohorts)]
        ages, past, years = (
            self.forecast.draws["age"].values,
            self.history.rates.values,
            self.history.rates["year"].values,
        )
        horizon = max(self.cohorts[-1] + ages[-1] - years[-1], 1)
        hazards = parity.future_hazards(past, horizon)
        errors = parity.hazard_errors(
            len(past), horizon, totals.shape[2], stream(self.seed, self.forecast.data, "orders")
        )
        is_high = self._passes[-1].any() or past[-1, -1].sum() > past[-2, -1].sum()
        births = np.zeros((len(past), *totals.shape[1:]))
        for at, total in enumerate(totals):
            year, age = self.cohorts + ages[at], min(at, past.shape[2] - 1)
            seen = np.searchsorted(year, years[-1], side="right")
            weights, leads = parity.at_risk(births), year[seen:] - years[-1] - 1
            weights[:, :seen] *= 1e-12  # they decide only where no order has a birth
            weights[:, :seen] += past[:, np.maximum(year[:seen] - years[0], 0), age, None]
            weights[:, seen:] *= hazards[:, leads, age, None] * errors[:, leads]
            births = parity.add_births(births, total, weights, len(past) - int(is_high))
            yield births

    def _labelled(self, values: np.ndarray, name: str, **coords: Sequence[str] | np.ndarray) -> xr.DataArray:
        return by_chain(values.T, self.forecast.draws.shape, {"cohort": self.cohorts, **coords}, name)

    @cached_property
    def _final(self) -> np.ndarray:
        return deque(self._by_age(), maxlen=1)[0]

    @cached_property
    def draws(self) -> xr.DataArray:  # type: ignore[override]
        """The share of women at the last age, by ``chain``, ``draw``, ``cohort`` and number of ``children``."""
        return self._labelled(parity.parity_shares(self._final), "share", children=list(CHILDREN))

    def cumulative(self) -> xr.DataArray:
        """The same paths' births through each age, by ``cohort``, ``age`` and ``order``. It is large, and not kept."""
        ages, orders = self.forecast.draws["age"].values, self.history.rates["order"].values
        births = np.empty((len(orders), len(ages), *self._final.shape[1:]))
        for at, so_far in enumerate(self._by_age()):
            births[:, at] = so_far
        return self._labelled(births, "cumulative", age=ages, order=orders)

    def completed(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The summary of the births per woman through the last age, by cohort and order."""
        return summary_table(
            self._labelled(self._final, "births", order=self.history.rates["order"].values), quantiles
        )

    def childless(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The summary of the share without a child at the last age, by cohort."""
        return summary_table(self.draws.sel(children="0", drop=True), quantiles)

    def _point(self, **point: Setting) -> dict[str, Setting]:
        return super()._point(
            **{dim: str(value) if dim == "children" else value for dim, value in point.items()}
        )

    @property
    def location(self) -> str:  # type: ignore[override]
        return self.forecast.location

    @property
    def last_age(self) -> int:
        """The age through which children are counted."""
        return int(self.forecast.draws["age"].values[-1])

    @property
    def cautions(self) -> list[str]:
        """What is doubtful or lacking in the orders."""
        cautions = list(self.history.cautions)
        if len(left_out := np.setdiff1d(self.forecast.draws["cohort"], self.cohorts)):
            cautions.append(self.history.too_few_years(left_out))
        if len(impossible := self.cohorts[self._passes[:-1].any(axis=0)]):
            cautions.append(
                f"The data give {name_cohorts(impossible)} more first births than women, or more births of an order "
                "than of the one before. The excess was moved to other orders. Check for migration, or for orders "
                "that are counted within a marriage."
            )
        return cautions

    @property
    def notes(self) -> list[str]:  # type: ignore[override]
        years = spans(self.history.covered)
        lead = (
            f"Each path's births are shared among orders by their recent hazards, from the data of {years}."
        )
        return [lead, *(f"Warning: {caution}" for caution in self.cautions)]

    @property
    def caption(self) -> str:
        where = f"{self.location}: " if self.location else ""
        return f"{where}Shares of women by their number of children through age {self.last_age}. {' '.join(self.notes)}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Childlessness by cohort."""
        from bayes_tfr.output.order_plots import plot_childless

        return plot_childless(self, ax)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"parity": self.summary(), "by_order": self.completed()}

    def figures(self) -> dict[str, "Figure"]:
        from bayes_tfr.output.order_plots import parity_figure

        return {"childlessness": parity_figure(self)}

    def highlights(self) -> dict[str, pd.DataFrame]:
        return {
            f"Share of women with {words}, through age {self.last_age}": summary_table(
                self.draws.sel(children=count, drop=True)
            )
            for count, words in CHILDREN.items()
        }


def split_by_order(forecast: CohortForecast, history: OrderHistory, seed: int) -> OrderForecast:
    """`forecast_by_order`, from orders that are already checked."""
    return OrderForecast(forecast, history, history.followed(forecast.draws["cohort"].values), seed)


def forecast_by_order(
    forecast: CohortForecast, source: Input, *, seed: Seed = None, random_seed: Seed = None
) -> OrderForecast:
    """Share each path of a cohort forecast among birth orders. Nothing more is fitted.

    Parameters
    ----------
    forecast
        Of one location's fertility, by any cohort model and either method.
    source
        A table from `read_orders`, or anything that it reads. Years after the forecast's origin are not used.
        Cohorts whose orders are not known from their first age are left out, with a warning.
    seed, random_seed
        By default the forecast's own, so that the same call gives the same paths.
    """
    if not isinstance(forecast, CohortForecast):
        raise InputError(
            f"A forecast by birth order starts from a forecast of cohorts, not a {type(forecast).__name__}. Pass the "
            "result of fit.forecast() of a cohort model, such as Surface."
        )
    forecast._one_location("A forecast by birth order")
    history = order_history(as_orders(source), forecast.data)
    by_order = split_by_order(forecast, history, check_seed(seed, random_seed, default=forecast.seed))
    for caution in by_order.cautions:
        warn(caution)
    return by_order
