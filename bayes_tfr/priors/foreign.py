"""Priors of families that are not our own: PyMC's others, and SciPy's.

Each is kept as a name and constants, so it is saved without a pickle. A tape cannot record its density, so a
fit samples it through PyMC, which is imported on first use.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from bayes_tfr.aliases import Record
from bayes_tfr.priors.base import Prior

type Constants = tuple[tuple[str, Any], ...]
"""Keywords and their values: numbers, priors, or tuples of either."""

SCIPY = "scipy."


def uncompiled() -> Any:
    """The PyTensor mode for a graph that is run once or twice, and is not worth compiling."""
    from pytensor.compile import Mode

    return Mode(linker="py", optimizer="fast_compile")


@dataclass(frozen=True, repr=False)
class _Foreign(Prior):
    name: str
    constants: Constants

    recordable = False

    def __post_init__(self) -> None:
        pass

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.name, self.constants)  # without the compiled functions

    @property
    def keywords(self) -> Record:
        return dict(self.constants)


@dataclass(frozen=True, repr=False)
class PyMCPrior(_Foreign):
    """Any continuous family of PyMC. Many have no distribution function there, so that is tabulated."""

    @property
    def family(self) -> str:
        return self.name

    def to_pymc(self, **shape: Any) -> Any:
        import pymc as pm

        def given(value: Any) -> Any:
            if isinstance(value, tuple):
                return [given(item) for item in value] if isinstance(value[0], Prior) else np.array(value)
            return value.to_pymc() if isinstance(value, Prior) else np.float64(value)

        keywords = {"dist" if key == "base" else key: given(value) for key, value in self.constants}
        return getattr(pm, self.name).dist(**keywords, **shape)

    @cached_property
    def support(self) -> tuple[float, float]:  # type: ignore[override]
        import pymc as pm

        keywords = self.keywords
        if parts := keywords.get("comp_dists", [keywords["base"]] if "base" in keywords else []):
            low, high = min(part.support[0] for part in parts), max(part.support[1] for part in parts)
            return max(low, keywords.get("lower", low)), min(high, keywords.get("upper", high))
        if self.name == "VonMises":
            return -math.pi, math.pi
        with pm.Model(model=None) as model:
            variable = model.register_rv(self.to_pymc(), "x")
        if (transform := model.rvs_to_transforms[variable]) is None:
            return -math.inf, math.inf
        with np.errstate(all="ignore"):
            ends = transform.backward(np.array([-1e4, 1e4]), *variable.owner.inputs).eval(mode=uncompiled())
        return float(ends[0]), float(ends[1])

    @cached_property
    def _log_density(self) -> Callable[[np.ndarray], np.ndarray]:
        import pymc as pm
        import pytensor

        x = pytensor.tensor.dvector()
        return pytensor.function([x], pm.logp(self.to_pymc(), x), mode=uncompiled())

    def log_density(self, x: Any) -> Any:
        with np.errstate(all="ignore"):
            return self._log_density(np.ravel(x).astype(float)).reshape(np.shape(x))

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        """Points and the distribution function at them, on a grid that is dense where draws fall."""
        import pymc as pm

        low, high = self.support
        draws = pm.draw(self.to_pymc(size=1000), random_seed=0, mode=uncompiled())
        with np.errstate(all="ignore"):
            if math.isfinite(low) and math.isfinite(high):
                z, back = scipy.special.logit((draws - low) / (high - low)), scipy.special.expit
            else:
                z, back = (np.log(draws - low), np.exp) if math.isfinite(low) else (draws, np.positive)
            first, middle, third = np.quantile(z[np.isfinite(z)], [0.25, 0.5, 0.75])
            x = back(middle + (third - first) * np.sinh(np.linspace(-16, 16, 32_001)))
            x = np.unique(
                x * (high - low if back is scipy.special.expit else 1) + np.nan_to_num(low, neginf=0)
            )
            x = x[(low < x) & (x < high)]
            middles = np.exp(self.log_density(x[:-1] + np.diff(x) / 2)) * np.diff(x)
        mass = np.r_[0, np.nan_to_num(middles, posinf=0).cumsum()]
        return x, mass / mass[-1]

    def _cdf(self, x: Any) -> Any:
        return np.interp(x, *self._table)

    def _ppf(self, q: Any) -> Any:
        return np.interp(q, *self._table[::-1])


@dataclass(frozen=True, repr=False)
class SciPyPrior(_Foreign):
    """A continuous family of SciPy that PyMC lacks. PyMC gets its density at 2,001 points, joined by lines."""

    @property
    def family(self) -> str:
        return SCIPY + self.name

    @cached_property
    def _frozen(self) -> Any:
        return getattr(scipy.stats, self.name)(**self.keywords)

    @property
    def support(self) -> tuple[float, float]:
        low, high = self._frozen.support()
        return float(low), float(high)

    def to_pymc(self, **shape: Any) -> Any:
        import pymc as pm

        x = np.unique(self._ppf(scipy.special.expit(np.linspace(-20, 20, 2001))))
        x = x[np.isfinite(self._frozen.pdf(x))]
        return pm.Interpolated.dist(x, self._frozen.pdf(x), **shape)

    def log_density(self, x: Any) -> Any:
        return self._frozen.logpdf(x)

    def _cdf(self, x: Any) -> Any:
        return self._frozen.cdf(x)

    def _ppf(self, q: Any) -> Any:
        return self._frozen.ppf(q)
