"""Re-fitting to Spain's totals of 2007-2018, beside a plain non-centred NumPyro model.

Both have the same posterior and the same cores. Times include compilation and warm-up.

    python benchmarks/refit_speed.py
"""

import time
from dataclasses import replace

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import xarray as xr
from numpyro.infer import MCMC, NUTS, init_to_median

from stochpop.data.cells import is_all_ages
from stochpop.data.table import known_at
from stochpop.inference import diagnostics, fitting, history_fit, measurement
from stochpop.inference.refit import FitData
from stochpop.results import storage
from stochpop.uncertainty import base_error
from stochpop.uncertainty.deviations import Deviations
from stochpop.uncertainty.path_history import by_name


def plain_model(data: FitData) -> None:
    process = history_fit.sample_process(data.prior)
    numpyro.factor("history", process.log_densities(data.history).sum())
    shocks = numpyro.sample("shocks", dist.StudentT(process.degrees).expand(data.centre.shape))
    values = process.simulate(process.surprises(data.history)[0], shocks)
    paths = by_name(process.paths, numpyro.deterministic("paths", values - data.centre))
    levels = numpyro.sample("levels", dist.Normal().expand((1, 2)))
    error = numpyro.sample("base", dist.Normal().expand((base_error.TERMS,)))
    base = base_error.apply(data.scenario.base_population, data.base_sd * error)
    mean = measurement.expected(
        data.scenario, Deviations(paths, None, None, base), levels, data.rows
    )
    numpyro.factor("observations", measurement.log_likelihood(mean, data.rows))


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
    fitted = fitting.fit(before, rows, 0).posterior
    ours = show(
        "stochpop", fitted.groups["posterior"]["paths"].to_numpy(), time.perf_counter() - start
    )

    with jax.enable_x64(True):
        data = fitting.pose(replace(before, observations=rows), []).data
        start = time.perf_counter()
        kernel = NUTS(plain_model, init_strategy=init_to_median)
        mcmc = MCMC(kernel, num_warmup=300, num_samples=500, num_chains=2, progress_bar=False)
        mcmc.run(jax.random.key(0), data)
        paths = np.asarray(mcmc.get_samples(group_by_chain=True)["paths"])
    plain = show("non-centred", paths, time.perf_counter() - start)
    print(f"{ours / plain:.1f} times the effective draws a second")


if __name__ == "__main__":
    main()
