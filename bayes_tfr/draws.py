"""What every result that consists of draws can do: summaries, probabilities, selection and display."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Setting
from bayes_tfr.data.matching import match_locations
from bayes_tfr.errors import InputError
from bayes_tfr.summaries import QUANTILES, summary_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

type Probability = Setting
"""A number, or a Series if a dimension is left."""


class Output:
    """Something that a step adds to one location's forecast. A run writes it to its folder and its report."""

    notes: Sequence[str]
    """What a reader should know. It may be left out."""

    @property
    def caption(self) -> str:
        """What it shows, in a sentence or so."""
        return ""

    @property
    def methods(self) -> str:
        """What the run's methods paragraph says of it: by default its notes, or else its caption."""
        return "\n".join(getattr(self, "notes", ())) or self.caption

    def tables(self) -> Mapping[str, pd.DataFrame]:
        """By the file's name. The index becomes columns, after ``location``, ``model`` and ``method``."""
        return {}

    def main_tables(self) -> Mapping[str, pd.DataFrame]:
        """Like `tables`, but from the run's first method only, and after ``location`` alone."""
        return {}

    def figures(self) -> Mapping[str, "Figure"]:
        """By the file's name."""
        return {}

    def highlights(self) -> Mapping[str, pd.DataFrame]:
        """Summaries by year or by cohort, under their headings. The report prints a few rows of each."""
        return {}

    def files(self) -> Mapping[str, pd.DataFrame]:
        """Tab-separated tables for bayesPop, by the whole name of their file. A run adds ``country_code``."""
        return {}

    def counted(self) -> pd.Series:
        """As evidence: the births in the years after the origin that it has seen. They are NaN for part of a year."""
        return pd.Series(dtype=float)

    def summands(self) -> Sequence[tuple[str, xr.DataArray]]:
        """This location's paths in sums over locations, each with the sum's name. See `Step.summarise`."""
        return []


class Shown(NamedTuple):
    """What the report has of an output: its caption, its figures as PNGs, and its highlights."""

    caption: str
    pictures: Mapping[str, bytes]
    highlights: Mapping[str, pd.DataFrame]


class Draws(Output):
    """A result whose `draws` are by ``chain``, ``draw``, any ``location``, and then its own dimensions."""

    draws: xr.DataArray
    location: str
    _DIGITS: ClassVar[int] = 3

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The mean, standard deviation and quantiles at each point."""
        return summary_table(self.draws, quantiles)

    @property
    def locations(self) -> list[str]:
        """The names that `select` takes."""
        many = "location" in self.draws.dims
        return [str(name) for name in self.draws["location"].values] if many else [self.location]

    def select(self, location: str) -> Self:
        """The result for one location."""
        (name,) = match_locations(location, self.locations)
        return self._at(name)

    def _at(self, name: str) -> Self:
        return self

    def __iter__(self) -> Iterator[Self]:
        """The result for each location."""
        return map(self._at, self.locations)

    def _one_location(self, what: str) -> None:
        if "location" in self.draws.dims:
            first = self.locations[0]
            raise InputError(f"{what} takes one location. Choose it first, as in forecast.select('{first}').")

    def _point(self, **point: Setting) -> dict[str, Setting]:
        """The coordinates that were given, after checking that the draws have them."""
        given = {dim: value for dim, value in point.items() if value is not None}
        for dim, value in given.items():
            if dim not in self.draws.dims[2:]:
                raise InputError(
                    f"There is no {dim} here. Choose by {', '.join(map(str, self.draws.dims[2:]))}."
                )
            known = self.draws[dim].values
            if not np.isin(value, known).all():
                stepped = " in steps of five" if dim == "year" and (np.diff(known[:2]) == 5).any() else ""
                raise InputError(
                    f"The forecast has no {dim} {value}. It runs from {known[0]} to {known[-1]}{stepped}."
                )
        return given

    def _chance(self, below: float | None, above: float | None) -> xr.DataArray:
        return inside(self.draws, below, above).mean(("chain", "draw"))

    def probability(
        self, *, below: float | None = None, above: float | None = None, **point: Setting
    ) -> Probability:
        """The probability of a value below a level, above one, or both: at a `point` such as year=2050, or at each."""
        check_event(below, above)
        return as_result(self._chance(below, above).sel(self._point(**point), drop=True))

    def _fan(
        self, ax: "Axes | None", history: pd.Series, label: str, what: str, seen: str = "Observed"
    ) -> "Axes":
        """Draws by year as a fan, after their `history`."""
        from bayes_tfr.output.fan import plot_series

        return plot_series(ax, history, self.summary(), label, [self.location, what], seen)

    def _overview(self) -> pd.DataFrame:
        return self.summary()

    def __repr__(self) -> str:
        table = self._overview().round(self._DIGITS).to_string(max_rows=12, max_cols=10)
        return f"{self.caption}\n{table}"

    def _repr_html_(self) -> str:
        table = self._overview().round(self._DIGITS).to_html(max_rows=12, max_cols=10)
        return f"<p>{escape(self.caption)}</p>{table}"


def check_event(below: float | None, above: float | None) -> None:
    """Refuse an event with no limit, or an empty one."""
    if (below is None and above is None) or any(end is not None and np.isnan(end) for end in (below, above)):
        raise InputError("Say which event is meant, with a number for below=, above= or both.")
    if below is not None and above is not None and above >= below:
        raise InputError(f"No value is both below {below:g} and above {above:g}. Ask for each on its own.")


def inside(draws: xr.DataArray, below: float | None, above: float | None) -> xr.DataArray:
    """Which draws are below `below` and above `above`; NaN where a draw is."""
    hit = (True if below is None else draws < below) & (True if above is None else draws > above)
    return xr.where(draws.isnull(), np.nan, hit) if draws.isnull().any() else hit  # type: ignore[return-value]


def as_result(chance: xr.DataArray) -> Probability:
    """A plain number if no dimension is left, else a Series."""
    return float(chance) if chance.ndim == 0 else chance.rename("probability").to_series()


def by_chain(
    rows: np.ndarray, shape: tuple[int, ...], coords: Mapping[str, Setting], name: str
) -> xr.DataArray:
    """Label an array that has a row for each draw. `shape` has the numbers of chains and of draws in each."""
    labels = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1]), **coords}
    return xr.DataArray(rows.reshape(*shape[:2], *rows.shape[1:]), labels, tuple(labels), name)


def as_rows(draws: xr.DataArray) -> np.ndarray:
    """The inverse of `by_chain`."""
    return draws.values.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])


def fit_of[T](given: T | None, what: str) -> T:
    """Refuse a forecast, or its missing fit, where a fit is needed."""
    if given is None or isinstance(given, Draws):
        has_one = getattr(given, "fit", None) is not None
        remedy = (
            "Pass forecast.fit." if has_one else "Paths that were given as they are have none. Fit a model."
        )
        raise InputError(f"{what} needs a fit, and not a forecast alone. {remedy}")
    return given
