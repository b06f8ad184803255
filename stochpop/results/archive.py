"""The regions' indicators by draw as NetCDF, written a block at a time."""

from pathlib import Path
from typing import Any

import numpy as np

from stochpop.modelfile.strata import Strata
from stochpop.support import netcdf
from stochpop.uncertainty.ensemble import Ensemble

FORMAT = 2


def write(ensemble: Ensemble, strata: Strata, years: np.ndarray, path: Path) -> None:
    """Each indicator by `draw`, `region` and `year`, with the whole as the first region."""
    import h5netcdf
    import h5py

    codes = [strata.whole, *strata.codes]
    of_whole, store, names = (
        ensemble.indicators,
        ensemble.regions.store,
        ensemble.regions.shared.names,
    )
    axes = {
        "draw": np.arange(ensemble.draws),
        "region": np.array(codes, object),
        "year": years,
    }

    def fill(target: Any) -> None:
        with h5netcdf.File(target, "w") as file:
            file.attrs["stochpop_format"] = FORMAT
            file.dimensions = {name: len(values) for name, values in axes.items()}
            for name, values in axes.items():
                kind = h5py.string_dtype() if name == "region" else values.dtype
                file.create_variable(name, (name,), kind)[:] = values
            for name in names:
                file.create_variable(name, tuple(axes), float)
        # The data go through h5py itself, whose every call costs a tenth of h5netcdf's.
        with h5py.File(target, "r+") as file:
            for block, draws in enumerate(store.blocks):
                rows = slice(draws.start, draws.stop)
                parts = store.indicators(block, 0, len(codes) - 1).transpose(3, 2, 0, 1)
                leaves = parts[:, :, : len(strata.leaves)]
                for name, values, of_leaves in zip(names, parts, leaves, strict=True):
                    whole = of_whole[name][rows] if name in of_whole else of_leaves.sum(axis=1)
                    file[name][rows] = np.concatenate([whole[:, None], values], axis=1)

    netcdf.write(path, fill)
