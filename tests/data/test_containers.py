"""Encodings, archives, workbooks, objects in memory, and the limits on their size."""

import bz2
import gzip
import io
import lzma
import tarfile
import warnings
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt

from bayes_tfr.data import limits, read_panel, read_rates, read_tfr
from bayes_tfr.data.files.workbooks import read_workbook
from bayes_tfr.errors import DataError

pytestmark = pytest.mark.filterwarnings("error")

TEXT = b"year,tfr\n2000,1.851\n2001,1.78\n2002,1.75\n"
ROWS = [["year", "tfr"], [2000, 1.851], [2001, 1.78], [2002, 1.75]]
VALUES = dict(ROWS[1:])


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred():
    packed, member = io.BytesIO(), tarfile.TarInfo("tfr.csv")
    member.size = len(TEXT)
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(TEXT))
    return packed.getvalue()


def workbook(engine="openpyxl", **sheets):
    packed = io.BytesIO()
    with pd.ExcelWriter(packed, engine=engine) as writer:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(writer, sheet_name=name, header=False, index=False)
    return packed.getvalue()


def old_workbook():
    packed, book = io.BytesIO(), xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate(ROWS):
        for column, cell in enumerate(cells):
            sheet.write(row + 2, column + 1, cell)
    book.save(packed)
    return packed.getvalue()


def web_page():
    rows = "".join(f"<tr><td>{year}<sup>1</sup></td><td>{tfr}</td></tr>" for year, tfr in ROWS[1:])
    return f"<html><table><tr><th rowspan=2>Year<th>Total<tr><th>fertility rate{rows}</table></html>".encode()


NOTES = [["Notes"], ["1. Figures for 2002 are provisional, as in table 3."]]
CONTAINERS = {
    "gzip": lambda: gzip.compress(TEXT),
    "bzip2": lambda: bz2.compress(TEXT),
    "xz": lambda: lzma.compress(TEXT),
    "tar": tarred,
    "zip with metadata": lambda: zipped(
        **{"Metadata.csv": "Code,Note\nNOR,none\n", "a/API.csv": TEXT, "__MACOSX/._a": "\0"}
    ),
    "xlsx": lambda: workbook(Notes=NOTES, Data=ROWS, Births=[["year", "births"], [2000, 59234]]),
    "xlsx with dates": lambda: workbook(
        Data=[ROWS[0]] + [[pd.Timestamp(year, 7, 1), tfr] for year, tfr in ROWS[1:]]
    ),
    "xlsx with variants": lambda: workbook(Estimates=ROWS, **{"Medium variant": [ROWS[0], [2003, 1.7]]}),
    "xlsx in zip": lambda: zipped(**{"book.xlsx": workbook(Data=ROWS)}),
    "ods": lambda: workbook("odf", Data=ROWS),
    "xls": old_workbook,
    "web page": web_page,
    "old line ends": lambda: TEXT.replace(b"\n", b"\r"),
    "double line ends": lambda: TEXT.replace(b"\n", b"\r\r\n"),
}


@pytest.mark.parametrize("make", CONTAINERS.values(), ids=CONTAINERS)
def test_containers_are_told_by_content(write, make):
    assert read_tfr(write(make(), "download.dat")).to_dict() == VALUES


