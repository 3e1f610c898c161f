"""Whether a table is the UN's estimates in one of the UN's own layouts, whose newest years will be revised."""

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
    named = re.search(
        r"(?:wpp|population prospects)\W?(20\d\d)", " ".join([source, *layout.title]), re.IGNORECASE
    )
    return max((year for year in years if not named or year < int(named[1])), default=years[-1])
