"""The cases of `surface` and its baselines for simulation-based calibration: see ``benchmarks.calibration``."""

import bayes_tfr as bt


def calibration_cases() -> dict:
    """Twenty years of built-in rates as the template. Only the prior of the noise has to be fixed."""
    table = bt.read_cohorts("Netherlands", since=1991, origin=2010)
    return {
        "surface": (bt.Surface(noise=bt.LogNormal(-7, 0.3)), table),
        "freeze": (bt.Freeze(), table),
        "five-year": (bt.FiveYear(), table),
    }
