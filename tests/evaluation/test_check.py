import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import bayes_tfr as bt
from bayes_tfr.evaluation import learning, residuals
from bayes_tfr.evaluation.predictive import describe_series

pytestmark = pytest.mark.filterwarnings("error", "ignore::bayes_tfr.BayesTFRWarning")


def test_statistics_by_hand():
    levels, years = np.array([[2.0, 2.5, 2.5, 2.2, 1.0, 1.1]]), np.array([1950, 1951, 1952, 1960, 1965, 1966])
    changes = np.diff(levels[0])
    centred = changes - changes.mean()
    expected = [1.5, 1.2, changes.std(ddof=1), centred[1:] @ centred[:-1] / (centred @ centred), 2]
    assert describe_series(levels, years)[0] == pytest.approx(expected)


def test_one_step_tests_match_statsmodels_and_scipy():
    from statsmodels.stats.diagnostic import acorr_ljungbox

    errors = np.random.default_rng(1).normal(0.2, 1, 80)
    pit = special.ndtr(errors)[None]
    assert residuals.ljung_box(pit) == pytest.approx(tuple(acorr_ljungbox(errors, [10]).iloc[0]))
    exact = stats.kstest(pit[0], "uniform")
    assert residuals.uniformity(pit) == pytest.approx((exact.statistic, exact.pvalue), rel=0.05)


def test_one_step_tests_allow_for_series_that_move_together():
    rng, alarms = np.random.default_rng(1), []
    for _ in range(200):
        errors = np.sqrt(0.3) * rng.normal(size=40) + np.sqrt(0.7) * rng.normal(size=(50, 40))
        pit = np.where(rng.random(errors.shape) < 0.1, np.nan, special.ndtr(errors))
        alarms.append([test(pit)[1] < 0.05 for test in (residuals.uniformity, residuals.ljung_box)])
    assert (np.mean(alarms, axis=0) < 0.1).all()


def test_checks_pass_on_data_from_the_model(walk_series):
    passed = [
        bt.Naive().fit(walk_series(seed), seed=1).check().table.loc[["posterior", "one step"], "passed"].all()
        for seed in range(30)
    ]
    assert sum(passed) >= 27  # at a false alarm rate of 3.5%, fewer happen 2% of the time


def test_checks_pass_on_data_from_lees_model(lee):
    fit, rng = lee[0], np.random.default_rng(1)
    series = fit.model.replicate({k: v[:3] for k, v in fit.values().items()}, fit.data, 3, rng)
    for values in series:
        check = bt.LeeARMA().fit(pd.Series(values, fit.data["year"].values), seed=1).check()
        assert check.passed and check.verdict.startswith("The model passed all 7 checks")


@pytest.mark.parametrize("name", ["naive", "walk"])
@pytest.mark.parametrize("method", ["fit", "fit_plugin"])
def test_checks_flag_a_walk_on_autocorrelated_changes(walk_series, name, method):
    check = getattr(bt.make_model(name), method)(walk_series(1, persistence=0.8), seed=1).check()
    assert not check.passed
    assert not check.table.loc[[("posterior", "autocorrelation"), ("one step", "Ljung-Box")], "passed"].any()
    assert "more persistent changes" in check.verdict and "correlated over time" in check.verdict


def test_an_unconverged_fit_does_not_pass(walk_series):
    check = bt.Naive().fit(walk_series(1), seed=1, draws=20).check()
    assert not check.passed and check.verdict.startswith("The fit has not converged")


def test_the_prior_is_shown_as_stated_and_not_as_the_data_cut_it(norway):
    fit = bt.LeeARMA(upper=bt.Uniform(1.9, 5.9), equilibrium=1.7, lower=0).fit(norway, seed=1)
    upper = fit.check().parameters.loc["upper"]
    assert upper[["prior_q2.5", "prior_q50"]].tolist() == pytest.approx([2.0, 3.9], abs=0.08)
    assert upper["posterior_q2.5"] > norway.max()


