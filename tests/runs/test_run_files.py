"""A run is a file: it is written, repeated from elsewhere, and written by hand."""

import hashlib
import shutil
import tomllib
from dataclasses import replace

import pandas as pd
import pytest

import bayes_tfr as bt
from bayes_tfr.models import MODELS, OF_STEPS, PARTS, model_class, part_class
from bayes_tfr.models.in_full import held_to, in_full
from bayes_tfr.priors import files
from tests.cli.test_forecast import contents

QUICK = ("--method", "plugin", "--draws", 10, "--until", 2025)
BY_HAND = 'source = "tfr.csv"  # ours\ncolumn = "tfr"\nmethod = "plugin"\ndraws = 10\nuntil = 2025\n'


@pytest.fixture
def office(tmp_path, monkeypatch):
    """The working folder, with a series in it."""
    (folder := tmp_path / "office").mkdir()
    table = bt.read_tfr("Norway", since=1990).round(2).rename("tfr").reset_index()
    table.assign(tfr_old=table["tfr"] + 0.1).to_csv(folder / "tfr.csv", index=False)
    monkeypatch.chdir(folder)
    return folder


def read(path):
    return tomllib.loads(path.read_text("utf-8"))


def test_a_moved_project_repeats_to_the_same_files(run, office, tmp_path, monkeypatch):
    (office / "given.csv").write_text("year,tfr\n2024,1.4\n")
    (office / "mine.toml").write_text("[lee]\nequilibrium = 1.6\n")
    (office / "plugin").write_text("a file that only shares a word with --method")
    flags = ("--column", "tfr", "--given", "given.csv", "--priors", "mine.toml", "--set", "upper=4")
    assert run("forecast", "tfr.csv", *flags, *QUICK, "--out", "a")[0] == 0
    written = read(office / "a" / "run.toml")
    assert (written["command"], written["version"], written["until"]) == ("forecast", bt.__version__, 2025)
    assert (written["priors"]["lee"]["equilibrium"], written["priors"]["lee"]["upper"]) == (1.6, 4)
    assert written["priors"]["lee"]["sigma"] == {"dist": "HalfNormal", "sigma": 0.2}
    assert {name: own for name, own in written["inputs"].items() if name[0] != "("} == {
        f"../{name}": f"sha256:{hashlib.sha256((office / name).read_bytes()).hexdigest()}"
        for name in ("tfr.csv", "given.csv", "mine.toml")
    }
    monkeypatch.chdir(tmp_path)
    moved = office.rename(tmp_path / "moved")
    code, _, err = run("run", "moved/a/run.toml", "--out", "moved/b")
    assert (code, "changed" in err) == (0, False)
    assert contents(moved / "a") == contents(moved / "b")
    assert "Resumed: 1" in run("run", "moved/a/run.toml")[2]
    assert contents(moved / "a") == contents(moved / "b")

    (moved / "mine.toml").unlink()
    code, _, err = run("run", "moved/a", "--out", "c")
    assert (code, "mine.toml has changed or is gone" in err) == (0, True)
    assert (tmp_path / "c" / "forecast.csv").read_bytes() == (moved / "a" / "forecast.csv").read_bytes()


def test_a_changed_input_is_named_and_replaces_no_result(run, office):
    assert run("forecast", "tfr.csv", "--column", "tfr", *QUICK, "--out", "a")[0] == 0
    before = contents(office / "a")
    with (office / "tfr.csv").open("a") as file:
        file.write("2022,1.41,1.51\n")
    code, _, err = run("run", "a/run.toml")
    assert (code, "../tfr.csv" in err, contents(office / "a") == before) == (2, True, True)
    code, _, err = run("run", "a/run.toml", "--out", "b")
    assert (code, err.count("An input has changed")) == (0, 1)
    (office / "tfr.csv").unlink()
    code, _, err = run("run", "a/run.toml", "--out", "b")
    assert (code, "needs ../tfr.csv" in err) == (2, True)


