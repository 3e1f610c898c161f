"""The UN model's equations, for NumPy draws, the tape and PyTensor alike. Countries run along the last axis."""

import math
from typing import NamedTuple

import numpy as np

from bayes_tfr.aliases import Number
from bayes_tfr.density import ops
from bayes_tfr.density.parameters import Values
from bayes_tfr.models.un.data import EARLY, Phases, Steps

PACE, END = (0.05, 0.5), (1.0, 2.5)
"""The ranges of a country's largest yearly fall, and of the TFR at which its decline ends."""
STAGES = ("onset", "plateau", "taper")
EFFECTS = ("pace", "end", *STAGES)
STEEPNESS = math.log(81)
"""A logistic curve of this slope rises from 10% to 90% over a distance of 1."""
LEAST_SD = 0.0045


class Curve(NamedTuple):
    """A double-logistic decline: U, d, Δ1, Δ3 and Δ4 of Alkema and others (2011)."""

    start_level: Number
    pace: Number
    onset: Number
    taper: Number
    end_level: Number

    def at(self, country: Number) -> "Curve":
        return Curve(*(part[..., country] for part in self))

    def reaching(self, level: np.ndarray) -> "Curve":
        """The curve stretched so that it starts no lower than `level`."""
        start = np.fmax(self.start_level, level)
        stretch = (start - self.end_level) / (self.start_level - self.end_level)
        return self._replace(start_level=start, onset=self.onset * stretch, taper=self.taper * stretch)

    def fall(self, level: np.ndarray, step: int) -> Number:
        """The expected fall in one step from each `level`."""
        tapering = ops.sigmoid(STEEPNESS * ((level - self.end_level) / self.taper - 0.5))
        starting = ops.sigmoid(STEEPNESS * ((level - self.start_level) / self.onset + 0.5))
        return ops.maximum(self.pace * (tapering - starting), 0.0) * (step * (level > 1))


def world(values: Values, name: str) -> Number:
    """One of the world's parameters, shaped to meet an axis of countries."""
    value = values[name]
    return value[:, None] if isinstance(value, np.ndarray) and value.ndim else value


def _effect(values: Values, name: str, count: int) -> Number:
    spread = ops.sqrt(world(values, f"{name}_variance"))
    return world(values, f"{name}_mean") + values[f"{name}_score"][..., :count] * spread


def curves(values: Values, phases: Phases) -> Curve:
    """Each country's decline."""
    count = len(phases.peak)
    pace, end = (
        low + (high - low) * ops.sigmoid(_effect(values, name, count))
        for name, (low, high) in (("pace", PACE), ("end", END))
    )
    start = values["unseen_start"][..., :count] * (phases.peak == 0) + phases.peak
    onset, plateau, taper = (ops.exp(_effect(values, name, count)) for name in STAGES)
    unit = (start - end) / (onset + plateau + taper)
    return Curve(start, pace, onset * unit, taper * unit, end)


def truncated(score: Number, mean: Number, sd: Number, upper: float | None = None) -> Number:
    """Turn a standard normal `score` into a normal of this `mean` and `sd`, truncated to lie above 0."""

    def cdf(x: Number) -> Number:
        return ops.exp(ops.log_ndtr(x))

    low, high = cdf(-mean / sd), 1.0 if upper is None else cdf((upper - mean) / sd)
    return ops.ndtri(cdf(score) * (high - low) + low) * sd + mean


def recoveries(values: Values, phases: Phases) -> tuple[Number, Number]:
    """Each country's long-run level μ and persistence ρ: its own if it is recovering, and else the world's."""

    def own(name: str, upper: float | None) -> Number:
        mean, score = world(values, name), values[f"{name}_score"][..., : len(phases.peak)]
        return (truncated(score, mean, world(values, f"{name}_sd"), upper) - mean) * phases.recovering + mean

    return own("equilibrium", None), own("persistence", 1.0)


def error_sd(values: Values, level: np.ndarray, year: Number) -> Number:
    """The standard deviation of a step's error during the decline."""
    gap = level - world(values, "sigma_peak")
    above = ops.maximum(gap, 0.0)
    sd = (
        (gap - above) * world(values, "sigma_below")
        - above * world(values, "sigma_above")
        + world(values, "sigma")
    )
    return ops.maximum(sd, LEAST_SD) * ((year < EARLY) * (world(values, "early_factor") - 1) + 1)


def decline_moments(values: Values, phases: Phases) -> tuple[Number, Number]:
    """The mean and standard deviation of the next TFR, for each step of the decline."""
    steps, first = phases.decline, phases.first
    expected = steps.level - curves(values, phases).at(steps.country).fall(steps.level, phases.step)
    earlier = (steps.next - expected)[..., np.arange(len(first)) - 1] * steps.follows
    mean = expected + earlier * world(values, "ar") + first * world(values, "first_mean")
    return mean, error_sd(values, steps.level, steps.year) * ~first + first * ops.sqrt(
        world(values, "first_variance")
    )


def recovery_moments(values: Values, phases: Phases) -> tuple[Number, Number]:
    """The same, for each step after the decline."""
    steps = phases.recovery
    level, persistence = (part[..., steps.country] for part in recoveries(values, phases))
    return level + persistence * (steps.level - level), np.ones(len(steps.level)) * world(
        values, "recovery_sigma"
    )


def _total(steps: Steps, mean: Number, sd: Number) -> Number:
    return ops.normal_log_density(steps.next - mean, sd * sd).sum() if len(steps.next) else 0.0


def recovery_likelihood(values: Values, phases: Phases) -> Number:
    """The log-likelihood of the steps after the declines."""
    return _total(phases.recovery, *recovery_moments(values, phases))


def log_likelihood(values: Values, phases: Phases) -> Number:
    """Of every step between two observed values, from the start of each country's decline."""
    return _total(phases.decline, *decline_moments(values, phases)) + recovery_likelihood(values, phases)
