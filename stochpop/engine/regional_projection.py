"""A whole projection of regions: each year the nation's step, and then the regions' under it.

Arrays here have the sex before the region, as inside `multiregional`.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine import links
from stochpop.engine.arrays import Array, ratio, sum_ages
from stochpop.engine.cohort_component import Rates, Year
from stochpop.engine.life_tables import e0_and_e65
from stochpop.engine.multiregional import Moves, RegionalYear, step_by_sex
from stochpop.engine.projection import (
    Indicators,
    Scenario,
    level_indicators,
    with_first,
)
from stochpop.engine.structure import structure_of
from stochpop.support.axes import FEMALE, MALE, REGIONAL_PATHS

# A cell with nobody in it has the rates of the whole.
_SOMEONE = 1e-9


class RegionalAssumptions(NamedTuple):
    """Of one year, or of many with the year as first axis. All but `moves` are relative."""

    fertility: Array  # [region, cohort]
    mortality: Array  # [sex, region, cohort]
    emigration: Array
    moves: Array


class RegionalScenario(NamedTuple):
    base_population: Array  # [sex, region, age]
    years: RegionalAssumptions
    immigrant_shares: Array  # [sex, region, cohort]
    destinations: Array
    gross_per_1000: Array  # [region]: all who come and go in a year
    members: Array  # [larger region, region]: 1 where it is part of it

    def first(self, years: int) -> "RegionalScenario":
        return self._replace(years=jax.tree.map(lambda values: values[:years], self.years))


def deviated(
    regions: RegionalScenario, central: RegionalAssumptions, own: Array
) -> tuple[Rates, Moves]:
    """One year's rates when the regions deviate from the nation by `own[path, region]`.

    Migration deviates per 1,000 of net flow: a region draws more of all who move, and loses fewer.
    """
    fertility, mortality, net = (own[REGIONAL_PATHS.index(name)] for name in REGIONAL_PATHS)
    pull = jnp.exp(jnp.arcsinh(net / regions.gross_per_1000))
    drawn = regions.destinations * pull
    rates = Rates(
        fertility=central.fertility * links.from_log_percent(fertility)[:, None],
        mortality=central.mortality * links.from_log_percent(mortality)[:, None],
        male_share_of_births=np.nan,  # the nation's births settle it
        immigrants=regions.immigrant_shares * pull[:, None],
        emigration=central.emigration * (1 / pull)[:, None],
    )
    destinations = drawn * ratio(np.ones(()), sum_ages(drawn))[..., None]
    return rates, Moves(central.moves * (1 / pull)[:, None], destinations)


def project_regions(
    nation: Scenario,
    regions: RegionalScenario,
    advance: Callable[[Array, tuple], tuple[Year, Indicators]],
    draw: tuple,
    own: Array,
    sweeps: int,
) -> tuple[RegionalYear, Indicators]:
    """One draw, with the year as first axis. `own` is `[year, path, region]`.

    `draw` has the nation's base population, if it is not the scenario's, and then whatever
    `advance` takes for each year after its assumptions.

    Populations and their indicators include the base year, so they have one year more than the
    events. Indicators are `[year, region]`, with the larger regions last.
    """

    def stocks_of(population: Array) -> Indicators:
        return structure_of(_with_larger(regions, population[MALE] + population[FEMALE]))

    def one_year(people: tuple, inputs: tuple) -> tuple[tuple, tuple]:
        of_nation, central, own_now = inputs
        whole = advance(people[0], of_nation)[0]
        year = step_by_sex(people[1], *deviated(regions, central, own_now), whole, sweeps)
        events = _of_events(regions, year, of_nation[0].mortality.deaths_before_birthday)
        return (whole.population, year.population), (year, stocks_of(year.population), events)

    base, parts = jnp.asarray(nation.base_population), jnp.asarray(regions.base_population)
    if draw[0] is not None:
        recounted = jnp.asarray(draw[0])
        base, parts = (
            recounted,
            recounted[:, None] * ratio(parts, base[:, None], 1 / parts.shape[1]),
        )
    inputs = (nation.years, *draw[1:]), regions.years, own
    years, stocks, events = jax.lax.scan(one_year, (base, parts), inputs)[1]
    populations, stocks = with_first((parts, stocks_of(parts)), (years.population, stocks))
    return years._replace(population=populations), stocks | events


def _with_larger(regions: RegionalScenario, values: Array) -> jax.Array:
    """`values[..., region, :]`, followed by the sums for the larger regions."""
    return jnp.concatenate([values, jnp.matmul(regions.members, values)], axis=-2)


def _of_events(
    regions: RegionalScenario, year: RegionalYear, deaths_before_birthday: Array
) -> Indicators:
    flows = year.by_cohort
    counts = {
        "births": flows.births,
        "deaths": flows.deaths,
        "immigration": flows.immigrants,
        "emigration": flows.emigrants,
        "net_moves": year.moves_in - year.moves_out,
    }
    totals = jnp.stack([sum_ages(x[MALE] + x[FEMALE]) for x in counts.values()], axis=1)
    found = dict(zip(counts, _with_larger(regions, totals).T, strict=True))
    found["net_migration"] = found["immigration"] - found["emigration"] + found["net_moves"]

    lived = _with_larger(regions, year.exposure)

    def rate(events: Array, sex: int | slice) -> jax.Array:
        of_whole = events.sum(axis=-2) / (year.exposure[sex].sum(axis=-2) + _SOMEONE)
        counted = _with_larger(regions, events) + _SOMEONE * of_whole[..., None, :]
        return counted / (lived[sex] + _SOMEONE)

    fertility = rate(flows.births[MALE] + flows.births[FEMALE], FEMALE)
    e0, e65 = e0_and_e65(rate(flows.deaths, slice(None)), deaths_before_birthday[:, None])
    tfr = sum_ages(fertility)
    mean_age = ratio(fertility @ np.arange(fertility.shape[-1]), tfr)
    return found | level_indicators(tfr, mean_age, e0.T, e65.T)
