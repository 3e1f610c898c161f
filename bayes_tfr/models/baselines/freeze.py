"""The simplest cohort forecast: nothing changes."""

from dataclasses import dataclass

import numpy as np

from bayes_tfr.models.baselines.rule import RuleModel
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
    priors
        A shipped prior file's name, or the path of a TOML file.
    """

    name = "freeze"
    title = "Frozen rates"
    years_needed = 1

    def rule(self, surface: np.ndarray, horizon: int) -> np.ndarray:
        return lexis.freeze(surface, horizon)
