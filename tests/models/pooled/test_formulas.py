"""The pooled model's formulas and likelihood, against independent answers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayes_tfr as bt
from bayes_tfr.density import ops
from bayes_tfr.density.posterior import log_posterior
from bayes_tfr.density.space import Space
from bayes_tfr.models.pooled.likelihood import SharedShocks
from bayes_tfr.models.pooled.regression import CENTRE, SCALE, Pool, coefficients
from bayes_tfr.theory import pooled as theory


def history_of(levels):
    return theory.remember(np.asarray(levels)[:, None], np.zeros(1, int), 1)[0][:, 0]


@pytest.fixture(scope="module")
def rows():
    return Pool.of(bt.Pooled(support=False).prepare(bt.read_tfr("Norway"))).changes(slice(None))


@pytest.fixture(scope="module")
def weights(truth):
    return ops.stack(coefficients({name: np.array(value) for name, value in truth.items()} | {"swing": 0.0}))


def test_the_trend_is_an_exponential_moving_average():
    levels = np.log(bt.read_tfr("Norway"))
    assert history_of(levels).trend[-1] == pytest.approx(levels.diff().ewm(alpha=0.35).mean().iloc[-1])


def test_a_gap_moves_the_trend_but_does_not_make_a_series_look_smooth():
    levels = np.log(bt.read_tfr("Iceland")).to_numpy(copy=True)
    levels[40:60] = np.nan
    history = history_of(levels)
    assert history.roughness[60] == history.roughness[39]
    assert history.trend[60] == pytest.approx((levels[60] - levels[39]) / 21, abs=1e-4)


def test_bends_agree_in_a_curve_and_disagree_in_noise():
    noise = np.random.default_rng(1).normal(0, 0.03, 60)
    assert history_of(np.sin(np.arange(60) / 10)).agreement[-1] > 0 > history_of(noise).agreement[-1]


def test_a_late_series_starts_with_the_trend_of_its_own_region():
    levels = np.arange(30)[:, None] * np.array([-0.02, 0.01, 0.0])
    levels[:-1, 2] = np.nan
    history, _ = theory.remember(levels, np.array([0, 1, 0]), 1)
    assert history.trend[-1, 2] == pytest.approx(-0.02, abs=1e-6)


def test_regional_means_match_a_group_by():
    values, region = np.arange(6.0) ** 2, np.array([3, 3, 3, 7, 7, 9])
    counted = np.array([True, True, False, True, True, False])
    expected = pd.Series(values).where(counted).groupby(region).transform("mean").fillna(pd.Series(values))
    np.testing.assert_allclose(theory.regional_means(values, counted, region), expected)


def test_confining_inverts_lees_logit_of_a_power():
    tfr, k = np.array([1.001, 1.02, 2, 3.9, 3.999]), theory.SHARPNESS
    proposal = np.log((tfr**k - 1) / (4.0**k - tfr**k)) / k + np.log(4)
    np.testing.assert_allclose(np.exp(theory.confine(proposal, 1.0, 4.0)), tfr)
    far = np.exp(theory.confine(np.array([-1e3, 1e3]), 1.0, 4.0))
    assert 1 < far[0] < far[1] < 4


def test_away_from_the_bounds_the_density_is_johnsons_su(rows, weights):
    tail, scale = weights[-1], np.exp(weights[SCALE] @ rows.scale)
    law = stats.johnsonsu(0, 1 / tail, rows.before + weights[CENTRE] @ rows.centre, scale / tail)
    density, score = rows.density(weights, 0.5, 10.0)
    np.testing.assert_allclose(density, law.logpdf(rows.after) - rows.after)
    np.testing.assert_allclose(stats.norm.cdf(score), law.cdf(rows.after))


@pytest.mark.parametrize("step", [1, 5])
def test_the_density_integrates_to_one_between_tight_bounds(rows, weights, step):
    last = replace(
        rows, before=rows.before[-1:], centre=rows.centre[:, -1:], scale=rows.scale[:, -1:], step=step
    )
    lower, upper = np.exp(last.before[0]) * np.array([0.97, 1.04])

    def density(tfr):
        return np.exp(last.density(weights, lower, upper, np.log([tfr]))[0][0])

    def cdf(tfr):
        return stats.norm.cdf(last.density(weights, lower, upper, np.log([tfr]))[1][0])

    ends = lower + 1e-4, upper - 1e-4
    assert integrate.quad(density, *ends)[0] + cdf(ends[0]) + 1 - cdf(ends[1]) == pytest.approx(1, abs=1e-6)


def test_shared_shocks_match_a_dense_gaussian():
    rng = np.random.default_rng(1)
    time, region, weight = rng.integers(4, size=40), rng.integers(3, size=40), np.array([0.2, 0.5, 0.7, 1])
    scores = rng.standard_normal(40)
    scores /= np.sqrt(np.average(scores**2, weights=weight[time]))
    expected = 0.0
    for year in range(4):
        z, where = scores[time == year], region[time == year]
        covariance = 0.2 + 0.8 * 0.3 * (where[:, None] == where) + 0.8 * 0.7 * np.eye(len(z))
        expected += weight[year] * (
            stats.multivariate_normal(cov=covariance).logpdf(z) - stats.norm.logpdf(z).sum()
        )
    shared = SharedShocks.of(scores, time, region, weight)
    assert shared.log_likelihood({"world_share": 0.2, "region_share": 0.3}) == pytest.approx(expected)


def test_the_hand_written_gradient_matches_the_tape():
    panel = bt.read_panel(locations=["Norway", "Sweden"], since=2000)
    near = {"lower": bt.Uniform(1.3, 1.39), "upper": bt.Uniform(2, 2.1), "tail": bt.between(0.4, 1)}
    model, data = bt.Pooled(**near).setup(panel)
    space, likelihood = Space(model.parameters(data)), model.likelihood(data)
    point = space.unconstrain(space.quantiles(0.4))
    by_tape = log_posterior(space, likelihood)(point)
    kernel = model.block(data).kernel(space)
    assert kernel is not None
    by_hand = log_posterior(space, likelihood, kernel)(point)
    assert by_hand[0] == pytest.approx(by_tape[0])
    np.testing.assert_allclose(by_hand[1], by_tape[1], rtol=1e-7, atol=1e-8)


def test_simulated_data_have_uniform_pits_under_the_true_parameters(simulated, truth, plain):
    fit = bt.Pooled(**truth, **plain).fit_plugin(simulated)
    pit = fit.model.one_step({name: value[:1] for name, value in fit.values().items()}, simulated, 1)[1][0]
    assert np.isnan(pit[:, 0]).all()
    # A year's shocks are correlated, so the 12,508 values are worth about a thousand independent ones.
    assert stats.kstest(pit[:, 1:].ravel(), "uniform").statistic < 1.63 / np.sqrt(500)


def test_the_parameters_are_recovered_from_independent_simulated_series(truth, plain):
    independent = truth | {"world_share": 0.0, "region_share": 0.0}
    fit = bt.Pooled(**independent, **plain).fit_plugin(bt.read_panel(origin=2003))
    one = {name: value[:1] for name, value in fit.values().items()}
    data = fit.model.with_observed(
        fit.data, fit.model.replicate(one, fit.data, 1, np.random.default_rng(2))[0]
    )
    found = bt.Pooled(equilibrium_sd=0, tail=bt.between(0.3, 1.2), **plain).fit_plugin(data).groups
    for name in set(found["standard_error"]) - {"world_share", "region_share"}:
        assert (
            abs(found["estimate"][name] - np.array(truth[name])) < 3.5 * found["standard_error"][name]
        ).all(), name


def test_the_shares_of_the_shocks_are_recovered(simulated, truth, plain):
    found = bt.Pooled(equilibrium_sd=0, tail=0.6, **plain).fit_plugin(simulated).summary()
    for name in ("world_share", "region_share"):
        assert abs(found.loc[name, "mean"] - truth[name]) < 3 * found.loc[name, "sd"]
