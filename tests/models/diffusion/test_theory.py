"""The formulas of Myrskylä and Goldstein (2011), against ODE solutions, simulation and the paper's values."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from bayes_tfr.errors import DataError, InputError
from bayes_tfr.theory.diffusion_curves import CURVES, GOMPERTZ, HERNES, LOGISTIC, midpoints
from bayes_tfr.theory.diffusion_process import (
    draw_shocks,
    drift_multipliers,
    estimate_correlation,
    estimate_infecundity,
    estimate_walk,
    simulate_walk,
)
from bayes_tfr.theory.diffusion_variance import predict_walk

each_curve = pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)
each_linearisation = pytest.mark.parametrize("linearisation", ["exact", "central"])
AGES = np.arange(31)


@each_curve
def test_solution_solves_the_differential_equation(curve):
    solved = integrate.solve_ivp(
        lambda t, p: curve.scale(p) * np.exp(-0.5 - 0.15 * t), (0, 30), [0.05], t_eval=AGES, rtol=1e-9, atol=0
    )
    np.testing.assert_allclose(curve.solution(AGES, 0.05, -0.5, -0.15), solved.y[0], rtol=1e-6)


def test_solutions_are_the_papers():
    a, b, start = 0.9, 0.85, 0.01
    hernes = 1 / (1 + (1 - start) / start * np.exp((a - a * b**AGES) / np.log(b)))
    np.testing.assert_allclose(HERNES.solution(AGES, start, np.log(a), np.log(b)), hernes)
    gompertz = 2 * np.exp(-a / b * np.exp(-b * AGES))
    np.testing.assert_allclose(GOMPERTZ.solution(AGES, gompertz[0], np.log(a), -b), gompertz)
    logistic = a / (1 + np.exp(a - b * AGES))
    np.testing.assert_allclose(LOGISTIC.solution(AGES, logistic[0], np.log(b / a) + a, -b), logistic)
    np.testing.assert_allclose(GOMPERTZ.solution(AGES, 1.0, np.log(0.1), 0.0), np.exp(0.1 * AGES))


@each_curve
def test_exact_linearisation_inverts_and_is_linear_on_the_curve(curve):
    values = curve.solution(AGES, 0.05, -0.5, -0.15)
    g = curve.linearise(values)
    assert np.isnan(g[0])
    np.testing.assert_allclose(np.diff(g[1:]), -0.15, atol=1e-9)
    np.testing.assert_allclose(curve.predict(values[0], g[1:]), values[1:])


@each_curve
def test_midpoint_correction_reduces_the_bias_of_the_update(curve):
    values, g = curve.solution(AGES, 0.3, -2.5, -0.15), -2.5 - 0.15 * AGES
    np.testing.assert_allclose(curve.linearise(values, "central")[1:-1], g[1:-1], atol=0.01)
    plain = curve.predict(0.3, g[1:], "central")[-1] - values[-1]
    corrected = curve.predict(0.3, midpoints(g), "central")[-1] - values[-1]
    assert plain < 0
    assert abs(corrected) < 0.6 * abs(plain)
    walk = predict_walk(curve, 0.3, -2.35, [-0.15] * 31, 0.1, gap=1, midpoint=True, linearisation="central")
    assert walk.mean[-1] == pytest.approx(values[-1] + corrected)


def test_zeros_and_flat_steps_are_unknown_not_infinite():
    g = HERNES.linearise([0, 0, 0.001, 0.004, 0.004, 0.01, 1.0])
    assert np.isfinite(g).tolist() == [False, False, False, True, False, True, False]
    assert not np.isinf(g).any()


@each_curve
@each_linearisation
def test_paths_never_fall_or_leave_their_range(curve, linearisation):
    g = np.random.default_rng(0).normal(-2, 8, (2000, 12))
    paths = curve.predict(0.4, g, linearisation)
    assert (paths[:, 1:] >= paths[:, :-1]).all()
    assert ((paths >= 0.4) & (paths <= curve.limit)).all()


def test_equation_5():
    g = np.array([np.nan, 0.0, -0.1, -0.35, -0.4, -0.7, np.nan])
    walk = estimate_walk(g)
    assert walk.drift == pytest.approx(-0.7 / 4)
    assert walk.sigma == pytest.approx(np.diff(g[1:-1]).std(ddof=1))
    assert walk.sigma / np.sqrt(walk.information) == pytest.approx(stats.sem(np.diff(g[1:-1])))
    with pytest.raises(DataError, match="known at 2"):
        estimate_walk(g[:3])


def test_gaps_and_infecundity_leave_the_estimates_unbiased():
    rng = np.random.default_rng(1)
    multipliers = drift_multipliers(np.arange(20, 40), 1.1)
    g = simulate_walk(0.0, -0.15 * multipliers, 0.1, rng.standard_normal((3000, 20)))
    g[:, [4, 5, 6, 12, 15]] = np.nan
    walks = [estimate_walk(row, multipliers) for row in g]
    assert np.mean([walk.drift for walk in walks]) == pytest.approx(-0.15, abs=0.001)
    assert np.mean([walk.sigma**2 for walk in walks]) == pytest.approx(0.01, rel=0.025)


def test_central_differences_smooth_the_shocks():
    g = simulate_walk(0.0, -0.15, 0.1, np.random.default_rng(2).standard_normal((500, 20)))
    sigmas = [estimate_walk(row).sigma for row in HERNES.linearise(HERNES.predict(0.001, g), "central")]
    assert np.mean(sigmas) == pytest.approx(0.07, abs=0.003)


def test_equation_14_drops_a_factor():
    def deviation(approximation):
        options = {"linearisation": "central", "approximation": approximation}
        return np.sqrt(predict_walk(GOMPERTZ, 1.2, -2.2, [-0.2] * 15, 0.05, **options).variance[-1])

    g = simulate_walk(-2.2, -0.2, 0.05, np.random.default_rng(3).standard_normal((200_000, 15)))
    assert GOMPERTZ.predict(1.2, g, "central")[:, -1].std() == pytest.approx(0.0830, abs=0.0005)
    assert deviation("delta") == pytest.approx(0.0814, abs=0.00005)
    assert deviation("printed") == pytest.approx(0.0399, abs=0.00005)


@pytest.mark.parametrize(
    ("curve", "gamma"), [(HERNES, lambda p: p * (1 - p)), (GOMPERTZ, lambda p: 1), (LOGISTIC, lambda p: p**2)]
)
def test_printed_variance_is_the_double_sum_of_table_1(curve, gamma):
    result = predict_walk(curve, 0.4, -2, [-0.15] * 6, 0.1, linearisation="central", approximation="printed")
    p = [0.4, *result.mean]
    total = sum(
        min(i, j) * np.exp(-0.15 * (i + j)) * gamma(p[i - 1]) * gamma(p[j - 1])
        for i in range(1, 7)
        for j in range(1, 7)
    )
    assert result.variance[-1] == pytest.approx(0.1**2 * np.exp(2 * -2) * total)


@each_curve
@pytest.mark.parametrize(
    ("linearisation", "gap", "midpoint"), [("exact", 0, False), ("central", 1, False), ("central", 1, True)]
)
def test_delta_method_matches_simulation(curve, linearisation, gap, midpoint):
    g = simulate_walk(-1.8, -0.15, 0.02, np.random.default_rng(4).standard_normal((50_000, 15)))
    paths = curve.predict(0.3, midpoints(g) if midpoint else g[:, gap:], linearisation)
    options = {"gap": gap, "midpoint": midpoint, "linearisation": linearisation}
    result = predict_walk(curve, 0.3, -1.8, [-0.15] * 15, 0.02, **options)
    np.testing.assert_allclose(np.sqrt(result.variance), paths.std(axis=0), rtol=0.015)
    width = np.ptp(
        np.quantile(paths, [0.025, 0.975], axis=0), axis=0
    )  # the ends are skewed; the width is not
    np.testing.assert_allclose(np.ptp(result.interval(), axis=0), width, rtol=0.015)


def test_shocks_have_unit_variance_and_their_own_shape():
    rng = np.random.default_rng(5)
    student = draw_shocks(rng, (200_000,), "student", nu=6)
    assert stats.kstest(student, stats.t(6, scale=np.sqrt(4 / 6)).cdf).pvalue > 0.001
    resampled = draw_shocks(rng, (50_000,), "resampled", residuals=[np.nan, 0.1, 0.2, 0.9])
    assert np.unique(resampled).size == 3
    assert (resampled.mean(), resampled.std()) == pytest.approx((0, 1), abs=0.02)
    with pytest.raises(InputError, match="at least 2 residuals"):
        draw_shocks(rng, (3,), "resampled", residuals=[0.1])


def test_correlation_is_by_calendar_year_not_by_age():
    rng = np.random.default_rng(8)
    cohorts, ages = np.arange(0, 60, 3), np.arange(400)
    own, common = rng.standard_normal((20, 400)), rng.standard_normal(500)
    by_year = np.sqrt(0.3) * common[cohorts[:, None] + ages] + np.sqrt(0.7) * own
    assert estimate_correlation(by_year, cohorts) == pytest.approx(0.3, abs=0.05)
    assert estimate_correlation(common[ages] + own, cohorts) == pytest.approx(0, abs=0.03)
    older, younger = by_year[0, 3:], by_year[1, :-3]
    cosine = older @ younger / np.linalg.norm(older) / np.linalg.norm(younger)
    assert estimate_correlation(by_year[:2], cohorts[:2]) == pytest.approx(cosine)
    assert np.isnan(estimate_correlation(own[:2, :10], [0, 20]))


def test_grid_search_finds_a_known_infecundity():
    ages = np.arange(18, 46)
    g = np.cumsum(np.outer([-0.15, -0.2], drift_multipliers(ages, 1.073, onset=32)), axis=1)
    assert estimate_infecundity(g, ages, onset=32) == pytest.approx(1.073)
    with pytest.raises(DataError, match="onset of infecundity, 30"):
        estimate_infecundity(g[:, :12], ages[:12])


@pytest.fixture(scope="module")
def dutch(shared_data):
    rates = pd.read_csv(shared_data / "reference" / "netherlands_cohort_asfr.csv").query(
        "cohort + age <= 2008"
    )
    return rates.pivot(index="cohort", columns="age", values="rate").cumsum(axis=1).loc[:, 17:]


def test_dutch_totals_and_infecundity(dutch):
    seen = [dutch.loc[1950, 45], dutch.loc[1955, 45], dutch.loc[1977, 31]]
    assert seen == pytest.approx([1.90, 1.87, 1.06], abs=0.005)
    g = GOMPERTZ.linearise(dutch.loc[1960:1970], "central")
    assert estimate_infecundity(g, dutch.columns) == pytest.approx(1.12, abs=0.005)


@pytest.mark.parametrize(
    ("cohort", "infecundity", "expected"),
    [(1950, 1, 1.99), (1950, 1.118, 1.82), (1955, 1, 2.10), (1955, 1.118, 1.81)],
)
def test_dutch_cohorts_seen_to_30(dutch, cohort, infecundity, expected):
    seen = dutch.loc[cohort, :30].to_numpy()
    g = GOMPERTZ.linearise(seen, "central")
    walk = estimate_walk(g)
    drifts = walk.drift * drift_multipliers(np.arange(30, 46), infecundity)
    result = predict_walk(GOMPERTZ, seen[-1], g[-2], drifts, walk.sigma, gap=1, linearisation="central")
    assert result.mean[-1] == pytest.approx(expected, abs=0.005)
