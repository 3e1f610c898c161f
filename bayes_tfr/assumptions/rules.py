"""How a variant is stated, and the path of the TFR that each statement gives."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Setting
from bayes_tfr.data.about import about
from bayes_tfr.data.ages import split_groups
from bayes_tfr.data.limits import HIGHEST_TFR
from bayes_tfr.data.text import one_line, shown
from bayes_tfr.draws import as_rows
from bayes_tfr.errors import InputError
from bayes_tfr.inference.period_forecast import PeriodForecast

OFFICIAL = "official "
"""Begins the names of an office's own variants."""
_USAGE = (
    "Write low=20% for a point of the paths' running averages, or low=1.25@2035 for a target and its year."
)
_NUMBER = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_STIFFNESS = 10.0 ** np.arange(6, -6.1, -0.5)
_EXACT = 1e-4
_REACH, _MISFIT = 3.0, 1.0
"""In a quantile's Monte Carlo errors: how far its neighbours steady it, and how far a variant may then miss it."""


def running(paths: np.ndarray) -> np.ndarray:
    """The average from the first year up to each, along the last axis."""
    return paths.cumsum(axis=-1) / np.arange(1, paths.shape[-1] + 1)


def _smoothest(averages: np.ndarray, errors: np.ndarray, given: np.ndarray) -> np.ndarray:
    """The smoothest path whose running averages lie within their `errors` of these.

    Its bends are measured against the root of the horizon, on which a random walk's variants are straight. It passes
    through the values that are `given`, and may turn there. The other years are NaN.
    """
    count = len(averages)
    roots, identity = np.sqrt(np.arange(1, count + 1)), np.eye(count)
    slopes = np.diff(identity, axis=0) / np.diff(roots)[:, None]
    bends = np.diff(slopes, axis=0) / np.sqrt(np.diff(roots)[1:, None]) / errors.mean()
    free = np.isnan(given)
    bends = bends[free[1:-1]]
    design = np.r_[running(identity).T / errors[:, None], identity[~free] / _EXACT]
    wanted = np.r_[averages / errors, given[~free] / _EXACT]
    fit, penalty = design.T @ design, bends.T @ bends
    for stiffness in _STIFFNESS:
        path = np.linalg.solve(fit + stiffness * penalty, design.T @ wanted)
        if np.abs(design @ path - wanted).max() <= _MISFIT:
            break
    return path


@dataclass(frozen=True)
class Quantile:
    """The path whose running averages have this `share` of the paths' below them (Lee 1993, sections 10 and 11).

    With A[t] that quantile of the average over the first t years, it is t A[t] - (t - 1) A[t - 1], less the noise.
    """

    share: float

    def __str__(self) -> str:
        return f"follows the {100 * self.share:g}% point of the paths' running averages"

    def path(self, forecast: PeriodForecast) -> np.ndarray:
        paths = as_rows(forecast.draws)
        error = np.sqrt(self.share * (1 - self.share) / len(paths))
        reach = min(_REACH * error, self.share / 2, (1 - self.share) / 2)
        near = np.quantile(running(paths), self.share + np.linspace(-reach, reach, 21), axis=0)
        errors = np.maximum((near[-1] - near[0]) * error / (2 * reach), _EXACT)
        lowest, highest = paths.min(axis=0), paths.max(axis=0)
        path = _smoothest(near.mean(axis=0), errors, np.where(highest - lowest < _EXACT, lowest, np.nan))
        return np.clip(path, lowest, highest)  # so it keeps the model's bounds


def _settled(forecast: PeriodForecast) -> pd.Series:
    """The median TFR at the origin, and in the later years whose births were counted."""
    years = list(forecast.counted().index)
    medians = forecast.draws.sel(year=years).median(("chain", "draw")).to_series() if years else {}
    return pd.Series({forecast.origin: float(forecast.start.median()), **medians})


