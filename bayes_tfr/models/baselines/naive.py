"""The no-change forecast, with the intervals of a random walk."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_tfr.data.about import about
from bayes_tfr.errors import PriorError
from bayes_tfr.models.base import ClosedForm, Method, Paths, Target
from bayes_tfr.models.block import Builder
from bayes_tfr.models.linear import ARMA, error_prior, normal_law
from bayes_tfr.models.requests import whole_number
from bayes_tfr.models.state_space import StateSpaceModel
from bayes_tfr.priors import DEFAULT, Belief


@dataclass(frozen=True, kw_only=True)
class Naive(StateSpaceModel):
    """The log TFR is a random walk, so the median stays at the last value: the baseline of a backtest.

    Parameters
    ----------
    sigma
        The standard deviation of one step of the log TFR: a number, or a prior.
    hold_after
        A year after which the intervals stop widening. This is the shortcut that Keilman (2002,
        section 1) set out to replace.
    priors
        A shipped prior file's name, or the path of a TOML file.
    """

    name = "naive"
    title = "No change"

    sigma: Belief = DEFAULT
    hold_after: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.hold_after is not None:
            whole_number("hold_after", self.hold_after, 1, 9999)

    def define(self, m: Builder, data: xr.Dataset) -> None:
        first = about(data).origin + about(data).step
        if self.hold_after is not None and self.hold_after < first:
            raise PriorError(
                f"hold_after={self.hold_after} is before the first forecast year, so the intervals would "
                f"have no width. Give a calendar year from {first} on."
            )
        sigma = m.prior("sigma", self.sigma, low=0)
        error_prior(m, data)
        m.observe(HeldWalk(data, m.values, 0.0, sigma=sigma, differences=1, hold_after=self.hold_after))


@dataclass(eq=False, repr=False, kw_only=True)
class HeldWalk(ARMA):
    """A random walk whose paths are shrunk after `hold_after`, so that its intervals stop widening."""

    hold_after: int | None = None

    def _narrowing(self, years: np.ndarray) -> np.ndarray:
        """The held standard deviation over the free one, in each forecast year."""
        widening = np.ones(len(years), bool) if self.hold_after is None else years <= self.hold_after
        return np.sqrt(widening.cumsum() / np.arange(1, len(years) + 1))

    def closed_form(self, target: Target) -> ClosedForm | None:
        mean, sd = self.moments(target["year"])
        return normal_law(self.link(), mean, sd * self._narrowing(target["year"]))

    def is_gaussian(self) -> bool:
        return self.hold_after is None

    def simulate(self, target: Target, count: int, rng: np.random.Generator, method: Method) -> Paths:
        free = self.free_paths(target["year"], count, rng)
        if self.hold_after is None:
            return Paths(free)
        last = np.reshape(self.start, (-1, 1))
        note = f"The intervals are held constant after {self.hold_after}, by shrinking the paths."
        return Paths(last * (free / last) ** self._narrowing(target["year"]), [note])
