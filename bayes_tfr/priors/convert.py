"""From the distributions of PyMC, PreliZ and SciPy, or from their names, to our priors."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from bayes_tfr.aliases import Record
from bayes_tfr.errors import PriorError, suggest
from bayes_tfr.priors import distributions as ours
from bayes_tfr.priors.base import FAMILIES, Prior
from bayes_tfr.priors.foreign import SCIPY, PyMCPrior, SciPyPrior, uncompiled

_EXAMPLE = "Give one continuous distribution with plain numbers, as in pm.Normal.dist(4, 0.5)."

# From the inputs of PyMC's variables to the keywords of `dist`, where they are not those of `logp`.
_KEYWORDS: dict[str, Callable[..., Record]] = {
    "HalfNormal": lambda loc, sigma: {"sigma": sigma},
    "Exponential": lambda scale: {"lam": 1 / scale},
    "Gamma": lambda alpha, scale: {"alpha": alpha, "beta": 1 / scale},
    "LogitNormal": lambda mu, sigma: {"mu": mu, "sigma": sigma},
    "Interpolated": lambda x, pdf, cdf: {"x_points": x, "pdf_points": pdf},
}

# SciPy's families that have a twin wherever they lie, and those that have one if they start at 0.
_TWINS: dict[str, Callable[..., Prior]] = {
    "norm": lambda loc, scale: ours.Normal(loc, scale),
    "uniform": lambda loc, scale: ours.Uniform(loc, loc + scale),
    "t": lambda df, loc, scale: ours.StudentT(df, loc, scale),
    "truncnorm": lambda a, b, loc, scale: ours.TruncatedNormal(loc, scale, loc + a * scale, loc + b * scale),
    "cauchy": lambda loc, scale: from_name("Cauchy", loc, scale),
    "laplace": lambda loc, scale: from_name("Laplace", loc, scale),
    "logistic": lambda loc, scale: from_name("Logistic", loc, scale),
    "gumbel_r": lambda loc, scale: from_name("Gumbel", loc, scale),
    "skewnorm": lambda a, loc, scale: from_name("SkewNormal", a, loc, scale),
    "triang": lambda c, loc, scale: from_name("Triangular", loc, loc + scale, loc + c * scale),
}
_TWINS_FROM_ZERO: dict[str, Callable[..., Prior | None]] = {
    "halfnorm": lambda scale: ours.HalfNormal(scale),
    "halfcauchy": lambda scale: ours.HalfCauchy(scale),
    "expon": lambda scale: ours.Exponential(1 / scale),
    "lognorm": lambda s, scale: ours.LogNormal(math.log(scale), s),
    "gamma": lambda a, scale: ours.Gamma(a, 1 / scale),
    "chi2": lambda df, scale: ours.Gamma(df / 2, 0.5 / scale),
    "invgamma": lambda a, scale: ours.InverseGamma(a, scale),
    "beta": lambda a, b, scale: ours.Beta(a, b) if scale == 1 else None,
    "weibull_min": lambda c, scale: from_name("Weibull", c, scale),
    "pareto": lambda b, scale: from_name("Pareto", b, scale),
}


def as_prior(name: str, belief: Any) -> Prior | None:
    """The prior that another library's distribution stands for, or None if `belief` is no such thing."""
    library = type(belief).__module__.partition(".")[0]
    if isinstance(belief, type) and belief.__module__.startswith(("pymc", "preliz")):
        raise PriorError(f"{name} got the family {belief.__name__}, without its numbers. {_EXAMPLE}")
    convert = {"pytensor": _from_pymc, "preliz": _from_preliz, "scipy": _from_scipy}.get(library)
    try:
        return None if convert is None else convert(belief)
    except PriorError as error:
        raise PriorError(f"The prior of {name} cannot be used. {error}") from None


def _pymc_families() -> list[str]:
    from pymc.distributions import continuous

    return [*continuous.__all__, "Truncated", "Mixture", "NormalMixture"]


