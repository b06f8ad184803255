"""Convergence diagnostics, from ArviZ."""

import warnings

import numpy as np
import xarray as xr

from stochpop.bayes.posterior import SAMPLE, Posterior

with warnings.catch_warnings():
    # ArviZ 0.23 announces its successor on import.
    warnings.simplefilter("ignore", FutureWarning)
    import arviz


def assemble(draws: xr.Dataset, statistics: dict[str, np.ndarray], fixed: xr.Dataset) -> Posterior:
    """A posterior with the worst R-hat and sample sizes of each variable that was sampled."""
    coords = {name: np.arange(draws.sizes[name]) for name in SAMPLE}
    draws = draws.assign_coords(coords)
    varies = draws.max(SAMPLE) > draws.min(SAMPLE)
    names = [name for name in draws.data_vars if varies[name].any()]
    columns: dict[str, list[float]] = {"r_hat": [], "ess_bulk": [], "ess_tail": []}
    for name in names:
        elements = draws[name].to_numpy()[:, :, varies[name].to_numpy()]
        one = xr.Dataset({"x": ((*SAMPLE, "element"), elements)}, coords=coords)
        columns["r_hat"].append(arviz.rhat(one)["x"].to_numpy().max())
        columns["ess_bulk"].append(arviz.ess(one, method="bulk")["x"].to_numpy().min())
        tails = arviz.ess(one, method="tail", prob=(0.05, 0.95))
        columns["ess_tail"].append(tails["x"].to_numpy().min())
    table = {name: ("variable", np.array(values, float)) for name, values in columns.items()}
    return Posterior(
        {
            "posterior": draws,
            "sample_stats": xr.Dataset({k: (SAMPLE, v) for k, v in statistics.items()}, coords),
            "constant_data": fixed,
            "diagnostics": xr.Dataset(table, coords={"variable": np.array(names, str)}),
        }
    )
