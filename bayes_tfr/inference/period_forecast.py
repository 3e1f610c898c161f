"""A forecast of the period TFR, and what can be read from its whole paths."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Input, Setting
from bayes_tfr.data.about import about
from bayes_tfr.data.ages import split_groups
from bayes_tfr.draws import Probability, as_result, as_rows, check_event, inside
from bayes_tfr.errors import InputError
from bayes_tfr.inference.forecast import Forecast
from bayes_tfr.inference.paths import draw_past
from bayes_tfr.models.requests import MAX_HORIZON, whole_number
from bayes_tfr.summaries import QUANTILES, summary_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bayes_tfr.assumptions.variants import VariantSet


class PeriodForecast(Forecast):
    """Paths of the TFR, by ``chain``, ``draw`` and ``year``."""

    variable = "tfr"
    kind = "period"

    @property
    def history(self) -> pd.Series:
        """The TFR as it was reported."""
        return self.data["reported" if self.has_errors else "tfr"].rename("tfr").to_series().dropna()

    @property
    def has_errors(self) -> bool:
        """Whether the data are taken to have errors, so that the past is uncertain too."""
        return about(self.data).errors != "none"

    @cached_property
    def past(self) -> xr.DataArray:
        """The true TFR up to the origin, by ``chain``, ``draw`` and ``year``. Each draw leads into its path."""
        if self.scenario is not None and self.has_errors:
            past = self.baseline.past
            return past.copy(data=self.scenario._past(as_rows(past)).reshape(past.shape))
        return self._free_past()

    def _free_past(self) -> xr.DataArray:
        fit, several = self.fit, "location" in self.draws.dims
        known = self.data["tfr"].sel(location=self.locations) if several else self.data["tfr"]
        coords = {dim: (known if dim == "year" else self.draws)[dim].values for dim in self.draws.dims}
        shape = (*self.draws.shape[:2], *known.shape)
        past = xr.DataArray(np.broadcast_to(known.values, shape), coords, self.draws.dims, "tfr")
        if "past" in self.extras:
            return self.extras["past"].reindex_like(past).fillna(past).rename("tfr")
        if fit is None or not self.has_errors:
            return past
        names = self.locations if fit.model.pools else None
        return past.copy(data=draw_past(fit.block, fit.values(), names, fit.count, self.seed).reshape(shape))

    @property
    def start(self) -> xr.DataArray:
        """Each path's own TFR at the origin: as observed, a draw of the true one, or simulated after an early end."""
        known = self.past.isel(year=-1, drop=True)
        return known.fillna(self.extras["start"]) if "start" in self.extras else known

    def counted(self) -> pd.Series:
        """The years after the origin that its `evidence` has seen, with their births where those are complete."""
        seen = (own.counted() for (name, _), own in self.evidence.items() if name == self.location)
        return pd.Series({year: births for own in seen for year, births in own.items()}, dtype=float)

    def past_summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The mean, standard deviation and quantiles of the true `past`, by year."""
        return (self._past_table if quantiles is QUANTILES else summary_table(self.past, quantiles)).dropna()

    @cached_property
    def _past_table(self) -> pd.DataFrame:
        return summary_table(self.past)

    def probability(  # type: ignore[override]
        self, *, below: float | None = None, above: float | None = None, year: int | None = None
    ) -> Probability:
        """The probability that the TFR is below a level, above one, or both, in one `year` or by year."""
        return super().probability(below=below, above=above, year=year)

    def probability_ever(
        self,
        *,
        below: float | None = None,
        above: float | None = None,
        since: int | None = None,
        until: int | None = None,
    ) -> Probability:
        """The probability that the TFR is past a level in at least one year from `since` through `until`."""
        check_event(below, above)
        self._point(year=since), self._point(year=until)
        span = self.draws.sel(year=slice(since, until))
        if not span.sizes["year"]:
            raise InputError(f"The span from {since} to {until} is empty. Put the earlier year first.")
        return as_result(inside(span, below, above).any("year").mean(("chain", "draw")))

    def running_average(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The average TFR from the first forecast year up to each year (Lee 1993, section 10)."""
        means = self.draws.values.cumsum(axis=-1) / np.arange(1, self.draws.sizes["year"] + 1)
        return summary_table(self.draws.copy(data=means), quantiles)

    def averages(
        self, years: int = 5, *, since: int | None = None, quantiles: Sequence[float] = QUANTILES
    ) -> pd.DataFrame:
        """The average TFR in each whole period of `years`, labelled by its ``first`` and ``last`` year.

        Periods start at `since`, by default the first forecast year. One that is cut short is left out.
        """
        step = about(self.data).step
        self._point(year=since)
        draws, length = (
            self.draws.sel(year=slice(since, None)),
            whole_number("years", years, 1, MAX_HORIZON) // step,
        )
        if years % step or not 0 < length <= draws.sizes["year"]:
            raise InputError(
                f"No whole period of {years} years fits a forecast of {draws.sizes['year']} steps of {step} "
                "year(s). Choose a shorter period, or forecast further."
            )
        whole = draws.sizes["year"] // length * length
        periods = draws.values[..., :whole].reshape(*draws.shape[:-1], -1, length)
        means = draws.isel(year=slice(0, whole, length)).copy(data=periods.mean(axis=-1))
        table = summary_table(means.rename(year="first"), quantiles)
        table.insert(0, "last", table.index.get_level_values("first") + (length - 1) * step)
        return table

    def variants(self, variants: Setting = True, official: Input = None) -> "VariantSet":
        """Low, main and high variants, with their probabilities. The arguments are those of `steps.Variants`.

        After the steps ``Ages`` and ``Births``, each variant has its own.
        """
        from bayes_tfr.steps.variants import Variants

        self._one_location("A set of variants")
        others = {name: output for name, output in self.outputs.items() if name != "variants"}
        return replace(self, outputs=others).then(Variants(variants, official)).outputs["variants"]

    def annual(self) -> Self:
        """A forecast in five-year steps, year by year. Each path keeps its five-year means.

        The period labelled 2023 holds the years 2021 to 2025. Within the periods a path is as smooth as it can be, so
        it lacks the variation from year to year.
        """
        if about(self.data).step == 1:
            return self
        before = self.past.isel(year=slice(-2, None)).transpose(*self.draws.dims).values
        periods = np.concatenate(
            [np.where(np.isnan(before), self.start.values[..., None], before), self.draws], axis=-1
        )
        periods[..., before.shape[-1] - 1] = self.start.values
        rows = periods.reshape(-1, periods.shape[-1])
        split = split_groups(np.maximum(rows, 1e-9), np.full(rows.shape[1], 5))[:, 5 * before.shape[-1] - 2 :]
        years = self.origin + 1 + np.arange(split.shape[1])
        coords = {dim: years if dim == "year" else self.draws[dim].values for dim in self.draws.dims}
        draws = xr.DataArray(split.reshape(*periods.shape[:-1], -1), coords, self.draws.dims, "tfr")
        note = "The five-year steps were split smoothly into years. Each path keeps its five-year means."
        baseline = self.baseline and self.baseline.annual()
        return replace(
            self,
            draws=draws,
            data=self.data.assign_attrs(step=1),
            notes=[*self.notes, note],
            baseline=baseline,
        )

    def error_correlation(self) -> pd.DataFrame:
        """The correlation of the forecast errors in each pair of years (Lee 1993, section 11)."""
        self._one_location("The correlation of errors")
        years = self.draws.indexes["year"]
        matrix = np.atleast_2d(np.corrcoef(self.draws.values.reshape(-1, len(years)), rowvar=False))
        return pd.DataFrame(matrix, years, years)

    def error_autocorrelation(self) -> pd.Series:
        """The correlation of forecast errors that are some years apart, averaged over all such pairs."""
        matrix = self.error_correlation().to_numpy()
        lags = pd.Index(np.arange(len(matrix)) * about(self.data).step, name="lag")
        return pd.Series(
            [matrix.diagonal(k).mean() for k in range(len(matrix))], lags, name="autocorrelation"
        )

    def plot(self, *others: "PeriodForecast", ax: "Axes | None" = None, paths: int = 3) -> "Axes":
        """A fan chart with the history and a few single `paths`. Any members and `others` are outlined."""
        from bayes_tfr.output.fan import plot_fan

        self._one_location("A fan chart")
        return plot_fan([self, *others], ax=ax, paths=paths)

    def _averages(self) -> pd.DataFrame:
        years, step = self.draws["year"].values, about(self.data).step
        running = (
            self.running_average().rename_axis("last").reset_index().assign(first=years[0], kind="running")
        )
        lengths = [length for length in (5, 10) if step < length <= len(years) * step]
        periods = [self.averages(length).reset_index().assign(kind=f"{length}-year") for length in lengths]
        return pd.concat([running, *periods]).set_index(["kind", "first", "last"])

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"averages": self._averages()}
        if self.baseline is not None:
            tables["baseline"] = self.baseline.summary()
        if self.scenario is not None:
            tables |= self.scenario.tables(self.location)
        if self.has_errors:
            tables["history"] = self.past_summary()
        return tables | super().tables()

    def chart(self, *others: "PeriodForecast") -> "Figure":
        """`plot` as a figure of its own, with the data's source under it."""
        from bayes_tfr.output.fan import fan_figure

        return fan_figure([self, *others])
