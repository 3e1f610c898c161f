"""A model of the fertility rates by age and year, in which ages and cohorts inform each other."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from scipy import special

from bayes_tfr.aliases import Number, Record, Setting
from bayes_tfr.data.about import about
from bayes_tfr.density import ops
from bayes_tfr.density.parameters import Values
from bayes_tfr.models import rates
from bayes_tfr.models.base import Method, Paths, Target
from bayes_tfr.models.block import Builder
from bayes_tfr.models.process import Process
from bayes_tfr.models.surface.filter import Filter, State
from bayes_tfr.models.surface.history import read_history
from bayes_tfr.models.surface.paths import Dynamics, future_rates, period_measures
from bayes_tfr.priors import DEFAULT, Belief
from bayes_tfr.theory.surface import PATTERNS, recuperate

MIN_HORIZON = 10
"""The period measures run for at least this many years, even if the cohorts asked for end sooner."""
TRANSITION = (2.2, 2.8)
"""Between these values of the last TFR, the dynamics of low fertility give way to those of the transition."""
BY_PRODUCT = (
    "This model's period measures (tfr, mean_age and period_rates) are a by-product, and their intervals can be "
    "implausibly wide. For those, use `bayes-tfr forecast --by-age`."
)


@dataclass(frozen=True, kw_only=True)
class Surface(rates.RateModel):
    """Each age's rate has a random drift that is smooth over age, and cohorts in arrears catch up.

    A year's change in the square roots of the rates is split into four patterns: level, timing, spread
    and skew. Each has a hidden, damped drift with heavy-tailed shocks. A cohort that trails the one
    before it pushes the drift up at its present age. The forecast's ``extras`` hold, from the same
    draws, ``period_rates`` by year and age, the period ``tfr`` and the ``mean_age`` at childbearing. For each pattern::

        change[t]    = drift[t] + trend[t] + push[t] + noise[t] - noise[t-1]
        drift[t + 1] = damping (drift[t] + trend[t] + push[t]) + shock[t]
        push[t]      = catch_up_early early[t] + catch_up_late late[t]        how far cohorts trail

    Each parameter takes a number, which fixes it, or a prior. What is not given comes from `priors`.

    Parameters
    ----------
    level_damping, shape_damping
        The share of the drift that is left after a year: of the level, and of the other three patterns.
    catch_up_early, catch_up_late
        How hard a cohort's arrears push its rate, at the start and at the end of the schedule.
    level_sigma, shape_sigma
        The scale of the shocks to the drifts of level and timing, in ordinary times.
    shape_decay
        The ratio of that scale for spread to that for timing, and for skew to that for spread.
    period_sigma
        The scale of a passing shock that all ages share in one year.
    noise
        The scale of the passing noise in each pattern, which is large in a small population.
    tails
        The degrees of freedom of the yearly surprises.
    volatility
        How strongly the size of a surprise moves the log-variance of the next shocks. 0 keeps it constant.
    trend_gain
        The share of each revision of a drift that enters a slow trend, which fades over decades.
    recuperation
        The share of a cohort's unforeseen future births, or lack of them, that it makes up later. It
        narrows the forecast of completed fertility, and the likelihood says nothing about it.
    transition, transition_gain
        Whether a high last TFR changes the dynamics. Births are then forgone and not put off, so cohorts do
        not catch up and recuperate half as much; and a fall lasts, so `transition_gain` replaces `trend_gain`.
    priors
        A shipped prior file's name, or the path of a TOML file.
    """

    name = "surface"
    title = "Drifting rate surface"
    added: ClassVar[Record] = {"transition": False, "transition_gain": 0.0}

    level_damping: Belief = DEFAULT
    shape_damping: Belief = DEFAULT
    catch_up_early: Belief = DEFAULT
    catch_up_late: Belief = DEFAULT
    level_sigma: Belief = DEFAULT
    shape_sigma: Belief = DEFAULT
    shape_decay: Belief = DEFAULT
    period_sigma: Belief = DEFAULT
    noise: Belief = DEFAULT
    tails: Belief = DEFAULT
    volatility: Belief = DEFAULT
    trend_gain: Belief = DEFAULT
    recuperation: Belief = DEFAULT
    transition_gain: Belief = DEFAULT
    transition: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_choice("transition", (True, False))

    def prepare(self, data: Any, cohorts: Any = None, locations: Setting = None, **select: Any) -> xr.Dataset:
        return read_history(super().prepare(data, cohorts, locations, **select))

    def anchors(self, data: xr.Dataset) -> dict[str, float]:
        return {"roughness": float(data["roughness"])}

    def define(self, m: Builder, data: xr.Dataset) -> None:
        share: Record = {"low": 0, "high": 1, "closed": True}
        m.prior("level_damping", self.level_damping, low=-1, high=1)
        m.prior("shape_damping", self.shape_damping, low=-1, high=1)
        early = m.prior("catch_up_early", self.catch_up_early)
        late = m.prior("catch_up_late", self.catch_up_late)
        m.prior("level_sigma", self.level_sigma, low=0)
        m.prior("shape_sigma", self.shape_sigma, low=0)
        m.prior("shape_decay", self.shape_decay, low=0)
        m.prior("period_sigma", self.period_sigma, low=0, closed=True)
        m.prior("noise", self.noise, low=0, closed=True)
        m.prior("tails", self.tails, low=2)
        m.prior("volatility", self.volatility, **share)
        trend_gain = m.prior("trend_gain", self.trend_gain, **share)
        transition_gain = m.prior("transition_gain", self.transition_gain, **share)
        recuperation = m.prior("recuperation", self.recuperation, **share, held=True)

        tfr = float(data["schedule"].sum())
        high = float(np.interp(tfr, TRANSITION, (0, 1))) * self.transition
        at_this_level = {
            "catch_up_early": (1 - high) * early,
            "catch_up_late": (1 - high) * late,
            "recuperation": (1 - high / 2) * recuperation,
            "trend_gain": (1 - high) * trend_gain + high * transition_gain,
        }
        m.observe(Drifts(data, m.values | at_this_level))

        if tfr <= TRANSITION[0]:
            m.unused(["transition", "transition_gain"], f"the last TFR is only {tfr:.2f}")
        elif not self.transition:
            m.unused(["transition_gain"], "transition is off")
        elif tfr >= TRANSITION[1]:
            reason = f"the last TFR is {tfr:.2f}, in the transition. Set transition=false"
            m.unused(["catch_up_early", "catch_up_late", "trend_gain"], reason)

    def cautions(self, data: xr.Dataset) -> list[str]:
        cautions, tfr = super().cautions(data), float(data["schedule"].sum())
        if tfr >= TRANSITION[1] and not self.transition:
            cautions.append(
                f"The last TFR is {tfr:.2f}. With transition=false a fall in fertility fades, as it does after "
                "the transition, so the model tends to forecast too many births, with too narrow intervals."
            )
        return cautions


class Drifts(Process):
    """The yearly changes of the four patterns. Its parameters are `Surface`'s, by name."""

    @property
    def observed(self) -> xr.DataArray:
        return self.data["change"]

    @property
    def compiles_slowly(self) -> bool:
        return True

    def log_density(self, observed: Number) -> Number:
        data, values, seen = self.data, self.values, self.observed.notnull().values
        changes = observed[np.maximum(seen.cumsum().reshape(seen.shape) - 1, 0)]

        def step(
            follow: Filter, carried: list[Any], change: Any, early: Any, late: Any, use: Any
        ) -> list[Any]:
            state = State(*carried[1:])
            push = _push(values, early, late)
            centre, variance = follow.predict(state, push)
            surprise = change - centre
            total = carried[0] + use * follow.log_kernel(surprise, variance)
            return [total, *follow.advance(state, push, surprise, variance, use)]

        filters = _filters(values)
        total = float(seen.sum()) * filters[0].log_constant()
        for k, follow in enumerate(filters):
            series = [changes[k], data["early"].values[k], data["late"].values[k], seen[k].astype(float)]
            total = total + ops.fold(partial(step, follow), [0.0, *follow.start()], series)[0]
        return total

    def one_step(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        dynamics, (changes, centre, variance) = _follow(self.values, self.data)
        follow, surprise = dynamics.filter, changes - centre
        density = follow.log_kernel(surprise, variance) + follow.log_constant()
        return density.T, special.stdtr(follow.tails, surprise / np.sqrt(variance)).T

    def replicate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Fresh yearly changes. The pushes are regressors here, and stay as they were observed."""
        return _follow(self.values, self.data, rng)[1][0].T

    def simulate(self, target: Target, count: int, rng: np.random.Generator, method: Method) -> Paths:
        data, values = self.data, self.values
        origin, horizon = about(data).origin, max(rates.horizon(data, target), MIN_HORIZON)
        lag = origin - int(data["year"].values[-1])  # the last years may lack too many ages to be used
        dynamics = _follow(values, data)[0]
        shocked, calm = (future_rates(data, dynamics, lag + horizon, source) for source in (rng, None))
        future = np.tile(data["schedule"].values, (horizon, count, 1))
        future[..., data["modelled"].values > 0] = recuperate(shocked, calm, values["recuperation"])[lag:]
        extras = period_measures(future, origin + np.arange(1, horizon + 1), data["age"].values)
        paths = rates.cumulate(data, target, future, rng)
        return replace(paths, notes=[*paths.notes, BY_PRODUCT], extras=extras)


def _push(values: Values, early: Any, late: Any) -> Any:
    return values["catch_up_early"] * early + values["catch_up_late"] * late


def _filters(values: Values) -> list[Filter]:
    """The filter of each pattern."""
    shared = values["noise"] * values["noise"], values["tails"], values["volatility"], values["trend_gain"]
    level, period, shape = values["level_sigma"], values["period_sigma"], values["shape_sigma"]
    filters = [Filter(values["level_damping"], level * level, period * period, *shared)]
    for _ in PATTERNS[1:]:
        filters.append(Filter(values["shape_damping"], shape * shape, 0.0 * period, *shared))
        shape = shape * values["shape_decay"]
    return filters


def _follow(
    values: Values, data: xr.Dataset, rng: np.random.Generator | None = None
) -> tuple[Dynamics, np.ndarray]:
    """Filter all patterns and draws through the observed changes or, given `rng`, through fresh ones.

    Returns the dynamics after the last year, and the changes, their centres and their squared scales,
    each shaped (year, pattern, draw).
    """
    follow = Filter(*np.stack([list(vars(one).values()) for one in _filters(values)], axis=1))
    state, record = follow.start(), []
    for change, early, late in zip(
        *(data[n].values.T[..., None] for n in ("change", "early", "late")), strict=True
    ):
        push, seen = _push(values, early, late), ~np.isnan(change)
        centre, variance = follow.predict(state, push)
        if rng is not None:
            change = centre + np.sqrt(variance) * rng.standard_t(follow.tails)
        record.append(np.broadcast_arrays(change, centre, variance))
        state = follow.advance(state, push, np.where(seen, change - centre, 0), variance, seen.astype(float))
    return Dynamics(follow, state, values["catch_up_early"], values["catch_up_late"]), np.stack(
        record, axis=1
    )
