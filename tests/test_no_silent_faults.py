"""Input that could give a wrong number, a wrong name or a crash."""

import errno
import os
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_tfr as bt
from bayes_tfr.cli.options import command_line
from tests.cases import exact
from tests.conftest import ROOT
from tests.test_options import PANEL, WOMEN, long

TFR = exact("Norway", since=2000)
QUICK, FLAGS = {"method": "plugin", "draws": 20}, ["--method", "plugin", "--draws", 20]


def python(code, *arguments, **keywords):
    return subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        capture_output=True,
        text=True,
        check=False,
        **keywords,
    )


def test_an_estimate_on_its_limit_is_named_even_beside_a_bayesian_fit():
    line = pd.Series(np.linspace(2, 1.5, 30), range(1990, 2020))
    with pytest.warns(bt.BayesTFRWarning, match="sits on its limit"):
        bt.ARIMA().fit_plugin(line)
    noisy = pd.Series(1.6 + 0.3 * (-1) ** np.arange(30), line.index)
    batch = bt.forecast_many(noisy, "walk", data_error=pd.Series(0.4, line.index), draws=50, until=2025)
    assert "sigma sits on its limit, 0" in " ".join(*batch.warnings.values())
    assert not bt.BoundedWalk().fit_plugin(TFR).cautions


def test_data_error_none_reaches_the_regions():
    results = [
        bt.forecast_many(data, total="Norway", data_error="none", until=2025, **QUICK).forecast
        for data in (PANEL, PANEL.assign(se=0.1))
    ]
    pd.testing.assert_frame_equal(*results)


MOVING = pd.DataFrame(
    {"location": ["North", "South"] * 2, "year": [2021, 2021, 2031, 2031], "women": [1, 1, 9, 1]}
)


def test_weights_that_move_are_followed_by_groups_and_by_regions(tmp_path):
    north = np.interp(range(2022, 2036), [2021, 2031], [0.5, 0.9])
    total = bt.LeeARMA().fit_plugin(TFR, seed=1, draws=20).forecast(2035)
    regions = bt.forecast_regions(total, PANEL, weights=MOVING)
    mean = north * regions.select("North").draws + (1 - north) * regions.select("South").draws
    assert_allclose(mean, regions.gap * total.draws)
    assert_allclose(bt.forecast_group(regions).draws, mean)
    regions.fit.save(tmp_path / "regions.nc")
    assert_allclose(bt.forecast_regions(total, bt.load(tmp_path / "regions.nc")).draws, regions.draws)
    batch = bt.forecast_many(
        PANEL, total="Norway", weights=MOVING, groups={"G": ["North", "South"]}, until=2035, **QUICK
    )
    assert_allclose(batch.groups["mean"], mean.mean(("chain", "draw")))


def test_a_backtest_takes_no_weights_from_after_its_origin():
    keywords = {"total": "Norway", "origins": 2015, "methods": "plugin", "seed": 1, "draws": 20}
    scores = [
        bt.backtest(PANEL, weights=w, **keywords).scores
        for w in (MOVING.assign(year=MOVING["year"] - 11), {"North": 1, "South": 1})
    ]
    pd.testing.assert_frame_equal(*scores)


def test_a_group_has_rates_by_age_that_add_up_to_its_tfr(tmp_path):
    keywords = {"weights": MOVING, "groups": {"G": ["North", "South"]}, "rates": bt.read_rates("Norway")}
    batch = bt.forecast_many(PANEL, total="Norway", until=2024, out=tmp_path, **keywords, **QUICK)
    rates = pd.read_csv(tmp_path / "by_age.csv")
    assert (
        set(rates["location"])
        == set(pd.read_csv(tmp_path / "mean_age.csv")["location"])
        == {"G", *PANEL["location"]}
    )
    own = rates[rates["location"] == "G"]
    assert_allclose((own["mean"] * own["width"]).groupby(own["year"]).sum(), batch.groups["mean"], rtol=1e-5)


