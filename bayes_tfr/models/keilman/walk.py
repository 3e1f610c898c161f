"""Keilman's (2002) random walk of the log TFR under an absorbing ceiling."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from scipy import special

from bayes_tfr.data.about import about
from bayes_tfr.density import arma, ops
from bayes_tfr.density.kalman import System
from bayes_tfr.density.links import Link
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.errors import PriorError
from bayes_tfr.models.base import ClosedForm, Method, Paths, Target
from bayes_tfr.models.keilman.ceiling import (
    ceiling_of,
    ceiling_parameters,
    collapse_notes,
    floor_parameter,
    last_value,
    paths_inside,
    percent,
)
from bayes_tfr.models.period_base import extreme, proven
from bayes_tfr.models.requests import whole_number
from bayes_tfr.models.state_space import StateSpaceModel, error_parameters, start_of
from bayes_tfr.priors import DEFAULT, Belief
from bayes_tfr.theory import absorbed
from bayes_tfr.theory.walks import log_scale, walk_moments

if TYPE_CHECKING:
    import pymc as pm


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
    plugin_options = ("approximation",)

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

    def idle(self, data: xr.Dataset) -> dict[str, str]:
        reasons = dict.fromkeys(("barrier", "conditioning") * (self.ceiling is None), "there is no ceiling")
        if about(data).errors != "none":
            reasons["approximation"] = "its formulas take the data as exact. Give --data-error none"
        return reasons

    def definition(self, data: xr.Dataset, name: str = "") -> "pm.Model":
        import pymc as pm

        from bayes_tfr.distributions import (
            BoundedRandomWalk,
            LogisticARMA,
            data_with_gaps,
            prior,
            reporting_error,
        )

        since = -1 if self.ceiling_since is None else int(self._held(data)[0])
        with pm.Model(name, coords={"year": data["year"].values}) as model:
            tfr = data_with_gaps("tfr_data", data["tfr"], dims="year")
            sigma = prior("sigma", self.sigma, lower=0)
            floor = prior("floor", self.floor, lower=0, below=[proven(data, "lowest").min()])
            ceiling = prior("ceiling", self.ceiling, lower=0, above=[proven(data, "highest")[since:].max()])
            if error := reporting_error(
                data
            ):  # the past is a free walk, and only the forecast uses the ceiling
                LogisticARMA(
                    "tfr", lower=floor, sigma=sigma, differences=1, **error, observed=tfr, dims="year"
                )
            else:
                BoundedRandomWalk("tfr", ceiling, floor, sigma, since=since, observed=tfr, dims="year")
        return model

    # The same model for the fast path, the plug-in and the forecast

    def parameters(self, data: xr.Dataset) -> list[Parameter]:
        highest = last_value(data)
        if self.ceiling_since is not None:
            highest = extreme(data.isel(year=self._held(data)), "highest")
            highest = replace(
                highest, remedy="Raise it, or let it hold from a later ceiling_since.", remedy_at=None
            )
        sigma = Parameter("sigma", self.sigma, low=0)
        return [
            sigma,
            floor_parameter(self.floor, data),
            *ceiling_parameters(self.ceiling, highest),
            *error_parameters(data),
        ]

    def link(self, values: Values) -> Link:
        return Link(values["floor"])

    def system(self, values: Values, data: xr.Dataset) -> System:
        return arma.arma_system([], [], values["sigma"], differences=1)

    # The history, where the ceiling has held over part of it

    @property
    def filters_errors(self) -> bool:
        return self.ceiling_since is None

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

    def log_likelihood(self, values: Values, data: xr.Dataset, observed: Any) -> Any:
        free = super().log_likelihood(values, data, observed)
        if self.ceiling_since is None:
            return free
        link, steps = self.link(values), np.diff(self._held(data)).astype(float)
        room = (link.forward(values["ceiling"]) - link.forward(observed[-len(steps) - 1 :])) / values["sigma"]
        unabsorbed = ops.log(-ops.expm1(-2 * room[:-1] * room[1:] / steps)).sum()
        return free + unabsorbed - ops.log(ops.erf(room[0] / np.sqrt(2 * steps.sum())))

    def one_step(self, values: Values, data: xr.Dataset, count: int) -> tuple[np.ndarray, np.ndarray]:
        log_density, pit = super().one_step(values, data, count)
        if self.ceiling_since is None:
            return log_density, pit
        link, tfr, held = self.link(values), data["tfr"].values, self._held(data)
        for before, now in pairwise(held):
            variances = np.multiply.outer([now - before, held[-1] - now], values["sigma"] ** 2)
            law = (
                link.forward(tfr[now]),
                link.forward(tfr[before]),
                link.forward(values["ceiling"]),
                *variances,
            )
            log_density[:, now] = absorbed.log_density(*law) + link.log_slope(tfr[now])
            pit[:, now] = absorbed.cdf(*law)
        return log_density, pit

    def replicate(self, values: Values, data: xr.Dataset, count: int, rng: np.random.Generator) -> np.ndarray:
        free = super().replicate(values, data, count, rng)
        if self.ceiling_since is None:
            return free
        # A free replicate might be over the ceiling when that starts to hold, so it meets the data there.
        link, first = self.link(values), self._held(data)[0]
        start, before = link.forward(data["tfr"].values[first]), link.forward(free.T[: first + 1])
        before += np.linspace(0, 1, first + 1)[:, None] * (start - before[-1])
        barrier = np.maximum(link.forward(values["ceiling"]), start + 1e-9)
        after = absorbed.surviving_paths(start, barrier, values["sigma"] ** 2, free.shape[1] - first - 1, rng)
        return link.inverse(np.vstack([before, after.T])).T

    # The future

    @property
    def takes_conditions(self) -> bool:
        return self.conditioning == "horizon" or self.ceiling is None

    def has_free_paths(self, values: Values) -> bool:
        return self.ceiling is None

    def simulate(
        self,
        values: Values,
        data: xr.Dataset,
        target: Target,
        count: int,
        rng: np.random.Generator,
        method: Method,
    ) -> Paths:
        if self.barrier == "yearly" or self.ceiling is None:
            return paths_inside(self, ceiling_of(values), values, data, target, count, rng)
        years, variance = target["year"], values["sigma"] ** 2
        start, barrier = log_scale(start_of(values, data), values["ceiling"], values["floor"])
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
        if self.approximation and "past" in values:
            notes.append("Warning: approximation=lognormal has no effect here. It needs --data-error none.")
        elif self.approximation and method == "plugin":
            notes.append("The mean and sd are from the paper's lognormal formulas. The quantiles are exact.")
        tfr = np.ascontiguousarray(self.link(values).inverse(paths).T)
        return Paths(tfr, notes + collapse_notes(tfr, years))

    def law(self, values: Values, data: xr.Dataset, target: Target) -> ClosedForm | None:
        if self.barrier == "yearly" or self.ceiling is None:
            return None if ceiling_of(values) else super().law(values, data, target)
        last, ceiling, floor = last_value(data).value, values["ceiling"], values["floor"]
        link, variance, steps = (
            self.link(values),
            values["sigma"] ** 2,
            np.arange(1.0, len(target["year"]) + 1),
        )
        horizon = steps[-1] if self.conditioning == "horizon" else steps
        mean, sd = walk_moments(
            last, ceiling, variance, steps, floor=floor, horizon=horizon, approximation=self.approximation
        )
        law = (*log_scale(last, ceiling, floor), variance * steps, variance * (horizon - steps))

        def cdf(level: float) -> np.ndarray:
            with np.errstate(divide="ignore"):
                return absorbed.cdf(link.forward(np.maximum(level, floor)), *law)

        return ClosedForm(mean, sd, lambda q: link.inverse(absorbed.quantile(q, *law)), cdf)
