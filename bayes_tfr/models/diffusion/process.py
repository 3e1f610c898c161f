"""The process of a diffusion model: the steps of g are observed, and the curves are completed from them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_tfr.aliases import Number, Tensor
from bayes_tfr.density import diffusion
from bayes_tfr.density.diffusion_recursion import Recursion
from bayes_tfr.models.diffusion import paths, plugin
from bayes_tfr.models.diffusion.form import Form, push
from bayes_tfr.models.diffusion.steps import Steps
from bayes_tfr.models.process import Derived, Process
from bayes_tfr.models.requests import Method
from bayes_tfr.models.results import ClosedForm, Paths, Target
from bayes_tfr.theory.diffusion_variance import Approximation


@dataclass(eq=False, repr=False)
class Diffusion(Process):
    """Its parameters are `DiffusionModel`'s, by name. Densities are on the scale of the cumulative values."""

    steps: Steps
    form: Form
    rules: paths.Rules
    approximation: Approximation | None

    @property
    def observed(self) -> xr.DataArray:
        return self.data["step"]

    @property
    def _parameters(self) -> diffusion.StepParameters:
        return self.form.process(self.values, self.steps, self.steps.ages)

    def _push(self, at: int | slice) -> Number:
        return push(self.values, self.steps.g_gap[at], self.steps.value_gap[at])

    def log_density(self, observed: Number) -> Number:
        jacobian = float(self.data["log_slope"].values[np.isfinite(self.observed.values)].sum())
        return (
            diffusion.log_densities(self._parameters, self.steps, observed, self._push(slice(None))).sum()
            + jacobian
        )

    def to_pymc(self) -> Tensor | None:
        import pymc as pm

        from bayes_tfr.distributions import CohortDiffusion, data_with_gaps

        steps, given = self.steps, self._parameters
        pm.modelcontext(None).add_coords({"cohort": steps.cohorts[steps.fitted], "age": steps.ages})
        by_cohort = np.ndim(self.values["drift"]) or steps.level == "shared"
        drift = given.drift[steps.fitted] if by_cohort else given.drift
        sigma = given.sigma[steps.fitted] if np.ndim(self.values["sigma"]) else given.sigma
        pushed = push(self.values, steps.table(steps.g_gap), steps.table(steps.value_gap))
        return CohortDiffusion(
            "step",
            curve=None,  # the options say how the curve becomes g
            drift=drift * given.multiplier,
            sigma=sigma,
            correlation=self.values.get("correlation"),
            nu=given.nu,
            ar=given.ar,
            ma=given.ma,
            borrowing=given.borrowing,
            age_spread=given.age_spread,
            push=pushed if "reversion" in self.values else None,
            span=steps.table(steps.column - steps.start, 1),
            rounding=steps.table(steps.rounding),
            observed=data_with_gaps("step_data", steps.table(steps.change, np.nan), dims=("cohort", "age")),
            dims=("cohort", "age"),
        )

    def derived(self) -> Derived:
        steps = self.steps
        if steps.level != "age":
            return {}
        columns, counts = np.unique(steps.column, return_counts=True)
        drifts = diffusion.age_drifts(self._parameters, steps, steps.change)
        return {
            "expected_drift": ({"age": steps.ages[columns]}, drifts[..., np.arange(columns.size), counts])
        }

    def one_step(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        log_density, pit = Recursion(self._parameters, self.steps, count).one_step(
            self.steps.change, self._push
        )
        return log_density + self.data["log_slope"].values, pit

    def replicate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The gaps between cohorts stay as observed."""
        return Recursion(self._parameters, self.steps, count).redraw(self._push, rng)

    def simulate(self, target: Target, count: int, rng: np.random.Generator, method: Method) -> Paths:
        return paths.Completion(self.data, target, self.rules, count).draw(self.values, self.form, rng)

    def closed_form(self, target: Target) -> ClosedForm | None:
        if self.approximation is None:
            return None
        return plugin.closed_form(self.values, self.data, target, self.form, self.rules, self.approximation)
