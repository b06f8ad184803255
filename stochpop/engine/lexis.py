"""Between ages and cohorts: each cohort lives the year at two ages."""

import jax
import jax.numpy as jnp

from stochpop.engine.arrays import Array, ratio


def previous_age(values: Array) -> jax.Array:
    """Shift the last axis up by one age, with zero at age 0."""
    return jnp.concatenate([jnp.zeros_like(values[..., :1]), values[..., :-1]], axis=-1)


def starting_cohorts(population: Array) -> jax.Array:
    """The population on 1 January by cohort. The newborn cohort is still empty."""
    open_cohort = population[..., -2:-1] + population[..., -1:]
    return jnp.concatenate(
        [jnp.zeros_like(open_cohort), population[..., :-2], open_cohort], axis=-1
    )


def to_cohorts(by_age: Array) -> jax.Array:
    """Give each cohort half the events, or half the fertility, of each of its two ages."""
    halves = by_age / 2
    return (previous_age(halves) + halves).at[..., -1].add(halves[..., -1])


def share_before_birthday(by_age: Array) -> jax.Array:
    """The part of each cohort of `to_cohorts` that comes from its younger age."""
    return ratio(previous_age(by_age) / 2, to_cohorts(by_age), 0.5).at[..., 0].set(0.0)


def even_timing(population: Array) -> jax.Array:
    """The share of events before the birthday, if they fall evenly through the year."""
    # In the open cohort, only those of the last closed age have a birthday that matters.
    crossing = ratio(population[..., -2], population[..., -2] + population[..., -1])
    return jnp.full_like(population, 0.5).at[..., 0].set(0.0).at[..., -1].set(crossing / 2)


def to_ages(by_cohort: Array, before_birthday: Array) -> jax.Array:
    """Events by age at the event, from events by cohort."""
    younger = by_cohort * before_birthday
    return by_cohort - younger + jnp.roll(younger, -1, axis=-1)
