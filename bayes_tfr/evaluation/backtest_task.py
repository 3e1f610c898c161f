"""One job of a backtest: a fit to the past, and the scores of its forecast."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.data.about import about
from bayes_tfr.data.series import check_values
from bayes_tfr.errors import DataError
from bayes_tfr.evaluation.scores import SCORES, score_points
from bayes_tfr.inference.fit import Fit
from bayes_tfr.models.base import Model
from bayes_tfr.models.cohort_base import CohortModel
from bayes_tfr.parallel.folder import Result
from bayes_tfr.regions.total import total_of
from bayes_tfr.steps import Outline, Step
from bayes_tfr.steps.base import check_steps, run_steps, split_steps


@dataclass(frozen=True)
class Task:
    """One fit. `past` is all that the model sees; `cases` are used only to score it.

    With a `total`, only that location is fitted, and one of the `steps` gives the others.
    """

    label: str
    model: Model
    method: str
    past: Any
    cases: pd.DataFrame
    seed: int
    draws: int | None
    backend: str
    data_error: Setting
    steps: Sequence[Step] = ()
    total: str | None = None

    def __call__(self) -> Result:
        _fit_and_score(self).to_feather(scores := io.BytesIO())
        return Result({"scores": {"": scores.getvalue()}})


def unscored(cases: pd.DataFrame, reason: Any) -> pd.DataFrame:
    return pd.DataFrame(np.nan, cases.index, SCORES).assign(status="failed", reason=reason)


def _fit_and_score(task: Task) -> pd.DataFrame:
    """The scores of a task's cases, each with its ``status`` and, unless that is "ok", its ``reason``."""
    fitter = (
        partial(task.model.fit, backend=task.backend) if task.method == "bayes" else task.model.fit_plugin
    )
    select, names = {"data_error": task.data_error}, list(task.cases["location"].unique())
    if task.total is None and len(names) <= task.model.few:
        select["locations"] = names
    past = task.past if task.total is None else total_of(task.past, task.total)
    fit = fitter(past, seed=task.seed, draws=task.draws, **select)
    reasons = _obstacles(fit, task.cases, pooled=fit.model.pools and task.total is None)
    cases, result = task.cases[reasons == ""], unscored(task.cases, reasons).assign(backend=fit.backend)
    if cases.empty:
        return result
    request: Record = (
        {"locations": list(cases["location"].unique())} if fit.model.pools and task.total is None else {}
    )
    if fit.model.kind == "period":
        request["until"] = int(cases["year"].max())
    else:
        request |= {"until_age": int(cases["age"].max()), "cohorts": cases["cohort"].unique()}
    forecast = fit.forecast(**request)
    first_steps, later_steps = split_steps(check_steps(task.steps, outline := Outline.of(forecast)))
    whole = run_steps(forecast, first_steps)
    problems = "; ".join(problem for own in whole.fits.values() for problem in own.convergence.problems)
    result.loc[cases.index, "reason"], known = "The model left the location out.", whole.locations
    for name, own in ((str(name), own) for name, own in cases.groupby("location")):
        if name in outline.refused:
            result.loc[own.index, "reason"] = str(outline.refused[name])
        elif name in known or len(known) == len(names) == 1:
            part = run_steps(whole.select(name) if name in known else whole, later_steps)
            scores = score_points(part, own, own["truth"].to_numpy())
            finite = scores.index[np.isfinite(scores).all(axis=1)]
            result.loc[own.index, "reason"] = "The forecast is not finite."
            result.loc[finite, SCORES] = scores.loc[finite]
            result.loc[finite, ["status", "reason"]] = (
                ("unconverged", f"{problems}.") if problems else ("ok", "")
            )
    return result


def _obstacles(fit: Fit, cases: pd.DataFrame, *, pooled: bool) -> pd.Series:
    """For each case, why this fit cannot be scored on it, or ""."""
    reasons = pd.Series("", cases.index)
    if isinstance(fit.model, CohortModel):
        for cohort, reason in fit.model.unusable(fit.data).items():
            reasons[cases["cohort"] == cohort] = f"Cohort left out: {reason}."
        reasons[~cases["cohort"].isin(fit.data["cohort"].values)] = "The model left the cohort out."
    else:
        off_grid = (cases["year"] - fit.origin) % about(fit.data).step != 0
        reasons[off_grid] = "The data up to the origin step by five years, and this year lies between steps."
        for name, part in cases.groupby("location"):
            try:
                years, of = part["year"].to_numpy(), f" of {name}" if name else ""
                check_values(
                    years,
                    part["truth"].to_numpy(),
                    of,
                    years
                    if "exposure" in fit.data or name not in fit.data.get("location", [fit.location])
                    else (),
                )
            except DataError as error:
                reasons[part.index] = str(error)
    if pooled:
        for name in set(cases["location"]) - set(fit.data["location"].values):
            reason = about(fit.data).left_out.get(name, "The model left the location out.")
            reasons[cases["location"] == name] = reason
    return reasons
