"""The diffusion model of Myrskylä and Goldstein (2011), for any of its curves."""

import math
from abc import ABC
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr

from bayes_tfr.aliases import Number, Record, Setting
from bayes_tfr.data.about import about
from bayes_tfr.density import arma
from bayes_tfr.density.optimise import Estimate
from bayes_tfr.errors import DataError, PriorError
from bayes_tfr.models.block import Builder
from bayes_tfr.models.cohort_base import MAX_AGE, CohortModel
from bayes_tfr.models.diffusion import cautions, paths, plugin, screening
from bayes_tfr.models.diffusion.form import Form, cohort_drifts
from bayes_tfr.models.diffusion.process import Diffusion
from bayes_tfr.models.diffusion.steps import SHAPE_DEGREE, Level, Steps, add_process, add_steps, fitted_rows
from bayes_tfr.models.requests import whole_number
from bayes_tfr.priors import DEFAULT, Belief
from bayes_tfr.priors.distributions import Normal
from bayes_tfr.theory.diffusion_curves import Curve, Linearisation
from bayes_tfr.theory.diffusion_process import ONSET, Shocks
from bayes_tfr.theory.diffusion_variance import Approximation

_LEVEL_NOTES = {
    "separate": "Each cohort has its own drift (level=separate).",
    "shared": "The cohorts' drifts come from one distribution (level=shared).",
    "age": "The drift varies by age, and is learned from older cohorts (level=age).",
}


