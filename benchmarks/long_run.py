"""The pooled model far ahead, and for a group of countries, on the UN's 2024 estimates.

Run ``python -m benchmarks.long_run``, with plug-in fits. ``--plain`` leaves out the terms for the long run.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import bayes_tfr as bt
from benchmarks.common import markdown
from benchmarks.period_skill import LOW, ORIGINS, panel

EARLY, LAST_YEAR, FAR = (1973, 1983, 1993), 2023, 20


def paths_and_outcomes(model: bt.Model, origin: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By path, country and year; what happened; and each country's TFR at the origin."""
    forecast = model.fit_plugin(panel().query("year <= @origin"), seed=1, draws=250).forecast(LAST_YEAR)
    truth = (
        panel().pivot(index="location", columns="year", values="tfr").loc[forecast.draws["location"].values]
    )
    paths = forecast.draws.values.reshape(-1, *forecast.draws.shape[2:])
    return paths, truth.loc[:, origin + 1 :].to_numpy(), truth[origin].to_numpy()


def far_ahead(model: bt.Model, origin: int) -> dict[str, float]:
    paths, truth, _ = paths_and_outcomes(model, origin)
    paths, count = np.sort(paths, axis=0), len(paths)
    crps = np.abs(paths - truth).mean(axis=0) - np.tensordot(
        (2 * np.arange(count) - count + 1) / count**2, paths, 1
    )
    rank = (paths < truth).mean(axis=0)[:, FAR:]
    return {
        "CRPS": crps.mean(),
        "CRPS, over 20 years ahead": crps[:, FAR:].mean(),
        "Then below the 95% interval": (rank < 0.025).mean(),
        "Above it": (rank > 0.975).mean(),
    }


def group_ranks(model: bt.Model, origin: int) -> np.ndarray:
    """By year, where the mean TFR of the low-fertility countries fell among its paths."""
    paths, truth, last = paths_and_outcomes(model, origin)
    return (paths[:, last <= LOW].mean(axis=1) < truth[last <= LOW].mean(axis=0)).mean(axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plain", action="store_true")
    model = bt.Pooled(**bt.Pooled.added if parser.parse_args().plain else {})
    warnings.simplefilter("ignore", bt.BayesTFRWarning)
    table = pd.DataFrame({str(origin): far_ahead(model, origin) for origin in EARLY}).T
    table.loc["Mean"] = table.mean()
    print(markdown(table.rename_axis("Origin").reset_index()), flush=True)
    off_centre = np.abs(np.concatenate([group_ranks(model, origin) for origin in ORIGINS]) - 0.5)
    print(
        f"\nThe low-fertility mean's 80% and 95% intervals cover {(off_centre <= 0.4).mean():.0%} and "
        f"{(off_centre <= 0.475).mean():.0%} of {len(off_centre)} years.\n"
    )
    shown = ["Niger", "Kenya", "Finland", "Republic of Korea"]
    last = model.fit_plugin(panel(), seed=1).forecast(2100, locations=shown).summary().xs(2100, level="year")
    print(f"2100, from {LAST_YEAR} taken as exact\n\n{markdown(last.iloc[:, 2:].reset_index(), 2)}")


if __name__ == "__main__":
    main()
