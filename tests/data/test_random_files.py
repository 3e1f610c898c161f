"""Seeded property tests: any mix of forms reads back as written, and damage gives only our own error."""

import csv
import gzip
import io
import random
import zipfile

import openpyxl
import pandas as pd
import pytest

from bayes_tfr.data import read_panel
from bayes_tfr.data.read import read_tidy
from bayes_tfr.errors import DataError

PLACES = (
    ["Norway", "Côte d'Ivoire", "Korea, Rep.", "Namibia", "Niger", "United States of America"],
    ["NO", "NA", "SE", "FR", "DE", "IT"],
    ["Møre og Romsdal", "Oslo", "Trøndelag", "Île-de-France", "São Paulo", "Baden-Württemberg"],
)
HEADERS = (
    ("location", "year", "tfr", "indicator", "crude birth rate"),
    ("Country Name", "TIME_PERIOD", "Total fertility rate", "Series", "Mean age at birth"),
    ("Pays", "Année", "Indicateur conjoncturel de fécondité", "Indicateur", "Taux de natalité"),
    ("Gebiet", "Jahr", "Zusammengefasste Geburtenziffer", "Merkmal", "Durchschnittsalter"),
    ("Регион", "Год", "Суммарный коэффициент рождаемости", "Показатель", "Общий коэффициент рождаемости"),
    ("地域", "年", "合計特殊出生率", "指標", "普通出生率"),
)


def random_panel(rng):
    names = rng.sample(rng.choice(PLACES), rng.randint(2, 6))
    first, step = rng.randint(1900, 1960), rng.choice([1, 1, 1, 5])
    years = [first + step * number for number in range(rng.randint(5, 12))]
    cells = [(name, year) for name in names for year in years if year == first or rng.random() < 0.9]
    return names, years, {cell: round(rng.uniform(1.0, 7.5), rng.choice([1, 2, 3])) for cell in cells}


def random_rows(rng, names, years, panel):
    """The panel as rows of text, in a random shape, language and way of writing numbers."""
    place, time, tfr, indicator, other = map(rng.choice([str, str.upper, str.lower]), rng.choice(HEADERS))
    missing, decimal = rng.choice(["", ".", "..", ":", "-", "NA", "[x]"]), rng.choice(".,")
    scale, flags = rng.choice([1, 1, 1, 100, 1000]), rng.choice([[""], ["", "", " p", "*", " (e)"]])
    thousands = rng.choice(["", " ", "," if decimal == "." else "."])
    tfr += "" if scale == 1 else f" per {scale} women"
    styles = ["{0}", "{0}", "{0}*", "{0}-01-01", "31/12/{0}", "{0} (C)11"] + ["{1}-{2}"] * 4 * (
        years[1] - years[0] == 5
    )
    style = rng.choice(styles)
    years = rng.choice([years, years[::-1]])

    def when(year):
        return style.format(year, year - 3, year + 2)

    def value(name, year):
        if (name, year) not in panel:
            return missing
        text = f"{round(panel[name, year] * scale, 3):,g}".translate({44: thousands, 46: decimal})
        return text + rng.choice(flags)

    def crude():
        return f"{rng.uniform(20, 35):.1f}".replace(".", decimal)

    cells = [(name, year) for name in names for year in years]
    if rng.random() < 0.3:
        rng.shuffle(cells)
    shapes = [
        lambda: [[place, time, tfr]] + [[n, when(y), value(n, y)] for n, y in cells],
        lambda: [[time, other, tfr, place]] + [[when(y), crude(), value(n, y), n] for n, y in cells],
        lambda: (
            [[place, indicator, time, "value"]]
            + [
                row
                for n, y in cells
                for row in ([n, other, when(y), crude()], [n, tfr, when(y), value(n, y)])
            ]
        ),
        lambda: [[tfr], [place, *map(when, years)]] + [[n, *(value(n, y) for y in years)] for n in names],
        lambda: [["", tfr], [time, *names]] + [[when(y), *(value(n, y) for n in names)] for y in years],
        lambda: (
            [[indicator, place, *map(when, years)]]
            + [[other, n, *(crude() for _ in years)] for n in names]
            + [[tfr, n, *(value(n, y) for y in years)] for n in names]
        ),
    ]
    shapes += [
        lambda: (
            [[place, time, tfr]]
            + [[n.upper() + "." if y == years[1] else n, when(y), value(n, y)] for n, y in cells]
        ),
        lambda: (
            [[place, time, tfr]]
            + [[n, when(y), value(n, y)] for n, y in cells]
            + [[n, str(max(years) + 5), "1 f"] for n in names if "-{2}" not in style]
        ),
    ]
    rows = rng.choice(shapes)()
    if rng.random() < 0.3:
        rows.insert(rng.randint(3, len(rows)), [])
    if rng.random() < 0.3:
        at = rng.choice([0, 2])
        rows = [[*row[:at], "", *row[at:]] for row in rows]
    title = rng.choice([[], [["Table 3. Vital statistics, 1900-2020"], []], [["Updated", "2024-05-01"], []]])
    return title + rows + rng.choice([[], [[], ["* Provisional."], ["Source: Statistical office, 2024"]]])


