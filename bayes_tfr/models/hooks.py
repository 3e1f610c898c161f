"""The methods by which models were first written, which keep working beside `define`.

A subclass may override any of them, and call the inherited one. Each stands for a member of the block or of its
process, and takes the `values` and the `data` that a process holds.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, cast

import xarray as xr

from bayes_tfr.aliases import Number, Record
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.density.posterior import Gradient
from bayes_tfr.density.space import Space
from bayes_tfr.errors import InputError
from bayes_tfr.fast.chains import Chains, Sampler
from bayes_tfr.models.block import Block, Builder
from bayes_tfr.models.process import Derived, Process

if TYPE_CHECKING:
    import pymc as pm

type Hook = Callable[..., Any]

_METHODS = {"log_likelihood": "log_density", "law": "closed_form"} | {
    name: name
    for name in (
        *("one_step", "replicate", "simulate", "hidden", "true_past", "with_observed", "is_gaussian"),
        *("link", "system", "trend", "measured", "deviations", "filtered", "states", "to_tfr", "moments"),
    )
}
"""Each hook's method of a process."""
_WITHOUT_DATA = {"link", "is_gaussian", "true_past"}  # the last has one location's, as its method does
_PROPERTIES = {"memory", "takes_conditions"}


def of_process(hook: str) -> Hook:
    """The inherited `hook`: the process's own method, which in turn calls the hooks that were overridden."""

    def inherited(self: "Hooks", values: Values, *arguments: Any, **keywords: Any) -> Any:
        data, rest = (self._data, arguments) if hook in _WITHOUT_DATA else (arguments[0], arguments[1:])
        process = self._hooked(data).process(values)
        return getattr(type(process).__mro__[1], _METHODS[hook])(process, *rest, **keywords)

    return inherited


def not_given(*arguments: Any, **keywords: Any) -> NoReturn:
    raise InputError("This model has no define(m, data), and lacks one of the methods that can stand for it.")


class _Bare(Process):
    log_density = one_step = replicate = simulate = not_given


class Hooks:
    """The inherited hooks, and the `define` of a model that has only hooks."""

    sampling: ClassVar[Record] = {}
    plugin_options: ClassVar[tuple[str, ...]] = ()
    _bare: ClassVar[type[Process]] = _Bare
    _data: xr.Dataset

    def define(self, m: Builder, data: xr.Dataset) -> None:
        m.observe(self._bare(data, m.values))

    def _overridden(self) -> set[str]:
        """The hooks that a class outside the adapter has."""
        adapters = [vars(kind) for kind in type(self).__mro__ if "_bare" in vars(kind)]
        others = [vars(kind) for kind in type(self).__mro__ if "_bare" not in vars(kind)]
        hooks = {name for members in adapters for name in members if name[0] != "_"}
        hooks -= {"define", "filters_errors", "unmet", *cast(Any, self).options, *cast(Any, self).beliefs}
        return {name for members in others for name in members.keys() & hooks}

    def _hooked(self, data: xr.Dataset) -> "HookedBlock":
        block = cast(Any, self).block(data)
        return block if isinstance(block, HookedBlock) else HookedBlock(cast(Any, self), data)

    log_likelihood = of_process("log_likelihood")
    one_step = of_process("one_step")
    replicate = of_process("replicate")
    simulate = of_process("simulate")
    law = of_process("law")
    hidden = of_process("hidden")
    true_past = of_process("true_past")
    is_gaussian = of_process("is_gaussian")

    @property
    def memory(self) -> int:
        return self._hooked(self._data).stated.template.memory

    @property
    def takes_conditions(self) -> bool:
        return self._hooked(self._data).stated.template.takes_conditions

    def parameters(self, data: xr.Dataset) -> list[Parameter]:
        return list(self._hooked(data).stated.parameters)

    def observed(self, data: xr.Dataset) -> xr.DataArray:
        return self._hooked(data).stated.observed

    def likelihood(self, data: xr.Dataset) -> Callable[[Values], Number]:
        return partial(Block.log_likelihood, self._hooked(data))

    def definition(self, data: xr.Dataset, name: str = "") -> "pm.Model":
        return Block.graph(self._hooked(data), name)

    def derived(self, values: Values, data: xr.Dataset) -> Derived:
        return Block.derived(self._hooked(data), values)

    def starts(self, data: xr.Dataset) -> list[Values]:
        return self._hooked(data).stated.starts

    def idle(self, data: xr.Dataset) -> dict[str, str]:
        return dict(self._hooked(data).stated.unused)

    def unmet(self, data: xr.Dataset, **request: Any) -> list[str]:
        return []

    def sampling_for(self, data: xr.Dataset) -> Record:
        return {}

    def with_observed(self, data: xr.Dataset, observed: Number) -> xr.Dataset:
        return self._hooked(data).stated.template.with_observed(observed)

    def gradient(self, data: xr.Dataset) -> Gradient | None:
        block = self._hooked(data)
        return Block.gradient(block, block.space)

    def own_sampler(self, data: xr.Dataset) -> Hook | None:
        return Block.sampler(self._hooked(data))


