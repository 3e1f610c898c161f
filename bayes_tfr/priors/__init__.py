"""Priors as plain, immutable data, with TOML in and out."""

from bayes_tfr.priors.base import Prior
from bayes_tfr.priors.beliefs import DEFAULT, Belief, Between, Scaled, between, check_belief, describe
from bayes_tfr.priors.files import PriorFile, list_priors, load_priors
from bayes_tfr.priors.syntax import from_data, parse_setting, to_data

__all__ = [
    "DEFAULT",
    "Belief",
    "Between",
    "Prior",
    "PriorFile",
    "Scaled",
    "between",
    "check_belief",
    "describe",
    "from_data",
    "list_priors",
    "load_priors",
    "parse_setting",
    "to_data",
]
