"""The built-in data, names of countries, and checked series."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayes_tfr.data import (
    builtin_locations,
    check_series,
    csv_safe,
    identify,
    read_panel,
    read_rates,
    read_tfr,
)
from bayes_tfr.errors import DataError, InputError


@pytest.mark.parametrize(
    ("code", "names"),
    [
        ("410", ["South Korea", "republic of korea", "KOR", "kr", 410, "Korea, Rep."]),
        ("364", ["Iran", "Iran (Islamic Republic of)"]),
        ("840", ["USA", "United States", "U.S.", "US"]),
        ("384", ["Cote d'Ivoire", "Côte d’Ivoire", "Ivory Coast"]),
        ("516", ["NA", "Namibia"]),
        ("4", ["004", "AFG"]),
        ("158", ["Taiwan"]),
        ("662", ["St. Lucia"]),
    ],
)
def test_names_and_codes(code, names):
    assert {read_tfr(name).attrs["code"] for name in names} == {code}


def test_every_country_is_known_by_its_name_and_codes():
    places = builtin_locations()
    for column in ("location", "code", "iso3", "iso2"):
        assert places[column].map(identify).equals(places["code"])
    assert (places[["subregion", "region"]] != "").all(axis=None)


def test_the_panel_is_complete_and_is_the_sum_of_the_rates():
    panel, rates = read_panel(), read_rates(None)
    assert len(panel) == 236 * 72
    np.testing.assert_allclose(rates["rate"].to_numpy().reshape(-1, 9).sum(axis=1) * 5, panel["tfr"])
    assert panel.attrs["source"] == "UN World Population Prospects 2022 (CC BY 3.0 IGO), to 2021"


def test_the_next_revision_agrees_best_year_for_year(shared_data):
    later = pd.read_csv(shared_data / "panels" / "wpp2024_tfr.csv", dtype={"code": str})

    def distance(lag):
        both = read_panel().merge(later.assign(year=later["year"] + lag), on=["code", "year"])
        return (both["tfr_x"] - both["tfr_y"]).abs().median()

    assert distance(0) < min(distance(-1), distance(1)) / 2


def test_years_and_mistakes():
    assert read_tfr("Norway", since=1960, origin=2000).index[[0, -1]].tolist() == [1960, 2000]
    with pytest.raises(DataError, match="Did you mean 'Norway'"):
        read_tfr("Norwya")
    with pytest.raises(DataError, match=r"--since 2030 leaves no data.*1950-2021"):
        read_tfr("Norway", since=2030)
    with pytest.raises(InputError, match="--sheet is for files"):
        read_tfr("Norway", sheet="Data")


def test_the_script_that_builds_the_tables(write, tmp_path, monkeypatch):
    text = """,,World Population Prospects 2030
Index,"Region, subregion, country or area *",Location code,\
ISO3 Alpha-code,ISO2 Alpha-code,Type,Parent code,Year,15-19,20-24
1,ASIA,935,,,Region,900,1950,1,2
2,Eastern Asia,906,,,Subregion,935,1950,1,2
3,Small, Isle,1,SMI,SM,Country/Area,906,1950,12.34,250.01
4,Café,2,CAF,CA,Country/Area,906,1950,...,...
"""
    monkeypatch.setattr(sys, "argv", ["", str(write(text, encoding="cp1252")), "--out", str(tmp_path)])
    runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "build_builtin_data.py"), run_name="__main__")
    assert pd.read_csv(tmp_path / "places.csv").iloc[0].tolist() == [
        "Small, Isle",
        1,
        "SMI",
        "SM",
        "Eastern Asia",
        "Asia",
        "country",
    ]
    with np.load(tmp_path / "rates.npz") as arrays:
        assert arrays["rates"].tolist() == [[[1234, 25001]]]


def test_a_series_is_put_on_its_grid():
    series = pd.Series(
        ["1.7", None, 1.9, " ", 1.8, np.nan], index=[2004, 2001, 2000, 2003, 2002, 2005], name="X"
    )
    series.attrs["code"] = "1"
    checked = check_series(series, min_years=3)
    np.testing.assert_array_equal(checked, [1.9, np.nan, 1.8, np.nan, 1.7])
    assert (checked.index.tolist(), checked.attrs) == ([*range(2000, 2005)], {"code": "1", "step": 1})
    assert check_series(read_tfr("Norway")[::5]).attrs["step"] == 5
    assert check_series(pd.Series([2.0, 3], ["1950-1955", "1955-1960"]), min_years=2).index.tolist() == [
        1953,
        1958,
    ]
    assert (
        check_series(pd.Series([2.0, 3], pd.date_range("2000", periods=2, freq="YE")), min_years=2).index[0]
        == 2000
    )


@pytest.mark.parametrize(
    ("values", "years", "reason"),
    [
        ([2, 3, 4], [2000, 2001, 2001], "duplicate year 2001"),
        ([2, 0, 4], [2000, 2001, 2002], "2001 is 0"),
        ([2, np.inf, 4], [2000, 2001, 2002], "2001 is inf"),
        ([2, "two", 4], [2000, 2001, 2002], "2001 is 'two'"),
        ([2, np.nan, 4], [2000, 2001, 2002], "too few years: 2 values"),
        ([], [], "too few years"),
        ([2, 2, 2], [2000, 2001, 2002], "constant"),
        ([2, 3, 4], [0, 1, 2], "calendar years"),
        ([2, 3, 4], [2000, 2000.5, 2001], "calendar years"),
    ],
)
def test_bad_series(values, years, reason):
    with pytest.raises(DataError, match=reason):
        check_series(pd.Series(values, years), min_years=3)


def test_names_do_not_become_formulas():
    assert [csv_safe(name) for name in ("=1+1", " @x", "-2", "Guinea-Bissau")] == [
        "'=1+1",
        "' @x",
        "'-2",
        "Guinea-Bissau",
    ]
