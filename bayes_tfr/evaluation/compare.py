"""Compare fits of the same data: Bayesian against plug-in intervals, and one model against another."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.data.about import about
from bayes_tfr.draws import fit_of
from bayes_tfr.errors import InputError
from bayes_tfr.evaluation.backtest import backtest
from bayes_tfr.evaluation.backtest_cases import whole_numbers
from bayes_tfr.evaluation.variance import split_variance
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.forecast import Forecast
from bayes_tfr.inference.groups import in_chunks
from bayes_tfr.models.requests import MAX_HORIZON
from bayes_tfr.models.seeds import Seed, given_seed


def compare_intervals(
    fit: Fit,
    plugin: Fit,
    until: int | None = None,
    *,
    mass: float = 0.95,
    until_age: int | None = None,
    cohorts: Any = None,
    locations: Setting = None,
    seed: Seed = None,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """What uncertainty about the parameters adds to a forecast's interval.

    Parameters
    ----------
    fit, plugin
        A Bayesian fit and a plug-in fit of the same data.
    mass
        The probability of the central intervals.
    until, until_age, cohorts, locations, seed, random_seed
        As in ``fit.forecast``.

    Returns
    -------
    pandas.DataFrame
        By year, or by cohort and unobserved age: the ``horizon`` in years; ``bayes_width``,
        ``plugin_width`` and their ``ratio``; ``bayes_median``, ``plugin_median`` and the ``shift`` from the
        second to the first; and ``inside_plugin``, the Bayesian probability of the plug-in's interval. Then
        the shares of the Bayesian variance from `split_variance`, as ``share_shocks``,
        ``share_parameters``, ``share_equilibrium``, ``share_bounds`` and ``share_other``.
    """
    _require_same_data([fit, plugin])
    if fit.method == plugin.method:
        raise InputError(
            f"Both fits are '{fit.method}'. Give one from model.fit and one from model.fit_plugin."
        )
    if not isinstance(mass, Real) or not 0 < mass < 1:
        raise InputError(f"mass must lie between 0 and 1, as in 0.95, not {mass!r}.")
    fit, plugin = (fit, plugin) if fit.method == "bayes" else (plugin, fit)
    cohorts, locations = (list(x) if hasattr(x, "__next__") else x for x in (cohorts, locations))
    request = {"until_age": until_age, "cohorts": cohorts, "locations": locations}
    request["seed"] = given_seed(seed, random_seed)
    table = compare_forecasts(fit.forecast(until, **request), plugin.forecast(until, **request), mass)
    if table.empty:
        raise InputError(
            "These cohorts were observed at every age. Choose younger ones, or a later until_age."
        )
    return table.join(split_variance(fit, until, **request).drop(columns="variance").add_prefix("share_"))


def compare_forecasts(bayes: Forecast, plugin: Forecast, mass: float = 0.95) -> pd.DataFrame:
    """The columns of `compare_intervals` that two forecasts give, at the points after the origin in both."""
    levels = ((1 - mass) / 2, 0.5, (1 + mass) / 2)
    ours = bayes.summary(levels).iloc[:, -3:]
    if plugin.draws.dims != bayes.draws.dims:
        raise InputError("One forecast is of one location, and the other of several. Pass locations='NAME'.")
    theirs = plugin.summary(levels).iloc[:, -3:].reindex(ours.index)
    (low, median, high), (plugin_low, plugin_median, plugin_high) = ours.to_numpy().T, theirs.to_numpy().T
    draws, points = bayes.draws.values.reshape(-1, len(ours)), ours.index.to_frame()
    with np.errstate(all="ignore"):
        columns = {
            "horizon": (points["year"] if "year" in points else points["cohort"] + points["age"])
            - bayes.origin,
            "bayes_width": high - low,
            "plugin_width": plugin_high - plugin_low,
            "ratio": (high - low) / (plugin_high - plugin_low),
            "bayes_median": median,
            "plugin_median": plugin_median,
            "shift": median - plugin_median,
            "inside_plugin": ((draws >= plugin_low) & (draws <= plugin_high)).mean(axis=0),
        }
    table = pd.DataFrame(columns, ours.index)
    return table[(table["horizon"] > 0) & table["plugin_median"].notna()]


def compare_models(
    fits: Iterable[Fit] | Mapping[str, Fit], horizons: Setting = None, *, origins: Setting = None
) -> pd.DataFrame:
    """Rank Bayesian fits of the same data by their one-step-ahead densities, with ``az.loo``.

    Only the observations that every fit scores are used: a random walk does not score its first year. This
    measures the fit one step ahead within the data. For skill years ahead, give `horizons`.

    Parameters
    ----------
    fits
        Two or more. A dict gives them labels of your own.
    horizons
        Years ahead, for a true leave-future-out score of period models. Each is fitted again to the data up to each
        origin. The table gains ``crps_1``, ``crps_5`` and so on, and is ranked by their mean: lower is better.
    origins
        By default up to eight, evenly spaced over the later half of the years that leave the longest horizon.

    Returns
    -------
    pandas.DataFrame
        One row for each fit, the best first: ``elpd``, the summed log-density, and its standard error
        ``se``; ``p``, the effective number of parameters; ``elpd_diff`` from the best, and its standard
        error ``dse``; the number of ``observations``; and how many of those are ``unreliable``, since their
        Pareto k is too high.
    """
    listed = list(
        fits.values() if isinstance(fits, Mapping) else fits if isinstance(fits, Iterable) else [fits]
    )
    if len(listed) < 2:
        raise InputError("A comparison needs two or more fits, as in compare_models([lee_fit, walk_fit]).")
    _require_same_data(listed)
    labels = [str(label) for label in fits] if isinstance(fits, Mapping) else _numbered(listed)
    for label, fit in zip(labels, listed, strict=True):
        if fit.method != "bayes":
            raise InputError(
                f"'{label}' is a plug-in, with no posterior to leave years out of. Use model.fit."
            )
        _require_same_scale(listed[0], fit)
    densities = [_log_densities(fit) for fit in listed]
    common = [cell for cell in densities[0][0] if all(cell in cells for cells, _ in densities[1:])]
    if not common:
        raise InputError("No observation is scored by all of these fits. Compare them with backtest instead.")

    rows, pointwise = {}, {}
    for label, fit, (cells, density) in zip(labels, listed, densities, strict=True):
        chosen = density[:, [cells[cell] for cell in common]].reshape(*fit.shape, -1)
        pointwise[label], rows[label] = _leave_one_out(chosen)
    table = pd.DataFrame.from_dict(rows, orient="index").sort_values("elpd", ascending=False)
    gaps = pd.DataFrame(pointwise).sub(pointwise[table.index[0]], axis=0)
    table.insert(3, "elpd_diff", gaps.sum())
    table.insert(4, "dse", np.sqrt(len(common) * gaps.var(ddof=0)))
    if horizons is None:
        if origins is not None:
            raise InputError("origins= goes with horizons=. Give those too, or leave it out.")
        return table.rename_axis("model")
    ahead = _leave_future_out(dict(zip(labels, listed, strict=True)), horizons, origins)
    return table.join(ahead).loc[ahead.mean(axis=1).sort_values().index].rename_axis("model")


def _leave_future_out(fits: dict[str, Fit], horizons: Setting, origins: Setting) -> pd.DataFrame:
    """The mean CRPS by label and horizon, on the cases that all scored."""
    first, wanted = next(iter(fits.values())), whole_numbers("horizons", horizons, 1, MAX_HORIZON)
    facts = about(first.data)
    if first.model.kind != "period" or facts.errors not in ("none", "un") or not first.location:
        raise InputError(
            "horizons= is for one named series without stated errors. For other data, use bt.backtest."
        )
    series = _without_lone_location(first.data["tfr"]).to_series().dropna().rename(first.location)
    usable = series.index[len(series) // 2 :].intersection(series.index - wanted[-1])
    if any(horizon % facts.step for horizon in wanted) or (origins is None and usable.empty):
        raise InputError(
            f"The horizons must be multiples of {facts.step}, and under half of the data's span. Change them."
        )
    origins = (
        usable[np.unique(np.linspace(0, len(usable) - 1, 8).astype(int))] if origins is None else origins
    )
    models = {f"fit {label}": fit.model for label, fit in fits.items()}
    keywords: Record = {
        "methods": "bayes",
        "horizon": wanted[-1],
        "seed": first.seed,
        "draws": min(first.shape[1], 250),
    }
    scores = backtest(series, models, origins=origins, **keywords).scores
    table = scores.pivot(index=["horizon", "origin"], columns="model", values="crps")[list(models)].dropna()
    means = table.groupby("horizon").mean().reindex(wanted).T
    return means.set_axis(list(fits)).add_prefix("crps_").rename_axis(columns=None)


def _leave_one_out(log_density: np.ndarray) -> tuple[np.ndarray, Record]:
    """The pointwise elpd and its summary, from densities shaped (chain, draw, observation)."""
    import arviz as az

    elpd, effective, unreliable = log_density[0, 0].astype(float), 0.0, 0
    varies = np.ptp(log_density, axis=(0, 1)) > 1e-9  # fixed parameters leave nothing to reweigh
    if varies.any():
        group = xr.Dataset({"y": (("chain", "draw", "observation"), log_density[..., varies].astype(float))})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                loo = az.loo(
                    xr.DataTree.from_dict({"log_likelihood": group, "posterior": group}), pointwise=True
                )
            except ValueError as error:
                raise InputError(f"az.loo cannot use these draws ({error}). Fit with more draws.") from error
        elpd[varies], effective = loo.elpd_i.values, float(loo.p)
        unreliable = int((~(loo.pareto_k.values <= loo.good_k)).sum())
    summary = {"elpd": elpd.sum(), "se": np.sqrt(len(elpd) * elpd.var()), "p": effective}
    return elpd, summary | {"observations": len(elpd), "unreliable": unreliable}


def _numbered(fits: list[Fit]) -> list[str]:
    seen, labels = Counter[str](), []
    for name in (fit.model.name for fit in fits):
        seen[name] += 1
        labels.append(name if seen[name] == 1 else f"{name}-{seen[name]}")
    return labels


def _without_lone_location(array: xr.DataArray) -> xr.DataArray:
    return array.isel(location=0, drop=True) if array.sizes.get("location") == 1 else array


def _log_densities(fit: Fit) -> tuple[dict[Any, int], np.ndarray]:
    """The column of each scored observation, by its labels, and the densities shaped (draw, column)."""
    observed = fit.block.observed
    cells = _without_lone_location(observed).to_series().index
    parts, scored = list[np.ndarray](), np.zeros(0, bool)
    for part, count in in_chunks(fit.values(), fit.count, observed.size):
        density = fit.block.process(part).one_step(count)[0].reshape(count, -1)
        scored = scored if parts else ~np.isnan(density[0])
        parts.append(density[:, scored])
    return {cell: column for column, cell in enumerate(cells[scored])}, np.concatenate(parts)


def _describe(fit: Fit) -> str:
    many = fit.data.sizes.get("location", 1)
    where = fit.location or (f"{many} locations" if many > 1 else "an unnamed series")
    dim, what = ("year", "years") if fit.model.kind == "period" else ("cohort", "cohorts")
    return f"{where} ({what} {fit.data[dim].values[0]}-{fit.data[dim].values[-1]}, origin {fit.origin})"


def _require_same_data(fits: list[Fit]) -> None:
    def values(fit: Fit) -> pd.Series:
        name = "tfr" if fit.model.kind == "period" else "cumulative"
        return _without_lone_location(fit.data[name]).to_series().dropna().sort_index()

    for fit in fits:
        if not isinstance(fit_of(fit, "A comparison"), Fit):
            raise InputError(
                f"A comparison takes fits, not a {type(fit).__name__}. Pass what model.fit or "
                "model.fit_plugin returned."
            )
    first = values(fits[0])
    for fit in fits[1:]:
        other = values(fit)
        same_cells = fit.origin == fits[0].origin and first.index.equals(other.index)
        if not same_cells or not np.allclose(first, other, rtol=1e-9, atol=0):
            where = f" They first differ at {(first - other).abs().gt(1e-9).idxmax()}." if same_cells else ""
            raise InputError(
                f"The fits are of different data: {_describe(fits[0])} and {_describe(fit)}.{where} "
                "Fit both to the same series, with the same --since and --origin."
            )


def _require_same_scale(first: Fit, other: Fit) -> None:
    """Densities compare if they are of the data's own cells, or else of the very same derived values."""
    ours, theirs = (fit.block.observed for fit in (first, other))
    of_data = first.model.kind == "period" or all("cohort" in array.dims for array in (ours, theirs))
    if not of_data and not ours.equals(theirs):
        raise InputError(
            f"'{first.model.name}' and '{other.model.name}' give densities of different quantities, which "
            "cannot be ranked. Compare their forecasts with backtest instead."
        )
