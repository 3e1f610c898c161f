"""Warnings for data that a diffusion curve is known to fit poorly."""

import numpy as np
import xarray as xr

from bayes_tfr.models.cohort_base import name_cohorts
from bayes_tfr.models.diffusion.screening import last_index
from bayes_tfr.models.diffusion.steps import Steps

YOUNG = 30
_FIRST_FERTILE_AGE = 10
_BENT = 4.0  # standard errors, so that a straight process is almost never accused


def poor_fits(name: str, data: xr.Dataset, *, corrected: bool) -> list[str]:
    """What is known against the model `name` on these data. `corrected` says that infecundity is in use."""
    steps, quantity, found = Steps.of(data), data.attrs["quantity"], []
    if name != "hernes" and quantity == "proportion":
        found.append(
            f"The {name} curve does not stop at 1, so its paths are cut there. For proportions use 'hernes'."
        )
    elif name != "hernes" and steps.ages[0] >= _FIRST_FERTILE_AGE and (young := _young_cohorts(data, steps)):
        outlook = (
            "The error grows quickly as the last age falls"
            if steps.level == "age"
            else "With one drift for all ages, completed fertility can be off by 10% and more"
        )
        found.append(
            f"The {name.capitalize()} curve is a poor fit for young cohorts, and the data stop before age {YOUNG} for "
            f"{name_cohorts(young)}. {outlook}. Compare with the model 'surface'."
        )
    if steps.level != "age" and not corrected and (bend := _bend(steps)) is not None:
        found.append(
            f"The process g is not linear in age: its steps {'rise' if bend > 0 else 'fall'} by {abs(bend):.3f} a year "
            "of age, so one drift for all ages is a poor fit. With several cohorts use level='age'."
        )
    if data.attrs["grouped"]:
        found.append(
            "Single ages that were split from age groups are smoother than real ones, so the shocks are too small "
            "and the intervals may be too narrow."
        )
    return found


def _young_cohorts(data: xr.Dataset, steps: Steps) -> list[int]:
    last_ages = steps.ages[last_index(data["cumulative"].values[steps.fitted])]
    asked = data.attrs.get("cohorts")
    return [c for c in steps.cohorts[steps.fitted][last_ages < YOUNG].tolist() if asked is None or c in asked]


def _bend(steps: Steps) -> float | None:
    """The slope of the steps on age within cohorts, if it is clearly not zero: the paper's check of linearity."""
    member, freedom = steps.member, steps.row.size - steps.fitted.size - 1

    def within(x: np.ndarray) -> np.ndarray:
        return x - (np.bincount(member, x) / np.bincount(member))[member]

    age, change = within(steps.column.astype(float)), within(steps.change / (steps.column - steps.start))
    slope = age @ change / (age @ age)
    error = np.sqrt(np.sum((change - slope * age) ** 2) / (age @ age) / freedom)
    return float(slope) if freedom >= 10 and abs(slope) > max(_BENT * error, 1e-3) else None
