"""Which of a series' ``attrs`` still describe it.

pandas hands ``attrs`` on to whatever is made from a series, under any name and with any values. So a reader also
leaves the values as it read them, and a model believes the rest only as far as the series still has those.
"""

import base64

import numpy as np
import pandas as pd

from bayes_tfr.data.places import identify
from bayes_tfr.data.text import fold

_NO_NAME = ("", "tfr", "value")


def as_read(years: np.ndarray, values: np.ndarray) -> str:
    """The values by year, as text that pandas copies at no cost."""
    return base64.b64encode(np.array([years, values], "<f4").tobytes()).decode()


def _unchanged(series: pd.Series) -> np.ndarray:
    """For each value in the years that were read, whether it is still the same."""
    years, values = np.frombuffer(base64.b64decode(series.attrs["as_read"]), "<f4").reshape(2, -1)
    index = series.index.year if isinstance(series.index, pd.DatetimeIndex | pd.PeriodIndex) else series.index
    then = pd.Series(values, years.astype(float)).reindex(pd.to_numeric(index, errors="coerce")).to_numpy()
    now = pd.to_numeric(series, errors="coerce").to_numpy(float, na_value=np.nan)
    return (np.abs(now - then) <= 0.0051)[~np.isnan(now - then)]  # rounding to two decimals is no change


def own_attrs(series: pd.Series) -> dict:
    """A series' ``attrs``, less those that it has outlived.

    A new name replaces the location, unless it only names the measure and the values are as read. Other values lose
    their source, and with it the UN's errors.
    """
    attrs, name = dict(series.attrs), series.name if isinstance(series.name, str) else ""
    location = attrs.get("location")
    if location is None:
        return attrs
    same = _unchanged(series) if "as_read" in attrs else np.ones(1, bool)
    mostly = 2 * same.sum() >= len(same) > 0
    keeps_name = name == location or identify(name) == (identify(location) or "")
    measure = fold(name) in _NO_NAME or any(word in fold(name) for word in ("tfr", "fertil"))
    if not keeps_name and not (mostly and measure):
        attrs = {key: value for key, value in attrs.items() if key not in ("location", "code", "named")}
    if not mostly:
        return {key: attrs[key] for key in ("location", "code", "named", "step", "reported") if key in attrs}
    if not same.all():
        attrs = {key: value for key, value in attrs.items() if key not in ("un_estimates_to", "as_read")}
        attrs["source"] = f"{attrs.get('source', '')}, with changes".removeprefix(", ")
    return attrs
