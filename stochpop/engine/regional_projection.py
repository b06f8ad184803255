"""A whole projection of regions: each year the nation's step, and then the regions' under it.

Arrays here have the sex before the region, as inside `multiregional`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine import lexis, links
from stochpop.engine.arrays import Array, ratio, sum_ages
from stochpop.engine.chance import Chance, uneven_rates
from stochpop.engine.cohort_component import Rates
from stochpop.engine.life_tables import e0_and_e65
from stochpop.engine.multiregional import Moves, Pool, RegionalYear, in_all, step_by_sex
from stochpop.engine.projection import (
    Indicators,
    Scenario,
    level_indicators,
    under_rates,
    with_first,
)
from stochpop.engine.structure import structure_of
from stochpop.support.axes import FEMALE, MALE, REGIONAL_AGES, REGIONAL_PATHS

# A cell with nobody in it has the rates of the whole.
_SOMEONE = 1e-9
# XLA is slow to add rows by index, and a product with a matrix grows with the square.
_FEW_REGIONS = 150


class RegionalAssumptions(NamedTuple):
    """Of one year, or of many with the year as first axis. All but `moves` are relative."""

    fertility: Array  # [region, cohort]
    mortality: Array  # [sex, region, cohort]
    emigration: Array
    moves: Array
    attraction: Array | None = None  # [region]: further net migrants per 1,000
    # [region]. With these shares of the whole's people, regions get the shares of migrants that the
    # scenario states. One that has grown beyond draws more. Without them, it does not.
    usual_shares: Array | None = None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Members:
    pairs: Array  # [2, pair]: each larger region beside each region in it
    larger: int = field(metadata={"static": True})  # how many there are


class RegionalScenario(NamedTuple):
    base_population: Array  # [sex, region, age]
    years: RegionalAssumptions
    immigrant_shares: Array  # [sex, region, cohort]
    destinations: Array | Pool
    gross_per_1000: Array  # [region]: all who come and go in a year
    members: Members

    def first(self, years: int) -> "RegionalScenario":
        return self._replace(years=jax.tree.map(lambda values: values[:years], self.years))


def deviated(
    regions: RegionalScenario, central: RegionalAssumptions, own: Array, people: Array
) -> tuple[Rates, Moves]:
    """One year's rates when the regions deviate from the nation by `own[path, region]`.

    Migration deviates per 1,000 of net flow: a region draws more of all who move, and loses fewer.
    Any rows after those of `REGIONAL_PATHS` are of `REGIONAL_AGES`.
    """
    (fertility, mortality, net), by_age = own[: len(REGIONAL_PATHS)], own[len(REGIONAL_PATHS) :]
    if central.attraction is not None:
        net = net + central.attraction
    pull = drawing = jnp.exp(jnp.arcsinh(net / regions.gross_per_1000))
    if central.usual_shares is not None:
        drawing = pull * shares_of(sum_ages(people[MALE] + people[FEMALE])) / central.usual_shares
    rates = Rates(
        fertility=central.fertility * links.from_log_percent(fertility)[:, None],
        mortality=central.mortality * links.from_log_percent(mortality)[:, None],
        male_share_of_births=np.nan,  # the nation's births settle it
        immigrants=regions.immigrant_shares * drawing[:, None],
        emigration=central.emigration * (1 / pull)[:, None],
    )
    leaving = central.moves * (1 / pull)[:, None]
    if len(by_age):
        leaving = jnp.maximum(leaving - _gains_by_age(by_age, people[MALE] + people[FEMALE]), 0)
    if isinstance(to := regions.destinations, Pool):
        drawn = to.shares * drawing[:, None]
        return rates, Moves(leaving, Pool(drawn * (1 / in_all(drawn))))
    drawn = to * drawing
    return rates, Moves(leaving, drawn * ratio(np.ones(()), sum_ages(drawn))[..., None])


def shares_of(people: Array) -> Array:
    """Of the sum over the last axis, and never zero."""
    return (people + _SOMEONE) / (people + _SOMEONE).sum(axis=-1, keepdims=True)


def _gains_by_age(per_1000: Array, people: Array) -> jax.Array:
    """Rates `[region, cohort]`. The other ages lose what those of `REGIONAL_AGES` gain."""
    age = np.arange(people.shape[-1])
    groups = np.array([(age >= first) & (age <= last) for first, last in REGIONAL_AGES.values()])
    others = 1.0 - groups.sum(axis=0)
    gained = (per_1000.T * (people @ groups.T.astype(float))).sum(axis=-1)
    lost = gained / jnp.maximum(people @ others, sum_ages(people) / 5 + _SOMEONE)
    return (per_1000.T @ groups.astype(float) - lost[:, None] * others) / 1000


def _uneven(rates: Rates, moves: Moves, people: Array, chance: Chance) -> tuple[Rates, Moves]:
    """The paths hold the chance in a region's totals. This adds that in each of its cohorts."""
    cohorts = lexis.starting_cohorts(people)
    # Those who leave stand for those who arrive too, who are about as many.
    return (
        rates._replace(mortality=uneven_rates(rates.mortality, cohorts, 1, chance, 6)),
        moves._replace(rates=uneven_rates(moves.rates, cohorts, 2, chance, 7)),
    )


