"""How often the outcome lay between our low and high variants, beside the statistical offices' own.

Run ``python -m benchmarks.variants``. All fits are plug-ins. An office's forecast is matched by one from the UN's 2024
estimates up to the year before it was made. The cases are those of its first 25 years that have both ends, and a
running average is over those years, for the office as for us.
"""

import warnings

import pandas as pd

import bayes_tfr as bt
from bayes_tfr.data.matching import find_locations
from benchmarks import period_skill
from benchmarks.common import markdown, shared_data

MODELS, DRAWS, END = ("lee", "pooled"), 2000, 2023


def cases() -> pd.DataFrame:
    """The offices' ranges, with the outcome as ``tfr``."""
    panel = period_skill.panel()
    theirs = pd.read_csv(shared_data() / "offices.csv").query(f"made <= year < made + 25 and year <= {END}")
    names = find_locations(theirs["location"].unique(), panel["location"].unique())
    theirs = theirs.assign(location=theirs["location"].map(names)).dropna()
    return theirs.merge(panel[["location", "year", "tfr"]]).sort_values(["location", "made", "year"])


def ours(model: str, theirs: pd.DataFrame) -> pd.DataFrame:
    """The same cases, with a model's variants in place of the offices'."""
    panel, parts = period_skill.panel(), []
    for made, rows in theirs.groupby("made"):
        batch = bt.forecast_many(
            panel[panel["year"] < made],
            model,
            locations=rows["location"].unique(),
            method="plugin",
            until=int(rows["year"].max()),
            draws=DRAWS,
            variants=True,
        )
        wide = batch.tables["variants"].pivot(index=["location", "year"], columns="variant", values="tfr")
        parts.append(rows.drop(columns=list(wide)).merge(wide.reset_index()))
    return pd.concat(parts)


def scores(rows: pd.DataFrame) -> dict[str, float]:
    forecasts = rows.groupby(["location", "made"])
    sums = forecasts[["low", "tfr", "high"]].cumsum()
    return {
        "Forecasts": forecasts.ngroups,
        "Cases": len(rows),
        "Running average inside": sums["tfr"].between(sums["low"], sums["high"]).mean(),
        "Below": (sums["tfr"] < sums["low"]).mean(),
        "Above": (sums["tfr"] > sums["high"]).mean(),
        "Year inside": rows["tfr"].between(rows["low"], rows["high"]).mean(),
        "Width": (rows["high"] - rows["low"]).mean(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", bt.BayesTFRWarning)
    runs = {"The offices": (theirs := cases())} | {model: ours(model, theirs) for model in MODELS}
    print(markdown(pd.DataFrame({"Variants of": name} | scores(rows) for name, rows in runs.items())))
