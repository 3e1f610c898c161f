"""The time and memory of a regional forecast, on simulated counties. Run ``python -m benchmarks.regions_cost``."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import markdown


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


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for count in (300, 3000):
            counties(count).to_csv(file := Path(folder, "in.csv"), index=False)
            flags = [
                "--total",
                "Whole",
                "--method",
                "bayes",
                "--trajectories",
                "100",
                "--out",
                f"{folder}/{count}",
            ]
            run = subprocess.Popen(
                [sys.executable, "-m", "bayes_tfr", "forecast", file, *flags], stdout=subprocess.DEVNULL
            )
            _, status, used = os.wait4(run.pid, 0)
            rows.append(
                {
                    "Regions": count,
                    "Exit": status,
                    "CPU s": round(used.ru_utime + used.ru_stime),
                    "GB": used.ru_maxrss / 2**20,
                }
            )
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
