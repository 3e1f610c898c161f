"""Fits, forecasts and what is read from whole paths."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_tfr as bt
from bayes_tfr.inference.diagnostics import Convergence


@pytest.fixture(scope="module")
def ar1():
    """An unbounded AR(1) that starts at its equilibrium, whose forecast errors have a known covariance."""
    tfr = pd.Series([2.1, 1.9] * 5 + [2.0], index=range(1990, 2001))
    model = bt.LeeARMA(lower=None, upper=None, equilibrium=2, ar=0.8, sigma=0.1, order=(1, 0))
    h = np.arange(1, 21)
    covariance = 0.01 * 0.8 ** np.abs(np.subtract.outer(h, h)) * (1 - 0.64 ** np.minimum.outer(h, h)) / 0.36
    return model.fit(tfr, seed=1, draws=10_000).forecast(2020), covariance


def test_averages_come_from_whole_paths(ar1):
    forecast, covariance = ar1
    assert forecast.running_average().loc[2020, "sd"] == pytest.approx(np.sqrt(covariance.mean()), rel=0.02)
    decades = forecast.averages(10)
    assert decades["last"].to_dict() == {2001: 2010, 2011: 2020}
    assert decades.loc[2011, "sd"] == pytest.approx(np.sqrt(covariance[10:, 10:].mean()), rel=0.02)
    assert forecast.averages(5, since=2005).index.tolist() == [2005, 2010, 2015]


def test_error_correlation(ar1):
    forecast, covariance = ar1
    expected = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    assert forecast.error_correlation().to_numpy() == pytest.approx(expected, abs=0.02)
    assert forecast.error_autocorrelation()[3] == pytest.approx(expected.diagonal(3).mean(), abs=0.01)


def test_probabilities(ar1):
    forecast, covariance = ar1
    assert forecast.probability(below=1.8, year=2010) == pytest.approx(
        stats.norm.cdf(-0.2 / covariance[9, 9] ** 0.5), abs=0.006
    )
    never = stats.multivariate_normal(np.zeros(5), covariance[5:10, 5:10]).cdf(np.full(5, 0.2))
    assert forecast.probability_ever(above=2.2, since=2006, until=2010) == pytest.approx(1 - never, abs=0.01)
    for bad in ({"below": 1.8, "year": 2050}, {"year": 2010}, {"below": 1.5, "above": 2.5}):
        with pytest.raises(bt.InputError):
            forecast.probability(**bad)


def test_the_closed_form_agrees_with_its_own_paths(norway_fits):
    forecast = norway_fits[1].forecast(2060)
    last = forecast.draws.sel(year=2060).values
    row = forecast.summary().loc[2060]
    assert [last.mean(), last.std()] == pytest.approx([row["mean"], row["sd"]], abs=0.02)
    assert forecast.probability(below=row["q90"], above=row["q10"], year=2060) == pytest.approx(0.8)


def test_the_same_seed_gives_the_same_numbers_and_a_longer_forecast_extends_them(norway_fits):
    again = bt.LeeARMA().fit(bt.read_tfr("Norway"), seed=1)
    assert again.forecast(2070).draws.sel(year=slice(2040)).equals(norway_fits[0].forecast(2040).draws)
    assert not again.forecast(2040, seed=2).draws.equals(again.forecast(2040).draws)


def test_summary_is_arvizs(norway_fits):
    theirs = az.summary(norway_fits[0].idata, round_to="none")
    ours = norway_fits[0].summary().loc[theirs.index]
    for column in ("mean", "sd", "r_hat", "ess_bulk"):
        assert ours[column].to_numpy() == pytest.approx(theirs[column].to_numpy(float), rel=1e-3)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_works_on_a_loaded_fit(norway_fits, tmp_path):
    norway_fits[0].save(tmp_path / "fit.nc")
    for idata in (bt.load(tmp_path / "fit.nc").idata, az.from_netcdf(tmp_path / "fit.nc")):
        assert az.loo(idata).elpd == pytest.approx(az.loo(norway_fits[0].idata).elpd)
    assert set(az.psense_summary(idata).index) == set(norway_fits[0].summary().index)
    for plot in (az.plot_ppc_dist, az.plot_prior_posterior):
        assert plot(idata).viz["figure"].item().axes
    plt.close("all")
    assert norway_fits[0].forecast(2030).idata["predictions"]["tfr"].shape == (4, 1000, 9)


def test_a_fit_that_has_not_converged_says_so():
    with pytest.warns(
        bt.ConvergenceWarning, match="has not converged.*effective sample size.*Try more draws"
    ):
        fit = bt.LeeARMA().fit(bt.read_tfr("Norway"), seed=1, draws=30)
    assert not fit.converged
    assert "3 of 4000 draws diverged" in str(Convergence(1.0, 900, 3, 4000))


def test_a_poorly_tuned_fit_is_tried_again_with_more_tuning():
    fit = bt.LeeARMA().fit(bt.read_tfr("Norway"), seed=1, tune=100, target_accept=0.2)
    assert fit.settings["tune"] > 100
    assert fit.settings["target_accept"] > 0.2


def test_five_year_series_step_by_five():
    tfr = bt.read_tfr("Norway").loc[1953::5]
    assert list(bt.LeeARMA().fit_plugin(tfr).forecast(2050).draws["year"]) == list(range(2023, 2049, 5))


def test_the_fan_chart_shows_both_methods(norway_fits):
    ax = plt.subplots()[1]
    assert norway_fits[0].forecast().plot(norway_fits[1].forecast(), ax=ax) is ax
    assert {
        "Reported",
        "True past, 95% interval",
        "Bayesian median",
        "Plug-in median",
        "Single paths",
    } <= set(ax.get_legend_handles_labels()[1])
    plt.close("all")
