"""Tables with years missing, and populations so small that most of a rate is chance."""

import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tfr.errors.BayesTFRWarning")


@pytest.fixture(scope="module")
def countries(shared_data):
    rates = bt.read_rates(
        shared_data / "panels" / "asfrRR.zip", ["AUT", "BGR", "DEUTE", "NLD", "RUS", "SWE", "USA"]
    )
    return [table for _, table in rates.groupby("location")]


@pytest.mark.parametrize("length", [1, 2, 3, 5, 6, 10, 20])
def test_a_gap_is_carried_by_the_interval_or_refused(countries, length):
    inside = []
    for rates in countries:
        truth = bt.read_cohorts(rates).query("age == 44").set_index("cohort")["cumulative"].dropna()
        for first in (1980, 1990):
            cut = bt.read_cohorts(rates[~rates["year"].between(first, first + length - 1)])
            fit, cohorts = (
                bt.Freeze().fit_plugin(cut, seed=1, draws=100),
                [first - 30, first - 26, first - 22],
            )
            if length > 5:
                with pytest.raises(bt.DataError, match=f"between {first} and {first + length - 1}"):
                    fit.forecast(cohorts=cohorts)
                continue
            table = fit.forecast(cohorts=cohorts, until_age=44).completed()
            inside += list(
                truth.reindex(cohorts).dropna().to_frame().join(table).eval("`q2.5` <= cumulative <= `q97.5`")
            )
    assert length > 5 or np.mean(inside) > 0.85


@pytest.mark.parametrize("women", [40, 150])
def test_a_small_population_is_forecast_without_bias(women):
    ages, rng, medians = pd.Index(range(15, 50), name="age"), np.random.default_rng(7), []
    true = np.exp(-0.5 * ((ages.to_numpy() - 29) / 6) ** 2) * 0.115
    for _ in range(8):
        rates = pd.DataFrame(
            rng.poisson(true * women, (30, 35)) / women, pd.RangeIndex(1990, 2020, name="year"), ages
        )
        table = bt.read_cohorts(rates.stack().rename("asfr").reset_index())
        draws = bt.Surface().fit_plugin(table, seed=1, draws=50).forecast(cohorts=[1993]).draws
        medians.append(float((draws.isel(age=-1) - draws.sel(age=26)).median()))
    assert np.mean(medians) == pytest.approx(true[ages > 26].sum(), rel=0.05)
