"""The diffusion model of Myrskylä and Goldstein (2011), for any of its curves."""

import math
from abc import ABC
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import xarray as xr

from bayes_tfr.data.about import about
from bayes_tfr.density import arma
from bayes_tfr.density.diffusion import age_drifts
from bayes_tfr.density.optimise import Estimate
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.errors import DataError, PriorError
from bayes_tfr.models.base import ClosedForm, Method, Paths, Target
from bayes_tfr.models.cohort_base import MAX_AGE, CohortModel
from bayes_tfr.models.diffusion import cautions, paths, plugin, screening
from bayes_tfr.models.diffusion.process import Form, cohort_drifts
from bayes_tfr.models.diffusion.steps import SHAPE_DEGREE, Level, Steps, add_process, add_steps, fitted_rows
from bayes_tfr.models.requests import whole_number
from bayes_tfr.priors import DEFAULT, Belief
from bayes_tfr.priors.distributions import Normal
from bayes_tfr.theory.diffusion_curves import Curve, Linearisation
from bayes_tfr.theory.diffusion_process import ONSET, Shocks
from bayes_tfr.theory.diffusion_variance import Approximation

if TYPE_CHECKING:
    import pymc as pm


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
    plugin_options = ("approximation",)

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
    def sampling(self) -> dict[str, Any]:  # type: ignore[override]
        # With a drift for each cohort, the joint mode lies far from the bulk of the posterior.
        whiten = self.with_defaults()._choose_level(2) == "age"
        return {"whiten": True, "adaptation": "diag"} if whiten else {}

    @property
    def _corrected(self) -> bool:
        return self.infecundity not in (None, 1.0)

    def unusable(self, data: xr.Dataset) -> dict[int, str]:
        return screening.too_short(data, self.last_age(data)) | screening.faults(data, self.curve)

    def cautions(self, data: xr.Dataset) -> list[str]:
        return [*super().cautions(data), *cautions.poor_fits(self.name, data, corrected=self._corrected)]

    def idle(self, data: xr.Dataset) -> dict[str, str]:
        return cautions.idle(Steps.of(data).level, self.approximation, corrected=self._corrected)

    def observed(self, data: xr.Dataset) -> xr.DataArray:
        return data["step"]

    def definition(self, data: xr.Dataset, name: str = "") -> "pm.Model":
        import pymc as pm

        from bayes_tfr.distributions import CohortDiffusion, arma_prior, data_with_gaps, prior

        steps = Steps.of(data)
        used = {parameter.name: parameter.belief for parameter in self.parameters(data)}
        each = "cohort" if steps.level == "separate" and steps.fitted.size > 1 else None
        with pm.Model(name, coords={"cohort": steps.cohorts[steps.fitted], "age": steps.ages}) as model:
            step = data_with_gaps("step_data", steps.table(steps.change, np.nan), dims=("cohort", "age"))
            drift = prior("drift", self.drift, dims=each)
            sigma = prior("sigma", self.sigma, lower=plugin.MIN_SIGMA, dims=each)
            spread = prior("drift_spread", used.get("drift_spread"), lower=0)
            if steps.level == "shared":
                offset = pm.Normal("drift_offset", dims="cohort")
                drift = pm.Deterministic("cohort_drift", drift + spread * offset, dims="cohort")
            drift, scale = (x[:, None] if np.ndim(x) else x for x in (drift, sigma))
            if "sigma_shape" in used:
                model.add_coord("degree", np.arange(1, SHAPE_DEGREE + 1))
                shape = prior("sigma_shape", self.sigma_shape, dims="degree") * np.ones(SHAPE_DEGREE)
                scale = sigma * pm.math.exp(shape @ steps.shape_basis(steps.ages).T)[None]
            pushed = None
            if "reversion" in used:
                pushed = prior("reversion", used["reversion"]) * steps.table(steps.g_gap)
                pushed += prior("catch_up", used["catch_up"]) * steps.table(steps.value_gap)
            CohortDiffusion(
                "step",
                curve=None,  # the steps of g are observed, since the options say how the curve becomes g
                drift=drift,
                sigma=scale,
                infecundity=prior("infecundity", used["infecundity"], lower=0),
                onset=self.onset,
                correlation=prior("correlation", used.get("correlation"), lower=0, upper=1),
                nu=prior("nu", used.get("nu"), lower=2),
                ar=arma_prior("ar", self.ar, self.order[0]),
                ma=arma_prior("ma", self.ma, self.order[2]),
                borrowing=prior("borrowing", used.get("borrowing"), lower=0, upper=1),
                age_spread=spread / sigma if steps.level == "age" else 0.0,
                push=pushed,
                span=steps.table(steps.column - steps.start, 1),
                rounding=steps.table(steps.rounding),
                observed=step,
                dims=("cohort", "age"),
            )
        return model

    # The same model for the fast path, the plug-in and the forecast

    @property
    def _form(self) -> Form:
        return Form(self.onset, self.order[0], self.order[2])

    def anchors(self, data: xr.Dataset) -> dict[str, float]:
        return {"low_fertility": cautions.low_fertility(data)}

    def parameters(self, data: xr.Dataset) -> list[Parameter]:
        steps = Steps.of(data)
        cohorts = {"cohort": steps.cohorts[steps.fitted]}

        def each(belief: Belief) -> dict[str, Any]:
            several = steps.level == "separate" and steps.fitted.size > 1
            return cohorts if several and not isinstance(belief, float) else {}

        def optional(name: str, absent: float, **keywords: Any) -> Parameter:
            belief = getattr(self, name)
            return Parameter(name, absent if belief is None else belief, **keywords)

        parameters = [
            Parameter("drift", self.drift, dims=each(self.drift)),
            Parameter("sigma", self.sigma, low=plugin.MIN_SIGMA, closed=True, dims=each(self.sigma)),
            optional("infecundity", 1.0, low=0),
        ]
        if steps.fitted.size > 1:
            if self.correlation == 1:
                raise PriorError(
                    "A correlation of 1 would give all cohorts the same shocks. Choose one below 1."
                )
            parameters.append(optional("correlation", 0.0, low=0, high=1, closed=True))
        if steps.level != "separate":
            parameters.append(optional("drift_spread", 0.0, low=0, closed=True))
        if steps.level == "shared":
            parameters.append(Parameter("drift_offset", Normal(0, 1), dims=cohorts, latent=True))
        if steps.level == "age":
            parameters.append(optional("borrowing", 0.0, low=0, high=1, closed=True))
            if steps.catches_up:
                parameters += [optional("reversion", 0.0), optional("catch_up", 0.0)]
            if self.sigma_shape is not None and not isinstance(self.sigma, float):
                degrees = {"degree": np.arange(1, SHAPE_DEGREE + 1)}
                parameters.append(Parameter("sigma_shape", self.sigma_shape, dims=degrees))
        if self.shocks == "student":
            parameters.append(Parameter("nu", self.nu, low=2, held=True, label="degrees of freedom nu"))
        parameters += arma.coefficient_parameters("ar", self.ar, self.order[0])
        return parameters + arma.coefficient_parameters("ma", self.ma, self.order[2])

    def derived(self, values: Values, data: xr.Dataset) -> dict[str, tuple[dict[str, Any], Any]]:
        steps, found = Steps.of(data), arma.derived_coefficients(values, self.order[0], self.order[2])
        if steps.level == "shared":
            found["cohort_drift"] = {"cohort": steps.cohorts[steps.fitted]}, cohort_drifts(values)
        if steps.level == "age":
            columns, counts = np.unique(steps.column, return_counts=True)
            drifts = age_drifts(self._form.process(values, steps, steps.ages), steps, steps.change)
            found["expected_drift"] = (
                {"age": steps.ages[columns]},
                drifts[..., np.arange(columns.size), counts],
            )
        return found

    def log_likelihood(self, values: Values, data: xr.Dataset, observed: Any) -> Any:
        jacobian = float(data["log_slope"].values[np.isfinite(data["step"].values)].sum())
        return self._form.log_likelihood(values, Steps.of(data), observed) + jacobian

    def one_step(self, values: Values, data: xr.Dataset, count: int) -> tuple[np.ndarray, np.ndarray]:
        log_density, pit = self._form.score(values, Steps.of(data), count)
        log_density += data["log_slope"].values  # so that curves can be compared, on the cumulative scale
        return log_density, pit

    def replicate(self, values: Values, data: xr.Dataset, count: int, rng: np.random.Generator) -> np.ndarray:
        return self._form.redraw(values, Steps.of(data), count, rng)

    def estimate(self, data: xr.Dataset) -> Estimate:
        return plugin.estimate(self.parameters(data), self.likelihood(data), data, self._form)

    # The forecast

    def _rules(self, data: xr.Dataset) -> paths.Rules:
        ceiling = paths.default_ceiling(data) if self.ceiling is None else float(self.ceiling)
        return paths.Rules(self.curve, self.shocks, self.midpoint, min(ceiling, self.curve.limit))

    def simulate(
        self,
        values: Values,
        data: xr.Dataset,
        target: Target,
        count: int,
        rng: np.random.Generator,
        method: Method,
    ) -> Paths:
        return paths.Completion(data, target, self._rules(data), count).draw(values, self._form, rng)

    def law(self, values: Values, data: xr.Dataset, target: Target) -> ClosedForm | None:
        if self.approximation is None:
            return None
        return plugin.closed_form(values, data, target, self._form, self._rules(data), self.approximation)
