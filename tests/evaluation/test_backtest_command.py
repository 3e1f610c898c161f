import pandas as pd
import pytest
from typer.testing import CliRunner

import bayes_tfr as bt
from bayes_tfr.cli.app import app

FILES = {
    "summary.csv",
    "by_horizon.csv",
    "scores.csv",
    "failures.csv",
    "backtest.png",
    "report.html",
    "run.toml",
}


def run(*words):
    return CliRunner().invoke(app, ["backtest", *map(str, words)], catch_exceptions=False)


def test_a_failed_fit_is_listed_and_the_rest_is_written(tmp_path, norway):
    series = {"=1+1": norway, "../x": norway * 1.01, "$5 <b>": norway * 3}
    pd.concat(series, names=["location", "year"]).rename("tfr").to_csv(tmp_path / "data.csv")
    out, words = (
        tmp_path / "runs" / "out",
        "--all --method plugin --set upper=4 --origins 2000-2010 --every 10",
    )
    done = run(tmp_path / "data.csv", *words.split(), "--jobs", 2, "--out", out)
    assert done.exit_code == 1, done.stderr
    assert "Failed: $5 <b>, lee, plugin, 2000: The upper bound" in done.stderr
    assert "Of 12 forecasts, 2 failed" in done.stdout
    written = {path.name for path in (tmp_path / "runs").rglob("*") if ".parts" not in path.parent.parts}
    assert written == {"out", ".parts", *FILES}
    scores = pd.read_csv(out / "scores.csv")
    assert set(scores["location"]) == {"'=1+1", "../x", "$5 <b>"}
    with pytest.warns(bt.BayesTFRWarning):
        serial = bt.backtest(
            tmp_path / "data.csv", bt.LeeARMA(upper=4), origins=[2000, 2010], methods="plugin"
        )
    assert scores["crps"].tolist() == pytest.approx(serial.scores["crps"].tolist(), rel=1e-5, nan_ok=True)
    assert pd.read_csv(out / "failures.csv")["origin"].tolist() == [2000, 2010]


def test_a_setting_goes_to_the_models_that_have_it():
    done = run("Norway", "--model", "lee,walk", "--method", "plugin", "--set", "upper=4", "--origin", 2011)
    assert done.exit_code == 0 and "Of 3 forecasts, none failed" in done.stdout


def test_cohorts(tmp_path):
    words = "Netherlands --model five-year --method plugin --origins 2000 --ages 24,30 --until-age 40 --out"
    assert run(*words.split(), tmp_path).exit_code == 0
    assert set(pd.read_csv(tmp_path / "scores.csv")["cohort"]) == {1970, 1976}
    assert "totals through age 40" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("Norway --origins 2030", "no year to score"),
        ("Norway --model lee --model walk --set uper=4", "Did you mean 'upper'"),
        ("Norway --model walk --priors lee-1993", "no effect"),
        ("Norway --from-age 15", "for cohort models"),
        ("Norway --every 5", "--origins"),
        ("", "bayes-tfr backtest Norway"),
    ],
)
def test_bad_input_writes_nothing(words, message, tmp_path):
    with pytest.raises(bt.InputError, match=message):
        run(*words.split(), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()
