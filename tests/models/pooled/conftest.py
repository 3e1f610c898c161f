import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt

TRUTH = {
    "lower": 0.5,
    "upper": 10.0,
    "equilibrium": 1.6,
    "equilibrium_sd": 0.0,
    "pull": 0.04,
    "decline": 0.015,
    "momentum": (0.9, 0.1),
    "surprise": (1.0, -0.2),
    "zigzag": 0.3,
    "low_momentum": -0.1,
    "regional_momentum": 0.4,
    "sigma": 0.02,
    "volatility": (0.3, 0.4, 0.3),
    "setback": 0.02,
    "rebound": 0.03,
    "rough_rebound": -0.02,
    "slowing": 0.003,
    "high_volatility": -0.2,
    "persistence": 0.3,
    "tide": 0.0,
    "tail": 0.6,
    "world_share": 0.1,
    "region_share": 0.2,
}
PLAIN = {"half_life": None, "discount_smooth": False, "support": False}


@pytest.fixture(scope="session")
def truth():
    return TRUTH


@pytest.fixture(scope="session")
def plain():
    """The options under which the likelihood is that of the simulator."""
    return PLAIN


@pytest.fixture(scope="session")
def simulated():
    """The world from 1950 to 2003, drawn from the model with known parameters, as prepared data."""
    fit = bt.Pooled(**TRUTH, **PLAIN).fit_plugin(bt.read_panel(origin=2003), seed=1)
    one = {name: value[:1] for name, value in fit.values().items()}
    return fit.model.with_observed(
        fit.data, fit.model.replicate(one, fit.data, 1, np.random.default_rng(1))[0]
    )


@pytest.fixture(scope="session")
def norway():
    return bt.Pooled().fit(bt.read_tfr("Norway"), seed=1)


@pytest.fixture(scope="session")
def make_panel():
    def make(**series):
        rows = [(name, None, year, tfr) for name, values in series.items() for year, tfr in values.items()]
        return pd.DataFrame(rows, columns=["location", "code", "year", "tfr"])

    return make
