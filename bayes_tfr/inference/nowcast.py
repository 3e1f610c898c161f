"""Births by month as evidence on a forecast's paths."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from bayes_tfr.data.monthly import month_name
from bayes_tfr.data.text import chance
from bayes_tfr.draws import Output, as_rows
from bayes_tfr.errors import InputError, warn
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.models.nowcast.data import Months
from bayes_tfr.models.nowcast.model import Evidence, Joint, MonthlyBirths
from bayes_tfr.summaries import summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SCALES = 50
"""So many draws of the monthly model's parameters are shared among the paths."""
_TAILS, _SIZES = 4, 100
_SURPRISING = 0.005
_LEVEL = (
    "Births tell how the TFR has changed, so any error in its past level stays in the nowcast. If that level is exact, "
    "give --data-error none."
)


@dataclass(frozen=True, eq=False, repr=False)
class Nowcast(Output):
    """What the births did to one location's forecast. It is ``forecast.evidence[location, "nowcast"]``.

    Attributes
    ----------
    table
        By ``year``: the ``months`` and ``births`` that were seen, the summary of the TFR, its median ``without`` the
        months, and the ``share_below`` the new median of the paths without them.
    parameters
        The summaries of the forecast's own parameters given the months, and of the monthly model's.
    """

    location: str
    births: pd.DataFrame
    table: pd.DataFrame
    parameters: pd.DataFrame

    @property
    def caption(self) -> str:
        last = self.births.iloc[-1]
        years = "; ".join(
            "{}: {:.2f} (80% {:.2f}-{:.2f}, 95% {:.2f}-{:.2f})".format(
                year, *row[["q50", "q10", "q90", "q2.5", "q97.5"]]
            )
            for year, row in self.table.iterrows()
        )
        row = self.table.iloc[-1]
        return (
            f"Nowcast of the TFR from the births through {month_name(last['year'], last['month'])}. {years}. Without "
            f"them the median for {row.name} was {row['without']:.2f}, and {chance(row['share_below'])} of the "
            "paths lay below the new one."
        )

    def counted(self) -> pd.Series:
        late = self.births["year"][self.births["provisional"]]
        return self.table["births"].where((self.table["months"] == 12) & ~self.table.index.isin(late))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The births per day in each month, against the earlier years."""
        from bayes_tfr.output.month_plots import plot_months

        return plot_months(self, ax)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"nowcast": self.table, "nowcast_parameters": self.parameters}

    def highlights(self) -> dict[str, pd.DataFrame]:
        return {"The TFR, given the births so far": self.table}

    def figures(self) -> dict[str, "Figure"]:
        from bayes_tfr.output.style import figure_of

        return {"nowcast": figure_of(self.plot)}


def shifts(
    logs: np.ndarray, covariance: np.ndarray, evidence: list[Evidence], rng: np.random.Generator
) -> np.ndarray:
    """An ensemble Kalman update: anything that goes with the paths moves by these times its covariance with `logs`.

    No path is dropped or repeated, however surprising the births. Each takes one of the `evidence`, with an error
    of its own, which keeps the spread right. The gain is that for a prior with Student's tails, so that births
    far from what the model expected are believed, and not pulled back.
    """
    pulls = np.empty_like(logs)
    sizes = _TAILS / special.chdtri(_TAILS, (np.arange(_SIZES) + 0.5) / _SIZES)
    for rows, (weights, seen) in zip(
        np.array_split(rng.permutation(len(logs)), len(evidence)), evidence, strict=True
    ):
        spread = sizes[:, None, None] * (weights @ covariance @ weights.T) + np.eye(len(seen))
        inverses, surprise = np.linalg.inv(spread), seen - weights @ logs.mean(axis=0)
        chances = special.softmax(-(surprise @ inverses @ surprise + np.linalg.slogdet(spread)[1]) / 2)
        gain = np.tensordot(chances * sizes, inverses, 1) @ weights
        pulls[rows] = (seen + rng.standard_normal((len(rows), len(seen))) - logs[rows] @ weights.T) @ gain
    return pulls


def _parameters(forecast: PeriodForecast, logs: np.ndarray, pulls: np.ndarray) -> dict[str, np.ndarray]:
    """The fit's single parameters, moved in their normal scores, so that they keep their range."""
    fit = forecast.fit
    if fit is None or fit.method != "bayes":
        return {}
    moved, values = {}, fit.values(len(logs))
    for name in fit.space.singles:
        scores = special.ndtri((values[name].argsort().argsort() + 0.5) / len(logs))
        scores += pulls @ ((logs - logs.mean(axis=0)).T @ scores) / len(logs)
        moved[name] = np.quantile(values[name], special.ndtr(scores))
    return moved


