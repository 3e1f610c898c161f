import pytest

import bayes_tfr as bt


@pytest.fixture(scope="session")
def kenya():
    return bt.UNModel().fit("Kenya", seed=1, data_error="none")


@pytest.fixture(scope="session")
def known_world():
    """A model whose world is fixed near its estimate, and whose countries are all alike."""
    means = {"pace_mean": -1.4, "end_mean": 1.0, "onset_mean": -0.4, "plateau_mean": 0.2, "taper_mean": 1.1}
    errors = {"ar": 0.4, "sigma": 0.08, "sigma_peak": 3.6, "sigma_above": 0.013, "sigma_below": 0.012}
    return (
        means
        | {name.replace("mean", "variance"): 1e-12 for name in means}
        | errors
        | {"early_factor": 1.9, "first_mean": -0.03, "first_variance": 0.01, "unseen_start": 7}
        | {"equilibrium": 1.75, "persistence": 0.9, "recovery_sigma": 0.05}
        | {"equilibrium_sd": 1e-9, "persistence_sd": 1e-9}
    )
