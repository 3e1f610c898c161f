import traceback

import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt
from bayes_tfr import steps
from bayes_tfr.assumptions.mixture import seatings
from bayes_tfr.data.experts import read_experts
from bayes_tfr.draws import as_rows
from bayes_tfr.steps.experts import Experts

APART = [("Aslaug", 2050, 1.2, 1.3), ("Brynjar", 2050, 1.9, 2.0)]


def panel(*rows, **columns):
    return pd.DataFrame(rows, columns=["expert", "year", "low", "high"]).assign(**columns)


def at(forecast, year):
    return forecast.draws.sel(year=year).values.ravel()


def inside(values, low, high):
    return np.mean((values > low) & (values < high))


@pytest.mark.filterwarnings("ignore:.*Aslaug")
@pytest.mark.parametrize("has_fit", [True, False])
def test_two_experts_far_apart_give_two_modes_by_their_weights(norway, walk, has_fit):
    free = norway if has_fit else walk(4000)
    tfr = at(free.then(Experts(panel(*APART, weight=[3, 1]))), 2050)
    assert inside(tfr, 1.4, 1.8) == 0
    assert np.mean(tfr < 1.6) == 0.75
    assert inside(tfr, 1.2, 1.3) == pytest.approx(0.9 * 0.75, abs=0.02)
    assert inside(tfr, 1.9, 2.0) == pytest.approx(0.9 * 0.25, abs=0.02)


@pytest.mark.filterwarnings("ignore:.*Aslaug")
def test_paths_are_whole_and_bridge_to_their_expert(walk):
    mixed = walk(8000).then(Experts(panel(*APART)))
    is_low, midway = at(mixed, 2050) < 1.6, at(mixed, 2035)
    assert midway[is_low].mean() == pytest.approx((1.7 + 1.25) / 2, abs=0.02)
    assert midway[~is_low].mean() == pytest.approx((1.7 + 1.95) / 2, abs=0.02)
    assert midway[~is_low].std() == pytest.approx(0.04 * (15 * 15 / 30) ** 0.5, rel=0.1)


def test_a_span_is_a_range_for_its_average(norway):
    mixed = norway.then(Experts(panel(("Aslaug", "2040-2060", 1.4, 1.6))))
    averages = mixed.draws.sel(year=slice(2040, 2060)).mean("year")
    assert np.quantile(averages, [0.05, 0.95]) == pytest.approx([1.4, 1.6], abs=0.005)


@pytest.mark.filterwarnings("ignore:Few of the model")
@pytest.mark.parametrize("before", [[], [steps.Given({2050: 1.6})]])
@pytest.mark.parametrize("after", [[], [steps.GivenAges(steps.Ages(), {2040: 32.5})]])
def test_each_path_keeps_its_own_past(norway, before, after):
    ranges = panel(("Aslaug", 2023, 1.33, 1.38), ("Brynjar", 2023, 1.65, 1.7))
    mixed = norway.then(*before, Experts(ranges), *after)
    start, first = mixed.start.values.ravel(), at(mixed, 2022)
    assert (first - start).std() < 1.2 * (at(norway, 2022) - norway.start.values.ravel()).std()
    assert np.corrcoef(start, at(mixed, 2023))[0, 1] > 0.7
    assert ("Norway", "experts") in mixed.evidence


def test_what_was_given_stays(norway):
    given = steps.Given({2030: 1.45, 2040: bt.between(1.4, 1.6)})
    with pytest.warns(bt.BayesTFRWarning, match=r"Row 4 .*\(Brynjar\).* already given"):
        mixed = norway.then(
            given,
            Experts(
                panel(("Aslaug", 2060, 1.2, 1.5), ("Brynjar", 2060, 1.5, 1.8), ("Brynjar", 2030, 1.5, 1.7))
            ),
        )
    np.testing.assert_allclose(at(mixed, 2030), 1.45)
    assert inside(at(mixed, 2040), 1.4, 1.6) == pytest.approx(0.9, abs=0.03)
    for condition, values in mixed.scenario.values.items():
        np.testing.assert_allclose(values, at(mixed, condition.year))


def test_an_expert_beyond_every_path_is_named_and_keeps_her_weight(walk):
    with pytest.warns(bt.BayesTFRWarning) as caught:
        mixed = walk(2000).then(Experts(panel(("Aslaug", 2030, 1.6, 1.8), ("Brynjar", 2030, 2.8, 3.0))))
    assert "view of Brynjar unlikely" in str(caught[0].message)
    assert not any("Aslaug" in str(own.message) for own in caught)
    assert inside(at(mixed, 2030), 2.8, 3.0) == pytest.approx(0.45, abs=0.02)
    ranges = mixed.evidence["Atlantis", "experts"].ranges
    assert ranges["unlikely"].tolist() == [False, True]
    assert ranges["share_inside"].tolist() == pytest.approx([0.571, 0], abs=0.03)


