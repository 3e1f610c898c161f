"""A run goes on where it can, and stops early and clearly where it cannot."""

import os
import pickle
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_tfr as bt
from bayes_tfr.parallel import run_tasks
from tests.cases import exact

QUICK = {"method": "plugin", "draws": 10, "until": 2025}


def command(*words, env=None, limit=None):
    setup = f"import resource; resource.setrlimit(resource.RLIMIT_AS, ({limit}, {limit})); " if limit else ""
    program = [sys.executable, "-c", f"{setup}from bayes_tfr.cli import main; main()", *map(str, words)]
    return subprocess.run(program, capture_output=True, env=os.environ | (env or {}), check=False)


def test_results_can_be_pickled(norway_fits):
    fit, closed = norway_fits[0], bt.LeeARMA().fit_plugin(exact("Norway")).forecast(2030)
    pooled = bt.Pooled().fit_plugin(bt.read_panel(locations=["Peru", "Chad"]), draws=10).forecast(2025)
    assert fit.idata and closed.law is not None
    others = [bt.forecast_by_age(closed), bt.Freeze().fit_plugin("Netherlands", draws=10).forecast()]
    others += [bt.smooth_equilibrium(bt.Structural().fit_plugin("Norway", draws=10)), pooled.select("Peru")]
    for result in (fit, fit.forecast(2030), closed, *others):
        pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).summary(), result.summary())
    assert pickle.loads(pickle.dumps(fit.check())).verdict == fit.check().verdict
    xr.testing.assert_equal(pickle.loads(pickle.dumps(fit)).forecast(2030).draws, fit.forecast(2030).draws)


@pytest.mark.parametrize(
    "words",
    [
        ("forecast", "--all", "--model", "pooled", "--draws", 100_000, "--until", 3000),
        ("forecast", "Norway", "--draws", 100_000, "--until", 2300, "--by-age"),
        ("forecast", "--all", "--model", "un", "--draws", 100_000, "--until", 2022),
        ("backtest", "--all", "--model", "pooled", "--draws", 100_000),
    ],
)
def test_sizes_are_checked_before_sampling(run, words, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "bayes_tfr.inference.fitting._sample_until_converged", lambda *_: pytest.fail("sampled")
    )
    code, _, err = run(*words, "--out", tmp_path)
    assert (code, "past the limit" in err) == (2, True)


def test_running_out_of_memory_names_what_to_reduce(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(1_990_000_000)
    done = command("read", tmp_path / "large.csv", limit=1_900_000_000, env={"OPENBLAS_NUM_THREADS": "1"})
    assert done.returncode == 2
    assert done.stderr.decode().startswith("Error: The memory ran out in reading")
    (outcome,) = run_tasks(np.empty, [10**15])
    assert "fewer --draws" in outcome.error


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "cp1252", "utf-8-sig"])
def test_prior_files_in_other_encodings(tmp_path, encoding):
    (tmp_path / "my.toml").write_bytes("# Myrskylä\r\n[lee]\r\nupper = 4.5\r\n".encode(encoding))
    assert bt.LeeARMA(priors=tmp_path / "my.toml").with_defaults().upper == 4.5


def test_priors_are_printed_as_utf8():
    printed = command("priors", "default", env={"PYTHONIOENCODING": "cp1252"}).stdout
    assert printed.decode() == bt.load_priors("default").text


def test_cyrillic_names_in_an_ascii_locale(tmp_path):
    panel = bt.read_panel(locations=["Norway", "Japan"]).drop(columns="code")
    panel.replace({"Norway": "Москва", "Japan": "Тверь"}).to_csv(tmp_path / "a.csv", index=False)
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    flags = [
        "--location",
        "Москва",
        "--location",
        "Тверь",
        "--method",
        "plugin",
        "--draws",
        10,
        "--out",
        tmp_path,
    ]
    done = command("forecast", tmp_path / "a.csv", *flags, env=ascii_only)
    assert done.returncode == 0, done.stderr
    assert set(pd.read_csv(tmp_path / "forecast.csv")["location"]) == {"Москва", "Тверь"}
    assert len(list((tmp_path / "plots").iterdir())) == 2


@pytest.mark.filterwarnings("ignore:The data end")
@pytest.mark.parametrize("model", ["naive", "pooled", "un"])
def test_each_trajectory_starts_at_its_own_value_at_the_origin(model, tmp_path):
    panel = bt.read_panel(locations=["Kenya", "Peru"]).query("location == 'Kenya' or year < 2019")
    bt.forecast_many(panel, model, data_error="un", out=tmp_path, **QUICK | {"draws": 100})
    for code, rows in pd.read_csv(tmp_path / "trajectories.csv").groupby("LocID"):
        paths = rows.pivot(index="Trajectory", columns="Year", values="TF")
        assert paths.columns[0] == (2018 if (code, model) == (604, "naive") else 2021)
        assert paths.notna().all(axis=None)
        assert paths.iloc[:, 0].corr(paths.iloc[:, 1]) > 0.8


