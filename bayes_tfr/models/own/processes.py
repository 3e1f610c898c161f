"""The three distributions as processes, from draws of their inputs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import special

from bayes_tfr.aliases import Number, Record
from bayes_tfr.data.about import about
from bayes_tfr.density.diffusion import at_cells
from bayes_tfr.density.diffusion_recursion import Recursion
from bayes_tfr.density.parameters import Values
from bayes_tfr.distributions.arma_form import ARMAForm
from bayes_tfr.distributions.correlation import draw_scores, given_the_earlier
from bayes_tfr.distributions.diffusion_form import Diffusion
from bayes_tfr.distributions.process import Arrays, Form
from bayes_tfr.distributions.series import SeriesForm
from bayes_tfr.distributions.walk import WalkForm
from bayes_tfr.models.diffusion.paths import default_ceiling
from bayes_tfr.models.keilman.walk import Walk
from bayes_tfr.models.linear import ARMA, LinearGaussian
from bayes_tfr.models.process import Process
from bayes_tfr.models.requests import Method
from bayes_tfr.models.results import Paths, Target

_LEVEL = ("ar_equilibrium", "sigma_equilibrium", "start_sigma")


@dataclass(eq=False, repr=False, kw_only=True)
class _WithErrors(ARMA):
    """Its values have the standard `error`, by year and draw, that the block states."""

    error: np.ndarray
    near: np.ndarray

    def measured(self, reported: Number, at: Number) -> tuple[Number, Number, Number]:
        near = np.where(np.isnan(self.near) | (self.error == 0), reported, self.near)
        return self.link().linearised(reported, near, self.error)

    def _with_reporting_errors(self, true: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return true + self.error.T * rng.standard_normal(true.shape)


def series_process(form: Form, inputs: Arrays, data: xr.Dataset, values: Values) -> LinearGaussian:
    """One location's `LogisticARMA` or `BoundedRandomWalk`. A yearly equilibrium may run on past the data."""
    years = data["year"].values
    if isinstance(form, WalkForm):
        seen = np.flatnonzero(data["tfr"].notnull().values)
        held = seen[seen >= form.since % len(years)]
        ceiling = inputs.get("ceiling")
        held_over = held if ceiling is not None and len(held) > 1 else None
        return Walk(data, values, inputs["floor"], sigma=inputs["sigma"], ceiling=ceiling, held=held_over)
    assert isinstance(form, ARMAForm)

    def yearly(year: int) -> np.ndarray:
        return inputs["equilibrium"][:, (year - years[0]) // about(data).step]

    given: Record = {
        name: inputs[name] for name in ("lower", "upper", "equilibrium", "sigma") if name in inputs
    }
    given["ar"], given["ma"] = form.coefficients(inputs)
    if np.ndim(given.get("equilibrium")) > 1:  # type: ignore[arg-type]
        given["equilibrium"] = yearly
    given |= {name: inputs[name].T[: len(years)] for name in ("error", "near") if name in inputs}
    level = {name: inputs[name] for name in _LEVEL if name in inputs}
    return (_WithErrors if "error" in given else ARMA)(
        data, values, differences=form.differences, level=level, **given
    )


@dataclass(eq=False, repr=False)
class Locations(Process):
    """A series for each location, or one whose equilibrium needs a future.

    Attributes
    ----------
    inputs
        By draw and location.
    ahead
        From the future's years and a generator, to the inputs that change: over the past and those years.
    """

    form: Form
    inputs: Arrays
    ahead: Callable[[np.ndarray, np.random.Generator], Arrays]

    @property
    def memory(self) -> int:
        return 10_000

    @cached_property
    def _seen(self) -> np.ndarray:
        return np.atleast_2d(self.observed.notnull().values)

    def _own(self, place: int, inputs: Arrays, past: np.ndarray | None = None) -> LinearGaussian:
        """One location's process, on its data through their last value."""
        own = self.data.isel(location=place, missing_dims="ignore")
        years = slice(np.flatnonzero(self._seen[place])[-1] + 1)
        values = {} if past is None else {"past": past[:, years]}
        return series_process(self.form, _at(inputs, place), own.isel(year=years), values)

    def _table(self, rows: list[np.ndarray]) -> np.ndarray:
        table = np.full((len(rows[0]), *self._seen.shape), np.nan)
        for place, row in enumerate(rows):
            table[:, place, : row.shape[1]] = row
        return table.reshape(len(table), *self.observed.shape)

    def log_density(self, observed: Number) -> Number:
        raise NotImplementedError("PyMC has it.")

    def one_step(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        densities, pits = zip(
            *(self._own(place, self.inputs).one_step(count) for place in range(len(self._seen))), strict=True
        )
        return self._table(list(densities)), self._table(list(pits))

    def replicate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self._table(
            [self._own(place, self.inputs).replicate(count, rng) for place in range(len(self._seen))]
        )

    def simulate(self, target: Target, count: int, rng: np.random.Generator, method: Method) -> Paths:
        years, past, step = target["year"], self.values.get("past"), about(self.data).step
        inputs = self.inputs | (changes := self.ahead(years, rng))
        if "sigma" in changes:
            return RichShocks(self.data, self.values, self.form, self.inputs, lambda *_: changes).simulate(
                target, count, rng, method
            )
        if "location" not in target:
            return self._own(0, inputs, past).simulate(target, count, rng, method)
        paths, notes = np.empty((count, len(target["location"]), 1 + len(years))), list[str]()
        for at, place in enumerate(self.data.indexes["location"].get_indexer(target["location"])):
            own = self._own(place, inputs, None if past is None else past[:, at])
            drawn = own.simulate(
                {"year": np.arange(own.data["year"].values[-1], years[-1], step) + step}, count, rng, method
            )
            paths[:, at] = np.column_stack([np.broadcast_to(own.start, count), drawn.values])[
                :, -1 - len(years) :
            ]
            notes += [f"{target['location'][at]}: {note}" for note in drawn.notes]
        return Paths.after_start(paths, target, notes)


class RichShocks(Locations):
    """Series whose shocks vary in size by year, or are correlated. The distribution itself filters and draws them."""

    form: SeriesForm

    @cached_property
    def _tfr(self) -> np.ndarray:
        return np.atleast_2d(self.observed.values)

    def one_step(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        steps = [self.form.one_step(_at(self.inputs, place), tfr) for place, tfr in enumerate(self._tfr)]
        log_density, scores = np.stack(steps, axis=2)
        if "correlation" in self.inputs:
            scored = ~np.isnan(scores)
            rest, added = given_the_earlier(np, self.inputs["correlation"], scores, scored)
            log_density, scores = log_density + added, np.where(scored, rest, np.nan)
        return log_density.reshape(count, *self.observed.shape), special.ndtr(scores).reshape(
            count, *self.observed.shape
        )

    @staticmethod
    def _with_scores(inputs: Arrays, years: int, rng: np.random.Generator) -> Arrays:
        return inputs | (
            {"scores": draw_scores(inputs["correlation"], years, rng)} if "correlation" in inputs else {}
        )

    def replicate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        inputs = self._with_scores(self.inputs, self._tfr.shape[1], rng)
        inputs["template"] = np.broadcast_to(self._tfr, (count, *self._tfr.shape))
        return self._table(
            [self.form.draw(_at(inputs, place), count, rng) for place in range(len(self._tfr))]
        )

    def simulate(self, target: Target, count: int, rng: np.random.Generator, method: Method) -> Paths:
        steps, changes, past = len(target["year"]), self.ahead(target["year"], rng), self.values.get("past")
        ahead = {
            name: np.pad(self.inputs[name], ((0, 0), (0, 0), (0, steps)))
            for name in {"error", "near"} & self.inputs.keys()
        }
        inputs = self._with_scores(self.inputs | changes | ahead, self._tfr.shape[1] + steps, rng)
        form = replace(
            self.form, yearly=tuple(changes), **({"since": 0} if isinstance(self.form, WalkForm) else {})
        )
        places = (
            self.data.indexes["location"].get_indexer(target["location"]) if "location" in target else [0]
        )
        paths = np.empty((count, len(places), 1 + steps))
        for at, place in enumerate(places):
            known = self._tfr[place] if past is None else past.reshape(count, len(places), -1)[:, at]
            known = np.broadcast_to(known, (count, self._tfr.shape[1]))[
                :, : np.flatnonzero(self._seen[place])[-1] + 1
            ]
            template = np.full((count, self._tfr.shape[1] + steps - known.shape[1]), np.nan)
            drawn = form.draw(_at(inputs, place) | {"past": known, "template": template}, count, rng)
            paths[:, at] = np.hstack([known, drawn])[:, -1 - steps :]
        return Paths.after_start(paths, target) if "location" in target else Paths(paths[:, 0, 1:])


def _at(inputs: Arrays, place: int) -> Arrays:
    return {name: x[:, place] for name, x in inputs.items()}


@dataclass(eq=False, repr=False)
class Curves(Process):
    """A `CohortDiffusion` that observes `table`. Checks are of the steps of g, and densities of the table's values."""

    form: Diffusion
    inputs: Arrays
    table: xr.DataArray

    def __post_init__(self) -> None:
        assert self.form.curve is not None
        self.curve, values = self.form.curve, self.table.values
        self.cells, self.g = (
            self.form.cells(self.form.known(values), self.inputs),
            self.curve.linearise(values),
        )
        self.at = self.cells.row, self.cells.column
        self.steps = self.g[self.at] - self.g[self.cells.row, self.cells.start]

    @property
    def observed(self) -> xr.DataArray:
        steps = np.full(self.table.shape, np.nan)
        steps[self.at] = self.steps
        return self.table.copy(data=steps).rename("step")

    def _recursion(self, count: int) -> Recursion:
        return Recursion(
            self.form.parameters({"infecundity": np.ones(count)} | self.inputs), self.cells, count
        )

    def _push(self, step: int) -> Number:
        return at_cells(
            self.inputs.get("push", np.zeros((1, 1))), self.cells.row[step], self.cells.column[step]
        )

    def log_density(self, observed: Number) -> Number:
        raise NotImplementedError("PyMC has it.")

    def one_step(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        log_density, pit = self._recursion(count).one_step(self.steps, self._push)
        log_density[:, *self.at] -= self.g[self.at] + np.log(self.curve.scale(self.table.values[self.at]))
        return log_density, pit

    def replicate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self._recursion(count).redraw(self._push, rng)

    def simulate(self, target: Target, count: int, rng: np.random.Generator, method: Method) -> Paths:
        shape = self.table.shape[-self.form.ndim :]
        past = np.broadcast_to(self.table.values.reshape(shape), (count, *shape))
        with np.errstate(all="ignore"):
            drawn = self.form.draw(self.inputs | {"past": past, "template": past}, count, rng).reshape(
                count, *self.table.shape
            )
        ceiling, known = (
            min(default_ceiling(self.data), self.curve.limit),
            self.data["cumulative"].reindex(target),
        )
        drawn = (
            xr.DataArray(drawn, self.table.coords, ("sample", *self.table.dims))
            .reindex(target)
            .fillna(known)
            .values
        )
        diverged = ~(drawn <= ceiling)
        notes = [
            f"{diverged.any(axis=(1, 2)).sum():,} of {count:,} paths diverged, and were held at {ceiling:g}."
        ]
        return Paths(np.where(diverged, ceiling, drawn), notes if diverged.any() else [])
