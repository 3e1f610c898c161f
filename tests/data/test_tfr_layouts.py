"""Tables of TFRs in the layouts that publishers and people use. All values are made up."""

# ruff: noqa: E501 (one line a sample file)

import pytest

from bayes_tfr.data import read_panel, read_tfr, split_panel
from bayes_tfr.errors import BayesTFRWarning, DataError

pytestmark = pytest.mark.filterwarnings("error")

ONE = {2000: 1.85, 2001: 1.78, 2002: 1.75}
OTHER = {2000: 1.54, 2001: 1.57, 2002: 1.65}

SINGLE = {
    "tidy": "year,tfr\n2000,1.85\n2001,1.78\n2002,1.75\n",
    "no header": "2000,1.85\n2001,1.78\n2002,1.75\n",
    "falling, swapped": "TFR,YEAR\n1.75,2002\n1.78,2001\n1.85,2000",
    "blank and missing": "year,tfr\n1998,\n1999,..\n2000,1.85\n\n2001,1.78\n2002,1.75\n2003,[x]\n2004,NA\n2005,-\n2006,NaN\n2007,#N/A\n",
    "flags": "year;tfr\n2000 1);1,85 b\n2001 (p);1,78*\n2002*;1,75 (e)\n2003;: c\n",
    "raised marks": "year,tfr\n2000¹,1.85²\n2001,1.78 [note 3]\n2002p,1.75p\n",
    "dates": "observation_date,SPDYNTFRTINNOR\n2000-01-01,1.85\n2001-01-01,1.78\n2002-01-01,1.75\n",
    "months": "date,tfr\n2000-07,1.85\n2001-07,1.78\n2002-07,1.75\n",
    "rows about the series": "Libellé;Indicateur conjoncturel de fécondité;Codes\nidBank;001686832;\nPériode;;\n2002;175;P\n2001;178;A\n2000;185;A\n",
    "day first": "Stichtag;Wert\n31.12.2000;1,85\n31.12.2001;1,78\n31.12.2002;1,75\n",
    "title with commas": "Fertility, by year, 2000-2002\nyear,tfr\n2000,1.85\n2001,1.78\n2002,1.75\nSource: Office, 2003\n",
    "metadata": "Title,Fertility\nUpdated,2023-03-01\nDecimals,2\n\nyear,tfr\n2000,1.85\n2001,1.78\n2002,1.75\n",
    "comments": "# made 2020, by us\n# version 3\nyear,tfr\n2000,1.85\n2001,1.78\n2002,1.75\n",
    "footnote with a year": "year,tfr\n2000,1.85\n2001,1.78\n2002,1.75\n2002*,provisional figure\n",
    "average row": "year,tfr\n2000,1.85\n2001,1.78\n2002,1.75\nAverage,1.79\n",
    "empty columns": ",,,\n,year,,tfr\n,2000,,1.85\n,2001,,1.78\n,2002,,1.75\n,,,\n",
    "pandas index": ",year,tfr\n0,2000,1.85\n1,2001,1.78\n2,2002,1.75\n",
    "R row names": '"year" "tfr"\n"1" 2000 1.85\n"2" 2001 1.78\n"3" 2002 1.75\n',
    "R row names, tabs": "year\ttfr\n1\t2000\t1.85\n2\t2001\t1.78\n3\t2002\t1.75\n",
    "declared separator": "sep=;\nyear;tfr\n2000;1.85\n2001;1.78\n2002;1.75\n",
    "lines in quotes": '"year,tfr"\n"2000,1.85"\n"2001,1.78"\n"2002,1.75"\n',
    "markdown": "| year | tfr |\n|---|---|\n| 2000 | 1.85 |\n| 2001 | 1.78 |\n| 2002 | 1.75 |\n",
    "spaces, decimal comma": "Year  Total fertility rate\n2000  1,85\n2001  1,78 p\n2002  1,75\n",
    "fertility database": "Norway, Period total fertility rates\nLast modified: 25/03/2025\nYear   TFR  TFR40\n"
    "1999     .      .\n2000  1.85  1.801\n2001  1.78  1.702\n2002  1.75  1.703\n",
    "one row": "\ufeffYear;2000;2001;2002\nChild_average;1,85;1,78;1,75",
    "one bare row": "2000,2001,2002\n1.85,1.78,1.75\n",
    "many indicators": "Year,Live births,Crude birth rate,Total fertility rate,Net reproduction rate,Mean age\n"
    '2000,"59,234",13.2,1.85,0.89,29.3\n2001,"56,696",12.6,1.78,0.86,29.4\n2002,"55,434",12.2,1.75,0.84,29.5\n',
    "indicators in rows": "Onderwerp;;2000;2001;2002**\nLevend geboren kinderen;aantal;206 619;202 603;202 083\n"
    "Bruto geboortecijfer;per 1 000;13,0;12,6;12,5\nTotaal vruchtbaarheidscijfer;;1,85;1,78;1,75\nBron: CBS\n",
    "wrapped header": ",Live,Total,General\n,births,fertility,fertility\nYear,,rate,rate\n1,2,3,4\n"
    "2000,59234,1.85,55.1\n2001,56696,1.78,53.0\n2002,55434,1.75,52.2\n",
    "with bounds": "year,tfr_lower,tfr,tfr_upper\n2000,1.7,1.85,1.9\n2001,1.7,1.78,1.9\n2002,1.7,1.75,1.9\n",
    "birth orders": "Year TFR TFR1 TFR2 TFR3p\n2000 1.85 .8 .6 .45\n2001 1.78 .8 .6 .38\n2002 1.75 .8 .6 .35\n",
    "orders to add": "year,birth order,tfr\n2000,1,1\n2000,2+,0.85\n2001,1,1\n2001,2+,0.78\n2002,1,1\n2002,2+,0.75\n",
    "men and women": '"contents","2000","2001","2002"\n"Total fertility rate, men",1.6,1.6,1.6\n'
    '"Total fertility rate, women",1.85,1.78,1.75\n',
    "years in headers": '"Total fertility rate, women 2000","Total fertility rate, women 2001",'
    '"Total fertility rate, women 2002"\n1.85,1.78,1.75\n',
    "total and parts": "Годы;Все население;Городское;Сельское\n2000;1,85;1,5;2,1\n2001;1,78;1,5;2,1\n2002;1,75;1,5;2,1\n",
    "per 1,000": "år;Samlet fertilitet\n2000;1850\n2001;1780\n2002;1750\n",
    "per 1,000, across": "Total fertility rate\n,2000,2001,2002\nAll,1850,1780,1750\n",
    "per 1,000, grouped digits": 'year,TFR per 1000 women\n2000,"1,850.0"\n2001,"1,780.0"\n2002,"1,750.0"\n',
    "per 100": "Année;Indicateur conjoncturel de fécondité\n2002 (p);175,0\n2001;178,0\n2000;185,0\n",
    "averages first": "year,tfr\n1986-1990,1.8\n1991-1995,1.9\n2000,1.85\n2001,1.78\n2002,1.75\n",
    "side by side": "Year,TFR,Year,TFR\n2000,1.85,2002,1.75\n2001,1.78,,\n",
    "continued below": ",1998,1999,2000\nTFR,..,..,1.85\n\n,2001,2002,2003\nTFR,1.78,1.75,..\n",
    "header repeated": "year,tfr\n2000,1.85\nyear,tfr\n2001,1.78\n2002,1.75\n",
    "another table below": "Year,TFR\n2000,1.85\n2001,1.78\n2002,1.75\n\nYear,Crude birth rate\n2000,13.2\n2001,12.6\n",
    "Japanese": "年次,出生数,合計特殊出生率\n平成12年,1190547,1.85\n平成13年,1170662,1.78\n平成14年,1153855,1.75\n",
    "Korean": "항목,2000,2001,2002 p)\n출생아수(명),640089,559934,496911\n조출생률(천명당),13.5,11.7,10.3\n합계출산율(명),1.85,1.78,1.75\n",
    "Chinese": "指标,2002年,2001年,2000年\n总和生育率,1.75,1.78,1.85\n",
    "Arabic": "السنة,معدل الخصوبة الكلي\n٢٠٠٠,١٫٨٥\n٢٠٠١,١٫٧٨\n٢٠٠٢,١٫٧٥\n",
    "unknown language": "Mwaka,Kiwango\n2000,1.85\n2001,1.78\n2002,1.75\n",
    "projection rows": "year,tfr,type\n2000,1.85,estimate\n2001,1.78,estimate\n2002,1.75,estimate\n2003,1.7,projection\n",
    "projection column": "Year,Fertility rate (estimates),Fertility rate (medium variant)\n2000,1.85,\n2001,1.78,\n2002,1.75,\n2003,,1.7\n",
    "projection heading": "year,tfr\n2000,1.85\n2001,1.78\n2002,1.75\nProjections\n2003,1.7\n2004,1.7\n",
    "projection flag": "TIME_PERIOD,OBS_VALUE,OBS_FLAG\n2000,1.85,\n2001,1.78,b\n2002,1.75,p\n2003,1.7,f\n",
    "status": "year,tfr,status\n2000,1.85,final\n2001,1.78,estimate\n2002,1.75,low reliability\n",
    "same row twice": "year,tfr\n2000,1.85\n2001,1.78\n2001,1.78\n2002,1.75\n",
}  # fmt: skip

