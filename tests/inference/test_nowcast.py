"""Births by month as evidence. The made-up births are those of `benchmarks.nowcast.simulated`, or plain ones."""

import calendar

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_tfr as bt
from bayes_tfr import steps
from bayes_tfr.draws import as_rows
from bayes_tfr.inference.nowcast import shifts
from bayes_tfr.models.nowcast.model import Evidence
from benchmarks.nowcast import calibration
from tests.cases import exact

TFR = exact("Norway")


def births_for(later, months=None, women=lambda year: 1.0):
    """Norway's births as its TFR would give them, with seasons; and those of the `later` TFRs."""
    tfr, rows = pd.concat([TFR.loc[2014:], pd.Series(later)]), []
    level = np.interp(np.arange(12 * len(tfr)), 12 * np.arange(len(tfr)) + 5.5, tfr).reshape(-1, 12)
    for (year, value), own in zip(tfr.items(), level, strict=True):
        shape = own * [
            calendar.monthrange(year, m)[1] * (1 + 0.08 * np.sin((m - 4) * np.pi / 6)) for m in range(1, 13)
        ]
        rows += [
            (year, m, round(x)) for m, x in enumerate(36_000 * women(year) * value * shape / shape.sum(), 1)
        ]
    table = pd.DataFrame(rows, columns=["year", "month", "births"])
    return table if months is None else table.head(12 * 8 + months)


@pytest.fixture(scope="module")
def plain():
    return bt.LeeARMA().fit(TFR, seed=1, draws=500).forecast(until=2050)


def row(forecast, year=2022):
    return forecast.summary().loc[year]


@pytest.mark.parametrize("seen", [0.5, 6.0])
def test_the_update_matches_quadrature_with_a_heavy_tailed_prior(seen):
    rng, grid = np.random.default_rng(1), np.linspace(-15, 15, 3001)
    logs = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 2]], 20_000)
    moved = logs + shifts(
        logs, np.cov(logs.T), [Evidence(np.array([[2.0, 0]]), np.array([2 * seen]))], rng
    ) @ np.cov(logs.T)
    weights = stats.t(4).pdf(grid) * stats.norm(seen, 0.5).pdf(grid)
    mean = np.average(grid, weights=weights)
    assert moved.mean(axis=0) == pytest.approx([mean, 0.8 * mean], rel=0.04)
    assert moved[:, 0].var() == pytest.approx(np.average((grid - mean) ** 2, weights=weights), rel=0.1)


@pytest.mark.filterwarnings("ignore::bayes_tfr.BayesTFRWarning")
def test_calibration_on_simulated_months():
    shares = calibration(25)
    assert min(stats.kstest(own, "uniform").pvalue for own in shares.T) > 0.01


def test_more_months_close_in_on_the_year_and_later_years_follow(plain):
    found = [bt.nowcast(plain, births_for({2022: 1.44}, months)) for months in (3, 6, 12)]
    spreads = [row(own)["sd"] for own in (plain, *found)]
    assert spreads == sorted(spreads, reverse=True) and row(found[-1])["q50"] == pytest.approx(1.44, abs=0.01)
    assert row(found[-1], 2030)["q50"] < row(plain, 2030)["q50"] - 0.02
    assert len(np.unique(as_rows(found[-1].draws)[:, -1])) == 2000
    assert "through December 2022. 2022: 1.4" in " ".join(found[-1].notes)


def test_yearly_totals_over_several_years_move_the_parameters(plain):
    totals = births_for({2022: 1.45, 2023: 1.38, 2024: 1.33, 2025: 1.3}).groupby("year")["births"].sum()
    result = bt.nowcast(plain, totals)
    account = result.evidence["Norway", "nowcast"]
    assert account.table["q50"].tolist() == pytest.approx([1.45, 1.38, 1.33, 1.3], abs=0.025)
    assert (
        account.parameters.loc["equilibrium", "mean"] < plain.fit.summary().loc["equilibrium", "mean"] - 0.01
    )


def test_a_collapse_is_followed_and_named(plain):
    with pytest.warns(bt.BayesTFRWarning, match="far below what the model expected"):
        result = bt.nowcast(plain, births_for({2022: 1.2}))
    assert row(result)["q50"] == pytest.approx(1.2, abs=0.02) and len(np.unique(result.draws[..., 0])) == 2000


