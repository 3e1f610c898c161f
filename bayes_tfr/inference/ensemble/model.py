"""`Ensemble`, a model whose forecast is a mix of its members'."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Input, Record, Setting
from bayes_tfr.data import read_panel, split_panel
from bayes_tfr.data.about import About, about
from bayes_tfr.data.matching import match_locations
from bayes_tfr.data.series import as_panel, is_panel, step_of
from bayes_tfr.errors import DataError, InputError
from bayes_tfr.inference.combined import checked_weights
from bayes_tfr.inference.ensemble.fit import MEMBERS, EnsembleFit, Mixture
from bayes_tfr.inference.ensemble.members import Member
from bayes_tfr.inference.ensemble.weights import backtest_weights
from bayes_tfr.models import as_model
from bayes_tfr.models.base import Model
from bayes_tfr.models.block import Builder
from bayes_tfr.models.period_base import PeriodModel
from bayes_tfr.models.requests import refuse_others
from bayes_tfr.models.seeds import Seed, check_seed
from bayes_tfr.parallel.digest import digest


@dataclass(frozen=True)
class Ensemble(PeriodModel):
    """Several period models, each fitted alone, whose whole paths are mixed.

    Parameters
    ----------
    members
        Models or their names. Each has its own priors.
    weights
        ``"equal"``; a number for each member; or ``"backtest"``, those that would have given the lowest CRPS
        from 10 and from 20 years before the origin, in the locations that are forecast, shrunk towards equal.

    Examples
    --------
    >>> fit = Ensemble(["lee", "naive"], weights=[0.7, 0.3]).fit_plugin("Norway", seed=1)
    >>> [member.model for member in fit.forecast(2040).members]
    ['lee', 'naive']
    """

    name = "ensemble"
    pools = True

    members: Sequence[Model | str] = ()
    weights: str | Sequence[float] = "equal"

    def __post_init__(self) -> None:
        if self.priors != "default":
            raise InputError("An ensemble has no priors of its own. Give them to its members.")
        models = () if isinstance(self.members, str | Model) else tuple(map(as_model, self.members))
        if len(models) < 2 or any(model.kind != "period" or isinstance(model, Ensemble) for model in models):
            raise InputError(
                "An ensemble takes two or more period models, as in Ensemble(['lee', 'pooled']). For cohorts, mix the "
                "forecasts with bt.combine."
            )
        object.__setattr__(self, "members", models)
        if not (isinstance(self.weights, str) and self.weights in ("equal", "backtest")):
            object.__setattr__(self, "weights", tuple(checked_weights(self.weights, len(models)).tolist()))

    @property
    def models(self) -> list[Model]:
        return list(map(as_model, self.members))

    @property
    def labels(self) -> list[str]:
        """The members' names, numbered where they repeat."""
        seen, labels = Counter[str](), []
        for model in self.models:
            seen[model.name] += 1
            labels.append(model.name if seen[model.name] == 1 else f"{model.name}-{seen[model.name]}")
        return labels

    @property
    def title(self) -> str:  # type: ignore[override]
        return f"Ensemble of {' and '.join(self.labels)}"

    @property
    def joint(self) -> bool:  # type: ignore[override]
        return all(model.joint for model in self.models)

    def with_defaults(self, step: int = 1, anchors: Setting = None) -> Self:
        return replace(self)

    def to_data(self) -> Record:
        weights = self.weights if isinstance(self.weights, str) else list(self.weights)
        return {"name": self.name, "priors": "default", "settings": {"weights": weights}, "outside": {}}

    def prepare(
        self, data: Input, data_error: Setting = None, locations: Setting = None, **select: Setting
    ) -> xr.Dataset:
        """The TFRs of the `locations`, and the weights. The members with their own data are in its ``encoding``."""
        refuse_others(self.name, select, "locations")
        panel = (
            data if is_panel(data) else as_panel(data) if isinstance(data, pd.Series) else read_panel(data)
        )
        panel = panel.assign(location=panel["location"].replace("", "series"))
        known = [str(name) for name in panel["location"].unique()]
        names = known if locations is None else match_locations(locations, known)
        series = split_panel(panel[panel["location"].isin(names)])
        origin = max(int(own.index[-1]) for own in series.values())
        panel = panel[panel["year"] < origin + 1]
        ended = [name for name in names if name not in series or series[name].index[-1] < origin]
        refused = dict.fromkeys(
            ended, f"Its data end before {origin}, where the others' do. Forecast it alone."
        )
        current = [name for name in names if name not in refused]
        members = [Member.set_up(model, panel, current, data_error, refused) for model in self.models]
        if not (names := [name for name in names if name not in refused]):
            raise DataError(next(iter(refused.values())))
        weights, notes = self._weights(panel, names, origin, data_error)
        table = pd.DataFrame({name: series[name] for name in names}).sort_index()
        step = step_of(table.index.to_numpy())
        table = table.reindex(range(table.index[0], origin + 1, step))
        codes, alone = [series[name].attrs.get("code") or "" for name in names], len(names) == 1
        facts = About.read_from(
            panel,
            origin=origin,
            step=step,
            locations=names,
            left_out=refused,
            notes=notes,
            location=names[0] if alone else "",
            code=(codes[0] or None) if alone else None,
            single=len(known) == 1,
        )
        prepared = xr.Dataset(
            {"tfr": (("location", "year"), table.to_numpy().T), "weight": ("member", weights)},
            {
                "location": names,
                "code": ("location", codes),
                "year": table.index.to_numpy(),
                "member": self.labels,
            },
            facts.attrs
            | {"inputs": digest([[data for _, data in member.parts.values()] for member in members])},
        )
        prepared.encoding[MEMBERS] = members
        return prepared

    def _weights(
        self, panel: pd.DataFrame, names: list[str], origin: int, data_error: Setting
    ) -> tuple[np.ndarray, list[str]]:
        if self.weights != "backtest":
            return checked_weights(None if self.weights == "equal" else self.weights, len(self.members)), []
        weights, cases = backtest_weights(self.models, panel, names, origin, data_error)
        return weights, [f"The weights rest on {cases} past forecasts." if cases else _NO_BACKTEST]

    def define(self, m: Builder, data: xr.Dataset) -> None:
        m.prior("weight", tuple(data["weight"].values.tolist()), dims={"member": data["member"].values})
        m.observe(Mixture(data, m.values))

    def cautions(self, data: xr.Dataset) -> list[str]:
        facts = about(data)
        return [
            *(f"Left out {name}. {why}" for name, why in facts.left_out.items()),
            *({_NO_BACKTEST} & {*facts.notes}),
        ]

    def _fit(self, method: str, data: Input, seed: int, keywords: Record) -> EnsembleFit:
        select = {key: keywords.pop(key) for key in ("data_error", "locations") if key in keywords}
        model, prepared = self.setup(data, **select)
        names = [str(name) for name in prepared["location"].values]
        members = [own.fitted(method, names, keywords | {"seed": seed}) for own in prepared.encoding[MEMBERS]]
        return EnsembleFit.of(model, prepared, members, seed)

    def fit(
        self, data: Input, *, seed: Seed = None, random_seed: Seed = None, **keywords: Setting
    ) -> EnsembleFit:  # type: ignore[override]
        """Sample each member. The `keywords` are those of any model's ``fit``."""
        return self._fit("bayes", data, check_seed(seed, random_seed), keywords)

    def fit_plugin(
        self, data: Input, *, seed: Seed = None, random_seed: Seed = None, **keywords: Setting
    ) -> EnsembleFit:  # type: ignore[override]
        """Estimate each member's plug-in."""
        return self._fit("plugin", data, check_seed(seed, random_seed), keywords)

    def build(self, data: Input, **keywords: Setting) -> Setting:
        """An ensemble is no single PyMC model."""
        raise InputError(
            "An ensemble's members are fitted apart, so it has no PyMC model. Build one of its members."
        )


_NO_BACKTEST = "The data are too short for a backtest of the members, so the weights are equal."
