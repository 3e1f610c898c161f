import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt


@pytest.fixture(scope="session")
def ending():
    """Make a short series that ends at a paper's starting values, for fits whose parameters are fixed."""

    def make(year, *last):
        values = [*np.linspace(1.95, 1.88, 10), *last]
        return pd.Series(values, index=range(year - len(values) + 1, year + 1))

    return make


@pytest.fixture(scope="session")
def norway(shared_data):
    return pd.read_csv(shared_data / "reference" / "norway_tfr.csv", index_col="year")["tfr"]


@pytest.fixture(scope="session")
def walk_fit():
    return bt.BoundedWalk(ceiling=bt.Uniform(1, 2.5)).fit(bt.read_tfr("Norway", origin=2020), seed=1)
