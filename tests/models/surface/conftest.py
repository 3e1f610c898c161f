import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt
from benchmarks.cohort_cases import cohort_table


@pytest.fixture(scope="session")
def dutch():
    return bt.read_cohorts("Netherlands", origin=2000)


@pytest.fixture(scope="session")
def dutch_fit(dutch):
    return bt.Surface().fit(dutch, seed=1, draws=300)


@pytest.fixture(scope="session")
def dutch_forecast(dutch_fit):
    return dutch_fit.forecast(cohorts=range(1945, 1981))


@pytest.fixture
def rates():
    """Rates for 1960-2000 whose mean age drifts up, with period shocks and noise."""
    rng, years, ages = np.random.default_rng(3), np.arange(1960, 2001), np.arange(15, 45)
    shape = np.exp(-0.5 * ((ages - 26 - 0.08 * (years - 1960)[:, None]) / 5.5) ** 2)
    tfr = 2 * np.exp(rng.normal(0, 0.02, len(years)).cumsum())
    roots = np.sqrt(shape * (tfr / shape.sum(axis=1))[:, None]) + rng.normal(0, 0.002, shape.shape)
    return pd.DataFrame(roots**2, years, ages)


@pytest.fixture(scope="session")
def table_of():
    return lambda rates, origin=None: cohort_table(rates, "Here", origin)
