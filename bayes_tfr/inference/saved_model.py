"""What a saved fit says of a model from outside the package, whose code it does not hold."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np
import xarray as xr

from bayes_tfr.aliases import Input, Record, Setting
from bayes_tfr.density.parameters import Parameter
from bayes_tfr.errors import InputError, StorageError
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.saving import KEPT, behaviour
from bayes_tfr.models.base import Model
from bayes_tfr.models.block import Block, Builder
from bayes_tfr.priors import DEFAULT, PriorFile, describe, from_data
from bayes_tfr.priors.base import Described


def _inferred(stored: Record, groups: dict[str, xr.Dataset]) -> Record:
    """As much of the record of an outside model as a file of format 1 or 2 shows."""
    drawn, parameters = groups.get("posterior") or groups["estimate"], []
    for name, setting in stored["settings"].items():
        if isinstance(setting, dict) and name in drawn:
            dims = {dim: drawn[dim].values for dim in drawn[name].dims if dim not in ("chain", "draw")}
            parameters.append(
                {"name": name, "dims": dims, "prior": describe(from_data(setting)), "range": ()}
            )
        elif isinstance(setting, float):
            parameters.append({"name": name, "dims": {}, "value": setting})
    first = [
        groups[group].isel(chain=0, draw=0) for group in ("log_likelihood", "log_prior") if group in groups
    ]
    densities = [sum(float(terms.sum()) for terms in group.values()) for group in first]
    return {"title": stored["name"], "parameters": parameters, "behaviour": densities}


class _SavedBlock(Block):
    @cached_property
    def parameters(self) -> list[Parameter]:
        return [
            Parameter(
                entry["name"],
                Described(entry["prior"], *entry["range"]) if "prior" in entry else from_data(entry["value"]),
                closed=True,
                dims=entry["dims"],
                **{key: entry[key] for key in KEPT if key in entry},
            )
            for entry in self.model.record["outside"]["parameters"]  # type: ignore[attr-defined]
        ]


@dataclass(frozen=True, kw_only=True)
class SavedModel(Model):
    """Stands in for the model of a fit that was loaded without it."""

    name: str  # type: ignore[misc]
    title: str  # type: ignore[misc]
    kind: str  # type: ignore[misc, assignment]
    pools: bool  # type: ignore[misc]
    record: Record

    def __post_init__(self) -> None:
        """No prior file concerns it, though it may bear the name of a model that has one."""

    @property
    def beliefs(self) -> Record:
        """The saved settings, by whose order a fit lists its parameters."""
        return self.record["settings"]

    def _refuse(self) -> NoReturn:
        raise InputError(
            f"This is a fit of '{self.name}', a model of your own, and a saved fit holds no code. Its tables are here, "
            "but a forecast or a check needs the model: bt.load(path, model=yours), or --model FILE.py:NAME."
        )

    def prepare(self, data: Input, **select: Setting) -> NoReturn:
        self._refuse()

    def target(self, data: xr.Dataset, **request: Setting) -> NoReturn:
        self._refuse()

    def define(self, m: Builder, data: xr.Dataset) -> NoReturn:
        self._refuse()

    def _new_block(self, data: xr.Dataset) -> Block:
        return _SavedBlock(self, data)

    def to_data(self) -> Record:
        return self.record


def stand_in(stored: Record, data: xr.Dataset, groups: dict[str, xr.Dataset]) -> SavedModel:
    """The model of a `stored` record, as far as its tables need it."""
    record = {"outside": stored.get("outside") or _inferred(stored, groups)} | stored
    kind, pools = "cohort" if "cohort" in data.dims else "period", "location" in data.dims
    return SavedModel(
        name=stored["name"], title=record["outside"]["title"], kind=kind, pools=pools, record=record
    )


def with_model(fit: Fit, given: Model | type[Model], file: str) -> Fit:
    """A `fit` of a `SavedModel`, with the `given` one in its place, if that is the one that was saved."""
    stored, family = fit.model.record, given if isinstance(given, type) else type(given)  # type: ignore[attr-defined]
    saved = stored["outside"]
    if not issubclass(family, Model):
        raise InputError(
            f"model= takes the model that was fitted, not {given!r}. For a block, give bt.from_pymc(block)."
        )

    def refuse(reason: str) -> NoReturn:
        raise StorageError(
            f"{file} is not a fit of this model: {reason}. Give the model that was fitted, or fit again."
        )

    if saved.get("class", family.__name__) != family.__name__:
        refuse(f"it was made by a {saved['class']}, and this is a {family.__name__}")
    settings = {key: from_data(value) for key, value in stored["settings"].items()}
    if isinstance(given, Model):
        stated = {key: value for key, value in given.beliefs.items() if value is not DEFAULT} | given.options
        if other := [
            key for key in given.options.keys() & settings.keys() - {"name"} if stated[key] != settings[key]
        ]:
            refuse(f"its {other[0]} was {settings[other[0]]!r}, and is now {stated[other[0]]!r}")
        settings |= stated
    try:
        model = family(priors=PriorFile(stored["priors"]), **family.added | settings).resolve(fit.data)
        whole = replace(fit, model=model)
        now = behaviour(whole)
    except (InputError, KeyError, ValueError) as error:
        refuse(f"it does not suit the saved draws ({error})")
    if "class" in saved and {p["name"] for p in saved["parameters"]} != set(whole.space.parameters):
        refuse("it has other parameters")
    if not np.allclose(now[: len(saved["behaviour"])], saved["behaviour"], 1e-6, 1e-6, equal_nan=True):
        refuse("it gives the saved draws another likelihood, or other priors")
    return whole
