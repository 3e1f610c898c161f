"""Forecasts under conditions, against dense Gaussians and brute-force selection."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayes_tfr as bt
from tests import dense
from tests.cases import exact, village

FIXED = {"lower": 0, "upper": 4, "equilibrium": 1.7, "ar": 0.9, "ma": 0.3, "sigma": 0.06}


def paths(forecast):
    return forecast.draws.values.reshape(-1, *forecast.draws.shape[2:])


def assert_gaussian(drawn, mean, covariance, at, values):
    gain = np.linalg.solve(covariance[np.ix_(at, at)], covariance[at]).T
    sd = np.sqrt(np.maximum(np.diag(covariance - gain @ covariance[at]), 0))
    assert (
        np.abs(drawn.mean(axis=0) - mean - gain @ (values - mean[at])) <= 4 * sd / len(drawn) ** 0.5 + 1e-7
    ).all()
    assert_allclose(drawn.std(axis=0), sd, rtol=0.04, atol=1e-6)


def test_naive_matches_a_brownian_bridge():
    tfr, years = exact("Norway"), np.arange(1, 20)
    forecast = (
        bt.Naive(sigma=0.03).fit_plugin(tfr, seed=1, draws=2000).forecast(2040, given={2025: 1.3, 2033: 1.7})
    )
    mean, covariance = np.full(19, np.log(tfr[2021])), 0.03**2 * np.minimum.outer(years, years)
    assert_gaussian(np.log(paths(forecast)), mean, covariance, [3, 11], np.log([1.3, 1.7]))
    assert forecast.scenario.table["share_below"].iloc[1] == pytest.approx(
        stats.norm.cdf(np.log(1.7 / tfr[2021]), 0, 0.03 * 12**0.5), abs=0.02
    )


def test_lee_matches_a_dense_gaussian():
    tfr = exact("Norway", since=1990)
    forecast = (
        bt.LeeARMA(**FIXED).fit_plugin(tfr, seed=1, draws=2000).forecast(2040, given={2023: 1.4, 2035: 1.9})
    )
    whole, centre, seen = dense.arma_covariance([0.9], [0.3], 0.06, 51), dense.logit(1.7, 0, 4), len(tfr)
    gain = np.linalg.solve(whole[:seen, :seen], whole[:seen, seen:]).T
    mean, covariance = (
        centre + gain @ (dense.logit(tfr.to_numpy(), 0, 4) - centre),
        whole[seen:, seen:] - gain @ whole[:seen, seen:],
    )
    assert_gaussian(
        dense.logit(paths(forecast), 0, 4), mean, covariance, [1, 13], dense.logit(np.array([1.4, 1.9]), 0, 4)
    )


@pytest.mark.filterwarnings("ignore::bayes_tfr.BayesTFRWarning")
@pytest.mark.parametrize(("name", "share"), [("walk", 0.85), ("pooled", 0.15), ("lee", 0.1), ("un", 0.3)])
def test_a_scenario_matches_selection_from_a_large_run(name, share):
    model = bt.BoundedWalk(ceiling=1.9) if name == "walk" else bt.make_model(name)
    fit = (model.fit if name == "lee" else model.fit_plugin)(bt.read_tfr("Norway"), seed=1)
    large = np.concatenate([paths(fit.forecast(2040, seed=seed)) for seed in range(2, 22)])
    low, value, high = np.quantile(large[:, 8], [share - 0.015, share, share + 0.015])
    near, ours = (
        large[(low < large[:, 8]) & (large[:, 8] < high)],
        paths(fit.forecast(2040, given={2030: value})),
    )
    assert (ours[:, 8] == value).all()
    assert len(np.unique(ours[:, -1])) == len(ours)
    assert name != "walk" or ours.max() < 1.9
    for at in (0, 4, 12, 18):
        assert abs(ours[:, at].mean() - near[:, at].mean()) < 0.12 * near[:, at].std()
        assert stats.iqr(ours[:, at]) == pytest.approx(stats.iqr(near[:, at]), rel=0.12)


@pytest.mark.parametrize("model", [bt.LeeARMA(), bt.BoundedWalk()], ids=lambda model: model.name)
def test_conditioning_on_the_forecasts_own_values_gives_it_back(model):
    fit = model.fit("Norway", seed=1, draws=300)
    free = paths(fit.forecast(2045))
    values = np.quantile(free[:, 10], (np.arange(20) + 0.5) / 20)
    mixed = np.concatenate(
        [paths(fit.forecast(2045, given={2032: value}, seed=i)) for i, value in enumerate(values)]
    )
    for at in (2, 23):
        assert stats.ks_2samp(mixed[:, at], free[:, at]).statistic < 0.05


@pytest.mark.parametrize("model", [bt.LeeARMA(), bt.BoundedWalk()], ids=lambda model: model.name)
def test_beliefs_become_their_years_distributions(model):
    given = {2023: 1.45, 2040: bt.between(1.25, 1.6), 2050: bt.between(1.2, 1.6)}
    forecast = model.fit_plugin("Norway", seed=1).forecast(2060, given=given)
    assert_allclose(
        forecast.summary([0.05, 0.95]).loc[list(given), ["q5", "q95"]],
        [[1.45, 1.45], [1.25, 1.6], [1.2, 1.6]],
        atol=0.003,
    )
    assert np.corrcoef(paths(forecast)[:, [18, 28]].T)[0, 1] > 0.2


def test_a_low_year_lowers_the_equilibrium_as_data_would(norway_fits):
    fit = norway_fits[0]
    scenario = fit.forecast(2050, given={2050: 1.0}).scenario
    weights = np.mean(
        [np.abs(paths(fit.forecast(2050, seed=seed))[:, -1] - 1.0) < 0.02 for seed in range(200)], axis=0
    )
    expected = np.average(fit.values()["equilibrium"], weights=weights)
    assert scenario.parameters.loc["equilibrium", "mean"] == pytest.approx(expected, abs=0.02)
    assert expected < fit.values()["equilibrium"].mean() - 0.03


def test_bounds_are_weighed_by_the_density_of_the_tfr_and_not_of_its_logit():
    model = bt.LeeARMA(**FIXED | {"upper": bt.Uniform(1.95, 4), "ar": 0.0, "ma": 0.0, "sigma": 1.0})
    fit = model.fit(exact("Norway", since=2012), seed=1)
    upper = fit.values()["upper"]
    below = [
        stats.norm.cdf(dense.logit(tfr, 0, upper) - dense.logit(1.7, 0, upper)) for tfr in (1.94, 1.9401)
    ]
    expected = np.average(upper, weights=below[1] - below[0])
    found = fit.forecast(2022, given={2022: 1.94}).scenario.parameters.loc["upper", "mean"]
    assert found == pytest.approx(expected, abs=0.005)


def test_under_pooled_the_others_respond():
    fit = bt.Pooled().fit_plugin(bt.read_panel(locations=["Norway", "Sweden"]), seed=1, draws=500)
    forecast = fit.forecast(2035, given={"Norway": {2035: 1.15}}).select("Sweden")
    assert forecast.summary()["q50"][2035] < forecast.baseline.summary()["q50"][2035] - 0.03
    with pytest.raises(bt.InputError, match="must name its location"):
        fit.forecast(given={2035: 1.15})


def test_with_counts_a_path_still_passes_through_the_value():
    forecast = bt.Naive().fit_plugin(village(), seed=1, draws=100).forecast(2030, given={2025: 1.5})
    assert (forecast.draws.sel(year=2025) == 1.5).all()
    assert forecast.draws.sel(year=2026).std() > 0.3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["2021=1.5"], "2021=1.5 is not after the origin"),
        (["2090=1.5"], "after the forecast's last year, 2071"),
        (["2030=4.5"], "outside the model's bounds, 0 and 4"),
        (["2030=1.3", "2030=1.2..1.5"], "2030=1.3 and --given 2030=1.2..1.5 clash"),
        (["Sweden:2030=1.3"], "no usable location 'Sweden'"),
        (["2030"], "neither a condition nor a file"),
        (["2030=1.5..1.2"], "Put the lower end first"),
        (["2030=1,3"], "cannot be given"),
    ],
)
def test_bad_conditions_are_refused_before_sampling(run, monkeypatch, flags, message):
    monkeypatch.setattr(
        "bayes_tfr.inference.fitting._sample_until_converged", lambda *_: pytest.fail("sampled")
    )
    code, _, err = run(
        "forecast", "Norway", "--set", "upper=4", *(word for flag in flags for word in ("--given", flag))
    )
    assert (code, message in err) == (2, True), err


@pytest.mark.parametrize("name", ["lee", "pooled"])
def test_an_all_but_impossible_scenario_is_refused(name):
    with pytest.raises(bt.InputError, match="all but impossible"):
        bt.make_model(name).fit_plugin("Norway", seed=1).forecast(given={2022: 1.4, 2023: 2.9})


def test_the_command_takes_a_file_and_a_saved_fit(run, norway_fits, tmp_path):
    norway_fits[0].save(tmp_path / "fit.nc")
    (tmp_path / "given.csv").write_text("year;tfr;low;high\n2022;1,41;;\n2050;;1,3;1,7\n")
    code, out, err = run(
        "forecast", tmp_path / "fit.nc", "--given", tmp_path / "given.csv", "--out", tmp_path / "out"
    )
    assert (code, "This is a scenario, given 2022=1.41, 2050=1.3..1.7" in out) == (0, True), err
    page = (tmp_path / "out" / "report.html").read_text()
    assert ("Fertility scenario" in page, "Without them" in page, "the priors imply" in page) == (True,) * 3


def test_the_priors_alone_start_from_the_last_value():
    tfr = exact("Norway")
    alone = np.log(paths(bt.Naive(sigma=bt.HalfNormal(0.1)).prior_forecast(tfr, 2030, seed=1)) / tfr[2021])
    assert alone[:, -1].mean() == pytest.approx(0, abs=0.02)
    assert alone[:, -1].std() == pytest.approx(0.1 * 3, rel=0.06)


def test_annual_paths_keep_their_five_year_means():
    forecast = bt.LeeARMA().fit_plugin(exact("Norway").loc[1953::5], seed=1, draws=50).forecast(2050)
    yearly = forecast.annual().draws
    assert yearly["year"][0] == 2019
    means = yearly.rolling(year=5, center=True).mean().sel(year=forecast.draws["year"])
    assert_allclose(means, forecast.draws, rtol=1e-9)
    assert abs(yearly.diff("year")).mean() < 0.3 * abs(forecast.draws.diff("year")).mean()


@pytest.mark.filterwarnings("ignore:The data end before")
def test_after_an_early_end_each_path_keeps_its_own_start():
    panel = bt.read_panel(locations=["Norway", "Sweden"]).query("location == 'Norway' or year <= 2012")
    fit = bt.Pooled().fit_plugin(panel, seed=1, draws=100)
    sweden = fit.forecast(2030, given={"Sweden": {2030: 1.7}}).select("Sweden")
    assert np.corrcoef(sweden.start.values.ravel(), paths(sweden)[:, 0])[0, 1] > 0.9


def test_a_model_without_memory_starts_a_scenario_from_the_true_past():
    class Forgetful(bt.Naive):
        memory, filters_errors = 0, False

        def simulate(self, values, *rest):
            return super().simulate({"sigma": values["sigma"]}, *rest)

    fit = Forgetful(sigma=0.01).fit_plugin(exact("Norway"), seed=1, draws=200, data_error=0.1)
    middle = fit.forecast(2060).summary()["q50"][2060]
    scenario = fit.forecast(2060, given={2060: bt.between(0.85 * middle, 1.15 * middle)})
    assert np.corrcoef(scenario.start.values.ravel(), paths(scenario)[:, 0])[0, 1] > 0.9


@pytest.fixture(scope="module")
def un_norway():
    return bt.UNModel().fit_plugin("Norway", seed=1, draws=250)


def test_selection_says_when_a_range_lies_beyond_its_paths(un_norway):
    with pytest.raises(bt.InputError, match="all but impossible"):
        un_norway.forecast(2028, given="2024=2.5..4")
    with pytest.warns(bt.BayesTFRWarning, match="extrapolated"):
        un_norway.forecast(2028, given="2024=1.3..2.8")


@pytest.mark.filterwarnings("ignore::bayes_tfr.BayesTFRWarning")
def test_a_selected_scenarios_past_moves_with_its_paths(un_norway):
    forecast = un_norway.forecast(2028, given="2024=1.3..2.8")
    assert_allclose(forecast.past.isel(year=-1), forecast.extras["start"], rtol=1e-6)


@pytest.mark.parametrize("rows", [",1.3\n", "2025,1.4\n2030,\n", "2025,1.4\n,1.2..1.4\n"])
def test_an_incomplete_row_of_a_file_is_refused(tmp_path, rows):
    (tmp_path / "given.csv").write_text(f"year,tfr\n{rows}")
    with pytest.raises(bt.DataError, match="needs a year"):
        bt.Naive().fit_plugin("Norway", draws=10).forecast(2040, given=tmp_path / "given.csv")
