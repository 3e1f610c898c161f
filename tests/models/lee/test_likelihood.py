"""Lee's likelihood and forecast against a dense Gaussian and statsmodels."""

import numpy as np
import pytest
from scipy import special, stats
from statsmodels.tsa.arima.model import ARIMA

import bayes_tfr as bt
from tests import dense
from tests.cases import exact

ORDERS = [
    ([0.9], [0.4]),
    ([1.2, -0.3], []),
    ([], [0.5, 0.2]),
    ([0.6, 0.3, -0.1], [0.4]),
    ([0.8], [0.5, -0.2, 0.1]),
]


def series(gaps):
    tfr = exact("Norway", since=1980)
    if gaps:
        tfr.iloc[[1, 7, 8, 9, -2]] = np.nan
    return tfr


def fixed(ar, ma):
    return bt.LeeARMA(
        lower=0.4, upper=3.3, equilibrium=1.7, ar=ar, ma=ma, sigma=0.08, order=(len(ar), len(ma))
    )


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(("ar", "ma"), ORDERS)
def test_log_density_is_the_dense_gaussians(ar, ma, gaps):
    tfr = series(gaps)
    covariance = dense.arma_covariance(ar, ma, 0.08, len(tfr))
    expected = dense.log_density(tfr.to_numpy(), 0.4, 3.3, dense.logit(1.7, 0.4, 3.3), covariance)
    fit = fixed(ar, ma).fit(tfr, draws=10)
    assert fit.model.likelihood(fit.data)(fit.space.fixed) == pytest.approx(expected, rel=1e-9)
    assert fit.idata["log_likelihood"]["tfr"][0, 0].sum() == pytest.approx(expected, rel=1e-9)
    assert list(fit.idata["log_likelihood"]["year"]) == list(tfr.dropna().index)


@pytest.mark.parametrize(("ar", "ma"), ORDERS)
def test_forecast_is_the_dense_conditional(ar, ma):
    tfr, centre = series(gaps=True), dense.logit(1.7, 0.4, 3.3)
    n, whole = len(tfr), dense.arma_covariance(ar, ma, 0.08, len(tfr) + 6)
    deviations = dense.logit(tfr.to_numpy(), 0.4, 3.3) - centre
    mean, variance = dense.conditional(deviations, whole[:n, :n], whole[n:, :n], whole[0, 0])
    upper = 0.4 + 2.9 * special.expit(centre + mean + stats.norm.ppf(0.9) * np.sqrt(variance))
    assert fixed(ar, ma).fit_plugin(tfr).forecast(2027).summary()["q90"].to_numpy() == pytest.approx(upper)

    paths = fixed(ar, ma).fit(tfr, seed=1, draws=5000).forecast(2027).draws.values.reshape(-1, 6)
    standard = (dense.logit(paths, 0.4, 3.3) - centre - mean) / np.sqrt(variance)
    assert np.abs(standard.mean(axis=0)).max() < 0.03
    assert np.abs(standard.std(axis=0) - 1).max() < 0.02


def test_a_moving_average_state_that_the_data_leave_uncertain_carries_over():
    tfr = series(gaps=True)  # the last year but one is missing, so the last shock is not known
    forecast = fixed([0.5], [0.95]).fit(tfr, seed=1, draws=5000).forecast(2022)
    assert dense.logit(forecast.draws.values, 0.4, 3.3).std() > 0.08 * 1.2


@pytest.mark.parametrize("order", [(1, 1), (2, 0), (2, 1)])
def test_maximum_likelihood_is_statsmodels(order):
    tfr = series(gaps=True)
    summary = bt.LeeARMA(lower=0, upper=4, equilibrium=1.85, order=order).fit_plugin(tfr).summary()
    deviations = dense.logit(tfr.to_numpy(), 0, 4) - dense.logit(1.85, 0, 4)
    theirs = ARIMA(deviations, order=(order[0], 0, order[1]), trend="n").fit(method_kwargs={"maxiter": 500})
    ours = summary.loc[summary.index.str.fullmatch(r"(ar|ma)(\[\d\])?"), "mean"].to_numpy()
    assert ours == pytest.approx(theirs.params[:-1], abs=5e-3)
    assert summary.loc["sigma", "mean"] ** 2 == pytest.approx(theirs.params[-1], rel=0.01)


def test_without_bounds_or_equilibrium_it_is_a_plain_arma_with_a_constant():
    tfr = bt.read_tfr("USA")
    fit = bt.LeeARMA(lower=None, upper=None, equilibrium=None).fit_plugin(tfr, data_error="none")
    theirs = ARIMA(tfr.to_numpy(), order=(1, 0, 1), trend="c").fit(method_kwargs={"maxiter": 500})
    assert fit.summary()["mean"].to_numpy()[:3] == pytest.approx(theirs.params[:3], abs=0.02)
    assert fit.forecast(2031).summary()["sd"].to_numpy() == pytest.approx(
        theirs.get_forecast(10).se_mean, rel=0.01
    )


def test_the_plugin_holds_bounds_at_their_prior_medians_inside_the_datas_range():
    tfr = bt.read_tfr("Norway")
    summary = bt.LeeARMA(upper=bt.Uniform(2, 5), lower=bt.Uniform(1, 2)).fit_plugin(tfr).summary()
    assert summary.loc["upper", "mean"] == pytest.approx((tfr.max() + 5) / 2)
    assert summary.loc["lower", "mean"] == pytest.approx((1 + tfr.min()) / 2)
    free = bt.LeeARMA(upper=bt.Uniform(2, 5), equilibrium=None).fit_plugin(tfr).summary()
    assert free.loc["upper", "mean"] == pytest.approx((tfr.max() + 5) / 2)


@pytest.mark.parametrize("every", [2, 10])
@pytest.mark.parametrize("country", ["Norway", "Italy", "Japan"])
def test_values_at_even_distances_do_not_give_a_zigzag(country, every):
    tfr = bt.read_tfr(country).iloc[::every]
    assert bt.LeeARMA().fit_plugin(tfr).summary().loc["ar", "mean"] > 0
    assert bt.LeeARMA().fit_plugin(tfr).space.ranges["ar"][0] == 0
