"""Whose table it is, where its layout tells. The newest years of the UN's estimates will be revised."""

import re

from bayes_tfr.data.files.layout import COLUMNS, Layout
from bayes_tfr.data.files.vocabulary import plain
from bayes_tfr.data.files.years import time_of

_WORKBOOK_HEADER = "region subregion country or area"
_MOST_COUNTRIES = 150  # bayesTFR's users write their own figures for a few countries in the same layout


def is_un_layout(layout: Layout) -> bool:
    """By the headers of its CSV files, workbooks and data portal, or those of the ``wpp`` packages for R."""
    names = {plain(name) for name in layout.header}
    is_wide = (
        "country_code" in layout.header
        and "reg_code" not in layout.header
        and time_of(layout).axis == COLUMNS
    )
    return (
        {"loc id", "variant"} <= names
        or {"location id", "variant"} <= names
        or any(name.startswith(_WORKBOOK_HEADER) for name in names)
        or any("world population prospects" in plain(line) for line in layout.title)
        or (is_wide and len(layout.rows) >= _MOST_COUNTRIES)
    )


def un_estimates_to(layout: Layout, source: str) -> int:
    """The newest year that is an estimate. A revision's projections start in the year that names it."""
    time = time_of(layout)
    years = sorted(time.meanings[code].year for code in time.used())
    revision = _revision(layout, source)
    return max((year for year in years if not revision or year < int(revision)), default=years[-1])


def _revision(layout: Layout, source: str) -> str:
    named = re.search(
        r"(?:wpp|population prospects)\W?(20\d\d)", " ".join([source, *layout.title]), re.IGNORECASE
    )
    return named[1] if named else ""


def publisher_of(layout: Layout, source: str) -> str:
    """The publisher that a table's title or headers point to, or "". A file's name alone is no evidence."""
    title, header = "\n".join(layout.title), [name.lower() for name in layout.header]
    is_dated = re.search(r"^Last modified: \d\d/\d\d/\d{4}\s*$", title, re.MULTILINE)
    if is_dated and re.search(r"Lexis|parallelogram|total fertility rates|cohort fertility", title):
        return "Human Fertility Database"
    if re.search(r"Data Source\W+World Development Indicators", title):
        return "World Bank, World Development Indicators"
    if header[:2] == ["dataflow", "last update"] or (header[:1] == ["freq"] and "geo" in header):
        return "Eurostat"
    if is_un_layout(layout):
        return f"United Nations, World Population Prospects {_revision(layout, source)}".strip()
    return ""
