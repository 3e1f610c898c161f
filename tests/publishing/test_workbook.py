"""The workbook, read back by another library and compared with the CSV files."""

import io
from dataclasses import dataclass

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayes_tfr as bt
from bayes_tfr import steps
from bayes_tfr.draws import Output
from bayes_tfr.output import workbook
from bayes_tfr.output.methods import Methods
from bayes_tfr.output.sheets import sheets_of

PLAN = {"method": "plugin", "until": 2026, "draws": 100}


def rows(sheet):
    header, *body = sheet.iter_rows(min_row=4, values_only=True)
    return pd.DataFrame(body, columns=header)


def book_of(**tables):
    sheets = sheets_of({name: lambda table=table: [table] for name, table in tables.items()}, "TFR")
    return openpyxl.load_workbook(io.BytesIO(workbook.workbook(sheets, "T", {}, Methods("Text.", []), {})))


class Own(Output):
    caption = "Places were counted by hand."

    def tables(self):
        return {"places": pd.DataFrame({"year": [2022, 2023, 2024], "count": [7, 8, 12_000]})}

    def main_tables(self):
        index = pd.MultiIndex.from_product([["low", "a/b"], [2022, 2023, 2024]], names=["variant", "year"])
        return {"mine": pd.DataFrame({"tfr": np.arange(6) + 0.5}, index)}


@dataclass
class AddOwn(steps.Step):
    changes_paths = False

    def __call__(self, forecast, rng):
        return forecast.with_output("own", Own())


def two_places():
    panel = bt.read_panel(None, ["Norway", "Sweden"])
    return panel.assign(location=panel["location"].replace({"Norway": "NOR", "Sweden": "=A1"}))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("workbook")
    bt.run(two_places(), "naive", [AddOwn()], plan=bt.Plan(**PLAN, xlsx=True, quantiles=[0.05]), out=out)
    return out


@pytest.fixture(scope="module")
def book(folder):
    return openpyxl.load_workbook(folder / "forecast.xlsx")


def test_years_are_columns_with_the_numbers_of_the_csv(folder, book):
    csv, sheet = pd.read_csv(folder / "forecast.csv").query("location == 'NOR'"), rows(book["Forecast"])
    norway = sheet[sheet["Location"] == "Norway"].set_index("Statistic")
    assert set(norway["Code"]) == {"NOR"}
    for label, column in {"Median": "q50", "5% point": "q5", "Standard deviation": "sd"}.items():
        np.testing.assert_allclose(norway.loc[label, list(csv["year"])].astype(float), csv[column], rtol=1e-6)
    assert (book["Forecast"].freeze_panes, book["Forecast"]["D5"].number_format) == ("D5", "#,##0.000")


def test_the_history_is_the_data(book):
    observed = rows(book["Observed"]).set_index("Location").loc["Norway"].drop("Code").astype(float)
    np.testing.assert_allclose(observed, bt.read_tfr("Norway"))


def test_a_users_tables_get_sheets_and_so_does_each_variant(folder, book):
    assert rows(book["Places"]).loc[0, [2022, 2023, 2024]].tolist() == [7, 8, 12_000]
    assert rows(book["Variant a b"]).loc[0, [2022, 2023, 2024]].tolist() == [3.5, 4.5, 5.5]
    assert list(pd.read_csv(folder / "mine.csv")) == ["location", "variant", "year", "tfr"]


def test_main_tables_come_from_the_first_method_only(norway_fits):
    batch = bt.run(norway_fits[0], steps=[AddOwn()], plan=bt.Plan(until=2023))
    assert (len(batch.tables["mine"]), len(batch.tables["places"])) == (6, 2 * 3)


def test_the_method_is_that_of_the_text_file_and_the_report(folder, book):
    paragraph = (folder / "methods.txt").read_text().partition("\n")[0]
    assert paragraph in " ".join(cell.value for cell in book["Method and sources"]["A"] if cell.value)
    assert Own.caption in paragraph and Own.caption in (folder / "report.html").read_text()


def test_another_run_and_a_resumed_one_give_the_same_bytes(folder, tmp_path):
    for resumed in (0, 2):
        plan = bt.Plan(**PLAN, xlsx=True, quantiles=[0.05])
        assert bt.run(two_places(), "naive", [AddOwn()], plan=plan, out=tmp_path).resumed == resumed
        for name in ("forecast.xlsx", "plots/NOR.svg", "methods.txt"):
            assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()


def test_text_stays_text():
    names = ["=A1", "0301", "+1", "{=SUM(A1)}", "mailto:x", "1e5", "<r>x</r>"]
    sheet = book_of(forecast=pd.DataFrame({"location": names, "value": 0.5}))["Forecast"]
    assert [(cell.value.strip(), cell.data_type) for cell in sheet["A"][4:]] == [(n, "s") for n in names]


def test_sheet_names_are_ones_that_excel_takes():
    table, long = pd.DataFrame({"location": ["a"], "value": [0.5]}), "a" * 40
    names = ["forecast", "FORECAST", "History", "'x[1]:*?\\", long, f"{long}b"]
    found = book_of(**dict.fromkeys(names, table)).sheetnames
    assert found[:4] == ["Forecast", "FORECAST (2)", "History (2)", "x 1"]
    assert len(set(found)) == 7 and max(map(len, found)) == 31


def test_a_long_table_continues_on_further_sheets(monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 10)
    book = book_of(forecast=pd.DataFrame({"location": "a", "value": np.arange(14) + 0.5}))
    parts = [rows(book[name])["Value"] for name in ("Forecast", "Forecast (2)", "Forecast (3)")]
    assert [len(part) for part in parts] == [6, 6, 2]
    assert pd.concat(parts).tolist() == list(np.arange(14) + 0.5)


def test_rows_that_share_a_year_are_all_kept():
    table = pd.DataFrame({"location": "a", "year": [1, 2, 3, 3], "value": [0.1, np.nan, np.inf, 0.4]})
    assert [cell.value for cell in book_of(forecast=table)["Forecast"]["C"][4:]] == [0.1, None, "∞", 0.4]


def test_cohorts_have_their_completed_values_first(run, tmp_path):
    flags = ["--method", "plugin", "--draws", 100, "--cohorts", "1985-1987", "--xlsx", "--quantiles", 25]
    assert run("cohort", "Norway", "--model", "freeze", *flags, "--title", "Ours", "--out", tmp_path)[0] == 0
    sheet = openpyxl.load_workbook(tmp_path / "forecast.xlsx").worksheets[0]
    last = pd.read_csv(tmp_path / "forecast.csv").groupby("cohort")["q25"].last()
    found = rows(sheet).set_index("Statistic").loc["25% point", list(last.index)]
    np.testing.assert_allclose(found.astype(float), last, rtol=1e-6)
    assert sheet["A1"].value == "Ours: Completed"
