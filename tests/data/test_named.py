"""Named sources, against made-up tables in the publishers' layouts on the loopback address."""

import datetime
import gzip
import io
import os
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

import bayes_tfr as bt
from bayes_tfr.data.named import publishers

PLACES = [(900, "", "World", 2.4), (578, "NOR", "Norway", 1.7), (404, "KEN", "Kenya", 3.9)]
UN = "SortOrder,LocID,Notes,ISO3_code,LocTypeID,LocTypeName,ParentID,Location,VarID,Variant,Time"


def tfr(level, year):
    return round(level + 0.1 * np.sin(year), 4)


def tables():
    starts = [
        (f"1,{code},,{iso},4,Country/Area,1,{name},2,Medium,{y}", tfr(level, y), y)
        for code, iso, name, level in PLACES
        for y in range(2000, 2101)
    ]
    un = [
        f"{UN},TPopulation1July,Births,Births1519,CBR,TFR,NRR,MAC",
        *(f"{s},5400.1,56.2,0.3,10.4,{v},0.7,30.1" for s, v, _ in starts),
    ]
    ages = [f"{UN},MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,ASFR,PASFR,Births"]
    shares = dict(zip(range(15, 50, 5), (0.05, 0.2, 0.3, 0.28, 0.12, 0.04, 0.01), strict=True))
    ages += [
        f"{s},{y}.5,{a}-{a + 4},{a},5,{200 * v * p:.4f},{100 * p},8.1"
        for s, v, y in starts
        for a, p in shares.items()
    ]
    years = range(2010, 2025)
    bank = ['"Data Source","World Development Indicators",', "", '"Last Updated Date","2026-07-01",', ""]
    bank += ["Country Name,Country Code,Indicator Name,Indicator Code," + ",".join(map(str, years)) + ","]
    label = '"Fertility rate, total (births per woman)",SP.DYN.TFRT.IN'
    bank += [
        f"{name},{iso or 'WLD'},{label}," + "".join(f"{tfr(level, y)}," for y in years)
        for _, iso, name, level in PLACES
    ]
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(
            "Metadata_Indicator_API.csv", "INDICATOR_CODE,INDICATOR_NAME\nSP.DYN.TFRT.IN,Fertility rate"
        )
        archive.writestr("API_SP.DYN.TFRT.IN_DS2_en_csv_v2_1.csv", "\n".join(bank))
        archive.writestr(
            "Metadata_Country_API.csv", "Country Code,Region,SpecialNotes\nNOR,Europe,Base year 2015"
        )

    def eurostat(keys, measures, places):
        lines = [f"freq,{keys},geo\\TIME_PERIOD" + "".join(f"\t{y} " for y in years)]
        return lines + [
            f"A,{m},{p}" + "".join(f"\t{tfr(v, y)} p" for y in years)
            for m, v in measures.items()
            for p in places
        ]

    texts = {
        "un": un,
        "un_ages": ages,
        "find": eurostat(
            "indic_de", {"AGEMOTH": 31, "LBIRTHR1PC": 45, "TOTFERRT": 1.7}, ["EU27_2020", "NO", "SE"]
        ),
        "find2": eurostat("indic_de,unit", {"AGEMOTH,YR": 31, "TOTFERRT,NR": 1.6}, ["NO", "NO02", "NO06"]),
    }
    return {name: gzip.compress("\n".join(lines).encode()) for name, lines in texts.items()} | {
        "bank": packed.getvalue()
    }


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    for name, content in tables().items():
        (tmp_path / name).write_bytes(content)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=tmp_path)) as server:
        at = f"http://127.0.0.1:{server.server_port}"
        (tmp_path / "sources.toml").write_text(
            f'[un]\nurl = "{at}/un"\nby_age_url = "{at}/un_ages"\n[worldbank]\nurl = "{at}/bank"\n'
            f'[eurostat]\nurl = "{at}/find"\nregions_url = "{at}/find2"\nby_age_url = "{at}/none"\n'
            f'[eurostat-regions]\nurl = "{at}/find2"\n'
        )
        monkeypatch.setenv("BAYES_TFR_SOURCES", str(tmp_path / "sources.toml"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("source", "level", "last"),
    [
        ("un:Norway", 1.7, 2023),
        ("UN:KEN", 3.9, 2023),
        ("worldbank:NOR", 1.7, 2024),
        ("eurostat:NO", 1.7, 2024),
        ("eurostat:NO02", 1.6, 2024),
    ],
)
def test_a_named_source_gives_its_tfr_its_publisher_and_the_day(source, level, last):
    series = bt.read_tfr(source)
    assert (series.index[-1], series[2020]) == (last, tfr(level, 2020))
    assert (
        series.attrs["source"]
        == f"{publishers()[source.split(':')[0].lower()].credit}, downloaded on {datetime.date.today()}, to {last}"
    )


def test_the_uns_projections_are_never_data_and_its_estimates_have_errors(tmp_path):
    assert bt.read_panel("un:", origin=2050).groupby("location")["year"].max().to_dict() == {
        "Kenya": 2023,
        "Norway": 2023,
    }
    assert bt.Naive().prepare("un:Norway").attrs["errors"] == "un"
    assert (
        bt.read_tfr((tmp_path / "un").rename(tmp_path / "WPP2024_Medium.csv.gz"), "Norway").index[-1] == 2023
    )


def test_rates_by_age_come_from_the_publishers_other_table():
    rates = bt.read_rates("un:Norway")
    assert (rates["year"].max(), 5 * rates.query("year == 2020")["rate"].sum()) == pytest.approx(
        (2023, tfr(1.7, 2020))
    )
    with pytest.raises(bt.DataError, match="no rates by age"):
        bt.read_cohorts("worldbank:NOR")


@pytest.mark.parametrize(
    "words",
    [
        ("forecast", "un:", "--all"),
        ("forecast", "un:Norway", "--model", "pooled"),
        ("backtest", "un:Norway", "--origin", 2015),
        ("cohort", "un:Norway"),
    ],
)
def test_the_commands_take_them(run, words):
    code, out, err = run(*words, "--method", "plugin", "--draws", 10)
    assert (code, "World Population Prospects 2024" in out) == (0, True), err


def test_without_a_network_the_copy_is_used_or_the_address_is_given(server, tmp_path):
    bt.read_tfr("un:Norway")
    os.utime(next((tmp_path / "cache" / "downloads").iterdir()), (86400 * 365.5,) * 2)
    server.shutdown()
    server.server_close()
    with pytest.warns(bt.BayesTFRWarning, match="copy downloaded on 1971"):
        assert "downloaded on 1971" in bt.read_tfr("un:Kenya").attrs["source"]
    with pytest.raises(bt.DataError, match=r"open http://127.0.0.1:\d+/find in a browser.*--column TOTFERRT"):
        bt.read_tfr("eurostat:NO")


def test_what_is_no_named_source():
    with pytest.raises(bt.DataError, match="named sources are un:, worldbank:, eurostat:"):
        bt.read_tfr("WB:NOR")
    with pytest.raises(bt.DataError, match=r"There is no file 'C:data\.csv'\. Check"):
        bt.read_tfr("C:data.csv")


def test_the_built_in_data_say_their_age_once(run):
    err = run("forecast", "South Korea", "--method", "plugin", "--draws", 10)[2]
    assert err.count("The built-in data end in 2021") == 1
    assert "bayes-tfr forecast 'un:South Korea'" in err


def test_built_in_rates_beside_a_newer_file_do_not_call_the_file_old(run, tmp_path):
    (tmp_path / "new.csv").write_text(
        "country,year,tfr\n" + "".join(f"Norway,{1995 + t},{1.9 - t / 100 + t % 3 / 50}\n" for t in range(30))
    )
    flags = ("--method", "plugin", "--draws", 10, "--by-age", "--out", tmp_path / "out")
    code, out, err = run("forecast", tmp_path / "new.csv", *flags)
    assert code == 0
    assert "The built-in rates by age end in 2021" in out
    assert "The built-in data end" not in out + err


def eurostat_table(places):
    return "freq,indic_de,geo\\TIME_PERIOD\t2020\t2021\n" + "".join(
        f"A,TOTFERRT,{p}\t{v}\t{v}\n" for p, v in places.items()
    )


def test_germany_is_de_beside_de_tot(tmp_path):
    (tmp_path / "find").write_text(eurostat_table({"AT": 1.4, "DE": 1.5, "DE_TOT": 1.6, "NO": 1.7}))
    for name in ("Germany", "DE"):
        series = bt.read_tfr(f"eurostat:{name}")
        assert (series[2020], series.attrs["code"]) == (1.5, "276")
    assert bt.read_tfr("eurostat:DE_TOT")[2020] == 1.6


def test_micronesia_is_the_country_and_its_code_the_region(tmp_path):
    places = [(954, "Micronesia", 2.9), (583, "Micronesia (Fed. States of)", 2.7), (578, "Norway", 1.5)]
    rows = [f"{code},{name},{year},{value}" for code, name, value in places for year in (2020, 2021)]
    (tmp_path / "un").write_text("\n".join(["LocID,Location,Time,TFR", *rows]))
    assert [bt.read_tfr(f"un:{name}")[2020] for name in ("Micronesia", "954")] == [2.7, 2.9]


@pytest.mark.filterwarnings("ignore::bayes_tfr.errors.BayesTFRWarning")
def test_a_table_that_lacks_the_location_is_kept_and_serves_after_a_404(tmp_path):
    with pytest.raises(bt.DataError, match="no location"):
        bt.read_tfr("un:Norwya")
    bt.read_tfr("eurostat:NO02")
    for name in ("un", "find", "find2"):
        (tmp_path / name).unlink()
    assert bt.read_tfr("un:Norway")[2020] == tfr(1.7, 2020)
    for path in (tmp_path / "cache" / "downloads").iterdir():
        os.utime(path, (0, 0))
    with pytest.warns(bt.BayesTFRWarning, match="404.*Meanwhile the copy"):
        assert bt.read_tfr("eurostat:NO02")[2020] == tfr(1.6, 2020)
    with pytest.raises(bt.DataError, match=r"404.*give the saved file in place of eurostat:NO"):
        bt.read_rates("eurostat:NO")


def test_a_region_has_no_rates_by_age(tmp_path):
    (tmp_path / "none").write_bytes((tmp_path / "un_ages").read_bytes())
    with pytest.raises(bt.DataError, match="for countries only"):
        bt.read_rates("eurostat:NO02")
