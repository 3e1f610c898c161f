"""Rates by age and cohort tables. All values are made up."""

# ruff: noqa: E501 (one line a sample file)

import numpy as np
import pandas as pd
import pytest

from bayes_tfr.data import check_cohorts, cut_cohorts, read_cohorts, read_rates, read_tfr
from bayes_tfr.data.ages import split_groups
from bayes_tfr.errors import BayesTFRWarning, DataError

pytestmark = pytest.mark.filterwarnings("error")

FIRSTS = range(15, 50, 5)
GROUPS = [f"{age}-{age + 4}" for age in FIRSTS]
RATES = np.array([0.012, 0.068, 0.122, 0.109, 0.046, 0.007, 0.001])
SINGLES = dict(zip(range(15, 50), np.repeat(RATES, 5), strict=True))
TFR = 5 * RATES.sum()


def line(*cells):
    return ",".join(f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells) + "\n"


def wide(labels=GROUPS, scale=1.0, title=""):
    return title + line("year", *labels) + line(2000, *RATES * scale) + line(2001, *RATES * scale)


def long(labels=GROUPS, values=RATES, header="year,age,rate", years=(2000, 2001)):
    return f"{header}\n" + "".join(line(y, a, v) for y in years for a, v in zip(labels, values, strict=True))


LAYOUTS = {
    "wide": wide(),
    "per 1,000": wide(scale=1000),
    "per 100": wide(scale=100, title="Births per 100 women\n"),
    "open ends": wide(["Under 20", *GROUPS[1:-1], "45 and over"], 1000),
    "German": wide([f"{age} bis unter {age + 5} Jahre" for age in FIRSTS], 1000),
    "Dutch": wide([f"{age} tot {age + 5} jaar" for age in FIRSTS], 1000),
    "Japanese": wide([f"{age}～{age + 4}歳" for age in FIRSTS]),
    "in names": wide([f"fertility_rate_{age}_{age + 4}" for age in FIRSTS], 1000),
    "bare ages across": wide(FIRSTS),
    "long": long(),
    "codes before labels": long([f"A{group[:2]}: {group}" for group in GROUPS]),
    "first ages": long(FIRSTS),
    "middles": long([age + 2.5 for age in FIRSTS]),
    "unknown headers": long(header="mwaka,umri,kiwango"),
    "with a general rate": long([*GROUPS, "15-49", "Total"], [*RATES * 1000, 51.0, 51.0]),
    "with unknown age": long([*GROUPS, "Not stated"], [*RATES, 0.0]),
    "years across": "Age of mother,2001,2000\n" + "".join(line(a, v, v) for a, v in zip(GROUPS, RATES, strict=True)),
    "year written once": "year,age,rate\n" + "".join(line(y if a == "15-19" else "", a, v) for y in (2000, 2001) for a, v in zip(GROUPS, RATES, strict=True)),
    "years as headings": "age,rate\n" + "".join(f"{y}\n" + "".join(map(line, GROUPS, RATES)) for y in (2000, 2001)),
    "births beside rates": ",Births,,,,,,,Rates per 1000 women,,,,,,,TFR\n" + line("Year", *GROUPS, *GROUPS, "")
    + "".join(line(y, *np.rint(RATES * 1e5), *RATES * 1000, TFR) for y in (2000, 2001)),
    "births beside women": "year,age,births,women\n" + "".join(line(y, a, v * 1e4, 10_000) for y in (2000, 2001) for a, v in zip(GROUPS, RATES, strict=True)),
    "UN": "LocID,Location,VarID,Variant,Time,MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,ASFR,PASFR,Births\n"
    + "".join(line(578, "Norway", 2, "Medium", y, y + 0.5, f"{a}-{a + 4}", a, 5, v * 1000, v / RATES.sum() * 100, v * 99) for y in (2000, 2001) for a, v in zip(FIRSTS, RATES, strict=True)),
    "Eurostat groups": "unit,age,geo\\time\t2001 \t2000 \n" + "".join(f"NR,Y{a},NO\t{v} p\t{v} \n" for a, v in zip(GROUPS, RATES, strict=True)),
}  # fmt: skip


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_rates_by_age_group(write, text):
    rates = read_rates(write(text))
    assert rates[["year", "age", "width"]].to_numpy().tolist() == [
        [y, a, 5] for y in (2000, 2001) for a in FIRSTS
    ]
    np.testing.assert_allclose(rates["rate"], np.tile(RATES, 2))
    np.testing.assert_allclose(read_tfr(write(text)), TFR)
    pd.testing.assert_frame_equal(read_rates(rates), rates)


