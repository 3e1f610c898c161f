"""A user's PyMC block gets all that the package's models get."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bayes_tfr as bt
from bayes_tfr.distributions import LogisticARMA, future
from tests import own_models as own
from tests.cases import exact

pytestmark = pytest.mark.filterwarnings("ignore::bayes_tfr.errors.BayesTFRWarning")
MINE = bt.from_pymc(own.lee, name="mine")
TFR = bt.read_tfr("Norway", since=1980)


@pytest.fixture(scope="module")
def fit():
    return MINE.fit(TFR, seed=1)


def with_draws_of(fit, model):
    """The same posterior under another statement of the model."""
    model, data = model.setup(fit.data)
    return bt.Fit(model, data, fit.method, fit.seed, fit.settings, {"posterior": fit.groups["posterior"]})


def test_a_block_that_restates_lee_has_its_posterior_and_its_forecast(fit):
    ours = own.SAME_AS_LEE.fit(TFR, seed=2)
    names = ["equilibrium", "ar", "sigma"]
    mine, theirs = (one.summary().loc[names] for one in (fit, ours))
    error = mine["sd"] * np.sqrt(1 / mine["ess_bulk"] + 1 / theirs["ess_bulk"])
    assert ((mine["mean"] - theirs["mean"]).abs() < 4 * error).all()
    first, second = (one.forecast(2070).summary()[["q10", "q50", "q90"]] for one in (fit, ours))
    assert_allclose(first, second, atol=0.035)
    for given in (None, {2030: 1.4}):
        same = with_draws_of(fit, own.SAME_AS_LEE).forecast(2070, given=given)
        assert_allclose(fit.forecast(2070, given=given).draws, same.draws)


def test_its_checks_and_sensitivities_are_those_of_lee(fit):
    mine, ours = fit.check(), own.SAME_AS_LEE.fit(TFR, seed=2).check()
    assert_allclose(mine.pit, ours.pit, atol=0.02)
    columns = ["prior_q50", "prior_sensitivity", "likelihood_sensitivity"]
    assert_allclose(mine.parameters[columns], ours.parameters[columns], atol=0.03)


def test_arviz_sees_a_density_for_each_year_and_the_users_own_variables(fit):
    assert az.loo(fit.idata).n_data_points == len(TFR)
    posterior = fit.idata["posterior"]
    assert_allclose(posterior["ar"] ** posterior["half_life"], 0.5)
    assert fit.priors.loc["ar"].tolist() == ["Beta(20, 1)", 0, 1]


def test_the_plug_in_is_the_posterior_mode():
    found = pm.find_MAP(model=own.lee(TFR), progressbar=False)
    table = MINE.fit_plugin(TFR).summary()["mean"]
    assert table.to_dict() == pytest.approx({name: float(found[name]) for name in table.index}, rel=2e-3)


def test_a_saved_fit_has_its_tables_and_forecasts_with_its_model(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    bt.load(tmp_path / "fit.nc").save(tmp_path / "again.nc")
    loaded = bt.load(tmp_path / "again.nc")
    assert loaded.summary().equals(fit.summary())
    assert loaded.priors.equals(fit.priors)
    xr.testing.assert_equal(loaded.idata, fit.idata)
    for verb in (loaded.forecast, loaded.check, loaded.prior_forecast):
        with pytest.raises(bt.InputError, match="model=yours"):
            verb()
    xr.testing.assert_equal(bt.load(tmp_path / "again.nc", model=MINE).forecast().draws, fit.forecast().draws)
    for other in (bt.from_pymc(own.walk, name="mine"), own.SAME_AS_LEE):
        with pytest.raises(bt.StorageError, match="not a fit of this model"):
            bt.load(tmp_path / "fit.nc", model=other)


def test_a_further_likelihood_informs_the_fit_and_an_improper_prior_is_taken():
    def surveyed(data):
        with own.lee(data) as model:
            pm.Normal("intended", model["equilibrium"], 0.01, observed=[1.3, 1.3])
            pm.Normal("other", pm.Flat("mean"), 1, observed=[0.0, 1.0])
        return model

    fit = bt.from_pymc(surveyed).fit(TFR, seed=1, draws=200, chains=2)
    assert fit.summary().loc["equilibrium", "mean"] == pytest.approx(1.3, abs=0.01)
    assert fit.idata["observed_data"]["intended"].values.tolist() == [1.3, 1.3]
    assert list(fit.check().table.index.unique("group")) == ["posterior", "one step"]


def test_a_walk_forecasts_as_keilmans():
    mine = bt.from_pymc(own.walk).fit_plugin(exact("Norway", since=1980), seed=1)
    ours = bt.BoundedWalk(ceiling=2.2, floor=0.5, sigma=mine.summary().loc["sigma", "mean"])
    assert_allclose(
        mine.forecast().summary(), ours.fit_plugin(exact("Norway", since=1980)).forecast().summary()
    )


def test_a_panel_is_fitted_once_and_each_location_follows_its_own_parameters():
    panel = bt.read_panel(locations=["Finland", "Iceland", "Norway"], since=1990)
    panel = panel.query("location != 'Iceland' or 1995 < year < 2019")
    fit = bt.from_pymc(own.hierarchy, panel=True).fit(panel, seed=1, draws=500, chains=2, data_error="none")
    pointwise = fit.idata["log_likelihood"]["tfr"]
    assert sorted(zip(pointwise["location"].values, pointwise["year"].values, strict=True)) == sorted(
        zip(panel["location"], panel["year"], strict=True)
    )
    graph, first = fit.model.build(fit.data), fit.groups["posterior"].isel(chain=0, draw=0)
    density = pm.logp(graph["tfr"], graph.rvs_to_values[graph["tfr"]]).sum()
    expected = density.eval({graph[name]: first[name].values for name in ("equilibrium", "sigma")})
    assert float(pointwise[0, 0].sum()) == pytest.approx(expected)

    forecast, drawn = fit.forecast(2030), fit.groups["posterior"].sel(location="Iceland")
    last, level = (
        np.log(1 / (4 / panel.query("location == 'Iceland'")["tfr"].iloc[-1] - 1)),
        drawn["equilibrium"],
    )
    level = np.log(level / (4 - level))
    index = np.log(1 / (4 / forecast.select("Iceland").draws.sel(year=2022) - 1))
    scores = (index - level - 0.9**4 * (last - level)) / (drawn["sigma"] * np.sqrt((1 - 0.9**8) / (1 - 0.81)))
    assert (float(scores.mean()), float(scores.std())) == pytest.approx((0, 1), abs=0.1)
    assert np.isfinite(forecast.start).all()
    assert_allclose(fit.forecast(2030, given={"Norway": {2025: 1.5}}).select("Norway").draws[..., 3], 1.5)


def test_a_covariate_has_the_future_that_pymc_draws():
    tfr, model = exact("Norway", since=1980), bt.from_pymc(own.covariate, future=own.with_income)
    fit, years = model.fit_plugin(tfr, seed=1), np.arange(2022, 2061)
    with own.covariate(tfr) as graph:
        ahead = future("ahead", graph["tfr"], steps=len(years), **own.with_income(graph, years))
    fixed = pm.do(graph, fit.summary()["mean"].to_dict())
    theirs = pm.draw(fixed[ahead.name], 1500, random_seed=1, mode="FAST_COMPILE")
    assert_allclose(fit.forecast(2060).summary()["mean"], theirs.mean(axis=0), atol=0.012)
    assert fit.forecast(2060).summary()["mean"][2060] < 1.7


def test_a_random_future_differs_from_path_to_path():
    def uncertain(model, years):
        return {"equilibrium": model["base"] + pm.Normal("shift", 0, 0.3)}

    fit = bt.from_pymc(own.covariate, future=uncertain).fit_plugin(TFR, seed=1, draws=250)
    assert fit.forecast(2060).summary().loc[2060, "sd"] == pytest.approx(0.31, abs=0.03)


@pytest.mark.parametrize(
    ("ahead", "message"),
    [
        (own.with_income, "a covariate stops"),
        (lambda model, years: {"equilibrium": own.INCOME.reindex(years).to_numpy() + 1}, "a covariate stops"),
        (
            lambda model, years: {"equilibrium": own.INCOME.loc[2022:].to_numpy() + 1},
            "one for each of its 49",
        ),
        (lambda model, years: {"equilibrium": model["bsae"]}, "failed.*bsae"),
        (None, "needs its future"),
    ],
)
def test_a_future_that_falls_short_is_refused_before_sampling(ahead, message, monkeypatch):
    monkeypatch.setattr(pm, "sample", lambda *_, **__: pytest.fail("sampled"))
    with pytest.raises(bt.InputError, match=f"{message}.*future=lambda model, years"):
        bt.forecast_many(TFR, bt.from_pymc(own.covariate, future=ahead), until=2070)


def block_of(*observed):
    def block(data):
        with pm.Model() as model:
            sigma = pm.HalfNormal("sigma")
            for number, choose in enumerate(observed):
                LogisticARMA(f"tfr{number}", 0, 4, 1.7, 0.9, sigma=sigma, observed=choose(data))
        return model

    return block


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (block_of(), "no observed process"),
        (block_of(np.array, np.array), "2 observed processes"),
        (block_of(lambda data: bt.read_tfr("Norway")), "must observe its argument"),
        (lambda data: None, "returned NoneType"),
    ],
)
def test_a_wrong_block_is_shown_a_right_one(block, message):
    with pytest.raises(bt.InputError, match=f"(?s){message}.*def block"):
        bt.from_pymc(block).fit(TFR)


def test_a_bound_that_the_data_rule_out_is_named():
    def low(data):
        with pm.Model() as model:
            LogisticARMA("tfr", 0, pm.Uniform("upper", 1.8, 1.9), 1.7, 0.9, sigma=0.1, observed=data)
        return model

    with pytest.raises(bt.InputError, match="gives tfr no finite density"):
        bt.from_pymc(low).fit(TFR)


def test_errors_that_a_block_states_are_filtered_as_lees():
    def noisy(data):
        with pm.Model() as model:
            LogisticARMA("tfr", 0, 4, 1.7, 0.9, sigma=pm.HalfNormal("sigma", 0.2), error=0.05, observed=data)
        return model

    fit = bt.from_pymc(noisy).fit_plugin(TFR, seed=1)
    ours = bt.LeeARMA(lower=0, upper=4, equilibrium=1.7, ar=0.9, sigma=fit.values()["sigma"][0], order=(1, 0))
    expected = ours.fit_plugin(TFR, seed=1, data_error=pd.Series(0.05, TFR.index)).forecast(2030)
    assert_allclose(
        fit.forecast(2030).summary()[["mean", "sd"]], expected.summary()[["mean", "sd"]], atol=0.006
    )


def test_cohorts_are_completed_as_by_the_same_model_of_ours():
    table = bt.read_cohorts("Netherlands", since=1985, origin=2010)
    fit = bt.from_pymc(own.gompertz).fit_plugin(table, seed=1)
    point, forecast = fit.summary()["mean"].to_dict(), fit.forecast(until_age=49)
    ours = bt.Gompertz(**point, infecundity=1, correlation=0, level="separate")
    expected = ours.fit(table[table["cohort"].between(1975, 1978)], seed=1).forecast(until_age=49)
    assert_allclose(
        forecast.completed()[["q10", "q50", "q90"]], expected.completed()[["q10", "q50", "q90"]], rtol=0.03
    )
    assert float(abs(forecast.draws - forecast.history).max()) == 0
    graph = fit.model.build(fit.data)
    density = pm.logp(graph["children"], graph.rvs_to_values[graph["children"]])
    pointwise = fit.block.process(fit.values(1)).one_step(1)[0]
    assert np.nansum(pointwise) == pytest.approx(density.eval({graph[k]: v for k, v in point.items()}))
    assert len(fit.check().table) == 7


def test_backtests_see_only_the_past():
    scores = bt.backtest(TFR, [MINE], origins=2010, methods="plugin", seed=1).scores.query("model == 'mine'")
    expected = MINE.fit_plugin(TFR.loc[:2010]).forecast(2021).summary()
    assert_allclose(scores["q50"], expected["q50"])


def test_the_commands_run_a_block_from_a_file_and_its_saved_fit(run, tmp_path):
    model, quick = f"{own.__file__}:lee", ["--method", "plugin", "--draws", 50]
    code, out, err = run("forecast", "Norway", "--model", model, *quick, "--by-age", "--out", tmp_path)
    assert (code, "PyMC model 'lee'" in out) == (0, True), err
    assert "Beta(20, 1)" in (tmp_path / "report.html").read_text()
    assert "--model FILE.py:NAME" in run("forecast", tmp_path / "fit.nc")[2]
    assert (
        run("forecast", tmp_path / "fit.nc", "--model", model)[1].splitlines()[3:12] == out.splitlines()[3:12]
    )
    places = ["--location", "Norway", "--location", "Japan", "--jobs", 2]
    assert run("backtest", *places, "--model", model, "--origin", 2015, *quick)[0] == 0
    assert (
        run("cohort", "Netherlands", "--origin", 2010, "--model", f"{own.__file__}:gompertz", *quick)[0] == 0
    )
    for flags, message in (
        (["--model", f"{own.__file__}:leee"], "Did you mean 'lee'"),
        (["--model", "nowhere.py:lee"], "does not exist"),
        (["--model", model, "--priors", "lee-1993"], "are in its block"),
        (["--model", model, "--set", "upper=4"], "no parameter or option 'upper'"),
        (["--model", model, "--backend", "fast"], "for PyMC alone"),
    ):
        code, _, err = run("forecast", "Norway", *flags)
        assert (code, message in err) == (2, True), err
