"""Sources that are named by their publisher, as in ``un:Norway``. Their addresses are in ``tables/sources.toml``."""

import os
import re
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path

from bayes_tfr.aliases import Input
from bayes_tfr.data.places import TABLES, identify
from bayes_tfr.data.table import Request, Table
from bayes_tfr.errors import DataError, suggest


@dataclass(frozen=True)
class Publisher:
    """One entry of ``tables/sources.toml``, which describes the fields."""

    url: str
    credit: str
    column: str | None = None
    regions_url: str | None = None
    by_age_url: str | None = None
    by_age_column: str | None = None
    last_year: int | None = None


def publishers() -> dict[str, Publisher]:
    """The package's, with the changes in the file that ``BAYES_TFR_SOURCES`` names."""
    entries = tomllib.loads((TABLES / "sources.toml").read_text(encoding="utf-8"))
    path = os.environ.get("BAYES_TFR_SOURCES")
    try:
        for name, own in tomllib.loads(Path(path).read_text(encoding="utf-8-sig")).items() if path else ():
            entries[name.lower()] = entries.get(name.lower(), {"credit": name}) | own
        return {name: Publisher(**entry) for name, entry in entries.items()}
    except (OSError, ValueError, TypeError) as error:
        raise DataError(
            f"BAYES_TFR_SOURCES names {path}, which cannot be used: {error}. It needs a heading such as [un], "
            'and under it a line such as url = "https://...".'
        ) from None


def split_named(source: Input) -> tuple[str, str] | None:
    """The prefix and the location, which may be "", if `source` is written as a named source."""
    found = re.fullmatch(r"([A-Za-z][\w-]+):(?![/\\])(.*)", source) if isinstance(source, str) else None
    if found is None or os.path.exists(source):
        return None
    prefix, location, known = found[1].lower(), found[2].strip(), list(publishers())
    if prefix in known:
        return prefix, location
    if identify(found[1]) is not None and identify(found[1]) == identify(location):  # NO:Norway
        return None
    raise DataError(
        f"There is no file '{source}', and no source '{found[1]}:'.{suggest(prefix, known)} The named sources are "
        f"{', '.join(f'{name}:' for name in known)}."
    )


def read_named(prefix: str, location: str, request: Request) -> Table:
    """Download, or take from the cache, the publisher's table that suits the `request`."""
    from bayes_tfr.data.files import read_file
    from bayes_tfr.data.files.fetch import Unreachable
    from bayes_tfr.data.files.locations import NotHere

    publisher, by_age = publishers()[prefix], request.want in ("rates", "cohorts")
    if by_age and publisher.by_age_url is None:
        raise DataError(f"{prefix}: has no rates by age. Use un: or eurostat:, or the built-in data.")
    last = min(filter(None, [request.origin, publisher.last_year]), default=None)
    column = request.column or (publisher.by_age_column if by_age else publisher.column)
    locations = [*filter(None, [location]), *(request.locations or [])] or None
    request = replace(request, locations=locations, column=column, origin=last)

    def read(url: str) -> Table:
        try:
            return read_file(url, request)
        except Unreachable as error:
            flags = "".join(
                f" --{k} {v}" for k, v in (("column", column), ("origin", publisher.last_year)) if v
            )
            raise Unreachable(
                f"{error} To do that, open {url} in a browser, and give the saved file in place of {prefix}:{location}"
                f"{f', with{flags}' if flags else ''}."
            ) from None

    try:
        table = read(str(publisher.by_age_url) if by_age else publisher.url)
    except NotHere as missing:
        if by_age and publisher.regions_url:
            raise NotHere(
                f"{missing} {prefix}: has rates by age for countries only, so give a region's in a file."
            ) from None
        if by_age or publisher.regions_url is None:
            raise
        try:
            table = read(publisher.regions_url)
        except NotHere:
            raise missing from None
    day = re.search(r"ownloaded on ([\d-]+)", " ".join(table.notes.decisions))
    table.source = f"{publisher.credit}{f', downloaded on {day[1]}' if day else ''}"
    table.notes.decisions = [note for note in table.notes.decisions if "ownloaded on" not in note]
    return table if publisher.last_year is None else without_projections(table, publisher.last_year)


def without_projections(table: Table, last_year: int) -> Table:
    """A table of calendar years, up to the last that its publisher estimated."""
    table.notes.add(f"The years after {last_year} are the publisher's projections, and were left out.")
    frames = [
        None if part is None else part[part["time"] <= last_year] for part in (table.frame, table.totals)
    ]
    newest = table.un_estimates_to and min(table.un_estimates_to, last_year)
    return replace(table, frame=frames[0], totals=frames[1], un_estimates_to=newest)  # type: ignore[arg-type]
