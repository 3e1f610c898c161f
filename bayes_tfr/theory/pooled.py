"""The pooled model's formulas: what a series' past says about the centre and the scale of its next change.

Levels are natural logarithms of the TFR, and changes are per year. The constants were chosen by backtests;
see docs/methods/pooled.md.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from bayes_tfr.aliases import Number

LOW, HIGH = np.log(2.1), np.log(4.5)
"""Between these levels the pace of the transition gives way to the pull of the equilibrium."""
PLATEAU = np.log(6.0)
"""A series that was never seen this high is taken to have come down from here."""
ONSET = 0.15
"""The fall from the peak over which a transition gathers pace."""
LARGEST_CHANGE = 0.15
"""A larger change, as in a famine, moves the level in full but is remembered as one of this size."""
TYPICAL = 0.02
"""The usual roughness, and the usual size of a change, of a series from birth registration."""
HALF_ROUGH = 0.025
"""The roughness at which a series counts as half smooth and half rough."""
FULL_WEIGHT = 0.03
"""A smoother series is partly interpolated, so its years count for less, in proportion."""
SHARPNESS = 50.0
"""The power of the TFR to which Lee's logit is applied. The bounds are felt within about 1/50 of them."""
TIDE_HALF_LIFE = 5.0
"""The years in which a drift that all low-fertility countries share fades by half."""


@dataclass(frozen=True)
class History:
    """All that the model remembers of a series. The arrays may have any common shape.

    Attributes
    ----------
    level, peak
        The latest level, and the highest so far.
    trough, usual
        The lowest level, forgotten over about 20 years, and a moving average of the level over about 7.
    fall
        The deepest fall from the peak so far.
    change, bend
        The latest change, and its difference from the one before.
    trend, size
        Moving averages of the changes, over about 3 years, and of their absolute values, over about 10.
    recent_roughness, roughness
        Moving averages of the absolute bends, over about 2.5 and 8 years.
    agreement
        A moving average that is positive if bends repeat their sign, as in an interpolated series, and
        negative if they alternate, as with the chance variation of a small population.
    count
        The changes seen so far.
    """

    level: np.ndarray
    peak: np.ndarray
    trough: np.ndarray
    usual: np.ndarray
    fall: np.ndarray
    change: np.ndarray
    bend: np.ndarray
    trend: np.ndarray
    size: np.ndarray
    recent_roughness: np.ndarray
    roughness: np.ndarray
    agreement: np.ndarray
    count: np.ndarray

    @classmethod
    def start(cls, level: np.ndarray, trend: np.ndarray) -> Self:
        """A series with one value: of typical roughness, and moving at the `trend` of its neighbours."""
        zero, typical = np.zeros_like(level), np.full_like(level, TYPICAL)
        peak = np.maximum(level, PLATEAU)
        return cls(
            level, peak, level, level, peak - level, trend, zero, trend, typical, typical, typical, zero, zero
        )

    def advance(self, level: np.ndarray, step: int) -> "History":
        """The history once `level` has been seen, `step` years after the last."""
        change = np.clip((level - self.level) / step, -LARGEST_CHANGE, LARGEST_CHANGE)
        bend, count = change - self.change, self.count + 1
        equal_share, sharpness, product = 1 / (count + 1), np.abs(bend), bend * self.bend

        def average(old: np.ndarray, new: np.ndarray, yearly_rate: float) -> np.ndarray:
            return old + np.maximum(1 - (1 - yearly_rate) ** step, equal_share) * (new - old)

        return History(
            level=level,
            peak=np.maximum(self.peak, level),
            trough=np.minimum(level, level + 0.95**step * (self.trough - level)),
            usual=level + 0.85**step * (self.usual - level),
            fall=np.maximum(self.fall, self.peak - level),
            change=change,
            bend=bend,
            trend=average(self.trend, change, 0.35),
            size=average(self.size, np.abs(change), 0.1),
            recent_roughness=average(self.recent_roughness, sharpness, 0.4),
            roughness=average(self.roughness, sharpness, 0.12),
            agreement=average(self.agreement, np.copysign(np.sqrt(np.abs(product)), product), 0.1),
            count=count,
        )

    def arrays(self) -> list[np.ndarray]:
        return [getattr(self, field.name) for field in fields(self)]

    def where(self, keep: np.ndarray, other: "History") -> "History":
        """This history where `keep` is true, and the `other` elsewhere."""
        return History(*(np.where(keep, a, b) for a, b in zip(self.arrays(), other.arrays(), strict=True)))

    def __getitem__(self, index: Number) -> "History":
        return History(*(array[index] for array in self.arrays()))


class Centre(NamedTuple):
    """The terms whose weighted sum is the median of the next yearly change; or their weights.

    The first two make the pull ``ln(equilibrium) - level``. The surprise is the latest change less the trend,
    and `zigzag` is that times the agreement of bends.
    """

    pull_equilibrium: Number
    pull_level: Number
    decline: Number
    smooth_trend: Number
    rough_trend: Number
    smooth_surprise: Number
    rough_surprise: Number
    zigzag: Number
    low_trend: Number
    regional_trend: Number
    setback: Number
    rebound: Number
    rough_rebound: Number
    slowing: Number