PAIRS = {
    "long": "location,year,tfr\nNorway,2000,1.85\nSweden,2000,1.54\nNorway,2001,1.78\nSweden,2001,1.57\nNorway,2002,1.75\nSweden,2002,1.65\n",
    "locations across": "Fertility, selected countries\nyear,Norway,Sweden\n2000,1.85,1.54\n2001,1.78,1.57\n2002,1.75,1.65\n",
    "names in headers": "year,tfr_norway,tfr_sweden\n2000,1.85,1.54\n2001,1.78,1.57\n2002,1.75,1.65\n",
    "two levels": ",Norway,,Sweden,\nYear,Births,TFR,Births,TFR\n2000,59234,1.85,90441,1.54\n2001,56696,1.78,91466,1.57\n2002,55434,1.75,95815,1.65\n",
    "years over indicators": "Country,2000,,2001,,2002,\n,CBR,TFR,CBR,TFR,CBR,TFR\nNorway,13,1.85,12,1.78,12,1.75\nSweden,10,1.54,10,1.57,11,1.65\n",
    "name written once": "Country,Year,TFR\nNorway,2000,1.85\n,2001,1.78\n,2002,1.75\nSweden,2000,1.54\n,2001,1.57\n,2002,1.65\n",
    "names as headings": "Year,TFR\nNorway,\n2000,1.85\n2001,1.78\n2002,1.75\nSweden,\n2000,1.54\n2001,1.57\n2002,1.65\n",
    "indicators as headings": ",2000,2001,2002\nCrude birth rate,,,\nNorway,13,12,12\nSweden,10,10,11\nTotal fertility rate,,,\nNorway,1.85,1.78,1.75\nSweden,1.54,1.57,1.65\n",
    "aligned, with blanks": "Country          1999  2000  2001  2002\nNorway                 1.85  1.78  1.75\nSweden                 1.54  1.57  1.65\nUnited Kingdom   1.70  1.64  1.63  1.63\n",
    "World Bank": '\ufeff"Data Source","World Development Indicators",\n\n"Last Updated Date","2023-03-01",\n\n'
    '"Country Name","Country Code","Indicator Name","Indicator Code","2000","2001","2002","2003",\n'
    '"Andorra","AND","Fertility rate, total (births per woman)","SP.DYN.TFRT.IN","","","","",\n'
    '"Norway","NOR","Fertility rate, total (births per woman)","SP.DYN.TFRT.IN","1.85","1.78","1.75","",\n'
    '"Sweden","SWE","Fertility rate, total (births per woman)","SP.DYN.TFRT.IN","1.54","1.57","1.65","",\n',
    "DataBank": "Series Name,Series Code,Country Name,Country Code,2000 [YR2000],2001 [YR2001],2002 [YR2002]\n"
    '"Birth rate, crude (per 1,000 people)",SP.DYN.CBRT.IN,Norway,NOR,13.2,12.6,..\n'
    '"Wanted fertility rate (births per woman)",SP.DYN.WFRT,Norway,NOR,1.5,..,..\n'
    '"Fertility rate, total (births per woman)",SP.DYN.TFRT.IN,Norway,NOR,1.85,1.78,1.75\n'
    '"Fertility rate, total (births per woman)",SP.DYN.TFRT.IN,Sweden,SWE,1.54,1.57,1.65\n,,,,,,\nLast Updated: 12/16/2024,,,,,,\n',
    "Eurostat TSV": "freq,indic_de,geo\\TIME_PERIOD\t2002 \t2001 \t2000 \t1999 \nA,AGEMOTH,NO\t29.5 \t29.4 \t29.3 \t: \n"
    "A,NMARPCT,NO\t50.3 \t49.7 \t49.6 \t: \nA,TOTFERRT,NO\t1.75 p\t1.78 \t1.85 b\t: \nA,TOTFERRT,SE\t1.65 \t1.57 \t1.54 \t: z\n",
    "Eurostat sheet": "Data extracted on 01/02/2024\nDataset:,Total fertility rate [tps00199]\nLast updated:,01/01/2024 23:00\n\n"
    "TIME,2000,,2001,,2002,\nGEO (Labels),,,,,,\nNorway,1.85,b,1.78,,1.75,p\nSweden,1.54,,1.57,,1.65,\n\nSpecial value\n:,not available\np,provisional\n",
    "SDMX": "DATAFLOW,LAST UPDATE,freq,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    + "".join(f"ESTAT:X(1.0),28/04/22 11:00:00,A,NR,{c},{y},{v},\n" for c, s in (("NO:Norway", ONE), ("SE:Sweden", OTHER)) for y, v in s.items()),
    "OECD": "STRUCTURE,REF_AREA,Reference area,MEASURE,Measure,AGE,Age,TIME_PERIOD,Time period,OBS_VALUE,UNIT_MULT,DECIMALS\n"
    + "".join(f"DATAFLOW,{c},{n},FERT_RATIO,Total fertility rate,_T,Total,{y},,{v},0,2\n" for c, n, s in (("NOR", "Norway", ONE), ("SWE", "Sweden", OTHER)) for y, v in s.items()),
    "UN indicators": "SortOrder,LocID,Notes,ISO3_code,SDMX_code,LocTypeID,LocTypeName,ParentID,Location,VarID,Variant,Time,MidPeriod,Births,Births1519,CBR,TFR,NRR,MAC,LE15\n"
    + "".join(f"7,{c},,{i},{c},4,Country/Area,924,{n},2,Medium,{y},{y}.5,59.1,1.2,13.2,{v},0.9,29.1,64.2\n" for c, i, n, s in ((578, "NOR", "Norway", ONE), (752, "SWE", "Sweden", OTHER)) for y, v in s.items())
    + "7,578,,NOR,578,4,Country/Area,924,Norway,3,High,2002,2002.5,59.1,1.2,13.2,2.0,0.9,29.1,64.2\n",
    "UNdata": '"Country or Area","Year(s)","Variant","Value"\n"Norway","2003","Medium","1.7"\n'
    + "".join(f'"{n}","{y}","Estimates","{v}"\n' for n, s in (("Norway", ONE), ("Sweden", OTHER)) for y, v in s.items()),
    "bayesTFR": "country_code\tname\t2000\t2001\t2002\t2003\tlast.observed\tinclude_code\n578\tNorway\t1.85\t1.78\t1.75\t1.7\t2002\t2\n752\tSweden\t1.54\t1.57\t1.65\t1.7\t2002\t2\n",
    "UN codes only": "code,year,tfr\n" + "".join(f"{c},{y},{v}\n" for c, s in ((578, ONE), (752, OTHER)) for y, v in s.items()),
    "French": "Pays;X2000;X2001;X2002\nNorvège;1,85;1,78;1,75\nSuède;1,54;1,57;1,65\n",
}  # fmt: skip

