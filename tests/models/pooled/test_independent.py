"""The pooled model's density, written apart from the package's, in PyTensor."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import bayes_tfr as bt
from bayes_tfr.models.pooled.regression import coefficients
from bayes_tfr.theory.pooled import SHARPNESS, Centre


def log_densities(v, rows, tfr):
    """Of each row's TFR: a normal score, carried over by the shock's tails and then by the bounds."""
    term, (_, *roughness, high) = Centre(*rows.centre), rows.scale
    equilibrium = pt.log(v["equilibrium"]) + v["equilibrium_sd"] * v["swing"]
    median = (
        v["pull"] * (equilibrium * term.pull_equilibrium + term.pull_level)
        + v["decline"] * term.decline
        + v["momentum"] @ np.array([term.smooth_trend, term.rough_trend])
        + v["surprise"] @ np.array([term.smooth_surprise, term.rough_surprise])
        + v["zigzag"] * term.zigzag
        + v["low_momentum"] * term.low_trend
        + v["regional_momentum"] * term.regional_trend
        + v["setback"] * term.setback
        + v["rebound"] * term.rebound
        + v["rough_rebound"] * term.rough_rebound
        + v["slowing"] * term.slowing
    )
    scale = v["sigma"] * pt.exp(v["volatility"] @ np.array(roughness) + v["high_volatility"] * high)
    above, below = (v["lower"] / tfr) ** SHARPNESS, (tfr / v["upper"]) ** SHARPNESS
    proposal = pt.log(tfr) + pt.log((1 - above) / (1 - below)) / SHARPNESS
    score = pt.arcsinh(v["tail"] * ((proposal - rows.before) / rows.step - median) / scale) / v["tail"]
    slope = (1 / (1 - above) + below / (1 - below)) / (tfr * rows.step * scale * pt.cosh(v["tail"] * score))
    return pm.logp(pm.Normal.dist(), score) + pt.log(slope)


def test_the_density_is_that_of_the_equations():
    model, data = bt.Pooled(lower=1, upper=2.4).setup(bt.read_tfr("Norway", since=1990).drop([1995, 1996]))
    block = model.block(data)
    point, likelihood = block.space.quantiles(0.6), block.template.evidence.likelihood
    ours = likelihood.rows.density(np.array(coefficients(point)), 1.0, 2.4)[0]
    theirs = log_densities(
        point, likelihood.rows, data["tfr"].to_series().dropna().to_numpy()[likelihood.positions]
    )
    np.testing.assert_allclose(ours, theirs.eval(mode="FAST_COMPILE"))
