"""The rates by age that go with one path of the TFR."""

from dataclasses import replace

import numpy as np

from bayes_tfr.ages.forecast import spread_over_ages
from bayes_tfr.ages.result import AgeForecast
from bayes_tfr.draws import by_chain
from bayes_tfr.inference.period_forecast import PeriodForecast


def ages_along(by_age: AgeForecast, tfr: np.ndarray) -> AgeForecast:
    """The one path that the pattern of `by_age` gives for this `tfr`, without the pattern's own error.

    Under conditions on the ages, its mean age is the scenario's mean, and its cohorts lie within what was given.
    """
    whole, pattern = by_age.forecast, by_age._timing or by_age.pattern
    draws = by_chain(tfr[None], (1, 1), {"year": whole.draws["year"].values}, "tfr")
    one = PeriodForecast(
        None, draws, whole.data, provenance=whole.provenance, seed=whole.seed, evidence=whole.evidence
    )

    def spread(forecast: PeriodForecast) -> AgeForecast:
        return spread_over_ages(forecast, by_age.observed, pattern, pattern_error=False)

    scenario, key = whole.scenario, (whole.location, "mean_age")
    if scenario is None or key not in scenario.carried:
        return spread(one)
    mean_age = scenario.carried[key].mean(("chain", "draw")).expand_dims(["chain", "draw"])
    timed = replace(scenario, carried={key: mean_age}, values={})
    free = spread(replace(one, scenario=timed))
    cohorts = {
        own: np.clip(free.cohort_draws.sel(cohort=own.year).values[0], *own.ends)
        for own in scenario.values
        if own.measure == "cohort" and own.location in ("", whole.location)
    }
    return spread(replace(one, scenario=replace(timed, values=cohorts))) if cohorts else free
