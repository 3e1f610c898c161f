"""Forecast skill of the period models against bayesTFR, on the UN's 2024 estimates from 2003 and 2013.

Run ``python -m benchmarks.period_skill [--models pooled lee] [--methods bayes] [--keep FOLDER]``. A model
that does not pool needs 472 fits, so ``--keep`` saves each run's scores, and uses them if they are there.
Ratios are of mean CRPS on the cases that both scored, with 95% intervals from resampling countries.
"""

import argparse
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_tfr as bt
from benchmarks.common import markdown, shared_data

ORIGINS, LOW, SEED, RESAMPLES = (2003, 2013), 2.1, 1, 2000
HORIZONS = {"1-5": (1, 5), "6-10": (6, 10), "11-15": (11, 15), "16-20": (16, 20)}
PEER, PEER_SECONDS = "bayesTFR", 1100
"""The CPU time of a short run for one origin. The scores are of a longer one, still below its default."""
CASE = ["origin", "code", "year"]


@cache
def panel() -> pd.DataFrame:
    return bt.read_panel(shared_data() / "panels" / "wpp2024_tfr.csv")


@cache
def backtest(model: str, method: str, origin: int) -> tuple[pd.DataFrame, float]:
    """One origin's scores, and the CPU seconds to fit, forecast and score."""
    data, start = panel(), time.process_time()
    with warnings.catch_warnings(action="ignore", category=bt.BayesTFRWarning):  # the table counts failures
        scores = bt.backtest(data, model, origins=origin, methods=method, seed=SEED).scores
    seconds = time.process_time() - start
    if (model, method) != ("naive", "plugin"):  # every backtest runs this baseline too
        seconds -= backtest("naive", "plugin", origin)[1]
    return scores[(scores["model"] == model) & (scores["method"] == method)], seconds


def scores_of(model: str, method: str, keep: Path | None) -> pd.DataFrame:
    path = None if keep is None else keep / f"{model}-{method}.csv"
    if path is not None and path.exists():
        return pd.read_csv(path)
    runs = [backtest(model, method, origin) for origin in ORIGINS]
    scores = pd.concat([part.assign(seconds=seconds) for part, seconds in runs])
    codes = panel().groupby("location")["code"].first().astype(int)
    scores = scores.assign(code=scores["location"].map(codes))
    if path is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        scores.to_csv(path, index=False)
    return scores


def with_peer(runs: list[pd.DataFrame]) -> pd.DataFrame:
    """The runs on the cases that bayesTFR covers, with its score beside each, and its own rows first."""
    peer = pd.read_csv(shared_data() / "peer_scores.csv").rename(
        columns={"in80": "inside80", "in95": "inside95"}
    )
    peer = peer.merge(runs[0][[*CASE, "horizon", "at_origin"]], how="left", validate="1:1")
    peer = peer.assign(model=PEER, method="bayes", status="ok", seconds=PEER_SECONDS)
    scores = pd.concat([peer, *runs]).astype({"inside80": float, "inside95": float})
    return scores.merge(peer[[*CASE, "crps"]].rename(columns={"crps": "peer"}), on=CASE)


def ratio(scores: pd.DataFrame) -> str:
    """The CRPS over bayesTFR's, with its bootstrap interval."""
    totals = scores.dropna(subset="crps").groupby("code")[["crps", "peer"]].sum().to_numpy()
    if scores["model"].iloc[0] == PEER or not len(totals):
        return "1" if len(totals) else "none scored"
    resampled = totals[np.random.default_rng(SEED).integers(len(totals), size=(RESAMPLES, len(totals)))].sum(
        axis=1
    )
    low, high = np.quantile(resampled[:, 0] / resampled[:, 1], [0.025, 0.975])
    return f"{totals[:, 0].sum() / totals[:, 1].sum():.2f} ({low:.2f}-{high:.2f})"


def skill(scores: pd.DataFrame) -> dict[str, object]:
    row: dict[str, object] = {}
    for group, part in (("all", scores), ("low", scores[scores["at_origin"] <= LOW])):
        row |= {
            f"CRPS, {group}": part["crps"].mean(),
            f"Ratio, {group}": ratio(part),
            f"80%, 95% cover, {group}": f"{part['inside80'].mean():.0%}, {part['inside95'].mean():.0%}",
        }
    return row


def cost(scores: pd.DataFrame) -> dict[str, object]:
    states = scores[["origin", "code", "status"]].drop_duplicates()["status"]
    return {
        "CPU s an origin": round(scores.groupby("origin")["seconds"].first().mean()),
        "Failed": (states == "failed").sum(),
        "Not converged": (states == "unconverged").sum(),
    }


def tables(scores: pd.DataFrame) -> dict[str, pd.DataFrame]:
    overall, by_origin, by_horizon = [], [], []
    for (model, method), run in scores.groupby(["model", "method"], sort=False):
        name = {"Model": model, "Method": method}
        overall.append(name | skill(run) | cost(run))
        for origin, part in run.groupby("origin"):
            bias = part.loc[part["at_origin"] <= LOW, "error"].mean()
            by_origin.append(
                name | {"Origin": origin} | skill(part) | {"Bias, low": "" if model == PEER else bias}
            )
        for label, ends in HORIZONS.items():
            by_horizon.append(name | {"Years ahead": label} | skill(run[run["horizon"].between(*ends)]))
    titles = {"Both origins together": overall, "By origin": by_origin, "By horizon": by_horizon}
    return {title: pd.DataFrame(rows) for title, rows in titles.items()}


def main() -> None:
    parser, models, methods = (
        argparse.ArgumentParser(description=__doc__),
        bt.model_names("period"),
        ["bayes", "plugin"],
    )
    parser.add_argument("--models", nargs="+", choices=models, default=models)
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods)
    parser.add_argument(
        "--keep", type=Path, help="a folder for each run's scores; delete a file to run it again"
    )
    asked = parser.parse_args()
    scores = with_peer(
        [scores_of(model, method, asked.keep) for model in asked.models for method in asked.methods]
    )
    print(
        f"{scores['code'].nunique()} countries. 'Low' is a TFR of at most {LOW} at the origin. Failures "
        f"count countries and origins. {PEER}'s chain was shorter than its default."
    )
    for title, table in tables(scores).items():
        print(f"\n{title}\n\n{markdown(table)}")


if __name__ == "__main__":
    main()
