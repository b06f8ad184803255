"""The indicators of regions and towns by draw as NetCDF, written a block at a time."""

from pathlib import Path
from typing import Any

import numpy as np

from stochpop.results import towns
from stochpop.results.outcome import Outcome
from stochpop.support import netcdf
from stochpop.support.age_groups import AgeGroup
from stochpop.towns import summaries

FORMAT = 3
_PLACES_IN_CHUNK = 16


def write(outcome: Outcome, ages: tuple[AgeGroup, ...], path: Path) -> None:
    """Each indicator by `draw`, `region` and `year`. The whole or the regions come before towns."""
    import h5netcdf
    import h5py

    ensemble, strata = outcome.ensemble, outcome.state.strata
    assert ensemble is not None
    chosen = {outcome.code, *outcome.regions_inside}
    regions = [x for x in (strata.whole, *strata.codes) if x in chosen]
    of_towns = towns.summaries(outcome, ages)
    codes = regions + [x for some in towns.chosen(outcome).values() for x in some]
    names = ensemble.regions.shared.names if ensemble.regions and regions else summaries.INDICATORS
    axes = {
        "draw": np.arange(ensemble.draws),
        "region": np.array(codes, object),
        "year": outcome.years,
    }
    # What towns do not have is never written, and then takes no room.
    chunks = ensemble.draws, min(_PLACES_IN_CHUNK, len(codes)), len(outcome.years)
    layout = {"chunks": chunks, "fillvalue": np.nan} if len(codes) > len(regions) else {}

    def of_regions(file: Any) -> None:
        of_whole, store = ensemble.indicators, ensemble.regions.store
        kept = [at for at, x in enumerate((strata.whole, *strata.codes)) if x in chosen]
        found: dict[str, list] = {name: [] for name in names}
        for block, draws in enumerate(store.blocks):
            rows = slice(draws.start, draws.stop)
            parts = store.indicators(block, 0, len(strata.codes)).transpose(3, 2, 0, 1)
            leaves = parts[:, :, : len(strata.leaves)]
            for name, values, of_leaves in zip(names, parts, leaves, strict=True):
                whole = of_whole[name][rows] if name in of_whole else of_leaves.sum(axis=1)
                values = np.concatenate([whole[:, None], values], axis=1)[:, kept]
                if layout:  # a chunk has all draws, and is slow to write in parts
                    found[name].append(values)
                else:
                    file[name][rows] = values
        for name in names if layout else ():
            file[name][:, : len(kept)] = np.concatenate(found.pop(name))

    def fill(target: Any) -> None:
        with h5netcdf.File(target, "w") as file:
            file.attrs["stochpop_format"] = FORMAT
            file.dimensions = {name: len(values) for name, values in axes.items()}
            for name, values in axes.items():
                kind = h5py.string_dtype() if name == "region" else values.dtype
                file.create_variable(name, (name,), kind)[:] = values
            for name in names:
                kind = np.float32 if layout and name != "population" else float
                file.create_variable(name, tuple(axes), kind, **layout)
        # The data go through h5py itself, whose every call costs a tenth of h5netcdf's.
        with h5py.File(target, "r+") as file:
            if regions and ensemble.regions:
                of_regions(file)
            elif regions:
                for name in names:
                    file[name][:, 0] = ensemble.indicators[name]
            first = len(regions)
            for one in of_towns:
                assert one.drawn is not None
                for name, values in one.drawn.by_draw.items():
                    for at in range(0, len(values), 4 * _PLACES_IN_CHUNK):  # each is copied
                        some = values[at : at + 4 * _PLACES_IN_CHUNK].swapaxes(0, 1)
                        file[name][:, first + at : first + at + some.shape[1]] = some
                first += len(one.codes)

    netcdf.write(path, fill)
