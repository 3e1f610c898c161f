import numpy as np
import pytest

from bayes_tfr.fast import independence
from bayes_tfr.inference.settings import Settings


def test_a_curved_density_has_its_known_moments():
    def banana(z):  # x is standard normal, and y given x is normal around x² / 2
        return -(z[0] ** 2 + (z[1] - z[0] ** 2 / 2) ** 2 / 0.25) / 2, None

    chains = independence.sample(banana, np.zeros(2), Settings(draws=2500), seed=1)
    draws = chains.values["z"]
    assert (draws.shape, chains.statistics["lp"].shape) == ((10_000, 2), (4, 2500))
    assert draws.mean(axis=0) == pytest.approx([0, 0.5], abs=0.04)
    assert draws.std(axis=0) == pytest.approx([1, np.sqrt(0.75)], rel=0.05)
