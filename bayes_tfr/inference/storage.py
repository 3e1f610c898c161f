"""A fit as one netCDF file. docs/outputs.md describes the format."""

import hashlib
import io
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_tfr import files
from bayes_tfr.errors import BayesTFRError, StorageError
from bayes_tfr.inference.fit import Fit
from bayes_tfr.models import model_class
from bayes_tfr.priors import PriorFile, from_data
from bayes_tfr.version import __version__

FORMAT = 2
_DATA = "constant_data"
_HDF5 = b"\x89HDF\r\n\x1a\n"


@cache
def library_versions() -> dict[str, str]:
    """The versions of this package and of the libraries that decide its numbers."""
    names = ("pymc", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas", "xarray")
    return {"bayes_tfr": __version__} | {name: version(name) for name in names}


def _json(value: Any) -> str:
    return json.dumps(value, default=lambda item: item.tolist())


def _checksum(record: str, groups: dict[str, xr.Dataset]) -> str:
    """A digest of the record and of every number. HDF5 itself would not notice a damaged value."""
    digest = hashlib.sha256(record.encode())
    for _, group in sorted(groups.items()):
        for _, variable in sorted(group.variables.items(), key=lambda item: str(item[0])):
            if variable.dtype.kind == "f":
                values = variable.values
                digest.update(
                    np.where(np.isnan(values), 0, values).astype(values.dtype.newbyteorder("<")).tobytes()
                )
            elif variable.dtype.kind in "biu":
                digest.update(variable.values.astype("<i8").tobytes())
    return digest.hexdigest()


def to_bytes(fit: Fit) -> bytes:
    """The content of a saved fit."""
    from bayes_tfr.inference.netcdf import to_netcdf

    groups = fit.all_groups() | {_DATA: fit.data}
    record = _json(
        {
            "model": fit.model.to_data(),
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
        groups, {"bayes_tfr_format": FORMAT, "bayes_tfr": record, "checksum": _checksum(record, groups)}
    )


def save(fit: Fit, path: str | Path) -> None:
    """Write a fit under a temporary name, then rename it."""
    files.write(path, to_bytes(fit))


def is_saved_fit(source: Any) -> bool:
    """Whether `source` is a file that is, or is named like, a saved fit."""
    try:
        with Path(source).open("rb") as file:
            return Path(source).suffix.lower() == ".nc" or file.read(len(_HDF5)) == _HDF5
    except (OSError, TypeError, ValueError):
        return False


def _restore(tree: xr.DataTree, name: str) -> Fit:
    if "bayes_tfr_format" not in tree.attrs:
        raise StorageError(
            f"{name} is a netCDF file, but not a fit saved by bayes_tfr. Save one with fit.save."
        )
    if (found := int(tree.attrs["bayes_tfr_format"])) > FORMAT:
        raise StorageError(
            f"{name} has format {found}, which is newer than the {FORMAT} that bayes_tfr {__version__} reads. "
            "Upgrade bayes_tfr to open it."
        )
    record = json.loads(tree.attrs["bayes_tfr"])
    groups = {group: tree[group].to_dataset().drop_encoding() for group in record["groups"]}
    if _checksum(tree.attrs["bayes_tfr"], groups) != tree.attrs["checksum"]:
        raise ValueError("its checksum does not match")
    data = groups.pop(_DATA).assign_attrs(record["data"])
    del groups["observed_data"]
    stored = record["model"]
    settings = {key: from_data(value) for key, value in stored["settings"].items()}
    family = model_class(stored["name"])
    model = family(priors=PriorFile(stored["priors"]), **family.added | settings).resolve(data)
    kept = (record[key] for key in ("method", "seed", "settings"))
    return Fit(model, data, *kept, groups, record["cautions"], record["versions"])  # type: ignore[call-arg]


def load(path: str | Path) -> Fit:
    """Open a saved fit. It forecasts further without sampling again, and the file is closed afterwards.

    Raises
    ------
    StorageError
        If the file is missing, damaged, not a fit, or from a newer format.
    """
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise StorageError(f"Cannot open the saved fit {path}: {error.strerror}. Check the path.") from None
    try:
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
            return _restore(tree.load(), str(path))
    except BayesTFRError:
        raise
    except Exception as error:  # h5py raises many kinds of error for a damaged file
        raise StorageError(
            f"The saved fit {path} is damaged or is not a netCDF file ({str(error).partition(chr(10))[0]}). "
            "Restore it from a copy, or fit again."
        ) from None