def _update(
    one: PeriodForecast,
    births: pd.DataFrame,
    mothers: pd.Series | None,
    model: MonthlyBirths,
    rng: np.random.Generator,
) -> tuple[np.ndarray, Nowcast]:
    """One location's paths after the `births`, with their past before them; and the account of it."""
    data, past = Months.of(births, one.origin, mothers), as_rows(one.past).copy()
    past[:, -1] = as_rows(one.start)
    paths, years = np.c_[past, as_rows(one.draws)], np.r_[one.past["year"], one.draws["year"]]
    usable = np.isin(years, data.years) & np.isfinite(paths).all(axis=0) & (np.median(paths, axis=0) > 0)
    every = np.log(np.maximum(paths, 1e-3))
    logs, at = every[:, usable], years[usable] - data.years[0]
    tfr = one.history.where(one.history > 0).reindex(data.years).to_numpy()
    free = logs - logs.mean(axis=0)
    if one.has_errors:  # births cannot tell these from the ratio's drift, so each path keeps its own past
        tfr = pd.Series(np.median(past, axis=0), one.past["year"].values).reindex(data.years).to_numpy()
        is_past, middle = years[usable] <= one.origin, np.median(logs, axis=0)
        errors, start = free[:, is_past], (logs - middle)[:, is_past][:, -1:]
        logs[:, is_past] = middle[is_past] + start
        free = free - errors @ np.linalg.lstsq(errors, free)[0]
    scales = model.posterior(joint := Joint(data), tfr, _SCALES, rng)
    evidence = [joint.evidence({n: x[i] for n, x in scales.items()}, tfr, at) for i in range(_SCALES)]
    pulls = shifts(logs, free.T @ free / len(free), evidence, rng)
    slopes = free.T @ np.nan_to_num(every - every.mean(axis=0)) / len(free)
    moved = np.where(np.ptp(paths, axis=0) > 0, paths * np.exp(pulls @ slopes), paths)

    seen = births[births["year"] > one.origin].assign(months=lambda rows: np.where(rows["month"] > 0, 1, 12))
    table = seen.groupby("year")[["months", "births"]].sum()
    new = np.searchsorted(years, table.index)
    low, high = one.fit.block.limits if one.fit else (0, np.inf)
    for year, value in zip(table.index, np.median(moved[:, new], axis=0), strict=True):
        if not low < value < high:
            raise InputError(
                f"The births put the TFR of {year} at {value:.2f}, outside the model's bounds, {low:g} and {high:.4g}. "
                "Move that bound, or check the births."
            )
    moved[:, new[-1] + 1 :] = np.clip(moved[:, new[-1] + 1 :], low, high)
    table = table.assign(**summarise(moved[:, new]), without=np.median(paths[:, new], axis=0))
    table["share_below"] = (paths[:, new] < table["q50"].to_numpy()).mean(axis=0)
    drawn = _parameters(one, free, pulls) | {f"nowcast.{name}": own for name, own in scales.items()}
    parameters = pd.concat(
        {name: pd.DataFrame(summarise(own)) for name, own in drawn.items()}, names=["parameter"]
    )
    return moved, Nowcast(one.location, births, table, parameters.droplevel(1))


def by_births(
    forecast: PeriodForecast,
    location: str,
    births: pd.DataFrame,
    mothers: pd.Series | None,
    model: MonthlyBirths,
    rng: np.random.Generator,
) -> tuple[np.ndarray, PeriodForecast]:
    """One `location`'s paths as its `cleaned` births update them, and the `forecast` with the account of that.

    The paths are by chain, draw and year, and begin with their past.
    """
    moved, account = _update(forecast._at(location), births, mothers, model, rng)
    notes, prefix = [account.caption], f"{location}: " if "location" in forecast.draws.dims else ""
    if forecast.has_errors:
        notes.append(_LEVEL)
    for year, share in account.table["share_below"].items():
        if not _SURPRISING < share < 1 - _SURPRISING:
            doubt = (
                f"{prefix}The births of {year} are far {'below' if share < 0.5 else 'above'} what the model expected, "
                "so the later years are extrapolated. Check the births, or add the TFR of that year to the data."
            )
            warn(doubt)
            notes.append(f"Warning: {doubt}")
            break
    notes[0] = prefix + notes[0]
    result = replace(forecast, notes=[*forecast.notes, *notes], outputs={})
    return moved.reshape(*forecast.draws.shape[:2], -1), result.with_evidence("nowcast", account, location)
