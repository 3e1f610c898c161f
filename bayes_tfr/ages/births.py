"""Paths of births, from paths of rates by age and a projection of women."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.ages.forecast import forecast_by_age
from bayes_tfr.ages.result import AgeForecast
from bayes_tfr.ages.tables import each_age, to_single_ages
from bayes_tfr.ages.women import check_women, read_people, rows_of, single_years
from bayes_tfr.aliases import Input
from bayes_tfr.data.ages import FERTILE_AGES
from bayes_tfr.draws import Draws
from bayes_tfr.errors import DataError
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.models.requests import MAX_HORIZON, whole_number
from bayes_tfr.summaries import QUANTILES, summary_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

USUAL_GIRLS, HALF_LIFE = 0.488, 30
"""The share of girls among births. Projections let child mortality and migration fade, so the women that a birth
becomes are taken to approach it, and to close half of the gap in so many years."""
_FEWEST_GIRLS, _MOST_GIRLS = 0.2, 2.0  # for each birth; births summed over five years give about 0.1
_GAP_HALF_LIFE = 10
_COHORTS = 5  # the last ones born, whose sizes show what becomes of a birth


@dataclass(frozen=True, eq=False, repr=False)
class BirthsForecast(Draws):
    """Paths of births. `forecast_births` makes them.

    Attributes
    ----------
    forecast
        The forecast of the TFR, whose paths these follow.
    draws
        Births by ``chain``, ``draw`` and ``year``.
    history
        The births that the observed rates and the women give.
    mothers
        Each path's women of childbearing age, over those of the file.
    part_of
        In a run, the sum over locations that these births enter.
    """

    forecast: PeriodForecast
    draws: xr.DataArray
    history: pd.Series
    mothers: xr.DataArray
    notes: list[str]
    part_of: str | None = None
    _projection: tuple[Input, Input] = (None, None)

    _DIGITS = 0

    @property
    def location(self) -> str:  # type: ignore[override]
        return self.forecast.location

    @property
    def caption(self) -> str:
        return " ".join(self.notes)

    def sums(self, years: int = 5, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The births in each whole period of `years`, and from the first year up to each, summed on every path."""
        return sums_over_years(self.draws, years, quantiles)

    def following(self, by_age: AgeForecast) -> "BirthsForecast":
        """The births that other rates give, in the same projection of women."""
        return forecast_births(by_age, self._projection[0], assumed_births=self._projection[1])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """A fan chart of the births."""
        what = "births" if self.forecast.scenario is None else "births, a scenario"
        ax = self._fan(ax, self.history, "Births", what, "From the observed rates")
        if (rates := self.forecast.later_rates) is not None:
            from bayes_tfr.output.style import LEGEND_POINTS, mark_later

            women = rows_of(self._projection[0], self.location, "women")
            years = self.draws["year"].values
            mark_later(
                ax, births_of(rates, single_years(check_women(women, self.location, years[0], years[-1])))
            )
            ax.legend(frameon=False, fontsize=LEGEND_POINTS)
        ax.set_ylim(bottom=0)
        ax.yaxis.set_major_formatter("{x:,.0f}")
        return ax

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"births": self.summary(), "births_sums": self.sums()}

    def highlights(self) -> dict[str, pd.DataFrame]:
        return {"Births": self.summary()}

    def figures(self) -> dict[str, "Figure"]:
        from bayes_tfr.output.style import figure_of

        return {"births": figure_of(self.plot)}

    def summands(self) -> list[tuple[str, xr.DataArray]]:
        return [(self.part_of, self.draws)] if self.part_of else []


def sums_over_years(
    births: xr.DataArray, years: int = 5, quantiles: Sequence[float] = QUANTILES
) -> pd.DataFrame:
    """By ``kind`` (``"running"`` or such as ``"5-year"``), ``first`` and ``last`` year."""
    years = whole_number("years", years, 1, MAX_HORIZON)
    running, first = births.copy(data=births.values.cumsum(axis=-1)), int(births["year"][0])
    ends = running.isel(year=slice(years - 1, None, years))
    tables = [summary_table(running, quantiles).assign(kind="running", first=first)]
    if ends.size:
        periods = summary_table(ends.copy(data=np.diff(ends.values, axis=-1, prepend=0)), quantiles)
        tables.append(periods.assign(kind=f"{years}-year", first=periods.index - years + 1))
    return pd.concat(tables).rename_axis("last").reset_index().set_index(["kind", "first", "last"])


def _by_single_age(rates: np.ndarray, columns: pd.DataFrame, ages: pd.Index) -> np.ndarray:
    """The matrix that turns rates in the groups of `columns` into rates at single `ages`, shaped like `rates`."""
    split = pd.DataFrame(to_single_ages(rates, columns), columns=each_age(columns))
    return split.reindex(columns=ages, fill_value=0.0).to_numpy()


def births_of(rates: pd.DataFrame, women: pd.DataFrame) -> pd.Series:
    """Births in the years that a `rate_table` shares with `women` by single age."""
    years = rates.index.intersection(women.index)
    found = [
        row @ _by_single_age(row, rates, women.columns) @ women.loc[year]
        for year, row in zip(years, rates.loc[years].to_numpy(), strict=True)
    ]
    return pd.Series(found, years, float)


