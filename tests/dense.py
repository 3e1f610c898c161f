"""Brute-force Gaussian answers, written without the package's filter."""

import numpy as np
from scipy import linalg, stats
from statsmodels.tsa.arima_process import arma_acovf


def logit(tfr, lower, upper):
    return np.log((tfr - lower) / (upper - tfr))


def arma_covariance(ar, ma, sigma, size):
    return linalg.toeplitz(arma_acovf(np.r_[1, -np.array(ar)], np.r_[1, ma], size, sigma**2))


def log_density(tfr, lower, upper, mean, covariance):
    """The density of the TFRs that are not NaN, if their logits are jointly normal."""
    seen = ~np.isnan(tfr)
    gaussian = stats.multivariate_normal(
        np.broadcast_to(mean, len(tfr))[seen], covariance[np.ix_(seen, seen)]
    )
    jacobian = np.log((upper - lower) / ((tfr[seen] - lower) * (upper - tfr[seen])))
    return gaussian.logpdf(logit(tfr[seen], lower, upper)) + jacobian.sum()


def conditional(values, covariance, cross, variance):
    """The mean and variance of zero-mean variables, given those `values` that are not NaN."""
    seen = ~np.isnan(values)
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)], cross[:, seen].T).T
    return weights @ values[seen], variance - (weights * cross[:, seen]).sum(axis=1)
