"""Moving the age and sex patterns of a year's rates, with their levels kept."""

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array, ratio

_MALE_MINUS_FEMALE = np.array([[0.5], [-0.5]])


def _moments(weights: Array) -> tuple[jax.Array, jax.Array]:
    """Each age's distance from the mean age of `weights[age]`, and the variance."""
    age = np.arange(weights.shape[-1])
    shares = ratio(weights, weights.sum())
    distance = age - (shares * age).sum()
    return distance, (shares * distance**2).sum() + 1e-9


def _reweighted(weights: Array, log_factor: jax.Array) -> jax.Array:
    moved = weights * jnp.exp(jnp.clip(log_factor, -30, 30))
    return moved * ratio(weights.sum(), moved.sum())


def move_births(fertility: Array, years_later: Array, percent_wider: Array) -> jax.Array:
    """Change the mean age and the spread of `fertility[cohort]`, to first order."""
    distance, variance = _moments(fertility)
    return _reweighted(
        fertility, (years_later * distance + percent_wider / 100 * distance**2) / variance
    )


def move_migrants(profile: Array, years_older: Array, percent_more_men: Array) -> jax.Array:
    """Change the mean age and the sex ratio of `profile[sex, cohort]`, to first order."""
    distance, variance = _moments(profile.sum(axis=0))
    return _reweighted(
        profile, years_older * distance / variance + percent_more_men / 100 * _MALE_MINUS_FEMALE
    )


def tilt_mortality(rates: Array, e0: Array, percent_per_decade: Array) -> jax.Array:
    """Make `rates[sex, cohort]` rise faster with age, turning where e0 hardly changes."""
    age = np.arange(rates.shape[-1])
    # Weighted by the years that they cost, deaths fall some twelve years before e0.
    pivot = e0[..., None] - 12
    return rates * jnp.exp(percent_per_decade / 1000 * (age - pivot))
