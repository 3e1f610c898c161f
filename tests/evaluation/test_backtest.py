import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayes_tfr as bt

FORECAST = ["q2.5", "q10", "q50", "q90", "q97.5"]
pytestmark = pytest.mark.filterwarnings("error")


def quick(*arguments, **keywords):
    return bt.backtest(*arguments, **({"methods": "plugin", "seed": 1, "draws": 50} | keywords))


@pytest.fixture(scope="module")
def panel():
    return bt.read_panel(None, ["Norway", "Italy", "Kenya"], since=1980)


@pytest.fixture(scope="module")
def failing(panel):
    with pytest.warns(bt.BayesTFRWarning, match="Of 12 forecasts, 2 failed"):
        return quick(panel, bt.LeeARMA(upper=4), origins=[2001, 2011])


def test_scores_are_those_of_a_fit_to_the_data_up_to_the_origin(norway):
    result = bt.backtest(norway, "lee", origins=2005, horizon=10, seed=3)
    rows = result.scores.query("model == 'lee' and method == 'bayes'").set_index("year")
    direct = bt.LeeARMA().fit(norway.loc[:2005], seed=3).forecast(until=2015).summary()
    np.testing.assert_allclose(rows[FORECAST], direct[FORECAST], rtol=1e-6)
    assert rows["truth"].tolist() == norway.loc[2006:2015].tolist()
    baseline = result.summary(None).loc["naive", "plugin"]
    assert baseline["bias"] == pytest.approx((norway[2005] - norway.loc[2006:2015]).mean())
    assert baseline["mae"] == pytest.approx((norway[2005] - norway.loc[2006:2015]).abs().mean())
    assert baseline["crps_ratio"] == 1


@pytest.mark.filterwarnings("ignore::bayes_tfr.BayesTFRWarning")
@pytest.mark.parametrize("name", bt.model_names())
def test_nothing_after_the_origin_reaches_a_fit(name, panel, dutch):
    if bt.make_model(name).kind == "period":
        data, request = panel, {"origins": 2011, "locations": "Norway", "horizon": 5}
        changed = data.assign(tfr=data["tfr"].where(data["year"] <= 2011, data["tfr"] * 1.7))
    else:
        data, request = dutch, {"origins": 2004, "until_age": 35, "ages": [30, 33]}
        later = data["cohort"] + data["age"] > 2004
        changed = data.assign(**{c: data[c].mask(later, data[c] * 1.2) for c in ("rate", "cumulative")})
    if name == "hernes":  # it needs proportions
        data, changed = (
            t.assign(rate=t["rate"] / 3, cumulative=t["cumulative"] / 3) for t in (data, changed)
        )
        data.attrs["quantity"] = changed.attrs["quantity"] = "proportion"
    first, second = (quick(table, name, **request).scores for table in (data, changed))
    assert (first["status"] == "ok").all(), first["reason"].unique()
    pd.testing.assert_frame_equal(first[FORECAST], second[FORECAST])
    assert (first["truth"] != second["truth"]).all()


def test_a_failed_fit_is_counted_and_ratios_use_common_cases(failing):
    assert failing.failures[["location", "origin", "cases"]].values.tolist() == [
        ["Kenya", 2001, 20],
        ["Kenya", 2011, 10],
    ]
    assert "upper bound" in failing.failures["reason"][0]
    lee = failing.summary(None).loc["lee", "plugin"]
    assert (lee["cases"], lee["failed"]) == (90, 30)
    common = failing.scores.query("location != 'Kenya'").groupby("model")["crps"].mean()
    assert lee["crps_ratio"] == pytest.approx(common["lee"] / common["naive"])
    assert failing.summary("location").loc[("lee", "plugin", "Kenya"), ["crps", "crps_ratio"]].isna().all()
    assert "2 failed" in repr(failing) and "upper bound" in failing._repr_html_()
    legend = failing.plot(Figure().subplots(), "coverage95").get_legend().get_texts()
    assert "30 cases failed" in legend[0].get_text()


def test_an_unconverged_fit_is_scored_and_flagged(norway):
    with pytest.warns(bt.BayesTFRWarning, match="1 did not converge"):
        result = quick(norway, "naive", origins=2011, methods="bayes", draws=20)
    row = result.summary(None).loc["naive", "bayes"]
    assert (row["unconverged"], row["failed"]) == (10, 0) and row["crps"] > 0
    assert "effective sample size" in result.failures["reason"][0]


