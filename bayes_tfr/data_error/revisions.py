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
from bayes_tfr.errors import InputError

GROUPS = ("registers", "low elsewhere", "other", "incomplete registers")
"""By the quality of the data. Without a register a low TFR is revised most: it is often a projection for a small or
fast-changing population."""
SOUND = """
ARE ARG ATG AUS AUT BHS BLR CAN CHL CUB CYP FRA GBR GLP GRC GUF HKG ISR ITA JPN KAZ KOR LKA MNG MTQ MUS MYS
NCL NZL PYF QAT REU RUS SGP SYC TKM TUN TWN UKR URY USA UZB VEN"""
INCOMPLETE = """
ARM AZE BHR COL CPV GTM KGZ LCA MDA MYT OMN PRI TON TUR VCT VIR"""
"""Countries with ten years of registered TFRs since 1995, in the UN's data as bayesTFR has them: those that lie within
3% of the UN's series at the median, and the others. Where that source is silent, Europe, Northern America, Australia
and New Zealand count as sound."""
LASTING_YEARS, CHANGE_YEARS = 15.0, 3.0
"""The years over which the lasting part, and the errors of the changes, lose all but 1/e of their correlation."""
TREND_YEARS = 10
WIDEST_FACTOR, LARGEST_SHIFT = 8.0, 0.7
"""Tails this heavy have no variance, so the factor is capped, and a revision levels off at a halving or doubling."""
_LOW = 2.1


@dataclass(frozen=True)
class Revisions:
    """The size of revisions. Pass one as ``data_error`` to use other constants than ``"un"`` does, which are `LATEST`.

    With three values for each, as by default, the groups are the first three of `GROUPS`, and only Europe, Northern
    America, Australia and New Zealand count as having registers.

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

    lasting: tuple[float, ...] = (0.0083, 0.0400, 0.0284)
    change: tuple[float, ...] = (0.0093, 0.0238, 0.0140)
    undone: tuple[float, ...] = (-0.02, 0.16, 0.28)
    fading: float = 4.07
    tails: float = 1.61

    def __post_init__(self) -> None:
        if {len(self.lasting), len(self.change), len(self.undone)} not in ({3}, {4}):
            raise InputError(
                "Revisions takes three values for each of lasting, change and undone, or four for each."
            )

    def group_of(self, code: str | None, last: float) -> int:
        """A location's place in `GROUPS`, from its UN code, if it has one, and its newest TFR."""
        known = _groups(len(self.lasting))
        return known.get(code or "", 1 if last < _LOW else 2)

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


LATEST = Revisions(
    (0.0133, 0.0404, 0.0257, 0.0508), (0.0105, 0.0209, 0.0124, 0.0191), (0.01, 0.07, 0.45, 0.27), 4.81, 1.49
)


@cache
def _groups(count: int) -> dict[str, int]:
    places = builtin_locations().set_index("iso3")
    usual = places["region"].isin(["Europe", "Northern America"]) | places["subregion"].eq(
        "Australia/New Zealand"
    )
    groups = dict.fromkeys(places.loc[usual, "code"], 0)
    for group, listed in ((0, SOUND), (3, INCOMPLETE)) if count == len(GROUPS) else ():
        groups |= dict.fromkeys(places.loc[listed.split(), "code"], group)
    return groups
