"""Thin the births of Sweden's counties to a fiftieth, and see how near the full counts' TFR the history comes.

Run ``python -m benchmarks.counts``.
"""

import warnings

import numpy as np
import pandas as pd

import bayes_tfr as bt
from bayes_tfr.data import split_panel
from benchmarks.common import markdown, shared_data

SHARE = 1 / 50


def main() -> None:
    warnings.simplefilter("ignore", bt.BayesTFRWarning)
    births, women = (
        pd.read_csv(shared_data() / "regions" / f"sweden_{name}.csv") for name in ("births", "exposure")
    )
    full = bt.read_panel(births, exposure=women).set_index(["location", "year"])["tfr"]
    kept = np.random.default_rng(1).binomial(births["births"].astype(int), SHARE)
    thin = bt.read_panel(
        births.assign(births=kept), exposure=women.assign(exposure=women["exposure"] * SHARE)
    )
    raw, rows = thin.set_index(["location", "year"])["tfr"], []
    for name, method in (("lee", "fit"), ("lee", "fit_plugin"), ("pooled", "fit_plugin")):
        fit = getattr(bt.make_model(name), method)
        pasts = {
            place: fit(own, seed=1).forecast(2020).past_summary() for place, own in split_panel(thin).items()
        }
        past = pd.concat(pasts, names=["location"]).assign(full=full, raw=raw)
        rows.append(
            {
                "Model": f"{name}, {'Bayesian' if method == 'fit' else 'plug-in'}",
                "History's error": (past["q50"] - past["full"]).abs().mean(),
                "Raw rates' error": (past["raw"] - past["full"]).abs().mean(),
                "80% covers": past["full"].between(past["q10"], past["q90"]).mean(),
                "95% covers": past["full"].between(past["q2.5"], past["q97.5"]).mean(),
            }
        )
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
