"""How often the diffusion models' 90% intervals cover the values that the data were simulated with.

Each of the three curves at each level of drift, with the default priors and an uncertain infecundity. The
last design has enough cohorts for the effects of catching up. "forecast" is the youngest cohort at the last
age. The target is 80-97% of at least 100 simulations.

    python -m benchmarks.diffusion_recovery [SIMULATIONS]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import bayes_tfr as bt
from benchmarks.common import markdown
from benchmarks.diffusion_designs import STARTS, Design

DESIGNS = [
    *(Design(curve, level, infecundity=1.08) for curve in STARTS for level in ("separate", "shared", "age")),
    Design("gompertz", "age", 18, first_age=16, infecundity=1.08, reversion=0.4, catch_up=2.0, sigma=0.04),
]
NAMES = ["drift", "sigma", "correlation", "infecundity", "drift_spread", "borrowing", "reversion", "catch_up"]


def one_simulation(design: Design, seed: list[int]) -> dict[str, bool]:
    """Which intervals hold the truth. Of parameters by cohort, the youngest cohort's counts."""
    rng = np.random.default_rng(seed)
    table, whole, drifts = design.draw(rng)
    model = bt.make_model(design.curve, level=design.level, infecundity=bt.between(1.0, 1.2))
    fit = model.fit(table, seed=int(rng.integers(2**31)), draws=350, chains=2, tune=200)
    posterior = fit.groups["posterior"]
    truth = {name: getattr(design, name) for name in NAMES} | {"cohort_drift": drifts[-1]}
    if design.level == "separate":
        truth["drift"] = drifts[-1]
    draws = {
        name: posterior[name].isel(cohort=-1, missing_dims="ignore") for name in truth if name in posterior
    }
    draws["forecast"] = fit.forecast(until_age=design.last_age).draws[..., -1, -1]
    truth["forecast"] = whole.iloc[-1, -1]
    return {name: 0.05 < float((values < truth[name]).mean()) < 0.95 for name, values in draws.items()}


def main(simulations: int = 100) -> None:
    warnings.simplefilter("ignore", bt.BayesTFRWarning)  # chains this short cannot be shown to converge
    rows = []
    for number, design in enumerate(DESIGNS):
        hits = pd.DataFrame([one_simulation(design, [number, i]) for i in range(simulations)])
        rows.append({"curve": design.curve, "level": design.level, "cohorts": design.cohorts, **hits.mean()})
        print(rows[-1], file=sys.stderr)
    table = pd.DataFrame(rows)
    shares = table.iloc[:, 3:].stack().dropna()
    print(markdown(table, 2).replace("nan", ""))
    print(f"\n{shares.between(0.80, 0.97).sum()} of {len(shares)} shares are in 80-97%.")
    print(f"{simulations} simulations of each design, {time.process_time():.0f} CPU s.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
