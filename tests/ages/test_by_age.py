"""Forecasts by age: they add up, are never negative, do not see the future, and carry the pattern's error."""

import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt
from bayes_tfr.ages.forecast import PATTERNS
from bayes_tfr.output import style
from bayes_tfr.output.age_plots import age_figure
from bayes_tfr.theory import age_paths, age_pattern


@pytest.fixture(scope="module")
def forecast():
    return bt.ARIMA().fit(bt.read_tfr("Norway", origin=2010), seed=1, draws=400).forecast(until=2050)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_rates_add_up_to_each_paths_tfr_and_are_never_negative(forecast, wide, pattern):
    result = bt.forecast_by_age(forecast, wide, pattern=pattern)
    np.testing.assert_allclose((result.draws * result.draws["width"]).sum("age"), forecast.draws, rtol=1e-12)
    assert result.draws.min() >= 0
    assert (result.negative_share > 0) == (pattern == "linear")


@pytest.mark.parametrize("pattern", PATTERNS)
def test_rates_after_the_origin_play_no_part(forecast, wide, pattern):
    whole, cut = (bt.forecast_by_age(forecast, rates, pattern=pattern) for rates in (wide, wide.loc[:2010]))
    assert whole.draws.equals(cut.draws)


def test_lees_own_forecast_gives_table_3(usa):
    pattern, births, women = usa
    fit = bt.LeeARMA(priors="lee-1993-printed").fit_plugin(
        pattern.second_pass(births, women).loc[:1989], seed=1
    )
    table = bt.forecast_by_age(fit.forecast(until=2065), pattern, pattern_error=False).summary()
    assert 1000 * table.query("year == 1990")["q50"].to_numpy() == pytest.approx(
        [52, 117, 114, 71, 37, 13], abs=5
    )
    assert 1000 * table.query("year == 2065")["q50"].to_numpy() == pytest.approx(
        [49, 106, 106, 66, 34, 12], abs=3
    )


def test_negative_rates_of_the_linear_form_are_counted(forecast, wide):
    fit = bt.fit_age_pattern(wide, origin=2010)
    a, b = fit.summary()[["a", "b"]].to_numpy().T
    raw = a + (forecast.draws.values[..., None] / 5 - a.sum()) * b
    result = bt.forecast_by_age(forecast, fit, pattern_error=False)
    assert result.negative_share == pytest.approx(np.mean(raw < 0))
    assert f"{100 * np.mean(raw < 0):.2g}% of the rates came out negative" in result.notes[-1]
    untouched = (raw >= 0).all(axis=-1)
    np.testing.assert_allclose(result.draws.values[untouched], raw[untouched], atol=1e-14)


def test_the_last_shares_are_kept_and_give_the_last_mean_age(forecast, wide):
    result, last = (
        bt.forecast_by_age(forecast, wide, pattern="last", pattern_error=False),
        wide.loc[2010].to_numpy(),
    )
    np.testing.assert_allclose(result.draws / forecast.draws / (last / (5 * last.sum())), 1)
    assert result.mean_age_summary()["q50"].to_numpy() == pytest.approx(
        np.average(np.arange(17.5, 50, 5), weights=last)
    )


def test_trend_carries_postponement_on_and_lets_it_fade(forecast):
    ages = (
        bt.forecast_by_age(forecast, pattern="trend", pattern_error=False)
        .mean_age_summary()["q50"]
        .diff()
        .dropna()
    )
    assert (ages > 0).all()
    assert ages.iloc[-1] < 0.05 * ages.iloc[0]


def test_the_linear_forms_error_is_that_of_a_regression():
    rng, years, widths = np.random.default_rng(1), np.arange(400), np.ones(3)
    errors = 0.01 * rng.standard_normal((400, 1)) * [1, -1, 0]
    rates = 1 + np.outer(rng.standard_normal(400), [1, 1, 1]) / 10 + errors
    fit, tfr = age_pattern.decompose(rates), np.tile([3.0, 9.0], (20_000, 1))
    near, far = age_paths.from_index(fit, years, widths, tfr, np.array([400, 401]), rng)
    assert near.std(axis=0)[:2] == pytest.approx(0.01, rel=0.1)
    assert far.var(axis=0)[0] / near.var(axis=0)[0] == pytest.approx(1 + 20**2 / 400, rel=0.15)


