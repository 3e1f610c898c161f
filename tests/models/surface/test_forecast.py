import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayes_tfr as bt
from benchmarks import cohort_cases
from benchmarks.cohort_skill import score


def quick(model, table, **request):
    return model.fit_plugin(table, seed=1, draws=50).forecast(**request)


def test_the_fit_converges(dutch_fit):
    assert dutch_fit.converged


def test_observed_values_stay_and_paths_never_fall(dutch_forecast):
    draws, history = dutch_forecast.draws.values, dutch_forecast.history.values
    seen = ~np.isnan(history)
    assert (draws[..., seen] == history[seen]).all()
    assert (np.diff(draws, axis=-1) >= 0).all()


def test_intervals_hold_what_came_and_widen_for_younger_cohorts(dutch_forecast):
    later = bt.read_cohorts("Netherlands").query("age == 44").set_index("cohort")["cumulative"]
    summary = dutch_forecast.summary().xs(44, level="age").loc[[1965, 1970, 1975]]
    assert later[summary.index].between(summary["q2.5"], summary["q97.5"]).all()
    assert summary["sd"].is_monotonic_increasing


def test_neighbouring_cohorts_move_together(dutch_forecast):
    completed = dutch_forecast.draws.isel(age=-1).sel(cohort=[1975, 1976, 1962]).values.reshape(-1, 3)
    near, far = np.corrcoef(completed.T)[0, 1:]
    assert near > 0.9 > far


def test_period_measures_come_from_the_same_draws(dutch_forecast):
    rate, draws = dutch_forecast.extras["period_rates"], dutch_forecast.draws.sel(cohort=1975)
    assert rate.min() >= 0
    assert_allclose(draws.sel(age=30) - draws.sel(age=29), rate.sel(year=2005, age=30), atol=1e-12)
    assert_allclose(dutch_forecast.extras["tfr"], rate.sum("age"))
    assert_allclose(dutch_forecast.extras["mean_age"], (rate["age"] + 0.5).weighted(rate).mean("age"))
    assert abs(dutch_forecast.extras["tfr"].sel(year=2001).mean() - bt.read_tfr("Netherlands")[2001]) < 0.1


def test_a_saved_fit_gives_the_same_forecast(dutch_fit, tmp_path):
    dutch_fit.save(tmp_path / "fit.nc")
    again = bt.load(tmp_path / "fit.nc")
    assert_array_equal(again.forecast(cohorts=[1960]).draws, dutch_fit.forecast(cohorts=[1960]).draws)


def test_a_cohort_that_is_behind_has_more_births_later(rates, table_of):
    dip = rates.copy()
    dip.loc[1993:1996, 20:26] *= 0.7

    def births_to_come(surface, model):
        draws = quick(model, table_of(surface), cohorts=[1971]).draws
        return float((draws.sel(age=44) - draws.sel(age=29)).median())

    catching, not_catching = (bt.Surface(catch_up_early=0, catch_up_late=late) for late in (0.3, 0))
    gains = [births_to_come(dip, model) - births_to_come(rates, model) for model in (catching, not_catching)]
    assert gains[0] > gains[1]


def test_recuperation_narrows_completed_fertility_but_not_next_years_tfr(rates, table_of):
    wide, narrow = (quick(bt.Surface(recuperation=r), table_of(rates), cohorts=[1975]) for r in (0, 0.5))
    assert_allclose(narrow.completed()["sd"] / wide.completed()["sd"], 0.5, atol=0.03)
    assert_array_equal(narrow.extras["tfr"][..., 0], wide.extras["tfr"][..., 0])


@pytest.mark.filterwarnings("ignore:The last TFR")
@pytest.mark.parametrize("country", ["Niger", "India", "Italy", "KOR"])
def test_countries_outside_the_panel_are_forecast_sanely(country):
    truth = bt.read_cohorts(country).query("age == 44 and cohort == 1975")["cumulative"].item()
    forecast = quick(bt.Surface(), bt.read_cohorts(country, origin=2005), cohorts=[1975], until_age=44)
    assert forecast.completed()["q50"].item() == pytest.approx(truth, rel=0.08)


def test_it_beats_the_five_year_method_by_a_third_on_the_held_out_half(shared_data):
    cases = cohort_cases.cases().query("half == 'held-out' and origin == 1995")
    errors = {}
    for name in ("surface", "five-year"):
        scores = score(bt.make_model(name), "plugin", (cohort_cases.period_rates(), cases), draws=50)
        errors[name] = (scores["median"] / scores["truth"] - 1).abs().mean(skipna=False)
    assert errors["surface"] < 0.7 * errors["five-year"]


@pytest.mark.filterwarnings("ignore:The last TFR")
def test_in_the_transition_a_fall_goes_on():
    def error(model, country):
        fit = model.fit_plugin(bt.read_cohorts(country, origin=1990), seed=1, draws=100)
        return abs(
            fit.forecast(cohorts=[1965]).extras["tfr"].sel(year=2000).median() - bt.read_tfr(country)[2000]
        )

    lasting, fading = (
        np.mean([error(model, country) for country in ("Mexico", "India", "Peru", "Morocco")])
        for model in (bt.Surface(), bt.Surface(transition=False))
    )
    assert lasting < fading - 0.1
