"""The UN's estimates that ship with the package. Their credit is in ``tables/CREDIT.md``."""

import datetime
import shlex
from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from bayes_tfr.data.ages import sum_to_tfr
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.places import TABLES, builtin_locations, identify, nearest_country
from bayes_tfr.data.table import Table
from bayes_tfr.data.text import listing, shown
from bayes_tfr.errors import DataError

GROUP_WIDTH = 5
PER_WOMEN = 100_000
_COMPARED, _UNLIKE = 5000, 3.0


@cache
def _arrays() -> dict[str, np.ndarray]:
    with np.load(TABLES / "rates.npz") as arrays:
        return dict(arrays)


def builtin_rates() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The years, the groups' first ages, and the rates per woman by country, year and group."""
    return _arrays()["years"], _arrays()["ages"], _arrays()["rates"] / PER_WOMEN


def _code(name: str) -> str:
    code = identify(name)
    if code is None:
        hint = nearest_country(name) or " bayes_tfr.data.builtin_locations() lists them."
        raise DataError(f"There is no country {shown(name)} in the built-in data.{hint}")
    return code


def read_builtin(locations: Sequence[str] | None, *, by_age: bool) -> Table:
    """The TFRs, or the rates by five-year age group, of `locations` or of all countries."""
    arrays = _arrays()
    names = builtin_locations().set_index("code")["location"]
    codes = list(names.index) if locations is None else list(dict.fromkeys(map(_code, locations)))
    rates = arrays["rates"][pd.Index(arrays["codes"]).get_indexer([int(code) for code in codes])]
    values = rates / PER_WOMEN if by_age else rates.sum(axis=2) * GROUP_WIDTH / PER_WOMEN
    place, year, *age = np.indices(values.shape).reshape(values.ndim, -1)
    frame = pd.DataFrame(
        {
            "location": names[codes].array.take(place),
            "code": pd.Series(np.array(codes, dtype=object)[place], dtype=object),
            "time": arrays["years"][year],
            **({"age": arrays["ages"][age[0]], "width": GROUP_WIDTH} if by_age else {}),
            "value": values.ravel(),
        }
    )
    credit, newest = f"UN {arrays['revision']} (CC BY 3.0 IGO)", int(arrays["years"][-1])
    return Table("period rates" if by_age else "tfr", frame, credit, un_estimates_to=newest)


def newer_data(names: Sequence[str], want: str) -> str:
    """How old the built-in data are, and how to get newer ones of the kind that is wanted."""
    last = int(_arrays()["years"][-1])
    ending = f"end in {last}, {datetime.date.today().year - last} years ago. For newer ones,"
    if want == "rates":
        return f"The built-in rates by age {ending} give --rates un: or a file."
    source = shlex.quote(f"un:{names[0]}") if len(names) == 1 else "un: --all"
    command = "cohort" if want == "cohorts" else "forecast"
    return f"The built-in data {ending} name a publisher, as in: bayes-tfr {command} {source}"


def unlike_the_uns(table: Table) -> list[str]:
    """A warning if a file's first countries have TFRs far from the UN's, as a wrong unit or measure gives."""
    if table.kind not in ("tfr", "period rates"):
        return []
    rows, arrays = table.frame.iloc[:_COMPARED], _arrays()
    rows = rows[
        rows["location"].map({name: identify(name) for name in rows["location"].unique()}) == rows["code"]
    ]
    if rows.empty:
        return []
    if table.kind == "period rates":
        try:
            rows = sum_to_tfr(rows, Notes(), required=False)
        except DataError:  # which the reader reports in its turn
            return []
    place = pd.Index(arrays["codes"]).get_indexer(rows["code"].astype(int))
    year = pd.Index(arrays["years"]).get_indexer(rows["time"])
    theirs = arrays["rates"][place, year].sum(axis=-1) * GROUP_WIDTH / PER_WOMEN
    ratios = (rows["value"] / theirs)[year >= 0]
    if ratios.empty or not ratios.median() or 1 / _UNLIKE < ratios.median() < _UNLIKE:
        return []
    return [
        f"The TFRs of {listing(rows['location'].unique(), 3)} are typically {ratios.median():.2g} times the UN's "
        "estimates. Check that the values are the fertility of all women, and check their unit."
    ]