REFUSED = {
    "": "empty",
    "year,tfr\n": "no table",
    "year,tfr\n2000,\n2001,NA\n": "no (table|values)",
    "<!DOCTYPE html><html><body><form>Password <input></form></body></html>": "login",
    '{"error": "token expired"}': "JSON",
    "year,tfr\n2000,1.85\n2000,1.9\n2001,1.7\n": "duplicate.*2000.*1.85 and 1.9",
    "year,tfr\n2000,1.85\n2001,abc\n2002,1.7\n": "2001 is 'abc'",
    "year,tfr\n2000,1.85\n2001,1.7.1\n2002,1.7\n": "2001 is '1.7.1'",
    "year,tfr\n2000,1.85\n2001,0\n2002,1.7\n": "2001 is 0",
    "year,tfr\n2000,1.85\n2001,-1.7\n2002,1.7\n": "2001 is -1.7",
    "year,tfr\n2000,1.85\n2001,178\n2002,1.7\n": "2001 is 178",
    "year,tfr\n2000,1.85\n20O1,1.78\n2002,1.7\n2003,1.7\n": "'20O1'",
    "year,tfr\n2000,1.85\n,1.78\n2002,1.7\n": "Row 3.*blank",
    "year,tfr\n2000,1,85\n2001,1,78\n2002,1,75\n": "more cells than the header",
    'year,tfr\n2000,"1.85\n2001,1.78\n2002,1.75\n': "quotation mark",
    "date,tfr\n2000-01,1.8\n2000-02,1.7\n2000-03,1.75\n": "duplicate",
    "year,value\n2000,13.2\n2001,12.6\n2002,12.2\n": "crude birth rate",
    "year,Crude birth rate\n2019,5.9\n2020,5.3\n2021,5.1\n": "crude birth rate",
    "year,Fertility rate\n2000,65.9\n2001,65.1\n2002,65.0\n": "cannot be a TFR",
    "year,Adolescent fertility (per 1000)\n2000,5.4\n2001,5.8\n": "Adolescent.*cannot be a TFR",
    "year,Net reproduction rate\n2000,0.89\n2001,0.86\n2002,0.84\n": "cannot be a TFR",
    "year,births\n2000,1850\n2001,1780\n2002,1750\n": "--exposure",
    "year,tfr\n2000,650\n2001,640\n2002,630\n": "per 100 or per 1,000",
    "year,tfr_a,tfr_b\n2000,1.85,1.9\n2001,1.78,1.8\n": "'tfr_a', 'tfr_b'.*--column",
    "year,alpha,beta\n2000,1.85,1.9\n2001,1.78,1.8\n": "'alpha', 'beta'.*--column",
    "Year,Series A,Series B\n2000,1.85,1.9\n2001,1.78,1.8\n": "'Series A', 'Series B'.*--column",
    "year,variant,tfr\n2025,Medium,1.5\n2099,Medium,1.6\n": "only a projection",
    "country,tfr\nNorway,1.85\nSweden,1.54\n": "no years",
    "country,year,tfr\nNorway,2000,1.85\nSweden,2000,1.54\n": "2 locations.*--location",
}  # fmt: skip


