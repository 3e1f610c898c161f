"""What a forecast owes to its priors, and ArviZ's one-step checks."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_tfr as bt
from bayes_tfr.output import style
from tests import own_models as own
from tests.cases import exact

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tfr.errors.BayesTFRWarning")
TFR = exact("Norway", since=1981)
KNOWN = {"lower": None, "upper": None, "ma": 0, "sigma": 0.02}


@pytest.fixture(scope="module")
def level():
    """With no memory and a known sigma, the forecast is normal around the one uncertain parameter."""
    model = bt.LeeARMA(**KNOWN | {"sigma": 0.3}, ar=0, equilibrium=bt.Normal(1.5, 0.05))
    return model.fit(TFR.iloc[-8:], seed=1)


def conjugate(prior=1.0, likelihood=1.0):
    precision = prior / 0.05**2 + likelihood * 8 / 0.3**2
    return (prior * 1.5 / 0.05**2 + likelihood * TFR.iloc[-8:].sum() / 0.3**2) / precision, precision**-0.5


def test_each_third_has_the_median_of_a_cut_normal(level):
    table, (mean, sd) = level.sensitivity(year=2030), conjugate()
    assert list(table.index) == [("equilibrium", third) for third in ("low", "middle", "high")]
    assert_allclose(table["q50"], mean + sd * np.array([-1.091, 0, 1.091]), atol=0.015)
    assert len(level.plot_sensitivity(2030, ax=style.new_figure()[1][0]).collections) == 6


def test_power_scaling_moves_the_forecast_as_the_conjugate_posterior_moves(level):
    table = level.power_scaling(2030)["q50"]
    for part in ("prior", "likelihood"):
        expected = conjugate(**{part: 1.25})[0] - conjugate(**{part: 0.8})[0]
        assert table[part, 1.25] - table[part, 0.8] == pytest.approx(expected, rel=0.4)


def test_what_has_no_sensitivity_says_so(norway_fits):
    with pytest.raises(bt.InputError, match="needs a Bayesian fit"):
        norway_fits[1].sensitivity()
    with pytest.raises(bt.InputError, match="Japan"):
        norway_fits[0].sensitivity(location="Japan")


def test_the_report_names_the_belief_that_moves_the_median(tmp_path):
    model = bt.LeeARMA(**KNOWN, ar=0.95, equilibrium=bt.Normal(1.7, 0.3))
    bt.forecast_many(TFR, model, method="bayes", until=2070, out=tmp_path)
    assert "the median for 2070 moves with the long-run level" in (tmp_path / "report.html").read_text()


def test_a_bound_that_fills_its_prior_was_not_learnt(norway_fits):
    assert norway_fits[0].check().parameters.loc["lower", "mostly_prior"]


def test_a_posterior_that_presses_on_its_priors_end_is_named(norway_fits):
    assert (
        "ar presses on 0.9,"
        in bt.LeeARMA(ar=bt.Uniform(0, 0.9)).fit("KOR", seed=1, draws=250).check().verdict
    )
    assert "presses" not in norway_fits[0].check().verdict


def test_a_short_series_is_named():
    assert (
        "spans only 21 years" in bt.LeeARMA().fit_plugin(exact("Finland", since=1990).loc[:2010]).cautions[0]
    )
    assert not bt.LeeARMA().fit_plugin(TFR).cautions


def test_the_default_priors_are_the_same_for_any_window_and_the_other_files_keep_theirs():
    def used(model, data=TFR):
        return model.setup(data)[0].beliefs

    for family in (bt.LeeARMA, bt.Structural):
        bounds = [
            (own["upper"], own["equilibrium"]) for own in (used(family(), TFR), used(family(), "Norway"))
        ]
        assert bounds[0] == bounds[1]
    for name in ("scaled", "lee-1993", "low-fertility"):
        assert used(bt.LeeARMA(priors=name))["ar"] == bt.Uniform(-1, 0.99)
        assert used(bt.LeeARMA(priors=name), TFR.iloc[::5])["ar"] == bt.Uniform(-1, 0.95)
    assert used(bt.LeeARMA(order=(2, 1)))["ar"] == bt.Uniform(-1, 0.99)


def test_one_step_draws_have_the_law_of_an_ar1_step():
    fit = bt.LeeARMA(**KNOWN | {"sigma": bt.HalfNormal(0.1)}, ar=0.9, equilibrium=1.7).fit(TFR, seed=1)
    drawn = fit.one_step()["posterior_predictive"]["tfr"].isel(year=slice(1, None))
    errors = (drawn - (1.7 + 0.9 * (TFR.to_numpy()[:-1] - 1.7))) / fit.idata["posterior"]["sigma"]
    assert stats.kstest(errors.values.ravel()[::20], "norm").pvalue > 0.001
    assert float(az.loo_r2(fit.one_step(), var_name="tfr", summary=False).mean()) > 0.8


def test_one_step_pits_are_uniform_under_a_process_of_ones_own():
    series = pd.Series(np.random.default_rng(1).normal(2, 0.1, 60), range(1960, 2020))
    pits = az.loo_pit(own.Level().fit(series, seed=1).one_step())["tfr"]
    assert_allclose(pits, stats.norm.cdf(series, series.mean(), 0.1), atol=0.04)


def test_the_future_is_left_out_at_the_chosen_horizons():
    fits = [
        model.fit(TFR, seed=1, draws=100)
        for model in (bt.Naive(), bt.LeeARMA(**KNOWN, ar=0.5, equilibrium=2.5))
    ]
    table = bt.compare_models(fits[::-1], horizons=[1, 5], origins=[2005, 2010])
    assert list(table.index) == ["naive", "lee"]
    misses = [abs(2.5 + 0.5**5 * (TFR[origin] - 2.5) - TFR[origin + 5]) for origin in (2005, 2010)]
    assert table.loc["lee", "crps_5"] == pytest.approx(
        np.mean(misses) - 0.02 / np.sqrt(0.75 * np.pi), abs=0.003
    )
    with pytest.raises(bt.InputError, match="under half of the data's span"):
        bt.compare_models(fits, horizons=30)
