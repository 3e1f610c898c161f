"""Weights from backtests: those that would have given the lowest CRPS in the years up to the origin."""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Setting
from bayes_tfr.draws import as_rows
from bayes_tfr.errors import BayesTFRError
from bayes_tfr.inference.ensemble.members import Member
from bayes_tfr.models.base import Model

YEARS_BACK = (10, 20)
"""The inner origins. Each is scored on all the years from there to the origin."""
PRIOR_CASES = 2
"""Equal weights count as so many forecasts of one location. So one location's own past moves them half of the way."""
_DRAWS = 50


def _terms(
    models: list[Model], panel: pd.DataFrame, names: list[str], origin: int, data_error: Setting
) -> list[np.ndarray]:
    """For each location, the mean of ``|X[k] - X[l]|`` between the members' paths; the outcome is a last member."""
    past, refused = panel[panel["year"] < origin + 1], dict[str, str]()
    ends = past.dropna(subset="tfr").groupby("location")["year"].max() // 1
    names = [name for name in names if ends.get(name) == origin]
    if not names:
        return []
    members = [Member.set_up(model, past, names, data_error, refused) for model in models]
    if not (names := [name for name in names if name not in refused]):
        return []
    truth = panel.groupby(["location", panel["year"].astype(int)])["tfr"].median().unstack()
    fitted = (member.fitted("plugin", names, {"seed": 1, "draws": _DRAWS}) for member in members)
    draws = [member.forecast(names, int(truth.columns[-1]), 1).draws for member in fitted]
    outcome = truth.reindex(index=names, columns=draws[0]["year"].values).to_numpy()
    paths = [
        *(np.where(np.isnan(outcome), np.nan, as_rows(own)[: 4 * _DRAWS]) for own in draws),
        outcome[None],
    ]
    gaps = np.array(
        [[np.nanmean(np.abs(a - np.roll(b, 7, axis=0)), axis=(0, 2)) for a in paths] for b in paths]
    )
    return [own for own in gaps.transpose(2, 0, 1) if np.isfinite(own).all()]


def backtest_weights(
    models: list[Model], panel: pd.DataFrame, names: list[str], origin: int, data_error: Setting
) -> tuple[np.ndarray, int]:
    """The weights, and the number of past forecasts that they rest on. Those are the members' plug-ins."""
    from scipy.optimize import minimize

    cases, equal = [], np.full(len(models), 1 / len(models))
    for back in YEARS_BACK:
        with warnings.catch_warnings(action="ignore"), suppress(BayesTFRError):  # the data may be too short
            cases += _terms(models, panel, names, origin - back, data_error)
    if not cases:
        return equal, 0
    gaps = np.mean(cases, axis=0) / np.mean(cases)
    best = minimize(
        lambda w: w @ gaps[-1, :-1] - w @ gaps[:-1, :-1] @ w / 2,
        equal,
        bounds=[(0, 1)] * len(models),
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
    ).x.clip(0)
    return (len(cases) * best / best.sum() + PRIOR_CASES * equal) / (len(cases) + PRIOR_CASES), len(cases)
