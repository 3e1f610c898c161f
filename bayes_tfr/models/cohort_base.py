"""The base of models of cumulative cohort curves."""

from abc import ABC
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Setting
from bayes_tfr.data import check_cohorts, read_cohorts
from bayes_tfr.data.about import About, about
from bayes_tfr.data.matching import match_locations
from bayes_tfr.data.text import spans
from bayes_tfr.errors import DataError, InputError
from bayes_tfr.models.base import Model, Target
from bayes_tfr.models.requests import cohort_list, forecast_locations, refuse_others, whole_number

MAX_AGE = 110
COMPLETE_AGE = 49
"""The age through which cohorts are forecast when the data do not reach the end of the process."""


@dataclass(frozen=True, kw_only=True)
class CohortModel(Model, ABC):
    """A model whose data are ``rate`` and ``cumulative`` by ``cohort`` and ``age``, NaN where unobserved.

    One that pools has ``location`` first, with the coordinate ``code``. Subclasses may add variables in
    `prepare`. Their paths are cumulative
    values, and equal the data wherever those were observed.
    """

    kind = "cohort"

    def prepare(
        self, data: Any, cohorts: Iterable[int] | None = None, locations: Setting = None, **select: Any
    ) -> xr.Dataset:
        refuse_others(self.name, select, "cohorts and locations")
        table = whole = check_cohorts(data) if isinstance(data, pd.DataFrame) else read_cohorts(data)
        names = [str(name) for name in table["location"].unique()]
        wanted = names if locations is None else match_locations(locations, names)
        if not self.pools:
            if len(wanted) > 1:
                raise DataError(
                    f"The model '{self.name}' fits one location at a time, and the table has {len(wanted)}. "
                    f"Choose one, as in read_cohorts(source, {wanted[0]!r})."
                )
            names, table = wanted, table[table["location"] == wanted[0]]
        table = table[table["rate"].notna() | table["cumulative"].notna()]
        if table.empty:
            raise DataError("No cohort has an observed value. Choose a later --origin.")
        grid = _on_grid(table, names)
        facts = About.read_from(
            whole,
            location=names[0] if len(names) == 1 else "",
            code=(str(grid["code"].values[0]) or None) if len(names) == 1 else None,
            origin=int((table["cohort"] + table["age"]).max()),
            quantity=whole.attrs.get("quantity", "unknown"),
            grouped=bool(whole.attrs.get("grouped", False)),
            cohorts=None if cohorts is None else cohort_list(cohorts),
            locations=wanted if self.pools else None,
            single=self.pools and len(names) == 1,
        )
        return (grid if self.pools else grid.isel(location=0, drop=True)).assign_attrs(facts.attrs)

    def unusable(self, data: xr.Dataset) -> dict[int, str]:
        """The cohorts that cannot be forecast, each with the reason, naming the age. They are left out."""
        unseen = data["cumulative"].isnull().all([dim for dim in data["cumulative"].dims if dim != "cohort"])
        return dict.fromkeys(
            data["cohort"].values[unseen.values].tolist(), "its first ages were not observed"
        )

    def last_age(self, data: xr.Dataset) -> int:
        """The age to forecast through by default."""
        oldest = int(data["age"].values[-1])
        return oldest if oldest >= 44 else COMPLETE_AGE

    def cautions(self, data: xr.Dataset) -> list[str]:
        return self.left_out(data, about(data).cohorts)

    def unmet(self, data: xr.Dataset, cohorts: list[int] | None = None, **request: Any) -> list[str]:
        return [] if cohorts in (None, about(data).cohorts) else self.left_out(data, cohorts)

    def left_out(self, data: xr.Dataset, asked: list[int] | None) -> list[str]:
        """Which of the cohorts that were `asked` for cannot be forecast, and why."""
        by_reason: dict[str, list[int]] = {}
        for cohort, reason in sorted(self.unusable(data).items()):
            if asked is None or cohort in asked:
                by_reason.setdefault(reason, []).append(cohort)
        return [f"Left out {name_cohorts(cohorts)}: {reason}." for reason, cohorts in by_reason.items()]

    def target(
        self,
        data: xr.Dataset,
        until_age: int | None = None,
        cohorts: Iterable[int] | None = None,
        **request: Any,
    ) -> Target:
        where = {"location": forecast_locations(data, request.pop("locations", None))} if self.pools else {}
        refuse_others(self.name, request, "until_age, the last age, and cohorts")
        first = int(data["age"].values[0])
        last = (
            self.last_age(data)
            if until_age is None
            else whole_number("--until-age", until_age, first, MAX_AGE)
        )
        known, unusable = data["cohort"].values.tolist(), self.unusable(data)
        asked = about(data).cohorts if cohorts is None else cohort_list(cohorts)
        asked = known if asked is None else asked
        if absent := [cohort for cohort in asked if cohort not in known]:
            raise InputError(
                f"The data up to the origin have no {name_cohorts(absent)}. "
                f"Choose among the cohorts {known[0]}-{known[-1]}."
            )
        usable = [cohort for cohort in asked if cohort not in unusable]
        if not usable:
            raise DataError(f"No cohort can be forecast. Cohort {asked[-1]}: {unusable[asked[-1]]}.")
        return {**where, "cohort": np.array(usable), "age": np.arange(first, last + 1)}


def _on_grid(table: pd.DataFrame, names: list[str]) -> xr.Dataset:
    cohort, age = table["cohort"].to_numpy(int), table["age"].to_numpy(int)
    cohorts, ages = np.arange(cohort.min(), cohort.max() + 1), np.arange(age.min(), age.max() + 1)
    at = (pd.Index(names).get_indexer(table["location"].astype(str)), cohort - cohorts[0], age - ages[0])
    variables = {}
    for name in ("rate", "cumulative"):
        values = np.full((len(names), len(cohorts), len(ages)), np.nan)
        values[at] = table[name].to_numpy(float)
        variables[name] = (("location", "cohort", "age"), values)
    codes = table.drop_duplicates("location").set_index("location")["code"].reindex(names).fillna("")
    coords = {
        "location": names,
        "code": ("location", [str(code) for code in codes]),
        "cohort": cohorts,
        "age": ages,
    }
    return xr.Dataset(variables, coords)


def name_cohorts(cohorts: Iterable[int]) -> str:
    """Cohorts in words, with runs joined: "cohorts 1950-1955, 1960"."""
    years = list(cohorts)
    return f"cohort{'s' if len(years) > 1 else ''} {spans(years)}"
