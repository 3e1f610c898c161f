"""The values that Keilman (2001, 2002) printed, beside ours."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

import bayes_tfr as bt
from bayes_tfr.theory import absorbed
from bayes_tfr.theory.walks import log_scale, walk_moments
from benchmarks.common import markdown, shared_data

type Row = tuple[str, str, str, str]

SIGMA = np.sqrt(0.000703)
ONE_SD, TWO_THIRDS, NINETY_FIVE = list(ndtr([-1, 1])), [0.165, 0.835], [0.025, 0.975]


def listed(values: Any, digits: int = 2) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in np.ravel(values))


def interval(forecast: bt.PeriodForecast, year: int, levels: list[float]) -> np.ndarray:
    return forecast.summary(levels).loc[year].to_numpy()[2:]


def walk_rows(norway: pd.Series) -> Iterator[Row]:
    years = np.array([30, 50])
    changes = [np.log(norway.loc[first - 1 : 2000]).diff().var() for first in (1900, 1950, 1960, 1970, 1980)]
    yield (
        "2002: variance of log changes from 1900, 1950, 1960, 1970, 1980",
        "0.0017, 0.00084, 0.00083, 0.00102, 0.00041",
        listed(changes, 5),
        "Our series is rounded to two decimals.",
    )
    for ceiling, printed, digits in ((2.5, "5, 13", 0), (3, "0.2, 1.6", 1)):
        lost = 100 * absorbed.absorption(*log_scale(1.851, ceiling, 0), 0.0008 * years)
        yield f"2002: per cent absorbed by 2030, 2050 at ceiling {ceiling}", printed, listed(lost, digits), ""
    for variance, printed in ((0.0008, "1.818, 1.761"), (0.0004, "1.852, 1.832")):
        mean, _ = walk_moments(1.851, 2.4, variance, years, approximation="lognormal")
        yield f"2002: mean in 2030, 2050 at ceiling 2.4, variance {variance}", printed, listed(mean, 3), ""
    stated: dict[str, Any] = {"start": 1.851, "variance": [0.0004, 0.0008, 0.0012, 0.0016], "years": 50}
    for statistic, ceilings, values in (
        ("mean", "2.2, 2.5, 2.8, 3.0", "1.78, 1.79, 1.81, 1.83"),
        ("sd", "2.6, 3.0, 3.4, 3.7", "0.25, 0.36, 0.45, 0.53"),
    ):
        table = bt.threshold(**stated, statistic=statistic, approximation="lognormal").summary()
        exact = bt.threshold(**stated, statistic=statistic).summary()["threshold"]
        note = f"By the paper's lognormal formulas. The exact moments give {listed(exact)}."
        yield f"2002, Table 1: thresholds for the {statistic}", ceilings, listed(table["threshold"]), note
        yield f"2002, Table 1: the {statistic} at those thresholds", values, listed(table["value"], 3), ""


def integrated_rows(start: pd.Series) -> Iterator[Row]:
    printed, exact = (
        bt.IntegratedWalk(sigma=SIGMA, ceiling=None, approximation=name).fit_plugin(start).forecast(2010)
        for name in ("recursion", None)
    )
    yield (
        "2001: integrated walk, sd in 2010",
        "0.54",
        listed(printed.summary().loc[2010, "sd"]),
        (
            "The recursion treats the changes as uncorrelated. The true sd is "
            f"{exact.summary().loc[2010, 'sd']:.2f}."
        ),
    )
    for mass, levels, values in ((67, ONE_SD, "1.39, 2.49"), (95, NINETY_FIVE, "1.05, 3.29")):
        note = f"By the recursion. The true interval is {listed(interval(exact, 2010, levels))}."
        yield (
            f"2001: integrated walk, {mass}% interval in 2010",
            values,
            listed(interval(printed, 2010, levels)),
            note,
        )
    for half, variance, years, ceilings, sds, note in (
        (
            "left",
            0.000703,
            35,
            "2.3, 2.6, 3.1, 3.6",
            "0.99, 1.18, 1.41, 1.68",
            "Labelled 2010, but these are the values of 2030.",
        ),
        ("right", 0.00021, 55, "2.0, 2.4, 3.0, 3.9", "0.77, 1.01, 1.33, 1.75", ""),
    ):
        table = bt.threshold(
            start=1.87,
            variance=variance,
            years=years,
            increment=[-0.005, 0, 0.005, 0.01],
            statistic="sd",
            approximation="recursion",
        ).summary()
        gap = "The printed ceilings are up to 0.12 lower. The paper does not say how it solved for them."
        yield f"2001, Table 1, {half} half: thresholds", ceilings, listed(table["threshold"]), gap
        yield f"2001, Table 1, {half} half: the sd at those thresholds", sds, listed(table["value"]), note


def arima_rows(start: pd.Series, norway: pd.Series) -> Iterator[Row]:
    def forecast(ceiling: float | None) -> bt.PeriodForecast:
        model = bt.ARIMA(ar=0.67, sigma=SIGMA, ceiling=ceiling)
        return model.fit_plugin(start, seed=1, draws=10_000).forecast(2050)

    free, bounded = forecast(None), [forecast(ceiling) for ceiling in (3, 4, 5)]
    yield (
        "2001: ARIMA, 67% interval in 2010",
        "1.42, 2.46",
        listed(interval(free, 2010, ONE_SD)),
        "Taken as ±1 sd.",
    )
    yield "2001: ARIMA, 95% interval in 2010", "1.09, 3.21", listed(interval(free, 2010, NINETY_FIVE)), ""
    last = free.summary().loc[2050, ["mean", "q50", "q2.5", "q97.5"]]
    yield (
        "2001: ARIMA, mean, median and 95% interval in 2050",
        "2.2, 1.9, 0.6, 6.1",
        listed(last),
        ("Ours holds the printed estimates fixed. The source of the higher printed end is not stated."),
    )
    for mass, levels, year, printed, note in (
        (67, TWO_THIRDS, 2050, "1.31, 1.64, 1.88", "Both are simulated."),
        (
            95,
            NINETY_FIVE,
            2010,
            "1.60, 1.92, 2.06",
            "Ours survive to 2050. The paper does not say how far it checked its paths.",
        ),
        (
            67,
            TWO_THIRDS,
            2020,
            "0.80, 0.92, 0.95",
            "Not reproduced. The printed widths are under the paper's own free width for 2010.",
        ),
    ):
        widths = [np.diff(interval(each, year, levels)) for each in bounded]
        yield (
            f"2002: width of the {mass}% interval in {year} at ceilings 3, 4, 5",
            printed,
            listed(widths),
            note,
        )
    with warnings.catch_warnings(action="ignore", category=bt.BayesTFRWarning):  # the anomaly is the point
        logit = (
            bt.ARIMA(order=(2, 1, 0), scale="logit", floor=1, ceiling=3.1)
            .fit_plugin(norway.loc[1945:1995])
            .forecast(2050)
        )
    for mass, levels, printed in ((67, TWO_THIRDS, "1.12, 2.86"), (95, NINETY_FIVE, "1.01, 3.08")):
        note = f"Refitted. Our series peaks at {norway.loc[1945:1995].max():.2f} and the paper's at 3.02."
        yield (
            f"2002: logit ARIMA, {mass}% interval in 2050",
            printed,
            listed(interval(logit, 2050, levels)),
            note,
        )


def rows() -> pd.DataFrame:
    """Each printed quantity, our value, and why they differ."""
    norway = pd.read_csv(shared_data() / "reference" / "norway_tfr.csv", index_col="year")["tfr"]
    start = norway.loc[1945:1995].copy()
    start.loc[[1994, 1995]] = [1.8704, 1.87]  # the 2001 paper's starting values
    found = [*walk_rows(norway), *integrated_rows(start), *arima_rows(start, norway)]
    return pd.DataFrame(found, columns=["quantity", "printed", "ours", "note"])


if __name__ == "__main__":
    print(markdown(rows()))
