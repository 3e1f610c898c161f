"""A user's PyMC model as a `Block`."""

from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.graph.traversal import ancestors

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.data.about import about
from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.data.text import listing
from bayes_tfr.density.links import Link
from bayes_tfr.density.optimise import Estimate
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.density.space import Space
from bayes_tfr.distributions.diffusion_form import Diffusion
from bayes_tfr.distributions.process import Arrays, as_float, current
from bayes_tfr.errors import BayesTFRError, InputError
from bayes_tfr.models.block import Block, Outline
from bayes_tfr.models.own.graph import EXAMPLE, UserGraph, UserSpace, call_block
from bayes_tfr.models.own.processes import Curves, Locations, RichShocks, series_process
from bayes_tfr.models.process import Derived, Process

if TYPE_CHECKING:
    from bayes_tfr.models.own.model import PyMCCohortModel, PyMCPeriodModel

_FUTURE = (
    'future=lambda model, years: {"equilibrium": model["base"] + model["effect"] * income[years].to_numpy()}'
)


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-6, atol=0, equal_nan=True)


class UserBlock(Block):
    """PyMC has the density. The rest comes from the package's processes, at the draws of the distribution's inputs."""

    model: "PyMCPeriodModel | PyMCCohortModel"
    recordable = False

    def graph(self, name: str = "") -> pm.Model:
        if not name:
            return call_block(self.model.function, self.model.argument(self.data), self.model.name)
        with pm.Model(name):
            return self.graph()

    def _fresh(self) -> UserGraph:
        with pm.Model(model=None):
            return UserGraph(self.graph(), self.model.name)

    @cached_property
    def user(self) -> UserGraph:
        user, name = self._fresh(), self.model.name
        if (kind := "cohort" if isinstance(user.form, Diffusion) else "period") != self.model.kind:
            raise InputError(f"The block of '{name}' has a {kind} process. Give from_pymc kind='{kind}'.")
        if kind == "period" and not _same(user.observations(user.variable), self.data["tfr"].values):
            raise InputError(
                f"The block of '{name}' must observe its argument, whole and unchanged, since forecasts start from it "
                f"and backtests cut it. To start later, cut the data. For several locations, give panel=True. {EXAMPLE}"
            )
        return user

    @cached_property
    def table(self) -> xr.DataArray:
        """The part of a cohort table that the block observes."""
        form, whole = self.user.form, pd.DataFrame(self.model.argument(self.data))
        seen = np.atleast_2d(self.user.observations(self.user.variable))
        part = whole.loc[:, form.ages] if set(form.ages) <= set(whole.columns) else whole
        if set(form.cohorts) <= set(part.index):
            part = part.loc[form.cohorts]
        elif len(seen) == 1:
            part = part[[_same(row, seen[0]) for row in part.to_numpy()]].head(1)
        if form.curve is None or not _same(part.to_numpy(), seen):
            raise InputError(
                f"The block of '{self.model.name}' must observe its argument, or some of its cohorts and ages, with a "
                'curve, as in CohortDiffusion("children", "gompertz", drift, sigma, observed=data.loc[1960:]).'
            )
        return xr.DataArray(part)

    def unusable(self) -> dict[int, str]:
        """The cohorts that cannot be completed, each with the reason."""
        table, reasons = (
            self.table.values,
            dict.fromkeys(self.data["cohort"].values.tolist(), "the block does not observe it"),
        )
        gaps = (np.isnan(table) & ~self.user.form.to_come(table)).any(axis=1)
        for cohort, has_gap in zip(self.table["cohort"].values.tolist(), gaps, strict=True):
            reasons[cohort] = "it lacks some ages, or has too few to go on from" if has_gap else ""
        return {cohort: reason for cohort, reason in reasons.items() if reason}

    def cautions(self) -> list[str]:
        """Name the variables that nothing depends on."""
        graph = self.user.graph
        used = set(ancestors([*graph.observed_RVs, *graph.potentials, *graph.deterministics]))
        idle = [name for name, variable in self.user.free.items() if variable not in used]
        if not idle or self.model.future is not None:
            return []
        return [f"Nothing in the block depends on {listing(idle)}, so the forecast does not either."]

    # The parameters

    @cached_property
    def outline(self) -> Outline:
        return Outline(self.kept)

    @cached_property
    def parameters(self) -> list[Parameter]:
        return self.user.parameters

    @cached_property
    def space(self) -> Space:
        return UserSpace(self.user, self._allowed)

    @property
    def stated_space(self) -> Space:
        return UserSpace(self.user)

    def _allowed(self, values: Values) -> np.ndarray:
        """Which draws are in the process's range, with the data between their bounds."""
        inputs = self._inputs(values)
        fine = list(self.user.form.conditions(inputs).values())
        if self.model.kind == "period" and "error" not in inputs:
            tfr, (lower, upper) = np.atleast_2d(self.data["tfr"].values), self.user.form.bounds
            fine += [inputs[lower] < np.nanmin(tfr, axis=1)] if lower in inputs else []
            held = tfr[:, getattr(self.user.form, "since", 0) :]
            fine += [~(inputs[upper] <= np.fmax.reduce(held, axis=1))] if upper in inputs else []
        return np.all([np.reshape(holds, (len(holds), -1)).all(axis=1) for holds in fine], axis=0)

    def derived(self, values: Values) -> Derived:
        found = self.user.at({variable.name: variable for variable in self.user.graph.deterministics}, values)
        return {name: (self.user.coords(name, x.shape[1:]), x) for name, x in found.items()}

    def bounds(self, values: Values, location: str = "") -> Link:
        inputs = self._inputs(values, self.user.form.bounds)
        place = self.data.indexes["location"].get_loc(location) if self.model.pools else 0
        return Link(*(inputs[name][:, [place]] if name in inputs else None for name in self.user.form.bounds))

    @property
    def limits(self) -> tuple[float, float]:
        ends = [
            current(self.user.inputs[name]) if name in self.user.inputs else None
            for name in getattr(self.user.form, "bounds", "lu")
        ]
        return 0.0 if ends[0] is None else float(ends[0].min()), HIGHEST_TFR if ends[1] is None else float(
            ends[1].max()
        )

    def initial_values(self) -> Values:
        return self.user.initial_values()

    def fingerprint(self) -> np.ndarray:
        return self.user.fingerprint()

    def maximum(self, *, penalised: bool = False) -> Estimate:
        return self.user.mode()

    # The process

    def _by_place(self, found: Arrays, ndims: dict[str, int]) -> Arrays:
        """Draws of inputs with their leading dimensions: one of locations for a period process, and else none."""
        places = (self.data.sizes.get("location", 1),) if self.model.kind == "period" else ()
        cores = {name: x.shape[x.ndim - ndims[name] :] for name, x in found.items()}
        return {
            name: np.broadcast_to(
                x.reshape(len(x), *(-1 for _ in places), *cores[name]), (len(x), *places, *cores[name])
            )
            for name, x in found.items()
        }

    def _inputs(self, values: Values, names: Setting = None) -> Arrays:
        wanted = {name: x for name, x in self.user.inputs.items() if names is None or name in names}
        return self._by_place(self.user.at(wanted, values), self.user.ndims)

    def ahead(self, years: np.ndarray) -> tuple[UserGraph, Record] | None:
        """A graph, and the inputs in it that run on through the future `years`; None if none needs to."""
        future, name, key = self.model.future, self.model.name, f"ahead {years[0]} {years[-1]}"
        if future is None and (yearly := getattr(self.user.form, "yearly", ())):
            raise InputError(
                f"The {yearly[0]} of '{name}' varies by year, so from_pymc needs its future, as in {_FUTURE}"
            )
        if future is None or key in self.kept:
            return self.kept.get(key)
        user = self._fresh()
        stops = (
            f"The future of '{name}' does not reach {years[-1]}: a covariate stops before that, or lacks a year "
            f"({{}}). Give it for every year from {years[0]} to {years[-1]}, or forecast fewer years with --until. "
        )
        try:
            with user.graph:
                changes = {key: as_float(value) for key, value in future(user.graph, years.copy()).items()}
                following = user.form.continued(
                    user.inputs, as_float(self.data["tfr"].values), len(years), **changes
                )[1]
        except BayesTFRError as error:
            raise InputError(f"{error} A right future is {_FUTURE}") from None
        except Exception as error:
            is_short = isinstance(error, LookupError) and str(error).strip("'") not in (
                *user.graph.named_vars,
                "",
            )
            lead = (
                stops
                if is_short and any(map(str.isdigit, str(error)))
                else f"The future of '{name}' failed ({{}}). "
            )
            raise InputError(
                lead.format(f"{type(error).__name__}: {str(error)[:120]}") + f"A right one is {_FUTURE}"
            ) from error
        leaves = (
            current(x)
            for x in ancestors(changes.values(), user.free.values())
            if x.owner is None and hasattr(x, "dtype")
        )
        if any(x is not None and x.dtype.kind == "f" and np.isnan(x).any() for x in leaves):
            raise InputError(stops.format("it has missing values") + f"A right one is {_FUTURE}")
        self.kept[key] = user, {key: following[key] for key in changes}
        return self.kept[key]

    def _ahead_at(self, values: Values, years: np.ndarray, rng: np.random.Generator) -> Arrays:
        if (found := self.ahead(years)) is None:
            return {}
        return self._by_place(found[0].at(found[1], values, rng), dict.fromkeys(found[1], 1))

    def process(self, values: Values) -> Process:
        inputs, form = self._inputs(values), self.user.form
        if self.model.kind == "cohort":
            return Curves(self.data, {}, form, inputs, self.table)
        past = {"past": values["past"]} if about(self.data).errors != "none" and "past" in values else {}
        if "correlation" in inputs or "sigma" in getattr(form, "yearly", ()):
            return RichShocks(self.data, past, form, inputs, partial(self._ahead_at, values))
        if self.model.pools or self.model.future is not None:
            return Locations(self.data, past, form, inputs, partial(self._ahead_at, values))
        return series_process(form, {name: x[:, 0] for name, x in inputs.items()}, self.data, past)

    @cached_property
    def template(self) -> Process:
        unknown = {
            p.name: np.full((1, *p.shape), np.nan if "float" in self.user.free[p.name].dtype else 0)
            for p in self.parameters
        }
        return self.process(unknown)

    @cached_property
    def observed(self) -> xr.DataArray:
        observed = self.template.observed
        return observed.rename(self.user.variable.name) if self.model.kind == "period" else observed

    def further_observations(self) -> dict[str, xr.DataArray]:
        others = {
            rv.name: self.user.observations(rv)
            for rv in self.user.graph.observed_RVs
            if rv is not self.user.variable
        }
        return {
            name: xr.DataArray(x, dims=[f"{name}_dim_{i}" for i in range(x.ndim)])
            for name, x in others.items()
        }
