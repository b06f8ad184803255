"""The quick writer of NetCDF gives what xarray's does."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from stochpop.support import netcdf

PLAIN = xr.Dataset(
    {
        "a.b": (("draw", "row"), [[1.5, np.nan, 3], [4, 5, np.inf]]),
        "single": ("row", np.arange(3, dtype=np.float32)),
        "count": ("draw", np.array([1, 2], np.int32)),
        "diverging": ("draw", [True, False]),
        "text": ("row", np.array(["España", "", "x"], object)),
        "square": (("path", "draw"), np.eye(2)),
        "one": ((), 2.0),
    },
    coords={"draw": [0, 1], "path": ["tfr", "e0"]},
    attrs={"retirement_age": "67"},
)
LABELLED = (
    PLAIN[["a.b"]]
    .isel(draw=[0, 1])
    .assign_coords(unit=(("draw", "row"), [list("abc")] * 2), sd=(("draw", "row"), np.ones((2, 3))))
)
OTHERS = [
    PLAIN.assign_coords(day=("row", pd.date_range("2026", periods=3))),
    PLAIN.assign(text=("row", np.array(["a", None, "b"], object))),
    PLAIN.assign(count=PLAIN["count"].assign_attrs(units="people")),
    PLAIN.isel(row=slice(0)),
]


def layout(path):
    found = {}

    def add(name, x):
        if isinstance(x, h5py.Dataset):
            scales = [[scale.name for scale in axis.values()] for axis in x.dims]
            found[name] = x.shape, x.dtype, scales, x.attrs.get("NAME")

    with h5py.File(path) as file:
        file.visititems(add)
    return found


@pytest.mark.parametrize("dataset", [PLAIN, LABELLED, *OTHERS])
def test_the_file_is_as_xarray_writes_it(tmp_path, dataset):
    assert netcdf._is_plain(dataset) == (dataset is PLAIN or dataset is LABELLED)
    groups = {"first": dataset, "second": dataset.isel(draw=[1])}
    netcdf.write_groups(ours := tmp_path / "ours.nc", groups, {"format": 5})
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs={"format": 5}), **groups})
    tree.to_netcdf(theirs := tmp_path / "theirs.nc", engine="h5netcdf")
    assert layout(ours) == layout(theirs)
    with xr.open_datatree(ours) as first, xr.open_datatree(theirs) as second:
        xr.testing.assert_identical(first, second)
        for name in groups:
            kinds = [[(x, y.dtype) for x, y in z[name].variables.items()] for z in (first, second)]
            assert kinds[0] == kinds[1]
