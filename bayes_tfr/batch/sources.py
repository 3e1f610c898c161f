"""Where a job's first forecasts come from: a model and its data, or a forecast that is already made."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Input, Record, Setting
from bayes_tfr.data import read_cohorts, read_panel, split_panel
from bayes_tfr.data.about import about
from bayes_tfr.data.matching import match_locations
from bayes_tfr.data_error.choice import parse
from bayes_tfr.errors import BayesTFRError, DataError, InputError
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.forecast import Forecast
from bayes_tfr.inference.settings import check_paths, settings_for
from bayes_tfr.models.base import Model
from bayes_tfr.models.requests import cohort_list, methods_for
from bayes_tfr.models.seeds import Seed
from bayes_tfr.steps.base import Outline, places_of
from bayes_tfr.summaries import QUANTILES, quantile_names

DEFAULT_SEED = 1


class _Unstated(str):
    """A default that can be told from the same word, given."""


USUAL_MODEL = _Unstated("lee")


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What to fit and forecast. The attributes are the keywords of `forecast_many` with the same names."""

    locations: str | Iterable[str] | None = None
    method: str = "both"
    until: int | None = None
    until_age: int | None = None
    cohorts: Iterable[int] | None = None
    seed: Seed = None
    backend: str = "auto"
    data_error: Setting = None
    draws: int | None = None
    trajectories: int | None = None
    with_past: bool = False
    xlsx: bool = False
    title: str | None = None
    quantiles: Sequence[float] = ()
    command: str = ""

    @property
    def request(self) -> Record:
        """The keywords of `Fit.forecast`, less the locations."""
        asked = {"until": self.until, "until_age": self.until_age, "cohorts": self.cohorts}
        return {key: value for key, value in asked.items() if value is not None}


@dataclass(frozen=True)
class ToFit:
    """A resolved model and its prepared data.

    A `saved` fit is used in place of a new one by its method, and may be asked for other `locations` than its own.
    """

    model: Model
    data: xr.Dataset
    saved: Fit | None = None
    locations: list[str] | None = None

    def _request(self, plan: Plan) -> Record:
        return plan.request | ({} if self.locations is None else {"locations": self.locations})

    def outline(self, plan: Plan) -> Outline:
        """A bad request fails here."""
        model, target = self.model, self.model.target(self.data, **self._request(plan))
        block, saved = model.block(self.data), self.saved
        settings = settings_for(
            block.sampling, {"draws": saved.shape[1] if saved else plan.draws, "backend": plan.backend}
        )
        check_paths(settings.chains * settings.draws, *map(len, target.values()))
        paths = (
            min(settings.chains * settings.draws, saved.count) if saved else settings.chains * settings.draws
        )
        places = places_of(self.data, target, block.limits)
        return Outline(model.kind, model.name, paths, places, model.joint, block.template.takes_conditions)

    def _fit(self, plan: Plan, method: str) -> Fit:
        saved = self.saved
        if saved is not None and saved.method == method:
            return saved
        seed = plan.seed if plan.seed is not None else saved.seed if saved else DEFAULT_SEED
        draws = saved.shape[1] if saved else plan.draws
        if method == "plugin":
            return self.model.fit_plugin(self.data, seed=seed, draws=draws)
        return self.model.fit(self.data, seed=seed, draws=draws, backend=plan.backend)

    def forecasts(self, plan: Plan) -> list[Forecast]:
        """One by each method, the Bayesian first."""
        fits = (self._fit(plan, method) for method in methods_for(plan.method))
        return [fit.forecast(**self._request(plan), seed=plan.seed) for fit in fits]


@dataclass(frozen=True)
class AtHand:
    """A forecast that is already made."""

    forecast: Forecast
    saved = None

    @property
    def data(self) -> xr.Dataset:
        return self.forecast.data

    def outline(self, plan: Plan) -> Outline:
        return Outline.of(self.forecast)

    def forecasts(self, plan: Plan) -> list[Forecast]:
        return [replace(self.forecast)]  # without its cached tables, whose quantiles may be others


type Source = ToFit | AtHand


def _at_hand(forecasts: list[Forecast], plan: Plan) -> list[Source]:
    given = {
        name: getattr(plan, name) for name in ("until_age", "cohorts", "data_error", "draws", "seed", "until")
    }
    if unusable := [name for name, value in given.items() if value is not None]:
        raise InputError(
            f"The forecast is already made, so {unusable[0]} cannot apply. Leave it out, or give the data."
        )
    names = [name for forecast in forecasts for name in forecast.locations]
    if len(set(names)) < len(names):
        raise InputError("Two of the forecasts have the same location's name. Name each series.")
    if plan.locations is not None and len(chosen := match_locations(plan.locations, names)) < len(names):
        forecasts = [whole.select(name) for whole in forecasts for name in whole.locations if name in chosen]
    return list(map(AtHand, forecasts))


