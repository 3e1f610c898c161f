"""The step that adds low, main and high variants, and assesses an office's own."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayes_tfr.aliases import Input, Setting
from bayes_tfr.assumptions.rules import OFFICIAL, Goal, Official, parse_variants
from bayes_tfr.assumptions.variants import VariantSet
from bayes_tfr.data.matching import rows_by_place
from bayes_tfr.data.official import VARIANTS, read_official
from bayes_tfr.data.text import listing, shown
from bayes_tfr.errors import InputError, warn
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.regions.result import RegionForecast
from bayes_tfr.steps.base import Outline, Step


@dataclass
class Variants(Step):
    """Add variants, with their probabilities. After `Ages` and `Births`, each variant gets those too.

    Parameters
    ----------
    variants
        True for low, main and high. Or texts such as ``"low=20%"`` and ``"low=1.25@2035"``, among which ``"default"``
        stands for those three. Or a mapping, such as ``{"low": 0.2, "target": (1.25, 2035)}``.
    official
        An office's published variants, as a file or a table: ``year, main``, and any ``low, high, location``.
    """

    variants: Setting = True
    official: Input = None

    changes_paths = False

    def check(self, outline: Outline) -> None:
        rules, places = parse_variants(self.variants), outline.shown
        if not rules and self.official is None:
            raise InputError("No variant was asked for. Give True for low, main and high, or official=.")
        if not outline.takes_conditions:
            raise InputError(
                f"The model '{outline.model}' has no whole paths of the TFR, whose averages variants are judged by. "
                "Choose another model."
            )
        origin = max(place.origin for place in places.values())
        for name, rule in rules.items():
            if isinstance(rule, Goal) and rule.year <= origin:
                raise InputError(
                    f"The variant {shown(name)} {rule}, which is not after the origin, {origin}. Give a later year."
                )
            if isinstance(rule, Goal) and rule.year > (
                last := min(place.years[-1] for place in places.values())
            ):
                warn(
                    f"The variant {shown(name)} {rule}, so it is still on its way when the forecast ends in {last}."
                )
            if isinstance(rule, Goal) and len(outline.wholes) > 1:
                warn(
                    f"The variant {shown(name)} {rule} in every location. Run them apart to give each its own."
                )
        self._rules, self._several = {name: dict(rules) for name in places}, len(places) > 1
        if self.official is not None:
            self._add_official(outline)

    def _add_official(self, outline: Outline) -> None:
        table = read_official(self.official)
        source, found = table.attrs["source"], rows_by_place(table, outline.shown, outline.wholes)
        if lacking := [name for name in outline.wholes if name not in found]:
            warn(f"{source} has no variants for {listing(lacking)}.")
        for name, rows in found.items():
            first = outline.places[name].years[0]
            for variant, values in rows.set_index("year")[list(VARIANTS)].dropna(axis=1, how="all").items():
                if (last := values.dropna().index[-1]) < first:
                    raise InputError(
                        f"The {variant} variant of {source} ends in {last}, and the forecast begins in {first}. "
                        "Give later years, or an earlier --origin."
                    )
                self._rules[name][f"{OFFICIAL}{variant}"] = Official(values.dropna(), table.attrs["span"])

    def only(self, locations: Collection[str]) -> Self:
        step = replace(self, variants=None, official=None)
        step._rules, step._several = {name: self._rules[name] for name in locations}, self._several
        return step

    def __call__(self, forecast: PeriodForecast, rng: np.random.Generator) -> PeriodForecast:
        if not (rules := self._rules[forecast.location]):
            return forecast
        if isinstance(forecast, RegionForecast) and forecast.total is not None:
            ratio = (forecast.draws / forecast.total.draws).median(("chain", "draw"))
            rules = {  # a target is the total's, and a region keeps its distance
                name: replace(own, tfr=round(own.tfr * float(ratio.sel(year=own.year, method="nearest")), 3))
                if isinstance(own, Goal)
                else own
                for name, own in rules.items()
            }
        variants = VariantSet(forecast, rules, self._several)
        for crossing in variants.crossings:
            warn(crossing)
        return forecast.with_output(self.name, variants)
