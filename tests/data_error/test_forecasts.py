"""Forecasts from an uncertain past."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bayes_tfr as bt
from bayes_tfr.data_error.smoother import smooth
from tests.cases import survey_rows, true_tfr, village

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tfr.errors.BayesTFRWarning")


def covered(past, truth):
    return ((past["q2.5"] < truth) & (truth < past["q97.5"])).mean()


def test_norways_interval_holds_what_happened_and_none_is_exact():
    revised, exact = (bt.LeeARMA().fit("Norway", seed=1, data_error=e).forecast(2023) for e in (None, "none"))
    assert revised.summary().loc[2022, "q2.5"] < 1.41 < exact.summary().loc[2022, "q2.5"]
    assert_array_equal(exact.past[0, 0], exact.history)
    assert_array_equal(revised.fit.values()["ar"], exact.fit.values()["ar"])


@pytest.mark.parametrize("name", bt.model_names("period"))
def test_each_path_leaves_from_its_own_past(name):
    forecast = bt.make_model(name).fit_plugin(bt.read_tfr("Kenya", since=1990), seed=1).forecast(2023)
    assert (
        np.corrcoef(forecast.past[..., -1].values.ravel(), forecast.draws[..., 0].values.ravel())[0, 1] > 0.85
    )


def test_pooled_carries_the_trend_too_and_one_location_keeps_its_past():
    whole = bt.Pooled().fit_plugin(bt.read_panel(locations=["Kenya", "Peru"]), seed=1).forecast(2023)
    kenya = whole.select("Kenya")
    assert_array_equal(kenya.past, whole.past.sel(location="Kenya"))
    changes = np.diff(np.log(np.concatenate([kenya.past[..., -2:], kenya.draws[..., :1]], axis=-1))).reshape(
        -1, 2
    )
    line = stats.linregress(*changes.T)  # a path that knew only its level would have a slope of 0
    assert line.slope > 5 * line.stderr


def test_a_model_that_knows_nothing_of_the_past_is_scaled_to_it():
    @dataclass(frozen=True, kw_only=True)
    class Unaware(bt.Naive):
        memory = 0

        def simulate(self, values, data, *rest):
            return super().simulate({"sigma": values["sigma"]}, data, *rest)

    forecast = Unaware(sigma=1e-9).fit_plugin("Kenya", seed=1).forecast(2022)
    assert_allclose(forecast.draws[..., 0], forecast.past[..., -1], rtol=1e-6)


def test_revisions_have_the_stated_size():
    law = bt.Revisions(lasting=(0.02,) * 3, change=(0.0,) * 3, undone=(0.0,) * 3, tails=1e6)
    forecast = bt.Naive().fit_plugin("Peru", data_error=law, seed=1, draws=5000).forecast(2022)
    shifts = np.log(forecast.past / forecast.history.to_numpy()).values.reshape(20_000, -1)
    assert_allclose(shifts.std(axis=0), 0.02, rtol=0.03)
    assert np.corrcoef(shifts[:, -1], shifts[:, -16])[0, 1] == pytest.approx(np.exp(-1), abs=0.02)


@pytest.mark.parametrize("name", ["lee", "pooled"])
def test_a_town_gets_a_smooth_past_and_a_future_with_chance(name):
    tfr = village(women=30.0)
    forecast = bt.make_model(name).fit_plugin(tfr, seed=1).forecast(2021)
    past, truth = forecast.past_summary(), true_tfr(tfr.index.to_numpy())
    assert abs(past["q50"] - truth).mean() < 0.6 * abs(tfr - truth).mean()
    assert covered(past, truth) > 0.85
    assert_allclose(forecast.draws * 30, (forecast.draws * 30).round(), atol=1e-6)  # whole births
    assert forecast.draws.var() > forecast.draws.mean() / 30


def test_the_smoothers_intervals_cover():
    rng, truth, hits = np.random.default_rng(1), true_tfr(np.arange(1970, 2020)), []
    for _ in range(20):
        found = smooth(truth + 0.15 * rng.standard_normal(50), 1, np.full((1, 50), 0.15), 0)
        hits.append(np.abs(found.mean - np.log(truth)) < 1.96 * np.sqrt(found.covariance.diagonal()))
    assert 0.92 < np.mean(hits) < 0.995


def test_sources_are_combined_robustly_and_one_can_be_named_unbiased():
    rows = survey_rows()
    rows.loc[5, "tfr"] *= 2

    def past(rows, **keywords):
        return bt.Naive().fit_plugin(rows, seed=1, **keywords).forecast(2020).past_summary()

    free, anchored = past(rows), past(rows, data_error=bt.Sources(unbiased="register"))
    truth = true_tfr(free.index.to_numpy())
    assert free.index.tolist() == list(range(1972, 2015))
    assert abs(free["q50"] / truth - 1).mean() < 0.04 and covered(free, truth) > 0.9
    assert_allclose((anchored["q50"] / truth).loc[1998:2012], 0.67, atol=0.025)
    pd.testing.assert_frame_equal(past(rows.sample(frac=1, random_state=1)), free)
    with pytest.raises(bt.InputError, match=r"no such source or method\. Did you mean 'Register'"):
        past(rows, data_error=bt.Sources("Registr"))


def test_the_datas_share_of_the_variance():
    law = bt.Revisions(lasting=(0.03,) * 3, change=(0.0,) * 3, undone=(0.0,) * 3, tails=1e6)
    shares = bt.split_variance(bt.Naive(sigma=0.03).fit("Peru", data_error=law, seed=1), 2024)
    assert_allclose(shares["data"], [1 / 2, 1 / 3, 1 / 4], atol=0.03)
    assert_allclose(shares[["shocks", "parameters", "data"]].sum(axis=1), 1)


@pytest.mark.parametrize(
    ("given", "size"),
    [
        ("3%", 0.03),
        ("0.03", 0.03),
        ("2.5 %", 0.025),
        ("1..5%", None),
        ("1%..5%", None),
        (bt.HalfNormal(0.05), None),
    ],
)
def test_ways_to_state_a_relative_error(given, size):
    model, data = bt.Naive().setup("Norway", data_error=given)
    if size:
        assert_allclose(data["error_sd"] / data["smooth"], size)
    else:
        assert 0.02 < model.parameters(data)[-1].belief.quantile(0.5) < 0.04


@pytest.mark.parametrize(
    "given", ["3", "-1%", "estimat", "80%", "1,2", float("nan"), True, bt.Normal(3, 0.1)]
)
def test_other_errors_are_refused(given):
    with pytest.raises(bt.InputError, match="--data-error"):
        bt.Naive().setup("Norway", data_error=given)


def test_interpolated_files_get_a_suggestion(usa):
    def notes(series, **keywords):
        return " ".join(bt.Naive().fit_plugin(series, **keywords).forecast().notes)

    plain = pd.Series(bt.read_tfr("Chad").to_dict())
    assert "--data-error un" in notes(plain)
    assert notes(plain, data_error="none") == notes(usa) == notes(bt.read_tfr("Chad", origin=2010)) == ""


def test_the_command_writes_the_history_and_says_so(run, tmp_path):
    survey_rows().to_csv(path := tmp_path / "rows.csv", index=False)
    code, out, _ = run("forecast", path, "--unbiased", "Survey", "--draws", 300, "--out", tmp_path / "out")
    history = pd.read_csv(tmp_path / "out" / "history.csv")
    assert code == 0 and "several sources" in out
    assert ",".join(history) == "location,model,method,year,mean,sd,q2.5,q10,q50,q90,q97.5"
    assert history["year"].tolist() == 2 * list(range(1972, 2015))
    assert "Since the sources disagree" in (report := (tmp_path / "out" / "report.html").read_text())
    assert "Errors in the data" in report
    assert "already fitted" in run("forecast", tmp_path / "out" / "fit.nc", "--data-error", "un")[2]


def test_a_backtest_says_that_it_flatters_and_takes_errors(run, tmp_path):
    code, out, _ = run("backtest", "Kenya", "--method", "plugin", "--out", tmp_path)
    assert code == 0 and "flatters" in out and "flatters" in (tmp_path / "report.html").read_text()
    widths = [
        (
            scores := bt.backtest(
                "Kenya", "naive", origins=2010, methods="plugin", horizon=1, data_error=e
            ).scores
        )["q90"]
        - scores["q10"]
        for e in (None, "un")
    ]
    assert widths[1].item() > 2 * widths[0].item()
    assert bt.backtest(survey_rows(), "naive", origins=2005, methods="plugin").scores[
        "year"
    ].tolist() == list(range(2006, 2015))


def test_revisions_go_by_the_quality_of_the_data_and_three_groups_by_continent():
    def factor(country, data_error):
        band = (
            bt.Naive()
            .fit_plugin(country, seed=1, data_error=data_error)
            .forecast(2022)
            .past_summary()
            .iloc[-1]
        )
        return band["q97.5"] / band["q2.5"]

    assert factor("Japan", "un") < 1.6 < factor("Republic of Moldova", "un")
    assert factor("Republic of Moldova", bt.Revisions()) < 1.4 < 2 < factor("Japan", bt.Revisions())
    with pytest.raises(bt.InputError, match="three values for each"):
        bt.Revisions(lasting=(0.1,) * 4)
