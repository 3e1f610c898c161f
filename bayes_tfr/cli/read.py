"""``bayes-tfr read``: show how a file is understood."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from bayes_tfr.cli.options import Column, Encoding, Exposure, Locations, Per, Sheet

if TYPE_CHECKING:
    import pandas as pd

_BATCH = 100_000  # rows


def _csv(table: "pd.DataFrame") -> Iterator[str]:
    """A table of names and numbers as pieces of CSV. Arrow writes numbers ten times as fast as pandas."""
    import pyarrow as pa
    import pyarrow.compute as pc

    from bayes_tfr.data import csv_safe

    def array(column: "pd.Series") -> pa.Array:
        if column.dtype.kind in "if":
            return pa.array(column.to_numpy().round(12), from_pandas=True)
        codes, names = column.factorize()
        safe = (csv_safe(name).replace('"', '""') for name in names)
        cells = [f'"{name}"' if "," in name or '"' in name else name for name in safe]
        return pa.DictionaryArray.from_arrays(codes, pa.array(cells))

    arrays = [array(column) for _, column in table.items()]
    yield ",".join(table.columns)
    for start in range(0, len(table), _BATCH):
        columns = [values[start : start + _BATCH].cast(pa.string()).fill_null("") for values in arrays]
        yield "\n".join(pc.binary_join_element_wise(*columns, ",").to_pylist())


def read(
    source: Annotated[str, Argument(help="A file, a URL, or a country's name or code in the built-in data.")],
    location: Locations = None,
    column: Column = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    per: Per = None,
    exposure: Exposure = None,
) -> None:
    """Print a file's data as tidy CSV, and on standard error what was decided in reading it."""
    from bayes_tfr.data.read import read_tidy

    table = read_tidy(
        source, location, column=column, sheet=sheet, encoding=encoding, per=per, exposure=exposure
    )
    print(f"Source: {table.attrs['source']}", *table.attrs["notes"], sep="\n", file=sys.stderr)
    if hasattr(sys.stdout, "reconfigure"):  # a file to be read again, so no locale may garble its names
        sys.stdout.reconfigure(encoding="utf-8")
    for piece in _csv(table):
        print(piece)
