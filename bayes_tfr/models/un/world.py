"""The world's posterior, against which a few locations are fitted: computed once for each origin, and kept.

It is kept as a multivariate normal of the world's parameters on their unconstrained scales. Its name is a
digest of the data and the priors that it came from, so nothing else can reach it.
``python -m bayes_tfr.models.un.world`` remakes the ones that the package ships.
"""

import hashlib
import json
import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_tfr import files
from bayes_tfr.aliases import Record
from bayes_tfr.data.about import About
from bayes_tfr.data.files.fetch import cache_folder
from bayes_tfr.density import ops
from bayes_tfr.density.parameters import Parameter, Values
from bayes_tfr.errors import StorageError, warn
from bayes_tfr.models.pooled.data import builtin_table
from bayes_tfr.models.un.data import SMALL, with_phases
from bayes_tfr.priors import Prior
from bayes_tfr.priors.distributions import LogitNormal, LogNormal, Normal

if TYPE_CHECKING:
    from bayes_tfr.models.un.model import UNModel

SHIPPED, SHIPPED_ORIGINS = Path(__file__).parent / "worlds", (2001, 2011, 2021)
VERSION = 1
"""Raise it when the model's equations change, so that no kept posterior is used again."""
_SEED = 1
_known: dict[str, Record] = {}


def _limits(parameter: Parameter) -> tuple[float, float]:
    """Two limits; or 0 and none; or none."""
    low, high = parameter.own_range(with_data=False)
    if math.isfinite(low) and math.isfinite(high):
        return low, high
    return (0.0 if low >= 0 else -math.inf), math.inf


def _unconstrained(value: Any, low: float, high: float) -> Any:
    if math.isinf(low):
        return value
    return ops.log(value - low) - (ops.log(high - value) if math.isfinite(high) else 0.0)


def _world_data(table: pd.DataFrame, small: np.ndarray, step: int) -> xr.Dataset:
    """The countries in an order that depends on their values alone, and without their names."""
    table = table.loc[table.first_valid_index() : table.last_valid_index()].round(6)  # type: ignore[misc]
    order = np.lexsort(table.fillna(0).to_numpy())
    names = [f"country {i + 1}" for i in range(len(order))]
    coords = {
        "location": names,
        "year": table.index.to_numpy(int),
        "small": ("location", small[order]),
    }
    facts = About(origin=int(table.index[-1]), step=step, locations=names)
    return xr.Dataset({"tfr": (("location", "year"), table.to_numpy().T[order])}, coords, facts.attrs)


def _file_name(model: "UNModel", data: xr.Dataset) -> str:
    beliefs = {name: value for name, value in model.to_data()["settings"].items() if name in model.beliefs}
    described = [VERSION, beliefs, data["year"].values.tolist(), data["small"].values.tolist()]
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    digest.update(np.rint(data["tfr"].fillna(0).values * 1e6).astype("<i8").tobytes())
    return f"{data.attrs['origin']}-{digest.hexdigest()[:16]}.json"


def _fit(model: "UNModel", data: xr.Dataset) -> Record:
    fit = model.fit(with_phases(data), seed=_SEED)
    free = [parameter for parameter in model.world_parameters() if parameter.free]
    draws = np.array([_unconstrained(fit.values()[p.name], *_limits(p)) for p in free])
    return {
        "names": [parameter.name for parameter in free],
        "mean": draws.mean(axis=1).tolist(),
        "covariance": np.atleast_2d(np.cov(draws)).tolist(),
        "problems": fit.convergence.problems,
    }


def _read(path: Path) -> Record | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        kept = json.loads(path.read_text())
        np.linalg.cholesky(np.reshape(kept["covariance"], (len(kept["names"]), len(kept["mean"]))))
        return kept | {"problems": list(kept["problems"])}
    return None


def against_world(model: "UNModel", data: xr.Dataset, table: pd.DataFrame, small: np.ndarray) -> xr.Dataset:
    """`data` with the posterior that the resolved `model` has for the countries in `table`."""
    if not any(parameter.free for parameter in model.world_parameters()):
        return data
    world = _world_data(table, small, data.attrs["step"])
    name, origin = _file_name(model, world), world.attrs["origin"]
    path = cache_folder() / "worlds" / name
    kept = _known.get(name) or _read(SHIPPED / name) or _read(path)
    if kept is None:
        warn(
            f"No posterior of the world is kept for these data to {origin} and these priors, so all "
            f"{table.shape[1]} countries are fitted first. That takes several minutes, once."
        )
        kept = _fit(model, world)
        with suppress(OSError, StorageError):  # it is then fitted again another day
            path.parent.mkdir(parents=True, exist_ok=True)
            files.write(path, json.dumps(kept))
    _known[name] = kept
    note = f"The fit is against the posterior of {table.shape[1]} countries, on their data to {origin}."
    return (
        data.assign(
            world_mean=("world", kept["mean"]),
            world_covariance=(("world", "world_again"), kept["covariance"]),
        )
        .assign_coords(world=kept["names"])
        .assign_attrs(notes=[*data.attrs["notes"], note], world_problems=kept["problems"])
    )


def builtin_world(origin: int, step: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The built-in countries through `origin`, and which of them are very small."""
    table = builtin_table(origin, step)
    return table, table.columns.isin(SMALL)


def marginals(parameters: list[Parameter], data: xr.Dataset) -> list[Parameter]:
    """The world's `parameters`, each with its posterior as its prior, if the data hold that."""
    if "world" not in data.coords:
        return parameters
    means, sds = data["world_mean"].values, np.sqrt(data["world_covariance"].values.diagonal())
    moments = {
        name: (float(mean), float(sd))
        for name, mean, sd in zip(data["world"].values, means, sds, strict=True)
    }

    def learnt(parameter: Parameter) -> Prior:
        (low, high), (mean, sd) = _limits(parameter), moments[parameter.name]
        if math.isfinite(high):
            return LogitNormal(mean, sd, low, high)
        return LogNormal(mean, sd) if math.isfinite(low) else Normal(mean, sd)

    return [replace(p, belief=learnt(p), held=True) if p.free else p for p in parameters]


def dependence(values: Values, parameters: list[Parameter], data: xr.Dataset) -> Any:
    """The log of the normal copula that joins the `marginals` into the world's posterior."""
    covariance, by_name = data["world_covariance"].values, {p.name: p for p in parameters}
    gaps = ops.stack([_unconstrained(values[name], *_limits(by_name[name])) for name in data["world"].values])
    gaps = gaps - data["world_mean"].values
    return -0.5 * ((gaps @ (np.linalg.inv(covariance) - np.diag(1 / covariance.diagonal()))) * gaps).sum()


def remake(model: "UNModel") -> None:
    """Fit the built-in countries at the shipped origins, and replace the shipped files."""
    for origin in SHIPPED_ORIGINS:
        world = _world_data(*builtin_world(origin, 1), 1)
        kept = _fit(model, world)
        for old in SHIPPED.glob(f"{origin}-*.json"):
            old.unlink()
        files.write(SHIPPED / _file_name(model, world), json.dumps(kept) + "\n")
        print(origin, "; ".join(kept["problems"]) or "converged")


if __name__ == "__main__":
    from bayes_tfr.models import make_model

    remake(make_model("un").with_defaults())  # type: ignore[arg-type]
