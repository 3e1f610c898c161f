"""Estimate each country's past from its censuses, surveys and registers, and compare with the UN's series.

Run ``python -m benchmarks.sources``. The UN's series rests on much the same sources: it is a reference, not the truth.
"""

import warnings

import numpy as np
import pandas as pd

import bayes_tfr as bt
from bayes_tfr.data import split_panel
from benchmarks.common import markdown, shared_data


def main() -> None:
    warnings.simplefilter("ignore", bt.BayesTFRWarning)
    panel = bt.read_panel(shared_data() / "panels" / "tfr_by_source.csv")
    un = bt.read_panel(shared_data() / "panels" / "wpp2024_tfr.csv").set_index(["code", "year"])["tfr"]
    series, parts = split_panel(panel), []
    for name, rows in panel.groupby("location"):
        code = rows["code"].iloc[0]
        if (
            rows["year"].round().duplicated().sum() < 10
            or (rows["source"] == "VR").mean() >= 0.5
            or code not in un
        ):
            continue
        years = np.arange(
            max(1970, np.ceil(rows["year"].min())), min(2015, np.floor(rows["year"].max())) + 1, dtype=int
        )
        past = (
            bt.Naive(sigma=0.03)
            .fit_plugin(series[name], seed=1)
            .forecast(int(years[-1]) + 20)
            .past_summary()
            .loc[years]
        )
        median = [rows.loc[(rows["year"] - year).abs() <= 2, "tfr"].median() for year in years]
        parts.append(past.assign(location=name, un=un[code][years], median=median))
    table = pd.concat(parts)
    both = table.dropna()
    error, moving = ((both[name] - both["un"]).abs().mean() for name in ("q50", "median"))
    row = {
        "Countries": table["location"].nunique(),
        "Error": error,
        "Moving median's": moving,
        "Ratio": error / moving,
        "80% covers": table["un"].between(table["q10"], table["q90"]).mean(),
        "95% covers": table["un"].between(table["q2.5"], table["q97.5"]).mean(),
    }
    print(f"From sources\n\n{markdown(pd.DataFrame([row]))}")


if __name__ == "__main__":
    main()
