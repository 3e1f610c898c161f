"""CohortDiffusion against a dense Gaussian, and its draws against the same."""

import numpy as np
import pymc as pm
import pytest
from scipy import linalg, special, stats

import bayes_tfr as bt
from bayes_tfr.distributions import CohortDiffusion, future

FAST = {"mode": "FAST_COMPILE"}
COHORTS, AGES = np.array([1970, 1971, 1973]), np.arange(28, 34)
DRIFT = np.array([-0.1, -0.2, -0.3])
PROCESS = {
    "drift": DRIFT,
    "sigma": 0.1,
    "infecundity": 1.1,
    "correlation": 0.4,
    "cohorts": COHORTS,
    "ages": AGES,
}
SCALES = {"gompertz": np.log, "hernes": special.logit, "logistic": lambda p: -1 / p}
TABLE = np.array(
    [
        [0.2, 0.3, 0.39, 0.47, 0.53, 0.57],
        [0.2, 0.28, 0.36, 0.42, 0.47, 0.5],
        [0.1, 0.2, 0.3, 0.38, 0.43, 0.46],
    ]
)


def steps(table, curve):
    return np.diff(np.log(np.diff(SCALES[curve](table))))


def law():
    year = (COHORTS[:, None] + AGES[2:]).ravel()
    covariance = 0.01 * (0.6 * np.eye(year.size) + 0.4 * (year[:, None] == year))
    return (DRIFT[:, None] * 1.1 ** np.maximum(AGES[2:] - 30, 0)).ravel(), covariance


@pytest.mark.parametrize("curve", SCALES)
@pytest.mark.parametrize("known", [[6, 6, 6], [6, 5, 3]])
def test_the_density_is_a_dense_gaussians(curve, known):
    table = np.where(np.arange(6) < np.array(known)[:, None], TABLE, np.nan)
    seen, (mean, covariance) = ~np.isnan(steps(table, curve)).ravel(), law()
    shifts = 1e-7 * np.eye(18).reshape(18, 3, 6)[np.tile(np.arange(6) >= 2, 3)][seen]
    jacobian = [(steps(table + d, curve) - steps(table - d, curve)).ravel()[seen] / 2e-7 for d in shifts]
    expected = stats.multivariate_normal(mean[seen], covariance[seen][:, seen]).logpdf(
        steps(table, curve).ravel()[seen]
    )
    with pm.Model() as model:
        CohortDiffusion("p", curve, observed=table, **PROCESS)
    assert model.compile_logp(**FAST)({}) == pytest.approx(
        expected + np.log(abs(linalg.det(jacobian))), rel=1e-6
    )


def test_draws_have_the_dense_law():
    drawn = pm.draw(
        CohortDiffusion.dist("gompertz", start=(0.2, 0.3), size=10_000, **PROCESS), random_seed=1, **FAST
    )
    found, (mean, covariance) = steps(drawn, "gompertz").reshape(10_000, -1), law()
    assert found.mean(axis=0) == pytest.approx(mean, abs=0.004)
    assert np.cov(found.T) == pytest.approx(covariance, abs=0.0005)


def test_the_future_keeps_the_past_and_learns_the_years_shock_from_it():
    table = TABLE.copy()
    table[1, 5] = np.nan  # in 2004, when the cohort of 1973 was 31
    with pm.Model():
        observed = CohortDiffusion("p", "gompertz", observed=table, **PROCESS)
        drawn = pm.draw(future("completed", observed), 1500, random_seed=1, **FAST)
    assert np.array_equal(drawn[:, ~np.isnan(table)], np.tile(table[~np.isnan(table)], (1500, 1)))
    mean = law()[0].reshape(3, 4)
    expected = mean[1, 3] + 0.4 * (steps(TABLE, "gompertz") - mean)[2, 1]
    assert steps(drawn, "gompertz")[:, 1, 3].mean() == pytest.approx(expected, abs=0.009)


def test_a_latent_curve_is_sampled_from_its_law():
    with pm.Model():
        CohortDiffusion("p", "hernes", -0.2, 0.1, start=(0.2, 0.3), shape=5)
        drawn = pm.sample(1500, chains=2, random_seed=1, progressbar=False)["posterior"]["p"].values
    assert steps(drawn, "hernes").mean() == pytest.approx(-0.2, abs=0.01)
    assert steps(drawn, "hernes").std() == pytest.approx(0.1, rel=0.06)


def test_bad_input():
    with pm.Model() as model:
        CohortDiffusion("p", "gompertz", observed=TABLE, **(PROCESS | {"correlation": 1.2}))
        with pytest.raises(bt.DataError):
            CohortDiffusion("falling", "gompertz", observed=TABLE[:, ::-1])
        with pytest.raises(bt.InputError, match="gompertz"):
            CohortDiffusion("misspelt", "gomperts", observed=TABLE)
    assert model.compile_logp(**FAST)({}) == -np.inf
