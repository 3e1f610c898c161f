"""From a source of any kind to a table of the years that are asked for."""

import datetime
import math
import os
import re
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Input
from bayes_tfr.data.builtin import newer_data, read_builtin, unlike_the_uns
from bayes_tfr.data.jumps import jumps
from bayes_tfr.data.named import read_named, split_named, without_projections
from bayes_tfr.data.places import identify, nearest_country
from bayes_tfr.data.series import period_doubts
from bayes_tfr.data.table import Request, Table
from bayes_tfr.data.text import listing, shown
from bayes_tfr.errors import DataError, InputError


def whole_number(value: Any, flag: str) -> int | None:
    if value is None or isinstance(value, Integral) or (isinstance(value, float) and value.is_integer()):
        return None if value is None else int(value)
    raise InputError(f"{flag} must be a whole number, not {value!r}.")


def _names_a_country(source: Input) -> bool:
    """Whether `source` is meant for the built-in data. A file of the same name comes first."""
    if isinstance(source, Integral):
        return True
    if not isinstance(source, str) or os.path.isfile(source):
        return False
    if identify(source) is not None and "/" not in source:
        return True
    if os.path.exists(source) or re.search(r"[/\\]|\.\w{1,7}$", source):
        return False
    hint = nearest_country(source) or " Give a file, a URL, or a country's name or ISO code."
    raise DataError(f"{shown(source)} is neither a file nor a country in the built-in data.{hint}")


def _read(source: Input, request: Request) -> Table:
    if request.by_order and (source is None or split_named(source) or _names_a_country(source)):
        raise DataError(
            "The built-in data and the named sources have no birth orders. Give a file of rates by age and order, "
            "such as the Human Fertility Database's asfrRRbo.txt."
        )
    if named := split_named(source):
        return replace(read_named(*named, request), publisher="")  # its credit says more
    if source is None or _names_a_country(source):
        for flag in ("column", "sheet", "exposure", "encoding", "per"):
            if getattr(request, flag) is not None:
                raise InputError(f"--{flag} is for files, and the source is the built-in data. Leave it out.")
        names = [*([] if source is None else [str(source)]), *(request.locations or [])]
        table = read_builtin(names or None, by_age=request.want in ("rates", "cohorts"))
        if request.origin is None or request.origin >= (table.un_estimates_to or 0):
            table.notes.add(newer_data(names, request.want))
        return table
    import pyarrow as pa

    from bayes_tfr.data.files import read_file

    table = read_file(source, request)
    pa.default_memory_pool().release_unused()
    table.notes.doubt(*unlike_the_uns(table), *jumps(table, request))
    runs_on = table.frame["time"].max() > max(datetime.date.today().year, table.un_estimates_to or math.inf)
    return without_projections(table, table.un_estimates_to) if runs_on and table.un_estimates_to else table


def load(source: Input, request: Request) -> Table:
    """Read any source, and keep the years that `request` asks for."""
    since, origin = whole_number(request.since, "--since"), whole_number(request.origin, "--origin")
    if request.per is not None and not (isinstance(request.per, Real) and 0 < request.per < math.inf):
        raise InputError(f"--per is a number of women, such as 1000, and not {request.per!r}.")
    try:
        table = _read(source, request)
    except MemoryError:
        raise DataError(
            "The memory ran out in reading the data. Save the locations and the indicator that you need as a "
            "smaller file."
        ) from None
    if since is None and origin is None:
        return table

    def years(frame: pd.DataFrame) -> pd.Series:
        by_cohort = table.kind in ("cohort rates", "cumulative")
        return frame["time"] + (frame["age"] + frame["width"] - 1 if by_cohort else 0)

    def cut(frame: pd.DataFrame) -> pd.DataFrame:
        inside = years(frame).between(
            -np.inf if since is None else since, np.inf if origin is None else origin
        )
        return frame[inside].reset_index(drop=True)

    kept = replace(table, frame=cut(table.frame), totals=None if table.totals is None else cut(table.totals))
    if kept.frame.empty and (kept.totals is None or kept.totals.empty or request.want != "tfr"):
        flags = " ".join(f"--{k} {v}" for k, v in (("since", since), ("origin", origin)) if v is not None)
        span = years(table.frame)
        raise DataError(f"{flags} leaves no data: {table.source} covers {span.min()}-{span.max()}.")
    if table.step == 5 and origin is not None and len(kept.frame):
        kept.notes.doubt(*period_doubts(int(years(kept.frame).max()), origin))
    lost = set(table.frame["location"].unique()) - set(kept.frame["location"].unique())
    if lost and table.totals is None and request.locations and request.want == "tfr":
        kept.notes.unread |= dict.fromkeys(sorted(lost), "It has no data in the chosen years.")
    elif lost and table.totals is None:
        kept.notes.doubt(f"Left out {listing(sorted(lost))}, with no data in the chosen years.")
    return kept
