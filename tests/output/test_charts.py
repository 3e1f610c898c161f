"""What a reader sees: legends, letters, the terminal's table and the next step."""

import re
import warnings

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg

import bayes_tfr as bt
from bayes_tfr.output.fan import fan_figure


@pytest.mark.filterwarnings("ignore::bayes_tfr.BayesTFRWarning")
@pytest.mark.parametrize("country", ["Niger", "Nigeria"])
def test_the_legend_lies_above_all_that_is_drawn(country):
    fit = bt.LeeARMA().fit_plugin(country, seed=1, draws=50)
    figure = fan_figure([fit.forecast(given={2030: 5.5}), fit.forecast()])
    FigureCanvasAgg(figure).draw()
    (ax,) = figure.axes
    lowest = ax.get_legend().get_window_extent().transformed(ax.transData.inverted()).y0
    assert lowest > max(np.nanmax(np.asarray(line.get_ydata(), float)) for line in ax.lines)


def titled(name):
    tfr = bt.read_tfr(bt.read_tfr("Norway").reset_index(name="tfr").assign(location=name))
    return fan_figure([bt.Naive().fit_plugin(tfr, seed=1, draws=10).forecast(2030)])


def test_a_letter_is_taken_from_an_installed_font(tmp_path, monkeypatch):
    letter, font = "\U00020b9f", FontBuilder(1000, isTTF=True)
    font.setupGlyphOrder(names := [".notdef", "letter"])
    font.setupCharacterMap({ord(letter): "letter"})
    font.setupGlyf({name: TTGlyphPen(None).glyph() for name in names})
    font.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Made Up", "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(path := str(tmp_path / "made_up.ttf"))
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [path])
    with warnings.catch_warnings(action="error"):  # as matplotlib gives for a missing letter
        FigureCanvasAgg(titled(letter)).draw()


def test_without_a_font_the_warning_names_one():
    with pytest.warns(bt.BayesTFRWarning, match="Noto Sans CJK"):
        titled("\U0003134a")


def test_the_terminal_sets_the_methods_side_by_side(run, norway_fits):
    lines = run("forecast", "Norway", "--until", 2070)[1].splitlines()
    assert ["Bayesian", "Plug-in"] in [line.split() for line in lines]
    (row,) = [re.findall(r"\d\.\d\d", line) for line in lines if line.split()[:1] == ["2070"]]
    wanted = [
        fit.forecast(2070).summary().loc[2070, ["q50", "q10", "q90", "q2.5", "q97.5"]] for fit in norway_fits
    ]
    assert row == [f"{value:.2f}" for value in np.ravel(wanted)]


def test_a_failed_check_names_a_command_that_passes(norway_fits):
    assert "bayes-tfr forecast Norway --model lee --since 1975`" in norway_fits[0].check().verdict
    assert bt.LeeARMA().fit(bt.read_tfr("Norway", since=1975), seed=1).check().passed


def test_the_structural_model_warns_of_a_transition():
    with pytest.warns(bt.BayesTFRWarning, match="lags a fertility transition"):
        bt.Structural().fit_plugin("Bangladesh")
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", "The plug-in estimate of .* sits on its limit")
        bt.Structural().fit_plugin("Norway")
        bt.Structural(transition=True).fit_plugin("Bangladesh")


def test_the_command_names_the_missing_font_too(run, tmp_path):
    table = bt.read_panel("Norway", since=2000)[["year", "tfr"]].assign(country="\U0003134a")
    table.to_csv(tmp_path / "in.csv", index=False)
    err = run(
        "forecast", tmp_path / "in.csv", "--method", "plugin", "--draws", 10, "--out", tmp_path / "out"
    )[2]
    assert err.count("Noto Sans CJK") == 1
