"""The named distributions, with PyMC's names and keywords.

They load ``scipy.special`` on first use, and never the slower ``scipy.stats``. ``log_density`` is
plain arithmetic, so it also runs on the nodes of a tape.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from bayes_tfr.aliases import Number
from bayes_tfr.errors import PriorError
from bayes_tfr.priors.base import Prior

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True, repr=False)
class _Positive(Prior):
    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf


def _normal_log_density(x: Number, mu: float, sigma: float) -> Number:
    z = (x - mu) * (1 / sigma)
    return -0.5 * z * z - (math.log(sigma) + _LOG_ROOT_TWO_PI)


def _student_log_density(x: Number, nu: float, sigma: float) -> Number:
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(nu * math.pi * sigma**2)
    return constant - (nu + 1) / 2 * np.log(1 + x * x * (1 / (nu * sigma**2)))


@dataclass(frozen=True, repr=False)
class Normal(Prior):
    """The normal distribution with mean `mu` and standard deviation `sigma`."""

    mu: float = 0.0
    sigma: float = 1.0
    scales_with = ("mu", "sigma")

    def log_density(self, x: Number) -> Number:
        return _normal_log_density(x, self.mu, self.sigma)

    def _cdf(self, x: Number) -> Number:
        return scipy.special.ndtr((x - self.mu) / self.sigma)

    def _ppf(self, q: Number) -> Number:
        return self.mu + self.sigma * scipy.special.ndtri(q)


@dataclass(frozen=True, repr=False)
class TruncatedNormal(Prior):
    """A normal distribution cut at `lower`, `upper` or both."""

    mu: float = 0.0
    sigma: float = 1.0
    lower: float = -math.inf
    upper: float = math.inf
    scales_with = ("mu", "sigma", "lower", "upper")
    open_ends = ("lower", "upper")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._kept < 1e-9:
            raise PriorError(f"{self!r} has almost no mass between its limits. Move mu, or raise sigma.")

    @property
    def _whole(self) -> Normal:
        return Normal(self.mu, self.sigma)

    @property
    def _kept(self) -> float:
        return self._whole.mass(self.lower, self.upper)

    def log_density(self, x: Number) -> Number:
        return self._whole.log_density(x) - math.log(self._kept)

    def _cdf(self, x: Number) -> Number:
        return (self._whole.cdf(x) - self._whole.cdf(self.lower)) / self._kept

    def _ppf(self, q: Number) -> Number:
        return self._whole.quantile(q, self.lower, self.upper)


@dataclass(frozen=True, repr=False)
class HalfNormal(_Positive):
    """The positive half of a normal distribution around 0."""

    sigma: float = 1.0
    scales_with = ("sigma",)

    def log_density(self, x: Number) -> Number:
        return _normal_log_density(x, 0.0, self.sigma) + math.log(2)

    def _cdf(self, x: Number) -> Number:
        return scipy.special.erf(x / (self.sigma * math.sqrt(2)))

    def _ppf(self, q: Number) -> Number:
        return self.sigma * math.sqrt(2) * scipy.special.erfinv(q)


@dataclass(frozen=True, repr=False)
class LogNormal(_Positive):
    """A variable whose logarithm is normal with mean `mu` and standard deviation `sigma`."""

    mu: float = 0.0
    sigma: float = 1.0

    def log_density(self, x: Number) -> Number:
        return _normal_log_density(np.log(x), self.mu, self.sigma) - np.log(x)

    def _cdf(self, x: Number) -> Number:
        return scipy.special.ndtr((np.log(x) - self.mu) / self.sigma)

    def _ppf(self, q: Number) -> Number:
        return np.exp(self.mu + self.sigma * scipy.special.ndtri(q))

    def scaled(self, factor: float) -> Prior:
        return LogNormal(self.mu + math.log(factor), self.sigma)


@dataclass(frozen=True, repr=False)
class LogitNormal(Prior):
    """A variable whose logit between `lower` and `upper` is normal."""

    mu: float = 0.0
    sigma: float = 1.0
    lower: float = 0.0
    upper: float = 1.0
    scales_with = ("lower", "upper")

    def to_pymc(self, **shape: Any) -> Any:
        import pymc as pm

        def stretched(mu: Any, sigma: Any, size: Any) -> Any:  # PyMC's has no limits other than 0 and 1
            return self.lower + (self.upper - self.lower) * pm.math.sigmoid(
                pm.Normal.dist(mu, sigma, size=size)
            )

        centre, spread = np.float64(self.mu), np.float64(self.sigma)
        return pm.CustomDist.dist(centre, spread, dist=stretched, class_name="LogitNormal", **shape)

    def log_density(self, x: Number) -> Number:
        above, below = np.log(x - self.lower), np.log(self.upper - x)
        jacobian = math.log(self.upper - self.lower) - above - below
        return _normal_log_density(above - below, self.mu, self.sigma) + jacobian

    def _cdf(self, x: Number) -> Number:
        return scipy.special.ndtr((np.log(x - self.lower) - np.log(self.upper - x) - self.mu) / self.sigma)

    def _ppf(self, q: Number) -> Number:
        return self.lower + (self.upper - self.lower) * scipy.special.expit(
            self.mu + self.sigma * scipy.special.ndtri(q)
        )


@dataclass(frozen=True, repr=False)
class Uniform(Prior):
    """Every value from `lower` to `upper` is equally likely."""

    lower: float = 0.0
    upper: float = 1.0
    scales_with = ("lower", "upper")

    def log_density(self, x: Number) -> Number:
        return 0.0 * x - math.log(self.upper - self.lower)

    def _cdf(self, x: Number) -> Number:
        return (x - self.lower) / (self.upper - self.lower)

    def _ppf(self, q: Number) -> Number:
        return self.lower + (self.upper - self.lower) * q


@dataclass(frozen=True, repr=False)
class Beta(Prior):
    """The beta distribution between 0 and 1."""

    alpha: float
    beta: float

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def log_density(self, x: Number) -> Number:
        constant = float(scipy.special.betaln(self.alpha, self.beta))
        return (self.alpha - 1) * np.log(x) + (self.beta - 1) * np.log(1 - x) - constant

    def _cdf(self, x: Number) -> Number:
        return scipy.special.betainc(self.alpha, self.beta, x)

    def _ppf(self, q: Number) -> Number:
        return scipy.special.betaincinv(self.alpha, self.beta, q)


@dataclass(frozen=True, repr=False)
class Gamma(_Positive):
    """The gamma distribution with shape `alpha` and rate `beta`."""

    alpha: float
    beta: float

    def log_density(self, x: Number) -> Number:
        constant = self.alpha * math.log(self.beta) - math.lgamma(self.alpha)
        return (self.alpha - 1) * np.log(x) - self.beta * x + constant

    def _cdf(self, x: Number) -> Number:
        return scipy.special.gammainc(self.alpha, self.beta * x)

    def _ppf(self, q: Number) -> Number:
        return scipy.special.gammaincinv(self.alpha, q) / self.beta


@dataclass(frozen=True, repr=False)
class InverseGamma(_Positive):
    """The inverse gamma distribution with shape `alpha` and scale `beta`."""

    alpha: float
    beta: float = 1.0
    scales_with = ("beta",)

    def log_density(self, x: Number) -> Number:
        constant = self.alpha * math.log(self.beta) - math.lgamma(self.alpha)
        return -(self.alpha + 1) * np.log(x) - self.beta / x + constant

    def _cdf(self, x: Number) -> Number:
        return scipy.special.gammaincc(self.alpha, self.beta / x)

    def _ppf(self, q: Number) -> Number:
        return self.beta / scipy.special.gammainccinv(self.alpha, q)


@dataclass(frozen=True, repr=False)
class Exponential(_Positive):
    """The exponential distribution with rate `lam`."""

    lam: float = 1.0

    def log_density(self, x: Number) -> Number:
        return math.log(self.lam) - self.lam * x

    def _cdf(self, x: Number) -> Number:
        return -np.expm1(-self.lam * x)

    def _ppf(self, q: Number) -> Number:
        return -np.log1p(-q) / self.lam


@dataclass(frozen=True, repr=False)
class StudentT(Prior):
    """Student's t with `nu` degrees of freedom, centre `mu` and scale `sigma`."""

    nu: float
    mu: float = 0.0
    sigma: float = 1.0
    scales_with = ("mu", "sigma")

    def log_density(self, x: Number) -> Number:
        return _student_log_density(x - self.mu, self.nu, self.sigma)

    def _cdf(self, x: Number) -> Number:
        return scipy.special.stdtr(self.nu, (x - self.mu) / self.sigma)

    def _ppf(self, q: Number) -> Number:
        return self.mu + self.sigma * scipy.special.stdtrit(self.nu, q)


@dataclass(frozen=True, repr=False)
class HalfStudentT(_Positive):
    """The positive half of Student's t around 0."""

    nu: float
    sigma: float = 1.0
    scales_with = ("sigma",)

    def log_density(self, x: Number) -> Number:
        return _student_log_density(x, self.nu, self.sigma) + math.log(2)

    def _cdf(self, x: Number) -> Number:
        return 2 * scipy.special.stdtr(self.nu, x / self.sigma) - 1

    def _ppf(self, q: Number) -> Number:
        return self.sigma * scipy.special.stdtrit(self.nu, (1 + q) / 2)


@dataclass(frozen=True, repr=False)
class HalfCauchy(_Positive):
    """The positive half of a Cauchy distribution with scale `beta`."""

    beta: float
    scales_with = ("beta",)

    def log_density(self, x: Number) -> Number:
        return _student_log_density(x, 1.0, self.beta) + math.log(2)

    def _cdf(self, x: Number) -> Number:
        return 2 / math.pi * np.arctan(x / self.beta)

    def _ppf(self, q: Number) -> Number:
        return self.beta * np.tan(math.pi / 2 * q)
