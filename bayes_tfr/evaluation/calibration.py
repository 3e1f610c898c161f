"""Simulation-based calibration: draw from the prior, simulate, refit, and rank the truth."""

from contextvars import copy_context
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.data.about import about
from bayes_tfr.density.parameters import Values
from bayes_tfr.errors import IS_TELLING, InputError, PriorError, SamplingError
from bayes_tfr.inference.paths import simulate, with_past
from bayes_tfr.models.base import Model
from bayes_tfr.models.requests import whole_number
from bayes_tfr.models.seeds import Seed, check_seed
from bayes_tfr.parallel import run_tasks
from bayes_tfr.priors import Scaled

RANKED_AMONG = 99
BINS = 10
_MAX_DISCARDS = 1000


@dataclass(frozen=True, repr=False)
class Calibration:
    """The result of `calibrate`.

    Attributes
    ----------
    ranks
        For each replication and quantity, how many of 99 posterior draws were below the truth. They are
        uniform on 0 to 99 if the likelihood, the replicator and the sampler agree.
    discarded
        Replications that the model would refuse. They were drawn again whole.
    unconverged, failures
        The number of flagged fits, whose ranks are kept; and the reasons of those that gave no draws.
    """

    ranks: pd.DataFrame
    discarded: int
    unconverged: int
    failures: list[str]

    def summary(self) -> pd.DataFrame:
        """By quantity: how often the central 90% interval held the truth, and a chi-square test of the ranks."""
        from scipy import stats

        def uniformity(ranks: pd.Series) -> float:
            return stats.chisquare(np.bincount(ranks * BINS // (RANKED_AMONG + 1), minlength=BINS)).pvalue

        covered = ((self.ranks >= 5) & (self.ranks < 95)).mean()
        return pd.DataFrame({"coverage90": covered, "p_value": self.ranks.apply(uniformity)}).rename_axis(
            "quantity"
        )

    @property
    def passed(self) -> bool:
        """Whether no fit failed and the ranks look uniform, at the 1% level for all quantities together."""
        return not self.failures and bool(self.summary()["p_value"].min() > 0.01 / self.ranks.shape[1])

    def __repr__(self) -> str:
        return self.summary().round(3).to_string()

    def _repr_html_(self) -> str:
        return self.summary().round(3).to_html()


def _simulate(model: Model, template: xr.Dataset, rng: np.random.Generator) -> tuple[Values, xr.Dataset, int]:
    """A truth from the prior as stated, data from it, and how many were discarded on the way."""
    block = model.block(template)
    stated = block.stated_space
    for discarded in range(_MAX_DISCARDS):
        truth = stated.complete(stated.draw(1, rng), 1)
        try:
            with np.errstate(all="ignore"):
                replicate = block.process(truth).replicate(1, rng)[0]
                data = block.template.with_observed(replicate)
                allowed = model.block(data).space
        except InputError:
            continue
        inside = (
            np.all((low < truth[p.name]) & (truth[p.name] < high))
            for p in allowed.free
            for low, high in [allowed.ranges[p.name]]
        )
        if np.isfinite(replicate[block.observed.notnull().values]).all() and all(inside):
            return truth, data, discarded
    raise SamplingError(f"The model refused {_MAX_DISCARDS} replications in a row. Choose narrower priors.")


def _replication(
    task: tuple[Model, xr.Dataset, int, int, Record, Record],
) -> tuple[dict[str, int], int, bool]:
    model, template, seed, index, settings, request = task
    rng = np.random.default_rng([seed, index])
    truth, data, discarded = _simulate(model, template, rng)
    quiet = copy_context()
    quiet.run(IS_TELLING.set, False)  # chains this short are often sampled again
    fit = quiet.run(model.fit, data, seed=int(rng.integers(2**31)), **settings)
    thinned = np.linspace(0, fit.count - 1, RANKED_AMONG).astype(int)
    drawn = {name: values[thinned] for name, values in fit.values().items()}
    pairs = {p.name: (truth[p.name], drawn[p.name]) for p in fit.space.free}

    target = model.target(data, **request)
    if about(data).errors != "none":
        truth, drawn = (
            with_past(fit.block, values, target, count, int(rng.integers(2**31)))
            for values, count in ((truth, 1), (drawn, RANKED_AMONG))
        )
        pairs["true TFR at the origin"] = truth["past"], drawn["past"]

    def forecast(values: Values, count: int) -> np.ndarray:
        return simulate(fit.block, values, target, count, rng, "bayes").values

    pairs["forecast"] = forecast(truth, 1), forecast(drawn, RANKED_AMONG)
    true_series, series = (
        fit.block.process(values).hidden(np.empty(0), count, rng)
        for values, count in ((truth, 1), (drawn, RANKED_AMONG))
    )
    pairs |= {f"moving {name}": (true_series[name], series[name]) for name in series}
    ranks = {}
    for name, (true, draws) in pairs.items():  # of a vector or a path, the last element
        value, others = true.ravel()[-1], draws.reshape(RANKED_AMONG, -1)[:, -1]
        ranks[name] = int((others < value).sum() + rng.integers((others == value).sum() + 1))
    return ranks, discarded, fit.converged


def calibrate(
    model: Model,
    data: Any,
    replications: int = 200,
    *,
    seed: Seed = None,
    random_seed: Seed = None,
    backend: str = "auto",
    draws: int = 500,
    chains: int = 2,
    jobs: int = 1,
    scheduler: str | None = None,
    data_error: Setting = None,
    **request: Any,
) -> Calibration:
    """Test a model's Bayesian fit by simulation-based calibration.

    Parameters
    ----------
    model
        Its priors must not scale to the data, which would void the test.
    data
        A template: it gives the years or ages, the gaps, and the start of a process that has no other.
    jobs, scheduler
        The number of local processes, or the address of a Dask scheduler.
    data_error
        As in ``model.fit``. Errors that the likelihood takes are simulated too. It knows nothing of the others,
        so with those the template is taken as exact.
    **request
        Keywords of `Fit.forecast`. The forecast's last value is ranked beside the parameters.
    """
    resolved, template = model.setup(data, data_error=data_error)
    if about(template).errors != "none" and "error_sd" not in template:
        template = template.assign_attrs(errors="none", error_note="")
    used = resolved.block(template).space.parameters
    for name, belief in model.with_defaults(about(template).step).beliefs.items():
        if isinstance(belief, Scaled) and name in used:
            raise PriorError(
                f"The prior of {name} scales to the data, which voids calibration. State a fixed prior."
            )
    seed, count = check_seed(seed, random_seed), whole_number("replications", replications, BINS, 10**6)
    settings = {
        "draws": whole_number("draws", draws, RANKED_AMONG, 10**5),
        "chains": chains,
        "backend": backend,
    }
    tasks = [(resolved, template, seed, index, settings, request) for index in range(count)]
    outcomes = sorted(run_tasks(_replication, tasks, jobs, scheduler), key=lambda outcome: outcome.index)
    failures = [outcome.error for outcome in outcomes if outcome.error is not None]
    if len(failures) == count:
        raise SamplingError(f"Every replication failed. {failures[0]}")
    ranks, discarded, converged = zip(
        *(outcome.value for outcome in outcomes if outcome.error is None), strict=True
    )
    return Calibration(pd.DataFrame(ranks), sum(discarded), converged.count(False), failures)
