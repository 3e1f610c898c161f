import warnings

import pytest

import bayes_tfr as bt


@pytest.fixture(autouse=True)
def _only_our_warnings():
    """Cautions and short chains are expected here. A warning from a dependency is a fault."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", bt.BayesTFRWarning)
        yield
