"""Keilman's (2001) integrated random walk under a ceiling."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bayes_tfr.models.base import ClosedForm, Method, Paths, Target
from bayes_tfr.models.block import Builder
from bayes_tfr.models.keilman.ceiling import (
    Rejected,
    ceiling_prior,
    floor_prior,
    last_value,
)
from bayes_tfr.models.linear import error_prior, normal_law
from bayes_tfr.models.state_space import StateSpaceModel
from bayes_tfr.priors import DEFAULT, Belief
from bayes_tfr.theory.walks import log_scale, recursion, recursion_moments


@dataclass(frozen=True, kw_only=True)
class IntegratedWalk(StateSpaceModel):
    """The yearly change of ln(TFR - floor) is a random walk, and paths above the ceiling are rejected.

    ::

        ln(F[t] - floor) = ln(F[t-1] - floor) + Z[t]
        Z[t] = Z[t-1] + e[t]       e[t] ~ Normal(0, sigma)

    The latest change carries on for ever, and intervals widen with the horizon to the power 1.5, so
    this model suits a decade or two. Each parameter takes a number, which fixes it, or a prior.

    Parameters
    ----------
    ceiling
        b, in children per woman. Its prior is cut at the last TFR. None leaves it out.
    floor
        The TFR at which the log scale ends. The history informs it.
    sigma
        σ, the standard deviation of one step of the change Z.
    approximation
        ``"recursion"`` replaces the simulation with the moments of section 5 in Keilman (2001). They
        treat the changes as uncorrelated, which makes the intervals far too narrow.
    priors
        A shipped prior file's name, or the path of a TOML file.
    """

    name = "integrated-walk"
    title = "Keilman's integrated walk"

    ceiling: Belief = DEFAULT
    floor: Belief = DEFAULT
    sigma: Belief = DEFAULT
    approximation: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_choice("approximation", (None, "recursion"))

    def define(self, m: Builder, data: xr.Dataset) -> None:
        sigma = m.prior("sigma", self.sigma, low=0)
        floor = floor_prior(m, self.floor, data)
        ceiling = ceiling_prior(m, self.ceiling, last_value(data))
        error_prior(m, data)
        process = PrintedRecursion if self.approximation else Rejected
        m.observe(process(data, m.values, floor, sigma=sigma, differences=2, ceiling=ceiling))


class PrintedRecursion(Rejected):
    """The integrated walk, with the future of section 5 in Keilman (2001)."""

    def _recursion(self, steps: int) -> tuple[np.ndarray, np.ndarray]:
        origin, barrier = log_scale(self.start, np.inf if self.ceiling is None else self.ceiling, self.lower)
        return recursion(origin, barrier, self.filtered().mean[1], self.sigma**2, steps)

    def simulate(self, target: Target, count: int, rng: np.random.Generator, method: Method) -> Paths:
        level, spread = self._recursion(len(target["year"]))
        shocks = np.sqrt(np.diff(spread, prepend=0)) * rng.standard_normal(level.shape)
        note = (
            "Warning: this is the recursion printed by Keilman (2001). It treats the yearly changes as "
            "uncorrelated, so its intervals are far too narrow, and only their mean keeps under the ceiling."
        )
        return Paths(self.lower[:, None] + np.exp(level + shocks.cumsum(axis=1)), [note])

    def closed_form(self, target: Target) -> ClosedForm | None:
        level, spread = (moment[0] for moment in self._recursion(len(target["year"])))
        mean, sd = recursion_moments(level, spread, self.lower)
        return replace(normal_law(self.link(), level, np.sqrt(spread)), mean=mean, sd=sd)