def test_ranges_can_be_unlikely_only_together(walk):
    with pytest.warns(bt.BayesTFRWarning) as caught:
        walk(2000).then(Experts(panel(("Aslaug", 2050, 1.4, 1.5), ("Aslaug", 2051, 1.9, 2.0))))
    assert "hardly the changes between them" in str(caught[0].message)


def test_every_location_gets_the_weights_of_its_own_panel():
    weights = {"x": {"a": 1, "b": 3, "c": 0}, "y": {"a": 1, "d": 1}}
    assert seatings(weights) == [
        (0.25, {"x": "a", "y": "a"}),
        (0.25, {"x": "b", "y": "a"}),
        (0.5, {"x": "b", "y": "d"}),
        (0.0, {"x": "c"}),
    ]


def test_a_forecast_of_several_locations():
    fit = bt.Pooled().fit_plugin(bt.read_panel(), locations=["Norway", "Sweden"], seed=1, draws=400)
    rows = [("Aslaug", 2030, 1.3, 1.4), ("Brynjar", 2030, 1.7, 1.8), ("Aslaug", 2030, 1.6, 1.7)]
    mixed = fit.forecast(2030).then(Experts(panel(*rows, location=["Norway", "Norway", "Sweden"])))
    assert np.mean(at(mixed.select("Norway"), 2030) < 1.55) == 0.5
    assert inside(at(mixed.select("Sweden"), 2030), 1.6, 1.7) == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("hide", [False, True])
@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("2050,1.7,1.4,1", "reversed"),
        ("2050,1.4,1.4,1", "both ends"),
        ("2050,-1,1.4,1", "out of bounds"),
        ("2050,1.4,14,1", "outside the model's bounds"),
        ("2050,1.4,,1", "lacks one end"),
        ("2015,1.4,1.7,1", "not after the origin"),
        ("2070,1.4,1.7,1", "after the forecast's last year"),
        ("Brynjar,1.4,1.7,1", "where a year belongs"),
        ("2050,1.4,1.7,", "no weight"),
        ("2050,1.4,1.7,-1", "negative weight"),
    ],
)
def test_a_bad_range_names_the_expert_and_the_row(norway, tmp_path, row, said, hide):
    (path := tmp_path / "panel.csv").write_text(
        f"expert,year,low,high,weight\nAslaug,2050,1.3,1.6,1\nBrynjar,{row}\n"
    )
    with pytest.raises(bt.InputError, match=said) as caught:
        norway.then(Experts(path, hide))
    assert f"Row 3 of panel.csv ({'Expert 2' if hide else 'Brynjar'})" in str(caught.value)
    assert ("Brynjar" in "".join(traceback.format_exception(caught.value))) != hide


def test_names_may_be_headings_or_merged_cells(tmp_path):
    text = (
        "Expert;Year;Lower;Upper\nAslaug;2030;1,3;1,5\n;2050;1,2;1,6\nBrynjar;;;\n;2050;1,5;1,9\nMade up;;;\n"
    )
    (path := tmp_path / "panel.csv").write_text(text)
    assert read_experts(path)[["expert", "year", "low", "high"]].values.tolist() == [
        ["Aslaug", 2030, 1.3, 1.5],
        ["Aslaug", 2050, 1.2, 1.6],
        ["Brynjar", 2050, 1.5, 1.9],
    ]


def test_units_and_comments_are_no_experts(tmp_path):
    (path := tmp_path / "panel.csv").write_text(
        "expert,year,low,high\n,,births,births\n# first round\n#1,2050,1.3,1.6\n"
    )
    assert read_experts(path)[["expert", "low"]].values.tolist() == [["#1", 1.3]]


def test_hidden_names_change_no_number(norway):
    named, hidden = (norway.then(Experts(panel(*APART), hide)) for hide in (False, True))
    np.testing.assert_array_equal(as_rows(named.draws), as_rows(hidden.draws))
    titles = [ax.get_title("left") for ax in hidden.evidence["Norway", "experts"].plot().axes]
    assert [title.partition("\n")[0] for title in titles] == ["Expert 1", "Expert 2", "The whole panel"]


@pytest.mark.filterwarnings("default::bayes_tfr.errors.BayesTFRWarning")
def test_hidden_names_are_in_no_file_or_message(run, tmp_path):
    panel(*APART, ("Brynjar", 2025, 2.8, 3.0)).to_csv(path := tmp_path / "panel.csv", index=False)
    flags = ["--method", "plugin", "--draws", 300, "--until", 2050, "--experts", path, "--hide-experts"]
    code, *said = run("forecast", "Norway", *flags, "--out", out := tmp_path / "out")
    everything = "".join(said).encode() + b"".join(
        own.read_bytes() for own in out.rglob("*") if own.is_file()
    )
    assert code == 0
    assert "view of Expert 2 unlikely" in said[1]
    assert b"Aslaug" not in everything
    assert b"Brynjar" not in everything
    assert set(pd.read_csv(out / "expert_ranges.csv")["expert"]) == {"Expert 1", "Expert 2"}
