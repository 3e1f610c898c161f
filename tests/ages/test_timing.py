"""The default age pattern, and the cohorts and the central schedule that go with any pattern."""

import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt
from bayes_tfr.draws import as_rows
from bayes_tfr.models.timing import peers
from tests.cases import exact


def plain(name, until=2100, **reading):
    return bt.LeeARMA().fit_plugin(exact(name, **reading), seed=1, draws=250).forecast(until=until)


@pytest.fixture(scope="module")
def hfd(shared_data):
    rates = bt.read_rates(shared_data / "panels" / "asfrRR.zip", "NOR")
    forecast = bt.LeeARMA().fit_plugin(bt.read_tfr(rates), seed=1, draws=250).forecast(until=2100)
    return bt.forecast_by_age(forecast, rates)


def test_paths_are_smooth_and_positive_and_start_without_a_jump(hfd):
    rates, last = as_rows(hfd.draws), hfd.observed.to_numpy()[-1]
    shares, core = rates / rates.sum(axis=2, keepdims=True), slice(20 - 12, 42 - 12)
    assert rates.min() > 0 and rates.sum(axis=2) == pytest.approx(as_rows(hfd.forecast.draws))
    assert np.abs(shares[:, 0].mean(axis=0) - last / last.sum()).max() < 0.004
    assert np.abs(np.diff(np.log(shares[:, 20:, core]), 2)).max() < 0.3
    assert shares[..., 25 - 12].min() > 0.001


def test_the_mean_age_slows_below_its_ceiling(hfd):
    median = hfd.mean_age_summary().set_index("year")["q50"]
    rises = np.diff(median[[2023, 2033, 2043, 2053, 2063]])
    assert 0.6 < rises[0] < 1.4 and (np.diff(rises) < 0).all() and rises[-1] > 0
    assert hfd.mean_age.min() > 28
    capped = bt.forecast_by_age(plain("Norway"), pattern=bt.Timing(ceiling=32))
    assert 31.9 < capped.mean_age.max() <= 32 + 1e-6


def test_without_error_the_mean_age_follows_its_equation():
    """With no fading speed of its own, and at a constant TFR, it is the peers' speed plus the postponement."""
    forecast = plain("Norway", 2026)
    flat = forecast.with_draws(0 * forecast.draws + forecast.history.iloc[-1])
    pattern = bt.Timing(ceiling=41, postponement=0.1, fade=0)
    ages = bt.forecast_by_age(flat, pattern=pattern, pattern_error=False).mean_age.values[0, 0]
    speed = peers.peers(2021).speed[peers.level(forecast.history.iloc[-1])]
    assert np.diff(ages) == pytest.approx(speed + 0.1 * 0.97 ** np.arange(1, 5), abs=1e-5)


def test_peers_know_nothing_after_the_origin(monkeypatch):
    years, groups, rates = peers.builtin_rates()
    before = peers.peers.__wrapped__(1990)
    changed = np.where((years > 1990)[:, None], rates[..., ::-1], rates)
    monkeypatch.setattr(peers, "builtin_rates", lambda: (years, groups, changed))
    assert (peers.peers.__wrapped__(1990).speed == before.speed).all()
    assert (peers.peers.__wrapped__(1991).speed != before.speed).all()


def test_in_the_transition_the_mean_age_falls_first():
    fit = bt.Naive().fit_plugin(exact("Niger"), seed=1, draws=250).forecast(until=2100)
    falling = fit.with_draws(0 * fit.draws + np.interp(fit.draws["year"], [2021, 2070], [6.8, 1.6]))
    median = bt.forecast_by_age(falling).mean_age_summary().set_index("year")["q50"]
    assert median[2045] < median[2022] - 0.3 and median[2100] > median[2060] + 1


@pytest.mark.parametrize("ceiling", [30, bt.between(27, 29), 60, None])
def test_impossible_ceilings_are_refused(ceiling):
    with pytest.raises(bt.PriorError, match="ceiling"):
        bt.forecast_by_age(plain("Norway", 2030), pattern=bt.Timing(ceiling=ceiling))


def test_chance_in_a_small_population_is_not_taken_for_a_trend():
    rates, rng = bt.read_rates("Norway", since=1990), np.random.default_rng(1)
    forecast, ends = plain("Norway", 2031), []
    for _ in range(8):
        thin = rates.assign(rate=rng.poisson(rates["rate"] * 300) / 300)  # about 100 births a year
        ends.append(bt.forecast_by_age(forecast, thin).mean_age[..., -1].median())
    assert np.abs(np.array(ends) - float(bt.forecast_by_age(forecast).mean_age[..., -1].median())).max() < 1


def test_cohorts_are_the_diagonals_of_each_path(hfd):
    past, ages = hfd.observed.droplevel("width", axis=1), hfd.draws["age"].values
    whole = pd.concat([past, hfd.draws[2, 7].to_pandas()])
    cohorts = hfd.cohort_draws[2, 7].to_series()
    assert cohorts.index[[0, -1]].tolist() == [1967 - 12, 2100 - 55]
    assert cohorts.tolist() == pytest.approx([np.trace(whole.loc[c + ages]) for c in cohorts.index])
    table = hfd.cohorts().set_index("cohort")
    assert table.loc[1960, "sd"] == 0 < table.loc[1990, "sd"] < table.loc[2030, "sd"]


