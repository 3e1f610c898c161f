"""Warnings for data that a diffusion curve is known to fit poorly."""

import numpy as np
import xarray as xr

from bayes_tfr.data.about import about
from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.models.cohort_base import name_cohorts
from bayes_tfr.models.diffusion.screening import last_index
from bayes_tfr.models.diffusion.steps import Steps

YOUNG = 30
_FIRST_FERTILE_AGE = 10
_NEARLY_COMPLETE_AGE = 38
_LOW_FERTILITY, _HIGH_FERTILITY = 2.2, 3.0
_BENT = 4.0  # standard errors, so that a straight process is almost never accused


def recent_level(data: xr.Dataset) -> float:
    """The cumulative value at age 38 of the last cohort that reached it, or at the oldest age if none did."""
    values = data["cumulative"].sel(age=slice(_NEARLY_COMPLETE_AGE)).values
    seen = values.T[np.isfinite(values.T)]
    return float(seen[-1]) if seen.size else 0.0


def low_fertility(data: xr.Dataset) -> float:
    """1 where recent cohorts have at most 2.2 children by age 38, falling to nearly 0 at 3 children."""
    return float(np.interp(recent_level(data), [_LOW_FERTILITY, _HIGH_FERTILITY], [1.0, 0.1]))


def poor_fits(name: str, data: xr.Dataset, *, corrected: bool) -> list[str]:
    """What is known against the model `name` on these data. `corrected` says that infecundity is in use."""
    steps, found = Steps.of(data), []
    if name != "hernes" and about(data).quantity == "proportion":
        found.append(f"The {name} curve does not stop at 1, so its paths are cut there. Use 'hernes'.")
    elif name != "hernes" and steps.ages[0] >= _FIRST_FERTILE_AGE:
        found += _on_fertility(name, data, steps)
    if steps.level == "age":
        return found
    if not corrected and (bend := _bend(steps)) is not None:
        found.append(
            f"The process g is not linear in age: its steps {'rise' if bend > 0 else 'fall'} by "
            f"{abs(bend):.3f} a year of age, so one drift for all ages is a poor fit. "
            "With several cohorts, use level=age."
        )
    if about(data).grouped:
        found.append(
            "Single ages that were split from age groups are too smooth for a random walk with one drift. "
            "With several cohorts, use level=age."
        )
    return found


def _on_fertility(name: str, data: xr.Dataset, steps: Steps) -> list[str]:
    last_ages = steps.ages[last_index(data["cumulative"].values[steps.fitted])]
    asked, found = about(data).cohorts or steps.cohorts, []
    if (young := np.intersect1d(steps.cohorts[steps.fitted][last_ages < YOUNG], asked)).size:
        outlook = (
            "Its error nearly doubles with every three years less"
            if steps.level == "age"
            else "With one drift for all ages, completed fertility can be off by 10% and more"
        )
        found.append(
            f"The {name.capitalize()} curve is a poor fit for young cohorts, and the data stop before age "
            f"{YOUNG} for {name_cohorts(young)}. {outlook}. Compare with the model 'surface'."
        )
    if about(data).quantity == "fertility" and _HIGH_FERTILITY < (level := recent_level(data)) < HIGHEST_TFR:
        found.append(
            f"Recent cohorts have {level:.1f} children by age {_NEARLY_COMPLETE_AGE}. This model knows "
            "nothing of the fertility transition, and its intervals are too narrow while that lasts."
        )
    return found


def _bend(steps: Steps) -> float | None:
    """The slope of the steps on age within cohorts, if it is clearly not 0: the check of linearity."""
    member, freedom = steps.member, steps.row.size - steps.fitted.size - 1

    def within(x: np.ndarray) -> np.ndarray:
        return x - (np.bincount(member, x) / np.bincount(member))[member]

    age, change = within(steps.column.astype(float)), within(steps.change / (steps.column - steps.start))
    slope = age @ change / (age @ age)
    error = np.sqrt(np.sum((change - slope * age) ** 2) / (age @ age) / freedom)
    return float(slope) if freedom >= 10 and abs(slope) > max(_BENT * error, 1e-3) else None


def idle(level: str, approximation: str | None, *, corrected: bool) -> dict[str, str]:
    """The options that the others leave without effect, each with the reason."""
    reasons = (
        {}
        if level == "age"
        else {"window": f"it counts the cohorts that teach each age, and level is {level}"}
    )
    if not corrected:
        reasons["onset"] = "it is the age from which infecundity acts, and that is 1"
    if approximation:
        reasons["shocks"] = (
            f"approximation={approximation} makes the plug-in's intervals normal; only paths use it"
        )
    return reasons
