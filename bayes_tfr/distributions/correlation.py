"""Locations whose surprises of the same year are correlated: a Gaussian copula on their one-step standard scores.

So each location alone keeps its own law. Without errors or gaps, the scores of an autoregression are its shocks.
"""

from types import ModuleType

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayes_tfr.aliases import Number, Tensor
from bayes_tfr.distributions.process import as_float, current, length
from bayes_tfr.errors import InputError


def correlation_matrix(given: Tensor, series: int | None) -> TensorVariable:
    """The matrix for so many `series`, from itself or from one number for all pairs."""
    matrix = as_float(given)
    if (
        series is None
        or matrix.ndim not in (0, 2)
        or (matrix.ndim and length(matrix, 0) not in (None, series))
    ):
        raise InputError(
            "correlation= is across several series: one number, or a matrix with a row and a column for each. Observe "
            "a table of locations by years, or give its shape."
        )
    matrix = matrix if matrix.ndim else matrix + (1 - matrix) * np.eye(series)
    if (fixed := current(matrix)) is not None and not (
        fixed.shape == (series, series) and is_unit_symmetric(np, fixed) and np.linalg.eigvalsh(fixed)[0] > 0
    ):
        raise InputError(
            "The correlation must be symmetric and positive definite, with ones on its diagonal. Correct it."
        )
    return matrix


def is_unit_symmetric(library: ModuleType, matrix: Number) -> Number:
    """`library` is NumPy or PyTensor."""
    diagonal = library.diagonal(matrix, axis1=-2, axis2=-1)
    return (abs(diagonal - 1) < 1e-6).all() & (abs(matrix - matrix.mT) < 1e-6).all()


def given_the_earlier(
    library: ModuleType, matrix: Number, scores: Number, scored: Number
) -> tuple[Number, Number]:
    """By location and year: each score given those of the earlier locations, and what that adds to the log-density."""
    mask, own = scored.mT * 1.0, library.where(scored, scores, 0).mT
    eye = library.eye(matrix.shape[-1])
    root = library.linalg.cholesky(
        eye + (matrix[..., None, :, :] - eye) * mask[..., None] * mask[..., None, :]
    )
    rest = library.linalg.solve(root, own[..., None])[..., 0]
    return rest.mT, ((own**2 - rest**2) / 2 - library.log(library.diagonal(root, axis1=-2, axis2=-1))).mT


def copula_log_density(
    matrix: TensorVariable, scores: TensorVariable, scored: TensorVariable
) -> TensorVariable:
    """For each location. It is NaN for a `matrix` that is no correlation."""
    terms = given_the_earlier(pt, matrix, scores, scored)[1].sum(axis=-1)
    return pt.switch(is_unit_symmetric(pt, matrix), terms, np.nan)


def draw_scores(matrices: np.ndarray, years: int, rng: np.random.Generator) -> np.ndarray:
    """By matrix, location and year. They are NaN for a matrix that is not positive definite."""
    valid = np.linalg.eigvalsh(np.nan_to_num(matrices))[:, :1, None] > 0
    roots = np.linalg.cholesky(np.where(valid, matrices, np.eye(matrices.shape[-1])))
    return np.where(valid, roots, np.nan) @ rng.standard_normal((*matrices.shape[:2], years))
