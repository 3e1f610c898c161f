"""Which of a run's locations the rows of a small table are for."""

import pandas as pd

from bayes_tfr.data.matching import find_locations
from bayes_tfr.data.text import listing
from bayes_tfr.errors import InputError
from bayes_tfr.steps.base import Outline


def rows_by_place(table: pd.DataFrame, outline: Outline) -> dict[str, pd.DataFrame]:
    """By the ``location`` of each row. Rows that name none are for the one location, or for the regions' total."""
    places, source = outline.shown, table.attrs["source"]
    labels, wholes = table["location"].unique(), [name for name, own in places.items() if not own.total]
    names = find_locations(filter(None, labels), places)
    if "" in labels:
        if len(wholes) != 1:
            raise InputError(
                f"{source} has rows that name no location, and several are forecast. Add a column 'location'."
            )
        names[""] = wholes[0]
    if not names:
        raise InputError(
            f"{source} is for {listing(labels)}, and the forecast is of {listing(places)}. Use the same names, or "
            "leave out the column of locations."
        )
    return {str(name): rows for name, rows in table.groupby(table["location"].map(names), sort=False)}
