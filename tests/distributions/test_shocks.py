"""Shocks that vary in size by year, or are correlated across locations."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_tfr as bt
from bayes_tfr.distributions import BoundedRandomWalk, LogisticARMA, future

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tfr.errors.BayesTFRWarning")
FAST = {"mode": "FAST_COMPILE"}
SIGMA = np.array([0.05, 0.05, 0.2, 0.1, 0.02, 0.08])
TFR = np.array([1.9, 1.8, np.nan, 1.75, 1.72, 1.65])
R = np.array([[1, 0.6, 0.2], [0.6, 1, -0.3], [0.2, -0.3, 1]])
PANEL = np.array(
    [[1.9, 1.8, 1.85, 1.75, 1.72, 1.65], [1.6, 1.5, 1.6, 1.55, 1.6, 1.5], [1.7, 1.8, 1.8, 1.9, 1.8, 1.75]]
)


def ar1_covariance(sigma, ar=0.8):
    effects = np.tril(ar ** np.subtract.outer(*[np.arange(len(sigma))] * 2).astype(float))
    effects = effects * np.r_[sigma[0] / np.sqrt(1 - ar**2), sigma[1:]]
    return effects @ effects.T


@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
def test_an_arma_with_yearly_sigma_is_a_dense_gaussian(mode):
    process, seen = LogisticARMA.dist(None, None, 1.7, 0.8, sigma=SIGMA, steps=6), ~np.isnan(TFR)
    dense = stats.multivariate_normal(np.full(5, 1.7), ar1_covariance(SIGMA)[seen][:, seen])
    value = pm.math.as_tensor(TFR).type()
    assert pm.logp(process, value).eval({value: TFR}, mode=mode) == pytest.approx(dense.logpdf(TFR[seen]))


def test_and_so_are_its_draws():
    drawn = pm.draw(
        LogisticARMA.dist(None, None, 1.7, 0.8, sigma=SIGMA, shape=(20_000, 6)), random_seed=1, **FAST
    )
    assert_allclose(np.cov(drawn.T), ar1_covariance(SIGMA), atol=0.001)


def test_a_walk_with_yearly_sigma_is_one_on_another_clock():
    """A step of twice the variance is two steps, of which the first is not seen."""
    sigma, tfr = 0.1 * np.sqrt([1, 2, 1, 3]), np.array([1.8, 1.95, 1.9, 1.85])
    stretched = np.full(7, np.nan)
    stretched[[0, 2, 3, 6]] = tfr
    ours, plain = (
        pm.logp(BoundedRandomWalk.dist(2.0, 0.5, s, steps=len(x)), x).eval(**FAST)
        for s, x in ((sigma, tfr), (0.1, stretched))
    )
    assert ours == pytest.approx(plain)
    ours, plain = (
        pm.draw(BoundedRandomWalk.dist(2.0, 0.5, s, past=1.8, shape=(20_000, n)), random_seed=n, **FAST)
        for s, n in ((sigma, 3), (0.1, 6))
    )
    assert_allclose(
        np.quantile(ours, [0.1, 0.5, 0.9], axis=0),
        np.quantile(plain[:, [1, 2, 5]], [0.1, 0.5, 0.9], axis=0),
        atol=0.012,
    )


def test_correlated_locations_are_a_kronecker_gaussian():
    covariance = np.kron(R, ar1_covariance(np.full(6, 0.1)))
    process = LogisticARMA.dist(None, None, 1.7, 0.8, sigma=0.1, correlation=R, shape=(3, 6))
    dense = stats.multivariate_normal(np.full(18, 1.7), covariance)
    assert pm.logp(process, PANEL).eval(**FAST).sum() == pytest.approx(dense.logpdf(PANEL.ravel()))
    ended = np.where(np.arange(18) == 11, np.nan, PANEL.ravel())
    seen = ~np.isnan(ended)
    expected = stats.multivariate_normal(np.full(17, 1.7), covariance[seen][:, seen]).logpdf(ended[seen])
    assert pm.logp(process, ended.reshape(3, 6)).eval(**FAST).sum() == pytest.approx(expected)
    many = LogisticARMA.dist(None, None, 1.7, 0.8, sigma=0.1, correlation=R, shape=(20_000, 3, 6))
    assert_allclose(np.cov(pm.draw(many, random_seed=1, **FAST).reshape(-1, 18).T), covariance, atol=0.001)


def test_what_is_no_correlation_is_impossible_or_refused():
    with pm.Model() as model:
        LogisticARMA("tfr", 0, 4, 1.7, 0.8, sigma=0.1, correlation=pm.Normal("rho"), observed=PANEL)
    logp = model.compile_logp()
    assert (np.isfinite(logp({"rho": 0.3})), logp({"rho": -0.7})) == (True, -np.inf)
    for correlation, shape in ((-0.7, (3, 6)), (2 * R, (3, 6)), (R, (2, 6)), (0.5, 6)):
        with pytest.raises(bt.InputError, match="correlation"):
            LogisticARMA.dist(0, 4, 1.7, 0.8, correlation=correlation, shape=shape)


def test_a_future_needs_the_later_sigma():
    with pm.Model():
        past = BoundedRandomWalk("tfr", sigma=SIGMA, observed=TFR)
        with pytest.raises(bt.InputError, match="sigma varies by year"):
            future("forecast", past, steps=2)
        ahead = future("forecast", past, steps=2, sigma=[0.3, 0.4])
    assert_allclose(np.log(pm.draw(ahead, 3000, random_seed=1, **FAST)).std(axis=0), [0.3, 0.5], rtol=0.05)


def pointwise_total(fit):
    return np.nansum(fit.block.process(fit.values(1)).one_step(1)[0])


@pytest.mark.parametrize("kind", ["arma", "walk"])
def test_a_block_models_its_volatility(kind):
    def process(sigma, **keywords):
        if kind == "walk":
            return BoundedRandomWalk("tfr", 9, 0, sigma, **keywords)
        return LogisticARMA("tfr", 0, None, sigma=sigma, differences=1, **keywords)

    def block(data):
        with pm.Model(coords={"year": data.index}) as model:
            sizes = pm.HalfNormal("sizes", 1, shape=2)
            process(sizes[(data.index >= 1990).astype(int)], observed=data, dims="year")
        return model

    years = np.arange(1950, 2030)
    steps = np.where(years < 1990, 0.01, 0.04) * np.random.default_rng(1).standard_normal(80)
    series = pd.Series(1.8 * np.exp(steps.cumsum()), years)
    model = bt.from_pymc(block, future=lambda model, years: {"sigma": model["sizes"][1]})
    fit, late = model.fit_plugin(series, seed=1), np.sqrt(np.mean(steps[40:] ** 2))
    assert_allclose(fit.values()["sizes"][0], [np.sqrt(np.mean(steps[1:40] ** 2)), late], rtol=0.01)
    assert float(np.log(fit.forecast(2033).draws[..., -1]).std()) == pytest.approx(2 * late, rel=0.05)
    scores = steps[1:] / fit.values()["sizes"][0][(years[1:] >= 1990) * 1]
    assert pointwise_total(fit) == pytest.approx(
        (stats.norm.logpdf(scores) - np.log(steps[1:] / scores * series.iloc[1:])).sum(), abs=0.01
    )
    assert fit.check().table.loc["one step", "passed"].all()
    with pytest.raises(bt.InputError, match="The sigma of 'block' varies by year"):
        bt.from_pymc(block).fit_plugin(series).forecast()


def test_a_hierarchy_learns_its_correlation_and_its_forecasts_have_it():
    def block(data):
        with pm.Model(coords={"location": data.index, "year": data.columns}) as model:
            rho = pm.Uniform("rho", 0, 1)
            LogisticARMA(
                "tfr", 0, 4, 1.7, 0.8, sigma=0.1, correlation=rho, observed=data, dims=("location", "year")
            )
        return model

    drawn = pm.draw(
        LogisticARMA.dist(0, 4, 1.7, 0.8, sigma=0.1, correlation=0.6, shape=(3, 60)), random_seed=1, **FAST
    )
    table = pd.DataFrame(
        drawn, pd.Index(list("ABC"), name="location"), pd.RangeIndex(1960, 2020, name="year")
    )
    panel = bt.read_panel(table.stack().rename("tfr").reset_index().iloc[:-2])
    fit = bt.from_pymc(block, panel=True).fit(panel, seed=1, draws=300, chains=2)
    rho = fit.values()["rho"]
    assert abs(rho.mean() - 0.6) < 3 * rho.std() < 0.2
    ahead = fit.forecast(2030).draws.isel(year=-1).values.reshape(-1, 3)
    assert np.corrcoef(ahead.T)[0, 1] == pytest.approx(rho.mean(), abs=0.08)
    graph = fit.model.build(fit.data)
    density = pm.logp(graph["tfr"], graph.rvs_to_values[graph["tfr"]]).sum()
    assert pointwise_total(fit) == pytest.approx(density.eval({graph["rho"]: rho[0]}, **FAST))
    assert fit.check().table.loc["one step", "passed"].all()
