"""The methods paragraph, written from the run itself: data, model, priors, checks, steps, limits and references."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_tfr.aliases import Record
from bayes_tfr.data.about import about
from bayes_tfr.data.text import counted
from bayes_tfr.evaluation.check import Check
from bayes_tfr.evaluation.verdict import failed, joined
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.forecast import Forecast
from bayes_tfr.models import is_ours
from bayes_tfr.output.context import current
from bayes_tfr.output.digest import cautions
from bayes_tfr.output.literature import MODELS, REFERENCES
from bayes_tfr.version import __version__

_SENTENCE_END = re.compile(r"\n|(?<=[^A-Z\s][.!?])\s+(?=[A-Z0-9])|(?<=[A-Z]{2}\.)\s+(?=[A-Z0-9])")
# Advice on flags, files and functions, and how a file was read.
_FOR_USERS = re.compile(
    r"(?<!\w)--\w|`|\w\(\)|\w=[ .]|bayes-tfr |\b(in|use|see) \w+\.(csv|png|txt|nc)\b|^(Sheet|Values|File)\b|is read as"
    r"|: (Sheet|Values|File): |years ago"
    r"|^(Prefer|Give|Use|Try|Raise|Lower|Check|Read|Add|Leave|Ask|The model '[\w-]+') "
)
_WITH_THE = re.compile(r"^(United|Republic of) |^(Netherlands|Philippines)$| (Islands|Republic|Federation)$")
_MOST_PRIORS, _MOST_EXAMPLES = 14, 3
_HOW = {
    "bayes": "The parameters were drawn from their Bayesian posterior, so the intervals include their uncertainty.",
    "plugin": "The parameters were estimated and then treated as known, so the intervals leave out their uncertainty.",
}
_SCENARIO = "A scenario's intervals hold only if its conditions do."
_LIMITS = {
    "period": "The probabilities hold only if the future varies as the past did. Data say little about the long run, "
    "which rests partly on the assumptions, and the period TFR does not tell postponed births from forgone ones.",
    "cohort": "The probabilities hold only if the model does at the ages still to come. The youngest cohorts have the "
    "least to go on.",
}


@dataclass(frozen=True)
class Methods:
    """A paragraph that can be pasted into a publication, and the works that it cites."""

    paragraph: str
    references: list[str]

    def __str__(self) -> str:
        return "\n".join([self.paragraph, "", "References", *self.references, ""])


def _sentences(texts: Iterable[str]) -> list[str]:
    """Those that a publication could print."""
    every = (part for text in texts for part in _SENTENCE_END.split(current().named(text).strip()))
    return [
        re.sub(r"^Warning: (.)", lambda first: first[1].upper(), sentence)
        for sentence in every
        if sentence and not _FOR_USERS.search(sentence)
    ]


def _model_in_words(model: Any) -> str:
    if members := getattr(model, "models", None):
        return f"a mix of whole paths from {counted(len(members), 'model')}: " + "; and ".join(
            map(_model_in_words, members)
        )
    return (is_ours(model) and MODELS.get(model.name)) or f"a model of the authors' own ({model.title})"


def _rounded(prior: str) -> str:
    return re.sub(r"\d+\.\d{4,}(?![\de])", lambda number: f"{float(number[0]):.3g}", prior)


def _priors(fits: Iterable[Fit]) -> dict[str, str]:
    found = {}
    for number, fit in enumerate(fits):
        for name, prior in fit.priors["prior"].items():
            meaning = getattr(fit.space.parameters.get(str(name)), "meaning", "")
            if not prior.startswith("no prior"):
                found[f"{fit.model.name} {name}" if number else meaning or str(name)] = _rounded(prior)
    return found


def of_fits(fits: Mapping[str, Fit], check: Check | None) -> Record:
    """What the paragraph says of one job's fits, as JSON data. The ``places`` are then added by `of_place`."""
    made = [] if check is None else check.table.drop("prior", errors="ignore")
    return {
        "models": [_model_in_words(fit.model) for fit in fits.values()],
        "priors": _priors(fits.values()),
        "checks": len(made),
        "failed": failed(check.table, "posterior", "one step").index.tolist() if check and len(made) else [],
        "sampled": any(fit.backend is not None for fit in fits.values()),
        "problems": [problem for fit in fits.values() for problem in fit.convergence.problems],
        "joint": len(fits) > 1 or all(fit.model.joint for fit in fits.values()),
        "places": [],
    }