def random_file(rng, rows):
    """The rows in a random container, encoding and dialect."""
    packed = io.BytesIO()
    if rng.random() < 0.15:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([int(cell) if cell.isdigit() else cell or None for cell in row])
        book.save(packed)
        return packed.getvalue()
    if rng.random() < 0.2 and all(len(row) == len(rows[0]) and all(rows[0]) for row in rows):
        table = pd.DataFrame([list(map(str, row)) for row in rows[1:]], columns=rows[0])
        table.to_parquet(packed)
        return packed.getvalue()
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ends = rng.choice(["\n", "\r\n", "\r"])
    csv.writer(text, delimiter=rng.choice(",;\t|"), lineterminator=ends, quoting=quoting).writerows(rows)
    try:
        data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    except UnicodeEncodeError:
        data = text.getvalue().encode()
    if rng.random() < 0.15:
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("data.csv", data)
        return packed.getvalue()
    return gzip.compress(data) if rng.random() < 0.15 else data


def damage(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 3, 20])):
        at, length = rng.randrange(len(data) + 1), rng.choice([1, 1, 5, 60])
        data[at : at + rng.choice([0, length, length, len(data)])] = rng.choice(
            [
                b"",
                rng.randbytes(length),
                data[at // 2 : at // 2 + length],
                rng.choice([b'"', b",", b"\n", b"9" * 30, b"-"]),
            ]
        )
    return bytes(data)


def by_age(rng):
    time, value = rng.choice([("Year", "ASFR"), ("Cohort", "ASFR"), ("Cohort", "CCFR"), ("Year", "Births")])
    ages = rng.choice(
        [["14-", *range(15, 50), "50+"], ["Total", "<20", "20-24", "25-29", "30-34", "35-39", "40+"]]
    )
    gap = rng.choice(["  ", ","])
    rows = [(time, "Age", value)] + [
        (y, a, round(rng.uniform(0.02, 0.1), 4)) for y in (2000, 2001) for a in ages
    ]
    return "\n".join(gap.join(map(str, row)) for row in rows).encode()


@pytest.mark.filterwarnings("error", "ignore:The TFR of .* jumps")  # independent random values do jump
def test_a_random_panel_reads_back(write, seeds=range(250)):
    for seed in seeds:
        rng = random.Random(seed)
        names, years, panel = random_panel(rng)
        read = read_panel(write(random_file(rng, random_rows(rng, names, years, panel))))
        found = {(row.location, row.year): row.tfr for row in read.itertuples()}
        assert found == pytest.approx(panel), f"seed {seed}"


@pytest.mark.filterwarnings("error", "ignore::bayes_tfr.errors.BayesTFRWarning")
def test_damage_gives_a_table_or_our_error(write, seeds=range(400)):
    outcomes = set()
    for seed in seeds:
        rng = random.Random(seed)
        data = by_age(rng) if seed % 3 == 0 else random_file(rng, random_rows(rng, *random_panel(rng)))
        try:
            table = read_tidy(write(damage(rng, data)), None, column=None, sheet=None, exposure=None)
        except DataError:
            outcomes.add("error")
        else:
            assert table.notna().all(axis=None), f"seed {seed}"
            outcomes.add("table")
    assert outcomes == {"table", "error"}
