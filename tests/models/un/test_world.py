"""The world's posterior: its sampler, how it is kept, and the fits against it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_tfr as bt
from bayes_tfr.models.un import process, sampler, sweep, world
from bayes_tfr.models.un.data import Phases
from benchmarks.calibration_un import NARROW, AlwaysGibbs

SMALL_WORLD = ["Brazil", "Denmark", "Kenya", "Niger", "Thailand"]


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_TFR_CACHE", str(tmp_path))


@pytest.mark.filterwarnings("ignore::bayes_tfr.BayesTFRWarning")
def test_gibbs_and_nuts_agree_on_a_small_world():
    panel = bt.read_panel(locations=SMALL_WORLD, since=1965)
    gibbs, nuts = (
        kind(**NARROW).fit(panel, seed=1, draws=500).summary() for kind in (AlwaysGibbs, bt.UNModel)
    )
    moving = nuts["sd"] > 1e-9
    assert ((gibbs["mean"] - nuts["mean"]) / nuts["sd"])[moving].abs().max() < 0.2
    widths = ((gibbs["q90"] - gibbs["q10"]) / (nuts["q90"] - nuts["q10"]))[moving]
    assert widths.between(0.8, 1.25).all()


def test_the_sweep_has_the_models_likelihood():
    model, data = bt.UNModel(**NARROW).setup(bt.read_panel(locations=SMALL_WORLD, since=1965))
    block, phases, rng = model.block(data), Phases.of(data), np.random.default_rng(1)
    values = block.space.complete(block.space.draw(20, rng), 20)
    mean, sd = process.decline_moments(values, phases)
    exact = (-(((phases.decline.next - mean) / sd) ** 2) / 2 - np.log(sd)).sum(axis=1)
    rows, count = (
        sampler._Decline(block.space, phases, block.space.quantiles() | block.space.fixed, 1, 1).rows,
        5,
    )
    effects = [process._effect(values, name, count) for name in process.EFFECTS]
    states = np.stack([*effects, process.curves(values, phases).start_level], axis=-1)
    errors, weights = np.empty((2, len(rows.level)))
    for draw, own in enumerate(np.column_stack([values[name] for name in sweep.WORLD])):
        for country in range(count):
            sweep._misses(rows, country, states[draw, country], errors)
        assert sweep._errors(rows, own, errors, weights) == pytest.approx(exact[draw], rel=1e-7)
        by_country = sum(sweep._country(rows, country, own, weights, errors) for country in range(count))
        assert by_country + np.log(weights).sum() == pytest.approx(exact[draw], rel=1e-7)


@pytest.mark.parametrize("origin", world.SHIPPED_ORIGINS)
def test_the_default_origins_need_no_fit_of_the_world(origin):
    with warnings.catch_warnings(action="error"):
        alone = bt.UNModel().prepare(bt.read_tfr("Kenya", origin=origin))
        among = bt.UNModel().prepare(bt.read_panel(origin=origin), locations="Kenya", data_error="none")
    assert alone["world_mean"].equals(among["world_mean"])
    assert alone.attrs["world_problems"] == []
    assert f"236 countries, on their data to {origin}" in alone.attrs["notes"][-1]


def test_later_figures_are_fitted_against_the_last_world(kenya):
    own = pd.concat([bt.read_tfr("Kenya"), pd.Series({2022: 3.3, 2023: 3.2})])
    assert bt.UNModel().prepare(own)["world_mean"].equals(kenya.data["world_mean"])


def moved(fit):
    """The world's means and covariances in a fit, less those that were kept, in units of the kept sds."""
    assert fit.converged
    stated = {p.name: p for p in fit.model.world_parameters()}
    drawn = [
        world._unconstrained(fit.values()[n], *world._limits(stated[n])) for n in fit.data["world"].values
    ]
    covariance = fit.data["world_covariance"].values
    sds = np.sqrt(covariance.diagonal())
    return (np.mean(drawn, axis=1) - fit.data["world_mean"]) / sds, (np.cov(drawn) - covariance) / np.outer(
        sds, sds
    )


def test_one_country_leaves_the_worlds_means_nearly_as_they_were(kenya):
    assert_allclose(moved(kenya)[0], 0, atol=0.5)


@pytest.mark.filterwarnings("ignore::bayes_tfr.BayesTFRWarning")
def test_a_series_without_a_scored_step_gives_back_the_worlds_posterior():
    rising = pd.Series(np.linspace(6, 6.5, 20), range(2002, 2022))
    means, covariances = moved(bt.UNModel().fit(rising, seed=1, draws=2000))
    assert_allclose(means, 0, atol=0.1)
    assert_allclose(covariances, 0, atol=0.15)


def test_another_world_is_fitted_once_and_says_so(tmp_path, known_world):
    panel = bt.read_panel(locations=list(bt.builtin_locations()["code"][:11]), since=2000)
    model = bt.UNModel(**known_world | {"ar": bt.Uniform(0, 0.9)}, support=False)
    with pytest.warns(bt.BayesTFRWarning, match="all 11 countries are fitted first"):
        first = model.prepare(panel, locations="Albania")
    world._known.clear()
    with warnings.catch_warnings(action="error"):
        assert model.prepare(panel, locations="Angola")["world_mean"].equals(first["world_mean"])
    (kept,) = (tmp_path / "worlds").iterdir()
    kept.write_text(kept.read_text()[:40])
    world._known.clear()
    with pytest.warns(bt.BayesTFRWarning, match="fitted first"):
        assert model.prepare(panel, locations="Albania")["world_mean"].equals(first["world_mean"])
    with pytest.warns(bt.BayesTFRWarning, match="fitted first"):
        model.prepare(panel.assign(tfr=panel["tfr"].mask(panel.index == 5, 4.0)), locations="Albania")


def test_a_small_panel_is_joined_by_the_built_in_countries():
    data = bt.UNModel().prepare(bt.read_panel(locations=list(bt.builtin_locations()["code"][:12])))
    assert data.sizes["country"] == 236
    assert "also learns from 224 other countries" in data.attrs["notes"][-1]


@pytest.mark.parametrize(
    ("values", "words"),
    [([3.0, 2.9, 2.7], "too few to tell its phase"), (np.linspace(5.8, 6.6, 30), "has not begun to decline")],
)
def test_a_series_without_a_phase_gets_a_forecast_and_a_note(values, words):
    with pytest.warns(bt.BayesTFRWarning, match=words):
        fit = bt.UNModel().fit_plugin(pd.Series(values, range(2022 - len(values), 2022)), seed=1)
    assert 1.5 < fit.forecast(2060).summary()["q50"].iloc[-1] < values[-1] - 0.5


def test_the_decline_curve_runs_through_the_observed_falls(kenya):
    curve = bt.decline_curve(kenya)
    falls = curve.observed.query("in_decline")
    expected = np.interp(falls["tfr"], curve.summary().index, curve.summary()["q50"])
    assert expected.mean() == pytest.approx(falls["fall"].mean(), abs=0.015)
    assert (curve.phase, curve.start, curve.end) == (2, bt.read_tfr("Kenya").idxmax(), None)
    with pytest.raises(bt.InputError, match="no decline curve"):
        bt.decline_curve(bt.Naive().fit_plugin("Kenya"))


def test_the_command_writes_the_curve_and_the_phase(run, tmp_path):
    assert run("forecast", "Finland", "--model", "un", "--draws", 50, "--out", tmp_path / "out")[0] == 0
    assert set(pd.read_csv(tmp_path / "out" / "decline.csv")["phase"]) == {3}
    assert "Phase III" in (tmp_path / "out" / "report.html").read_text()
