"""A whole projection: a central scenario, deviations from it, and the step, year after year.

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
from stochpop.engine.mortality_levels import MortalityLevels
from stochpop.engine.patterns import Moves
from stochpop.engine.structure import structure_indicators
from stochpop.support.axes import E0, FEMALE, MALE, NET_MIGRATION, PATHS, TFR, TURNOVER

Indicators = dict[str, jax.Array]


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


class Assumptions(NamedTuple):
    """The central assumptions of one year, or of many with the year as first axis."""

    fertility: Array  # [cohort]
    births_before_birthday: Array
    male_share_of_births: Array
    mortality: MortalityLevels
    migration: GrossMigration | NetMigration | None
    migrant_exposure: Array | None = None
    newborn_groups: Array | None = None


class Scenario(NamedTuple):
    base_population: Array  # [sex, age]
    years: Assumptions
    group_shares: Array | None = None  # [group, sex, age], of the base population

    def in_groups(self, population: Array) -> Array:
        shares = self.group_shares
        return population if shares is None else population[..., None, :, :] * shares

    def first(self, years: int) -> "Scenario":
        return self._replace(years=jax.tree.map(lambda values: values[:years], self.years))


class Deviations(NamedTuple):
    """How a draw departs from the central scenario. All zeros give that scenario exactly."""

    paths: Array  # [year, path], on the scales of `links`
    patterns: Array | None = None  # [year, pattern]
    shapes: Array | None = None  # [shape, knot]; given together with `patterns`
    base_population: Array | None = None  # [sex, age], in place of the scenario's


def no_deviations(scenario: Scenario) -> Deviations:
    return Deviations(np.zeros((len(scenario.years.fertility), len(PATHS))))


def emigration_risk(population: Array, immigrants: Array, calendar: Array) -> jax.Array:
    """Nearly the number who would emigrate under `calendar`; a draw's index is solved with it."""
    if population.ndim > 2:
        return jax.vmap(emigration_risk)(population, immigrants, calendar)
    return (
        jnp.vdot(lexis.starting_cohorts(population), calendar) + jnp.vdot(immigrants, calendar) / 2
    )


def per_cell(totals: Array) -> Array:
    return totals[..., None, None]


def with_first(first: Any, rest: Any) -> Any:
    return jax.tree.map(lambda one, others: jnp.concatenate([one[None], others]), first, rest)


def rates_of_draw(
    population: Array,
    central: Assumptions,
    path: Array,
    pattern: Array | None,
    shapes: Array | None,
) -> tuple[Rates, Array, Array]:
    """One year's rates in one draw, with their e0 and e65."""
    moves = None if pattern is None or shapes is None else Moves(pattern, shapes)
    if moves is None:
        fertility = central.fertility
        mortality, e0, e65 = mortality_levels.at_deviation(central.mortality, path[E0])
    else:
        move = jnp.vectorize(lambda one: patterns.move_births(one, moves), signature="(a)->(a)")
        fertility = move(central.fertility)
        mortality, e0, e65 = patterns.move_mortality(central.mortality, path[E0], moves)
    rates = Rates(
        fertility=fertility * links.from_log_percent(path[TFR]),
        mortality=mortality,
        male_share_of_births=central.male_share_of_births,
        births_before_birthday=central.births_before_birthday,
        deaths_before_birthday=central.mortality.deaths_before_birthday,
        migrant_exposure=central.migrant_exposure,
        newborn_groups=central.newborn_groups,
    )
    return _with_migration(rates, population, central.migration, path, moves), e0, e65


def advance(population: Array, central: Assumptions, *draw: Any) -> tuple[Year, Indicators]:
    """One year of one draw, given as to `rates_of_draw`: its events, and their indicators."""
    return under_rates(population, *rates_of_draw(population, central, *draw))


def under_rates(population: Array, rates: Rates, e0: Array, e65: Array) -> tuple[Year, Indicators]:
    year = step(population, rates)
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
        "births": sum_ages(flows.births[MALE] + flows.births[FEMALE]),
        "deaths": sum_cells(flows.deaths),
        "net_migration": immigration - emigration,
    }
    if rates.net_migrants is None:
        indicators |= {"immigration": immigration, "emigration": emigration}
    return year, indicators


def level_indicators(tfr: Any, mean_age: Any, e0: Any, e65: Any) -> Indicators:
    return {
        "tfr": tfr,
        "mean_age_at_childbearing": mean_age,
        "e0_male": e0[..., MALE],
        "e0_female": e0[..., FEMALE],
        "e65_male": e65[..., MALE],
        "e65_female": e65[..., FEMALE],
    }


def _with_migration(
    rates: Rates,
    population: Array,
    central: GrossMigration | NetMigration | None,
    path: Array,
    moves: Moves | None,
) -> Rates:
    def moved(profile: Array, who: str) -> Array:
        if moves is None:
            return profile
        move = partial(patterns.move_migrants, moves=moves, who=who)
        return jnp.vectorize(move, signature="(s,a)->(s,a)")(profile)

    if central is None:
        return rates
    net = central.net + path[NET_MIGRATION] * central.thousands
    if isinstance(central, NetMigration):
        return rates._replace(net_migrants=per_cell(net) * moved(central.shares, "immigrant"))
    mean_flow = central.turnover * links.from_log_percent(path[TURNOVER])
    immigration, emigration = links.gross_flows(net, mean_flow)
    immigrants = per_cell(immigration) * moved(central.immigrant_shares, "immigrant")
    calendar = moved(central.emigration_calendar, "emigrant")
    index = emigration * ratio(central.at_risk, emigration_risk(population, immigrants, calendar))
    return rates._replace(immigrants=immigrants, emigration=per_cell(index) * calendar)


def project(scenario: Scenario, deviations: Deviations) -> tuple[Year, Indicators]:
    """One draw, with the year as first axis.

    Populations and their indicators include the base year, so they have one year more than the
    events. Groups are added up. Under `jit`, whatever the caller does not use is never computed.
    """
    own_base = deviations.base_population
    return through_the_years(
        scenario,
        scenario.base_population if own_base is None else own_base,
        lambda population, inputs: advance(population, *inputs, deviations.shapes),
        (scenario.years, deviations.paths, deviations.patterns),
    )


def through_the_years(
    scenario: Scenario,
    base: Array,
    one_year: Callable[[Array, Any], tuple[Year, Indicators]],
    inputs: Any,
) -> tuple[Year, Indicators]:
    """As `project`, for any function of a population and one year's `inputs`."""

    def everyone(counts: Array) -> Array:
        return counts if scenario.group_shares is None else counts.sum(axis=0)

    def stocks_of(population: Array) -> Indicators:
        found = structure_indicators(everyone(population))
        if scenario.group_shares is not None:
            found["foreign_population"] = sum_cells(population[-1])
            found["share_foreign"] = 100 * ratio(found["foreign_population"], found["population"])
        return found

    def advanced(population: Array, given: Any) -> tuple[Array, tuple]:
        year, events = one_year(population, given)
        return year.population, (jax.tree.map(everyone, year), stocks_of(year.population), events)

    first = scenario.in_groups(jnp.asarray(base))
    years, stocks, events = jax.lax.scan(advanced, first, inputs)[1]
    populations, stocks = with_first(
        (everyone(first), stocks_of(first)), (years.population, stocks)
    )
    return years._replace(population=populations), stocks | events
