"""Nowcasts of the TFR from 3, 6, 9 and 12 months of births, on the plug-in `pooled`; and their calibration.

The populations are split by name: in alphabetical order they go in turn to the design half, on which the priors were
chosen, and to the held-out half. With ``--design``, only the first is scored.
"""

import argparse
import time
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

import bayes_tfr as bt
from bayes_tfr.evaluation.scores import score_points
from benchmarks.common import markdown, shared_data

YEARS, MONTHS, EARLIER, DRAWS = range(2008, 2024), (3, 6, 9, 12), 8, 250


def cases(halves: list[str]) -> Iterator[tuple[bt.PeriodForecast, pd.DataFrame, pd.Series, str]]:
    """Each plain forecast, its population's births, its later TFRs, and its half."""
    panel = pd.read_csv(shared_data() / "monthly" / "tfr.csv").dropna()
    tfr, births = (
        panel.pivot(index="year", columns="location", values="tfr"),
        pd.read_csv(shared_data() / "monthly" / "births.csv"),
    )
    months = births.groupby(["location", "year"]).size()
    half = {name: ["design", "held-out"][i % 2] for i, name in enumerate(tfr)}
    for year in YEARS:
        known = tfr.reindex(range(year - EARLIER, year + 1)).notna().all()
        names = [name for name in tfr if known[name] and months.get((name, year)) == 12]
        fit = bt.Pooled().fit_plugin(panel[panel["year"] < year], seed=1, draws=DRAWS, locations=names)
        for forecast in fit.forecast(until=year + 1):
            if half[name := forecast.location] in halves:
                yield (
                    forecast,
                    births[births["location"] == name],
                    tfr[name].loc[year : year + 1].dropna(),
                    half[name],
                )


def scores(
    halves: list[str], months: tuple[int, ...] = MONTHS, model: bt.MonthlyBirths | None = None
) -> pd.DataFrame:
    found = []
    for plain, births, truth, half in cases(halves):
        table, points = bt.read_births(births), truth.index.to_frame(index=False)
        for seen in (0, *months):
            start = time.process_time()
            forecast = plain.then(bt.steps.BirthsSoFar(table, model=model, months=seen)) if seen else plain
            labels = {"months": seen, "half": half, "ahead": points["year"] - plain.origin}
            labels |= {"seconds": time.process_time() - start, "year": points["year"]}
            found.append(score_points(forecast, points, truth.to_numpy()).assign(**labels))
    return pd.concat(found)


def simulated(rng: np.random.Generator, months: int = 6) -> tuple[pd.Series, pd.DataFrame, np.ndarray]:
    """Eight years' TFR, their births and some `months` more, and the next two TFRs, by `MonthlyBirths`' equations."""
    model = bt.MonthlyBirths()
    value = {name: float(model.quantile(name, np.array(rng.uniform()))) for name in model.beliefs}
    dates = pd.period_range("2010-01", periods=120, freq="M")

    def autoregression(size: int, left: float) -> np.ndarray:
        found = [rng.normal()]
        for shock in rng.normal(size=size - 1):
            found.append(left * found[-1] + np.sqrt(1 - left**2) * shock)
        return np.array(found)

    shocks = value["level_sigma"] * np.where(dates.year > 2017, value["turbulence"], 1) * rng.normal(size=120)
    changes = value["season_sigma"] * rng.normal(size=(10, 12))
    seasons = rng.normal(0, 0.05, 12) + (changes - changes.mean(axis=1, keepdims=True)).cumsum(axis=0)
    level = (shocks + value["slope_sigma"] * autoregression(120, 0.95)).cumsum()
    counts = rng.poisson(
        150 * dates.days_in_month * np.exp(level + seasons.ravel() + rng.normal(0, value["noise"], 120))
    )
    ratio = (value["drift_sigma"] * autoregression(10, 0.9)).cumsum() + rng.normal(
        0, value["ratio_error"], 10
    )
    ratio += rng.normal(0, value["ratio_sigma"], 10).cumsum()
    tfr = counts.reshape(10, 12).sum(axis=1) * np.exp(ratio) / 33_000
    births = pd.DataFrame({"year": dates.year, "month": dates.month, "births": counts}).head(96 + months)
    return pd.Series(tfr[:8], range(2010, 2018)), births, tfr[8:]


def calibration(replications: int) -> np.ndarray:
    """The shares of paths below the true TFR, in the nowcast year and the next.

    The plain forecast is the regression of those on the past TFRs in further simulations, with its residuals.
    """
    rng = np.random.default_rng(1)
    past, later = (
        np.log(own)
        for own in zip(
            *((tfr, ahead) for tfr, _, ahead in (simulated(rng) for _ in range(1000))), strict=True
        )
    )
    slopes = np.linalg.lstsq(np.diff(past), later - past[:, -1:])[0]
    residuals, shares = later - past[:, -1:] - np.diff(past) @ slopes, []
    for _ in range(replications):
        tfr, births, truth = simulated(rng)
        paths = tfr.iloc[-1] * np.exp(np.diff(np.log(tfr)) @ slopes + residuals)
        forecast = bt.as_forecast(pd.DataFrame(paths, columns=[2018, 2019]), history=tfr)
        shares.append((bt.nowcast(forecast, births).draws < truth).mean(("chain", "draw")).values)
    return np.array(shares)


def table(found: pd.DataFrame, by: list[str]) -> str:
    groups = found.assign(error=found["error"].abs()).groupby(by)
    means = groups[["error", "crps", "inside80", "inside95", "seconds"]].mean()
    return markdown(means.assign(cases=groups.size()).reset_index(), 4)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--design", action="store_true")
    warnings.simplefilter("ignore", bt.BayesTFRWarning)
    design = parser.parse_args().design
    found = scores(["design"] if design else ["design", "held-out"])
    print(
        table(found if design else pd.concat([found.assign(half="both"), found]), ["ahead", "half", "months"])
    )
    for name, shares in zip(("year", "next year"), calibration(400).T, strict=True):
        covered, p = np.mean(np.abs(shares - 0.5) < 0.45), stats.kstest(shares, "uniform").pvalue
        print(
            f"Simulated, the {name}: 90% intervals cover {covered:.2f}, and the ranks' uniformity has p = {p:.2f}."
        )


if __name__ == "__main__":
    main()
