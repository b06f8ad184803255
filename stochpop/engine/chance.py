"""The chance in a year's events: who happens to be born, to die and to move.

Each count keeps the mean and the variance that it would have among individuals. It is a
continuous function of its mean, so draws can still be solved for and conditioned.
"""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine.arrays import Array, ratio, sum_ages, sum_cells
from stochpop.engine.cohort_component import Flows, Rates, Year, by_age, by_group_of_child
from stochpop.support.axes import FEMALE, MALE

NO_CHANCE = 0  # the key of a year that keeps its expected counts
# From this many people, a cohort's own chance is lost in the uncertainty of its rates.
MANY_PEOPLE = 1e6
_TINY = 1e-30


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Chance:
    key: Array  # of a year, for `uniforms`
    by_cohort: bool = field(metadata={"static": True})  # or else only the totals vary


def uniforms(key: Array, shape: tuple[int, ...], stream: int) -> jax.Array:
    """Between 0 and 1. Keys that differ in their last bit alone give opposite values.

    This is MurmurHash3's finaliser over a counter. JAX's generator would take longer than the
    whole step, and its values may change between versions, which stored forecasts must not.
    """
    counter = jax.lax.iota(np.uint32, int(np.prod(shape))).reshape(shape) + np.uint32(stream << 24)
    key = jnp.asarray(key)
    bits = (key >> 1) * np.uint32(0x27D4EB2F) + counter * np.uint32(0x9E3779B9)
    for shift, odd in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        bits = (bits ^ (bits >> shift)) * np.uint32(odd)
    bits = (bits ^ (bits >> 16) ^ -(key & 1)) >> 1
    return (bits.astype(np.int32).astype(float) + 0.5) / 2**31


def varied(mean: Array, variance: Array, uniform: Array) -> jax.Array:
    """A count that is uniform about `mean`. Where that would reach below zero, it is often zero."""
    second = mean**2 + variance + _TINY
    # The first two moments give the greatest value. It is above zero in 2 mean / greatest of draws.
    inverse = 1 / (mean + _TINY)
    greatest = 1.5 * second * inverse
    rare = greatest * jnp.maximum(1 - (1 - uniform) * greatest * inverse / 2, 0)
    usual = mean + jnp.sqrt(3 * variance) * (2 * uniform - 1)
    return jnp.where(greatest > 2 * mean, rare, usual)


def _in_all(mean: Array, variance: Array, key: Array, stream: int) -> jax.Array:
    """`mean[..., sex, cohort]`, all scaled alike, so that their sum has this variance."""
    total = sum_cells(mean)
    drawn = varied(total, variance, uniforms(key, total.shape, stream))
    return ratio(drawn, total)[..., None, None] * mean


def _entrants(mean: Array, chance: Chance, stream: int) -> jax.Array:
    """Poisson."""
    if chance.by_cohort:
        return varied(mean, mean, uniforms(chance.key, mean.shape, stream))
    return _in_all(mean, sum_cells(mean), chance.key, stream)


def _leavers(share: Array, people: Array, chance: Chance, stream: int) -> jax.Array:
    """Binomial, and never more than the `people` who are there."""

    def variances(mean: Array) -> tuple[Array, Array]:
        """The binomial's, and as much of it as `varied` can have without passing `people`."""
        wanted, is_rare = mean * jnp.maximum(1 - share, 0), 2 * mean < people
        room = jnp.where(is_rare, mean * (2 / 3 * people - mean), (people - mean) ** 2 / 3)
        return wanted, jnp.minimum(room, wanted)

    mean = share * people
    wanted, own = variances(mean)
    if not chance.by_cohort:
        return jnp.minimum(_in_all(mean, sum_cells(wanted), chance.key, stream), people)
    # A cohort of one or two cannot vary enough by itself, so such cohorts also vary together.
    shared = wanted - own
    together = _in_all(shared, sum_cells(shared), chance.key, stream)
    mean = jnp.clip(mean - shared + together, 0, people)
    uniform = uniforms(chance.key, mean.shape, stream + 1)
    return jnp.clip(varied(mean, variances(mean)[1], uniform), 0, people)


def uneven_rates(rates: Array, cohorts: Array, times: float, chance: Chance, stream: int) -> Array:
    """Rates `[sex, region, cohort]` under which chance shares out each region's events.

    Their variance is `times` their mean. A region's total stays, unless it is of a few events.
    """
    mean = rates * cohorts
    drawn = varied(mean, times * mean, uniforms(chance.key, mean.shape, stream))
    drawn = jnp.minimum(drawn, jnp.maximum(mean, cohorts / 2))
    wanted, found = (sum_ages(x[MALE] + x[FEMALE])[:, None] + 1 for x in (mean, drawn))
    is_left = (chance.key == NO_CHANCE) | (cohorts <= 0)
    return jnp.where(is_left, rates, drawn * (wanted / found) / (cohorts + _TINY))


def by_chance(expected: Year, population: Array, rates: Rates, chance: Chance) -> Year:
    """One way in which the `expected` year, which `step` gave, may happen."""
    flows = expected.by_cohort
    births, immigrants = _entrants(flows.births, chance, 0), _entrants(flows.immigrants, chance, 1)
    more_born = by_group_of_child(sum_ages(births - flows.births).T, rates.newborn_groups).T
    usual = expected.population + flows.deaths + flows.emigrants
    newborn = np.arange(usual.shape[-1]) == 0
    people = jnp.maximum(usual + immigrants - flows.immigrants + newborn * more_born[..., None], 0)
    deaths = _leavers(ratio(flows.deaths, usual), people, chance, 2)
    leaving = ratio(flows.emigrants, expected.population + flows.emigrants)
    emigrants = _leavers(leaving, people - deaths, chance, 4)
    end, flows = jax.tree.map(
        lambda drawn, mean: jnp.where(chance.key == NO_CHANCE, mean, drawn),
        (people - deaths - emigrants, Flows(births, deaths, immigrants, emigrants)),
        (expected.population, flows),
    )
    return Year(end, flows, by_age(flows, population, rates))