def project_regions(
    nation: Scenario,
    regions: RegionalScenario,
    rates_in: Callable[[Array, tuple], tuple[Rates, Array, Array]],
    draw: tuple,
    own: Array,
    sweeps: int,
) -> tuple[RegionalYear, Indicators]:
    """One draw, with the year as first axis. `own` is `[year, path, region]`.

    `draw` has the nation's base population, if it is not the scenario's, and then whatever
    `rates_in` takes for each year after its assumptions, of which the last is its chance.

    Populations and their indicators include the base year, so they have one year more than the
    events. Indicators are `[year, region]`, with the larger regions last.
    """

    def stocks_of(population: Array) -> Indicators:
        return structure_of(_with_larger(regions, population[MALE] + population[FEMALE]))

    def one_year(people: tuple, inputs: tuple) -> tuple[tuple, tuple]:
        of_nation, central, own_now = inputs
        of_whole, chance = rates_in(people[0], of_nation), of_nation[-1]
        whole = under_rates(people[0], *of_whole, chance)[0]
        given = rates, _ = deviated(regions, central, own_now, people[1])
        if chance is not None:
            given = _uneven(*given, people[1], chance)
        year = step_by_sex(people[1], *given, whole, sweeps)
        events = _of_counts(regions, year) | _of_rates(regions, year.exposure, rates, of_whole[0])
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
    (larger, inside), count = regions.members.pairs, regions.members.larger
    if values.shape[-2] <= _FEW_REGIONS:
        is_in, is_of = (
            inside[:, None] == np.arange(values.shape[-2]),
            larger == np.arange(count)[:, None],
        )
        matrix = is_of.astype(float) @ is_in.astype(float)
        sums = jnp.stack([matrix @ x for x in values]) if values.ndim > 2 else matrix @ values
    else:
        sums = jnp.zeros((*values.shape[:-2], count, values.shape[-1]))
        sums = sums.at[..., larger, :].add(
            jnp.asarray(values)[..., inside, :], indices_are_sorted=True
        )
    return jnp.concatenate([values, sums], axis=-2)


def _of_counts(regions: RegionalScenario, year: RegionalYear) -> Indicators:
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
    return found | {
        "net_migration": found["immigration"] - found["emigration"] + found["net_moves"]
    }


def _of_rates(regions: RegionalScenario, exposure: Array, own: Rates, whole: Rates) -> Indicators:
    """From the rates as they are scaled to the whole's, and not from counts that chance moved."""
    lived = _with_larger(regions, exposure)

    def rate(relative: Array, of_whole: Array, sexes: slice) -> jax.Array:
        events, of_whole = (relative + _SOMEONE**3) * exposure[sexes], of_whole[..., None, :]
        events *= of_whole * ratio(in_all(exposure[sexes]), in_all(events))
        return (_with_larger(regions, events) + _SOMEONE * of_whole) / (lived[sexes] + _SOMEONE)

    of_mothers = jnp.asarray(whole.fertility).at[0].set(0.0)
    fertility = rate(own.fertility, of_mothers, slice(FEMALE, FEMALE + 1))[0]
    assert whole.deaths_before_birthday is not None
    mortality = rate(own.mortality, whole.mortality, slice(None))
    e0, e65 = e0_and_e65(mortality, whole.deaths_before_birthday[:, None])
    tfr = sum_ages(fertility)
    mean_age = ratio(fertility @ np.arange(fertility.shape[-1]), tfr)
    return level_indicators(tfr, mean_age, e0.T, e65.T)
