"""Error, bias, CRPS and coverage of every cohort model, on the same cases.

    python -m benchmarks.cohort_skill [--models surface freeze] [--method plugin] [--keep FOLDER]
    python -m benchmarks.cohort_skill --panel grouped    # the same cases, from five-year age groups
    python -m benchmarks.cohort_skill --panel south      # also east-asia and high-fertility

Each population is fitted alone at each origin, from its data up to that origin. The point forecast is
the median, and error and bias are percentages of fertility through age 44. The CRPS is in children.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_tfr as bt
from bayes_tfr.data.ages import split_groups
from bayes_tfr.evaluation.scores import crps
from benchmarks import cohort_cases
from benchmarks.cohort_cases import FIRST_AGE, LAST_AGE, cohort_table, find_cases
from benchmarks.common import markdown, shared_data

type Panel = tuple[dict[str, pd.DataFrame], pd.DataFrame]
"""The rates that the models see, by population, and the cases."""

DRAWS = 500
SOUTH = ["CY", "EL", "ES", "IT", "MT", "PT"]
EAST_ASIA = ["CHN", "HKG", "JPN", "KOR", "SGP", "TWN"]
HIGH_FERTILITY = ["BGD", "BRA", "EGY", "ETH", "IDN", "IND", "MEX", "NER", "NGA", "PAK"]


def grouped() -> Panel:
    """The benchmark, with the rates averaged in five-year age groups and split again as a user's would be."""
    panel = {}
    for location, rates in cohort_cases.period_rates().items():
        groups = rates.to_numpy().reshape(len(rates), -1, 5).mean(axis=2)
        split = split_groups(groups, np.full(groups.shape[1], 5), FIRST_AGE)
        panel[location] = pd.DataFrame(split, rates.index, rates.columns)
    return panel, cohort_cases.cases()


def outside(source: Path | None, locations: list[str]) -> Panel:
    """Cases by the benchmark's rules in other populations, which need only 15 earlier years."""
    panel = {}
    for location in locations:
        table = bt.read_cohorts(source or location, location if source else None)
        table = table[table["age"].between(FIRST_AGE, LAST_AGE)].assign(year=lambda t: t["cohort"] + t["age"])
        panel[location] = table.pivot(index="year", columns="age", values="rate").dropna(how="all")
    return panel, find_cases(panel, earlier_years=15).assign(half="outside")


PANELS: dict[str, Callable[[], Panel]] = {
    "hfd": lambda: (cohort_cases.period_rates(), cohort_cases.cases()),
    "grouped": grouped,
    "south": lambda: outside(shared_data() / "downloads" / "estat_demo_frate.tsv", SOUTH),
    "east-asia": lambda: outside(None, EAST_ASIA),
    "high-fertility": lambda: outside(None, HIGH_FERTILITY),
}


def score_draws(draws: np.ndarray, truth: float) -> dict[str, float]:
    """The median, the CRPS and the PIT value of one case."""
    scores = {"median": np.median(draws), "crps": crps(draws, np.array(truth)), "pit": (draws < truth).mean()}
    return {name: float(value) for name, value in scores.items()}


def score(model: bt.Model, method: str, panel: Panel, draws: int = DRAWS) -> pd.DataFrame:
    """The cases with their scores. Those that the model cannot forecast have NaN, and its `reason`."""
    rates, cases = panel
    rows = {}
    for (location, origin), part in cases.groupby(["location", "origin"]):
        table = cohort_table(rates[location], location, origin)
        try:
            with warnings.catch_warnings(action="ignore", category=bt.BayesTFRWarning):
                fit = (model.fit if method == "bayes" else model.fit_plugin)(table, seed=1, draws=draws)
                reasons = fit.model.unusable(fit.data)
                usable = [cohort for cohort in part["cohort"] if cohort not in reasons]
                forecast = fit.forecast(until_age=LAST_AGE, cohorts=usable or part["cohort"].tolist())
        except bt.BayesTFRError as error:
            rows |= {index: {"reason": str(error)} for index in part.index}
            continue
        for index, cohort, truth in part[["cohort", "truth"]].itertuples():
            if cohort in reasons:
                rows[index] = {"reason": reasons[cohort]}
                continue
            completed = forecast.draws.sel(cohort=cohort, age=LAST_AGE).values.ravel()
            rows[index] = score_draws(completed, truth) | {"converged": fit.converged}
    columns = ["median", "crps", "pit", "converged", "reason"]
    return cases.join(pd.DataFrame.from_dict(rows, orient="index").reindex(columns=columns))


