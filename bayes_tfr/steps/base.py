"""What a step is, what it is told before any sampling, and how several are checked and applied."""

import copy
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Setting
from bayes_tfr.data.about import about, at_location
from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.draws import Draws
from bayes_tfr.errors import BayesTFRError, InputError
from bayes_tfr.models.results import Target
from bayes_tfr.models.seeds import stream
from bayes_tfr.summaries import summary_table

if TYPE_CHECKING:
    from bayes_tfr.inference.forecast import Forecast


@dataclass
class Place:
    """One location, as it will be forecast.

    Attributes
    ----------
    read
        Gives its `data`.
    years, step
        Those of a period forecast.
    limits
        The lowest and the highest TFR that a path can have.
    job
        Places with the same number come from one fit.
    total, shown
        For a region: whose it is, and whether it was asked for.
    ages
        Once it is forecast by age: each group's first age and width.
    """

    code: str
    read: Callable[[], xr.Dataset]
    origin: int
    years: np.ndarray
    step: int
    limits: tuple[float, float] = (0.0, HIGHEST_TFR)
    job: int = 0
    total: str = ""
    shown: bool = True
    ages: tuple[tuple[int, int], ...] = ()

    @cached_property
    def data(self) -> xr.Dataset:
        """Its past, as its forecast will have it."""
        return self.read()


def places_of(
    data: xr.Dataset, target: Target, limits: tuple[float, float] = (0.0, HIGHEST_TFR)
) -> dict[str, Place]:
    """Those of one fit or forecast, by name."""
    facts = about(data)
    shared = facts.origin, target.get("year", np.empty(0, int)), facts.step, limits
    if "location" not in target:
        return {facts.location: Place(facts.code or "", lambda: data, *shared)}
    codes = dict(zip(data["location"].values, data["code"].values, strict=True))
    return {
        str(name): Place(str(codes[name]), partial(at_location, data, str(name)), *shared)
        for name in target["location"]
    }


@dataclass
class Outline:
    """What is known of a run before any sampling. Each step's `check` reads it, and notes what the step changes.

    Attributes
    ----------
    kind, model, paths
        ``"period"`` or ``"cohort"``; the model's name; and the number of paths.
    joint
        Whether the paths of one fit's places move together.
    takes_conditions
        Whether each path is one trajectory.
    done, outputs
        The names of the earlier steps, and of those among them that left the paths as they were.
    refused
        Why each location that has dropped out did so.
    """

    kind: str
    model: str
    paths: int
    places: dict[str, Place]
    joint: bool = False
    takes_conditions: bool = True
    done: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    refused: dict[str, BayesTFRError] = field(default_factory=dict)

    @classmethod
    def of(cls, forecast: "Forecast") -> Self:
        """That of a forecast which is already made."""
        target = {str(dim): forecast.draws[dim].values for dim in forecast.draws.dims[2:]}
        paths, fit = forecast.draws.shape[0] * forecast.draws.shape[1], forecast.fit
        outline = cls(forecast.kind, forecast.model, paths, places_of(forecast.data, target))
        outline.done = [*(["given"] if forecast.baseline is not None else []), *forecast.outputs]
        outline.outputs, outline.joint = (
            list(forecast.outputs),
            all(own.fit and own.fit.model.joint for own in forecast.members or [forecast]),
        )
        if fit is not None and forecast.target is not None:
            outline.places = places_of(forecast.data, target, fit.block.limits)
            outline.takes_conditions = fit.block.template.takes_conditions
        return outline

    @property
    def shown(self) -> dict[str, Place]:
        """The places that get results."""
        return {
            name: place for name, place in self.places.items() if place.shown and name not in self.refused
        }

    @property
    def wholes(self) -> list[str]:
        """Those of them that are not regions of a total."""
        return [name for name, place in self.shown.items() if not place.total]

    @property
    def are_joint(self) -> bool:
        """Whether sums over the places have sound intervals."""
        return len(self.places) == 1 or (
            self.joint and len({place.job for place in self.places.values()}) == 1
        )


