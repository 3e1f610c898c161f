"""The UN's model here and in bayesTFR 7.4-4, both from the UN's 2024 estimates up to 2018.

Run ``python -m benchmarks.un_against_bayestfr``. bayesTFR's chain was short: its two halves give medians for 2050
that are 0.04 apart on average.
"""

import time

import pandas as pd

import bayes_tfr as bt
from benchmarks.common import markdown, shared_data
from benchmarks.period_skill import panel

REFERENCE = {
    "ar": (0.384, 0.010),
    "sigma": (0.0817, 0.0012),
    "sigma_above": (0.0134, 0.0006),
    "sigma_below": (0.0127, 0.0009),
    "sigma_peak": (3.60, 0.05),
    "early_factor": (1.88, 0.03),
    "pace_mean": (-1.46, 0.10),
    "equilibrium": (1.74, 0.07),
    "persistence": (0.976, 0.015),
    "recovery_sigma": (0.0484, 0.0013),
}
"""bayesTFR's posterior means and sds."""


def main() -> None:
    start = time.process_time()
    fit = bt.UNModel().fit(panel().query("year <= 2018"), seed=1)
    print(f"{(time.process_time() - start) / 60:.1f} CPU minutes. {fit.convergence}\n")
    table = pd.DataFrame(REFERENCE, ["bayesTFR", "Its sd"]).T.assign(Ours=fit.summary()["mean"])
    table["Apart, in sds"] = (table["Ours"] - table["bayesTFR"]) / table["Its sd"]
    print(markdown(table.reset_index(names="Parameter"), 4), end="\n\n")

    codes = fit.data["code"].to_series().astype(int)
    phases = pd.read_csv(shared_data() / "bayestfr" / "phases.csv", index_col="code").loc[codes]
    starts = fit.data["decline_start"].fillna(0).values == phases["decline_starts"].fillna(0)
    ends = fit.data["decline_end"].fillna(2018).values == phases["decline_ends"]
    print(f"The phases agree in {(starts & ends).sum()} of {len(codes)} countries.\n")

    ours = fit.forecast(2100).summary().reset_index().assign(code=lambda t: t["location"].map(codes))
    theirs = pd.read_csv(shared_data() / "bayestfr" / "quantiles.csv")
    both = ours.merge(theirs, on=["code", "year"], suffixes=("", " theirs"))
    both["Medians apart"] = (both["q50"] - both["q50 theirs"]).abs()
    both["Ours less theirs"] = both["q50"] - both["q50 theirs"]
    both["Ratio of 80% widths"] = (both["q90"] - both["q10"]) / (both["q90 theirs"] - both["q10 theirs"])
    both["Widths apart"] = (both["Ratio of 80% widths"] - 1).abs()
    print(markdown(both.groupby("year")[list(both.columns[-4:])].mean().reset_index()), end="\n\n")
    print(
        markdown(both.query("year == 2050").nlargest(6, "Medians apart")[["location", "q50", "q50 theirs"]])
    )


if __name__ == "__main__":
    main()
