"""How to sample."""

import math
from dataclasses import dataclass

from bayes_tfr.aliases import Record
from bayes_tfr.errors import InputError, suggest
from bayes_tfr.models.requests import whole_number

MAX_DRAWS = 100_000
MAX_VALUES = 500_000_000
"""The most numbers in one forecast. A posterior, which is copied several times, may have a tenth."""
BACKENDS = ("auto", "pymc", "fast")


@dataclass(frozen=True)
class Settings:
    """How to sample.

    Attributes
    ----------
    draws, tune
        For each chain.
    whiten
        Sample in coordinates scaled and rotated by the curvature at the mode, starting around it.
        That suits dozens of well-determined, correlated parameters. Otherwise
        chains start around the prior medians.
    independent
        On the fast path, sample by `bayes_tfr.fast.independence` in place of NUTS. It needs `whiten`.
    adaptation
        nutpie's mass matrix: "diag" or "low_rank".
    thin
        Each chain is this many times longer than `draws`, and is thinned to that many.
    attempts
        How often to sample at most, until convergence. Each further attempt has more tuning, and
        smaller steps after divergences or else longer chains.
    backend
        "pymc" runs ``pm.sample`` on the model's block, and "fast" samples the same posterior from a tape.
        "auto" is "fast" where that can be, and "pymc" otherwise.
    """

    draws: int = 1000
    chains: int = 4
    tune: int = 400
    target_accept: float = 0.85
    whiten: bool = False
    independent: bool = False
    adaptation: str = "low_rank"
    thin: int = 1
    attempts: int = 3
    backend: str = "auto"

    def __post_init__(self) -> None:
        whole_number("--draws", self.draws, 10, MAX_DRAWS)
        whole_number("chains", self.chains, 1, 64)
        whole_number("tune", self.tune, 20, 10 * MAX_DRAWS)
        if not 0 < self.target_accept < 1:
            raise InputError(f"target_accept must lie between 0 and 1, not {self.target_accept!r}.")
        if self.backend not in BACKENDS:
            raise InputError(
                f"There is no backend {self.backend!r}.{suggest(str(self.backend), BACKENDS)} "
                "Choose auto, pymc or fast."
            )


def settings_for(own: Record, given: Record) -> Settings:
    """The sampler's settings: those `given`, else the model's `own`, else the defaults."""
    return Settings(**(own | {key: value for key, value in given.items() if value not in (None, "auto")}))


def check_draws(settings: Settings, parameters: int) -> None:
    """Refuse a posterior that would be too large."""
    if (count := settings.chains * settings.draws) * parameters > MAX_VALUES / 10:
        raise InputError(
            f"{count:,} draws of {parameters:,} parameters each are past the limit of {MAX_VALUES // 10:,} numbers. "
            "Ask for fewer draws."
        )


def check_paths(count: int, *sizes: int) -> None:
    """Refuse a forecast of `count` paths, with dimensions of these `sizes`, that would be too large."""
    if count * math.prod(sizes) > MAX_VALUES:
        raise InputError(
            f"{count:,} paths of {math.prod(sizes):,} values each are past the limit of {MAX_VALUES:,} numbers. "
            "Ask for fewer draws, years or locations."
        )