def test_cohorts_from_groups_and_five_year_steps_match_the_single_ages(hfd):
    single = hfd.observed.droplevel("width", axis=1).loc[:, 15:49]
    groups = single.T.groupby(single.columns // 5 * 5).mean().T.rename(columns=lambda a: f"{a}-{a + 4}")
    tfr = bt.read_tfr((5 * groups.sum(axis=1)).loc[2022::-5].sort_index())
    found = bt.forecast_by_age(bt.Naive().fit_plugin(tfr, seed=1).forecast(until=2062), groups).cohorts()
    both = found.merge(hfd.cohorts(), on="cohort").query("cohort <= 1985")
    assert len(both) > 25 and np.abs(both["q50_x"] - both["q50_y"]).max() < 0.03


@pytest.mark.parametrize("pattern", ["timing", "trend", "linear"])
def test_the_schedule_has_the_median_tfr_and_mean_age(hfd, pattern):
    by_age = bt.forecast_by_age(
        hfd.forecast, hfd.observed.stack([0, 1]).rename("rate").reset_index(), pattern=pattern
    )
    schedule = by_age.schedule().pivot(index="year", columns="age", values="rate")
    assert schedule.sum(axis=1).tolist() == pytest.approx(hfd.forecast.summary()["q50"].tolist())
    mean_age = schedule @ (schedule.columns + 0.5) / schedule.sum(axis=1)
    assert mean_age.tolist() == pytest.approx(by_age.mean_age_summary()["q50"].tolist())
    assert np.abs(np.diff(schedule, 3)).max() < 0.004 or pattern == "linear"  # which is cut off at 0


def test_single_ages_from_groups():
    forecast = plain("India", 2030)
    single, groups = (bt.forecast_by_age(forecast, single_ages=wanted) for wanted in (True, False))
    assert single.draws["age"].values.tolist() == list(range(10, 55))
    regrouped = single.observed.to_numpy().reshape(-1, 9, 5).mean(axis=2)
    assert regrouped == pytest.approx(groups.observed.to_numpy())
    assert single.cohorts()["q50"].tolist() == pytest.approx(groups.cohorts()["q50"].tolist(), abs=0.02)


def test_rates_that_disagree_or_stop_early_are_named_and_scaled():
    forecast, rates = plain("Norway", 2060), bt.read_rates("Norway")
    other = bt.forecast_by_age(forecast, rates.assign(rate=1.2 * rates["rate"]).query("year <= 2018"))
    said = " ".join(other.notes)
    assert (
        "Warning: the rates' sum differs" in said and "end in 2018, and the forecast's origin is 2021" in said
    )
    same = bt.forecast_by_age(forecast).cohorts().set_index("cohort")["q50"]
    assert other.cohorts().set_index("cohort")["q50"].loc[:1975].tolist() == pytest.approx(
        same.loc[:1975].tolist(), abs=0.003
    )


def test_the_files_for_two_countries(run, tmp_path):
    words = "forecast --location Norway --location Niger --method plugin --until 2060 --draws 50 --by-age"
    assert run(*words.split(), "--set", "timing.ceiling=33..35", "--out", tmp_path)[0] == 0
    pasfr = pd.read_csv(tmp_path / "pasfr.txt", sep="\t")
    assert pasfr.columns.tolist() == ["country_code", "age", *map(str, range(1950, 2061))]
    assert pasfr["age"].tolist() == 2 * list(range(10, 55))
    sums = pasfr.drop(columns="age").groupby("country_code").sum()
    assert sums.index.tolist() == [562, 578] and np.allclose(sums, 100)
    schedule = pd.read_csv(tmp_path / "schedule.csv").query("location == 'Norway' and year == 2050")
    percent = pasfr.query("country_code == 578")["2050"].to_numpy().reshape(9, 5).sum(axis=1)
    assert percent == pytest.approx(100 * schedule["rate"] / schedule["rate"].sum(), abs=1e-4)
    assert pd.read_csv(tmp_path / "cohorts.csv").columns[3] == "cohort"
    code, _, err = run(*words.split()[:-1], "--out", tmp_path)
    assert code == 0 and "pasfr.txt" in err.partition("Left from an earlier run")[2]


def test_five_year_runs_have_seven_groups():
    fit = bt.Naive().fit_plugin(exact("Norway").loc[1953::5], seed=1, draws=50)
    pasfr = bt.forecast_by_age(fit.forecast(until=2028)).pasfr().set_index("age")
    assert pasfr.index[[0, -1]].tolist() == ["15-19", "45-49"] and np.allclose(pasfr.sum(), 100)
    assert pasfr.columns[[0, -2, -1]].tolist() == ["1950-1955", "2020-2025", "2025-2030"]


def test_cohorts_are_uncertain_in_the_years_after_a_series_ends():
    panel = bt.read_panel(None, ["Norway", "Sweden"], since=1960).query(
        "location == 'Sweden' or year <= 2015"
    )
    with pytest.warns(bt.BayesTFRWarning, match="data end before"):
        forecast = bt.Pooled().fit_plugin(panel, seed=1, draws=100, data_error="none").forecast(until=2045)
    by_age = bt.forecast_by_age(forecast.select("Norway"), bt.read_rates("Norway", origin=2015))
    later, start = by_age.cohort_draws.sel(cohort=1980), by_age.forecast.start
    future = sum(by_age.draws.sel(year=1980 + age, age=age // 5 * 5) for age in range(42, 55))
    assert np.corrcoef((later - future).values.ravel(), start.values.ravel())[0, 1] > 0.8
