"""What joins the pool, what is carried by it, and what is refused."""

import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt

NORWAY = "578"


def quantiles(data, until, **settings):
    return bt.Pooled(**settings).fit_plugin(data, seed=1, draws=250).forecast(until).summary()


@pytest.mark.parametrize("name", ["Norway", "NOR", "tfr", "My own series", None])
def test_a_country_is_not_counted_twice_whatever_it_is_called(name):
    norway = bt.read_tfr("Norway", origin=2010)
    data = bt.Pooled().prepare(pd.Series(norway.round(2).to_numpy(), norway.index, name=name))
    assert data.sizes["support_country"] == len(bt.builtin_locations()) - 1
    assert NORWAY not in data["support_country"]
    assert data["region"].item() == "Northern Europe"


def test_a_part_of_a_country_takes_its_place(make_panel):
    data = bt.Pooled().prepare(make_panel(GBR_SCO={2000: 1.48, 2001: 1.49}))
    assert "826" not in data["support_country"]


def test_the_state_of_georgia_is_not_the_country(make_panel):
    data = bt.Pooled().prepare(make_panel(Georgia={2000: 2.2, 2001: 2.1}, Ohio={2000: 2.0, 2001: 1.9}))
    assert "268" in data["support_country"]
    assert list(data["region"]) == ["", ""]


def test_support_stops_at_the_origin():
    support = bt.Pooled().prepare(bt.read_tfr("Norway", origin=1990))["support"]
    assert support["support_year"].max() == 1990
    np.testing.assert_array_equal(support.sel(support_country="752"), bt.read_tfr("Sweden", origin=1990))


def test_five_year_support_holds_whole_periods_that_end_by_the_origin():
    series = pd.Series([2.5, 2.2, 1.9, 1.7], [1973, 1978, 1983, 1988])
    sweden = bt.Pooled().prepare(series)["support"].sel(support_country="752").to_series()
    assert sweden.index[-1] == 1983
    assert sweden[1983] == pytest.approx(bt.read_tfr("Sweden").loc[1981:1985].mean())
    assert list(quantiles(series, 2000).index) == [1993, 1998]


def test_a_large_panel_needs_no_support_but_may_ask_for_it():
    panel = bt.read_panel(locations=bt.builtin_locations()["code"][:120], since=2005)
    assert bt.Pooled().prepare(panel[panel["year"] > 2015]).sizes["support_country"] > 0
    assert bt.Pooled().prepare(panel).sizes["support_country"] == 0
    assert (
        bt.Pooled(support=True).prepare(panel).sizes["support_country"] == len(bt.builtin_locations()) - 120
    )


@pytest.mark.parametrize("values", [{2020: 4.5}, {2019: 4.5, 2020: 4.5}, {2003: 5.6, 2011: 5.1, 2020: 4.5}])
def test_a_short_or_gappy_series_in_mid_transition_is_carried_down_by_the_pool(values):
    last = quantiles(pd.Series(values), 2050).loc[2050]
    assert 2 < last["q50"] < 4
    assert last["q97.5"] - last["q2.5"] > 1.5


def test_a_noisy_series_has_wider_intervals_than_a_smooth_one():
    smooth = pd.Series(np.linspace(2.0, 1.7, 40), range(1981, 2021))
    noisy = smooth * np.exp(np.random.default_rng(1).normal(0, 0.04, 40))
    assert quantiles(noisy, 2021)["sd"].item() > 5 * quantiles(smooth, 2021)["sd"].item()


def test_a_series_that_ends_early_is_carried_forward_and_named(make_panel):
    values = bt.read_tfr("Sweden", origin=2020)
    panel = make_panel(Early=values.loc[:2005], Late=values)
    with pytest.warns(bt.BayesTFRWarning, match=r"end before 2020 for .?Early \(2005\)"):
        spread = quantiles(panel, 2021)["sd"]
    assert spread["Early", 2021] > 3 * spread["Late", 2021]


def test_an_unusable_location_is_named_with_its_reason(make_panel):
    panel = make_panel(Good={2000: 1.8, 2001: 1.7}, Bad={2000: 1.8, 2001: 0.0})
    with pytest.warns(bt.BayesTFRWarning, match="Left out Bad.*in 2001 is 0"):
        fit = bt.Pooled().fit_plugin(panel)
    assert list(fit.data["location"]) == ["Good"]
    with pytest.raises(bt.DataError, match=r"Bad cannot be forecast.*above zero"):
        bt.Pooled().fit_plugin(panel, locations=["Bad"])


def test_before_the_built_in_years_a_series_stands_alone_and_says_so():
    series = pd.Series(bt.read_tfr("Sweden").to_numpy()[:40], range(1900, 1940))
    with pytest.warns(bt.BayesTFRWarning, match="too few series to pool"):
        assert np.isfinite(quantiles(series, 1960)).all(axis=None)
    with pytest.raises(bt.DataError, match=r"too few years.*start in 1950"):
        bt.Pooled().fit_plugin(series.iloc[:4])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"upper": 4}, r"upper bound 4.0 is below the TFR of [\d.]+ in Niger in \d+.*all locations share it"),
        ({"lower": 1.6}, "lower bound 1.6 is above the TFR of .* in Norway"),
        ({"half_life": 0}, "half_life cannot be 0"),
        ({"support": "yes"}, "support cannot be 'yes'"),
        ({"pull": None}, "pull cannot be left out"),
        ({"momentum": (0.1, 0.2, 0.3)}, "takes 2 number"),
        ({"world_share": 1}, "world_share 1.0 is impossible"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(bt.PriorError, match=message):
        bt.Pooled(**settings).fit_plugin(bt.read_panel(locations=["Norway", "Niger"]))


def test_an_unknown_location_is_refused():
    with pytest.raises(bt.InputError, match="Did you mean 'Norway'"):
        bt.Pooled().fit_plugin(bt.read_panel(locations=["Norway", "Niger"]), locations="Norwey")
