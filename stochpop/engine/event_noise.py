"""The noise in a year's events: who happens to be born, to die and to move.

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

NO_NOISE = 0  # the key of a year that keeps its expected counts
# From this many people, a cohort's own noise is lost in the uncertainty of its rates.
MANY_PEOPLE = 1e6
_TINY = 1e-30


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EventNoise:
    key: Array  # of a year, for `uniforms`
    by_cohort: bool = field(metadata={"static": True})  # or else only the totals vary
    given: tuple[Array, ...] = ()  # the uniforms of the first streams, in place of the key's

    def uniforms(self, shape: tuple[int, ...], stream: int) -> Array:
        if stream < len(self.given):
            return self.given[stream].reshape(shape)
        return uniforms(self.key, shape, stream)


def uniforms_needed(groups: int, cells: int, by_cohort: bool) -> tuple[int, ...]:
    """By `with_noise`, in each of its streams."""
    entering, leaving = (groups * cells, groups * cells) if by_cohort else (groups, 0)
    return entering, entering, groups, leaving, groups, leaving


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


def random_count(mean: Array, variance: Array, uniform: Array) -> jax.Array:
    """A count that is uniform about `mean`. Where that would reach below zero, it is often zero."""
    second = mean**2 + variance + _TINY
    # The first two moments give the greatest value. It is above zero in 2 mean / greatest of draws.
    inverse = 1 / (mean + _TINY)
    greatest = 1.5 * second * inverse
    rare = greatest * jnp.maximum(1 - (1 - uniform) * greatest * inverse / 2, 0)
    usual = mean + jnp.sqrt(3 * variance + _TINY) * (2 * uniform - 1)
    return jnp.where(greatest > 2 * mean, rare, usual)


def _scaled_together(mean: Array, variance: Array, noise: EventNoise, stream: int) -> jax.Array:
    """`mean[..., sex, cohort]`, all scaled alike, so that their sum has this variance."""
    total = sum_cells(mean)
    drawn = random_count(total, variance, noise.uniforms(total.shape, stream))
    return ratio(drawn, total)[..., None, None] * mean


def _entrants(mean: Array, noise: EventNoise, stream: int) -> jax.Array:
    """Poisson."""
    if noise.by_cohort:
        return random_count(mean, mean, noise.uniforms(mean.shape, stream))
    return _scaled_together(mean, sum_cells(mean), noise, stream)


def _leavers(share: Array, people: Array, noise: EventNoise, stream: int) -> jax.Array:
    """Binomial, and never more than the `people` who are there."""

    def variances(mean: Array) -> tuple[Array, Array]:
        """The binomial's, and as much of it as `random_count` can have without passing `people`."""
        wanted, is_rare = mean * jnp.maximum(1 - share, 0), 2 * mean < people
        room = jnp.where(is_rare, mean * (2 / 3 * people - mean), (people - mean) ** 2 / 3)
        return wanted, jnp.minimum(room, wanted)

    mean = share * people
    wanted, own = variances(mean)
    if not noise.by_cohort:
        return jnp.minimum(_scaled_together(mean, sum_cells(wanted), noise, stream), people)
    # A cohort of one or two cannot vary enough by itself, so such cohorts also vary together.
    shared = wanted - own
    together = _scaled_together(shared, sum_cells(shared), noise, stream)
    mean = jnp.clip(mean - shared + together, 0, people)
    uniform = noise.uniforms(mean.shape, stream + 1)
    return jnp.clip(random_count(mean, variances(mean)[1], uniform), 0, people)


def uneven_rates(
    rates: Array, cohorts: Array, times: float, noise: EventNoise, stream: int
) -> Array:
    """Rates `[sex, region, cohort]` under which each region's events fall at random.

    Their variance is `times` their mean. A region's total stays, unless it is of a few events.
    """
    mean = rates * cohorts
    drawn = random_count(mean, times * mean, noise.uniforms(mean.shape, stream))
    drawn = jnp.minimum(drawn, jnp.maximum(mean, cohorts / 2))
    wanted, found = (sum_ages(x[MALE] + x[FEMALE])[:, None] + 1 for x in (mean, drawn))
    is_left = (noise.key == NO_NOISE) | (cohorts <= 0)
    return jnp.where(is_left, rates, drawn * (wanted / found) / (cohorts + _TINY))


def with_noise(expected: Year, population: Array, rates: Rates, noise: EventNoise) -> Year:
    """One way in which the `expected` year, which `step` gave, may happen."""
    flows = expected.by_cohort
    births, immigrants = _entrants(flows.births, noise, 0), _entrants(flows.immigrants, noise, 1)
    more_born = by_group_of_child(sum_ages(births - flows.births).T, rates.newborn_groups).T
    usual = expected.population + flows.deaths + flows.emigrants
    newborn = np.arange(usual.shape[-1]) == 0
    people = jnp.maximum(usual + immigrants - flows.immigrants + newborn * more_born[..., None], 0)
    deaths = _leavers(ratio(flows.deaths, usual), people, noise, 2)
    leaving = ratio(flows.emigrants, expected.population + flows.emigrants)
    emigrants = _leavers(leaving, people - deaths, noise, 4)
    end, flows = jax.tree.map(
        lambda drawn, mean: jnp.where(noise.key == NO_NOISE, mean, drawn),
        (people - deaths - emigrants, Flows(births, deaths, immigrants, emigrants)),
        (expected.population, flows),
    )
    return Year(end, flows, by_age(flows, population, rates))
