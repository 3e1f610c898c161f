"""``report.html``: one file, with its figures inside it, that needs no network."""

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from markupsafe import Markup

from bayes_tfr.aliases import Record
from bayes_tfr.data.about import about
from bayes_tfr.data.places import identify, name_of
from bayes_tfr.data.text import looks_like_a_path
from bayes_tfr.draws import Shown
from bayes_tfr.evaluation.backtest_result import HINDSIGHT, Backtest
from bayes_tfr.evaluation.check import LEVEL, Check
from bayes_tfr.evaluation.verdict import joined, of_checks
from bayes_tfr.inference.forecast import Forecast
from bayes_tfr.models.requests import METHOD_LABEL
from bayes_tfr.output import backtest_plots, report_sections, style, svg
from bayes_tfr.output import digest as words
from bayes_tfr.output.context import current
from bayes_tfr.output.digest import digest
from bayes_tfr.output.methods import Methods
from bayes_tfr.summaries import further_quantiles
from bayes_tfr.version import __version__

__all__ = ["backtest_report", "digest", "location_report", "overview_report"]

MOST_FIGURES = 8
"""An overview of more locations than this has only the small charts, which keeps the file small."""
_MOST_FAILURES = 200


@pass_context  # or a template's constants would be settled once, for all runs
def _named(_: object, value: Any) -> Any:
    """Every text that a template prints has names for codes. What is already HTML stays as it is."""
    return current().named(value) if isinstance(value, str) and not isinstance(value, Markup) else value


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("bayes_tfr.output"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_named,
    )
    environment.filters |= {
        "number": words.number,
        "percent": words.percent,
        "figure": report_sections.figure,
        "png": lambda content: Markup(f"data:image/png;base64,{base64.b64encode(content).decode()}"),
        "place": lambda location: current().name(location),
        "method": METHOD_LABEL.get,
    }
    return environment


def _render(template: str, **values: Any) -> str:
    return (
        _environment()
        .get_template(template)
        .render({"version": __version__, "heading": current().heading, "methods": None} | values)
    )


def _distinct(texts: Iterable[str]) -> list[str]:
    return [text for text in dict.fromkeys(texts) if text]


def _without(caption: str, notes: Iterable[str]) -> str:
    """A caption less the notes on the data, which have a section of their own."""
    return reduce(lambda text, note: text.replace(f" {note}", ""), notes, caption)


def location_report(
    forecasts: Sequence[Forecast],
    check: Check | None,
    figure_png: bytes,
    command: str,
    outputs: Sequence[Shown] = (),
    methods: Methods | None = None,
) -> str:
    """The report of one location.

    Parameters
    ----------
    forecasts
        The location's forecasts, the Bayesian first.
    check
        The checks of the first one's fit, if they were made.
    figure_png
        The main figure.
    command
        The command that reproduces the run.
    outputs
        What the steps added.
    methods
        The run's methods paragraph.
    """
    first, fit = forecasts[0], forecasts[0].fit
    observed, future = words.outlook(first)
    points, cautions = report_sections.shown_points(first, future), words.cautions(forecasts)
    point = words.headline_point(first, future) if points else None
    notes = [*about(first.data).notes, *(fit.cautions if fit else []), *first.notes]
    unchecked = [
        "The model was not checked against these data.",
        *([] if not fit or fit.converged else [str(fit.convergence)]),
    ]
    return _render(
        "location.html",
        fit=fit,
        forecast=first,
        location=about(first.data).name,
        methods=methods,
        further=further_quantiles(future),
        later=words.later(first, future),
        measure=words.measure(first),
        unit="Year" if first.kind == "period" else "Cohort",
        lead=words.lead(first, observed, future),
        flags=words.flags(forecasts, check),
        checked=words.was_checked(check),
        verdict=unchecked if check is None else of_checks(check.fit, check.table),
        cautions=cautions,
        figure=figure_png,
        outputs=[
            (own, _without(own.caption, about(first.data).notes), report_sections.highlights(own.highlights))
            for own in outputs
            if own.pictures or own.highlights
        ],
        rows=future.loc[points].to_dict("index"),
        point=point,
        comparison=point is not None and report_sections.comparison(forecasts, points, point),
        variance=point is not None and report_sections.variance(first, points, point),
        sensitivity=point is not None and report_sections.sensitivity(first, point),
        priors=report_sections.priors(forecasts, check),
        from_priors=point is not None and report_sections.from_priors(first, point),
        scenario=point is not None and report_sections.scenario(first, points),
        checks=check is not None and words.was_checked(check) and report_sections.checks(check),
        level=LEVEL,
        sources=_distinct([about(first.data).source]),
        notes=[note for note in _distinct(notes) if not any(note.endswith(c[1:]) for c in cautions)],
        command=command,
    )


