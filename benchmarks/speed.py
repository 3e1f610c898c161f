"""Speed and memory, as ratios within one run. Takes about ten minutes, on a machine that is otherwise idle.

The peer is installed into ``.venv-peer`` on first use. ``--only demo commands`` runs some parts.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil

import bayes_tfr as bt
from benchmarks.common import ROOT, markdown, shared_data

JOBS = str(ROOT / "benchmarks" / "speed_jobs.py")
COMMAND = [str(Path(sys.executable).with_name("bayes-tfr"))]
Row = tuple[str, str, str]


def run(words: list, *, cold: bool = False, watch: bool = False) -> tuple[float, str, float]:
    """Wall time, output and, if watched, the peak memory in MB of the largest process."""
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+") as output:
        empty = {"NUMBA_CACHE_DIR": scratch, "PYTENSOR_FLAGS": f"base_compiledir={scratch}"} if cold else {}
        words, peak, before = [str(word).replace("OUT", scratch) for word in words], 0, time.perf_counter()
        process = psutil.Popen(words, stdout=output, stderr=subprocess.DEVNULL, env=os.environ | empty)
        while watch and process.poll() is None:
            try:
                peak = max(peak, *(p.memory_info().rss for p in [process, *process.children(recursive=True)]))
            except psutil.Error:
                continue
            time.sleep(0.1)
        if process.wait() != 0:
            sys.exit(f"This failed: {' '.join(words)}")
        seconds = time.perf_counter() - before
        output.seek(0)
        return seconds, output.read(), peak / 1e6


def warm(words: list) -> float:
    """The median of three runs, after one that warms the caches."""
    return sorted([run(words)[0] for _ in range(4)][1:])[1]


def job(name: str, *arguments: object, python: object = sys.executable, cold: bool = False) -> dict:
    return json.loads(run([python, JOBS, name, *arguments], cold=cold)[1].splitlines()[-1])


def demo(_yardstick: float) -> list[Row]:
    rows = []
    for caches, cold in (("empty", True), ("warm", False)):
        seconds, _, peak = run(
            [*COMMAND, "forecast", "Norway", "--since", 1975, "--until", 2070, "--out", "OUT"],
            cold=cold,
            watch=True,
        )
        parts = ", ".join(f"{name} {value:.1f} s" for name, value in job("phases", "OUT", cold=cold).items())
        rows.append((f"The demo, {caches} caches", f"{seconds:.1f} s, {peak:.0f} MB", parts))
    return rows


def by_peer(file: object) -> dict:
    """pymc-extras' fit of the series in a `file`."""
    python = ROOT / ".venv-peer" / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parent.parent], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "pymc-extras", "nutpie"], check=True)
    return job("peer", file, python=python, cold=True)


def peer(_yardstick: float) -> list[Row]:
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        bt.read_tfr(shared_data() / "reference" / "usa_tfr.csv", origin=1989).rename("tfr").to_csv(file.name)
        theirs, ours = by_peer(file.name), job("ours", file.name, cold=True)
    if abs(theirs["ar"] - ours["ar"]) > 0.005:
        sys.exit(f"The two posteriors differ: ar is {theirs['ar']} and {ours['ar']}.")
    return [
        (
            "Effective draws per CPU second",
            f"{ours['rate']:,.0f}",
            f"pymc-extras gives {theirs['rate']:,.0f}",
        ),
        (
            "Time to the first result, with empty caches",
            f"{ours['first']:.1f} s",
            f"pymc-extras takes {theirs['first']:.0f} s",
        ),
    ]


def refits(_yardstick: float) -> list[Row]:
    rows = []
    for caches, cold in (("empty", True), ("warm", False)):
        times = job("second_fit", cold=cold)
        rows.append(
            (
                f"A second fit in one process, {caches} caches",
                f"{times['second']:.2f} s",
                f"The first takes {times['first']:.1f} s",
            )
        )
    return rows + [
        (f"Ten times the {name}", f"{ratio:.1f} times the time", "") for name, ratio in job("scaling").items()
    ]


def timed(measure: str, seconds: float, yardstick: float) -> Row:
    return measure, f"{seconds:.3g} s", f"{seconds / yardstick:.2g} times the script"


def commands(yardstick: float) -> list[Row]:
    lines = ("forecast Norway --out OUT", "forecast Norway --method plugin", "--help", "priors")
    return [
        timed(f"`{line.removesuffix(' OUT')}`", warm([*COMMAND, *line.split()]), yardstick) for line in lines
    ]


def pymc(yardstick: float) -> list[Row]:
    rows = []
    for name in ("lee", "walk", "gompertz"):
        words = [sys.executable, JOBS, "in_pymc", name]
        for caches, seconds in (("warm", warm(words)), ("empty", run(words, cold=True)[0])):
            rows.append(timed(f"`pm.sample` on `{name}`, {caches} caches", seconds, yardstick))
    return rows


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peer, refits, commands, pymc, demo)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    chosen = parser.parse_args().only
    unit = warm([sys.executable, JOBS, "yardstick"])
    table = [
        ("The minimal PyMC script", f"{unit:.1f} s", ""),
        *(row for name in chosen for row in parts[name](unit)),
    ]
    print(markdown(pd.DataFrame(table, columns=["Measure", "Result", "Comparison"])))
