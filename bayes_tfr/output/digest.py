"""What a forecast says, in a few numbers and sentences."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Record
from bayes_tfr.data.about import about
from bayes_tfr.data.text import chance, counted
from bayes_tfr.evaluation.check import Check
from bayes_tfr.evaluation.verdict import failed, joined
from bayes_tfr.inference.cohort_forecast import CohortForecast
from bayes_tfr.inference.forecast import Forecast
from bayes_tfr.summaries import QUANTILES, quantile_names

LEVELS = quantile_names(QUANTILES)
REPLACEMENT = 2.1
HEADLINE_AGE = 30
"""The cohort that leads a report is the youngest that had reached this age, so that it has much to go on."""
_DOUBTS = {
    "un": "Since the UN's newest estimates are often revised",
    "relative": "Since the data have errors",
    "stated": "Since the data have errors",
    "counts": "That is the level beneath the chance variation of births, and since it cannot be seen exactly",
    "sources": "Since the sources disagree",
}
_HISTORY_POINTS, _FAN_POINTS = 38, 12


def number(value: Any, digits: int = 2) -> str:
    """A number with fixed decimals, a true minus sign and no negative zero; a dash if it is missing."""
    if pd.isna(value):
        return "–"
    return (f"{value:z,.{digits}f}" if abs(value) < 1e6 else f"{value:.2g}").replace("-", "−")


def percent(share: Any) -> str:
    """A share as a whole percentage."""
    return "–" if pd.isna(share) else f"{share:z.0%}"


def evenly(items: Any, most: int) -> Any:
    """At most `most` rows of a table, evenly spaced from the first to the last."""
    return items.iloc[np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int))]


def outlook(forecast: Any) -> tuple[pd.Series, pd.DataFrame]:
    """What was observed and what is forecast: the TFR by year, or the total at the last age by cohort."""
    if not isinstance(forecast, CohortForecast):
        is_estimated = about(forecast.data).errors not in ("none", "un")
        past = forecast.past_summary()["q50"] if is_estimated else forecast.data["tfr"].to_series().dropna()
        return past, forecast.summary()
    observed = forecast.history.isel(age=-1).to_series().dropna()
    return observed, forecast.completed().drop(observed.index)


def headline_point(forecast: Forecast, future: pd.DataFrame) -> int:
    """The year or the cohort that a report leads with."""
    if not isinstance(forecast, CohortForecast):
        return int(future.index[-1])
    mature = future.index[future.index <= forecast.origin - HEADLINE_AGE]
    return int(mature[-1] if len(mature) else future.index[0])


def measure(forecast: Forecast) -> str:
    """What the forecast's numbers are."""
    if not isinstance(forecast, CohortForecast):
        return "Total fertility rate"
    what = {"fertility": "Children per woman", "proportion": "Proportion"}.get(forecast.quantity, "Total")
    return f"{what} through age {forecast.draws['age'].values[-1]}"


def lead(forecast: Any, observed: pd.Series, future: pd.DataFrame) -> list[str]:
    """A few sentences on what a forecast says."""
    if future.empty:
        return ["These cohorts were observed at every age that was asked for, so nothing had to be forecast."]
    point = headline_point(forecast, future)
    low, q10, median, q90, high = (number(value) for value in future.loc[point, LEVELS])
    whose = "forecast" if forecast.evidence else "model"
    odds = f"The {whose} gives an 80% chance of {q10} to {q90}, and a 95% chance of {low} to {high}."
    if isinstance(forecast, CohortForecast):
        age, so_far = (
            forecast.draws["age"].values[-1],
            forecast.history.sel(cohort=point).to_series().dropna(),
        )
        amount = {"fertility": f"{median} children per woman", "proportion": f"a proportion of {median}"}
        sentences = [
            f"The central forecast for the cohort born in {point} is {amount.get(forecast.quantity, median)} "
            f"through age {age}.",
            odds,
        ]
        if len(so_far):
            sentences.append(f"It had reached {number(so_far.iloc[-1])} through age {so_far.index[-1]}.")
        if len(observed):
            sentences.append(
                f"The cohort of {observed.index[-1]}, the latest that is complete, reached "
                f"{number(observed.iloc[-1])}."
            )
        return sentences
    last, year = observed.iloc[-1], observed.index[-1]
    lower, below = (chance(forecast.probability(below=level, year=point)) for level in (last, REPLACEMENT))
    was = f"The total fertility rate was {number(last)} births per woman in {year}."
    if forecast.has_errors:
        true = forecast.past_summary().loc[year]
        was = (
            f"The total fertility rate was about {number(last)} births per woman in {year}. "
            f"{_DOUBTS[about(forecast.data).errors]}, the forecast starts from a 95% range of "
            f"{number(true['q2.5'])} to {number(true['q97.5'])}."
        )
    was = (
        f"{forecast.notes[0].partition('. Of the paths')[0]}. {was}" if forecast.scenario is not None else was
    )
    return [
        f"{was} The central forecast for {point} is {median}.",
        odds,
        f"The chance that fertility is then lower than in {year} is {lower}, and that it is below "
        f"replacement level ({REPLACEMENT}), {below}.",
    ]