def test_women_explain_a_change_in_the_births(plain):
    def size(year):
        return 1.06 if year > 2021 else 1.0

    women = pd.DataFrame([(y, a, 36_000 * size(y)) for y in range(2010, 2025) for a in range(12, 55)])
    births, women = births_for({2022: 1.5}, women=size), women.set_axis(["year", "age", "women"], axis=1)
    assert row(bt.nowcast(plain, births))["q50"] > 1.56
    assert row(bt.nowcast(plain, births, women=women))["q50"] == pytest.approx(1.5, abs=0.01)
    with pytest.raises(bt.DataError, match="same population"):
        bt.nowcast(plain, births, women=women.assign(women=women["women"] * 2))


@pytest.mark.filterwarnings("ignore:The births of 2022 are far")
def test_provisional_months_get_their_late_registrations(plain):
    whole, model = births_for({2022: 1.5}, 6), bt.MonthlyBirths(late=0.12)
    short = whole.assign(births=whole["births"] * np.r_[np.ones(len(whole) - 3), 0.97, 0.94, 0.88])
    expected = row(bt.nowcast(plain, whole))["q50"]
    assert row(bt.nowcast(plain, short.round(), provisional=3, model=model))["q50"] == pytest.approx(
        expected, abs=0.002
    )
    assert row(bt.nowcast(plain, short.round()))["q50"] < expected - 0.02


def test_a_missing_month_is_not_zero_and_an_incomplete_one_is_left_out(plain):
    births = births_for({2022: 1.5}, 7)
    expected = row(bt.nowcast(plain, births.iloc[:-1]))["q50"]
    gap = bt.nowcast(plain, births.iloc[:-1].drop(index=97))
    assert row(gap)["q50"] == pytest.approx(expected, abs=0.004) and "lack 'February 2022'" in " ".join(
        gap.notes
    )
    for at, value, name in ((102, 2500, "July 2022"), (97, 0, "February 2022"), (40, 45_000, "May 2017")):
        with pytest.warns(bt.BayesTFRWarning, match=f"in {name}, where about"):
            found = bt.nowcast(plain, births.assign(births=births["births"].mask(births.index == at, value)))
        assert row(found)["q50"] == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda b: b[b["year"] > 2021], "nothing ties them"),
        (lambda b: b[b["year"] < 2022], "nothing after the origin"),
        (lambda b: pd.concat([b, b.tail(1).assign(births=4000)]), "June 2022 twice"),
        (lambda b: b.assign(births=b.groupby("year")["births"].cumsum()), "running totals"),
        (lambda b: b.assign(births=b["births"].cumsum()), "running totals"),
        (lambda b: b.assign(location="Sweden"), "no births for Norway"),
        (lambda b: b.assign(births=b["births"] / 1000 + 0.0001), "no whole numbers"),
    ],
)
def test_bad_births_are_named(plain, change, message):
    with pytest.raises(bt.DataError, match=message):
        bt.nowcast(plain, change(births_for({2022: 1.5}, 6)))


def test_another_populations_births_are_doubted(plain):
    births = births_for({2022: 1.5}, 6, women=lambda year: 1 + 0.04 * (year % 2))
    with pytest.warns(bt.BayesTFRWarning, match="do not move with its TFR"):
        bt.nowcast(plain, births)


def test_an_uncertain_past_and_later_steps_follow(norway_fits):
    free = norway_fits[0].forecast(until=2060)
    result = free.then(steps.BirthsSoFar(births_for({2022: 1.42})), steps.Given({2040: 1.4}), steps.Ages())
    assert (result.draws[..., 0] / result.start).std() < 0.3 * (free.draws[..., 0] / free.start).std()
    assert (
        result.draws.sel(year=2040).values == pytest.approx(1.4) and ("Norway", "nowcast") in result.evidence
    )
    assert 5 * result.outputs["ages"].draws.sum("age").values == pytest.approx(result.draws.values)


