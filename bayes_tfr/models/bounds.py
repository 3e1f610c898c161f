"""An equilibrium between two bounds, as the parameters of the models that are linear on Lee's logit scale."""

from functools import partial

import xarray as xr

from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.density.parameters import Parameter
from bayes_tfr.models.period_base import extreme
from bayes_tfr.priors import Belief
from bayes_tfr.priors.distributions import Uniform

FLAT = Uniform(0, HIGHEST_TFR)
"""The prior of an equilibrium that is left to the data, before it is cut to the bounds."""


def bounded_parameters(data: xr.Dataset, equilibrium: Belief, **bounds: Belief) -> list[Parameter]:
    """F*, and the lower and then the upper bound under the names given. A bound of None is left out.

    A stated F* comes first, which keeps it independent of the bounds wherever they are far from it.
    One that is left out comes last, and is flat between them.
    """
    (lower, upper), stated = bounds, None if equilibrium is None else "equilibrium"
    labels = {"lower": "lower bound", "upper": "upper bound"}
    bound, found = partial(Parameter, low=0, closed=True, held=True), []
    if bounds[lower] is not None:
        lowest = extreme(data, "lowest")
        found.append(bound(lower, bounds[lower], below=stated, data_high=lowest, label=labels.get(lower, "")))
    if bounds[upper] is not None:
        highest = extreme(data, "highest")
        found.append(bound(upper, bounds[upper], above=stated, data_low=highest, label=labels.get(upper, "")))
    if stated:
        return [Parameter("equilibrium", equilibrium, low=0, held=True), *found]
    return [*found, Parameter("equilibrium", FLAT, above=lower, below=upper, flat=True)]
