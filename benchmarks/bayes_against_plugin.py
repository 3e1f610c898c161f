"""Bayesian against plug-in forecasts on real data: coverage and CRPS at low fertility.

The period benchmark cuts the UN's WPP 2024 series at 2003 and 2013 and forecasts to 2023. This takes the
countries whose TFR was at most 2.1 at the origin, with each model's default priors.

    python -m benchmarks.bayes_against_plugin [MODEL ...] [--jobs N]
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import bayes_tfr as bt
from benchmarks.common import markdown, shared_data

ORIGINS = (2003, 2013)
LOW = 2.1
MODELS = ("lee", "walk", "integrated-walk", "arima", "structural", "pooled")
RESAMPLES = 2000


def run(model: str, panel: pd.DataFrame, jobs: int) -> bt.Backtest:
    """One model by both methods, on the countries that were low at each origin."""
    parts = []
    for origin in ORIGINS:
        low = panel.loc[(panel["year"] == origin) & (panel["tfr"] <= LOW), "location"]
        parts.append(bt.backtest(panel, model, origins=origin, locations=low, seed=1, jobs=jobs))
    return bt.Backtest(pd.concat([part.scores for part in parts], ignore_index=True), "period", "naive", 1)


def paired_ratio(scores: pd.DataFrame) -> str:
    """The Bayesian CRPS over the plug-in's on common cases, with a 95% interval from resampling countries."""
    pairs = scores.pivot(index=["location", "origin", "year"], columns="method", values="crps").dropna()
    totals = pairs.groupby("location").sum()[["bayes", "plugin"]].to_numpy()
    resampled = np.random.default_rng(1).choice(totals, (RESAMPLES, len(totals))).sum(axis=1)
    low, high = np.quantile(resampled[:, 0] / resampled[:, 1], [0.025, 0.975])
    return f"{totals[:, 0].sum() / totals[:, 1].sum():.2f} ({low:.2f} to {high:.2f})"


def row(result: bt.Backtest, model: str) -> dict[str, str]:
    """A model's line of the table. Each pair is Bayesian / plug-in."""
    table, failures = result.summary(None).loc[model], result.failures
    counts = failures[failures["model"] == model].value_counts("status")
    formats = {
        "crps": ("CRPS", ".4f"),
        "coverage80": ("Inside 80%", ".1%"),
        "coverage95": ("Inside 95%", ".1%"),
    }
    return {
        "Model": f"`{model}`",
        **{
            title: " / ".join(format(v, spec) for v in table[name]) for name, (title, spec) in formats.items()
        },
        "Bayesian CRPS over plug-in": paired_ratio(result.scores[result.scores["model"] == model]),
        "Failed, unconverged": f"{counts.get('failed', 0)}, {counts.get('unconverged', 0)}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=MODELS)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bt.BayesTFRWarning)  # the table counts the failures
    panel, rows = bt.read_panel(shared_data() / "panels" / "wpp2024_tfr.csv"), []
    for model in arguments.models:
        start = time.process_time()
        result = run(model, panel, arguments.jobs)
        rows.append(row(result, model))
        print(f"{result}\n{time.process_time() - start:.0f} CPU s in this process\n", flush=True)
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
