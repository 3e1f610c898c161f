"""Keilman's models, set up so that drawing from the prior and refitting is a valid check."""

import pandas as pd

import bayes_tfr as bt


def calibration_cases() -> dict[str, tuple[bt.Model, pd.Series]]:
    """Models and template data. A ceiling on the future alone has no likelihood, and is left out."""
    series = bt.read_tfr("Norway", since=1981, origin=2020)
    sigma, floor = bt.LogNormal(-3.5, 0.3), bt.Uniform(0, 1)
    held = bt.BoundedWalk(ceiling=bt.Uniform(1.8, 2.3), ceiling_since=1981, floor=floor, sigma=sigma)
    return {
        "walk": (held, series),
        "integrated-walk": (bt.IntegratedWalk(ceiling=None, sigma=bt.LogNormal(-6, 0.3)), series),
        "arima": (bt.ARIMA(ceiling=None, ar=bt.Uniform(-0.8, 0.8), sigma=sigma), series),
        "naive": (bt.Naive(sigma=sigma), series),
    }
