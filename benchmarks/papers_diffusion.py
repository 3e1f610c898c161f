"""The values printed in Myrskylä and Goldstein (2011), beside ours.

python -m benchmarks.papers_diffusion
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import bayes_tfr as bt
from bayes_tfr.theory.diffusion_curves import GOMPERTZ, HERNES
from bayes_tfr.theory.diffusion_process import estimate_walk, simulate_walk
from bayes_tfr.theory.diffusion_variance import predict_walk
from benchmarks.common import markdown, shared_data
from benchmarks.diffusion_designs import papers_cohorts

type Row = tuple[str, str, str, str]

FIRST_AGE = 17
THE_PAPERS = {"linearisation": "central", "approximation": "printed"}


def dutch() -> pd.DataFrame:
    """Dutch cohort fertility, as a cohort table."""
    return bt.read_cohorts(shared_data() / "reference" / "netherlands_cohort_asfr.csv")


def marriages() -> pd.DataFrame:
    """Women ever married in England and Wales. The file is by exact age, and the table through each age."""
    table = pd.read_csv(shared_data() / "reference" / "england_wales_ever_married.csv")
    return bt.read_cohorts(table.assign(age=table["age"] - 1, location="England and Wales"))


def _simulation() -> Iterator[Row]:
    covered, sigmas, drifts = [], [], []
    for values in papers_cohorts(4000, np.random.default_rng(0)):
        g = HERNES.linearise(values[:21], "central")
        walk = estimate_walk(g)
        prediction = predict_walk(
            HERNES, values[20], g[-2], [walk.drift] * 16, walk.sigma, gap=1, **THE_PAPERS
        )
        low, high = prediction.interval()
        covered.append(low[-1] <= values[35] <= high[-1])
        sigmas.append(walk.sigma)
        drifts.append(walk.drift)
    one = "Printed for one simulated cohort; ours is the mean of 4,000."
    yield "Simulation: estimate of the drift -0.15", "-0.154", f"{np.mean(drifts):.3f}", one
    smoothed = f"{one} Central differences smooth the shocks."
    yield "Simulation: estimate of sigma 0.1", "0.092", f"{np.mean(sigmas):.3f}", smoothed
    fresh = (
        "The paper simulates many futures of one past, whose estimates fell near the truth. "
        "Ours draws the past afresh, so the error of the estimates counts."
    )
    yield "Simulation: coverage of the 95% interval", "0.926", f"{np.mean(covered):.3f}", fresh


def _equation_14() -> Iterator[Row]:
    printed, delta = (
        predict_walk(GOMPERTZ, 1.2, -2.2, [-0.2] * 15, 0.05, linearisation="central", approximation=name)
        for name in ("printed", "delta")
    )
    g = simulate_walk(-2.2, -0.2, 0.05, np.random.default_rng(0).standard_normal((200_000, 15)))
    simulated = GOMPERTZ.predict(1.2, g, "central")[:, -1].std()
    yield (
        "Equation 14: sd after 15 steps from P 1.2, g -2.2, drift -0.2, sigma 0.05",
        f"{np.sqrt(printed.variance[-1]):.4f}",
        f"{np.sqrt(delta.variance[-1]):.4f}",
        f"Equation 14 drops the factor P. Ours is the full delta method; simulation gives {simulated:.4f}.",
    )


def _interval(table: pd.DataFrame, cohort: int, age: int) -> str:
    median, low, high = table.loc[(cohort, age), ["q50", "q2.5", "q97.5"]]
    return f"{median:.2f} ({low:.2f}-{high:.2f})"


def _by_the_paper(table: pd.DataFrame, infecundity: float, approximation: str) -> pd.DataFrame:
    model = bt.Gompertz(linearisation="central", infecundity=infecundity, approximation=approximation)
    return model.fit_plugin(table).forecast(until_age=45).summary()


def _fertility() -> Iterator[Row]:
    whole = dutch()
    table = whole.query(f"age >= {FIRST_AGE} and cohort + age <= 2008")
    seen = table.set_index(["cohort", "age"])["cumulative"]
    for cohort, age, printed in ((1950, 45, "1.90"), (1955, 45, "1.87"), (1977, 31, "1.06")):
        yield f"Dutch cohort {cohort} through age {age}, observed", printed, f"{seen[cohort, age]:.2f}", ""

    model = bt.Gompertz(infecundity=bt.between(1, 1.5), **THE_PAPERS)
    found = model.fit_plugin(table.query("1960 <= cohort <= 1970")).summary().loc["infecundity", "mean"]
    yield "Infecundity correction, cohorts 1960-1970", "1.118", f"{found:.3f}", ""

    start = f"The paper does not state its first age, which moves results by 0.1 to 0.3. Ours is {FIRST_AGE}."
    young = table.query("cohort in (1950, 1955) and age <= 30")
    printed_at_45 = {1: ("2.02", "2.11"), 1.118: ("1.90 (1.82-1.94)", "1.82 (1.73-1.90)")}
    for factor, values in printed_at_45.items():
        summary, full = (_by_the_paper(young, factor, name) for name in ("printed", "delta"))
        for cohort, printed in zip((1950, 1955), values, strict=True):
            quantity = f"Cohort {cohort} at 45, seen to 30, infecundity {factor}"
            note = f"{start} The full delta method gives {_interval(full, cohort, 45)}."
            yield quantity, printed, _interval(summary, cohort, 45), note

    recent = table.query("cohort in (1970, 1975, 1977)")
    summary, full = (_by_the_paper(recent, 1.118, name) for name in ("printed", "delta"))
    default = bt.Gompertz().fit(whole.query("cohort + age <= 2008"), seed=1, draws=400)
    bayes = default.forecast(until_age=45, cohorts=[1970, 1975, 1977]).summary()
    figure_5 = {(1970, 45): "(1.72-1.77)", (1975, 45): "(1.69-1.91)", (1977, 35): "1.55 (1.51-1.59)"}
    for (cohort, age), printed in (figure_5 | {(1977, 45): "1.85 (1.72-1.98)"}).items():
        later = whole.query(f"cohort == {cohort} and age <= {age}").iloc[-1]
        note = (
            f"Depends on the first age too. The full delta method gives {_interval(full, cohort, age)}, "
            f"and our default model {_interval(bayes, cohort, age)}. "
            f"The cohort reached {later['cumulative']:.2f} by age {later['age']}."
        )
        yield f"Cohort {cohort} at {age}, data to 2008", printed, _interval(summary, cohort, age), note


def _marriage() -> Iterator[Row]:
    pair = marriages().query("cohort in (1970, 1975) and cohort + age <= 2005")
    other = "Printed for France, whose data we lack. Ours is England and Wales, by the paper's method."
    fits = {
        "independent": bt.Hernes(linearisation="central", correlation=0).fit_plugin(pair, seed=1),
        "correlated": bt.Hernes(linearisation="central").fit_plugin(pair, seed=1),
    }
    correlation = fits["correlated"].summary().loc["correlation", "mean"]
    yield "Correlation of the cohorts 1970 and 1975", "0.31", f"{correlation:.2f}", other
    for (name, fit), printed in zip(fits.items(), ("0.054", "0.042"), strict=True):
        crossed = fit.forecast(until_age=45).crossover(1975, 1970).loc[45, "crossed"]
        yield f"Cohort 1975 crosses 1970 by age 45, {name}", printed, f"{crossed:.3f}", other


def rows() -> pd.DataFrame:
    """Each quantity as printed and as we compute it, with the reason for any difference."""
    with warnings.catch_warnings(action="ignore", category=bt.BayesTFRWarning):
        found = [*_simulation(), *_equation_14(), *_fertility(), *_marriage()]
    return pd.DataFrame(found, columns=["quantity", "printed", "ours", "note"])


if __name__ == "__main__":
    print(markdown(rows()))
