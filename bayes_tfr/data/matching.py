"""Find the locations that a user names among those of some data."""

from collections.abc import Collection, Iterable

import pandas as pd

from bayes_tfr.data.places import identify
from bayes_tfr.data.text import listing
from bayes_tfr.errors import InputError, suggest


def find_locations(asked: Iterable[str], known: Iterable[object]) -> dict[str, str]:
    """For each name, alias or code in `asked`, the `known` location that it stands for, if there is one."""
    names = [str(name) for name in known]
    spellings, found = {name.casefold(): name for name in reversed(names)}, {}
    exact = set(names)
    for name in asked:
        match = name if name in exact else spellings.get(name.casefold())
        if match is None and (code := identify(name)):
            match = next((other for other in names if identify(other) == code), None)
        if match is not None:
            found[name] = match
    return found


def match_locations(asked: str | Iterable[str], known: Iterable[object]) -> list[str]:
    """The `known` locations that the names, aliases or codes in `asked` stand for."""
    wanted, names = [asked] if isinstance(asked, str) else list(asked), [str(name) for name in known]
    found = find_locations(wanted, names)
    if absent := [name for name in wanted if name not in found]:
        raise InputError(
            f"There is no usable location '{absent[0]}' in these data.{suggest(absent[0], names)}"
        )
    if not found:
        raise InputError("No location was asked for. Name one, or leave the argument out for all.")
    return list(dict.fromkeys(found.values()))


def rows_by_place(
    table: pd.DataFrame, places: Collection[str], wholes: Collection[str]
) -> dict[str, pd.DataFrame]:
    """A small table's rows for each of the `places`. Rows that name none are for the only one of the `wholes`."""
    source, labels = table.attrs["source"], table["location"].unique()
    names = find_locations(filter(None, labels), places)
    if "" in labels:
        if len(wholes) != 1:
            raise InputError(
                f"{source} has rows that name no location, and several are forecast. Add a column 'location'."
            )
        (names[""],) = wholes
    if not names:
        raise InputError(
            f"{source} is for {listing(labels)}, and the forecast is of {listing(places)}. Use the same names, or "
            "leave out the column of locations."
        )
    return {str(name): rows for name, rows in table.groupby(table["location"].map(names), sort=False)}
