"""Paths kept inside bounds, against plain rejection from a dense multivariate normal."""

import numpy as np
import pytest
from scipy import stats

from bayes_tfr.errors import SamplingError
from bayes_tfr.theory.bounded_paths import GaussianPaths, keep_inside, moments_under_ceiling

STEPS = np.arange(1.0, 13)


def repeated(mean, impulse, loading, draws):
    loadings = np.tile(loading[:, None], (draws, 1, 1))
    return GaussianPaths(np.tile(mean, (draws, 1)), np.tile(impulse, (draws, 1)), loadings)


def free_paths(mean, impulse, loading, draws, rng):
    shocks = sum(np.diag(np.full(len(mean) - lag, weight), -lag) for lag, weight in enumerate(impulse))
    return rng.multivariate_normal(mean, shocks @ shocks.T + np.outer(loading, loading), draws)


LAWS = {
    "tube": ((0 * STEPS, 1 - 0.6**STEPS, 0.5**STEPS), -1.0, 0.8),
    "rising into the ceiling": ((0.25 * STEPS, 0.05 * STEPS, 0.02 * STEPS), -np.inf, 0.5),
}


@pytest.mark.parametrize("attempts", [0, 40], ids=["chains alone", "rejection first"])
@pytest.mark.parametrize("name", LAWS)
def test_paths_have_the_law_of_plain_rejection_when_survival_is_rare(name, attempts):
    law, lower, upper = LAWS[name]
    rng = np.random.default_rng(1)
    free = free_paths(*law, 300_000, rng)
    kept = free[((free > lower) & (free < upper)).all(axis=1)]
    survival = len(kept) / len(free)
    assert survival < 0.05
    result = keep_inside(repeated(*law, 6000), lower, upper, 0, rng, attempts=attempts)
    assert lower < result.paths.min() < result.paths.max() < upper
    for ours, theirs in [
        *zip(result.paths.T[::5], kept.T[::5], strict=True),
        (result.paths.sum(1), kept.sum(1)),
    ]:
        assert stats.ks_2samp(ours, theirs).pvalue > 0.001
    if attempts:
        assert result.rejected == pytest.approx(1 - survival, abs=0.01)
        assert result.rescued / 6000 == pytest.approx((1 - survival) ** attempts, abs=0.04)


def test_a_bound_that_no_free_path_would_meet_still_gives_the_truncated_normal():
    law = GaussianPaths.from_known_state(np.full((4000, 1), 12.0), np.ones((4000, 1)))
    result = keep_inside(law, -np.inf, 0, -5, np.random.default_rng(2))
    assert (result.rejected, result.rescued, len(np.unique(result.paths))) == (1, 4000, 4000)
    assert stats.kstest(result.paths[:, 0], stats.truncnorm(-np.inf, -12, loc=12).cdf).pvalue > 0.001


def test_each_draw_keeps_its_own_bounds():
    rng = np.random.default_rng(3)
    lower, upper = -rng.uniform(0.1, 3, 1000), rng.uniform(0.1, 3, 1000)
    paths = keep_inside(repeated(*LAWS["tube"][0], 1000), lower, upper, 0, rng).paths
    assert ((paths > lower[:, None]) & (paths < upper[:, None])).all()


def test_hopeless_bounds_end_with_a_message():
    with pytest.raises(SamplingError, match="Widen the bounds"):
        keep_inside(repeated(*LAWS["tube"][0], 4000), -1e-7, 1e-7, 0, np.random.default_rng(4))


def test_moments_under_a_ceiling_equal_those_of_plain_rejection():
    rng = np.random.default_rng(5)
    law = (0.01 * STEPS, 0.02 * STEPS, 0.01 * STEPS)
    free = free_paths(*law, 400_000, rng)
    levels = np.array([0.2, 0.8, np.inf])
    normals = rng.standard_normal((13, 100_000))
    mean, sd = moments_under_ceiling(law[0], repeated(*law, 1).factor(0), levels, normals)
    kept = [np.exp(free[free.max(axis=1) < level, -1]) for level in levels]
    assert mean == pytest.approx([values.mean() for values in kept], rel=0.01)
    assert sd == pytest.approx([values.std() for values in kept], rel=0.03)
