"""Time and memory of the model `surface`, through the command line, from a cold start of Python.

    python -m benchmarks.surface_speed [--jobs 2]

Both runs use the defaults: both methods, four chains of 1,000 draws, and every cohort.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

import pandas as pd

from benchmarks.cohort_cases import cases
from benchmarks.common import markdown, shared_data

ORIGIN = 2005


def run(label: str, *arguments: str) -> dict[str, object]:
    """Run ``bayes-tfr cohort`` on the Human Fertility Database's rates, and measure it."""
    command = [sys.executable, "-c", "from bayes_tfr.cli import main; main()", "cohort"]
    command += [str(shared_data() / "panels" / "asfrRR.zip"), "--model", "surface", "--seed", "1"]
    with tempfile.TemporaryFile("w+") as messages:
        start = time.perf_counter()
        process = subprocess.Popen(
            [*command, "--origin", str(ORIGIN), *arguments], stdout=subprocess.DEVNULL, stderr=messages
        )
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - start
        messages.seek(0)
        said = messages.read()
    if status:
        sys.exit(said)
    return {
        "run": label,
        "wall s": wall,
        "CPU s": usage.ru_utime + usage.ru_stime,
        "largest process, MB": round(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6),
        "converged": "no" if "not converged" in " ".join(said.split()) else "yes",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", default="2")
    jobs, locations = parser.parse_args().jobs, cases()["location"].unique()
    everywhere = [word for location in locations for word in ("--location", location)]
    rows = [
        run("one population", "--location", "NLD"),
        run(f"{len(locations)} populations, {jobs} jobs", *everywhere, "--jobs", jobs),
    ]
    print(markdown(pd.DataFrame(rows), digits=1))


if __name__ == "__main__":
    main()