@pytest.mark.parametrize("text", SINGLE.values(), ids=SINGLE)
def test_one_series(write, text):
    assert read_tfr(write(text)).to_dict() == pytest.approx(ONE)


@pytest.mark.parametrize("text", PAIRS.values(), ids=PAIRS)
def test_two_countries(write, text):
    norway, sweden = split_panel(read_panel(write(text), ["Norway", "SWE"])).values()
    assert (norway.to_dict(), sweden.to_dict()) == (ONE, OTHER)
    assert (norway.attrs["code"], sweden.attrs["code"]) == ("578", "752")


@pytest.mark.parametrize(("text", "reason"), REFUSED.items(), ids=REFUSED.values())
def test_refusals(write, text, reason):
    with pytest.raises(DataError, match=reason):
        read_tfr(write(text))


@pytest.mark.parametrize(
    "text",
    [
        "year,Oslo,Møre og Romsdal\n2000,1.85,1.54\n2001,1.78,1.57\n2002,1.75,1.65\n",
        "Eneo,2000,2001,2002\nOslo,1.85,1.78,1.75\nMøre og Romsdal,1.54,1.57,1.65\n",
        "fylke;år;SFT\n" + "".join(f"{n};{y};{v}\n" for n, s in (("Oslo", ONE), ("Møre og Romsdal", OTHER)) for y, v in s.items()),
    ],
)  # fmt: skip
def test_names_below_the_national_level(write, text):
    panel = split_panel(read_panel(write(text, encoding="cp1252")))
    assert {name: tfr.to_dict() for name, tfr in panel.items()} == {"Oslo": ONE, "Møre og Romsdal": OTHER}


