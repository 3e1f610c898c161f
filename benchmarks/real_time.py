"""Forecast from each UN revision as it was published, and score beside the UN's own published intervals.

Run ``python -m benchmarks.real_time``. The constants of revisions are estimated without the scored revision.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import bayes_tfr as bt
from bayes_tfr.summaries import QUANTILES, quantile_names
from benchmarks import revisions, sources
from benchmarks.common import markdown, shared_data

LEVELS = quantile_names(QUANTILES)


def scores(rows: pd.DataFrame) -> dict[str, float]:
    """The mean pinball loss of the five quantiles, and the coverage of the two intervals."""
    gap, outcome = rows["outcome"].to_numpy()[:, None] - rows[LEVELS].to_numpy(), rows["outcome"]
    return {
        "loss": np.maximum(np.array(QUANTILES) * gap, (np.array(QUANTILES) - 1) * gap).mean(),
        "80%": outcome.between(rows["q10"], rows["q90"]).mean(),
        "95%": outcome.between(rows["q2.5"], rows["q97.5"]).mean(),
    }


def score_revision(revision: int, model: str, method: str, exact: bool, jobs: int) -> dict:
    theirs = pd.read_csv(shared_data() / "revisions" / "un_forecasts.csv", dtype={"code": str})
    theirs, panel = theirs[theirs["revision"] == revision], revisions.panel(revision)
    codes = panel.groupby("location")["code"].first()
    ours = bt.forecast_many(
        panel,
        model,
        locations=codes.index[codes.isin(theirs["code"])],
        method=method,
        until=int(theirs["year"].max()),
        data_error="none" if exact else revisions.estimate(without=revision),
        jobs=jobs,
    ).forecast
    ours = ours.assign(code=ours["location"].map(codes)).merge(theirs[["code", "year", "outcome"]])
    own, un = scores(ours), scores(theirs.merge(ours[["code", "year"]]))
    return {
        "Revision": revision,
        "Missing": len(theirs) - len(ours),
        "Loss over the UN's": own["loss"] / un["loss"],
        **{f"{level} covers": own[level] for level in ("80%", "95%")},
        **{f"The UN's {level}": un[level] for level in ("80%", "95%")},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=["pooled", "lee"])
    parser.add_argument("--method", default="plugin", choices=["plugin", "bayes"])
    parser.add_argument("--exact", action="store_true", help="take the data as exact")
    parser.add_argument(
        "--no-sources", action="store_true", help="leave out the estimates from several sources"
    )
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", bt.BayesTFRWarning)
    for model in options.models:
        scored = revisions.REVISIONS[1:] if bt.make_model(model).pools else revisions.REVISIONS[-1:]
        rows = [score_revision(r, model, options.method, options.exact, options.jobs) for r in scored]
        mean = pd.DataFrame(rows).mean().to_dict() | {"Revision": "Mean", "Missing": ""}
        print(
            f"{model}, {options.method}\n\n{markdown(pd.DataFrame(rows + [mean] * (len(rows) > 1)))}\n",
            flush=True,
        )
    if not options.no_sources:
        sources.main()


if __name__ == "__main__":
    main()
