"""What a model supplies. Fitting, saving, checking, backtesting and plotting are written on this alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import xarray as xr

from bayes_tfr.data.about import about
from bayes_tfr.density.optimise import Estimate, maximum_likelihood
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.density.posterior import Gradient
from bayes_tfr.errors import InputError
from bayes_tfr.models.idle import warn_if_only_for_plugin, warn_of_idle_settings
from bayes_tfr.models.requests import Method
from bayes_tfr.models.results import ClosedForm, Exhibit, Paths, Target
from bayes_tfr.models.seeds import Seed, check_seed, with_stream
from bayes_tfr.models.specification import Specification

if TYPE_CHECKING:
    import pymc as pm

    from bayes_tfr.inference.fit import Fit

Law = ClosedForm
"""Another name for it, which models outside the package may import."""

_DEFINING = {"parameters", "observed", "log_likelihood", "likelihood", "derived", "link", "system", "trend"}


@dataclass(frozen=True, kw_only=True)
class Model(Specification, ABC):
    """Base of all models.

    In the methods below, `data` is what `prepare` returned and the model is resolved: each belief is a
    number, a prior or None. `values` maps each parameter's name to its value. Except in `log_likelihood`,
    those are NumPy arrays whose first axis runs over `count` draws, the fixed parameters too.
    """

    kind: ClassVar[Literal["period", "cohort"]]
    title: ClassVar[str]
    """The model in a few words, for plots and the report."""
    pools: ClassVar[bool] = False
    """Whether one fit takes many locations and learns from them all. Its data then have a ``location``."""
    joint: ClassVar[bool] = False
    """If it pools, whether its locations share their shocks, so that sums over them have sound intervals."""
    plugin_options: ClassVar[tuple[str, ...]] = ()
    """The options, None by default, that only the plug-in uses."""
    few: ClassVar[int] = 0
    """If it pools, and at most so many ``locations`` are asked for, it fits only those."""
    sampling: ClassVar[dict[str, Any]] = {}
    """Defaults that differ from those of `bayes_tfr.inference.settings.Settings`."""

    # What a model supplies

    @abstractmethod
    def prepare(self, data: Any, **select: Any) -> xr.Dataset:
        """Check a user's data and return all that a fit needs, which is saved with it.

        Its ``attrs`` hold JSON data, among them those of `bayes_tfr.data.about.About`.
        """

    @abstractmethod
    def parameters(self, data: xr.Dataset) -> list[Parameter]:
        """The parameters. One that limits another comes before it."""

    @abstractmethod
    def observed(self, data: xr.Dataset) -> xr.DataArray:
        """The named observations, a variable of `data`: NaN where missing, with years or ages last."""

    @abstractmethod
    def log_likelihood(self, values: Values, data: xr.Dataset, observed: Any) -> Any:
        """The log-density of the observations at one point, written with `bayes_tfr.density.ops`.

        `observed` is the flat vector of those that are not NaN. It and `values` are symbolic when PyMC
        builds its graph. For the sampler it is a NumPy array, and `values` are nodes of a tape.
        """

    @abstractmethod
    def one_step(self, values: Values, data: xr.Dataset, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Each observation's log-density on its own scale, and its PIT value, given the earlier ones.

        Both are shaped (count, *observed), with NaN in every draw where an observation is not scored.
        """

    @abstractmethod
    def replicate(self, values: Values, data: xr.Dataset, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw the observations afresh, shaped (count, *observed). Entries at missing places are ignored."""

    @abstractmethod
    def target(self, data: xr.Dataset, **request: Any) -> Target:
        """Check what a user asks to forecast."""

    @abstractmethod
    def simulate(
        self,
        values: Values,
        data: xr.Dataset,
        target: Target,
        count: int,
        rng: np.random.Generator,
        method: Method,
    ) -> Paths:
        """One path for each draw. For the plug-in, every draw is the same point."""

    # What a model may replace

    def definition(self, data: xr.Dataset, name: str = "") -> "pm.Model":
        """The model as a ``with pm.Model(name)`` block, whose variables are named as its `parameters` are.

        It is what `build` returns and ``backend="pymc"`` samples. `parameters` and `log_likelihood` state the
        same posterior for the fast path. By default the block is made from those two.
        """
        from bayes_tfr.models.generic import generic_definition

        return generic_definition(self, data, name)

    def __init_subclass__(cls) -> None:
        """A subclass that changes the posterior, and has no block of its own, must not inherit one."""
        if "definition" not in vars(cls) and _DEFINING & vars(cls).keys():
            cls.definition = Model.definition  # type: ignore[method-assign]

    def anchors(self, data: xr.Dataset) -> dict[str, float]:
        """The features of the data that a prior can be scaled by, with ``times`` in a prior file."""
        return {}

    def derived(self, values: Values, data: xr.Dataset) -> dict[str, tuple[dict[str, Any], Any]]:
        """Functions of the parameters to report: name to (coordinates by dimension, value). Use ``ops``."""
        return {}

    def starts(self, data: xr.Dataset) -> list[Values]:
        """Points, besides the prior medians, from which to look for a maximum. Each may be partial."""
        return []

    def gradient(self, data: xr.Dataset) -> Gradient | None:
        """The log-likelihood with a gradient of its own, for a model too large for a tape."""
        return None

    def sampling_for(self, data: xr.Dataset) -> dict[str, Any]:
        """What replaces `sampling` for these data."""
        return {}

    def own_sampler(self, data: xr.Dataset) -> Callable[..., Any] | None:
        """What replaces NUTS on the fast path: from settings and a seed, to what a `Chains` holds."""
        return None

    def estimate(self, data: xr.Dataset) -> Estimate:
        """The plug-in estimate. By default: maximum likelihood, with the held parameters at their medians."""
        return maximum_likelihood(self.parameters(data), self.likelihood(data), self.starts(data))

    def law(self, values: Values, data: xr.Dataset, target: Target) -> ClosedForm | None:
        """The plug-in forecast in closed form, if there is one. `values` hold one draw."""
        return None

    def cautions(self, data: xr.Dataset) -> list[str]:
        """Warnings that the model is known to suit these data poorly, or that some were left out."""
        return []

    def idle(self, data: xr.Dataset) -> dict[str, str]:
        """The settings that these data or the other settings leave without effect, each with the reason."""
        return {}

    def unmet(self, data: xr.Dataset, **request: Any) -> list[str]:
        """Warnings about what a forecast was asked for, and leaves out."""
        return []

    def hidden(
        self, values: Values, data: xr.Dataset, future: np.ndarray, count: int, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """Unobserved series by name, such as a moving equilibrium: draws for the data's and the `future` years."""
        return {}

    def exhibits(self, fit: "Fit", location: str, until: int | None) -> dict[str, Exhibit]:
        """What to show of one location beside its forecast, by name."""
        return {}

    def with_observed(self, data: xr.Dataset, observed: np.ndarray) -> xr.Dataset:
        """`data` with one replicate in place of the observations, for calibration studies."""
        old = self.observed(data)
        return data.assign({str(old.name): old.copy(data=np.where(old.isnull(), np.nan, observed))})

    # Written once

    def resolve(self, data: xr.Dataset) -> Self:
        """A copy whose beliefs are the numbers and priors that apply to these data."""
        return self.with_defaults(about(data).step, self.anchors(data))

    def setup(self, data: Any, **select: Any) -> tuple[Self, xr.Dataset]:
        """The resolved model and the prepared data. Bad data or beliefs fail here, before any sampling."""
        prepared = data if isinstance(data, xr.Dataset) and "origin" in data.attrs else None
        select = {key: value for key, value in select.items() if value is not None or key != "data_error"}
        if prepared is not None and "data_error" in select:
            raise InputError("These data are already prepared, with their errors. Leave out data_error.")
        if prepared is None:
            prepared = self.prepare(data, **select)
            prepared = with_stream(prepared, self.observed(prepared))
        model = self.resolve(prepared)
        warn_of_idle_settings(self, model, prepared)
        return model, prepared

    def likelihood(self, data: xr.Dataset) -> Callable[[Values], Any]:
        """`log_likelihood` as a function of the parameters alone."""
        observed = self.observed(data).values
        return lambda values: self.log_likelihood(values, data, observed[~np.isnan(observed)])

    def build(self, data: Any, *, name: str = "", **select: Any) -> "pm.Model":
        """The plain PyMC model, to inspect, extend or sample yourself. Its posterior is that of `fit`.

        Inside a ``with pm.Model()`` block it becomes a part of that model. A `name` goes before the names
        of its variables, as in ``norway::sigma``, so that one model can hold several parts.
        """
        import pymc as pm

        from bayes_tfr.models.fingerprint import FINGERPRINT, fingerprint

        model, prepared = self.setup(data, **select)
        outer = pm.Model.get_context(error_if_none=False)
        try:
            with model.definition(prepared, name or (self.name if outer and outer.name else "")) as graph:
                pm.Data(FINGERPRINT, fingerprint(model, prepared))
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
        data: Any,
        *,
        backend: str = "auto",
        seed: Seed = None,
        random_seed: Seed = None,
        draws: int | None = None,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        **select: Any,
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

        warn_if_only_for_plugin(self)
        settings = {"draws": draws, "chains": chains, "tune": tune, "target_accept": target_accept}
        return fit_bayes(
            *self.setup(data, **select), check_seed(seed, random_seed), settings | {"backend": backend}
        )

    def fit_plugin(
        self,
        data: Any,
        *,
        seed: Seed = None,
        random_seed: Seed = None,
        draws: int | None = None,
        **select: Any,
    ) -> "Fit":
        """Estimate one value of each parameter, and treat it as known. No sampler runs.

        The seed and `draws` only set the simulated paths, which are as many as `fit` would give.
        """
        from bayes_tfr.inference.fitting import fit_plugin

        return fit_plugin(*self.setup(data, **select), check_seed(seed, random_seed), draws)

    def adopt(
        self,
        data: Any,
        idata: xr.DataTree,
        *,
        name: str = "",
        seed: Seed = None,
        random_seed: Seed = None,
        **select: Any,
    ) -> "Fit":
        """Make a fit from draws that you sampled yourself, from the model of `build` or an extension of it.

        Only this model's own parameters are kept; `name` is the one that `build` was given. The fit's checks
        and pointwise densities know nothing of what you added. Draws from other data, bounds or priors are refused.
        """
        from bayes_tfr.inference.fitting import adopt

        return adopt(*self.setup(data, **select), idata, name, check_seed(seed, random_seed))
