"""Random streams. Each depends on the seed, the location (or else its data) and its purpose, and on nothing else."""

import secrets
import zlib

import numpy as np
import xarray as xr

from bayes_tfr.data.about import about
from bayes_tfr.data.places import identify
from bayes_tfr.errors import InputError
from bayes_tfr.models.requests import whole_number

type Seed = int | np.random.Generator | None


def given_seed(seed: Seed, random_seed: Seed = None) -> int | None:
    """The seed that was given under our name or under PyMC's, if any. A generator is advanced, and gives one."""
    if seed is not None and random_seed is not None:
        raise InputError("seed and random_seed are two names for one thing. Give one of them.")
    given = random_seed if seed is None else seed
    if isinstance(given, np.random.Generator):
        return int(given.integers(2**31))
    return None if given is None else whole_number("--seed", given, 0, 2**63 - 1)


def check_seed(seed: Seed, random_seed: Seed = None, default: int | None = None) -> int:
    """The `given_seed`; else `default`, or else a fresh one."""
    given = given_seed(seed, random_seed)
    return given if given is not None else secrets.randbits(31) if default is None else default


def stream(seed: int, data: xr.Dataset, purpose: str) -> np.random.Generator:
    """A generator for one purpose. Locations that share a seed still get independent paths."""
    facts = about(data)
    location = facts.location if facts.named else ""  # a file's name plays no part
    return np.random.default_rng(
        [seed, zlib.crc32(location.encode(), facts.stream), zlib.crc32(purpose.encode())]
    )


def with_stream(data: xr.Dataset, observed: xr.DataArray) -> xr.Dataset:
    """`data` with random numbers of their own. A name that is no country's may be any series'."""
    if about(data).named and identify(about(data).location):
        return data
    values = np.nan_to_num(data.get("reported", data.get("cumulative", observed)).values)
    return data.assign_attrs(stream=zlib.crc32(np.rint(values * 1e6).astype("<i8").tobytes()))
