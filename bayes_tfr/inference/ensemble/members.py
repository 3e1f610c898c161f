"""One member of an ensemble on its locations: a single fit if it pools, and else one for each."""

from dataclasses import dataclass
from typing import Self

import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.data import split_panel
from bayes_tfr.errors import BayesTFRError, InputError
from bayes_tfr.inference.combined import side_by_side
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.models.base import Model

POOL = ""
"""The key of a fit that covers all the locations."""


@dataclass(frozen=True)
class Member:
    """Its resolved models with their prepared data, by location; and its `fits`, once they are made."""

    parts: dict[str, tuple[Model, xr.Dataset]]
    fits: dict[str, Fit]

    @classmethod
    def set_up(
        cls, model: Model, panel: pd.DataFrame, names: list[str], data_error: Setting, refused: dict[str, str]
    ) -> Self:
        """The locations that the `model` cannot take go into `refused`, with the reason."""
        series, parts = split_panel(panel[panel["location"].isin(names)]), {}
        if model.pools:
            parts[POOL] = model.setup(panel, locations=names, data_error=data_error)
            left_out, kept = parts[POOL][1].attrs["left_out"], set(parts[POOL][1]["location"].values)
            refused |= {name: left_out.get(name, "It cannot be used.") for name in set(names) - kept}
        for name in () if model.pools else names:
            try:
                parts[name] = model.setup(series[name], data_error=data_error)
            except BayesTFRError as error:
                refused[name] = str(error)
        return cls(parts, {})

    @classmethod
    def of(cls, fits: dict[str, Fit]) -> Self:
        return cls({key: (fit.model, fit.data) for key, fit in fits.items()}, fits)

    def fitted(self, method: str, names: list[str], keywords: Record) -> Self:
        """With its fits for these locations."""
        wanted = {key: part for key, part in self.parts.items() if key == POOL or key in names}
        return self.of(
            {
                key: (model.fit if method == "bayes" else model.fit_plugin)(data, **keywords)
                for key, (model, data) in wanted.items()
            }
        )

    def forecast(self, names: list[str], until: int, seed: int) -> PeriodForecast:
        """With the dimension ``location``."""
        if POOL in self.fits:
            whole = self.fits[POOL].forecast(until, locations=names, seed=seed)
            return whole if "location" in whole.draws.dims else side_by_side([whole], names)
        if absent := [name for name in names if name not in self.fits]:
            raise InputError(
                f"The ensemble was not fitted for {absent[0]}. Fit it again, with that location."
            )
        return side_by_side([self.fits[name].forecast(until, seed=seed) for name in names], names)
