import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt

WOMEN = {"Capital": 400_000, "Coast": 200_000, "Fells": 5_000, "Plains": 150_000, "Lakes": 60_000}


@pytest.fixture(scope="session")
def panel():
    """Made-up regions, and their total. The capital is always a fifth below the rest."""
    rng, years = np.random.default_rng(1), np.arange(1985, 2021)
    level = 1.7 * np.exp(rng.normal(0, 0.02, len(years)).cumsum())
    tfr = pd.DataFrame(index=pd.Index(years, name="year"))
    for name, women in WOMEN.items():
        noise = rng.normal(0, 0.003, len(years)).cumsum() + rng.normal(0, (women / 20) ** -0.5, len(years))
        tfr[name] = level * np.exp(noise) * (0.8 if name == "Capital" else 1)
    tfr["Northland"] = 0.99 * np.average(tfr, axis=1, weights=list(WOMEN.values()))
    table = tfr.stack().rename_axis(["year", "location"]).rename("tfr").reset_index()
    return bt.read_panel(table.assign(women=table["location"].map(WOMEN)).round(4))


@pytest.fixture(scope="session")
def total(panel):
    return bt.Naive().fit(bt.read_tfr(panel, "Northland"), seed=1, draws=500).forecast(2050)


@pytest.fixture(scope="session")
def regions(total, panel):
    return bt.forecast_regions(total, panel)