class HookedBlock(Block):
    """The block of a model that overrides hooks."""

    @cached_property
    def stated(self) -> Block:
        """What `define` alone gives."""
        block = Block(self.model, self.data)
        block.kept = self.kept
        return block

    @cached_property
    def hooks(self) -> set[str]:
        return self.model._overridden()

    @cached_property
    def _members(self) -> Record:
        """Those of a subclass of the process, which call the model's hooks."""
        model = self.model

        def calling(hook: str) -> Hook:
            def method(process: Process, *arguments: Any) -> Any:
                values = [] if hook == "with_observed" else [process.values]
                data = [] if hook in _WITHOUT_DATA else [process.data]
                return getattr(model, hook)(*values, *data, *arguments)

            return method

        members: Record = {_METHODS[hook]: calling(hook) for hook in self.hooks & _METHODS.keys()}
        members |= {name: getattr(model, name) for name in self.hooks & _PROPERTIES}
        if "observed" in self.hooks:
            members["observed"] = model.observed(self.data)
        if "has_free_paths" in self.hooks:
            members.setdefault("is_gaussian", lambda process: cast(Any, model).has_free_paths(process.values))
        if "likelihood" in self.hooks:  # no shortcut knows of it
            members |= dict.fromkeys(("to_pymc", "gradient", "sampler"), lambda *arguments: None)
        return members

    def _with_hooks(self, process: Process) -> Process:
        kind = type(process)
        if str(kind) not in self.kept:
            self.kept[str(kind)] = type(kind.__name__, (kind,), self._members)
        process.__class__ = self.kept[str(kind)]
        return process

    @cached_property
    def template(self) -> Process:
        return self._with_hooks(super().template)

    def process(self, values: Values) -> Process:
        return self._with_hooks(super().process(values))

    @cached_property
    def parameters(self) -> list[Parameter]:
        return self.model.parameters(self.data)

    def derived(self, values: Values) -> Derived:
        return self.model.derived(values, self.data)

    @property
    def unused(self) -> dict[str, str]:
        return self.model.idle(self.data)

    @property
    def for_plugin(self) -> list[str]:
        return [*super().for_plugin, *self.model.plugin_options]

    @property
    def starts(self) -> list[Values]:
        return self.model.starts(self.data)

    @property
    def sampling(self) -> Record:
        return super().sampling | self.model.sampling | self.model.sampling_for(self.data)

    @cached_property
    def _likelihood(self) -> Callable[[Values], Number]:
        return self.model.likelihood(self.data)

    def log_likelihood(self, values: Values) -> Number:
        return self._likelihood(values)

    def log_density(self, values: Values, observed: Number) -> Number:
        return (
            self._likelihood(values) if "likelihood" in self.hooks else super().log_density(values, observed)
        )

    def gradient(self, space: Space) -> Gradient | None:
        return self.model.gradient(self.data) if "gradient" in self.hooks else super().gradient(space)

    def sampler(self) -> Sampler | None:
        own = self.model.own_sampler(self.data)
        return own and (lambda settings, seed: Chains(*own(settings, seed)))

    def graph(self, name: str = "") -> "pm.Model":
        return self.model.definition(self.data, name)
