"""The contents of each section of one location's report, as data for its template."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Record
from bayes_tfr.data.about import about
from bayes_tfr.errors import BayesTFRError
from bayes_tfr.evaluation.check import Check
from bayes_tfr.evaluation.compare import compare_forecasts
from bayes_tfr.evaluation.sensitivity import Sensitivity
from bayes_tfr.evaluation.variance import variance_shares
from bayes_tfr.evaluation.verdict import joined, of_parameters
from bayes_tfr.inference.forecast import Forecast
from bayes_tfr.output import check_plots, svg
from bayes_tfr.output.digest import LEVELS, evenly, headline_point, number, outlook, percent

MOST_ROWS = 7
MOST_PARAMETERS = 30
_VARIANCE_DRAWS, _PRIOR_DRAWS, _MOST_CONDITIONS = 1000, 250, 12
_SENSITIVITY_PATHS = 8000
_SOURCES = {
    "shocks": "Future shocks",
    "equilibrium": "The long-run level F*",
    "bounds": "The bounds",
    "other": "Other parameters",
    "data": "Errors in the data",
}
_CHECKS = {
    "range": "Highest less lowest value",
    "largest swing": "Largest rise or fall within ten years",
    "volatility": "Typical size of a change",
    "autocorrelation": "Whether a change carries on",
    "turning points": "Changes of direction",
    "PIT uniformity": "Whether one-step errors have the right spread",
    "Ljung-Box": "Whether one-step errors have a pattern",
}


def _round_points(table: pd.DataFrame, *wanted: int) -> list[int]:
    points = table.index
    if len(points) <= MOST_ROWS:
        return points.tolist()
    chosen = next(found for gap in (5, 10, 20, 50, 100, 500) if len(found := points[points % gap == 0]) < 7)
    chosen = chosen if len(chosen) > 1 else evenly(table, MOST_ROWS - 1).index
    ends = [points[0], points[-1], *wanted]
    return sorted({*ends, *(point for point in chosen if all(abs(point - end) > 1 for end in ends))})


def shown_points(forecast: Forecast, future: pd.DataFrame) -> list[int]:
    """The few years or cohorts that the tables show: round ones, the first, the last and the headline's."""
    return _round_points(future, headline_point(forecast, future)) if len(future) else []


