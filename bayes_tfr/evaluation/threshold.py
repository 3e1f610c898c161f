"""How low a ceiling may be before it changes the forecast (Keilman 2001 and 2002, Table 1 of each)."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import product
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_tfr.errors import InputError, suggest, warn
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.seeds import check_seed
from bayes_tfr.inference.summaries import QUANTILES, summarise
from bayes_tfr.models.integrated_walk import IntegratedWalk
from bayes_tfr.models.requests import MAX_HORIZON, forecast_years, whole_number
from bayes_tfr.models.walk import BoundedWalk
from bayes_tfr.theory.thresholds import STATISTICS, Walks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# An integrated walk's exact threshold takes a simulation for each draw, so fewer draws are used.
_SIMULATED_DRAWS = 200
_STATED_PATHS = 200_000
# Beyond this variance of the log, the free moments are many powers of ten and a threshold says nothing.
_WIDEST = 100.0


@dataclass(frozen=True, eq=False, repr=False)
class Threshold:
    """The ceilings at which the TFR's mean and standard deviation reach a `share` of their free values.

    Attributes
    ----------
    draws
        A row for each statistic and each posterior draw or stated case: its ``variance``, ``increment``
        (of an integrated walk) and ``threshold``, and the statistic's ``value`` there and ``free`` of any
        ceiling. The threshold is NaN where every ceiling leaves more than the share.
    posterior
        Whether the rows are posterior draws.
    when
        The year that is meant, in words.
    """

    draws: pd.DataFrame
    share: float
    posterior: bool
    when: str
    location: str
    notes: list[str]
    _walks: Walks

    def summary(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """The table of the papers or, from a Bayesian fit, the posterior of each statistic's threshold.

        ``exists`` is the share of draws that have a threshold. In the others any ceiling will do, so they
        count as the last TFR.
        """
        if not self.posterior:
            return self.draws.copy()
        tables = []
        for statistic, found in self.draws.groupby("statistic")["threshold"]:
            columns = summarise(found.fillna(self._walks.start).to_numpy(), quantiles)
            tables.append(pd.DataFrame({"statistic": statistic, **columns, "exists": found.notna().mean()}))
        return pd.concat(tables, ignore_index=True)

    def curves(self, against: str = "ceiling", *, ceiling: float | None = None) -> pd.DataFrame:
        """The mean and the standard deviation over a range of ceilings or of floors, for each ``case``.

        Against the floor, they are under the given `ceiling` or none, and the walk is rescaled so that the
        TFR's next change keeps its size. A posterior is thinned to at most 200 cases.
        """
        _check_choice("against", against, ("ceiling", "floor"))
        if against == "ceiling":
            walks = self._walks.thinned(_SIMULATED_DRAWS)
            highest = self.draws["threshold"].quantile(0.9 if self.posterior else 1)
            top = walks.start + 1.5 * (highest - walks.start)
            grid = np.geomspace(walks.start, top, 61)[1:]
            moments = [walks.moments(value) for value in grid]
        else:
            walks, grid = self._walks.thinned(_SIMULATED_DRAWS), np.linspace(0, 0.5 * self._walks.start, 11)
            moments = [
                walks.with_floor(value).moments(np.inf if ceiling is None else ceiling) for value in grid
            ]
        index = pd.MultiIndex.from_product([grid, range(len(walks.variance))], names=[against, "case"])
        return pd.DataFrame(np.hstack(moments).T, index, list(STATISTICS)).reset_index()

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        against: str = "ceiling",
        statistic: str | None = None,
        ceiling: float | None = None,
    ) -> "Axes":
        """Draw the `curves` of both statistics, as in Figure 3 of Keilman (2002), or of one `statistic`."""
        from bayes_tfr.output.threshold_plots import plot_curves

        return plot_curves(self, self.curves(against, ceiling=ceiling), _statistics(statistic), ax)

    def plot_posterior(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the posterior distribution of the thresholds."""
        from bayes_tfr.output.threshold_plots import plot_posterior

        if not self.posterior:
            raise InputError("These thresholds have no posterior. Pass a Bayesian fit to threshold().")
        return plot_posterior(self, ax)

    def _heading(self) -> str:
        where = f" for {self.location}" if self.location else ""
        return " ".join(
            [f"Ceilings{where} that leave {100 * self.share:g}% of the free value {self.when}.", *self.notes]
        )

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.summary().to_string(index=False, float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._heading())}</p>{self.summary().to_html(index=False, float_format='{:.4g}'.format)}"


