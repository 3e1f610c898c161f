"""Keilman's (2002) random walk of the log TFR under an absorbing ceiling."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import xarray as xr
from scipy import special

from bayes_tfr.aliases import Number, Record, Tensor
from bayes_tfr.data.about import about
from bayes_tfr.density import ops
from bayes_tfr.errors import PriorError
from bayes_tfr.models.base import ClosedForm, Method, Paths, Target
from bayes_tfr.models.block import Builder
from bayes_tfr.models.keilman.ceiling import (
    Rejected,
    ceiling_prior,
    collapse_notes,
    floor_prior,
    last_value,
    percent,
)
from bayes_tfr.models.linear import error_prior
from bayes_tfr.models.period_base import extreme
from bayes_tfr.models.requests import whole_number
from bayes_tfr.models.state_space import StateSpaceModel
from bayes_tfr.priors import DEFAULT, Belief
from bayes_tfr.theory import absorbed
from bayes_tfr.theory.walks import log_scale, walk_moments


@dataclass(frozen=True, kw_only=True)
class BoundedWalk(StateSpaceModel):
    """Z = ln(TFR - floor) is a Brownian motion, given that it does not reach ln(ceiling - floor).

    ::

        Z[t] = Z[t-1] + e[t]       e[t] ~ Normal(0, sigma)
        Z(s) < ln(b - α)           at every time s up to the horizon (equations 1 and 2)

    Each parameter takes a number, which fixes it, or a prior. What is not given comes from `priors`.

    Parameters
    ----------
    ceiling
        b, in children per woman. Its prior is cut at the last TFR. None leaves it out.
    floor
        α of section 6 in Keilman (2002). The history informs it.
    sigma
        σ, the standard deviation of one step of Z.
    barrier
        ``"continuous"`` watches the ceiling between the years too, as equations 1 to 4 do. ``"yearly"``
        checks only the yearly values: the rejection method of section 3.
    conditioning
        ``"horizon"`` conditions every year on survival to the last forecast year, as trajectories need.
        ``"year"`` conditions each year on survival to that year, as the paper's formulas do.
    ceiling_since
        A past year from which the ceiling has held. The history then informs the ceiling too.
    approximation
        ``"lognormal"`` takes the plug-in's mean and standard deviation from the formulas of section 5.
    priors
        A shipped prior file's name, or the path of a TOML file.
    """

    name = "walk"
    title = "Keilman's absorbed walk"

    ceiling: Belief = DEFAULT
    floor: Belief = DEFAULT
    sigma: Belief = DEFAULT
    barrier: str = "continuous"
    conditioning: str = "horizon"
    ceiling_since: int | None = None
    approximation: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_choice("barrier", ("continuous", "yearly"))
        self.check_choice("conditioning", ("horizon", "year"))
        self.check_choice("approximation", (None, "lognormal"))
        if self.ceiling_since is not None:
            whole_number("ceiling_since", self.ceiling_since, 1, 9999)
            if self.ceiling is None:
                raise PriorError(
                    f"ceiling_since={self.ceiling_since} needs a ceiling. Give one, or leave both out."
                )
        for option, usual in (("conditioning", "horizon"), ("ceiling_since", None), ("approximation", None)):
            if self.barrier == "yearly" and (value := getattr(self, option)) != usual:
                raise PriorError(
                    f"{option}={value} rests on the closed forms, which barrier=yearly does not have. "
                    "Leave out one of the two."
                )

    @property
    def filters_errors(self) -> bool:
        return self.ceiling_since is None

    def define(self, m: Builder, data: xr.Dataset) -> None:
        held, highest = None, last_value(data)
        if self.ceiling_since is not None:
            held = self._held(data)
            remedy = "Raise it, or let it hold from a later ceiling_since."
            highest = replace(extreme(data.isel(year=held), "highest"), remedy=remedy, remedy_at=None)
        sigma = m.prior("sigma", self.sigma, low=0)
        floor = floor_prior(m, self.floor, data)
        ceiling = ceiling_prior(m, self.ceiling, highest)
        error_prior(m, data)
        options: Record = {name: getattr(self, name) for name in ("barrier", "conditioning", "approximation")}
        m.observe(Walk(data, m.values, floor, sigma=sigma, ceiling=ceiling, held=held, **options))

        m.plugin_only("approximation")
        if self.ceiling is None:
            m.unused(["barrier", "conditioning"], "there is no ceiling")
        if about(data).errors != "none":
            m.unused(["approximation"], "its formulas take the data as exact. Give --data-error none")

    def _held(self, data: xr.Dataset) -> np.ndarray:
        """The positions of the observations from `ceiling_since` on."""
        years = data["year"].values
        held = np.flatnonzero(data["tfr"].notnull().values & (years >= self.ceiling_since))
        if len(held) < 2:
            raise PriorError(
                f"ceiling_since={self.ceiling_since} leaves no step of the history, which ends in "
                f"{years[-1]}. Choose an earlier year, or leave it out."
            )
        return held


@dataclass(eq=False, repr=False, kw_only=True)
class Walk(Rejected):
    """The process of `bayes_tfr.distributions.BoundedRandomWalk`. Its floor is `lower`.

    `held` has the positions of the observations over which the ceiling has held. The options are `BoundedWalk`'s.
    """

    differences: int = 1
    held: np.ndarray | None = None
    barrier: str = "continuous"
    conditioning: str = "horizon"
    approximation: str | None = None

    def to_pymc(self) -> Tensor | None:
        from bayes_tfr.distributions import BoundedRandomWalk

        if "error_sd" in self.data:  # the past is a free walk, and only the forecast uses the ceiling
            return super().to_pymc()
        since, tfr = -1 if self.held is None else int(self.held[0]), self._pymc_data()
        return BoundedRandomWalk(
            "tfr", self.ceiling, self.lower, self.sigma, since=since, observed=tfr, dims="year"
        )

    def log_density(self, observed: Number) -> Number:
        free = super().log_density(observed)
        if self.held is None:
            return free
        link, steps = self.link(), np.diff(self.held).astype(float)
        room = (link.forward(self.ceiling) - link.forward(observed[-len(steps) - 1 :])) / self.sigma
        unabsorbed = ops.log(-ops.expm1(-2 * room[:-1] * room[1:] / steps)).sum()
        return free + unabsorbed - ops.log(ops.erf(room[0] / np.sqrt(2 * steps.sum())))

    def one_step(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        log_density, pit = super().one_step(count)
        if self.held is None:
            return log_density, pit
        link, tfr = self.link(), self.data["tfr"].values
        for before, now in pairwise(self.held):
            variances = np.multiply.outer([now - before, self.held[-1] - now], self.sigma**2)
            law = (*map(link.forward, (tfr[now], tfr[before], self.ceiling)), *variances)
            log_density[:, now] = absorbed.log_density(*law) + link.log_slope(tfr[now])
            pit[:, now] = absorbed.cdf(*law)
        return log_density, pit

    def replicate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        free = super().replicate(count, rng)
        if self.held is None:
            return free
        # A free replicate might be over the ceiling when that starts to hold, so it meets the data there.
        link, first = self.link(), self.held[0]
        start, before = link.forward(self.data["tfr"].values[first]), link.forward(free.T[: first + 1])
        before += np.linspace(0, 1, first + 1)[:, None] * (start - before[-1])
        barrier = np.maximum(link.forward(self.ceiling), start + 1e-9)
        after = absorbed.surviving_paths(start, barrier, self.sigma**2, free.shape[1] - first - 1, rng)
        return link.inverse(np.vstack([before, after.T])).T

    @property
    def takes_conditions(self) -> bool:
        return self.conditioning == "horizon" or self.ceiling is None

    def is_gaussian(self) -> bool:
        return self.ceiling is None

    def simulate(self, target: Target, count: int, rng: np.random.Generator, method: Method) -> Paths:
        if self.barrier == "yearly" or self.ceiling is None:
            return super().simulate(target, count, rng, method)
        years, variance = target["year"], self.sigma**2
        start, barrier = log_scale(self.start, self.ceiling, self.lower)
        if self.conditioning == "horizon":
            paths = absorbed.surviving_paths(start, barrier, variance, len(years), rng).T
            notes = [f"Every year is conditioned on staying under the ceiling through {years[-1]}."]
        else:
            steps = np.arange(1, len(years) + 1)[:, None]
            ranks = special.ndtr(rng.standard_normal((len(years), count)).cumsum(axis=0) / np.sqrt(steps))
            paths = absorbed.quantile(ranks, start, barrier, variance * steps)
            notes = [
                "Each year is conditioned on staying under the ceiling through that year only, as in Keilman "
                "(2002). No one process has these distributions: paths join them by the ranks of a free walk."
            ]
        lost = absorbed.absorption(start, barrier, variance * len(years)).mean()
        notes.append(
            f"The ceiling is watched continuously. {percent(lost)} of free paths reach it by {years[-1]}."
        )
        if self.approximation and "past" in self.values:
            notes.append("Warning: approximation=lognormal has no effect here. It needs --data-error none.")
        elif self.approximation and method == "plugin":
            notes.append("The mean and sd are from the paper's lognormal formulas. The quantiles are exact.")
        tfr = np.ascontiguousarray(self.link().inverse(paths).T)
        return Paths(tfr, notes + collapse_notes(tfr, years))

    def closed_form(self, target: Target) -> ClosedForm | None:
        if self.barrier == "yearly" or self.ceiling is None:
            return super().closed_form(target)
        last, ceiling, floor, link = last_value(self.data).value, self.ceiling, self.lower, self.link()
        variance, steps = self.sigma**2, np.arange(1.0, len(target["year"]) + 1)
        horizon = steps[-1] if self.conditioning == "horizon" else steps
        mean, sd = walk_moments(
            last, ceiling, variance, steps, floor=floor, horizon=horizon, approximation=self.approximation
        )
        law = (*log_scale(last, ceiling, floor), variance * steps, variance * (horizon - steps))

        def cdf(level: float) -> np.ndarray:
            with np.errstate(divide="ignore"):
                return absorbed.cdf(link.forward(np.maximum(level, floor)), *law)

        return ClosedForm(mean, sd, lambda q: link.inverse(absorbed.quantile(q, *law)), cdf)
