"""The evidence for the default priors of `lee`, from the years up to 1998 alone.

Run ``python -m benchmarks.lee_priors [--jobs 2]``. Candidates forecast to 1998 from 1978 and 1988. All countries of
low fertility are scored, and every sixth of the others. A ratio is of the CRPS to that of no change.
"""

import argparse
import warnings

import pandas as pd

import bayes_tfr as bt
from benchmarks.common import markdown
from benchmarks.period_skill import LOW, panel

END, ORIGINS = 1998, (1978, 1988)
BOUNDS = {"upper": bt.between(4, 10), "equilibrium": bt.between(1.2, 1.9)}
CANDIDATES = {
    "scaled": bt.LeeARMA(priors="scaled"),
    "Beta(60, 1.5)": bt.LeeARMA(**BOUNDS, ar=bt.Beta(60, 1.5)),
    "capped at 0.99": bt.LeeARMA(**BOUNDS, ar=bt.LogitNormal(4, 1, 0, 0.99)),
    "capped at 0.985": bt.LeeARMA(**BOUNDS, ar=bt.LogitNormal(4.5, 1, 0, 0.985)),
    "capped at 0.98": bt.LeeARMA(**BOUNDS, ar=bt.LogitNormal(4.5, 1, 0, 0.98)),
}


def facts(early: pd.DataFrame) -> str:
    tfr = early.pivot(index="year", columns="location", values="tfr")
    settled = tfr.loc[:, tfr.loc[:1983].min() <= LOW]
    levels = settled.loc[END - 9 :].mean().quantile([0.05, 0.5, 0.95]).round(2).tolist()
    peaks = tfr.max().quantile([0.05, 0.5, 0.95, 1]).round(1).tolist()
    return (
        f"The last ten years' mean TFR in {settled.shape[1]} countries that were low by 1983, at 5%, 50% and 95%: "
        f"{levels}. All countries' highest TFRs, at 5%, 50%, 95% and 100%: {peaks}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1)
    jobs, early, parts = parser.parse_args().jobs, panel().query(f"year <= {END}"), []
    print(facts(early), flush=True)
    warnings.simplefilter("ignore", bt.BayesTFRWarning)
    for origin in ORIGINS:
        then = early[early["year"] == origin].set_index("location")["tfr"]
        names = [*then.index[then <= LOW], *then.index[then > LOW][::6]]
        keywords = {"origins": origin, "methods": "bayes", "seed": 1, "draws": 100, "jobs": jobs}
        parts.append(bt.backtest(early, CANDIDATES, locations=names, **keywords).scores)
    scores = pd.concat(parts).astype({"inside95": float})
    means = scores.groupby([scores["at_origin"].le(LOW).rename("low"), "model"])[["crps", "inside95"]].mean()
    means["ratio"] = means["crps"].div(means["crps"].xs("naive", level="model"), level="low")
    print(markdown(means.reset_index()))


if __name__ == "__main__":
    main()
