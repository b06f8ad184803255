"""A whole projection: each year's assumptions, their rates, and the step, year after year.

A scenario may split its people into groups, natives first and foreigners last. Fertility and
migration then have the group as an axis before their own, and mortality is common.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine import lexis, links, mortality_levels, patterns
from stochpop.engine.arrays import Array, ratio, sum_ages, sum_cells
from stochpop.engine.cohort_component import Rates, Year, step
from stochpop.engine.event_noise import EventNoise, with_noise
from stochpop.engine.life_tables import OLD_AGE, cohort_e65
from stochpop.engine.mortality_levels import MortalityLevels
from stochpop.engine.patterns import PatternShifts
from stochpop.engine.structure import structure_indicators
from stochpop.support.axes import FEMALE, MALE, SEXES

Indicators = dict[str, jax.Array]
_OLD_AGE_RATES = "old_age_rates"  # among a year's indicators, until the cohorts' are made of them


class GrossMigration(NamedTuple):
    net: Array  # persons
    turnover: Array
    immigrant_shares: Array  # [sex, cohort], adding up to 1
    emigration_calendar: Array  # [sex, cohort], the rates that give one emigrant
    at_risk: Array  # `emigration_risk` in the central scenario
    thousands: Array  # the central population, or a group's part of it: see `anchoring._thousands`


class NetMigration(NamedTuple):
    net: Array
    shares: Array
    thousands: Array
    exchange: Array | None = None  # [sex, cohort], further persons, who add up to zero
    departing: Array | None = None  # [sex, cohort], the part who leave, and whom arrivals replace


class Assumptions(NamedTuple):
    """The central assumptions of one year, or of many with the year as first axis."""

    fertility: Array  # [cohort]
    births_before_birthday: Array
    male_share_of_births: Array
    mortality: MortalityLevels
    migration: GrossMigration | NetMigration | None
    migrant_exposure: Array | None = None
    newborn_groups: Array | None = None
    e0_deviation: Any = None  # [sex], of the logit of `mortality`
    migration_is_rate: Array | None = None  # 1 if flows follow a draw's own population
    followed_population: Array | None = None  # in persons, which they then follow in its place


class Scenario(NamedTuple):
    base_population: Array  # [sex, age]
    years: Assumptions
    group_shares: Array | None = None  # [group, sex, age], of the base population
    old_age_pace: Array | None = None  # at the model's horizon; None if this stops short of it

    def in_groups(self, population: Array) -> Array:
        shares = self.group_shares
        return population if shares is None else population[..., None, :, :] * shares

    def first(self, years: int) -> "Scenario":
        if years >= len(self.years.fertility):
            return self
        kept = jax.tree.map(lambda values: values[:years], self.years)
        return self._replace(years=kept, old_age_pace=None)


def emigration_risk(population: Array, immigrants: Array, calendar: Array) -> jax.Array:
    """Nearly the number who would emigrate under `calendar`; a draw's index is solved with it."""
    return sum_cells((lexis.starting_cohorts(population) + immigrants / 2) * calendar)


def per_cell(totals: Array) -> Array:
    return totals[..., None, None]


def with_first(first: Any, rest: Any) -> Any:
    return jax.tree.map(lambda one, others: jnp.concatenate([one[None], others]), first, rest)


def rates_of(
    population: Array, assumed: Assumptions, shifts: PatternShifts | None = None
) -> tuple[Rates, Array, Array]:
    """One year's rates, with their e0 and e65."""
    fertility, levels = assumed.fertility, assumed.mortality
    if shifts is None:
        mortality, e0, e65 = mortality_levels.at_deviation(levels, assumed.e0_deviation)
    else:
        move = jnp.vectorize(lambda one: patterns.move_births(one, shifts), signature="(a)->(a)")
        fertility = move(fertility)
        mortality, e0, e65 = patterns.move_mortality(levels, assumed.e0_deviation, shifts)
    rates = Rates(
        fertility=fertility,
        mortality=mortality,
        male_share_of_births=assumed.male_share_of_births,
        births_before_birthday=assumed.births_before_birthday,
        deaths_before_birthday=assumed.mortality.deaths_before_birthday,
        migrant_exposure=assumed.migrant_exposure,
        newborn_groups=assumed.newborn_groups,
    )
    return _with_migration(rates, population, _in_proportion(population, assumed), shifts), e0, e65


def under_rates(
    population: Array, rates: Rates, e0: Array, e65: Array, noise: EventNoise | None = None
) -> tuple[Year, Indicators]:
    """`noise` moves the counts, and not the rates."""
    year = step(population, rates)
    if noise is not None:
        year = with_noise(year, population, rates, noise)
    flows, fertility = year.by_cohort, rates.fertility
    if rates.newborn_groups is not None:
        flows = jax.tree.map(lambda counts: counts.sum(axis=0), flows)
        women = (lexis.starting_cohorts(population) + year.population)[:, FEMALE]
        fertility = (fertility * ratio(women, women.sum(axis=0), 1 / len(women))).sum(axis=0)
    immigration, emigration = sum_cells(flows.immigrants), sum_cells(flows.emigrants)
    tfr = sum_ages(fertility)
    # A cohort's exact age at mid-year is, on average, its age on 31 December.
    mean_age = ratio(fertility @ np.arange(len(fertility)), tfr)
    indicators = level_indicators(tfr, mean_age, e0, e65) | {
        "e0": of_both_sexes(e0[MALE], e0[FEMALE], rates.male_share_of_births),
        _OLD_AGE_RATES: jnp.asarray(rates.mortality[..., OLD_AGE:]),
        "births": sum_cells(flows.births),
        "deaths": sum_cells(flows.deaths),
        "net_migration": immigration - emigration,
    }
    if rates.net_migrants is None:
        indicators |= {"immigration": immigration, "emigration": emigration}
    return year, indicators


