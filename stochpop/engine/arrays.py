"""Array helpers that keep values and gradients finite where counts are zero."""

from collections.abc import Sequence
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.support.axes import FEMALE, MALE

Array: TypeAlias = jax.Array | np.ndarray


def ratio(numerator: Array, denominator: Array, otherwise: float = 0.0) -> jax.Array:
    """`numerator / denominator`, and `otherwise` where the denominator is zero."""
    defined = denominator != 0
    return jnp.where(defined, numerator / jnp.where(defined, denominator, 1.0), otherwise)


def sum_ages(values: Array) -> jax.Array:
    """Sum the last axis. On a CPU, XLA does a product with ones faster than a reduction."""
    return jnp.dot(values, jnp.ones(values.shape[-1], values.dtype))


def sum_cells(values: Array) -> jax.Array:
    """Sum over sex and age. Joining the two axes would keep XLA from using vectors."""
    return sum_ages(values[..., MALE, :] + values[..., FEMALE, :])


def tents(knots: Sequence[float]) -> np.ndarray:
    """`[knot, age]`: the weights that join values at the ages `knots` with straight lines."""
    return np.array([np.interp(np.arange(knots[-1] + 1), knots, x) for x in np.eye(len(knots))])
