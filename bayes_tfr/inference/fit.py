"""The result of fitting any model by either method."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr import files
from bayes_tfr.aliases import Record, Setting
from bayes_tfr.data.about import about
from bayes_tfr.density.parameters import Values
from bayes_tfr.density.space import Space
from bayes_tfr.errors import InputError, warn
from bayes_tfr.inference import diagnostics
from bayes_tfr.inference.cohort_forecast import CohortForecast
from bayes_tfr.inference.given.conditions import check_given, parse_given, with_given_locations
from bayes_tfr.inference.given.scenario import conditioned
from bayes_tfr.inference.groups import label_values, observed_group, one_step_groups, predictive_groups
from bayes_tfr.inference.paths import paths_stream, simulate, with_past
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.inference.saving import to_bytes
from bayes_tfr.inference.settings import check_paths
from bayes_tfr.models.block import Block
from bayes_tfr.models.requests import METHOD_LABEL, Method, cohort_list
from bayes_tfr.models.results import ClosedForm, Target
from bayes_tfr.models.seeds import Seed, check_seed, stream
from bayes_tfr.priors import describe
from bayes_tfr.summaries import QUANTILES, summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bayes_tfr.evaluation.check import Check
    from bayes_tfr.evaluation.sensitivity import Sensitivity
    from bayes_tfr.models.base import Model

SAMPLED_BY = {
    "fast": "Sampled by the fast backend.",
    "pymc": "Sampled by the pymc backend.",
    "adopted": "Adopted from draws that were sampled elsewhere.",
    None: "",
}


@dataclass(eq=False, repr=False)
class Fit:
    """A fitted model. Get one from ``model.fit``, ``model.fit_plugin`` or `bayes_tfr.load`.

    Attributes
    ----------
    model
        The model with the numbers and priors that were really used.
    data
        The data that it saw.
    method
        ``"bayes"`` or ``"plugin"``.
    settings
        The sampler's settings, as they were in the attempt that was kept.
    cautions
        The model's warnings about these data.
    """

    model: "Model"
    data: xr.Dataset
    method: Method
    seed: int
    settings: Record
    groups: dict[str, xr.Dataset]
    cautions: list[str] = field(default_factory=list)
    versions: dict[str, str] | None = None

    def __getstate__(self) -> Record:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # without what is cached

    @property
    def location(self) -> str:
        """The location's name, or "" if the data had none or have many."""
        return about(self.data).location

    @property
    def origin(self) -> int:
        """The last year of data."""
        return about(self.data).origin

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of chains and of draws in each."""
        return self.settings["chains"], self.settings["draws"]

    @property
    def backend(self) -> str | None:
        """What sampled it: ``"fast"``, ``"pymc"`` or ``"adopted"``. None if no sampler ran."""
        if "sample_stats" not in self.groups:
            return None
        return self.settings.get("backend", "fast" if "tune" in self.settings else "adopted")

    @property
    def sampling(self) -> str:
        """Which back end ran and whether it converged, in words."""
        return f"{SAMPLED_BY[self.backend]} {self.convergence}".strip() if self.method == "bayes" else ""

    @property
    def count(self) -> int:
        """The number of draws in all."""
        return self.shape[0] * self.shape[1]

    @cached_property
    def block(self) -> Block:
        """The model on these data."""
        return self.model.block(self.data)

    @property
    def space(self) -> Space:
        """The model's parameters on these data."""
        return self.block.space

    def values(self, count: int | None = None) -> Values:
        """Every parameter as an array with one row for each draw; for the plug-in, the same row each time.

        With a `count`, that many draws, evenly spaced over all chains. They repeat if there are fewer.
        """
        if count is not None:
            return {
                name: rows[np.arange(count) * self.count // count] for name, rows in self.values().items()
            }
        count = self.count
        if self.method == "plugin":
            point = self.groups["estimate"].data_vars.items()
            repeated = {str(name): np.broadcast_to(v.values, (count, *v.shape)) for name, v in point}
            return self.space.complete(repeated, count)
        drawn = self.groups["posterior"]
        free = {p.name: drawn[p.name].values.reshape(count, *p.shape) for p in self.space.free}
        return self.space.complete(free, count)

    def all_groups(self) -> dict[str, xr.Dataset]:
        """The groups of `idata`. The predictive ones are drawn on first use, from the fit's seed."""
        if self.method == "bayes" and "posterior_predictive" not in self.groups:
            self.groups |= predictive_groups(self.block, self.values(), self.shape, self.seed)
        if "observed_data" in self.groups:
            return dict(self.groups)
        return {
            "observed_data": observed_group(self.block, self.groups.get("posterior_predictive")),
            **self.groups,
        }

    @cached_property
    def idata(self) -> xr.DataTree:
        """The fit as ArviZ takes it. Its replicates are whole series, so ``az.loo_pit`` and its kin need `one_step`."""
        return xr.DataTree.from_dict(self.all_groups())

    @cached_property
    def convergence(self) -> diagnostics.Convergence:
        """The worst R-hat and effective sample size, and the divergences. Print it for plain words."""
        if "diagnostics" not in self.groups:
            return diagnostics.Convergence()
        return diagnostics.worst(self.groups["diagnostics"], self.groups["sample_stats"]["diverging"].values)

    @property
    def converged(self) -> bool:
        """Whether R-hat is at most 1.01, with 400 effective draws and no divergence."""
        return self.convergence.converged

    @property
    def priors(self) -> pd.DataFrame:
        """Each parameter's number or prior as it was used, and the range that it could take on these data."""
        rows = {
            name: (describe(parameter.belief), *self.space.ranges[name])
            for name in self._in_order(self.space.parameters)
            if not (parameter := self.space.parameters[name]).latent
        }
        for name, estimator in self._estimators().items():
            if name in rows:
                rows[name] = (
                    f"no prior: {estimator}",
                    self.space.parameters[name].low,
                    self.space.parameters[name].high,
                )
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["prior", "lowest", "highest"])
        return table.rename_axis("parameter")

    def _estimators(self) -> dict[str, str]:
        if self.method == "bayes":
            return {}
        stored = self.settings.get("estimators")  # which early saved fits lack
        return self.model.estimate(self.data).estimators if stored is None else stored

    def _in_order(self, names: Iterable[Any]) -> list[str]:
        order = list(self.model.beliefs)
        stems = {str(name): str(name).removesuffix("_partial") for name in names}
        return sorted(
            stems, key=lambda name: order.index(stems[name]) if stems[name] in order else len(order)
        )

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """One row for each parameter, with vectors' elements named like ``ar[0]``.

        A Bayesian fit gives the posterior's mean, standard deviation and quantiles, and ArviZ's R-hat and
        bulk effective sample size. A plug-in gives the estimate as ``mean`` and ``q50``, and its standard
        error, where there is one, as ``sd``. Whatever was fixed has an ``sd`` of 0.
        """
        bayes = self.method == "bayes"
        source = self.groups["posterior" if bayes else "estimate"]
        tables = []
        for name in self._in_order([*source.data_vars, *self.space.fixed]):
            parameter = self.space.parameters.get(name)
            if parameter is not None and parameter.latent:
                continue
            if parameter is not None and not parameter.free:
                dims, draws = list(parameter.dims.values()), np.array(self.space.fixed[name])[None]
            else:
                dims = [source[dim].values for dim in source[name].dims[2 * bayes :]]
                draws = source[name].values.reshape(-1, *(len(dim) for dim in dims))
            columns = summarise(draws, quantiles) | {"r_hat": np.nan, "ess_bulk": np.nan}
            if bayes and name in self.groups.get("diagnostics", ()):
                columns["r_hat"], columns["ess_bulk"] = self.groups["diagnostics"][name].values.reshape(2, -1)
            elif not bayes and (parameter is None or (parameter.free and not parameter.held)):
                columns |= {key: np.nan for key in columns if key not in ("mean", "q50")}
                if name in self.groups["standard_error"]:
                    columns["sd"] = self.groups["standard_error"][name].values.ravel()
            labels = pd.MultiIndex.from_product(dims) if dims else [()]
            index = [f"{name}[{', '.join(map(str, label))}]" if label else name for label in labels]
            tables.append(pd.DataFrame(columns, index=index))
        empty = pd.DataFrame(columns=[*summarise(np.zeros(1), quantiles), "r_hat", "ess_bulk"], dtype=float)
        return (pd.concat(tables) if tables else empty).rename_axis("parameter")

    def forecast(
        self,
        until: int | None = None,
        *,
        until_age: int | None = None,
        cohorts: Iterable[int] | None = None,
        locations: str | Iterable[str] | None = None,
        given: Setting = None,
        seed: Seed = None,
        random_seed: Seed = None,
    ) -> Any:
        """Simulate one path for each draw. No sampler runs.

        Parameters
        ----------
        until
            The last year, inclusive, for a period model. By default 50 years after the origin.
        until_age, cohorts
            For a cohort model: the last age, and the birth years. By default every usable cohort.
        locations
            For a model that pools: those to forecast.
        given
            For a period model, future values to condition on, as in ``{2024: 1.44, 2050: bt.between(1.2, 1.5)}``.
            Every path passes through a number, and a belief becomes that year's distribution. With several
            locations, write ``{"Norway": {2024: 1.44}}``. The result's ``baseline`` is the forecast without them.
        seed, random_seed
            By default the fit's own, so that the same call gives the same paths.

        Returns
        -------
        PeriodForecast or CohortForecast
        """
        cohorts = None if cohorts is None else cohort_list(cohorts)
        request = {"until": until, "until_age": until_age, "cohorts": cohorts, "locations": locations}
        target = self.model.target(self.data, **{k: v for k, v in request.items() if v is not None})
        conditions, seed = parse_given(given), check_seed(seed, random_seed, self.seed)
        if conditions:
            conditions = check_given(conditions, self.block, target)
            target = with_given_locations(target, conditions)
        forecast = self.simulate(target, seed)
        for reason in self.model.unmet(self.data, **request):
            warn(reason)
            forecast.notes.append(f"Warning: {reason}")
        forecast = conditioned(forecast, conditions) if conditions else forecast
        one = "location" in target and len(target["location"]) == 1
        if one and (isinstance(locations, str) or about(self.data).single):
            return forecast.select(str(target["location"][0]))
        return forecast

    def simulate(self, target: Target, seed: int) -> Setting:
        """The forecast of a `target` that is already checked."""
        check_paths(self.count, *map(len, target.values()))
        values = with_past(self.block, self.values(), target, self.count, seed)
        rng = paths_stream(self.block, target, seed, "forecast")
        paths = simulate(self.block, values, target, self.count, rng, self.method)
        kind = PeriodForecast if self.model.kind == "period" else CohortForecast
        return kind.from_paths(self, target, paths, seed)

    def prior_forecast(
        self, until: int | None = None, *, locations: Setting = None, draws: int | None = None
    ) -> PeriodForecast:
        """What the priors alone imply, from the last value on. `draws` is the number of paths in each chain.

        The data only give the start, and keep the bounds outside the range that was observed.
        """
        return prior_forecast(
            self.block, self.seed, (self.shape[0], draws or self.shape[1]), until, locations
        )

    def closed_form(self, target: Target) -> ClosedForm | None:
        """The plug-in's forecast without simulation, if the model has one and the data are exact."""
        if self.method != "plugin" or about(self.data).errors != "none":
            return None
        process = self.block.process(self.values(1))
        return process.closed_form(target) if process.stands_for("closed_form", "simulate") else None

    def check(self) -> "Check":
        """Predictive checks, and what the data taught: a table, plots, and a verdict in plain words."""
        from bayes_tfr.evaluation.check import check

        return check(self)

    def one_step(self) -> xr.DataTree:
        """For ``az.loo_pit``, ``az.loo_r2`` and their kin: each observation is drawn given the earlier ones."""
        if self.method != "bayes":
            raise InputError("one_step needs a posterior, and this is a plug-in. Use model.fit.")
        return xr.DataTree.from_dict(one_step_groups(self.block, self.values(), self.all_groups(), self.seed))

    def _sensitivity(self, year: int | None, location: str | None) -> "Sensitivity":
        from bayes_tfr.evaluation.sensitivity import Sensitivity

        return Sensitivity.of(self, year, location)

    def sensitivity(self, year: int | None = None, *, location: str | None = None) -> pd.DataFrame:
        """The forecast's quantiles in one `year`, within the low, middle and high third of each parameter's draws.

        The year is by default 50 years on. A fit of several locations needs a `location`.
        """
        return self._sensitivity(year, location).by_third()

    def plot_sensitivity(
        self, year: int | None = None, *, location: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """The chart of `sensitivity`."""
        return self._sensitivity(year, location).plot(ax)

    def power_scaling(self, year: int | None = None, *, location: str | None = None) -> pd.DataFrame:
        """The forecast's quantiles in one `year`, with the prior or the likelihood raised to the powers 0.8 and 1.25.

        ``sensitivity`` is ArviZ's measure (Kallioinen and others 2024), which matters from 0.05.
        """
        return self._sensitivity(year, location).by_power()

    def save(self, path: str | Path) -> None:
        """Write the fit to one netCDF file, which `bayes_tfr.load` and ArviZ open."""
        files.write(path, to_bytes(self))

    def _heading(self) -> str:
        where = f" for {self.location}" if self.location else ""
        how = METHOD_LABEL[self.method]
        return f"{how} fit of {self.model.title}{where}, on data to {self.origin}. {self.sampling}".strip()

    @property
    def _advice(self) -> str:
        return (
            "For az.loo_pit and az.loo_r2, pass one_step(), and not idata." if self.method == "bayes" else ""
        )

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.summary().round(3).to_string(max_rows=30)}\n{self._advice}".rstrip()

    def _repr_html_(self) -> str:
        from html import escape

        table = self.summary().round(3).to_html(max_rows=30, na_rep="")
        return f"<p>{escape(self._heading())}</p>{table}<p>{self._advice}</p>"


def prior_forecast(
    block: Block, seed: int, shape: tuple[int, int], until: int | None, locations: Setting
) -> PeriodForecast:
    """The forecast of a fit whose draws are the prior's."""
    model, data, space, count = block.model, block.data, block.space, shape[0] * shape[1]
    if model.kind != "period":
        raise InputError(f"A forecast from the priors is for period models, and '{model.name}' is not one.")
    model.target(data, until=until, locations=locations)  # a bad request fails before any draw
    drawn = (
        space.draw(count, stream(seed, data, "prior forecast")) if space.free else space.complete({}, count)
    )
    groups = {"posterior": label_values(block, drawn, shape, derive=False)}
    fit = Fit(model, data, "bayes", seed, {"chains": shape[0], "draws": shape[1]}, groups)
    with np.errstate(all="ignore"):  # a wide prior can overflow
        forecast = fit.forecast(until, locations=locations)
    forecast.notes.insert(0, "This is what the priors alone imply. The data give only its start.")
    return forecast
