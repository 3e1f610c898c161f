"""Reading birth orders from the layouts that they come in, and refusing those that cannot be used."""

import numpy as np
import pandas as pd
import pytest

import bayes_tfr as bt
from tests.orders.made_up import LABELS, life, long_table, wide_table

YEARS = range(2015, 2021)
LONG, TOTAL, WIDE = long_table(YEARS), long_table(YEARS, total=True), wide_table(years=YEARS)
BIRTHS = LONG.assign(births=(LONG["rate"] * 1e6).round(), women=1e6).drop(columns="rate")
WORDS = dict(zip(LABELS, ["first", "second", "third", "fourth", "fifth or higher"], strict=True))


def relabelled(table, labels):
    return table.assign(order=table["order"].replace(labels))


def scaled(table, order, years, factor):
    return table.assign(
        rate=table["rate"].mask((table["order"] == order) & table["year"].isin(years), table["rate"] * factor)
    )


LAYOUTS = {
    "long": LONG,
    "long, with a total": TOTAL,
    "the HFD's columns": WIDE,
    "those without a total": WIDE.drop(columns="ASFR"),
    "per 1,000": TOTAL.assign(rate=TOTAL["rate"] * 1000),
    "by cohort": TOTAL.assign(year=TOTAL["year"] - TOTAL["age"]).rename(columns={"year": "cohort"}),
    "a header of two words": LONG.rename(columns={"order": "birth_order"}),
    "words": relabelled(LONG, WORDS),
    "Eurostat's labels": relabelled(TOTAL, {"5+": "GE5", "Total": "TOTAL"}).rename(
        columns={"order": "ord_brth"}
    ),
    "decimals": relabelled(TOTAL, {order: f"{order}.00E+00" for order in "1234"}),
    "the rest of a total": TOTAL[TOTAL["order"] != "5+"],
    "without its zeros": LONG[LONG["rate"] > 0],
    "births and women": BIRTHS,
    "ages with exponents": LONG.assign(age=LONG["age"].map("{:.1E}".format)),
    "shuffled": TOTAL.sample(frac=1, random_state=1),
    "a spreadsheet's error for an age": pd.concat([LONG, LONG.head(1).assign(age="#DIV/0!")]),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_rates(layout, tmp_path):
    LAYOUTS[layout].to_csv(tmp_path / "orders.csv", index=False)
    table = bt.read_orders(tmp_path / "orders.csv")
    expected = life()[0][table["age"] - 15]
    assert len(table) == 30 * len(YEARS)
    np.testing.assert_allclose(table[LABELS], expected, atol=3e-6)
    np.testing.assert_allclose(table["rate"], expected.sum(axis=1), atol=3e-6)


def test_cumulative_values_give_rates():
    rows = long_table(range(1970, 1975), total=True).rename(columns={"year": "cohort"})
    rows["cumulative"] = rows.groupby(["cohort", "order"])["rate"].cumsum()
    table = bt.read_orders(rows.drop(columns="rate"))
    np.testing.assert_allclose(table[LABELS], life()[0][table["age"] - 15], atol=3e-6)


def test_age_groups_keep_each_orders_total():
    groups = LONG.assign(age=[f"{age}-{age + 4}" for age in LONG["age"] // 5 * 5])
    table = bt.read_orders(groups.groupby(["year", "age", "order"], as_index=False)["rate"].mean())
    np.testing.assert_allclose(table[LABELS].sum() / len(YEARS), life()[0].sum(axis=0), rtol=0.005)


@pytest.mark.filterwarnings("error")
def test_births_of_unknown_order_are_spread():
    known = TOTAL.assign(rate=TOTAL["rate"].where(TOTAL["order"] == "Total", 0.8 * TOTAL["rate"]))
    unknown = TOTAL[TOTAL["order"] == "Total"].assign(order="unknown", rate=lambda rows: 0.2 * rows["rate"])
    table = bt.read_orders(pd.concat([known, unknown]))
    np.testing.assert_allclose(table[LABELS], life()[0][table["age"] - 15], atol=3e-6)


def test_years_that_do_not_add_up_are_named():
    with pytest.warns(bt.BayesTFRWarning) as caught:
        table = bt.read_orders(scaled(scaled(TOTAL, "2", [2016, 2017], 1.1), "1", [2019], 0.5))
    slight, gross = (str(warning.message) for warning in caught)
    assert "in 2016-2017: they miss it by up to 4%, and were scaled" in slight
    assert "in 2019: they miss it by up to 21%, and cannot be used" in gross
    assert set((table["cohort"] + table["age"])[table["1"].isna()]) == {2019}
    np.testing.assert_allclose(table.dropna(subset="1")[LABELS].sum(axis=1), table.dropna(subset="1")["rate"])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("Norway", "built-in data .* no birth orders"),
        (WIDE[["year", "age", "ASFR"]], "no usable birth orders by age. Give a column 'order'"),
        (scaled(TOTAL, "1", YEARS, 2), "do not add up to their total in 2015-2020"),
        (scaled(TOTAL, "5+", [2018], -1), "negative rate in 2018"),
        (relabelled(LONG, {"5+": "5"}), r"no total.* write the last order as 5\+"),
        (relabelled(LONG[LONG["order"] < "4"], {"3": "3+"}), r"Give 1, 2, 3 and 4\+"),
        (relabelled(TOTAL, {"Total": "87 m"}), "'87 m' among its birth orders"),
        (relabelled(LONG, dict(zip(LABELS, ["0", "1", "2", "3", "4+"], strict=True))), "'0' among"),
        (BIRTHS.assign(women=np.where(BIRTHS["order"] == "1", 1e6, 5e5)), "women .* differ by birth order"),
        (WIDE.groupby("year").sum().drop(columns="age").reset_index(), "has no ages"),
        (WIDE.assign(ASFR2=np.nan), "birth orders"),
        (TOTAL.rename(columns={"year": "cohort", "rate": "proportion ever married"}), "holds proportions"),
    ],
)
def test_what_cannot_be_used_is_refused(source, message):
    with pytest.raises(bt.DataError, match=message):
        bt.read_orders(source)


@pytest.mark.parametrize(
    ("table", "column"), [(WIDE, "ASFR1"), (TOTAL, "1"), (WIDE[["year", "age", "ASFR1"]], None)]
)
def test_one_order_alone_is_warned_of(table, column):
    with pytest.warns(bt.BayesTFRWarning, match="is one birth order.*--by-order"):
        bt.read_cohorts(table, column=column)


@pytest.mark.filterwarnings("error")
def test_all_births_are_not_warned_of():
    bt.read_cohorts(WIDE, column="ASFR"), bt.read_cohorts(LONG), bt.read_cohorts(TOTAL)


@pytest.mark.parametrize("name", ["orders/SWE_ASFR_BO.txt", "downloads/DEUTEasfrVHbo.txt"])
def test_the_hfds_files(shared_data, name):
    rows = pd.read_csv(shared_data / name, sep=r"\s+", skiprows=2, na_values=".").dropna()
    rows["age"] = rows["Age"].str.strip("+-").astype(int)
    rows["cohort"] = rows["Cohort"] if "Cohort" in rows else rows["Year"] - rows["age"]
    both = bt.read_orders(shared_data / name).merge(rows, on=["cohort", "age"])
    assert len(both) == len(rows)
    np.testing.assert_allclose(both[LABELS], both[["ASFR1", "ASFR2", "ASFR3", "ASFR4", "ASFR5p"]], atol=4e-5)
