"""A model of all locations at once, which learns the pace, momentum and volatility of fertility from them."""

from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr
from scipy import special

from bayes_tfr.density import ops
from bayes_tfr.density.optimise import Estimate
from bayes_tfr.density.parameters import Limit, Parameter, Space, Values
from bayes_tfr.density.posterior import Gradient, laplace, log_posterior, with_held
from bayes_tfr.errors import PriorError
from bayes_tfr.models.base import Method, Paths, Target
from bayes_tfr.models.period_base import PeriodModel
from bayes_tfr.models.pooled.data import data_cautions, prepare_pool
from bayes_tfr.models.pooled.likelihood import Likelihood
from bayes_tfr.models.pooled.paths import forecast_paths, replicate_paths
from bayes_tfr.models.pooled.regression import Pool, coefficients, recent_equilibrium
from bayes_tfr.models.requests import refuse_others
from bayes_tfr.priors import DEFAULT, Belief, Between, Prior
from bayes_tfr.priors.distributions import Normal

if TYPE_CHECKING:
    import pymc as pm


_COORDS = {"series": ["smooth", "rough"], "measure": ["recent", "lasting", "size"]}
_MARGIN = 0.02  # between an uncertain bound and the data
_TAPE_ROWS = 300  # beyond this, the hand-written gradient is faster than the tape
_BLOCK = 200_000  # values in each working array of the one-step densities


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
    sampling: ClassVar[dict[str, Any]] = {"target_accept": 0.96}  # `rebound` lies close to its limit of 0
    min_years = 1
    memory = 20
    added: ClassVar[dict[str, Any]] = dict.fromkeys(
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
        self, data: Any, locations: Any = None, data_error: Any = None, **select: Any
    ) -> xr.Dataset:
        refuse_others(self.name, select, "locations, those to forecast")
        return prepare_pool(data, locations, self.support, data_error)

    def cautions(self, data: xr.Dataset) -> list[str]:
        return data_cautions(data)

    def idle(self, data: xr.Dataset) -> dict[str, str]:
        return {"persistence": "equilibrium_sd is 0"} if self.equilibrium_sd == 0 else {}

    def definition(self, data: xr.Dataset, name: str = "") -> "pm.Model":
        import pymc as pm

        from bayes_tfr.distributions import prior
        from bayes_tfr.models.pooled.graph import observe_pool

        lowest, highest = _extreme(data, "lowest", self.lower), _extreme(data, "highest", self.upper)
        with pm.Model(name, coords=_COORDS) as model:
            equilibrium = prior(
                "equilibrium", self.equilibrium, lower=0, above=[self.lower], below=[self.upper]
            )
            values = {
                "equilibrium": equilibrium,
                "lower": prior("lower", self.lower, lower=0, below=[lowest.value, equilibrium], strict=True),
                "upper": prior("upper", self.upper, lower=0, above=[highest.value, equilibrium], strict=True),
                "equilibrium_sd": prior("equilibrium_sd", self.equilibrium_sd, lower=0),
                "swing": 0.0 if self.equilibrium_sd == 0 else pm.Normal("swing"),
                "persistence": prior("persistence", self.persistence, lower=0, upper=1),
                "tide": prior("tide", self.tide, lower=0, upper=0.1),
                "pull": prior("pull", self.pull, lower=0, upper=1),
                "decline": prior("decline", self.decline, lower=0, upper=1),
                "slowing": prior("slowing", self.slowing),
                "setback": prior("setback", self.setback, lower=0, upper=1),
                "rebound": prior("rebound", self.rebound, lower=0, upper=1),
                "rough_rebound": prior("rough_rebound", self.rough_rebound),
                "momentum": prior("momentum", self.momentum, dims="series"),
                "surprise": prior("surprise", self.surprise, dims="series"),
                "zigzag": prior("zigzag", self.zigzag),
                "low_momentum": prior("low_momentum", self.low_momentum),
                "regional_momentum": prior("regional_momentum", self.regional_momentum),
                "sigma": prior("sigma", self.sigma, lower=0),
                "volatility": prior("volatility", self.volatility, dims="measure"),
                "high_volatility": prior("high_volatility", self.high_volatility),
                "tail": prior("tail", self.tail, lower=0, upper=3),
                "world_share": prior("world_share", self.world_share, lower=0, upper=0.99),
                "region_share": prior("region_share", self.region_share, lower=0, upper=0.99),
            }
            if self.equilibrium_sd != 0:
                pm.Deterministic("recent_equilibrium", recent_equilibrium(values))
            observe_pool(
                values, self.likelihood(data), data, lambda *draws: self.replicate(draws[0], data, *draws[1:])
            )
        return model

    # The same model for the fast path, the plug-in and the forecast

    def parameters(self, data: xr.Dataset) -> list[Parameter]:
        bound: dict[str, Any] = {"low": 0, "closed": True, "held": True}
        share: dict[str, Any] = {"low": 0, "high": 0.99, "closed": True}
        series = {"series": _COORDS["series"]}
        lowest, highest = _extreme(data, "lowest", self.lower), _extreme(data, "highest", self.upper)
        return [
            Parameter("equilibrium", self.equilibrium, low=0),
            Parameter(
                "lower", self.lower, below="equilibrium", data_high=lowest, label="lower bound", **bound
            ),
            Parameter(
                "upper", self.upper, above="equilibrium", data_low=highest, label="upper bound", **bound
            ),
            Parameter("equilibrium_sd", self.equilibrium_sd, **bound),
            Parameter("swing", 0.0 if self.equilibrium_sd == 0 else Normal(0, 1), latent=True),
            Parameter("persistence", self.persistence, high=1, **bound),
            Parameter("tide", self.tide, high=0.1, **bound),
            Parameter("pull", self.pull, low=0, high=1, closed=True),
            Parameter("decline", self.decline, low=0, high=1, closed=True),
            Parameter("slowing", self.slowing),
            Parameter("setback", self.setback, low=0, high=1, closed=True),
            Parameter("rebound", self.rebound, low=0, high=1, closed=True),
            Parameter("rough_rebound", self.rough_rebound),
            Parameter("momentum", self.momentum, dims=series),
            Parameter("surprise", self.surprise, dims=series),
            Parameter("zigzag", self.zigzag),
            Parameter("low_momentum", self.low_momentum),
            Parameter("regional_momentum", self.regional_momentum),
            Parameter("sigma", self.sigma, low=0),
            Parameter("volatility", self.volatility, dims={"measure": _COORDS["measure"]}),
            Parameter("high_volatility", self.high_volatility),
            Parameter("tail", self.tail, low=0, high=3),
            Parameter("world_share", self.world_share, **share),
            Parameter("region_share", self.region_share, **share),
        ]

    def derived(self, values: Values, data: xr.Dataset) -> dict[str, tuple[dict[str, Any], Any]]:
        return {} if self.equilibrium_sd == 0 else {"recent_equilibrium": ({}, recent_equilibrium(values))}

    def likelihood(self, data: xr.Dataset) -> Likelihood:
        return Likelihood.of(
            Pool.of(data, self.one_way), Space(self.parameters(data)), self.half_life, self.discount_smooth
        )

    def log_likelihood(self, values: Values, data: xr.Dataset, observed: Any) -> Any:
        """Of each value given the past. The past is that of `data`, whatever `observed` holds."""
        return self.likelihood(data)(values, observed)

    def gradient(self, data: xr.Dataset) -> Gradient | None:
        return self.likelihood(data).gradient() if data["tfr"].count() > _TAPE_ROWS else None

    def estimate(self, data: xr.Dataset) -> Estimate:
        """The posterior's mode, with the bounds held. The likelihood alone cannot tell F* from a swing."""
        space, medians = with_held(self.parameters(data))
        if not space.free:
            return Estimate(space.fixed)
        likelihood = Likelihood.of(Pool.of(data, self.one_way), space, self.half_life, self.discount_smooth)
        density = log_posterior(space, likelihood, likelihood.gradient())
        mode = laplace(density, [space.unconstrain(medians)])
        up, down = (space.constrain(mode.centre + shift * mode.matrix.T)[0] for shift in (1e-4, -1e-4))
        errors = {p.name: np.linalg.norm(up[p.name] - down[p.name], axis=0) / 2e-4 for p in space.free}
        return Estimate(space.constrain(mode.centre)[0], errors)

    def one_step(self, values: Values, data: xr.Dataset, count: int) -> tuple[np.ndarray, np.ndarray]:
        pool = Pool.of(data, self.one_way)
        rows, weights = pool.changes(slice(pool.own)), ops.stack(coefficients(values))
        year = rows.time - (len(pool.years) - data.sizes["year"])
        density, pit = (np.full((count, *data["tfr"].shape), np.nan) for _ in range(2))
        size = max(1, _BLOCK // max(1, len(year)))
        for block in (slice(at, at + size) for at in range(0, count, size)):
            logs, scores = rows.density(
                weights[block], values["lower"][block, None], values["upper"][block, None]
            )
            density[block, rows.place, year], pit[block, rows.place, year] = logs, special.ndtr(scores)
        return density, pit

    def replicate(self, values: Values, data: xr.Dataset, count: int, rng: np.random.Generator) -> np.ndarray:
        return replicate_paths(Pool.of(data, self.one_way), values, data.sizes["year"], rng)

    def simulate(
        self,
        values: Values,
        data: xr.Dataset,
        target: Target,
        count: int,
        rng: np.random.Generator,
        method: Method,
    ) -> Paths:
        places = data.indexes["location"].get_indexer(target["location"])
        paths = forecast_paths(Pool.of(data, self.one_way), values, places, len(target["year"]), rng)
        return Paths.after_start(paths, target)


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
