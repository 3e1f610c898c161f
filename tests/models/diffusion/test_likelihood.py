"""The likelihood and the simulator, against dense Gaussians, conjugate forms, statsmodels and each other."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_tfr as bt
from bayes_tfr.density.space import Space
from bayes_tfr.theory.diffusion_curves import GOMPERTZ, HERNES
from bayes_tfr.theory.diffusion_variance import predict_walk
from benchmarks.diffusion_designs import Design, as_table, papers_cohorts

SMALL = Design(cohorts=5, first_age=24, last_age=36)


def draw(design, seed=0):
    return design.draw(np.random.default_rng(seed))[0]


def steps_of(data):
    table = data["step"].to_series().dropna().reset_index()
    return table["cohort"].to_numpy(), table["age"].to_numpy(), table["step"].to_numpy()


def density_of_steps(model, data, point):
    """The log-likelihood without its Jacobian, which has a test of its own."""
    return model.likelihood(data)(point) - data["log_slope"].where(data["step"].notnull()).sum().item()


@pytest.mark.parametrize("name", ["hernes", "gompertz", "logistic"])
@pytest.mark.parametrize("linearisation", ["exact", "central"])
def test_the_density_of_the_last_cumulative_value_integrates_to_1(name, linearisation):
    table = draw(Design(name, cohorts=1, last_age=28))
    model = bt.make_model(name, drift=-0.15, sigma=0.1, linearisation=linearisation)
    before, last = table["cumulative"].iloc[-2:]
    grid, densities = before + (last - before) * np.linspace(0.02, 2.6, 45), []
    for value in grid:
        resolved, data = model.setup(table.assign(cumulative=[*table["cumulative"].iloc[:-1], value]))
        log_density = resolved.one_step(Space(resolved.parameters(data)).complete({}, 1), data, 1)[0]
        densities.append(np.exp(log_density[np.isfinite(log_density)][-1]))
    assert np.trapezoid(densities, grid) == pytest.approx(1, abs=0.01)


def same(x):
    return np.equal.outer(x, x)


def test_shared_drift_with_correlation_and_infecundity_is_a_dense_gaussian():
    model, data = bt.Gompertz(level="shared").setup(draw(SMALL))
    offsets = np.array([0.3, -1, 0.5, 2, 0])
    point = {"drift": -0.1, "drift_spread": 0.03, "drift_offset": offsets, "sigma": 0.07}
    cohort, age, step = steps_of(data)
    mean = (-0.1 + 0.03 * offsets[cohort - 1950]) * 1.1 ** np.maximum(age - 30, 0)
    covariance = 0.07**2 * (0.35 * same(cohort + age) + 0.65 * np.eye(step.size))
    ours = density_of_steps(model, data, point | {"correlation": 0.35, "infecundity": 1.1})
    assert ours == pytest.approx(stats.multivariate_normal(mean, covariance).logpdf(step))


def test_drift_by_age_is_integrated_out_exactly():
    model, data = bt.Gompertz(level="age").setup(draw(SMALL))
    point = {"drift": -0.1, "drift_spread": 0.05, "sigma": 0.07, "borrowing": 0.0}
    _, age, step = steps_of(data)
    covariance = 0.05**2 * same(age) + 0.07**2 * np.eye(step.size)
    ours = density_of_steps(model, data, point | {"correlation": 0.0, "infecundity": 1.0})
    assert ours == pytest.approx(stats.multivariate_normal(np.full(step.size, -0.1), covariance).logpdf(step))


def test_a_flat_step_is_stepped_over():
    g = np.array([-1, -1.2, -1.25, -1.5, -np.inf, -1.9, -2.0])
    table = as_table(pd.DataFrame([[0.1, *GOMPERTZ.predict(0.1, g)]], index=[1950]))
    model, data = bt.Gompertz().setup(table)
    spans = np.array([1, 1, 1, 2, 1])
    expected = stats.norm(-0.15 * spans, 0.1 * np.sqrt(spans)).logpdf(np.diff(g[np.isfinite(g)])).sum()
    assert density_of_steps(model, data, {"drift": -0.15, "sigma": 0.1, "infecundity": 1.0}) == pytest.approx(
        expected
    )


def test_student_shocks_have_the_stated_standard_deviation():
    model, data = bt.Gompertz(shocks="student").setup(draw(Design(cohorts=1)))
    expected = stats.t(5, -0.15, 0.1 * np.sqrt(3 / 5)).logpdf(steps_of(data)[2]).sum()
    ours = density_of_steps(model, data, {"drift": -0.15, "sigma": 0.1, "infecundity": 1.0, "nu": 5.0})
    assert ours == pytest.approx(expected)


VARIANTS = {
    "separate": {"level": "separate", "order": (2, 1, 1)},
    "shared": {"level": "shared", "shocks": "student", "linearisation": "central"},
    "age": {"level": "age", "shocks": "student", "infecundity": bt.between(1, 1.2), "window": 14},
}


@pytest.mark.parametrize("settings", VARIANTS.values(), ids=VARIANTS)
def test_one_step_densities_add_up_and_replicates_follow_them(settings):
    rng = np.random.default_rng(1)
    model, data = bt.Hernes(**settings).setup(draw(Design("hernes", cohorts=20, first_age=14)).round(4))
    space = Space(model.parameters(data))
    assert ("catch_up" in space.parameters) == (settings["level"] == "age")
    values = space.complete(space.draw(1, rng), 1)
    total = model.likelihood(data)({name: value[0] for name, value in values.items()})
    assert np.nansum(model.one_step(values, data, 1)[0]) == pytest.approx(total)
    again = model.with_observed(data, model.replicate(values, data, 1, rng)[0])
    pit = model.one_step(values, again, 1)[1]
    assert stats.kstest(pit[np.isfinite(pit)], "uniform").pvalue > 0.001


@pytest.fixture(scope="module")
def one_cohort():
    values = papers_cohorts(1, np.random.default_rng(2))[0, :21]
    return as_table(pd.DataFrame([values], index=[1950])), HERNES.linearise(values)[1:]


def test_posterior_of_the_drift_is_conjugate_normal(one_cohort):
    table, g = one_cohort
    summary = bt.Hernes(drift=bt.Normal(-0.2, 0.03), sigma=0.1).fit(table, seed=1).summary()
    precision = 1 / 0.03**2 + (g.size - 1) / 0.1**2
    mean = (-0.2 / 0.03**2 + (g[-1] - g[0]) / 0.1**2) / precision
    assert summary.loc["drift", "mean"] == pytest.approx(mean, abs=0.1 * precision**-0.5)
    assert summary.loc["drift", "sd"] == pytest.approx(precision**-0.5, rel=0.07)


def test_flat_priors_give_the_t_posterior_and_predictive(one_cohort):
    table, g = one_cohort
    fit = bt.Hernes(drift=bt.Uniform(-5, 5), sigma=bt.LogNormal(-2, 20)).fit(table, seed=1, draws=3000)
    changes, ends = np.diff(g), ["q2.5", "q50", "q97.5"]
    n, s, levels = changes.size, changes.std(ddof=1), [0.025, 0.5, 0.975]
    drift = stats.t(n - 1, changes.mean(), s / np.sqrt(n))
    np.testing.assert_allclose(fit.summary().loc["drift", ends], drift.ppf(levels), atol=0.15 * drift.std())
    sigma = s * np.sqrt((n - 1) / stats.chi2(n - 1).isf(levels))
    np.testing.assert_allclose(fit.summary().loc["sigma", ends], sigma, rtol=0.03)
    future = stats.t(n - 1, g[-1] + 15 * changes.mean(), s * np.sqrt(15 + 15**2 / n))
    process = fit.forecast(until_age=35).extras["process"].sel(cohort=1950, age=35, quantile=levels)
    np.testing.assert_allclose(process, future.ppf(levels), atol=0.15 * future.std())


def test_plugin_is_equation_5(one_cohort):
    table, g = one_cohort
    summary = bt.Hernes().fit_plugin(table).summary()
    assert summary.loc["drift", "mean"] == pytest.approx((g[-1] - g[0]) / (g.size - 1))
    assert summary.loc["drift", "sd"] == pytest.approx(stats.sem(np.diff(g)))
    assert summary.loc["sigma", "mean"] == pytest.approx(np.diff(g).std(ddof=1))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"linearisation": "central"},
        {"linearisation": "central", "midpoint": True, "infecundity": 1.1, "onset": 22},
    ],
)
def test_simulated_paths_match_the_delta_method(one_cohort, settings):
    def summary(**more):
        fit = bt.Hernes(drift=-0.15, sigma=0.02, **settings, **more).fit_plugin(
            one_cohort[0], seed=1, draws=5000
        )
        return fit.forecast(until_age=35).summary().loc[1950]

    simulated, delta = summary(), summary(approximation="delta")
    np.testing.assert_allclose(simulated["sd"], delta["sd"], rtol=0.03, atol=1e-12)
    np.testing.assert_allclose(simulated["q50"], delta["q50"], atol=0.04 * delta["sd"].max())


def test_printed_variance_reaches_the_forecast():
    values = [0.2, *GOMPERTZ.predict(0.2, -0.6 - 0.2 * np.arange(9))]
    table = as_table(pd.DataFrame([values], index=[1950], columns=range(21, 31)))
    forecast = bt.Gompertz(sigma=0.05, approximation="printed").fit_plugin(table).forecast(until_age=45)
    expected = predict_walk(GOMPERTZ, values[-1], -2.2, [-0.2] * 15, 0.05, approximation="printed")
    assert forecast.completed().loc[1950, "sd"] == pytest.approx(np.sqrt(expected.variance[-1]))
    assert forecast.probability(below=expected.interval()[1][-1], cohort=1950) == pytest.approx(0.975)


def test_arima_agrees_with_statsmodels():
    from statsmodels.tsa.arima.model import ARIMA

    changes = np.zeros(100)
    for t, shock in enumerate(np.random.default_rng(3).normal(0, 0.02, 99), start=1):
        changes[t] = 0.6 * changes[t - 1] + shock
    g = -2 + np.cumsum(changes - 0.05)
    table = as_table(pd.DataFrame([[0.1, *GOMPERTZ.predict(0.1, g)]], index=[1900]))
    fit = bt.Gompertz(order=(1, 1, 0)).fit_plugin(table, seed=1, draws=5000)
    reference = ARIMA(g, order=(1, 1, 0), trend="t").fit()
    drift, ar, variance = reference.params
    # They differ in the first step alone, which is conditional here and stationary there.
    np.testing.assert_allclose(
        fit.summary().loc[["drift", "ar", "sigma"], "mean"], [drift, ar, variance**0.5], 0.03
    )
    ours = fit.forecast(until_age=108).extras["process"].sel(age=108, quantile=[0.025, 0.975]).values.ravel()
    np.testing.assert_allclose(ours, reference.get_forecast(8).conf_int()[-1], atol=0.015)


def test_resampled_shocks_are_the_residuals(one_cohort):
    table, g = one_cohort
    paths = (
        bt.Hernes(shocks="resampled").fit_plugin(table, seed=1).forecast(until_age=21).draws.values[0, :, 0]
    )
    drawn = np.unique((HERNES.linearise(paths)[:, -1] - g[-1]).round(9))
    changes = np.diff(g)
    np.testing.assert_allclose(
        drawn, changes.mean() + changes.std(ddof=1) * np.sort(stats.zscore(changes)), atol=1e-8
    )


def test_future_shocks_are_correlated_within_a_year_not_an_age():
    model = bt.Gompertz(drift=-0.15, sigma=0.1, correlation=0.6)
    draws = model.fit_plugin(draw(SMALL), seed=1).forecast(until_age=40).draws
    change = draws.copy(data=GOMPERTZ.linearise(draws.values)).diff("age")

    def correlation(*cells):
        return np.corrcoef([change.sel(cohort=c, age=a).values.ravel() for c, a in cells])[0, 1]

    assert correlation((1951, 39), (1954, 36)) == pytest.approx(0.6, abs=0.04)
    assert correlation((1951, 39), (1954, 39)) == pytest.approx(0.0, abs=0.06)


def test_a_cohort_has_the_same_forecast_whichever_others_are_asked_for():
    fit = bt.Gompertz().fit_plugin(draw(Design(level="age")), seed=1)
    alone, among = (fit.forecast(until_age=40, cohorts=c).completed().loc[1957] for c in ([1957], None))
    pd.testing.assert_series_equal(alone, among)


@pytest.mark.parametrize("borrowing", [0.0, 0.3, 1.0])
def test_expected_drift_is_a_kalman_filter_over_cohorts(borrowing):
    model = bt.Gompertz(level="age", drift=-0.1, sigma=0.05, drift_spread=0.04, borrowing=borrowing)
    fit = model.fit_plugin(draw(SMALL))
    _, ages, changes = steps_of(fit.data)
    for age in (30, 35):
        mean, variance, noise = -0.1, 0.04**2, 0.05**2
        for change in changes[ages == age]:
            gain, noise = variance / (variance + noise), 0.05**2 * (1 - borrowing)
            mean, variance = mean + gain * (change - mean), gain * noise + (0.05 * borrowing) ** 2
        assert fit.summary().loc[f"expected_drift[{age}]", "mean"] == pytest.approx(mean)