def summarise(scores: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Mean scores over the cases that were forecast, and the count of those that were not."""
    error, done = 100 * (scores["median"] / scores["truth"] - 1), scores["median"].notna()
    outward = (scores["pit"] - 0.5).abs()
    table = scores[by].assign(error=error.abs(), bias=error, crps=scores["crps"], failed=~done)
    table = table.assign(in80=(outward <= 0.4).where(done), in95=(outward <= 0.475).where(done))
    groups = table.groupby(by, sort=False)
    means = groups[["error", "bias", "crps", "in80", "in95"]].mean().astype(float)
    columns = {
        "cases": groups.size(),
        "not forecast": groups["failed"].sum(),
        "error %": means["error"].map("{:.2f}".format, na_action="ignore"),
        "bias %": means["bias"].map("{:+.2f}".format, na_action="ignore"),
        "CRPS": means["crps"].map("{:.4f}".format, na_action="ignore"),
        "80% covers": means["in80"].map("{:.0%}".format, na_action="ignore"),
        "95% covers": means["in95"].map("{:.0%}".format, na_action="ignore"),
    }
    return pd.DataFrame(columns).astype(object).fillna("").reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    names = bt.model_names("cohort")
    parser.add_argument("--models", nargs="+", choices=names, default=names)
    parser.add_argument("--method", choices=["bayes", "plugin"], default="bayes")
    parser.add_argument("--panel", choices=list(PANELS), default="hfd")
    parser.add_argument("--half", choices=["design", "held-out"], help="score one half only")
    parser.add_argument("--keep", type=Path, help="a folder of scores: delete a file there to score it again")
    options = parser.parse_args()

    rates, cases = PANELS[options.panel]()
    cases = cases[cases["half"] == options.half] if options.half else cases
    parts = []
    for name in options.models:
        label = "_".join(filter(None, [name, options.method, options.panel, options.half]))
        kept = options.keep / f"{label}.csv" if options.keep else None
        if kept and kept.exists():
            scores = pd.read_csv(kept)
        else:
            start = time.process_time()
            scores = score(bt.make_model(name), options.method, (rates, cases))
            print(f"{name}: {time.process_time() - start:.0f} CPU s", file=sys.stderr)
            if kept:
                kept.parent.mkdir(parents=True, exist_ok=True)
                scores.to_csv(kept, index=False)
        parts.append(scores.sort_values("age").assign(model=name))
    scores = pd.concat(parts, ignore_index=True)

    views = {"All cases": [], "By the cohort's age at the origin": ["age"]}
    views |= {"By half": ["half"]} if options.panel in ("hfd", "grouped") else {"By population": ["location"]}
    for title, by in views.items():
        print(
            f"\n{title} ({options.panel}, {options.method})\n\n{markdown(summarise(scores, ['model', *by]))}"
        )
    print()
    for name, part in scores[scores["reason"].notna()].groupby("model"):
        print(
            f"{name} could not forecast {len(part)} cases. The commonest reason: {part['reason'].mode()[0]}"
        )
    for name, part in scores[scores["converged"].eq(False)].groupby("model"):
        print(f"{name}: {len(part)} cases come from fits that had not converged. They are scored.")


if __name__ == "__main__":
    main()
