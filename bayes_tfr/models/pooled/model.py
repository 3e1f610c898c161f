"""A model of all locations at once, which learns the pace, momentum and volatility of fertility from them."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.density.optimise import Estimate
from bayes_tfr.density.parameters import Limit
from bayes_tfr.density.posterior import laplace, with_held
from bayes_tfr.errors import PriorError
from bayes_tfr.models.block import Builder
from bayes_tfr.models.period_base import PeriodModel
from bayes_tfr.models.pooled.data import data_cautions, prepare_pool
from bayes_tfr.models.pooled.process import Evidence, PooledChanges
from bayes_tfr.models.pooled.regression import recent_equilibrium
from bayes_tfr.models.requests import refuse_others
from bayes_tfr.priors import DEFAULT, Belief, Between, Prior
from bayes_tfr.priors.distributions import Normal

_MARGIN = 0.02  # between an uncertain bound and the data


@dataclass(frozen=True, kw_only=True)
class Pooled(PeriodModel):
    """The yearly change in the log TFR, regressed on each series' own past and its region's, for all at once.

    It takes a panel, or one series. Each parameter takes a number, which fixes it, or a prior. What is not
    given comes from `priors`. docs/methods/pooled.md gives each term::

        change = pull (ln F* - level) - decline - setback (level - trough) + momentum trend + ...
        ln F[t] = ln F[t-1] + change + sigma exp(volatility · roughness) sinh(tail z) / tail
        z ~ Normal(0, 1), of which a share is common to the world, and one to the region

    Parameters
    ----------
    lower, upper
        The bounds L and U of Lee (1993), which all of the given locations share.
    equilibrium
        F*, the level that low fertility is pulled to in the long run.
    equilibrium_sd
        How far the equilibrium swings around F* from one era to another, on the log scale. 0 holds it still.
    persistence
        The share of such a swing that a forecast keeps from one year to the next.
    tide
        The size of a slow drift, in a year, that all locations of low fertility share in a forecast.
    pull
        The share of the distance to the equilibrium that a rough, low series closes in a year.
    decline
        The yearly fall of a rough series in mid-transition, on the log scale, before momentum adds to it.
    slowing
        How much of that fall is lost halfway from a TFR of 4.5 to one of 2.1.
    setback
        The share of a rise above the recent trough that is lost again in a year. Falls have no such limit.
    rebound, rough_rebound
        The share of the distance to its own recent average that a low series closes in a year, and what
        roughness adds to that at any level.
    momentum, surprise
        How much of the trend, and of the last change's departure from it, carries on. Each has one value
        for a smooth series and one for a rough series.
    zigzag
        More of a surprise carries on if the series' bends repeat their sign, and less if they alternate.
    low_momentum
        What low fertility adds to `momentum`.
    regional_momentum
        How much of the trend of its region a rough series takes on.
    sigma
        The scale of the shocks in a typical series from birth registration, on the log scale.
    volatility
        How that scale grows with a series' recent roughness, its lasting roughness, and its changes' size.
    high_volatility
        What high fertility adds to the log of that scale.
    tail
        The weight of the shocks' tails. Near 0 they are normal.
    world_share, region_share
        The share of the shocks' variance that the world has in common, and the region's share of the rest.
    half_life
        A year's weight in the likelihood halves with so many years before the origin. None weighs all alike.
    discount_smooth
        Whether the years of a smooth series, which is partly interpolated, count for less.
    one_way
        Whether a transition that has begun stays under way, even if the TFR returns to its peak.
    support
        Whether the built-in countries, up to the origin, join the pool. By default they do unless the panel
        has 100 series of ten years or more. A country that the data already hold is not added again.
    priors
        A shipped prior file's name, or the path of a TOML file.

    Examples
    --------
    >>> forecast = Pooled().fit_plugin("Norway", seed=1).forecast(until=2050)
    """

    name = "pooled"
    title = "Pooled model"
    pools = True
    joint = True
    min_years = 1
    added: ClassVar[Record] = dict.fromkeys(
        ("tide", "slowing", "setback", "rebound", "rough_rebound", "high_volatility"), 0.0
    ) | {
        "persistence": 0.5**0.5,
        "one_way": False,
    }

    lower: Belief = DEFAULT
    upper: Belief = DEFAULT
    equilibrium: Belief = DEFAULT
    equilibrium_sd: Belief = DEFAULT
    pull: Belief = DEFAULT
    decline: Belief = DEFAULT
    momentum: Belief = DEFAULT
    surprise: Belief = DEFAULT
    zigzag: Belief = DEFAULT
    low_momentum: Belief = DEFAULT
    regional_momentum: Belief = DEFAULT
    sigma: Belief = DEFAULT
    volatility: Belief = DEFAULT
    tail: Belief = DEFAULT
    world_share: Belief = DEFAULT
    region_share: Belief = DEFAULT
    persistence: Belief = DEFAULT
    tide: Belief = DEFAULT
    slowing: Belief = DEFAULT
    setback: Belief = DEFAULT
    rebound: Belief = DEFAULT
    rough_rebound: Belief = DEFAULT
    high_volatility: Belief = DEFAULT
    one_way: bool = True
    half_life: float | None = 10.0
    discount_smooth: bool = True
    support: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        years = self.half_life
        if years is not None and (
            isinstance(years, bool) or not isinstance(years, Real) or not 1 <= years < np.inf
        ):
            raise PriorError(
                f"half_life cannot be {years!r}. Give 1 year or more, or none to weigh all years alike."
            )
        self.check_choice("discount_smooth", (True, False))
        self.check_choice("one_way", (True, False))
        self.check_choice("support", (True, False, None))

    def prepare(  # type: ignore[override]
        self, data: Any, locations: Setting = None, data_error: Setting = None, **select: Any
    ) -> xr.Dataset:
        refuse_others(self.name, select, "locations, those to forecast")
        return prepare_pool(data, locations, self.support, data_error)

    def cautions(self, data: xr.Dataset) -> list[str]:
        return data_cautions(data)

    def define(self, m: Builder, data: xr.Dataset) -> None:
        bound: Record = {"low": 0, "closed": True, "held": True}
        share: Record = {"low": 0, "high": 1, "closed": True}
        series = {"series": ["smooth", "rough"]}
        lowest, highest = _extreme(data, "lowest", self.lower), _extreme(data, "highest", self.upper)

        m.prior("equilibrium", self.equilibrium, low=0)
        m.prior("lower", self.lower, below="equilibrium", data_high=lowest, label="lower bound", **bound)
        m.prior("upper", self.upper, above="equilibrium", data_low=highest, label="upper bound", **bound)
        m.prior("equilibrium_sd", self.equilibrium_sd, **bound)
        m.prior("swing", 0.0 if self.equilibrium_sd == 0 else Normal(0, 1), latent=True)
        m.prior("persistence", self.persistence, high=1, **bound)
        m.prior("tide", self.tide, high=0.1, **bound)
        if self.equilibrium_sd == 0:
            m.unused(["persistence"], "equilibrium_sd is 0")
        else:
            m.deterministic("recent_equilibrium", recent_equilibrium(m.values))

        m.prior("pull", self.pull, **share)
        m.prior("decline", self.decline, **share)
        m.prior("slowing", self.slowing)
        m.prior("setback", self.setback, **share, bend=0.005)
        m.prior("rebound", self.rebound, **share, bend=0.005)
        m.prior("rough_rebound", self.rough_rebound)
        m.prior("momentum", self.momentum, dims=series)
        m.prior("surprise", self.surprise, dims=series)
        m.prior("zigzag", self.zigzag)
        m.prior("low_momentum", self.low_momentum)
        m.prior("regional_momentum", self.regional_momentum)

        m.prior("sigma", self.sigma, low=0)
        m.prior("volatility", self.volatility, dims={"measure": ["recent", "lasting", "size"]})
        m.prior("high_volatility", self.high_volatility)
        m.prior("tail", self.tail, low=0, high=3)
        m.prior("world_share", self.world_share, low=0, high=0.99, closed=True)
        m.prior("region_share", self.region_share, low=0, high=0.99, closed=True)

        m.observe(PooledChanges(data, m.values, m.once("evidence", lambda: Evidence(self, data))))
        m.sample_with(whiten=True, adaptation="diag")

    def estimate(self, data: xr.Dataset) -> Estimate:
        """The posterior's mode, with the bounds held. The likelihood alone cannot tell F* from a swing."""
        block = self.block(data)
        space, medians = with_held([replace(p, bend=None) for p in block.parameters])
        if not space.free:
            return Estimate(space.fixed)
        mode = laplace(block.log_posterior(space), [space.unconstrain(medians)])
        up, down = (space.constrain(mode.centre + shift * mode.matrix.T)[0] for shift in (1e-4, -1e-4))
        errors = {p.name: np.linalg.norm(up[p.name] - down[p.name], axis=0) / 2e-4 for p in space.free}
        return Estimate(space.constrain(mode.centre)[0], errors)


def _extreme(data: xr.Dataset, side: str, belief: Belief) -> Limit:
    """The ``"lowest"`` or ``"highest"`` TFR of the user's locations, as the limit of a bound.

    An uncertain bound keeps a margin. The density of a value grows without limit as a bound closes in on
    it, so two equal extremes, which rounding often makes, would leave the posterior improper.
    """
    tfr, lowest = data["tfr"].values, side == "lowest"
    place, year = np.unravel_index((np.nanargmin if lowest else np.nanargmax)(tfr), tfr.shape)
    value, name = float(tfr[place, year]), str(data["location"].values[place])
    what = f"the TFR of {value:.4g} in {name + ' in ' if name else ''}{data['year'].values[year]}"
    if isinstance(belief, Prior | Between):
        value *= 1 - _MARGIN if lowest else 1 + _MARGIN
        what = f"{value:.4g}, which is {_MARGIN:.0%} beyond {what}"
    shared = ": all locations share it" if len(tfr) > 1 else ""
    return Limit(value, what, f"{'Lower' if lowest else 'Raise'} it{shared}.")
