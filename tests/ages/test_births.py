"""Births from rates by age and projected women."""

import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt
from benchmarks import births as reference
from tests.cases import exact


def women(years=range(2000, 2101, 5), ages=range(10, 55, 5), count=50_000.0, header="women"):
    rows = [(year, f"{age}-{age + 4}", count) for year in years for age in ages]
    return pd.DataFrame(rows, columns=["year", "age", header])


@pytest.fixture(scope="module")
def flat():
    """A TFR of exactly 1.6 on every path."""
    forecast = bt.Naive().fit_plugin(exact("Norway"), seed=1, draws=10).forecast(2100)
    return bt.forecast_by_age(
        forecast.with_draws(0 * forecast.draws + 1.6), pattern="last", pattern_error=False
    )


def test_daughters_become_mothers(flat):
    births = bt.forecast_births(flat, women(), assumed_births=pd.Series(20_000.0, [2020, 2100]))
    assert births.draws.sel(year=slice(2030)).values == pytest.approx(16_000)
    assert births.mothers.sel(year=2036).min() > births.mothers.sel(year=2071).max()
    shares = flat.draws[0, 0, 0].values / flat.draws[0, 0, 0].values.sum()
    by_hand = [20_000.0] * 60
    for _ in range(79):  # the renewal equation, with each group's births spread evenly
        by_hand.append(
            0.8
            * sum(
                p * np.mean(by_hand[-age - 4 : -age + 1])
                for age, p in zip(flat.draws["age"].values, shares, strict=True)
            )
        )
    assert births.draws[0, 0].values == pytest.approx(by_hand[60:], rel=0.01)
    assert births.sums().loc[("5-year", 2022, 2026), "mean"] == pytest.approx(80_000)
    assert births.sums().loc[("running", 2022, 2100), "mean"] == pytest.approx(births.draws[0, 0].sum())


@pytest.mark.parametrize("country", reference.COUNTRIES)
def test_the_uns_rates_and_women_give_its_births(shared_data, country):
    assert (reference.misses(country).abs() < 0.02).all()
    assert (reference.misses(country, stated=False).loc[:2045].abs() < 0.02).all()


def test_a_fifth_less_fertility_leaves_fewer_mothers(shared_data):
    lower, same = (reference.births("Norway", factor).mothers.sel(year=2070).mean() for factor in (0.8, 1.0))
    assert same == pytest.approx(1, abs=0.02)
    assert 0.76 < lower / same < 0.82


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (women(years=range(2000, 2051, 5)), "end in 2050, before 2100"),
        (women(ages=(15, 20, 25, 35, 40, 45)), "lack the age 30"),
        (women().drop(columns="age").drop_duplicates(), "have no ages"),
        (women(count=-1.0), "has -1 women"),
    ],
)
def test_bad_women_are_named(flat, table, message):
    with pytest.raises(bt.DataError, match=message):
        bt.forecast_births(flat, table)


def test_units_are_never_guessed_in_silence(flat):
    stated = bt.forecast_births(flat, women(count=50.0, header="Women (thousands)"))
    assert (float(stated.draws[0, 0, 0]), "multiplied by 1,000" in stated.notes[0]) == (
        pytest.approx(16_000),
        True,
    )
    with pytest.warns(bt.BayesTFRWarning, match="states no unit"):
        bt.forecast_births(flat, women(count=50.5))
    with pytest.warns(bt.BayesTFRWarning, match="both sexes"):
        bt.forecast_births(flat, women(header="population"))


def test_an_offices_table_with_sexes_and_variants(flat):
    parts = [
        women(years, count=count * factor, header="population").assign(sex=sex, variant=variant)
        for sex, factor in (("Females", 1), ("Males", 1.1))
        for variant, years, count in (
            ("Estimates", (2015, 2020), 50e3),
            ("Medium", range(2025, 2101, 5), 50e3),
            ("High", range(2025, 2101, 5), 70e3),
        )
    ]
    assert bt.forecast_births(flat, pd.concat(parts)).draws[0, 0, 5] == pytest.approx(16_000)


def test_the_command_writes_births_and_their_sum(run, tmp_path):
    pd.concat([women().assign(country=name) for name in ("Norway", "Sweden")]).to_csv(
        tmp_path / "w.csv", index=False
    )
    flags = [
        "--model",
        "pooled",
        "--method",
        "plugin",
        "--draws",
        10,
        "--until",
        2030,
        "--women",
        tmp_path / "w.csv",
    ]
    code, _, err = run("forecast", "--location", "Norway", "--location", "Sweden", *flags, "--out", tmp_path)
    assert code == 0, err
    births, tfr = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("births", "forecast"))
    assert list(births) == list(tfr)
    assert births["mean"].to_numpy() == pytest.approx(10_000 * tfr["mean"], rel=1e-4)
    total = pd.read_csv(tmp_path / "births_total.csv").query("kind == 'running' and last == 2030")
    assert total["mean"].item() == pytest.approx(births["mean"].sum(), rel=1e-5)


def test_assumed_births_that_are_sums_of_five_years_are_refused(flat):
    periods = [f"{year}-{year + 5}" for year in range(2015, 2105, 5)]
    with pytest.raises(bt.DataError, match="not the sum of five"):
        bt.forecast_births(flat, women(), assumed_births=pd.DataFrame({"period": periods, "births": 95_000}))


def test_the_sum_of_births_names_a_location_that_it_lacks(tmp_path):
    names = ["Norway", "Sweden", "Japan"]
    panel = bt.read_panel(locations=names).query("location != 'Japan' or year > 2018")
    people = pd.concat([women().assign(country=name) for name in names])
    keywords = {"method": "plugin", "draws": 10, "until": 2025, "rates": bt.read_rates(None, names)}
    with pytest.warns(bt.BayesTFRWarning) as caught:
        bt.forecast_many(panel, "naive", women=people, out=tmp_path, **keywords)
    assert any("sums over all locations leave out 'Japan'" in str(w.message) for w in caught)


@pytest.mark.parametrize("years", [-1, 0, 2.5])
def test_sums_need_a_whole_number_of_years(flat, years):
    with pytest.raises(bt.InputError, match="whole number"):
        bt.forecast_births(flat, women()).sums(years)
