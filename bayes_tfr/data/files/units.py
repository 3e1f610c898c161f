"""Whether values are per woman, per 100 or per 1,000, and whether they can be fertility at all."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_tfr.data import limits
from bayes_tfr.data.files.grid import NoTable
from bayes_tfr.data.files.schedules import schedule_numbers, schedule_starts
from bayes_tfr.data.files.vocabulary import means, says, stated_base, without
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.table import Quantity
from bayes_tfr.data.text import shown
from bayes_tfr.errors import DataError

USUAL_TFR = (0.5, 9.5)
"""The range in which the median of a table's TFRs must lie."""

LOWEST_CRUDE_RATE = 4.0
"""No country has had fewer births per 1,000 people."""

USUAL_PEAK = 0.47
"""The highest age's rate is below this in a typical year: in the UN's estimates it never passes 0.45."""

LOWEST_PEAK = 0.03
"""Even at a TFR of 0.7, the highest age's rate is twice this."""


@dataclass(frozen=True)
class Wording:
    """What a table says of its values: in their own labels, in its title, and in its footnotes."""

    name: str
    labels: list[str]
    title: list[str]
    footnotes: list[str]
    chosen: bool
    per: float | None = None

    def label(self, *concepts: str) -> str | None:
        """The first of the values' own labels with a word for one of the `concepts`."""
        return next((label for label in self.labels if says(label, *concepts)), None)

    def anywhere(self, *concepts: str) -> bool:
        """Whether a label or the title has a word for one of the `concepts`."""
        return any(says(text, *concepts) for text in self.labels + self.title)

    @property
    def base(self) -> float | None:
        """How many women the values are said to be per, by the user or else by the table."""
        return self.per or next(
            filter(None, map(stated_base, self.labels + self.title + self.footnotes)), None
        )


