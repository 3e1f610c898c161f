"""The fit of an ensemble: its members' fits, and their weights."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NoReturn, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr.aliases import Setting
from bayes_tfr.errors import InputError, warn
from bayes_tfr.inference import diagnostics
from bayes_tfr.inference.combined import combine
from bayes_tfr.inference.ensemble.members import POOL, Member
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.forecast import Provenance
from bayes_tfr.inference.groups import label_values
from bayes_tfr.inference.period_forecast import PeriodForecast
from bayes_tfr.inference.saving import to_bytes
from bayes_tfr.models.base import Model
from bayes_tfr.models.process import Process
from bayes_tfr.models.results import Target

MEMBERS = "members"
"""Their key in the ``encoding`` of an ensemble's data, and the group of a saved fit that holds their files."""
_DRAWS = 100


class Mixture(Process):
    """For the checks. Forecasts come from the members' own fits."""

    def _by_member(self, draw: Callable[[Fit], np.ndarray]) -> np.ndarray:
        """By member and draw, on the ensemble's own locations and years."""
        tables = []
        for member in self.data.encoding[MEMBERS]:
            parts = []
            for key, fit in member.fits.items():
                observed = fit.block.observed
                own = xr.DataArray(draw(fit), observed.coords, ("draw", *observed.dims)).reset_coords(
                    drop=True
                )
                parts.append(own if key == POOL else own.expand_dims(location=[key]))
            whole = xr.concat(parts, "location", join="outer").reindex_like(self.observed)
            tables.append(whole.transpose("draw", "location", "year").values)
        return np.array(tables)

    def one_step(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        def means(fit: Fit) -> np.ndarray:
            log_density, pit = fit.block.process(fit.values(_DRAWS)).one_step(_DRAWS)
            return np.array([np.exp(log_density).mean(axis=0), pit.mean(axis=0)])

        density, pit = np.tensordot(self.data["weight"].values, self._by_member(means), 1)
        return np.repeat(np.log(density + 1e-300)[None], count, axis=0), np.repeat(pit[None], count, axis=0)

    def replicate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        drawn = self._by_member(lambda fit: fit.block.process(fit.values(count)).replicate(count, rng))
        return drawn[rng.choice(len(drawn), count, p=self.data["weight"].values), np.arange(count)]

    def log_density(self, *arguments: Setting, **keywords: Setting) -> NoReturn:
        raise InputError(
            "This needs one model's parameters, and an ensemble has only its members'. Use one of fit.members."
        )

    simulate = log_density


class EnsembleFit(Fit):
    """Its own parameters are the weights. `members` has the others."""

    @classmethod
    def of(cls, model: Model, data: xr.Dataset, members: list[Member], seed: int) -> Self:
        data = data.copy()
        data.encoding = {MEMBERS: members}
        fits, model = [fit for member in members for fit in member.fits.values()], model.resolve(data)
        block, (chains, draws) = model.block(data), min((fit.shape for fit in fits), key=np.prod)
        weights = label_values(block, block.space.complete({}, chains * draws), (chains, draws))
        groups = {"posterior": weights}
        if fits[0].method == "plugin":
            groups = {"estimate": weights.isel(chain=0, draw=0, drop=True), "standard_error": xr.Dataset()}
        for caution in (own := model.cautions(data)):
            warn(caution)
        theirs = [
            f"{label}{f', {key}' if len(member.fits) > 1 else ''}: {caution}"
            for label, member in zip(data["member"].values, members, strict=True)
            for key, fit in member.fits.items()
            for caution in fit.cautions
        ]
        settings = {"chains": chains, "draws": draws, "estimators": {}}
        return cls(model, data, fits[0].method, seed, settings, groups, own + theirs)

    @property
    def _members(self) -> dict[str, Member]:
        return dict(zip(map(str, self.data["member"].values), self.data.encoding[MEMBERS], strict=True))

    @property
    def members(self) -> dict[str, Fit]:
        """Their fits, by label. A member that fitted several locations apart has one for each, as ``lee, Norway``."""
        return {
            f"{label}, {key}" if len(member.fits) > 1 else label: fit
            for label, member in self._members.items()
            for key, fit in member.fits.items()
        }

    @property
    def backend(self) -> str | None:
        return next((fit.backend for fit in self.members.values() if fit.backend), None)

    @cached_property
    def convergence(self) -> diagnostics.Convergence:
        """That of the worst member."""
        states = [fit.convergence for fit in self.members.values()]
        return max(states, key=lambda state: (len(state.problems), np.nan_to_num(state.r_hat)))

    @property
    def priors(self) -> pd.DataFrame:
        """The weights, and the priors of each member, for its first location."""
        theirs = (
            next(iter(own.fits.values())).priors.add_prefix(f"{label}.", axis=0)
            for label, own in self._members.items()
        )
        return pd.concat([super().priors, *theirs]).rename_axis("parameter")

    def simulate(self, target: Target, seed: int) -> PeriodForecast:
        names, until, members = [str(name) for name in target["location"]], int(target["year"][-1]), []
        for at, (label, member) in enumerate(self._members.items()):
            own = member.forecast(names, until, seed + at)
            members.append(replace(own, provenance=replace(own.provenance, model=label)))
        source = Provenance(self.model.name, self.model.title, self.method)
        return replace(
            combine(members, self.data["weight"].values.tolist()), fit=self, provenance=source, seed=seed
        )

    def all_groups(self) -> dict[str, xr.Dataset]:
        if MEMBERS not in self.groups:
            files = [
                (label, key, to_bytes(fit))
                for label, own in self._members.items()
                for key, fit in own.fits.items()
            ]
            labels, keys, contents = zip(*files, strict=True)
            by_file = {"label": list(labels), "key": list(keys), "size": list(map(len, contents))}
            self.groups[MEMBERS] = xr.Dataset(
                {"content": ("byte", np.frombuffer(b"".join(contents), np.uint8))}
                | {k: ("file", v) for k, v in by_file.items()}
            )
        return super().all_groups()


def saved_members(group: xr.Dataset, load: Callable[[bytes, int], Fit]) -> list[Member]:
    """From the group that `EnsembleFit.all_groups` made. `load` takes a file's content and its member's number."""
    found: dict[str, dict[str, Fit]] = {}
    contents = np.split(group["content"].values, group["size"].values.cumsum()[:-1])
    for label, key, content in zip(group["label"].values, group["key"].values, contents, strict=True):
        own = found.setdefault(str(label), {})
        own[str(key)] = load(content.tobytes(), list(found).index(str(label)))
    return [Member.of(fits) for fits in found.values()]
