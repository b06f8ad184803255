"""Fertility schedules: the share of the TFR that falls at each age."""

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.axes import OPEN_AGE
from stochpop.engine.arrays import Array
from stochpop.methods.interpolation import between_years

FIRST_AGE, END_AGE = 15, 50


def interpolated_schedule(years: Array, given_years: Array, asfr: Array) -> jax.Array:
    """Shares `[year, age]`, linear in time between the given schedules `asfr[given year, age]`."""
    return between_years(years, given_years, asfr / asfr.sum(axis=-1, keepdims=True))


def beta_shape(mean_age: Array, variance: Array) -> tuple[Array, Array]:
    """The Beta parameters with this mean and variance on ages 15 to 50.

    With mu and s2 rescaled to that span, a = mu k, b = (1 - mu) k and k = mu (1 - mu) / s2 - 1.
    """
    span = END_AGE - FIRST_AGE
    mu = (mean_age - FIRST_AGE) / span
    k = mu * (1 - mu) / (variance / span**2) - 1
    return mu * k, (1 - mu) * k


def beta_schedule(mean_age: Array, variance: Array) -> jax.Array:
    """Shares `[..., age]` from the Beta density at the middle of each age."""
    a, b = beta_shape(mean_age, variance)
    x = (np.arange(FIRST_AGE, END_AGE) + 0.5 - FIRST_AGE) / (END_AGE - FIRST_AGE)
    shares = jax.nn.softmax((a[..., None] - 1) * np.log(x) + (b[..., None] - 1) * np.log1p(-x))
    return jnp.zeros((*shares.shape[:-1], OPEN_AGE + 1)).at[..., FIRST_AGE:END_AGE].set(shares)
