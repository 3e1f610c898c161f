"""The density of a diffusion's steps in PyTensor alone, by matrix factorisations.

It shares no arithmetic with the recursions that the tape records. It serves for second derivatives and for
compilers other than Numba, and it is the other side of the tests of those recursions.
"""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayes_tfr.aliases import Tensor
from bayes_tfr.density.diffusion import Cells, Groups, StepParameters
from bayes_tfr.distributions.dense import lag_matrix


def _arranged(x: Tensor, groups: Groups, padding: float = 0.0) -> TensorVariable:
    return pt.concatenate([x, [np.float64(padding)]])[groups.table]


def _learned(process: StepParameters, cells: Cells, deviations: Tensor) -> tuple[Tensor, Tensor]:
    """Each step's error and its relative variance, when the drift of each age is a local level over cohorts."""
    ages, noise = Groups.of(cells.column, cells.row), 1 - pt.as_tensor(process.borrowing).astype("float64")
    first = pt.as_tensor(process.age_spread**2 / (1 + process.age_spread**2)).astype("float64")

    def cohort(
        seen: Tensor, level: Tensor, gain: Tensor, _variance: Tensor, noise: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        variance = gain * noise + (1 - noise) ** 2 + noise
        return level + gain * (seen - level), 1 - noise / variance, variance

    table, one = _arranged(deviations, ages).T, pt.ones((), dtype="float64")
    levels, _, variances = pytensor.scan(
        cohort, [table], [pt.zeros_like(table[0]), first, one], [noise], return_updates=False
    )
    before, is_later = np.maximum(ages.place - 1, 0), ages.place > 0
    return deviations - is_later * levels[before, ages.group], pt.switch(is_later, variances[before], 1.0)


def plain_log_densities(
    process: StepParameters, cells: Cells, observed: Tensor, push: Tensor
) -> TensorVariable:
    """The log-density of each step, given those of earlier years, and of younger ages in its own year."""
    table, columns = np.zeros((cells.cohorts.size, cells.ages.size)), np.arange(cells.ages.size)
    crossed = (cells.start[:, None] < columns) & (columns <= cells.column[:, None])
    errors = observed - ((table + process.drift * process.multiplier)[cells.row] * crossed).sum(axis=1)
    scale, further = (table + process.sigma)[cells.row, cells.column], crossed.sum(axis=1) - 1.0
    if process.borrowing is not None:
        errors, variances = _learned(process, cells, errors)
        scale = scale * pt.sqrt(variances)
        further = process.age_spread**2 * (Groups.of(cells.column, cells.row).place == 0)
    elif process.ar or process.ma:
        cohorts = Groups.of(cells.row, cells.column)
        size = cohorts.table.shape[1]
        filtered = lag_matrix([-c for c in process.ar], size) @ _arranged(errors, cohorts).T
        shocks = pt.linalg.solve_triangular(lag_matrix(process.ma, size), filtered, lower=True)
        errors = shocks[cohorts.place, cohorts.group]

    years = Groups.of(cells.year, cells.column)
    own = _arranged(1 - process.correlation + further + cells.rounding / scale**2, years, 1.0)
    root = pt.linalg.cholesky(process.correlation + own[:, :, None] * np.eye(years.table.shape[1]))
    scores = pt.linalg.solve_triangular(root, _arranged((errors - push) / scale, years), lower=True, b_ndim=1)
    nu = process.nu
    shock = pm.Normal.dist() if nu is None else pm.StudentT.dist(nu, sigma=pt.sqrt((nu - 2) / nu))
    spread = root[years.group, years.place, years.place] * scale
    return pm.logp(shock, scores[years.group, years.place]) - pt.log(spread)
