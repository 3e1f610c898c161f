"""Warn of what a user set, and the model does not use."""

from dataclasses import fields
from typing import TYPE_CHECKING

import xarray as xr

from bayes_tfr.data.about import about
from bayes_tfr.density.parameters import Space
from bayes_tfr.errors import warn
from bayes_tfr.priors import DEFAULT, load_priors

if TYPE_CHECKING:
    from bayes_tfr.models.base import Model


def warn_of_idle_settings(stated: "Model", model: "Model", data: xr.Dataset) -> None:
    """`model` is the `stated` one, resolved. A setting that only repeats its default is passed over."""
    used = {name.removesuffix("_partial") for name in Space(model.parameters(data)).parameters}
    usual = {field.name: field.default for field in fields(model)}
    changed = [name for name, value in model.options.items() if value != usual[name]]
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
    reasons = {name: reason for name, reason in reasons.items() if name not in used} | model.idle(data)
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


def warn_if_only_for_plugin(model: "Model") -> None:
    """For a run without a plug-in."""
    for name in model.plugin_options:
        if getattr(model, name) is not None:
            warn(
                f"{name} has no effect: it gives the plug-in's intervals, and only a Bayesian fit was asked for."
            )
