"""What changed from one run to the next: the years since, the revisions, and the parts of the median's change."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Record
from bayes_tfr.data import identify
from bayes_tfr.data.about import about
from bayes_tfr.data.matching import find_locations, match_locations, rows_by_place
from bayes_tfr.data.official import VARIANTS
from bayes_tfr.data.reported import yearly
from bayes_tfr.data.text import listing
from bayes_tfr.draws import as_rows
from bayes_tfr.errors import BayesTFRError, InputError, warn
from bayes_tfr.evaluation.refits import PARTS, Basis, Refits, differences, panel_of
from bayes_tfr.evaluation.verdict import joined
from bayes_tfr.inference.period_forecast import PeriodForecast

FAN = ["q2.5", "q10", "q50", "q90", "q97.5"]
SPLIT = [*PARTS, "remainder"]
OFFICIAL = ["official_low", "official_main", "official_high"]
NEGLIGIBLE = 5e-4
_BANDS = ["below 95%", "low in 95%", "inside 80%", "inside 80%", "high in 95%", "above 95%"]
_FEWEST_PATHS = 100
_UNLIKE = 0.05  # few revisions move most of the past by so much


@dataclass
class Published:
    """One location in one run.

    Attributes
    ----------
    fan, history
        The forecast's quantiles, and the TFR as it was reported, by year.
    paths
        Gives some paths, with the years as columns.
    basis, why_not
        What a refit starts from; or else why there is none.
    """

    model: str
    method: str
    fan: pd.DataFrame
    history: pd.Series
    paths: Callable[[], pd.DataFrame]
    basis: Basis | None = None
    why_not: str = ""
    source: str = ""
    code: str | None = None

    @classmethod
    def of(cls, forecast: PeriodForecast, locations: list[str]) -> Self:
        """From one location's forecast, which was made with those of these `locations`."""
        fan, fit = forecast.summary()[FAN], forecast.fit
        paths = pd.DataFrame(as_rows(forecast.draws), columns=fan.index)
        is_refitted = fit is not None and fit.model.kind == "period"
        basis = Basis(fit, forecast.method, int(fan.index[-1]), locations) if fit and is_refitted else None
        facts = forecast.model, forecast.method, fan, forecast.history, lambda: paths
        data = about(forecast.data)
        return cls(*facts, basis, "it has no fit of its own", data.source, data.code)


@dataclass
class Run:
    """A run's locations; any settings, by flag; and what moved its paths after the fit."""

    name: str
    places: dict[str, Published]
    settings: Record | None = None
    steps: list[str] = field(default_factory=list)


def history_in(panel: pd.DataFrame, name: str) -> pd.Series:
    """One location's TFR by year."""
    rows = panel[panel["location"] == name]
    return yearly(rows["year"].to_numpy(), rows["tfr"].to_numpy(float)).rename_axis("year")


@dataclass(repr=False)
class Change:
    """What changed in one location.

    Attributes
    ----------
    split
        By year: the ``old`` and the ``new`` median, their ``change``, and its parts, which add up to it. A part that
        could not be told from the next is NaN.
    official
        Any published variants, by year.
    differences
        The settings, options and priors that differ, each as it was and as it is.
    remainder
        What the remainder is made of.
    """

    location: str
    old: Published
    new: Published
    split: pd.DataFrame
    official: pd.DataFrame
    differences: dict[str, tuple[str, str]]
    remainder: str
    notes: list[str]

    @cached_property
    def since(self) -> pd.DataFrame:
        """The years that the old run forecast and the new one has data for, and where each fell in the old fan."""
        table = self.new.history.rename("observed").to_frame().join(self.old.fan, how="inner")
        paths = self.old.paths() if len(table) else pd.DataFrame()
        below = paths.reindex(columns=table.index).lt(table["observed"]).mean()
        table["percentile"] = 100 * below if len(paths) >= _FEWEST_PATHS else np.nan
        table["band"] = [_BANDS[n] for n in table[FAN].lt(table["observed"], axis=0).sum(axis=1)]
        return table.join(self.official).rename_axis("year")

    @cached_property
    def revisions(self) -> pd.DataFrame:
        """The years up to the old run's last whose values differ, or that only one of the runs has."""
        table = pd.DataFrame({"old": self.old.history, "new": self.new.history}, dtype=float).sort_index()
        table = table[table.index <= self.old.history.index.max()] if len(self.new.history) else table[:0]
        table["change"] = table["new"] - table["old"]
        return table[~(table["change"].abs() < 1e-5)].rename_axis("year")