def test_a_pool_is_fitted_once_and_one_bad_location_fails_alone(panel):
    broken = panel.assign(tfr=panel["tfr"].mask((panel["location"] == "Italy") & (panel["year"] == 1990), -1))
    totals = []
    with pytest.warns(bt.BayesTFRWarning, match="2 failed"):
        result = quick(broken, bt.Pooled(support=False), origins=2011, progress=lambda _, n: totals.append(n))
    assert set(totals) == {1 + 3}
    assert result.failures[["location", "model"]].values.tolist() == [["Italy", "pooled"], ["Italy", "naive"]]
    assert result.failures["reason"].str.contains("above zero").all()


def test_a_pool_learns_from_the_locations_that_are_not_scored(panel):
    model, request = bt.Pooled(support=False), {"origins": 2011, "locations": "Norway"}
    whole = quick(panel, model, **request).scores
    alone = quick(panel[panel["location"] == "Norway"], model, **request).scores
    assert set(whole["location"]) == {"Norway"} and not np.allclose(whole["q90"], alone["q90"])


def test_an_impossible_outcome_is_not_scored(panel):
    broken = panel.assign(tfr=panel["tfr"].mask((panel["location"] == "Italy") & (panel["year"] == 2015), 0))
    with pytest.warns(bt.BayesTFRWarning):
        result = quick(broken, "naive", origins=2011)
    assert result.failures["reason"].tolist()[0].startswith("The TFR of Italy in 2015 is 0")


def test_gaps_and_five_year_steps(norway):
    gappy = quick(norway.drop([2009, 2010, 2012]), "naive", origins=2010, horizon=3).scores
    assert gappy[["year", "horizon"]].values.tolist() == [[2011, 1], [2013, 3]]
    assert gappy["q50"].tolist() == pytest.approx([norway[2008]] * 2)
    with pytest.warns(bt.BayesTFRWarning, match="2003"):
        sparse = quick(bt.read_tfr("Norway").loc[1953::5], "lee", origins=2003).summary()
    assert sparse.loc["lee", "plugin"].index.tolist() == [5, 10, 15]


def test_cohorts_are_scored_beside_frozen_rates(dutch):
    scores = quick(dutch, "five-year", origins=2000, until_age=38, ages=[30, 33]).scores
    rates = dutch.assign(year=dutch["cohort"] + dutch["age"])
    so_far = dutch.set_index(["cohort", "age"])["cumulative"]
    frozen = so_far[1970, 30] + rates.query("year == 2000 and 30 < age <= 38")["rate"].sum()
    row = scores.set_index(["model", "cohort"]).loc["freeze", 1970]
    assert row["q50"] == pytest.approx(frozen, abs=1e-3)
    assert (row["truth"], row["at_origin"], row["horizon"]) == (so_far[1970, 38], so_far[1970, 30], 8)
    assert len(scores) == 4


def test_models_of_one_name_stay_apart_from_each_other_and_the_baseline(norway):
    result = quick(norway, ["naive", bt.Naive(sigma=0.1), "naive"], origins=2011)
    assert result.summary(None).index.get_level_values("model").tolist() == ["naive", "naive-2"]
    result = quick(norway, {"wide": bt.Naive(sigma=0.5)}, origins=2011)
    assert result.summary(None).loc[("wide", "plugin"), "crps_ratio"] > 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"origins": 2021}, "origin 2021 leaves no year to score"),
        ({"origins": [1900, 2000]}, "origin 1900 leaves no year to score"),
        ({"origins": []}, "is empty"),
        ({"origins": 2000.5}, "whole number"),
        ({"horizon": 0}, "--horizon"),
        ({"draws": 0}, "--draws"),
        ({"methods": "bays"}, "Did you mean 'bayes'"),
        ({"models": []}, "No model"),
        ({"models": bt.Naive}, "is not a model"),
        ({"models": ["lee", "freeze"]}, "one backtest for each"),
        ({"until_age": 40}, "until_age"),
        ({"locations": "Chad"}, "Chad"),
    ],
)
def test_bad_requests_are_refused(norway, keywords, message):
    with pytest.raises(bt.InputError, match=message):
        quick(norway, **keywords)


def test_other_bad_requests(dutch, failing):
    with pytest.raises(bt.InputError, match="no cohort to score"):
        quick(dutch, "freeze", origins=2010)
    with pytest.raises(bt.InputError, match="Did you mean 'horizon'"):
        failing.summary("horizons")
    with pytest.raises(bt.InputError, match="no score"):
        failing.plot(score="rmse")
