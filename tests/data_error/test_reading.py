"""Errors, counts and sources in files."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayes_tfr as bt
from tests.cases import survey_rows, village_counts

YEARS = np.arange(2000, 2012)
TFR = (1.8 + 0.1 * np.sin(YEARS)).round(3)


def table(**columns):
    return pd.DataFrame({"year": YEARS, **columns})


def kind_of(source, **reading):
    return bt.Naive().setup(bt.read_tfr(source, **reading))[1].attrs["errors"]


@pytest.mark.parametrize(
    "columns",
    [
        {"tfr": TFR, "se": 0.05},
        {"births": 500, "TFR": TFR, "Std. Error": 0.05},
        {"tfr": TFR, "cbr": 11.5, "cbr_se": 0.4, "tfr_se": 0.05},
        {"lower": TFR - 0.098, "estimate": TFR, "upper": TFR + 0.098},
        {"TFR": TFR, "CI low": TFR - 0.098, "CI high": TFR + 0.098},
        {"tfr": TFR, "tfr_lower80": TFR - 0.06408, "tfr_upper80": TFR + 0.06408},
        {"TFR per 1,000 women": 1000 * TFR, "standard error": 50},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_stated_errors_apply_by_themselves(columns):
    panel = bt.read_panel(table(**columns).round(6))
    assert_allclose(panel[["tfr", "se"]], np.c_[TFR, np.full(12, 0.05)], rtol=1e-4)
    assert_allclose(bt.Naive().setup(table(**columns).round(6))[1]["error_sd"], 0.05, rtol=1e-4)


def test_places_are_not_errors_and_a_chosen_end_is_read():
    for names in (["NO", "SE", "DK"], ["Lower Austria", "Austria", "Upper Austria"]):
        panel = bt.read_panel(table(**{name: TFR + 0.1 * at for at, name in enumerate(names)}))
        assert "se" not in panel and len(panel) == 36
    assert_allclose(bt.read_tfr(table(tfr=TFR, lower=TFR - 0.1, upper=TFR + 0.1), column="upper"), TFR + 0.1)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"se": np.where(YEARS == 2003, -0.1, 0.1)}, "Row 5 .* negative standard error"),
        ({"se": np.where(YEARS == 2003, "small", "0.1")}, "Row 5 .* 'small'"),
        ({"lower": TFR + np.where(YEARS == 2004, 0.2, -0.1), "upper": TFR + 0.1}, "Row 6 .* wrong order"),
        ({"lower": TFR + 0.1, "upper": TFR + 0.2}, "Row 2 .* outside its ends"),
        ({"se": 0.1, "effective_exposure": 50}, "two kinds of error"),
    ],
)
def test_bad_errors_are_refused_by_row(columns, message):
    with pytest.raises(bt.DataError, match=message):
        bt.read_tfr(table(tfr=TFR, **columns))


def test_a_second_kind_of_error_is_refused_and_none_is_not():
    stated = bt.read_tfr(table(tfr=TFR, se=0.05))
    with pytest.raises(bt.InputError, match="own standard errors, so --data-error 3% would be a second kind"):
        bt.Naive().setup(stated, data_error="3%")
    assert "root" not in bt.Naive().setup(stated, data_error="none")[1]


def test_errors_follow_a_cut_series_and_leave_changed_values():
    stated = bt.read_tfr(table(tfr=TFR, se=np.linspace(0.01, 0.12, 12)))
    assert_allclose(bt.Naive().setup(stated.loc[2002:])[1]["error_sd"], np.linspace(0.03, 0.12, 10))
    assert bt.Naive().setup(stated * 1.1)[1].attrs["errors"] == "none"


def test_the_effective_exposure_gives_the_tfrs_chance_variance():
    births, women = village_counts()
    women["exposure"] = 3.0 + (women["age"] - 15) / 2
    panel, rates = bt.read_panel(births, exposure=women), (births["births"] / women["exposure"])
    usual = rates.groupby(births["age"]).mean().to_numpy()
    drawn = np.random.default_rng(1).poisson(usual * (size := 3.0 + np.arange(35) / 2), (40_000, 35)) / size
    assert_allclose(usual.sum() / panel["effective_exposure"], drawn.sum(axis=1).var(), rtol=0.02)


def test_a_year_without_births_is_data_but_births_without_women_are_not():
    births, women = village_counts(women=2.0)
    births.loc[births["year"] == 2010, "births"] = 0
    women.loc[(women["year"] == 2010) & (women["age"] == 30), "exposure"] = 0
    tfr = bt.read_tfr(births, exposure=women)
    assert tfr[2010] == 0
    assert bt.Naive().setup(tfr)[1]["smooth"].sel(year=2010) > 0.8
    with pytest.raises(bt.DataError, match=r"in \d{4} is 0"):
        bt.Naive().setup(tfr, data_error="none")
    births.loc[(births["year"] == 2010) & (births["age"] == 30), "births"] = 1
    with pytest.raises(bt.DataError, match="births in 2010 at age 30, but no exposure above zero"):
        bt.read_tfr(births, exposure=women)


@pytest.mark.parametrize("decimal", [".", ","])
def test_sources_keep_every_estimate_through_the_read_command(run, tmp_path, decimal):
    rows = survey_rows()
    rows.to_csv(path := tmp_path / "rows.csv", index=False, sep=";", decimal=decimal)
    again = bt.read_panel(io.StringIO(run("read", path)[1]))
    pd.testing.assert_frame_equal(
        again[list(rows)], rows.sort_values("year", kind="stable", ignore_index=True), check_dtype=False
    )
    assert bt.read_tfr(path, origin=2000).index[-1] == 2000


def test_duplicates_need_a_source_and_a_source_alone_is_a_remark():
    rows = survey_rows().astype({"year": int})
    assert kind_of(rows) == "sources"
    with pytest.raises(bt.DataError, match="duplicate"):
        bt.read_tfr(rows[["year", "tfr"]])
    assert kind_of(rows, column="Register") == "none"
    assert kind_of(table(tfr=TFR, source=np.where(YEARS < 2005, "Census", "Register"))) == "none"


def test_the_uns_layouts_default_to_revisions_unless_cut_earlier(shared_data):
    un = table(LocID=578, Location="Norway", Variant="Medium", TFR=TFR)
    assert [kind_of(un), kind_of(un, origin=2010), kind_of(table(tfr=TFR))] == ["un", "none", "none"]
    assert [kind_of("Norway"), kind_of("Norway", origin=2021), kind_of("Norway", origin=2020)] == [
        "un",
        "un",
        "none",
    ]
    for name in ("wpp2024_tfr.txt", "wpp2019_tfr_five_year.txt"):
        assert kind_of(shared_data / "downloads" / name, location="Kenya") == "un"
    assert kind_of(shared_data / "panels" / "wpp2024_tfr.csv", location="Kenya") == "none"


@pytest.mark.parametrize(
    ("header", "value"),
    [("se (%)", 3), ("se_pct", 3), ("RSE", 3), ("CV %", 3), ("cv", 0.03), ("se (95%)", 0.048)],
)
def test_relative_errors_are_shares_of_the_value(header, value):
    table = pd.DataFrame({"year": range(2000, 2010), "tfr": 1.6, header: value})
    assert_allclose(bt.read_panel(table)["se"], 0.048)


@pytest.mark.parametrize(("header", "value"), [("se", 1.6), ("se", 3), ("se (%)", 100), ("cv", 0.5)])
def test_an_error_as_large_as_its_value_or_of_doubtful_unit_is_refused(header, value):
    with pytest.raises(bt.DataError, match=r"as large as its value|a share or per cent"):
        bt.read_panel(pd.DataFrame({"year": range(2000, 2010), "tfr": 1.6, header: value}))


def test_so_is_such_an_error_in_python():
    with pytest.raises(bt.DataError, match="as large as its value"):
        bt.Naive().setup("Norway", data_error=pd.Series(3.0, range(1950, 2022)))