def test_later_defaults_do_not_change_a_repeat(run, office, monkeypatch):
    words = ("forecast", "Norway", "--since", 1990, "--by-age", *QUICK)
    assert run(*words, "--out", "a")[0] == 0
    usual, shipped = bt.load_priors("default"), files._shipped
    changes = {"lee": {"upper": 2.5}, "timing": {"postponement": 0.2}}
    later = replace(usual, tables={name: own | changes.get(name, {}) for name, own in usual.tables.items()})
    monkeypatch.setattr(files, "_shipped", lambda name: later if name == "default" else shipped(name))
    assert run(*words, "--out", "new")[0] == 0
    assert "[priors.lee] differs" in run("run", "a/run.toml", "--out", "b")[2]
    for name in ("forecast.csv", "mean_age.csv"):
        first, repeat, new = ((office / folder / name).read_bytes() for folder in ("a", "b", "new"))
        assert first == repeat != new


@pytest.mark.parametrize("name", [*MODELS, *PARTS, *OF_STEPS])
def test_every_models_priors_survive_the_file(name, tmp_path):
    from bayes_tfr.batch.run_file import RunFile

    model, five = (model_class if name in MODELS else part_class)(name)(), f"{name}.five-year"
    priors = dict(zip((name, five), in_full(model), strict=True))
    (tmp_path / "run.toml").write_text(RunFile(command="x", settings={}, priors=priors).text({}), "utf-8")
    found = RunFile.read(tmp_path / "run.toml").priors
    held = held_to(model, found[name], found.get(five, {}), "run.toml")
    assert held.options == model.options
    for step in (1, 5):
        assert held.filled_in(held.beliefs, step, None) == model.filled_in(model.beliefs, step, None)


def test_a_file_by_hand_is_run_and_kept(run, office):
    text = f'# Our run\n{BY_HAND}out = "."\ngiven = {{ 2024 = 1.4 }}\n[priors.lee]\nupper = "3..4"\n'
    (office / "run.toml").write_text(text)
    assert run("run", "run.toml")[0] == 0
    assert (office / "run.toml").read_text() == text
    assert read(office / "run-2.toml")["priors"]["lee"]["upper"] == {"between": [3, 4], "mass": 0.9}
    flags = ("--column", "tfr", "--given", "2024=1.4", "--set", "upper=3..4", *QUICK)
    assert run("forecast", "tfr.csv", *flags, "--out", "typed")[0] == 0
    assert (office / "typed" / "forecast.csv").read_bytes() == (office / "forecast.csv").read_bytes()

    edited = (office / "typed" / "run.toml").read_text().replace("[3.0, 4.0]", "[5, 6]") + "# Agreed in May\n"
    (office / "typed" / "run.toml").write_text(edited)
    assert "upper in [priors.lee] has no effect" in run("run", "typed/run.toml")[2]
    assert (office / "typed" / "run.toml").read_text() == edited


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("orgin = 2010", "Did you mean 'origin'?"),
        ('command = "run"', "command cannot be 'run'"),
        ('by_age = "no"', "true or false"),
        ("seed = true", "takes a value"),
        ('since = "soon"', "--since"),
        ('sheet = ["a", "b"]', "takes one value"),
        ("until = 2030", "cannot be read as TOML"),
        ("by_age = false\nby-age = false", "twice"),
        ("[lee]\nupper = 4", "[priors.lee]"),
        ("[priors.lee]\nuper = 4", "Did you mean 'upper'?"),
        ("[priors.walk]\nsigma = 0.1", "[priors.walk] would have no effect"),
        ("[priors.lee]\nseed = 2", "above the first heading"),
        ("[inputs]\nseed = 2", "above the first heading"),
    ],
)
def test_a_bad_file_is_refused(run, office, line, expected):
    (office / "job.toml").write_text(f"{BY_HAND}{line}\n")
    code, _, err = run("run", "job.toml", "--out", "a")
    assert (code, expected in err, (office / "a" / "forecast.csv").exists()) == (2, True, False), err
    assert ("first heading" in err) == ("first heading" in expected)


