"""The papers' processes as PyMC distributions, and what a model's block needs besides.

Importing this package imports PyMC, which the rest of ``bayes_tfr`` does only when it is needed.
"""

from bayes_tfr.distributions.beliefs import arma_prior, prior
from bayes_tfr.distributions.diffusion import CohortDiffusion
from bayes_tfr.distributions.logistic_arma import LogisticARMA
from bayes_tfr.distributions.observations import data_with_gaps, joint_likelihood, reporting_error
from bayes_tfr.distributions.process import future
from bayes_tfr.distributions.walk import BoundedRandomWalk

__all__ = [
    "BoundedRandomWalk",
    "CohortDiffusion",
    "LogisticARMA",
    "arma_prior",
    "data_with_gaps",
    "future",
    "joint_likelihood",
    "prior",
    "reporting_error",
]
