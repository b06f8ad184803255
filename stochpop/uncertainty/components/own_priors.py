"""Users' own NumPyro functions, which take the place of a path's deviations."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import handlers

from stochpop.support.errors import StochpopError
from stochpop.support.runtime import double_precision
from stochpop.uncertainty.component import Request
from stochpop.uncertainty.paths import PATHS
from stochpop.uncertainty.priors import PathPrior

DIVIDER = ".own."  # between the path and the function's name for a site. NetCDF allows no slash.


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


def draws(path: str, function: PathPrior, years: np.ndarray, request: Request) -> np.ndarray:
    key = request.streams.jax_key(list(PATHS).index(path))

    def one(index: jax.Array) -> jax.Array:
        return handlers.seed(sample, jax.random.fold_in(key, index))(path, function, years)

    values = np.asarray(jax.jit(jax.vmap(one))(np.arange(request.draws)))
    if not np.isfinite(values).all():
        raise StochpopError(f"The prior for {path} returned values that are not finite.")
    return values[:, : request.years]
