"""Birth orders on a cohort forecast: known answers, what holds on every path, and the command."""

import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt
from tests.orders.made_up import life, long_table, wide_table

TABLE = long_table(total=True)
ORDERS = bt.read_orders(TABLE)
pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:The plug-in estimate", "ignore:Left out", "ignore:The Gompertz"
)
QUICK = ["--model=freeze", "--method=plugin", "--draws=20"]


@pytest.fixture(scope="module")
def forecast():
    """Every cohort has the total of `life`, on every path."""
    made = bt.Freeze().fit_plugin(ORDERS, draws=500, seed=1).forecast()
    return made.with_draws(np.broadcast_to(life()[0].sum(axis=1).cumsum(), made.draws.shape))


def without_orders(years):
    return TABLE[(TABLE["order"] == "Total") | ~TABLE["year"].isin(years)]


def assert_coherent(by_order, ranked=5):
    births = by_order.cumulative()
    np.testing.assert_allclose(
        births.sum("order"), by_order.forecast.draws.sel(cohort=births["cohort"]), atol=1e-12
    )
    assert np.diff(births.values[..., :ranked], prepend=1, append=0).max() <= 0
    assert 0 <= by_order.draws.min() <= by_order.draws.max() <= 1
    np.testing.assert_allclose(by_order.draws.sum("children"), 1)
    np.testing.assert_allclose(by_order.draws.sel(children="3+"), births.sel(order="3").isel(age=-1))


def test_a_steady_population_keeps_its_parities(forecast):
    by_order, women = bt.forecast_by_order(forecast, TABLE), life()[1]
    table, expected = by_order.summary(), [*women[:3], women[3:].sum()]
    np.testing.assert_allclose(table.loc[1970, "q50"], expected, atol=1e-5)
    np.testing.assert_allclose(table.loc[2005, "mean"], expected, atol=0.008)
    np.testing.assert_allclose(by_order.completed().loc[2005, "q50"], life()[0].sum(axis=0), atol=0.006)
    spread = by_order.childless()["sd"]
    assert spread[1970] < 1e-9 < spread[1985] < spread[1995]
    assert by_order.probability(cohort=1970, children=0, above=women[0] - 0.001) == 1


def test_a_trend_in_the_hazards_goes_on(forecast):
    rows = long_table()
    falling = 0.97 ** (rows["year"] - 2014).clip(lower=0).where(rows["order"] == "3", 0)
    stopped = 0.97 ** (5.5 * ((rows["year"] > 2014) & (rows["order"] == "3")))
    third = [
        bt.forecast_by_order(forecast, rows.assign(rate=rows["rate"] * by))
        .completed()
        .loc[(2005, "3"), "q50"]
        for by in (falling, stopped)
    ]
    assert third[0] < third[1] - 0.01


@pytest.mark.parametrize(("spread", "ranked"), [(0.15, 5), (1.5, 4)])
def test_any_paths_give_coherent_orders(forecast, spread, ranked):
    """With the wider spread, some women have dozens of children, and others none."""
    factors = np.random.default_rng(1).lognormal(0, spread, (*forecast.draws.shape[:3], 1))
    by_order = bt.forecast_by_order(forecast.with_draws(forecast.draws * factors), ORDERS)
    assert_coherent(by_order, ranked)
    assert by_order.cumulative().diff("age").min() > -1e-12


def test_totals_that_fall_give_coherent_orders(forecast):
    jolts = np.random.default_rng(1).uniform(0.8, 1.2, forecast.draws.shape)
    assert_coherent(bt.forecast_by_order(forecast.with_draws(forecast.draws * jolts), ORDERS))


@pytest.mark.parametrize("model", ["surface", "gompertz"])
def test_norway(shared_data, model):
    orders = bt.read_orders(shared_data / "orders" / "NOR_ASFR_BO.txt")
    fit = bt.make_model(model).fit_plugin(orders, draws=200, seed=1)
    by_order = bt.forecast_by_order(fit.forecast(cohorts=[1960, 1985, 1995], until_age=60), orders)
    assert_coherent(by_order)
    rows = pd.read_csv(shared_data / "orders" / "NOR_ASFR_BO.txt", sep=r"\s+", skiprows=2)
    first = rows["ASFR1"][rows["Year"] - rows["Age"].str.strip("+-").astype(int) == 1960].sum()
    assert by_order.childless().loc[1960, "q50"] == pytest.approx(1 - first, abs=2e-4)


def test_the_open_order_of_high_fertility_keeps_its_births():
    rows = long_table()
    orders = bt.read_orders(rows.assign(rate=rows["rate"].mask(rows["order"] == "5+", rows["rate"] * 20)))
    completed = bt.forecast_by_order(bt.Freeze().fit_plugin(orders, draws=20).forecast(), orders).completed()
    np.testing.assert_allclose(
        completed.loc[1970, "q50"], life()[0].sum(axis=0) * [1, 1, 1, 1, 20], atol=1e-3
    )


def test_more_first_births_than_women_are_named():
    orders = bt.read_orders(TABLE.assign(rate=TABLE["rate"] * 1.2))
    with pytest.warns(bt.BayesTFRWarning, match="cohorts 1970-19.. more first births than women"):
        by_order = bt.forecast_by_order(bt.Freeze().fit_plugin(orders, draws=20).forecast(), orders)
    assert_coherent(by_order)


