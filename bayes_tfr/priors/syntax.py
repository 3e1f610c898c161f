"""Beliefs and options as TOML or JSON values, and as the text after ``--set``. Nothing is evaluated."""

import re
from dataclasses import MISSING, fields
from typing import Any

from bayes_tfr.aliases import Record
from bayes_tfr.errors import PriorError, suggest
from bayes_tfr.priors.base import FAMILIES, Prior
from bayes_tfr.priors.beliefs import Between, Scaled
from bayes_tfr.priors.distributions import Normal

_WORDS = {"none": None, "true": True, "false": False}
_CALL = re.compile(r"(?:(?:pm|bt)\.)?((?:scipy\.)?\w+?)(?:\.dist)?\s*\((.*)\)", re.DOTALL)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf", re.IGNORECASE)


def _from_moments(name: str, mu: float, sigma: float) -> dict[str, float]:
    """PyMC's other keywords for the beta and gamma distributions: their mean and standard deviation."""
    Normal(mu, sigma)  # checks that both are numbers
    if name == "Gamma":
        return {"alpha": (mu / sigma) ** 2, "beta": mu / sigma**2}
    size = mu * (1 - mu) / sigma**2 - 1
    return {"alpha": mu * size, "beta": (1 - mu) * size}


def make_prior(name: str, /, *args: Any, **keywords: Any) -> Prior:
    """Make a prior from a distribution's name and arguments, as a user wrote them."""
    if not isinstance(name, str) or name not in FAMILIES:
        from bayes_tfr.priors.convert import from_name

        return from_name(str(name), *args, **keywords)
    if name in ("Beta", "Gamma") and keywords.keys() == {"mu", "sigma"}:
        keywords = _from_moments(name, **keywords)
    declared = fields(FAMILIES[name])
    names = [field.name for field in declared]
    takes = f"It takes {', '.join(names)}."
    for key in keywords:
        if key not in names[len(args) :]:
            raise PriorError(f"{name} has no keyword '{key}', or got it twice.{suggest(key, names)} {takes}")
    if len(args) > len(names):
        raise PriorError(f"{name} got {len(args)} numbers. {takes}")
    for field in declared[len(args) :]:
        if field.default is MISSING and field.name not in keywords:
            raise PriorError(f"{name} needs '{field.name}'. {takes}")
    return FAMILIES[name](*args, **keywords)


def to_data(value: Any) -> Any:
    """A belief or option as plain TOML or JSON data."""
    if isinstance(value, Scaled):
        return {**to_data(value.prior), "times": value.times}
    if isinstance(value, Between):
        return {"between": [float(value.low), float(value.high)], "mass": float(value.mass)}
    if isinstance(value, Prior):
        return {"dist": value.family} | {key: to_data(constant) for key, constant in value.keywords.items()}
    if isinstance(value, tuple | list):
        return [to_data(item) for item in value]
    return value.item() if hasattr(value, "item") else value


def from_data(value: Any) -> Any:
    """The belief or option that a TOML or JSON value stands for."""
    if isinstance(value, list):
        return tuple(map(from_data, value))
    if not isinstance(value, dict):
        return value
    rest = dict(value)
    times = rest.pop("times", None)
    prior: Prior | Between
    if "dist" in rest:
        prior = make_prior(rest.pop("dist"), **{key: from_data(constant) for key, constant in rest.items()})
    elif "between" in rest:
        ends = rest.pop("between")
        prior = _between(ends if isinstance(ends, list) else [ends], rest)
    else:
        near = "".join(suggest(key, ["dist", "between"]) for key in rest)
        raise PriorError(f'A prior needs the key "dist" or "between", but has {", ".join(rest)}.{near}')
    return prior if times is None else Scaled(prior, str(times))


def _between(ends: list[Any], keywords: Record) -> Between:
    for key in keywords:
        if key != "mass":
            raise PriorError(f"A range has no key '{key}'.{suggest(key, ['mass', 'times'])}")
    if len(ends) + len(keywords) not in (2, 3) or len(ends) < 2:
        raise PriorError(f"A range needs its two ends, as in between(3.5, 5), not {ends}.")
    return Between(*ends, **keywords)


def _number(text: str, whole: str) -> float:
    text = text.strip()
    if not _NUMBER.fullmatch(text):
        raise PriorError(f"'{text}' in '{whole}' is not a number. Write decimals with a point, as in 3.5.")
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def parse_value(text: str) -> Any:
    """Read ``4``, ``3.5..5``, ``Uniform(lower=3.5, upper=6)``, ``2,1``, ``none`` or a plain word."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if call := _CALL.fullmatch(text):
        args: list[float] = []
        keywords: dict[str, float] = {}
        for part in filter(str.strip, call[2].split(",")):
            key, equals, value = part.rpartition("=")
            if equals:
                keywords[key.strip()] = _number(value, text)
            else:
                args.append(_number(value, text))
        return _between(args, keywords) if call[1] == "between" else make_prior(call[1], *args, **keywords)
    if "..." in text:
        raise PriorError(f"'{text}' has three dots. Write a range with two, as in 3.5..5 or 0.2..0.5.")
    if ".." in text:
        return _between([_number(end, text) for end in text.split("..")], {})
    if "," in text or text.startswith(("(", "[")):
        return tuple(_number(part, text) for part in text.strip("()[]").split(",") if part.strip())
    return _number(text, text) if _NUMBER.fullmatch(text) else text


def parse_setting(text: str) -> tuple[str, Any]:
    """Read one ``NAME=VALUE``."""
    name, equals, value = text.partition("=")
    if not equals or not name.strip() or not value.strip():
        raise PriorError(f"--set needs NAME=VALUE, as in upper=4 or upper=3.5..5, not '{text}'.")
    return name.strip().replace("-", "_"), parse_value(value)