@pytest.mark.parametrize("model", ["lee", "pooled"])
def test_in_a_batch_a_location_without_months_keeps_its_forecast(run, tmp_path, model):
    births_for({2022: 1.42}, 9).assign(location="NOR").to_csv(file := tmp_path / "births.csv", index=False)
    words = f"forecast --location Norway --location Japan --model {model} --method plugin --until 2030 --draws 100"
    words += " --data-error none"  # so that the plug-in has a closed form, which only its own paths keep
    code, _, err = run(*words.split(), "--births-so-far", file, "--out", tmp_path / "new")
    assert code == 0 and "'Japan' keep the plain forecast" in err
    assert pd.read_csv(tmp_path / "new" / "nowcast.csv")[["location", "months"]].values.tolist() == [
        ["Norway", 9]
    ]
    run(*words.split(), "--out", tmp_path / "old")
    new, old = (
        pd.read_csv(tmp_path / name / "trajectories.csv").set_index("LocID") for name in ("new", "old")
    )
    assert new.loc[392].equals(old.loc[392]) and not new.loc[578].equals(old.loc[578])
    new, old = (pd.read_csv(tmp_path / name / "forecast.csv", index_col=0) for name in ("new", "old"))
    assert new.loc["Japan"].equals(old.loc["Japan"])


def test_the_command_prints_the_year_and_takes_priors(run, tmp_path):
    births_for({2022: 1.42}, 6).to_csv(file := tmp_path / "births.csv", index=False)
    words = ["forecast", "Norway", "--method=plugin", "--births-so-far", file]
    printed = [run(*words, *more)[1] for more in ([], ["--set", "nowcast.drift_sigma=0.1"])]
    assert "Nowcast of the TFR from the births through June 2022. 2022: 1.4" in printed[0] != printed[1]
    assert "without --births-so-far" in run(*words[:3], "--set", "nowcast.late=0.1")[2]


@pytest.mark.parametrize("model", ["lee", "pooled"])
def test_a_backtest_scores_it_and_sees_no_later_month(run, tmp_path, model):
    births = births_for({2022: 1.5}).assign(location="Norway")
    words = f"backtest --location Norway --location Japan --model {model} --origins 2020 --method plugin --draws 100"
    scores = []
    for name, table in {"true": births, "other": births[births.index < 12 * 7 + 9]}.items():
        table.to_csv(file := tmp_path / f"{name}.csv", index=False)
        err = run(*words.split(), "--births-so-far", file, "--months", 9, "--out", tmp_path / name)[2]
        scores.append(
            pd.read_csv(tmp_path / name / "scores.csv").query("location == 'Norway'").set_index("model")
        )
    assert scores[0].equals(scores[1]) and "no births for Japan" in err
    assert scores[0].loc[model, "crps"] < 0.5 * scores[0].loc["naive", "crps"]


@pytest.mark.filterwarnings("ignore:.*left out as incomplete")
@pytest.mark.parametrize("short", [[0, 0, 0], [0.7, 0.3], [0.5]])
def test_every_incomplete_last_month_is_left_out(plain, short):
    births = births_for({2022: 1.5}, 6 + len(short))
    cut = births.assign(births=births["births"] * np.r_[np.ones(102), short]).round()
    found = bt.nowcast(plain, cut, provisional=len(short))
    assert row(found)["q50"] == pytest.approx(row(bt.nowcast(plain, births.head(102)))["q50"], abs=1e-9)


def test_births_beyond_a_bound_are_refused():
    forecast = bt.LeeARMA(lower=1.42, equilibrium=1.6).fit_plugin(TFR, seed=1, draws=100).forecast(until=2030)
    with pytest.raises(bt.InputError, match="outside the model's bounds"):
        bt.nowcast(forecast, births_for({2022: 1.25}))


def test_part_of_a_year_is_a_loose_tie(plain):
    with pytest.warns(bt.BayesTFRWarning, match="no whole year"):
        bt.nowcast(plain, births_for({2022: 1.5}, 6).tail(8))


def test_counted_births_stay_as_they_were_counted(plain):
    births = births_for({2022: 1.5, 2023: 1.48}, 18)
    women = pd.DataFrame([(y, a, 34_000) for y in range(2010, 2051) for a in range(10, 55)])
    found = bt.forecast_births(bt.nowcast(plain, births), women.set_axis(["year", "age", "women"], axis=1))
    assert found.draws.sel(year=2022).values == pytest.approx(births.query("year == 2022")["births"].sum())
    assert float(found.draws.sel(year=2023).median()) == pytest.approx(36_000 * 1.48, rel=0.015)
