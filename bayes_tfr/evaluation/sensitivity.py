"""What a forecast owes to each parameter, and to the priors as a whole."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from bayes_tfr.data.matching import match_locations
from bayes_tfr.draws import as_rows
from bayes_tfr.errors import InputError
from bayes_tfr.evaluation.learning import (
    SENSITIVE,
    by_element,
    log_likelihood,
    log_stated_prior,
    power_sensitivity,
)
from bayes_tfr.evaluation.verdict import joined
from bayes_tfr.summaries import QUANTILES, quantile_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayes_tfr.inference.fit import Fit

PATHS = 12_000
"""About so many are drawn, so that each third's tails are steady."""
THIRDS = ("low", "middle", "high")
POWERS = (0.8, 1.25)
NOTABLE = 0.1
"""A move counts from this share of the forecast's 80% range; twice that for a tail, which is noisier."""
_LEVELS = quantile_names(QUANTILES)


@dataclass(frozen=True)
class Sensitivity:
    """A Bayesian fit's paths in one `year`, shaped (repeat, draw)."""

    fit: "Fit"
    year: int
    paths: np.ndarray

    @classmethod
    def of(cls, fit: "Fit", year: int | None, location: str | None, paths: int = PATHS) -> "Sensitivity":
        if fit.method != "bayes" or fit.model.kind != "period" or not fit.space.free:
            raise InputError(
                "A forecast's sensitivity needs a Bayesian fit of a period model with uncertain parameters. Pass the "
                "result of model.fit(data)."
            )
        if location is not None and not fit.model.pools:
            match_locations(location, [fit.location])
        target = fit.model.target(fit.data, until=year, locations=location if fit.model.pools else None)
        if len(target.get("location", [""])) > 1:
            raise InputError(
                f"The fit has several locations. Choose one, as in location='{target['location'][0]}'."
            )
        runs = (fit.simulate(target, fit.seed + k).draws for k in range(-(-paths // fit.count)))
        return cls(fit, int(target["year"][-1]), np.array([as_rows(run)[..., -1].ravel() for run in runs]))

    def by_third(self) -> pd.DataFrame:
        """See `Fit.sensitivity`."""
        rows = {}
        for name, draws in by_element(self.fit.space, self.fit.values()).items():
            for third, at in zip(THIRDS, np.array_split(draws.argsort(), len(THIRDS)), strict=True):
                rows[name, third] = np.quantile(self.paths[:, at], QUANTILES)
        index = pd.MultiIndex.from_tuples(rows, names=["parameter", "third"])
        return pd.DataFrame(list(rows.values()), index, _LEVELS)

    def _measure(self, log_density: np.ndarray) -> float:
        """ArviZ's sensitivity of the paths to a power of each draw's density."""
        return float(power_sensitivity(self.paths.reshape(1, -1), np.tile(log_density, len(self.paths)))[0])

    def by_power(self) -> pd.DataFrame:
        """See `Fit.power_scaling`."""
        rows, paths = {}, self.paths.ravel()
        for part, density in (
            ("prior", log_stated_prior(self.fit)),
            ("likelihood", log_likelihood(self.fit)),
        ):
            measure, by_path = self._measure(density), np.tile(density, len(self.paths))
            for power in POWERS:
                weights = special.softmax((power - 1) * by_path)
                rows[part, power] = [
                    *np.quantile(paths, QUANTILES, weights=weights, method="inverted_cdf"),
                    measure,
                ]
        index = pd.MultiIndex.from_tuples(rows, names=["part", "power"])
        return pd.DataFrame(list(rows.values()), index, [*_LEVELS, "sensitivity"])

    def sentences(self) -> list[str]:
        """Which beliefs move the median, and which the tails."""
        table, scale = self.by_third(), np.ptp(np.quantile(self.paths, [0.1, 0.9]))
        low, high = (table.xs(third, level="third") for third in ("low", "high"))
        moves = (high - low).abs().sort_values("q50", ascending=False)
        beyond = (high - low)[["q2.5", "q97.5"]].sub((high - low)["q50"], axis=0).abs().max(axis=1)
        central = moves.index[moves["q50"] > NOTABLE * scale][:4]
        outer = beyond[beyond > 2 * NOTABLE * scale].sort_values(ascending=False).index[:4]

        def meaning(name: str) -> str:
            return getattr(self.fit.space.parameters.get(name), "meaning", "") or name

        by_median = [f"{meaning(n)} (from {low['q50'][n]:.2f} to {high['q50'][n]:.2f})" for n in central]
        by_tails = f"on {joined(map(meaning, outer))}" if len(outer) else "little on any"
        is_sensitive = self._measure(log_stated_prior(self.fit)) >= SENSITIVE
        return [
            f"Between the lowest and the highest third of a parameter's draws, the median for {self.year} moves "
            f"{f'with {joined(by_median)}' if by_median else 'little with any'}.",
            f"The 95% interval's width depends {by_tails}.",
            f"Holding the same priors more or less firmly would move it {'visibly' if is_sensitive else 'little'}, "
            "and priors with other ranges can move it further.",
        ]

    def plot(self, ax: "Axes | None") -> "Axes":
        from bayes_tfr.output.sensitivity_plots import plot_thirds

        return plot_thirds(self.by_third(), float(np.median(self.paths)), self.year, ax)
