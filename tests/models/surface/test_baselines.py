import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_tfr as bt
from benchmarks import cohort_cases


@pytest.mark.parametrize(("model", "published"), [(bt.Freeze(), 3.88), (bt.FiveYear(), 3.27)])
def test_the_rules_reproduce_their_errors_on_the_benchmark(model, published, shared_data):
    cases, errors = cohort_cases.cases(), []
    assert (len(cases), cases["location"].nunique()) == (431, 22)
    for case in cases.itertuples():
        future = model.rule(cohort_cases.period_rates()[case.location].loc[: case.origin].to_numpy(), 20)
        errors.append((case.observed + np.trace(future, case.age - 14)) / case.truth - 1)
    assert round(100 * np.abs(errors).mean(), 2) == published


@pytest.mark.parametrize("method", ["fit", "fit_plugin"])
@pytest.mark.parametrize("model", [bt.Freeze(), bt.FiveYear()])
def test_the_median_is_the_rule(model, method, rates, table_of):
    slope = (rates.loc[2000] - rates.loc[1996]) / 4 * (model.name == "five-year")
    so_far = sum(rates.loc[1970 + age, age] for age in range(15, 31))
    to_come = sum(max(rates.loc[2000, age] + min(age - 30, 5) * slope[age], 0) for age in range(31, 45))
    completed = getattr(model, method)(table_of(rates), seed=1).forecast(cohorts=[1970]).completed()
    assert_allclose(completed["q50"], so_far + to_come, atol=1e-4)
    assert completed["q10"].item() < so_far + to_come < completed["q90"].item()


def test_past_errors_are_the_rules_own(rates, table_of):
    growing = rates.iloc[[0] * len(rates)].set_axis(rates.index).mul(1.01 ** np.arange(len(rates)), axis=0)
    errors = bt.Freeze().prepare(table_of(growing))["error"]
    assert_allclose(errors[0].dropna("year"), 0.01)
    widths = [
        model.fit_plugin(table_of(growing), seed=1, draws=50)
        .forecast(cohorts=[1970])
        .completed()["sd"]
        .item()
        for model in (bt.Freeze(), bt.FiveYear())
    ]
    assert widths[0] > 2 * widths[1]


def test_freeze_takes_proportions_ever_married(shared_data):
    table = bt.read_cohorts(shared_data / "reference" / "england_wales_ever_married.csv", origin=2005)
    forecast = bt.Freeze().fit_plugin(table, seed=1, draws=50).forecast()
    draws = forecast.draws.values
    assert draws.min() >= 0 and draws.max() <= 1 and (np.diff(draws, axis=-1) >= 0).all()
    totals = table.pivot(index="cohort", columns="age", values="cumulative")
    steps = sum(totals.loc[2005 - age, age] - totals.loc[2005 - age, age - 1] for age in range(31, 41))
    assert_allclose(forecast.summary().loc[(1975, 40), "q50"], totals.loc[1975, 30] + steps, atol=1e-6)


@pytest.mark.parametrize("method", ["fit", "fit_plugin"])
def test_freeze_takes_one_year_and_says_that_its_intervals_rest_on_priors(method, rates, table_of):
    with pytest.warns(bt.BayesTFRWarning, match="rest on the priors"):
        fit = getattr(bt.Freeze(), method)(table_of(rates.loc[2000:]), seed=1)
    assert_allclose(fit.forecast().completed().loc[1985, "q50"], rates.loc[2000].sum(), atol=1e-3)


@pytest.mark.filterwarnings("ignore:The table is too short", "ignore:Left out")
def test_freeze_takes_a_few_scattered_cohorts(rates, table_of):
    table = table_of(rates).query("cohort in (1950, 1960, 1970)")
    forecast = bt.Freeze().fit_plugin(table, seed=1, draws=50).forecast()
    rate = table.set_index(["cohort", "age"])["rate"]
    assert forecast.draws["cohort"].values.tolist() == [1950, 1960, 1970]
    expected = rate[1970].sum() + rate[1960].loc[31:].sum() + rate[1950].loc[41:].sum()
    assert_allclose(forecast.completed().loc[1970, "q50"], expected, atol=1e-6)


def test_freeze_takes_totals_at_every_fifth_age(rates, table_of):
    totals = (
        table_of(rates).query("age % 5 == 4").dropna(subset="cumulative")[["cohort", "age", "cumulative"]]
    )
    total = totals.set_index(["cohort", "age"])["cumulative"]
    completed = bt.Freeze().fit_plugin(totals, seed=1, draws=50).forecast(cohorts=[1961]).completed()
    assert_allclose(completed["q50"], total[1961, 39] + total[1956, 44] - total[1956, 39], atol=1e-6)


def test_five_year_needs_five_years(rates, table_of):
    with pytest.raises(bt.DataError, match=r"5 or more calendar years, and the table has 4.*diffusion"):
        bt.FiveYear().fit(table_of(rates.loc[1997:]))


def test_freeze_widens_by_the_trend_that_it_leaves_out(rates, table_of):
    rising = rates * 0 + np.linspace(0.02, 0.06, len(rates))[:, None]  # by 0.001 a year
    forecast = bt.Freeze(sigma=1e-4).fit_plugin(table_of(rising), seed=1).forecast(cohorts=[1961])
    assert forecast.draws.sel(age=44).std() == pytest.approx(0.001 * (1 + 2 + 3 + 4 + 5), rel=0.04)
