"""Add regions, conditions, groups and women to a run's jobs. Bad input is found here, before any fit."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bayes_tfr.ages.women import check_women, read_people, rows_of
from bayes_tfr.batch.job import Job, Regions, file_stems
from bayes_tfr.data import identify
from bayes_tfr.data.about import about
from bayes_tfr.data.text import listing
from bayes_tfr.errors import InputError, warn
from bayes_tfr.inference.given.conditions import Condition, check_given
from bayes_tfr.models.regional.data import regions_of
from bayes_tfr.models.regional.model import Regional
from bayes_tfr.models.requests import find_locations, match_locations
from bayes_tfr.regions.forecast import total_series, with_shares
from bayes_tfr.regions.groups import TOO_NARROW
from bayes_tfr.regions.weights import own_weights, shares


def _warn_of_mismatch(job: Job, total: str, newest: int, codes: pd.Series) -> None:
    """Say if the regions' newest years go unused, or if a saved fit seems to be of another country."""
    if newest > (origin := about(job.data).origin):
        warn(
            f"The forecast starts from {origin}, where the data of {total} end. The regions' years to {newest} are not "
            "used. To use them, give the total for those years too."
        )
    others = [name for name, code in codes.items() if code and identify(str(name)) == code]
    if job.saved is not None and identify(total) and others:
        warn(f"The saved fit is of {total}, so {listing(others)} would be among its regions. Check --total.")


def with_regions(
    job: Job, panel: pd.DataFrame, model: Regional, weights: Any, locations: list[str] | None, rates: Any
) -> Job:
    """The job of a total, with its regions from `panel`. All are fitted, and the `locations` are written."""
    if len(job.ids) > 1 or job.model.kind != "period":
        raise InputError("The total must be one location's TFR. Give its name, or a saved fit of it alone.")
    (total,), (model, data) = job.ids, model.setup(panel, total=total_series(job.data))
    rows, names = regions_of(panel, total), [str(name) for name in data["location"].values]
    codes = pd.Series(data["code"].values, names)
    _warn_of_mismatch(job, total, int(rows["year"].max()), codes)
    codes = codes.where(
        (codes != "") & ~codes.duplicated(keep=False) & (codes != job.ids[total]), codes.index
    )
    shown = (
        names
        if locations is None
        else [name for name in match_locations(locations, [total, *names]) if name != total]
    )
    ids = job.ids | codes[shown].to_dict()
    regions = Regions(model, with_shares(data, own_weights(rows, weights)))
    return replace(
        job,
        regions=regions,
        ids=ids,
        rates=None if rates is None else rates[rates["location"].isin(list(ids))],
        stems=file_stems(list(ids)),
        plan=replace(job.plan, report_command=None),
    )


def with_given(jobs: list[Job], conditions: list[Condition]) -> list[Job]:
    """Hand each condition to the job of its location."""
    names = [name for job in jobs for name in job.ids]
    free = names[:1] if jobs[0].regions else names
    placed = []
    for condition in conditions:
        if not condition.location and len(free) > 1:
            raise InputError(f"--given {condition} must name its location, as in {free[0]}:{condition}.")
        name = match_locations(condition.location, names)[0] if condition.location else free[0]
        if name not in free:
            raise InputError(
                f"--given {condition} is for a region. With --total, give values for {free[0]}; its regions follow."
            )
        placed.append((name, condition))

    def checked(job: Job) -> Job:
        own = [replace(condition, location=name) for name, condition in placed if name in job.ids]
        return replace(
            job,
            given=tuple(
                check_given(own, job.model, job.data, job.model.target(job.data, **job.plan.request))
            ),
        )

    return list(map(checked, jobs)) if conditions else jobs


def _are_joint(jobs: list[Job]) -> bool:
    return len(jobs) == 1 and (jobs[0].regions is not None or jobs[0].model.joint or len(jobs[0].ids) == 1)


def with_groups(jobs: list[Job], groups: Mapping[str, Iterable[str]], weights: Any) -> list[Job]:
    """Give each job its locations' shares in each group."""
    if groups and weights is None:
        raise InputError(
            "A group's TFR needs each location's women. Give --weights FILE, or a column of women."
        )
    names, origin = [name for job in jobs for name in job.ids], about(jobs[0].data).origin
    own = {
        name: shares(weights, match_locations(members, names), origin).to_dict()
        for name, members in groups.items()
    }
    if own and not _are_joint(jobs):
        warn(TOO_NARROW.format(listing(own)))
    return [
        replace(job, groups={name: {k: v for k, v in s.items() if k in job.ids} for name, s in own.items()})
        for job in jobs
    ]


def with_women(jobs: list[Job], women: Any, births: Any) -> list[Job]:
    """Give each job its locations' women, once it is sure that they cover the forecast."""
    if women is None:
        if births is not None:
            raise InputError("--assumed-births goes with the projection that assumed them. Give --women too.")
        return jobs
    if not jobs[0].plan.details or jobs[0].rates is None:
        raise InputError(
            "Births are written to files, from rates by age. Give a folder with --out, and rates= in the library."
        )
    people, assumed = read_people(women, "women"), None if births is None else read_people(births, "births")
    if not people.attrs["named"] and sum(len(job.ids) for job in jobs) > 1:
        raise InputError(
            f"The women in {people.attrs['source']} name no location, and there are several. Add a column."
        )
    if not _are_joint(jobs):
        warn(TOO_NARROW.format("the sum of their births"))

    def given(job: Job) -> Job:
        years, step = job.model.target(job.data, **job.plan.request)["year"], about(job.data).step
        counted = list(job.ids)
        if job.regions:  # the women may be the total's, the regions', or both
            found = find_locations(counted, people["location"].unique())
            counted = counted[:1] if found.keys() <= {counted[0]} else counted[counted[0] not in found :]
        parts = [rows_of(people, name, "women") for name in counted]
        for name, rows in zip(counted, parts, strict=True):
            check_women(rows, name, about(job.data).origin + 1, int(years[-1]) + step // 2)
            if assumed is not None:
                rows_of(assumed, name, "births")
        own = pd.concat(parts)
        own.attrs = people.attrs | {"counted": counted}
        return replace(job, women=own, births=assumed, plan=replace(job.plan, annual=True))

    return list(map(given, jobs))
