"""The pooled model as one regression over all locations and years, for both centre and scale.

It is linear in a vector of *coefficients*: those of `centre_terms`, the log of ``sigma`` and those of
`scale_terms`, and ``tail``. The model's parameters map to them in `coefficients`.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from bayes_tfr.data.about import about
from bayes_tfr.density import ops
from bayes_tfr.density.optimise import maximise
from bayes_tfr.density.parameters import Values
from bayes_tfr.theory.pooled import (
    FULL_WEIGHT,
    SHARPNESS,
    Centre,
    History,
    centre_terms,
    remember,
    scale_terms,
)

_TERMS = len(Centre._fields)
CENTRE, SCALE, TAIL = slice(0, _TERMS), slice(_TERMS, _TERMS + 5), _TERMS + 5


def recent_equilibrium(values: Values) -> Any:
    """The equilibrium in the years that the likelihood weighs most."""
    return values["equilibrium"] * ops.exp(values["equilibrium_sd"] * values["swing"])


def coefficients(values: Values) -> list[Any]:
    """The regression's coefficients, in the order of its terms."""
    momentum, surprise = ops.unstack(values["momentum"], 2), ops.unstack(values["surprise"], 2)
    centre = Centre(
        pull_equilibrium=values["pull"] * ops.log(recent_equilibrium(values)),
        pull_level=values["pull"],
        decline=values["decline"],
        smooth_trend=momentum[0],
        rough_trend=momentum[1],
        smooth_surprise=surprise[0],
        rough_surprise=surprise[1],
        zigzag=values["zigzag"],
        low_trend=values["low_momentum"],
        regional_trend=values["regional_momentum"],
        setback=values["setback"],
        rebound=values["rebound"],
        rough_rebound=values["rough_rebound"],
        slowing=values["slowing"],
    )
    scale = [ops.log(values["sigma"]), *ops.unstack(values["volatility"], 3), values["high_volatility"]]
    return [*centre, *scale, values["tail"]]


@dataclass(frozen=True)
class Changes:
    """The regression's rows: each is a value whose predecessor was observed too.

    `centre` and `scale` hold the terms, by term and row. `time` and `place` index the pool.
    """

    time: np.ndarray
    place: np.ndarray
    before: np.ndarray
    after: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    weight: np.ndarray
    step: int

    def __getitem__(self, rows: np.ndarray) -> "Changes":
        return Changes(*(getattr(self, field.name)[..., rows] for field in fields(self)[:-1]), self.step)  # type: ignore[call-arg]

    def density(
        self, weights: Any, lower: Any = 0.0, upper: Any = np.inf, after: Any = None
    ) -> tuple[Any, Any]:
        """Each row's log-density on the scale of the TFR, and its normal score.

        The coefficients run along the last axis of `weights`. `after` replaces the rows' own levels.
        """
        after = self.after if after is None else after
        above = ops.log1p(-(lower**SHARPNESS) * ops.exp(-SHARPNESS * after))
        below = ops.log1p(-(upper**-SHARPNESS) * ops.exp(SHARPNESS * after))
        proposal = after + (above - below) / SHARPNESS
        log_slope = ops.log1p(-((lower / upper) ** SHARPNESS)) - above - below - after
        log_scale, tail = weights[..., SCALE] @ self.scale, weights[..., TAIL:]
        error = (proposal - self.before) / self.step - weights[..., CENTRE] @ self.centre
        stretched = tail * error * ops.exp(-log_scale)
        root = ops.sqrt(1 + stretched * stretched)
        score = ops.log(stretched + root) / tail
        return log_slope - 0.5 * score * score - ops.log(root) - log_scale - self._constant, score

    @cached_property
    def _constant(self) -> float:
        return 0.5 * ops.LOG_TWO_PI + np.log(self.step)

    @cached_property
    def _powers(self) -> tuple[np.ndarray, np.ndarray]:
        return np.exp(-SHARPNESS * self.after), np.exp(SHARPNESS * self.after)

    def gradient(
        self, weights: np.ndarray, lower: float = 0.0, upper: float = np.inf
    ) -> tuple[float, np.ndarray]:
        """The weighted sum of `density`, and its slopes by coefficient, then by bound."""
        near_lower, near_upper = lower**SHARPNESS * self._powers[0], upper**-SHARPNESS * self._powers[1]
        above, below = np.log1p(-near_lower), np.log1p(-near_upper)
        log_scale, tail = weights[SCALE] @ self.scale, weights[TAIL]
        precision = np.exp(-log_scale)
        proposal = self.after + (above - below) / SHARPNESS
        error = ((proposal - self.before) / self.step - weights[CENTRE] @ self.centre) * precision
        stretched = tail * error
        square = 1 + stretched * stretched
        root = np.sqrt(square)
        score = np.arcsinh(stretched) / tail
        total, both = self.weight.sum(), (lower / upper) ** SHARPNESS
        value = total * (np.log1p(-both) - self._constant)
        value -= self.weight @ (0.5 * score * score + np.log(root) + log_scale + above + below + self.after)

        resistance = self.weight * (score / root + tail * stretched / square)  # minus the slope by `error`
        by_centre = resistance * precision
        by_proposal, wall, narrowing = (
            by_centre / self.step,
            SHARPNESS * self.weight,
            SHARPNESS * total * both / (1 - both),
        )
        by_lower = (near_lower / (1 - near_lower)) @ (by_proposal + wall) - narrowing
        by_upper = (near_upper / (1 - near_upper)) @ (by_proposal - wall) + narrowing
        others = [
            (self.weight @ (score * score) - resistance @ error) / tail,
            by_lower / lower if lower else 0.0,
            by_upper / upper,
        ]
        return value, np.concatenate(
            [self.centre @ by_centre, self.scale @ (resistance * error - self.weight), others]
        )

    def best(self, tail: float | None) -> np.ndarray:
        """The coefficients of highest likelihood without bounds, at a given `tail` or with a free one.

        A slight ridge settles those that the rows say nothing about.
        """
        start = np.zeros(TAIL + 1)
        start[SCALE.start], start[TAIL] = np.log(0.02), tail or 0.7
        information = np.eye(TAIL + 1)  # roughly: it only puts the coefficients on one scale
        information[CENTRE, CENTRE] += (self.centre * self.weight) @ self.centre.T / 0.02**2
        information[SCALE, SCALE] += (self.scale * self.weight) @ self.scale.T
        information[TAIL, TAIL] += self.weight.sum()
        axes = np.linalg.inv(np.linalg.cholesky(information)).T[:, : TAIL + (tail is None)]

        def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
            shift = axes @ z
            value, slopes = self.gradient(start + shift)
            return value - 0.5 * shift @ shift, (slopes[: TAIL + 1] - shift) @ axes

        with np.errstate(all="ignore"):
            return start + axes @ maximise(objective, [np.zeros(axes.shape[1])])