def later(forecast: Forecast, future: pd.DataFrame) -> str:
    """How the TFRs that were observed after the origin lie in the forecast, if there are any."""
    seen = forecast.later_tfr
    if (seen := seen[seen.index.isin(future.index)]).empty:
        return ""
    rows = future.loc[seen.index]
    inside = [
        int(((rows[low].to_numpy() <= seen) & (seen <= rows[high].to_numpy())).sum())
        for low, high in (("q10", "q90"), ("q2.5", "q97.5"))
    ]
    return (
        f"The crosses were observed after {forecast.origin}, and the model was not fitted to them. Of "
        f"{counted(len(seen), 'value')}, the 80% interval held {inside[0]} and the 95% interval {inside[1]}."
    )


def _is_warning(note: str) -> bool:
    return note.startswith("Warning")


def _cautions_of(forecast: Forecast, *, pooled: bool) -> list[str]:
    fit = forecast.fit
    return fit.cautions if fit and (fit.data.sizes.get("location", 1) > 1) == pooled else []


def cautions(forecasts: Sequence[Forecast]) -> list[str]:
    """The model's warnings about these data and forecasts. Those of a pool are about others too."""
    first = forecasts[0]
    own = [text for text in _cautions_of(first, pooled=False) if not text.startswith("Left out")]
    warned = [note for forecast in forecasts for note in forecast.notes if _is_warning(note)]
    texts = [text.removeprefix("Warning: ") for text in dict.fromkeys([*own, *warned[:1]])]
    return [text[:1].upper() + text[1:] for text in texts]


def flags(forecasts: Sequence[Forecast], check: Check | None) -> dict[str, str]:
    """The reasons to doubt a forecast: a label that locations share, and the details for this one."""
    found, fit = {}, forecasts[0].fit
    if fit and not fit.converged:
        found["Not converged"] = f"{'; '.join(fit.convergence.problems)}."
    if check is not None and len(misses := failed(check.table, "posterior", "one step")):
        found["Failed checks"] = f"{joined(misses.index, 7)}."
    if warnings := cautions(forecasts):
        found["Caution"] = " ".join(warnings)
    return found


def was_checked(check: Check | None) -> bool:
    """Whether any check against the data was made."""
    return check is not None and bool(len(check.table))


def digest(forecasts: Sequence[Forecast], check: Check | None) -> Record:
    """One location's entry in `overview_report`, as JSON data.

    Parameters
    ----------
    forecasts
        The location's forecasts, the Bayesian first.
    check
        The checks of the first one's fit, if they were made.
    """
    first, fit = forecasts[0], forecasts[0].fit
    observed, future = outlook(first)
    headline, ratio = None, None
    if len(future):
        point = headline_point(first, future)
        low, median, high = np.nan_to_num(future.loc[point, ["q2.5", "q50", "q97.5"]].to_numpy()).tolist()
        headline = {"point": point, "low": low, "median": median, "high": high}
        for other in forecasts[1:2]:
            theirs = outlook(other)[1].reindex([point])
            width = float((theirs["q97.5"] - theirs["q2.5"]).iloc[0])
            ratio = (high - low) / width if width > 0 else None

    history, fan = evenly(observed, _HISTORY_POINTS), evenly(future[LEVELS], _FAN_POINTS)
    if len(history) and len(fan) and history.index[-1] < fan.index[0]:
        fan = pd.concat([pd.DataFrame(history.iloc[-1], history.index[-1:], LEVELS), fan])
    seen = evenly(first.later_tfr, _FAN_POINTS)
    return {
        "location": first.location,
        "kind": first.kind,
        "model": first.provenance.title,
        "method": first.method,
        "origin": int(first.origin),
        "source": about(first.data).source,
        "notes": [*about(first.data).notes, *_cautions_of(first, pooled=True)],
        "scenario": [note for note in first.notes[:1] if first.scenario is not None],
        "priors": fit.priors["prior"].to_dict() if fit else {},
        "measure": measure(first),
        "headline": headline,
        "width_ratio": ratio,
        "checked": was_checked(check),
        "flags": flags(forecasts, check),
        "history": {"x": history.index.tolist(), "y": history.round(4).tolist()}
        | ({"later": [seen.index.tolist(), seen.round(4).tolist()]} if len(seen) else {}),
        "future": {"x": fan.index.tolist()} | {q: np.nan_to_num(fan[q]).round(4).tolist() for q in LEVELS},
    }
