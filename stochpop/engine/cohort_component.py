"""One year of the cohort-component method, as in section 1 of INE's 2008 methodology."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from stochpop.engine import lexis
from stochpop.engine.arrays import Array, ratio, sum_ages
from stochpop.support.axes import FEMALE


class Rates(NamedTuple):
    """What happens during one year. Rates are per person-year; all are by cohort.

    A cohort is indexed by its age on 31 December. For migration give `immigrants` and
    `emigration`, or `net_migrants`, or nothing.
    """

    fertility: Array  # [..., cohort]; that of the newborn cohort is ignored
    mortality: Array  # [..., sex, cohort]
    male_share_of_births: Array | float  # [...], from 0 to 1
    immigrants: Array | None = None  # [..., sex, cohort], persons
    emigration: Array | None = None  # [..., sex, cohort]
    net_migrants: Array | None = None  # [..., sex, cohort], persons of either sign
    # The share of each cohort's events that falls before its birthday; half if not given.
    births_before_birthday: Array | None = None
    deaths_before_birthday: Array | None = None
    # The part of the year that migrants spend where they go: half if not given, and at most 1.
    migrant_exposure: Array | float | None = None
    # [group of the mother, group of the child], where the axis before sex holds groups.
    newborn_groups: Array | None = None


class Flows(NamedTuple):
    """The events of one year, in persons."""

    births: jax.Array  # [..., sex of the child, cohort or age of the mother]
    deaths: jax.Array  # [..., sex, cohort or age]
    immigrants: jax.Array  # as deaths
    emigrants: jax.Array  # as deaths


class Year(NamedTuple):
    """What `step` returns."""

    population: jax.Array  # [..., sex, age] on the next 1 January
    by_cohort: Flows  # by age on 31 December
    by_age: Flows  # by age at the event


class _Cohorts(NamedTuple):
    end: jax.Array
    exposure: jax.Array
    net_leavers: jax.Array


class _Moving(NamedTuple):
    arrivals: jax.Array
    emigration: Array
    net_outflow: jax.Array | None


def by_group_of_child(births: Array, newborn_groups: Array | None) -> Array:
    """`births[..., group]` by the group that the newborn join, from that of their mothers."""
    return births if newborn_groups is None else births @ newborn_groups


def live_through_year(
    start: Array, half_exit_rate: Array, arrivals: Array, net_outflow: Array | None
) -> _Cohorts:
    leavers = jnp.zeros_like(start)
    if net_outflow is not None:
        # No more can leave than would be there at the end.
        leavers = jnp.minimum(net_outflow, jnp.maximum(1 - half_exit_rate, 0) * start + arrivals)
        arrivals = arrivals - leavers
    # Past h = 1 the formula would remove more people than there are, so exits stop growing.
    exposure = (start + arrivals / 2) / (half_exit_rate + jnp.maximum(half_exit_rate, 1))
    end = start + arrivals - 2 * half_exit_rate * exposure
    return _Cohorts(jnp.where(end < 0, 0.0, end), exposure, leavers)  # below zero by rounding only


def step(population: Array, rates: Rates) -> Year:
    """Move a population from one 1 January to the next (INE 2008 §1).

    A cohort that starts with P people, receives I and has death and emigration rates m and e
    ends with

        P' = ((1 - h) P + I) / (1 + h),    h = (m + e) / 2.

    Its births, deaths and emigrants are the rate times (P + P') / 2. The newborn cohort starts
    from the year's births. The balance closes and no count is negative, whatever the rates.

    With a `migrant_exposure` of 1 this becomes P' = (P + net migration) x survival ratio.

    population: persons, `[..., sex, age]`, with men first and the last age open.
    rates: the year's rates and migrants, by cohort.
    Returns the next population and the year's events, in persons.
    """
    start = lexis.starting_cohorts(population)
    nobody = jnp.zeros_like(start)
    arrivals = nobody if rates.immigrants is None else nobody + rates.immigrants
    emigration = nobody if rates.emigration is None else rates.emigration
    net_outflow = None
    if rates.net_migrants is not None:
        net_outflow = jnp.where(rates.net_migrants < 0, -rates.net_migrants, 0.0)
        arrivals = arrivals + rates.net_migrants + net_outflow
    moving = _Moving(arrivals, emigration, net_outflow)
    if rates.migrant_exposure is not None:
        # Deaths in the further part of the year are taken off each flow before it counts.
        further = (2 * rates.migrant_exposure - 1) * jnp.minimum(rates.mortality / 2, 1)
        moving = moving._replace(emigration=jnp.minimum(emigration, 2))
        arrivals, emigration, net_outflow = jax.tree.map(lambda x: x * (1 - further), moving)
    half_exit_rate = (rates.mortality + emigration) / 2

    # Mothers come first, since the newborn cohort starts from their births.
    women = live_through_year(
        start[..., FEMALE, :],
        half_exit_rate[..., FEMALE, :],
        arrivals[..., FEMALE, :],
        None if net_outflow is None else net_outflow[..., FEMALE, :],
    )
    newborn = jnp.arange(start.shape[-1]) == 0
    by_mother = jnp.where(newborn, 0.0, rates.fertility) * women.exposure
    male_share = jnp.asarray(rates.male_share_of_births)
    sex_shares = jnp.stack([male_share, 1 - male_share], axis=-1)[..., None]
    born = by_group_of_child(sum_ages(by_mother), rates.newborn_groups)
    start = jnp.where(newborn, sex_shares * born[..., None, None], start)

    cohorts = live_through_year(start, half_exit_rate, arrivals, net_outflow)
    by_cohort = Flows(
        births=sex_shares * by_mother[..., None, :],
        deaths=cohorts.exposure * rates.mortality,
        immigrants=arrivals,
        emigrants=emigration * cohorts.exposure + cohorts.net_leavers,
    )
    if rates.migrant_exposure is not None:
        emigrants = ratio(by_cohort.emigrants, 1 - further)
        deaths = by_cohort.deaths + further * (moving.arrivals - emigrants)
        by_cohort = Flows(by_cohort.births, jnp.maximum(deaths, 0), moving.arrivals, emigrants)
    return Year(cohorts.end, by_cohort, by_age(by_cohort, population, rates))


def by_age(flows: Flows, population: Array, rates: Rates) -> Flows:
    even = lexis.even_timing(population)
    births, deaths = rates.births_before_birthday, rates.deaths_before_birthday
    return Flows(
        lexis.to_ages(flows.births, even if births is None else births[..., None, :]),
        lexis.to_ages(flows.deaths, even if deaths is None else deaths),
        lexis.to_ages(flows.immigrants, even),
        lexis.to_ages(flows.emigrants, even),
    )
