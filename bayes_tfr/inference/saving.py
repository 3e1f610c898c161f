"""A fit as one netCDF file. docs/saved-fits.md describes the format."""

import hashlib
import json
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_tfr.aliases import Record
from bayes_tfr.models import is_ours
from bayes_tfr.priors import describe
from bayes_tfr.version import library_versions

if TYPE_CHECKING:
    from bayes_tfr.inference.fit import Fit

FORMAT = 3
_FOR_OURS = 2  # format 3 adds only the record of an outside model
DATA = "constant_data"
_AT_ONCE = 1 << 18  # numbers that the checksum copies
KEPT = ("low", "high", "held", "latent")


def behaviour(fit: "Fit") -> list[float]:
    """The log-density of the data and of the priors at the first draw, which any change of the model moves."""
    first = {name: values[:1] for name, values in fit.values().items()}
    likelihood = np.nansum(fit.block.process(first).one_step(1)[0])
    return [float(likelihood), float(np.sum(list(fit.space.log_prior(first).values())))]


def _described(fit: "Fit") -> Record:
    """All that the fit's tables need to know of its model, and what tells that model from another."""
    parameters = [
        {"name": p.name, "dims": {dim: np.asarray(labels) for dim, labels in p.dims.items()}}
        | {key: getattr(p, key) for key in KEPT}
        | (
            {"prior": describe(p.belief), "range": fit.space.ranges[p.name]}
            if p.free
            else {"value": p.belief}
        )
        for p in (fit.space.parameters[name] for name in fit._in_order(fit.space.parameters))
    ]
    return {
        "class": type(fit.model).__name__,
        "title": fit.model.title,
        "parameters": parameters,
        "behaviour": behaviour(fit),
    }


def _json(value: Any) -> str:
    return json.dumps(value, default=lambda item: item.tolist())


def checksum(record: str, groups: dict[str, xr.Dataset]) -> str:
    """A digest of the record and of every number. HDF5 itself would not notice a damaged value."""
    digest = hashlib.sha256(record.encode())
    for _, group in sorted(groups.items()):
        for _, variable in sorted(group.variables.items(), key=lambda item: str(item[0])):
            if variable.dtype.kind == "f":
                for part in np.array_split(variable.values.ravel(), 1 + variable.size // _AT_ONCE):
                    digest.update(
                        np.where(np.isnan(part), 0, part).astype(part.dtype.newbyteorder("<")).tobytes()
                    )
            elif variable.dtype.kind in "biu":
                digest.update(variable.values.astype("<i8").tobytes())
    return digest.hexdigest()


def to_bytes(fit: "Fit") -> bytes:
    """The content of a saved fit."""
    from bayes_tfr.inference.netcdf import to_netcdf

    groups = fit.all_groups() | {DATA: fit.data}
    model, ours = fit.model.to_data(), is_ours(fit.model)
    if not ours and "outside" not in model:
        model["outside"] = _described(fit)
    record = _json(
        {
            "model": model,
            "method": fit.method,
            "seed": fit.seed,
            "settings": fit.settings,
            "cautions": fit.cautions,
            "data": fit.data.attrs,
            "groups": sorted(groups),
            "versions": fit.versions or library_versions(),
        }
    )
    return to_netcdf(
        groups,
        {
            "bayes_tfr_format": _FOR_OURS if ours else FORMAT,
            "bayes_tfr": record,
            "checksum": checksum(record, groups),
        },
    )