def overview_report(
    digests: Iterable[Mapping[str, Any]] | Mapping[str, Mapping[str, Any]],
    failures: Mapping[str, str],
    command: str,
    figures: Mapping[str, bytes] | None = None,
    regions: Mapping[str, Any] | None = None,
    methods: Methods | None = None,
) -> str:
    """The report of many locations, which flags the doubtful ones.

    Parameters
    ----------
    digests
        What `digest` returned for each location.
    failures
        The reason for each location that has no forecast.
    figures
        Each location's main figure as a PNG. They are shown if there are at most `MOST_FIGURES` locations.
    regions
        If the locations are a ``total`` and its regions: its name, and the ``notes`` on them.
    """
    entries = [dict(entry) for entry in (digests.values() if isinstance(digests, Mapping) else digests)]
    doubts: dict[str, list[Record]] = {"Not converged": [], "Caution": [], "Failed checks": []}
    entries.sort(key=lambda entry: not regions or entry["location"] != regions["total"])
    frame = svg.common_frame([(entry["history"], entry["future"]) for entry in entries]) if regions else None
    for i, entry in enumerate(entries):
        label = f"{entry['measure']}, {current().name(entry['location'])}"
        entry |= {"anchor": f"place-{i}", "chart": svg.fan(entry["history"], entry["future"], label, frame)}
        entry["caution"] = re.sub(r"[\d.,]+", "", entry["flags"].get("Caution", ""))  # to group those alike
        for flag in entry["flags"]:
            doubts[flag].append(entry)
    names = _distinct(name for entry in entries for name in entry["priors"])
    return _render(
        "overview.html",
        entries=entries,
        methods=methods,
        lead=_overview_lead(entries),
        regions=regions,
        ranking=_ranking(entries, regions["total"]) if regions else [],
        scenarios=_scenarios(entries),
        doubtful=sum(bool(entry["flags"]) for entry in entries),
        unchecked=sum(not entry["checked"] for entry in entries),
        doubts={flag: found for flag, found in doubts.items() if found},
        failures=failures,
        figures=figures if figures and len(entries) <= MOST_FIGURES else {},
        priors={name: _distinct(entry["priors"].get(name) for entry in entries) for name in names},
        sources=_distinct(entry["source"] for entry in entries),
        notes=_distinct(note for entry in entries for note in entry["notes"]),
        command=command,
    )


def _scenarios(entries: list[Record]) -> list[str]:
    """The notes on what was given. One that is a single location's says whose it is."""
    having: dict[str, list[str]] = {}
    for entry in entries:
        for note in entry.get("scenario", ()):
            having.setdefault(note, []).append(entry["location"])
    return [
        f"{current().name(names[0])}: {note}" if len(names) == 1 and names[0] not in note else note
        for note, names in having.items()
    ]


def _ranking(entries: list[Record], total: str) -> list[Record]:
    """The locations from the highest central forecast down, each with its interval as a picture."""
    ranked = sorted(entries, key=lambda entry: -entry["headline"]["median"])
    ends = {e["location"]: [e["future"][q][-1] for q in words.LEVELS] for e in ranked}
    limits = min(own[0] for own in ends.values()), max(own[-1] for own in ends.values())
    return [
        e | {"bar": svg.interval(ends[e["location"]], limits, ends[total][2], e["location"])} for e in ranked
    ]


