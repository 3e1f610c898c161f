"""Fit 30 Dutch cohorts jointly, at each level of drift. The target: converged, a minute, under 2 GB.

python -m benchmarks.diffusion_dutch
"""

import time
import warnings

import pandas as pd

import bayes_tfr as bt
from benchmarks.common import markdown, peak_megabytes
from benchmarks.papers_diffusion import dutch


def main() -> None:
    warnings.simplefilter("ignore", bt.BayesTFRWarning)  # convergence is in the table
    table, rows = dutch().query("1950 <= cohort <= 1979 and cohort + age <= 2008"), []
    for level in ("age", "shared", "separate"):
        wall, cpu = time.perf_counter(), time.process_time()
        fit = bt.Gompertz(level=level).fit(table, seed=1)
        fit.forecast().summary()
        state = fit.convergence
        rows.append(
            {
                "level": level,
                "converged": state.converged,
                "R-hat": state.r_hat,
                "least ESS": round(state.ess_bulk),
                "wall s": round(time.perf_counter() - wall),
                "CPU s": round(time.process_time() - cpu),
                "peak MB so far": round(peak_megabytes()),
            }
        )
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
