"""One forecast of the TFR, the rates, the mean age and the cohorts: the plug-in `pooled`, spread by each pattern.

The populations are split by name: in alphabetical order they go in turn to the design half, on which the constants
of `timing` were chosen, and to the held-out half. With ``--design``, only the first is scored.
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

import bayes_tfr as bt
from bayes_tfr.draws import as_rows
from bayes_tfr.summaries import QUANTILES
from benchmarks.cohort_cases import AGES_AT_ORIGIN, EARLIER_YEARS, LAST_AGE, period_rates
from benchmarks.common import markdown, peak_megabytes

HORIZON, DRAWS, TRANSITION = 20, 250, 2.8


def score(draws: np.ndarray, truth: np.ndarray) -> pd.DataFrame:
    """The mean pinball loss of the five quantiles, and the intervals' hits, with a row for each value."""
    errors = (truth - np.quantile(draws, QUANTILES, axis=0)).reshape(len(QUANTILES), -1)
    levels = np.array(QUANTILES)[:, None]
    loss = np.maximum(levels * errors, (levels - 1) * errors).mean(axis=0)
    return pd.DataFrame({"loss": loss, "80%": errors[1] * errors[3] <= 0, "95%": errors[0] * errors[4] <= 0})


def measures(by_age: bt.AgeForecast, later: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The scores of each measure against the `later` rates, by year and age."""
    ages, widths, truth = later.columns.to_numpy(), by_age.draws["width"].values, later.to_numpy()
    ahead, core = slice(len(later)), (ages >= 15) & (ages <= LAST_AGE)
    yield "TFR", score(as_rows(by_age.forecast.draws)[:, ahead], truth @ widths)
    yield "Rate per 1,000", score(1000 * as_rows(by_age.draws)[:, ahead, core], 1000 * truth[:, core])
    yield (
        "Mean age",
        score(as_rows(by_age.mean_age)[:, ahead], truth @ (ages + widths / 2) / truth.sum(axis=1)),
    )
    whole = pd.concat([by_age.observed.droplevel("width", axis=1), later])
    for cohort in by_age.forecast.origin - np.array(AGES_AT_ORIGIN if widths.max() == 1 else [], int):
        if np.isfinite(life := np.diag(whole.reindex(cohort + ages))).all():
            yield "Cohort", score(as_rows(by_age.cohort_draws.sel(cohort=cohort)), life.sum())


def run(
    panel: dict[str, pd.DataFrame], width: int, origins: range, patterns: list[str], halves: list[str]
) -> pd.DataFrame:
    """Every score of the populations with 25 years before an origin and three after."""
    sums = {name: rates.loc[1950:].sum(axis=1) * width for name, rates in panel.items()}
    tfr = pd.concat(sums, names=["location", "year"]).rename("tfr").reset_index()
    usable = {
        origin: [
            n
            for n, r in panel.items()
            if r.index[0] <= origin - EARLIER_YEARS <= r.index[-1] - EARLIER_YEARS - 3
        ]
        for origin in origins
    }
    half = {
        name: ["design", "held-out"][i % 2] for i, name in enumerate(sorted(set().union(*usable.values())))
    }
    scores = []
    for origin, names in usable.items():
        fit = bt.Pooled().fit_plugin(tfr[tfr["year"] <= origin], seed=1, draws=DRAWS, locations=names)
        for forecast in fit.forecast(until=origin + HORIZON):
            if half[name := forecast.location] not in halves:
                continue
            past = panel[name].loc[:origin].rename_axis(index="year", columns="age").stack().rename("rate")
            rates, later = (
                past.reset_index().assign(location=name, width=width),
                panel[name].loc[origin + 1 :],
            )
            level = "transition" if sums[name][origin] > TRANSITION else "low"
            for pattern in patterns:
                by_age = bt.forecast_by_age(forecast, rates, pattern=pattern)
                labels = {"pattern": pattern, "half": half[name], "level": level}
                scores += [
                    rows.assign(measure=what, **labels) for what, rows in measures(by_age, later[:HORIZON])
                ]
    return pd.concat(scores)


def report(title: str, scores: pd.DataFrame, by: list[str]) -> None:
    both = pd.concat([scores.assign(half="both"), scores]) if scores["half"].nunique() > 1 else scores
    means = both.groupby([*by, "measure"], sort=False)[["loss", "80%", "95%"]].mean()
    cells = means.apply(lambda row: f"{row['loss']:#.3g} ({row['80%']:.2f}, {row['95%']:.2f})", axis=1)
    counts = scores[scores["pattern"] == "timing"]["measure"].value_counts().to_dict()
    print(f"\n{title}: loss (80% and 95% cover). Cases: {counts}\n")
    print(markdown(cells.unstack()[list(scores["measure"].unique())].reset_index()), flush=True)


def cost() -> None:
    """4,000 paths, 80 years and 40 ages."""
    rates = bt.read_rates(None, "Norway")
    forecast = bt.LeeARMA().fit_plugin(bt.read_tfr("Norway"), seed=1).forecast(until=2101)
    start = time.process_time()
    by_age = bt.forecast_by_age(forecast, rates[rates["age"] < 50], single_ages=True)
    seconds = time.process_time() - start
    print(
        f"The step on {by_age.draws.shape}: {seconds:.1f} CPU s, and {peak_megabytes():.0f} MB for the process."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--design", action="store_true")
    halves = ["design"] if (design := parser.parse_args().design) else ["design", "held-out"]
    patterns = ["timing"] if design else ["timing", "trend"]
    more = patterns if design else [*patterns, "last", "linear"]
    cost()
    single = {name: rates for name, rates in period_rates().items() if name not in ("DEUTNP", "GBR_NP")}
    report("Single ages", run(single, 1, range(1985, 2016, 5), more, halves), ["pattern", "half"])
    built_in = bt.read_rates(None).pivot(index=["location", "year"], columns="age", values="rate")
    groups = {str(name): rates.droplevel(0) for name, rates in built_in.groupby("location")}
    scores = run(groups, 5, range(1990, 2011, 10), patterns, halves)
    report("Built-in countries, in groups", scores, ["level", "pattern", "half"])


if __name__ == "__main__":
    main()
