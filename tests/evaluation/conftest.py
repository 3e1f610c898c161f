"""A few real, seeded fits that these tests share."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt
from tests.cases import exact


def _both(model, data, draws=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bt.BayesTFRWarning)
        return model.fit(data, seed=1, draws=draws), model.fit_plugin(data, seed=1, draws=draws)


@pytest.fixture(scope="session")
def norway():
    return exact("Norway", since=1980)


@pytest.fixture(scope="session")
def lee(norway):
    return _both(bt.LeeARMA(), norway)


@pytest.fixture(scope="session")
def naive(norway):
    return _both(bt.Naive(), norway)


@pytest.fixture(scope="session")
def dutch():
    return bt.read_cohorts("Netherlands", since=1975, origin=2010)


@pytest.fixture(scope="session")
def freeze(dutch):
    return _both(bt.Freeze(), dutch, draws=300)


@pytest.fixture(scope="session")
def pool():
    panel = bt.read_panel(None, ["Norway", "Sweden", "Italy"], since=1995)
    return _both(bt.Pooled(support=False), panel, draws=100)


@pytest.fixture(scope="session")
def walk_series():
    """Makes a TFR whose log changes are AR(1). With no persistence it is the model `naive`."""

    def make(seed, persistence=0.0, years=70):
        changes = np.random.default_rng(seed).normal(0, 0.02, years)
        for year in range(1, years):
            changes[year] += persistence * changes[year - 1]
        return pd.Series(1.8 * np.exp(changes.cumsum()), range(1950, 1950 + years))

    return make
