import numpy as np
import pytest

from bayes_tfr.fast import independence


def test_a_curved_density_has_its_known_moments():
    def banana(z):  # x is standard normal, and y given x is normal around x² / 2
        return -(z[0] ** 2 + (z[1] - z[0] ** 2 / 2) ** 2 / 0.25) / 2, None

    draws, _ = independence.sample(banana, 2, chains=4, draws=2500, tune=400, seed=1)
    assert draws.shape == (4, 2500, 2)
    assert draws.mean(axis=(0, 1)) == pytest.approx([0, 0.5], abs=0.04)
    assert draws.std(axis=(0, 1)) == pytest.approx([1, np.sqrt(0.75)], rel=0.05)
