"""A forecast's variants: their paths, ages and births, and how likely the outcome is to lie below or between them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from itertools import combinations
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.ages.births import BirthsForecast
from bayes_tfr.ages.result import AgeForecast
from bayes_tfr.ages.tables import each_age
from bayes_tfr.assumptions.ages import ages_along
from bayes_tfr.assumptions.rules import OFFICIAL, USUAL, Official, Quantile, Rule, running
from bayes_tfr.data.text import chance, shown, spans
from bayes_tfr.draws import Output, as_rows
from bayes_tfr.errors import InputError, suggest
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.models.seeds import stream

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ENOUGH, _MOST_RUNS = 60_000, 15
_TIE = 1e-6  # a given value is on every path, and on the variants
_TOUCH = 0.005  # variants that are nearer than this print alike
_WHY = "A projection keeps a variant for decades, so it should bound the long-run average, and not each year."
_CATCHING_UP = (
    "Their averages keep their order, but paths that start low then catch up. Targets would avoid this."
)
_IN_TABLES = (
    "With --out, variants_probabilities.csv and variants_ranges.csv have each location's probabilities."
)


def _stacked(parts: Mapping[str, pd.DataFrame], label: str = "variant") -> pd.DataFrame:
    return pd.concat(parts, names=[label]).reset_index()


@dataclass(frozen=True, eq=False, repr=False)
class VariantSet(Output):
    """One location's variants. `PeriodForecast.variants` and `steps.Variants` make them.

    Attributes
    ----------
    forecast, rules
        The paths that they are drawn from and judged by, and how each variant was stated.
    one_of_many
        Whether the run has other locations, so that the `notes` leave the probabilities to the tables.
    """

    forecast: PeriodForecast
    rules: Mapping[str, Rule]
    one_of_many: bool = False

    @cached_property
    def _sample(self) -> PeriodForecast:
        """The forecast with further paths, where its fit draws them cheaply. A variant magnifies their noise."""
        forecast, fit, target = self.forecast, self.forecast.fit, self.forecast.target
        if fit is None or target is None or fit.model.pools or not fit.block.recordable:
            return forecast
        seeds = stream(forecast.seed, forecast.data, "variants").integers(2**31, size=_MOST_RUNS)
        more = [fit.simulate(target, int(seed)).draws for seed in seeds[: _ENOUGH // fit.count]]
        return replace(forecast, draws=xr.concat([forecast.draws, *more], "draw"))

    @cached_property
    def _paths(self) -> dict[str, pd.Series]:
        years = self.forecast.draws.indexes["year"]
        return {
            name: pd.Series(
                rule.path(self._sample if isinstance(rule, Quantile) else self.forecast), years, name="tfr"
            ).dropna()
            for name, rule in self.rules.items()
        }

    def summary(self) -> pd.DataFrame:
        """The TFR by year, with a column for each variant. An official one is NaN after its last year."""
        return pd.DataFrame(self._paths).rename_axis(columns="variant")

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self.rules:
            raise InputError(f"There is no variant {shown(name)}.{suggest(str(name), self.rules)}")
        return self._paths[name].copy()

    def _gaps(self, name: str) -> np.ndarray:
        """How far each path lies above a variant, in the years of that."""
        return as_rows(self._sample.draws)[:, : len(path := self._paths[name])] - path.to_numpy()

    def probabilities(self) -> pd.DataFrame:
        """By ``variant`` and ``year``: that the average up to then lies below the variant's, and that the year does."""
        parts = {}
        for name, path in self._paths.items():
            gaps = self._gaps(name)
            events = {"average_below": running(gaps) < -_TIE, "year_below": gaps < -_TIE}
            parts[name] = pd.DataFrame({key: hit.mean(axis=0) for key, hit in events.items()}, path.index)
        return pd.concat(parts, names=["variant"])

    def _families(self) -> Iterator[tuple[str, list[str]]]:
        """Our own variants and the official ones, each after the prefix of their names."""
        official = [name for name, rule in self.rules.items() if isinstance(rule, Official)]
        yield "", [name for name in self.rules if name not in official]
        yield OFFICIAL, official

    def _ends(self) -> Iterator[tuple[str, str]]:
        """Each family's low and high, or else its lowest and its highest variant."""
        for prefix, names in self._families():
            if {prefix + "low", prefix + "high"} <= set(names):
                yield prefix + "low", prefix + "high"
            elif len(names) > 1:
                ordered = sorted(names, key=lambda name: self._paths[name].mean())
                yield ordered[0], ordered[-1]

    def _between(self, low: str, high: str) -> pd.DataFrame:
        years = self._paths[low].index.intersection(self._paths[high].index)
        first, second = (self._gaps(name)[:, : len(years)] for name in (low, high))

        def inside(one: np.ndarray, other: np.ndarray) -> np.ndarray:
            return (np.maximum(one, other) >= -_TIE) & (np.minimum(one, other) <= _TIE)

        events = {
            "average_inside": inside(running(first), running(second)),
            "year_inside": inside(first, second),
            "always_inside": np.logical_and.accumulate(inside(first, second), axis=1),
        }
        return pd.DataFrame({key: hit.mean(axis=0) for key, hit in events.items()}, years)

    def ranges(self) -> pd.DataFrame:
        """By ``range`` and ``year``: that the average up to then lies inside, that the year does, and that all do."""
        if not (parts := {f"{low} to {high}": self._between(low, high) for low, high in self._ends()}):
            raise InputError("A range needs two variants. Add one, or take low, main and high.")
        return pd.concat(parts, names=["range"])

    @cached_property
    def _ages(self) -> dict[str, AgeForecast]:
        if "ages" not in self.forecast.outputs:
            raise InputError("The variants have no ages. Take them from forecast.then(steps.Ages()).")
        by_age, years = cast(AgeForecast, self.forecast.outputs["ages"]), self.forecast.draws["year"].values
        return {
            name: ages_along(by_age, path.reindex(years).ffill().to_numpy())
            for name, path in self._paths.items()
        }

    def _table(self, paths: Mapping[str, xr.DataArray], lag: int = 0) -> pd.DataFrame:
        """Each variant's one path, as far as its TFR goes. A cohort ends `lag` years after its birth."""
        parts = {}
        for name, path in paths.items():
            known = {path.dims[2]: slice(None, self._paths[name].index[-1] - lag)}
            parts[name] = path.isel(chain=0, draw=0, drop=True).sel(known).to_dataframe()
        return _stacked(parts)

    def by_age(self) -> pd.DataFrame:
        """``variant, year, age, width, rate``. The rates times their widths add up to the variant's TFR."""
        return self._table({name: own.draws for name, own in self._ages.items()})

    def mean_age(self) -> pd.DataFrame:
        """``variant, year, mean_age``."""
        return self._table({name: own.mean_age for name, own in self._ages.items()})

    def cohorts(self) -> pd.DataFrame:
        """``variant, cohort, completed``: the fertility of each cohort whose ages the rates and the variant span."""
        oldest = each_age(next(iter(self._ages.values())).observed)[-1]
        return self._table({name: own.cohort_draws for name, own in self._ages.items()}, oldest)

    def births(self) -> pd.DataFrame:
        """``variant, year, births``."""
        return self._table(self._births)

    @cached_property
    def _births(self) -> dict[str, xr.DataArray]:
        if "births" not in self.forecast.outputs:
            raise InputError("The variants have no births. Take them after the steps Ages and Births.")
        births = cast(BirthsForecast, self.forecast.outputs["births"])
        return {name: births.following(own).draws for name, own in self._ages.items()}

    @cached_property
    def crossings(self) -> list[str]:
        """A sentence for each two variants that cross, or that are not in the order of low, main and high."""
        found, where = [], f" for {self.forecast.location}" if self.one_of_many else ""
        for prefix, names in self._families():
            usual = [prefix + name for name in USUAL if prefix + name in names]
            for low, high in combinations(dict.fromkeys([*usual, *names]), 2):
                gaps = (self._paths[high] - self._paths[low]).dropna()
                if high not in usual and gaps.mean() < 0:
                    low, high, gaps = high, low, -gaps
                if len(years := gaps.index[gaps < -_TOUCH]):
                    lower, upper = (self.rules[name] for name in (low, high))
                    is_sound = (
                        isinstance(lower, Quantile)
                        and isinstance(upper, Quantile)
                        and lower.share < upper.share
                    )
                    found.append(
                        f"The variants cross{where}: {shown(low)} lies above {shown(high)} in {spans(years)}. "
                        + (_CATCHING_UP if is_sound else "Check how they are stated.")
                    )
        return found

    @cached_property
    def sentences(self) -> list[str]:
        """The probabilities in words."""
        said, chances = [], self.probabilities()
        for name, path in self._paths.items():
            first, last = path.index[[0, -1]]
            average, year = map(chance, chances.xs(name).iloc[-1])
            said.append(
                f"The variant {shown(name)} {self.rules[name]}: it averages {path.mean():.2f} over {first}-{last}, and "
                f"ends at {path.iloc[-1]:.2f}. The chance of a lower average is {average}, and that of a lower TFR "
                f"in {last} is {year}."
            )
        for low, high in self._ends():
            between = self._between(low, high)
            (average, year, always), last = map(chance, between.iloc[-1]), between.index[-1]
            said.append(
                f"The chance that the average up to {last} lies between {shown(low)} and {shown(high)} is {average}. "
                f"That the TFR of {last} does is {year}, and that it never leaves this range is {always}."
            )
        years = self.forecast.draws.indexes["year"]
        published = [(name, rule) for name, rule in self.rules.items() if isinstance(rule, Official)]
        if any(not years[: len(self._paths[name])].isin(rule.values.index).all() for name, rule in published):
            said.append("Years that the official variants do not give are filled in by straight lines.")
        return said

    @property
    def notes(self) -> list[str]:  # type: ignore[override]
        said = [_IN_TABLES] if self.one_of_many else self.sentences
        return [*said, *(f"Warning: {crossing}" for crossing in self.crossings)]

    @property
    def caption(self) -> str:
        where = f" for {self.forecast.location}" if self.forecast.location else ""
        return " ".join([f"Variants of the TFR{where}.", _WHY, *self.sentences, *self.crossings])

    @property
    def methods(self) -> str:
        stated = "; ".join(f"{shown(name)} {rule}" for name, rule in self.rules.items())
        ages = (
            " Their rates follow the same age pattern, without its error."
            if "ages" in self.forecast.outputs
            else ""
        )
        return f"The variants are judged by their long-run averages (Lee 1993, sections 10 and 11): {stated}.{ages}"

    def main_tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "variants": _stacked({name: path.to_frame() for name, path in self._paths.items()}),
            "variants_probabilities": self.probabilities(),
        }
        if any(self._ends()):
            tables["variants_ranges"] = self.ranges()
        if "ages" in self.forecast.outputs:
            tables["variants_by_age"] = self.by_age()
            tables["variants_mean_age"] = self.mean_age()
            tables["variants_cohorts"] = self.cohorts()
        if "births" in self.forecast.outputs:
            tables["variants_births"] = self.births()
        return tables

    def highlights(self) -> dict[str, pd.DataFrame]:
        def wide(table: pd.DataFrame, value: str) -> pd.DataFrame:
            return table.pivot(index="year", columns="variant", values=value)[list(self.rules)]

        tables = {"The TFR in each variant": self.summary()}
        if "ages" in self.forecast.outputs:
            tables["Mean age at childbearing in each variant"] = wide(self.mean_age(), "mean_age")
        if "births" in self.forecast.outputs:
            tables["Births in each variant"] = wide(self.births(), "births")
        return tables

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The variants on the fan."""
        from bayes_tfr.output.variant_plots import plot_variants

        return plot_variants(self, ax)

    def figures(self) -> dict[str, "Figure"]:
        from bayes_tfr.output.variant_plots import variants_figure

        return {"variants": variants_figure(self)}

    def __repr__(self) -> str:
        return f"{self.caption}\n{self.summary().round(3).to_string(max_rows=12)}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self.caption)}</p>{self.summary().round(3).to_html(max_rows=12)}"