def _constant(variable: Any) -> Any:
    from pytensor.graph.traversal import ancestors
    from pytensor.tensor.random.type import RandomType

    roots = [root for root in ancestors([variable]) if root.owner is None]
    if any(isinstance(root.type, RandomType) or not hasattr(root, "data") for root in roots):
        raise PriorError(
            f"Its numbers depend on other variables. {_EXAMPLE} To tie parameters together, write a PyMC "
            "model of your own with bayes_tfr.distributions."
        )
    value = np.squeeze(variable.eval(mode=uncompiled())).astype(float)
    return tuple(value.tolist()) if value.ndim else float(value)


def _from_pymc(variable: Any) -> Prior:
    import pymc as pm
    from pymc.distributions.distribution import SymbolicRandomVariable
    from pytensor.tensor.random.op import RandomVariable

    node = getattr(variable, "owner", None)
    if node is None or not isinstance(node.op, RandomVariable | SymbolicRandomVariable):
        raise PriorError(f"It is an expression, not a distribution. {_EXAMPLE}")
    if variable.name is not None and "str_repr" in vars(variable):
        raise PriorError(f"It is the variable '{variable.name}' of another model. {_EXAMPLE}")
    if not variable.dtype.startswith("float"):
        raise PriorError(f"It is discrete. {_EXAMPLE}")
    if variable.ndim and variable.type.shape != (1,):
        raise PriorError(
            f"It has the shape {variable.type.shape}, but one prior applies to each element. {_EXAMPLE}"
        )
    op, printed = node.op, getattr(node.op, "_print_name", ("",))[0]
    keywords: Record
    if isinstance(op, pm.Truncated):
        *inputs, lower, upper = node.inputs
        base = _from_pymc(op.base_rv_op.make_node(*inputs).default_output())
        family, keywords = "Truncated", {"base": base, "lower": _constant(lower), "upper": _constant(upper)}
    elif isinstance(op, pm.Mixture):
        _, weights, *parts = node.inputs
        if len(parts) == 1:  # one variable, with an element for each component
            given = np.broadcast_arrays(*map(_constant, parts[0].owner.op.dist_params(parts[0].owner)))
            parts = [parts[0].owner.op(*row, **_fresh_rng())[1] for row in zip(*given, strict=True)]
        family, keywords = "Mixture", {"w": _constant(weights), "comp_dists": tuple(map(_from_pymc, parts))}
    else:
        classes = {name: getattr(pm, name) for name in _pymc_families()}
        twins = (name for name, cls in classes.items() if type(op) is getattr(cls, "rv_type", None))
        family = next(twins, printed if printed == "LogitNormal" else "")
        if family in ("", "Flat", "HalfFlat"):
            raise PriorError(f"{printed or op} is not a proper continuous family of PyMC. {_EXAMPLE}")
        values = [_constant(value) for value in op.dist_params(node)]
        if family in _KEYWORDS:
            keywords = _KEYWORDS[family](*values)
        else:
            keywords = dict(
                zip(list(inspect.signature(classes[family].logp).parameters)[1:], values, strict=True)
            )
    keywords = {key: value for key, value in keywords.items() if value not in (-math.inf, math.inf)}
    if family in FAMILIES:
        return FAMILIES[family](**keywords)
    prior = PyMCPrior(family, tuple(keywords.items()))
    try:
        usable = np.isfinite(prior.log_density(prior.quantile(0.5)))
    except (ValueError, IndexError):  # among them PyMC's ParameterValueError
        usable = False
    if not usable:
        raise PriorError(f"{prior!r} has a number outside its range. See PyMC's documentation of {family}.")
    return prior


def _fresh_rng() -> Record:
    import pytensor.tensor as pt

    return {"rng": pt.random.shared_rng(seed=None), "return_next_rng": True}


