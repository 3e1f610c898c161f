"""What the checks and the report add to the time of a forecast. The target is at most half.

    python -m benchmarks.report_cost [--repeats N]

Whole commands are timed with and without ``--out``, which also writes the tables, the trajectories, the
saved fit and the plot, so the difference is an upper limit. The checks and the report are then timed on
their own, on their first use in a fresh process that has just made a forecast.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np
import pandas as pd

from benchmarks.common import markdown

COMMAND = ["-c", "from bayes_tfr.cli import main; main()", "forecast", "Norway"]
ON_THEIR_OWN = """
import time
import bayes_tfr as bt
from bayes_tfr.output import fan, style

model = bt.LeeARMA()
fits = model.fit("Norway", seed=1), model.fit_plugin("Norway", seed=1)
forecasts = [fit.forecast() for fit in fits]
picture = style.to_png(fan.fan_figure(forecasts))
wall, cpu = time.perf_counter(), time.process_time()
from bayes_tfr.output import report
report.location_report(forecasts, fits[0].check(), picture, "")
print(time.perf_counter() - wall, time.process_time() - cpu)
"""


def python(*arguments: str) -> str:
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True).stdout


def time_command(*extra: str) -> tuple[float, float]:
    """The wall and CPU seconds of one whole command."""
    wall, cpu = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    python(*COMMAND, *extra)
    return time.perf_counter() - wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats, runs = parser.parse_args().repeats, []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:  # a new one, or the run would resume
            alone = [float(word) for word in python("-c", ON_THEIR_OWN).split()]
            runs.append([time_command(), time_command("--out", folder), alone])
    plain, full, alone = np.median(runs, axis=0)
    rows = [
        ("`forecast Norway`", *plain, *plain / plain),
        ("Added by the checks and the report", *alone, *alone / plain),
        ("Added by all of `--out`", *(full - plain), *(full - plain) / plain),
    ]
    print(markdown(pd.DataFrame(rows, columns=["", "Wall s", "CPU s", "Share of wall", "Share of CPU"]), 2))
    if (alone / plain).max() > 0.5:
        sys.exit("The checks and the report add more than half.")


if __name__ == "__main__":
    main()
