"""The outcome of the checks in plain words."""

from __future__ import annotations

import shlex
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_tfr.data.about import about
from bayes_tfr.models import is_ours

if TYPE_CHECKING:
    from bayes_tfr.inference.fit import Fit

# What the data do, against the replicates: when the statistic is too low, and when it is too high.
_MISFITS = {
    "range": ("span a narrower range", "span a wider range"),
    "largest swing": ("have smaller swings", "have a larger swing"),
    "volatility": ("are less volatile", "are more volatile"),
    "autocorrelation": ("reverse their changes more", "have more persistent changes"),
    "turning points": ("change direction less often", "change direction more often"),
}
_ERRORS = {
    "PIT uniformity": "The one-step errors do not have the spread or the shape that the model expects.",
    "Ljung-Box": "The one-step errors are correlated over time, so the model misses a pattern.",
}
_PILED = 0.11
"""In sds, from the end to the nearest 5% point: 0.17 for a flat posterior, and 0.10 for half a bell."""


def joined(words: Iterable[str], most: int = 6) -> str:
    """``a, b and c``, cut short after `most`."""
    listed = list(words)
    if len(listed) > most:
        listed = [*listed[: most - 1], f"{len(listed) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(listed[:-1]), *listed[-1:]]))


def failed(table: pd.DataFrame, *groups: str) -> pd.DataFrame:
    """The rows of these groups that did not pass, by statistic."""
    return table[table.index.isin(groups, level="group") & ~table["passed"]].droplevel("group")


def _misfits(rows: pd.DataFrame) -> str:
    return joined(_MISFITS[str(name)][bool(row["observed"] > row["q50"])] for name, row in rows.iterrows())


def _settled_since(tfr: pd.Series) -> int | None:
    """The year from which a series has kept to about its last 30 years' level, if it once stood higher."""
    recent = tfr.loc[tfr.index[-1] - 30 :]
    higher = tfr.index[tfr > 1.05 * recent.max()]
    if higher.empty or len(recent) < 20 or recent.max() > 1.5 * recent.iloc[-1]:
        return None
    return int(tfr.index[tfr.index > higher[-1]][0])


def _next_step(fit: Fit) -> tuple[str, str]:
    """What is most likely to help after a failed check, and its command."""
    name = fit.model.name if is_ours(fit.model) else "FILE.py:NAME"
    facts, hindsight = about(fit.data), "see what held in the past"
    if fit.model.name == "ensemble":
        return hindsight, "backtest SOURCE --model NAME --model NAME --combine equal"
    if name == "regional":
        return hindsight, f"backtest FILE --total {shlex.quote(fit.data.attrs['total'])}"
    built_in = facts.source.startswith("UN World Population Prospects 2022")
    data = shlex.quote(facts.location) if built_in and facts.location else "FILE"
    if fit.model.kind == "cohort":
        rival = "five-year" if name == "surface" else "surface"
    elif fit.model.pools:
        rival = "un" if name == "pooled" else "pooled"
    elif since := _settled_since(fit.data["tfr"].to_series().dropna()):
        return "leave out the years of higher fertility", f"forecast {data} --model {name} --since {since}"
    else:
        return "learn from other countries", f"forecast {data} --model pooled"
    return hindsight, f"backtest {data} --model {name} --model {rival}"


def of_checks(fit: Fit, table: pd.DataFrame) -> list[str]:
    """Sentences on convergence and on the predictive checks. The first is the headline."""
    made = int((~table.index.isin(["prior"], level="group")).sum())
    misfits, errors = failed(table, "posterior"), failed(table, "one step")
    if not made:
        sentences = ["The data are too few for any check of the model."]
    elif misfits.empty and errors.empty:
        sentences = [f"The model passed all {made} checks against the data."]
    else:
        sentences = [f"The model failed {len(misfits) + len(errors)} of {made} checks against the data."]
        if len(misfits):
            sentences.append(f"The data {_misfits(misfits)} than series drawn from the model.")
        sentences += [_ERRORS[name] for name in errors.index]
        sentences.append("Read the intervals with care. Next, {}: `bayes-tfr {}`.".format(*_next_step(fit)))
    if not fit.converged:
        sentences.insert(0, str(fit.convergence))
    if len(unexpected := failed(table, "prior").drop(misfits.index, errors="ignore")):
        sentences.append(f"The priors alone did not expect data like these ({joined(unexpected.index)}).")
    return sentences


def _pressing(fit: Fit, learnt: pd.Index) -> list[str]:
    """Where a posterior piles up at an end that only its prior sets."""
    values, sentences = fit.values(), []
    for p in (p for p in fit.space.free if p.name in learnt):
        draws, ends = values[p.name], fit.space.ranges[p.name]
        for end, own, share in zip(ends, p.belief.support, (0.05, 0.95), strict=True):
            if (
                end == own
                and p.low < end < p.high
                and abs(np.quantile(draws, share) - end) < _PILED * draws.std()
            ):
                sentences.append(
                    f"The posterior of {p.name} presses on {end:g}, where its prior ends: the data would go further."
                )
    return sentences


def of_parameters(fit: Fit, parameters: pd.DataFrame) -> list[str]:
    """Sentences on what is still mostly the prior, and on where the prior and the data disagree."""
    meanings = {p.name: p.meaning for p in fit.space.free if p.meaning}

    def names(flag: str) -> list[str]:
        stems = [str(name).partition("[")[0] for name in parameters.index]
        counts = parameters[flag].groupby(stems, sort=False).agg(["sum", "size"])
        counts = counts.sort_index(key=lambda index: ~index.isin(list(meanings)), kind="stable")
        return [
            ("part of " if flagged < size else "") + meanings.get(name, name)
            for name, flagged, size in counts.itertuples()
            if flagged
        ]

    if parameters.empty:
        return []
    sentences = ["The data taught something about every parameter."]
    if assumed := names("mostly_prior"):
        subject = "it is" if len(assumed) == 1 else "they are"
        sentences = [f"The data say little about {joined(assumed)}: {subject} still mostly the prior."]
    sentences += _pressing(fit, parameters.index[~parameters["mostly_prior"]])
    parameters = parameters.assign(conflict=parameters["conflict"] & ~parameters["mostly_prior"])
    if torn := names("conflict"):
        sentences.append(
            f"Both the priors and the data pull on {joined(torn, 4)}, so other priors would move the result."
        )
    return sentences
