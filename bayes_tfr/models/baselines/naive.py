"""The no-change forecast, with the intervals of a random walk."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayes_tfr.data.about import about
from bayes_tfr.density import arma
from bayes_tfr.density.kalman import System
from bayes_tfr.density.links import Link
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.errors import PriorError
from bayes_tfr.models.base import Method, Paths, Target
from bayes_tfr.models.requests import whole_number
from bayes_tfr.models.state_space import StateSpaceModel, error_parameters, start_of
from bayes_tfr.priors import DEFAULT, Belief

if TYPE_CHECKING:
    import pymc as pm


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

    def definition(self, data: xr.Dataset, name: str = "") -> "pm.Model":
        import pymc as pm

        from bayes_tfr.distributions import (
            BoundedRandomWalk,
            LogisticARMA,
            data_with_gaps,
            prior,
            reporting_error,
        )

        with pm.Model(name, coords={"year": data["year"].values}) as model:
            tfr = data_with_gaps("tfr_data", data["tfr"], dims="year")
            sigma = prior("sigma", self.sigma, lower=0)
            if error := reporting_error(data):
                LogisticARMA("tfr", lower=0, sigma=sigma, differences=1, **error, observed=tfr, dims="year")
            else:
                BoundedRandomWalk("tfr", sigma=sigma, observed=tfr, dims="year")
        return model

    def parameters(self, data: xr.Dataset) -> list[Parameter]:
        first = about(data).origin + about(data).step
        if self.hold_after is not None and self.hold_after < first:
            raise PriorError(
                f"hold_after={self.hold_after} is before the first forecast year, so the intervals would "
                f"have no width. Give a calendar year from {first} on."
            )
        return [Parameter("sigma", self.sigma, low=0), *error_parameters(data)]

    def link(self, values: Values) -> Link:
        return Link(0.0)

    def system(self, values: Values, data: xr.Dataset) -> System:
        return arma.arma_system([], [], values["sigma"], differences=1)

    def _narrowing(self, years: np.ndarray) -> np.ndarray:
        """The held standard deviation over the free one, in each forecast year."""
        widening = np.ones(len(years), bool) if self.hold_after is None else years <= self.hold_after
        return np.sqrt(widening.cumsum() / np.arange(1, len(years) + 1))

    def moments(self, values: Values, data: xr.Dataset, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, sd = super().moments(values, data, years)
        return mean, sd * self._narrowing(years)

    def has_free_paths(self, values: Values) -> bool:
        return self.hold_after is None

    def simulate(
        self,
        values: Values,
        data: xr.Dataset,
        target: Target,
        count: int,
        rng: np.random.Generator,
        method: Method,
    ) -> Paths:
        free = super().simulate(values, data, target, count, rng, method)
        if self.hold_after is None:
            return free
        last = np.reshape(start_of(values, data), (-1, 1))
        held = last * (free.values / last) ** self._narrowing(target["year"])
        return Paths(
            held, [f"The intervals are held constant after {self.hold_after}, by shrinking the paths."]
        )
