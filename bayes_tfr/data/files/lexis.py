"""Rates from births and exposures, and from Lexis triangles."""

import numpy as np
import pandas as pd

from bayes_tfr.data.ages import CORE_AGES, age_label
from bayes_tfr.data.notes import Notes
from bayes_tfr.data.text import counted
from bayes_tfr.errors import DataError


def are_triangles(records: pd.DataFrame) -> bool:
    """Whether each year and age is divided between two cohorts."""
    if "cohort" not in records or "age" not in records:
        return False
    return bool(records[records["cohort"] > 0].duplicated(["place", "time", "age"]).any())


def join_triangles(records: pd.DataFrame, *, by_cohort: bool, counts: bool) -> pd.DataFrame:
    """Join triangles in pairs, by year and age or by cohort and age. Counts are added and rates averaged.

    An open age group has no cohort, so it counts by year only. A triangle without its other half is dropped.
    """
    if by_cohort:
        records = records[records["cohort"] > 0].assign(time=lambda frame: frame["cohort"])
    pairs = records.assign(halves=np.where(records["cohort"] > 0, 1, 2)).groupby(
        ["place", "time", "age", "width", "open"]
    )
    joined = pairs.agg(value=("value", "sum" if counts else "mean"), halves=("halves", "sum"))
    return joined.loc[joined["halves"] == 2, ["value"]].reset_index()


def divide(births: pd.DataFrame, women: pd.DataFrame, names: list[str], notes: Notes) -> pd.DataFrame:
    """Births over exposures, and the ``women``. Exposures by single age are added up to the births' age groups."""
    keys = ["place", "time"]
    years = (
        births.merge(women[keys].drop_duplicates(), on=keys, how="left", indicator=True)["_merge"] == "both"
    )
    if not years.any():
        raise DataError(
            f"The births cover {births['time'].min()}-{births['time'].max()} and the exposures "
            f"{women['time'].min()}-{women['time'].max()}, so their years do not meet. "
            "Give exposures for the same "
            "years and locations."
        )
    if not years.all():
        lost = births[~years.to_numpy()].drop_duplicates(keys)
        example = f"{names[lost['place'].iloc[0]]} in {lost['time'].iloc[0]}"
        notes.doubt(
            f"Left out the births of {counted(len(lost), 'year')} without exposures, such as {example}."
        )
    births = births[years.to_numpy()].reset_index(drop=True)
    groups = births[[*keys, "age", "width"]].rename(columns={"age": "first", "width": "span"})
    inside = pd.merge_asof(
        women.astype({"age": int, "place": int, "time": int}).sort_values("age"),
        groups.astype(int).reset_index(names="row").sort_values("first"),
        left_on="age",
        right_on="first",
        by=keys,
    )
    inside = inside[inside["age"] + inside["width"] <= inside["first"] + inside["span"]]
    sums = inside.groupby("row")[["value", "width"]].sum().reindex(births.index)
    covered = sums["width"] == births["width"]
    empty = (
        covered & (sums["value"] == 0) & (births["value"] == 0)
    )  # as in a village without women of one age
    sound = (covered & (sums["value"] > 0)) | empty
    core = (births["age"] + births["width"] > CORE_AGES[0]) & (births["age"] <= CORE_AGES[1])
    for row in births[~sound & core].head(1).itertuples():
        raise DataError(
            f"{names[row.place]} has births in {row.time} at age {age_label(row.age, row.width)}, but no "
            "exposure above zero for exactly those ages. Give exposures for the same ages, or by single age."
        )
    for row in births[~sound].head(1).itertuples():
        notes.doubt(
            f"Left out {counted(int((~sound).sum()), 'value')} at outer ages without exposures, such as "
            f"{names[row.place]} in {row.time} at age {age_label(row.age, row.width)}."
        )
    rates = births.assign(value=(births["value"] / sums["value"]).mask(empty, 0.0), women=sums["value"])
    return rates[sound].reset_index(drop=True)
