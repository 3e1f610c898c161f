import numpy as np
from numpy.testing import assert_allclose

from bayes_tfr.theory import lexis, surface

AGES = np.arange(15, 45)
SCHEDULE = 0.13 * np.exp(-0.5 * ((AGES - 29) / 5) ** 2)


def test_patterns_are_orthonormal_even_with_zero_rates():
    basis = surface.patterns(np.sqrt(np.where(AGES < 18, 0, SCHEDULE)), AGES)
    assert_allclose(basis @ basis.T, np.eye(4), atol=1e-12)


def test_scaling_is_a_change_of_level_and_a_delay_is_one_of_timing():
    roots = np.sqrt(SCHEDULE)
    later = np.sqrt(0.13 * np.exp(-0.5 * ((AGES - 29.1) / 5) ** 2))
    for pattern, change in enumerate([0.01 * roots, later - roots]):
        assert surface.patterns(roots, AGES)[pattern] @ change / np.linalg.norm(change) > 0.98


def test_arrears_are_the_gap_between_successive_cohorts_totals():
    rates = np.random.default_rng(0).uniform(size=(12, 6))
    arrears = np.zeros(6)
    for year in range(11):
        arrears = surface.next_arrears(arrears, rates[year], rates[year + 1])
    younger, older = np.diag(rates[8:]).sum(), np.diag(rates[7:11]).sum()  # both through the fourth age
    assert_allclose(arrears[4], older - younger)


def test_a_cohort_makes_up_the_stated_share_of_a_shock_and_no_other_cohort_moves():
    expected = np.tile(SCHEDULE, (30, 1, 1))
    shocked = expected.copy()
    shocked[0, 0, 10] -= 0.05
    change = (surface.recuperate(shocked, expected, np.array([0.4])) - expected)[:, 0]
    assert_allclose([change[0, 10], np.trace(change, 10), np.abs(change).sum()], [-0.05, -0.03, 0.07])


def test_five_year_trend_runs_five_years_and_stops_at_zero():
    rates = np.array([[0.10, 0.09], [9, 9], [9, 9], [9, 9], [0.14, 0.01]])
    future = lexis.five_year_trend(rates, 7)
    assert_allclose(future.T, [[0.15, 0.16, 0.17, 0.18, 0.19, 0.19, 0.19], [0] * 7])


def test_a_gap_has_the_error_of_a_tied_random_walk():
    walk = np.array([[0.0], [2], [np.nan], [4], [2], [np.nan]])
    assert_allclose(lexis.fill_gaps(walk)[:, 0], [0, 2, 3, 4, 2, 2])
    assert_allclose(lexis.gap_errors(walk)[:, 0], [0, 0, 2 / np.sqrt(2), 0, 0, 2])