@dataclass(frozen=True)
class Goal:
    """The path that leaves the last known TFR, reaches this `tfr` in this `year` without a kink, and stays."""

    tfr: float
    year: int

    def __str__(self) -> str:
        return f"moves to {self.tfr:g} by {self.year}"

    def path(self, forecast: PeriodForecast) -> np.ndarray:
        known, years = _settled(forecast).loc[: self.year - 1], forecast.draws["year"].values
        gone = np.clip((years - known.index[-1]) / (self.year - known.index[-1]), 0, 1)
        start = np.interp(years, known.index, known)
        return start + (self.tfr - start) * gone**2 * (3 - 2 * gone)


@dataclass(frozen=True, eq=False)
class Official:
    """An office's `values` by year, joined by straight lines. The path is NaN after the last of them.

    With a `span` of 5 they are the averages of periods, which a yearly path keeps.
    """

    values: pd.Series
    span: int = 1

    def __str__(self) -> str:
        return "is as published"

    def path(self, forecast: PeriodForecast) -> np.ndarray:
        known = self.values
        if self.span > about(forecast.data).step and (np.diff(known.index) == self.span).all():
            yearly = split_groups(known.to_numpy()[None], np.full(len(known), self.span))[0]
            known = pd.Series(yearly, known.index[0] - self.span // 2 + np.arange(len(yearly)))
        known = pd.concat([_settled(forecast).loc[: known.index[0] - 1], known])
        return np.interp(forecast.draws["year"].values, known.index, known, right=np.nan)


type Rule = Quantile | Goal | Official
USUAL: dict[str, Rule] = {"low": Quantile(0.1), "main": Quantile(0.5), "high": Quantile(0.9)}


def _rule(name: str, value: Setting) -> Rule:
    if isinstance(value, tuple):
        value = "@".join(map(str, value))
    elif isinstance(value, Real) and 0 < float(value) < 1:
        value = f"{100 * float(value):.10f}%"
    text = str(value).strip()
    stated = f"The variant {shown(f'{name}={text}')}"
    if found := re.fullmatch(rf"{_NUMBER} ?%", text):
        if not 0 < (percent := float(found[1].replace(",", "."))) < 100:
            raise InputError(f"{stated} is no point of the paths. Give one above 0% and below 100%.")
        return Quantile(percent / 100)
    if found := re.fullmatch(rf"{_NUMBER} ?@ ?(\d{{4}})", text):
        if not 0 < (tfr := float(found[1].replace(",", "."))) <= HIGHEST_TFR:
            raise InputError(f"{stated} has an impossible TFR. Give births per woman, such as 1.25.")
        return Goal(tfr, int(found[2]))
    raise InputError(f"{stated} cannot be used. {_USAGE}")


def parse_variants(variants: Setting) -> dict[str, Rule]:
    """From True; a mapping of names; or texts such as ``low=20%``, among which ``default`` stands for `USUAL`."""
    if variants is None or isinstance(variants, bool):
        return dict(USUAL) if variants else {}
    if not isinstance(variants, Iterable):
        raise InputError(f"variants takes True, or texts such as 'low=20%', and not {variants!r}.")
    rules, stated = dict[str, Rule](), dict[str, Rule]()
    if isinstance(variants, Mapping):
        pairs = list(variants.items())
    else:
        texts = [variants] if isinstance(variants, str) else list(variants)
        rules = dict(USUAL) if "default" in texts else {}
        pairs = [str(text).rpartition("=")[::2] for text in texts if text != "default"]
    for label, value in pairs:
        if not (name := one_line(str(label))):
            raise InputError(f"The variant {shown(value)} needs a name. {_USAGE}")
        if name.casefold().startswith(OFFICIAL):
            raise InputError(
                f"The name {shown(name)} is kept for the variants of --official. Choose another."
            )
        name, rule = name.casefold() if name.casefold() in USUAL else name, _rule(name, value)
        if stated.setdefault(name, rule) != rule:
            raise InputError(f"The variant {shown(name)} is stated twice. Keep one, or give them two names.")
    return rules | stated
