"""Forecasts from paths that were made elsewhere."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayes_tfr as bt
from tests.cases import exact

TFR = exact("Norway", since=1990)
STEPS = np.random.default_rng(1).normal(0, 0.03, (2000, 20))
PATHS = pd.DataFrame(TFR.iloc[-1] + STEPS.cumsum(axis=1), columns=range(2022, 2042))


def long(paths, code=578):
    table = paths.rename_axis(index="Trajectory", columns="Year").stack().rename("TF").reset_index()
    return table.assign(LocID=code, Period="", Trajectory=table["Trajectory"] + 1)


@pytest.mark.parametrize(
    "paths",
    [
        PATHS,
        PATHS.T,
        PATHS.rename(columns=str),
        long(PATHS).sample(frac=1, random_state=1),
        xr.DataArray(PATHS, dims=("sample", "year")).T,
        xr.DataArray(
            PATHS.to_numpy().reshape(4, 500, 20),
            {"future_year": PATHS.columns},
            ("chain", "draw", "future_year"),
        ),
    ],
    ids=["wide", "years as rows", "text", "long", "samples", "chains"],
)
def test_any_layout_gives_the_same_forecast(paths):
    forecast = bt.as_forecast(paths, history=TFR)
    assert_allclose(forecast.summary()["q10"], PATHS.quantile(0.1))
    assert (forecast.fit, forecast.origin, forecast.location) == (None, 2021, "Norway")
    assert forecast.history.equals(TFR)


def test_rows_up_to_the_origin_are_the_past():
    start = np.linspace(1.4, 1.6, len(PATHS))
    forecast = bt.as_forecast(pd.concat([pd.Series(start, name=2021), PATHS], axis=1), history=TFR)
    assert forecast.draws["year"].values[0] == 2022
    assert_allclose(forecast.start.values.ravel(), start)
    assert_allclose(forecast.past.sel(year=2020), TFR[2020])


def test_several_locations_are_matched_by_code():
    both = pd.concat([long(PATHS, 578), long(PATHS - 0.2, 392)])
    forecast = bt.as_forecast(both, history=bt.read_panel(locations=["Norway", "Japan"]))
    assert_allclose(forecast.select("Japan").summary()["mean"], PATHS.mean() - 0.2)
    assert_allclose(forecast.select("Japan").start, bt.read_tfr("Japan").iloc[-1])


def test_conditions_on_given_paths_match_the_bridge_of_a_random_walk():
    forecast = bt.as_forecast(PATHS, history=TFR).then(bt.steps.Given({2031: TFR.iloc[-1] - 0.1}))
    table = forecast.summary()
    assert table.loc[2026, "mean"] == pytest.approx(TFR.iloc[-1] - 0.05, abs=0.008)
    assert table.loc[2026, "sd"] == pytest.approx(0.03 * np.sqrt(2.5), rel=0.12)
    assert table.loc[2041, "sd"] == pytest.approx(0.03 * np.sqrt(10), rel=0.12)
    assert 100 < forecast.scenario.effective_paths < len(PATHS) / 2


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        (PATHS.mask(PATHS > 1.8), r"missing values, first in 20.*Give a number for each path"),
        (long(PATHS).drop(7), "1 of the paths of Norway have missing values, first in 2029"),
        (PATHS.loc[:, 2024:], "have 2024 where 2022 should follow.*as in 2022, 2023"),
        (PATHS.drop(columns=2030), "have 2031 where 2030 should follow"),
        (PATHS.rename(columns=lambda year: year - 20), "end in 2021, and the history in 2021.*as in 2022"),
        (PATHS * 1000, "which no TFR is"),
        (PATHS.head(1), "only one path"),
        (pd.DataFrame(STEPS[:50]), "not labelled by calendar years"),
        (STEPS, "cannot take a ndarray"),
        (long(PATHS, 392), "paths are of '392', and the history is of 'Norway'"),
        (pd.concat([long(PATHS)] * 2), "has the year 2022 twice"),
    ],
)
def test_bad_paths_are_refused(paths, message):
    with pytest.raises(bt.InputError, match=message):
        bt.as_forecast(paths, history=TFR)


@pytest.mark.parametrize(
    "verb",
    [
        bt.split_variance,
        bt.smooth_equilibrium,
        bt.decline_curve,
        lambda given: bt.compare_intervals(given, given),
    ],
)
def test_what_needs_a_fit_says_so(verb):
    forecast = bt.as_forecast(PATHS, history=TFR)
    for given in (forecast, forecast.fit):
        with pytest.raises(bt.InputError, match=r"needs a fit.*have none"):
            verb(given)


def test_the_command_reads_back_what_it_wrote(run, tmp_path):
    places = ["--location", "Norway", "--location", "Japan"]
    assert run("forecast", *places, "--method", "plugin", "--draws", 50, "--out", tmp_path / "a")[0] == 0
    paths = ["--paths", tmp_path / "a" / "trajectories.csv"]
    assert run("forecast", *places, *paths, "--by-age", "--out", tmp_path / "b")[0] == 0
    for name in ("trajectories", "forecast", "by_age"):
        written = pd.read_csv(tmp_path / "b" / f"{name}.csv")
        assert len(written)
        if name != "by_age":
            expected = pd.read_csv(tmp_path / "a" / f"{name}.csv")
            assert_allclose(written.select_dtypes("number"), expected.select_dtypes("number"), rtol=1e-5)
    code, out, _ = run(
        "forecast", "Norway", *paths, "--until", 2040, "--given", "2030=1.5", "--out", tmp_path / "c"
    )
    assert (code, "Imported" in out) == (0, True)
    assert "no fit to check" in (tmp_path / "c" / "report.html").read_text()
    for flags in (["--model", "lee"], ["--draws", 100], ["--until", 2100], ["--origin", 2015]):
        assert run("forecast", "Norway", *paths, *flags)[0] == 2
