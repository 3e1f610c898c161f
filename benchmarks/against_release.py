"""The costly jobs, by this checkout and by a release, one after the other. The machine should be otherwise idle.

All of it takes from 90 minutes to several hours. ``--only`` chooses rows, and ``--release none`` leaves it out.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayes_tfr as bt
from benchmarks import speed
from benchmarks.common import ROOT, markdown, shared_data

FIT = """import time, bayes_tfr as bt
bt.Naive().fit("Norway")
start = time.process_time()
bt.{}
print(time.process_time() - start)"""
WORLD = Path("panels", "wpp2024_tfr.csv")


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float
    printed: str


def cost(tree: Path, *words: object) -> Cost:
    """Of Python with these arguments, on the code in `tree`. The memory is that of the largest process."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        tempfile.TemporaryFile("w+") as output,
        tempfile.TemporaryFile("w+") as errors,
    ):
        environment = os.environ | {"PYTHONPATH": str(tree), "BAYES_TFR_DATA": str(shared_data())}
        environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        line, start = (
            [sys.executable, *(str(word).replace("OUT", scratch) for word in words)],
            time.perf_counter(),
        )
        process = subprocess.Popen(line, stdout=output, stderr=errors, env=environment, cwd=tree)
        _, status, used = os.wait4(process.pid, 0)
        output.seek(0)
        errors.seek(0)
        if status:
            raise ChildProcessError(
                f"This failed: {' '.join(line)}\n{output.read()[-2000:]}{errors.read()[-2000:]}"
            )
        return Cost(
            time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024, output.read()
        )


def middle(tree: Path, *words: object) -> Cost:
    """The median of three runs."""
    return sorted(cost(tree, *words) for _ in range(3))[1]


def counties(count: int) -> pd.DataFrame:
    """Thirty years of counties that drift around their country, with the noise of their sizes."""
    rng, years = np.random.default_rng(1), pd.RangeIndex(1995, 2025, name="year")
    noise = rng.normal(0, rng.lognormal(-3.5, 0.7, count), (len(years), count))
    ratios = np.exp(rng.normal(0, 0.1, count) + rng.normal(0, 0.008, noise.shape).cumsum(axis=0) + noise)
    total = 1.7 * np.exp(rng.normal(0, 0.02, len(years)).cumsum())
    wide = pd.DataFrame(total[:, None] * ratios, years, [f"County {i}" for i in range(count)]).assign(
        Whole=total
    )
    return wide.stack().rename_axis(["year", "location"]).rename("tfr").round(4).reset_index()


def rows(unit: Cost, scratch: Path) -> dict[str, Callable[[Path], tuple[float, str, float]]]:
    """Each measure gives its figure, the figure's unit, and the peak memory."""
    world = shared_data() / WORLD
    pooled = f"{world} --model pooled --method bayes"

    def command(line: str, clock: str, run: Callable[..., Cost] = cost) -> Callable:
        def measure(tree: Path) -> tuple[float, str, float]:
            found = run(tree, "-m", "bayes_tfr", "forecast", *line.split())
            return getattr(found, clock) / getattr(unit, clock), f"yardsticks, {clock}", found.megabytes

        return measure

    def fit(call: str) -> Callable:
        def measure(tree: Path) -> tuple[float, str, float]:
            found = cost(tree, "-c", FIT.format(call))
            return float(found.printed), "CPU s", found.megabytes

        return measure

    usa, peer = scratch / "usa.csv", cache(speed.by_peer)

    def draws(tree: Path) -> tuple[float, str, float]:
        bt.read_tfr(shared_data() / "reference" / "usa_tfr.csv", origin=1989).rename("tfr").to_csv(usa)
        found, theirs = cost(tree, speed.JOBS, "ours", usa), peer(usa)["rate"]
        unit = f"times pymc-extras' {theirs:.0f} effective draws per CPU s"
        return json.loads(found.printed)["rate"] / theirs, unit, found.megabytes

    def regions(tree: Path) -> tuple[float, str, float]:
        found = []
        for count in (300, 3000):
            counties(count).to_csv(file := scratch / "counties.csv", index=False)
            line = f"-m bayes_tfr forecast {file} --total Whole --method bayes --trajectories 100 --out OUT"
            found.append(cost(tree, *line.split()))
        return (
            found[1].cpu / found[0].cpu,
            f"times the {found[0].cpu:.0f} CPU s of 300 regions",
            found[1].megabytes,
        )

    def tests(tree: Path) -> tuple[float, str, float]:
        found = cost(tree, "-m", "pytest", "-q", "-n", 2, "--dist", "loadfile", "-p", "no:cacheprovider")
        return found.wall / 60, "minutes", found.megabytes

    return {
        "pooled-world": command(f"{pooled} --all --until 2100", "cpu"),
        "pooled-errors": command(f"{pooled} --all --until 2025 --draws 500 --data-error un --out OUT", "cpu"),
        "pooled-norway": command(f"{pooled} --location Norway", "cpu"),
        "pooled-fit": fit('Pooled().fit("Norway", seed=1)'),
        "lee-norway": command("--location Norway --out OUT", "wall", middle),
        "lee-world": command(f"{world} --all --jobs 2 --out OUT", "wall"),
        "draws": draws,
        "regions": regions,
        "un-world": fit(f'UNModel().fit(bt.read_panel("{world}"), seed=1)'),
        "tests": tests,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default="cc9fbb2")
    parser.add_argument("--only", nargs="+")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        trees = {"Now": ROOT}
        if given.release != "none":
            archive = subprocess.run(
                ["git", "archive", given.release], cwd=ROOT, check=True, capture_output=True
            )
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extractall(trees.setdefault(given.release, Path(folder, "release")), filter="data")
        brief = f'UNModel().fit(bt.read_panel("{shared_data() / WORLD}"), draws=20, tune=20)'
        for tree in trees.values():  # fills the caches, since compiling costs time and memory only once
            cost(tree, "-m", "bayes_tfr", "forecast", "Norway", "--out", "OUT")
            cost(tree, "-c", FIT.format(brief))
        cost(ROOT, speed.JOBS, "yardstick")
        unit, table = middle(ROOT, speed.JOBS, "yardstick"), []
        print(f"A yardstick is {unit.wall:.1f} s, and {unit.cpu:.1f} CPU s.", flush=True)
        measures = rows(unit, Path(folder))
        for name in given.only or measures:
            row: dict[str, object] = {"Measure": name}
            for label, tree in trees.items():
                try:
                    figure, words, megabytes = measures[name](tree)
                except ChildProcessError as error:
                    print(error, file=sys.stderr, flush=True)
                    row[label] = "failed"
                    continue
                row |= {label: f"{figure:.3g} {words}", f"{label}, MB": round(megabytes)}
            print(row, file=sys.stderr, flush=True)
            table.append(row)
    print(markdown(pd.DataFrame(table)))


if __name__ == "__main__":
    main()
