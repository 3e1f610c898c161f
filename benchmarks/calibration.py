"""Simulation-based calibration of every Bayesian model. ``--only lee walk`` runs the cases that start so."""

import argparse

import numpy as np
import pandas as pd

import bayes_tfr as bt
from benchmarks import (
    calibration_diffusion,
    calibration_keilman,
    calibration_pooled,
    calibration_regions,
    calibration_surface,
    calibration_un,
)
from benchmarks.common import markdown


def calibration_cases() -> dict:
    """Lee's models, with fixed and proper priors, by label."""
    tfr = bt.read_tfr("Norway").drop([1960, 1961, 2000])
    bounds = {"lower": bt.Uniform(0, 0.6), "upper": bt.Uniform(3.5, 6), "equilibrium": bt.Normal(1.85, 0.2)}
    high = bounds | {
        "upper": bt.Uniform(8, 10),
        "initial": bt.Normal(6.5, 0.5),
        "midpoint": bt.Normal(1985, 10),
    }
    lee, rows = (
        bt.LeeARMA(**bounds, ar=bt.between(0.5, 0.98), sigma=bt.between(0.03, 0.2)),
        tfr.rename("tfr").reset_index(),
    )
    return {
        "lee": (bt.LeeARMA(), tfr),
        "lee, stated errors": (lee, bt.read_tfr(rows.assign(se=np.resize([0.03, 0.15, 0.08], len(rows))))),
        "lee, counts of a town of 5,000": (lee, bt.read_tfr(rows.assign(effective_exposure=30))),
        "lee, order (2, 1)": (
            bt.LeeARMA(**bounds, order=(2, 1), ar=bt.Normal(0.3, 0.3), sigma=bt.between(0.03, 0.2)),
            tfr,
        ),
        "structural": (bt.Structural(**bounds, start_sigma=1), tfr),
        "structural, transition": (bt.Structural(**high, transition=True), tfr),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=[""])
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--scheduler")
    options = parser.parse_args()
    cases = calibration_cases()
    for module in (
        calibration_keilman,
        calibration_pooled,
        calibration_un,
        calibration_regions,
        calibration_diffusion,
        calibration_surface,
    ):
        cases |= module.calibration_cases()
    rows = []
    for label, (model, data) in cases.items():
        if not label.startswith(tuple(options.only)):
            continue
        count, request = options.replications, {}
        if model.kind == "period":
            request["until"] = model.setup(data)[1].attrs["origin"] + 20
        result = bt.calibrate(
            model, data, count, seed=1, jobs=options.jobs, scheduler=options.scheduler, **request
        )
        table = result.summary()
        rows.append(
            {
                "Case": label,
                "Runs": len(result.ranks),
                "Quantities": len(table),
                "90% intervals cover": f"{table['coverage90'].min():.0%} to {table['coverage90'].max():.0%}",
                "Lowest p": f"{table['p_value'].min():.3f} ({table['p_value'].idxmin()})",
                "Discarded, flagged, failed": f"{result.discarded}, {result.unconverged}, {len(result.failures)}",
                "Passes": "yes" if result.passed else "no",
            }
        )
        print(label, result, *result.failures[:3], sep="\n", end="\n\n", flush=True)
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
