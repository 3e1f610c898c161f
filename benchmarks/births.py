"""Births beside the UN's, from its own rates and women; and a backtest of births, given the true women.

Run ``python -m benchmarks.births``. The women are given every fifth year, in five-year groups.
"""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import bayes_tfr as bt
from benchmarks.common import markdown, shared_data
from benchmarks.period_skill import panel

COUNTRIES = ["India", "Kenya", "Niger", "Norway", "Republic of Korea", "United States of America"]
ORIGINS = (2003, 2008, 2013)


@cache
def table(name: str) -> pd.DataFrame:
    return pd.read_csv(shared_data() / "reference" / f"wpp2024_{name}.csv")


def own(name: str, country: str) -> pd.DataFrame:
    return table(name).query("location == @country").drop(columns="code")


def births(country: str, factor: float = 1.0, stated: bool = True) -> bt.BirthsForecast:
    """From 2024 on, with every path at `factor` times the UN's own rates. The UN's births are `stated`, or
    else inferred.
    """
    rates = own("rates", country)
    fit = bt.Naive().fit_plugin(bt.read_tfr(rates, origin=2023), seed=1, draws=10)
    by_age = bt.forecast_by_age(fit.forecast(2100), bt.read_rates(rates, origin=2023))
    future = rates.query("year > 2023").pivot(index="year", columns="age", values="rate").to_numpy()
    return bt.forecast_births(
        replace(by_age, draws=0 * by_age.draws + factor * future),
        own("women", country),
        assumed_births=own("births", country) if stated else None,
    )


def misses(country: str, stated: bool = True) -> pd.Series:
    """By year, our births over the UN's, less 1."""
    ours = births(country, stated=stated)
    return (
        pd.concat([ours.history, ours.summary()["mean"]]) / own("births", country).set_index("year")["births"]
        - 1
    )


def backtest() -> pd.DataFrame:
    rows = []
    for origin in ORIGINS:
        fit = bt.Pooled().fit_plugin(panel().query("year <= @origin"), seed=1, draws=250)
        for country in COUNTRIES:
            paths = bt.forecast_births(fit.forecast(2023, locations=country), own("women", country)).draws
            truth = own("births", country).set_index("year")["births"].loc[origin + 1 : 2023].to_numpy()
            outward = np.abs((paths < truth).mean(("chain", "draw")).values - 0.5)
            error = np.abs(paths.median(("chain", "draw")).values / truth - 1)
            rows.append(
                pd.DataFrame({"Error": error, "80% covers": outward <= 0.4, "95% covers": outward <= 0.475})
            )
    return pd.concat(rows).mean().to_frame().T.assign(Cases=sum(map(len, rows)))


def main() -> None:
    warnings.simplefilter("ignore", bt.BayesTFRWarning)
    rows = [
        {
            "Country": name,
            "Largest miss, births stated": misses(name).abs().max(),
            "Inferred, to 2050": (inferred := misses(name, stated=False).abs()).loc[:2050].max(),
            "Inferred, to 2100": inferred.max(),
        }
        for name in COUNTRIES
    ]
    print(markdown(pd.DataFrame(rows)))
    print(f"\n{markdown(backtest())}")


if __name__ == "__main__":
    main()
