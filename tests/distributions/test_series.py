"""LogisticARMA and BoundedRandomWalk against dense Gaussians, quadrature and their own draws."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate, linalg, special, stats
from statsmodels.tsa.arima_process import arma_acovf

import bayes_tfr as bt
from bayes_tfr.distributions import BoundedRandomWalk, LogisticARMA, future, prior

FAST = {"mode": "FAST_COMPILE"}
LEE = {"lower": 0.5, "upper": 4.0, "ar": [0.9, -0.2], "ma": 0.3, "sigma": 0.1}
TFR = np.array([1.9, 1.8, np.nan, 1.75, 1.6, 1.65, np.nan, 1.7])


def index(tfr):
    return special.logit((tfr - 0.5) / 3.5)


def covariance(years):
    return linalg.toeplitz(arma_acovf([1, -0.9, 0.2], [1, 0.3], years, 0.01))


def dense(tfr, equilibrium):
    seen = ~np.isnan(tfr)
    gaussian = stats.multivariate_normal(cov=covariance(len(tfr))[seen][:, seen])
    return gaussian.logpdf((index(tfr) - index(equilibrium))[seen]) + np.nansum(
        np.log(3.5 / (tfr - 0.5) / (4 - tfr))
    )


@pytest.mark.parametrize("equilibrium", [1.7, np.linspace(2, 1.5, 8)])
def test_the_density_is_a_dense_gaussians(equilibrium):
    logp = pm.logp(LogisticARMA.dist(equilibrium=equilibrium, steps=8, **LEE), TFR)
    assert logp.eval(**FAST) == pytest.approx(dense(TFR, equilibrium))


def test_each_location_has_its_own_parameters_and_gaps():
    table, levels = np.array([TFR, TFR[::-1] + 0.1, np.full(8, 2.0)]), np.array([1.7, 1.8, 2.1])
    with pm.Model(coords={"place": list("abc"), "year": range(8)}) as model:
        LogisticARMA("tfr", equilibrium=levels, observed=table, dims=("place", "year"), **LEE)
    assert model.logp(sum=False)[0].eval(**FAST) == pytest.approx(list(map(dense, table, levels)))


def test_draws_have_the_dense_law():
    drawn = index(
        pm.draw(LogisticARMA.dist(equilibrium=1.7, shape=(20_000, 6), **LEE), random_seed=1, **FAST)
    )
    assert drawn.mean(axis=0) == pytest.approx(index(1.7), abs=0.006)
    assert np.cov(drawn.T) == pytest.approx(covariance(6), abs=0.0015)


def test_the_future_has_the_conditional_law():
    with pm.Model(coords={"year": range(8), "ahead": range(8, 11)}):
        tfr = LogisticARMA("tfr", equilibrium=pm.Normal("level", 1.7, 0.1), observed=TFR, dims="year", **LEE)
        future("forecast", tfr, dims="ahead")
        idata = pm.sample_prior_predictive(4000, var_names=["level"], random_seed=1)
        idata["posterior"] = idata["prior"].to_dataset() * 0 + 1.7
        found = pm.sample_posterior_predictive(idata, var_names=["forecast"], predictions=True, random_seed=1)
    drawn, seen, whole = (
        index(found["predictions"]["forecast"].values[0]),
        np.flatnonzero(~np.isnan(TFR)),
        covariance(11),
    )
    gain = whole[8:, seen] @ np.linalg.inv(whole[seen][:, seen])
    assert drawn.mean(axis=0) == pytest.approx(index(1.7) + gain @ (index(TFR) - index(1.7))[seen], abs=0.012)
    assert np.cov(drawn.T) == pytest.approx(whole[8:, 8:] - gain @ whole[seen, 8:], abs=0.003)


def test_second_derivatives_are_those_of_the_first():
    level = pt.dscalar()
    slope = pt.grad(pm.logp(LogisticARMA.dist(equilibrium=level, steps=8, **LEE), TFR), level)
    both = pytensor.function([level], [slope, pt.grad(slope, level)], **FAST)
    assert both(1.7)[0] == pytest.approx((dense(TFR, 1.7001) - dense(TFR, 1.6999)) / 2e-4, rel=1e-5)
    assert both(1.7)[1] == pytest.approx((both(1.7001)[0] - both(1.6999)[0]) / 2e-4, rel=1e-5)


def test_a_latent_series_is_sampled_from_its_law():
    with pm.Model():
        LogisticARMA("tfr", equilibrium=1.7, steps=4, **LEE)
        drawn = index(pm.sample(2000, chains=2, random_seed=1, progressbar=False)["posterior"]["tfr"].values)
    assert np.cov(drawn.reshape(-1, 4).T) == pytest.approx(covariance(4), abs=0.005)


def test_new_data_change_the_density():
    with pm.Model() as model:
        LogisticARMA("tfr", equilibrium=1.7, observed=pm.Data("data", np.full(8, 2.0)), **LEE)
        logp = model.compile_logp(**FAST)
        pm.set_data({"data": np.linspace(2, 1.5, 8)})
    assert logp({}) == pytest.approx(dense(np.linspace(2, 1.5, 8), 1.7))


@pytest.mark.parametrize(
    "wrong", [{"sigma": -1}, {"ar": 1.01}, {"equilibrium": 4.5}, {"upper": pt.as_tensor(1.8)}]
)
def test_a_parameter_out_of_range_is_impossible(wrong):
    with pm.Model() as model:
        LogisticARMA("tfr", observed=TFR, **(LEE | {"equilibrium": 1.7} | wrong))
    assert model.compile_logp(**FAST)({}) == -np.inf


def test_uneven_years_are_refused():
    with pm.Model(), pytest.raises(bt.DataError, match="Put NaN in the gaps"):
        LogisticARMA("tfr", equilibrium=1.7, observed=pd.Series(TFR).dropna(), **LEE)


def test_the_first_example_of_the_manual():
    tfr = bt.read_tfr("Norway")
    with pm.Model(coords={"year": tfr.index}):
        upper = pm.TruncatedNormal("upper", 4, 0.5, lower=tfr.max())
        LogisticARMA(
            "tfr",
            lower=0,
            upper=upper,
            equilibrium=pm.Normal("equilibrium", 1.7, 0.2),
            ar=pm.Beta("ar", 20, 1),
            ma=0.3,
            sigma=pm.HalfNormal("sigma", 0.2),
            observed=tfr,
            dims="year",
        )
        posterior = pm.sample(chains=2, random_seed=1, progressbar=False)["posterior"]
    same = {
        "upper": bt.Normal(4, 0.5),
        "equilibrium": bt.Normal(1.7, 0.2),
        "ar": bt.Beta(20, 1),
        "sigma": bt.HalfNormal(0.2),
    }
    ours = bt.LeeARMA(lower=0, ma=0.3, **same).fit(tfr, seed=1).summary()
    for name in same:
        assert float(posterior[name].mean()) == pytest.approx(
            ours.loc[name, "mean"], abs=0.2 * ours.loc[name, "sd"]
        )


def test_the_walks_density_integrates_to_one_and_is_that_of_its_draws():
    walk = {"ceiling": 2.0, "floor": 0.5, "sigma": 0.1, "past": 1.85}
    grid = np.linspace(0.9, 2, 301)
    pairs = np.stack(np.meshgrid(grid, grid, indexing="ij"), axis=-1)
    density = np.exp(pm.logp(BoundedRandomWalk.dist(steps=2, **walk), pairs).eval(**FAST))
    assert integrate.simpson(integrate.simpson(density, x=grid), x=grid) == pytest.approx(1, abs=1e-4)
    drawn = pm.draw(BoundedRandomWalk.dist(shape=(5000, 2), **walk), random_seed=1, **FAST)
    for year in range(2):
        cdf = integrate.cumulative_trapezoid(
            integrate.simpson(density, x=grid, axis=1 - year), grid, initial=0
        )
        assert stats.kstest(np.interp(drawn[:, year], grid, cdf), "uniform").pvalue > 0.001


def test_the_walk_integrates_a_missing_year_out():
    walk, grid = BoundedRandomWalk.dist(2.0, 0.5, 0.1, past=1.85, steps=3), np.linspace(0.9, 2, 801)
    filled = np.column_stack([np.full(801, 1.9), grid, np.full(801, 1.8)])
    summed = integrate.simpson(np.exp(pm.logp(walk, filled).eval(**FAST)), x=grid)
    assert pm.logp(walk, np.array([1.9, np.nan, 1.8])).eval(**FAST) == pytest.approx(np.log(summed), abs=1e-5)


def test_the_walks_future_keeps_under_a_ceiling_that_the_past_did_not():
    with pm.Model():
        tfr = BoundedRandomWalk("tfr", ceiling=1.75, sigma=0.05, since=-1, observed=TFR)
        drawn = pm.draw(future("forecast", tfr, steps=20), 200, random_seed=1, **FAST)
    assert drawn.shape == (200, 20) and 1.7 < drawn.max() < 1.75


@pytest.mark.parametrize(
    ("years", "changes", "message"),
    [
        (range(2020, 2030), {}, "Start them at 2022"),
        (range(2022, 2050, 5), {}, "steps of 1"),
        (range(2022, 2030), {"equilibrium": np.full(30, 1.7)}, "each of its 8 years"),
    ],
)
def test_a_future_that_does_not_follow_the_past_is_refused(years, changes, message):
    tfr = bt.read_tfr("Norway", since=2000)
    with pm.Model(coords={"year": tfr.index, "ahead": years}):
        past = LogisticARMA("tfr", 0, 4, 1.7, 0.9, observed=tfr, dims="year")
        with pytest.raises(bt.InputError, match=message):
            future("forecast", past, dims="ahead", **changes)


@pytest.mark.parametrize(
    ("bounds", "message"), [((0, 4), "reach 8.0.*upper"), ((3.5, 9), "reach 3.3.*lower")]
)
def test_data_beyond_a_fixed_bound_are_refused(bounds, message):
    with pm.Model(), pytest.raises(bt.DataError, match=message):
        LogisticARMA("tfr", *bounds, 3.8, 0.9, observed=bt.read_tfr("Kenya"))


def test_a_limit_must_come_from_prior():
    with pm.Model(), pytest.raises(bt.InputError, match="variable from prior"):
        prior("b", bt.Normal(2, 1), above=[pm.Normal("a", 1, 1)])
