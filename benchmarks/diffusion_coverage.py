"""Coverage of the 95% interval in the simulation design of Myrskylä and Goldstein (2011).

Each cohort is a fresh Hernes curve (drift -0.15, sigma 0.1, from 0.001), seen to age 20 and predicted to 35.
Every method estimates its parameters from that one cohort. The target for the Bayesian interval is 93-97%.

    python -m benchmarks.diffusion_coverage [COHORTS]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import bayes_tfr as bt
from benchmarks.common import markdown
from benchmarks.diffusion_designs import as_table, papers_cohorts

SEEN, PREDICTED = 20, 35


def main(count: int = 1000) -> None:
    warnings.simplefilter("ignore", bt.BayesTFRWarning)
    paper, exact = bt.Hernes(linearisation="central", approximation="printed"), bt.Hernes()
    methods = {
        "the paper's plug-in: central differences, equation 8": lambda t, i: paper.fit_plugin(t, draws=10),
        "exact plug-in, simulated": lambda t, i: exact.fit_plugin(t, seed=i, draws=500),
        "Bayesian, default priors": lambda t, i: exact.fit(t, seed=i, draws=750, chains=2, tune=150),
    }
    rows = []
    for i, values in enumerate(papers_cohorts(count, np.random.default_rng(2011))):
        table = as_table(pd.DataFrame([values[: SEEN + 1]], index=[1950]))
        for name, fit in methods.items():
            low, high = fit(table, i).forecast(until_age=PREDICTED).completed().iloc[0][["q2.5", "q97.5"]]
            rows.append((name, low <= values[PREDICTED] <= high, high - low))
    results = pd.DataFrame(rows, columns=["method", "coverage", "width"]).groupby("method", sort=False).mean()
    results["standard error"] = np.sqrt(results["coverage"] * (1 - results["coverage"]) / count)
    print(markdown(results.reset_index()))
    print(f"\n{count:,} cohorts, {time.process_time():.0f} CPU s.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
