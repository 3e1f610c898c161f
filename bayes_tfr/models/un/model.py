"""The UN's model: a double-logistic decline for each country, drawn from the world's, and then a recovery."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from scipy import special

from bayes_tfr.aliases import Number, Record, Setting, Tensor
from bayes_tfr.data.about import about
from bayes_tfr.data.text import listing
from bayes_tfr.density import ops
from bayes_tfr.density.optimise import Estimate, maximise
from bayes_tfr.density.parameters import Parameter
from bayes_tfr.density.posterior import with_held
from bayes_tfr.fast.chains import Sampler
from bayes_tfr.models.base import Exhibit, Method, Paths, Target
from bayes_tfr.models.block import Block, Builder
from bayes_tfr.models.period_base import PeriodModel
from bayes_tfr.models.pooled.data import data_cautions, prepare_pool
from bayes_tfr.models.process import Derived, Process
from bayes_tfr.models.requests import refuse_others
from bayes_tfr.models.un import process, world
from bayes_tfr.models.un.data import Phases, countries, phase_cautions, teaching, with_phases
from bayes_tfr.models.un.decline import decline_curve
from bayes_tfr.models.un.paths import forecast_paths, replicate_paths
from bayes_tfr.models.un.process import EFFECTS, END
from bayes_tfr.priors import DEFAULT, Belief
from bayes_tfr.priors.distributions import Normal

if TYPE_CHECKING:
    from bayes_tfr.inference.fit import Fit

_TAPE_VALUES = 2000  # beyond this, compiling with PyTensor pays
_MOMENTS = {"decline": process.decline_moments, "recovery": process.recovery_moments}


@dataclass(frozen=True, kw_only=True)
class UNModel(PeriodModel):
    """The hierarchical model of Alkema and others (2011), with the recovery of Raftery, Alkema and Gerland (2014)
    and the annual errors of Liu, Ševčíková and Raftery (2023).

    It takes a panel, or one series. With s the logistic function, k = ln 81 and n the step in years::

        decline:   f[t+1] = f[t] - g(f[t]) + e[t],    e[t] ~ Normal(ρ e[t-1], sd(f[t]))
                   g(f) = n d [s(k (f - Δ4 - Δ3/2) / Δ3) - s(k (f - U + Δ1/2) / Δ1)]
        recovery:  f[t+1] ~ Normal(μ + ρ_c (f[t] - μ), σ)

    Each country has its own d, Δ1 to Δ4, μ and ρ_c, drawn from the world's. Each parameter below is the
    world's, and takes a number or a prior. docs/methods/un.md gives the rest.

    Parameters
    ----------
    pace_mean, pace_variance
        χ and ψ², of the logit of d, the largest yearly fall, in 0.05 to 0.5.
    end_mean, end_variance
        Of the logit of Δ4, the TFR at which the decline ends, in 1 to 2.5.
    onset_mean, onset_variance, plateau_mean, plateau_variance, taper_mean, taper_variance
        α and δ², of the log weights by which Δ1, Δ2 and Δ3 share the distance from U to Δ4.
    unseen_start
        U, for a country whose decline began before its data.
    ar
        ρ, the share of an error that the next step repeats.
    sigma, sigma_peak, sigma_above, sigma_below
        The error's sd is σ0 at the TFR S, and falls by a for each child above that, and by b below.
    early_factor
        c, which multiplies that sd before 1975.
    first_mean, first_variance
        Of the first error of a decline whose start was seen.
    equilibrium, equilibrium_sd, persistence, persistence_sd
        The means and sds of μ and ρ_c over the countries whose decline has ended.
    recovery_sigma
        σ, the sd of a step in the recovery.
    support
        Whether the built-in countries, up to the origin, make up the world. By default they do unless the
        panel has 100 series of ten years or more.
    priors
        A shipped prior file's name, or the path of a TOML file.

    Examples
    --------
    >>> forecast = UNModel().fit_plugin("Kenya", seed=1).forecast(until=2100)
    """

    name = "un"
    title = "The UN's model"
    pools = True
    few = 10
    min_years = 1

    pace_mean: Belief = DEFAULT
    pace_variance: Belief = DEFAULT
    end_mean: Belief = DEFAULT
    end_variance: Belief = DEFAULT
    onset_mean: Belief = DEFAULT
    onset_variance: Belief = DEFAULT
    plateau_mean: Belief = DEFAULT
    plateau_variance: Belief = DEFAULT
    taper_mean: Belief = DEFAULT
    taper_variance: Belief = DEFAULT
    unseen_start: Belief = DEFAULT
    ar: Belief = DEFAULT
    sigma: Belief = DEFAULT
    sigma_peak: Belief = DEFAULT
    sigma_above: Belief = DEFAULT
    sigma_below: Belief = DEFAULT
    early_factor: Belief = DEFAULT
    first_mean: Belief = DEFAULT
    first_variance: Belief = DEFAULT
    equilibrium: Belief = DEFAULT
    equilibrium_sd: Belief = DEFAULT
    persistence: Belief = DEFAULT
    persistence_sd: Belief = DEFAULT
    recovery_sigma: Belief = DEFAULT
    support: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_choice("support", (True, False, None))

    def prepare(  # type: ignore[override]
        self, data: Any, locations: Setting = None, data_error: Setting = None, **select: Any
    ) -> xr.Dataset:
        refuse_others(self.name, select, "locations, those to forecast")
        pool = prepare_pool(data, locations, self.support, data_error)
        facts, few = about(pool), pool.sizes["location"] <= self.few
        if len(facts.locations or ()) > self.few or (few and not pool.sizes["support_country"]):
            return with_phases(pool)
        table = world.builtin_world(facts.origin, facts.step) if few else teaching(pool)
        own = pool.drop_dims(["support_country", "support_year"])
        own = with_phases(own if few else own.sel(location=facts.locations))
        return world.against_world(self.resolve(own), own, *table)

    def cautions(self, data: xr.Dataset) -> list[str]:
        cautions = [*data_cautions(data), *phase_cautions(data)]
        if "world" not in data.coords and (passive := about(data).not_learnt):
            cautions.append(
                f"In a joint fit every location informs the world, even with an include_code of 1: "
                f"{listing(passive, 3)}. Name at most {self.few} locations at a time to keep them out."
            )
        if problems := data.attrs.get("world_problems"):
            cautions.append(
                f"The world's posterior, which this fit rests on, had not converged: {'; '.join(problems)}."
            )
        return cautions

    def world_parameters(self) -> list[Parameter]:
        """The parameters that all countries share, with their priors as stated."""
        spread: Record = {"low": 0, "held": True}
        return [
            *(Parameter(f"{name}_mean", self.beliefs[f"{name}_mean"]) for name in EFFECTS),
            *(Parameter(f"{name}_variance", self.beliefs[f"{name}_variance"], **spread) for name in EFFECTS),
            Parameter("ar", self.ar, low=-1, high=1),
            Parameter("sigma", self.sigma, low=0),
            Parameter("sigma_peak", self.sigma_peak, low=0),
            Parameter("sigma_above", self.sigma_above, low=0, closed=True),
            Parameter("sigma_below", self.sigma_below, low=0, closed=True),
            Parameter("early_factor", self.early_factor, low=0),
            Parameter("first_mean", self.first_mean),
            Parameter("first_variance", self.first_variance, low=0),
            Parameter("equilibrium", self.equilibrium, low=0),
            Parameter("equilibrium_sd", self.equilibrium_sd, low=0, held=True),
            Parameter("persistence", self.persistence, low=0, high=1),
            Parameter("persistence_sd", self.persistence_sd, low=0, held=True),
            Parameter("recovery_sigma", self.recovery_sigma, low=0),
        ]

    def define(self, m: Builder, data: xr.Dataset) -> None:
        against_world, stated = "world" in data.coords, m.once("stated", self.world_parameters)
        for parameter in m.once("world", lambda: world.marginals(stated, data)):
            m.add(parameter)
        each: Record = {"dims": {"country": data["country"].values}, "latent": True}
        for name in (*EFFECTS, "equilibrium", "persistence"):
            m.prior(f"{name}_score", Normal(0, 1), **each)
        m.prior("unseen_start", self.unseen_start, low=END[1], **each)
        large = m.once("large", lambda: int(countries(data).count().sum()) > _TAPE_VALUES)
        m.observe(Transition(data, m.values, stated, large))

        if large:
            m.sample_with(adaptation="diag", attempts=1)
        else:
            m.sample_with(target_accept=0.92)
        if not against_world:  # under the priors' medians, the sd of most errors would be at its floor
            m.start(sigma=0.1 * about(data).step ** 0.7, sigma_peak=4, sigma_above=0.01, sigma_below=0.01)
        if not against_world and data["decline_start"].notnull().all():
            m.unused(["unseen_start"], "the start of every decline was seen")

    def estimate(self, data: xr.Dataset) -> Estimate:
        """The posterior's mode, with the spreads between countries held; or all of the world's parameters."""
        block = self.block(data)
        space, medians = with_held(block.parameters)
        starts = space.starting_points(medians, block.starts or [{}])
        return Estimate(space.constrain(maximise(block.log_posterior(space), starts))[0])

    def exhibits(self, fit: "Fit", location: str, until: int | None) -> dict[str, Exhibit]:
        return {"decline": decline_curve(fit, location)}


@dataclass(eq=False, repr=False)
class Transition(Process):
    """Each step of a decline, and of a recovery, is one normal observation given the TFR before it.

    Against the world's posterior, the density includes the dependence between that posterior's `shared` parameters.
    """

    shared: list[Parameter]
    large: bool

    @property
    def memory(self) -> int:
        return 20

    def _dependence(self) -> Number:
        return world.dependence(self.values, self.shared, self.data) if "world" in self.data.coords else 0.0

    def log_density(self, observed: Number) -> Number:
        """Of each value given the past. Both are those of the data, whatever `observed` holds."""
        return process.log_likelihood(self.values, Phases.of(self.data)) + self._dependence()

    def to_pymc(self) -> Tensor | None:
        import pymc as pm

        phases = Phases.of(self.data)
        if "world" in self.data.coords:
            pm.Potential("world_dependence", self._dependence())
        for name, moments in _MOMENTS.items():
            reached, dim = getattr(phases, name).next, f"{name}_step"
            pm.modelcontext(None).add_coord(dim, range(len(reached)))
            observed = pm.Data(f"{name}_to", reached, dims=dim)
            variable = pm.Normal(name, *moments(self.values, phases), observed=observed, dims=dim)
        return variable

    @property
    def fits_on_tape(self) -> bool:
        return not self.large

    def sampler(self, block: Block) -> Sampler | None:
        if "world" in self.data.coords or not self.large:
            return None
        from bayes_tfr.models.un.sampler import sample_world

        return partial(sample_world, block.parameters, Phases.of(self.data), block.starts[0])

    def derived(self) -> Derived:
        phases, dims = Phases.of(self.data, own=True), {"location": self.data["location"].values}
        named = process.curves(self.values, phases)._asdict()
        named["own_equilibrium"], named["own_persistence"] = process.recoveries(self.values, phases)
        return {name: (dims, value) for name, value in named.items()}

    def one_step(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        phases, years = Phases.of(self.data, own=True), self.data.sizes["year"]
        density, pit = (np.full((count, *phases.tfr.shape), np.nan) for _ in range(2))
        for name, moments in _MOMENTS.items():
            steps, (mean, sd) = getattr(phases, name), moments(self.values, phases)
            density[:, steps.country, steps.time + 1] = ops.normal_log_density(steps.next - mean, sd**2)
            pit[:, steps.country, steps.time + 1] = special.ndtr((steps.next - mean) / sd)
        return density[..., -years:], pit[..., -years:]

    def replicate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return replicate_paths(Phases.of(self.data, own=True), self.values, rng)[
            ..., -self.data.sizes["year"] :
        ]

    def simulate(self, target: Target, count: int, rng: np.random.Generator, method: Method) -> Paths:
        places = self.data.indexes["location"].get_indexer(target["location"])
        paths = forecast_paths(Phases.of(self.data, own=True), self.values, places, len(target["year"]), rng)
        return Paths.after_start(paths, target)
