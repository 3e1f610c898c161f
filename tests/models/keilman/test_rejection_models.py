"""ARIMA, the integrated walk and the no-change model, against the papers, statsmodels and simulation."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_tfr as bt
from tests.cases import exact

SIGMA = np.sqrt(0.000703)
LEVELS = [0.025, 0.165, 0.835, 0.975]


@pytest.fixture(scope="module")
def to_1995(ending):
    return ending(1995, 1.8704, 1.87)


def quantiles(forecast, year, levels=LEVELS):
    return forecast.summary(levels).loc[year].iloc[2:].to_numpy()


def test_the_printed_arima(to_1995):
    forecast = bt.ARIMA(ar=0.67, sigma=SIGMA, ceiling=None).fit_plugin(to_1995).forecast(until=2050)
    assert quantiles(forecast, 2010)[[0, 1, 3]] == pytest.approx([1.09, 1.43, 3.21], abs=0.005)
    # The 67% interval ends at 2.4448, on the edge of the reference 2.45. The paper's is ±1 sd.
    weights = (1 - 0.67 ** np.arange(1, 16)) / 0.33
    median = 1.87 * (1.87 / 1.8704) ** (0.67 * weights[-1])
    assert quantiles(forecast, 2010)[2] == pytest.approx(
        median * np.exp(stats.norm.ppf(0.835) * SIGMA * np.linalg.norm(weights))
    )
    assert quantiles(forecast, 2010, stats.norm.cdf([-1, 1])) == pytest.approx([1.42, 2.46], abs=0.005)
    assert forecast.summary().loc[2050, ["mean", "q2.5", "q97.5"]].tolist() == pytest.approx(
        [2.21, 0.60, 5.80], abs=0.005
    )


@pytest.mark.parametrize(("ceiling", "width"), [(3, 1.27), (4, 1.66), (5, 1.92)])
def test_widths_in_2050_after_rejection(to_1995, ceiling, width):
    fit = bt.ARIMA(ar=0.67, sigma=SIGMA, ceiling=ceiling).fit_plugin(to_1995, seed=1, draws=25_000)
    last = fit.forecast(until=2050).draws.sel(year=2050)
    assert np.diff(np.quantile(last, [0.165, 0.835]))[0] == pytest.approx(width, abs=0.02)


def test_the_logit_anomaly(norway):
    with pytest.warns(bt.BayesTFRWarning, match="pile up"):
        fit = bt.ARIMA(order=(2, 1, 0), scale="logit", floor=1, ceiling=3.1).fit_plugin(norway.loc[1945:1995])
    assert quantiles(fit.forecast(until=2050), 2050) == pytest.approx([1.01, 1.09, 2.94, 3.09], abs=0.005)


def test_lees_box_jenkins_interval_goes_below_zero(shared_data):
    usa = pd.read_csv(shared_data / "reference" / "usa_tfr.csv", index_col="year")["tfr"].loc[:1989]
    model = bt.ARIMA(order=(0, 1, 1), scale="identity", floor=None, ceiling=None)
    last = model.fit_plugin(usa).forecast(until=2065).summary().loc[2065]
    assert last["q50"] == pytest.approx(2.03, abs=0.03)
    assert last[["q2.5", "q97.5"]].round().tolist() == [-1, 5]
    floored = (
        bt.ARIMA(order=(0, 1, 1), scale="identity", ceiling=None).fit_plugin(usa, seed=1).forecast(until=2065)
    )
    assert floored.draws.min() > 0
    assert "above the floor" in floored.notes[0]


@pytest.mark.parametrize("order", [(1, 1, 0), (2, 1, 1), (0, 2, 1), (1, 0, 1)])
def test_the_plug_in_equals_statsmodels_across_a_gap(order):
    from statsmodels.tsa.arima.model import ARIMA

    series = exact("Sweden", since=1965)
    series.loc[[1990, series.index[-2]]] = np.nan
    fit = bt.ARIMA(order=order, ceiling=None).fit_plugin(series)
    point = fit.summary()["mean"]
    level = [np.log(point["equilibrium"])] if order[1] == 0 else []
    ours = [*level, *point.filter(regex=r"^ar(\[|$)"), *point.filter(regex=r"^ma(\[|$)"), point["sigma"] ** 2]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = ARIMA(np.log(series.to_numpy()), order=order)
        assert theirs.loglike(np.array(ours)) > theirs.fit().llf - 1e-3
    interval = np.exp(theirs.filter(ours).get_forecast(10).conf_int())
    table = fit.forecast(until=fit.origin + 10).summary()
    assert table[["q2.5", "q97.5"]].to_numpy() == pytest.approx(interval, rel=1e-4)


def test_bounded_paths_equal_the_survivors_among_free_ones():
    series = bt.read_tfr("Sweden", since=1990, origin=2020).drop(2019)  # the state is uncertain at the origin
    fixed = {"order": (1, 1, 1), "ar": 0.5, "ma": 0.8, "sigma": 0.03}
    free = bt.ARIMA(**fixed, ceiling=None).fit_plugin(series, seed=1, draws=60_000).forecast(until=2035).draws
    free = free.values.reshape(-1, 15)
    kept = free[((free > 1.45) & (free < 1.8)).all(axis=1)]
    assert len(kept) < 0.05 * len(free)
    forecast = bt.ARIMA(**fixed, floor=1.45, ceiling=1.8).fit_plugin(series, seed=2).forecast(until=2035)
    paths = forecast.draws.values.reshape(-1, 15)
    assert len(np.unique(paths[:, -1])) == len(paths)
    assert "Hamiltonian" in forecast.notes[1]
    for step in (0, 7, 14):
        assert stats.ks_2samp(paths[:, step], kept[:, step]).pvalue > 0.001


def test_the_integrated_walks_true_variance_and_its_printed_recursion(to_1995):
    def forecast(**settings):
        return (
            bt.IntegratedWalk(sigma=SIGMA, ceiling=None, **settings)
            .fit_plugin(to_1995, seed=1)
            .forecast(2010)
        )

    _, high = quantiles(forecast(), 2010, [0.5, stats.norm.cdf(1)])
    assert np.log(high / forecast().summary().loc[2010, "q50"]) ** 2 == pytest.approx(0.8717, abs=5e-5)
    printed = forecast(approximation="recursion")
    levels = [0.025, *stats.norm.cdf([-1, 1]), 0.975]
    assert quantiles(printed, 2010, levels) == pytest.approx([1.05, 1.39, 2.49, 3.29], abs=0.005)
    assert printed.summary().loc[2010, "sd"] == pytest.approx(0.54, abs=0.005)
    assert np.log(printed.draws.sel(year=2010)).var() == pytest.approx(0.0844, rel=0.07)
    assert "too narrow" in printed.notes[0]


def test_the_integrated_walk_under_a_ceiling_equals_direct_simulation(to_1995):
    shocks = SIGMA * np.random.default_rng(1).standard_normal((20_000, 35))
    free = 1.87 * np.exp((np.log(1.87 / 1.8704) + shocks.cumsum(axis=1)).cumsum(axis=1))
    kept = free[free.max(axis=1) < 3]
    forecast = bt.IntegratedWalk(sigma=SIGMA, ceiling=3).fit_plugin(to_1995, seed=1).forecast(until=2030)
    for step in (9, 34):
        assert stats.ks_2samp(forecast.draws[..., step].values.ravel(), kept[:, step]).pvalue > 0.001
    assert forecast.notes[-1].startswith("Warning: the median TFR falls below 0.5")


@pytest.mark.parametrize("name", ["walk", "integrated-walk", "arima"])
@pytest.mark.parametrize(("country", "step"), [("Niger", 1), ("South Korea", 1), ("Yemen", 5)])
def test_no_path_crosses_its_uncertain_bounds(name, country, step):
    series = bt.read_tfr(country, origin=2020 if step == 1 else 1995).iloc[::step]
    fit = bt.make_model(name, floor=bt.Uniform(0, 0.6)).fit(series, seed=1, draws=500)
    draws, posterior = fit.forecast(until=2100).draws, fit.idata["posterior"]
    assert fit.converged
    assert np.diff(draws["year"]).tolist() == [step] * (draws.sizes["year"] - 1)
    assert ((draws >= posterior["floor"]) & (draws < posterior["ceiling"])).all()


@pytest.mark.parametrize("name", ["walk", "integrated-walk", "arima"])
def test_the_mean_rises_with_the_ceiling(name):
    fits = (bt.make_model(name, ceiling=top).fit_plugin("Ireland", seed=1) for top in (1.9, 2.3, 4))
    means = [float(fit.forecast(until=2060).draws[..., -1].mean()) for fit in fits]
    assert means == sorted(means)


@pytest.mark.parametrize("name", ["walk", "integrated-walk", "arima", "naive"])
def test_keilmans_priors_hold_his_values(name, norway):
    fit = bt.make_model(name, priors="keilman-2002").fit(norway.loc[1945:1995], seed=1)
    assert fit.summary().loc["sigma", "mean"] == pytest.approx(0.029, abs=0.006)
    assert name == "naive" or 3 <= fit.summary().loc["ceiling", "mean"] <= 4


def test_the_naive_forecast_and_its_held_intervals(ending):
    fit = bt.Naive(sigma=0.03, hold_after=2020).fit_plugin(ending(2000, 1.851), seed=1)
    forecast, sd = fit.forecast(until=2050), 0.03 * np.sqrt(np.minimum(np.arange(1, 51), 20))
    assert forecast.summary()["q50"].to_numpy() == pytest.approx(1.851)
    assert forecast.summary()["q97.5"].to_numpy() == pytest.approx(1.851 * np.exp(stats.norm.ppf(0.975) * sd))
    assert np.log(forecast.draws).std(("chain", "draw")).values == pytest.approx(sd, rel=0.05)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("arima", {"order": (1, 3, 0)}, "differences 3 times"),
        ("arima", {"order": (1, 1)}, "3 whole numbers"),
        ("arima", {"scale": "logit", "ceiling": None}, "needs a floor and a ceiling"),
        ("arima", {"scale": "logit", "ceiling": 1.9}, "below the TFR of 1.95 in 1990"),
        ("arima", {"equilibrium": 2}, "has no equilibrium"),
        ("arima", {"floor": 1.9}, "floor 1.9 is above the TFR of 1.851"),
        ("integrated-walk", {"ceiling": 1.8}, "below the last TFR"),
        ("integrated-walk", {"approximation": "lognormal"}, "choices are None, recursion"),
        ("naive", {"hold_after": 20}, "calendar year from 2001"),
    ],
)
def test_bad_settings_are_named(ending, name, settings, message):
    with pytest.raises(bt.PriorError, match=message):
        bt.make_model(name, **settings).fit_plugin(ending(2000, 1.851))
