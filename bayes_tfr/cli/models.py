"""From ``--model``, ``--combine``, ``--priors`` and ``--set`` to models."""

import sys
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_tfr.aliases import Record
from bayes_tfr.cli.options import COMMANDS
from bayes_tfr.cli.recording import RECORDING
from bayes_tfr.errors import InputError, PriorError, suggest

if TYPE_CHECKING:
    from bayes_tfr.models.base import Model


def _from_file(path: Path, name: str, kind: str | None) -> "Model | type[Model]":
    """Run a user's Python file, and take from it a model, a model's class or a PyMC block."""
    import runpy

    from bayes_tfr.models.base import Model
    from bayes_tfr.models.own.model import from_pymc

    if not path.is_file():
        raise InputError(f"--model names the file {path}, which does not exist. Check the path.")
    sys.path.append(str(path.resolve().parent))  # for its own imports
    try:
        found = runpy.run_path(
            str(path), run_name=f"{path.stem}_of_a_user"
        )  # so that workers get its code by value
    except Exception as error:
        raise InputError(f"{path} could not be run: {type(error).__name__}: {error}") from error
    if name not in found:
        hint = suggest(name, found) or f" Name one, as in --model {path}:block."
        raise InputError(f"{path} has no model or block '{name}'.{hint}")
    given = found[name]
    if isinstance(given, Model) or (isinstance(given, type) and issubclass(given, Model)):
        return given
    return from_pymc(given, name=name, kind=kind)  # type: ignore[arg-type]


def find_model(name: str, kind: str | None) -> "Model | type[Model]":
    """What ``--model`` names: one of the package's, or FILE.py:NAME."""
    from bayes_tfr.models import model_class

    path, colon, member = name.rpartition(":")
    if not (name.endswith(".py") or (colon and path.endswith(".py"))):
        return model_class(name, kind)
    model = _from_file(Path(name), "", kind) if name.endswith(".py") else _from_file(Path(path), member, kind)
    if kind not in (None, model.kind):
        raise InputError(f"{name} is a {model.kind} model. Use `bayes-tfr {COMMANDS[model.kind]}`.")
    return model


def build_model(name: str, kind: str | None, priors: str | None, settings: list[str] | None) -> "Model":
    """The model that ``--model``, ``--priors`` and ``--set`` describe."""
    return with_settings(find_model(name, kind), priors, settings)


def with_settings(model: "Model | type[Model]", priors: str | None, settings: list[str] | None) -> "Model":
    """A model or a model's class, with ``--priors`` and ``--set``."""
    from bayes_tfr.models.in_full import restated
    from bayes_tfr.priors import load_priors, parse_setting

    stated = {}
    for text in settings or []:
        key, value = parse_setting(text)
        if key in stated or key == "priors":
            raise PriorError(f"--set {key} is given twice, or has a flag of its own. Give it once.")
        stated[key] = value
    if priors is not None:
        stated["priors"] = load_priors(priors)
    if isinstance(model, type):
        model = model(**stated)
    elif stated:
        model = restated(model, **stated)
    return recording.settled(model) if (recording := RECORDING.get()) else model


def split_parts(
    priors: str | None, settings: list[str] | None, **parts: tuple[object, str]
) -> tuple[Record, str | None, list[str] | None]:
    """The models that go with the main one; and the ``--priors`` and ``--set`` that are left for that.

    Each of the `parts` says whether it is in use, and which flag would use it. It takes its table of the prior
    file, and each ``--set PART.NAME=VALUE``. A file that is for these alone leaves the main model its defaults.
    """
    from bayes_tfr.models import part_class
    from bayes_tfr.priors import load_priors

    tables = {table.partition(".")[0] for table in load_priors(priors).tables} if priors else set()
    found, left = {}, settings or []
    for name, (is_used, flag) in parts.items():
        own = [text for text in left if text.startswith(f"{name}.")]
        left = [text for text in left if text not in own]
        if own and not is_used:
            raise InputError(f"--set {own[0]} has no effect without {flag}. Give that too.")
        if is_used:
            own = [text.replace("regional.kind", "form").removeprefix(f"{name}.") for text in own]
            found[name] = with_settings(part_class(name), priors if name in tables else None, own)  # type: ignore[arg-type]
    return found, None if tables and tables <= found.keys() else priors, left or None


def build_models(
    names: list[str], kind: str | None, priors: str | None, settings: list[str] | None
) -> "list[Model]":
    """The models, each with the ``--set`` and ``--priors`` that concern it. What concerns none is refused."""
    from bayes_tfr.priors import load_priors, parse_setting

    settings, listed = settings or [], dict.fromkeys(name.strip() for name in ",".join(names).split(","))
    found = [find_model(name, kind) for name in listed]
    known = [{field.name for field in fields(model)} for model in found]
    keys = {text: parse_setting(text)[0] for text in settings}
    with_table = [model for model in found if priors is not None and model.name in load_priors(priors).tables]
    return [
        with_settings(
            model,
            priors if model in with_table or not with_table else None,
            [
                text
                for text in settings
                if keys[text] in own or not any(keys[text] in other for other in known)
            ],
        )
        for model, own in zip(found, known, strict=True)
    ]


def combined(models: "list[Model]", how: str | None) -> "Model":
    """The one model, or the ensemble of several."""
    if len(models) == 1 and how is None:
        return models[0]
    from bayes_tfr.inference.ensemble.model import Ensemble

    if len(models) == 1:
        raise InputError("--combine mixes several models. Give --model twice or more, or leave it out.")
    try:
        weights = (
            how or "equal"
            if how in (None, "equal", "backtest")
            else [float(part) for part in str(how).split(",")]
        )
    except ValueError:
        raise InputError(
            f"--combine cannot be '{how}'. Give equal, backtest, or weights such as 0.7,0.3."
        ) from None
    return Ensemble(models, weights)