@dataclass(frozen=True)
class Pool:
    """All series on one grid, by year and location. The first `own` are the user's, the rest support them."""

    years: np.ndarray
    levels: np.ndarray
    region: np.ndarray
    own: int
    step: int
    history: History
    regional_trend: np.ndarray
    one_way: bool
    learnt: np.ndarray

    @classmethod
    def of(cls, data: xr.Dataset, one_way: bool = True) -> Self:
        step, own, parts = about(data).step, data.sizes["location"], (data["tfr"], data["support"])
        spans = [part[part.dims[1]].values for part in parts]
        years = np.arange(np.concatenate(spans).min(), about(data).origin + 1, step)
        levels = np.full((len(years), own + data.sizes["support_country"]), np.nan)
        for part, span, columns in zip(parts, spans, (slice(own), slice(own, None)), strict=True):
            levels[np.searchsorted(years, span), columns] = np.log(part.values.T)
        names = [*data["region"].values, *data["support_region"].values]
        region = np.unique(names, return_inverse=True)[1]
        learnt = np.r_[~np.isin(data["location"], about(data).not_learnt), np.ones(len(names) - own, bool)]
        return cls(years, levels, region, own, step, *remember(levels, region, step), one_way, learnt)

    def recency(self, half_life: float | None) -> np.ndarray:
        """The weight of each year."""
        return 0.5 ** ((self.years[-1] - self.years) / (half_life or np.inf))

    def changes(
        self, places: slice, half_life: float | None = None, discount_smooth: bool = False
    ) -> Changes:
        """The rows of some locations, ordered by location and then by year."""
        scored = np.zeros(self.levels.shape, bool)
        scored[1:, places] = ~np.isnan(np.diff(self.levels[:, places], axis=0))
        place, time = np.nonzero(scored.T)
        past = self.history[time - 1, place]
        trust = np.minimum(1, past.roughness / FULL_WEIGHT) if discount_smooth else 1.0
        return Changes(
            time=time,
            place=place,
            before=past.level,
            after=self.levels[time, place],
            centre=np.array(centre_terms(past, self.regional_trend[time - 1, place], self.one_way)),
            scale=np.array([np.ones(len(time)), *scale_terms(past)]),
            weight=self.recency(half_life)[time] * trust * self.learnt[place],
            step=self.step,
        )
