"""From an old fit to a new one, changing one thing at a time: the data, their years, the priors and the model."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Record, Setting
from bayes_tfr.data import split_panel
from bayes_tfr.data.about import about
from bayes_tfr.errors import BayesTFRError, BayesTFRWarning
from bayes_tfr.inference.ensemble.fit import EnsembleFit
from bayes_tfr.inference.ensemble.model import Ensemble
from bayes_tfr.inference.fit import Fit
from bayes_tfr.models.base import Model
from bayes_tfr.models.in_full import plain_options
from bayes_tfr.priors import DEFAULT, Scaled, describe, from_data, list_priors, load_priors

PARTS = {"revised_data": "revised data", "new_years": "new years", "priors": "priors", "model": "model"}
"""The columns of the split and their names, in the order in which they are changed."""


def _fits_of(fit: Fit) -> list[Fit]:
    return list(fit.members.values()) if isinstance(fit, EnsembleFit) else [fit]


def stated_model(fit: Fit) -> Model:
    """The fit's model, with the priors that were scaled to its data as they were before that."""
    model = fit.model
    if isinstance(fit, EnsembleFit) and isinstance(model, Ensemble):
        first = {name.partition(", ")[0]: own for name, own in reversed(fit.members.items())}
        return Ensemble([stated_model(first[label]) for label in model.labels], model.weights)
    name = load_priors(model.priors).name
    if not model.beliefs:
        return model
    file = name if name in list_priors() else "default"
    usual = load_priors("default").entries(model.name) | load_priors(file).entries(
        model.name, about(fit.data).step
    )
    scaled: Record = {
        key: belief
        for key, belief in usual.items()
        if isinstance(belief, Scaled) and belief.on(model.anchors(fit.data)) == model.beliefs.get(key)
    }
    return replace(model, **scaled)


def structure(model: Model) -> Record:
    """What makes it this model, whatever its priors."""
    if isinstance(model, Ensemble):
        members = zip(model.labels, map(structure, model.models), strict=True)
        own = {f"{label}.{key}": value for label, found in members for key, value in found.items()}
        return {"model": model.title, "weights": model.weights} | own
    return {"model": model.name} | plain_options(model)


def beliefs(model: Model) -> Record:
    """Its numbers and priors by name, or those of its members."""
    if isinstance(model, Ensemble):
        members = zip(model.labels, model.models, strict=True)
        return {f"{label}.{key}": value for label, own in members for key, value in own.beliefs.items()}
    return {key: value for key, value in model.beliefs.items() if value is not DEFAULT}


def _with_priors(old: Model, new: Model) -> Model:
    """The old model with the new one's priors. Those of another model belong to that model."""
    if isinstance(old, Ensemble) and isinstance(new, Ensemble):
        theirs = dict(zip(new.labels, new.models, strict=True))
        members = zip(old.labels, old.models, strict=True)
        return Ensemble([_with_priors(own, theirs.get(label, own)) for label, own in members], old.weights)
    return replace(old, **new.beliefs) if old.name == new.name and new.beliefs else old


def _rows(data: xr.Dataset) -> pd.DataFrame:
    """Prepared data as `read_panel` gave them, as far as a saved fit tells."""
    facts = about(data)
    if "location" not in data.dims:
        data = data.expand_dims(location=[facts.location]).assign_coords(
            code=("location", [facts.code or ""])
        )
    columns = {"reported" if "reported" in data else "tfr": "tfr", "exposure": "effective_exposure"}
    if facts.errors == "stated":
        spread = data["smooth"] * np.sqrt((data["root"] ** 2).sum("shock"))
        data, columns = data.assign(se=data.get("error_sd", spread)), columns | {"se": "se"}
    if facts.errors == "sources":
        columns = {"estimate_date": "year", "estimate_tfr": "tfr", "estimate_source": "source"}
    kept = [name for name in columns if name in data]
    rows = data[kept].to_dataframe().reset_index().rename(columns=columns).dropna(subset="tfr")
    return rows[list(dict.fromkeys(["location", "code", "year", *(columns[name] for name in kept)]))]


