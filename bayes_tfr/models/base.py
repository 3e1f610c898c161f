"""What a model supplies, and the verbs that it gets for that."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import xarray as xr

from bayes_tfr.aliases import Input, Record, Setting
from bayes_tfr.data.about import about
from bayes_tfr.density.optimise import Estimate
from bayes_tfr.errors import InputError
from bayes_tfr.models.block import FINGERPRINT, Block, Builder
from bayes_tfr.models.hooks import HookedBlock, Hooks
from bayes_tfr.models.requests import Method
from bayes_tfr.models.results import ClosedForm, Exhibit, Paths, Target
from bayes_tfr.models.seeds import Seed, check_seed, with_stream
from bayes_tfr.models.specification import Specification
from bayes_tfr.models.unused import warn_if_only_for_plugin, warn_of_unused_settings

if TYPE_CHECKING:
    import pymc as pm

    from bayes_tfr.inference.fit import Fit

__all__ = ["Builder", "ClosedForm", "Exhibit", "Law", "Method", "Model", "Paths", "Target"]

Law = ClosedForm
"""Another name for it, which models outside the package may import."""


@dataclass(frozen=True, kw_only=True)
class Model(Specification, Hooks, ABC):
    """Base of all models. A subclass of `PeriodModel` or `CohortModel` needs a name, a title and ``define(m, data)``.

    That states the priors and the process on a `Builder`, and both back ends come from it. In it and in the methods
    below, `data` is what `prepare` returned and the model is resolved: each belief is a number, a prior or None.
    """

    kind: ClassVar[Literal["period", "cohort"]]
    title: ClassVar[str]
    """The model in a few words, for plots and the report."""
    pools: ClassVar[bool] = False
    """Whether one fit takes many locations and learns from them all. Its data then have a ``location``."""
    joint: ClassVar[bool] = False
    """If it pools, whether its locations' paths move together, so that sums over them have sound intervals."""
    few: ClassVar[int] = 0
    """If it pools, and at most so many ``locations`` are asked for, it fits only those."""

    @abstractmethod
    def prepare(self, data: Input, **select: Setting) -> xr.Dataset:
        """Check a user's data and return all that a fit needs, which is saved with it.

        Its ``attrs`` hold JSON data, among them those of `bayes_tfr.data.about.About`.
        """

    @abstractmethod
    def target(self, data: xr.Dataset, **request: Setting) -> Target:
        """Check what a user asks to forecast."""

    def anchors(self, data: xr.Dataset) -> dict[str, float]:
        """The features of the data that a prior can be scaled by, with ``times`` in a prior file."""
        return {}

    def estimate(self, data: xr.Dataset) -> Estimate:
        """The plug-in estimate. By default: maximum likelihood, with the held parameters at their medians."""
        return self.block(data).maximum()

    def cautions(self, data: xr.Dataset) -> list[str]:
        """Warnings that the model is known to suit these data poorly, or that some were left out."""
        return []

    def exhibits(self, fit: "Fit", location: str, until: int | None) -> dict[str, Exhibit]:
        """What to show of one location beside its forecast, by name."""
        return {}

    # Written once

    def block(self, data: xr.Dataset) -> Block:
        """The resolved model on its prepared data."""
        if data is not vars(self).get("_data"):
            return self._new_block(data)
        if "_block" not in vars(self) or vars(self)["_block"].data is not data:
            vars(self)["_block"] = self._new_block(data)
        return vars(self)["_block"]

    def _new_block(self, data: xr.Dataset) -> Block:
        return (HookedBlock if self._overridden() else Block)(self, data)

    def __getstate__(self) -> Record:
        return {name: value for name, value in vars(self).items() if name != "_block"}

    def resolve(self, data: xr.Dataset) -> Self:
        """A copy whose beliefs are the numbers and priors that apply to these data."""
        model = self.with_defaults(about(data).step, self.anchors(data))
        vars(model)["_data"] = data
        return model

    def setup(self, data: Input, **select: Setting) -> tuple[Self, xr.Dataset]:
        """The resolved model and the prepared data. Bad data or beliefs fail here, before any sampling."""
        select = {key: value for key, value in select.items() if value is not None or key != "data_error"}
        is_prepared = isinstance(data, xr.Dataset) and "origin" in data.attrs
        if is_prepared and "data_error" in select:
            raise InputError("These data are already prepared, with their errors. Leave out data_error.")
        prepared = data if is_prepared else self.prepare(data, **select)
        model = self.resolve(prepared)
        block = model.block(prepared)
        warn_of_unused_settings(self, block)
        if not is_prepared:
            prepared = vars(model)["_data"] = with_stream(prepared, block.observed)
        return model, prepared

    def build(self, data: Input, *, name: str = "", **select: Setting) -> "pm.Model":
        """The plain PyMC model, to inspect, extend or sample yourself. Its posterior is that of `fit`.

        Inside a ``with pm.Model()`` block it becomes a part of that model. A `name` goes before the names
        of its variables, as in ``norway::sigma``, so that one model can hold several parts.
        """
        import pymc as pm

        model, prepared = self.setup(data, **select)
        block, outer = model.block(prepared), pm.Model.get_context(error_if_none=False)
        try:
            with block.graph(name or (self.name if outer and outer.name else "")) as graph:
                pm.Data(FINGERPRINT, block.fingerprint())
            return graph
        except ValueError as error:
            if outer is None or isinstance(error, InputError):
                raise
            raise InputError(
                f"The model '{self.name}' clashes with the one that it is put in: {error} Give each part its own "
                "name=, and the same years or cohorts."
            ) from None

    def fit(
        self,
        data: Input,
        *,
        backend: str = "auto",
        seed: Seed = None,
        random_seed: Seed = None,
        draws: int | None = None,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        **select: Setting,
    ) -> "Fit":
        """Draw from the posterior.

        Parameters
        ----------
        data
            A TFR series indexed by year, a panel, or a cohort table, as the model needs.
        backend
            ``"pymc"`` runs ``pm.sample`` on the model of `build`. ``"fast"`` samples the same posterior with
            nothing to compile. ``"auto"`` is the second where the priors allow it, and else the first.
        seed, random_seed
            A whole number or a NumPy generator, under either name. The same seed gives the same numbers.
            Without one, a seed is drawn and kept in the fit.
        draws, chains, tune, target_accept
            Draws and tuning steps are per chain. A fit that has not converged is tried again with more
            tuning, and warns if it still has not.
        **select
            ``locations`` for a model that pools, or ``cohorts``: those to forecast by default.
            ``data_error``, for a period model: how wrong the data may be. It is ``"none"``; ``"un"``, the default
            for the UN's newest estimates; a relative error such as 0.03, a prior on that, or ``"estimate"``; or
            a series of standard errors. The data's own standard errors, counts or sources apply by themselves.
        """
        from bayes_tfr.inference.fitting import fit_bayes

        model, prepared = self.setup(data, **select)
        warn_if_only_for_plugin(block := model.block(prepared))
        settings = {"draws": draws, "chains": chains, "tune": tune, "target_accept": target_accept}
        return fit_bayes(block, check_seed(seed, random_seed), settings | {"backend": backend})

    def fit_plugin(
        self,
        data: Input,
        *,
        seed: Seed = None,
        random_seed: Seed = None,
        draws: int | None = None,
        **select: Setting,
    ) -> "Fit":
        """Estimate one value of each parameter, and treat it as known. No sampler runs.

        The seed and `draws` only set the simulated paths, which are as many as `fit` would give.
        """
        from bayes_tfr.inference.fitting import fit_plugin

        model, prepared = self.setup(data, **select)
        return fit_plugin(model.block(prepared), check_seed(seed, random_seed), draws)

    def adopt(
        self,
        data: Input,
        idata: xr.DataTree,
        *,
        name: str = "",
        seed: Seed = None,
        random_seed: Seed = None,
        **select: Setting,
    ) -> "Fit":
        """Make a fit from draws that you sampled yourself, from the model of `build` or an extension of it.

        `name` is the one that `build` was given. The variables that you added are kept, but the forecast, the checks
        and the pointwise densities are this model's own. Draws from other data, bounds or priors are refused, and so
        are those of a block of your own, which `bayes_tfr.from_pymc` takes.
        """
        from bayes_tfr.inference.fitting import adopt

        model, prepared = self.setup(data, **select)
        return adopt(model.block(prepared), idata, name, check_seed(seed, random_seed))