def test_the_patterns_error_widens_the_intervals(forecast):
    with_error, without = (
        bt.forecast_by_age(forecast, pattern_error=flag).summary() for flag in (True, False)
    )
    assert list(with_error)[:8] == ["location", "model", "method", "year", "age", "width", "mean", "sd"]
    assert (with_error["sd"] > without["sd"])[with_error["age"].isin([15, 20, 35, 40])].all()


def test_five_year_steps_and_stale_rates(wide):
    forecast = (
        bt.Naive().fit_plugin(bt.read_tfr("Norway", origin=2020).iloc[::5], seed=1, draws=50).forecast(2050)
    )
    result = bt.forecast_by_age(forecast, wide.loc[:2005:5])
    assert result.draws["year"].values.tolist() == list(range(2025, 2051, 5))
    assert "end 15 years before the origin" in " ".join(result.notes)


def test_the_forecasts_location_is_picked_from_many_and_another_can_lend_its_pattern(forecast):
    rates = bt.read_rates(None, ["Niger", "Norway"])
    assert bt.forecast_by_age(forecast, rates).draws.equals(bt.forecast_by_age(forecast).draws)
    assert "rates of Niger" in bt.forecast_by_age(forecast, rates, location="Niger").notes[0]


def test_units_off_by_five_are_recognised_or_refused(forecast, wide):
    with pytest.warns(bt.BayesTFRWarning, match="divided by 5"):
        np.testing.assert_allclose(bt.forecast_by_age(forecast, 5 * wide).observed, wide.loc[:2010])
    # These could be rates by their size. Only the forecast's own series shows that they are not.
    niger = bt.Naive().fit_plugin("Niger", draws=10).forecast()
    fifth = bt.read_rates("Niger").assign(rate=lambda rates: rates["rate"] / 5)
    with pytest.raises(bt.DataError, match=r"off by a factor of 5\.0"):
        bt.forecast_by_age(niger, fifth)


def test_bad_input_is_named(forecast, wide):
    with pytest.raises(bt.InputError, match="Fit it with origin=2010"):
        bt.forecast_by_age(forecast, bt.fit_age_pattern(wide))
    with pytest.raises(bt.InputError, match="Did you mean 'linear'"):
        bt.forecast_by_age(forecast, pattern="liner")
    with pytest.raises(bt.InputError, match="not a Fit"):
        bt.forecast_by_age(forecast.fit)
    nameless = pd.Series(forecast.history.to_numpy(), forecast.history.index)
    with pytest.raises(bt.DataError, match="no built-in rates"):
        bt.forecast_by_age(bt.Naive().fit_plugin(nameless).forecast())
    unbounded = (
        bt.ARIMA(scale="identity", floor=None, ceiling=None).fit_plugin(nameless, seed=1).forecast(2100)
    )
    with pytest.raises(bt.InputError, match="negative or not a number, first in 20"):
        bt.forecast_by_age(unbounded, wide)


def test_plots(forecast):
    result, (_, (ax,)) = bt.forecast_by_age(forecast), style.new_figure()
    assert result.plot(ax, years=[2030]) is ax
    assert ax.lines[1].get_ydata() == pytest.approx(
        result.schedule().query("year == 2030")["rate"].to_numpy()
    )
    assert [ax.get_xlabel() for ax in age_figure(result).axes] == ["Age", "Year"]
    with pytest.raises(bt.InputError, match="no year 2099"):
        result.plot(ax, years=[2099])


def test_a_year_without_births_is_named(forecast, wide):
    wide.loc[1980] = 0
    with pytest.raises(bt.DataError, match="1980"):
        bt.forecast_by_age(forecast, wide)
