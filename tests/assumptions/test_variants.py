import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_tfr as bt
from bayes_tfr import steps
from bayes_tfr.data.official import read_official
from bayes_tfr.steps.variants import Variants

OFFICIAL = pd.DataFrame({"year": [2030, 2050], "low": [1.5, 1.3], "main": [1.6, 1.6], "high": [1.9, 1.9]})
T = np.arange(1, 41)
SD_OF_SUM = 0.04 * np.sqrt(T * (T + 1) * (2 * T + 1) / 6)


def test_a_random_walk_matches_an_independent_simulation_and_the_formula(walk):
    found = walk(100_000).variants(["default", "lower=2.5%"])
    sums = (1.7 + np.random.default_rng(2).normal(0, 0.04, (400_000, 40)).cumsum(axis=1)).cumsum(axis=1)
    shares = {"low": 0.1, "main": 0.5, "high": 0.9, "lower": 0.025}
    for (name, share), total in zip(
        shares.items(), np.quantile(sums, [*shares.values()], axis=0), strict=True
    ):
        exact = 1.7 + stats.norm.ppf(share) * np.diff(SD_OF_SUM, prepend=0)
        np.testing.assert_allclose(found[name], exact, atol=0.01)
        np.testing.assert_allclose(found[name], np.diff(total, prepend=0), atol=0.01)


def test_few_paths_give_smooth_variants_with_the_right_averages(walk):
    forecast = walk(2000)
    low, averages = forecast.variants()["low"], forecast.running_average()["q10"]
    raw = np.diff(averages * T, prepend=0)
    assert np.abs(np.diff(low[10:], 2)).max() < np.abs(np.diff(raw[10:], 2)).max() / 5
    np.testing.assert_allclose(low.cumsum() / T, averages, atol=0.01)


