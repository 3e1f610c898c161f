"""The absorbed walk's closed forms, against quadrature of the printed density and against simulation."""

import numpy as np
import pytest
from scipy import integrate, stats

from bayes_tfr.errors import InputError
from bayes_tfr.theory import absorbed

START, VARIANCE = 0.6, 0.04


def printed_density(z, barrier, remaining=0.0):
    """Equation 1, times the chance of surviving onward, over equation 2."""
    sd = np.sqrt(VARIANCE)
    reach = stats.norm.pdf(z, START, sd) - stats.norm.pdf(z, 2 * barrier - START, sd)
    onward = 2 * stats.norm.cdf((barrier - z) / np.sqrt(remaining)) - 1 if remaining else 1
    return reach * onward / (2 * stats.norm.cdf((barrier - START) / np.sqrt(VARIANCE + remaining)) - 1)


@pytest.mark.parametrize("remaining", [0.0, 0.0004, 0.03, 3.0])
@pytest.mark.parametrize("barrier", [0.601, 0.8, 1.5])
def test_closed_forms_equal_quadrature(barrier, remaining):
    def expect(function, upper=barrier):
        return integrate.quad(lambda z: function(z) * printed_density(z, barrier, remaining), -2, upper)[0]

    law = (START, barrier, VARIANCE, remaining)
    mean = expect(lambda z: z)
    assert absorbed.density(0.5, *law) == pytest.approx(printed_density(0.5, barrier, remaining), rel=1e-9)
    assert absorbed.mean(*law) == pytest.approx(mean, rel=1e-8)
    assert absorbed.var(*law) == pytest.approx(expect(lambda z: (z - mean) ** 2), rel=1e-8)
    assert absorbed.exp_moment(2, *law) == pytest.approx(expect(lambda z: np.exp(2 * z)), rel=1e-8)
    assert absorbed.cdf(0.5, *law) == pytest.approx(expect(lambda z: 1, 0.5), rel=1e-8)
    assert expect(lambda z: 1, absorbed.quantile(0.975, *law)) == pytest.approx(0.975, rel=1e-8)


def test_absorbed_density_integrates_to_survival():
    total = integrate.quad(lambda z: absorbed.absorbed_density(z, START, 0.8, VARIANCE), -2, 1, points=[0.8])[
        0
    ]
    assert total == pytest.approx(2 * stats.norm.cdf(1) - 1)
    assert absorbed.absorption(0, 10, 1) == pytest.approx(2 * stats.norm.sf(10), rel=1e-10, abs=0)


def test_variance_terms_are_those_of_equation_4():
    barrier, u = 0.8, 1.0
    alive = 2 * stats.norm.cdf(u) - 1
    gap = barrier - START
    printed = (
        START**2 + VARIANCE,
        -4 * barrier * gap * stats.norm.sf(u) / alive - (barrier - gap / alive) ** 2,
        2 * gap / alive * np.sqrt(VARIANCE / (2 * np.pi)) * np.exp(-(u**2) / 2),
    )
    terms = absorbed.variance_terms(START, barrier, VARIANCE)
    assert terms == pytest.approx(printed)
    assert sum(terms) == pytest.approx(absorbed.var(START, barrier, VARIANCE))


@pytest.mark.parametrize("hair", [1e-10, 1e-14, 1e-200])
def test_a_barrier_a_hair_above_the_start_gives_the_rayleigh_law(hair):
    law, depth = (0.0, hair, 1.0), stats.rayleigh()
    assert absorbed.mean(*law) == pytest.approx(-np.sqrt(np.pi / 2), rel=1e-9)
    assert absorbed.var(*law) == pytest.approx(2 - np.pi / 2, rel=1e-9)
    assert absorbed.density(-1.5, *law) == pytest.approx(depth.pdf(1.5), rel=1e-9)
    assert absorbed.quantile(0.1, *law) == pytest.approx(-depth.isf(0.1), rel=1e-9)
    assert absorbed.exp_moment(1, *law) == pytest.approx(depth.expect(lambda x: np.exp(-x)), rel=1e-8)
    # Long before the horizon, the distance to the barrier is a Bessel process.
    assert absorbed.mean(*law, 1e12) == pytest.approx(-stats.maxwell.mean(), rel=1e-9)


