"""The scales on which paths deviate, in units that a demographer can read."""

import jax
import jax.numpy as jnp

from stochpop.engine.arrays import Array

# Wide on purpose: the ceilings that fit INE's own curves would crush the fan.
E0_FLOOR, E0_CEILING = 20.0, 120.0
# With this factor, one unit of the logit is one year of life at an e0 of 80.
YEARS_PER_LOGIT = 24.0


def log_percent(value: Array) -> jax.Array:
    """100 times the logarithm, so that small differences are percentages."""
    return 100 * jnp.log(value)


def from_log_percent(linked: Array) -> jax.Array:
    return jnp.exp(linked / 100)


def e0_logit(e0: Array) -> jax.Array:
    return YEARS_PER_LOGIT * jnp.log((e0 - E0_FLOOR) / (E0_CEILING - e0))


def from_e0_logit(linked: Array) -> jax.Array:
    return E0_FLOOR + (E0_CEILING - E0_FLOOR) * jax.nn.sigmoid(linked / YEARS_PER_LOGIT)


def turnover(immigration: Array, emigration: Array) -> jax.Array:
    """The geometric mean of the two flows."""
    return jnp.sqrt(immigration * emigration)


def gross_flows(net: Array, mean_flow: Array) -> tuple[jax.Array, jax.Array]:
    """The immigration and emigration with this difference and this `turnover`.

    Both are positive for any net flow, which can therefore deviate symmetrically.
    """
    half_sum = jnp.sqrt(net**2 / 4 + mean_flow**2 + 1e-30)  # keeps the gradient finite at zero
    return half_sum + net / 2, half_sum - net / 2
