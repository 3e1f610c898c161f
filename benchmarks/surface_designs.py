"""The designs that were tried for the model `surface`, scored on the design half of the cohort benchmark.

python -m benchmarks.surface_designs            # the rival designs, and the model with parts removed
python -m benchmarks.surface_designs --priors   # the centres of the default priors
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

import bayes_tfr as bt
from bayes_tfr.density.optimise import maximum_likelihood
from bayes_tfr.theory import lexis
from benchmarks import cohort_cases
from benchmarks.cohort_cases import FIRST_AGE, LAST_AGE, ORIGINS, period_rates
from benchmarks.cohort_skill import score, summarise
from benchmarks.common import markdown

DRAWS = 150
HORIZON = 20
LEADS = np.arange(1, HORIZON + 1)
EDGES = np.arange(FIRST_AGE, LAST_AGE + 2)
FIRST_YEAR = 1946  # the war years are left out of the priors


@cache
def design_cases() -> pd.DataFrame:
    return cohort_cases.cases().query("half == 'design'")


def damped(series: np.ndarray, damping: float, memory: float, smooth: float = 0) -> np.ndarray:
    """Carry on the exponentially weighted mean of the yearly changes, damped, and smoothed over ages."""
    changes = np.diff(series, axis=0)
    drift = np.average(changes, axis=0, weights=memory ** np.arange(len(changes))[::-1])
    drift = gaussian_filter1d(drift, smooth, mode="nearest") if smooth else drift
    return series[-1] + np.multiply.outer(np.cumsum(damping**LEADS), drift)


def with_level(shares: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Scale future age shares by a TFR whose trend dies quickly."""
    tfr = np.exp(damped(np.log(rates.sum(axis=1)), 0.6, 0.5))
    return shares * (tfr / shares.sum(axis=1))[:, None]


def drifting_roots(rates: np.ndarray) -> np.ndarray:
    return np.maximum(damped(np.sqrt(rates), 0.85, 0.7, smooth=1.5), 0) ** 2


def level_and_shares(rates: np.ndarray) -> np.ndarray:
    shares = rates / rates.sum(axis=1, keepdims=True)
    return with_level(np.maximum(damped(shares, 0.95, 0.7, smooth=1.5), 0), rates)


def moving_quantiles(rates: np.ndarray) -> np.ndarray:
    levels = (1 - np.cos(np.linspace(0, np.pi, 101))) / 2
    ages = np.array([np.interp(levels, np.r_[0, row.cumsum()] / row.sum(), EDGES) for row in rates])
    future = np.sort(damped(ages, 0.95, 0.7), axis=1)
    return with_level(np.array([np.diff(np.interp(EDGES, row, levels)) for row in future]), rates)


POINT_DESIGNS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "freeze": partial(lexis.freeze, horizon=HORIZON),
    "five-year": partial(lexis.five_year_trend, horizon=HORIZON),
    "a damped drift at each age, smoothed over ages": drifting_roots,
    "a level whose trend dies, times age shares whose trends persist": level_and_shares,
    "that level, with drifting quantiles of the age at birth": moving_quantiles,
}


def point_scores(design: Callable[[np.ndarray], np.ndarray]) -> dict[str, str]:
    errors = []
    for case in design_cases().itertuples():
        future = design(period_rates()[case.location].loc[: case.origin].to_numpy())
        errors.append(100 * ((case.observed + np.trace(future, case.age + 1 - FIRST_AGE)) / case.truth - 1))
    return {"error %": f"{np.abs(errors).mean():.2f}", "bias %": f"{np.mean(errors):+.2f}"}


def pooled_estimate(origin: int) -> dict[str, float]:
    """The values that fit the design half's years up to `origin` best. `noise` is a multiple of roughness."""
    fits = []
    for location in design_cases()["location"].unique():
        rates = period_rates()[location].loc[FIRST_YEAR:origin]
        if len(rates) > 13:
            fits.append(bt.Surface().setup(cohort_cases.cohort_table(rates, location)))
    likelihoods = [(model.likelihood(data), float(data["roughness"])) for model, data in fits]

    def total(values: dict) -> float:
        return sum(one(values | {"noise": values["noise"] * roughness}) for one, roughness in likelihoods)

    parameters = replace(fits[0][0], noise=bt.LogNormal(0, 1)).parameters(fits[0][1])
    best = maximum_likelihood(parameters, total).values
    return {parameter.name: float(best[parameter.name]) for parameter in parameters if parameter.free}


def on_prior_scale(name: str, value: float) -> float:
    """The `mu` of the default prior whose median is `value`."""
    if name.startswith("catch_up"):
        return value
    return float(np.log(value / (1 - value) if name.endswith("damping") else value))


def pooled_at_each_origin() -> pd.DataFrame:
    """Scores when the dampings and the catching up are learned afresh from all populations at each origin."""
    parts = []
    for origin in ORIGINS:
        centre = {name: on_prior_scale(name, value) for name, value in pooled_estimate(origin).items()}
        priors = {name: bt.LogitNormal(mu, 0.3) for name, mu in centre.items() if name.endswith("damping")}
        priors |= {name: bt.Normal(mu, 0.12) for name, mu in centre.items() if name.startswith("catch_up")}
        cases = design_cases()[design_cases()["origin"] == origin]
        parts.append(score(bt.Surface(**priors), "plugin", (period_rates(), cases), DRAWS))
    return pd.concat(parts)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--priors", action="store_true")
    if parser.parse_args().priors:
        centres = pooled_estimate(ORIGINS[0]).items()
        rows = [(name, value, on_prior_scale(name, value)) for name, value in centres]
        print(markdown(pd.DataFrame(rows, columns=["parameter", "estimate", "mu"])))
        return

    vague = {"level_damping": bt.Uniform(0, 1), "shape_damping": bt.Uniform(0, 1)}
    vague |= {"catch_up_early": bt.Normal(0, 0.5), "catch_up_late": bt.Normal(0, 0.5)}
    variants = {
        "surface, without catching up": bt.Surface(catch_up_early=0, catch_up_late=0),
        "surface, with vague priors: no other population informs it": bt.Surface(**vague),
        "surface, with normal shocks of constant variance": bt.Surface(tails=1000, volatility=0),
        "surface, without the slow trend": bt.Surface(trend_gain=0),
        "surface, without recuperation": bt.Surface(recuperation=0),
        "surface": bt.Surface(),
    }
    scores = [
        score(model, "plugin", (period_rates(), design_cases()), DRAWS).assign(design=name)
        for name, model in variants.items()
    ]
    scores.append(pooled_at_each_origin().assign(design="surface, pooled afresh at each origin"))
    points = pd.DataFrame([{"design": name} | point_scores(rule) for name, rule in POINT_DESIGNS.items()])
    fitted = summarise(pd.concat(scores, ignore_index=True), ["design"]).drop(
        columns=["cases", "not forecast"]
    )
    print(markdown(pd.concat([points, fitted]).fillna("")))


if __name__ == "__main__":
    main()
