"""The absorbed walk as a model: its likelihood, its posterior, and its forecasts by both methods."""

import numpy as np
import pytest
from scipy import stats

import bayes_tfr as bt
from tests.cases import exact

SIGMA = np.sqrt(0.0008)


def log_likelihood(model, series, **values):
    model, data = model.setup(series)
    return float(model.likelihood(data)(values))


def test_variances_of_norways_log_changes(norway):
    printed = {1900: 0.00176, 1950: 0.00083, 1960: 0.00082, 1970: 0.00102, 1980: 0.00040}
    for first, variance in printed.items():
        series = norway.loc[first - 1 : 2000]
        changes = np.diff(np.log(series))
        assert changes.var(ddof=1) == pytest.approx(variance, abs=5e-6)
        # The walk has no drift, so its estimate is the mean square.
        sigma = bt.BoundedWalk().fit_plugin(series).summary().loc["sigma", "mean"]
        assert sigma**2 == pytest.approx(np.mean(changes**2), rel=1e-5)


def test_the_jacobian_makes_floors_of_0_and_a_half_tie(norway):
    series, with_jacobian, without = norway.loc[1950:2000], [], []
    for floor in (0.0, 0.5):
        sigma = bt.BoundedWalk(floor=floor).fit_plugin(series).summary().loc["sigma", "mean"]
        with_jacobian.append(log_likelihood(bt.BoundedWalk(), series, sigma=sigma, floor=floor))
        without.append(stats.norm.logpdf(np.diff(np.log(series - floor)), 0, sigma).sum())
    assert without[0] - without[1] == pytest.approx(13, abs=0.5)
    assert with_jacobian[0] - with_jacobian[1] == pytest.approx(0, abs=0.5)


def test_a_gap_widens_the_steps_variance():
    series = bt.read_tfr("Norway", since=1990).drop([1995, 1996, 1997, 2010])
    steps = stats.norm.logpdf(np.diff(np.log(series - 0.3)), 0, 0.03 * np.sqrt(np.diff(series.index)))
    expected = steps.sum() - np.log(series.iloc[1:] - 0.3).sum()
    assert log_likelihood(bt.BoundedWalk(), series, sigma=0.03, floor=0.3) == pytest.approx(expected)


def test_the_history_informs_sigma_and_only_cuts_the_ceiling(walk_fit):
    tfr, posterior = walk_fit.data["tfr"].values, walk_fit.idata["posterior"]
    assert tfr.max() > 2.5
    levels = [0.1, 0.5, 0.9]
    assert np.quantile(posterior["ceiling"], levels) == pytest.approx(
        np.quantile([tfr[-1], 2.5], levels), abs=0.04
    )
    grid = np.linspace(0.01, 0.06, 1000)
    density = np.exp(stats.norm.logpdf(np.diff(np.log(tfr))[:, None], 0, grid).sum(axis=0) - grid**2 / 0.02)
    assert float(posterior["sigma"].mean()) == pytest.approx(np.average(grid, weights=density), rel=0.01)


def test_every_draw_has_a_path_under_its_own_ceiling(walk_fit):
    forecast = walk_fit.forecast(until=2100)
    assert (forecast.draws < walk_fit.idata["posterior"]["ceiling"]).all()
    assert "through 2100" in forecast.notes[0]


@pytest.mark.parametrize(("conditioning", "in_2030"), [("horizon", 1.780), ("year", 1.818)])
def test_both_methods_use_the_same_conditioning_and_say_so(ending, conditioning, in_2030):
    model = bt.BoundedWalk(ceiling=2.4, sigma=SIGMA, conditioning=conditioning)
    closed = model.fit_plugin(ending(2000, 1.851), seed=1).forecast(until=2050)
    drawn = model.fit(ending(2000, 1.851), seed=1, draws=10_000).forecast(until=2050)
    table = closed.summary()
    assert table.loc[2050, ["mean", "sd"]].tolist() == pytest.approx([1.7607, 0.2725], abs=5e-5)
    assert table.loc[2030, "mean"] == pytest.approx(in_2030, abs=5e-4)
    assert drawn.summary().to_numpy() == pytest.approx(table.to_numpy(), abs=0.02)
    assert closed.probability(below=table.loc[2030, "q10"], year=2030) == pytest.approx(0.1)
    assert closed.probability(above=-1, below=9, year=2030) == 1
    assert closed.notes == drawn.notes
    assert ("that year only" in closed.notes[0]) == (conditioning == "year")
    assert "19.4% of free paths" in closed.notes[1]


def test_the_lognormal_formulas_by_name(ending):
    model = bt.BoundedWalk(ceiling=2.4, sigma=SIGMA, conditioning="year", approximation="lognormal")
    forecast = model.fit_plugin(ending(2000, 1.851)).forecast(until=2050)
    assert forecast.summary().loc[[2030, 2050], "mean"].tolist() == pytest.approx([1.818, 1.761], abs=5e-4)
    assert forecast.summary().loc[2050, "sd"] > 0.28
    assert "lognormal" in forecast.notes[-1]


