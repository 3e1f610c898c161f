"""Warn of what a user set, and the model does not use."""

from dataclasses import fields
from typing import TYPE_CHECKING

from bayes_tfr.data.about import about
from bayes_tfr.errors import warn
from bayes_tfr.priors import DEFAULT, load_priors

if TYPE_CHECKING:
    from bayes_tfr.models.base import Model
    from bayes_tfr.models.block import Block


def warn_of_unused_settings(stated: "Model", block: "Block") -> None:
    """The `block` is of the `stated` model, resolved. A setting that only repeats its default is passed over."""
    model, data = block.model, block.data
    used = {name.removesuffix("_partial") for name in block.space.parameters}
    usual = {field.name: field.default for field in fields(model)}
    changed = [name for name, value in model.options.items() if name in block.unused and value != usual[name]]
    if DEFAULT in stated.beliefs.values():
        changed += stated.stated_beliefs
    else:  # all were stated, or an earlier fit filled them in
        defaults = model.filled_in(
            dict.fromkeys(model.beliefs, DEFAULT), about(data).step, model.anchors(data)
        )
        changed += [name for name in stated.stated_beliefs if model.beliefs[name] != defaults[name]]
    reasons = dict.fromkeys(
        model.beliefs, f"with these options and data, the model '{model.name}' does not use it"
    )
    reasons = {name: reason for name, reason in reasons.items() if name not in used} | block.unused
    for name in changed:
        if name in reasons:
            warn(f"{name} has no effect: {reasons[name]}.")
    file = load_priors(stated.priors)
    if (
        model.name in file.tables
        and file.name != "default"
        and not file.entries(model.name, about(data).step)
    ):
        warn(
            f"The priors '{file.name}' have no effect: [{model.name}] has nothing for data with this time step."
        )


def warn_if_only_for_plugin(block: "Block") -> None:
    """For a run without a plug-in."""
    for name in block.for_plugin:
        if getattr(block.model, name) is not None:
            warn(
                f"{name} has no effect: it gives the plug-in's intervals, and only a Bayesian fit was asked for."
            )
