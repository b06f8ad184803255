"""From a central scenario's counts of migrants to the rates that give them in the step."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from stochpop.engine import lexis, links
from stochpop.engine.arrays import Array, ratio, sum_ages, sum_cells
from stochpop.engine.cohort_component import Rates, by_group_of_child, step
from stochpop.engine.projection import (
    GrossMigration,
    NetMigration,
    emigration_risk,
    per_cell,
    replaced,
)

_MOST_LEAVING = 0.3  # of a cohort in one year
_INDEX_STEPS = 8


class Migrants(NamedTuple):
    """Who moves, with the year as first axis. Shares are `[sex, cohort]` and add up to 1.

    Without a field of emigration, the first two are net migration. Otherwise give the
    volume of emigration with its shares; or rates; or both a volume and rates, which are then
    scaled by the index that meets it, for each sex if there are shares too.
    """

    immigration: Array
    immigrant_shares: Array
    emigration: Array | None = None
    emigrant_shares: Array | None = None
    emigration_rates: Array | None = None
    exchange: Array | None = None  # with net migration: see `NetMigration`
    departing: Array | None = None  # likewise


def anchored(base: Array, closed: Rates, migrants: Migrants) -> GrossMigration | NetMigration:
    """`closed` holds the rates without migration. All but `base` have the year as first axis."""
    is_net = migrants.emigration is None and migrants.emigration_rates is None
    one_year = _net_year if is_net else _gross_year
    return jax.lax.scan(lambda p, x: one_year(p, *x), jnp.asarray(base), (closed, migrants))[1]


def _thousands(population: Array, migrants: Array) -> jax.Array:
    """What deviations of net migration are rates of. Groups share them as they share migrants."""
    people = sum_cells(population)
    if not people.ndim:
        return people / 1000
    return people.sum() / 1000 * ratio(migrants, migrants.sum(), 1 / len(people))


def _net_year(population: jax.Array, rates: Rates, given: Migrants) -> tuple:
    net, shares = given[:2]
    by_cohort = per_cell(net) * shares + (0 if given.exchange is None else given.exchange)
    if given.departing is not None:
        by_cohort += replaced(population, given.departing, shares)
    after = step(population, rates._replace(net_migrants=by_cohort)).population
    return after, NetMigration(
        net, shares, _thousands(population, jnp.abs(net)), given.exchange, given.departing
    )


def _gross_year(population: jax.Array, rates: Rates, given: Migrants) -> tuple:
    immigrants = per_cell(given.immigration) * given.immigrant_shares
    if given.emigration_rates is None:
        after, leave, calendar = _from_counts(population, rates, immigrants, given)
    else:
        after, leave, calendar = _from_rates(population, rates, immigrants, given)
    return after, GrossMigration(
        net=given.immigration - leave,
        turnover=links.turnover(given.immigration, leave),
        immigrant_shares=given.immigrant_shares,
        emigration_calendar=calendar,
        at_risk=emigration_risk(population, immigrants, calendar),
        thousands=_thousands(population, given.immigration + leave),
    )


def _from_counts(population: Array, rates: Rates, immigrants: Array, given: Migrants) -> tuple:
    leave, shares = given.emigration, given.emigrant_shares
    assert leave is not None and shares is not None
    # A profile may ask more of a small cohort than it has. The others make up the volume.
    present = lexis.starting_cohorts(population).at[..., 0].set(population[..., 0]) + immigrants
    most = _MOST_LEAVING * present * jnp.maximum(1 - rates.mortality / 2, 0)
    capped = jnp.minimum(shares, most / jnp.maximum(per_cell(leave), 1e-9))
    shares = ratio(capped, per_cell(sum_cells(capped)))
    # Counts go through the step as net migrants, which gives each cohort's exposure.
    year = step(population, rates._replace(net_migrants=immigrants - per_cell(leave) * shares))
    born = by_group_of_child(year.by_cohort.births.sum(-1).T, rates.newborn_groups).T
    start = lexis.starting_cohorts(population).at[..., 0].set(born)
    return year.population, leave, ratio(shares, (start + year.population) / 2)


def rates_meeting(population: Array, rates: Rates, wanted: Array) -> jax.Array:
    """`rates.emigration` times the index with which `wanted` people leave, in all or by sex."""
    by_sex = wanted.ndim == population.ndim - 1

    def scaled(emigration: Array, leave: Array) -> Array:
        if by_sex:
            return emigration * ratio(wanted, sum_ages(leave))[..., None]
        return emigration * per_cell(ratio(wanted, sum_cells(leave)))

    def improved(_: int, emigration: Array) -> Array:
        year = step(population, rates._replace(emigration=emigration))
        return scaled(emigration, year.by_cohort.emigrants)

    assert rates.emigration is not None
    first = scaled(rates.emigration, rates.emigration * population)
    return jax.lax.fori_loop(0, _INDEX_STEPS, improved, first)


def _from_rates(population: Array, rates: Rates, immigrants: Array, given: Migrants) -> tuple:
    emigration, wanted = given.emigration_rates, given.emigration
    assert emigration is not None
    rates = rates._replace(immigrants=immigrants, emigration=emigration)
    if wanted is not None:
        if given.emigrant_shares is not None:
            wanted = wanted[..., None] * sum_ages(given.emigrant_shares)
        emigration = rates_meeting(population, rates, wanted)
    year = step(population, rates._replace(emigration=emigration))
    leave = sum_cells(year.by_cohort.emigrants)
    return year.population, leave, ratio(emigration, per_cell(leave))
