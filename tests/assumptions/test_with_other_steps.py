"""Variants after a nowcast, for regions and for periods; and what a run must not do to its inputs."""

import pandas as pd
import pytest

import bayes_tfr as bt
from bayes_tfr import steps
from tests.inference.test_nowcast import TFR, births_for

WOMEN = pd.DataFrame(
    [(y, a, 34_000) for y in range(2010, 2041) for a in range(10, 55)], columns=["year", "age", "women"]
)


def test_variants_start_from_the_counted_years():
    births, plain = (
        births_for({2022: 1.45, 2023: 1.4}),
        bt.Naive().fit_plugin(TFR, seed=1, draws=100).forecast(2040),
    )
    result = plain.then(steps.BirthsSoFar(births), steps.Ages(), steps.Births(WOMEN))
    variants = result.variants("target=1.2@2033", official=pd.DataFrame({"year": [2033], "main": [1.6]}))
    table = variants.summary()
    assert table.loc[2023].tolist() == pytest.approx([1.4, 1.4], abs=0.015)
    assert table.loc[2028].tolist() == pytest.approx([1.3, 1.5], abs=0.01)
    assert variants.births().query("year == 2023")["births"].tolist() == pytest.approx(
        [36_000 * 1.4] * 2, abs=5
    )


def test_a_regions_target_keeps_its_ratio():
    series = {
        "Norway": TFR,
        "North": TFR * 1.2 + 0.002 * (TFR.index % 2),
        "South": TFR * 0.8 - 0.002 * (TFR.index % 3),
    }
    panel = pd.concat(series, names=["location", "year"]).rename("tfr").reset_index()
    panel.attrs = {}
    batch = bt.forecast_many(
        panel, "naive", total="Norway", method="plugin", until=2030, draws=50, variants="t=1.25@2025"
    )
    found = batch.tables["variants"].query("year == 2030").set_index("location")["tfr"]
    assert found[["Norway", "North", "South"]].tolist() == pytest.approx([1.25, 1.5, 1.0], abs=0.02)


def test_published_periods_keep_their_averages():
    official = pd.DataFrame({"year": ["2025-2030", "2030-2035"], "main": [1.4, 1.6]})
    path = (
        bt.Naive().fit_plugin(TFR, seed=1, draws=50).forecast(2040).variants(False, official)["official main"]
    )
    assert [path.loc[2026:2030].mean(), path.loc[2031:2035].mean()] == pytest.approx([1.4, 1.6])


def test_a_target_past_the_end_or_for_several_countries_is_named():
    panel = bt.read_panel(None, ["Norway", "Niger"])
    with pytest.warns(bt.BayesTFRWarning) as caught:
        bt.forecast_many(panel, "naive", method="plugin", until=2030, draws=50, variants="t=1.25@2100")
    said = " ".join(str(own.message) for own in caught)
    assert "still on its way" in said and "in every location" in said


def test_an_input_is_not_replaced_by_an_output(run, tmp_path):
    (file := tmp_path / "variants.csv").write_text(text := "year,main\n2030,1.5\n")
    code, _, err = run(
        "forecast", "Norway", "--method=plugin", "--draws=50", "--official", file, "--out", tmp_path
    )
    assert code == 2 and "is an input of this run" in err and file.read_text() == text
