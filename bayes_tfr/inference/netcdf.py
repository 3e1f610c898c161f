"""Write groups of arrays as a netCDF-4 file, through h5py.

xarray's own writer takes longer than the fit that it saves, because it looks every dimension up again
for every variable. Reading stays with xarray.
"""

import io
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
import xarray as xr

_BARE_DIMENSION = (
    "This is a netCDF dimension but not a netCDF variable.{:10d}"  # fixed by the netCDF-4 format
)


def _write_variable(group: h5py.Group, name: str, values: np.ndarray) -> h5py.Dataset:
    if values.dtype.kind in "OUT":
        return group.create_dataset(name, data=values.astype(object), dtype=h5py.string_dtype())
    written = group.create_dataset(name, data=values.astype(np.int8) if values.dtype == bool else values)
    if values.dtype == bool:
        written.attrs["dtype"] = "bool"  # xarray's convention, since netCDF has no such type
    return written


def _write_group(group: h5py.Group, dataset: xr.Dataset, first_id: int) -> None:
    written = {name: _write_variable(group, str(name), v.values) for name, v in dataset.variables.items()}
    scales = {}
    for number, (dim, size) in enumerate(dataset.sizes.items(), first_id):
        scales[dim] = written[dim] if dim in written else group.create_dataset(str(dim), (size,), ">f4")
        scales[dim].make_scale(str(dim) if dim in written else _BARE_DIMENSION.format(size))
        scales[dim].attrs["_Netcdf4Dimid"] = np.int32(number)
    for name, variable in dataset.variables.items():
        for axis, dim in enumerate(variable.dims if name not in scales else ()):
            written[name].dims[axis].attach_scale(scales[dim])
    if labels := [str(name) for name in dataset.coords if name not in scales]:
        group.attrs["coordinates"] = " ".join(labels)


def to_netcdf(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> bytes:
    """The content of a file with these root attributes and groups. The groups' own attributes are not kept."""
    buffer, dimensions = io.BytesIO(), 0
    with h5py.File(buffer, "w", track_order=True) as file:
        file.attrs.update(attrs)
        for name, dataset in groups.items():
            _write_group(file.create_group(name, track_order=True), dataset, dimensions)
            dimensions += len(dataset.sizes)
    return buffer.getvalue()
