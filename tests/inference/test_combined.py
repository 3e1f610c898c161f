"""Mixtures of whole paths."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_tfr as bt
from tests.cases import exact

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tfr.errors.BayesTFRWarning")
TFR = exact("Norway", since=1981)


def flat(level, count=1000, years=range(2022, 2032), history=TFR):
    values = level + np.linspace(-0.01, 0.01, count)[:, None] + np.zeros(len(years))
    return bt.as_forecast(pd.DataFrame(values, columns=years), history, name=str(level))


def test_paths_stay_whole_and_come_in_the_given_shares():
    mix = bt.combine([flat(1.3), flat(1.8, 3000)], weights=[7, 3])
    assert mix.draws.shape == (1, 1000, 10)
    assert (mix.probability(below=1.4, year=2031), mix.probability(above=1.7, year=2022)) == (0.7, 0.3)
    assert float(mix.draws.std("year").max()) < 1e-12
    assert float((mix.draws.isel(draw=slice(200)) < 1.4).mean()) == pytest.approx(0.7, abs=0.1)


def test_each_path_keeps_its_own_past_and_the_mix_takes_steps(norway_fits, tmp_path):
    members = [
        norway_fits[1].forecast(2030),
        bt.Pooled().fit_plugin("Norway", seed=1, draws=250).forecast(2030),
    ]
    mix = bt.combine(members)
    assert np.corrcoef(mix.start.values.ravel(), mix.draws.values[..., 0].ravel())[0, 1] > 0.8
    assert_allclose(mix.summary()["mean"], sum(own.summary()["mean"] for own in members) / 2, rtol=0.02)
    batch = bt.run(mix, steps=[bt.steps.Given({2025: 1.5}), bt.steps.Ages()], out=tmp_path)
    assert set(batch.forecast["model"]) == {"ensemble"}
    assert {"by_age.csv", "trajectories.csv", "report.html"} <= set(batch.files)


def test_cohorts_are_mixed_too():
    table = bt.read_cohorts("Netherlands", since=1985)
    members = [
        model.fit_plugin(table, seed=1, draws=100).forecast(cohorts=[1990])
        for model in (bt.Freeze(), bt.FiveYear())
    ]
    assert_allclose(
        bt.combine(members).completed()["mean"],
        sum(own.completed()["mean"] for own in members) / 2,
        rtol=0.01,
    )


@pytest.mark.parametrize(
    ("other", "weights", "message"),
    [
        (flat(1.5, years=range(2022, 2040)), None, "differ in their years: 2022-2031 by 1 and 2022-2039"),
        (flat(1.5, history=exact("Finland")), None, "differ in their places"),
        (flat(1.5, years=range(2021, 2032), history=TFR.iloc[:-1]), None, "differ in their origins"),
        (flat(1.5), [1, -1], "none negative"),
        (flat(1.5), [1, 1, 1], "must be 2 numbers"),
        (flat(1.5), "backtest", "must be 2 numbers"),
        (flat(1.5).then(bt.steps.Given({2025: 1.5})), None, "Scenarios cannot be combined"),
        ("lee", None, "two or more forecasts"),
    ],
)
def test_what_does_not_match_is_refused(other, weights, message):
    with pytest.raises(bt.InputError, match=message):
        bt.combine([flat(1.4), other], weights)
