"""Made-up files, each after a real one that is hard to read, and their kin."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata

import bayes_tfr as bt
from bayes_tfr.data.read import read_tidy

AWKWARD = Path(__file__).with_name("awkward")
BY_MONTH = ["--exposure", AWKWARD / "births_by_month_women.csv"]


def printed(run, name, *flags):
    code, out, err = run("read", AWKWARD / name, *flags)
    assert code == 0, err
    return pd.read_csv(io.StringIO(out)), err


@pytest.mark.parametrize(
    ("name", "flags", "where", "value"),
    [
        ("kor_column_zeros.csv", [], "location == 'Norway' and year == 2000", 2.80),
        ("kor_column_zeros.csv", [], "location == 'Republic of Korea' and year < 2009", 1.21),
        ("unit_row_under_ages.csv", [], "age == 25 and year == 2000", 0.111),
        ("unit_row_under_ages.csv", [], "age == 10 and year == 2000", 0.0009),
        ("name_in_two_cases.csv", ["--location", "Northland"], "year == 2018", 1.56),
        ("blank_name_with_code.csv", ["--location", "挪威"], "year == 2000", 1.81),
        ("blank_name_with_code.csv", ["--location", "AFE"], "year == 2000", 5.51),
        ("gbk_names.csv", ["--location", "北京"], "year == 2018", 1.01),
        ("gbk_names.csv", ["--encoding", "gbk"], "location == '上海' and year == 2018", 0.95),
        ("forecast_flags.tsv", ["--location", "NO"], "year >= 2021", 1.63),
        ("area_code_beside_country.csv", [], "location == 'AUT' and year == 2000", 1.41),
        ("months_and_annual_tfr.csv", [], "location == 'AUT' and year == 2000", 1.41),
        ("tfr_beside_age_shares.csv", [], "year == 2010", 1.80),
        ("observed_beside_vintages.csv", ["--column", "Observed"], "year == 2000", 1.74),
        ("year_with_note.csv", [], "year == 2018", 1.73),
        (
            "origin_taken_for_country.csv",
            ["--column", "Norwegen"],
            "location == 'Stadt Nordheim' and age == 25 and year == 2000",
            0.063,
        ),
        ("place_taken_for_indicator.csv", [], "location == 'Stadt Nordheim' and year == 2000", 1.3),
        ("subtotal_fills_missing_age.txt", [], "age >= 40 and year == 2000", 0.014),
        ("births_by_month_and_age.txt", BY_MONTH, "age == 25 and year == 2000", 0.096),
        ("age_beside_age_width.csv", [], "location == 'NRL' and age == 30 and year == 2000", 0.11),
        ("two_references_for_one_country.csv", [], "age == 30", 0.11),
        ("rates_per_10000.tsv", [], "age == 30 and year == 2000", 0.11),
        ("grand_total_row.txt", [], "age == 25 and year == 2000", 0.1),
        ("nested_rows.csv", ["--location", "Southland"], "age == 25 and year == 2018", 0.126),
    ],
)
def test_the_right_value(run, name, flags, where, value):
    assert printed(run, name, *flags)[0].query(where).iloc[:, -1].tolist() == [value]


@pytest.mark.parametrize(
    ("name", "flags", "code", "words"),
    [
        ("spread_of_ages.txt", [], 2, "standard deviation of the age at birth', which cannot be a TFR"),
        ("main_variant_not_offered.csv", [], 2, "'Main alternative', 'Low fertility', 'High fertility'"),
        ("forecast_flags.tsv", ["--location", "NO"], 0, "Left out 2 values flagged as a forecast"),
        ("gbk_names.csv", ["--encoding", "utf-8"], 2, "is not in utf-8"),
        ("gbk_names.csv", ["--encoding", "klingon"], 2, "There is no encoding"),
    ],
)
def test_the_right_message(run, name, flags, code, words):
    found, _, err = run("read", AWKWARD / name, *flags)
    assert (found, words in err) == (code, True), err


def test_ages_reached_become_completed_ages():
    rates = bt.read_rates(AWKWARD / "age_reached_in_year.txt").query("year == 2000")
    assert rates["rate"].sum() == pytest.approx(1.6)
    assert np.average(rates["age"] + 0.5, weights=rates["rate"]) == pytest.approx(30, abs=0.01)
    assert rates.query("age <= 29")["rate"].sum() == pytest.approx(0.8)


def test_a_cohort_by_age_reached_and_eurostats_two_definitions(write):
    rows = [(age, 0.1 - abs(age - 30) / 160) for age in range(15, 46)]
    text = "Cohort,ARDY,ASFR\n" + "".join(
        f"{c},{a},{r}\n" for c in (1970, 1990) for a, r in rows if c + a <= 2020
    )
    totals = bt.read_cohorts(write(text)).set_index(["cohort", "age"])["cumulative"]
    assert [totals[1970, 29], totals[1990].iloc[-1], totals[1990].index[-1]] == pytest.approx([0.8, 0.8, 29])
    lines = [
        f"A,{how},Y{a},NO\t{r * k}\t{r}\n" for how, k in (("REACH", 1), ("COMPLET", 1.1)) for a, r in rows
    ]
    both = write("freq,agedef,age,geo\\TIME_PERIOD\t2019\t2020\n" + "".join(lines))
    assert bt.read_tfr(both)[2019] == pytest.approx(1.76)


def test_region_codes_become_locids(run, tmp_path):
    flags = ["--all", "--method", "plugin", "--draws", 10, "--out", tmp_path]
    assert run("forecast", AWKWARD / "region_codes.txt", *flags)[0] == 0
    assert pd.read_csv(tmp_path / "trajectories.csv")["LocID"].unique().tolist() == [31, 32, 578]


def test_include_codes_leave_out_or_do_not_teach(write):
    def read(scale):
        wide = bt.read_panel(locations=["Chad", "Peru", "Japan"]).pivot(
            index="location", columns="year", values="tfr"
        )
        wide.loc["Japan", ::2] *= scale
        return bt.read_panel(write(wide.rename_axis("name").assign(include_code=[0, 1, 2]).to_csv()))

    assert read(1)["location"].unique().tolist() == ["Japan", "Peru"]
    calm, rough = (bt.Pooled(lower=0.5, regional_momentum=0).fit_plugin(read(k), draws=10) for k in (1, 1.2))
    assert calm.summary()["mean"]["sigma"] == pytest.approx(rough.summary()["mean"]["sigma"], rel=1e-3)
    assert rough.forecast(2025).draws["location"].values.tolist() == ["Japan", "Peru"]


@pytest.mark.filterwarnings("ignore::bayes_tfr.BayesTFRWarning")
@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("year,tfr,flag\n2019,1.5,\n2020,1.6,p\n2021,1.7,bf\n", (2020, 1.6)),
        ("year,tfr\n2019,1.5\n2020,1.6\n2021 (f),1.7\n", (2020, 1.6)),
        ("year,tfr\n2019,1.5\n2020,1.6\n2021,1.7f\n", (2020, 1.6)),
        ("year,tfr\n2019 (f),1.5\n2020,1.6 f\n2021,1.7\n", (2021, 1.7)),
        ("geo,2019,,2020,,2021,\nNO,1.5,,1.6,p,1.7,f\n", (2020, 1.6)),
        ("geo,2019,2019 flag,2020,2020 flag,2021,2021 flag\nNO,1.5,b,1.6,p,1.7,f\n", (2020, 1.6)),
        ("geo,2018,2019,2020,2021,2021*\nNO,1.4,1.5,1.6,1.7,1.75\n", (2021, 1.7)),
        (",Total,General\n,fertility,fertility\nYear,rate,rate\n2020,1.6,56.0\n2021,1.7,56.3\n", (2021, 1.7)),
        (
            ",,Year of projection,,\nYear,Observed,2019,2020,2021\n2018,1.5,,,\n2019,1.55,1.8,,\n2020,1.6,1.8,1.7,\n",
            (2020, 1.6),
        ),
        ("region,year,tfr\nNew Town,2019,1.5\nNew Town,2020,1.6\nＮｅｗＴｏｗｎ.,2021,1.7\n", (2021, 1.7)),
    ],
)
def test_other_cases_of_these_kinds(write, text, last):
    tfr = bt.read_tfr(write(text))
    assert (tfr.index[-1], tfr.iloc[-1]) == last
    assert tfr.notna().all()


def test_an_encoding_in_doubt_says_so(write):
    path = write(",2018,2019,2020\n甲乙,1.1,1.2,1.3\n丙丁,1.4,1.5,1.6\n", encoding="gbk")
    with pytest.warns(bt.BayesTFRWarning, match="which is a guess. If names look wrong, give --encoding"):
        bt.read_panel(path)
    with pytest.raises(bt.DataError, match=r"no location .Beijing.*--encoding"):
        bt.read_tfr(path, "Beijing")


def test_a_column_that_works_is_offered(write):
    with pytest.raises(bt.DataError, match="these can be read: 'X1'"):
        bt.read_tfr(write("year,rate,X1\n2000,61000,1.7\n2001,62000,1.8\n"))


def test_values_that_may_be_something_else_are_warned_of(write):
    with pytest.warns(bt.BayesTFRWarning, match="could be a low crude birth rate"):
        bt.read_tfr(write("year,value\n2020,6.8\n2021,6.6\n"))
    with pytest.warns(bt.BayesTFRWarning, match="times the UN's estimates"):
        bt.read_tfr(write("country,year,tfr\nJapan,2020,6.8\nJapan,2021,6.6\n"))
    rates = bt.read_rates("Niger", since=2015).query("age > 10")
    with pytest.warns(bt.BayesTFRWarning, match="five times too low"):
        bt.read_rates(rates[["year", "age"]].assign(rate=rates["rate"] / 5))
    with pytest.raises(bt.DataError, match="cannot be a TFR"):
        bt.read_tfr(write("Human Fertility Database: standard deviation\n\nyear,x\n2020,4.8\n2021,4.9\n"))


@pytest.mark.parametrize("ending", ["rda", "rds", "dta", "parquet"])
def test_r_stata_and_parquet_files(tmp_path, ending):
    table = pd.DataFrame(
        {"country": ["Norway"] * 3, "year": [2000, 2001, 2002], "tfr": [1.85, np.nan, 1.754]}
    )
    table, path = table.astype({"country": object}), tmp_path / f"table.{ending}"
    {
        "rda": lambda: rdata.write_rda(path, {"note": "made up", "tfr": table}),
        "rds": lambda: rdata.write_rds(path, table),
        "dta": lambda: table.astype({"tfr": "float32"}).to_stata(path, write_index=False),
        "parquet": lambda: table.set_index("year").to_parquet(path),
    }[ending]()
    read = read_tidy(path, None, column=None, sheet=None, exposure=None)
    assert read.to_numpy().tolist() == [["Norway", 2000, 1.85], ["Norway", 2002, 1.754]]
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(bt.DataError, match="damaged"):
        bt.read_tfr(path)


@pytest.mark.parametrize(
    ("name", "exposure", "tfr"),
    [
        ("subtotal_fills_missing_age.txt", None, 1.685),
        ("births_by_month_and_age.txt", BY_MONTH[1], 1.68),
        ("wide_last_age_group.csv", None, 1.85),
    ],
)
def test_the_rates_add_up_to_the_right_tfr(name, exposure, tfr):
    assert bt.read_tfr(AWKWARD / name, exposure=exposure)[2000] == pytest.approx(tfr, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("origin_taken_for_country.csv", [], "for 'Norwegen', 'Ausland'. Choose"),
        ("births_by_month_and_age.txt", [], "monthly counts"),
        ("births_by_month_and_age.txt", [*BY_MONTH, "--column", "January"], "all twelve are added up"),
        ("months_as_year_dash_month.csv", [], "monthly values"),
        ("months_as_columns.csv", [], "monthly counts"),
        ("one_year_no_header.csv", [], "across the header. Add a column 'year'"),
        ("two_references_for_one_country.csv", ["--location", "STL"], "for 'STL_01', 'STL_02'. Choose"),
        ("rates_per_10000.tsv", ["--per", 100], "Check --per"),
        ("rates_per_10000.tsv", ["--per", -1], "number of women"),
    ],
)
def test_the_right_refusal(run, name, flags, message):
    code, _, err = run("read", AWKWARD / name, *flags)
    assert (code, message in err) == (2, True), err


def test_a_year_with_some_months_has_no_rate(write):
    lines = (AWKWARD / "births_by_month_and_age.txt").read_text().splitlines()
    assert list(bt.read_tfr(write("\n".join(lines[:-12])), exposure=BY_MONTH[1]).index) == [2000]


def test_a_unit_that_the_file_does_not_state(write):
    bare = write((AWKWARD / "rates_per_10000.tsv").read_text().partition("\n")[2])
    assert bt.read_rates(bare, per=10_000).query("age == 30")["rate"].iloc[0] == 0.11
    assert bt.read_tfr(write("year,tfr\n2000,650\n2001,640\n"), per=1000)[2000] == 0.65
    assert (
        bt.read_cohorts(write("cohort,age,cumulative\n1970,20,4\n1970,21,9\n"), per=100)["cumulative"].iloc[
            -1
        ]
        == 0.09
    )


def assert_reads_back(run, write, path, *flags):
    """Whether the file could be read. If so, what was printed gives the same table, and the same TFRs."""
    code, first, _ = run("read", path, *flags)
    if code == 0:
        again = run("read", write(first, "printed.csv"))
        pd.testing.assert_frame_equal(
            *(pd.read_csv(io.StringIO(text)) for text in (first, again[1] or "refused")),
            obj=f"{path.name} {again[2]}",
        )
    return code == 0


def test_what_is_printed_reads_back_the_same(run, write):
    assert sum(assert_reads_back(run, write, path) for path in AWKWARD.iterdir()) >= 18
    printed = write(run("read", AWKWARD / "wide_last_age_group.csv")[1])
    assert bt.read_tfr(printed)[2000] == pytest.approx(1.85)


def test_what_is_printed_of_real_files_reads_back_the_same(run, write, shared_data):
    folders = ("downloads", "mishaps", "orders", "panels", "reference", "regions", "revisions")
    paths = [path for folder in folders for path in (shared_data / folder).iterdir()]
    assert sum(assert_reads_back(run, write, path) for path in paths) >= 35
