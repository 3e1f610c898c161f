"""From what a user believes about a parameter to a PyMC variable."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.transforms import Interval
from pytensor.graph import Variable

from bayes_tfr.density import arma
from bayes_tfr.distributions.process import current
from bayes_tfr.errors import InputError
from bayes_tfr.priors import Belief, Between, Prior
from bayes_tfr.priors.distributions import LogitNormal, Normal, TruncatedNormal, Uniform

RARE = 1e-4
"""Two priors that are out of order less often than this need no limit that depends on the other's value."""


def prior(
    name: str,
    belief: Belief,
    *,
    lower: float = -math.inf,
    upper: float = math.inf,
    above: Sequence[Any] = (),
    below: Sequence[Any] = (),
    strict: bool = False,
    conditional: bool = False,
    dims: Any = None,
) -> Any:
    """A belief in the current model: PyMC's own variable for a prior, and else the number or None.

    A prior is truncated to its limits. The joint prior is the product of the stated ones, restricted as a
    whole, so where a limit is another variable, a ``Potential`` undoes the truncation's renormalising.

    Parameters
    ----------
    lower, upper
        The parameter's natural limits.
    above, below
        What else it lies above and below: numbers, earlier variables, or beliefs about later ones. None is
        passed over.
    strict
        Truncate at a variable even where the two priors hardly overlap. Otherwise the likelihood must rule
        out the wrong order, as `LogisticARMA` does for its bounds.
    conditional
        The belief is about the parameter given its limits, so the truncated prior stands as it is.
    """
    belief = belief.prior(lower, upper) if isinstance(belief, Between) else belief
    if not isinstance(belief, Prior):
        return np.array(belief) if isinstance(belief, tuple) else belief
    low = max(lower, belief.support[0], *(_reach(other, lower, upper)[0] for other in above))
    high = min(upper, belief.support[1], *(_reach(other, lower, upper)[1] for other in below))

    def binds(other: Any, side: int) -> bool:
        if not isinstance(other, Variable):
            return False
        theirs, *ends = other.tag.prior
        if strict or conditional:
            return ends[1] > low if side == 0 else ends[0] < high
        values = np.clip(theirs.quantile((np.arange(100_000) + 0.5) / 100_000, *ends), low, high)
        share = np.mean(belief.cdf(values) - belief.cdf(low)) / belief.mass(low, high)
        return (share if side == 0 else 1 - share) > RARE

    floors, ceilings = ([o for o in others if binds(o, side)] for side, others in enumerate((above, below)))
    variable, mass = _truncated(name, belief, low, high, floors, ceilings, dims)
    if (floors or ceilings) and not conditional:
        pm.Potential(f"{name}_in_order", pt.log(mass))
    variable.tag.prior = (belief, low, high)
    return variable


def _reach(other: Any, lower: float, upper: float) -> tuple[float, float]:
    """The lowest and the highest value that a limit can have."""
    other = other.prior(lower, upper) if isinstance(other, Between) else other
    if isinstance(other, Variable):
        if not hasattr(other.tag, "prior"):
            raise InputError(f"A limit must be a number or a variable from prior(), and {other} is neither.")
        return other.tag.prior[1:]
    if other is None or isinstance(other, Prior):
        return (-math.inf, math.inf) if other is None else other.support
    return float(np.min(other)), float(np.max(other))


def _starts_inside(stated: Prior, low: float, high: float, floors: list, ceilings: list) -> bool:
    """Whether PyMC's own starting point lies between two limits. Outside them it takes half their gap."""
    if low == 0 and not floors:
        return True
    low = max([low, *(other.tag.prior[0].quantile(0.8, *other.tag.prior[1:]) for other in floors)])
    high = min([high, *(other.tag.prior[0].quantile(0.2, *other.tag.prior[1:]) for other in ceilings)])
    start: Any = current(support_point(stated.to_pymc()))
    return bool(low < start < high)


def _truncated(
    name: str, belief: Prior, low: float, high: float, floors: list, ceilings: list, dims: Any
) -> tuple[Any, Any]:
    """The variable, and its prior's mass between the limits, up to a constant factor."""
    model, ordered = pm.modelcontext(None), bool(floors or ceilings)
    dims = pm.distributions.shape_utils.convert_dims(dims)
    shape = {"shape": tuple(model.dim_lengths[dim] for dim in dims)} if dims else {}
    ends: list[Any] = [np.float64(end) if math.isfinite(end) else None for end in (low, high)]
    if not ordered and (low, high) == belief.support:
        own = {"default_transform": Interval(*ends)} if isinstance(belief, LogitNormal) else {}
        return model.register_rv(belief.to_pymc(**shape), name, dims=dims, **own), 1.0

    start, end = ends
    for other in floors:
        start = other if start is None else pt.maximum(start, other)
    for other in ceilings:
        end = other if end is None else pt.minimum(end, other)
    stated = Normal(belief.mu, belief.sigma) if isinstance(belief, TruncatedNormal) else belief
    try:
        with np.errstate(all="ignore"):
            mass = (1.0 if end is None else pt.exp(pm.logcdf(stated.to_pymc(), end, warn_rvs=False))) - (
                0.0 if start is None else pt.exp(pm.logcdf(stated.to_pymc(), start, warn_rvs=False))
            )
        if isinstance(stated, Uniform):
            variable, mass = pm.Uniform(name, start, end, dims=dims), end - start
        elif isinstance(stated, Normal):
            variable = pm.TruncatedNormal(name, **stated.keywords, lower=start, upper=end, dims=dims)
        else:
            inside = (
                {}
                if start is None or end is None or _starts_inside(stated, low, high, floors, ceilings)
                else {"initval": "prior"}
            )
            variable = pm.Truncated(name, stated.to_pymc(), lower=start, upper=end, dims=dims, **inside)
    except NotImplementedError:  # PyMC cannot truncate this family, so only the sampler keeps the limits
        middle = np.full([len(model.coords[dim]) for dim in dims or ()], belief.quantile(0.5, low, high))
        limits = Interval(*ends) if ends != [None, None] else None
        variable = model.register_rv(
            belief.to_pymc(**shape), name, dims=dims, default_transform=limits, initval=middle
        )
        mass = (
            pt.all([*(variable > other for other in floors), *(variable < other for other in ceilings)]) * 1.0
        )
    return variable, mass


def arma_prior(name: str, belief: Belief, order: int, *, positive: bool = False) -> list[Any]:
    """The ``"ar"`` or ``"ma"`` coefficients, one for each lag, of a stationary and invertible process.

    Above order 1, a prior is on each partial autocorrelation. With `positive`, a lone coefficient is so.
    """
    if not isinstance(belief, Prior | Between):
        return np.atleast_1d(belief).tolist()[:order]  # type: ignore[arg-type]
    if order <= 1:
        return [prior(name, belief, lower=-1, upper=1, above=[0.0] * positive) for _ in range(order)]
    pm.modelcontext(None).add_coord(dim := f"{name}_lag", range(order))
    partial = prior(f"{name}_partial", belief, lower=-1, upper=1, dims=dim)
    coefficients = arma.coefficients(name, {f"{name}_partial": partial}, order)
    pm.Deterministic(name, pt.stack(coefficients), dims=dim)
    return coefficients
