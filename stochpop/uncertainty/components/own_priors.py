"""Users' own NumPyro functions, which take the place of a path's deviations."""

from collections.abc import Iterable

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import xarray as xr
from numpyro import handlers
from numpyro.infer.util import log_density

from stochpop.support.errors import StochpopError
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.component import Request
from stochpop.uncertainty.paths import PATHS
from stochpop.uncertainty.posterior import Posterior
from stochpop.uncertainty.priors import PathPrior

DIVIDER = ".own."  # between the path and the function's name for a site. NetCDF allows no slash.
_DENSITY, _CHECKED_SAMPLES = "_log_density", 3


def sample(path: str, function: PathPrior, years: np.ndarray) -> jax.Array:
    with handlers.scope(prefix=path, divider=DIVIDER):
        values = jnp.asarray(function(years), float)
    if values.shape != years.shape:
        raise StochpopError(
            f"The prior for {path} must return one deviation for each of the {len(years)} years "
            f"that it is given, but returned the shape {values.shape}."
        )
    return numpyro.deterministic(f"own_{path}", values)


@double_precision
def has_evidence(path: str, function: PathPrior, years: np.ndarray) -> bool:
    """Whether it has an `obs=` or a `factor`, which drawing it forward would leave out."""
    sites = handlers.trace(handlers.seed(sample, 0)).get_trace(path, function, years)
    return any(x["type"] == "sample" and x["is_observed"] for x in sites.values())


def _at_samples(
    posterior: xr.Dataset, path: str, function: PathPrior, years: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The function's log density and its deviations, at a posterior's first samples."""
    densities, deviations = [], []
    for draw in range(min(_CHECKED_SAMPLES, posterior.sizes["draw"])):
        point = posterior.isel(chain=0, draw=draw)

        def stored(site: dict, point: xr.Dataset = point) -> np.ndarray | None:
            is_latent = site["type"] == "sample" and not site["is_observed"]
            return point[site["name"].replace("/", ".")].to_numpy() if is_latent else None

        model = handlers.substitute(handlers.seed(sample, 0), substitute_fn=stored)
        density, sites = log_density(model, (path, function, years), {}, {})
        densities.append(float(density))
        deviations.append(sites[f"own_{path}"]["value"])
    return np.array(densities), np.array(deviations)


@double_precision
def signatures(
    posterior: xr.Dataset, functions: Iterable[tuple[str, PathPrior]], years: np.ndarray
) -> dict[str, tuple[str, np.ndarray]]:
    """Constants by which a saved fit knows its functions again. They need no random numbers."""
    return {
        f"own_{path}{_DENSITY}": ("own_sample", _at_samples(posterior, path, function, years)[0])
        for path, function in functions
    }


@double_precision
def is_that_of(fit: Posterior, path: str, function: PathPrior, years: np.ndarray) -> bool | None:
    """None if it gives the same deviations, but the fit has no record of its density."""
    samples = fit.groups["posterior"]
    try:
        density, deviations = _at_samples(samples, path, function, years)
    except (KeyError, TypeError, ValueError):  # it has other sites, or other shapes
        return False
    if not np.allclose(deviations, samples[f"own_{path}"][0, : len(deviations)], 1e-6, 1e-9):
        return False
    if (name := f"own_{path}{_DENSITY}") not in fit.groups["constant_data"]:
        return None
    return np.allclose(density, fit.constant(name), 1e-9, 1e-6)


def draws(path: str, function: PathPrior, years: np.ndarray, request: Request) -> np.ndarray:
    key = request.streams.jax_key(list(PATHS).index(path))

    def one(index: jax.Array) -> jax.Array:
        return handlers.seed(sample, jax.random.fold_in(key, index))(path, function, years)

    values = np.asarray(jax.jit(jax.vmap(one))(np.arange(request.draws)))
    if not np.isfinite(values).all():
        raise StochpopError(f"The prior for {path} returned values that are not finite.")
    return values[:, : request.years]
