"""The UN's estimates that ship with the package. Their credit is in ``tables/CREDIT.md``."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from bayes_tfr.data.places import TABLES, builtin_locations, identify, nearest_country
from bayes_tfr.data.table import Table
from bayes_tfr.data.text import shown
from bayes_tfr.errors import DataError

GROUP_WIDTH = 5
PER_WOMEN = 100_000


@cache
def _arrays() -> dict[str, np.ndarray]:
    with np.load(TABLES / "rates.npz") as arrays:
        return dict(arrays)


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
