"""A model's `define`, run on its data. Fitting, checking and forecasting ask a `Block`, and never the model."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
import xarray as xr

from bayes_tfr.aliases import Number, Record, Setting
from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.density import arma, ops
from bayes_tfr.density.links import Link
from bayes_tfr.density.optimise import Estimate, maximum_likelihood
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.density.posterior import Gradient, compiled_gradient, log_posterior
from bayes_tfr.density.space import Space
from bayes_tfr.errors import InputError
from bayes_tfr.fast.chains import Sampler
from bayes_tfr.fast.tape import Density
from bayes_tfr.models.process import Derived, Process, Sketch
from bayes_tfr.priors import Belief

if TYPE_CHECKING:
    import pymc as pm

    from bayes_tfr.models.base import Model

FINGERPRINT = "fingerprint"
"""The name of the ``pm.Data`` that `build` adds, and that ``pm.sample`` keeps in ``constant_data``."""


class Builder:
    """The ``m`` of ``define(m, data)``.

    One `define` runs on several kinds of value, so it must not branch on what `prior` returns, but for None. This
    class gives it the `values` at hand: draws, or the nodes of a tape. `bayes_tfr.models.graph` gives it PyMC's.
    """

    def __init__(self, values: Values, kept: Record) -> None:
        self.values, self._kept = values, kept
        self.process: Process | None = None
        self.deterministics: Derived = {}
        self.starts: list[Values] = []
        self.reasons: dict[str, str] = {}
        self.for_plugin: list[str] = []
        self.sampling: Record = {}

    def add(self, parameter: Parameter) -> Number:
        """As `prior`, for a `Parameter` that is already made."""
        return self.values.get(parameter.name)

    def prior(self, name: str, belief: Belief, *, optional: bool = False, **keywords: Setting) -> Number:
        """A parameter with a prior, or a fixed value. The `keywords` are those of `Parameter`.

        One that limits another comes before it. If it is `optional`, a belief of None leaves it out.
        """
        return self.values.get(name)

    def coefficients(self, name: str, belief: Belief, order: int, *, positive: bool = False) -> list[Number]:
        """The ``"ar"`` or ``"ma"`` coefficients of a stationary and invertible process, one for each lag."""
        for parameter in arma.coefficient_parameters(name, belief, order, only_even_gaps=positive):
            self.add(parameter)
        coefficients = arma.coefficients(name, self.values, order)
        if f"{name}_partial" in self.values:
            self.deterministic(name, ops.stack(coefficients), {f"{name}_lag": np.arange(order)})
        return coefficients

    def deterministic(self, name: str, value: Number, dims: Record | None = None) -> Number:
        """Report a function of the parameters. `dims` has the coordinates of its last dimensions."""
        self.deterministics[name] = dims or {}, value
        return value

    def observe(self, process: Process) -> None:
        """State how the data come about."""
        if self.process is not None:
            raise InputError("define calls m.observe twice. A model observes one process.")
        self.process = process

    def once[T](self, name: str, work: Callable[[], T]) -> T:
        """Work on the data alone, which is done once however often the block runs."""
        if name not in self._kept:
            self._kept[name] = work()
        return self._kept[name]

    def start(self, **values: Number) -> None:
        """A point, besides the prior medians, from which to look for a maximum."""
        self.starts.append(values)

    def sample_with(self, **settings: Setting) -> None:
        """Change the defaults of `bayes_tfr.inference.settings.Settings`."""
        self.sampling |= settings

    def unused(self, names: Iterable[str], reason: str) -> None:
        """These settings have no effect here, so a user who gave one is warned."""
        self.reasons |= dict.fromkeys(names, reason)

    def plugin_only(self, option: str) -> None:
        """Only the plug-in uses this option, which is None by default."""
        self.for_plugin.append(option)


class Outline(Builder):
    """Lists the parameters. Those that are free have the value NaN."""

    def __init__(self, kept: Record) -> None:
        super().__init__({}, kept)
        self.parameters: list[Parameter] = []

    def add(self, parameter: Parameter) -> Number:
        self.parameters.append(parameter)
        unknown = np.full(parameter.shape, np.nan)[()]
        return self.values.setdefault(parameter.name, unknown if parameter.free else parameter.fixed_value)

    def prior(self, name: str, belief: Belief, *, optional: bool = False, **keywords: Setting) -> Number:
        return None if optional and belief is None else self.add(Parameter(name, belief, **keywords))


class Block:
    """A resolved model on its prepared data."""

    def __init__(self, model: "Model", data: xr.Dataset) -> None:
        self.model, self.data, self.kept = model, data, cast(Record, {})

    def run[B: Builder](self, m: B) -> B:
        """Run `define`."""
        self.model.define(m, self.data)
        if m.process is None:
            raise InputError(
                f"The model '{self.model.name}' observes nothing. End define with m.observe(...)."
            )
        return m

    @cached_property
    def outline(self) -> Outline:
        """What `define` states, whatever the parameters' values."""
        with np.errstate(all="ignore"):
            return self.run(Outline(self.kept))

    @cached_property
    def template(self) -> Process:
        """The process, for what does not depend on the parameters' values."""
        return cast(Process, self.outline.process)

    def process(self, values: Values) -> Process:
        """The process at these `values`."""
        return cast(Process, self.run(Builder(values, self.kept)).process)

    @cached_property
    def observed(self) -> xr.DataArray:
        return self.template.observed

    # The parameters

    @cached_property
    def parameters(self) -> list[Parameter]:
        return self.outline.parameters

    @cached_property
    def space(self) -> Space:
        """The parameters, within the limits that the data set."""
        return Space(self.parameters)

    @property
    def stated_space(self) -> Space:
        """The parameters with their priors as stated."""
        return Space(self.parameters, with_data=False)

    def derived(self, values: Values) -> Derived:
        """The functions of the parameters that a fit reports."""
        m = self.run(Builder(values, self.kept))
        return m.deterministics | cast(Process, m.process).derived()

    def bounds(self, values: Values, location: str = "") -> Link:
        """Each draw's bounds of the TFR, as columns."""
        bounds = [p for p in self.parameters if p.role == "bound"]
        lower = next((values[p.name][:, None] for p in bounds if p.data_high), None)
        return Link(lower, next((values[p.name][:, None] for p in bounds if p.data_low), None))

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest TFR that any draw of the bounds allows."""
        bounds, ranges = [p for p in self.parameters if p.role == "bound"], self.space.ranges
        low = max([0.0, *(ranges[p.name][0] for p in bounds if p.data_high)])
        return low, min([HIGHEST_TFR, *(ranges[p.name][1] for p in bounds if p.data_low)])

    # What a user should be told

    @property
    def unused(self) -> dict[str, str]:
        """The settings that these data or the other settings leave without effect, each with the reason."""
        return self.outline.reasons

    @property
    def for_plugin(self) -> list[str]:
        """The options that only the plug-in uses."""
        return self.outline.for_plugin

    # Fitting

    @property
    def starts(self) -> list[Values]:
        """Points from which to look for a maximum. Each may be partial."""
        estimated = {p.name for p in self.parameters if p.free and not p.held}
        return [{name: start[name] for name in start.keys() & estimated} for start in self.outline.starts]

    @property
    def sampling(self) -> Record:
        """The sampler's settings that differ from the defaults."""
        return self.outline.sampling

    @property
    def recordable(self) -> bool:
        """Whether the fast path can take the density."""
        return self.template.recordable

    def log_density(self, values: Values, observed: Number) -> Number:
        """Of the flat vector of any `observed` values, at one point."""
        return self.process(values).log_density(observed)

    def log_likelihood(self, values: Values) -> Number:
        """That of the data."""
        observed = self.observed.values
        return self.process(values).log_density(observed[~np.isnan(observed)])

    def _may_use(self, kernel: str) -> bool:
        """A hand-written kernel knows the parameters by name, so `define` must hand them on unchanged."""
        return self.template.values is self.outline.values and self.template.stands_for(
            kernel, *self.template.DENSITY
        )

    def kernel(self, space: Space) -> Gradient | None:
        """The log-likelihood with its slopes as the process has it by hand, if it does."""
        return self.template.gradient(space) if self._may_use("gradient") else None

    def gradient(self, space: Space) -> Gradient | None:
        """The log-likelihood with its slopes, or None if a tape gives them."""
        return (
            None
            if self.template.fits_on_tape
            else self.kernel(space) or compiled_gradient(space, self.log_likelihood)
        )

    def log_posterior(self, space: Space) -> Density:
        """Over the unconstrained numbers of `space`, for a few hundred evaluations."""
        return log_posterior(space, self.log_likelihood, self.kernel(space) or self.gradient(space))

    def sketch(self) -> Sketch | None:
        return self.template.sketch(self.space) if self._may_use("sketch") else None

    def sampler(self) -> Sampler | None:
        """What replaces NUTS on the fast path."""
        return self.template.sampler(self) if self._may_use("sampler") else None

    def maximum(self, *, penalised: bool = False) -> Estimate:
        """The maximum of the likelihood, or if `penalised` of the posterior, with the held parameters fixed."""
        slopes = None if self.recordable else self.gradient
        return maximum_likelihood(
            self.parameters, self.log_likelihood, self.starts, penalised=penalised, gradient_in=slopes
        )

    def _height(self, values: Values) -> float:
        """The log-posterior at one point, without a tape."""
        with np.errstate(all="ignore"):
            total = self.log_likelihood(values) + sum(self.space.log_prior(values).values())
        return float(total.eval() if ops.is_symbolic(total) else total)

    def _points(self, usual: Values, starts: list[Values]) -> list[Values]:
        return [self.space.constrain(point)[0] for point in self.space.starting_points(usual, starts)]

    def initial_values(self) -> Values:
        """Where PyMC's sampler starts."""
        points = self._points(self.space.quantiles(), [{}, *self.starts])
        best = max(points, key=lambda point: np.nan_to_num(self._height(point), nan=-np.inf))
        return {parameter.name: best[parameter.name] for parameter in self.space.free}

    def fingerprint(self) -> np.ndarray:
        """The log-posterior at two points, which any change of the data, a bound or a prior moves."""
        points = self._points({}, [self.space.quantiles(q) for q in (0.4, 0.6)])
        return np.nan_to_num([self._height(point) for point in points])

    def further_observations(self) -> dict[str, xr.DataArray]:
        """Those that inform the parameters besides the process's own."""
        return {}

    def graph(self, name: str = "") -> "pm.Model":
        """The model in PyMC. Inside another, it becomes a part of that."""
        from bayes_tfr.models.graph import pymc_model

        return pymc_model(self, name)
