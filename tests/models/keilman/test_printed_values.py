"""The values in Keilman's two papers that follow from stated parameters."""

import numpy as np
import pytest
from scipy import stats

from bayes_tfr.errors import InputError
from bayes_tfr.theory import absorbed
from bayes_tfr.theory.walks import log_scale, recursion, recursion_moments, threshold_ceiling, walk_moments

VARIANCES = np.array([0.0004, 0.0008, 0.0012, 0.0016])
YEARS = np.array([30, 50])


@pytest.mark.parametrize(("ceiling", "expected"), [(2.5, [0.0524, 0.1329]), (3, [0.0018, 0.0158])])
def test_absorption_by_2030_and_2050(ceiling, expected):
    assert absorbed.absorption(*log_scale(1.851, ceiling, 0), 0.0008 * YEARS) == pytest.approx(
        expected, abs=5e-5
    )


@pytest.mark.parametrize(("variance", "expected"), [(0.0008, [1.818, 1.761]), (0.0004, [1.852, 1.832])])
def test_lognormal_means(variance, expected):
    mean, _ = walk_moments(1.851, 2.4, variance, YEARS, approximation="lognormal")
    assert mean == pytest.approx(expected, abs=5e-4)


def test_exact_moments_and_survival():
    assert walk_moments(1.851, 2.4, 0.0008, 50) == pytest.approx((1.7607, 0.2725), abs=5e-5)
    assert absorbed.survival(*log_scale(1.851, 2.4, 0), 0.04) == pytest.approx(0.8060, abs=5e-5)


def test_survival_to_2050_pulls_2030_down():
    assert walk_moments(1.851, 2.4, 0.0008, 30, horizon=50)[0] == pytest.approx(1.780, abs=5e-4)


@pytest.mark.parametrize(
    ("moment", "approximation", "expected"),
    [
        (0, "lognormal", [2.208, 2.505, 2.779, 3.046]),
        (1, "lognormal", [2.598, 3.010, 3.379, 3.732]),
        (1, None, [2.640, 3.105, 3.537, 3.964]),
    ],
)
def test_table_1_of_2002(moment, approximation, expected):
    def statistic(ceiling):
        return walk_moments(1.851, ceiling, VARIANCES, 50, approximation=approximation)[moment]

    assert threshold_ceiling(statistic, 1.851) == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("seed", range(20))
def test_the_mean_and_the_sd_rise_with_the_ceiling(seed):
    rng = np.random.default_rng(seed)
    start, variance, years = rng.uniform(0.8, 7), 10 ** rng.uniform(-4, -2), rng.integers(1, 80)
    floor = rng.uniform(0, 0.7)
    ceilings = floor + (start - floor) * np.exp(np.sqrt(variance * years) * np.linspace(0.01, 5, 60))
    for horizon in (None, 80):
        mean, sd = walk_moments(start, ceilings, variance, years, floor=floor, horizon=horizon)
        assert (np.diff(mean) > 0).all()
        assert (mean < ceilings).all()
    _, sd = walk_moments(start, ceilings, variance, years, floor=floor)
    assert (np.diff(sd) > 0).all()


def test_a_floor_shifts_the_walk():
    mean, sd = walk_moments(2.351, 2.9, 0.0008, 50, floor=0.5)
    assert (mean, sd) == pytest.approx((2.2607, 0.2725), abs=5e-5)


def test_the_recursion_without_a_ceiling():
    level, spread = (values[-1] for values in recursion(np.log(1.87), np.inf, -0.00021, 0.000703, 15))
    assert spread == pytest.approx(0.0844, abs=5e-5)
    assert recursion_moments(level, spread)[1] == pytest.approx(0.54, abs=0.005)
    sds = np.array([-1, 1, *stats.norm.ppf([0.025, 0.975])])
    assert np.exp(level + sds * np.sqrt(spread)) == pytest.approx([1.39, 2.49, 1.05, 3.29], abs=0.005)


def table_1_of_2001(variance, years):
    def sd(ceiling):
        increments = np.array([-0.005, 0, 0.005, 0.01])
        return recursion_moments(*recursion(np.log(1.87), np.log(ceiling), increments, variance, years))[1][
            :, -1
        ]

    ceilings = threshold_ceiling(sd, 1.87)
    return ceilings, sd(ceilings)


def test_the_right_half_of_table_1_of_2001():
    ceilings, sds = table_1_of_2001(0.00021, 55)
    assert ceilings == pytest.approx([1.98, 2.40, 3.07, 3.97], abs=0.005)
    assert sds == pytest.approx([0.77, 1.01, 1.33, 1.75], abs=0.005)


def test_the_left_half_of_table_1_of_2001_holds_2030_and_not_2010():
    printed = [0.99, 1.18, 1.41, 1.68]
    assert table_1_of_2001(0.000703, 35)[1] == pytest.approx(printed, abs=0.005)
    assert table_1_of_2001(0.000703, 15)[1].max() < min(printed)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"ceiling": 1.851}, "ceiling 1.851 is not above"),
        ({"floor": 2}, "floor 2 is not below"),
        ({"variance": -1}, "not a positive number"),
        ({"approximation": "normal"}, "no approximation 'normal'"),
    ],
)
def test_bad_values_are_named(keywords, message):
    with pytest.raises(InputError, match=message):
        walk_moments(**{"start": 1.851, "ceiling": 3, "variance": 0.0008, "years": 50} | keywords)
