"""Fits and paths of the pooled model."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayes_tfr as bt
from bayes_tfr.models.pooled.process import PooledChanges

SIX = ["South Korea", "Finland", "United States", "India", "Nigeria", "Niger"]


@pytest.fixture(scope="module")
def world():
    return bt.Pooled().fit_plugin(bt.read_panel(), seed=1, draws=250)


def test_one_series_converges_and_has_no_location_dimension(norway):
    assert norway.converged
    assert norway.forecast(2030).draws.dims == ("chain", "draw", "year")
    assert "235 other countries" in " ".join(norway.data.attrs["notes"])


def test_the_summary_of_the_support_agrees_with_exact_nuts():
    """To 1965 the built-in panel is quick to sample in full, and the summary is at its roughest."""
    model = bt.Pooled()
    exact = model.fit(bt.read_panel(origin=1965), seed=1, draws=500).summary()
    summarised = model.fit(bt.read_tfr("Norway", origin=1965), seed=1).summary()
    free = exact.index[exact["sd"] > 0].drop(["lower", "upper"])
    assert (abs(summarised["mean"] - exact["mean"]) / exact["sd"])[free].max() < 0.25
    np.testing.assert_allclose(summarised["sd"][free], exact["sd"][free], rtol=0.15)


def test_a_country_alone_is_forecast_as_in_the_world(world):
    alone = bt.Pooled().fit_plugin(bt.read_tfr("Kenya"), seed=1).forecast(2050).summary()
    together = world.forecast(2050, locations="Kenya").summary()
    np.testing.assert_allclose(alone[["q10", "q50", "q90"]], together[["q10", "q50", "q90"]], rtol=0.05)


def test_paths_are_plausible_in_2100(world):
    last = world.forecast(2100, locations=SIX).summary().xs(2100, level="year")
    assert last["q50"].between(1.1, 2.2).all()
    assert (last["q2.5"] > 0.55).all()
    assert (last["q97.5"] < 4.5).all()


def test_paths_stay_inside_each_draws_own_bounds():
    model = bt.Pooled(lower=bt.Uniform(1.2, 1.39), upper=bt.Uniform(2, 2.2))
    fit = model.fit(bt.read_tfr("Norway", since=1980), seed=1, draws=500)
    paths, drawn = fit.forecast(2200).draws, fit.groups["posterior"]
    assert ((drawn["lower"] < paths) & (paths < drawn["upper"])).all()
    assert (paths < drawn["lower"] * 1.02).any()
    assert (paths > drawn["upper"] / 1.02).any()


def test_neighbours_move_together_more_than_distant_countries(world):
    north = ["Norway", "Sweden", "Denmark", "Finland", "Iceland", "Ireland"]
    far = ["Japan", "Canada", "Australia", "Chile", "Italy", "Thailand"]
    paths = world.forecast(2035, locations=north + far).draws.sel(year=2035)
    correlation = np.corrcoef(np.log(paths.values.reshape(-1, 12)), rowvar=False)
    neighbours, distant = correlation[np.triu_indices(6, 1)].mean(), correlation[:6, 6:].mean()
    assert neighbours > distant + 0.05 > 0.05


@pytest.mark.parametrize("equilibrium", [1.3, 2.0])
def test_without_shocks_a_path_ends_at_the_equilibrium(truth, equilibrium):
    calm = truth | {"equilibrium": equilibrium, "sigma": 0.002, "volatility": 0.0, "pull": 0.2}
    with pytest.warns(bt.BayesTFRWarning, match="too few series"):
        fit = bt.Pooled(**calm, support=False).fit_plugin(bt.read_tfr("Kenya"), seed=1, draws=25)
    assert fit.forecast(2900).summary()["q50"].iloc[-1] == pytest.approx(equilibrium, rel=0.02)


def test_the_first_forecast_step_has_the_one_step_density(truth):
    series = bt.read_tfr("Japan", origin=2011)
    model = bt.Pooled(**truth)
    whole, cut = model.fit_plugin(series), model.fit_plugin(series.loc[:2010], seed=1, draws=5000)
    pit = whole.model.one_step({name: value[:1] for name, value in whole.values().items()}, whole.data, 1)[1]
    assert cut.forecast(2011).probability(below=series[2011], year=2011) == pytest.approx(
        pit[0, 0, -1], abs=0.012
    )


def test_a_saved_panel_fit_forecasts_the_same_paths(tmp_path):
    panel = bt.read_panel(locations=["Norway", "Niger", "Japan"], since=2000)
    fit = bt.Pooled().fit_plugin(panel, seed=1, draws=25, locations=["Japan", "NOR"])
    fit.save(tmp_path / "fit.nc")
    again = bt.load(tmp_path / "fit.nc").forecast(2030).draws
    assert list(again["location"]) == ["Japan", "Norway"]
    np.testing.assert_array_equal(again, fit.forecast(2030).draws)


def test_the_pymc_graph_of_a_gappy_panel_has_the_same_likelihood():
    panel = bt.read_panel(locations=["Norway", "Niger"], since=2010).drop(index=[0, 5, 20])
    model, data = bt.Pooled().setup(panel)
    fit = model.fit_plugin(data)
    built, point = model.build(panel), {name: value[0] for name, value in fit.values().items()}
    graph = pm.logp(built["tfr"], data["tfr"].to_series().dropna().to_numpy())
    value = graph.eval(
        {rv: point[rv.name] for rv in built.free_RVs}, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    assert value == pytest.approx(model.likelihood(data)(point))


def test_equal_lowest_values_do_not_trap_the_lower_bound():
    series = bt.read_tfr("South Korea", since=2000, origin=2018)
    series.iloc[-3:] = [0.66, 0.7, 0.66]
    series.iloc[:-3] *= 0.6
    fit = bt.Pooled().fit(series.clip(lower=0.66), seed=1)
    assert fit.converged
    assert fit.summary().loc["lower", "sd"] > 0.02


def calm_path(truth, tfr, **changes):
    quiet = truth | {"sigma": 1e-7, "regional_momentum": 0.0} | changes
    series = pd.Series(tfr, range(2021 - len(tfr), 2021), name="Somewhere")
    return bt.Pooled(**quiet).fit_plugin(series, seed=1, draws=10).forecast(2021).draws.values[0, 0, 0]


def test_a_setback_takes_back_a_share_of_a_rise_and_nothing_of_a_fall(truth):
    rise, fall = [1.3] * 19 + [1.29, 1.4], [1.5] * 19 + [1.51, 1.4]
    effects = [
        np.log(calm_path(truth, x, setback=0.1) / calm_path(truth, x, setback=0)) for x in (rise, fall)
    ]
    assert effects == pytest.approx([-0.1 * 0.95 * np.log(1.4 / 1.29), 0], abs=1e-5)


def test_the_tide_moves_low_fertility_together_and_leaves_high_fertility_alone(truth):
    panel = bt.read_panel(locations=["Italy", "Japan", "Niger"])
    quiet = truth | {"sigma": 1e-7, "tide": 0.01, "regional_momentum": 0.0}
    fit = bt.Pooled(**quiet).fit_plugin(panel, seed=1, draws=50, data_error="none")
    italy, japan, niger = np.log(fit.forecast(2026).draws.values[..., -1]).reshape(-1, 3).T
    assert np.corrcoef(italy, japan)[0, 1] > 0.99
    assert niger.std() < 1e-4 < italy.std()


def test_the_corrected_sketch_has_the_posterior_of_exact_nuts(monkeypatch):
    """Ten countries, of which Korea and Niger come near the bounds."""
    panel = bt.read_panel(
        None, ["South Korea", "Niger", *bt.read_panel()["location"].unique()[:200:25]], since=1995
    )
    model = bt.Pooled(lower=bt.between(0.6, 0.78))
    quick = model.fit(panel, seed=1).summary().dropna()
    monkeypatch.setattr(PooledChanges, "sketch", lambda *_: None)
    exact = model.fit(panel, seed=2).summary().dropna()
    error = exact["sd"] * np.sqrt(1 / exact["ess_bulk"] + 1 / quick["ess_bulk"])
    assert ((quick["mean"] - exact["mean"]).abs() < 4 * error).all()
    assert (quick["sd"] / exact["sd"]).between(0.9, 1.1).all()
