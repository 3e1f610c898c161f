"""Fit regions' ratios to a total, and spread its forecast over them."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Input, Setting
from bayes_tfr.data.about import about
from bayes_tfr.data.series import is_panel, step_of
from bayes_tfr.errors import InputError
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.models.regional.data import regions_of
from bayes_tfr.models.regional.model import Regional
from bayes_tfr.regions.result import IN_OWN_STEPS, RegionalForecast, notes_on
from bayes_tfr.regions.weights import own_weights, read_weights, shares


def total_series(data: xr.Dataset) -> pd.Series:
    """The one series in a total's prepared data."""
    return (
        data["tfr"]
        .squeeze(set(data["tfr"].dims) - {"year"}, drop=True)
        .to_series()
        .rename(about(data).location or None)
    )


def with_shares(data: xr.Dataset, weights: Input) -> xr.Dataset:
    """Prepared regions with their shares of the `weights`, if there are any, so that their fit keeps them."""
    if weights is None:
        return data
    table = shares(weights, data["location"].values, about(data).origin)
    data = data.drop_dims("share_year", errors="ignore").assign(share=("location", table.iloc[0].to_numpy()))
    if len(table) == 1:
        return data
    return data.assign_coords(share_year=table.index.to_numpy()).assign(
        share_by_year=(("share_year", "location"), table.to_numpy())
    )


def set_up_regions(
    total: xr.Dataset, panel: Input, weights: Setting, model: Regional | None, data_error: Setting
) -> tuple[Regional, xr.Dataset]:
    """The resolved model, and the prepared regions of the `total`'s data."""
    if not is_panel(panel):
        raise InputError("Regions are a table from read_panel, with the columns location, year and tfr.")
    model, data = (model or Regional()).setup(panel, total=total_series(total), data_error=data_error)
    past = regions_of(panel[panel["year"] < about(total).origin + 1], about(total).location)
    return model, with_shares(data, own_weights(past, weights))


def fit_regions(model: Regional, data: xr.Dataset, total: PeriodForecast, backend: str = "auto") -> Fit:
    """Fit prepared regions as the `total` was fitted. If it was not, they are sampled in the usual way."""
    if (like := total.fit) is None:
        return model.fit(data, seed=total.seed, backend=backend)
    if like.method == "plugin":
        fit = model.fit_plugin(data, seed=like.seed)
        fit.settings |= {"chains": like.shape[0], "draws": like.shape[1]}
        return fit
    return model.fit(data, seed=like.seed, chains=like.shape[0], draws=like.shape[1], backend=backend)


def forecast_regions(
    forecast: PeriodForecast,
    regions: "pd.DataFrame | Fit",
    *,
    weights: Input = None,
    model: Regional | None = None,
    data_error: Setting = None,
) -> RegionalForecast:
    """Spread each path of a total's forecast over its regions.

    Parameters
    ----------
    forecast
        Of the total, from any source of paths.
    regions
        A panel from `read_panel`. Its locations are the regions, or those that name the total in a column
        ``total``. Years after the forecast's origin are not used. An earlier result's ``fit`` will do too, and
        brings its weights.
    weights
        Each region's women: a mapping, a series or a file. By default the panel's column ``women``. With weights,
        the regions' weighted mean follows the total on every path, at the distance last observed.
    model
        `Regional` with priors of your own.
    data_error
        With ``"none"``, the panel's standard errors and counts are set aside.
    """
    if not isinstance(forecast, PeriodForecast):
        raise InputError(
            "forecast_regions starts from a forecast of the total's TFR. Pass the result of fit.forecast()."
        )
    forecast._one_location("A forecast of regions")
    if about(forecast.data).step != step_of(forecast.data["year"].values):
        raise InputError(IN_OWN_STEPS)
    total = total_series(forecast.data)
    if isinstance(regions, Fit):
        if model is not None or data_error is not None:
            raise InputError(
                f"{'model' if model else 'data_error'}= has no effect on regions that are already fitted. Give the "
                "panel, or leave it out."
            )
        fit = regions
        same = "total" in fit.data and np.allclose(
            fit.data["total"], total.reindex(fit.data["year"]), equal_nan=True
        )
        if not same or fit.origin != forecast.origin or fit.shape != (forecast.fit or fit).shape:
            raise InputError(
                "This fit is not of regions of that total, with its origin and draws. Give the panel."
            )
    else:
        prepared = set_up_regions(forecast.data, regions, weights, model, data_error)
        fit, weights = fit_regions(*prepared, forecast), None
    kept = with_shares(fit.data, weights)
    now = kept["share"].to_series() if "share" in kept else None
    by_year = None if now is None else read_weights(now)
    if "share_by_year" in kept:
        by_year = (
            kept["share_by_year"].to_series().rename_axis(["year", "location"]).rename("value").reset_index()
        )
    result = RegionalForecast(forecast, fit, now, [], by_year)
    result.notes.extend(notes_on(result))
    return result
