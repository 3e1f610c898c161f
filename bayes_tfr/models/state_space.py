"""The hooks of a period model that is linear and Gaussian on the scale of a link. See `bayes_tfr.models.hooks`."""

from dataclasses import dataclass
from typing import ClassVar

from bayes_tfr.density.parameters import Values
from bayes_tfr.models.hooks import not_given, of_process
from bayes_tfr.models.linear import LinearGaussian, error_parameters, normal_law, start_of
from bayes_tfr.models.period_base import PeriodModel
from bayes_tfr.models.process import Process

__all__ = ["StateSpaceModel", "error_parameters", "normal_law", "start_of"]


class _Bare(LinearGaussian):
    link = system = not_given


@dataclass(frozen=True, kw_only=True)
class StateSpaceModel(PeriodModel):
    """A model whose process is a `LinearGaussian`. Without `define`, it gives `parameters`, `link` and `system`."""

    _bare: ClassVar[type[Process]] = _Bare

    link = of_process("link")
    system = of_process("system")
    trend = of_process("trend")
    measured = of_process("measured")
    deviations = of_process("deviations")
    filtered = of_process("filtered")
    states = of_process("states")
    to_tfr = of_process("to_tfr")
    moments = of_process("moments")

    def has_free_paths(self, values: Values) -> bool:
        return self.is_gaussian(values)

    @property
    def filters_errors(self) -> bool:
        return True