@dataclass(repr=False)
class Changes:
    """The result of `what_changed`. Index it by a location for that one's `Change`."""

    new: str
    old: str
    places: dict[str, Change]
    notes: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)

    def __getitem__(self, location: str) -> Change:
        return self.places[match_locations(location, self.places)[0]]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Those of ``--out``, by the names of their files."""
        makers: dict[str, Callable[[Change], pd.DataFrame]] = {
            "changes": lambda own: own.split.join(own.official),
            "years_since": lambda own: own.since,
            "revisions": lambda own: own.revisions,
            "overlay": lambda own: pd.concat({"old": own.old.fan, "new": own.new.fan}, names=["run"]),
        }
        return {
            name: pd.concat(
                {key: make(own) for key, own in self.places.items()}, names=["location"]
            ).reset_index()
            for name, make in makers.items()
        }

    def summary(self) -> pd.DataFrame:
        """The split at round years for one location, or in the last year for each of several."""
        rows = {
            name: own.split.loc[round_years(own.split.index)] if len(self.places) == 1 else own.split.tail(1)
            for name, own in self.places.items()
        }
        return pd.concat(rows, names=["location"])

    def __repr__(self) -> str:
        return self.summary().to_string(float_format="{:z.3f}".format, na_rep="-")

    def _repr_html_(self) -> str:
        return self.summary().to_html(float_format="{:z.3f}".format, na_rep="–")


def round_years(years: pd.Index) -> list[int]:
    """The first, the last, and a few round ones between."""
    step = int(np.diff(years).min(initial=5))
    for every in (1, 5, 10, 20, 50, 100, 500):
        if len(kept := [year for year in years if year % every < step or year in years[[0, -1]]]) <= 7:
            break
    return kept


def _pairs(new: Run, old: Run) -> tuple[dict[str, str], list[str]]:
    """The new name of each location that both runs have, by its old one; and warnings."""
    names = find_locations(old.places, new.places)
    only = {
        old.name: [name for name in old.places if name not in names],
        new.name: [name for name in new.places if name not in names.values()],
    }
    if names:
        return names, [f"Only {run} has {listing(own)}: not compared." for run, own in only.items() if own]
    first, last = next(iter(old.places)), next(iter(new.places))
    has = f"{new.name} is of {listing(new.places)}, and {old.name} of {listing(old.places)}."
    if len(old.places) > 1 or len(new.places) > 1 or (identify(first) and identify(last)):
        raise InputError(f"The runs are of different places: {has} Give two runs of the same place.")
    return {first: last}, [f"The runs may be of different places: {has} They are compared as one."]


def _obstacle(old: Published, new: Published) -> str:
    """Why the change cannot be split, if it cannot."""
    if old.basis is None or new.basis is None:
        side, own = ("old", old) if old.basis is None else ("new", new)
        return f"The {side} run cannot be refitted: {own.why_not}."
    if new.basis.fit.origin < old.basis.fit.origin:
        return (
            f"The new run's data end in {new.basis.fit.origin}, before the old one's. If they were given the wrong "
            "way round, name the newer run first."
        )
    if about(old.basis.fit.data).step != about(new.basis.fit.data).step:
        return "One run's data are by year, and the other's by five years."
    return ""


def _yearly(rows: pd.DataFrame | None) -> pd.DataFrame:
    """One location's official variants in every year that they span."""
    if rows is None:
        return pd.DataFrame(index=pd.Index([], int, name="year"))
    years = pd.RangeIndex(rows["year"].min(), rows["year"].max() + 1, name="year")
    table = rows.set_index("year")[list(VARIANTS)].reindex(years)
    return table.interpolate(limit_area="inside").add_prefix("official_")


def _settings(new: Run, old: Run) -> dict[str, tuple[str, str]]:
    """The flags that differ, less those that the fits tell better."""
    if new.settings is None or old.settings is None:
        return {}

    def words(value: object) -> str:
        return ", ".join(map(str, value)) if isinstance(value, list) else str(value or "not set")

    keys = [key for key in old.settings | new.settings if key not in ("model", "method", "set", "data-error")]
    both = {f"--{key}": (words(old.settings.get(key)), words(new.settings.get(key))) for key in keys}
    return {key.replace("--source", "source"): pair for key, pair in both.items() if pair[0] != pair[1]}


def changes_between(
    new: Run,
    old: Run,
    official: pd.DataFrame | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Changes:
    """See `what_changed`."""
    names, notes = _pairs(new, old)
    published = {} if official is None else rows_by_place(official, names.values(), names.values())
    if published and (lacking := [name for name in names.values() if name not in published]):
        notes.append(f"There are no official variants for {listing(lacking)}.")
    for note in notes:
        warn(note)
    fits = {id(own.basis.fit): own.basis.fit for own in new.places.values() if own.basis}
    panels = [panel_of(fit) for fit in fits.values()] or [pd.DataFrame()]
    refits = Refits(names, pd.concat(panels, ignore_index=True))
    refits.panel.attrs = panels[0].attrs
    places = {}
    for done, (old_name, name) in enumerate(names.items()):
        if progress:
            progress(done, len(names))
        first, last = old.places[old_name], new.places[name]
        split = pd.DataFrame({"old": first.fan["q50"], "new": last.fan["q50"]}).dropna().rename_axis("year")
        split["change"] = split["new"] - split["old"]
        parts, said, differing = dict[str, pd.Series](), list[str](), dict[str, tuple[str, str]]()
        reason = "The two forecasts have no year in common." if split.empty else _obstacle(first, last)
        if not reason and first.basis and last.basis:
            try:
                parts, said = refits.split(first.basis, last.basis, old_name)
                differing = differences(first.basis, last.basis)
            except BayesTFRError as error:
                reason = str(error)
        if reason:
            said = [f"The change is not split. {reason}"]
        if (gap := (last.history / first.history - 1).abs().dropna()).size and gap.median() > _UNLIKE:
            said.append(
                f"The two runs' data typically differ by {gap.median():.0%}. Check that they are of the same place."
            )
        for part in PARTS:  # five-year steps may have been made annual
            own = parts.get(part, pd.Series(dtype=float)).dropna()
            split[part] = np.interp(split.index, own.index, own) if len(own) else np.nan
        split["remainder"] = split["change"] - split[list(PARTS)].sum(axis=1)
        made_of = joined([*dict.fromkeys([*new.steps, *old.steps]), "Monte Carlo noise"], 9)
        remainder = "all that could not be split" if reason else made_of
        differing |= _settings(new, old)
        places[name] = Change(
            name, first, last, split, _yearly(published.get(name)), differing, remainder, said
        )
    if progress:
        progress(len(names), len(names))
    for note in dict.fromkeys(note for own in places.values() for note in own.notes):
        where = [name for name, own in places.items() if note in own.notes]
        warn(f"{listing(where)}: {note}" if len(places) > 1 else note)
    return Changes(new.name, old.name, dict(sorted(places.items())), notes)
