"""What can be read from a user's ``pm.Model``: its process, its parameters, their priors and their mode."""

import operator
from collections.abc import Callable
from functools import cached_property, reduce

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.printing import str_for_dist

from bayes_tfr.aliases import Input, Record, Tensor
from bayes_tfr.density.optimise import Estimate, curvature, maximise
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.density.space import Space
from bayes_tfr.distributions.observations import JointLikelihoodRV
from bayes_tfr.distributions.process import ProcessRV, current
from bayes_tfr.errors import BayesTFRError, InputError, PriorError
from bayes_tfr.models.graph import evaluate, log_jacobian
from bayes_tfr.priors.base import Described
from bayes_tfr.priors.foreign import uncompiled

EXAMPLE = """A right block is:

    def block(data):
        with pm.Model(coords={"year": data.index}) as model:
            LogisticARMA("tfr", 0, 4, pm.Normal("equilibrium", 1.7, 0.2), pm.Beta("ar", 20, 1),
                         sigma=pm.HalfNormal("sigma", 0.2), observed=data, dims="year")
        return model"""
_STARTS = 200


def call_block(function: Callable[[Input], pm.Model], data: Input, name: str) -> pm.Model:
    """The user's model of these data."""
    try:
        graph = function(data)
    except BayesTFRError:
        raise
    except Exception as error:
        raise InputError(
            f"The block of '{name}' failed on these data, with {type(error).__name__}: {error}"
        ) from error
    if not isinstance(graph, pm.Model):
        raise InputError(
            f"The block of '{name}' returned {type(graph).__name__}, and not its pm.Model. {EXAMPLE}"
        )
    return graph


class UserGraph:
    """A `graph` with one observed process, `variable`, whose `form` takes the `inputs`."""

    def __init__(self, graph: pm.Model, name: str) -> None:
        self.graph, self.name = graph, name
        ops = {rv: getattr(rv.owner, "op", None) for rv in graph.observed_RVs}
        found = [
            rv
            for rv, op in ops.items()
            if isinstance(op, ProcessRV) and not isinstance(op, JointLikelihoodRV)
        ]
        if len(found) != 1:
            has = (
                f"{len(found)} observed processes, {' and '.join(rv.name for rv in found)}"
                if found
                else "no observed process"
            )
            several = " For several locations, observe a table with panel=True." if found else ""
            raise InputError(
                f"The block of '{name}' has {has}. It needs one LogisticARMA, BoundedRandomWalk or CohortDiffusion "
                f"with observed=data.{several} {EXAMPLE}"
            )
        self.variable, op = found[0], found[0].owner.op
        self.form, self.ndims = op.form, dict(zip(op.names, op.ndims_params, strict=True))
        self.inputs = {key: x for key, x in op.named(self.variable.owner.inputs).items() if key != "template"}
        if "past" in self.inputs:
            raise InputError(
                f"The process of '{name}' has a past or a start. Leave it out: the data are its past."
            )
        self.free = {rv.name: rv for rv in graph.free_RVs}

    def observations(self, variable: Tensor) -> np.ndarray:
        """Those of an observed variable."""
        return np.asarray(current(self.graph.rvs_to_values[variable]))

    def at(
        self, expressions: Record, values: Values, rng: np.random.Generator | None = None
    ) -> dict[str, np.ndarray]:
        """Named expressions at the draws in `values`, with a row for each."""
        count = len(next(iter(values.values()))) if values else 1
        draws = {rv: values[name] for name, rv in self.free.items()}
        return dict(zip(expressions, evaluate(list(expressions.values()), draws, count, rng), strict=True))

    def coords(self, name: str, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
        """A variable's coordinates by dimension, as numbers or text."""
        found, dims = dict[str, np.ndarray](), self.graph.named_vars_to_dims.get(name) or [None] * len(shape)
        for axis, (dim, size) in enumerate(zip(dims, shape, strict=True)):
            labels = self.graph.coords.get(dim)
            labels = range(size) if labels is None else labels
            plain = np.asarray(labels).dtype.kind in "iuf" and np.ndim(labels) == 1
            found[f"{name}_dim_{axis}" if dim in (None, *found) else dim] = np.array(
                labels if plain else list(map(str, labels))
            )
        return found

    def _range(self, variable: Tensor) -> tuple[float, float]:
        """The limits of a variable, as far as they are plain numbers."""
        transform = self.graph.rvs_to_transforms.get(variable)
        if transform is None or getattr(transform, "ndim_supp", None):
            return -np.inf, np.inf
        with np.errstate(all="ignore"):
            ends = [
                current(transform.backward(pt.as_tensor(np.float64(end)), *variable.owner.inputs))
                for end in (-800, 800)
            ]
        if any(end is None for end in ends):
            return -np.inf, np.inf
        return float(np.min(ends)), float(np.max(ends))  # type: ignore[arg-type]

    @cached_property
    def _usual(self) -> Record:
        """PyMC's initial point, on its transformed scales."""
        return pm.initial_point.make_initial_point_fn(model=self.graph)(0)

    @cached_property
    def parameters(self) -> list[Parameter]:
        shapes = (
            pm.compile([], [rv.shape for rv in self.free.values()], mode=uncompiled().including("ShapeOpt"))()
            if self.free
            else []
        )
        return [
            Parameter(
                name,
                Described(str_for_dist(rv).partition(" ~ ")[2], *self._range(rv)),
                dims=self.coords(name, tuple(shape)),
            )
            for (name, rv), shape in zip(self.free.items(), shapes, strict=True)
        ]

    # The posterior over one flat vector of PyMC's transformed values

    def _flat(self, outputs: list[Tensor]) -> Callable[[np.ndarray], list[np.ndarray]]:
        inputs = self.graph.value_vars
        function = pm.compile(
            inputs, outputs, mode=uncompiled(), on_unused_input="ignore", allow_input_downcast=True
        )
        shapes = [np.shape(self._usual[variable.name]) for variable in inputs]
        ends = np.cumsum([int(np.prod(shape)) for shape in shapes])[:-1]

        def call(x: np.ndarray) -> list[np.ndarray]:
            with np.errstate(all="ignore"):
                return function(
                    *(part.reshape(shape) for part, shape in zip(np.split(x, ends), shapes, strict=True))
                )

        return call

    @cached_property
    def _terms(self) -> Record:
        variables = [*self.graph.basic_RVs, *self.graph.potentials]
        terms = self.graph.logp(variables, jacobian=False, sum=False)
        return {variable.name: term.sum() for variable, term in zip(variables, terms, strict=True)}

    @cached_property
    def _natural(self) -> Callable[[np.ndarray], Values]:
        function = self._flat(self.graph.replace_rvs_by_values(list(self.free.values())))
        return lambda x: dict(zip(self.free, function(x), strict=True))

    @cached_property
    def _start(self) -> tuple[np.ndarray, bool]:
        """A point of finite density, and whether it is PyMC's own."""
        usual = np.concatenate([np.ravel(self._usual[variable.name]) for variable in self.graph.value_vars])
        terms, rng = self._flat(list(self._terms.values())), np.random.default_rng(0)
        for attempt in range(_STARTS):
            if np.isfinite(terms(point := usual + rng.uniform(-1, 1, len(usual)) * attempt / 50)).all():
                return point, not attempt
        bad = [name for name, term in zip(self._terms, terms(usual), strict=True) if not np.isfinite(term)]
        raise InputError(
            f"The block of '{self.name}' gives {bad[0]} no finite density anywhere near its priors. Check that the "
            "bounds lie outside the data, and that no covariate has missing values."
        )

    def initial_values(self) -> Values:
        """Where to start, if PyMC's own point will not do."""
        point, is_usual = self._start
        return {} if is_usual else self._natural(point)

    def fingerprint(self) -> np.ndarray:
        """The log-posterior at two points."""
        terms = self._flat(list(self._terms.values()))
        return np.nan_to_num([np.sum(terms(self._start[0] + shift)) for shift in (0, 0.1)])

    def mode(self) -> Estimate:
        """That of the posterior on the variables' own scales, as ``pm.find_MAP`` defines it."""
        if self.graph.discrete_value_vars:
            raise InputError(
                f"'{self.name}' has discrete variables, so it has no plug-in. Use --method bayes."
            )
        if not self.free:
            return Estimate({})
        total = reduce(operator.add, self._terms.values())
        function = self._flat([total, *pt.grad(total, self.graph.value_vars, disconnected_inputs="ignore")])

        def density(x: np.ndarray) -> tuple[float, np.ndarray]:
            value, *slopes = function(x)
            return float(value), np.concatenate([np.ravel(slope) for slope in slopes])

        best = maximise(density, [self._start[0]])
        values, information = self._natural(best), curvature(density, best)
        if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] < 1e-3:
            return Estimate(values)
        moved = [
            self._natural(best + shift) for shift in 1e-5 * np.linalg.cholesky(np.linalg.inv(information)).T
        ]
        errors = {
            name: np.linalg.norm([point[name] - values[name] for point in moved], axis=0) / 1e-5
            for name in values
        }
        return Estimate(values, errors)