def test_later_years_are_not_used(forecast):
    later = long_table(range(2021, 2025), total=True).replace({"order": {"1": "2", "2": "1"}})
    first, second = (bt.forecast_by_order(forecast, source) for source in (TABLE, pd.concat([TABLE, later])))
    assert first.draws.equals(second.draws)
    assert first.draws.equals(forecast.then(bt.steps.Orders(TABLE)).outputs["orders"].draws)
    assert not first.draws.equals(bt.forecast_by_order(forecast, TABLE, seed=2).draws)


@pytest.mark.parametrize(
    ("source", "message", "oldest"),
    [
        (
            without_orders(range(1985, 2000)),
            "cover 2000-2020, .* cohorts 1970-1984 .* orders of 1985-1999",
            1985,
        ),
        (without_orders(range(1990, 2000)), "cover 1985-1989, 2000-2020, .* orders of 1990-1999", 1985),
        (without_orders([2001, 2002]), "missing in 2001-2002", 1970),
        (without_orders([2019, 2020]), "end in 2018, so those of 2019-2020 are forecast", 1970),
        (TABLE.assign(rate=TABLE["rate"] * 0.9), "by up to 10% in 1985-2020", 1970),
    ],
)
def test_what_the_orders_lack_is_named(forecast, source, message, oldest):
    with pytest.warns(bt.BayesTFRWarning, match=message):
        by_order = bt.forecast_by_order(forecast, source)
    assert by_order.cohorts[0] == oldest
    assert_coherent(by_order)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (without_orders(range(1985, 2018)), "cover 2018-2020, and their trend needs 5 years"),
        (without_orders(range(2011, 2021)), "end in 2010.* --origin 2010"),
        (long_table(range(2021, 2024)), "cover no year"),
        (pd.concat([long_table(location=name) for name in ("North", "South")]), "not for 'Utopia'"),
    ],
)
def test_orders_that_do_not_suit_the_forecast_are_refused(forecast, source, message):
    with pytest.raises(bt.DataError, match=message):
        bt.forecast_by_order(forecast, source)


def test_a_short_series_is_warned_of():
    orders = bt.read_orders(long_table(range(2009, 2021)))
    with pytest.warns(bt.BayesTFRWarning, match="2009-2020 show women's children only to about age 26"):
        bt.forecast_by_order(bt.Freeze().fit_plugin(orders, draws=10).forecast(), orders)


def test_a_period_forecast_is_refused():
    with pytest.raises(bt.InputError, match="starts from a forecast of cohorts"):
        bt.forecast_by_order(bt.Naive().fit_plugin(bt.read_tfr("Norway"), draws=10).forecast(), TABLE)


def test_the_command_writes_each_locations_parities(run, tmp_path):
    short = without_orders(range(1985, 2018)).assign(location="Short")
    lower = TABLE.assign(location="Lower", rate=TABLE["rate"] * 0.9)
    pd.concat([TABLE, lower, short]).to_csv(tmp_path / "orders.csv", index=False)
    code, _, err = run(
        "cohort",
        tmp_path / "orders.csv",
        "--all",
        "--by-order",
        "--cohorts=1970,1995",
        *QUICK,
        "--out",
        tmp_path,
    )
    assert (code, "Short: Up to 2020, the birth orders cover 2018-2020" in err) == (1, True)
    table = pd.read_csv(tmp_path / "parity.csv")
    assert ",".join(table) == "location,model,method,cohort,children,mean,sd,q2.5,q10,q50,q90,q97.5"
    childless = table.query("cohort == 1970 and children == '0'").set_index("location")["q50"]
    first = life()[0][:, 0].sum()
    assert childless.to_dict() == pytest.approx({"Utopia": 1 - first, "Lower": 1 - 0.9 * first}, abs=1e-4)
    assert (tmp_path / "by_order.csv").exists()
    assert (tmp_path / "childlessness" / "Lower.png").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("orders.csv", "Give a folder with --out"),
        ("orders.csv --out=out --column=ASFR1", "--column cannot apply"),
        ("orders.csv --out=out --from-age=25", "begin at age 25"),
        ("late.csv --out=out --cohorts=1975", "too few years to follow cohort 1975"),
        ("fit.nc --out=out", "--by-order cannot apply"),
    ],
)
def test_the_command_refuses(run, forecast, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    wide_table().to_csv("orders.csv", index=False)
    without_orders(range(1985, 2000)).to_csv("late.csv", index=False)
    forecast.fit.save("fit.nc")
    code, _, err = run("cohort", *words.split(), "--by-order", *QUICK[:2])
    assert (code, message in err) == (2, True), err


def test_highlights_are_summaries_by_cohort(forecast):
    by_order = bt.forecast_by_order(forecast, ORDERS)
    heading, table = next(iter(by_order.highlights().items()))
    assert heading == "Share of women with no child, through age 44"
    assert table.loc[1970, "q97.5"] == pytest.approx(life()[1][0], abs=1e-5)


def test_surface_says_that_its_period_measures_are_a_by_product():
    notes = bt.Surface().fit_plugin(bt.read_cohorts("Norway"), draws=10).forecast(cohorts=[1990]).notes
    assert any("by-product" in note and "forecast --by-age" in note for note in notes)
