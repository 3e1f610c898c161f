"""Turn the UN's table of fertility rates by five-year age group into the tables that the package ships.

Usage: ``python scripts/build_builtin_data.py WPP2022_FERT_F02_FERTILITY_RATES_BY_AGE_ESTIMATES.csv``

The input is the "Estimates" sheet of the World Population Prospects file FERT/F02, saved as CSV.
"""

import argparse
import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd

TABLES = Path(__file__).resolve().parent.parent / "bayes_tfr" / "data" / "tables"
NAME = "Region, subregion, country or area *"
COUNTRY = "Country/Area"


def read_un_file(path: Path) -> tuple[pd.DataFrame, str]:
    """The file's rows as text, and the title of its revision."""
    try:
        text = path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        text = path.read_text(encoding="cp1252")
    revision = re.search(r"World Population Prospects \d{4}", text)
    rows = list(csv.reader(text.splitlines()))
    start = next((i for i, row in enumerate(rows) if NAME in row), None)
    if revision is None or start is None:
        raise SystemExit(f"{path} is not a World Population Prospects table with a column '{NAME}'.")
    header, at = rows[start], rows[start].index(NAME)
    for row in rows[start + 1 :]:
        extra = len(row) - len(header)  # a name with a comma that is not in quotes
        row[at : at + extra + 1] = [",".join(row[at : at + extra + 1])]
    table = pd.DataFrame(rows[start + 1 :], columns=header)
    return table[table["Year"].str.isdigit()], revision.group()


def list_places(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each country, with its subregion and region, and one for each regional total."""
    places = table.drop_duplicates("Location code").set_index("Location code")

    def ancestor(code: str, kind: str) -> str:
        while code in places.index and places.at[code, "Type"] != kind:
            code = places.at[code, "Parent code"]
        return places.at[code, NAME].title().replace(" And The ", " and the ") if code in places.index else ""

    country = places["Type"] == COUNTRY
    regions = [ancestor(code, "Region") if is_country else "" for code, is_country in country.items()]
    subregions = [ancestor(code, "Subregion") if is_country else "" for code, is_country in country.items()]
    return pd.DataFrame(
        {
            "location": places[NAME].str.strip(),
            "code": places.index,
            "iso3": places["ISO3 Alpha-code"],
            "iso2": places["ISO2 Alpha-code"],
            # Northern America has no subregions, so it is its own.
            "subregion": [subregion or region for subregion, region in zip(subregions, regions, strict=True)],
            "region": regions,
            "kind": np.where(country, "country", "total"),
        }
    ).sort_values(["kind", "location"])


def pack_rates(table: pd.DataFrame, codes: pd.Series) -> dict[str, np.ndarray]:
    """Births per 100,000 women as whole numbers, by country, year and age group."""
    groups = [name for name in table.columns if re.fullmatch(r"\d+-\d+", name)]
    years = np.sort(table["Year"].astype(int).unique())
    rates = table.assign(Year=table["Year"].astype(int)).set_index(["Location code", "Year"])[groups]
    per_1000 = rates.loc[pd.MultiIndex.from_product([codes, years])].astype(float).to_numpy()
    return {
        "codes": codes.astype(int).to_numpy(),
        "years": years,
        "ages": np.array([int(name.split("-")[0]) for name in groups]),
        "rates": np.rint(per_1000 * 100).astype(np.uint16).reshape(len(codes), len(years), len(groups)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--out", type=Path, default=TABLES)
    arguments = parser.parse_args()
    table, revision = read_un_file(arguments.file)
    has_rates = pd.to_numeric(table["20-24"], errors="coerce").notna().groupby(table["Location code"])
    places = list_places(table[has_rates.transform("all")])
    countries = places.loc[places["kind"] == "country", "code"]
    places.to_csv(arguments.out / "places.csv", index=False, lineterminator="\n")
    np.savez_compressed(arguments.out / "rates.npz", revision=revision, **pack_rates(table, countries))
    print(f"{revision}: {len(countries)} countries and areas, written to {arguments.out}")


if __name__ == "__main__":
    main()
