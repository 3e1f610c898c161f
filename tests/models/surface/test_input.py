import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayes_tfr as bt
from bayes_tfr.models.choice import choose_cohort_model
from benchmarks.cohort_cases import cohort_table


def quick(table, **request):
    return bt.Surface().fit_plugin(table, seed=1, draws=100).forecast(**request)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r: r.loc[1992:], r"10 calendar years.* has 9 .*gompertz, hernes or logistic"),
        (lambda r: r.iloc[::2], "with gaps.*diffusion"),
        (lambda r: r.loc[:, :35], "through age 40.*ends at 35"),
        (lambda r: r.loc[:, 38:], "10 or more ages.*--from-age"),
        (lambda r: r * 1000, "more than one birth a woman"),
        (lambda r: r * 0 + r.iloc[0], "same in every year.*freeze"),
        (lambda r: r.mask(np.subtract.outer(r.index.values, r.columns.values) > 1960), "younger cohorts"),
    ],
)
def test_bad_tables_name_the_cause_and_the_way_out(spoil, message, rates, table_of):
    with pytest.raises(bt.DataError, match=message):
        bt.Surface().fit(table_of(spoil(rates)))


def test_ten_years_are_enough(rates, table_of):
    assert_allclose(quick(table_of(rates.loc[1991:])).completed()["q50"], rates.loc[2000].sum(), rtol=0.2)


@pytest.mark.parametrize("year", [1985, 1990, 1999])
def test_a_missing_year_costs_no_cohort_and_adds_uncertainty(year, rates, table_of):
    whole, holed = (quick(table_of(r), cohorts=range(1955, 1976)) for r in (rates, rates.drop(year)))
    assert_allclose(holed.completed()["q50"], whole.completed()["q50"], atol=0.08)
    assert whole.draws.sel(cohort=1970, age=30).std() < 1e-12 < holed.draws.sel(cohort=1970, age=30).std()
    assert "drawn from the years around them" in holed.notes[0]


def test_a_last_year_with_few_ages_is_kept_as_observed(rates, table_of):
    rates.loc[2000, 25:] = np.nan
    forecast = quick(table_of(rates), cohorts=[1970, 1980])
    step = forecast.draws.sel(cohort=1980).diff("age").sel(age=20)
    assert_allclose(step, rates.loc[2000, 20])
    assert forecast.extras["tfr"]["year"][0] == 2001


def test_zero_rates_at_the_edges_change_next_to_nothing(rates, table_of):
    padded = rates.reindex(columns=range(12, 56), fill_value=0.0)
    named = (cohort_table(r, "Norway", None) for r in (rates, padded))  # a country has one random stream
    plain, wide = (quick(table, cohorts=[1965, 1975]).completed() for table in named)
    assert_allclose(wide, plain)
    rates.loc[::2, [15, 44]] = 0.0
    assert_allclose(quick(table_of(rates), cohorts=[1965, 1975]).completed()["q50"], plain["q50"], atol=0.05)


def test_a_falling_total_leaves_out_that_cohort_alone(rates, table_of):
    rates.loc[1995, 25] = -0.01
    with pytest.warns(bt.BayesTFRWarning, match="cohort 1970: its total falls at age 25"):
        cohorts = quick(table_of(rates)).draws["cohort"].values
    assert 1970 not in cohorts and 1969 in cohorts


def test_ages_past_the_table_add_nothing_and_say_so(rates, table_of):
    forecast = quick(table_of(rates), cohorts=[1970], until_age=49)
    assert (forecast.draws.sel(age=49) == forecast.draws.sel(age=44)).all()
    assert "end at age 44" in forecast.notes[0]


def test_open_age_groups_give_what_closed_ages_give(shared_data):
    table = bt.read_cohorts(shared_data / "downloads" / "USAasfrRR.txt", origin=2000)
    closed = table[table["age"].between(15, 44)].copy()
    closed["cumulative"] = closed.groupby("cohort")["rate"].cumsum().where(closed["cumulative"].notna())
    medians = [quick(t, cohorts=[1965, 1970]).completed()["q50"] for t in (table, closed)]
    assert_allclose(*medians, atol=0.04)


def test_a_cohort_file_whose_last_years_lack_the_youngest_ages(shared_data):
    table = bt.read_cohorts(shared_data / "reference" / "netherlands_cohort_asfr.csv")
    assert choose_cohort_model(table)[0] == "surface"
    assert 1.65 < quick(table, cohorts=[1985]).completed()["q50"].item() < 1.9


def test_the_choice_of_model(dutch, rates, table_of):
    assert choose_cohort_model(dutch)[0] == "surface"
    name, reason = choose_cohort_model(table_of(rates.loc[1995:]))
    assert name == "gompertz" and "10 calendar years" in reason
    proportions = table_of(rates / 3)
    proportions.attrs["quantity"] = "proportion"
    assert choose_cohort_model(proportions)[0] == "hernes"
    with pytest.raises(bt.DataError, match=r"holds proportions.*hernes"):
        bt.Surface().fit(proportions)