def lowness(level: np.ndarray) -> np.ndarray:
    """1 at low fertility, falling to 0 where it is high."""
    return np.clip((HIGH - level) / (HIGH - LOW), 0, 1)


def centre_terms(history: History, regional_trend: np.ndarray, one_way: bool = True) -> Centre:
    """The terms of the next yearly change's median. With `one_way`, a rise does not undo a transition's onset."""
    rough = history.roughness / (history.roughness + HALF_ROUGH)
    low = lowness(history.level)
    under_way = 1 - np.exp((-history.fall if one_way else history.level - history.peak) / ONSET)
    declining = rough * (1 - low) * under_way
    trend, surprise, smooth, pulled = history.trend, history.change - history.trend, 1 - rough, rough * low
    return Centre(
        pull_equilibrium=pulled,
        pull_level=-pulled * history.level,
        decline=-declining,
        smooth_trend=smooth * trend,
        rough_trend=rough * trend,
        smooth_surprise=smooth * surprise,
        rough_surprise=rough * surprise,
        zigzag=history.agreement / (history.roughness + 0.001) * surprise,
        low_trend=low * trend,
        regional_trend=rough * regional_trend,
        setback=history.trough - history.level,
        rebound=low * (history.usual - history.level),
        rough_rebound=rough * (history.usual - history.level),
        slowing=4 * low * declining,
    )


def scale_terms(history: History) -> list[np.ndarray]:
    """The terms whose weighted sum is the log of the shock's scale, relative to a typical series.

    The first three level off at both ends, so that volatility can neither die out nor feed on itself without
    limit. The last is how high fertility is.
    """
    typical = (TYPICAL + 0.001) / (TYPICAL + 0.05)
    measures = history.recent_roughness, history.roughness, history.size
    return [*(np.log((m + 0.001) / (m + 0.05) / typical) for m in measures), 1 - lowness(history.level)]


def shock(score: np.ndarray, tail: Number) -> np.ndarray:
    """The heavy-tailed shock that has a given normal score: Johnson's (1949) S_U distribution."""
    return np.sinh(tail * score) / tail


def confine(proposal: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The level that a proposed one becomes, strictly inside the bounds on the TFR.

    With k = `SHARPNESS`, ``k * proposal = ln((F**k - L**k) / (U**k - F**k)) + k ln U``, which is equation 3
    of Lee (1993) for ``F**k``. Away from the bounds the proposal is unchanged.
    """
    with np.errstate(divide="ignore"):
        level, floor, ceiling = np.broadcast_arrays(proposal, np.log(lower), np.log(upper))
    reach = 20 / SHARPNESS
    near = (level < floor + reach) | (level > ceiling - reach)
    x, floor, ceiling, level = level[near], floor[near], ceiling[near], level.copy()
    inside = np.logaddexp(SHARPNESS * x, SHARPNESS * floor) - np.logaddexp(0, SHARPNESS * (x - ceiling))
    level[near] = np.clip(inside / SHARPNESS, floor + 1e-6, ceiling - 1e-6)
    return level


def regional_means(values: np.ndarray, counted: np.ndarray, region: np.ndarray) -> np.ndarray:
    """For each location, on the last axis, the mean of the `counted` values in its region.

    Where a region has none, a location keeps its own value.
    """
    member = (region[:, None] == np.unique(region)) * 1.0
    sizes = counted @ member
    means = (np.where(counted, values, 0.0) @ member / np.maximum(sizes, 1)) @ member.T
    return np.where(member @ sizes > 0, means, values)


_BRIDGED = ("level", "peak", "trough", "usual", "fall", "change", "trend")


def remember(levels: np.ndarray, region: np.ndarray, step: int) -> tuple[History, np.ndarray]:
    """Each location's history and its region's trend in each year, from `levels` by year and location.

    The change across a gap is spread evenly for the trend, and leaves the roughness as it was. Before a
    series starts its level is NaN; after it ends, its history stands still.
    """
    seen, times = ~np.isnan(levels), np.arange(len(levels))
    filled = np.column_stack(
        [np.interp(times, times[at], x[at], np.nan, np.nan) for x, at in zip(levels.T, seen.T, strict=True)]
    )
    history = History.start(filled[0], np.zeros(len(region)))
    histories, trends = [history], [history.trend]
    for t in times[1:]:
        moved = history.advance(filled[t], step)
        bridged = History(**vars(history) | {key: vars(moved)[key] for key in _BRIDGED})
        started, running = ~np.isnan(history.level), ~np.isnan(moved.change)
        history = moved.where(seen[t] & seen[t - 1], bridged).where(running, history)
        trend = regional_means(history.trend, seen[t] & running, region)
        history = history.where(started, History.start(filled[t], trend))
        histories.append(history)
        trends.append(trend)
    return History(*map(np.array, zip(*(h.arrays() for h in histories), strict=True))), np.array(trends)
