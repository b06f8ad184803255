"""A whole projection of regions: each year the nation's step, and then the regions' under it.

Arrays here have the sex before the region, as inside `multiregional`.
"""

from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from stochpop.engine import lexis, links
from stochpop.engine.arrays import Array, ratio, sum_ages
from stochpop.engine.cohort_component import Rates
from stochpop.engine.event_noise import EventNoise, uneven_rates
from stochpop.engine.life_tables import e0_and_e65
from stochpop.engine.multiregional import Moves, Pool, RegionalYear, over_regions, step_by_group
from stochpop.engine.projection import (
    Indicators,
    Scenario,
    level_indicators,
    of_foreigners,
    under_rates,
    with_first,
)
from stochpop.engine.structure import structure_of
from stochpop.support.axes import FEMALE, MALE, REGIONAL_AGES, REGIONAL_PATHS
from stochpop.uncertainty.deviations import Deviations, entered, rates_in

# A cell with nobody in it has the rates of the whole.
_SOMEONE = 1e-9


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
    group_shares: Array  # [group, sex, region, age], of the base population; 1 for one group
    immigrant_shares: Array  # [group, sex, region, cohort]
    destinations: Array | Pool
    gross_per_1000: Array  # [region]: all who come and go in a year
    members: Members

    def first(self, years: int) -> "RegionalScenario":
        return self._replace(years=jax.tree.map(lambda values: values[:years], self.years))

    def attracted(self, more: np.ndarray | None) -> "RegionalScenario":
        """With `more[year, leaf]` net migrants per 1,000."""
        if more is None:
            return self
        before = self.years.attraction
        total = more if before is None else before + more
        return self._replace(years=self.years._replace(attraction=total))


def deviated(
    regions: RegionalScenario, central: RegionalAssumptions, own: Array, people: Array
) -> tuple[Rates, Moves]:
    """One year's rates when the regions deviate from the nation by `own[path, region]`.

    Migration deviates per 1,000 of net flow: a region draws more of all who move, and loses fewer.
    The immigrants are by group. Any rows after those of `REGIONAL_PATHS` are of `REGIONAL_AGES`.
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
        return rates, Moves(leaving, Pool(drawn * (1 / over_regions(drawn))))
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


def _uneven(rates: Rates, moves: Moves, people: Array, noise: EventNoise) -> tuple[Rates, Moves]:
    """The paths hold the noise in a region's totals. This adds that in each of its cohorts."""
    cohorts = lexis.starting_cohorts(people)
    # Those who leave stand for those who arrive too, who are about as many.
    return (
        rates._replace(mortality=uneven_rates(rates.mortality, cohorts, 1, noise, 6)),
        moves._replace(rates=uneven_rates(moves.rates, cohorts, 2, noise, 7)),
    )


@partial(jax.jit, static_argnames="sweeps")
def projected(
    nation: Scenario, regions: RegionalScenario, whole: Deviations, own: Array, sweeps: int
) -> tuple[RegionalYear, Indicators]:
    """One draw, with the year as first axis. `own` is `[year, path, region]`.

    Populations and their indicators include the base year, so they have one year more than the
    events. Indicators are `[year, region]`, with the larger regions last. The groups are added up.
    """
    has_groups = nation.group_shares is not None

    def by_group(tree: Any) -> list:
        """The whole's arrays have an axis of groups only if there are several."""
        groups = range(len(regions.group_shares))
        return [jax.tree.map(itemgetter(x), tree) for x in groups] if has_groups else [tree]

    def stocks_of(people: list) -> Indicators:
        both = [_with_larger(regions, x[MALE] + x[FEMALE]) for x in people]
        found = structure_of(_added(both))
        return found | (
            of_foreigners(sum_ages(both[-1]), found["population"]) if has_groups else {}
        )

    def one_year(people: tuple, year: tuple) -> tuple[tuple, tuple]:
        (of_whole, of_groups), (of_nation, central, own_now) = people, year
        inputs, everyone = entered(whole.lasting, of_whole, of_nation), _added(of_groups)
        national = rates_in(inputs)
        outcome = under_rates(of_whole, *national, inputs.noise)[0]
        usual, moves = deviated(regions, central, own_now, everyone)
        rates = usual
        if inputs.noise is not None:
            rates, moves = _uneven(rates, moves, everyone, inputs.noise)
        arriving = [rates._replace(immigrants=x) for x in rates.immigrants]  # type: ignore[union-attr]
        steps = step_by_group(
            of_groups, arriving, moves, by_group(outcome), sweeps, national[0].newborn_groups
        )
        ends, total = [x.population for x in steps], _added(steps)
        exposures, mothers = [x.exposure for x in steps], by_group(national[0].fertility)
        events = _of_counts(regions, total) | _of_rates(
            regions, exposures, usual, national[0], mothers
        )
        return (outcome.population, ends), (total, stocks_of(ends), events)

    base, parts = jnp.asarray(nation.base_population), jnp.asarray(regions.base_population)
    if whole.base:
        recounted = jnp.asarray(whole.base_population(nation))
        base, parts = (
            recounted,
            recounted[:, None] * ratio(parts, base[:, None], 1 / parts.shape[1]),
        )
    first = [parts * shares for shares in regions.group_shares]
    inputs = (nation.years, whole.yearly), regions.years, own
    years, stocks, events = jax.lax.scan(one_year, (nation.in_groups(base), first), inputs)[1]
    populations, stocks = with_first((parts, stocks_of(first)), (years.population, stocks))
    return years._replace(population=populations), stocks | events


def _added(groups: list) -> Any:
    return jax.tree.map(lambda *arrays: sum(arrays[1:], arrays[0]), *groups)


def _with_larger(regions: RegionalScenario, values: Array) -> jax.Array:
    """`values[..., region, :]`, followed by the sums for the larger regions."""
    (larger, inside), count = regions.members.pairs, regions.members.larger
    sums = jnp.zeros((*values.shape[:-2], count, values.shape[-1]))
    sums = sums.at[..., larger, :].add(jnp.asarray(values)[..., inside, :])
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


def _of_rates(
    regions: RegionalScenario, exposures: list, own: Rates, whole: Rates, mothers: list
) -> Indicators:
    """From the rates as they are scaled to the whole's, and not from counts that noise moved.

    The `exposures`, and the whole's fertility in `mothers`, are by group.
    """
    exposure = _added(exposures)
    lived, women = _with_larger(regions, exposure), slice(FEMALE, FEMALE + 1)

    def events(relative: Array, of_whole: Array, at_risk: Array) -> jax.Array:
        found, of_whole = (relative + _SOMEONE**3) * at_risk, of_whole[..., None, :]
        found *= of_whole * ratio(over_regions(at_risk), over_regions(found))
        return _with_larger(regions, found) + _SOMEONE * of_whole

    pairs = zip(mothers, exposures, strict=True)
    births = _added(
        [events(own.fertility, jnp.asarray(x).at[0].set(0.0), y[women]) for x, y in pairs]
    )
    fertility = births[0] / (lived[FEMALE] + len(mothers) * _SOMEONE)
    assert whole.deaths_before_birthday is not None
    mortality = events(own.mortality, whole.mortality, exposure) / (lived + _SOMEONE)
    e0, e65 = e0_and_e65(mortality, whole.deaths_before_birthday[:, None])
    tfr = sum_ages(fertility)
    mean_age = ratio(fertility @ np.arange(fertility.shape[-1]), tfr)
    return level_indicators(tfr, mean_age, e0.T, e65.T)