def _from_table(
    table: pd.DataFrame, model: Model, asked: Setting, select: Record
) -> tuple[list[Source], dict[str, BayesTFRError]]:
    known = [str(name) for name in table["location"].unique()]
    names = known if asked is None else match_locations(asked, known)
    unread = {} if asked is not None else table.attrs.get("unread", {})
    refused: dict[str, BayesTFRError] = {name: DataError(reason) for name, reason in unread.items()}
    if model.pools:
        source = ToFit(*model.setup(table, locations=None if asked is None else names, **select))
        reasons, lost = about(source.data).left_out, set(names) - set(source.data["location"].values)
        return [source], refused | {
            name: InputError(reasons.get(name, "It cannot be used.")) for name in sorted(lost)
        }
    split = (
        split_panel(table) if model.kind == "period" else dict(list(table.groupby("location", sort=False)))
    )
    sources: list[Source] = []
    for name in sorted(names):
        try:
            if name not in split:
                raise InputError(f"{name} has no value in these years. Check --since and --origin.")
            sources.append(ToFit(*model.setup(split[name], **select)))
        except BayesTFRError as error:
            refused[name] = error
    return sources, refused


def sources_of(data: Input, model: Model, plan: Plan) -> tuple[list[Source], dict[str, BayesTFRError]]:
    """The source of each job, and the locations that are refused."""
    if isinstance(data, Forecast) or (
        isinstance(data, list) and data and all(isinstance(x, Forecast) for x in data)
    ):
        return _at_hand(data if isinstance(data, list) else [data], plan), {}
    if isinstance(data, Fit):
        if plan.data_error is not None:
            raise InputError(
                "A fit keeps the errors that it was made with. Leave out data_error, or give the data."
            )
        source = ToFit(data.model, data.data, data)
        if plan.locations is not None:
            names = match_locations(
                plan.locations, data.data["location"].values if data.model.pools else [data.location]
            )
            source = replace(source, locations=names) if data.model.pools else source
        return [source], {}
    if plan.data_error is not None:
        parse(plan.data_error)  # a wrong one fails here, and not once for each location
    select = {"data_error": plan.data_error} | (
        {} if plan.cohorts is None else {"cohorts": cohort_list(plan.cohorts)}
    )
    if isinstance(data, str | Path):
        data = read_panel(data) if model.kind == "period" else read_cohorts(data)
    if isinstance(data, pd.Series):
        source = ToFit(*model.setup(data, **select))
        if plan.locations is not None and about(source.data).named and about(source.data).location:
            match_locations(plan.locations, [about(source.data).location])
        return [source], {}
    if not isinstance(data, pd.DataFrame) or "location" not in data:
        raise InputError("A run takes a table from read_panel or read_cohorts, with a column 'location'.")
    return _from_table(data, model, plan.locations, select)


def idle_options(data: Input, model: Model | str, plan: Plan, *, writes: bool) -> Iterator[str]:
    """A warning for each argument of a run that was given, and can have no effect."""
    is_made = isinstance(data, Fit | Forecast | list)
    own = (data.model, data.model.name) if isinstance(data, Fit) else ()
    samples = plan.method != "plugin" and (not is_made or getattr(data, "method", "") == "plugin")
    for is_idle, name, reason in (
        (
            is_made and model is not USUAL_MODEL and model not in own,
            "model=",
            "the fit or forecast has its own",
        ),
        (isinstance(data, Fit) and plan.draws is not None, "draws=", "the fit has its own"),
        (plan.backend != "auto" and not samples, "--backend", "nothing is sampled"),
        (plan.trajectories is not None and not writes, "--trajectories", "without --out, none are written"),
        (plan.with_past and not writes, "--with-past", "without --out, no trajectories are written"),
        (plan.xlsx and not writes, "--xlsx", "without --out, no workbook is written"),
        (plan.title is not None and not writes, "--title", "without --out, no chart or report is written"),
        (
            len(plan.quantiles) and set(quantile_names(plan.quantiles)) <= set(quantile_names(QUANTILES)),
            "--quantiles",
            "every table has those already",
        ),
    ):
        if is_idle:
            yield f"{name} has no effect: {reason}."
