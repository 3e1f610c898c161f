"""The step that starts a forecast from today, with the births since its origin."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayes_tfr.ages.births import births_of
from bayes_tfr.ages.rates import rates_for
from bayes_tfr.ages.tables import every_year, widths_of
from bayes_tfr.ages.women import check_women, read_people, rows_of, single_years
from bayes_tfr.aliases import Input
from bayes_tfr.data.about import about
from bayes_tfr.data.files.month_labels import UNKNOWN
from bayes_tfr.data.matching import find_locations
from bayes_tfr.data.monthly import cleaned, month_name, read_births
from bayes_tfr.data.text import listing
from bayes_tfr.errors import DataError, InputError, warn
from bayes_tfr.inference.nowcast import by_births
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.models.nowcast.data import WINDOW
from bayes_tfr.models.nowcast.model import MonthlyBirths
from bayes_tfr.models.requests import whole_number
from bayes_tfr.models.seeds import stream
from bayes_tfr.models.timing.peers import level, peers
from bayes_tfr.steps.base import Outline, Place, Step, give_up, run_steps

_UNLIKE, _UNLIKE_AN_ESTIMATE, _OTHER_SIZE = 0.02, 0.05, 1.2


class _NoMonths(DataError):
    """Nothing is wrong with the births, but they say nothing of this forecast."""


class _Given(NamedTuple):
    births: pd.DataFrame | None
    mothers: pd.Series | None
    notes: list[str]


@dataclass
class BirthsSoFar(Step):
    """Update the paths by the births since the origin, as `nowcast` does.

    With `months`, only so many after the origin are used, as a backtest needs. If they are `required`, a
    location without them fails, and does not keep its plain forecast.
    """

    births: Input
    women: Input = None
    provisional: int = 0
    model: MonthlyBirths | None = None
    rates: Input = None
    months: int | None = None
    required: bool = False

    whole = True

    @property
    def name(self) -> str:
        return "nowcast"

    def check(self, outline: Outline) -> None:
        if late := [name for name in ("given", "regions", "nowcast") if name in outline.done]:
            raise InputError(f"The births so far must come once, and before the step '{late[0]}'.")
        whole_number("--provisional", self.provisional, 0, 24)
        whole_number("--months", 1 if self.months is None else self.months, 1, 1200)
        table, places, self._given = read_births(self.births), outline.shown, {}
        self.women = None if self.women is None else read_people(self.women, "women")
        known = table["location"].unique()
        if len(places) > 1 and list(known) == [""]:
            raise DataError(
                f"{table.attrs['source']} names no location, and there are several. Add a column."
            )
        found = find_locations(places, known)
        if len(known) == len(places) == 1 and not (known[0] and _is_named(*places.values())):
            found = dict.fromkeys(places, known[0])
            if known[0]:
                warn(f"The series names no location, so the births of {known[0]} are taken as its own.")
        lacking = dict[str, DataError]()
        for name, place in places.items():
            try:
                if name not in found:
                    raise _NoMonths(
                        f"{table.attrs['source']} has no births for {name}. It has {listing(known, 5)}."
                    )
                self._given[name] = self._prepare(table[table["location"] == found[name]], name, place)
            except _NoMonths as error:
                lacking[name], self._given[name] = (
                    error,
                    _Given(None, None, [f"There is no nowcast. {error}"]),
                )
            except InputError as error:
                outline.refused[name] = error
        if self.required:
            outline.refused |= lacking
        elif len(lacking) == len(places):
            raise DataError(str(next(iter(lacking.values()))))
        elif lacking:
            warn(f"{listing(lacking)} keep the plain forecast, for lack of births after the origin.")

    def _prepare(self, rows: pd.DataFrame, name: str, place: Place) -> _Given:
        who, origin = f"The births{f' of {name}' if name else ''} in {rows.attrs['source']}", place.origin
        if place.step > 1 or (np.diff(place.data["year"]) > 1).any():
            raise InputError(
                "Births are tied to the TFR year by year, and these data step by five. Give a yearly TFR."
            )
        month = 12 * (rows["year"] - origin - 1) + rows["month"].where(rows["month"].between(1, 12), 12)
        kept = rows[(rows["year"] > origin - WINDOW) & (month <= (self.months or np.inf))]
        if not (kept["year"] > origin).any():
            raise _NoMonths(
                f"{who} have nothing after the origin, {origin}. Add later ones, or give an earlier --origin."
            )
        dated = month[kept.index].where(kept["month"] != UNKNOWN)
        kept = kept.assign(provisional=kept["provisional"] | (dated > dated.max() - self.provisional))
        rows, notes = cleaned(kept[kept["year"] <= place.years[-1]], who)
        if kept["year"].max() > place.years[-1]:
            notes.append(f"{who} after {place.years[-1]}, the forecast's last year, are not used.")
        if not (rows["year"] > origin).any():
            raise _NoMonths(" ".join([f"{who} have nothing usable after the origin, {origin}.", *notes]))
        tfr = place.data.get("reported", place.data["tfr"]).to_series().loc[lambda own: own > 0]
        mothers = None if self.women is None else self._mothers(name, place, tfr, int(rows["year"].max()))
        rows = rows if mothers is None else rows[rows["year"] >= mothers.index[0]]
        if not rows["year"].isin(tfr.index).any():
            first = rows.iloc[0]
            raise DataError(
                f"{who} begin in {month_name(first['year'], first['month'])}, and no year of them has a known TFR, so "
                f"nothing ties them to it. Add the births of {tfr.index[-1]}, and better of some years before."
            )
        notes += _mismatch(rows, tfr, mothers, who, is_exact=about(place.data).errors == "none")
        for note in notes:
            if note.startswith("Warning: "):
                warn(note.removeprefix("Warning: "))
        return _Given(rows, mothers, notes)

    def _mothers(self, name: str, place: Place, tfr: pd.Series, until: int) -> pd.Series:
        """The births by year that the women would have at a TFR of 1."""
        women = single_years(check_women(rows_of(self.women, name, "women"), name, place.origin, until))
        women = women.loc[place.origin - WINDOW + 1 : until + 1]
        try:
            table = rates_for(place.data, self.rates)
        except DataError:  # the ages of countries with a like TFR will do
            usual = peers(place.origin)
            return women.reindex(columns=usual.ages, fill_value=0) @ np.exp(usual.shape[level(tfr.iloc[-1])])
        shares = every_year(table.div(table @ widths_of(table), axis=0), until + 1)
        return births_of(shares.reindex(women.index).bfill(), women)

    def only(self, locations: Collection[str]) -> Self:
        step = replace(self, births=None, women=None, rates=None)
        step._given = {name: self._given[name] for name in locations if name in self._given}
        return step

    def __call__(self, forecast: PeriodForecast, rng: np.random.Generator) -> PeriodForecast:
        if any(own.births is not None for own in self._given.values()):  # else the paths stay the fit's own
            extras = {name: own.copy() if name == "start" else own for name, own in forecast.extras.items()}
            forecast = replace(forecast, draws=forecast.draws.copy(), extras=extras)
        for name, (births, mothers, notes) in self._given.items():
            forecast = replace(forecast, notes=[*forecast.notes, *notes])
            if births is not None:
                own = stream(forecast.seed, forecast.data, f"nowcast {name}")
                moved, forecast = by_births(
                    forecast, name, births, mothers, self.model or MonthlyBirths(), own
                )
                where = {"location": name} if "location" in forecast.draws.dims else {}
                size = forecast.draws.sizes["year"]
                forecast.draws.loc[where] = moved[..., -size:]  # in the one copy that all locations share
                if "start" in forecast.extras:
                    forecast.extras["start"].loc[where] = moved[..., -size - 1]
        return forecast


def _is_named(place: Place) -> bool:
    return about(place.data).named and bool(about(place.data).location)


def _mismatch(
    rows: pd.DataFrame, tfr: pd.Series, mothers: pd.Series | None, who: str, *, is_exact: bool
) -> list[str]:
    """Whether the births are another population's: of another size than the women's, or moving apart from the TFR."""
    years = rows.groupby("year").agg(births=("births", "sum"), months=("month", "sum"))
    ratios = (years["births"][years["months"].isin([0, 78])] / tfr).dropna()
    if (
        mothers is not None
        and len(ratios)
        and not 1 / _OTHER_SIZE < (size := (ratios / mothers).median()) < _OTHER_SIZE
    ):
        raise DataError(
            f"{who} are {size:.3g} times those that the women and the TFR give. Give both for the same population, "
            "and in persons."
        )
    if ratios.empty:
        return [
            f"Warning: {who} cover no whole year that has a TFR, so the tie to it is loose. Add earlier months."
        ]
    steps = np.log(ratios).diff().dropna()
    bends = steps.diff().abs().median() if len(steps) > 1 else steps.abs().max() / 3
    if bends > (_UNLIKE if is_exact else _UNLIKE_AN_ESTIMATE) + 2 / np.sqrt(years["births"].max()):
        return [
            f"Warning: {who} do not move with its TFR in {ratios.index[0]}-{ratios.index[-1]}: their ratio jumps by "
            f"about {steps.abs().median():.0%} a year. Check that they are this population's."
        ]
    return []


def nowcast(
    forecast: PeriodForecast,
    births: Input,
    *,
    women: Input = None,
    provisional: int = 0,
    model: MonthlyBirths | None = None,
) -> PeriodForecast:
    """Start a forecast from today: update its whole paths by the births since its origin.

    Parameters
    ----------
    forecast
        Of the yearly TFR, from any source of paths.
    births
        By month or by year, as `read_births` reads them. They must overlap a year with a known TFR, and five or more
        such years are better.
    women
        Women by year and age, as for `forecast_births`. They give the ratio of the TFR to the births.
    provisional
        So many of the last months still lack late registrations.
    model
        `MonthlyBirths` with priors of your own.

    Returns
    -------
    PeriodForecast
        Its notes give the years' TFRs, and ``evidence[location, "nowcast"]`` has their table and a chart.
    """
    if not isinstance(forecast, PeriodForecast):
        raise InputError(
            "A nowcast starts from a forecast of the period TFR. Pass the result of fit.forecast()."
        )
    step, outline = BirthsSoFar(births, women, provisional, model), Outline.of(forecast)
    step.check(outline)
    if outline.refused:
        raise give_up(outline.refused)
    return run_steps(forecast, [step])