def _overview_lead(entries: list[Record]) -> list[str]:
    led = sorted((entry for entry in entries if entry["headline"]), key=lambda e: e["headline"]["median"])
    if len(led) < 2:
        return []
    points, medians = ([entry["headline"][key] for entry in led] for key in ("point", "median"))
    when = str(points[0]) if min(points) == max(points) else f"{min(points)} to {max(points)}"
    when = when if led[0]["kind"] == "period" else f"those born in {when}"
    low, high = (f"{words.number(medians[at])} ({current().name(led[at]['location'])})" for at in (0, -1))
    sentences = [f"For {when}, the central forecasts run from {low} to {high}."]
    if led[0]["kind"] == "period":
        below = sum(median < words.REPLACEMENT for median in medians)
        sentences.append(f"Below replacement level ({words.REPLACEMENT}): {below:,} of {len(led):,}.")
    if ratios := [entry["width_ratio"] for entry in led if entry["width_ratio"] is not None]:
        sentences.append(
            f"In a typical location, the Bayesian 95% interval is {np.median(ratios):.2f} times as wide as "
            "the plug-in's, which treats the estimated parameters as known."
        )
    return sentences


def backtest_report(result: Backtest, command: str) -> str:
    """The report of a backtest. `command` reproduces it."""
    scores, overall = result.scores, result.summary(None).reset_index()
    places, origins = scores["location"].unique(), sorted(scores["origin"].unique())
    by_horizon = result.summary().reset_index()
    by_horizon = by_horizon[by_horizon["horizon"].isin(result._main_horizons)].sort_values(
        "horizon", kind="stable"
    )
    by_origin = result.summary("origin").reset_index().sort_values("origin", kind="stable")
    figures = {}
    for score in ("crps", "coverage95"):
        figure, (ax,) = style.new_figure(size=(4.8, 3.6 + 0.1 * len(overall)))
        backtest_plots.plot_backtest(result, ax, score).legend().remove()
        figure.legend(
            loc="outside lower center", ncols=1 + (not overall["failed"].any()), frameon=False, fontsize=8.5
        )
        figures[backtest_plots.SCORE_LABELS[score]] = style.to_png(figure)
    return _render(
        "backtest.html",
        result=result,
        hindsight=HINDSIGHT,
        where=_backtest_name(places[0], result.source) if len(places) == 1 else f"{len(places):,} locations",
        origins=joined(map(str, origins), 12),
        scored="the total fertility rate"
        if result.kind == "period"
        else f"cohorts' totals through age {scores['age'].iloc[0]}",
        lead=_backtest_lead(overall, result.baseline),
        overall=overall.to_dict("records"),
        by_horizon=by_horizon.to_dict("records"),
        by_origin=by_origin.to_dict("records") if len(origins) > 1 else [],
        figures=figures,
        failures=result.failures.head(_MOST_FAILURES).to_dict("records"),
        more_failures=max(len(result.failures) - _MOST_FAILURES, 0),
        sources=_distinct([result.source]),
        notes=[],
        command=command,
    )


def _backtest_name(location: str, source: str) -> str:
    """Its scores keep no codes, so one is taken for a country's only if the source is a publisher."""
    return name_of(location, None if looks_like_a_path(source.rpartition(", to ")[0]) else identify(location))


def _backtest_lead(overall: pd.DataFrame, baseline: str) -> list[str]:
    rivals = overall[(overall["model"] != baseline) | (overall["method"] != "plugin")].dropna(
        subset="crps_ratio"
    )
    if rivals.empty:
        return ["No model was scored beside the baseline."]
    whole = rivals[rivals["failed"] == rivals["failed"].min()]  # one that skipped the hard cases does not win
    best = whole.sort_values("crps_ratio").iloc[0]
    name, gain = f"{best['model']} ({METHOD_LABEL[best['method']]})", 1 - best["crps_ratio"]
    if len(rivals) > 1:
        among = "" if len(whole) == len(rivals) else " of those with the fewest failures"
        name = f"The best model{among}, {name},"
    else:
        name = f"The model {name}"
    how = f"{words.percent(abs(gain))} {'better' if gain > 0 else 'worse'} than"
    return [
        f"{name} scored {how if abs(gain) >= 0.005 else 'the same as'} the baseline.",
        f"Its central forecasts were off by {words.number(best['mae'], 3)} on average, and its 95% intervals "
        f"held {words.percent(best['coverage95'])} of the outcomes.",
    ]
