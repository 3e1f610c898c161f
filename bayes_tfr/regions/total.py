"""Find a total in a panel, or make it from its regions."""

import pandas as pd

from bayes_tfr.aliases import Input
from bayes_tfr.data import split_panel
from bayes_tfr.data.matching import find_locations
from bayes_tfr.data.text import looks_like_a_path, shown
from bayes_tfr.errors import DataError, InputError, suggest
from bayes_tfr.models.regional.data import regions_of
from bayes_tfr.regions.weights import own_weights, weights_by_year

_NEARLY = 0.8
_LEAST_WEIGHT = 0.95


def total_of(panel: pd.DataFrame, name: str, weights: Input = None) -> pd.Series:
    """The series of the location `name`; or, with weights, a mean of the regions under that name."""
    known = [str(location) for location in panel["location"].unique()]
    if found := find_locations([name], known):
        return split_panel(panel[panel["location"] == found[name]])[found[name]]
    if looks_like_a_path(name):
        raise InputError(f"--total {name} is neither a location in the data nor a saved fit. Check the path.")
    is_named = "total" in panel and bool(find_locations([name], panel["total"].dropna().unique()))
    unweighted = own_weights(panel, weights) is None
    if unweighted or (suggest(name, known, _NEARLY) and not is_named):
        other = " With --weights, it would name the regions' weighted mean." * unweighted
        raise InputError(f"The total {shown(name)} is not in the data.{suggest(name, known)}{other}")
    regions = regions_of(panel, name)
    tfr = regions.pivot(index="year", columns="location", values="tfr")
    weight = weights_by_year(own_weights(regions, weights), tfr.columns, tfr.index)
    seen = weight.where(tfr.notna())
    mean = ((tfr * seen).sum(axis=1) / seen.sum(axis=1))[
        seen.sum(axis=1) >= _LEAST_WEIGHT * weight.sum(axis=1)
    ]
    if mean.empty:
        raise DataError(
            f"No year has nearly all regions, so their mean cannot stand for {shown(name)}. Add its own rows."
        )
    note = (
        f"{name} is not in the data. It is the weighted mean of {tfr.shape[1]} regions, in the "
        "years that have nearly all."
    )
    mean.attrs = {"source": panel.attrs.get("source", ""), "notes": [note], "location": name, "code": None}
    return mean.rename(name)


def with_total(panel: pd.DataFrame, name: str, weights: Input) -> tuple[pd.DataFrame, str]:
    """The rows of a total, made if need be, and of its regions; and the total's name in them."""
    series = total_of(panel, name, weights).dropna()
    name, own = str(series.name), panel[panel["location"] == series.name]
    own = (
        own
        if len(own)
        else series.rename("tfr").rename_axis("year").reset_index().assign(location=name, code=None)
    )
    table = pd.concat([own, regions_of(panel, name)], ignore_index=True)
    table.attrs = panel.attrs
    return table, name
