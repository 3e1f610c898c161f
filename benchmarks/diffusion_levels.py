"""The levels of drift on the cohort benchmark, which chooses the default; and Hernes on marriages.

The fits are plug-in fits, which take seconds. `benchmarks.cohort_skill` scores the Bayesian default.

    python -m benchmarks.diffusion_levels
"""

import time
import warnings

import pandas as pd

import bayes_tfr as bt
from benchmarks.cohort_cases import AGES_AT_ORIGIN, LAST_AGE
from benchmarks.cohort_skill import PANELS, score, score_draws, summarise
from benchmarks.common import markdown
from benchmarks.papers_diffusion import marriages

SETTINGS = {
    "separate": {"level": "separate"},
    "separate, infecundity 1.118": {"level": "separate", "infecundity": 1.118},
    "shared": {"level": "shared"},
    "age, without catching up": {"level": "age", "reversion": 0, "catch_up": 0},
    "age (default)": {},
}
MARRIAGE_ORIGINS = range(1950, 2011, 4)


def score_marriages(model: bt.Model) -> pd.DataFrame:
    """England and Wales: the proportion ever married through 44, of the ages that the benchmark takes."""
    table, rows = marriages(), []
    truth = table[table["age"] == LAST_AGE].set_index("cohort")["cumulative"].dropna()
    for origin in MARRIAGE_ORIGINS:
        cohorts = [origin - age for age in AGES_AT_ORIGIN if origin - age in truth.index]
        fit = model.fit_plugin(table.query(f"cohort + age <= {origin}"), seed=1, draws=500)
        draws = fit.forecast(until_age=LAST_AGE, cohorts=cohorts).draws.sel(age=LAST_AGE)
        rows += [
            {"truth": truth[c]} | score_draws(draws.sel(cohort=c).values.ravel(), truth[c]) for c in cohorts
        ]
    return pd.DataFrame(rows)


def main() -> None:
    warnings.simplefilter("ignore", bt.BayesTFRWarning)
    panel = PANELS["hfd"]()
    parts = [
        score(bt.Gompertz(**chosen), "plugin", panel).assign(level=name) for name, chosen in SETTINGS.items()
    ]
    print(f"Gompertz, all cases\n\n{markdown(summarise(pd.concat(parts), ['level']))}")
    print(f"\nGompertz, by half\n\n{markdown(summarise(pd.concat(parts[-2:]), ['level', 'half']))}")
    levels = ("separate", "shared", "age")
    scores = pd.concat([score_marriages(bt.Hernes(level=level)).assign(level=level) for level in levels])
    print(f"\nHernes, England and Wales\n\n{markdown(summarise(scores, ['level']))}")
    print(f"\n{time.process_time():.0f} CPU s.")


if __name__ == "__main__":
    main()
