"""How low a ceiling may be before it changes the forecast (Keilman 2001 and 2002, Table 1 of each)."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_tfr.data.about import about
from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.draws import fit_of
from bayes_tfr.errors import InputError, suggest, warn
from bayes_tfr.models.keilman.threshold_cases import check_walks, fitted_walks, stated_walks
from bayes_tfr.models.keilman.walk import BoundedWalk
from bayes_tfr.models.requests import forecast_years
from bayes_tfr.models.seeds import Seed, given_seed
from bayes_tfr.summaries import QUANTILES, summarise
from bayes_tfr.theory.thresholds import STATISTICS, Walks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A posterior is thinned to this many cases for curves.
_CURVES = 200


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
        walks = self._walks.thinned(_CURVES) if self.posterior else self._walks
        if against == "ceiling":
            highest = self.draws["threshold"].quantile(0.9 if self.posterior else 1)
            top = walks.start + 1.5 * (highest - walks.start)
            grid = np.geomspace(walks.start, top, 61)[1:]
            moments = [walks.moments(value) for value in grid]
        else:
            grid = np.linspace(0, 0.5 * walks.start, 11)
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
        title = f"Ceilings{where} that leave {100 * self.share:g}% of the free value {self.when}."
        return " ".join([title, *self.notes])

    def __repr__(self) -> str:
        table = self.summary().to_string(index=False, float_format="{:.4g}".format, na_rep="none")
        return f"{self._heading()}\n\n{table}"

    def _repr_html_(self) -> str:
        table = self.summary().to_html(index=False, float_format="{:.4g}".format, na_rep="none")
        return f"<p>{escape(self._heading())}</p>{table}"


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
    seed: Seed = None,
    random_seed: Seed = None,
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
    seed, random_seed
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
    statistics, seed = _statistics(statistic), given_seed(seed, random_seed)
    stated = {"start": start, "variance": variance, "years": years, "increment": increment, "floor": floor}
    if fit is None:
        if until is not None:
            raise InputError(
                f"Stated values have no calendar, so until={until} means nothing. Give years ahead."
            )
        walks, when, notes = (
            stated_walks(approximation, seed or 0, **stated),
            f"after {years} years",
            [],
        )
    else:
        for name in [name for name, value in stated.items() if value is not None][:1]:
            raise InputError(
                f"The data decide {name}. Give either data and until, or stated values, not both."
            )
        from bayes_tfr.inference.fit import Fit

        fit = fit if isinstance(fit_of(fit, "A threshold"), Fit) else BoundedWalk().fit(fit, seed=seed)
        ahead = forecast_years(fit.origin, about(fit.data).step, until)
        walks, notes = fitted_walks(fit, len(ahead), approximation, seed)
        when = f"in {ahead[-1]}"
    check_walks(walks, share)
    draws = pd.concat([_solve(walks, name, share) for name in statistics], ignore_index=True)
    posterior = fit is not None and fit.method == "bayes"
    absent = _explain_absent(draws, walks, share, posterior)
    if draws["threshold"].isna().all():
        raise InputError(" ".join(absent))
    for message in absent:
        warn(message)
    if (lowest := draws.groupby("statistic")["threshold"].median().min()) > HIGHEST_TFR:
        warn(
            f"The threshold, about {lowest:.3g}, is above any possible TFR: every ceiling changes this "
            "forecast. Choose a nearer year."
        )
    notes = [_method_note(walks), *notes]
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
            f"The moments are from {walks.paths:,} paths for each of {len(walks.variance)} case(s). "
            "A free integrated walk's moments rest on its rare highest paths, so its thresholds are high."
        )
    return "The moments are exact, for paths that survive to that year."
