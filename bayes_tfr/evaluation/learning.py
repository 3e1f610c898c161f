"""What did the data teach? Prior against posterior, and sensitivity to the prior by power scaling."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_tfr.density.parameters import Values
from bayes_tfr.density.space import Space

if TYPE_CHECKING:
    from bayes_tfr.inference.fit import Fit

PRIOR_DRAWS = 4000
WIDE, NEAR = 0.7, 0.5
"""A posterior is mostly its prior if it keeps 70% of the width, so half of the variance, and its median
has moved by less than half of the prior's standard deviation."""
FILLED = 0.8
"""So is one whose 95% interval still covers this share of the prior's."""
SENSITIVE = 0.05
"""The threshold of Kallioinen, Paananen, Bürkner and Vehtari (2024), which ArviZ uses too."""
_POWERS = (0.99, 1.01)
_WIDTH_IN_SD = 2.563  # of a normal law's central 80%

COLUMNS = [
    *(f"{side}_{level}" for side in ("prior", "posterior") for level in ("q2.5", "q50", "q97.5")),
    *("width_ratio", "shift", "mostly_prior", "prior_sensitivity", "likelihood_sensitivity", "conflict"),
]


def by_element(space: Space, values: Values) -> dict[str, np.ndarray]:
    """The draws of each free parameter that is not latent, with vectors' elements named like ``ar[0]``."""
    elements = {}
    for parameter in (parameter for parameter in space.free if not parameter.latent):
        draws = values[parameter.name].reshape(-1, parameter.size)
        for at, label in enumerate(product(*parameter.dims.values())):
            name = f"{parameter.name}[{', '.join(map(str, label))}]" if label else parameter.name
            elements[name] = draws[:, at]
    return elements


def stated_prior(fit: Fit, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Draws from the prior as it was stated, before the range of the data cuts it."""
    space = fit.block.stated_space
    return by_element(space, space.draw(PRIOR_DRAWS, rng))


def log_likelihood(fit: Fit) -> np.ndarray:
    """Each draw's whole log-likelihood: the sampler's log-density, less the prior and the Jacobian.

    The pointwise densities would not do for a model that weighs its years, or learns from other series.
    """
    space, values = fit.space, fit.values()
    prior = sum(space.log_prior(values).values()) + space.log_jacobian(values)
    return fit.groups["sample_stats"]["lp"].values.ravel() - prior


def log_stated_prior(fit: Fit) -> np.ndarray:
    """Each draw's log-density under the priors of the parameters that are not latent."""
    logs = fit.space.log_prior(fit.values())
    return np.sum([logs[parameter.name] for parameter in fit.space.free if not parameter.latent], axis=0)


def power_sensitivity(draws: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    """How far each row of `draws` moves when a part of the posterior is raised to a power near 1."""
    from arviz_stats.base import array_stats

    centred = np.clip(log_density - np.median(log_density), -100, 100)
    lower, upper = (np.broadcast_to(np.exp((power - 1) * centred), draws.shape) for power in _POWERS)
    with np.errstate(all="ignore"):  # a chain that never moved
        return array_stats.power_scale_sense(draws[:, None], lower[:, None], upper[:, None], *_POWERS)


def compare_with_prior(fit: Fit, prior: dict[str, np.ndarray]) -> pd.DataFrame:
    """One row for each parameter in `prior`, with the `COLUMNS` that `Check` describes."""
    if not prior:
        return pd.DataFrame(columns=COLUMNS, index=pd.Index([], name="parameter", dtype=str))
    space, values, columns = fit.space, fit.values(), dict[str, np.ndarray]()
    posterior, widths = np.array(list(by_element(space, values).values())), []
    for side, draws in (("prior", np.array(list(prior.values()))), ("posterior", posterior)):
        low, q10, median, q90, high = np.quantile(draws, [0.025, 0.1, 0.5, 0.9, 0.975], axis=1)
        columns |= {f"{side}_q2.5": low, f"{side}_q50": median, f"{side}_q97.5": high}
        widths.append(q90 - q10)
    ratio = widths[1] / widths[0]
    shift = (columns["posterior_q50"] - columns["prior_q50"]) / (widths[0] / _WIDTH_IN_SD)
    ends = [[columns[f"{side}_{level}"] for side in ("prior", "posterior")] for level in ("q2.5", "q97.5")]
    overlap = (np.minimum(*ends[1]) - np.maximum(*ends[0])) / (ends[1][0] - ends[0][0])
    to_prior, to_data = (
        power_sensitivity(posterior, log_stated_prior(fit)),
        power_sensitivity(posterior, log_likelihood(fit)),
    )
    columns |= {
        "width_ratio": ratio,
        "shift": shift,
        "mostly_prior": ((ratio > WIDE) & (np.abs(shift) < NEAR)) | (overlap > FILLED),
        "prior_sensitivity": to_prior,
        "likelihood_sensitivity": to_data,
        "conflict": (to_prior >= SENSITIVE) & (to_data >= SENSITIVE),
    }
    return pd.DataFrame(columns, index=pd.Index(list(prior), name="parameter"))
