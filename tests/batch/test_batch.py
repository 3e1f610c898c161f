"""Many locations: workers, failures, a cluster, and resuming."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import bayes_tfr as bt
from bayes_tfr.parallel import run_tasks
from tests.cli.test_forecast import contents

COUNTRIES = ["Norway", "Japan", "Chile", "Italy", "Spain", "Cuba"]
KEYWORDS = {"until": 2030, "draws": 250}


@pytest.fixture(scope="module")
def panel():
    return bt.read_panel(locations=COUNTRIES)


@pytest.fixture(scope="module")
def serial(panel):
    return bt.forecast_many(panel, **KEYWORDS)


def test_numbers_do_not_depend_on_workers_order_or_other_locations(panel, serial):
    some = panel[panel["location"].isin(COUNTRIES[:3])].iloc[::-1]
    expected = serial.forecast[serial.forecast["location"].isin(COUNTRIES[:3])].reset_index(drop=True)
    pd.testing.assert_frame_equal(
        bt.forecast_many(some, jobs=2, **KEYWORDS).forecast, expected, check_exact=True
    )


def test_locations_with_the_same_data_get_independent_paths(tmp_path):
    tfr = bt.read_tfr("Norway").reset_index(name="tfr")
    twins = pd.concat([tfr.assign(location=name) for name in ("North", "South")])
    bt.forecast_many(twins, method="bayes", out=tmp_path, **KEYWORDS)
    paths = pd.read_csv(tmp_path / "trajectories.csv").query("Year == 2030")
    last = paths.pivot(index="Trajectory", columns="LocID", values="TF")
    assert abs(last["North"].corr(last["South"])) < 0.1
    assert last["North"].std() == pytest.approx(last["South"].std(), rel=0.15)


def test_one_failure_does_not_stop_the_rest(run, panel, tmp_path):
    panel.assign(tfr=panel["tfr"].mask(panel["location"] == "Japan", 1.4)).to_csv(
        tmp_path / "in.csv", index=False
    )
    code, _, err = run(
        "forecast", tmp_path / "in.csv", "--all", "--method", "plugin", "--until", 2023, "--out", tmp_path
    )
    assert (code, "Failed: Japan: The TFR of Japan is constant" in err) == (1, True)
    assert pd.read_csv(tmp_path / "failures.csv")["location"].tolist() == ["Japan"]
    assert pd.read_csv(tmp_path / "trajectories.csv")["LocID"].unique().tolist() == [152, 192, 380, 578, 724]
    panel[(panel["location"] != "Cuba") | (panel["year"] > 2010)].to_csv(tmp_path / "late.csv", index=False)
    both = ("--location", "Cuba", "--location", "Spain")
    code, _, err = run("forecast", tmp_path / "late.csv", *both, "--origin", 2000, "--method", "plugin")
    assert (code, "Failed: Cuba" in err) == (1, True)
    assert run("forecast", tmp_path / "in.csv")[0] == 2  # several locations, and none chosen


def test_a_rerun_redoes_only_what_is_missing_or_changed(panel, tmp_path):
    def rerun(data, **keywords):
        return bt.forecast_many(data, method="plugin", out=tmp_path, **KEYWORDS | keywords).resumed

    assert [rerun(panel), rerun(panel)] == [0, 6]
    (tmp_path / "fits" / "Cuba.nc").write_bytes(b"damaged")
    (tmp_path / "plots" / "Spain.png").unlink()
    assert rerun(panel) == 4
    assert rerun(panel.assign(tfr=panel["tfr"] + 0.01 * (panel["location"] == "Chile"))) == 5
    assert rerun(panel, until=2031) == 0


def test_a_full_disk_leaves_earlier_results_whole(panel, tmp_path, monkeypatch):
    two = panel[panel["location"].isin(COUNTRIES[:2])]
    bt.forecast_many(two, method="plugin", until=2025, out=tmp_path)
    before, real_open = contents(tmp_path), Path.open

    def full(path, mode="r", *rest, **keywords):
        if "w" not in mode:
            return real_open(path, mode, *rest, **keywords)
        with real_open(path, "wb") as file:
            file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", full)
        with pytest.raises(bt.StorageError, match="No space left"):
            bt.forecast_many(two, method="plugin", until=2040, out=tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT], ids=["killed", "interrupted"])
def test_a_stopped_batch_resumes_to_the_same_files(run, tmp_path, how):
    words = [
        "forecast",
        *(word for name in COUNTRIES for word in ("--location", name)),
        "--until",
        "2030",
        "--draws",
        "250",
    ]
    child = subprocess.Popen(
        [sys.executable, "-m", "bayes_tfr", *words, "--out", tmp_path / "broken"],
        stderr=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    deadline = time.monotonic() + 300
    while (
        len(list(tmp_path.glob("broken/.parts/*.zip"))) < 2
        and child.poll() is None
        and time.monotonic() < deadline
    ):
        time.sleep(0.01)
    child.send_signal(how)
    assert b"Traceback" not in child.communicate(timeout=120)[1]
    assert child.returncode != 0
    assert not (tmp_path / "broken" / "forecast.csv").exists()

    code, _, err = run(*words, "--out", tmp_path / "broken")
    assert (code, "Resumed" in err) == (0, True)
    run(*words, "--out", tmp_path / "whole")
    assert contents(tmp_path / "broken") == contents(tmp_path / "whole")


def test_a_task_that_kills_its_process_fails_alone():
    def task(number):
        if number == 2:
            os._exit(1)
        return 1 / number

    outcomes = sorted(run_tasks(task, range(5), jobs=2), key=lambda outcome: outcome.index)
    assert [outcome.value for outcome in outcomes] == [None, 1, None, 1 / 3, 1 / 4]
    assert "ZeroDivisionError" in outcomes[0].error
    assert "died" in outcomes[2].error


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(panel, serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, processes=True
    ) as cluster:
        command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address, "--host", "127.0.0.1"]
        command += ["--no-nanny", "--no-dashboard", "--nthreads", "2", "--local-directory", tmp_path]
        workers = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with distributed.Client(cluster) as client:
                client.wait_for_workers(2, timeout=120)

            def kill_one(done, total):
                if done == 1:
                    workers[0].kill()

            batch = bt.forecast_many(
                panel, scheduler=cluster.scheduler_address, progress=kill_one, **KEYWORDS
            )
            assert workers[0].wait(30) == -signal.SIGKILL
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert not batch.failures
    pd.testing.assert_frame_equal(batch.forecast, serial.forecast, check_exact=True)
