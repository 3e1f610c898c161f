"""Errors inside the likelihood, against dense Gaussians."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_tfr as bt
from bayes_tfr.distributions import LogisticARMA, future
from tests import dense
from tests.cases import village
from tests.inference.test_backends import PLAIN, assert_same_density

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tfr.errors.BayesTFRWarning")
PROCESS = {"equilibrium": 1.8, "ar": 0.9, "ma": 0.3, "sigma": 0.06}
TFR = bt.read_tfr("Norway", since=1990).drop([1995, 1996]).reindex(range(1990, 2022))
SE = pd.Series(np.resize([0.02, 0.08, 0.0, 0.05], len(TFR)), TFR.index)


def log_likelihood(model, **errors):
    resolved, data = model.setup(TFR, **errors)
    return resolved.likelihood(data)(
        PROCESS | {k: v for k, v in resolved.beliefs.items() if v is not None}
    ), data


def test_without_bounds_it_is_a_dense_gaussian_and_so_are_the_past_and_the_future():
    model, size = bt.LeeARMA(lower=None, upper=None, **PROCESS), len(TFR)
    true = dense.arma_covariance([0.9], [0.3], 0.06, size + 5)
    reported, seen = true[:size, :size] + np.diag(SE**2), TFR.notna().to_numpy()
    expected = stats.multivariate_normal(np.full(seen.sum(), 1.8), reported[seen][:, seen]).logpdf(TFR[seen])
    assert log_likelihood(model, data_error=SE)[0] == pytest.approx(expected, rel=1e-10)

    fit = model.fit(TFR, data_error=SE, seed=1, draws=10_000)
    assert fit.idata["log_likelihood"]["tfr"][0, 0].sum() == pytest.approx(expected, rel=1e-6)
    forecast = fit.forecast(2026)
    paths = np.concatenate([forecast.past, forecast.draws], axis=-1).reshape(-1, size + 5)
    weights = np.linalg.solve(reported[seen][:, seen], true[:size][seen]).T
    assert_allclose(paths.mean(axis=0), 1.8 + weights @ (TFR[seen] - 1.8), atol=0.003)
    assert_allclose(np.cov(paths.T), true - weights @ true[:size][seen], atol=6e-4, rtol=0.03)


def test_with_bounds_it_is_the_density_of_true_value_plus_error():
    """One year, so that quadrature gives the answer without the tangent."""
    g = np.linspace(-6, 6, 20_001)
    prior = stats.norm(dense.logit(1.8, 0, 4), 0.4).pdf(g) * (g[1] - g[0])
    exact = np.log(prior @ stats.norm(4 / (1 + np.exp(-g)), 0.05).pdf(1.45))
    process = LogisticARMA.dist(0, 4, 1.8, sigma=0.4, error=0.05, steps=1)
    assert pm.logp(process, np.array([1.45])).eval() == pytest.approx(exact, abs=0.01)


def test_zero_error_is_the_exact_likelihood():
    model, series = bt.LeeARMA(lower=0.5, upper=4, **PROCESS), TFR.to_numpy()
    exact = log_likelihood(model, data_error="none")[0]
    assert log_likelihood(model, data_error=0 * SE)[0] == pytest.approx(exact, rel=1e-12)
    assert log_likelihood(model, data_error=1e-6)[0] == pytest.approx(exact, rel=1e-6)
    density = pm.logp(LogisticARMA.dist(0.5, 4, **PROCESS, error=0, steps=len(TFR)), series)
    assert [density.eval(), density.eval(mode=PLAIN)] == pytest.approx([exact] * 2, rel=1e-10)


@pytest.mark.parametrize("name", bt.model_names("period"))
@pytest.mark.parametrize("errors", ["estimate", "counts"])
def test_the_block_has_the_errors_too(name, errors):
    model = bt.make_model(name, **({"support": False} if name == "un" else {}))  # no world is kept for 2020
    graph = assert_same_density(model, *([village()] if errors == "counts" else [TFR, errors]))
    assert ("data_error" in graph.named_vars) == (errors == "estimate" and not model.pools)


def test_the_distribution_draws_errors_and_its_future_has_none():
    with pm.Model():
        reported = LogisticARMA("tfr", **PROCESS, error=SE.to_numpy(), observed=TFR)
        ahead = future("ahead", reported, steps=1)
    true, size = dense.arma_covariance([0.9], [0.3], 0.06, len(TFR) + 1), len(TFR)
    drawn = pm.draw([reported, ahead], 3000, random_seed=1, mode=PLAIN)
    assert_allclose(
        np.diff(drawn[0][:, :2]).var(), 2 * (true[0, 0] - true[0, 1]) + 0.02**2 + 0.08**2, rtol=0.08
    )
    mean, variance = dense.conditional(
        TFR.to_numpy() - 1.8, true[:size, :size] + np.diag(SE**2), true[size:, :size], true[0, 0]
    )
    assert_allclose([drawn[1].mean(), drawn[1].std()], [1.8 + mean[0], np.sqrt(variance[0])], atol=0.005)


def test_noise_is_not_mistaken_for_volatility():
    rng = np.random.default_rng(1)
    true = 1.8 * np.exp(0.02 * rng.standard_normal(150).cumsum())
    reported = pd.Series(true * (1 + 0.06 * rng.standard_normal(150)), range(1871, 2021))
    found = bt.Naive().fit(reported, data_error="estimate", seed=1).summary()
    peer = UnobservedComponents(np.log(reported.to_numpy()), "llevel").fit(disp=False, method="nm")
    assert_allclose(found.loc[["data_error", "sigma"], "q50"], np.sqrt(peer.params), atol=0.003)
    assert found.loc["sigma", "q97.5"] < np.diff(np.log(reported)).std() / 2


@pytest.mark.parametrize(
    "model",
    [bt.LeeARMA(upper=1.95), bt.BoundedWalk(ceiling=1.5), bt.Pooled(upper=1.95)],
    ids=lambda model: model.name,
)
def test_a_value_may_lie_beyond_a_fixed_bound_if_its_error_allows(model):
    with pytest.raises(bt.PriorError, match="is below the"):
        model.fit_plugin(TFR, data_error="none")
    forecast, bound = (
        model.fit_plugin(TFR, data_error=0.03, seed=1).forecast(2030),
        1.5 if model.name == "walk" else 1.95,
    )
    assert (
        forecast.draws.max() < bound and forecast.past[..., -1 if model.name == "walk" else 0 :].max() < bound
    )
    with pytest.raises(bt.PriorError, match="is below the"):
        model.fit_plugin(TFR, data_error=0.001)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("model", "side"),
    [
        (bt.LeeARMA(lower=1, upper=2.4, equilibrium=2), 1),
        (bt.Structural(lower=1.6, upper=3, equilibrium=2), -1),
        (bt.ARIMA(floor=1, ceiling=2.4, scale="logit"), 1),
    ],
    ids=["lee", "structural", "arima"],
)
def test_a_smoothed_series_beyond_a_bound_is_warned_of_and_its_gap_is_filled_inside(model, side):
    years = np.setdiff1d(np.arange(1980, 2020), 2000)
    tfr = 2 + side * 0.6 * np.exp(-(((years - 2000) / 5) ** 2))
    series = bt.read_tfr(pd.DataFrame({"year": years, "tfr": tfr, "se": 0.1}))
    with pytest.warns(bt.BayesTFRWarning, match=f"beyond the bound of {2 + side * 0.4:g} in 199"):
        fit = model.fit_plugin(series, seed=1)
    assert (side * (fit.forecast(2025).past.sel(year=2000) - 2) < 0.4).all()
    assert not any("beyond" in caution for caution in type(model)().fit_plugin(series, seed=1).cautions)
