"""The ``forecast``, ``cohort`` and ``priors`` commands."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt

COLUMNS = ["mean", "sd", "q2.5", "q10", "q50", "q90", "q97.5"]
QUICK = ("--draws", 200)


def write_series(path, values, first=1990):
    path.write_text("year,tfr\n" + "".join(f"{first + i},{value}\n" for i, value in enumerate(values)))
    return path


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_first_forecast(run, tmp_path, norway_fits):
    code, out, err = run("forecast", "Norway", "--until", 2070, "--out", tmp_path)
    assert code == 0
    assert "Warning" not in err
    for expected in ("World Population Prospects 2022", "to 2021", "Priors used", "converged"):
        assert expected in out

    forecast = pd.read_csv(tmp_path / "forecast.csv")
    assert list(forecast) == ["location", "model", "method", "year", *COLUMNS]
    for fit in norway_fits:  # the command is the library with seed 1
        rows = forecast[forecast["method"] == fit.method]
        assert rows[COLUMNS].to_numpy() == pytest.approx(fit.forecast(2070).summary().to_numpy(), rel=1e-6)
    parameters = pd.read_csv(tmp_path / "parameters.csv")
    assert list(parameters) == ["location", "model", "method", "parameter", *COLUMNS, "r_hat", "ess_bulk"]

    paths = pd.read_csv(tmp_path / "trajectories.csv")
    assert list(paths) == ["LocID", "Year", "Trajectory", "TF"]
    grid = pd.MultiIndex.from_product([[578], range(1, 1001), range(2021, 2071)])
    assert paths.set_index(["LocID", "Trajectory", "Year"]).index.equals(grid)
    assert paths["TF"][1:50].to_numpy() == pytest.approx(norway_fits[0].forecast(2070).draws[0, 0], rel=1e-6)
    assert bt.load(tmp_path / "fit.nc").method == "bayes"
    assert (tmp_path / "forecast.png").read_bytes().startswith(b"\x89PNG")
    assert "bayes-tfr forecast Norway --until 2070" in (tmp_path / "report.html").read_text()


def test_a_saved_fit_forecasts_further(run, tmp_path, norway_fits):
    norway_fits[0].save(tmp_path / "saved.nc")
    assert run("forecast", tmp_path / "saved.nc", "--until", 2100, "--out", tmp_path)[0] == 0
    table = pd.read_csv(tmp_path / "forecast.csv").query("method == 'bayes'")
    assert table["q50"].to_numpy() == pytest.approx(norway_fits[0].forecast(2100).summary()["q50"], rel=1e-6)
    code, _, err = run("forecast", tmp_path / "saved.nc", "--set", "upper=4")
    assert (code, "--set cannot apply" in err) == (2, True)


def test_forecasts_by_age_and_the_equilibrium(run, tmp_path):
    assert (
        run(
            "forecast",
            "Finland",
            "--model",
            "structural",
            "--by-age",
            "--until",
            2040,
            *QUICK,
            "--out",
            tmp_path,
        )[0]
        == 0
    )
    by_age = pd.read_csv(tmp_path / "by_age.csv").query("method == 'bayes' and year == 2040")
    total = pd.read_csv(tmp_path / "forecast.csv").query("method == 'bayes' and year == 2040")["mean"].item()
    assert (by_age["mean"] * by_age["width"]).sum() == pytest.approx(total, rel=1e-4)
    assert {"by_age.png", "mean_age.csv", "equilibrium.csv", "equilibrium.png"} <= {
        p.name for p in tmp_path.iterdir()
    }


def test_five_year_trajectories_have_bayespops_mid_years(run, tmp_path):
    periods = "\t".join(f"{year}-{year + 5}" for year in range(1950, 2020, 5))
    values = "\t".join(f"{value:.3f}" for value in bt.read_tfr("Norway").loc[1953::5])
    (tmp_path / "five.txt").write_text(f"country_code\tname\t{periods}\n578\tNorway\t{values}\n")
    assert (
        run("forecast", tmp_path / "five.txt", "--until", 2100, "--trajectories", 2, "--out", tmp_path)[0]
        == 0
    )
    assert pd.read_csv(tmp_path / "trajectories.csv")["Year"].tolist() == list(range(2018, 2099, 5)) * 2


def test_cohort_picks_a_model_and_writes_its_tables(run, tmp_path):
    code, _, err = run(
        "cohort", "Netherlands", "--cohorts", "1985,1990", "--method", "plugin", "--out", tmp_path
    )
    assert (code, "Model: surface" in err) == (0, True)
    table = pd.read_csv(tmp_path / "forecast.csv")
    assert list(table) == ["location", "model", "method", "cohort", "age", *COLUMNS]
    assert set(table["cohort"]) == {1985, 1990}
    assert {"rates.csv", "crossover.csv", "fit.nc", "report.html"} <= {
        path.name for path in tmp_path.iterdir()
    }


def test_a_users_text_stays_text(run, tmp_path):
    names = ["../x", "=1+1", "<b>x</b>", "$5", 'a,"b"', "A?", "a*"]
    tfr = bt.read_tfr("Norway").reset_index(name="tfr")
    pd.concat([tfr.assign(location=name + " z") for name in names]).to_csv(tmp_path / "in.csv", index=False)
    out = tmp_path / "deep" / "out"
    assert (
        run("forecast", tmp_path / "in.csv", "--all", "--method", "plugin", "--until", 2023, "--out", out)[0]
        == 0
    )
    assert [path.name for path in out.parent.iterdir()] == ["out"]
    assert len({path.name.casefold() for path in (out / "fits").iterdir()}) == len(names)
    expected = {"'=1+1 z" if name == "=1+1" else name + " z" for name in names}
    assert set(pd.read_csv(out / "forecast.csv")["location"]) == expected
    assert set(pd.read_csv(out / "trajectories.csv")["LocID"]) == expected


GOOD = [1.9, 1.8, 1.85, 1.7, 1.75, 1.6, 1.65, 1.7, 1.62, 1.55]
BAD_FLAGS = [
    (
        ["--set", "upper=2.9"],
        "The upper bound 2.9 is below the TFR of 2.96 in 1964. Raise it, or start later with --since 1966",
    ),
    (["--set", "lower=1.6"], "The lower bound 1.6 is above the TFR"),
    (["--set", "upper=Uniform(2, 2.5)"], "has no mass above the TFR"),
    (["--set", "upper=4", "--set", "equilibrium=5"], "must lie below the upper bound"),
    (["--set", "uper=4"], "Did you mean 'upper'"),
    (["--set", "upper=Normall(4, 1)"], "Did you mean 'Normal'"),
    (["--set", "upper=3,5"], "decimals with a point"),
    (["--set", "sigma=0"], "Choose a value above 0"),
    (["--set", "ar=1.2"], "between -1 and 1"),
    (["--set", "order=1"], "whole numbers"),
    (["--priors", "low-fertilty"], "Did you mean 'low-fertility'"),
    (["--priors", "keilman-2002"], "no table [lee]"),
    (["--model", "le"], "Did you mean 'lee'"),
    (["--model", "gompertz"], "It is a cohort model"),
    (["--method", "bays"], "Did you mean 'bayes'"),
    (["--until", "2021"], "not after the origin"),
    (["--until", "99999"], "past the limit"),
    (["--draws", "10000000"], "--draws must be"),
    (["--trajectories", "5000"], "Raise --draws"),
    (["--seed", "-1"], "--seed must be"),
    (["--jobs", "0"], "--jobs must be"),
    (["--origin", "1952"], "too few years"),
]


@pytest.mark.parametrize(("flags", "message"), BAD_FLAGS, ids=[" ".join(flags) for flags, _ in BAD_FLAGS])
def test_bad_flags_exit_with_2_and_leave_earlier_output(run, tmp_path, flags, message):
    (tmp_path / "forecast.csv").write_text("earlier")
    before = contents(tmp_path)
    code, out, err = run("forecast", "Norway", *flags, "--out", tmp_path)
    assert (code, out, len(err.splitlines())) == (2, "", 1)
    assert message in err
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([0, *GOOD], "above zero"),
        ([*GOOD, -1], "above zero"),
        (["high", *GOOD], "high"),
        ([1.8] * 12, "constant"),
        (GOOD[:3], "too few"),
    ],
)
def test_bad_series_exit_with_2(run, tmp_path, values, message):
    code, _, err = run("forecast", write_series(tmp_path / "in.csv", values), "--out", tmp_path / "out")
    assert (code, message in err) == (2, True), err
    assert not (tmp_path / "out").exists()


def test_other_bad_input(run, tmp_path):
    (tmp_path / "fit.nc").write_text("not a fit")
    for words, message in (
        (["Norwya"], "Norway"),
        ([tmp_path / "fit.nc"], "damaged"),
        (["Norway", "--out", tmp_path / "fit.nc" / "out"], "Cannot write"),
        ([], "Name a country"),
    ):
        code, _, err = run("forecast", *words)
        assert (code, message in err) == (2, True), err


def test_priors_are_listed_and_printed(run):
    assert {"default", "lee-1993", "low-fertility"} <= {
        line.split()[0] for line in run("priors")[1].splitlines()
    }
    assert "equilibrium = 1.85" in run("priors", "lee-1993")[1]
    assert run("--version")[1] == f"bayes-tfr {bt.__version__}\n"


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numpy"}),
        (["priors"], {"pandas"}),
        (["forecast", "Norway", "--method", "plugin"], {"pymc", "nutpie", "arviz", "matplotlib"}),
    ],
)
def test_quick_commands_import_nothing_heavy(words, unwanted):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bayes_tfr", *words],
        capture_output=True,
        text=True,
        check=True,
    )
    assert not unwanted & {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("model", bt.model_names())
def test_nothing_after_the_origin_reaches_the_forecast(run, tmp_path, model):
    if model in bt.model_names("period"):
        table, column = bt.read_panel(locations=["Norway", "Sweden"], since=1975).drop(columns="code"), "tfr"
        words = ["forecast", "--until", 2015]
    else:
        table, column = bt.read_rates("Netherlands", since=1975).drop(columns="code"), "rate"
        table = table.assign(age=[f"{age}-{age + 4}" for age in table["age"]]).drop(columns="width")
        table["rate"] *= 0.5 if model in ("hernes", "logistic") else 1  # so that it sums to a proportion
        words = ["cohort", "--cohorts", "1975,1980"]
    later = table["year"] > 2011
    changed = table.assign(**{column: table[column].mask(later, np.round(table[column] * 1.9, 2))})
    for name, frame in (("a", table), ("b", changed)):
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
        flags = ["--location", table["location"][0], "--model", model, "--origin", 2011, "--draws", 20]
        code, _, err = run(words[0], tmp_path / f"{name}.csv", *words[1:], *flags, "--out", tmp_path / name)
        assert code == 0, err
    assert (tmp_path / "a" / "forecast.csv").read_bytes() == (tmp_path / "b" / "forecast.csv").read_bytes()


def test_a_saved_posterior_survives_a_plugin_run_into_its_folder(run, tmp_path, norway_fits):
    norway_fits[0].save(tmp_path / "fit.nc")
    flags = ("--location", "NOR", "--method", "plugin", "--by-age", "--until", 2025)
    assert run("forecast", tmp_path / "fit.nc", *flags, "--out", tmp_path)[0] == 0
    assert bt.load(tmp_path / "fit.nc").method == "bayes"


def test_saved_fits_answer_for_other_cohorts_and_locations(run, tmp_path):
    bt.Freeze().fit_plugin(bt.read_cohorts("Netherlands"), cohorts=[1985], draws=10).save(tmp_path / "c.nc")
    assert "Left out cohorts 1930-1939" in run("cohort", tmp_path / "c.nc", "--cohorts", "1930-1941")[2]
    panel = bt.read_panel(locations=["Norway", "Sweden"])
    bt.Pooled().fit_plugin(panel, locations=["Norway"], draws=10).save(tmp_path / "p.nc")
    assert "Sweden" in run("forecast", tmp_path / "p.nc", "--all", "--until", 2025)[1]