def test_the_last_lines_warn_of_bayespops_end_year(run, tmp_path):
    flags = [
        "forecast",
        "Norway",
        "--method",
        "plugin",
        "--draws",
        10,
        "--data-error",
        "none",
        "--out",
        tmp_path,
    ]
    assert "end.year" in run(*flags)[2].splitlines()[-1]
    assert "end.year" not in run(*flags, "--until", 2100)[2]
    first = pd.read_csv(tmp_path / "trajectories.csv").query("Year == 2021")["TF"]
    assert first.to_numpy() == pytest.approx(bt.read_tfr("Norway")[2021])


def test_a_backtest_resumes_and_redoes_what_has_other_inputs(tmp_path):
    def backtest(model="walk", stop_at=None, **keywords):
        def progress(done, total):
            if done == stop_at:
                raise KeyboardInterrupt

        return bt.backtest("Norway", model, methods="plugin", seed=1, draws=10, progress=progress, **keywords)

    with pytest.raises(KeyboardInterrupt):
        backtest(stop_at=3, out=tmp_path)
    resumed = backtest(out=tmp_path)
    assert resumed.resumed == 3
    pd.testing.assert_frame_equal(resumed.scores, backtest().scores)
    assert backtest(bt.BoundedWalk(ceiling=2.5), out=tmp_path).resumed == 2  # the baseline's fits


class TestCluster:
    @pytest.fixture
    def start(self, tmp_path, monkeypatch):
        """Start a scheduler and one worker on the loopback address, as processes that a test can kill."""
        distributed, processes = pytest.importorskip("distributed"), []
        monkeypatch.setattr("bayes_tfr.parallel.cluster.CONNECT_SECONDS", 5)

        def dask(*words, env=None):
            words = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
            words += ["--scheduler-file", tmp_path / "address.json"]
            quiet = {"stderr": subprocess.DEVNULL, "cwd": tmp_path, "env": os.environ | (env or {})}
            processes.append(subprocess.Popen(words, **quiet))

        def cluster(env=None):
            dask("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0")
            dask("worker", "--no-nanny", "--nthreads", "1", "--dashboard-address", "127.0.0.1:0", env=env)
            with distributed.Client(scheduler_file=tmp_path / "address.json", timeout=120) as client:
                client.wait_for_workers(1, timeout=120)
                return client.scheduler.address, *processes

        yield cluster
        for process in processes:
            process.kill()
            process.wait()

    def test_a_backtest_gives_the_same_scores(self, start, run, tmp_path):
        flags = ["backtest", "Norway", "--model", "walk", "--method", "plugin", "--draws", 10]
        assert run(*flags, "--scheduler", start()[0], "--out", tmp_path / "there")[0] == 0
        run(*flags, "--out", tmp_path / "here")
        assert (tmp_path / "there/scores.csv").read_bytes() == (tmp_path / "here/scores.csv").read_bytes()

    def test_a_worker_with_other_code_is_refused(self, start, tmp_path):
        (tmp_path / "bayes_tfr").mkdir()
        (tmp_path / "bayes_tfr" / "__init__.py").touch()
        with pytest.raises(bt.InputError, match="another version of bayes_tfr"):
            bt.forecast_many(
                bt.read_tfr("Norway"), scheduler=start({"PYTHONPATH": str(tmp_path)})[0], **QUICK
            )

    @pytest.mark.filterwarnings("ignore:The cluster has lost")
    @pytest.mark.parametrize(("victim", "reason"), [(0, "scheduler was lost"), (1, "lost its last worker")])
    def test_a_lost_cluster_keeps_what_is_done(self, start, tmp_path, monkeypatch, victim, reason):
        (address, *processes), panel = (
            start(),
            bt.read_panel(locations=list(bt.builtin_locations()["code"][:6])),
        )
        monkeypatch.setattr("bayes_tfr.parallel.cluster.WORKER_SECONDS", 2)

        def kill(done, total):
            if done == 1:
                processes[victim].kill()
                time.sleep(0.5)

        batch = bt.forecast_many(
            panel, "naive", scheduler=address, progress=kill, out=tmp_path / "out", **QUICK
        )
        assert 0 < len(batch.failures) < 6
        assert all(reason in text for text in batch.failures.values())
        again = bt.forecast_many(panel, "naive", out=tmp_path / "out", **QUICK)
        assert (again.resumed, again.failures) == (6 - len(batch.failures), {})
