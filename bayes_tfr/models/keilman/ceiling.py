"""What Keilman's models share: future paths that are kept only if they stay inside bounds.

The ceiling is a judgement about the future. The history does not inform it, and may lie above it. Each draw
of the parameters yields one surviving path, so survival does not re-weight them.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_tfr.aliases import Number
from bayes_tfr.density import kalman
from bayes_tfr.density.parameters import Limit
from bayes_tfr.models.block import Builder
from bayes_tfr.models.linear import ARMA
from bayes_tfr.models.period_base import extreme, proven
from bayes_tfr.models.requests import Method
from bayes_tfr.models.results import ClosedForm, Paths, Target
from bayes_tfr.priors import Belief
from bayes_tfr.theory.bounded_paths import ATTEMPTS, GaussianPaths, keep_inside

# No country's TFR has been this low, so a median below it says more about the model than the country.
_COLLAPSE = 0.5


def floor_prior(m: Builder, belief: Belief, data: xr.Dataset, *, optional: bool = False) -> Number:
    """The floor, which lies under every observation."""
    lowest = m.once("lowest", lambda: extreme(data, "lowest"))
    return m.prior("floor", belief, optional=optional, low=0, closed=True, held=True, data_high=lowest)


def ceiling_prior(m: Builder, belief: Belief, limit: Limit) -> Number:
    """The ceiling, which lies over `limit`, unless it is left out."""
    return m.prior("ceiling", belief, optional=True, low=0, held=True, data_low=limit)


@dataclass(eq=False, repr=False, kw_only=True)
class Rejected(ARMA):
    """An ARMA whose future paths are drawn again until they stay inside the barriers, `floor` and `ceiling`."""

    floor: Number = None
    ceiling: Number = None

    @property
    def barriers(self) -> dict[str, Number]:
        both = {"floor": self.floor, "ceiling": self.ceiling}
        return {name: barrier for name, barrier in both.items() if barrier is not None}

    def is_gaussian(self) -> bool:
        return not self.barriers

    def closed_form(self, target: Target) -> ClosedForm | None:
        return None if self.barriers else super().closed_form(target)

    def _free_law(self, years: np.ndarray, count: int) -> GaussianPaths:
        """That of each draw's free paths, on the link's scale."""
        system, state = self.system(), self.filtered()
        transition = kalman.as_array(system.transition, count)
        rows = [np.broadcast_to(np.eye(transition.shape[1])[0], transition.shape[:2])]
        for _ in years:
            rows.append(np.einsum("si,sij->sj", rows[-1], transition))
        effects = np.stack(rows, axis=1)  # of the state now, on the series 0, 1, ... steps later
        variances, directions = np.linalg.eigh(kalman.as_array(state.covariance, count))
        unknown = (directions * np.sqrt(np.maximum(variances, 0))[:, None])[
            ..., variances.max(axis=0) > 1e-12
        ]
        return GaussianPaths(
            self.trends(years, count)
            + np.einsum("shi,si->sh", effects[:, 1:], kalman.as_array(state.mean, count)),
            np.einsum("shi,si->sh", effects[:, :-1], kalman.as_array(system.loading, count)[..., 0]),
            effects[:, 1:] @ unknown,
        )

    def simulate(self, target: Target, count: int, rng: np.random.Generator, method: Method) -> Paths:
        years, link = target["year"], self.link()
        if not self.barriers:
            free = self.free_paths(years, count, rng)
            return Paths(free, collapse_notes(free, years))
        with np.errstate(divide="ignore"):  # a floor of 0 is infinitely far on the log scale
            scaled = {name: link.forward(bound) for name, bound in self.barriers.items()}
        ends = scaled.get("floor", -np.inf), scaled.get("ceiling", np.inf)
        kept = keep_inside(self._free_law(years, count), *ends, link.forward(self.start), rng)
        paths = np.ascontiguousarray(link.inverse(kept.paths.T).T)
        rules = {"floor": "above the floor", "ceiling": "under the ceiling"}
        notes = [
            f"Every year is conditioned on staying {' and '.join(rules[name] for name in scaled)} through {years[-1]}, "
            f"checked once a step. {percent(kept.rejected)} of {count:,} free paths were rejected and drawn again."
        ]
        if kept.rescued:
            notes.append(
                f"For {kept.rescued:,} draws, {ATTEMPTS} attempts gave no surviving path. Each got one of "
                "its own by Hamiltonian Monte Carlo, from the same distribution."
            )
        return Paths(paths, notes + collapse_notes(paths, years))


def last_value(data: xr.Dataset) -> Limit:
    """The last TFR, less what its error allows, as the limit of a ceiling."""
    what = f"the last TFR, {float(data['tfr'][-1]):.4g} in {int(data['year'][-1])}"
    return Limit(float(proven(data, "highest")[-1]), what, "Raise it, or leave it out with ceiling=none.")


def percent(share: float) -> str:
    """A share that is not rounded to all or nothing unless it is."""
    return "Over 99.9%" if 0.999 < share < 1 else "Under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def collapse_notes(paths: np.ndarray, years: np.ndarray) -> list[str]:
    """A warning if the median path falls to where no country has been."""
    median = np.median(paths, axis=0)
    return [
        f"Warning: the median TFR falls below {_COLLAPSE} in {year}, lower than any country's has been. "
        "Nothing in this model stops a fall, and a ceiling keeps the falling paths. Forecast fewer years, "
        "or set a floor."
        for year in years[(median < _COLLAPSE) & (median[0] >= _COLLAPSE)][:1]
    ]
