"""From a user's table and wishes to jobs. Bad input is found here, before any fit."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from bayes_tfr.batch.job import Job, Plan, file_stems
from bayes_tfr.data import split_panel
from bayes_tfr.data.about import about
from bayes_tfr.errors import BayesTFRError, DataError, InputError
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.settings import check_paths, settings_for
from bayes_tfr.models.base import Model
from bayes_tfr.models.idle import warn_if_only_for_plugin
from bayes_tfr.models.requests import match_locations, methods_for, whole_number
from bayes_tfr.models.seeds import check_seed

DEFAULT_SEED = 1
DEFAULT_TRAJECTORIES = 1000


def set_up(
    data: Any, model: Model, locations: Any, select: dict[str, Any]
) -> tuple[list[tuple[Model, xr.Dataset]], dict[str, BayesTFRError]]:
    """The resolved model and the data of each fit, and the locations that are refused."""
    if isinstance(data, Fit):
        return [(data.model, data.data)], {}
    if isinstance(data, pd.Series):
        return [model.setup(data, **select)], {}
    if not isinstance(data, pd.DataFrame) or "location" not in data:
        raise InputError(
            "forecast_many takes a table from read_panel or read_cohorts, with a column 'location'."
        )
    known = [str(name) for name in data["location"].unique()]
    names = known if locations is None else match_locations(locations, known)
    unread = {} if locations is not None else data.attrs.get("unread", {})
    refused: dict[str, BayesTFRError] = {name: DataError(reason) for name, reason in unread.items()}
    if model.pools:
        resolved, prepared = model.setup(data, locations=None if locations is None else names, **select)
        cautions, kept = resolved.cautions(prepared), set(prepared["location"].values)
        reasons = {
            n: next((c for c in cautions if n in c), "It cannot be used.") for n in names if n not in kept
        }
        return [(resolved, prepared)], refused | {
            name: InputError(reason) for name, reason in reasons.items()
        }
    split = split_panel(data) if model.kind == "period" else dict(list(data.groupby("location", sort=False)))
    units = []
    for name in sorted(names):
        try:
            if name not in split:
                raise InputError(f"{name} has no value in these years. Check --since and --origin.")
            units.append(model.setup(split[name], **select))
        except BayesTFRError as error:
            refused[name] = error
    return units, refused


def _codes(model: Model, data: xr.Dataset, plan: Plan, rates: Any) -> dict[str, str]:
    """The locations that one fit will forecast, with their codes. A bad request fails here."""
    target, settings = model.target(data, **plan.request), settings_for(model, {"draws": plan.draws})
    check_paths(settings.chains * settings.draws, *map(len, target.values()))
    if rates is not None and "year" in target:
        ages = int(rates.groupby("location")["age"].nunique().max())
        check_paths(settings.chains * settings.draws, len(target["year"]), ages)
    if not model.pools:
        return {about(data).location: about(data).code or ""}
    return {str(name): str(data["code"].sel(location=name).values) for name in target["location"]}


def give_up(errors: Mapping[str, BayesTFRError]) -> BayesTFRError:
    """The one error to raise when no location is left."""
    name, error = next(iter(errors.items()))
    return error if len(errors) == 1 else type(error)(f"All {len(errors)} locations failed. {name}: {error}")


def make_plan(
    model: Model, saved: Fit | None, method: str, seed: Any, draws: Any, trajectories: Any, **rest: Any
) -> Plan:
    settings = settings_for(model, {"draws": saved.shape[1] if saved else draws, "backend": rest["backend"]})
    paths = settings.draws * min(settings.chains, saved.shape[0] if saved else settings.chains)
    if trajectories is not None and whole_number("--trajectories", trajectories, 1, 10**9) > paths:
        raise InputError(
            f"--trajectories {trajectories} is more than the {paths} paths that are drawn. Raise --draws."
        )
    seed = None if saved and seed is None else check_seed(DEFAULT_SEED if seed is None else seed)
    if methods_for(method) == ("bayes",):
        warn_if_only_for_plugin(model)
    return Plan(
        methods_for(method),
        seed=seed,
        draws=saved.shape[1] if saved else draws,
        trajectories=trajectories or min(DEFAULT_TRAJECTORIES, paths),
        **rest,
    )


def make_jobs(
    units: list[tuple[Model, xr.Dataset]], plan: Plan, refused: dict[str, BayesTFRError], **shared: Any
) -> list[Job]:
    found = []
    for model, data in units:
        try:
            found.append((model, data, _codes(model, data, plan, shared["rates"])))
        except BayesTFRError as error:
            refused[about(data).location] = error
    if not found:
        raise give_up(refused)
    codes = {name: code for _, _, own in found for name, code in own.items()}
    uses, alone = Counter(codes.values()), len(codes) + len(refused) == 1
    ids = {name: code if code and uses[code] == 1 else name for name, code in codes.items()}
    stems = dict.fromkeys(codes, "") if alone else file_stems([*codes, *refused])
    plan = plan if alone else replace(plan, report_command=None)

    def own_rows(frame: Any, names: Iterable[str]) -> Any:
        return frame[frame["location"].isin(list(names))] if isinstance(frame, pd.DataFrame) else frame

    return [
        Job(
            model,
            data,
            plan,
            {n: ids[n] for n in own},
            {n: stems[n] for n in own},
            **{k: own_rows(v, own) for k, v in shared.items()},
        )
        for model, data, own in found
    ]
