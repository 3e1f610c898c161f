"""Conditions on a span's average, the mean age and a cohort. A region's are in tests/regions."""

import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt
from bayes_tfr import steps
from bayes_tfr.draws import as_rows


@pytest.fixture(scope="module")
def free(norway_fits):
    return norway_fits[0].forecast(until=2070)


def test_an_average_conditions_a_random_walk_as_the_dense_gaussian_does():
    years, sigma = np.arange(1, 31), 0.03
    paths = 1.7 + np.random.default_rng(1).normal(0, sigma, (8000, 30)).cumsum(axis=1)
    walk = bt.as_forecast(
        pd.DataFrame(paths, columns=2020 + years), history=pd.Series([1.6, 1.7], [2019, 2020])
    )
    given = as_rows(walk.then(steps.Given("2031-2050=1.6")).draws)
    covariance, weights = sigma**2 * np.minimum.outer(years, years), (years > 10) / 20
    gain = covariance @ weights / (weights @ covariance @ weights)
    assert given[:, 10:].mean(axis=1) == pytest.approx(1.6)
    assert given.mean(axis=0) == pytest.approx(1.7 - 0.1 * gain, abs=0.006)
    assert given.std(axis=0) == pytest.approx(
        np.sqrt(np.diag(covariance) - gain * (covariance @ weights)), rel=0.08
    )


def test_a_low_average_lowers_the_equilibrium_and_keeps_the_other_conditions(norway_fits):
    fit = norway_fits[0]
    given = fit.forecast(until=2070, given={"2040-2070": 1.3, 2045: 1.35, 2030: bt.between(1.3, 1.5)})
    assert given.draws.sel(year=slice(2040, 2070)).mean("year").values == pytest.approx(1.3)
    assert given.draws.sel(year=2045).values == pytest.approx(1.35)
    assert given.draws.sel(year=2030).quantile([0.05, 0.95]).values == pytest.approx([1.3, 1.5], abs=0.003)
    assert (
        given.scenario.parameters.loc["equilibrium", "q50"] < fit.summary().loc["equilibrium", "q50"] - 0.05
    )
    assert given.baseline.scenario is None and len(given.scenario.table) == 3 and given.past.notnull().all()


@pytest.mark.parametrize("pattern", ["timing", "trend"])
def test_a_cohort_and_a_mean_age_are_met_on_every_path(free, pattern):
    by_age = bt.forecast_by_age(free, pattern=pattern, given_mean_age={2050: 33}, given_cohort={2000: 1.45})
    assert by_age.mean_age.sel(year=2050).values == pytest.approx(33, abs=1e-5)
    assert by_age.cohort_draws.sel(cohort=2000).values == pytest.approx(1.45, abs=1e-4)
    assert 5 * by_age.draws.sum("age").values == pytest.approx(by_age.forecast.draws.values)


def test_the_other_measures_respond_as_on_the_paths_that_come_near(free):
    plain, given = bt.forecast_by_age(free), bt.forecast_by_age(free, given_cohort={2000: 1.4})
    near = np.abs(plain.cohort_draws.sel(cohort=2000).values - 1.4) < 0.03
    for pick in (lambda b: b.forecast.draws.sel(year=2032), lambda b: b.cohort_draws.sel(cohort=2008)):
        found, expected = pick(given).values, pick(plain).values[near]
        assert (
            found.mean() == pytest.approx(expected.mean(), abs=0.02)
            and found.mean() < pick(plain).mean() - 0.1
        )
        assert found.std() == pytest.approx(expected.std(), rel=0.2)


def test_the_command_takes_them_together(run, tmp_path):
    words = "forecast Norway --method bayes --given 2040-2070=1.5 --given-mean-age 2050=33"
    assert run(*words.split(), "--given-cohort=2000=1.45..1.6", "--out", tmp_path)[0] == 0
    read = {name: pd.read_csv(tmp_path / f"{name}.csv") for name in ("scenario", "cohorts", "forecast")}
    assert read["scenario"][["measure", "first", "year"]].values.tolist() == [
        ["cohort", 2000, 2000],
        ["mean_age", 2050, 2050],
        ["tfr", 2040, 2070],
    ]
    assert read["cohorts"].query("cohort == 2000")["sd"].item() == pytest.approx(0.075 / 1.645, rel=0.02)
    assert read["forecast"].query("2040 <= year <= 2070")["mean"].mean() == pytest.approx(1.5)
    report = (tmp_path / "report.html").read_text()
    assert all(
        text in report for text in ("Mean age in 2050", "Completed fertility of cohorts", "central schedule")
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"given_mean_age": {2030: 36}}, r"mean age in 2030: 3\d\.\d+ to 3[23]\.\d+"),
        ({"given_cohort": {1985: 1.2}}, r"cohort of 1985: 1\.8\d* to 1\.9"),
        ({"given_cohort": {1960: 2}}, "known by 2021"),
        ({"given_cohort": {2030: 1.6}}, "--until 2084"),
        ({"given_cohort": "1990-2000=1.6"}, "several cohorts"),
        ({"given_mean_age": {2020: 31}}, "not after the origin"),
        ({"given_mean_age": "2050-2040=33"}, "reversed"),
    ],
)
def test_what_no_path_can_meet_is_refused(free, given, message):
    with pytest.raises(bt.InputError, match=message):
        bt.forecast_by_age(free, **given)