def _typical(values: np.ndarray) -> float:
    """The median, from a part of the values if there are very many."""
    return float(np.median(values[:: len(values) // 100_000 + 1]))


def _needs_exposure(wording: Wording, typical: float) -> NoTable:
    return NoTable(
        f"{wording.name} holds births or other counts (typically {typical:,.6g}), not rates per woman. "
        "For births by age, give the women's exposures by year and age with --exposure FILE."
    )


def check_subject(wording: Wording, values: np.ndarray, *, by_age: bool) -> None:
    """Refuse a table that says itself that it holds something other than fertility."""
    crude = ("crude",) if by_age else ("crude", "crude_without_age")
    ours = ("tfr", "fertility", "cumulative") if by_age else ("tfr", "fertility")
    is_ours = any(says(without(text, "publisher"), *ours) for text in wording.labels + wording.title)
    texts = [] if is_ours else wording.title
    own = [label for label in wording.labels if not says(label, "tfr")]
    own = [label for label in own if says(label, "crude") or not wording.label(*ours)]
    for text in own + texts:
        if says(text, *crude):
            raise NoTable(
                f"{wording.name} holds {shown(text)}: a crude birth rate or another rate per head, "
                "which cannot "
                "be a TFR. Give a table of births per woman, or choose that column with --column."
            )
        if (
            says(text, "other_measure")
            and (text in own or not says(without(text, "other_measure"), "births"))
            and not wording.chosen
        ):
            raise NoTable(
                f"{wording.name} holds {shown(text)}, which cannot be a TFR or a fertility rate. "
                "Give a table of births per woman, or choose that column with --column."
            )
    if not wording.anywhere("rate", *ours) and wording.base is None:
        typical = _typical(values)
        counted = wording.label("births") or (wording.anywhere("births") and values.max() > USUAL_TFR[1])
        if counted:
            raise _needs_exposure(wording, typical)


def _say(base: float, stated: bool, notes: Notes) -> float:
    how = "" if stated or base == 1 else ", to judge by their size,"
    notes.add(
        "Values are per woman."
        if base == 1
        else f"Values are per {base:,.10g} women{how} and were divided by {base:,.10g}."
    )
    return base


def _as_asked(typical: float, wording: Wording, low: float, high: float, notes: Notes) -> float:
    """The user's unit, if it brings the `typical` value into the range."""
    assert wording.per
    if not low <= typical / wording.per <= high:
        raise DataError(
            f"With --per {wording.per:.10g}, the values in {wording.name} come to about {typical / wording.per:.3g} "
            "births per woman, which cannot be. Check --per, or leave it out."
        )
    return _say(wording.per, True, notes)


def tfr_base(values: np.ndarray, wording: Wording, notes: Notes) -> float:
    """The number of women that TFRs refer to."""
    typical, (low, high) = _typical(values), USUAL_TFR
    if wording.per:
        return _as_asked(typical, wording, 0.1, limits.HIGHEST_TFR, notes)
    named = wording.anywhere("tfr", "completed")
    for label in wording.labels if typical <= high and not wording.label("tfr", "completed") else []:
        if stated_base(label):
            raise NoTable(
                f"{wording.name} holds {shown(label)}, which cannot be a TFR. "
                "Give a table of births per woman, or choose that column with --column."
            )
        if len(label.split()) > 3 and not (named or wording.chosen or wording.anywhere("fertility")):
            notes.doubt(f"{shown(label)} is read as the TFR, though no known word says so. Check it.")
    if (
        typical <= high
        and np.sum(values > 11) <= max(1, 0.2 * len(values))
        and (typical >= low or named or wording.chosen)
    ):
        said = (
            named or wording.chosen or wording.anywhere("fertility") or says(wording.name, "tfr", "fertility")
        )
        if typical > LOWEST_CRUDE_RATE and not (notes.doubts or said):
            notes.doubt(
                f"Nothing says that the values in {wording.name} are TFRs, and at about {typical:.2g} they could be a "
                "low crude birth rate. Check them, and name the column 'tfr'."
            )
        return _say(1, True, notes)
    stated = wording.base
    if stated and low <= typical / stated <= high and (named or wording.anywhere("fertility")):
        return _say(stated, True, notes)
    if named and 100 <= typical <= 1000 * high and not stated:
        if 1000 * low <= typical <= 100 * high:
            raise DataError(
                f"The TFRs in {wording.name} are typically {typical:g}, "
                "which could be per 100 or per 1,000 women. "
                "Give --per 100 or --per 1000."
            )
        return _say(100 if typical < 1000 * low else 1000, False, notes)
    if typical > 250:
        raise _needs_exposure(wording, typical)
    guess = (
        "shares, or rates at one age" if typical < low else "a crude birth rate, or another rate per 1,000"
    )
    raise (DataError if wording.label("tfr") else NoTable)(
        f"The values in {wording.name} cannot be a TFR: they are typically {typical:g}, and reach "
        f"{values.max():g}. They look like {guess}. Give births per woman, "
        "or choose that column with --column."
    )


def rate_base(records: pd.DataFrame, wording: Wording, notes: Notes) -> float:
    """The number by which rates by age must be divided to be per woman and year of age."""
    starts = schedule_starts(records)
    value, age, width = (records[name].to_numpy() for name in ("value", "age", "width"))
    full = (age[starts] <= 20) & (np.maximum.reduceat(age + width, starts) >= 40)
    peaks, sums = np.maximum.reduceat(value, starts), np.add.reduceat(value * width, starts)
    peak = float(np.median(peaks[full]) if full.any() else peaks.max())
    grouped, stated = np.mean(width == 5) > 0.5, wording.base
    shares = np.add.reduceat(value, starts)[full]
    if len(shares) > 2 and any(np.allclose(shares, whole, rtol=0.003) for whole in (1, 100)):
        raise NoTable(
            f"The values in {wording.name} add up to {shares[0]:.0f} in every year, "
            "so they are an age distribution "
            "and not rates. Give the rates by age, or choose their column with --column."
        )
    if wording.per:
        return _as_asked(peak, wording, LOWEST_PEAK if full.any() else 0, limits.HIGHEST_RATE, notes)
    highest = max(stated or 0, 1000) * USUAL_PEAK
    if peak > 5 * highest or (peak > highest and not wording.anywhere("rate", "fertility") and not grouped):
        raise _needs_exposure(wording, float(np.median(value)))
    base = (
        1 if peak <= 5 * USUAL_PEAK else stated or (1000 if peak > 100 * USUAL_PEAK or wording.chosen else 0)
    )
    if not base and grouped:
        raise DataError(
            f"The rates in {wording.name} peak at about {peak:.3g}, so their units are in doubt: "
            "per 100 women, or "
            "per 1,000 and too low by a factor of 5. "
            "Give --per 100 or --per 1000."
        )
    divisor = _say(base or 100, stated == base, notes)
    total = float(np.median(sums[full])) / divisor if full.any() else np.nan
    if peak / divisor > USUAL_PEAK or total > USUAL_TFR[1]:
        if (
            not grouped
            or peak / divisor > 5 * USUAL_PEAK
            or (divisor > 1 and not wording.anywhere("rate", "fertility") and (value % 1 == 0).all())
        ):
            raise DataError(
                f"The rates in {wording.name} peak at about {peak / divisor:.3g} births per woman in one "
                "year, which "
                "no population reaches. Give their unit, as in --per 10000. If they are births, give --exposure FILE."
            )
        notes.doubt(
            "The rates are five times too high for one year of age. "
            "They were taken to be totals over each five-year group, and divided by 5."
        )
        return 5 * divisor
    if total < 0.65 and not wording.chosen and not wording.anywhere("proportion", "derived"):
        raise DataError(
            f"The rates in {wording.name} add up to a TFR of about {total:.3g}, which is too low. "
            "Check their units: "
            "they may be off by a factor of 5 or 1,000. Give births per woman and year of age, "
            "or their unit with --per."
        )
    if total < 1.5 and peak / divisor < 0.05 * total and not wording.anywhere("proportion", "derived"):
        notes.doubt(
            f"The rates add up to a TFR of about {total:.2g}, but are spread over the ages as only high fertility is. "
            "Check that they are not five times too low."
        )
    return divisor


def is_cumulative(records: pd.DataFrame, wording: Wording) -> bool:
    """Whether values by age are running totals: by their labels, or else because they hardly ever fall."""
    if wording.label("cumulative", "completed_only"):
        return True
    if any(means(label, "rate") for label in wording.labels):
        return False
    if any(says(line, "cumulative", "completed_only") for line in wording.title):
        return True
    late = (np.diff(schedule_numbers(records)) == 0) & (records["age"].to_numpy()[1:] > 35)
    return bool(late.any()) and np.mean(np.diff(records["value"].to_numpy())[late] >= 0) > 0.9


def quantity_of(wording: Wording, default: Quantity) -> Quantity:
    """Whether a cohort table counts births, or the share of women to whom something has happened."""
    for texts in (wording.labels, wording.title):
        for concept, quantity in (
            ("proportion", "proportion"),
            ("fertility", "fertility"),
            ("births", "fertility"),
        ):
            if any(says(text, concept) for text in texts):
                return quantity  # type: ignore[return-value]
    return default


def cumulative_base(records: pd.DataFrame, wording: Wording, quantity: Quantity, notes: Notes) -> float:
    """The number of women that cumulative values refer to."""
    peaks = records.groupby(["place", "time"])["value"].max()
    # One faulty cohort among three or more does not set the unit: the model reports it and leaves it out.
    highest = float(peaks.quantile(0.9, interpolation="lower" if len(peaks) > 2 else "linear"))
    ceiling = 1.5 if quantity == "proportion" else limits.HIGHEST_TFR
    if wording.per:
        return _as_asked(highest, wording, LOWEST_PEAK, ceiling, notes)
    if highest <= (ceiling if wording.base else limits.HIGHEST_TFR if quantity != "proportion" else 5):
        return _say(1, True, notes)
    fitting = [
        base for base in (100, 1000) if highest / base <= (1.02 if quantity == "proportion" else USUAL_TFR[1])
    ]
    if wording.base in fitting:
        return _say(wording.base, True, notes)
    if not fitting:
        raise _needs_exposure(wording, highest)
    is_grown = records["age"].max() >= 30
    if len(fitting) == 1 or (
        is_grown and (quantity == "proportion" or (quantity == "fertility" and highest > 100))
    ):
        return _say(fitting[0], False, notes)
    top = records.iloc[records["value"].argmax()]
    raise DataError(
        f"The cumulative values in {wording.name} reach {top['value']:g} "
        f"(cohort {top['time']:.0f}, age {top['age']:.0f}), so they look like per cent or "
        "per 1,000. Give --per 100 or --per 1000."
    )