def threshold(
    fit: Any = None,
    *,
    until: int | None = None,
    start: float | None = None,
    variance: float | Sequence[float] | None = None,
    years: int | None = None,
    increment: float | Sequence[float] | None = None,
    floor: float | None = None,
    share: float = 0.95,
    statistic: str | None = None,
    approximation: str | None = None,
    seed: int | None = None,
) -> Threshold:
    """Find the ceiling b* at which the TFR's mean or standard deviation reaches `share` of its free value.

    Give either a `fit`, or the stated values `start`, `variance` and `years`.

    Parameters
    ----------
    fit
        A fit of `BoundedWalk` or `IntegratedWalk`; a Bayesian one gives the threshold's posterior. A TFR
        series or a country's name is first fitted with ``BoundedWalk()``.
    until
        With a fit: the year that is meant. By default 50 years after the origin.
    start, variance, years, floor
        Stated values: the first TFR, σ² of one year (or several, a row each), the time ahead, and the
        floor, by default 0.
    increment
        The last change of the log TFR, z₀ (or several). Giving it makes the walk an integrated one.
    statistic
        ``"mean"`` or ``"sd"``. By default both.
    approximation
        ``"lognormal"`` for the walk, or ``"recursion"`` for the integrated walk, gives the papers' tables.
        By default the moments are exact, or as in the fit's model.
    seed
        For the integrated walk's simulation, and for a fit that is made here.

    Raises
    ------
    InputError
        If no threshold exists, because every ceiling leaves more than `share`.

    Examples
    --------
    >>> table = threshold(start=1.851, variance=0.0008, years=50, approximation="lognormal").summary()
    >>> table["threshold"].round(1).tolist()
    [2.5, 3.0]
    """
    if not isinstance(share, Real) or not 0 < share < 1:
        raise InputError(f"The share {share} is not between 0 and 1. Write 95% as 0.95.")
    statistics = _statistics(statistic)
    stated = {"start": start, "variance": variance, "years": years, "increment": increment, "floor": floor}
    if fit is None:
        if until is not None:
            raise InputError(
                f"Stated values have no calendar, so until={until} means nothing. Give years ahead."
            )
        walks, when, notes = (
            _stated(approximation, check_seed(seed or 0), **stated),
            f"after {years} years",
            [],
        )
    else:
        for name in [name for name, value in stated.items() if value is not None][:1]:
            raise InputError(
                f"The data decide {name}. Give either data and until, or stated values, not both."
            )
        fit = fit if isinstance(fit, Fit) else BoundedWalk().fit(fit, seed=seed)
        ahead = forecast_years(fit.origin, fit.data.attrs["step"], until)
        walks, notes = _fitted(fit, len(ahead), approximation, seed)
        when = f"in {ahead[-1]}"
    _check_walks(walks)
    draws = pd.concat([_solve(walks, name, share) for name in statistics], ignore_index=True)
    posterior = fit is not None and fit.method == "bayes"
    absent = _explain_absent(draws, walks, share, posterior)
    if draws["threshold"].isna().all():
        raise InputError(" ".join(absent))
    for message in absent:
        warn(message)
    notes = [_method_note(walks), *notes, *(f"Warning: {message}" for message in absent)]
    return Threshold(draws, share, posterior, when, "" if fit is None else fit.location, notes, walks)