def panel_of(fit: Fit) -> pd.DataFrame:
    """The data that a fit saw, so that its input file is not needed."""
    parts = sorted(_fits_of(fit), key=lambda own: not own.model.pools)
    tables, seen = [], set[str]()
    for rows in (_rows(own.data) for own in parts):
        tables.append(rows[~rows["location"].isin(seen)])
        seen |= set(rows["location"])
    panel, facts = pd.concat(tables, ignore_index=True), about(parts[0].data)
    panel["code"] = panel["code"].astype(object).where(panel["code"] != "", None)
    panel.attrs = {"source": facts.source, "named": facts.named, "not_learnt": facts.not_learnt}
    return panel


def data_error_of(fit: Fit) -> Setting:
    """The ``data_error`` that it was made with. None stands for the errors that the data state."""
    facts = about(_fits_of(fit)[0].data)
    if facts.errors != "relative":
        return facts.errors if facts.errors in ("none", "un") else None
    return from_data(facts.error_prior) or next(word for word in facts.error_note.split() if "%" in word)


def _same(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    columns = first.columns.intersection(["year", "tfr", "effective_exposure"])
    one, other = (
        rows.sort_values(["location", "year", "tfr"]).reindex(columns=columns).to_numpy(float)
        for rows in (first, second)
    )
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-6, atol=0, equal_nan=True)


@dataclass(frozen=True)
class Basis:
    """A run's fit, the method and the last year of its forecast, and the fit's locations that it forecast."""

    fit: Fit
    method: str
    until: int
    locations: list[str]


