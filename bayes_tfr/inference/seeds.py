"""Random streams. Each depends on the seed, the location and its purpose, and on nothing else."""

import secrets
import zlib

import numpy as np
import xarray as xr

from bayes_tfr.models.requests import whole_number


def check_seed(seed: int | None) -> int:
    """Return `seed`, or a fresh one if it is None."""
    return secrets.randbits(31) if seed is None else whole_number("--seed", seed, 0, 2**63 - 1)


def stream(seed: int, data: xr.Dataset, purpose: str) -> np.random.Generator:
    """A generator for one purpose. Locations that share a seed still get independent paths."""
    location = data.attrs["location"] if data.attrs.get("named", True) else ""  # a file's name plays no part
    return np.random.default_rng([seed, zlib.crc32(location.encode()), zlib.crc32(purpose.encode())])
