"""Convergence diagnostics, from ArviZ."""

import warnings

import numpy as np
import xarray as xr

from stochpop.uncertainty.posterior import SAMPLE, Posterior

with warnings.catch_warnings():
    # ArviZ 0.23 announces its successor on import.
    warnings.simplefilter("ignore", FutureWarning)
    try:
        import arviz
    except OSError:
        # It also notes that in the user's cache, which may be read-only, or in use by another run.
        from tempfile import TemporaryDirectory
        from unittest.mock import patch

        with (
            TemporaryDirectory() as folder,
            patch("platformdirs.user_cache_dir", lambda *_, **__: folder),
        ):
            import arviz


def is_final(posterior: Posterior) -> bool:
    """Whether a longer run is needless, or useless: more samples cannot undo a divergence."""
    return bool(posterior.divergences or not posterior.faults())


def assemble(draws: xr.Dataset, statistics: dict[str, np.ndarray], fixed: xr.Dataset) -> Posterior:
    """A posterior with the worst R-hat and sample sizes of each variable that was sampled."""
    coords = {name: np.arange(draws.sizes[name]) for name in SAMPLE}
    draws = draws.assign_coords(coords)
    varies = draws.max(SAMPLE) > draws.min(SAMPLE)
    names = [name for name in draws.data_vars if varies[name].any() and draws.sizes["chain"] > 1]
    columns: dict[str, list[float]] = {"r_hat": [], "ess_bulk": [], "ess_tail": []}
    if names:
        # One array for all variables, because each call of ArviZ has a large fixed cost.
        elements = [draws[name].to_numpy()[:, :, varies[name].to_numpy()] for name in names]
        joined = xr.Dataset({"x": ((*SAMPLE, "element"), np.concatenate(elements, -1))}, coords)
        firsts = np.cumsum([0, *(values.shape[-1] for values in elements[:-1])])
        tails = arviz.ess(joined, method="tail", prob=(0.05, 0.95))
        columns = {
            "r_hat": np.maximum.reduceat(arviz.rhat(joined)["x"].to_numpy(), firsts).tolist(),
            "ess_bulk": np.minimum.reduceat(arviz.ess(joined)["x"].to_numpy(), firsts).tolist(),
            "ess_tail": np.minimum.reduceat(tails["x"].to_numpy(), firsts).tolist(),
        }
    table = {name: ("variable", np.array(values, float)) for name, values in columns.items()}
    return Posterior(
        {
            "posterior": draws,
            "sample_stats": xr.Dataset({k: (SAMPLE, v) for k, v in statistics.items()}, coords),
            "constant_data": fixed,
            "diagnostics": xr.Dataset(table, coords={"variable": np.array(names, str)}),
        }
    )