def test_totals_and_groups_among_single_ages_count_once(write):
    labels = [
        "TOTAL",
        "Y10-14",
        *(f"Y{group}" for group in GROUPS),
        *(f"Y{age}" for age in SINGLES),
        "Y_GE50",
    ]
    text = long(labels, [1.83, 0.001, *RATES, *SINGLES.values(), 0.0]) + "1999,TOTAL,1.9\n"
    rates = read_rates(write(text)).query("year == 2000")
    assert rates["age"].tolist() == [10, *range(15, 51)]
    assert (rates["rate"] * rates["width"]).sum() == pytest.approx(TFR + 0.005)
    assert read_tfr(write(text)).to_dict() == {1999: 1.9, 2000: 1.83, 2001: 1.83}


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (wide(["15-19", "18-24", *GROUPS[2:]]), "15-19 and 18-24 .* overlap in 2000"),
        (long([*GROUPS, "22"], [*RATES, 0.06]), "20-24 and 22 .* overlap in 2000"),
        (wide(["15-19", "21-24", *GROUPS[2:]]), "age 20 in 2000"),
        (long().replace("2001,25-29,0.122", "2001,25-29,"), "age 25-29 in 2001"),
        (long().replace("2001,15-19,0.012\n", ""), "age 15 in 2001"),
        (long().replace("2001,25-29,0.122", "2001,25-29,-0.122"), "2001 at age 25-29 is negative"),
        (long().replace("2001,25-29,0.122", "2001,25-29,122"), "2001 at age 25-29|units"),
        (wide(scale=1 / 1000), "factor of 5 or 1,000"),
        (wide(scale=1 / 5), "factor of 5 or 1,000"),
        (wide(scale=1000 / 5), "units are in doubt"),
        (wide(scale=1e6), "--exposure"),
        (wide(scale=100 / RATES.sum()) + line(2002, *RATES / RATES.sum() * 100), "age distribution"),
        (long(SINGLES, 5 * np.array([*SINGLES.values()])), "no population reaches"),
        (long(values=RATES * 1000, header="year,age,births"), "--exposure"),
    ],
)
def test_bad_rates(write, text, reason):
    with pytest.raises(DataError, match=reason):
        read_rates(write(text))


@pytest.mark.parametrize("scale", [5, 5000])
def test_totals_over_five_years_are_recognised(write, scale):
    with pytest.warns(BayesTFRWarning, match="divided by 5"):
        np.testing.assert_allclose(read_tfr(write(wide(scale=scale, title="Fertility\n"))), TFR)


def test_a_year_with_an_age_missing_has_no_tfr(write):
    with pytest.warns(BayesTFRWarning, match="age 25 in 2001"):
        assert read_tfr(write(long().replace("2001,25-29,0.122\n", ""))).index.tolist() == [2000]


def test_births_over_exposures(write):
    births = write(wide(scale=50_000, title="Live births\n").replace("6100", '"6,100"'), "births.csv")
    rows = [line(y, a, 999, 10_000, 10_999) for y in (1999, 2000, 2001) for a in [*range(100), "100+"]]
    women = write("Year,Age,Male,Female,Total\n" + "".join(rows), "women.csv")
    np.testing.assert_allclose(read_rates(births, exposure=women)["rate"], np.tile(RATES, 2))
    with pytest.raises(DataError, match="2000-2001 and the exposures 1990-1991"):
        read_tfr(births, exposure=write(long(GROUPS, [1e4] * 7, "year,age,women", (1990, 1991))))
    with pytest.raises(DataError, match="2000 at age 25-29"):
        read_tfr(births, exposure=write(long(GROUPS, [5e4, 5e4, 0, 5e4, 5e4, 5e4, 5e4], "year,age,women")))


def test_a_column_of_cohorts_beside_years_and_ages(write):
    rows = "".join(
        line(year, age, year - age, rate) for year in (2000, 2001) for age, rate in SINGLES.items()
    )
    np.testing.assert_allclose(read_tfr(write("Year,ARDY,Cohort,ASFR\n" + rows)), TFR)
    totals = read_cohorts(
        write("year,age,cohort,cumulative\n2000,20,1980,0.1\n2001,21,1980,0.2\n2001,20,1981,0.3\n")
    )
    assert totals.query("cohort == 1980")["cumulative"].tolist() == [0.1, 0.2]


def test_lexis_triangles(write):
    cells = [(y, a, y - a - upper) for y in (2000, 2001) for a in range(15, 45) for upper in (0, 1)]
    births = write(
        "Year Age Cohort Total\n" + "".join(f"{y} {a} {c} {a + 10 * (y - 2000)}\n" for y, a, c in cells),
        "b.txt",
    )
    women = write("Year Age Cohort Exposure\n" + "".join(f"{y} {a} {c} 1000\n" for y, a, c in cells), "e.txt")
    assert read_rates(births, exposure=women).query("year == 2001 and age == 20")["rate"].item() == 0.03
    cohorts = read_cohorts(births, exposure=women)
    assert cohorts.query("cohort == 1980")[["age", "rate"]].to_numpy().tolist() == [[20, (20 + 30) / 2000]]


