"""The CPU time of 4,000 bounded paths of 80 years, where survival is common and where it is rare."""

import sys
import time

import numpy as np
import pandas as pd
from scipy.special import erfinv

import bayes_tfr as bt
from benchmarks.common import markdown

YEARS, SIGMA = 80, 0.03


def seconds(model: bt.Model, series: pd.Series) -> tuple[float, list[str]]:
    """The median time of five forecasts, after one that loads whatever is compiled, and their notes."""
    fit, times = model.fit(series, seed=1), []
    for _ in range(6):
        started = time.process_time()
        forecast = fit.forecast(until=fit.origin + YEARS)
        times.append(time.process_time() - started)
    assert forecast.draws.size == 4000 * YEARS
    return float(np.median(times[1:])), forecast.notes


def main() -> None:
    series = bt.read_tfr("Norway", origin=2020)
    last = series.iloc[-1]

    def ceiling(survival: float) -> float:
        return last * np.exp(SIGMA * np.sqrt(2 * YEARS) * erfinv(survival))

    cases = {
        f"walk, survival {p:.1%}": bt.BoundedWalk(ceiling=ceiling(p), sigma=SIGMA) for p in (0.9, 0.05, 0.001)
    }
    cases |= {
        "walk, barrier=yearly, ceiling as for 0.1%": bt.BoundedWalk(
            ceiling=ceiling(0.001), sigma=SIGMA, barrier="yearly"
        ),
        "arima, default priors": bt.ARIMA(),
        "arima, floor 1.3 and ceiling 1.6": bt.ARIMA(floor=1.3, ceiling=1.6),
        "integrated-walk, default priors": bt.IntegratedWalk(),
    }
    rows = []
    for name, model in cases.items():
        time_taken, notes = seconds(model, series)
        lost = next(note for note in notes if "free paths" in note).split(". ")[1].split(" of ")[0]
        rows.append({"case": name, "free paths lost": lost, "CPU seconds": time_taken})
    table = pd.DataFrame(rows)
    print(markdown(table))
    common, _, rare = table["CPU seconds"][:3]
    print(f"\nAt 0.1% survival the walk takes {rare / common:.2f} times as long as at 90%.")
    if common >= 1 or rare >= 2 * common:
        sys.exit("Missed the target: under a second, and within twice that time at 0.1% survival.")


if __name__ == "__main__":
    main()