@dataclass
class Refits:
    """Splits one location at a time. What pools is refitted once for all of them.

    Attributes
    ----------
    names
        The new name of each location that is compared, by its old one.
    panel
        The data of all of the new run's fits.
    """

    names: dict[str, str]
    panel: pd.DataFrame
    _made: dict[tuple[object, ...], Setting] = field(default_factory=dict)

    def _once(self, key: tuple[object, ...], make: Callable[[], Setting]) -> Setting:
        if key not in self._made:
            try:
                with warnings.catch_warnings(action="ignore", category=BayesTFRWarning):
                    self._made[key] = make()
            except BayesTFRError as error:
                self._made[key] = error
        if isinstance(self._made[key], BayesTFRError):
            raise self._made[key]
        return self._made[key]

    def _saved(self, basis: Basis, name: str) -> pd.Series:
        """The median of the saved fit's own forecast, before any step."""

        def make() -> dict[str, pd.Series]:
            fit = basis.fit
            if fit.method != basis.method:  # a posterior that a plug-in run has kept
                fit = fit.model.fit_plugin(fit.data, seed=fit.seed, draws=fit.shape[1])
            return _medians(fit, basis.until, basis.locations)

        return self._once((id(basis.fit),), make)[name]

    def _refit(
        self, part: str, model: Model, data: Setting, errors: Setting, old: Basis, name: str
    ) -> Setting:
        """The median, and whether the fit converged. The old run's seed keeps some of the noise the same."""

        def make() -> tuple[dict[str, pd.Series], bool]:
            names = [name]
            select: Record = {} if isinstance(data, xr.Dataset) else {"data_error": errors}
            if model.pools:
                names = [self.names[own] for own in old.locations if own in self.names]
                select["locations"] = names = [own for own in names if own in set(data["location"])]
            own = data if model.pools or not select else split_panel(data)[name]
            estimate = model.fit if old.method == "bayes" else model.fit_plugin
            fit = estimate(own, seed=old.fit.seed, draws=old.fit.shape[1], **select)
            return _medians(fit, old.until, names), fit.converged

        medians, converged = self._once((part, id(old.fit)), make)
        return medians[name], converged

    def _panels(self, old: Basis, new: Basis, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The old data and the new, as far as the old model takes them."""
        before = self._once(("panel", id(old.fit)), lambda: panel_of(old.fit))
        before = before.assign(location=before["location"].map(lambda own: self.names.get(own, own)))
        if not old.fit.model.pools:
            return before, self.panel[self.panel["location"] == name]
        if new.fit.model.pools and not isinstance(new.fit, EnsembleFit):
            return before, self.panel
        after = pd.concat([self.panel, before[~before["location"].isin(self.panel["location"])]])
        after = after[after["location"].isin(before["location"])]  # the new run had no pool
        after.attrs = self.panel.attrs
        return before, after

    def split(self, old: Basis, new: Basis, old_name: str) -> tuple[dict[str, pd.Series], list[str]]:
        """How far each of the `PARTS` moves the median, by year; and notes.

        A part that is the same in both runs is 0. The last that differs leads to the new fit, so it needs no refit.
        One whose refit fails is left out, and the next takes its share.
        """
        name, first, last = self.names[old_name], stated_model(old.fit), stated_model(new.fit)
        before, after = self._panels(old, new, name)
        ends = after["location"].map(before.groupby("location")["year"].max()).fillna(old.fit.origin)
        revised = after[np.floor(after["year"]) <= np.floor(ends)]
        old_errors, errors = data_error_of(old.fit), data_error_of(new.fit)
        has_years = len(after) > len(revised)
        errors_then = old_errors if has_years and errors == "un" else errors  # they are the newest years'
        pools = [before, revised]
        if has_years:  # a pool that only gained or lost members has not been revised
            shared = set(before["location"]) & set(revised["location"])
            pools = [rows[rows["location"].isin(shared)] for rows in pools]
        between = _with_priors(first, last)
        is_prepared = not first.pools and structure(first) == structure(last)
        whole = new.fit.data if is_prepared else after
        stages = {
            "revised_data": (
                not _same(*pools) or errors_then != old_errors,
                first,
                revised,
                errors_then,
            ),
            "new_years": (has_years, first, whole, errors),
            "priors": (beliefs(between) != beliefs(first), between, whole, errors),
            "model": (structure(first) != structure(last) or old.method != new.method, last, whole, errors),
        }
        differing = [part for part, stage in stages.items() if stage[0]]
        median, notes = self._saved(old, old_name), []
        parts = {part: 0 * median for part in PARTS if part not in differing}
        for part in differing[:-1]:
            try:
                moved, converged = self._refit(part, *stages[part][1:], old, name)
            except (BayesTFRError, KeyError) as error:
                why = error if isinstance(error, BayesTFRError) else "The new data lack the old years."
                notes.append(
                    f"The refit for {PARTS[part]} failed, so the next part includes its share. {why}"
                )
                continue
            parts[part], median = moved - median, moved
            notes += [] if converged else [f"The refit for {PARTS[part]} has not converged."]
        if differing:
            parts[differing[-1]] = self._saved(new, name) - median
        starts = [
            int(rows["year"][rows["location"] == name].min())
            for rows in (before, after)
            if name in set(rows["location"])
        ]
        if len(set(starts)) > 1:
            notes.append(
                f"The data now begin in {starts[1]}, and not in {starts[0]}. That counts as revised data."
            )
        if len(differing) > 1:
            notes += _limits(old.fit, new.fit)
        return parts, notes


def _medians(fit: Fit, until: int, names: list[str]) -> dict[str, pd.Series]:
    if not fit.model.pools:
        return {names[0]: fit.forecast(until).summary()["q50"]}
    forecast = fit.forecast(until, locations=names)
    return {name: forecast.select(name).summary()["q50"] for name in names}


def _limits(old: Fit, new: Fit) -> list[str]:
    """Where a saved fit holds less than a refit needs."""
    data, notes = _fits_of(new)[0].data, []
    if about(data).errors == "sources" or (about(data).errors == "stated" and "error_sd" not in data):
        notes.append(
            "A saved fit holds only part of what the data said of their errors, so the split is rough."
        )
    if any("world" in own.data.coords for own in _fits_of(old)):
        notes.append("The refits of the UN's model take their world from the built-in data.")
    return notes


def differences(old: Basis, new: Basis) -> dict[str, tuple[str, str]]:
    """The model, options and priors that differ: each as it was and as it is, in words."""
    sides = []
    for basis in (old, new):
        model, errors = stated_model(basis.fit), data_error_of(basis.fit)
        error = (
            "the data's own" if errors is None else errors if isinstance(errors, str) else describe(errors)
        )
        priors = {key: describe(belief) for key, belief in beliefs(model).items()}
        sides.append({"method": basis.method, "data error": error} | structure(model) | priors)
    shared = [key for key in sides[0] if key in sides[1]]
    return {key: (str(sides[0][key]), str(sides[1][key])) for key in shared if sides[0][key] != sides[1][key]}
