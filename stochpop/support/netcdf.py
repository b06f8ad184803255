"""Writing NetCDF so that a full disk or Ctrl-C is an error and not a crash.

HDF5 can crash the process when a write fails or an exception passes through it. So it writes on
a thread that signals do not reach, to a file that keeps its failures until HDF5 is done.
"""

import io
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

_NO_COORDINATE = "This is a netCDF dimension but not a netCDF variable.{:10}"


class _PatientFile(io.BufferedRandom):
    failure: OSError | None = None

    def _deferring(self, action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except OSError as error:
            self.failure = self.failure or error
            return 0

    def write(self, content: Any) -> int:
        return self._deferring(super().write, content)

    def truncate(self, size: int | None = None) -> int:
        return self._deferring(super().truncate, size)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._deferring(super().seek, offset, whence)

    def readinto(self, buffer: Any) -> int:
        return self._deferring(super().readinto, buffer)

    def flush(self) -> None:
        self._deferring(super().flush)


def write(path: Path, fill: Callable[[Any], object]) -> None:
    """Call `fill` with a file to write to."""
    file = _PatientFile(io.FileIO(path, "w+"))
    try:
        with file, ThreadPoolExecutor(1) as thread:
            thread.submit(fill, file).result()
    finally:
        if file.failure is not None:
            raise file.failure


def write_groups(path: Path, groups: Mapping[str, xr.Dataset], attributes: dict[str, int]) -> None:
    """The file that xarray would write. It takes ten times as long over many small variables."""
    if not all(map(_is_plain, groups.values())):
        tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})
        return write(path, lambda target: tree.to_netcdf(target, engine="h5netcdf"))
    import h5py

    def fill(target: Any) -> None:
        with h5py.File(target, "w", track_order=True) as file:
            file.attrs.update({name: [value] for name, value in attributes.items()})
            versions = f"hdf5={h5py.version.hdf5_version},h5py={h5py.__version__}"
            file.attrs["_NCProperties"] = np.bytes_(f"version=2,{versions}")
            first = 0
            for name, dataset in groups.items():
                _fill_group(file.create_group(name, track_order=True), dataset, first)
                first += len(dataset.sizes)

    return write(path, fill)


def _labels(dataset: xr.Dataset) -> list[str]:
    """The coordinates that are not dimensions."""
    return sorted(map(str, dataset.coords.keys() - dataset.sizes.keys()))


def _is_plain(dataset: xr.Dataset) -> bool:
    """Whether it has only numbers, truth values and texts, which need no further conventions."""

    def is_plain(name: Any, x: xr.Variable) -> bool:
        if x.dtype.kind in "OUT":
            has_plain_values = all(isinstance(y, str) for y in x.to_numpy().flat)
        else:
            has_plain_values = x.dtype.kind in "fiub"
        is_placed = x.dims == (name,) or name not in dataset.sizes
        if name in _labels(dataset):
            is_placed = " " not in name and {y.dims for y in dataset.data_vars.values()} == {x.dims}
        return has_plain_values and is_placed and x.size > 0 and not x.attrs and "/" not in name

    has_plain_attributes = all(isinstance(x, str) and x for x in dataset.attrs.values())
    return has_plain_attributes and all(is_plain(*x) for x in dataset.variables.items())


def _fill_group(group: Any, dataset: xr.Dataset, first_dimension: int) -> None:
    """NetCDF's dimensions are HDF5's scales, numbered throughout the file."""
    import h5py

    group.attrs.update(dataset.attrs)
    numbers = {name: np.int32(at) for at, name in enumerate(dataset.sizes, first_dimension)}
    made = {}
    for name, variable in dataset.variables.items():
        values, attributes = variable.to_numpy(), dict[str, Any]()
        if values.dtype.kind == "f":
            attributes["_FillValue"] = np.full(1, np.nan, values.dtype)
        elif values.dtype.kind == "b":
            values, attributes["dtype"] = values.astype(np.int8), "bool"
        elif values.dtype.kind in "OUT":
            values = values.astype(h5py.string_dtype())
        if name in dataset.data_vars and (labels := _labels(dataset)):
            attributes["coordinates"] = " ".join(labels)
        if variable.dims:
            attributes["_Netcdf4Coordinates"] = np.array([numbers[x] for x in variable.dims])
        fill = attributes.get("_FillValue")
        made[name] = group.create_dataset(name, data=values, fillvalue=fill, track_order=True)
        made[name].attrs.update(attributes)
    for name, size in dataset.sizes.items():
        if name in made:
            made[name].make_scale(name)
        else:
            made[name] = group.create_dataset(name, (size,), ">f4", track_order=True)
            made[name].make_scale(_NO_COORDINATE.format(size))
        made[name].attrs["_Netcdf4Dimid"] = numbers[name]
    for name, variable in dataset.variables.items():
        for axis, dimension in enumerate(() if name in dataset.sizes else variable.dims):
            h5py.h5ds.attach_scale(made[name].id, made[dimension].id, axis)
