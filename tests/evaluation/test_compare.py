from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import bayes_tfr as bt
from bayes_tfr.density.arma import arma_system
from bayes_tfr.density.links import Link
from bayes_tfr.density.parameters import Parameter
from bayes_tfr.models.state_space import StateSpaceModel

pytestmark = pytest.mark.filterwarnings("error", "ignore::bayes_tfr.BayesTFRWarning")
SIGMA = 0.03


@dataclass(frozen=True, kw_only=True)
class Drifting(StateSpaceModel):
    """A walk whose drift is the sum of three parameters, named so that each falls in one share."""

    name, title = "drifting", "a walk with drift"
    spreads: tuple = (0.004, 0.003, 0.002)

    def parameters(self, data):
        names = ("equilibrium", "upper", "drift")
        return [Parameter(name, bt.Normal(0, sd)) for name, sd in zip(names, self.spreads, strict=True)]

    def link(self, values):
        return Link()

    def system(self, values, data):
        return arma_system([], [], SIGMA + 0 * values["drift"], differences=1)

    def trend(self, values, data, years):
        return (values["equilibrium"] + values["upper"] + values["drift"]) * (years - data.attrs["origin"])


def test_the_split_of_the_variance_matches_a_gaussian_closed_form(norway):
    series, model, horizon = norway.iloc[-10:], Drifting(), np.array([1, 20, 60])
    covariance = np.linalg.inv(np.diag(np.array(model.spreads) ** -2.0) + (len(series) - 1) / SIGMA**2)
    with_drift = covariance.sum(axis=0)
    level, both = (with_drift[:k] @ np.linalg.solve(covariance[:k, :k], with_drift[:k]) for k in (1, 2))
    total = SIGMA**2 * horizon + covariance.sum() * horizon**2

    fit = model.fit(series, seed=1)
    table = bt.split_variance(fit, fit.origin + 60).loc[fit.origin + horizon]
    np.testing.assert_allclose(table["variance"], total, rtol=0.08)
    for name, part in {
        "equilibrium": level,
        "bounds": both - level,
        "other": covariance.sum() - both,
    }.items():
        np.testing.assert_allclose(table[name], part * horizon**2 / total, atol=0.035)
    np.testing.assert_allclose(table["shocks"], SIGMA**2 * horizon / total, atol=0.03)
    np.testing.assert_allclose(table[["shocks", "equilibrium", "bounds", "other"]].sum(axis=1), 1)


def test_intervals_match_the_student_and_normal_laws_of_a_short_walk(norway):
    # With a flat prior on ln sigma, the log forecast is Student's t, and the plug-in's is normal.
    series, model = norway.iloc[-8:], bt.Naive(sigma=bt.LogNormal(-3.5, 20))
    fit, plugin = model.fit(series, seed=1, draws=5000), model.fit_plugin(series)
    row = bt.compare_intervals(fit, plugin, until=fit.origin + 4, mass=0.9).iloc[-1]
    scale, student = 2 * np.sqrt((np.diff(np.log(series)) ** 2).mean()), stats.t(len(series) - 1)
    widths = 2 * series.iloc[-1] * np.sinh(scale * np.array([student.ppf(0.95), stats.norm.ppf(0.95)]))
    assert row["horizon"] == 4
    assert row["plugin_width"] == pytest.approx(widths[1], rel=1e-3)
    assert row["ratio"] == pytest.approx(widths[0] / widths[1], rel=0.025)
    assert row["inside_plugin"] == pytest.approx(2 * student.cdf(stats.norm.ppf(0.95)) - 1, abs=0.01)
    assert row["shift"] == pytest.approx(0, abs=0.005)


def test_with_every_parameter_fixed_the_methods_agree(norway):
    model = bt.Naive(sigma=0.03)
    table = bt.compare_intervals(model.fit_plugin(norway), model.fit(norway, seed=1), 2040)
    assert table["ratio"].between(0.94, 1.06).all() and (table["share_shocks"] == 1).all()


def test_cohorts_and_pools_are_compared_too(freeze, pool):
    table = bt.compare_intervals(*freeze, cohorts=[1975, 1980], until_age=40)
    assert table.index.tolist() == [(c, age) for c in (1975, 1980) for age in range(2011 - c, 41)]
    assert table["horizon"].max() == 10 and table.notna().all(axis=None)
    assert bt.compare_intervals(*pool, 2024).index.names == ["location", "year"]
    table = bt.compare_intervals(*pool, 2024, locations="Italy")
    assert table.index.tolist() == [2022, 2023, 2024] and table.notna().all(axis=None)


def test_models_are_compared_on_the_years_that_all_score(lee, naive, norway):
    import arviz as az

    fixed = bt.Naive(sigma=0.05).fit(norway, seed=1)
    table = bt.compare_models([naive[0], lee[0], fixed])
    assert (table["observations"] == len(norway) - 1).all() and table["elpd"].is_monotonic_decreasing
    assert table.loc["naive", "elpd"] == pytest.approx(az.loo(naive[0].idata).elpd, abs=0.02)
    pointwise = az.loo(lee[0].idata, pointwise=True).elpd_i
    assert table.loc["lee", "elpd"] == pytest.approx(float(pointwise[1:].sum()), abs=0.1)
    exact = stats.lognorm.logpdf(norway.iloc[1:], 0.05, scale=norway.iloc[:-1]).sum()
    assert table.loc["naive-2", ["elpd", "p"]].tolist() == pytest.approx([exact, 0])
    np.testing.assert_allclose(table["elpd_diff"], table["elpd"] - table["elpd"].max())


def test_bad_comparisons_are_refused(lee, naive, freeze, norway, dutch):
    changed = norway.copy()
    changed[2000] += 0.01
    for other, message in (
        (bt.Naive().fit_plugin(changed), "different data.*first differ at 2000"),
        (bt.Naive().fit_plugin(norway.loc[:2010]), "different data.*origin 2010"),
        (freeze[1], "different data.*Netherlands"),
        (naive[0], "Both fits are 'bayes'"),
        (lee[1].forecast(), "needs a fit.*forecast.fit"),
    ):
        with pytest.raises(bt.InputError, match=message):
            bt.compare_intervals(lee[0], other)
    with pytest.raises(bt.InputError, match="mass"):
        bt.compare_intervals(*lee, mass=95)
    with pytest.raises(bt.InputError, match="Only a Bayesian fit"):
        bt.split_variance(lee[1])
    for fits, message in (
        ([lee[0]], "two or more"),
        (lee, "plug-in"),
        ([lee[0], freeze[0]], "different data"),
        ([freeze[0], bt.FiveYear().fit(dutch, seed=1, draws=100)], "different quantities"),
    ):
        with pytest.raises(bt.InputError, match=message):
            bt.compare_models(fits)
