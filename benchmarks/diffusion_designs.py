"""Simulated cohorts with known parameters, drawn without the models' own simulator."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_tfr.theory.diffusion_curves import CURVES

# A first value and a first g at which each curve rises well and stays far from diverging.
STARTS = {"hernes": (0.01, -0.3), "gompertz": (0.03, -0.5), "logistic": (0.05, 0.0)}


@dataclass(frozen=True)
class Design:
    """Successive cohorts. The oldest is seen through `last_age`, and each younger one a year less."""

    curve: str = "gompertz"
    level: str = "shared"
    cohorts: int = 8
    first_age: int = 20
    last_age: int = 40
    drift: float = -0.15
    drift_spread: float = 0.02
    sigma: float = 0.06
    correlation: float = 0.4
    infecundity: float = 1.0
    borrowing: float = 0.4
    reversion: float = 0.0
    catch_up: float = 0.0

    def draw(self, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
        """The table that is seen, the whole curves by cohort and age, and each cohort's drift."""
        ages, cohorts = np.arange(self.first_age, self.last_age + 1), 1950 + np.arange(self.cohorts)
        trend = self.infecundity ** np.maximum(ages - 30, 0)
        drifts = rng.normal(self.drift, self.drift_spread, self.cohorts)
        by_age = self.drift * trend + rng.normal(0, self.drift_spread, ages.size)
        shocks, changes = self._shocks(rng, ages.size), self._shocks(rng, ages.size)
        curve, g, values = CURVES[self.curve], np.empty(shocks.shape), np.empty(shocks.shape)
        values[:, 0], g[:, 0] = STARTS[self.curve]
        for c, a in np.ndindex(self.cohorts, ages.size):
            if a == 0:
                continue
            if self.level == "age":
                pull = self._pull(g, values, c, a - 1)
                step = by_age[a] + pull + np.sqrt(1 - self.borrowing) * shocks[c, a]
                by_age[a] += self.borrowing * (pull + changes[c, a])
            else:
                step = drifts[c] * trend[a] + shocks[c, a]
            g[c, a] = g[c, a - 1] + step
            values[c, a] = curve.advance(values[c, a - 1], g[c, a])
        whole = pd.DataFrame(values, pd.Index(cohorts, name="cohort"), pd.Index(ages, name="age"))
        return as_table(whole).query(f"cohort + age <= {cohorts[0] + self.last_age}"), whole, drifts

    def _shocks(self, rng: np.random.Generator, ages: int) -> np.ndarray:
        years = np.add.outer(np.arange(self.cohorts), np.arange(ages))
        common, own = rng.standard_normal(years.max() + 1)[years], rng.standard_normal(years.shape)
        return self.sigma * (np.sqrt(self.correlation) * common + np.sqrt(1 - self.correlation) * own)

    def _pull(self, g: np.ndarray, values: np.ndarray, c: int, a: int) -> float:
        if c == 0 or a == 0:
            return 0.0
        behind = np.log(values[c - 1, a] / values[c, a]) * (values[c, a - 1] / values[c, a]) ** 4
        return self.reversion * (g[c - 1, a] - g[c, a]) + self.catch_up * behind


def as_table(curves: pd.DataFrame) -> pd.DataFrame:
    """Cumulative values with a row for each cohort and a column for each age, as a tidy table."""
    tidy = curves.rename_axis(index="cohort", columns="age").stack().dropna()
    return tidy.rename("cumulative").reset_index()


def papers_cohorts(count: int, rng: np.random.Generator) -> np.ndarray:
    """P at ages 0 to 35 in the design of Myrskylä and Goldstein (2011), by their updating equation."""
    g = np.cumsum(rng.normal(-0.15, 0.1, (count, 35)), axis=1)
    values = np.full((count, 36), 0.001)
    for t in range(1, 36):
        values[:, t] = 1 / (1 + np.exp(-np.exp(g[:, t - 1])) * (1 - values[:, t - 1]) / values[:, t - 1])
    return values