def test_checking_only_the_yearly_values(ending):
    model = bt.BoundedWalk(ceiling=2.4, sigma=SIGMA, barrier="yearly")
    forecast = model.fit_plugin(ending(2000, 1.851), seed=1, draws=25_000).forecast(until=2050)
    rejected = float(forecast.notes[0].split("%")[0].split()[-1]) / 100
    assert forecast.summary().loc[2050, "mean"] == pytest.approx(1.773, abs=0.003)
    assert 1 - rejected == pytest.approx(0.832, abs=0.004)


def test_without_a_ceiling_the_walk_is_the_naive_model():
    tables = [
        model.fit_plugin(exact("Norway")).forecast(2060).summary()
        for model in (bt.BoundedWalk(ceiling=None), bt.Naive())
    ]
    assert tables[0].to_numpy() == pytest.approx(tables[1].to_numpy(), rel=1e-5)


def test_a_ceiling_that_has_held_gives_the_absorbed_likelihood():
    series = bt.read_tfr("Norway", since=1970, origin=2020).drop([1990, 1991])
    z, years, a, sigma = np.log(series.to_numpy() - 0.2), series.index.to_numpy(), np.log(2.02 - 0.2), 0.04
    sd, held = sigma * np.sqrt(np.diff(years)), years[:-1] >= 1980
    steps = stats.norm.pdf(z[1:], z[:-1], sd) - held * stats.norm.pdf(z[1:], 2 * a - z[:-1], sd)
    survival = 2 * stats.norm.cdf(a, z[years == 1980][0], sigma * np.sqrt(40)) - 1
    expected = np.log(steps).sum() - np.log(survival) - z[1:].sum()

    model, values = bt.BoundedWalk(ceiling_since=1980), {"sigma": sigma, "floor": 0.2, "ceiling": 2.02}
    assert log_likelihood(model, series, **values) == pytest.approx(expected)
    model, data = model.setup(series)
    log_density, _ = model.one_step({name: np.array([value]) for name, value in values.items()}, data, 1)
    assert np.nansum(log_density) == pytest.approx(expected)


def test_replicates_under_a_past_ceiling_have_uniform_pit_values():
    model, data = bt.BoundedWalk(ceiling_since=2005).setup(bt.read_tfr("Norway", since=2000, origin=2020))
    values = {"sigma": np.full(100, 0.1), "floor": np.zeros(100), "ceiling": np.full(100, 2.0)}
    replicates = model.replicate(values, data, 100, np.random.default_rng(1))
    assert replicates[:, 5:].max() < 2
    one = {name: value[:1] for name, value in values.items()}
    pits = [model.one_step(one, model.with_observed(data, row), 1)[1][0, 6:] for row in replicates]
    assert stats.kstest(np.ravel(pits), "uniform").pvalue > 0.001


def test_the_posterior_of_a_past_ceiling_equals_quadrature():
    series = bt.read_tfr("Norway", since=1978, origin=2015)
    model = bt.BoundedWalk(ceiling=bt.Uniform(1.5, 2.4), sigma=0.03, ceiling_since=1978)
    grid = np.linspace(series.max(), 2.4, 201)[1:] - (2.4 - series.max()) / 400
    resolved, data = model.setup(series)
    heights = np.exp(
        [resolved.likelihood(data)({"sigma": 0.03, "floor": 0.0, "ceiling": top}) for top in grid]
    )
    drawn = model.fit(series, seed=1).summary().loc["ceiling", "mean"]
    assert drawn == pytest.approx(np.average(grid, weights=heights), abs=0.012)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ceiling": 1.851}, "ceiling 1.851 is at the last TFR, 1.851 in 2000. Raise it"),
        ({"ceiling": bt.Uniform(1, 1.8)}, "no mass above the last TFR"),
        ({"floor": 1.86}, "floor 1.86 is above the TFR of 1.851 in 2000. Lower it"),
        ({"sigma": 0}, "sigma 0.0 is impossible"),
        ({"ceiling": 1.9, "ceiling_since": 1990}, "below the TFR of 1.95 in 1990.*later ceiling_since"),
        ({"ceiling_since": 2000}, "ceiling_since=2000 leaves no step"),
        ({"ceiling_since": 1990, "ceiling": None}, "needs a ceiling"),
        ({"barrier": "yearly", "conditioning": "year"}, "Leave out one"),
        ({"barrier": "continous"}, "Did you mean 'continuous'"),
    ],
)
def test_bad_settings_are_named(ending, settings, message):
    with pytest.raises(bt.PriorError, match=message):
        bt.BoundedWalk(**settings).fit_plugin(ending(2000, 1.851))
