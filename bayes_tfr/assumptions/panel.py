"""What an expert panel made of one location's forecast, and whose view the model finds unlikely."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from bayes_tfr.data.text import chance, counted
from bayes_tfr.draws import Output
from bayes_tfr.inference.given.conditions import Condition

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ALONE = "Without the panel"
_TAIL, _TOGETHER = 0.025, 0.01
"""A view is unlikely if the middle of a range lies in such a tail, or if its ranges together lie in such a one."""


def doubt_of(values: Mapping[Condition, np.ndarray]) -> str:
    """Why the model, whose paths have these `values`, finds an expert's ranges unlikely; or "" if it does not."""
    if not values:
        return ""
    below = {own: float(np.mean(found < np.mean(own.ends))) for own, found in values.items()}
    worst = max(below, key=lambda own: abs(below[own] - 0.5))
    if (tail := min(below[worst], 1 - below[worst])) < _TAIL:
        side, middle = "below" if below[worst] < 0.5 else "above", np.mean(worst.ends)
        return (
            f"{chance(tail)} of its paths lie {side} {middle:.3g}, the middle of the range for {worst.years}"
        )
    ends, paths = np.array([own.ends for own in values]), np.array(list(values.values()))
    spread = np.cov(paths) + np.diag((np.diff(ends)[:, 0] / (2 * special.ndtri(0.95))) ** 2)
    gaps = ends.mean(axis=1) - paths.mean(axis=1)
    if len(gaps) > 1 and special.chdtrc(len(gaps), gaps @ np.linalg.solve(spread, gaps)) < _TOGETHER:
        return "it allows each range, but hardly the changes between them"
    return ""


@dataclass(frozen=True, eq=False)
class Hearing(Output):
    """The account of an expert panel, which a forecast keeps as its ``evidence[location, "experts"]``.

    Attributes
    ----------
    ranges
        By ``expert``: each range's ``first`` and last ``year``, ``low`` and ``high``; the expert's ``weight``; the
        shares of the paths without the panel that lie below its middle and inside it; and if the view is ``unlikely``.
    views, alone, mixed
        The summaries by year under each expert's ranges, without the panel, and of the mixture.
    doubts
        Whose view the model finds unlikely, and whose it could hardly meet.
    """

    location: str
    history: pd.Series
    ranges: pd.DataFrame
    views: Mapping[str, pd.DataFrame]
    alone: pd.DataFrame
    mixed: pd.DataFrame
    doubts: list[str]

    @property
    def weights(self) -> pd.Series:
        """Each expert's share of the paths."""
        return self.ranges.groupby("expert", sort=False)["weight"].first()

    @property
    def notes(self) -> list[str]:  # type: ignore[override]
        year, where = self.mixed.index[-1], f" for {self.location}" if self.location else ""
        after, before = (
            "{q50:.2f} (80% interval {q10:.2f} to {q90:.2f})".format(**own.loc[year].to_dict())
            for own in (self.mixed, self.alone)
        )
        shares = ", ".join(f"{name} {share:.0%}" for name, share in self.weights.items())
        said = f"The panel{where}: {shares}. With it, the median for {year} is {after}; without it, {before}."
        return [said, *(f"Warning: {doubt}" for doubt in self.doubts)]

    @property
    def caption(self) -> str:
        verdict = [] if self.ranges["unlikely"].any() else ["The model finds no expert's view unlikely."]
        lead = "The forecast under each expert's 90% ranges, beside that without the panel."
        return " ".join([lead, self.notes[0], *verdict, *self.doubts])

    @property
    def methods(self) -> str:
        count, weights = (
            counted(len(self.weights), "expert"),
            "equal" if self.weights.nunique() == 1 else "stated",
        )
        return (
            f"A panel of {count} gave 90% ranges for the TFR. The forecast was conditioned on each expert's ranges, "
            f"and whole paths were mixed with {weights} weights."
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        views = pd.concat([*self.views.values(), self.alone], keys=[*self.views, ALONE], names=["expert"])
        return {"expert_ranges": self.ranges, "expert_forecasts": views}

    def highlights(self) -> dict[str, pd.DataFrame]:
        return {"The TFR without the panel": self.alone}

    def plot(self) -> "Figure":
        """A chart for each expert beside the model alone, and one for the mixture."""
        from bayes_tfr.output.variant_plots import experts_figure

        return experts_figure(self)

    def figures(self) -> dict[str, "Figure"]:
        return {"experts": self.plot()}