def test_states_are_not_taken_for_countries(write):
    rows = ["Georgia,13", "Texas,48", "Ohio,39", "United States,0", "Puerto Rico,72", "Iowa,19"]
    panel = read_panel(write("state,fips,year,tfr\n" + "".join(f"{row},2000,2.1\n" for row in rows)))
    assert panel["code"].tolist() == ["13", "48", "39", "840", "630", "19"]


def test_districts_with_high_numbers_are_not_regional_totals(write):
    text = "code,region,year,tfr\n0,Norway,2000,1.8\n301,Oslo,2000,1.6\n1103,Stavanger,2000,1.9\n4601,Bergen,2000,1.7\n"
    assert read_panel(write(text))["location"].tolist() == ["Norway", "Oslo", "Stavanger", "Bergen"]


def test_same_name_in_two_states(write):
    text = "state,county,year,tfr\nOhio,Lake,2000,1.8\nIowa,Lake,2000,1.6\nIowa,Polk,2000,1.9\nIowa,Linn,2000,2\n"
    assert read_panel(write(text))["location"].tolist() == ["Lake, Ohio", "Lake, Iowa", "Polk", "Linn"]


def test_regional_totals_are_left_out_unless_named(write):
    path = write(
        "Entity,Code,Year,TFR\nWorld,OWID_WRL,2000,2.7\nAsia (UN),,2000,2.6\nNamibia,NAM,2000,4\nChad,TCD,2000,7\n"
    )
    panel = read_panel(path)
    assert panel["location"].tolist() == ["Namibia", "Chad"]
    assert "Left out 2 regional totals" in " ".join(panel.attrs["notes"])
    assert read_tfr(path, "world")[2000] == 2.7
    with pytest.raises(DataError, match="Did you mean 'Namibia'"):
        read_tfr(path, "Nambia")


