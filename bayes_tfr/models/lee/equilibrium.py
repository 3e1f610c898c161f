"""The structural model's moving equilibrium, smoothed over the data and continued into the future."""

from typing import TYPE_CHECKING

from bayes_tfr.draws import fit_of
from bayes_tfr.errors import InputError
from bayes_tfr.models.hidden import HiddenSeries, hidden_series

if TYPE_CHECKING:
    from bayes_tfr.inference.fit import Fit

Equilibrium = HiddenSeries


def smooth_equilibrium(fit: "Fit", until: int | None = None) -> Equilibrium:
    """The equilibrium of a `Structural` fit in each year, given all the data, and on through `until`."""
    fit = fit_of(fit, "The moving equilibrium")
    found = hidden_series(fit, until) if fit.model.kind == "period" else {}
    if "equilibrium" not in found:
        raise InputError(
            f"The model '{fit.model.name}' has no moving equilibrium. Fit the model 'structural'."
        )
    return found["equilibrium"]
