"""An ensemble is a model like any other."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import bayes_tfr as bt
from tests import own_models as own
from tests.cases import exact
from tests.test_options import PANEL

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tfr.errors.BayesTFRWarning")
TFR = exact("Norway", since=1971)


def around(level, sigma=0.1):
    """Independent normal years."""
    return bt.LeeARMA(lower=None, upper=None, equilibrium=level, ar=0, ma=0, sigma=sigma)


@pytest.fixture(scope="module")
def fit():
    return bt.Ensemble(["lee", "naive"], weights=[3, 1]).fit("Norway", seed=1, draws=250)


def test_its_forecast_and_its_one_step_law_are_the_mixture():
    fit = bt.Ensemble([around(1.5), around(2.0)], [0.7, 0.3]).fit(TFR, seed=1)

    def mixed(function, x):
        return 0.7 * function(x, 1.5, 0.1) + 0.3 * function(x, 2.0, 0.1)

    for level in (1.4, 1.75, 2.1):
        assert fit.forecast(2030).probability(below=level, year=2030) == pytest.approx(
            mixed(stats.norm.cdf, level), abs=0.02
        )
    assert_allclose(fit.check().pit.values.ravel(), mixed(stats.norm.cdf, TFR))
    assert_allclose(fit.idata["log_likelihood"]["tfr"][0, 0], np.log(mixed(stats.norm.pdf, TFR)))
    assert "Bayesian lee-2 median" in fit.forecast(2030).chart().axes[0].get_legend_handles_labels()[1]
    assert list(fit.members) == ["lee", "lee-2"]


def test_it_is_saved_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = bt.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(loaded.forecast().draws, fit.forecast().draws)
    assert loaded.members["lee"].summary().equals(fit.members["lee"].summary())
    assert (loaded.check().verdict, loaded.convergence) == (fit.check().verdict, fit.convergence)
    assert set(bt.forecast_many(loaded, until=2025).forecast["method"]) == {"bayes", "plugin"}


def test_a_member_of_ones_own_needs_its_code_after_loading(tmp_path):
    model = bt.Ensemble(["naive", own.trend])
    (fit := model.fit_plugin(TFR, seed=1, draws=20)).save(tmp_path / "fit.nc")
    with pytest.raises(bt.InputError, match="model=yours"):
        bt.load(tmp_path / "fit.nc").forecast()
    xr.testing.assert_equal(bt.load(tmp_path / "fit.nc", model).forecast().draws, fit.forecast().draws)


def test_it_takes_every_step(fit):
    batch = bt.run(
        fit, steps=[bt.steps.Given({2025: 1.5}), bt.steps.Ages()], plan=bt.Plan(method="bayes", until=2030)
    )
    assert_allclose(batch.forecast.query("year == 2025")[["q2.5", "q97.5"]], 1.5)
    assert set(batch.tables["by_age"]["model"]) == {"ensemble"}
    regions = bt.forecast_many(
        PANEL, fit.model, total="Norway", method="plugin", draws=20, until=2025
    ).forecast
    assert set(regions["model"]) == {"ensemble", "lee", "naive", "regional"}


def test_backtest_weights_favour_the_member_that_was_right_and_see_nothing_later():
    rng, years = np.random.default_rng(1), range(1970, 2020)
    panel = pd.DataFrame(
        [(f"place {k}", year, rng.normal(1.5, 0.1)) for k in range(9) for year in years],
        columns=["location", "year", "tfr"],
    )
    model = bt.Ensemble([around(1.5), around(2.0)], "backtest")
    assert model.setup(panel)[1]["weight"][0] == pytest.approx((18 + 1) / (18 + 2), abs=0.03)
    assert model.setup(panel, locations="place 0")[1]["weight"][0] == pytest.approx(0.75, abs=0.03)
    assert "weights are equal" in model.fit_plugin(panel[panel["year"] > 2005]).cautions[0]
    changed = panel.assign(tfr=panel["tfr"].mask(panel["year"] > 2010, 2.0))
    scores = [
        bt.backtest(data, model, origins=2010, methods="plugin", seed=1, draws=20).scores
        for data in (panel, changed)
    ]
    assert_allclose(scores[0]["q50"], scores[1]["q50"])


def test_a_location_that_a_member_cannot_take_is_left_out_alone():
    batch = bt.forecast_many(
        PANEL.query("location != 'North' or year > 2018"),
        bt.Ensemble(["lee", "naive"]),
        method="plugin",
        draws=20,
    )
    assert (list(batch.failures), set(batch.forecast["location"])) == (["North"], {"Norway", "South"})


def test_the_commands(run, tmp_path):
    words = ["Norway", "--model", "lee", "--model", "naive", "--method", "plugin", "--draws", 50]
    assert run("forecast", *words, "--until", 2025, "--out", tmp_path)[0] == 0
    rows = pd.read_csv(tmp_path / "forecast.csv").query("year == 2025").set_index("model")["mean"]
    assert rows["ensemble"] == pytest.approx(rows[["lee", "naive"]].mean(), abs=0.03)
    assert "Ensemble of lee and naive" in run("forecast", tmp_path / "fit.nc")[1]
    assert ["ensemble" in run("backtest", *words, *more)[1] for more in ([], ["--combine", "backtest"])] == [
        False,
        True,
    ]
    for flags, message in (
        (["--combine", "0.5"], "must be 2 numbers"),
        (["--combine", "best"], "cannot be 'best'"),
    ):
        assert message in run("forecast", *words, *flags)[2]
    assert "mixes several models" in run("forecast", "Norway", "--combine", "equal")[2]


@pytest.mark.parametrize("members", [["lee"], "lee", ["lee", "freeze"]])
def test_it_takes_several_period_models(members):
    with pytest.raises(bt.InputError, match="two or more period models"):
        bt.Ensemble(members)
