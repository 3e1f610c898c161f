"""The UN model's cases for simulation-based calibration: see ``benchmarks.calibration``."""

from dataclasses import dataclass
from functools import partial

import bayes_tfr as bt
from bayes_tfr.models.un.data import Phases
from bayes_tfr.models.un.sampler import sample_world

NARROW = {
    "support": False,
    "sigma": bt.Uniform(0.06, 0.12),
    "sigma_above": bt.Uniform(0, 0.01),
    "sigma_below": bt.Uniform(0, 0.01),
    "first_variance": bt.InverseGamma(5, 0.1),
    "recovery_sigma": bt.Uniform(0.03, 0.1),
    "equilibrium": bt.Uniform(1.3, 2.1),
} | {f"{name}_variance": bt.InverseGamma(4, 2) for name in ("pace", "end", "onset", "plateau", "taper")}
"""Priors under which simulated worlds look somewhat like the real one."""


@dataclass(frozen=True, kw_only=True)
class AlwaysGibbs(bt.UNModel):
    """Uses the sampler of large worlds on a small one."""

    def own_sampler(self, data):
        return partial(sample_world, self.parameters(data), Phases.of(data), self.starts(data)[0])


def calibration_cases() -> dict:
    """Six countries that are before, in and past their declines, with their phases given."""
    panel = bt.read_panel(locations=["Brazil", "Denmark", "France", "Kenya", "Niger", "Thailand"], since=1965)
    return {"un, NUTS": (bt.UNModel(**NARROW), panel), "un, Gibbs": (AlwaysGibbs(**NARROW), panel)}
