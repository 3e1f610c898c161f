from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_tfr as bt
from bayes_tfr.density.space import Space


def at_medians(model, table, count=1):
    model, data = model.setup(table)
    point = Space(model.parameters(data)).quantiles()
    return model, data, point, {name: np.full(count, value) for name, value in point.items()}


def test_the_filter_gives_the_dense_gaussian_density_across_a_missing_year(rates, table_of):
    normal = bt.Surface(tails=1e8, volatility=0, trend_gain=0)
    model, data, point, _ = at_medians(normal, table_of(rates.drop(1980)))
    lag = np.subtract.outer(*[np.arange(data.sizes["year"])] * 2)
    expected = 0
    for k, change in enumerate(data["change"].values):
        damping = point["shape_damping" if k else "level_damping"]
        sigma = point["shape_sigma"] * point["shape_decay"] ** (k - 1) if k else point["level_sigma"]
        blip = point["noise"] ** 2 + (0 if k else point["period_sigma"] ** 2)
        push = point["catch_up_early"] * data["early"][k] + point["catch_up_late"] * data["late"][k]
        mean = np.tril(damping ** np.abs(lag)) @ push.values
        covariance = sigma**2 / (1 - damping**2) * damping ** np.abs(lag)
        covariance += blip * (2 * (lag == 0) - (np.abs(lag) == 1))
        seen = ~np.isnan(change)
        assert data["year"].values[~seen].tolist() == [1980, 1981]
        expected += stats.multivariate_normal(mean[seen], covariance[seen][:, seen]).logpdf(change[seen])
    assert_allclose(model.likelihood(data)(point), expected, atol=1e-3)


@pytest.mark.parametrize("name", ["surface", "freeze", "five-year"])
def test_one_step_densities_add_up_to_the_likelihood(name, rates, table_of):
    model, data, point, values = at_medians(bt.make_model(name), table_of(rates.drop(1980)))
    assert_allclose(np.nansum(model.one_step(values, data, 1)[0]), model.likelihood(data)(point))


@pytest.mark.parametrize("name", ["surface", "freeze"])
def test_replicates_have_uniform_pit_values(name, rates, table_of):
    model, data, _, values = at_medians(bt.make_model(name), table_of(rates.drop(1980)), 30)
    one = {key: value[:1] for key, value in values.items()}
    replicates = model.replicate(values, data, 30, np.random.default_rng(0))
    pits = np.array([model.one_step(one, model.with_observed(data, row), 1)[1] for row in replicates])
    assert stats.kstest(pits[~np.isnan(pits)], "uniform").pvalue > 0.001


def test_whole_simulated_surfaces_are_calibrated_under_the_likelihood(rates, table_of):
    """The simulator works by age and the likelihood by pattern, so this checks that they are one model."""
    calm = bt.Surface(recuperation=0, level_sigma=0.005, shape_sigma=0.002)
    model, data, _, values = at_medians(calm, table_of(rates), 30)
    target = model.target(data, cohorts=[1970])
    paths = model.simulate(values, data, target, 30, np.random.default_rng(0), "bayes").extras["period_rates"]
    one, pits = {key: value[:1] for key, value in values.items()}, []
    for path in paths:
        longer = model.prepare(table_of(pd.concat([rates, path.to_pandas()])))
        pits.append(model.one_step(one, longer, 1)[1][0, :, -path.sizes["year"] :])
    assert stats.kstest(np.ravel(pits), "uniform").pvalue > 0.001


def test_the_parameters_are_recovered_from_replicates_under_vague_priors(rates, table_of):
    model, data, truth, values = at_medians(bt.Surface(), table_of(rates), 12)
    vague = replace(model, shape_damping=bt.Uniform(0, 1), shape_sigma=bt.LogNormal(-4, 2))
    replicates = model.replicate(values, data, 12, np.random.default_rng(0))
    found = pd.DataFrame([vague.estimate(model.with_observed(data, row)).values for row in replicates])
    assert abs(found["shape_damping"].mean() - truth["shape_damping"]) < 0.1
    assert abs(np.log(found["shape_sigma"] / truth["shape_sigma"]).mean()) < 0.3
