"""The simplest cohort forecast: nothing changes."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from bayes_tfr.aliases import Record
from bayes_tfr.density.parameters import Values
from bayes_tfr.models.baselines.rule import RuleModel
from bayes_tfr.models.block import Builder
from bayes_tfr.priors import DEFAULT, Belief
from bayes_tfr.theory import lexis


@dataclass(frozen=True, kw_only=True)
class Freeze(RuleModel):
    """Each age keeps the last rate observed at it. The intervals come from the rule's own past errors.

    It takes any cohort table. For proportions, a rate is the yearly step, and the total stops at 1.

    Parameters
    ----------
    sigma
        The standard deviation of a rate's relative error, five years ahead.
    growth
        The power of the lead with which that grows: 0.5 for a random walk, and 1 for a missed trend.
    correlation
        The correlation between the errors of successive cohorts.
    missed_trend
        How much of the trend that is under way, which the rule leaves out, adds to that standard deviation.
    priors
        A shipped prior file's name, or the path of a TOML file.
    """

    name = "freeze"
    title = "Frozen rates"
    years_needed = 1
    added: ClassVar[Record] = {"missed_trend": 0.0}

    missed_trend: Belief = DEFAULT

    def rule(self, surface: np.ndarray, horizon: int) -> np.ndarray:
        return lexis.freeze(surface, horizon)

    def define(self, m: Builder, data: xr.Dataset) -> None:
        super().define(m, data)
        m.prior("missed_trend", self.missed_trend, low=0, closed=True, held=True)

    def known_error(self, values: Values, surface: np.ndarray) -> np.ndarray:
        """The share that the five-year trend would add to each cohort's remaining births."""
        ages = surface.shape[1]
        if len(surface) < lexis.TREND_YEARS:
            return np.zeros((1, ages))
        frozen, trended = (
            np.array([rates.diagonal(age + 1).sum() for age in range(ages)])
            for rates in (self.rule(surface, ages), lexis.five_year_trend(surface, ages))
        )
        gaps = np.divide(trended - frozen, frozen, out=np.zeros(ages), where=frozen > 0)
        return values["missed_trend"][:, None] * gaps