def test_results_stand_under_their_own_names():
    women = pd.concat([WOMEN.assign(women=100, location=name) for name in ("North", "South")])
    keywords = {"total": "Norway", "locations": "North", "until": 2023, **QUICK}
    batch = bt.forecast_many(PANEL, women=women, rates=bt.read_rates("Norway"), **keywords)
    assert "All locations" not in set(batch.tables["births_total"]["location"])
    with pytest.raises(bt.InputError, match="Add it to --location"):
        bt.forecast_many(PANEL, weights=MOVING, groups={"G": ["North", "South"]}, **keywords)
    with pytest.raises(bt.InputError, match="Check the path"):
        bt.forecast_many(
            PANEL.query("location != 'Norway'"), total="results/fitt.nc", weights=MOVING, **QUICK
        )
    guineas = long(**{"Equatorial Guinea": -TFR, "Guinea": TFR.mask(TFR.index == 2010, 0), "Norway": TFR})
    failures = bt.forecast_many(guineas, "pooled", until=2023, **QUICK).failures
    assert ("Equatorial" in failures["Equatorial Guinea"], "Equatorial" in failures["Guinea"]) == (
        True,
        False,
    )


def test_a_backtest_names_a_location_that_is_too_short():
    result = bt.backtest(long(Norway=TFR, Short=TFR.loc[2018:]), "naive", origins=2015, methods="plugin")
    assert "Short" in result.tally
    assert "Left out 'Short' at the origin 2015" in result.notes[0]


HOLD = """
import sys, time, bayes_tfr as bt
bt.forecast_many(bt.read_tfr("Japan"), out=sys.argv[1], progress=lambda *_: (print(flush=True), time.sleep(99)))
"""


def test_a_folder_takes_one_run_at_a_time_and_a_killed_run_frees_it(tmp_path):
    with subprocess.Popen([sys.executable, "-c", HOLD, tmp_path], stdout=subprocess.PIPE) as other:
        try:
            other.stdout.readline()
            with pytest.raises(bt.StorageError, match="Another run is writing"):
                bt.forecast_many(TFR, out=tmp_path, **QUICK)
            with pytest.raises(bt.StorageError, match="Another run is writing"):
                bt.backtest(TFR, methods="plugin", out=tmp_path)
        finally:
            other.kill()
    assert "report.html" in bt.forecast_many(TFR, out=tmp_path, **QUICK).files


def test_next_to_no_births_are_refused(run, shared_data):
    folder = shared_data / "mishaps"
    code, _, err = run("forecast", folder / "tinier_b.csv", "--exposure", folder / "tinier_e.csv", *FLAGS)
    assert (code, "births a year" in err, "--total" in err) == (2, True, True)


NO_START = """
import sys, bayes_tfr as bt
from bayes_tfr.density import ops

class Nowhere(bt.LeeARMA):
    def log_likelihood(self, values, data, observed):
        return super().log_likelihood(values, data, observed) + ops.log(-values["sigma"])

try:
    Nowhere().fit("Norway", backend=sys.argv[1])
except bt.SamplingError as error:
    print(error)
"""


@pytest.mark.parametrize("backend", ["fast", "pymc"])
def test_a_sampler_that_cannot_start_leaves_the_process_alive(backend):
    done = python(NO_START, backend)
    assert (done.returncode, "The sampler failed" in done.stdout) == (0, True), done.stderr


