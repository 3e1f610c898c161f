"""Estimate the constants of `bayes_tfr.data_error.revisions`, from how each revision's past was later moved.

Run ``python -m benchmarks.revisions``. No forecast and no later year enters.
"""

from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize, stats

import bayes_tfr as bt
from bayes_tfr.data_error.revisions import GROUPS, LATEST, Revisions
from benchmarks.common import markdown, shared_data

REVISIONS = (2010, 2012, 2015, 2017, 2019, 2022)
BACK = {5: [3, 2, 1, 0], 1: [15, 10, 5, 2, 0]}
"""The steps before the newest that are compared: about as many, over as long, in both kinds of revision."""


@cache
def panel(revision: int) -> pd.DataFrame:
    folder = "panels" if revision == 2024 else "revisions"
    return bt.read_panel(shared_data() / folder / f"wpp{revision}_tfr.csv")


def registers() -> tuple[list[str], list[str]]:
    """The ISO codes of the countries whose registers agree with the UN's series, and of those whose do not."""
    raw = pd.read_csv(shared_data() / "panels" / "tfr_by_source.csv", dtype={"code": str})
    raw = (
        raw.query("source == 'VR' and year >= 1995")
        .astype({"year": int})
        .merge(bt.read_panel(), on=["code", "year"])
    )
    gaps = np.log(raw["tfr_x"] / raw["tfr_y"]).abs().groupby(raw["code"]).median()
    gaps = gaps[raw.groupby("code")["year"].nunique() >= 10].rename(
        bt.builtin_locations().set_index("code")["iso3"]
    )
    return sorted(gaps.index[gaps < 0.03]), sorted(gaps.index[gaps >= 0.03])


@cache
def moves(revision: int) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """A revision's step; and by country: its log TFRs, the log of the 2024 estimates over them, and the group."""
    old, new = (panel(r).pivot(index="year", columns="code", values="tfr") for r in (revision, 2024))
    step, old = panel(revision).attrs["step"], old[old.columns.intersection(new.columns)]
    compared, new = old.iloc[[-1 - back for back in BACK[step]]], new[old.columns]
    weights = [0.5, 1, 1, 1, 1, 0.5] if step == 5 else [1]  # a period runs from mid-year to mid-year
    later = [
        np.average(new.loc[: year + 2 * (step == 5)].tail(len(weights)), 0, weights)
        for year in compared.index
    ]
    groups = np.array([LATEST.group_of(code, old[code].iloc[-1]) for code in old])
    return step, np.log(old.to_numpy()), np.log(later / compared.to_numpy()).T, groups


def estimate(without: int | None = None) -> Revisions:
    """By maximum likelihood, from all the revisions or all but one."""

    def constants(x: np.ndarray) -> Revisions:
        sizes = np.exp(x).tolist()
        return Revisions(tuple(sizes[:4]), tuple(sizes[4:8]), tuple(x[8:12].tolist()), *sizes[12:])

    def loss(x: np.ndarray) -> float:
        law, total = constants(x), 0.0
        for step, logs, moved, groups in (moves(revision) for revision in REVISIONS if revision != without):
            at = -1 - np.array(BACK[step])
            for group in range(len(GROUPS)):
                shape = law.covariance(group, 40 // step, step)[at][:, at]
                errors = moved[groups == group] - law.expected(group, logs[:, groups == group], step)[at].T
                total -= stats.multivariate_t(shape=shape, df=law.tails).logpdf(errors).sum()
        return total

    start = np.r_[np.log([0.02] * 4 + [0.01] * 4), 0, 0, 0, 0, np.log([5, 3])]
    return constants(optimize.minimize(loss, start, method="L-BFGS-B").x)


if __name__ == "__main__":
    print(*map(" ".join, registers()), sep="\n")
    rows = []
    for left_out in (None, *REVISIONS[1:]):
        law = estimate(left_out)
        sizes = {
            name: ", ".join(f"{x:.4f}" for x in getattr(law, name))
            for name in ("lasting", "change", "undone")
        }
        rows.append({"Left out": left_out or "none", **sizes, "fading": law.fading, "tails": law.tails})
    print(f"Scales are for: {', '.join(GROUPS)}.\n\n{markdown(pd.DataFrame(rows), 2)}")
