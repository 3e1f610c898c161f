"""An office's published variants of the TFR."""

import pandas as pd

from bayes_tfr.aliases import Input
from bayes_tfr.data.files.cells import parse_time
from bayes_tfr.data.files.named_columns import USUAL, Headers, number_in, read_columns
from bayes_tfr.data.files.vocabulary import means, says
from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.data.text import fold, listing, shown
from bayes_tfr.errors import DataError, warn

VARIANTS = ("low", "main", "high")
_LAYOUT = "the columns year and main, with rows such as 2030,1.55. It may also have low, high and location"
_HEADERS: Headers = {
    **USUAL,
    "main": lambda cell: says(cell, "central_variant") or fold(cell) in ("middle", "mid"),
    "variant": lambda cell: means(cell, "variant"),
    "tfr": lambda cell: means(cell, "tfr", "value"),
}


def _cells(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each location, year and variant, whether the variants were columns or rows."""
    if "main" in table:
        return table.melt(
            ["location", "year"],
            [name for name in VARIANTS if name in table],
            "name",
            "cell",
            ignore_index=False,
        )
    labels = sorted(table["variant"].unique(), key=len)  # so that 'low' is meant, and not 'very low'
    meant = {next((label for label in labels if _HEADERS[own](label)), None): own for own in VARIANTS}
    names = table["variant"].map(meant)
    if others := list(table["variant"][names.isna()].unique()):
        warn(f"Left out of {table.attrs['source']}, as neither low, main nor high: {listing(others)}.")
    return table.assign(name=names, cell=table["tfr"]).dropna(subset="name")


def read_official(source: Input) -> pd.DataFrame:
    """The columns ``location, year, low, main, high``: "" if no location is named, and NaN for no value.

    The variants may also be rows, under years as columns or in the layout of ``variants.csv``.
    """
    table = read_columns(source, _HEADERS, [{"year", "main"}, {"year", "variant", "tfr"}], _LAYOUT)
    name, found = table.attrs["source"], dict[tuple[str, int, str], float]()
    spans = set()
    table["location"] = table["location"].mask(table["location"] == "").ffill().fillna("")
    for row, own in _cells(table).iterrows():
        where = f"Row {row} of {name}"
        if pd.isna(value := number_in(own["cell"], where)):
            continue
        if (when := parse_time(own["year"])) is None or when.span not in (1, 5):
            raise DataError(f"{where} has {shown(own['year'])} where a year belongs. Write one such as 2030.")
        spans.add(when.span)
        if not 0 < value <= HIGHEST_TFR:
            raise DataError(f"{where} has a TFR of {value:g}. Give births per woman, such as 1.55.")
        if found.setdefault((own["location"], when.year, own["name"]), value) != value:
            raise DataError(
                f"{where} gives a second {own['name']} variant for {when.year}. Keep one projection for each "
                "location, and name the locations in a column 'location'."
            )
    if not any(variant == "main" for _, _, variant in found):
        raise DataError(f"{name} has no values of a main variant. It needs {_LAYOUT}.")
    wide = pd.Series(found).rename_axis(["location", "year", None]).unstack().reindex(columns=list(VARIANTS))
    official = wide.reset_index()
    official.attrs = {"source": name, "span": min(spans)}
    return official
