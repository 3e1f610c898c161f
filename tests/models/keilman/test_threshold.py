"""Thresholds from stated values and from fits, and their plots."""

import numpy as np
import pytest

import bayes_tfr as bt
from bayes_tfr.output import style
from bayes_tfr.output.threshold_plots import threshold_figure
from tests.cases import exact

STATED = {"start": 1.851, "variance": 0.0008, "years": 50}


def test_table_1_of_2002():
    stated = STATED | {"variance": [0.0004, 0.0008, 0.0012, 0.0016]}
    table = bt.threshold(**stated, approximation="lognormal").summary()
    assert table["threshold"].round(1).tolist() == [2.2, 2.5, 2.8, 3.0, 2.6, 3.0, 3.4, 3.7]
    assert table["value"].tolist() == pytest.approx(
        [1.78, 1.79, 1.81, 1.83, 0.25, 0.36, 0.45, 0.53], abs=0.01
    )


def test_table_1_of_2001():
    increments = [-0.005, 0, 0.005, 0.01]
    result = bt.threshold(
        start=1.87,
        variance=0.00021,
        years=55,
        increment=increments,
        statistic="sd",
        approximation="recursion",
    )
    assert result.summary()["threshold"].tolist() == pytest.approx([1.98, 2.40, 3.07, 3.97], abs=0.005)


def test_the_integrated_walks_exact_threshold_equals_direct_simulation():
    shocks = 0.01 * np.random.default_rng(1).standard_normal((400_000, 10))
    free = 0.3 + 1.5 * np.exp((0.01 + shocks.cumsum(axis=1)).cumsum(axis=1))
    table = bt.threshold(start=1.8, variance=0.0001, years=10, increment=0.01, floor=0.3, share=0.9).summary()
    for row, statistic in zip(table.itertuples(), (np.mean, np.std), strict=True):
        assert row.free == pytest.approx(statistic(free[:, -1]), rel=0.005)
        assert statistic(free[free.max(axis=1) < row.threshold, -1]) == pytest.approx(row.value, rel=0.005)


def test_a_forecast_under_the_threshold_has_the_stated_share():
    def sd(ceiling):
        return (
            bt.BoundedWalk(ceiling=ceiling, floor=0.4)
            .fit_plugin(exact("Norway"))
            .forecast(2060)
            .summary()["sd"]
            .iloc[-1]
        )

    result = bt.threshold(
        bt.BoundedWalk(floor=0.4).fit_plugin("Norway"), until=2060, share=0.8, statistic="sd"
    )
    assert sd(result.summary()["threshold"].item()) / sd(None) == pytest.approx(0.8, rel=1e-5)


def test_the_posterior_follows_that_of_sigma(walk_fit):
    table = bt.threshold(walk_fit, until=2070).summary().set_index("statistic")
    variances = walk_fit.summary().loc["sigma", ["q2.5", "q50", "q97.5"]] ** 2
    start = float(walk_fit.data["tfr"][-1])
    stated = bt.threshold(start=start, variance=variances.tolist(), years=50).summary()["threshold"]
    assert table[["q2.5", "q50", "q97.5"]].to_numpy().ravel() == pytest.approx(stated.to_numpy(), rel=1e-5)
    assert table["exists"].tolist() == [1, 1]


def test_five_year_steps_count_as_steps():
    fit = bt.BoundedWalk(sigma=np.sqrt(5 * 0.0008)).fit_plugin(bt.read_tfr("Norway", origin=2020).iloc[::5])
    stated = bt.threshold(**STATED | {"start": float(fit.data["tfr"][-1])}).summary()
    assert bt.threshold(fit, until=2070).summary()["threshold"].tolist() == pytest.approx(
        stated["threshold"].tolist()
    )


def test_a_threshold_that_does_not_exist():
    calm = STATED | {"variance": 0.00001}
    with pytest.raises(bt.InputError, match=r"mean has no threshold at variance 1e-05.*higher share"):
        bt.threshold(**calm, statistic="mean")
    with pytest.warns(bt.BayesTFRWarning, match="mean has no threshold"):
        assert bt.threshold(**calm).summary()["threshold"].isna().tolist() == [True, False]


def test_curves_against_the_ceiling_and_the_floor():
    result = bt.threshold(**STATED)
    curves = result.curves()
    assert np.interp(2.4, curves["ceiling"], curves["mean"]) == pytest.approx(1.7607, abs=5e-4)
    floor, _, mean, _ = result.curves("floor").iloc[-1]
    assert mean == pytest.approx(floor + (1.851 - floor) * np.exp(0.04 * (1.851 / (1.851 - floor)) ** 2 / 2))


def test_plots_draw_on_the_given_axes(walk_fit):
    result = bt.threshold(**STATED)
    _, (left, right) = style.new_figure(1, 2)
    assert result.plot(left) is left
    assert left.lines[0].get_ydata() == pytest.approx(result.curves()["mean"].to_numpy())
    assert result.plot(right, against="floor", statistic="sd", ceiling=3).get_xlabel().startswith("Floor")
    figure = threshold_figure(bt.threshold(walk_fit))
    assert [bool(ax.get_xlabel() and ax.get_ylabel() and ax.lines) for ax in figure.axes] == [True] * 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"variance": 0}, "variance 0 is not a positive number"),
        ({"variance": [0.001, np.nan]}, "variance nan"),
        ({"floor": 1.9}, "floor 1.9 is not below"),
        ({"share": 95}, "Write 95% as 0.95"),
        ({"share": 0.3, "statistic": "sd"}, "sd has no threshold"),
        ({"years": None}, "years is missing"),
        ({"until": 2050}, "no calendar"),
        ({"statistic": "median"}, "Use mean or sd"),
        ({"approximation": "recursion"}, "walk has no approximation 'recursion'"),
        ({"increment": 0, "years": 200}, "no useful threshold 200 steps ahead"),
        ({"fit": "Norway"}, "not both"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(bt.InputError, match=message):
        bt.threshold(**STATED | change)


def test_other_models_are_refused():
    with pytest.raises(bt.InputError, match="not 'naive'"):
        bt.threshold(bt.Naive().fit_plugin("Norway"))


def test_a_threshold_above_any_tfr_warns():
    with pytest.warns(bt.BayesTFRWarning, match="every ceiling changes this forecast"):
        result = bt.threshold(start=1.87, variance=0.000703, years=15, increment=0)
    assert result.summary()["free"].iloc[0] == pytest.approx(1.87 * np.exp(0.8717 / 2), rel=1e-4)