@pytest.mark.parametrize("kind", ["gzip", "xz", "zip with metadata", "xlsx", "ods", "xls"])
def test_cut_off_archives(write, kind):
    content = CONTAINERS[kind]()
    with pytest.raises(DataError, match="cut off"):
        read_tfr(write(content[: len(content) // 2]))


@pytest.mark.parametrize(
    ("encoding", "header", "names"),
    [
        ("utf-8-sig", "région;année;ICF", ["Île-de-France", "Rhône"]),
        ("utf-16", "région;année;ICF", ["Île-de-France", "Rhône"]),
        ("utf-16-be", "région;année;ICF", ["Île-de-France", "Rhône"]),
        ("cp1252", "région;année;ICF", ["Île-de-France", "Rhône"]),
        ("mac_roman", "région;année;ICF", ["Ardèche", "Rhône"]),
        ("cp850", "Länder;Jahr;TFR", ["Thüringen", "Köln"]),
        ("cp1250", "województwo;rok;współczynnik dzietności", ["Łódzkie", "Śląskie"]),
        ("cp1251", "Регион;Год;Суммарный коэффициент рождаемости", ["Москва", "Тыва"]),
        ("cp1253", "Περιφέρεια;Έτος;Δείκτης γονιμότητας", ["Αττική", "Κρήτη"]),
        ("cp1254", "İl;Yıl;Toplam doğurganlık hızı", ["Şanlıurfa", "Muğla"]),
        ("cp932", "都道府県;年次;合計特殊出生率", ["東京都", "沖縄県"]),
        ("gb18030", "地区;年份;总和生育率", ["北京", "上海"]),
        ("cp949", "시도별;시점;합계출산율", ["서울특별시", "부산광역시"]),
    ],
)
def test_encodings(write, encoding, header, names):
    text = header + "".join(f"\r\n{name};{year};1,5" for name in names for year in (2000, 2001))
    assert read_panel(write(text, encoding=encoding))["location"].unique().tolist() == names


def test_sheets_are_chosen_by_name_only(write):
    path = write(workbook(**{"2": ROWS, "Rural": [ROWS[0], [2000, 2.2]], "Notes": NOTES}), "book.xlsx")
    with pytest.raises(DataError, match=r"'2', 'Rural'\. Choose one with --sheet"):
        read_tfr(path)
    assert read_tfr(path, sheet="2").to_dict() == VALUES
    assert read_tfr(path, sheet="rural")[2000] == 2.2
    with pytest.raises(DataError, match="no sheet named '1'"):
        read_tfr(path, sheet="1")
    with pytest.raises(DataError, match="no sheets"):
        read_tfr(write(TEXT), sheet="Data")


def test_a_fault_in_one_sheet_does_not_hand_the_choice_to_another(write):
    with pytest.raises(DataError, match="--sheet"):
        read_tfr(write(workbook(New=[*ROWS, [2003, "1..7"]], Old=ROWS)))


def test_objects_in_memory():
    warnings.filterwarnings("ignore", "Nothing says that the values")
    series = pd.Series(VALUES)
    wide = pd.DataFrame({"Norway": series, "Chad": series + 5})
    cube = wide.rename_axis(index="year", columns="country").stack().to_xarray()
    dated = series.set_axis(pd.period_range("2000", periods=3, freq="Y"))
    for one in (
        series,
        dated,
        series.rename("tfr").rename_axis("year").reset_index(),
        io.StringIO(TEXT.decode()),
    ):
        assert read_tfr(one).to_dict() == VALUES
    for two in (wide, wide.T, cube, cube.to_dataset(name="tfr"), read_panel(wide)):
        assert read_tfr(two, "NOR").to_dict() == VALUES
    rates = read_rates("Chad")
    by_age = rates.pivot(index="age", columns="year", values="rate")
    assert read_tfr(by_age).to_dict() == pytest.approx(read_tfr("Chad").to_dict())
    with pytest.raises(DataError, match="A list cannot be read"):
        read_tfr([1.8, 1.7])


def test_large_files_read_like_small_ones(write):
    rows = "".join(
        f'"Area, {area}",{year},{1 + area / 1000 + year % 7 / 10:.4f}\n'
        for area in range(900)
        for year in range(1950, 2010)
    )
    expected = pd.read_csv(io.StringIO("location,year,tfr\n" + rows))
    for text in ("A title\nlocation,year,tfr\n" + rows, "location,year,tfr\n" + rows + "\nSource: made up\n"):
        pd.testing.assert_frame_equal(read_panel(write(text)).drop(columns="code"), expected)


def test_missing_files(write, tmp_path):
    write(TEXT, "fertility.csv")
    with pytest.raises(DataError, match=r"Did you mean 'fertility\.csv'"):
        read_tfr(tmp_path / "fertilty.csv")
    with pytest.raises(DataError, match="is a folder"):
        read_tfr(tmp_path)


def test_size_limits(write, monkeypatch, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(DataError, match="limit of 2,000 MB"):
        read_tfr(tmp_path / "huge.csv")
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10_000)
    for packed in (gzip.compress(TEXT * 1000), zipped(a=TEXT * 1000)):
        with pytest.raises(DataError, match=r"unpacked.*limit"):
            read_tfr(write(packed))


def test_a_stray_cell_far_out_is_refused_before_its_sheet_is_read(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "year", 1
    book.save(tmp_path / "stray.xlsx")
    with pytest.raises(DataError, match="stray cells"):
        read_tfr(tmp_path / "stray.xlsx")


def test_a_librarys_warning_is_not_called_damage(monkeypatch):
    class Outdated:
        def from_filelike(file):
            warnings.warn("outdated", DeprecationWarning, stacklevel=1)

    monkeypatch.setattr("python_calamine.CalamineWorkbook", Outdated)
    with pytest.raises(DeprecationWarning, match="outdated"):
        read_workbook(b"", "book.xls")