class Step(ABC):
    """From a forecast to a forecast: with other paths (``with_draws``), or with more to write (``with_output``)."""

    kinds: ClassVar[tuple[str, ...]] = ("period",)
    """The kinds of forecast that it takes."""
    whole: ClassVar[bool] = False
    """Whether it takes all of one fit's locations at once. Otherwise it gets one at a time."""
    changes_paths: ClassVar[bool] = True
    """Such a step cannot follow one whose output it would outdate."""

    @property
    def name(self) -> str:
        """For messages, its random numbers and its output."""
        return type(self).__name__.lower()

    def check(self, outline: Outline) -> None:  # noqa: B027
        """Refuse bad input, before any sampling. It runs on a copy of the step, which may keep what it has read."""

    @abstractmethod
    def __call__(self, forecast: Setting, rng: np.random.Generator) -> Draws:
        """Do the step. `rng` depends on the seed, the location and the step's name."""

    def only(self, locations: Collection[str]) -> Self:
        """The checked step with what these locations need, so that the others' input does not enter their job."""
        return self

    def summarise(self, paths: xr.DataArray) -> dict[str, pd.DataFrame]:
        """The tables of a sum over locations of its output's ``summands``."""
        return {self.name: summary_table(paths)}


def give_up(errors: dict[str, BayesTFRError]) -> BayesTFRError:
    """The one error to raise when no location is left."""
    name, error = next(iter(errors.items()))
    return error if len(errors) == 1 else type(error)(f"All {len(errors)} locations failed. {name}: {error}")


def _check_order(step: Step, outline: Outline, split_by: str | None) -> None:
    if not isinstance(step, Step):
        raise InputError(f"{step!r} is not a step. Give one from bayes_tfr.steps, or subclass its Step.")
    if outline.kind not in step.kinds:
        raise InputError(
            f"The step '{step.name}' is for {' and '.join(step.kinds)} forecasts, and '{outline.model}' gives a "
            f"{outline.kind} forecast. Leave it out."
        )
    if step.name in outline.outputs:
        raise InputError(f"The step '{step.name}' is there twice, and would write the same files. Keep one.")
    if step.changes_paths and outline.outputs:
        raise InputError(
            f"The step '{step.name}' changes the paths that '{outline.outputs[0]}' rests on. Put it first."
        )
    if step.whole and split_by:
        raise InputError(
            f"The step '{step.name}' takes all locations at once, so it must come before '{split_by}'."
        )


def check_steps(steps: Iterable[Step], outline: Outline) -> list[Step]:
    """The checked copies of the `steps`. The `outline` becomes that of their result."""
    checked, split_by = [], None
    for step in map(copy.copy, steps):
        _check_order(step, outline, split_by)
        step.check(outline)
        if not outline.shown:
            raise give_up(outline.refused)
        if not step.whole and max(Counter(place.job for place in outline.places.values()).values()) > 1:
            split_by = split_by or step.name
        outline.done.append(step.name)
        outline.outputs += [] if step.changes_paths else [step.name]
        checked.append(step)
    return checked


def split_steps(steps: Sequence[Step]) -> tuple[Sequence[Step], Sequence[Step]]:
    """Those through the last that takes a whole forecast, and those that then take each location."""
    end = max((at + 1 for at, step in enumerate(steps) if step.whole), default=0)
    return steps[:end], steps[end:]


def run_steps(forecast: Setting, steps: Iterable[Step]) -> Setting:
    """Do steps that are already checked."""
    for step in steps:
        forecast = step(forecast, stream(forecast.seed, forecast.data, step.name))
        if not isinstance(forecast, Draws):
            raise InputError(
                f"The step '{step.name}' returned no forecast. End it with `return forecast.with_draws(paths)`."
            )
    return forecast


def apply(forecast: "Forecast", steps: Iterable[Step]) -> Setting:
    """Check the steps, and do them."""
    checked = check_steps(steps, outline := Outline.of(forecast))
    if len(outline.places) > 1 and (each := split_steps(checked)[1]):
        raise InputError(
            f"The step '{each[0].name}' takes one location. Choose it first, as in "
            f"forecast.select('{next(iter(outline.places))}'), or give the forecast and the steps to bt.run."
        )
    return run_steps(forecast, checked)