@dataclass(frozen=True, kw_only=True)
class DiffusionModel(CohortModel, ABC):
    """A cohort's cumulative curve whose underlying process g is a random walk with drift.

    ::

        h(P[c, a]) - h(P[c, a-1]) = exp(g[c, a])         h is the logit, the log, or -1 / P
        g[c, a] = g[c, a-1] + drift IFC ** max(a - onset, 0) + sigma e[c, a]

    Each parameter takes a number, which fixes it, or a prior. What is not given comes from `priors`.

    Parameters
    ----------
    drift
        delta, the mean step of g: of each cohort, or the centre of the drifts that cohorts or ages share.
    sigma
        The standard deviation of the shocks. Under ``level="age"``, that of a typical age.
    infecundity
        IFC. The drift into each age above `onset` is multiplied by IFC ** (age - onset). 1 is none.
    correlation
        The correlation of different cohorts' shocks within a calendar year.
    drift_spread
        The standard deviation of the drifts of cohorts (``"shared"``) or of ages (``"age"``).
    borrowing, reversion, catch_up, sigma_shape
        Under ``level="age"``: the weight of the next-older cohort's step in the drift; the effects of
        lagging behind that cohort in g and in the cumulative value; and how ln sigma varies with age.
    nu
        The degrees of freedom of Student-t shocks.
    ar, ma
        The coefficients of an ARIMA process, as in `LeeARMA`. All cohorts share them.
    level
        ``"separate"``: a prior on each cohort's drift. ``"shared"``: the cohorts' drifts come from one
        distribution. ``"age"``: the drift varies by age, and older cohorts teach younger ones. ``"auto"``
        is ``"age"``, unless there is one cohort or a setting asks for one drift at all ages.
    linearisation
        ``"exact"``, or the paper's ``"central"`` differences (equations 4, 11, 16).
    midpoint
        Apply the paper's mid-point correction to the central prediction equations.
    shocks
        ``"normal"``, ``"student"``, or ``"resampled"`` from the residuals of a normal fit.
    order
        (p, 1, q) of an ARIMA process with drift. (0, 1, 0) is the random walk.
    approximation
        The plug-in's intervals: None simulates, ``"delta"`` is the full delta method, and ``"printed"`` is
        equation 8, 14 or 19.
    onset
        The age after which `infecundity` acts.
    window
        Under ``level="age"``, the number of latest cohorts that are used at each age.
    ceiling
        Where paths that diverge are held. By default 1 for proportions, and far above the data otherwise.
    priors
        A shipped prior file's name, or the path of a TOML file.
    """

    curve: ClassVar[Curve]

    drift: Belief = DEFAULT
    sigma: Belief = DEFAULT
    infecundity: Belief = DEFAULT
    correlation: Belief = DEFAULT
    drift_spread: Belief = DEFAULT
    borrowing: Belief = DEFAULT
    reversion: Belief = DEFAULT
    catch_up: Belief = DEFAULT
    sigma_shape: Belief = DEFAULT
    nu: Belief = DEFAULT
    ar: Belief = DEFAULT
    ma: Belief = DEFAULT
    level: Level | Literal["auto"] = "auto"
    linearisation: Linearisation = "exact"
    midpoint: bool = False
    shocks: Shocks = "normal"
    order: tuple[int, ...] = (0, 1, 0)
    approximation: Approximation | None = None
    onset: int = ONSET
    window: int = 25
    ceiling: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_choice("level", ["auto", *_LEVEL_NOTES])
        self.check_choice("linearisation", ["exact", "central"])
        self.check_choice("midpoint", [False, True])
        self.check_choice("shocks", ["normal", "student", "resampled"])
        self.check_choice("approximation", [None, "delta", "printed"])
        object.__setattr__(self, "order", arma.check_order(self.order, "pdq"))
        object.__setattr__(self, "onset", whole_number("onset", self.onset, 0, MAX_AGE))
        object.__setattr__(self, "window", whole_number("window", self.window, 2, 1000))
        p, differences, q = self.order
        if differences != 1:
            raise PriorError(
                f"g has a drift and is differenced once, not {differences} times. Write order={p},1,{q}."
            )
        if self.midpoint and self.linearisation == "exact":
            raise PriorError("midpoint corrects the paper's prediction equations. Add linearisation=central.")
        if self.approximation and (p or q or self.level == "age"):
            raise PriorError(
                f"approximation={self.approximation} holds for a random walk with one drift, not for an "
                "ARIMA process or level=age. Leave it out, and the intervals are simulated."
            )
        if (p or q) and self.level == "age":
            raise PriorError(
                "An ARIMA process needs one drift for all ages. Use level=separate or level=shared."
            )
        if self.ceiling is not None and not (isinstance(self.ceiling, Real) and 0 < self.ceiling < math.inf):
            raise PriorError(f"The ceiling must be a positive number, not {self.ceiling!r}.")

    # The data

    def prepare(self, data: Any, *args: Any, **select: Any) -> xr.Dataset:
        grid = super().prepare(data, *args, **select)
        grid = grid.isel(
            cohort=(np.isfinite(grid["rate"].values) | np.isfinite(grid["cumulative"].values)).any(axis=1)
        )
        screening.check_units(grid, self.curve)
        grid = add_process(grid, self.curve, self.linearisation, screening.faults(grid, self.curve))
        if not (count := fitted_rows(grid).size):
            reasons = [
                f"Cohort {cohort}: {reason}." for cohort, reason in sorted(self.unusable(grid).items())
            ]
            shown = " ".join(dict.fromkeys(reasons[:1] + reasons[-1:])) or "None rises at enough ages."
            raise DataError(f"The model '{self.name}' can be fitted to no cohort. {shown}")
        level = self.with_defaults()._choose_level(count)
        grid = add_steps(grid, level, self.window)
        if not np.isfinite(grid["step"].values).any():
            raise DataError(
                "No cohort rises in two successive years, which drift by age needs. Use level=shared."
            )
        if self.ceiling is not None and self.ceiling <= (largest := float(grid["cumulative"].max())):
            raise PriorError(
                f"The ceiling {self.ceiling:g} is not above the observed value {largest:g}. Raise it."
            )
        return grid.assign_attrs(notes=[*about(grid).notes, *([_LEVEL_NOTES[level]] if count > 1 else [])])

    def _choose_level(self, cohorts: int) -> Level:
        if self.level != "auto":
            return self.level
        the_papers = self.linearisation == "central" or self.approximation or self.order != (0, 1, 0)
        if cohorts == 1 or the_papers or isinstance(self.drift, float | tuple):
            return "separate"
        return "shared" if self._corrected else "age"

    @property
    def _corrected(self) -> bool:
        return self.infecundity not in (None, 1.0)

    def unusable(self, data: xr.Dataset) -> dict[int, str]:
        return screening.too_short(data, self.last_age(data)) | screening.faults(data, self.curve)

    def cautions(self, data: xr.Dataset) -> list[str]:
        return [*super().cautions(data), *cautions.poor_fits(self.name, data, corrected=self._corrected)]

    def anchors(self, data: xr.Dataset) -> dict[str, float]:
        return {"low_fertility": cautions.low_fertility(data)}

    def define(self, m: Builder, data: xr.Dataset) -> None:
        steps = m.once("steps", lambda: Steps.of(data))
        cohorts, several = {"cohort": steps.cohorts[steps.fitted]}, steps.fitted.size > 1

        def each(belief: Belief) -> Record:
            return cohorts if steps.level == "separate" and several and not isinstance(belief, float) else {}

        def optional(name: str, absent: float, **keywords: Setting) -> Number:
            belief = getattr(self, name)
            return m.prior(name, absent if belief is None else belief, **keywords)

        m.prior("drift", self.drift, dims=each(self.drift))
        m.prior("sigma", self.sigma, low=plugin.MIN_SIGMA, closed=True, dims=each(self.sigma))
        optional("infecundity", 1.0, low=0)
        if several and self.correlation == 1:
            raise PriorError("A correlation of 1 would give all cohorts the same shocks. Choose one below 1.")
        if several:
            optional("correlation", 0.0, low=0, high=1, closed=True)
        if steps.level != "separate":
            optional("drift_spread", 0.0, low=0, closed=True)
        if steps.level == "shared":
            m.prior("drift_offset", Normal(0, 1), dims=cohorts, latent=True)
            m.deterministic("cohort_drift", cohort_drifts(m.values), cohorts)
        if steps.level == "age":
            optional("borrowing", 0.0, low=0, high=1, closed=True)
            if steps.catches_up:
                optional("reversion", 0.0)
                optional("catch_up", 0.0)
            if self.sigma_shape is not None and not isinstance(self.sigma, float):
                m.prior("sigma_shape", self.sigma_shape, dims={"degree": np.arange(1, SHAPE_DEGREE + 1)})
        if self.shocks == "student":
            m.prior("nu", self.nu, low=2, held=True, label="degrees of freedom nu")
        m.coefficients("ar", self.ar, self.order[0])
        m.coefficients("ma", self.ma, self.order[2])

        ceiling = paths.default_ceiling(data) if self.ceiling is None else float(self.ceiling)
        rules = paths.Rules(self.curve, self.shocks, self.midpoint, min(ceiling, self.curve.limit))
        m.observe(Diffusion(data, m.values, steps, self._form, rules, self.approximation))

        m.plugin_only("approximation")
        for name, reason in cautions.idle(steps.level, self.approximation, corrected=self._corrected).items():
            m.unused([name], reason)
        if self._choose_level(2) == "age":  # with a drift for each cohort, the mode lies far from the bulk
            m.sample_with(whiten=True, adaptation="diag")

    @property
    def _form(self) -> Form:
        return Form(self.onset, self.order[0], self.order[2])

    def estimate(self, data: xr.Dataset) -> Estimate:
        block = self.block(data)
        return plugin.estimate(block.parameters, block.log_likelihood, data, self._form)
