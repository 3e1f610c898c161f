"""Which age pattern forecasts real rates best, and how often its intervals by age cover.

The constants of `bayes_tfr.theory.age_paths` were chosen on every second population of the Human
Fertility Database's file, in alphabetical order. Only the others are scored here, and the built-in rates.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

import bayes_tfr as bt
from bayes_tfr.ages.forecast import PATTERNS
from bayes_tfr.theory.age_paths import mean_age
from benchmarks.common import markdown, shared_data

MIN_HISTORY, HORIZON, DRAWS = 20, 20, 100


def cases(rates: pd.DataFrame, origins: list[int]) -> Iterator[tuple[bt.AgePattern, pd.DataFrame]]:
    """The rates up to each origin, and the later ones. A zero would bar the log form, so it bars a case."""
    for _, own in rates[rates["age"].between(15, 44)].groupby("location"):
        whole = own.pivot(index="year", columns=["age", "width"], values="rate")
        for origin in origins:
            past, future = whole.loc[:origin], whole.loc[origin + 1 : origin + HORIZON]
            if len(past) >= MIN_HISTORY and len(future) and (past > 0).all(axis=None):
                yield bt.fit_age_pattern(own, origin=origin), future


def score(result: bt.AgeForecast, future: pd.DataFrame) -> pd.DataFrame:
    """The CRPS per 1,000 women and the interval hits, by year ahead and age."""
    truth, (ages, widths) = future.to_numpy(), np.array(future.columns.tolist()).T
    draws = np.sort(result.draws.values.reshape(-1, *truth.shape), axis=0)
    weights = (2 * np.arange(1, len(draws) + 1) - len(draws) - 1) / (len(draws) * (len(draws) - 1))
    crps = np.abs(draws - truth).mean(axis=0) - np.tensordot(weights, draws, 1)
    rank = (draws < truth).mean(axis=0)
    age_rank = (result.mean_age < mean_age(truth, ages, widths)).mean(("chain", "draw")).values
    columns = {
        "ahead": np.arange(1, len(truth) + 1)[:, None],
        "age": ages // 5 * 5,
        "CRPS": 1000 * crps,
        "80% covers": np.abs(rank - 0.5) <= 0.4,
        "95% covers": np.abs(rank - 0.5) <= 0.475,
        "95% covers mean age": np.abs(age_rank[:, None] - 0.5) <= 0.475,
    }
    return pd.DataFrame(
        {name: np.broadcast_to(values, truth.shape).ravel() for name, values in columns.items()}
    )


def run(rates: pd.DataFrame, origins: list[int]) -> pd.DataFrame:
    """Score each pattern given the true TFR, and the default one also under a forecast of the TFR."""
    tables = []
    for case, (history, future) in enumerate(cases(rates, origins)):
        widths = future.columns.get_level_values("width").to_numpy()
        fit = bt.ARIMA().fit_plugin(history.rates @ widths, seed=case, draws=DRAWS)
        forecast = fit.forecast(until=int(future.index[-1]))
        known = replace(forecast, draws=0 * forecast.draws + future.to_numpy() @ widths)
        runs = {(name, "true"): bt.forecast_by_age(known, history, pattern=name) for name in PATTERNS}
        runs["trend", "arima"] = bt.forecast_by_age(forecast, history, pattern="trend")
        runs["trend, without its error", "arima"] = bt.forecast_by_age(
            forecast, history, pattern="trend", pattern_error=False
        )
        tables += [
            score(result, future).assign(case=case, pattern=name, TFR=tfr)
            for (name, tfr), result in runs.items()
        ]
    return pd.concat(tables)


def report(title: str, scores: pd.DataFrame) -> None:
    measures = ["CRPS", "80% covers", "95% covers", "95% covers mean age"]
    print(f"\n{title}: {scores['case'].nunique()} cases, 1 to {HORIZON} years ahead\n")
    print(markdown(scores.groupby(["pattern", "TFR"], sort=False)[measures].mean().reset_index(), 2))
    default = scores[scores["pattern"] == "trend"]
    bands = {
        "age": default["age"],
        "ahead": pd.cut(default["ahead"], [0, 5, 10, 20], labels=["1-5", "6-10", "11-20"]),
    }
    for by, band in bands.items():
        covered = default.groupby(["TFR", band], sort=False)["95% covers"].mean().unstack()
        print(f"\nCoverage of the 95% intervals of the pattern 'trend', by {by}\n")
        print(markdown(covered.reset_index(), 2))


def main() -> None:
    single = bt.read_rates(shared_data() / "panels" / "asfrRR.zip")
    held_out = sorted(single["location"].unique())[1::2]
    report("Single ages", run(single[single["location"].isin(held_out)], [1970, 1980, 1990, 2000, 2010]))
    report("Five-year groups, built in", run(bt.read_rates(None), [2000]))


if __name__ == "__main__":
    main()
