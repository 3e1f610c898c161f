"""Read what a source holds past ``--origin``, for the charts."""

import datetime
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from bayes_tfr.aliases import Record
from bayes_tfr.cli.options import read_regions
from bayes_tfr.cli.running import for_locations, rates_in, usual_rates
from bayes_tfr.errors import InputError, warn

if TYPE_CHECKING:
    import pandas as pd


def read_later(read: "Callable[[], pd.DataFrame]") -> "pd.DataFrame | None":
    """The table that `read` gives, less any years to come. A fault past the origin does not stop the forecast."""
    try:
        with warnings.catch_warnings(action="ignore"):  # it was read before, with its warnings
            table = read()
    except InputError as error:
        warn(f"The charts lack what happened after the origin, since those years cannot be read. {error}")
        return None
    years = table["year"] if "year" in table else table["cohort"] + table["age"]
    return table[years < datetime.date.today().year]


def later_tfr(
    source: str | None, locations: list[str] | None, total: str | None, reading: Record
) -> "pd.DataFrame | None":
    """The TFRs of the `locations`, or of a `total` and its regions, as `reading` has them without its origin."""
    from bayes_tfr.data import read_panel

    read: Callable[..., pd.DataFrame] = partial(read_panel, **reading | {"origin": None})
    return read_later(lambda: read(source, locations) if total is None else read_regions(read, source, total))


def later_rates(
    source: str | None, file: str | None, names: list[str], regions: list[str], reading: Record
) -> "pd.DataFrame | None":
    """The same for rates by age: those of the `file`, or else the usual ones of the `source`."""
    reading = reading | {"origin": None}
    if file is None:
        return read_later(lambda: usual_rates(source, names, regions, reading))
    return read_later(lambda: for_locations(rates_in(file, reading)[0], names, regions))