def of_place(forecasts: Sequence[Forecast], told: Iterable[str]) -> Record:
    """What it says of one location: its forecasts, the main one first, and what its outputs have `told`."""
    first: Any = forecasts[0]
    facts = about(first.data)
    if first.kind == "period":
        what, since = "the total fertility rate (TFR)", int(first.history.index[0])
        if (np.diff(first.history.index) >= 5).all():
            what += " of five-year periods, dated by their middle years,"
        times = first.draws["year"].values
    else:
        measure = {"fertility": "fertility", "proportion": "proportion"}.get(facts.quantity, "value")
        what = f"the cumulative {measure} of birth cohorts through age {int(first.draws['age'][-1])}"
        since, times = None, first.draws["cohort"].values
    name = facts.name if facts.named else ""
    of_reading = set(_sentences(facts.notes))
    said = _sentences([*cautions(forecasts), *first.notes, *told])
    return {
        "name": f"the {name}" if _WITH_THE.search(name) else name,
        "kind": first.kind,
        "what": what,
        "source": re.sub(r", to \d{4}(?=$|[,;])", "", facts.source),
        "years": [since, facts.origin],
        "times": [int(times[0]), int(times[-1])],
        "title": first.provenance.title,
        "methods": [forecast.method for forecast in forecasts],
        "paths": first.draws.shape[0] * first.draws.shape[1],
        "seed": int((first.fit or first).seed),
        "is_scenario": first.baseline is not None,
        "steps": [sentence for sentence in dict.fromkeys(said) if sentence not in of_reading],
    }


def _data(places: list[Record]) -> str:
    first, names = places[0], [place["name"] for place in places]
    where = joined(names) if len(names) <= 6 else f"{len(names):,} locations"
    start, end = min(own["times"][0] for own in places), max(own["times"][1] for own in places)
    span = f"{start} to {end}" if start < end else str(end)
    when = f"for {span}" if first["kind"] == "period" else f"for those born in {span}"
    since, origins = min(own["years"][0] or 0 for own in places), sorted({own["years"][1] for own in places})
    to = f"{origins[-1]}{' at the latest' if len(origins) > 1 else ''}"
    sources = "; ".join(filter(None, dict.fromkeys(own["source"] for own in places)))
    return (
        f"We forecast {first['what']}{f' in {where}' if where else ''}, {when}, from data "
        f"{f'for {since} ' if since else ''}to {to}.{f' The source of the data is: {sources}.' if sources else ''}"
    )


def _model(jobs: Sequence[Record], place: Record) -> list[str]:
    if not (models := list(dict.fromkeys(model for job in jobs for model in job["models"]))):
        return [
            f"The {place['paths']:,} paths were made elsewhere ({place['title']}), and taken as they were."
        ]
    sentences = [
        f"We used {', and then '.join(models)}.",
        _HOW.get(place["methods"][0], ""),
        f"The medians and intervals rest on {place['paths']:,} simulated paths."
        if place["methods"][0] != "plugin"
        else f"We simulated {place['paths']:,} paths.",
    ]
    if "plugin" in place["methods"][1:]:
        sentences.append("A plug-in forecast, which treats the estimates as known, is given for comparison.")
    return sentences