def _assumed(
    women: pd.DataFrame, history: pd.Series, given: pd.Series | None, years: np.ndarray
) -> tuple[pd.Series, str]:
    """The births behind each later cohort of the `women`, and a note on where they come from."""
    age = max(int(women.columns[0]), 15)
    size = women[age].rename(lambda year: year - age)
    if given is not None:
        given = given.reindex(range(given.index.min(), given.index.max() + 1)).interpolate()
        for year in (year for year in years if year + age <= years[-1] and year not in given.index):
            raise DataError(
                f"The assumed births lack {year}. Give them from {years[0]} to {years[-1] - age} at least."
            )
        if (girls := (size / given).median()) < _FEWEST_GIRLS or girls > _MOST_GIRLS:
            raise DataError(
                f"There are {girls:.3g} women aged {age} for each assumed birth. Give both in the same unit, "
                "and births for one year, not the sum of five."
            )
        return given.reindex(years).fillna(size / girls), "as given"
    how = "which are inferred from its size. That can be some percent off after 30 years; --assumed-births states them"
    last = (size / history).dropna().tail(_COHORTS)
    if not last.mean() > 0:
        return (size / USUAL_GIRLS).reindex(years), how
    left = 0.5 ** ((years - np.mean(last.index)) / HALF_LIFE)
    return size.reindex(years) / (USUAL_GIRLS + (last.mean() - USUAL_GIRLS) * left), how


def forecast_births(
    forecast: PeriodForecast | AgeForecast, women: Input, *, assumed_births: Input = None
) -> BirthsForecast:
    """Turn each path of a forecast into births. Deaths and migration stay as the projection of `women` has them.

    Girls who are born after the origin become mothers, so each such cohort is scaled by the path's births in its
    year, over the births that the projection assumed.

    Parameters
    ----------
    forecast
        A forecast by age; or one of the TFR, which is then spread over the built-in ages.
    women
        Women by year and age, past and projected, as a file or a table: single ages or groups, every year or
        every fifth.
    assumed_births
        The births of that projection by year, as a series or a file. By default they follow from the cohorts' sizes.
    """
    annual = forecast.annual() if isinstance(forecast, PeriodForecast) else forecast
    by_age = annual if isinstance(annual, AgeForecast) else forecast_by_age(annual)
    tfr, years, observed = by_age.forecast, by_age.draws["year"].values, by_age.observed
    if len(years) > 1 and years[1] - years[0] > 1:
        raise DataError(
            "Births are counted year by year. Spread forecast.annual() over the ages, or give --annual."
        )
    people = read_people(women, "women")
    table = single_years(
        check_women(rows_of(people, tfr.location, "women"), tfr.location, years[0], years[-1])
    )
    history, given, notes = births_of(observed, table), None, list(people.attrs["notes"])
    if isinstance(assumed_births, pd.Series):
        given = assumed_births.dropna()
    elif assumed_births is not None:
        stated = read_people(assumed_births, "births")
        given = rows_of(stated, tfr.location, "births").groupby("year")["value"].sum()
        notes += stated.attrs["notes"]
    assumed, how = _assumed(table, history, given, years)

    rates = by_age.draws.values.reshape(-1, len(years), observed.shape[1])
    births, mothers, ages = np.zeros(rates.shape[:2]), np.ones(rates.shape[:2]), table.columns.to_numpy()
    scale, fertile = np.ones(rates.shape[:2]), (ages >= FERTILE_AGES[0]) & (ages <= FERTILE_AGES[1])
    counted, gap = tfr.counted().dropna(), np.zeros(len(rates))
    for at, year in enumerate(years):
        born = at - ages  # the number of the forecast year in which each age was born
        own = table.loc[year].to_numpy() * np.where(born >= 0, scale[:, np.maximum(born, 0)], 1.0)
        births[:, at] = (
            (rates[:, at] @ _by_single_age(rates[:, at].mean(axis=0), observed, table.columns)) * own
        ).sum(axis=1)
        gap = np.log(counted[year] / births[:, at]) if year in counted else gap * 0.5 ** (1 / _GAP_HALF_LIFE)
        births[:, at] *= np.exp(gap)
        mothers[:, at] = own[:, fertile].sum(axis=1) / table.loc[year, fertile].sum()  # type: ignore[index]
        scale[:, at] = births[:, at] / assumed[year] if assumed[year] > 0 else 1.0
    notes.append(
        "Births hold deaths and migration as the projection of women has them. Each cohort born after "
        f"{tfr.origin} is scaled by the path's births over the projection's, {how}."
    )
    if len(counted):
        notes.append(
            f"The births through {counted.index[-1]} are those that were counted. Their gap to what the rates and the "
            f"women give then halves every {_GAP_HALF_LIFE} years."
        )
    if lost := set(each_age(observed)) - set(ages):
        notes.append(f"The women lack {len(lost)} of the rates' outer ages, whose few births are left out.")
    draws, shares = (tfr.draws.copy(data=x.reshape(tfr.draws.shape)) for x in (births, mothers))
    return BirthsForecast(
        tfr, draws.rename("births"), history, shares.rename("mothers"), notes, None, (people, given)
    )