def test_python_code_is_announced_before_it_runs(run, office):
    (office / "mine.py").write_text(
        "import sys\nimport bayes_tfr as bt\nprint('It runs', file=sys.stderr)\nsteady = bt.Naive(sigma=0.01)\n"
    )
    (office / "job.toml").write_text(f'{BY_HAND}model = "lee,mine.py:steady"\n')
    code, _, err = run("run", "job.toml", "--out", "a")
    assert (code, err.index("names Python code") < err.index("It runs")) == (0, True)
    written = read(office / "a" / "run.toml")
    assert (written["model"], "../mine.py" in written["inputs"]) == (["lee,../mine.py:steady"], True)


def test_a_side_file_keeps_its_choices(run, office):
    rates = bt.read_rates("Norway", since=2000).drop(columns="code")
    rates.assign(rate_old=rates["rate"][::-1].to_numpy()).to_csv("rates.csv", index=False)
    assert (
        run(
            "forecast",
            "Norway",
            "--rates",
            "rates.csv::column=rate",
            "--pattern",
            "last",
            *QUICK,
            "--out",
            "a",
        )[0]
        == 0
    )
    written = read(office / "a" / "run.toml")
    assert (written["rates"], "../rates.csv" in written["inputs"]) == ("../rates.csv::column=rate", True)


@pytest.mark.parametrize(
    ("words", "table"),
    [
        ("cohort Norway --model freeze --cohorts 1990 --method plugin --draws 10", "forecast.csv"),
        ("backtest Norway --origins 2018 --method plugin --draws 10 --seed 3", "scores.csv"),
        ("threshold --start 1.8 --variance 0.001 --years 20", "threshold.csv"),
    ],
    ids=lambda words: words.split()[0],
)
def test_every_command_repeats(run, office, words, table):
    assert run(*words.split(), "--out", "a")[0] == 0
    shutil.copy("a/run.toml", "copy.toml")
    assert run("run", "copy.toml", "--out", "b")[0] == 0
    pd.testing.assert_frame_equal(pd.read_csv(f"a/{table}"), pd.read_csv(f"b/{table}"), check_exact=True)


def test_another_commands_run_file_is_kept(run, office):
    assert run("forecast", "Norway", *QUICK, "--out", "a")[0] == 0
    first = (office / "a" / "run.toml").read_bytes()
    assert run("threshold", "--start", 1.8, "--variance", 0.001, "--years", 20, "--out", "a")[0] == 0
    assert (office / "a" / "run-forecast.toml").read_bytes() == first


@pytest.mark.parametrize("is_absolute", [False, True])
def test_a_saved_fit_repeats_in_its_own_folder(run, office, is_absolute):
    (office / "a").mkdir()
    bt.Naive().fit("Norway", seed=1).save("a/fit.nc")
    with open("a/fit.nc", "ab") as file:  # so that the run saves other bytes
        file.write(bytes(8))
    source = office / "a" / "fit.nc" if is_absolute else "a/fit.nc"
    assert run("forecast", source, "--until", 2030, "--out", "a")[0] == 0
    before = (office / "a" / "forecast.csv").read_bytes()
    code, _, err = run("run", "a")
    assert (code, (office / "a" / "forecast.csv").read_bytes()) == (0, before), err


def test_a_comparison_tells_files_by_their_content(run, office):
    bt.read_rates("Norway", since=2000).drop(columns="code").to_csv("rates.csv", index=False)
    flags = (
        "--column",
        "tfr",
        "--given",
        "given.csv",
        "--rates",
        "rates.csv::column=rate",
        "--pattern",
        "last",
    )
    for out, tfr in (("a", 1.4), ("deep/b", 1.5)):
        (office / "given.csv").write_text(f"year,tfr\n2024,{tfr}\n")
        assert run("forecast", "tfr.csv", *flags, *QUICK, "--out", out)[0] == 0
    (change,) = bt.what_changed("deep/b", "a").places.values()
    assert list(change.differences) == ["--given"]
