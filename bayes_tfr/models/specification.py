"""A model as plain data: its beliefs and options, where they come from, and how they are stored."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from bayes_tfr.aliases import Record
from bayes_tfr.errors import PriorError, suggest
from bayes_tfr.models import MODELS, OF_STEPS, PARTS
from bayes_tfr.priors import DEFAULT, PriorFile, Scaled, check_belief, describe, load_priors, to_data


@dataclass(frozen=True, kw_only=True)
class Specification:
    """The part of a model that a user states.

    Subclasses are frozen, keyword-only dataclasses. A field whose default is ``DEFAULT`` is a belief,
    and any other is an option. What is not stated comes from `priors`, and failing that from the
    shipped ``default`` file.
    """

    name: ClassVar[str]
    """The name on the command line, in prior files and in saved fits."""
    added: ClassVar[Record] = {}
    """The settings that early saved fits lack, each with the value under which such a fit forecasts as it did."""

    priors: str | Path | PriorFile = "default"

    def __new__(cls, *args: Any, **settings: Any) -> Self:
        cls._check_names(settings.keys() - {"priors"}, "")
        model = super().__new__(cls)
        object.__setattr__(model, "_stated", frozenset(settings))
        return model

    @classmethod
    def _settings(cls) -> list[str]:
        return [field.name for field in fields(cls) if field.name != "priors"]

    @classmethod
    def _check_names(cls, names: Any, where: str) -> None:
        known = cls._settings()
        if unknown := sorted(set(names) - set(known)):
            raise PriorError(
                f"{where}The model '{cls.name}' has no parameter or option '{unknown[0]}'.{suggest(unknown[0], known)} "
                f"It has {', '.join(known) or 'none'}."
            )

    def __post_init__(self) -> None:
        """Read the prior file and check the beliefs. A subclass calls this first, then checks its options."""
        file = load_priors(self.priors)
        object.__setattr__(self, "priors", file)
        for table in file.tables if file.name != "default" else ():
            if table.removesuffix(".five-year") not in {*MODELS, *PARTS, *OF_STEPS, self.name}:
                raise PriorError(
                    f"The priors '{file.name}' have a table [{table}], but no model has that name."
                    f"{suggest(table, MODELS)} The models are {', '.join(MODELS)}."
                )
        beliefs = self.beliefs
        if (
            file.name != "default"
            and self.name not in file.tables
            and DEFAULT in beliefs.values()
            and file.text
        ):
            raise PriorError(
                f"The priors '{file.name}' have no table [{self.name}], so they would have no effect. "
                f"They are for: {', '.join(file.tables) or 'no model'}. Choose one of those models, or other priors."
            )
        for table in (self.name, f"{self.name}.five-year"):
            entries = file.tables.get(table, {})
            self._check_names(entries, f"In the priors '{file.name}': ")
            for name in entries.keys() & beliefs.keys():
                check_belief(name, entries[name])
            if table != self.name and (options := sorted(entries.keys() - beliefs.keys())):
                raise PriorError(
                    f"In the priors '{file.name}', move the option {options[0]} from [{table}] to [{self.name}]."
                )
        for name, value in file.tables.get(self.name, {}).items():
            if name not in beliefs and name not in self.__dict__["_stated"]:
                object.__setattr__(self, name, value)
        for name, value in self.options.items():
            object.__setattr__(self, name, tuple(value) if isinstance(value, list) else value)
        for name, belief in beliefs.items():
            object.__setattr__(self, name, check_belief(name, belief))

    def check_choice(self, option: str, choices: Any) -> None:
        """Refuse an option that is not one of `choices`."""
        value, words = getattr(self, option), [str(choice) for choice in choices]
        if value not in tuple(choices):
            raise PriorError(
                f"{option} cannot be {value!r}.{suggest(str(value), words)} The choices are {', '.join(words)}."
            )

    @property
    def beliefs(self) -> Record:
        """Each parameter's number or prior, or ``DEFAULT`` where the prior file decides."""
        return {field.name: getattr(self, field.name) for field in fields(self) if field.default is DEFAULT}

    @property
    def stated_beliefs(self) -> list[str]:
        """The names that a user gave a number or prior."""
        return [name for name, belief in self.beliefs.items() if belief not in (DEFAULT, None)]

    @property
    def options(self) -> Record:
        """The settings that are not beliefs, such as an order."""
        beliefs = self.beliefs
        return {name: getattr(self, name) for name in self._settings() if name not in beliefs}

    def filled_in(self, beliefs: Record, step: int, anchors: Mapping[str, float] | None) -> Record:
        """`beliefs`, with each ``DEFAULT`` replaced from the prior files, and scaled by `anchors` where it asks."""
        entries = load_priors("default").entries(self.name, step)
        entries |= load_priors(self.priors).entries(self.name, step)
        filled = {
            name: entries.get(name) if belief is DEFAULT else belief for name, belief in beliefs.items()
        }
        return {
            name: check_belief(
                name, belief.on(anchors) if isinstance(belief, Scaled) and anchors is not None else belief
            )
            for name, belief in filled.items()
        }

    def with_defaults(self, step: int = 1, anchors: Mapping[str, float] | None = None) -> Self:
        """A copy with every belief filled in, and those that scale to the data scaled by `anchors`."""
        return replace(self, **self.filled_in(self.beliefs, step, anchors))

    def to_data(self) -> Record:
        """The model's name and those of its settings that are plain data. Every belief must be filled in."""
        kept = self.beliefs | {name: value for name, value in self.options.items() if _is_plain(value)}
        settings = {name: to_data(kept[name]) for name in self._settings() if name in kept}
        return {"name": self.name, "priors": load_priors(self.priors).name, "settings": settings}

    def _repr_html_(self) -> str:
        rows = {name: describe(belief) for name, belief in self.with_defaults().beliefs.items()}
        rows |= {name: str(value) for name, value in self.options.items()}
        return pd.Series(rows, name=self.name, dtype=object).to_frame().to_html()


def _is_plain(value: object) -> bool:
    return all(map(_is_plain, value)) if isinstance(value, tuple) else isinstance(value, str | Real | None)
