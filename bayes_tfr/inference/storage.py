"""Open a fit that `bayes_tfr.inference.saving` wrote. Nothing in the file is run."""

import io
import json
from pathlib import Path
from typing import Any

import xarray as xr

from bayes_tfr.data.text import listing
from bayes_tfr.errors import BayesTFRError, StorageError
from bayes_tfr.inference.ensemble.fit import MEMBERS, EnsembleFit, saved_members
from bayes_tfr.inference.ensemble.model import Ensemble
from bayes_tfr.inference.fit import Fit
from bayes_tfr.inference.saved_model import stand_in, with_model
from bayes_tfr.inference.saving import DATA, FORMAT, checksum
from bayes_tfr.models import MODELS, PARTS, is_ours, model_class
from bayes_tfr.models.base import Model
from bayes_tfr.priors import PriorFile, from_data
from bayes_tfr.version import __version__

_HDF5 = b"\x89HDF\r\n\x1a\n"


def is_saved_fit(source: Any) -> bool:
    """Whether `source` is a file that is, or is named like, a saved fit."""
    try:
        with Path(source).open("rb") as file:
            return Path(source).suffix.lower() == ".nc" or file.read(len(_HDF5)) == _HDF5
    except (OSError, TypeError, ValueError):
        return False


def _restore(tree: xr.DataTree, name: str, given: Model | type[Model] | None) -> Fit:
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
    if checksum(tree.attrs["bayes_tfr"], groups) != tree.attrs["checksum"]:
        raise ValueError("its checksum does not match")
    data = groups.pop(DATA).assign_attrs(record["data"])
    stored = record["model"]
    kept: list = [
        *(record[key] for key in ("method", "seed", "settings")),
        groups,
        record["cautions"],
        record["versions"],
    ]
    if MEMBERS in groups:
        if given is not None and not (
            isinstance(given, Ensemble) and given.labels == list(data["member"].values)
        ):
            raise StorageError(
                f"{name} is an ensemble of {listing(data['member'].values)}. Give that Ensemble as model=."
            )
        own = (
            [None if is_ours(member) else member for member in given.models]
            if given
            else [None] * data.sizes["member"]
        )
        members = data.encoding[MEMBERS] = saved_members(
            groups[MEMBERS], lambda content, at: _opened(content, name, own[at])
        )
        models = [next(iter(member.fits.values())).model for member in members]
        return EnsembleFit(Ensemble(models, stored["settings"]["weights"]).resolve(data), data, *kept)
    if given is not None or "outside" in stored or stored["name"] not in MODELS | PARTS:
        model: Model = stand_in(stored, data, groups)
    else:
        settings, family = (
            {key: from_data(value) for key, value in stored["settings"].items()},
            model_class(stored["name"]),
        )
        model = family(priors=PriorFile(stored["priors"]), **family.added | settings).resolve(data)
    fit = Fit(model, data, *kept)
    return fit if given is None else with_model(fit, given, name)


def load(path: str | Path, model: Model | type[Model] | None = None) -> Fit:
    """Open a saved fit. It forecasts further without sampling again, and the file is closed afterwards.

    Parameters
    ----------
    model
        For a fit of a model of your own: that model, or its class. A file holds no code, so without it the fit has
        its tables and its draws, but no new forecast or check.

    Raises
    ------
    StorageError
        If the file is missing, damaged, not a fit, from a newer format, or not a fit of `model`.
    """
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise StorageError(f"Cannot open the saved fit {path}: {error.strerror}. Check the path.") from None
    return _opened(content, str(path), model)


def _opened(content: bytes, path: str, model: Model | type[Model] | None) -> Fit:
    try:
        import h5py

        with h5py.File(
            io.BytesIO(content)
        ) as file:  # h5netcdf prints a traceback if it fails while it opens a file
            dict(file.attrs)
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
            return _restore(tree.load(), path, model)
    except BayesTFRError:
        raise
    except Exception as error:  # h5py raises many kinds of error for a damaged file
        raise StorageError(
            f"The saved fit {path} is damaged or is not a netCDF file ({str(error).partition(chr(10))[0]}). "
            "Restore it from a copy, or fit again."
        ) from None
