"""Split a forecast's variance into future shocks, and uncertainty about the parameters and the data."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_tfr.aliases import Setting
from bayes_tfr.data.about import about
from bayes_tfr.density.parameters import Values
from bayes_tfr.draws import fit_of
from bayes_tfr.errors import InputError
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.groups import in_chunks
from bayes_tfr.inference.paths import simulate, with_past
from bayes_tfr.models.base import Target
from bayes_tfr.models.seeds import Seed, check_seed, stream

DRAWS, REPEATS = 2000, 8
_FEWEST_DRAWS = 500
_WORK = 20_000_000  # simulated values, beyond which fewer draws are used


def split_variance(
    fit: Fit,
    until: int | None = None,
    *,
    until_age: int | None = None,
    cohorts: Any = None,
    locations: Setting = None,
    seed: Seed = None,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """Where a Bayesian forecast's uncertainty comes from. The arguments are those of ``fit.forecast``.

    Var(y) = E[Var(y | θ)] + Var(E[y | θ]), by simulating several paths for each posterior draw θ.

    Returns
    -------
    pandas.DataFrame
        By year, or by cohort and unobserved age: the ``variance``, and the shares of it from future
        ``shocks``, the ``parameters`` and errors in the ``data``, which add up to 1. The parameters' is split into
        ``equilibrium``, what knowing F* would remove; ``bounds``, what knowing them as well would remove;
        and ``other``.
    """
    if not isinstance(fit_of(fit, "A split of the variance"), Fit) or fit.method != "bayes":
        raise InputError("Only a Bayesian fit has uncertain parameters. Pass the result of model.fit(data).")
    request = {"until": until, "until_age": until_age, "cohorts": cohorts, "locations": locations}
    target = fit.model.target(fit.data, **{key: value for key, value in request.items() if value is not None})
    table = variance_shares(fit, target, check_seed(seed, random_seed, fit.seed))
    one = "location" in target and (isinstance(locations, str) or about(fit.data).single)
    return (table.droplevel("location") if one else table).dropna()


def variance_shares(fit: Fit, target: Target, seed: int, most: int = DRAWS) -> pd.DataFrame:
    """The table of `split_variance` at every point of `target`, with NaN shares where nothing varies."""
    size = int(np.prod([len(coordinate) for coordinate in target.values()]))
    count = min(most, fit.count, max(_WORK // (REPEATS * size), _FEWEST_DRAWS))
    values, rng = fit.values(count), stream(seed, fit.data, "variance")
    parts, within, shocks = [], np.zeros(size), np.zeros(size)
    uncertain = about(fit.data).errors != "none"
    with np.errstate(all="ignore"):
        for part, n in in_chunks(values, count, size * REPEATS // 4):
            repeated = {name: np.repeat(value, REPEATS, axis=0) for name, value in part.items()}
            if uncertain:  # each past is shared by a pair of paths
                half = {name: value[::2] for name, value in repeated.items()}
                half = with_past(fit.block, half, target, n * REPEATS // 2, int(rng.integers(2**31)))
                repeated["past"] = np.repeat(half["past"], 2, axis=0)
            # Some simulators mirror their shocks in pairs. Shuffling keeps a pair from sharing a draw.
            order = rng.permutation(n * REPEATS)
            shuffled = {name: value[order] for name, value in repeated.items()}
            paths = simulate(fit.block, shuffled, target, len(order), rng, "bayes").values
            paths = paths[np.argsort(order)].reshape(n, REPEATS, size)
            parts.append(paths.mean(axis=1))
            pairs = (paths - paths[:, :1]).reshape(n, -1, 2 if uncertain else 1, size)
            within += pairs.mean(axis=2).var(axis=1, ddof=1).sum(axis=0) / count
            shocks += pairs.var(axis=2, ddof=int(uncertain)).mean(axis=1).sum(axis=0) / count
        means = np.concatenate(parts)
        means = means - means[0]
        between = np.maximum(means.var(axis=0, ddof=1) - within / pairs.shape[1], 0) * bool(fit.space.free)
        shocks, past = (shocks, np.maximum(within - shocks / 2, 0)) if uncertain else (within, 0 * within)
        level, both = (
            _explained(means, values, [p.name for p in fit.space.free if p.role in roles and not p.dims])
            for roles in (["equilibrium"], ["equilibrium", "bound"])
        )
        level = np.clip(level, 0, between)
        both, total = np.clip(both, level, between), shocks + between + past
        parts = [shocks, between, level, both - level, between - both, past]
        names = ["shocks", "parameters", "equilibrium", "bounds", "other", "data"]
        shares = dict(zip(names, parts / total, strict=True))
    index = pd.MultiIndex.from_product(list(target.values()), names=list(target))
    return pd.DataFrame(
        {"variance": total, **shares}, index if len(target) > 1 else index.get_level_values(0)
    )


def _explained(means: np.ndarray, values: Values, names: list[str]) -> np.ndarray:
    """The variance of the conditional `means` that smooth functions of some parameters account for."""
    count, columns = len(means), [np.ones(len(means))]
    for name in names:
        rank = 2 * values[name].argsort().argsort() / count - 1
        columns += [values[name] - values[name].mean(), rank, rank**2, rank**3]
    if not names or count <= 2 * len(columns):
        return np.zeros(means.shape[1])
    basis = np.linalg.qr(np.column_stack(columns))[0]
    residual = ((means - basis @ (basis.T @ means)) ** 2).sum(axis=0) / (count - len(columns))
    return means.var(axis=0, ddof=1) - residual
