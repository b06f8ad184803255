"""One year for regions that exchange people: section 1 B of INE's 2008 methodology.

Public arrays are `[region, sex, cohort]`. Inside, the sex comes first, so that all moves are one
matrix product and nothing is transposed on the way.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.nn import relu

from stochpop.engine import lexis
from stochpop.engine.arrays import Array, ratio
from stochpop.engine.cohort_component import (
    Flows,
    Rates,
    Year,
    by_group_of_child,
    live_through_year,
)
from stochpop.support.axes import FEMALE
from stochpop.support.errors import StochpopError

# Keeps a share defined where no region has the rate that the nation has.
_TRACE = 1e-30
_SWEEP_ERROR = 1e-10
_SWEEPS_TO_A_SCALING = 2


class Pool(NamedTuple):
    """Destinations that are the same from every origin, so that work grows with the regions."""

    shares: Array  # [sex, region, cohort], adding up to 1 over the regions


class Moves(NamedTuple):
    """Migration between regions."""

    rates: Array  # [origin, sex, cohort]: moves out per person-year
    # [sex, origin, destination], or [sex, cohort, origin, destination]; each origin's add up to 1
    destinations: Array | Pool


class RegionalYear(NamedTuple):
    """What `regional_step` returns. Immigrants and emigrants are those from and to abroad."""

    population: jax.Array  # [region, sex, age] on the next 1 January
    by_cohort: Flows  # with the region first
    moves_out: jax.Array  # [region, sex, cohort], persons who leave for other regions
    moves_in: jax.Array  # likewise, those who come from them
    exposure: jax.Array  # person-years


def sweeps_for(highest_rate: float) -> int:
    """How many sweeps settle moves at up to this rate. Each shrinks the error by r / (2 + r)."""
    shrinking = max(highest_rate, 0.01) / (2 + highest_rate)
    return max(math.ceil(math.log(_SWEEP_ERROR) / math.log(shrinking)) - 2, 4)


class _CohortRates(NamedTuple):
    start: Array
    immigrants: Array
    mortality: Array
    emigration: Array
    moving: Array


def arriving(leaving: Array, destinations: Array | Pool) -> Array:
    if isinstance(destinations, Pool):
        return destinations.shares * over_regions(leaving)
    if destinations.ndim == 4:
        return jnp.einsum("soa,saod->sda", leaving, destinations)
    return jnp.swapaxes(destinations, 1, 2) @ leaving


def over_regions(values: Array) -> Array:
    """Sum over regions. As with `sum_ages`, a product with ones is the fastest way."""
    return jnp.stack([jnp.ones(len(one), one.dtype) @ one for one in values])[:, None]


def _settle(
    given: _CohortRates, destinations: Array | Pool, whole: tuple | None, sweeps: int
) -> tuple:
    """The end of the year and its flows. `whole` is the nation's end, deaths and emigrants."""
    start, immigrants, mortality, emigration, moving = given

    def exit_rates(exposure: Array, settled: bool) -> list[Array]:
        if whole is None:
            return [mortality, emigration]
        # Meeting the nation's rates, rather than its counts, settles in far fewer sweeps.
        size = 1 if settled else ratio(over_regions(exposure), (over_regions(start) + whole[0]) / 2)
        pairs = zip((mortality, emigration), whole[1:], strict=True)
        return [x * (size * count / (over_regions(x * exposure) + _TRACE**2)) for x, count in pairs]

    def sweep(_: int, exposure: Array) -> jax.Array:
        half_exit_rate = (sum(exit_rates(exposure, False)) + moving) / 2
        for _ in range(_SWEEPS_TO_A_SCALING):
            arrivals = immigrants + arriving(moving * exposure, destinations)
            exposure = live_through_year(start, half_exit_rate, arrivals, None).exposure
        return jnp.asarray(exposure)

    rounds = -(-sweeps // _SWEEPS_TO_A_SCALING)
    exposure = jax.lax.fori_loop(0, rounds, sweep, start + immigrants / 2)
    deaths, emigrants, moves_out = (x * exposure for x in (*exit_rates(exposure, True), moving))
    moves_in = arriving(moves_out, destinations)
    # The end follows from the flows, so the balance closes however few the sweeps were.
    end = start + immigrants + moves_in - moves_out - deaths - emigrants
    end = jnp.maximum(end, 0)
    if whole is not None:
        # By chance, a tiny cohort's exits can be more than a region has. Others make up for them.
        met = end * ratio(whole[0], over_regions(end))
        moved = met - (start + immigrants + moves_in - moves_out - deaths - emigrants)
        end, moves_in, moves_out = met, moves_in + relu(moved), moves_out + relu(-moved)
    return end, deaths, emigrants, moves_out, moves_in, exposure


def swapped(tree: Any) -> Any:
    """Between `[..., region, sex, cohort]` and `[..., sex, region, cohort]`."""
    return jax.tree.map(lambda values: values.swapaxes(-3, -2), tree)


def regional_step(
    population: Array, rates: Rates, moves: Moves, nation: Year | None = None, sweeps: int = 12
) -> RegionalYear:
    """Move regions a year on, as `step` does, with moves between them (INE 2008 §1 B).

    Moves are a rate times the origin's person-years, which depend on the moves into it. So each
    cohort is a linear system, which is solved by sweeps.

    With `nation`, each cohort's fertility, mortality, emigration and immigrants are scaled by one
    factor in all regions, so that every flow and stock adds up to the nation's. Only the regions'
    rates relative to one another then matter.

    population: persons on 1 January, `[region, sex, age]`.
    rates: as for `step` with the region first, without `net_migrants` or `migrant_exposure`.
    moves: the rates of moving out, and where to.
    nation: the `step` of the regions' sum, if they are to add up to it.
    sweeps: how many to make. Each shrinks the error by about half the rate of moving.
    Returns each region's next population, and its events and moves in persons.
    """
    if rates.net_migrants is not None or rates.migrant_exposure is not None:
        raise StochpopError("regional_step takes immigrants and emigration, for half the year.")
    nobody = jnp.zeros_like(population, float)
    people, mortality, immigrants, emigration, moving = (
        swapped(nobody if x is None else nobody + x)
        for x in (population, rates.mortality, rates.immigrants, rates.emigration, moves.rates)
    )
    by_sex = Rates(rates.fertility, mortality, rates.male_share_of_births, immigrants, emigration)
    moves, nations = moves._replace(rates=moving), None if nation is None else [nation]
    return swapped(step_by_group([people], [by_sex], moves, nations, sweeps)[0])


class _Older(NamedTuple):
    """All cohorts of one group but the newborn, who start from their mothers' births."""

    given: _CohortRates
    whole: tuple | None
    settled: tuple
    births: jax.Array


def _older(
    population: Array, rates: Rates, moves: Moves, nation: Year | None, sweeps: int
) -> _Older:
    assert rates.immigrants is not None and rates.emigration is not None
    start, whole = lexis.starting_cohorts(population), None
    leaving = rates.mortality + _TRACE, rates.emigration + _TRACE, moves.rates
    given = _CohortRates(start, rates.immigrants, *leaving)
    if nation is not None:
        flows, shares = nation.by_cohort, given.immigrants + _TRACE
        coming = shares * (flows.immigrants[:, None] / over_regions(shares))
        given = given._replace(immigrants=coming)
        whole = tuple(x[:, None] for x in (nation.population, flows.deaths, flows.emigrants))
    settled = _settle(given, moves.destinations, whole, sweeps)
    newborn = jnp.arange(start.shape[-1]) == 0
    by_mother = (jnp.where(newborn, 0.0, rates.fertility + _TRACE) * settled[-1][FEMALE])[None]
    if nation is None:
        boys = jnp.broadcast_to(rates.male_share_of_births, start.shape[1])
        times = jnp.stack([boys, 1 - boys])[..., None]
    else:
        times = nation.by_cohort.births[:, None] / (over_regions(by_mother) + _TRACE**2)
    return _Older(given, whole, settled, by_mother * times)


def _with_newborn(older: _Older, born: Array, to: Array | Pool, sweeps: int) -> RegionalYear:
    infants, their_whole = jax.tree.map(lambda x: x[..., :1], (older.given, older.whole))
    if isinstance(to, Pool):
        to = Pool(to.shares[..., :1])
    elif to.ndim == 4:
        to = to[:, :1]
    youngest = _settle(infants._replace(start=born[..., None]), to, their_whole, sweeps)
    newborn = jnp.arange(older.births.shape[-1]) == 0
    end, deaths, emigrants, *moved = (
        jnp.where(newborn, first, rest) for first, rest in zip(youngest, older.settled, strict=True)
    )
    flows = Flows(older.births, deaths, jnp.asarray(older.given.immigrants), emigrants)
    return RegionalYear(end, flows, *moved)


def step_by_group(
    populations: Sequence[Array],
    rates: Sequence[Rates],
    moves: Moves,
    nations: Sequence[Year] | None,
    sweeps: int,
    newborn_groups: Array | None = None,
) -> list[RegionalYear]:
    """`regional_step` for each group's whole arrays `[sex, region, cohort]`.

    Groups meet only through their newborn, who need not be of their mothers' group.
    """
    wholes: Sequence[Year | None] = [None] * len(rates) if nations is None else nations
    by_group = zip(populations, rates, wholes, strict=True)
    older = [_older(people, own, moves, nation, sweeps) for people, own, nation in by_group]
    born = by_group_of_child(jnp.stack([x.births.sum(axis=-1) for x in older], -1), newborn_groups)
    return [
        _with_newborn(x, born[..., at], moves.destinations, sweeps) for at, x in enumerate(older)
    ]
