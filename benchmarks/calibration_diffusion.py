"""The diffusion models' cases for simulation-based calibration: see ``benchmarks.calibration``."""

import numpy as np

import bayes_tfr as bt
from benchmarks.diffusion_designs import Design


def calibration_cases() -> dict:
    """Each curve once, and each level of drift once, on a simulated template of a few cohorts."""
    priors = {
        "drift": bt.Normal(-0.15, 0.03),
        "sigma": bt.between(0.05, 0.15),
        "infecundity": bt.between(1, 1.1),
    }
    cases = {}
    for curve, level in (("hernes", "separate"), ("logistic", "shared"), ("gompertz", "age")):
        template = Design(curve, level).draw(np.random.default_rng(1))[0]
        cases[f"{curve}, {level}"] = bt.make_model(curve, level=level, **priors), template
    return cases
