"""Births by month, in the layouts in which they are published."""

import pandas as pd
import pytest

import bayes_tfr as bt
from bayes_tfr.data.monthly import cleaned

LONG = "{head}\n{0},4895\n{1},4625\n{2},4993\n"
DATES = [
    ("2024-12", "2025-01", "2025-02"),
    ("2024M12", "2025M01", "2025M02"),
    ("2024MM12", "2025MM01", "2025MM02"),
    ("202412", "202501", "202502"),
    ("2024-12-01", "2025-01-01", "2025-02-01"),
    ("01.12.2024", "01.01.2025", "01.02.2025"),
    ("12/1/2024", "1/1/2025", "2/1/2025"),
    ("12/31/2024", "1/31/2025", "2/28/2025"),
    ("12/2024", "01/2025", "02/2025"),
    ("45627", "45658", "45689"),
    ("1-Dec-24", "1-Jan-25", "1-Feb-25"),
    ("1 Dec 2024", "1 Jan 2025", "1 Feb 2025"),
    ("Dec-24", "Jan-25", "Feb-25"),
    ("décembre 2024", "janvier 2025", "février 2025"),
    ("2024 joulukuu", "2025 tammikuu", "2025 helmikuu"),
    ("2024年12月", "2025年1月", "2025年2月"),
]
TEXTS = [
    *(LONG.format(*dates, head="period,births") for dates in DATES),
    LONG.format(*DATES[0], head="Live births in Northland").partition("\n")[2],
    LONG.format("2024,12", "2025,1", "2025,2", head="year,month,births"),
    LONG.format("2024,Dezember", "2025,Januar", ",Februar", head="Jahr,Monat,Lebendgeborene"),
    'year;month;births\n2024;12;4.895\n2025;1;"4 625"\n2025;2;4,993\n2025;3;..\nSource: made up;;\n',
    "year,month,births\n2024,1.2E+01,4.895E+03\n2025,1,4625\n2025,2,4993\nTotal,,14513\n",
    "geo,2024M12,2025M01,2025M02\n,4895,4625,4993\n",
    "month,2024,2025\nJanuary,,4625\nFebruary,,4993\nDecember,4895,\n",
    "year,1,2,3,12\n2024,,,,4895\n2025,4625,4993,,\n",
    "period,sex,value\n2024-12,Total,4895\n2024-12,Boys,2500\n2025-01,Total,4625\n2025-02,Total,4993\n",
]


@pytest.mark.parametrize("text", TEXTS)
def test_layouts(tmp_path, text):
    (file := tmp_path / "births.csv").write_text(text, encoding="utf-8")
    found = bt.read_births(file)[["location", "year", "month", "births"]].to_numpy().tolist()
    assert found == [["", 2024, 12, 4895], ["", 2025, 1, 4625], ["", 2025, 2, 4993]]


def test_series():
    months = pd.Series([4895, 4625], pd.period_range("2024-12", periods=2, freq="M"))
    for series in (months, months.to_timestamp()):
        assert bt.read_births(series)[["year", "month"]].to_numpy().tolist() == [[2024, 12], [2025, 1]]
    assert bt.read_births(pd.Series({2023: 2021, 2024: 2025}))["births"].tolist() == [2021, 2025]


def test_the_short_term_table_and_its_unknown_month(shared_data):
    table = bt.read_births(shared_data / "awkward" / "months_as_columns.csv")
    rows, notes = cleaned(table[table["location"] == "NRL"], "The births")
    assert rows.iloc[-1][["year", "month", "births"]].tolist() == [2002, 5, 4989]
    assert rows.groupby("year")["births"].sum()[[2000, 2001]].tolist() == pytest.approx(
        [59528, 58798 + 24], abs=25
    )
    assert (
        rows.query("year == 2001 and month == 1")["births"].item() > 4846
        and "24 births of unknown" in notes[0]
    )


def test_rows_of_metadata_and_the_newest_first(shared_data):
    table = bt.read_births(shared_data / "awkward" / "months_as_year_dash_month.csv")
    assert len(table) == 24 and table.iloc[-1][["year", "month", "births"]].tolist() == [2002, 12, 4000]


def test_provisional_marks(tmp_path):
    (file := tmp_path / "b.csv").write_text(
        "period,births,status\n2025-01,4895,\n2025-02,4625 p,\n2025-03,4700,P\n"
    )
    assert bt.read_births(file)["provisional"].tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,month,births\n2025,1,4895\n2025,2,many\n2025,3,4700\n", "'many' is no number"),
        ("period,births\n2025-01,4895\n2025-13,4625\n2025-03,4700\n", "no clear year and month"),
        ("year,month,births\n2025,1,4895\n2025,14,4625\n2025,3,4700\n", "no clear year and month"),
        ("period,boys,girls\n2025-01,2500,2400\n2025-02,2500,2400\n", "b.csv::column=NAME"),
        ("name,colour\nA,red\n", "No births by month"),
    ],
)
def test_faults(tmp_path, text, message):
    (file := tmp_path / "b.csv").write_text(text)
    with pytest.raises(bt.DataError, match=message):
        bt.read_births(file)


def test_one_location_in_several_spellings(tmp_path):
    (file := tmp_path / "b.csv").write_text(
        "COUNTRYCODE,AREA,YEAR,JAN,FEB\nNOR,1,2024,4895,4625\nnor.,1,2025,4800,4600\n"
    )
    assert bt.read_births(file)["location"].tolist() == ["NOR"] * 4


@pytest.mark.parametrize(
    "text",
    [
        "period,births\n2025-01,4895\n2025-02 (p),4625\n",
        "period,births\n2025-01,4895\n2025-02*,4625\n",
        "period,births,provisional\n2025-01,4895,False\n2025-02,4625,True\n",
    ],
)
def test_other_provisional_marks(tmp_path, text):
    (file := tmp_path / "b.csv").write_text(text)
    assert bt.read_births(file)["provisional"].tolist() == [False, True]


def test_totals_before_this_years_months_and_years_as_dates(tmp_path):
    totals = "".join(f"{year},Total,55000\n" for year in range(2000, 2024))
    (file := tmp_path / "b.csv").write_text(f"year,month,births\n{totals}2024,1,4895\n")
    assert bt.read_births(file)["month"].tolist() == [0] * 24 + [1]
    file.write_text("date,births\n2022-12-31,55000\n2023-12-31,54000\n")
    assert bt.read_births(file)["month"].tolist() == [0, 0]