@pytest.mark.parametrize(
    ("words", "ages"),
    [
        ("downloads/USAasfrRR.txt --since 1990", 44),
        ("mishaps/tiny_b.csv --exposure mishaps/tiny_e.csv", 35),
        ("mishaps/tiny_b.csv --exposure mishaps/tiny_e.csv --rates mishaps/norates.csv", 9),
        ("{} --rates mishaps/tiny_b.csv --exposure mishaps/tiny_e.csv", 35),
        ("Norway --since 1975 --rates downloads/estat_demo_frate.tsv", 41),
    ],
)
def test_a_sources_own_ages_are_used(run, shared_data, tmp_path, monkeypatch, words, ages):
    monkeypatch.chdir(shared_data)
    TFR.loc[:2015].rename("tfr").to_csv(plain := tmp_path / "series.csv")
    code, _, err = run(
        "forecast",
        *(word.format(plain) for word in words.split()),
        "--by-age",
        "--until",
        2040,
        "--out",
        tmp_path,
        *FLAGS,
    )
    assert code == 0, err
    assert pd.read_csv(tmp_path / "by_age.csv")["age"].nunique() == ages
    assert pd.read_csv(tmp_path / "mean_age.csv")["mean"].between(25, 35).all()


@pytest.mark.parametrize("source", ["exact", "selection", "resampling"])
def test_a_forecast_takes_its_own_median_in_every_year(norway_fits, source):
    fit = bt.BoundedWalk().fit("Norway", seed=1, draws=250) if source == "selection" else norway_fits[0]
    free = fit.forecast(2070)
    free = bt.as_forecast(free.draws, "Norway") if source == "resampling" else free
    median = free.summary()["q50"]
    assert_allclose(free.then(bt.steps.Given(median.to_dict())).summary()["q2.5"], median)
    with pytest.raises(bt.InputError, match="all but impossible"):
        free.then(bt.steps.Given((median + 0.4 * (-1) ** median.index.to_numpy()).to_dict()))