@pytest.mark.parametrize("remaining", [0.0, 0.5, 1e4])
@pytest.mark.parametrize("barrier", [1e6, np.inf])
def test_a_far_barrier_gives_the_normal_law(barrier, remaining):
    law, free = (START, barrier, VARIANCE, remaining), stats.norm(START, np.sqrt(VARIANCE))
    levels = np.array([1e-9, 0.025, 0.5, 0.999])
    assert absorbed.quantile(levels, *law) == pytest.approx(free.ppf(levels), rel=1e-8)
    assert absorbed.mean(*law) == pytest.approx(START, rel=1e-11)
    assert absorbed.var(*law) == pytest.approx(VARIANCE, rel=1e-10)
    assert absorbed.exp_moment(1, *law) == pytest.approx(np.exp(START + VARIANCE / 2), rel=1e-11)


def test_the_ends_of_the_distribution():
    assert absorbed.quantile([0, 1], START, 0.8, VARIANCE).tolist() == [-np.inf, 0.8]
    assert absorbed.cdf([-np.inf, 0.8, np.inf], START, 0.8, VARIANCE).tolist() == [0, 1, 1]
    assert absorbed.density(0.9, START, 0.8, VARIANCE) == 0


@pytest.mark.parametrize("barrier", [0.6 + 1e-12, 0.6003, 0.61, 0.8, np.inf])
def test_paths_follow_the_closed_forms_at_the_last_step_and_earlier(barrier):
    paths = absorbed.surviving_paths(np.full(20_000, START), barrier, 0.0008, 50, np.random.default_rng(1))
    assert paths.max() < barrier
    for step in (1, 30, 50):
        ranks = absorbed.cdf(paths[:, step - 1], START, barrier, 0.0008 * step, 0.0008 * (50 - step))
        assert stats.kstest(ranks, "uniform").pvalue > 0.001


def test_paths_have_the_joint_law_of_free_paths_weighted_by_survival():
    rng = np.random.default_rng(2)
    free = np.hstack([np.zeros((400_000, 1)), rng.standard_normal((400_000, 4)).cumsum(axis=1)])
    room = np.maximum(1 - free, 0)
    weights = np.prod(-np.expm1(-2 * room[:, 1:] * room[:, :-1]), axis=1)
    paths = absorbed.surviving_paths(np.zeros(200_000), 1, 1, 4, rng)
    assert np.cov(paths.T) == pytest.approx(np.cov(free[:, 1:].T, aweights=weights), abs=0.03)


def test_each_path_uses_its_own_parameters():
    rng = np.random.default_rng(3)
    barrier, variance = rng.uniform(0.61, 1.2, 10_000), rng.uniform(0.0001, 0.01, 10_000)
    paths = absorbed.surviving_paths(START, barrier, variance, 20, rng)
    assert (paths < barrier[:, None]).all()
    assert stats.kstest(absorbed.cdf(paths[:, -1], START, barrier, 20 * variance), "uniform").pvalue > 0.001


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0.6, 0.6, 1), "barrier 0.6 is not above"),
        ((0.6, [1, np.nan], 1), "barrier nan"),
        ((0.6, 1, 0), "variance 0 is not"),
        ((0.6, 1, 1, -2), "remaining variance is -2"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        absorbed.mean(*arguments)


@pytest.mark.parametrize("remaining", [0.0, 0.02])
@pytest.mark.parametrize("barrier", [1e-3, 0.1, 0.26, 2.0])
def test_quantiles_far_in_both_tails(barrier, remaining):
    levels = np.array([1e-9, 1e-5, 1 - 1e-5, 1 - 1e-9])
    found = absorbed.quantile(levels, 0.0, barrier, 0.03, remaining)
    assert absorbed.cdf(found, 0.0, barrier, 0.03, remaining) == pytest.approx(levels, abs=1e-10)
