"""What every registered model must do."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import bayes_tfr as bt
from bayes_tfr.evaluation.check import LEVEL
from tests.cases import case

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tfr.errors.BayesTFRWarning")
GROUPS = {
    "prior",
    "prior_predictive",
    "posterior",
    "posterior_predictive",
    "log_likelihood",
    "observed_data",
    "log_prior",
}


@pytest.fixture(scope="module", params=bt.model_names())
def fits(request):
    model, data = case(request.param)
    return model.fit(data, seed=1, draws=150, chains=2), model.fit_plugin(data, seed=1, draws=50)


def short(fit):
    return fit.forecast(fit.origin + 10) if fit.model.kind == "period" else fit.forecast()


def test_forecasts_are_labelled_finite_and_ordered(fits):
    for fit in fits:
        forecast = short(fit)
        assert forecast.draws.dims[:2] == ("chain", "draw")
        assert np.isfinite(forecast.draws).all()
        assert (forecast.draws >= 0).all()
        table = forecast.summary()
        assert list(table) == ["mean", "sd", "q2.5", "q10", "q50", "q90", "q97.5"]
        assert (np.diff(table.iloc[:, 2:], axis=1) >= 0).all()
        assert list(fit.summary()) == [*table, "r_hat", "ess_bulk"]
        assert "<table" in fit._repr_html_()
        assert "<table" in forecast._repr_html_()


def test_a_forecast_spreads_with_the_horizon_and_its_paths_move(fits):
    for fit in fits:
        draws = (forecast := short(fit)).draws
        if fit.model.kind == "period":
            draws = draws - forecast.start  # the data's own errors would hide a flat line
        else:
            draws = draws.isel(cohort=-1).sel(age=slice(fit.origin - int(draws["cohort"][-1]) + 1, None))
        time = draws.dims[-1]
        spread = draws.std(("chain", "draw"))
        assert (spread.isel({time: -1}) > 1.2 * spread.isel({time: 0})).all()
        assert (draws.diff(time).std(("chain", "draw")).max(time) > 1e-3).all()


def test_the_methods_roughly_agree(fits):
    bayes, plugin = (short(fit).summary()["q50"] for fit in fits)
    assert (bayes - plugin.reindex(bayes.index)).abs().median() < 0.1


def test_cohort_paths_keep_what_was_observed_and_never_fall(fits):
    if fits[0].model.kind != "cohort":
        assert short(fits[0]).draws["year"].values[0] == fits[0].origin + 1
        return
    for fit in fits:
        forecast = short(fit)
        assert float(abs(forecast.draws - forecast.history).max()) < 1e-6
        assert float(forecast.draws.diff("age").min()) >= -1e-9


def test_arviz_groups_are_complete(fits):
    fit = fits[0]
    assert GROUPS | ({"sample_stats"} if fit.space.free else set()) <= set(fit.idata.children)
    (pointwise,) = fit.idata["log_likelihood"].data_vars.values()
    assert pointwise.size
    assert np.isfinite(pointwise).all()


def test_saving_and_loading_changes_nothing(fits, tmp_path):
    for fit in fits:
        fit.save(tmp_path / "fit.nc")
        loaded = bt.load(tmp_path / "fit.nc")
        xr.testing.assert_equal(loaded.idata, fit.idata)
        xr.testing.assert_equal(short(loaded).draws, short(fit).draws)
        assert loaded.summary().equals(fit.summary())
        assert loaded.priors.equals(fit.priors)


def test_checks_comparison_and_plot(fits):
    for fit in fits:
        check = fit.check()
        counted = check.table.drop("prior", errors="ignore")
        failures = int((counted["p_value"] < LEVEL).sum())
        assert counted["p_value"].between(0, 1).all()
        assert len(counted) >= 2
        assert (
            f"failed {failures} of" if failures else "passed all"
        ) + f" {len(counted)} checks" in check.verdict
        assert check.passed == (fit.converged and not failures)
    until = {"until": fits[0].origin + 10} if fits[0].model.kind == "period" else {}
    assert len(bt.compare_intervals(*fits, **until))
    forecast = short(fits[0])
    if "location" in forecast.draws.dims:
        forecast = forecast.select(str(forecast.draws["location"].values[0]))
    ax = forecast.plot(ax=plt.subplots()[1])
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    plt.close("all")


def test_the_checks_fail_parameters_that_do_not_suit_the_data(fits):
    fit = fits[1]
    scales = [name for name in fit.groups["estimate"] if name.endswith(("sigma", "noise"))]
    estimate = fit.groups["estimate"].assign({name: fit.groups["estimate"][name] * 30 for name in scales})
    check = replace(fit, groups=fit.groups | {"estimate": estimate}).check()
    assert not check.table["passed"]["one step", "PIT uniformity"]
    assert "do not have the spread" in check.verdict


def test_hernes_refuses_fertility_even_where_most_cohorts_are_still_below_1():
    with pytest.raises(bt.DataError, match="needs proportions"):
        bt.Hernes().fit_plugin(bt.read_cohorts("Netherlands", since=1985, origin=2010))
