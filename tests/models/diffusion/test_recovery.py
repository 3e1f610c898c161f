"""One quick case of each design in `benchmarks.diffusion_recovery`, and real data."""

import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt
from benchmarks.diffusion_designs import Design
from benchmarks.diffusion_recovery import DESIGNS, NAMES


@pytest.mark.parametrize(
    "number", range(len(DESIGNS)), ids=[f"{d.curve}-{d.level}-{d.cohorts}" for d in DESIGNS]
)
def test_posterior_is_near_the_truth(number):
    design = DESIGNS[number]
    table, whole, drifts = design.draw(np.random.default_rng(number))
    model = bt.make_model(design.curve, level=design.level, infecundity=bt.between(1.0, 1.2))
    fit = model.fit(table, seed=1, draws=350, chains=2, tune=200)
    truth = {name: getattr(design, name) for name in NAMES}
    if design.level == "separate":
        truth["drift"] = drifts
    for name in truth.keys() & fit.groups["posterior"].keys():
        draws = fit.groups["posterior"][name].values
        assert np.all(np.abs(draws.mean(axis=(0, 1)) - truth[name]) < 4 * draws.std(axis=(0, 1))), name
    assert fit.summary().loc["infecundity", "sd"] < 0.03  # half that of its prior
    final = fit.forecast(until_age=design.last_age).completed().iloc[-1]
    assert abs(final["mean"] - whole.iloc[-1, -1]) < 4 * final["sd"]


@pytest.mark.parametrize("level", ["separate", "shared", "age"])
def test_plugin_finds_correlation_and_infecundity(level):
    design = Design(
        cohorts=25, first_age=5, last_age=45, drift=-0.1, sigma=0.02, drift_spread=0.0, infecundity=1.08
    )
    table = design.draw(np.random.default_rng(0))[0]
    found = bt.Gompertz(level=level, infecundity=bt.between(1, 1.2)).fit_plugin(table).summary()["mean"]
    assert found["infecundity"] == pytest.approx(1.08, abs=0.015)
    assert found["correlation"] == pytest.approx(0.4, abs=0.15)


def test_dutch_cohorts_are_completed_from_2008(shared_data):
    whole = bt.read_cohorts(shared_data / "reference" / "netherlands_cohort_asfr.csv")
    fit = bt.Gompertz().fit(whole.query("cohort + age <= 2008"), seed=1, draws=400, cohorts=range(1950, 1978))
    assert fit.converged
    summary = fit.forecast().summary()
    later = (
        whole.query("1968 <= cohort <= 1977")
        .groupby("cohort")
        .tail(1)
        .set_index(["cohort", "age"])["cumulative"]
    )
    assert later.between(summary.loc[later.index, "q2.5"], summary.loc[later.index, "q97.5"]).all()
    np.testing.assert_allclose(summary.loc[later.index, "q50"], later, rtol=0.02)
    assert summary.loc[1950, "sd"].max() < 1e-12


def test_marriages_with_rounding_and_zeros_are_completed_from_2005(shared_data):
    whole = pd.read_csv(shared_data / "reference" / "england_wales_ever_married.csv").eval("age = age - 1")
    fit = bt.Hernes().fit(whole.query("cohort + age <= 2005"), seed=1, draws=500)
    assert fit.converged
    forecast = fit.forecast(until_age=44)
    assert forecast.draws["cohort"].values.tolist() == list(range(1900, 1986))
    final = forecast.completed().loc[[1965, 1970, 1975]]
    later = whole.query("age == 44").set_index("cohort").loc[final.index, "proportion"]
    assert later.between(final["q2.5"], final["q97.5"]).all()
    assert forecast.crossover(1975, 1970).loc[44, "crossed"] < 0.05


def test_the_papers_dutch_values_through_the_model(shared_data):
    table = bt.read_cohorts(shared_data / "reference" / "netherlands_cohort_asfr.csv", origin=2008).query(
        "age >= 17"
    )
    model = bt.Gompertz(linearisation="central", infecundity=bt.between(1, 1.5))
    found = model.fit_plugin(table.query("1960 <= cohort <= 1970")).summary()
    assert found.loc["infecundity", "mean"] == pytest.approx(1.12, abs=0.005)
    model = bt.Gompertz(linearisation="central", approximation="printed", infecundity=1.118)
    final = (
        model.fit_plugin(table.query("cohort in (1950, 1955) and age <= 30"))
        .forecast(until_age=45)
        .completed()
    )
    np.testing.assert_allclose(final["mean"], [1.82, 1.81], atol=0.005)
