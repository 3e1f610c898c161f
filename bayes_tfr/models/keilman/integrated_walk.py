"""Keilman's (2001) integrated random walk under a ceiling."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayes_tfr.density import arma
from bayes_tfr.density.kalman import System
from bayes_tfr.density.links import Link
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.models.base import ClosedForm, Method, Paths, Target
from bayes_tfr.models.keilman.ceiling import (
    ceiling_of,
    ceiling_parameters,
    floor_parameter,
    last_value,
    paths_inside,
)
from bayes_tfr.models.period_base import proven
from bayes_tfr.models.state_space import StateSpaceModel, error_parameters, normal_law, start_of
from bayes_tfr.priors import DEFAULT, Belief
from bayes_tfr.theory.walks import log_scale, recursion, recursion_moments

if TYPE_CHECKING:
    import pymc as pm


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

    def definition(self, data: xr.Dataset, name: str = "") -> "pm.Model":
        import pymc as pm

        from bayes_tfr.distributions import LogisticARMA, data_with_gaps, prior, reporting_error

        with pm.Model(name, coords={"year": data["year"].values}) as model:
            tfr = data_with_gaps("tfr_data", data["tfr"], dims="year")
            sigma = prior("sigma", self.sigma, lower=0)
            floor = prior("floor", self.floor, lower=0, below=[proven(data, "lowest").min()])
            prior(
                "ceiling", self.ceiling, lower=0, above=[last_value(data).value]
            )  # only the forecast uses it
            LogisticARMA(
                "tfr",
                lower=floor,
                sigma=sigma,
                differences=2,
                **reporting_error(data),
                observed=tfr,
                dims="year",
            )
        return model

    # The same model for the fast path, the plug-in and the forecast

    def parameters(self, data: xr.Dataset) -> list[Parameter]:
        sigma = Parameter("sigma", self.sigma, low=0)
        return [
            sigma,
            floor_parameter(self.floor, data),
            *ceiling_parameters(self.ceiling, last_value(data)),
            *error_parameters(data),
        ]

    def link(self, values: Values) -> Link:
        return Link(values["floor"])

    def system(self, values: Values, data: xr.Dataset) -> System:
        return arma.arma_system([], [], values["sigma"], differences=2)

    def _recursion(self, values: Values, data: xr.Dataset, steps: int) -> tuple[np.ndarray, np.ndarray]:
        origin, barrier = log_scale(start_of(values, data), values.get("ceiling", np.inf), values["floor"])
        return recursion(origin, barrier, self.filtered(values, data).mean[1], values["sigma"] ** 2, steps)

    def has_free_paths(self, values: Values) -> bool:
        return self.ceiling is None and self.approximation is None

    def simulate(
        self,
        values: Values,
        data: xr.Dataset,
        target: Target,
        count: int,
        rng: np.random.Generator,
        method: Method,
    ) -> Paths:
        if self.approximation is None:
            return paths_inside(self, ceiling_of(values), values, data, target, count, rng)
        level, spread = self._recursion(values, data, len(target["year"]))
        shocks = np.sqrt(np.diff(spread, prepend=0)) * rng.standard_normal(level.shape)
        note = (
            "Warning: this is the recursion printed by Keilman (2001). It treats the yearly changes as "
            "uncorrelated, so its intervals are far too narrow, and only their mean keeps under the ceiling."
        )
        return Paths(values["floor"][:, None] + np.exp(level + shocks.cumsum(axis=1)), [note])

    def law(self, values: Values, data: xr.Dataset, target: Target) -> ClosedForm | None:
        if self.approximation is None:
            return None if ceiling_of(values) else super().law(values, data, target)
        level, spread = (moment[0] for moment in self._recursion(values, data, len(target["year"])))
        mean, sd = recursion_moments(level, spread, values["floor"])
        return replace(normal_law(self.link(values), level, np.sqrt(spread)), mean=mean, sd=sd)