def _from_preliz(distribution: Any) -> Prior:
    import pymc as pm

    family = type(distribution).__name__
    if not getattr(distribution, "is_frozen", False):
        raise PriorError(f"PreliZ's {family} has no numbers yet. Give them, as in pz.Normal(4, 0.5).")
    if family == "BetaScaled":
        a, b, lower, upper = distribution.params
        return _from_scipy(scipy.stats.beta(a, b, lower, upper - lower))
    if family == "LogLogistic":
        return _from_scipy(scipy.stats.fisk(distribution.beta, scale=distribution.alpha))
    if family == "ScaledInverseChiSquared":
        return ours.InverseGamma(float(distribution.nu / 2), float(distribution.nu * distribution.tau2 / 2))
    if family not in _pymc_families():
        kind = "It is discrete" if distribution.kind == "discrete" else f"PyMC has no family like {family}"
        raise PriorError(f"{kind}. Give a continuous one, as in pz.Normal(4, 0.5).")
    # PreliZ's own `to_pymc` would add a variable to the user's model, if one is open.
    if family == "Mixture":
        parts = tuple(map(_from_preliz, distribution.dist))
        return from_name(family, w=tuple(distribution.weights), comp_dists=parts)
    if family == "Truncated":
        return from_name(family, _from_preliz(distribution.dist), distribution.lower, distribution.upper)
    return _from_pymc(getattr(pm, family).dist(**distribution.params_dict))


def _from_scipy(frozen: Any) -> Prior:
    family = getattr(frozen, "dist", None)
    if isinstance(family, scipy.stats.rv_discrete):
        raise PriorError("It is discrete. Give a continuous one, as in scipy.stats.norm(4, 0.5).")
    if type(family) is not type(getattr(scipy.stats, getattr(family, "name", ""), 0)):
        raise PriorError("Give one of SciPy's families with its numbers, as in scipy.stats.norm(4, 0.5).")
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]  # type: ignore[union-attr]
    given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    if any(np.ndim(value) for value in given.values()) or np.isnan(frozen.support()).any():
        raise PriorError("Give it single numbers that are in range, as in scipy.stats.norm(4, 0.5).")
    name, keywords = family.name, {key: float(given[key]) for key in names}  # type: ignore[union-attr]
    if name in _TWINS:
        return _TWINS[name](**keywords)
    unshifted = {key: value for key, value in keywords.items() if key != "loc"}
    twin = _TWINS_FROM_ZERO[name](**unshifted) if name in _TWINS_FROM_ZERO and not keywords["loc"] else None
    return twin or SciPyPrior(name, tuple(keywords.items()))


def from_name(family: str, /, *args: Any, **keywords: Any) -> Prior:
    """The prior of a family that is not our own: PyMC's ``"Weibull"``, or SciPy's ``"scipy.johnsonsu"``."""
    import pymc as pm

    convert: Any
    if family.startswith(SCIPY):
        make = getattr(scipy.stats, family.removeprefix(SCIPY), None)
        if not isinstance(make, scipy.stats.rv_continuous):
            raise PriorError(f"SciPy has no continuous distribution '{family.removeprefix(SCIPY)}'.")
        takes, convert = ", ".join(filter(None, [make.shapes, "loc, scale"])), _from_scipy
    elif family in _pymc_families():
        names = [
            name for name in inspect.signature(getattr(pm, family).dist).parameters if "args" not in name
        ]
        takes, convert = ", ".join(names).replace("dist,", "base,"), _from_pymc
        for key in keywords.keys() - {*names, "base"}:
            raise PriorError(f"{family} has no keyword '{key}'.{suggest(key, names)} It takes {takes}.")

        def make(*args: Any, **keywords: Any) -> Any:
            in_order = dict(zip(names[: len(args)], args, strict=True))
            return PyMCPrior(family, tuple(dict(**in_order, **keywords).items())).to_pymc()

    elif issubclass(getattr(getattr(pm, family, 0), "__mro__", [int])[0], pm.Discrete):
        raise PriorError(f"{family} is discrete. Give a continuous prior, as in Normal(mu=4, sigma=0.5).")
    else:
        raise PriorError(
            f"Unknown distribution '{family}'.{suggest(family, [*FAMILIES, *_pymc_families()])} The choices are "
            f"{', '.join(FAMILIES)}, and PyMC's other continuous families."
        )
    try:
        made = make(*args, **keywords)
    except (TypeError, ValueError, AttributeError, NotImplementedError) as error:
        raise PriorError(f"{family} cannot take these numbers ({error}). It takes {takes}.") from None
    return convert(made)
