"""The UN model's data: every country's series with its phases, and the steps that the likelihood scores."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.data import identify
from bayes_tfr.data.about import about
from bayes_tfr.data.text import listing
from bayes_tfr.models.un.phases import decline_end, decline_start

SMALL = frozenset(
    [
        "16",
        "20",
        "60",
        "92",
        "136",
        "184",
        "212",
        "234",
        "238",
        "292",
        "304",
        "438",
        "492",
        "500",
        "520",
        "534",
        "535",
        "570",
        "580",
        "584",
        "585",
        "652",
        "654",
        "659",
        "660",
        "663",
        "666",
        "674",
        "772",
        "796",
        "798",
        "831",
        "833",
        "850",
        "876",
    ]
)
"""The codes of the very small countries that bayesTFR 7.4-4 keeps out of the recovery's likelihood."""
EARLY = 1975
"""Errors before this year are larger by a factor."""
PHASE_YEARS = 15
"""The end of a decline shows only in three five-year periods."""


def countries(data: xr.Dataset) -> pd.DataFrame:
    """The TFR by year, with a column for each of the user's locations and then for each supporting country."""
    own = data["tfr"].to_pandas().T
    if not data.sizes.get("support_country"):
        return own
    table = pd.concat([own, data["support"].to_pandas().T.add_prefix("UN code ")], axis=1)
    return table.reindex(range(table.index.min(), table.index.max() + 1, about(data).step))


def small(data: xr.Dataset) -> np.ndarray:
    """Which of the `countries` are very small."""
    if "small" in data.coords:  # a world without names
        return data["small"].values
    pairs = zip(data["location"].values, data["code"].values, strict=True)
    own = [code if identify(str(name)) == code else "" for name, code in pairs]  # not a region's own code
    return np.isin([*own, *data.coords.get("support_country", xr.DataArray([])).values], list(SMALL))


def teaching(data: xr.Dataset) -> tuple[pd.DataFrame, np.ndarray]:
    """The `countries` that the world is learnt from, and which of them are `small`."""
    table = countries(data)
    kept = ~table.columns.isin(about(data).not_learnt)
    return table.loc[:, kept], small(data)[kept]


def with_phases(data: xr.Dataset) -> xr.Dataset:
    """`data` with ``decline_start`` and ``decline_end`` by ``country``: NaN if before the data, or not yet."""
    table, step = countries(data), about(data).step
    series = [table[name].dropna() for name in table]
    starts = [decline_start(own) for own in series]
    ends = [decline_end(own, step, start) for own, start in zip(series, starts, strict=True)]
    data = data.assign_coords(country=table.columns.to_numpy(str))
    return data.assign(decline_start=("country", starts), decline_end=("country", ends))


@dataclass(frozen=True)
class Steps:
    """Steps from one observed TFR, `level`, to the `next`, by country and then by time."""

    country: np.ndarray
    time: np.ndarray
    year: np.ndarray
    level: np.ndarray
    next: np.ndarray

    @property
    def follows(self) -> np.ndarray:
        """Whether each step starts where the one before it ended."""
        return (np.diff(self.country, prepend=-1) == 0) & (np.diff(self.time, prepend=-2) == 1)


@dataclass(frozen=True)
class Phases:
    """The countries' series, shaped (country, year), cut into phases.

    Attributes
    ----------
    start, end
        The years in which each decline starts and ends, with NaN as in `with_phases`.
    peak
        The TFR at that start, and 0 if it was not seen.
    recovering
        Whether a country has steps of its own in the `recovery`.
    first
        Which steps of the `decline` leave a peak that was seen.
    """

    tfr: np.ndarray
    years: np.ndarray
    step: int
    start: np.ndarray
    end: np.ndarray
    peak: np.ndarray
    recovering: np.ndarray
    decline: Steps
    first: np.ndarray
    recovery: Steps

    @classmethod
    def of(cls, data: xr.Dataset, *, own: bool = False) -> "Phases":
        """Of all countries in the data, or only of the user's `own` locations."""
        table, part = countries(data), slice(data.sizes["location"] if own else None)
        tfr, years = table.to_numpy().T[part], table.index.to_numpy()
        start, end = (data[name].values[part] for name in ("decline_start", "decline_end"))

        def steps(chosen: np.ndarray) -> Steps:
            country, time = np.nonzero(chosen[:, :-1] & ~np.isnan(np.diff(tfr)))
            return Steps(country, time, years[time], tfr[country, time], tfr[country, time + 1])

        ended = years >= end[:, None]
        decline, recovery = steps(~(years < start[:, None]) & ~ended), steps(ended & ~small(data)[part, None])
        peak = np.where(years == start[:, None], tfr, 0).sum(axis=1)
        recovering, first = (
            np.isin(np.arange(len(tfr)), recovery.country),
            decline.year == start[decline.country],
        )
        return cls(tfr, years, about(data).step, start, end, peak, recovering, decline, first, recovery)

    @property
    def last(self) -> np.ndarray:
        """The time of each country's last value."""
        return len(self.years) - 1 - np.argmax(~np.isnan(self.tfr[:, ::-1]), axis=1)


def phase_cautions(data: xr.Dataset) -> list[str]:
    """Name the locations whose own data say little about their decline."""
    phases, names = Phases.of(data, own=True), data["location"].values
    seen = ~np.isnan(phases.tfr)
    short = seen.sum(axis=1) * phases.step < PHASE_YEARS
    fell = (np.fmax.accumulate(phases.tfr, axis=1) - phases.tfr > 0.1).any(axis=1)
    unbroken = (seen[:, 1:] & seen[:, :-1]).any(axis=1)
    reasons = {
        f"has fewer than {PHASE_YEARS} years, too few to tell its phase. It is taken to be in its decline, with a "
        "curve that comes mostly from the world's": short,
        "has not begun to decline. The model starts a decline at once, with a curve that comes from the world's": (
            ~short & np.isnan(phases.end) & (~fell | (phases.start == phases.years[phases.last]))
        ),
        "has no two values in a row, and steps across gaps are not scored. Its curve is the world's": (
            ~short & ~unbroken
        ),
    }
    found = {
        text: names[which & np.isin(names, about(data).locations or [])] for text, which in reasons.items()
    }
    return [
        f"The series{f' of {listing(list(places))}' if places[0] else ''} {text}."
        for text, places in found.items()
        if len(places)
    ]