def of_both_sexes(male: Any, female: Any, male_share_of_births: Any) -> Any:
    """The life expectancy of a newborn child of either sex."""
    return female + male_share_of_births * (male - female)


def of_foreigners(foreign: Array, everyone: Array) -> Indicators:
    return {
        "foreign_population": jnp.asarray(foreign),
        "share_foreign": 100 * ratio(foreign, everyone),
    }


def level_indicators(tfr: Any, mean_age: Any, e0: Any, e65: Any) -> Indicators:
    return {
        "tfr": tfr,
        "mean_age_at_childbearing": mean_age,
        "e0_male": e0[..., MALE],
        "e0_female": e0[..., FEMALE],
        "e65_male": e65[..., MALE],
        "e65_female": e65[..., FEMALE],
    }


def _in_proportion(population: Array, assumed: Assumptions) -> GrossMigration | NetMigration | None:
    """Flows shrink with a population below the central one, and at most double with one above."""
    flows = assumed.migration
    if flows is None or assumed.migration_is_rate is None:
        return flows
    people = assumed.followed_population
    people = sum_cells(population).sum() if people is None else people
    excess = ratio(people, 1000 * flows.thousands.sum(), 1.0) - 1
    times = 1 + assumed.migration_is_rate * jnp.where(excess < 0, excess, jnp.tanh(excess))
    if isinstance(flows, GrossMigration):
        flows = flows._replace(turnover=flows.turnover * times)
    elif flows.exchange is not None:
        flows = flows._replace(exchange=flows.exchange * times)
    return flows._replace(net=flows.net * times)


def replaced(population: Array, departing: Array, shares: Array) -> jax.Array:
    """Net migrants by cohort who add up to zero: those who leave, and as many who arrive."""
    leaving = departing * lexis.starting_cohorts(population)
    return leaving.sum() * shares - leaving


def _with_migration(
    rates: Rates,
    population: Array,
    central: GrossMigration | NetMigration | None,
    shifts: PatternShifts | None,
) -> Rates:
    def moved(profile: Array, who: str) -> Array:
        if shifts is None:
            return profile
        move = partial(patterns.move_migrants, shifts=shifts, who=who)
        return jnp.vectorize(move, signature="(s,a)->(s,a)")(profile)

    if central is None:
        return rates
    if isinstance(central, NetMigration):
        shares = moved(central.shares, "immigrant")
        net = per_cell(central.net) * shares
        if central.departing is not None:
            net += replaced(population, central.departing, shares)
        if central.exchange is not None:
            net += central.exchange
        if shifts is not None:
            swap = jnp.vectorize(
                partial(patterns.exchange, shifts=shifts), signature="(s,a),(s,a)->(s,a)"
            )
            net += swap(lexis.starting_cohorts(population), central.shares)
        return rates._replace(net_migrants=net)
    immigration, emigration = links.gross_flows(central.net, central.turnover)
    immigrants = per_cell(immigration) * moved(central.immigrant_shares, "immigrant")
    calendar = moved(central.emigration_calendar, "emigrant")
    index = emigration * ratio(central.at_risk, emigration_risk(population, immigrants, calendar))
    return rates._replace(immigrants=immigrants, emigration=per_cell(index) * calendar)


def year_after_year(
    first: Array, one_year: Callable[[Array, Any], tuple[Year, Indicators]], inputs: Any
) -> tuple[Array, Year, Indicators]:
    """Apply `one_year` to the population and each year's `inputs`. The year is the first axis.

    Populations and their indicators include the first, so they have one year more than the events.
    Groups are added up, but for the last population, which is also returned to go on from.
    """
    has_groups = first.ndim > 2

    def everyone(counts: Array) -> Array:
        return counts.sum(axis=0) if has_groups else counts

    def stocks_of(population: Array) -> Indicators:
        found = structure_indicators(everyone(population))
        if has_groups:
            found |= of_foreigners(sum_cells(population[-1]), found["population"])
        return found

    def advanced(population: Array, given: Any) -> tuple[Array, tuple]:
        year, events = one_year(population, given)
        return year.population, (jax.tree.map(everyone, year), stocks_of(year.population), events)

    last, (years, stocks, events) = jax.lax.scan(advanced, first, inputs)
    populations, stocks = with_first(
        (everyone(first), stocks_of(first)), (years.population, stocks)
    )
    return last, years._replace(population=populations), stocks | events


def through_the_years(
    scenario: Scenario,
    base: Array,
    one_year: Callable[[Array, Any], tuple[Year, Indicators]],
    inputs: Any,
) -> tuple[Year, Indicators]:
    """As `year_after_year`, for all of a scenario, which gives its cohorts' indicators too.

    Under `jit`, whatever the caller does not use is never computed.
    """
    _, years, found = year_after_year(scenario.in_groups(jnp.asarray(base)), one_year, inputs)
    of_old = found.pop(_OLD_AGE_RATES)
    if scenario.old_age_pace is not None:
        timing = scenario.years.mortality.deaths_before_birthday[..., OLD_AGE]
        left = cohort_e65(of_old, timing, scenario.old_age_pace)
        found |= {f"cohort_e65_{sex}": left[:, at] for at, sex in enumerate(SEXES)}
    return years, found
