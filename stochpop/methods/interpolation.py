"""Filling the years between those for which something is given."""

import jax
import jax.numpy as jnp

from stochpop.engine.arrays import Array


def between_years(years: Array, given_years: Array, given: Array) -> jax.Array:
    """Interpolate `given[given year, ...]` linearly, and hold the first and last beyond them."""
    weights = jax.vmap(lambda unit: jnp.interp(years, given_years, unit), out_axes=1)(
        jnp.eye(len(given_years))
    )
    return jnp.tensordot(weights, given, axes=1)
