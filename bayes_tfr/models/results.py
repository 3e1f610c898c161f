"""What a model is asked to forecast, and what it hands back. `bayes_tfr.models.base` offers these names too."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

import numpy as np
import xarray as xr

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

type Target = dict[str, np.ndarray]
"""What to forecast: the coordinates of each dimension, in order, such as ``{"year": [...]}``."""


@dataclass(frozen=True)
class ClosedForm:
    """A forecast's distribution in closed form, point by point. Each array has the target's shape."""

    mean: np.ndarray
    sd: np.ndarray
    quantile: Callable[[float], np.ndarray]
    cdf: Callable[[float], np.ndarray]


@dataclass(frozen=True)
class Paths:
    """Simulated paths, shaped (draw, *target).

    Attributes
    ----------
    notes
        What a reader must know about them, such as their conditioning, or the share rejected.
    extras
        Other quantities from the same draws. Those with the dimension ``sample`` first have one row a path.
    """

    values: np.ndarray
    notes: list[str] = field(default_factory=list)
    extras: dict[str, xr.DataArray] = field(default_factory=dict)

    @classmethod
    def after_start(cls, paths: np.ndarray, target: Target, notes: Sequence[str] = ()) -> "Paths":
        """From paths by location whose first step is the origin. If a series ends early, only they know that value."""
        where = {"location": target["location"]}
        return cls(
            paths[..., 1:], list(notes), {"start": xr.DataArray(paths[..., 0], where, ("sample", "location"))}
        )


class Exhibit(Protocol):
    """Something that a model shows beside its forecast. ``--out`` gets its table and its figure."""

    @property
    def caption(self) -> str: ...

    def summary(self) -> "pd.DataFrame": ...

    def plot(self, ax: "Axes | None" = None) -> "Axes": ...
