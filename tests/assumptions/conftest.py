import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt


@pytest.fixture(scope="session")
def walk():
    """Makes paths of a random walk from 1.7 in 2020, with steps of 0.04, to 2060."""

    def made(count, seed=1):
        steps = np.random.default_rng(seed).normal(0, 0.04, (count, 40))
        paths = pd.DataFrame(1.7 + steps.cumsum(axis=1), columns=range(2021, 2061))
        return bt.as_forecast(
            paths, history=pd.Series(np.resize([1.7, 1.74], 21), range(2000, 2021), name="Atlantis")
        )

    return made


@pytest.fixture(scope="session")
def norway():
    """A plug-in forecast whose past is uncertain."""
    return bt.LeeARMA(upper=4).fit_plugin(bt.read_tfr("Norway", since=1975), seed=1, draws=500).forecast(2060)
