"""A file's publisher, and its years past the origin, from the command line."""

import pytest

import bayes_tfr as bt

QUICK = ["--method", "plugin", "--model", "naive", "--draws", 100, "--until", 2025]


@pytest.mark.parametrize(
    ("file", "location", "source"),
    [
        ("USAtfrRR.txt", None, "Human Fertility Database"),
        ("API_SP.DYN.TFRT.IN_DS2_en_csv_v2_5358686.csv", "NOR", "World Bank, World Development Indicators"),
        ("tps00199_page_linear.csv", "NO", "Eurostat"),
        ("wpp2024_tfr.txt", "Norway", "United Nations, World Population Prospects 2024"),
        ("children-born-per-woman.csv", "Norway", "children-born-per-woman.csv"),
    ],
)
def test_a_layout_tells_its_publisher(shared_data, file, location, source):
    found = bt.read_tfr(shared_data / "downloads" / file, location).attrs["source"]
    assert found.rpartition(", to ")[0] == source


def test_the_charts_show_the_years_past_the_origin(run, shared_data, tmp_path):
    file, flags = shared_data / "panels" / "asfrRR.zip", ["--origin", 2010, "--pattern", "last"]
    assert run("forecast", file, "--location", "DEUTE", *QUICK, *flags, "--out", tmp_path)[0] == 0
    charts = {name: (tmp_path / f"{name}.svg").read_text() for name in ("forecast", "by_age", "cohorts")}
    assert all(">East Germany: " in chart and "bserved later" in chart for chart in charts.values())
    assert "Data: Human Fertility Database, to 2010" in charts["forecast"]


def test_a_fault_past_the_origin_does_not_stop_the_forecast(run, tmp_path):
    file = tmp_path / "mine.csv"
    bt.read_tfr("Norway").rename("tfr").to_csv(file)
    file.write_text(f"{file.read_text()}2021,1.9\n")
    code, _, told = run("forecast", file, *QUICK, "--origin", 2010, "--out", tmp_path / "out")
    assert code == 0 and "The charts lack what happened after the origin" in told
