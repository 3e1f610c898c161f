"""The ``threshold`` command, and the walk through ``forecast``."""

import pandas as pd
import pytest
from typer.testing import CliRunner

import bayes_tfr as bt
from bayes_tfr.cli.app import app


def run(command, *more):
    return CliRunner().invoke(app, [*command.split(), *map(str, more)], catch_exceptions=False).stdout


def test_stated_values_print_the_papers_table():
    printed = run(
        "threshold --start 1.851 --variance 0.0004,0.0008 --variance 0.0016 --years 50 --approximation "
        "lognormal"
    )
    assert [line.split()[2] for line in printed.splitlines()[-6:]] == [
        "2.208",
        "2.505",
        "3.046",
        "2.598",
        "3.01",
        "3.732",
    ]


def test_a_saved_fit_gives_the_posterior_and_its_files(walk_fit, tmp_path):
    walk_fit.save(tmp_path / "fit.nc")
    run("threshold --until 2070 --out", tmp_path / "out", tmp_path / "fit.nc")
    expected = bt.threshold(walk_fit, until=2070).summary()
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "out" / "threshold.csv"), expected, check_dtype=False
    )
    assert (tmp_path / "out" / "threshold.png").read_bytes().startswith(b"\x89PNG")


def test_data_and_settings_reach_the_fit():
    printed = run(
        "threshold Norway --origin 2000 --until 2015 --model integrated-walk --method plugin --set "
        "sigma=0.01 --set approximation=recursion"
    )
    fit = bt.IntegratedWalk(sigma=0.01).fit_plugin(bt.read_tfr("Norway", origin=2000))
    assert printed.strip() == str(bt.threshold(fit, until=2015, approximation="recursion"))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "start is missing"),
        ("Norway --start 2", "--start is a stated value"),
        ("--start 2 --variance 0.001 --years 9 --since 1990", "--since applies to data"),
        ("--start 2 --variance 1%", "cannot read '1%'"),
        ("--start 2 --variance 0.001 --years 9 --model integrated-walk", "take --increment"),
        ("Norway --model lee", "--model lee has no threshold"),
    ],
)
def test_bad_flags_are_named(command, message):
    with pytest.raises(bt.InputError, match=message):
        run(f"threshold {command}")


def test_the_forecast_says_how_it_was_conditioned():
    printed = run(
        "forecast Norway --model walk --set ceiling=2.5..4 --set conditioning=year --until 2030 --method "
        "plugin"
    )
    assert "through that year only" in printed
