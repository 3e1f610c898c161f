"""What every prior can do, and the registry of the package's own families."""

import math
from dataclasses import asdict, dataclass, replace
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from bayes_tfr.aliases import Number, Record
from bayes_tfr.errors import PriorError

FAMILIES: dict[str, type["Prior"]] = {}
_POSITIVE = {"sigma", "alpha", "beta", "lam", "nu"}


@dataclass(frozen=True, repr=False)
class Prior:
    """A distribution that states a belief about one parameter."""

    scales_with: ClassVar[tuple[str, ...]] = ()
    open_ends: ClassVar[tuple[str, ...]] = ()
    """The keywords that may be infinite."""
    recordable: ClassVar[bool] = True
    """Whether `log_density` runs on the nodes of a tape, as the fast path needs."""

    def __init_subclass__(cls) -> None:
        if cls.recordable and not cls.__name__.startswith("_"):
            FAMILIES[cls.__name__] = cls

    def __post_init__(self) -> None:
        name = type(self).__name__
        for key, value in asdict(self).items():
            is_number = isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)
            if not is_number or (math.isinf(value) and key not in self.open_ends):
                raise PriorError(f"{name} needs a finite number for {key}, not {value!r}.")
            if key in _POSITIVE and value <= 0:
                raise PriorError(f"{name} needs {key} above 0, not {value:g}.")
            object.__setattr__(self, key, float(value))
        low, high = self.support
        if low >= high:
            raise PriorError(f"{name} needs lower below upper, not {low:g} and {high:g}.")

    def __repr__(self) -> str:
        return f"{self.family}({', '.join(f'{k}={_shown(v)}' for k, v in self.keywords.items())})"

    @property
    def family(self) -> str:
        """The name in prior files and saved fits."""
        return type(self).__name__

    @property
    def keywords(self) -> Record:
        """The keywords that PyMC's distribution of the same name takes."""
        return {key: value for key, value in asdict(self).items() if math.isfinite(value)}

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and highest possible value."""
        return getattr(self, "lower", -math.inf), getattr(self, "upper", math.inf)

    def to_pymc(self, **shape: Any) -> Any:
        """This distribution as PyMC's ``dist`` makes it, of a given ``shape`` or ``size``."""
        import pymc as pm

        return getattr(pm, self.family).dist(**{k: np.float64(v) for k, v in self.keywords.items()}, **shape)

    def log_density(self, x: Number) -> Number:
        """The log-density at `x`, which must lie inside the support."""
        raise NotImplementedError

    def cdf(self, x: Number) -> Number:
        """The probability of a value of at most `x`."""
        with np.errstate(divide="ignore"):
            return self._cdf(np.clip(x, *self.support))

    def _cdf(self, x: Number) -> Number:
        raise NotImplementedError

    def _ppf(self, q: Number) -> Number:
        raise NotImplementedError

    def mass(self, low: float, high: float) -> float:
        """The probability of a value between `low` and `high`."""
        return max(float(self.cdf(high) - self.cdf(low)), 0.0)

    def quantile(self, q: Number, low: Number = -math.inf, high: Number = math.inf) -> Number:
        """The quantile `q` of this distribution, cut to the range from `low` to `high`."""
        start, end = self.cdf(low), self.cdf(high)
        return np.clip(self._ppf(start + np.asarray(q) * (end - start)), low, high)

    def scaled(self, factor: float) -> "Prior":
        """The distribution of this variable times a positive `factor`."""
        if not self.scales_with:
            able = ", ".join(name for name, family in FAMILIES.items() if family.scales_with)
            raise PriorError(f"{self!r} cannot be scaled to the data. Use between, or one of {able}.")
        return replace(self, **{key: getattr(self, key) * factor for key in self.scales_with})


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_shown, value))}]" if len(value) < 9 else f"[{len(value)} numbers]"
    return f"{value:.6g}" if isinstance(value, Real) else repr(value)


@dataclass(frozen=True, repr=False)
class Described(Prior):
    """A prior that is known only in words: one in a user's PyMC block, or in a saved fit of an outside model."""

    recordable = False

    text: str
    lower: float = -math.inf
    upper: float = math.inf

    def __post_init__(self) -> None:
        pass

    def __repr__(self) -> str:
        return self.text

    def mass(self, low: float, high: float) -> float:
        return 1.0
