import numpy as np
import pandas as pd
import pytest
import scoringrules

from bayes_tfr.evaluation.scores import crps, interval_score, score_points


def test_crps_and_interval_score_match_scoringrules():
    rng = np.random.default_rng(1)
    draws, truth = rng.gamma(3, size=(201, 4, 5)), rng.gamma(3, size=(4, 5))
    expected = scoringrules.crps_ensemble(truth, np.moveaxis(draws, 0, -1), estimator="nrg")
    np.testing.assert_allclose(crps(draws, truth), expected)
    low, high = np.quantile(draws, [0.1, 0.9], axis=0)
    assert (truth < low).any() and (truth > high).any()
    expected = scoringrules.interval_score(truth, low, high, 0.2)
    np.testing.assert_allclose(interval_score(low, high, truth, 0.8), expected)


def test_a_closed_form_is_scored_without_simulation_error(naive, norway):
    plugin, ahead = naive[1], np.array([1, 10, 30])
    truth, points = np.array([1.5, 1.9, 1.2]), pd.DataFrame({"year": plugin.origin + ahead})
    scores = score_points(plugin.forecast(), points, truth)
    sd = plugin.summary().loc["sigma", "mean"] * np.sqrt(ahead)
    expected = scoringrules.crps_lognormal(truth, np.log(norway.iloc[-1]), sd)
    np.testing.assert_allclose(scores["crps"], expected, rtol=0.005)
    assert scores["error"].tolist() == pytest.approx(norway.iloc[-1] - truth)
    assert scores["inside95"].tolist() == [1, 0, 1]
