"""The pooled model's observations in PyMC. Importing this module imports PyMC.

The density is written apart from `bayes_tfr.models.pooled.regression`, and each is the other's test.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayes_tfr.density.parameters import Values
from bayes_tfr.distributions.observations import Replicator, joint_likelihood
from bayes_tfr.models.pooled.likelihood import Likelihood
from bayes_tfr.models.pooled.regression import Changes, coefficients
from bayes_tfr.theory.pooled import SHARPNESS, Centre


def _log_densities(v: Values, rows: Changes, tfr: Any) -> Any:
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


def observe_pool(values: Values, pool: Likelihood, data: xr.Dataset, replicate: Replicator) -> None:
    """Add the user's values, each given its past; what the supporting countries say; and the shared shocks."""
    values, seen = values | pool.space.fixed, data["tfr"].notnull().values
    pm.modelcontext(None).add_coord("observation", range(seen.sum()))
    joint_likelihood(
        "tfr",
        values,
        logp=lambda point, tfr: _log_densities(point, pool.rows, tfr[pool.positions]) @ pool.rows.weight,
        random=lambda draws, count, rng: replicate(draws, count, rng)[:, seen],
        observed=pm.Data("tfr_data", data["tfr"].values[seen], dims="observation"),
        dims="observation",
    )
    if pool.support is not None:
        pm.Potential("support", pool.support.log_likelihood(pt.stack(coefficients(values))))
    if pool.shared is not None:
        pm.Potential("shared_shocks", pool.shared.log_likelihood(values))
