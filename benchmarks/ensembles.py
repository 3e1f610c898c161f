"""An ensemble of `lee` and `pooled` with backtest weights, beside its members, bayesTFR and the statistical offices.

Run ``python -m benchmarks.ensembles [offices] [period]``. All fits are plug-ins. An office's forecast is matched by one
from the UN's 2024 estimates up to the year before it was made, and its first 25 years are scored.
"""

import sys
import warnings
from collections.abc import Iterable

import pandas as pd

import bayes_tfr as bt
from bayes_tfr.data.matching import find_locations
from bayes_tfr.evaluation.scores import score_points
from benchmarks import period_skill
from benchmarks.common import markdown, shared_data

ENSEMBLE, DRAWS, END = bt.Ensemble(["lee", "pooled"], weights="backtest"), 250, 2023


def scores(origin: int, names: Iterable[str], until: int) -> pd.DataFrame:
    """Of the mix and of its members, from one fit."""
    panel = period_skill.panel()
    fit = ENSEMBLE.fit_plugin(panel[panel["year"] <= origin], locations=names, seed=1, draws=DRAWS)
    whole, parts = fit.forecast(until), []
    for name, rows in panel[panel["location"].isin(whole.locations)].groupby("location"):
        later, mix = rows[rows["year"].between(origin + 1, until)], whole.select(name)
        facts = {"origin": origin, "at_origin": rows.set_index("year")["tfr"][origin], "method": "plugin"}
        for own in (mix, *mix.members):
            parts.append(
                later.join(score_points(own, later, later["tfr"].to_numpy())).assign(model=own.model, **facts)
            )
    return pd.concat(parts).astype({"code": int}).assign(horizon=lambda table: table["year"] - origin)


def period() -> pd.DataFrame:
    names = period_skill.panel()["location"].unique()
    ours = pd.concat(scores(origin, names, END) for origin in period_skill.ORIGINS)
    runs = period_skill.with_peer([run for _, run in ours.groupby("model")])
    return pd.DataFrame({"Model": model} | period_skill.skill(run) for model, run in runs.groupby("model"))


def offices() -> pd.DataFrame:
    theirs = pd.read_csv(shared_data() / "offices.csv").query(f"made <= year < made + 25 and year <= {END}")
    names = find_locations(theirs["location"].unique(), period_skill.panel()["location"].unique())
    theirs = theirs.assign(location=theirs["location"].map(names), origin=theirs["made"] - 1).dropna(
        subset="main"
    )
    ours = pd.concat(
        scores(origin, rows["location"].dropna().unique(), rows["year"].max())
        for origin, rows in theirs.groupby("origin")
    ).merge(theirs)
    ours = ours.assign(mae=ours["error"].abs()).astype({"inside80": float, "inside95": float})
    table, cases = (
        ours.groupby("model")[["mae", "crps", "inside80", "inside95"]].mean(),
        ours.query("model == 'lee'"),
    )
    for name, column in (("the offices", "main"), ("no change", "at_origin")):
        table.loc[name, "mae"] = (cases[column] - cases["tfr"]).abs().mean()
    return table.assign(cases=len(cases)).reset_index()


if __name__ == "__main__":
    warnings.simplefilter("ignore", bt.BayesTFRWarning)
    for study in (offices, period):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(markdown(study()), end="\n\n", flush=True)
