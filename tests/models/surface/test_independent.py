"""The surface model's density, written apart from the package's, as a Kalman filter in matrix form."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

from bayes_tfr.models.surface.filter import SLOW_MEMORY
from tests.cases import case

_READ = np.array([1.0, 1.0, -1.0])  # a change is the drift, plus this year's noise, less last year's


def log_density(values, data, changes):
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

    def diagonal(*entries):
        return pt.stack(pt.broadcast_arrays(*entries), axis=-1)[..., None] * np.eye(3)

    def year(change, push, use, mean, covariance, trend, unrest):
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


def test_the_filter_has_the_density_of_the_matrix_form():
    model, data = case("surface")[0].setup(case("surface")[1])
    block = model.block(data)
    point, changes = block.space.quantiles(0.6), block.observed.to_series().dropna().to_numpy()
    theirs = log_density(
        {name: np.float64(value) for name, value in point.items()}, data, pt.as_tensor(changes)
    )
    assert block.log_likelihood(point) == pytest.approx(float(theirs.eval(mode="FAST_COMPILE")))
