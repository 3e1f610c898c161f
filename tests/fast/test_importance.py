import numpy as np
import pytest

from bayes_tfr.density.parameters import Parameter
from bayes_tfr.density.space import Space
from bayes_tfr.fast.chains import Chains
from bayes_tfr.fast.importance import corrected
from bayes_tfr.priors.distributions import HalfNormal


def test_draws_are_moved_to_the_target_or_refused():
    rng = np.random.default_rng(1)
    x = rng.standard_normal(20_000)
    chains = Chains({"x": x}, {"diverging": np.zeros((4, 5000), bool), "lp": -(x**2).reshape(4, -1) / 2})
    moved = corrected(chains, 0.3 * x, rng)
    assert moved.values["x"].mean() == pytest.approx(0.3, abs=0.025)
    assert moved.statistics["lp"].ravel() == pytest.approx(
        0.3 * moved.values["x"] - moved.values["x"] ** 2 / 2
    )
    assert corrected(chains, 1.5 * x, rng) is None


@pytest.mark.parametrize("high", [1.0, np.inf])
def test_a_bent_coordinate_has_the_slope_that_it_states(high):
    space = Space([Parameter("x", HalfNormal(0.1), low=0, high=high, bend=0.005)])
    z = np.array([[-8.0], [0.0], [3.0], [90.0]])
    values, jacobian = space.constrain(z)
    slope = (space.constrain(z + 1e-5)[0]["x"] - space.constrain(z - 1e-5)[0]["x"]) / 2e-5
    assert jacobian == pytest.approx(np.log(slope)) and space.log_jacobian(values) == pytest.approx(jacobian)
    assert [space.unconstrain({"x": x}).item() for x in values["x"]] == pytest.approx(z.ravel(), abs=1e-9)
