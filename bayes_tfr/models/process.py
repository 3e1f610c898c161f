"""How the data come about, given the parameters. A model's `define` ends by observing one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Protocol

import numpy as np
import xarray as xr

from bayes_tfr.aliases import Number, Record, Tensor
from bayes_tfr.data.about import about
from bayes_tfr.data_error.revisions import LARGEST_SHIFT, WIDEST_FACTOR
from bayes_tfr.density.parameters import Values
from bayes_tfr.density.posterior import Gradient
from bayes_tfr.density.space import Space
from bayes_tfr.fast.chains import Sampler
from bayes_tfr.models.requests import Method
from bayes_tfr.models.results import ClosedForm, Paths, Target

if TYPE_CHECKING:
    from bayes_tfr.models.block import Block

type Derived = dict[str, tuple[Record, Number]]
"""Functions of the parameters, by name: their coordinates by dimension, and their values."""


class Sketch(Protocol):
    """A log-likelihood that is near a process's own."""

    def __call__(self, values: Values) -> Number: ...

    def error(self, values: Values) -> np.ndarray:
        """The true log-likelihood less this one, for each draw."""


@dataclass(eq=False, repr=False)
class Process(ABC):
    """Four methods give a model its fit, checks and forecasts. The others are refinements and shortcuts.

    Making one must cost little, since a block runs often. Do the work in the methods.

    Attributes
    ----------
    data
        What the model's `prepare` returned.
    values
        The parameters by name. In `log_density` they are one point: numbers, nodes of a tape or PyTensor variables.
        Elsewhere they are NumPy arrays whose first axis runs over `count` draws, the fixed ones too.
    """

    DENSITY: ClassVar[tuple[str, ...]] = ("log_density",)
    """The members that make up the density."""

    data: xr.Dataset
    values: Values

    @property
    def observed(self) -> xr.DataArray:
        """The named observations: NaN where missing, with years or ages last."""
        return self.data["tfr"]

    @abstractmethod
    def log_density(self, observed: Number) -> Number:
        """Of the flat vector of the observations that are not NaN, written with `bayes_tfr.density.ops`."""

    @abstractmethod
    def one_step(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Each observation's log-density on its own scale, and its PIT value, given the earlier ones.

        Both are shaped (count, *observed), with NaN in every draw where an observation is not scored.
        """

    @abstractmethod
    def replicate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw the observations afresh, shaped (count, *observed). Entries at missing places are ignored."""

    @abstractmethod
    def simulate(self, target: Target, count: int, rng: np.random.Generator, method: Method) -> Paths:
        """One path for each draw. For the plug-in, every draw is the same point."""

    # Refinements

    @property
    def memory(self) -> int:
        """Where the data have errors, `simulate` starts from ``values["past"]``: each draw's true TFR in so many
        last years, by location if the model pools. With 0 it gets none, and its paths are scaled to that start."""
        return 0

    @property
    def takes_conditions(self) -> bool:
        """Whether each path is one trajectory, so that it can be conditioned on future values."""
        return True

    @property
    def recordable(self) -> bool:
        """Whether `log_density` runs on a tape. If it needs PyTensor's own functions, PyMC samples it."""
        return True

    def true_past(self, data: xr.Dataset, count: int, rng: np.random.Generator, steps: int) -> np.ndarray:
        """Each draw's true TFR in the last `steps` steps, from the `data` of one location, which have errors.

        The same generator gives the same last years, however many are asked for.
        """
        tails, root = about(data).error_tails, data["root"].values[-steps:, :steps]
        size = (
            1.0 if tails is None else np.minimum(np.sqrt(tails / rng.chisquare(tails, count)), WIDEST_FACTOR)
        )
        shifts = size * (root @ rng.standard_normal((steps, count), np.float32))
        shifts = shifts if tails is None else LARGEST_SHIFT * np.tanh(shifts / LARGEST_SHIFT)
        return data["smooth"].values[-steps:] * np.exp(shifts.T)

    def with_observed(self, observed: np.ndarray) -> xr.Dataset:
        """The data with one replicate in place of the observations, for calibration studies."""
        old = self.observed
        return self.data.assign({str(old.name): old.copy(data=np.where(old.isnull(), np.nan, observed))})

    def derived(self) -> Derived:
        """What a fit reports beside its parameters, if that is too costly for ``m.deterministic``."""
        return {}

    def hidden(self, future: np.ndarray, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Unobserved series by name, such as a moving equilibrium: draws for the data's and the `future` years."""
        return {}

    # Shortcuts. Each is dropped once a subclass changes the method that it stands for.

    def stands_for(self, shortcut: str, *methods: str) -> bool:
        """Whether `shortcut` was written for the `methods` as they now are."""
        for members in map(vars, type(self).__mro__):
            if shortcut in members or any(method in members for method in methods):
                return shortcut in members
        return False

    def closed_form(self, target: Target) -> ClosedForm | None:
        """For `simulate`: the distribution of one draw's forecast."""
        return None

    def is_gaussian(self) -> bool:
        """For `simulate`: whether it gives the free paths of a `LinearGaussian`, which are conditioned exactly."""
        return False

    def to_pymc(self) -> Tensor | None:
        """For `log_density`: add the observations to the open PyMC model, as a distribution of their own."""
        return None

    @property
    def compiles_slowly(self) -> bool:
        """Whether PyMC should replay a tape of `log_density`, as for a filter, which takes it minutes to compile."""
        return False

    @property
    def fits_on_tape(self) -> bool:
        """If not, the fast path takes `gradient`, and failing that has PyTensor compile one."""
        return self.recordable

    def gradient(self, space: Space) -> Gradient | None:
        """For `log_density`: the same with its slopes by the free parameters of `space`, written by hand."""
        return None

    def sketch(self, space: Space) -> Sketch | None:
        """For `log_density`: a cheap stand-in, which the fast path samples before it corrects the draws."""
        return None

    def sampler(self, block: "Block") -> Sampler | None:
        """For `log_density`: what replaces NUTS on the fast path."""
        return None