def test_a_side_file_settles_its_own_choice_as_advised(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.concat(
        [WOMEN.assign(women=size, origin=name) for name, size in (("inland", 100), ("coast", 200))]
    ).to_csv("w.csv", index=False)
    words = ["forecast", "Norway", "--until", 2022, *FLAGS, "--out", "out", "--women"]
    assert 'as in "w.csv::column=inland"' in run(*words, "w.csv")[2]
    assert "cannot take colum=" in run(*words, "w.csv::colum=coast")[2]
    assert run(*words, "w.csv::column=coast")[0] == 0
    assert_allclose(
        pd.read_csv("out/births.csv")["mean"], 200 * pd.read_csv("out/forecast.csv")["mean"], rtol=0.01
    )
    pd.concat([WOMEN.assign(population=size, sex=sex) for sex, size in (("M", 100), ("F", 200))]).to_csv(
        "w.csv", index=False
    )
    assert "read 'F'" in run(*words, "w.csv")[1]


def test_weights_may_have_further_columns(tmp_path):
    forecasts = [
        bt.Naive().fit_plugin(TFR.rename(name) * k, seed=1, draws=10).forecast(2023)
        for name, k in (("A", 1), ("B", 1.2))
    ]
    path = tmp_path / "w.csv"
    for text in ("location,weight,note\nA,1,x\nB,3,y", "Made on,3\ncode,location,women\n11,A,1\n12,B,3"):
        path.write_text(text)
        assert list(bt.forecast_group(forecasts, weights=path).weights) == [0.25, 0.75]
    path.write_text("location,old,new\nA,1,1\nB,1,3")
    with pytest.raises(bt.DataError, match=r"w\.csv::column=new"):
        bt.forecast_group(forecasts, weights=path)
    assert list(bt.forecast_group(forecasts, weights=f"{path}::column=new").weights) == [0.25, 0.75]


def test_misuse_gets_a_message(monkeypatch):
    total = bt.Naive().fit_plugin(TFR, seed=1, draws=20).forecast(2025)
    with pytest.raises(bt.InputError, match="select"):
        bt.forecast_births(bt.forecast_regions(total, PANEL), WOMEN.assign(women=1))
    for keywords in ({"annual": True}, {"groups": {"G": ["Norway"]}, "weights": {"Norway": 1}}):
        with pytest.raises(bt.InputError, match="is for period forecasts"):
            bt.forecast_many(bt.read_cohorts("Norway"), "freeze", **keywords)
    with pytest.raises(bt.InputError, match="limit"):
        bt.forecast_many(PANEL, total="Norway", until=3000, method="plugin", draws=100_000)


def test_a_damaged_fit_gets_one_message(norway_fits, tmp_path):
    norway_fits[1].save(path := tmp_path / "fit.nc")
    path.write_bytes((whole := path.read_bytes())[:80] + b"\xff" * 30 + whole[110:])
    done = python("from bayes_tfr.cli import main; main()", "forecast", path)
    assert (done.returncode, "is damaged" in done.stderr, "Traceback" in done.stderr) == (2, True, False)


def test_the_kernels_compile_where_nothing_can_be_cached():
    code = "from numba.core import caching; caching.CacheImpl._locator_classes = []"
    assert python(f"{code}; import bayes_tfr.theory.bounded_kernels").returncode == 0


@pytest.mark.parametrize("data_error", ["none", 0.03])
def test_trajectories_may_begin_with_each_paths_past(tmp_path, data_error):
    tables = []
    for with_past in (False, True):
        bt.forecast_many(
            TFR.drop(2005), until=2025, with_past=with_past, data_error=data_error, out=tmp_path, **QUICK
        )
        tables.append(
            pd.read_csv(tmp_path / "trajectories.csv").pivot(index="Trajectory", columns="Year", values="TF")
        )
    pd.testing.assert_frame_equal(tables[1].loc[:, 2021:], tables[0])
    assert_allclose(tables[1].loc[:, :2021].mean(), TFR, rtol=0.04)
    assert (tables[1][2010].std() > 0.01) == (data_error != "none")


def test_an_open_file_is_no_full_disk(tmp_path, monkeypatch, norway_fits):
    def refuse(*paths):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(bt.StorageError, match="has it open"):
        norway_fits[1].save(tmp_path / "fit.nc")


def test_quotes_as_cmd_exe_has_them(run, monkeypatch):
    words = ["forecast", "Norway", *FLAGS, "--set", "'upper=Uniform(lower=4, upper=6)'"]
    assert run(*words)[0] == 2
    monkeypatch.setattr("bayes_tfr.cli.WINDOWS", True)
    assert run(*words)[0] == 0
    assert '"upper=Uniform(lower=4, upper=6)"' in command_line()


def test_the_package_declares_what_it_uses():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert project["license"] == "MIT AND CC-BY-3.0-IGO"
    capped = {need.partition(">")[0] for need in project["dependencies"] if "<" in need}
    assert capped >= {"arviz-stats", "nutpie", "pymc", "pytensor"}


def test_one_locations_faulty_ages_do_not_cost_the_others_theirs(run, tmp_path):
    rates = bt.read_rates(None, ["Norway", "Sweden"], since=1990).drop(columns="code").query("age < 50")
    rates = rates.assign(age=rates["age"] + 5).query("location != 'Sweden' or year != 1995 or age != 30")
    rates.to_csv(path := tmp_path / "rates.csv", index=False)
    err = run("forecast", path, "--all", "--by-age", "--until", 2022, "--out", tmp_path, *FLAGS)[2]
    assert "own rates by age are not used for Sweden" in err
    assert list(pd.read_csv(tmp_path / "mean_age.csv")["mean"].round()) == [36, 31]


def test_rates_take_their_choices_in_python_and_a_unit_must_be_possible(tmp_path):
    rates, forecast = bt.read_rates("Norway"), bt.Naive().fit_plugin(TFR, seed=1, draws=10).forecast(2023)
    rates.assign(rate=rates["rate"] * 10_000).to_csv(path := tmp_path / "rates.csv", index=False)
    assert_allclose(
        bt.forecast_by_age(forecast, f"{path}::per=10000").draws,
        bt.forecast_by_age(forecast).draws,
        atol=1e-9,
    )
    with pytest.raises(bt.DataError, match="Check --per"):
        bt.read_cohorts(pd.DataFrame({"cohort": 1970, "age": [30, 31], "cumulative": [1.1, 1.2]}), per=1000)
