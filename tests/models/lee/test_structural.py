"""The structural model against a dense Gaussian, and on real series."""

import numpy as np
import pytest
from scipy import special

import bayes_tfr as bt
from tests import dense

BOUNDS = {"lower": 0.4, "upper": 3.6, "equilibrium": 1.7, "ar": 0.8, "sigma": 0.07}
DRIFTING = bt.Structural(**BOUNDS, ar_equilibrium=0.97, sigma_equilibrium=0.02, start_sigma=2)
COUNTRIES = ["Finland", "USA", "Bangladesh", "Kenya"]


@pytest.fixture
def tfr():
    series = bt.read_tfr("Finland")
    series.iloc[[3, 30, 31]] = np.nan
    return series


def equilibrium_covariance(size):
    t = np.arange(size)
    variance = 0.97 ** (2 * t) * 4 + 0.02**2 * (1 - 0.97 ** (2 * t)) / (1 - 0.97**2)
    return variance[np.minimum.outer(t, t)] * 0.97 ** np.abs(np.subtract.outer(t, t))


def likelihood(model, tfr):
    fit = model.fit_plugin(tfr)
    return fit.model.likelihood(fit.data)(fit.space.fixed)


def test_likelihood_is_the_dense_gaussians(tfr):
    covariance = equilibrium_covariance(len(tfr)) + dense.arma_covariance([0.8], [], 0.07, len(tfr))
    expected = dense.log_density(tfr.to_numpy(), 0.4, 3.6, dense.logit(1.7, 0.4, 3.6), covariance)
    assert likelihood(DRIFTING, tfr) == pytest.approx(expected, rel=1e-9)


def test_transition_likelihood_is_the_dense_gaussians(tfr):
    model = bt.Structural(**BOUNDS, transition=True, initial=3.2, midpoint=1966, duration=20)
    curve = 1.7 + 1.5 * special.expit(-(tfr.index.to_numpy() - 1966) * np.log(81) / 20)
    assert curve[[6, 26]] == pytest.approx([3.05, 1.85])  # 10% and 90% done, 20 years apart
    covariance = dense.arma_covariance([0.8], [], 0.07, len(tfr))
    expected = dense.log_density(tfr.to_numpy(), 0.4, 3.6, dense.logit(curve, 0.4, 3.6), covariance)
    assert likelihood(model, tfr) == pytest.approx(expected, rel=1e-9)


def test_smoothed_equilibrium_is_the_dense_conditional(tfr):
    n, centre = len(tfr), dense.logit(1.7, 0.4, 3.6)
    slow = equilibrium_covariance(n + 9)
    observed = slow[:n, :n] + dense.arma_covariance([0.8], [], 0.07, n)
    mean, variance = dense.conditional(
        dense.logit(tfr.to_numpy(), 0.4, 3.6) - centre, observed, slow[:, :n], slow.diagonal()
    )
    smoothed = bt.smooth_equilibrium(DRIFTING.fit(tfr, seed=1, draws=2500), until=2030)
    standard = (dense.logit(smoothed.draws.values.reshape(-1, n + 9), 0.4, 3.6) - centre - mean) / np.sqrt(
        variance
    )
    assert np.abs(standard.mean(axis=0)).max() < 0.04
    assert np.abs(standard.std(axis=0) - 1).max() < 0.03
    assert smoothed.plot().get_xlabel() == "Year"


def converges(tfr):
    bounded = [{"lower": 0.5, "upper": 8}] if tfr.max() < 8 else []
    for settings in ({}, {"transition": True}, *bounded):
        fit = bt.Structural(**settings).fit(tfr, seed=1)
        assert fit.converged, f"{settings}: {fit.convergence}"
        if not fit.model.transition:
            assert (fit.values()["ar"] < fit.values()["ar_equilibrium"]).all()


@pytest.mark.parametrize("country", COUNTRIES)
def test_converges_on_the_builtin_data(country):
    converges(bt.read_tfr(country))


@pytest.mark.parametrize("country", COUNTRIES)
def test_converges_on_the_2024_revision(country, shared_data):
    converges(bt.read_tfr(shared_data / "panels" / "wpp2024_tfr.csv", country))


def test_coefficients_out_of_order_are_refused(tfr):
    with pytest.raises(bt.PriorError, match="must lie below the coefficient ar_equilibrium"):
        bt.Structural(ar=0.95, ar_equilibrium=0.9).fit(tfr)