CUMULATIVE = {
    "tidy": "location,cohort,age,cumulative\nX,1960,29,0.5\nX,1960,30,0.6\nX,1961,29,0.4\n",
    "fertility database": "X, Cumulative cohort fertility rates\nCohort Age CCFR\n1960 30 0.5\n1960 31 0.6\n1961 30 0.4\n1961 31 .\n",
    "exact, per 1,000": 'Proportions of women who had ever married\nYear of birth,"Exact age\n(years)\n30","Exact age\n(years)\n31"\n1960,500,600\n1961,400,\n',
    "cohorts across, per cent": "Per cent ever married, by birth cohort\nAge,1960,1961\n29,50,40\n30,60,\n",
}  # fmt: skip


@pytest.mark.parametrize("text", CUMULATIVE.values(), ids=CUMULATIVE)
def test_cumulative_tables(write, text):
    cohorts = read_cohorts(write(text))
    assert cohorts[["cohort", "age", "cumulative"]].to_numpy().tolist() == [
        [1960, 29, 0.5],
        [1960, 30, 0.6],
        [1961, 29, 0.4],
    ]
    assert cohorts["rate"][1] == 0.1
    with pytest.raises(DataError, match="table of cohorts"):
        read_tfr(write(text))


def test_completed_fertility_is_cumulative_at_its_ages(write):
    cohorts = read_cohorts(write("Cohort CCF CCF40\n1960 2.058 2.011\n1979 . 1.846\n")).dropna(
        subset="cumulative"
    )
    assert cohorts[["cohort", "age", "cumulative"]].to_numpy().tolist() == [
        [1960, 39, 2.011],
        [1960, 49, 2.058],
        [1979, 39, 1.846],
    ]


def test_cumulative_values_of_unknown_scale_are_refused(write):
    with pytest.raises(DataError, match="per cent or per 1,000"):
        read_cohorts(write("cohort,age,cumulative\n1960,29,50\n1960,30,60\n"))


def test_cumulative_values_by_year_must_say_that_they_are_period_values(write):
    totals = np.cumsum([*SINGLES.values()])
    np.testing.assert_allclose(read_tfr(write(long(SINGLES, totals, "year,age,cumulative period rate"))), TFR)
    with pytest.raises(DataError, match="years of birth or calendar years"):
        read_cohorts(write(long(SINGLES, totals, "year,age,cumulative")))


def test_unobserved_ages_are_never_zero(write):
    text = long(SINGLES, SINGLES.values(), years=range(2000, 2005)).replace("2003,17,0.012\n", "")
    totals = read_cohorts(write(text)).set_index(["cohort", "age"])["cumulative"]
    assert totals[1985].tolist() == pytest.approx(0.012 * np.arange(1, 6))
    assert totals[1984].isna().all()
    assert totals[1986].notna().to_dict() == {15: True, 16: True, 17: False, 18: False}
    later = read_cohorts(write(text), from_age=16).set_index(["cohort", "age"])["cumulative"]
    assert later[1984, 17] == pytest.approx(0.024)


def test_splitting_keeps_totals_and_follows_a_smooth_curve():
    ages = np.arange(10, 55) + 0.5
    true = 0.12 * np.exp(-(((ages - 29) / 7) ** 2))
    groups = true.reshape(9, 5).mean(axis=1)
    rough = np.array([0, 0.2, 0, 0.3, 0.001, 0.1, 0, 0, 0])
    split = split_groups(np.array([groups, rough]), np.full(9, 5), 10)
    np.testing.assert_allclose(split.reshape(2, 9, 5).mean(axis=2), [groups, rough], atol=1e-15)
    assert split.min() >= 0
    assert np.abs(split[0] - true).max() < 0.002


def test_later_years_do_not_reach_back_across_an_origin():
    early, cut = read_cohorts("Netherlands", origin=1995), cut_cohorts(read_cohorts("Netherlands"), 1995)
    pd.testing.assert_frame_equal(early, cut, check_exact=True)
    by_year = early.groupby(early["cohort"] + early["age"])["rate"].sum()
    np.testing.assert_allclose(by_year, read_tfr("Netherlands", origin=1995))
    assert early.attrs["grouped"]


def test_own_cohort_tables():
    own = pd.DataFrame({"age": [21, 20, 22], "cohort": 1970, "proportion": [0.2, 0.1, 0.15]})
    checked = check_cohorts(own)
    assert checked["cumulative"].tolist() == [0.1, 0.2, 0.15]  # the fall is left for the model to report
    assert checked.attrs["quantity"] == "proportion"
    pd.testing.assert_frame_equal(check_cohorts(checked), checked)
    with pytest.raises(DataError, match=r"1970 .* age 20 twice"):
        check_cohorts(pd.concat([checked, checked]))
