"""Indicators of a population's size and age structure."""

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array, ratio
from stochpop.support.axes import FEMALE, MALE

_DECADE = 10


def structure_indicators(population: Array) -> dict[str, jax.Array]:
    """Indicators of `population[..., sex, age]`. People of age x count as x + 0.5 years old."""
    return structure_of(jnp.asarray(population[..., MALE, :] + population[..., FEMALE, :]))


def structure_of(both: jax.Array) -> dict[str, jax.Array]:
    """The same for `both[..., age]`, the sum of the sexes."""
    young, working, old = (
        x.sum(axis=-1) for x in (both[..., :15], both[..., 15:65], both[..., 65:])
    )
    total, years = young + working + old, both @ (np.arange(both.shape[-1]) + 0.5)
    return {
        "population": total,
        "mean_age": ratio(years, total),
        "median_age": _median_age(both, total / 2),
        "share_65_plus": 100 * ratio(old, total),
        "ageing_index": 100 * ratio(old, young, np.inf),
        "old_age_dependency": 100 * ratio(old, working, np.inf),
    }


def _median_age(both: jax.Array, half: jax.Array) -> jax.Array:
    # Finding the decade first spares a cumulative sum over all ages.
    decades = (both.shape[-1] - 1) // _DECADE
    by_decade = both[..., : decades * _DECADE].reshape(*both.shape[:-1], decades, _DECADE)
    below_decade = by_decade.sum(axis=-1) @ np.tri(decades).T
    passed = below_decade < half[..., None]
    first_age = _DECADE * passed.sum(axis=-1)
    younger = jnp.where(passed, below_decade, 0.0).max(axis=-1, keepdims=True)
    counts = jnp.take_along_axis(
        both, first_age[..., None] + np.arange(_DECADE), axis=-1, mode="fill", fill_value=0
    )
    missing = half[..., None] - younger - counts @ np.tri(_DECADE, k=-1).T
    within = jnp.where(missing >= counts, missing > 0, jnp.maximum(ratio(missing, counts), 0))
    return first_age + within.sum(axis=-1)
