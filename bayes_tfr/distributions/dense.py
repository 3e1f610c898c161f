"""The logistic ARMA's density as one multivariate normal, in PyTensor alone.

It shares nothing with the Kalman filter that the tape records. It serves for second derivatives and for
compilers other than Numba, and it is the other side of the tests of that filter.
"""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayes_tfr.aliases import Tensor

_UNKNOWN_LEVEL = 1e3  # the variance of a level that only the first observations set


def lag_matrix(coefficients: list[Any], size: Any) -> TensorVariable:
    """The matrix that applies the polynomial 1 + c₁B + c₂B² + ... in the lag B to a series."""
    return sum((c * pt.eye(size, k=-lag) for lag, c in enumerate(coefficients, 1)), pt.eye(size))


def _arma_covariance(ar: list[Any], ma: list[Any], sigma: Tensor, size: Any) -> TensorVariable:
    """`sigma` is by year. What lies before the first year has that year's, and acts on the first few of φ(B)x."""
    order = max(len(ar), len(ma) + 1)
    phi = pt.stack([*ar, *[np.float64(0)] * (order - len(ar))])
    theta = pt.stack([np.float64(1), *ma, *[np.float64(0)] * (order - len(ma) - 1)])
    moves = phi[:, None] * np.eye(order)[0] + np.eye(order, k=1)
    stationary = pt.linalg.solve(
        np.eye(order**2) - pt.linalg.kron(moves, moves), pt.outer(theta, theta).ravel()
    )
    first, later = pt.eye(size, order) * sigma[0], (lag_matrix(ma, size) * sigma)[:, 1:]
    filtered = first @ stationary.reshape((order, order)) @ first.T + later @ later.T
    undo = pt.linalg.solve_triangular(lag_matrix([-c for c in ar], size), pt.eye(size), lower=True)
    return undo @ filtered @ undo.T


def dense_steps(
    *,
    tfr: TensorVariable,
    seen: TensorVariable,
    ar: list[Tensor],
    ma: list[Tensor],
    sigma: Tensor,
    differences: int,
    lower: Tensor = None,
    upper: Tensor = None,
    equilibrium: Tensor = None,
    ar_equilibrium: Tensor = None,
    sigma_equilibrium: Tensor = None,
    start_sigma: Tensor = None,
    error: Tensor = None,
    near: Tensor = None,
) -> TensorVariable:
    """For each year of one series, given the earlier ones that were `seen`: its standard score and its log-density."""

    def index(level: Tensor) -> Tensor:
        if lower is None and upper is None:
            return level
        return (0.0 if lower is None else pt.log(level - lower)) - (
            0.0 if upper is None else pt.log(upper - level)
        )

    size, reported = tfr.shape[0], tfr
    if error is not None:  # from here on, tfr is the point of the tangent
        above = 0.0 if lower is None else pt.sqrt((near - lower) ** 2 + error**2) - (near - lower)
        below = 0.0 if upper is None else pt.sqrt((upper - near) ** 2 + error**2) - (upper - near)
        tfr = near + (above - below) / 2
    slope = pt.ones_like(tfr) if lower is None and upper is None else pt.zeros_like(tfr)
    slope += (0.0 if lower is None else 1 / (tfr - lower)) + (0.0 if upper is None else 1 / (upper - tfr))
    covariance, since = _arma_covariance(ar, ma, sigma * pt.ones(size), size), pt.tri(size)
    for _ in range(differences):
        covariance = _UNKNOWN_LEVEL + since[:, 1:] @ covariance[1:, 1:] @ since[:, 1:].T
    if ar_equilibrium is not None:
        effects = pt.linalg.solve_triangular(lag_matrix([-ar_equilibrium], size), pt.eye(size), lower=True)
        effects = effects * pt.switch(pt.eq(pt.arange(size), 0), start_sigma, sigma_equilibrium)
        covariance = covariance + effects @ effects.T

    deviations = index(tfr) - (0.0 if equilibrium is None else index(equilibrium))
    if error is not None:
        covariance, deviations = (
            covariance + pt.diag((slope * error) ** 2),
            deviations + slope * (reported - tfr),
        )

    # A missing year becomes an independent zero, which leaves the others' law as it was.
    root = pt.linalg.cholesky(covariance * pt.outer(seen, seen) + pt.diag(1 - seen))
    errors = pt.linalg.solve_triangular(root, seen * deviations, lower=True)
    return pt.stack([errors, pt.log(slope / pt.diag(root)) - errors**2 / 2 - math.log(2 * math.pi) / 2])
