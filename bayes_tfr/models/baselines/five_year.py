"""The five-year extrapolation of Myrskylä, Goldstein and Cheng (2013)."""

from dataclasses import dataclass

import numpy as np

from bayes_tfr.models.baselines.rule import RuleModel
from bayes_tfr.theory import lexis


@dataclass(frozen=True, kw_only=True)
class FiveYear(RuleModel):
    """Each age's slope over the last five years runs for five more, and then the rate freezes.

    No rate falls below 0. The intervals come from the rule's own past errors.

    Parameters
    ----------
    sigma, growth, correlation, priors
        As for `Freeze`.
    """

    name = "five-year"
    title = "Five-year extrapolation"
    years_needed = lexis.TREND_YEARS

    def rule(self, surface: np.ndarray, horizon: int) -> np.ndarray:
        return lexis.five_year_trend(surface, horizon)