def test_column_settles_a_choice(write):
    path = write("year,sex,tfr_a,tfr_b\n2000,x,1.85,1.9\n2000,y,1.1,1.2\n")
    assert read_tfr(path, column="TFR_B | y")[2000] == 1.2
    with pytest.raises(DataError, match="Did you mean 'tfr_"):
        read_tfr(path, column="tfr_c")


@pytest.mark.parametrize(
    "periods", ["1950-1955,1955-1960,1965-1970", "1950–54,1955–59,1965–69", "1953,1958,1968"]
)
def test_five_year_periods(write, periods):
    tfr = read_tfr(write(f"name,{periods}\nNorway,2.6,2.8,2.7\n"))
    assert (tfr.index.tolist(), tfr.attrs["step"]) == ([1953, 1958, 1963, 1968], 5)
    assert tfr.dropna().tolist() == [2.6, 2.8, 2.7]


def test_a_variant_that_covers_the_past_marks_nothing(write):
    path = write("Variant,Time,TFR\nMedium,1950,2.5\nMedium,2001,1.8\nMedium,2099,1.6\nHigh,2099,2.1\n")
    with pytest.warns(BayesTFRWarning, match="future, to 2099"):
        assert read_tfr(path).dropna().tolist() == [2.5, 1.8, 1.6]
    assert read_tfr(path, origin=2020).index[-1] == 2001