def test_probabilities_match_those_of_the_normal_law(walk):
    flat = pd.DataFrame({"year": [2020, 2060], "low": 1.4, "main": 1.6, "high": 2.0})
    found = walk(40_000).variants(None, flat)
    main, between = found.probabilities().xs("official main"), found.ranges().iloc[-1]
    np.testing.assert_allclose(main["year_below"], stats.norm.cdf(-0.1 / (0.04 * T**0.5)), atol=0.01)
    np.testing.assert_allclose(main["average_below"], stats.norm.cdf(-0.1 * T / SD_OF_SUM), atol=0.01)
    odd, reach = np.arange(1, 20, 2), 0.3 + 0.5826 * 0.04  # Brownian motion, with Siegmund's correction
    stays = ((-1.0) ** (odd // 2) / odd * np.exp(-((odd * np.pi * 0.04 / reach) ** 2) * 40 / 8)).sum()
    assert between["always_inside"] == pytest.approx(4 / np.pi * stays, abs=0.01)
    assert between["average_inside"] == pytest.approx(2 * stats.norm.cdf(12 / SD_OF_SUM[-1]) - 1, abs=0.01)
    assert f"never leaves this range is {between['always_inside']:.0%}" in found.caption


@pytest.mark.parametrize("stated", [["low=1.25@2035"], "Low = 1,25@2035", {"low": (1.25, 2035)}])
def test_a_target_is_reached_without_a_kink_and_kept(walk, stated):
    table = walk(50).variants(stated).summary()
    changes = np.diff(table["low"], prepend=1.7)
    assert list(table) == ["low"]
    np.testing.assert_allclose(table.loc[2035:, "low"], 1.25)
    assert (changes[:15] < 0).all()
    assert np.abs(np.diff(changes, prepend=0)).max() < 0.45 / 15 / 2


def test_official_years_are_joined_and_not_extended(walk):
    low = walk(50).variants(None, OFFICIAL)["official low"]
    assert low[[2025, 2030, 2040, 2050]].tolist() == pytest.approx([1.6, 1.5, 1.4, 1.3])
    assert low.index[-1] == 2050


@pytest.mark.filterwarnings("error:The variants cross")
def test_variants_pass_through_a_given_value(norway):
    found = norway.then(steps.Given({2030: 1.3})).variants()
    np.testing.assert_allclose(found.summary().loc[2030], 1.3)
    assert found.ranges().xs(2030, level="year")["year_inside"].item() == 1


@pytest.mark.parametrize(
    ("stated", "official", "said"),
    [
        (["default", "low=60%"], None, "'low' lies above 'main' in 2021-2060"),
        (["a=1.2@2060", "b=1.5@2025"], None, "'a' lies above 'b' in 2021-2037"),
        (None, OFFICIAL.assign(low=[1.5, 1.7]), "'official low' lies above 'official main' in 2041-2050"),
    ],
)
def test_variants_that_cross_are_warned_of(walk, stated, official, said):
    with pytest.warns(bt.BayesTFRWarning, match=said):
        walk(4000).variants(stated, official)


@pytest.mark.parametrize(
    ("stated", "official", "said"),
    [
        (["low=0.2"], None, "Write low=20%"),
        (["20%"], None, "needs a name"),
        (["low=100%"], None, "below 100%"),
        (["low=125@2035"], None, "impossible TFR"),
        (["low=1.2@2020"], None, "not after the origin, 2020"),
        (["low=10%", "low=20%"], None, "stated twice"),
        (None, None, "No variant"),
        (None, OFFICIAL.assign(year=[2000, 2010]), "ends in 2010"),
        (None, OFFICIAL.assign(location="Sweden"), "is for 'Sweden'"),
        (None, OFFICIAL.assign(year=2030), "Row 3 .* second low variant for 2030"),
        (None, OFFICIAL.assign(main=1600), "births per woman"),
        (None, OFFICIAL.drop(columns="main"), "needs the columns year and main"),
    ],
)
def test_bad_input_is_refused(walk, stated, official, said):
    with pytest.raises(bt.InputError, match=said):
        walk(20).variants(stated, official)


@pytest.mark.parametrize(
    "text",
    [
        "Projections\n\nYear;Low;Medium variant\n2030;1,3;1,5\n2040;1,2;1,6\nSource: an office\n",
        "Variant,2030,2040\nLow,1.3,1.2\nPrincipal,1.5,1.6\n",
        "variant,year,tfr\nlow,2030,1.3\nlow,2040,1.2\nmain,2040,1.6\nmain,2030,1.5\n",
    ],
)
def test_official_layouts(tmp_path, text):
    (path := tmp_path / "official.csv").write_text(text)
    assert read_official(path).fillna(0).values.tolist() == [["", 2030, 1.3, 1.5, 0], ["", 2040, 1.2, 1.6, 0]]


def test_ages_cohorts_and_births_follow_by_arithmetic(norway):
    women = pd.DataFrame(
        [(y, a, 1000) for y in range(2015, 2061) for a in range(10, 55)], columns=["year", "age", "women"]
    )
    found = norway.then(steps.Ages(pattern="last"), steps.Births(women)).variants(
        {"flat": (1.2, 2022)}, OFFICIAL
    )
    rates = found.by_age().eval("part = rate * width")
    sums = rates.pivot_table("part", "year", "variant", "sum")
    np.testing.assert_allclose(sums[list(found.rules)], found.summary())
    assert found.mean_age()["mean_age"].std() < 1e-9
    cohorts = found.cohorts().set_index(["variant", "cohort"])["completed"]
    assert cohorts["flat", 2006] == pytest.approx(1.2, abs=0.002)
    assert cohorts["official low"].index[-1] == 2050 - 54
    births = found.births().set_index(["variant", "year"])["births"]
    assert [births["flat", 2025], births["official high", 2030]] == pytest.approx([1200, 1900])


def test_ages_follow_the_priors_of_the_pattern(norway):
    low, usual = (
        norway.then(steps.Ages(pattern=pattern)).variants("main=50%").mean_age()["mean_age"].iloc[-1]
        for pattern in (bt.Timing(ceiling=32), None)
    )
    assert low <= 32 < usual


def test_ages_meet_their_conditions(norway):
    given = norway.then(steps.GivenAges(ages := steps.Ages(), {2050: 33}, {2000: 1.55}), ages)
    with pytest.warns(bt.BayesTFRWarning, match="averages keep their order"):
        found = given.variants()
    np.testing.assert_allclose(found.mean_age().query("year == 2050")["mean_age"], 33, atol=1e-3)
    np.testing.assert_allclose(found.cohorts().query("cohort == 2000")["completed"], 1.55, atol=1e-3)


def test_the_command_writes_the_first_method_once(run, tmp_path):
    OFFICIAL.to_csv(official := tmp_path / "office.csv", index=False)
    flags = ["--variants", "--variant", "low=20%", "--official", official, "--by-age", "--draws", 200]
    code, said, _ = run("forecast", "Norway", "--model", "naive", "--until", 2040, *flags, "--out", tmp_path)
    assert code == 0
    assert "'low' follows the 20% point" in said
    assert "never leaves this range" in (tmp_path / "report.html").read_text()
    table = pd.read_csv(tmp_path / "variants.csv")
    assert list(table) == ["location", "variant", "year", "tfr"]
    assert len(table) == 6 * 19
    by_age = pd.read_csv(tmp_path / "variants_by_age.csv")
    assert list(by_age) == ["location", "variant", "year", "age", "width", "rate"]


def test_each_location_gets_its_own_official_variants():
    panel, plan = (
        bt.read_panel(locations=["Norway", "Sweden"]),
        bt.Plan(method="plugin", until=2030, draws=100),
    )
    with pytest.warns(bt.BayesTFRWarning, match="no variants for 'Norway'"):
        batch = bt.run(panel, "naive", [Variants(True, OFFICIAL.assign(location="SWE"))], plan=plan)
    assert batch.tables["variants"].groupby("location")["variant"].nunique().to_dict() == {
        "Norway": 3,
        "Sweden": 6,
    }
    with pytest.raises(bt.InputError, match="name no location"):
        bt.run(panel, "naive", [Variants(True, OFFICIAL)], plan=plan)


def test_a_fitted_random_walk_has_the_variants_of_a_large_simulation_with_the_usual_draws():
    tfr = pd.Series([1.6, 1.7, 1.65, 1.75, 1.6, 1.7, 1.65, 1.7], range(2013, 2021))
    found = bt.Naive(sigma=0.03).fit(tfr, seed=1).forecast(until=2070).variants().summary()
    paths = 1.7 * np.exp(np.random.default_rng(1).normal(0, 0.03, (400_000, 50)).cumsum(axis=1))
    noisy, roots = (
        np.diff(np.quantile(paths.cumsum(axis=1), [0.1, 0.5, 0.9], axis=0), prepend=0),
        np.arange(1, 51) ** 0.5,
    )
    expected = np.polyval(
        np.polyfit(roots, noisy.T, 3), roots[:, None]
    )  # even so many paths leave noise of 0.01
    assert np.abs(found.to_numpy() - expected).max() < 0.01