class UserSpace(Space):
    """The parameters of a user's graph, whose priors may depend on each other.

    Its draws are those that `allowed` keeps. Like PyMC's prior predictive draws, they ignore potentials.
    """

    def __init__(self, user: UserGraph, allowed: Callable[[Values], np.ndarray] | None = None) -> None:
        super().__init__(user.parameters)
        self.user, self.allowed = user, allowed

    def log_prior(self, values: Values, among: Input = None) -> Values:
        terms = {name: pm.logp(rv, rv, warn_rvs=False).sum() for name, rv in self.user.free.items()}
        return self.user.at(terms, values)

    def log_jacobian(self, values: Values) -> np.ndarray:
        return log_jacobian(self.user.graph, values, len(next(iter(values.values()))))

    def _draw(self, count: int, rng: np.random.Generator) -> Values:
        drawn = dict(
            zip(self.user.free, evaluate(list(self.user.free.values()), {}, count, rng), strict=True)
        )
        return (
            drawn
            if self.allowed is None
            else {name: x[keep] for keep in [self.allowed(drawn)] for name, x in drawn.items()}
        )

    @cached_property
    def has_prior(self) -> bool:  # type: ignore[override]
        try:
            return (
                bool(self.free)
                and len(self._draw(_STARTS, np.random.default_rng(0))[self.free[0].name]) > _STARTS / 10
            )
        except NotImplementedError:  # an improper prior
            return False

    def draw(self, count: int, rng: np.random.Generator) -> Values:
        if not self.has_prior:
            raise PriorError(
                f"The priors of '{self.user.name}' cannot be drawn from: one is improper, or the data rule out nearly "
                "all their draws. Give proper priors that keep the bounds outside the data."
            )
        parts: list[Values] = []
        while sum(len(part[self.free[0].name]) for part in parts) < count:
            parts.append(self._draw(count, rng))
        return {name: np.concatenate([part[name] for part in parts])[:count] for name in self.user.free}
