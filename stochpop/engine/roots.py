"""Solving many one-dimensional equations at once, differentiably."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from stochpop.engine.arrays import Array, ratio


def newton(
    function: Callable[[jax.Array], jax.Array], target: Array, guess: Array, steps: int
) -> jax.Array:
    """Solve `function(x) = target`, where each result depends on its own element of x alone."""

    def improve(x: jax.Array, _: None) -> tuple[jax.Array, None]:
        value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
        # Bounded steps keep a poor guess from overshooting onto a flat part of the curve.
        return x - jnp.clip(ratio(value - target, slope), -1.0, 1.0), None

    return jax.lax.scan(improve, jnp.asarray(guess), length=steps)[0]
