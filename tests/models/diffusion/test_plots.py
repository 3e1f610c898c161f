"""The cohort plots show the numbers of the forecast."""

from dataclasses import replace

import numpy as np
import pytest

import bayes_tfr as bt
from bayes_tfr.output import style
from bayes_tfr.output.cohort_plots import cohort_figure, plot_completed, plot_curves, plot_process
from benchmarks.diffusion_designs import Design, as_table


@pytest.fixture(scope="module")
def case():
    table, whole, _ = Design("hernes", cohorts=9, first_age=25, last_age=44).draw(np.random.default_rng(0))
    bayes = bt.Hernes().fit(table, seed=1).forecast()
    return [bayes, bt.Hernes(approximation="delta").fit_plugin(table).forecast()], whole


@pytest.fixture
def ax():
    return style.new_figure()[1][0]


def lines(ax):
    return {line.get_label(): line for line in ax.get_lines()}


def test_curves_show_the_data_the_interval_and_what_came_later(case, ax):
    forecasts, whole = case
    plot_curves(forecasts, ax, as_table(whole))
    assert sum(label.startswith("Born") for label in lines(ax)) == 5
    np.testing.assert_allclose(lines(ax)["Born 1958"].get_ydata()[:12], whole.loc[1958, :36])
    top = max(band.get_paths()[0].vertices[:, 1].max() for band in ax.collections)
    assert top == pytest.approx(forecasts[0].completed().loc[1950:1958:2, "q97.5"].max())
    marks = [
        line.get_ydata() for line in ax.get_lines() if line.get_marker() == "x" and len(line.get_ydata())
    ]
    np.testing.assert_allclose(marks[-1], whole.loc[1958].where(whole.columns > 36))


def test_completed_shows_both_methods_and_later_totals(case, ax):
    forecasts, whole = case
    drawn = lines(plot_completed(forecasts, ax, as_table(whole).query("cohort + age <= 1999")))
    for forecast, method in zip(forecasts, ["Bayesian", "Plug-in"], strict=True):
        np.testing.assert_allclose(
            drawn[f"{method}: median, 80% and 95%"].get_ydata(), forecast.completed()["q50"][1:]
        )
    np.testing.assert_allclose(drawn["Observed later"].get_ydata(), whole.loc[1951:1955, 44])
    assert drawn["Observed later, to age 40 or more (a lower limit)"].get_xdata().tolist() == [
        1956,
        1957,
        1958,
    ]


def test_figure_has_the_panels_that_apply_with_labelled_axes(case):
    forecasts, whole = case
    figure = cohort_figure(forecasts, as_table(whole))
    assert [ax.get_xlabel() for ax in figure.axes] == ["Age", "Birth cohort", "Age"]
    assert all(ax.get_ylabel() for ax in figure.axes)
    assert style.to_png(figure).startswith(b"\x89PNG")
    assert len(cohort_figure(forecasts[0].fit.forecast(cohorts=[1950])).axes) == 2
    assert len(cohort_figure([replace(forecasts[0], extras={})]).axes) == 2


def test_plots_refuse_what_they_cannot_draw(case, ax):
    with pytest.raises(bt.InputError, match="no underlying process"):
        plot_process(replace(case[0][0], extras={}), ax)
    with pytest.raises(bt.InputError, match="cohort forecasts"):
        plot_curves([], ax)
