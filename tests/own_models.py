"""Models and steps as a user would write them, outside the package."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pymc as pm
from scipy import special

import bayes_tfr as bt
from bayes_tfr.density import ops
from bayes_tfr.density.arma import arma_system
from bayes_tfr.density.links import Link
from bayes_tfr.density.parameters import Parameter
from bayes_tfr.distributions import BoundedRandomWalk, CohortDiffusion, LogisticARMA
from bayes_tfr.models.base import Paths
from bayes_tfr.models.state_space import StateSpaceModel
from bayes_tfr.priors import DEFAULT, Belief

INCOME = pd.Series(np.arange(-60, 51) / 40, range(1950, 2061))


def lee(data):
    with pm.Model(coords={"year": data.index}) as model:
        equilibrium, ar = pm.Normal("equilibrium", 1.7, 0.2), pm.Beta("ar", 20, 1)
        pm.Deterministic("half_life", np.log(0.5) / pm.math.log(ar))
        sigma = pm.HalfNormal("sigma", 0.2)
        LogisticARMA("tfr", 0, 4, equilibrium, ar, sigma=sigma, observed=data, dims="year")
    return model


SAME_AS_LEE = bt.LeeARMA(
    lower=0,
    upper=4,
    equilibrium=bt.Normal(1.7, 0.2),
    ar=bt.Beta(20, 1),
    sigma=bt.HalfNormal(0.2),
    order=(1, 0),
)


def walk(data):
    with pm.Model(coords={"year": data.index}) as model:
        BoundedRandomWalk("tfr", 2.2, 0.5, pm.HalfNormal("sigma", 0.1), since=-1, observed=data, dims="year")
    return model


def hierarchy(data):
    with pm.Model(coords={"location": data.index, "year": data.columns}) as model:
        centre = pm.Normal("centre", 1.8, 0.2)
        equilibrium = pm.Normal("equilibrium", centre, 0.15, dims="location")
        sigma = pm.HalfNormal("sigma", 0.2, dims="location")
        LogisticARMA("tfr", 0, 4, equilibrium, 0.9, sigma=sigma, observed=data, dims=("location", "year"))
    return model


def covariate(data):
    with pm.Model(coords={"year": data.index}) as model:
        level = pm.Normal("base", 1.8, 0.2) + pm.Normal("effect", 0, 0.2) * INCOME[data.index].to_numpy()
        LogisticARMA("tfr", 0, 4, level, 0.7, sigma=pm.HalfNormal("sigma", 0.2), observed=data, dims="year")
    return model


def with_income(model, years):
    return {"equilibrium": model["base"] + model["effect"] * INCOME[years].to_numpy()}


def gompertz(data):
    table = data.loc[1975:1978, 22:]
    with pm.Model(coords={"cohort": table.index, "age": table.columns}) as model:
        drift, sigma = pm.Normal("drift", -0.1, 0.1), pm.HalfNormal("sigma", 0.2)
        CohortDiffusion("children", "gompertz", drift, sigma, observed=table, dims=("cohort", "age"))
    return model


@dataclass(frozen=True, kw_only=True)
class Trend(StateSpaceModel):
    """The example of the first manuals, written with hooks."""

    name = "trend"
    title = "a random walk with drift"

    drift: Belief = DEFAULT
    sigma: Belief = DEFAULT

    def parameters(self, data):
        return [Parameter("drift", self.drift), Parameter("sigma", self.sigma, low=0)]

    def link(self, values):
        return Link(lower=0.0)

    def system(self, values, data):
        return arma_system([], [], values["sigma"], differences=1)

    def trend(self, values, data, years):
        return values["drift"] * (years - data.attrs["origin"])


trend = Trend(drift=bt.Normal(0, 0.02), sigma=bt.HalfNormal(0.1))


class Falling(bt.LeeARMA):
    """Its likelihood is its parent's, and only its future differs."""

    def trend(self, values, data, years):
        return super().trend(values, data, years) - 0.02 * np.maximum(years - data.attrs["origin"], 0)


class Noise(bt.Process):
    """Independent normal values."""

    def log_density(self, observed):
        return ops.normal_log_density(observed - self.values["level"], self.values["sigma"] ** 2).sum()

    def one_step(self, count):
        error, sigma = self.observed.values - self.values["level"][:, None], self.values["sigma"][:, None]
        return ops.normal_log_density(error, sigma**2), special.ndtr(error / sigma)

    def _draw(self, years, count, rng):
        return rng.normal(self.values["level"], self.values["sigma"], (years, count)).T

    def replicate(self, count, rng):
        return self._draw(self.observed.size, count, rng)

    def simulate(self, target, count, rng, method):
        return Paths(self._draw(len(target["year"]), count, rng))


class Level(bt.PeriodModel):
    name = "level"
    title = "a constant level"
    process = Noise

    def define(self, m, data):
        m.prior("level", bt.Normal(2, 5))
        m.prior("sigma", 0.1, low=0)
        m.observe(self.process(data, m.values))


@dataclass
class Scale(bt.steps.Step):
    factor: float = 0.9

    def __call__(self, forecast, rng):
        return forecast.with_draws(forecast.draws * self.factor, f"Scaled by {self.factor}.")
