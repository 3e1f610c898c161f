"""Real downloads, against their published values and against each other."""

import numpy as np
import pandas as pd
import pytest

from bayes_tfr.data import read_cohorts, read_panel, read_rates, read_tfr
from bayes_tfr.data.ages import split_groups
from bayes_tfr.data.read import read_tidy
from bayes_tfr.errors import DataError

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def downloads(shared_data):
    return shared_data / "downloads"


def tidy(path, sheet=None, exposure=None):
    return read_tidy(path, None, column=None, sheet=sheet, exposure=exposure)


def test_every_listed_value(shared_data, downloads):
    listed = pd.read_csv(shared_data / "downloads.csv", keep_default_na=False)
    assert len(listed) >= 11
    for row in listed.itertuples():
        table = tidy(downloads / row.file, sheet=row.options.removeprefix("--sheet ") or None)
        found = table[table.iloc[:, 1] == row.time]
        found = found[found["location"] == row.location] if row.location else found
        found = found[found["age"] == int(row.age)] if row.age else found
        assert found.iloc[:, -1].tolist() == [pytest.approx(row.value, abs=1e-9)], row.file


def test_every_download_is_read(downloads):
    options = {
        "marriagesworkbook2020.xlsx": {"sheet": "14b"},
        "NLDbirthsTR.txt": {"exposure": downloads / "NLDexposTR.txt"},
    }
    for path in downloads.iterdir():
        if path.name == "USAbirthsRR.txt":
            with pytest.raises(DataError, match="--exposure"):
                tidy(path)
        elif path.name != "NLDexposTR.txt":
            assert len(tidy(path, **options.get(path.name, {}))) >= 70, path.name


def test_summed_rates_match_the_published_tfr(downloads):
    summed, published = read_tfr(downloads / "USAasfrRR.txt"), read_tfr(downloads / "USAtfrRR.txt")
    pd.testing.assert_series_equal(summed, published, rtol=0, atol=0.0005 + 44 * 0.000005)  # their rounding
    assert summed.attrs["code"] == "840"


def test_rates_per_1000_by_group_match_their_tfr(shared_data):
    summed, published = (
        read_tfr(shared_data / "reference" / name) for name in ("usa_asfr.csv", "usa_tfr.csv")
    )
    np.testing.assert_allclose(summed, published, rtol=0, atol=0.00005 + 30 * 0.000005)


def test_dutch_triangles(shared_data, downloads):
    cohorts = read_cohorts(downloads / "NLDbirthsTR.txt", exposure=downloads / "NLDexposTR.txt")
    reference = pd.read_csv(shared_data / "reference" / "netherlands_cohort_asfr.csv")
    both = reference.merge(cohorts, on=["cohort", "age"], how="left")
    np.testing.assert_allclose(both["rate_y"], both["rate_x"], rtol=0, atol=0.0000051)


def test_swedish_cohort_rates_give_completed_fertility(downloads):
    published = read_cohorts(downloads / "SWEtfrVH.txt").dropna(subset="cumulative")
    # The oldest three cohorts were not observed before age 15, and the database starts theirs there.
    summed = read_cohorts(downloads / "SWEasfrVH.txt").set_index(["cohort", "age"])["cumulative"]
    from_15 = read_cohorts(downloads / "SWEasfrVH.txt", from_age=15).set_index(["cohort", "age"])[
        "cumulative"
    ]
    assert summed[1876].isna().all()
    found = summed.fillna(from_15).loc[pd.MultiIndex.from_frame(published[["cohort", "age"]])]
    np.testing.assert_allclose(found, published["cumulative"], rtol=0, atol=0.001)


def test_the_marriage_sheet_matches_its_tidy_copy(shared_data, downloads):
    sheet = read_cohorts(downloads / "marriagesworkbook2020.xlsx", sheet="14b")
    reference = pd.read_csv(shared_data / "reference" / "england_wales_ever_married.csv")
    np.testing.assert_allclose(sheet[["cohort", "age", "cumulative"]], reference - [0, 1, 0])
    assert sheet.attrs["quantity"] == "proportion"


def test_regional_totals_are_left_out(shared_data, downloads):
    countries = set(read_panel(shared_data / "panels" / "wpp2024_tfr.csv")["code"])
    assert set(read_panel(downloads / "wpp2024_tfr.txt")["code"]) == countries
    bank = read_panel(next(downloads.glob("API_*.csv")))
    assert set(bank["code"]) - countries == {"CHI"}  # the Channel Islands
    assert not read_panel(downloads / "tps00199_page_linear.csv")["location"].str.match(r"E[AU]\d").any()


def test_eurostat_totals_match_their_ages(downloads):
    rates = read_rates(downloads / "estat_demo_frate.tsv", "Norway")
    summed = (rates["rate"] * rates["width"]).groupby(rates["year"]).sum()
    np.testing.assert_allclose(
        summed, read_tfr(downloads / "estat_demo_frate.tsv", "NOR")[summed.index], atol=0.001
    )


def test_split_groups_come_near_the_real_single_ages(shared_data):
    rates = read_rates(shared_data / "panels" / "asfrRR.zip").query("15 <= age < 50")
    true = rates["rate"].to_numpy().reshape(-1, 35)
    groups = true.reshape(-1, 7, 5).mean(axis=2)
    error = np.abs(split_groups(groups, np.full(7, 5), 15) - true).mean()
    assert error < np.abs(np.repeat(groups, 5, axis=1) - true).mean() / 4