def highlights(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """A few rows of each table as text. A summary becomes its median and intervals."""
    shown = {}
    for heading, table in ((heading, table) for heading, table in tables.items() if len(table)):
        rows, is_summary = table.loc[_round_points(table)], set(LEVELS) <= set(table.columns)
        largest = (
            (rows["q50"].to_frame() if is_summary else rows.select_dtypes("number")).abs().max(axis=None)
        )
        digits = 2 if largest < 10 else 1 if largest < 1000 else 0
        text = rows.map(lambda cell, digits=digits: cell if isinstance(cell, str) else number(cell, digits))  # type: ignore[misc]
        if is_summary:
            ranges = {"80% interval": ("q10", "q90"), "95% interval": ("q2.5", "q97.5")}
            spans = {name: text[low] + "\xa0to\xa0" + text[high] for name, (low, high) in ranges.items()}
            text = pd.DataFrame({"Median": text["q50"], **spans})
        shown[heading] = text
    return shown


def _at(table: pd.DataFrame, forecast: Forecast, points: list[int]) -> pd.DataFrame:
    """The rows of `points` in a table of one location, by year or by cohort and age."""
    if "location" in table.index.names:
        table = table.droplevel("location")
    if "age" in table.index.names:
        table = table[table.index.get_level_values("age") == forecast.draws["age"].values[-1]].droplevel(
            "age"
        )
    return table[table.index.isin(points)]


def _when(forecast: Forecast, point: int) -> str:
    return f"In {point}" if forecast.kind == "period" else f"For the cohort of {point}"


def comparison(forecasts: Sequence[Forecast], points: list[int], point: int) -> Record | None:
    """The Bayesian intervals against the plug-in's, if both methods ran."""
    if [forecast.method for forecast in forecasts] != ["bayes", "plugin"]:
        return None
    table = _at(compare_forecasts(forecasts[0], forecasts[1]), forecasts[0], points)
    if point not in table.index or not np.isfinite((row := table.loc[point])["ratio"]):
        return None
    change = abs(row["ratio"] - 1)
    how = f"{percent(change)} {'wider' if row['ratio'] > 1 else 'narrower'} than"
    how = (
        "about as wide as"
        if change < 0.025
        else f"{row['ratio']:.1f} times as wide as"
        if change > 1
        else how
    )
    sentence = (
        f"{_when(forecasts[0], point)}, the Bayesian 95% interval is {how} the plug-in's, and it gives the "
        f"plug-in's interval a probability of {percent(row['inside_plugin'])}."
    )
    return {"sentence": sentence, "rows": table.to_dict("index")}


def variance(forecast: Forecast, points: list[int], point: int) -> Record | None:
    """Where the uncertainty comes from, if any parameter is uncertain."""
    fit = forecast.fit
    if fit is None or fit.method != "bayes" or not fit.space.free or forecast.target is None:
        return None
    target = {"location": np.array([forecast.location])} if fit.model.pools else {}
    target |= {str(dim): forecast.draws[dim].values for dim in forecast.draws.dims[2:]}
    if "cohort" in target:
        target["cohort"] = np.array(points)
    table = _at(variance_shares(fit, target, fit.seed, _VARIANCE_DRAWS), forecast, points).dropna()
    if point not in table.index:
        return None
    names = {name: label for name, label in _SOURCES.items() if name == "shocks" or table[name].any()}
    row, rows = table.loc[point], {}
    for at, parts in table[list(names)].iterrows():
        label = ", ".join(f"{names[str(name)]} {percent(share)}" for name, share in parts.items())
        rows[at] = {"bar": svg.shares(parts.to_dict(), label), "parameters": table.loc[at, "parameters"]}
    named = {"equilibrium": "the long-run level", "bounds": "the bounds"}
    key = [f"{percent(row[name])} from {text}" for name, text in named.items() if name in names]
    sentence = (
        f"{_when(forecast, point)}, about {percent(row['shocks'])} of the forecast's variance comes "
        f"from future shocks, and {percent(row['parameters'])} from not knowing the parameters"
        f"{f' ({joined(key)})' if key else ''}."
    )
    if "data" in names:
        first = table.index[0]
        sentence += (
            f" Errors in the data account for {percent(row['data'])}"
            f"{f', and for {percent(table.loc[first, "data"])} in {first}' if first != point else ''}."
        )
        if table.loc[first, "data"] > 0.5 and about(fit.data).errors == "un":
            sentence += (
                " Newer data would narrow the first years most: give your office's series as a file, or a source such "
                "as eurostat:NAME."
            )
    return {"sentence": sentence, "legend": names, "rows": rows}


def figure(value: Any) -> str:
    """A number to three significant digits or so, without an exponent unless it is extreme."""
    if pd.isna(value) or not value or not np.isfinite(value):
        return number(value, 0)
    return number(value, int(np.clip(2 - np.floor(np.log10(abs(value))), 0, 4)))


def priors(forecasts: Sequence[Forecast], check: Check | None) -> Record | None:
    """Each uncertain parameter's prior and estimates, and the values that were fixed."""
    if (fit := forecasts[0].fit) is None:
        return None
    estimates = {own.fit.method: own.fit.summary() for own in forecasts if own.fit}
    learned = pd.DataFrame() if check is None else check.parameters
    stated, rows = fit.priors["prior"], []
    for name in estimates[fit.method].index:
        stem = name.partition("[")[0]
        if stem not in stated or not fit.space.parameters[stem].free:
            continue
        row: Record = {
            "name": name,
            "meaning": fit.space.parameters[stem].meaning,
            "prior": stated[stem],
        }
        row |= {str(method): table.loc[name] for method, table in estimates.items() if name in table.index}
        if name in learned.index:
            found = row["learned"] = learned.loc[name]
            before, after = (found.filter(regex=f"^{side}_q").tolist() for side in ("prior", "posterior"))
            row["picture"] = svg.intervals(before, after, f"Prior and posterior of {name}")
        rows.append(row)
    return {
        "rows": rows[:MOST_PARAMETERS],
        "more": max(len(rows) - MOST_PARAMETERS, 0),
        "methods": list(estimates),
        "learned": bool(len(learned)),
        "fixed": [
            f"{name} is {text}"
            for name, text in stated.items()
            if name not in {p.name for p in fit.space.free}
        ],
        "sentences": of_parameters(fit, learned),
    }


def checks(check: Check) -> Record:
    """The table of checks, and its charts with their captions."""
    table, rows, charts = check.table, [], []
    for (group, name), row in table.drop("prior", errors="ignore").iterrows():  # type: ignore[misc]
        prior = table.loc["prior", name] if ("prior", name) in table.index else None
        rows.append({"name": name[0].upper() + name[1:], "meaning": _CHECKS[name], "prior": prior, **row})
        rows[-1]["whole"] = name == "turning points" and group == "posterior" and not row["observed"] % 1
    if "posterior" in check._series:
        times, observed, drawn, which = check_plots.shown_series(check, "posterior")
        across, what = check_plots.series_labels(check)
        caption = (
            f"{what}{f' of {which}' if which else ''}, by {across.lower()}: the data (black) among series "
            "drawn from the fitted model (blue). They should look alike."
        )
        charts.append(
            (svg.replicates(times, observed, drawn, check_plots.view(observed, drawn), caption), caption)
        )
    if (counts := check_plots.pit_counts(check)).any():
        caption = (
            "Where each observation fell in the forecast made one step before, from lowest (0) to highest "
            "(1). The bars should be about level."
        )
        charts.append((svg.histogram(counts, caption), caption))
    return {"rows": rows, "charts": charts, "has_prior": "prior" in check._series}


def from_priors(forecast: Forecast, point: int) -> Record | None:
    """What the priors alone imply for a period forecast."""
    fit = forecast.fit
    if fit is None or fit.method != "bayes" or forecast.kind != "period" or not fit.space.has_prior:
        return None
    try:
        alone = fit.prior_forecast(
            point, locations=forecast.location if fit.model.pools else None, draws=_PRIOR_DRAWS
        )
    except BayesTFRError:  # a model may refuse what a wide prior draws, such as paths that all hit a ceiling
        return None
    table, past = evenly(alone.summary()[LEVELS], 12).clip(upper=1e6), evenly(outlook(forecast)[0], 38)
    low, _, median, _, high = (number(value) for value in table.iloc[-1])
    sentence = (
        f"Before the data weigh in, the priors imply a central forecast of {median} for {table.index[-1]}, and a 95% "
        f"chance of {low} to {high}. That forecast starts from the last value."
    )
    future = {"x": table.index.tolist(), **table.to_dict("list")}
    return {
        "sentence": sentence,
        "chart": svg.fan({"x": past.index.tolist(), "y": past.tolist()}, future, sentence),
    }  # type: ignore[arg-type]


def scenario(forecast: Forecast, points: list[int]) -> Record | None:
    """The conditions and how surprising they were, and the forecast with and without them."""
    if (given := forecast.scenario) is None:
        return None
    tables = [one.summary().loc[points].to_dict("index") for one in (forecast, forecast.baseline)]
    level = ""
    if "equilibrium" in given.parameters.index and forecast.fit and forecast.method == "bayes":
        before, after = (t.loc["equilibrium", "q50"] for t in (forecast.fit.summary(), given.parameters))
        level = f"The conditions move the median of the long-run level F* from {number(before)} to {number(after)}."
    return {
        "conditions": given.table.reset_index().head(_MOST_CONDITIONS).to_dict("records"),
        "measures": {"tfr": "", "mean_age": "Mean age in ", "cohort": "Cohort of "},
        "rows": {point: [table[point] for table in tables] for point in points},
        "sentence": f"The scenario rests on {given.effective_paths:,.0f} effective draws. {level}",
    }


def sensitivity(forecast: Forecast, point: int) -> list[str]:
    """Which beliefs move a period forecast's median, and which its tails."""
    fit = forecast.fit
    if fit is None or forecast.target is None or "sample_stats" not in fit.groups:
        return []
    try:
        return Sensitivity.of(
            fit, point, forecast.location if fit.model.pools else None, _SENSITIVITY_PATHS
        ).sentences()
    except BayesTFRError:
        return []
