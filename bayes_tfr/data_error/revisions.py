"""How the UN's newest estimates are later moved.

On the log scale, a revision is a lasting part, which is as large in old years as in new, plus a recent part,
which is the running sum of errors in the yearly change and grows towards the newest year. Outside
the countries with registers, a recent break from the trend is also partly undone. One heavy-tailed
factor scales both, since most series hardly move and a few move far. `benchmarks.revisions` estimates the
constants, from the past years of six revisions alone.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bayes_tfr.data.places import builtin_locations

GROUPS = ("registers", "low elsewhere", "other")
"""Europe, Northern America, Australia and New Zealand register their births. Elsewhere a low TFR is revised
most: it is often a projection for a small or fast-changing population."""
LASTING_YEARS, CHANGE_YEARS = 15.0, 3.0
"""The years over which the lasting part, and the errors of the changes, lose all but 1/e of their correlation."""
TREND_YEARS = 10
WIDEST_FACTOR, LARGEST_SHIFT = 8.0, 0.7
"""Tails this heavy have no variance, so the factor is capped, and a revision levels off at a halving or doubling."""
_LOW = 2.1


@dataclass(frozen=True)
class Revisions:
    """The size of revisions. Pass one as ``data_error`` to use other constants than ``"un"`` does.

    Attributes
    ----------
    lasting, change
        For each of `GROUPS`: the scale of the lasting part, and of the error in the newest yearly change.
    undone
        For each group: the share of the newest change's departure from its trend that is expected to be undone.
    fading
        The years before the newest in which the errors of the changes fall to 1/e.
    tails
        The degrees of freedom of the common factor.
    """

    lasting: tuple[float, float, float] = (0.0083, 0.0400, 0.0284)
    change: tuple[float, float, float] = (0.0093, 0.0238, 0.0140)
    undone: tuple[float, float, float] = (-0.02, 0.16, 0.28)
    fading: float = 4.07
    tails: float = 1.61

    def expected(self, group: int, logs: np.ndarray, step: int) -> np.ndarray:
        """The median revision of log TFRs, with years first: a recent break from the trend is partly an error."""
        changes, span = np.diff(logs, axis=0), TREND_YEARS // step
        trend = np.array([changes[max(at - span, 0) : at or 1].mean(axis=0) for at in range(len(changes))])
        weights = np.exp(-np.arange(len(changes) * step)[::-1] / self.fading).reshape(-1, step).mean(axis=1)
        return (
            -self.undone[group]
            * np.cumulative_sum(weights * (changes - trend).T, axis=-1, include_initial=True).T
        )

    def covariance(self, group: int, steps: int, step: int) -> np.ndarray:
        """The scale matrix of the revisions of the last `steps` values, each the mean of `step` years."""
        back = np.arange(steps * step)[::-1]
        apart, size = np.abs(back[:, None] - back), self.change[group] * np.exp(-back / self.fading)
        changes = np.outer(size, size) * np.exp(-apart / CHANGE_YEARS)
        yearly = self.lasting[group] ** 2 * np.exp(-apart / LASTING_YEARS) + changes.cumsum(0).cumsum(1)
        return yearly.reshape(steps, step, steps, step).mean(axis=(1, 3))


def group_of(code: str | None, last: float) -> int:
    """A location's place in `GROUPS`, from its UN code, if it has one, and its newest TFR."""
    return 0 if code in _with_registers() else 1 if last < _LOW else 2


@cache
def _with_registers() -> set[str]:
    places = builtin_locations()
    registers = places["region"].isin(["Europe", "Northern America"]) | places["subregion"].eq(
        "Australia/New Zealand"
    )
    return set(places.loc[registers, "code"])
