"""From paths of the TFR to paths of rates, by each of the age patterns."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_tfr.ages.pattern import FORMS, AgePattern, decompose_table
from bayes_tfr.ages.tables import ages_of, as_single_ages, each_age, widths_of
from bayes_tfr.aliases import Input
from bayes_tfr.errors import InputError, suggest
from bayes_tfr.models.timing.history import effective_births, read_history
from bayes_tfr.models.timing.model import Timing
from bayes_tfr.models.timing.noise import Noise
from bayes_tfr.models.timing.schedule import schedules
from bayes_tfr.theory import age_paths

PATTERNS = {
    "timing": "start from the last observed schedule, whose mean age moves at a fading speed, below a ceiling",
    "trend": "start from the last observed shares, whose five-year trend fades out",
    "last": "start from the last observed shares, with no trend",
    "linear": "follow Lee's linear pattern, a + f·b",
    "log": "follow Lee's log pattern, exp(a + f·b)",
}

type Pattern = str | Timing


def choose_pattern(pattern: Pattern | None, rates: Input) -> Pattern:
    """The `pattern` that was named, or else the usual one."""
    pattern = pattern or (rates.form if isinstance(rates, AgePattern) else Timing.name)
    if not isinstance(pattern, Timing) and pattern not in PATTERNS:
        hint = suggest(str(pattern), PATTERNS)
        raise InputError(f"There is no age pattern {pattern!r}.{hint} The choices are {', '.join(PATTERNS)}.")
    return Timing() if pattern == Timing.name else pattern


def check_pattern(pattern: Pattern, table: pd.DataFrame) -> None:
    """Refuse beliefs that the rates rule out."""
    if isinstance(pattern, Timing):
        pattern.check(
            float(age_paths.mean_age(table.to_numpy()[-3:].sum(axis=0), ages_of(table), widths_of(table)))
        )


def interpolated(paths: np.ndarray, given: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """`paths` in the `given` years, joined by straight lines, in the `wanted` ones."""
    return paths @ np.array([np.interp(wanted, given, row) for row in np.eye(len(given))])


def _yearly(paths: np.ndarray, years: np.ndarray, known: pd.Series) -> np.ndarray:
    """`paths` in every year after the first of the `known` ones, which they all share."""
    whole = np.c_[np.tile(known.to_numpy(), (len(paths), 1)), paths]
    return interpolated(whole, np.r_[known.index, years], np.arange(known.index[0] + 1, years[-1] + 1))


def by_timing(
    model: Timing,
    table: pd.DataFrame,
    past: pd.DataFrame,
    tfr: np.ndarray,
    years: np.ndarray,
    rng: np.random.Generator | None,
    mean_ages: np.ndarray | None = None,
) -> Iterator[np.ndarray]:
    """Each of the `years`' rates by path and age. `past` is the `table` as `past_rates` gives it."""
    widths, last, origin = widths_of(table), table.index[-1], past.index[-1]
    middles, sums = np.repeat(ages_of(table) + widths / 2, widths), past @ widths
    single = as_single_ages(past.loc[:last].clip(lower=1e-12)).to_numpy()
    births = effective_births(table.mul(widths).div(table @ widths, axis=0).to_numpy())
    history = read_history(single / single.sum(axis=1, keepdims=True), sums.loc[:last].to_numpy(), births)
    yearly, noise = np.maximum(_yearly(tfr, years, sums.loc[last:]), 1e-12), Noise(len(tfr), rng)
    if mean_ages is None:
        mean_ages = model.mean_ages(history, middles, yearly, origin, noise)
    else:
        mean_ages = _yearly(mean_ages, years, pd.Series([history.shares[-1] @ middles], [last]))
    regroup = np.repeat(np.eye(len(widths)) / widths, widths, axis=0)
    every = schedules(history, each_age(table), middles, yearly, mean_ages, origin, noise)
    return (rates @ regroup for year, rates in enumerate(every, last + 1) if year in years)


def by_rule(
    pattern: str, table: pd.DataFrame, tfr: np.ndarray, years: np.ndarray, rng: np.random.Generator | None
) -> Iterator[np.ndarray]:
    """The same by one of the other patterns. These rates have the right shape only, and may be negative."""
    seen, widths = table.index.to_numpy(), widths_of(table)
    if pattern in FORMS:
        return age_paths.from_index(decompose_table(table, pattern), seen, widths, tfr, years, rng)
    return age_paths.from_shares(
        table.to_numpy(), seen, widths, len(tfr), years, rng, trend=pattern == "trend"
    )