def _check_choice(name: str, value: Any, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(
            f"{name} cannot be {value!r}.{suggest(str(value), choices)} Use {' or '.join(choices)}."
        )


def _statistics(statistic: str | None) -> tuple[str, ...]:
    if statistic is not None:
        _check_choice("statistic", statistic, STATISTICS)
    return STATISTICS if statistic is None else (statistic,)


def _numbers(name: str, value: Any, *, positive: bool = False, several: bool = False) -> list[float]:
    values = list(value) if several and np.ndim(value) == 1 and len(value) else [value]
    for number in values:
        if not isinstance(number, Real) or not np.isfinite(float(number)) or (positive and number <= 0):
            raise InputError(
                f"The {name} {number} is not a {'positive' if positive else 'finite'} number. Give one."
            )
    return [float(number) for number in values]


def _stated(approximation: str | None, seed: int, **stated: Any) -> Walks:
    if missing := [name for name in ("start", "variance", "years") if stated[name] is None]:
        raise InputError(
            f"A threshold needs data, or else start, variance and years, and {missing[0]} is missing. "
            "Keilman (2002) has start 1.851, variance 0.0008 and years 50."
        )
    (start,), (floor,) = (
        _numbers("start", stated["start"], positive=True),
        _numbers("floor", stated["floor"] or 0),
    )
    if floor < 0:
        raise InputError(f"The floor {floor:g} is negative, which no TFR is. Use 0 or more.")
    integrated = stated["increment"] is not None
    increments = _numbers("increment", stated["increment"], several=True) if integrated else [0.0]
    variances = _numbers("variance", stated["variance"], positive=True, several=True)
    variance, increment = np.array(list(product(variances, increments))).T
    steps, floors = whole_number("years", stated["years"], 1, MAX_HORIZON), np.full_like(variance, floor)
    paths = min(_STATED_PATHS, 10_000_000 // steps)
    return Walks(
        start, steps, variance, floors, increment if integrated else None, approximation, seed, paths
    )


def _fitted(fit: Fit, steps: int, approximation: str | None, seed: int | None) -> tuple[Walks, list[str]]:
    model, values, notes = fit.model, fit.values(), []
    if not isinstance(model, BoundedWalk | IntegratedWalk):
        raise InputError(
            f"Thresholds are for the models 'walk' and 'integrated-walk', not '{model.name}'. Fit one."
        )
    increment = model.filtered(values, fit.data).mean[1] if isinstance(model, IntegratedWalk) else None
    if isinstance(model, BoundedWalk) and model.barrier == "yearly":
        notes.append("The ceiling is watched continuously here, unlike in the fit's forecasts.")
    start, seed = float(fit.data["tfr"][-1]), fit.seed if seed is None else check_seed(seed)
    approximation = approximation or model.approximation
    walks = Walks(start, steps, values["sigma"] ** 2, values["floor"], increment, approximation, seed)
    if fit.method == "plugin":
        return walks.thinned(1), notes
    return walks.thinned(_SIMULATED_DRAWS) if walks.simulated else walks, notes


def _check_walks(walks: Walks) -> None:
    integrated, steps = walks.increment is not None, walks.steps
    kind, printed = ("integrated walk", "recursion") if integrated else ("walk", "lognormal")
    if walks.approximation not in (None, printed):
        raise InputError(
            f"The {kind} has no approximation {walks.approximation!r}. Use {printed}, or leave it out."
        )
    growth = steps * (steps + 1) * (2 * steps + 1) / 6 if walks.simulated else steps ** (1 + integrated)
    if (widest := walks.variance.max() * growth) > _WIDEST:
        raise InputError(
            f"There is no useful threshold {steps} steps ahead: the free {kind}'s log has a variance of "
            f"{widest:,.0f} there, so its moments rest on absurd TFRs. Choose a nearer year"
            + (
                ", or the paper's approximation, recursion."
                if walks.simulated
                else ", or a smaller variance."
            )
        )


def _solve(walks: Walks, statistic: str, share: float) -> pd.DataFrame:
    found, free = walks.thresholds(statistic, share), walks.moments(np.inf)[STATISTICS.index(statistic)]
    stated = {"variance": walks.variance} | (
        {} if walks.increment is None else {"increment": walks.increment}
    )
    value = np.where(np.isnan(found), np.nan, share * free)
    return pd.DataFrame({"statistic": statistic, **stated, "threshold": found, "value": value, "free": free})


def _explain_absent(draws: pd.DataFrame, walks: Walks, share: float, posterior: bool) -> list[str]:
    """A message for each statistic that lacks a threshold in a stated case, or in most draws."""
    messages = []
    for statistic, rows in draws.groupby("statistic"):
        absent = rows[rows["threshold"].isna()]
        if len(absent) > posterior * len(rows) / 2:
            where = (
                f"in {len(absent) / len(rows):.0%} of draws"
                if posterior
                else f"at variance {absent['variance'].iloc[0]:g}"
            )
            lowest = (
                "the lowest ceiling that 2% of paths survive"
                if walks.simulated
                else f"a ceiling just above {walks.start:.4g}"
            )
            messages.append(
                f"The {statistic} has no threshold {where}: even {lowest} leaves it more than "
                f"{100 * share:g}% of its free value. Ask for a higher share, or a later year."
            )
    return messages


def _method_note(walks: Walks) -> str:
    if walks.approximation:
        return f"The moments are from the paper's {walks.approximation} approximation."
    if walks.simulated:
        return (
            f"The moments are simulated, with {walks.paths:,} paths for each of {len(walks.variance)} case(s). "
            "A free integrated walk's moments rest on its rare highest paths, so its thresholds are high."
        )
    return "The moments are exact, for paths that survive to that year."
