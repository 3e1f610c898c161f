"""An equilibrium between two bounds, as the models that are linear on Lee's logit scale state them."""

from functools import partial

import xarray as xr

from bayes_tfr.aliases import Number
from bayes_tfr.data.about import about
from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.data.text import spans
from bayes_tfr.models.block import Builder
from bayes_tfr.models.period_base import extreme
from bayes_tfr.priors import Belief
from bayes_tfr.priors.distributions import Uniform

SWING = 25
"""Years. The baby booms took about so long to come and go."""
FLAT = Uniform(0, HIGHEST_TFR)
"""The prior of an equilibrium that is left to the data, before it is cut to the bounds."""


def bounded_priors(m: Builder, data: xr.Dataset, equilibrium: Belief, **bounds: Belief) -> list[Number]:
    """The lower and the upper bound, under the names given, and F*. A bound of None is left out.

    A stated F* is drawn first, which keeps it independent of the bounds wherever they are far from it.
    One that is left out comes last, and is flat between them.
    """
    (lower, upper), stated = bounds, None if equilibrium is None else "equilibrium"
    labels = {"lower": "lower bound", "upper": "upper bound"}
    lowest, highest = m.once("extremes", lambda: (extreme(data, "lowest"), extreme(data, "highest")))
    bound = partial(m.prior, optional=True, low=0, closed=True, held=True)

    level = m.prior("equilibrium", equilibrium, optional=True, low=0, held=True)
    floor = bound(lower, bounds[lower], below=stated, data_high=lowest, label=labels.get(lower, ""))
    ceiling = bound(upper, bounds[upper], above=stated, data_low=highest, label=labels.get(upper, ""))
    if not stated:
        level = m.prior("equilibrium", FLAT, above=lower, below=upper, flat=True)
    return [floor, ceiling, level]


def too_short(data: xr.Dataset) -> list[str]:
    """A caution for a series that may hold no whole swing."""
    if (span := data.sizes["year"] * about(data).step) >= SWING:
        return []
    return [
        f"The series spans only {span} years, too few to have seen a swing of fertility, so the intervals may be too "
        "narrow. Give earlier years, or use the model 'pooled'."
    ]


def beyond_bounds(data: xr.Dataset, lower: Belief, upper: Belief) -> list[str]:
    """A caution for each fixed bound that a series with errors passes, even when smoothed."""
    if "error_sd" not in data:
        return []
    smooth, years = data["smooth"].values, data["year"].values
    return [
        f"The smoothed TFR is beyond the bound of {bound:g} in {spans(passed)}. Such years count for too "
        "little, so the true past may be drawn too far from the bound, and the intervals too narrow. Widen it."
        for bound, side in ((lower, -1), (upper, 1))
        if isinstance(bound, float) and (passed := years[side * (smooth - bound) > 0].tolist())
    ]