def test_a_column_told_only_by_its_values_is_warned_of(write):
    with pytest.warns(BayesTFRWarning, match="'Kiwango'"):
        assert read_tfr(write("Mwaka,Watoto,Kiwango\n2000,59234,1.85\n2001,56696,1.78\n"))[2000] == 1.85


def test_one_bad_location_does_not_stop_a_panel(write):
    with pytest.warns(BayesTFRWarning, match="Left out Chad.*'oops'"):
        panel = read_panel(write("country,2000,2001,2002\nChad,7,oops,7\nMali,6,0,6\nPeru,3,3,2\n"))
    assert list(split_panel(panel)) == ["Mali", "Peru"]
    assert list(panel.attrs["unread"]) == ["Chad"]


def test_values_after_the_origin_are_not_even_read(write):
    path = write(SINGLE["tidy"] + "2003,oops\n" + "".join(f"{year},1800\n" for year in range(2004, 2020)))
    assert read_tfr(path, origin=2002).to_dict() == ONE


def test_a_row_that_stops_short_is_warned_of(write):
    with pytest.warns(BayesTFRWarning, match="cut off"):
        read_panel(write("Country,2000,2001,2002\nNorway,1.85,1.78,1.75\nSweden,1.54,1."))


def test_names_are_cleaned(write):
    text = "location,year,tfr\nCurac\u0327ao\0,2000,2\n\x1b[32mRéunion\x1b[0m,2000,2\nÅland,2000,2\nTotal,,6\n".encode()
    panel = read_panel(
        write(
            text.replace("Å".encode(), "Å".encode("cp1252")).replace(
                b"Total", "Türkiye,2000,2\nTotal".encode()
            )
        )
    )
    assert panel["location"].tolist() == ["Curaçao", "Réunion", "Åland", "Türkiye"]


def test_an_unknown_indicator_is_warned_of(write):
    with pytest.warns(BayesTFRWarning, match="no known word"):
        read_tfr(write("year,Tonnes of wheat a hectare\n2000,5.4\n2001,5.8\n"))


def test_few_rows_do_not_hide_the_locations(write):
    assert read_panel(write("Code Year TFR\nAUT 1951 2.02\nNOR 1974 1.92\n"))["code"].tolist() == [
        "40",
        "578",
    ]
    text = "Entity,Year,TFR,owid_region\nNorway,2022,1.41,\nNorway,2023,1.40,Europe\nChad,2023,6.1,Africa\n"
    assert read_panel(write(text))["location"].tolist() == ["Norway", "Norway", "Chad"]


def test_a_file_without_locations(write):
    path = write(SINGLE["tidy"], "mine.csv")
    assert (read_tfr(path).name, read_tfr(path).attrs["named"]) == ("mine", False)
    assert read_tfr(path, "Norway").attrs["code"] == "578"
    assert read_tfr(path).attrs["source"] == "mine.csv, to 2002"
    with pytest.raises(DataError, match="no location 'Sweden'"):
        read_tfr(write(SINGLE["fertility database"]), "Sweden")
