"""The base of the cohort baselines: a rule of thumb, with intervals from its own past errors."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from scipy import special

from bayes_tfr.aliases import Number, Setting
from bayes_tfr.density import ops
from bayes_tfr.density.parameters import Values
from bayes_tfr.errors import DataError
from bayes_tfr.models import rates
from bayes_tfr.models.base import Method, Paths, Target
from bayes_tfr.models.block import Builder
from bayes_tfr.models.process import Process
from bayes_tfr.models.rates import rate_surface
from bayes_tfr.priors import DEFAULT, Belief
from bayes_tfr.theory import lexis

SPANS = (1, 3, 6, 12)
"""The lengths, in years, of the past forecasts that are scored."""
STARTS = (0.5, 0.75, 0.9)
"""Those forecasts are for the cohorts that had passed these shares of the schedule."""
WINDOW = 40
FEW_ERRORS = 10

_SPACING = 3
_TYPICAL_LEAD = 5.0
_LEAST_SHARE = 0.01


@dataclass(frozen=True, kw_only=True)
class RuleModel(rates.RateModel, ABC):
    """A rule gives the future rates, and the size of its relative error grows as a power of the lead.

    The observations are the rule's errors on the table's own past: for several cohorts and spans of
    years, what was added in that span over what the rule said, less 1. They are taken as independent::

        error ~ Normal(0, sigma (lead / 5) ** growth)
    """

    years_needed: ClassVar[int]

    sigma: Belief = DEFAULT
    growth: Belief = DEFAULT
    correlation: Belief = DEFAULT

    @abstractmethod
    def rule(self, surface: np.ndarray, horizon: int) -> np.ndarray:
        """The rates of the next `horizon` years, from a surface without gaps."""

    def known_error(self, values: Values, surface: np.ndarray) -> np.ndarray:
        """A further sd of the relative error that the latest years reveal, by draw and by age at the origin."""
        return np.zeros((1, surface.shape[1]))

    def prepare(self, data: Any, cohorts: Any = None, locations: Setting = None, **select: Any) -> xr.Dataset:
        grid = super().prepare(data, cohorts, locations, **select)
        surface = rate_surface(grid)
        years = int(surface.notnull().any("age").sum())
        if years < self.years_needed:
            raise DataError(
                f"The model '{self.name}' needs rates for {self.years_needed} or more calendar years, and "
                f"the table has {years}. Give a longer history, or use a diffusion model, such as gompertz."
            )
        return grid.assign(self._past_errors(surface))

    def _past_errors(self, surface: xr.DataArray) -> dict[str, xr.DataArray]:
        """Each past forecast's relative error and its mean lead, by the year in which it ended."""
        past, years = surface.values, surface["year"].values[-WINDOW:]
        cases = [(span, start) for span in SPANS for start in STARTS]
        error, lead = np.full((2, len(cases), len(years)), np.nan)
        for row, (span, start) in enumerate(cases):
            for back in range(0, len(years), max(span, _SPACING)):
                known = past[: max(len(past) - back - span, 0)]
                if (~np.isnan(known)).any(axis=1).sum() < self.years_needed:
                    break
                filled = lexis.fill_gaps(known)
                schedule = filled[-1]
                age = int(np.searchsorted(schedule.cumsum(), start * schedule.sum()))
                steps = np.arange(min(span, len(schedule) - 1 - age))
                said = self.rule(filled, span)[steps, age + 1 + steps]
                came = past[len(known) + steps, age + 1 + steps]
                had_rates = (~np.isnan(known[:, age + 1 + steps])).any(axis=0).all()
                if had_rates and not np.isnan(came).any() and said.sum() > _LEAST_SHARE * schedule.sum():
                    error[row, -1 - back] = came.sum() / said.sum() - 1
                    lead[row, -1 - back] = said @ (steps + 1) / said.sum()
        coords = {"case": [f"{span} years from {start:.0%}" for span, start in cases], "year": years}
        return {"error": xr.DataArray(error, coords), "lead": xr.DataArray(lead, coords)}

    def define(self, m: Builder, data: xr.Dataset) -> None:
        m.prior("sigma", self.sigma, low=0)
        m.prior("growth", self.growth, low=0, high=2, closed=True)
        m.prior("correlation", self.correlation, low=0, high=1, closed=True, held=True)
        m.observe(RuleErrors(data, m.values, self))
        m.sample_with(whiten=True, adaptation="diag")

    def cautions(self, data: xr.Dataset) -> list[str]:
        cautions, errors = super().cautions(data), int(data["error"].count())
        if errors < FEW_ERRORS:
            cautions.append(
                f"The table is too short to test '{self.name}' on its own past (errors found: {errors}), so "
                "the intervals rest on the priors of sigma and growth. A longer history would inform them."
            )
        return cautions


@dataclass(eq=False, repr=False)
class RuleErrors(Process):
    """The relative errors of the `model`'s rule: past ones are observed, and future ones make the paths."""

    model: RuleModel

    @property
    def observed(self) -> xr.DataArray:
        return self.data["error"]

    def log_density(self, observed: Number) -> Number:
        leads = self.data["lead"].values[self.observed.notnull().values]
        if not len(leads):
            return 0.0 * self.values["sigma"]
        log_sd = ops.log(self.values["sigma"]) + self.values["growth"] * np.log(leads / _TYPICAL_LEAD)
        return (-0.5 * (observed * observed * ops.exp(-2 * log_sd) + ops.LOG_TWO_PI) - log_sd).sum()

    def _sd(self, leads: np.ndarray) -> np.ndarray:
        """The sd of the relative error, shaped (draw, *leads) for leads with two axes."""
        sigma, growth = (self.values[name][:, None, None] for name in ("sigma", "growth"))
        return sigma * (leads / _TYPICAL_LEAD) ** growth

    def one_step(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        error, sd = self.observed.values, self._sd(self.data["lead"].values)
        return ops.normal_log_density(error, sd * sd), special.ndtr(error / sd)

    def replicate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(0, self._sd(self.data["lead"].fillna(1).values))

    def simulate(self, target: Target, count: int, rng: np.random.Generator, method: Method) -> Paths:
        data, values = self.data, self.values
        horizon, ages = rates.horizon(data, target), data.sizes["age"]
        surface = lexis.fill_gaps(rate_surface(data).values)
        point, known = self.model.rule(surface, horizon), self.model.known_error(values, surface)
        # One shock a cohort, oldest first. Mirrored pairs make the rule's value the paths' centre.
        fresh = rng.standard_normal((ages, (count + 1) // 2))
        shocks, rho = np.concatenate([fresh, -fresh], axis=1)[:, :count], values["correlation"]
        for cohort in range(1, ages):
            shocks[cohort] = rho * shocks[cohort - 1] + np.sqrt(1 - rho * rho) * shocks[cohort]
        sd = self._sd(np.arange(1.0, horizon + 1)[:, None])
        future = np.zeros((horizon, count, ages))
        for year in range(horizon):  # at each age is the cohort that was year + 1 younger at the origin
            error = np.hypot(sd[:, year], known[:, : ages - year - 1]) * shocks[::-1][: ages - year - 1].T
            future[year, :, year + 1 :] = point[year, year + 1 :] * (1 + np.clip(error, -1, 1))
        return rates.cumulate(data, target, future, rng)
