"""Has the sampler converged?"""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

MAX_R_HAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True)
class Convergence:
    """The worst diagnostics of a fit. They are NaN if nothing was sampled."""

    r_hat: float = math.nan
    ess_bulk: float = math.nan
    divergences: int = 0
    draws: int = 0

    @property
    def problems(self) -> list[str]:
        """What is wrong, in words."""
        found = []
        if self.r_hat > MAX_R_HAT:
            found.append(f"R-hat is {self.r_hat:.3f}, above {MAX_R_HAT}")
        if self.ess_bulk < MIN_ESS:
            found.append(f"the effective sample size is {self.ess_bulk:.0f}, below {MIN_ESS}")
        if self.divergences:
            found.append(f"{self.divergences} of {self.draws} draws diverged")
        return found

    @property
    def converged(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        if self.problems:
            return (
                f"The fit has not converged: {'; '.join(self.problems)}. Do not rely on it yet. Try more draws "
                "(--draws), narrower priors, or a later start (--since) if the series changed its behaviour."
            )
        if math.isnan(self.r_hat):
            return "Nothing was sampled, so there is nothing to converge."
        return (
            f"The fit converged: R-hat at most {self.r_hat:.3f}, at least {self.ess_bulk:.0f} effective draws, "
            "and no divergences."
        )


def measure(posterior: xr.Dataset) -> xr.Dataset:
    """ArviZ's rank-normalised split R-hat and bulk effective sample size, along a dimension ``statistic``."""
    from arviz_stats.base import array_stats

    measured = {}
    for name, draws in posterior.data_vars.items():
        values = np.moveaxis(draws.values, (0, 1), (-2, -1))
        chains = values if values.shape[-2] > 1 else values[..., : values.shape[-1] // 2 * 2]
        chains = chains.reshape(*values.shape[:-2], max(values.shape[-2], 2), -1)  # one chain counts as two
        with np.errstate(all="ignore"):
            both = np.array([array_stats.rhat(chains), array_stats.ess(chains, method="bulk")])
        both = np.where(np.ptp(values, axis=(-2, -1)) == 0, np.nan, both)
        measured[name] = (("statistic", *draws.dims[2:]), both)
    coords = {dim: posterior[dim] for dim in posterior.dims if dim not in ("chain", "draw")}
    return xr.Dataset(measured, {"statistic": ["r_hat", "ess_bulk"], **coords})


def worst(measured: xr.Dataset, diverging: np.ndarray) -> Convergence:
    """Sum up the diagnostics from `measure`."""
    r_hat, ess = np.hstack([variable.values.reshape(2, -1) for variable in measured.data_vars.values()])
    if np.isnan(r_hat).all():  # no chain ever moved
        return Convergence(math.inf, 0.0, int(diverging.sum()), diverging.size)
    return Convergence(float(np.nanmax(r_hat)), float(np.nanmin(ess)), int(diverging.sum()), diverging.size)
