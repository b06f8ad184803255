"""Users' own NumPyro functions as priors on a path's deviations."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import handlers
from numpyro.infer import init_to_median
from numpyro.infer.util import constrain_fn, unconstrain_fn

from stochpop.support.errors import StochpopError
from stochpop.uncertainty.paths import PATHS
from stochpop.uncertainty.priors import PathPrior

Sites = dict[str, Any]


def sample(path: str, function: PathPrior, years: np.ndarray) -> jax.Array:
    """Call `function`, with its sites named apart from all others."""
    with handlers.scope(prefix=path):
        values = jnp.asarray(function(years), float)
    if values.shape != years.shape:
        raise StochpopError(
            f"The prior for {path} must return one deviation for each of the {len(years)} years "
            f"that it is given, but returned the shape {values.shape}."
        )
    return numpyro.deterministic(f"own_{path}", values)


def prior_draws(
    path: str, function: PathPrior, years: np.ndarray, draws: int, seed: int
) -> np.ndarray:
    key = jax.random.fold_in(jax.random.key(seed), list(PATHS).index(path))

    def one(index: jax.Array) -> jax.Array:
        return handlers.seed(sample, jax.random.fold_in(key, index))(path, function, years)

    values = np.asarray(jax.jit(jax.vmap(one))(np.arange(draws)))
    if not np.isfinite(values).all():
        raise StochpopError(f"The prior for {path} returned values that are not finite.")
    return values


def start(path: str, function: PathPrior, years: np.ndarray) -> Sites:
    """The unconstrained values of the function's sites, near their medians."""
    model = partial(sample, path, function, years)
    at_median = handlers.substitute(handlers.seed(model, 0), substitute_fn=init_to_median)
    sites = {
        name: site
        for name, site in handlers.trace(at_median).get_trace().items()
        if site["type"] == "sample" and not site["is_observed"]
    }
    for name, site in sites.items():
        if site["fn"].support.is_discrete:
            raise StochpopError(f"NUTS cannot fit the discrete site {name!r} of your prior.")
    return unconstrain_fn(model, (), {}, {name: site["value"] for name, site in sites.items()})


def posterior_draws(
    path: str, function: PathPrior, years: np.ndarray, sites: Sites
) -> dict[str, np.ndarray]:
    """The deviations and the function's own sites, from all unconstrained `sites[chain, draw]`."""
    model = partial(sample, path, function, years)
    own = start(path, function, years)

    def constrained(values: Sites) -> Sites:
        return constrain_fn(model, (), {}, {name: values[name] for name in own}, True)

    values = jax.jit(jax.vmap(jax.vmap(constrained)))(sites)
    # NetCDF does not allow the slash that NumPyro's scopes put in names.
    return {name.replace("/", ".own."): np.asarray(x) for name, x in values.items()}
