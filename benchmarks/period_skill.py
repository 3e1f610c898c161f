"""Forecast skill of the period models against bayesTFR, on the UN's 2024 estimates from five origins.

Run ``python -m benchmarks.period_skill [--models pooled lee] [--methods bayes] [--keep FOLDER]``. A model
that does not pool needs 1,180 fits, so ``--keep`` saves each run's scores, and uses them if they are there.
An origin's ratio is of mean CRPS on the cases that both scored, and the benchmark's is the mean of the five.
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

ORIGINS, LOW, SEED = (1998, 2003, 2008, 2013, 2018), 2.1, 1
PEER = "bayesTFR"
CASE = ["origin", "code", "year"]


@cache
def panel() -> pd.DataFrame:
    return bt.read_panel(shared_data() / "panels" / "wpp2024_tfr.csv")


@cache
def backtest(model: str, method: str, origin: int, draws: int | None = None) -> tuple[pd.DataFrame, float]:
    """One origin's scores, and the CPU seconds to fit, forecast and score."""
    data, start = panel(), time.process_time()
    with warnings.catch_warnings(action="ignore", category=bt.BayesTFRWarning):  # the table counts failures
        scores = bt.backtest(data, model, origins=origin, methods=method, seed=SEED, draws=draws).scores
    seconds = time.process_time() - start
    if (model, method) != ("naive", "plugin"):  # every backtest runs this baseline too
        seconds -= backtest("naive", "plugin", origin)[1]
    return scores[(scores["model"] == model) & (scores["method"] == method)], seconds


def scores_of(model: str, method: str, keep: Path | None, draws: int | None) -> pd.DataFrame:
    path = None if keep is None else keep / f"{model}-{method}.csv"
    if path is not None and path.exists():
        return pd.read_csv(path)
    runs = [backtest(model, method, origin, draws) for origin in ORIGINS]
    scores = pd.concat([part.assign(seconds=seconds) for part, seconds in runs])
    codes = panel().groupby("location")["code"].first().astype(int)
    scores = scores.assign(code=scores["location"].map(codes))
    if path is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        scores.to_csv(path, index=False)
    return scores


def with_peer(runs: list[pd.DataFrame]) -> pd.DataFrame:
    """The runs on the cases that bayesTFR covers, with its score beside each, and its own rows first."""
    peer = pd.concat(pd.read_csv(shared_data() / name) for name in ("peer_scores.csv", "bayestfr/scores.csv"))
    peer = peer.rename(columns={"in80": "inside80", "in95": "inside95"})
    peer = peer.merge(runs[0][[*CASE, "horizon", "at_origin"]], how="left", validate="1:1")
    peer = peer.assign(model=PEER, method="bayes", status="ok", seconds=np.nan)
    scores = pd.concat([peer, *runs]).astype({"inside80": float, "inside95": float})
    return scores.merge(peer[[*CASE, "crps"]].rename(columns={"crps": "peer"}), on=CASE)


def skill(scores: pd.DataFrame) -> dict[str, object]:
    row: dict[str, object] = {}
    for group, part in (("all", scores), ("low", scores[scores["at_origin"] <= LOW])):
        means = part.dropna(subset="crps").groupby("origin")[["crps", "peer", "inside80", "inside95"]].mean()
        row |= {
            f"Ratio, {group}": (means["crps"] / means["peer"]).mean(),
            f"80%, 95% cover, {group}": f"{means['inside80'].mean():.0%}, {means['inside95'].mean():.0%}",
        }
    return row


def cost(scores: pd.DataFrame) -> dict[str, object]:
    states = scores[["origin", "code", "status"]].drop_duplicates()["status"]
    return {
        "CPU s an origin": f"{scores.groupby('origin')['seconds'].first().mean():.0f}".replace("nan", ""),
        "Failed": (states == "failed").sum(),
        "Not converged": (states == "unconverged").sum(),
    }


def tables(scores: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Alternate countries, in the order of their codes, form the half that `pooled` was designed on."""
    overall, by_origin, by_half = [], [], []
    codes = np.sort(panel()["code"].unique().astype(int))
    for (model, method), run in scores.groupby(["model", "method"], sort=False):
        name = {"Model": model, "Method": method}
        overall.append(name | skill(run) | cost(run))
        by_origin += [name | {"Origin": origin} | skill(part) for origin, part in run.groupby("origin")]
        for label, half in (("design", codes[::2]), ("other", codes[1::2])) if model == "pooled" else ():
            by_half.append(name | {"Half": label} | skill(run[run["code"].isin(half)]))
    titles = {"All origins": overall, "By origin": by_origin, "By half": by_half}
    return {title: pd.DataFrame(rows) for title, rows in titles.items() if rows}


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
    parser.add_argument("--draws", type=int, help="for each chain")
    asked = parser.parse_args()
    scores = with_peer(
        [
            scores_of(model, method, asked.keep, asked.draws)
            for model in asked.models
            for method in asked.methods
        ]
    )
    print(
        f"{scores['code'].nunique()} countries. 'Low' is a TFR of at most {LOW} at the origin. Failures "
        f"count countries and origins. {PEER}'s chain was shorter than its default."
    )
    for title, table in tables(scores).items():
        print(f"\n{title}\n\n{markdown(table)}")


if __name__ == "__main__":
    main()
