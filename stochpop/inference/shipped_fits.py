"""The history fits of the shipped models, which spare a first run its sampling.

Each file is named by its inputs, so any edit that bears on a fit makes it anew.
benchmarks/ship_fits.py writes them.
"""

import hashlib
from pathlib import Path

import jax
import numpy as np
import xarray as xr

from stochpop.modelfile.schema import Sampler
from stochpop.uncertainty.path_history import PathHistory
from stochpop.uncertainty.posterior import SAMPLE, Posterior, constant_data
from stochpop.uncertainty.priors import Prior

FOLDER = Path(__file__).parent / "fits"
_DIMENSIONS = {"posterior": SAMPLE, "sample_stats": SAMPLE, "diagnostics": ("variable",)}


def path_of(prior: Prior, history: PathHistory, first_year: int, settings: Sampler) -> Path:
    digest = hashlib.sha256(repr((prior.names, int(first_year), settings)).encode())
    for leaf in jax.tree.leaves((prior, history)):
        # Machines differ in the last digits.
        digest.update((np.round(np.asarray(leaf, "<f8"), 6) + 0.0).tobytes())
    return FOLDER / f"{digest.hexdigest()[:16]}.npz"


def write(posterior: Posterior, path: Path) -> None:
    arrays = {"centre": posterior.constant("centre")}
    for group in _DIMENSIONS:
        for name, values in posterior.groups[group].variables.items():
            is_sampled = group != "diagnostics" and values.dtype == float and np.ptp(values.data)
            arrays[f"{group}/{name}"] = values.data.astype(
                np.float32 if is_sampled else values.dtype
            )
    np.savez_compressed(path, allow_pickle=False, **arrays)


def find(
    prior: Prior, history: PathHistory, years: np.ndarray, settings: Sampler
) -> Posterior | None:
    if not (path := path_of(prior, history, years[0], settings)).is_file():
        return None
    groups: dict[str, dict] = {group: {} for group in _DIMENSIONS}
    with np.load(path) as file:
        centre = file["centre"][: len(years)]
        for key in (key for key in file if key != "centre"):
            (group, name), values = key.split("/"), file[key]
            dimensions = (name,) if name in _DIMENSIONS[group] else _DIMENSIONS[group]
            groups[group][name] = (
                dimensions,
                values.astype(float) if values.dtype == np.float32 else values,
            )
    constants = constant_data(prior.paths, history, years[0], centre)
    return Posterior({x: xr.Dataset(y) for x, y in groups.items()} | {"constant_data": constants})
