"""``bayes-tfr read``: show how a file is understood."""

import sys
from typing import Annotated

from typer import Argument

from bayes_tfr.cli.options import Column, Exposure, Locations, Sheet


def read(
    source: Annotated[str, Argument(help="A file, a URL, or a country's name or code in the built-in data.")],
    location: Locations = None,
    column: Column = None,
    sheet: Sheet = None,
    exposure: Exposure = None,
) -> None:
    """Print a file's data as tidy CSV, and on standard error what was decided in reading it."""
    from bayes_tfr.data import csv_safe
    from bayes_tfr.data.read import read_tidy

    table = read_tidy(source, location, column=column, sheet=sheet, exposure=exposure)
    print(f"Source: {table.attrs['source']}", *table.attrs["notes"], sep="\n", file=sys.stderr)
    names = table["location"].astype("category").map(csv_safe)
    table.assign(location=names).to_csv(sys.stdout, index=False, float_format="%.12g", lineterminator="\n")
