"""The surface model's density in PyTensor, as a Kalman filter in matrix form. Importing this imports PyMC.

It is written apart from `bayes_tfr.models.surface.filter`, and each is the other's test.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr

from bayes_tfr.density.parameters import Values
from bayes_tfr.models.surface.filter import SLOW_MEMORY

_READ = np.array([1.0, 1.0, -1.0])  # a change is the drift, plus this year's noise, less last year's


def log_density(values: Values, data: xr.Dataset, changes: Any) -> Any:
    """Of the observed `changes`. Each pattern's state is its drift, this year's noise and last year's."""
    seen, nu = data["change"].notnull().values, values["tails"]
    order = np.arange(len(seen))
    damping = pt.switch(order == 0, values["level_damping"], values["shape_damping"])
    shape = values["shape_sigma"] * values["shape_decay"] ** np.maximum(order - 1.0, 0)
    shock = pt.switch(order == 0, values["level_sigma"], shape) ** 2
    period = pt.as_tensor((order == 0) * 1.0) * values["period_sigma"] ** 2
    moves = damping[:, None, None] * np.diag([1.0, 0, 0]) + np.outer([0, 0, 1], [0, 1, 0])
    pushes = values["catch_up_early"] * pt.as_tensor(data["early"].values.T)
    pushes += values["catch_up_late"] * pt.as_tensor(data["late"].values.T)

    def diagonal(*entries: Any) -> Any:
        return pt.stack(pt.broadcast_arrays(*entries), axis=-1)[..., None] * np.eye(3)

    def year(change: Any, push: Any, use: Any, mean: Any, covariance: Any, trend: Any, unrest: Any) -> Any:
        shared = (covariance * _READ).sum(axis=-1)
        variance, surprise = shared @ _READ, use * (change - trend - push - mean @ _READ)
        density = use * pm.logp(pm.StudentT.dist(nu=nu, mu=0, sigma=pt.sqrt(variance)), surprise)
        gain, square = shared * (use / variance)[:, None], surprise**2 / variance
        unrest = SLOW_MEMORY * unrest + values["volatility"] * ((nu + 1) * square / (nu + square) - use)
        mean = mean + gain * surprise[:, None] + (trend + push)[:, None] * np.eye(3)[0]
        covariance = moves @ (covariance - gain[..., None] * shared[:, None]) @ moves.mT
        covariance += diagonal(shock * pt.exp(unrest), values["noise"] ** 2 + period * pt.exp(unrest), 0.0)
        trend = SLOW_MEMORY * trend + values["trend_gain"] * gain[:, 0] * surprise
        return (moves * mean[:, None]).sum(axis=-1), covariance, trend, unrest, density

    passing, zeros = values["noise"] ** 2 + period, pt.zeros(len(seen))
    table = changes[np.maximum(seen.cumsum().reshape(seen.shape) - 1, 0).T]
    start = [
        pt.zeros((len(seen), 3)),
        diagonal(shock / (1 - damping**2), passing, passing),
        zeros,
        zeros,
        None,
    ]
    steps = pytensor.scan(year, [table, pushes, pt.as_tensor(seen.T * 1.0)], start, return_updates=False)
    return steps[-1].sum()