def _assumptions(jobs: Sequence[Record], method: str) -> list[str]:
    priors: dict[str, set[str]] = {}
    for job in jobs:
        for name, prior in job["priors"].items():
            priors.setdefault(name, set()).add(prior)
    listed = [
        f"{name}, {'scaled to each location’s data' if len(texts) > 1 else min(texts)}"
        for name, texts in priors.items()
    ]
    if len(listed) > _MOST_PRIORS:
        listed = [
            *listed[: _MOST_PRIORS - 2],
            f"and {len(listed) - _MOST_PRIORS + 2} more in the table of priors",
        ]
    lead = (
        "The priors and fixed values were" if method == "bayes" else "The assumptions on the parameters were"
    )
    return [f"{lead}: {'; '.join(listed)}."] if listed else []


def _checks(jobs: Sequence[Record]) -> list[str]:
    sentences, checked = [], [job for job in jobs if job["checks"]]
    if stuck := [job for job in jobs if job["problems"]]:
        which = (
            f": {'; '.join(stuck[0]['problems'])}"
            if len(jobs) == 1
            else f" in {len(stuck)} of {len(jobs)} fits"
        )
        sentences.append(f"The sampler did not converge{which}, so those results are not reliable.")
    elif any(job["sampled"] for job in jobs):
        sentences.append(
            "The sampler converged, by R-hat, the effective sample size and the lack of divergences."
        )
    misses = [job for job in checked if job["failed"]]
    if not checked:
        return [*sentences, "No predictive checks were made against a location's own data."]
    model = "the total's model" if len(checked[0]["models"]) > 1 else "the model"
    if len(jobs) > 1:
        outcome = f"{len(checked) - len(misses)} of {len(checked)} locations passed all predictive checks"
    elif misses:
        names = misses[0]["failed"]
        outcome = (
            f"{model} failed {len(names)} of {checked[0]['checks']} predictive checks ({joined(names, 7)})"
        )
    else:
        outcome = f"{model} passed all {checked[0]['checks']} predictive checks"
    caution = " Where a check failed, the intervals may be too narrow or too wide." if misses else ""
    return [*sentences, f"Against the data, {outcome}.{caution}"]


def _form(sentence: str, place: Record) -> str:
    return re.sub(r"[\d.,%-]+", "", sentence.replace(place["name"].removeprefix("the "), ""))


def _steps(places: list[Record]) -> list[str]:
    """What holds for all locations, and then for some. Of many that differ only in names and numbers, an example."""
    counts = Counter(sentence for place in places for sentence in place["steps"])
    alike = Counter(form for place in places for form in {_form(own, place) for own in place["steps"]})
    sentences, seen = [sentence for sentence, count in counts.items() if count == len(places)], set[str]()
    for place in places:
        forms = {own: _form(own, place) for own in place["steps"] if counts[own] < len(places)}
        common = {form for form in forms.values() if alike[form] > _MOST_EXAMPLES}
        if new := [sentence for sentence, form in forms.items() if form not in seen]:
            example = ", for example" if common - seen else ""
            sentences.append(f"For {place['name']}{example}: {' '.join(new)}")
        seen |= common
    return sentences


def written(jobs: Sequence[Record]) -> Methods:
    """The paragraph of a run, from `of_fits` of each of its jobs."""
    places = [place for job in jobs for place in job["places"]]
    first = places[0]
    is_joint = len(places) == 1 or (len(jobs) == 1 and jobs[0]["joint"])
    sentences = [
        _data(places),
        *_model(jobs, first),
        *_assumptions(jobs, first["methods"][0]),
        *_checks(jobs),
        *_steps(places),
        _LIMITS[first["kind"]],
        _SCENARIO if any(place["is_scenario"] for place in places) else "",
        ""
        if is_joint
        else "The locations' paths are independent, so an interval for their sum is too narrow.",
        f"The calculations were made with bayes_tfr {__version__}, with the seed {first['seed']}.",
    ]
    paragraph = " ".join(" ".join(sentences).split())
    return Methods(paragraph, [work for cited, work in REFERENCES.items() if re.search(cited, paragraph)])
