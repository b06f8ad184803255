"""Re-fitting to Spain's totals of 2007-2018, beside a plain non-centred NumPyro model.

Both have the same posterior and the same cores. Times include compilation and warm-up.

    python benchmarks/refit_speed.py
"""

import time
from dataclasses import replace
from functools import partial

import jax
import numpy as np
import numpyro
import xarray as xr
from numpyro.infer import MCMC, NUTS, init_to_median

from stochpop.data.cells import is_all_ages
from stochpop.data.given import GivenTables
from stochpop.data.table import known_at
from stochpop.inference import diagnostics, fitting, posing
from stochpop.inference.numpyro_model import FitData, FitModel
from stochpop.results import storage


def plain_model(model: FitModel, data: FitData) -> None:
    """With no fitted years, the model samples the shocks of the paths."""
    settings = {x: y for x, y in data.setup.settings.items() if x in ("paths", "base_error")}
    setup = replace(data.setup, noise_sd=data.setup.noise_sd[:0], settings=settings)
    model(data._replace(setup=setup))


def show(label: str, paths: np.ndarray, seconds: float) -> float:
    draws = xr.Dataset({"paths": (("chain", "draw", "year", "path"), paths)})
    row = diagnostics.assemble(draws, {}, xr.Dataset()).diagnostics.iloc[0]
    net = paths[:, :, 6, 3]
    print(
        f"{label:12} {seconds:5.0f} s  R-hat {row.r_hat:.3f}  least effective size "
        f"{row.ess_bulk:5.0f}  {row.ess_bulk / seconds:5.1f} a second  "
        f"(net migration in 2013: {net.mean():.2f} +- {net.std():.2f} per 1,000 from central)"
    )
    return row.ess_bulk / seconds


def main() -> None:
    numpyro.set_host_device_count(2)  # so that the plain model has both cores too
    history = storage.load("ine-2026", []).files.history()
    rows = history[(history["year"] >= 2007) & is_all_ages(history) & known_at(history, 2019)]
    before = storage.load("spain-2007", [])
    before.central(), before.posterior  # shared by both, so not timed

    start = time.perf_counter()
    fitted = fitting.fit(before, GivenTables([rows], (), ()), None, None, 0).posterior
    ours = show(
        "stochpop", fitted.groups["posterior"]["paths"].to_numpy(), time.perf_counter() - start
    )

    with jax.enable_x64(True):
        problem = posing.pose(replace(before, observations=rows), [])
        start = time.perf_counter()
        kernel = NUTS(
            partial(plain_model, problem.model, problem.data), init_strategy=init_to_median
        )
        mcmc = MCMC(kernel, num_warmup=300, num_samples=500, num_chains=2, progress_bar=False)
        mcmc.run(jax.random.key(0))
        paths = np.asarray(mcmc.get_samples(group_by_chain=True)["paths_by_year"])
    plain = show("non-centred", paths, time.perf_counter() - start)
    print(f"{ours / plain:.1f} times the effective draws a second")


if __name__ == "__main__":
    main()
