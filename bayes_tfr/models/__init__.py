"""The models, in a folder for each family, and their registry."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayes_tfr.errors import InputError, suggest

if TYPE_CHECKING:
    from bayes_tfr.models.base import Model
    from bayes_tfr.models.specification import Specification

# name: (kind, module, class). A model's module is imported when it is first used.
MODELS = {
    "lee": ("period", "lee.arma", "LeeARMA"),
    "structural": ("period", "lee.structural", "Structural"),
    "walk": ("period", "keilman.walk", "BoundedWalk"),
    "integrated-walk": ("period", "keilman.integrated_walk", "IntegratedWalk"),
    "arima": ("period", "keilman.arima", "ARIMA"),
    "naive": ("period", "baselines.naive", "Naive"),
    "pooled": ("period", "pooled.model", "Pooled"),
    "un": ("period", "un.model", "UNModel"),
    "hernes": ("cohort", "diffusion", "Hernes"),
    "gompertz": ("cohort", "diffusion", "Gompertz"),
    "logistic": ("cohort", "diffusion", "Logistic"),
    "surface": ("cohort", "surface.model", "Surface"),
    "freeze": ("cohort", "baselines.freeze", "Freeze"),
    "five-year": ("cohort", "baselines.five_year", "FiveYear"),
}
PARTS = {"regional": ("regional", "regional.model", "Regional")}
"""Models that have priors and saved fits, but forecast only beside another model."""
OF_STEPS = {"timing": ("timing.model", "Timing"), "nowcast": ("nowcast.model", "MonthlyBirths")}
"""The models inside steps, which have priors and no fit of their own."""


def model_names(kind: str | None = None) -> list[str]:
    """The names of the ``"period"`` models, of the ``"cohort"`` models, or of all."""
    return [name for name, entry in MODELS.items() if kind in (None, entry[0])]


def model_class(name: str, kind: str | None = None) -> "type[Model]":
    """The class of the model with this name."""
    names = model_names(kind)
    if name not in names and not (kind is None and name in PARTS):
        other = f" It is a {MODELS[name][0]} model." if name in MODELS else suggest(name, names)
        raise InputError(
            f"There is no {kind or 'such'} model '{name}'.{other} The choices are {', '.join(names)}."
        )
    _, module, class_name = (MODELS | PARTS)[name]
    return getattr(import_module(f"bayes_tfr.models.{module}"), class_name)


def part_class(name: str) -> "type[Specification]":
    """The class of one of `PARTS` or `OF_STEPS`."""
    *_, module, class_name = PARTS.get(name) or OF_STEPS[name]
    return getattr(import_module(f"bayes_tfr.models.{module}"), class_name)


def make_model(name: str, **settings: Any) -> "Model":
    """Make a model from its name, as ``--model``, ``--priors`` and ``--set`` do."""
    return model_class(name)(**settings)


def as_model(given: "Model | str") -> "Model":
    """A model that was given by its name, or as itself."""
    if not isinstance(given, str) and (isinstance(given, type) or not hasattr(given, "fit_plugin")):
        raise InputError(
            f"{given!r} is not a model. Give a name such as 'lee', a model such as LeeARMA(), or bt.from_pymc(block)."
        )
    return make_model(given) if isinstance(given, str) else given


def is_ours(model: "Model") -> bool:
    """Whether it is one of the package's own models, and not a subclass or another with its name."""
    return model.name in MODELS | PARTS and type(model) is model_class(model.name)
