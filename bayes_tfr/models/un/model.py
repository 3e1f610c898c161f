"""The UN's model: a double-logistic decline for each country, drawn from the world's, and then a recovery."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from scipy import special

from bayes_tfr.data.about import about
from bayes_tfr.data.text import listing
from bayes_tfr.density import ops
from bayes_tfr.density.optimise import Estimate
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.density.posterior import Gradient, compiled_gradient, posterior_mode
from bayes_tfr.models.base import Exhibit, Method, Paths, Target
from bayes_tfr.models.period_base import PeriodModel
from bayes_tfr.models.pooled.data import data_cautions, prepare_pool
from bayes_tfr.models.requests import refuse_others
from bayes_tfr.models.un import process, world
from bayes_tfr.models.un.data import EARLY, Phases, countries, phase_cautions, teaching, with_phases
from bayes_tfr.models.un.decline import decline_curve
from bayes_tfr.models.un.paths import forecast_paths, replicate_paths
from bayes_tfr.models.un.process import EFFECTS, END, LEAST_SD, PACE, STAGES, STEEPNESS, truncated
from bayes_tfr.priors import DEFAULT, Belief
from bayes_tfr.priors.distributions import Normal

if TYPE_CHECKING:
    import pymc as pm

    from bayes_tfr.inference.fit import Fit

_TAPE_VALUES = 2000  # beyond this, compiling with PyTensor pays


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
    memory = 20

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
        self, data: Any, locations: Any = None, data_error: Any = None, **select: Any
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

    def idle(self, data: xr.Dataset) -> dict[str, str]:
        seen = "world" not in data.coords and data["decline_start"].notnull().all()
        return {"unseen_start": "the start of every decline was seen"} if seen else {}

    def definition(self, data: xr.Dataset, name: str = "") -> "pm.Model":
        """Each step of a decline, and of a recovery, is one normal observation given the TFR before it."""
        import pymc as pm
        import pytensor.tensor as pt

        from bayes_tfr.distributions import prior

        phases, stated = Phases.of(data), self.world_parameters()
        decline, recovery = phases.decline, phases.recovery
        coords = {
            "country": data["country"].values,
            "decline_step": range(len(decline.level)),
            "recovery_step": range(len(recovery.level)),
        }
        with pm.Model(name, coords) as model:
            # The world: its priors, or else its posterior from all countries
            w = {
                p.name: prior(p.name, p.belief, lower=p.low, upper=p.high)
                for p in world.marginals(stated, data)
            }
            if "world" in data.coords:
                pm.Potential("world_dependence", world.dependence(w, stated, data))

            # Each country's decline curve, as standard scores of the world's distributions
            def effect(of: str) -> Any:
                return w[f"{of}_mean"] + pt.sqrt(w[f"{of}_variance"]) * pm.Normal(
                    f"{of}_score", dims="country"
                )

            pace = PACE[0] + (PACE[1] - PACE[0]) * pt.sigmoid(effect("pace"))
            end = END[0] + (END[1] - END[0]) * pt.sigmoid(effect("end"))
            unseen = prior("unseen_start", self.unseen_start, lower=END[1], dims="country")
            start = pt.where(phases.peak > 0, phases.peak, unseen)
            widths = (start - end) * pt.special.softmax(pt.stack([effect(s) for s in STAGES]), axis=0)
            onset, taper = widths[0], widths[2]

            # The decline
            c, level = decline.country, pm.Data("decline_from", decline.level, dims="decline_step")
            reached = pm.Data("decline_to", decline.next, dims="decline_step")
            tapering = pt.sigmoid(STEEPNESS * ((level - end[c]) / taper[c] - 0.5))
            starting = pt.sigmoid(STEEPNESS * ((level - start[c]) / onset[c] + 0.5))
            expected = level - phases.step * pt.maximum(pace[c] * (tapering - starting), 0) * (level > 1)
            earlier_error = (reached - expected)[np.arange(len(c)) - 1] * decline.follows
            gap = level - w["sigma_peak"]
            sd = pt.maximum(
                w["sigma"] + gap * pt.where(gap > 0, -w["sigma_above"], w["sigma_below"]), LEAST_SD
            )
            sd = sd * pt.where(decline.year < EARLY, w["early_factor"], 1)
            pm.Normal(
                "decline",
                mu=expected + pt.where(phases.first, w["first_mean"], w["ar"] * earlier_error),
                sigma=pt.where(phases.first, pt.sqrt(w["first_variance"]), sd),
                observed=reached,
                dims="decline_step",
            )

            # The recovery: an AR(1) for each country, whose mean and coefficient are truncated normals
            mean = truncated(
                pm.Normal("equilibrium_score", dims="country"), w["equilibrium"], w["equilibrium_sd"]
            )
            keeps = truncated(
                pm.Normal("persistence_score", dims="country"), w["persistence"], w["persistence_sd"], 1.0
            )
            c, level = recovery.country, pm.Data("recovery_from", recovery.level, dims="recovery_step")
            pm.Normal(
                "recovery",
                mu=mean[c] + keeps[c] * (level - mean[c]),
                sigma=w["recovery_sigma"],
                observed=pm.Data("recovery_to", recovery.next, dims="recovery_step"),
                dims="recovery_step",
            )
        return model

    # The same model for the fast path, the plug-in and the forecast

    def world_parameters(self) -> list[Parameter]:
        """The parameters that all countries share, with their priors as stated."""
        spread: dict[str, Any] = {"low": 0, "held": True}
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

    def parameters(self, data: xr.Dataset) -> list[Parameter]:
        each: dict[str, Any] = {"dims": {"country": data["country"].values}, "latent": True}
        return [
            *world.marginals(self.world_parameters(), data),
            *(
                Parameter(f"{name}_score", Normal(0, 1), **each)
                for name in (*EFFECTS, "equilibrium", "persistence")
            ),
            Parameter("unseen_start", self.unseen_start, low=END[1], **each),
        ]

    def derived(self, values: Values, data: xr.Dataset) -> dict[str, tuple[dict[str, Any], Any]]:
        phases, dims = Phases.of(data, own=True), {"location": data["location"].values}
        named = process.curves(values, phases)._asdict()
        named["own_equilibrium"], named["own_persistence"] = process.recoveries(values, phases)
        return {name: (dims, value) for name, value in named.items()}

    def likelihood(self, data: xr.Dataset) -> Callable[[Values], Any]:
        """Against the world's posterior, it includes the dependence between that posterior's parameters."""
        phases, shared = Phases.of(data), self.world_parameters()
        if "world" not in data.coords:
            return lambda values: process.log_likelihood(values, phases)
        return lambda values: process.log_likelihood(values, phases) + world.dependence(values, shared, data)

    def log_likelihood(self, values: Values, data: xr.Dataset, observed: Any) -> Any:
        """Of each value given the past. The past is that of `data`, whatever `observed` holds."""
        return self.likelihood(data)(values)

    def gradient(self, data: xr.Dataset) -> Gradient | None:
        return compiled_gradient(self.parameters(data), self.likelihood(data)) if _is_large(data) else None

    def own_sampler(self, data: xr.Dataset) -> Callable[..., Any] | None:
        if "world" in data.coords or not _is_large(data):
            return None
        from bayes_tfr.models.un.sampler import sample_world

        return partial(sample_world, self.parameters(data), Phases.of(data), self.starts(data)[0])

    def sampling_for(self, data: xr.Dataset) -> dict[str, Any]:
        return {"adaptation": "diag", "attempts": 1} if _is_large(data) else {"target_accept": 0.92}

    def starts(self, data: xr.Dataset) -> list[Values]:
        """Under the priors' medians, the sd of most errors would be at its floor."""
        typical = {
            "sigma": 0.1 * about(data).step ** 0.7,
            "sigma_peak": 4,
            "sigma_above": 0.01,
            "sigma_below": 0.01,
        }
        return [] if "world" in data.coords else [typical]

    def estimate(self, data: xr.Dataset) -> Estimate:
        """The posterior's mode, with the spreads between countries held; or all of the world's parameters."""
        return Estimate(
            posterior_mode(
                self.parameters(data), self.likelihood(data), self.gradient(data), self.starts(data)
            )
        )

    def one_step(self, values: Values, data: xr.Dataset, count: int) -> tuple[np.ndarray, np.ndarray]:
        phases = Phases.of(data, own=True)
        density, pit = (np.full((count, *phases.tfr.shape), np.nan) for _ in range(2))
        for steps, moments in (
            (phases.decline, process.decline_moments),
            (phases.recovery, process.recovery_moments),
        ):
            mean, sd = moments(values, phases)
            density[:, steps.country, steps.time + 1] = ops.normal_log_density(steps.next - mean, sd**2)
            pit[:, steps.country, steps.time + 1] = special.ndtr((steps.next - mean) / sd)
        return density[..., -data.sizes["year"] :], pit[..., -data.sizes["year"] :]

    def replicate(self, values: Values, data: xr.Dataset, count: int, rng: np.random.Generator) -> np.ndarray:
        return replicate_paths(Phases.of(data, own=True), values, rng)[..., -data.sizes["year"] :]

    def simulate(
        self,
        values: Values,
        data: xr.Dataset,
        target: Target,
        count: int,
        rng: np.random.Generator,
        method: Method,
    ) -> Paths:
        places = data.indexes["location"].get_indexer(target["location"])
        paths = forecast_paths(Phases.of(data, own=True), values, places, len(target["year"]), rng)
        return Paths.after_start(paths, target)

    def exhibits(self, fit: "Fit", location: str, until: int | None) -> dict[str, Exhibit]:
        return {"decline": decline_curve(fit, location)}


def _is_large(data: xr.Dataset) -> bool:
    return int(countries(data).count().sum()) > _TAPE_VALUES