def test_the_verdict_names_what_is_still_the_prior(norway):
    check = bt.BoundedWalk().fit(norway, seed=1).check()
    assert check.parameters["mostly_prior"].to_dict() == {"sigma": False, "ceiling": True}
    assert "little about the ceiling: it is still mostly the prior" in check.verdict


def test_a_prior_that_the_data_contradict_is_found(walk_series):
    check = bt.Naive(sigma=bt.LogNormal(np.log(0.1), 0.1)).fit(walk_series(1), seed=1).check()
    assert check.parameters.loc["sigma", "conflict"]
    assert not check.table.loc[("prior", "volatility"), "passed"]
    assert not bt.Naive().fit(walk_series(1), seed=1).check().parameters.loc["sigma", "conflict"]


def test_sensitivity_matches_arviz(lee):
    import arviz as az

    fit = lee[0]
    pointwise = fit.idata["log_likelihood"]["tfr"].sum("year").values.ravel()
    np.testing.assert_allclose(learning.log_likelihood(fit), pointwise, atol=1e-6)
    ours = fit.check().parameters
    for group in ("prior", "likelihood"):
        with warnings.catch_warnings(action="ignore"):
            theirs = az.psense(fit.idata, group=group)
        expected = [float(theirs[name]) for name in ours.index]
        np.testing.assert_allclose(ours[f"{group}_sensitivity"], expected, atol=0.005)


def test_a_loaded_fit_has_the_same_checks(lee, tmp_path):
    lee[0].save(tmp_path / "fit.nc")
    before, after = lee[0].check(), bt.load(tmp_path / "fit.nc").check()
    pd.testing.assert_frame_equal(before.table, after.table)
    pd.testing.assert_frame_equal(before.parameters, after.parameters)


def test_gaps_five_year_steps_and_fixed_values(norway):
    gappy = bt.Naive().fit(norway.drop([1990, 1991, 2005]), seed=1).check()
    assert gappy.pit.count() == len(norway) - 4 and gappy.table["p_value"].notna().all()
    sparse = bt.LeeARMA().fit_plugin(bt.read_tfr("Norway").loc[1953::5], seed=1).check()
    assert len(sparse.table) == 7 and sparse.parameters.empty
    fixed = bt.Naive(sigma=0.001).fit(norway, seed=1).check()
    assert "are more volatile" in fixed.verdict and fixed.parameters.empty


def test_too_few_data_are_not_said_to_pass(dutch):
    check = bt.Freeze().fit(dutch.query("cohort == 1990"), seed=1).check()
    assert check.table.empty and "too few for any check" in check.verdict
    with pytest.raises(bt.InputError, match="too few"):
        check.plot()


@pytest.mark.parametrize("fits", ["lee", "freeze", "pool"])
def test_every_kind_of_fit_is_checked_and_plotted(fits, request):
    bayes, plugin = (fit.check() for fit in request.getfixturevalue(fits))
    assert set(bayes.table.index.get_level_values("group")) == {"posterior", "one step", "prior"}
    assert "prior" not in plugin.table.index
    assert bayes.table["p_value"].between(0, 1).all() and "<table" in bayes._repr_html_()
    figure = Figure()
    axes = figure.subplots(5)
    assert len(bayes.plot(axes[0], prior=True).lines) == len(plugin.plot(axes[1]).lines) == 21
    assert sum(bar.get_height() for bar in bayes.plot_pit(axes[2]).containers[0]) == bayes.pit.count()
    line = bayes.plot_statistic("volatility", axes[3]).lines[0]
    assert line.get_xdata()[0] == bayes.table.loc[("posterior", "volatility"), "observed"]
    assert len(bayes.plot_parameter("sigma", axes[4]).patches) == 2
    with pytest.raises(bt.InputError, match="Did you mean 'sigma'"):
        bayes.plot_parameter("sigm")
    with pytest.raises(bt.InputError, match="no prior"):
        plugin.plot(prior=True)
